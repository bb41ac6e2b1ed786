//! Getting a request to its component's owner, through NATS.
//!
//! Every request has a key by the time that it is sent, so it can be sent again whenever the owner
//! changes, dies or may have missed it. A node never passes on what it was sent: it says who the owner is.

use super::shelf::Parcel;
use super::{Cluster, TRANSIT_TIME, token, unavailable};
use crate::locked;
use crate::node::Node;
use crate::reply::{Answer, Reply, Setback};
use crate::request::{Key, Request};
use crate::storage::record::{frame, unframe};
use async_nats::{Client, Message, RequestErrorKind};
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::future::join_all;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a request waits for this node's lease, as after a pause, before it is refused.
const TOUCH_PATIENCE: Duration = Duration::from_secs(1);
/// A request that has had no answer for this long is sent again.
const RESEND: Duration = Duration::from_secs(30);
/// For questions that a node answers from memory.
const QUICK: Duration = Duration::from_millis(500);
/// The tries that follow each other at once, as when a component has just moved.
const FREE_TRIES: u32 = 3;
const PAUSE: Duration = Duration::from_millis(20);
/// Beyond two leases, the time for a component to get an owner.
const OWNER_PATIENCE: Duration = Duration::from_secs(10);
const MOST_OWNERS_KNOWN: usize = 10_000;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Request(Request),
    Awake,
}

fn subject(node: &str) -> String {
    format!("ozk.node.{}", token(node))
}

/// A sealed answer that needs no storage.
fn excuse(setback: Setback) -> Bytes {
    Parcel::inline(frame(&Answer::Err(setback), &[])).to_bytes()
}

/// Whether a process that has this name is running. It answers even what it cannot read.
pub async fn answers(client: &Client, node: &str) -> bool {
    let ping = async_nats::Request::new().timeout(Some(QUICK));
    client.send_request(subject(node), ping).await.is_ok()
}

impl Cluster {
    pub(super) async fn in_touch(&self) -> Result<(), Setback> {
        let began = Instant::now();
        while self.leases.term().is_none() {
            if began.elapsed() > TOUCH_PATIENCE {
                return Err(Setback::Unavailable("NATS cannot be reached".into()));
            }
            tokio::time::sleep(PAUSE).await;
        }
        Ok(())
    }

    pub async fn route(&self, node: &Arc<Node>, mut request: Request) -> Answer {
        request.key.get_or_insert_with(Key::for_routing);
        let name = request.component.clone();
        let most_pauses = (2 * self.leases.length + OWNER_PATIENCE).div_duration_f32(PAUSE) as u32;
        let mut last_try = Instant::now();
        for tries in 1..FREE_TRIES + most_pauses {
            self.in_touch().await?;
            // After a long pause of this process, the receipt of a key that it made up may be gone.
            if std::mem::replace(&mut last_try, Instant::now()).elapsed() > TRANSIT_TIME / 2 {
                break;
            }
            let owner = locked(&self.owners).get(&name).cloned();
            let answer = match &owner {
                Some(owner) => self.forward(owner, &request).await,
                None => node.handle_here(request.clone()).await,
            };
            match answer {
                Err(Setback::Elsewhere(owner)) if owner != self.name() => {
                    let mut owners = locked(&self.owners);
                    if owners.len() == MOST_OWNERS_KNOWN {
                        owners.clear();
                    }
                    owners.insert(name.clone(), owner);
                }
                Err(Setback::Retry) if owner.is_none() && node.is_stopping() => break,
                Err(Setback::Elsewhere(_) | Setback::Retry) => {
                    _ = locked(&self.owners).remove(&name)
                }
                answer => return answer,
            }
            if tries >= FREE_TRIES {
                tokio::time::sleep(PAUSE).await;
            }
        }
        Err(Setback::Retry)
    }

    async fn forward(&self, owner: &str, request: &Request) -> Answer {
        self.metrics.forwarded.add(1);
        let (mut members, own_term) = (self.leases.members(), self.leases.term());
        let term_of = |members: &super::leases::Members| members.get(owner).map(|lease| lease.term);
        let term = term_of(&members.borrow());
        // One that has only just joined may die before it is ever seen.
        let patience = if term.is_some() { RESEND } else { self.leases.length };
        let own_lapse = async {
            while self.leases.term() == own_term {
                tokio::time::sleep(QUICK).await;
            }
        };
        let question = Question::Request(request.clone());
        let (answer, body): (Answer, _) = tokio::select! {
            answer = self.ask(owner, &question, &request.body, patience) => answer?,
            _ = members.wait_for(|members| term_of(members) != term) => return Err(Setback::Retry),
            () = own_lapse => return Err(Setback::Retry),
        };
        answer.map(|reply| Reply { body, ..reply })
    }

    /// The components that the other nodes have in memory, as far as they say in time.
    pub async fn awake_elsewhere(&self) -> HashSet<String> {
        let others = self.nodes().await.into_keys().filter(|node| node != self.name());
        let answers = join_all(others.map(|node| async move {
            self.ask::<Vec<String>>(&node, &Question::Awake, &[], QUICK).await
        }));
        answers.await.into_iter().flatten().flat_map(|(names, _)| names).collect()
    }

    async fn ask<T: DeserializeOwned>(
        &self,
        node: &str,
        question: &Question,
        body: &[u8],
        patience: Duration,
    ) -> Result<(T, Bytes), Setback> {
        let message = async_nats::Request::new()
            .payload(self.seal(frame(question, body)).await?)
            .timeout(Some(patience));
        match self.client.send_request(subject(node), message).await {
            Ok(answer) => self.open(answer.payload).await,
            Err(error) => Err(match error.kind() {
                RequestErrorKind::NoResponders | RequestErrorKind::TimedOut => Setback::Retry,
                _ => unavailable(error),
            }),
        }
    }

    async fn seal(&self, bytes: Bytes) -> Result<Bytes, Setback> {
        Ok(self.transit.wrap("chunks", bytes, usize::MAX).await?.to_bytes())
    }

    async fn open<T: DeserializeOwned>(&self, sealed: Bytes) -> Result<(T, Bytes), Setback> {
        let opened = async { unframe(self.transit.unwrap(&Parcel::from_bytes(sealed)?).await?) };
        // No component is damaged by this, and the request may have taken effect.
        opened.await.map_err(|setback| {
            Setback::Unavailable(format!("a message between nodes cannot be read: {setback}"))
        })
    }

    pub(super) async fn listen(self: &Arc<Cluster>, node: &Arc<Node>) -> Result<(), String> {
        let mut questions = (self.client.subscribe(subject(self.name())).await)
            .map_err(|error| format!("cannot subscribe in NATS: {error}"))?;
        let (cluster, node) = (Arc::clone(self), Arc::clone(node));
        tokio::spawn(async move {
            while let Some(Message { reply, payload, .. }) = questions.next().await {
                let (Some(inbox), cluster, node) = (reply, Arc::clone(&cluster), Arc::clone(&node))
                else {
                    continue;
                };
                tokio::spawn(async move {
                    // By then the asker has sent it again.
                    let answer = tokio::time::timeout(2 * RESEND, cluster.answer(&node, payload));
                    if let Ok(answer) = answer.await {
                        drop(cluster.client.publish(inbox, answer.unwrap_or_else(excuse)).await);
                    }
                });
            }
        });
        Ok(())
    }

    async fn answer(&self, node: &Arc<Node>, sealed: Bytes) -> Result<Bytes, Setback> {
        let answer = match self.open(sealed).await? {
            (Question::Awake, _) => {
                frame(&node.awake().into_iter().map(|(name, _)| name).collect::<Vec<_>>(), &[])
            }
            (Question::Request(request), body) => {
                let answer = match (node.admit(), self.in_touch().await) {
                    (Ok(_place), Ok(())) => node.handle_here(Request { body, ..request }).await,
                    (Err(refusal), _) => Ok(refusal),
                    (_, Err(_)) => Err(Setback::Retry),
                };
                frame(&answer, answer.as_ref().map_or(&[], |reply| &reply.body))
            }
        };
        self.seal(answer).await
    }
}
