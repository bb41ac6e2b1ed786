//! Reading all that a cluster has, whichever nodes own it, and without stopping any.

use super::archive::Archive;
use super::counting::COUNT;
use super::first_archive::Index;
use super::replaying::Replaying;
use super::{Cluster, name_of, token};
use crate::backup::Item;
use crate::reply::Setback;
use crate::storage::{REMOVALS, Scope};
use futures_util::{StreamExt, stream};
use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;

/// A commit's chunks may go while they are read, since its owner has made a new base.
const MOST_TRIES: usize = 5;
const READ_AT_ONCE: usize = 4;

impl Cluster {
    /// Instances come before their families, and those before their releases, so that none is newer
    /// than what it needs.
    pub(super) async fn send_all(
        self: &Arc<Cluster>,
        kept: Duration,
        items: &mpsc::Sender<Item>,
    ) -> Result<(), Setback> {
        self.send_removals(items).await?;
        let first_archive = Index::read(self).await?;
        for scope in [Scope::of_all_instances(), Scope::default()] {
            let names = self.names(&scope).await?;
            let copies = stream::iter(names).map(|name| self.copy(name, kept, &first_archive));
            let mut copies = copies.buffered(READ_AT_ONCE);
            while let Some(copy) = copies.next().await {
                let Some(item) = copy? else { continue };
                items.send(item).await.map_err(|_| Setback::Retry)?;
            }
        }
        // A restore counts the instances again.
        for (owner, label) in
            self.documents(None).await?.into_iter().filter(|(_, label)| label != COUNT)
        {
            let item = match self.read_document(owner, &label).await {
                Ok(document) if document.bytes.is_empty() => continue,
                Ok(document) => Item::Document { owner, label, bytes: document.bytes },
                Err(Setback::Damaged(reason)) => Item::Damaged { name: label, reason },
                Err(setback) => return Err(setback),
            };
            items.send(item).await.map_err(|_| Setback::Retry)?;
        }
        Ok(())
    }

    async fn send_removals(self: &Arc<Cluster>, items: &mpsc::Sender<Item>) -> Result<(), Setback> {
        let keys = self.streams.receipts.keys(&format!("*.{REMOVALS:x}.*")).await?;
        let owners: BTreeSet<&str> = keys.iter().filter_map(|key| key.split('.').next()).collect();
        for owner in owners {
            let archive =
                Archive::new(Arc::clone(self), self.streams.receipts.clone(), owner.into());
            for removal in archive.all(REMOVALS).await? {
                let item = Item::Removal { name: name_of(owner), receipt: removal.receipt };
                items.send(item).await.map_err(|_| Setback::Retry)?;
            }
        }
        Ok(())
    }

    async fn copy(
        self: &Arc<Cluster>,
        name: String,
        kept: Duration,
        first_archive: &Index,
    ) -> Result<Option<Item>, Setback> {
        let mut reason = String::new();
        for _ in 0..MOST_TRIES {
            match self.try_to_copy(&name, kept, first_archive).await {
                Err(Setback::Damaged(latest)) => reason = latest,
                outcome => return outcome,
            }
        }
        Ok(Some(Item::Damaged { name, reason }))
    }

    async fn try_to_copy(
        self: &Arc<Cluster>,
        name: &str,
        kept: Duration,
        first_archive: &Index,
    ) -> Result<Option<Item>, Setback> {
        let key = token(name);
        let (_, head) = self.head(&key).await?;
        let Some((newest, commit)) = head.summary.zip(head.commits.first()) else {
            return Ok(None);
        };
        let mut replaying = Replaying::new(commit, self.read_front(&key, commit).await?)?;
        if let Some(loss) = self.replay_steps(&key, commit, &mut replaying).await? {
            return Err(Setback::Damaged(loss));
        }
        let Replaying { replay, state, .. } = replaying;
        let saved = Box::new(replay.finish(state.summary.unwrap_or(newest), false)?);
        let mut all = state.receipts;
        let may_have_first_format = saved.ledger.replies.may_have_any_of_format_1(kept);
        // The receipts of the last commit in format 1 are archived under keys of format 2.
        if saved.ledger.replies.has_any(kept) || may_have_first_format {
            let archive = Archive::new(Arc::clone(self), self.streams.receipts.clone(), key);
            all.extend(archive.all(saved.summary.id).await?);
        }
        if may_have_first_format {
            all.extend(first_archive.receipts_of(self, saved.summary.id).await?);
        }
        // A reply counts only if this commit has its effect.
        let mut keys = HashSet::new();
        all.retain(|one| {
            let is_lost = state.gaps.iter().any(|gap| gap.has(one.commit_us));
            !one.key().is_for_routing()
                && one.commit_us <= state.time_us
                && !is_lost
                && keys.insert(one.key().clone())
        });
        let receipts = all.into_iter().map(|one| one.receipt).collect();
        Ok(Some(Item::Component { name: name.into(), saved, receipts }))
    }
}
