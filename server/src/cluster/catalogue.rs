//! The components in JetStream: claiming one, and listing and counting them all.

use super::claim::Owned;
use super::head::Head;
use super::leases::Members;
use super::shelf::{AT_ONCE, FENCE};
use super::{Cluster, name_of, token};
use crate::reply::Setback;
use crate::storage::{Claim, Listed, Page, Pending, Storage};
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use std::collections::HashSet;
use std::sync::Arc;

/// The keys among the heads that stand for no component. NATS counts only the keys as a whole.
#[derive(Default)]
pub struct Vacancies {
    keys: HashSet<String>,
    /// Every head up to this sequence number has been looked at.
    read_to: u64,
    /// The term in which that was so. In another, NATS may have given the numbers out again.
    term: Option<u64>,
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

    async fn listed(&self, name: String, alive: &Members) -> Result<Option<Listed>, Setback> {
        let (owner, summary) = match Head::read(self.streams.heads.get(&token(&name)).await?) {
            Ok((_, Head { summary: None, .. })) => return Ok(None),
            Ok((_, head)) => (Some(head.owner), head.summary),
            Err(_) => (None, None),
        };
        let owner = owner.filter(|owner| alive.contains_key(owner));
        Ok(Some(Listed { name, owner, summary }))
    }

    /// Reads only the heads that have been written since the last count.
    async fn count_components(&self) -> Result<u64, Setback> {
        self.in_touch().await?;
        let (heads, term) = (&self.streams.heads, self.leases.term());
        let mut vacancies = self.vacancies.lock().await;
        if vacancies.term != term {
            *vacancies = Vacancies { term, ..Vacancies::default() };
        }
        let state = heads.state().await?;
        while vacancies.read_to < state.last_sequence
            && let Some(message) = heads.next(">", vacancies.read_to).await?
        {
            vacancies.read_to = message.sequence;
            let key = heads.key_of(&message.subject).to_owned();
            let is_vacant = key == FENCE
                || Head::read(Some(message)).is_ok_and(|(_, head)| head.summary.is_none());
            if is_vacant {
                vacancies.keys.insert(key);
            } else {
                vacancies.keys.remove(&key);
            }
        }
        Ok(state.messages.saturating_sub(vacancies.keys.len() as u64))
    }
}

impl Storage for Arc<Cluster> {
    fn claim<'a>(&'a self, name: &'a str) -> Pending<'a, Box<dyn Claim>> {
        async move { Ok(Box::new(Owned::claim(self, name).await?) as Box<dyn Claim>) }.boxed()
    }

    fn list<'a>(&'a self, page: &'a Page) -> Pending<'a, Vec<Listed>> {
        async move {
            self.in_touch().await?;
            // Or a leader that has been cut off would list what has been removed since.
            self.fence(&self.streams.heads).await?;
            let keys = self.streams.heads.keys().await?;
            let mut names: Vec<String> = keys.iter().map(|key| name_of(key)).collect();
            names.retain(|name| name != FENCE && page.admits(name));
            names.sort_unstable();
            let alive = self.leases.present_members().await;
            let listed =
                stream::iter(names).map(|name| self.listed(name, &alive)).buffered(AT_ONCE);
            let present = listed.try_filter_map(|listed| std::future::ready(Ok(listed)));
            present.take(page.limit).try_collect().await
        }
        .boxed()
    }

    fn count(&self) -> Pending<'_, u64> {
        self.count_components().boxed()
    }

    fn is_reachable(&self) -> bool {
        self.leases.term().is_some()
    }
}
