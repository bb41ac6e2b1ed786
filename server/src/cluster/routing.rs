//! Getting a request to its component's owner, through NATS.
//!
//! Every request has a key by the time that it is sent, so it can be sent again whenever the owner
//! changes, dies or may have missed it. A node never passes on what it was sent: it says who the owner is.

use super::wire::{self, unreadable};
use super::{Cluster, TRANSIT_TIME};
use crate::locked;
use crate::names::is_instance;
use crate::node::Node;
use crate::overview::{Inquiry, NodeStatus};
use crate::places::Holder;
use crate::reply::{Answer, Reply, Setback};
use crate::request::{Action, Key, Request};
use crate::shared::News;
use crate::storage::record::{frame, unframe};
use async_nats::Client;
use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::future::join_all;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a request waits for this node's lease, as after a pause, before it is refused.
const LEASE_PATIENCE: Duration = Duration::from_secs(1);
/// A request that has had no answer for this long is sent again.
const RESEND: Duration = Duration::from_secs(30);
/// How long a node may take over a question that it answers from memory.
const QUICK: Duration = Duration::from_millis(500);
/// The tries that follow each other at once, as when a component has just moved.
const FREE_TRIES: u32 = 3;
const PAUSE: Duration = Duration::from_millis(20);
/// Beyond two leases, the time for a component to get an owner.
const OWNER_PATIENCE: Duration = Duration::from_secs(10);
/// A move waits so long for its new owner to read ahead.
const READING_PATIENCE: Duration = Duration::from_secs(20);
const MOST_OWNERS_KNOWN: usize = 10_000;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Request(Request),
    Inquiry(Inquiry),
    News(News),
    /// The request with this made-up key will not be sent again.
    Heard(Key),
    /// This component is about to move to the receiver.
    ReadAhead(String),
}

/// Follows the copies of one request, and when it is dropped lets the owner forget the reply, if it may.
struct Attempts {
    cluster: Arc<Cluster>,
    /// If this node made the key up, and a receipt may be stored under it.
    key: Option<Key>,
    /// The node that had the last copy, unless that is this one.
    owner: Option<String>,
    sent: u32,
    answered: u32,
}

impl Drop for Attempts {
    fn drop(&mut self) {
        // A copy that is still on its way would run again if it found no receipt of another.
        let is_settled = self.sent == self.answered || self.sent == 1;
        let Some(key) = self.key.take().filter(|_| is_settled) else { return };
        let Some(owner) = self.owner.take() else { return locked(&self.cluster.heard).add(key) };
        let cluster = Arc::clone(&self.cluster);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                drop(cluster.ask::<Answer>(&owner, &Question::Heard(key), &[], QUICK).await);
            });
        }
    }
}

/// Whether a process that has this name is running. It answers even what it cannot read.
pub async fn answers(client: &Client, node: &str) -> bool {
    let ping = async_nats::Request::new().timeout(Some(QUICK));
    client.send_request(wire::subject(node), ping).await.is_ok()
}

impl Cluster {
    pub(super) async fn await_lease(&self) -> Result<(), Setback> {
        let began = Instant::now();
        while self.leases.term().is_none() {
            if began.elapsed() > LEASE_PATIENCE {
                let away = || Setback::Unavailable("NATS cannot be reached".into());
                return Err(self.space.exhaustion().unwrap_or_else(away));
            }
            tokio::time::sleep(PAUSE).await;
        }
        Ok(())
    }

    pub async fn route(self: &Arc<Cluster>, node: &Arc<Node>, mut request: Request) -> Answer {
        let is_made_up = request.key.is_none();
        request.key.get_or_insert_with(Key::for_routing);
        let ticket = is_made_up.then(|| request.ticket()).flatten();
        let cluster = Arc::clone(self);
        let key = ticket.map(|ticket| ticket.key);
        let mut attempts = Attempts { cluster, key, owner: None, sent: 0, answered: 0 };
        let name = request.component.clone();
        // The owner that is remembered may be that of a component that has since been removed.
        if matches!(request.action, Action::Deploy { .. } | Action::Restore { .. }) {
            locked(&self.owners).remove(&name);
        }
        if let Action::Move { to } = &request.action {
            self.prepare_move(node, &name, to).await;
        }
        let most_pauses = (2 * self.leases.length + OWNER_PATIENCE).div_duration_f32(PAUSE) as u32;
        let mut last_try = Instant::now();
        for tries in 1..FREE_TRIES + most_pauses {
            self.await_lease().await?;
            // After a long pause of this process, the receipt of a key that it made up may be gone.
            if std::mem::replace(&mut last_try, Instant::now()).elapsed() > TRANSIT_TIME / 2 {
                break;
            }
            let known = locked(&self.owners).get(&name).cloned();
            let home = || is_instance(&name).then(|| self.home_of(&name)).flatten();
            let owner = known.or_else(home).filter(|owner| owner != self.name());
            attempts.owner.clone_from(&owner);
            request.is_the_only_copy = is_made_up && attempts.sent == attempts.answered;
            attempts.sent += 1;
            let answer = match &owner {
                Some(owner) => self.forward(owner, &request).await,
                None => Ok(node.handle_here(request.clone()).await),
            };
            attempts.answered += u32::from(answer.is_ok());
            match answer.flatten() {
                Err(Setback::Elsewhere(owner)) if owner != self.name() || is_instance(&name) => {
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

    async fn prepare_move(self: &Arc<Cluster>, node: &Node, name: &str, to: &str) {
        if to == self.name() {
            drop(tokio::time::timeout(READING_PATIENCE, self.read_ahead(node, name)).await);
        } else if self.is_alive(to).await.unwrap_or(false) {
            drop(
                self.ask::<Answer>(to, &Question::ReadAhead(name.into()), &[], READING_PATIENCE)
                    .await,
            );
        }
    }

    /// Fails if the owner has not answered, and so may yet take the request.
    async fn forward(&self, owner: &str, request: &Request) -> Result<Answer, Setback> {
        self.metrics.forwarded.add(1);
        let mut members = self.leases.members();
        let own_term = self.leases.term();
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
        Ok(answer.map(|reply| Reply { body, ..reply }))
    }

    /// The answer of each of the other nodes, unless it is late.
    async fn ask_others<T: DeserializeOwned>(&self, question: &Question) -> Vec<Option<T>> {
        let others = self.nodes().await.into_keys().filter(|node| node != self.name());
        let answers = others
            .map(|node| async move { Some(self.ask(&node, question, &[], QUICK).await.ok()?.0) });
        join_all(answers).await
    }

    pub async fn status_of_others(&self, inquiry: Inquiry) -> Vec<NodeStatus> {
        self.ask_others(&Question::Inquiry(inquiry)).await.into_iter().flatten().collect()
    }

    /// Says whether all are sure to have heard.
    pub async fn tell_others(&self, news: News) -> bool {
        let answers = self.ask_others::<()>(&Question::News(news)).await;
        self.leases.term().is_some() && answers.iter().all(Option::is_some)
    }

    async fn ask<T: DeserializeOwned>(
        &self,
        node: &str,
        question: &Question,
        body: &[u8],
        patience: Duration,
    ) -> Result<(T, Bytes), Setback> {
        let answer = self.wire.ask(node, frame(question, body), patience).await?;
        unframe(answer).map_err(|setback| unreadable(&setback))
    }

    pub(super) async fn listen(self: &Arc<Cluster>, node: &Arc<Node>) -> Result<(), String> {
        let mut messages = (self.client.subscribe(wire::subject(self.name())).await)
            .map_err(|error| format!("cannot subscribe in NATS: {error}"))?;
        let cluster = Arc::clone(self);
        let node = Arc::clone(node);
        tokio::spawn(async move {
            while let Some(message) = messages.next().await {
                let cluster = Arc::clone(&cluster);
                let node = Arc::clone(&node);
                tokio::spawn(async move {
                    let term =
                        async { cluster.await_lease().await.ok().and(cluster.leases.term()) };
                    let respond = |question| cluster.respond(&node, question);
                    drop(cluster.wire.answer(message, term, respond).await);
                });
            }
        });
        Ok(())
    }

    async fn respond(
        self: &Arc<Cluster>,
        node: &Arc<Node>,
        question: Result<Bytes, Setback>,
    ) -> Option<Bytes> {
        let question = question.and_then(|bytes| unframe(bytes).map_err(|why| unreadable(&why)));
        let answer = match question {
            Ok((Question::Inquiry(inquiry), _)) => {
                return Some(frame(&node.status_here(&inquiry), &[]));
            }
            Ok((Question::News(news), _)) => {
                node.hear(&news);
                return Some(frame(&(), &[]));
            }
            Ok((Question::ReadAhead(name), _)) => {
                self.read_ahead(node, &name).await;
                Ok(Reply::new(200, ""))
            }
            Ok((Question::Heard(key), _)) => {
                locked(&self.heard).add(key);
                Ok(Reply::new(200, ""))
            }
            Ok((Question::Request(request), body)) => {
                let is_call = matches!(request.action, Action::Call { .. });
                match node.places.take(if is_call { Holder::RelayedCall } else { Holder::Other }) {
                    Ok(place) => {
                        let answer = place.hold(node.handle_here(Request { body, ..request }));
                        // By then the asker has sent it again.
                        tokio::time::timeout(2 * RESEND, answer).await.ok()?.unwrap_or_else(Ok)
                    }
                    Err(refusal) => Ok(refusal),
                }
            }
            Err(setback) => Err(setback),
        };
        Some(frame(&answer, answer.as_ref().map_or(&[], |reply| &reply.body)))
    }
}
