//! The components in JetStream: claiming one, and listing and counting them all.

use super::claim::Owned;
use super::head::Head;
use super::leases::Members;
use super::shelf::{AT_ONCE, FENCE};
use super::spreading::home_among;
use super::{Cluster, name_of, token};
use crate::backup::Item;
use crate::names::{component_of, is_instance};
use crate::reply::Setback;
use crate::storage::{Claim, Document, Listed, Pending, Scope, Storage, Visitor};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;

/// The keys among the heads that stand for a component. NATS counts only the keys as a whole.
#[derive(Default)]
pub struct Census {
    keys: HashSet<String>,
    /// Every head up to this sequence number has been looked at.
    read_to: u64,
    /// The term in which that was so. In another, NATS may have given the numbers out again.
    term: Option<u64>,
}

/// An instance whose owner has gone is as good as at its home.
fn listed(name: String, head: Option<Head>, alive: &Members) -> Option<Listed> {
    let Some(Head { owner, summary, .. }) = head else {
        return Some(Listed { name, owner: None, summary: None });
    };
    let home = || home_among(alive, &name).filter(|_| is_instance(&name)).map(String::from);
    let owner = Some(owner).filter(|owner| alive.contains_key(owner)).or_else(home);
    summary.is_some().then_some(Listed { name, owner, summary })
}

impl Cluster {
    /// A head that has a component may be stale, which its next compare-and-swap will show. One that
    /// has none may never be swapped, so it is read again behind a fence.
    pub(super) async fn head(&self, key: &str) -> Result<(u64, Head), Setback> {
        let heads = &self.streams.heads;
        let (revision, head) = Head::read(self.get_surely(heads, key).await?)?;
        if revision == 0 || head.summary.is_some() {
            return Ok((revision, head));
        }
        self.fence(heads).await?;
        Head::read(self.get_surely(heads, key).await?)
    }

    /// Gives the names in the scope, sorted. Some may be of components that have been removed.
    pub(super) async fn names(&self, scope: &Scope) -> Result<Vec<String>, Setback> {
        self.await_lease().await?;
        // Or a leader that has been cut off would list what has been removed since.
        self.fence(&self.streams.heads).await?;
        let pattern = if !scope.of_instances {
            "*".into()
        } else if is_instance(&scope.prefix) {
            format!("{}/*", token(component_of(&scope.prefix)))
        } else {
            "*/*".into()
        };
        let keys = self.streams.heads.keys(&pattern).await?;
        let mut names: Vec<String> = keys.iter().map(|key| name_of(key)).collect();
        names.retain(|name| name != FENCE && scope.admits(name));
        names.sort_unstable();
        Ok(names)
    }

    async fn visit_all(&self, scope: &Scope, visit: Visitor<'_>) -> Result<(), Setback> {
        let names = self.names(scope).await?;
        let alive = self.leases.present_members().await;
        let heads = stream::iter(names).map(|name| async move {
            let message = self.streams.heads.get(&token(&name)).await?;
            Ok::<_, Setback>((name, Head::read(message).ok().map(|(_, head)| head)))
        });
        let mut heads = heads.buffered(AT_ONCE);
        while let Some((name, head)) = heads.try_next().await? {
            if listed(name, head, &alive).is_some_and(|listed| visit(listed).is_break()) {
                break;
            }
        }
        Ok(())
    }

    /// Reads only the heads that have been written since the last count.
    async fn count_components(&self) -> Result<u64, Setback> {
        self.await_lease().await?;
        let heads = &self.streams.heads;
        let term = self.leases.term();
        let mut census = self.census.lock().await;
        if census.term != term {
            *census = Census { term, ..Census::default() };
        }
        let last_sequence = heads.state().await?.last_sequence;
        while census.read_to < last_sequence
            && let Some(message) = heads.next("*", census.read_to).await?
        {
            census.read_to = message.sequence;
            let key = heads.key_of(&message.subject);
            let is_vacant = key == FENCE
                || Head::read(Some(message)).is_ok_and(|(_, head)| head.summary.is_none());
            if is_vacant {
                census.keys.remove(&key);
            } else {
                census.keys.insert(key);
            }
        }
        Ok(census.keys.len() as u64)
    }
}

impl Storage for Arc<Cluster> {
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>> {
        async move { Ok(Box::new(Owned::claim(self, name).await?) as Box<dyn Claim>) }.boxed()
    }

    fn scan<'a>(&'a self, scope: &'a Scope, visit: Visitor<'a>) -> Pending<'a, ()> {
        self.visit_all(scope, visit).boxed()
    }

    fn peek<'a>(&'a self, name: &'a str) -> Pending<'a, Option<Listed>> {
        async move {
            self.await_lease().await?;
            let head = match self.head(&token(name)).await {
                Err(Setback::Damaged(_)) => None,
                outcome => Some(outcome?.1),
            };
            Ok(listed(name.into(), head, &self.leases.members().borrow()))
        }
        .boxed()
    }

    fn catch_up(&self) -> Pending<'_, ()> {
        async { self.fence(&self.streams.heads).await.map(drop) }.boxed()
    }

    fn count(&self) -> Pending<'_, u64> {
        self.count_components().boxed()
    }

    fn count_instances(&self, family: u64) -> Pending<'_, u64> {
        async move { Ok(self.count_of(family).await?.0) }.boxed()
    }

    fn document<'a>(&'a self, owner: u64, label: &'a str) -> Pending<'a, Document> {
        async move {
            self.await_lease().await?;
            self.read_document(owner, label).await
        }
        .boxed()
    }

    fn has_document<'a>(&'a self, owner: u64, label: &'a str) -> Pending<'a, bool> {
        self.probe_document(owner, label).boxed()
    }

    fn put_document<'a>(
        &'a self,
        owner: u64,
        label: &'a str,
        expected: Option<u64>,
        bytes: Bytes,
    ) -> Pending<'a, ()> {
        self.write_document(owner, label, expected, bytes).boxed()
    }

    fn back_up<'a>(&'a self, kept: Duration, items: &'a mpsc::Sender<Item>) -> Pending<'a, ()> {
        self.send_all(kept, items).boxed()
    }

    fn check(&self) -> Pending<'_, ()> {
        async {
            if !self.is_reachable() {
                return Err(Setback::Unavailable("NATS cannot be reached".into()));
            }
            self.streams.heads.state().await.map(drop)
        }
        .boxed()
    }

    fn is_reachable(&self) -> bool {
        self.leases.term().is_some()
    }
}
