//! What every node reads often, and any may change: families, tokens and secrets.
//!
//! A node keeps what it has read. Whoever changes it tells all the nodes before it answers. In a
//! cluster a copy also lapses soon, so a node that could not be told is only waited out.

use crate::locked;
use crate::node::Node;
use crate::reply::{Reply, Setback};
use crate::secrets::Secrets;
use crate::storage::SERVER;
use crate::storage::record::{Summary, frame, unframe};
use crate::tokens::Tokens;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// In a cluster, a copy is read again after this long.
const LIFETIME: Duration = Duration::from_secs(1);
/// How often a change is tried while other nodes keep overtaking it.
const MOST_TRIES: usize = 50;

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum News {
    /// The keyed component with this name has had a deploy.
    Deployed(String),
    Removed(String),
    /// A document of the server's own has changed.
    Amended,
}

#[derive(Default)]
pub struct Shared {
    families: Copies<Summary>,
    pub tokens: Copies<Tokens>,
    pub secrets: Copies<Secrets>,
    /// Held while a document of the server's own is changed.
    amending: tokio::sync::Mutex<()>,
}

pub struct Copies<T>(Mutex<Known<T>>);

struct Known<T> {
    /// How often all has been forgotten. What was being read meanwhile may be out of date.
    clearings: u64,
    /// Each with the time when its reading began.
    copies: HashMap<String, (Instant, Arc<T>)>,
}

impl<T> Default for Copies<T> {
    fn default() -> Copies<T> {
        Copies(Mutex::new(Known { clearings: 0, copies: HashMap::new() }))
    }
}

impl<T> Copies<T> {
    /// An absence is not cached, since anyone may ask for any name.
    async fn get(
        &self,
        node: &Node,
        name: &str,
        read: impl Future<Output = Result<Option<T>, Setback>>,
    ) -> Result<Option<Arc<T>>, Setback> {
        let clearings = {
            let known = locked(&self.0);
            if let Some((read_at, copy)) = known.copies.get(name)
                && (node.cluster.is_none() || read_at.elapsed() < LIFETIME)
            {
                return Ok(Some(Arc::clone(copy)));
            }
            known.clearings
        };
        let read_at = Instant::now();
        let Some(copy) = read.await?.map(Arc::new) else { return Ok(None) };
        let mut known = locked(&self.0);
        if known.clearings == clearings {
            known.copies.insert(name.into(), (read_at, Arc::clone(&copy)));
        }
        Ok(Some(copy))
    }

    fn clear(&self) {
        let mut known = locked(&self.0);
        known.clearings += 1;
        known.copies.clear();
    }
}

impl Node {
    /// The summary of the component with this name, if there is one and it is keyed.
    pub async fn family(&self, name: &str) -> Result<Option<Arc<Summary>>, Setback> {
        let read = async {
            let Some(listed) = self.storage.peek(name).await? else { return Ok(None) };
            let damaged = || Setback::Damaged(format!("the record of `{name}` is damaged"));
            Ok(Some(listed.summary.ok_or_else(damaged)?).filter(|summary| summary.settings.keyed))
        };
        self.shared.families.get(self, name, read).await
    }

    /// As [`Node::family`], but with every change that has been acknowledged.
    pub async fn family_surely(&self, name: &str) -> Result<Option<Arc<Summary>>, Setback> {
        self.storage.catch_up().await?;
        self.shared.families.clear();
        self.family(name).await
    }

    /// Reads a document of the server's own from the storage, and gives its revision too.
    async fn read_server_document<T: DeserializeOwned + Default>(
        &self,
        label: &str,
    ) -> Result<(T, u64), Setback> {
        let document = self.storage.document(SERVER, label).await?;
        let content =
            if document.bytes.is_empty() { T::default() } else { unframe(document.bytes)?.0 };
        Ok((content, document.revision))
    }

    /// Gives the cached copy of a document of the server's own.
    pub async fn server_document<T: DeserializeOwned + Default>(
        &self,
        copies: &Copies<T>,
        label: &str,
    ) -> Result<Arc<T>, Setback> {
        let read = async { Ok(Some(self.read_server_document(label).await?.0)) };
        Ok(copies.get(self, label, read).await?.unwrap_or_default())
    }

    /// Changes such a document. Every node goes by the change once this has returned.
    pub async fn amend<T: Serialize + DeserializeOwned + Default, R>(
        self: &Arc<Node>,
        label: &str,
        change: impl Fn(&mut T) -> Result<R, Reply>,
    ) -> Result<R, Reply> {
        let _alone = self.shared.amending.lock().await;
        for _ in 0..MOST_TRIES {
            let (mut content, revision) = self.read_server_document(label).await?;
            let result = change(&mut content)?;
            let bytes = frame(&content, &[]);
            match self.storage.put_document(SERVER, label, Some(revision), bytes).await {
                Err(Setback::Retry) => {}
                outcome => {
                    self.announce(News::Amended).await;
                    return Ok(outcome.map(|()| result)?);
                }
            }
        }
        Err(Setback::Unavailable("other nodes keep changing it".into()).into())
    }

    pub async fn announce(self: &Arc<Node>, news: News) {
        self.hear(&news);
        if let Some(cluster) = &self.cluster
            && !cluster.tell_others(news).await
        {
            tokio::time::sleep(LIFETIME).await;
        }
    }

    pub fn hear(self: &Arc<Node>, news: &News) {
        match news {
            News::Deployed(name) => {
                self.shared.families.clear();
                self.traffic.end_streak(name);
                self.wake_failing_instances(name);
            }
            News::Removed(name) => {
                self.shared.families.clear();
                self.traffic.forget(name);
            }
            News::Amended => {
                self.shared.tokens.clear();
                self.shared.secrets.clear();
            }
        }
    }
}
