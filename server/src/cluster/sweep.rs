//! Deleting the chunks that nothing needs: those of commits that failed, those whose deletion NATS has
//! undone in a crash, and a resting component's earlier commits once its last is safe.
//!
//! A chunk's label has the revision that its commit was to replace. Once the head is past that revision
//! and does not name the chunk, no head ever will. So a sweep needs no lock, and a stale head is harmless.

use super::head::{Head, Place, Stored};
use super::shelf::{FENCE, stamp_us};
use super::space::RESERVES;
use super::{Cluster, chunks, leases, name_of};
use crate::reply::Setback;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

/// The cluster is swept about this often, by one node or another.
const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
/// After a commit has failed, the time for its component to be claimed again, which moves the head on.
const SETTLING: Duration = Duration::from_secs(2);
/// A first commit that has not ended after this long has been given up.
const ABANDONED_US: u64 = 600_000_000;
/// Stands for the chunks of format 1, which have none.
const NO_LABEL: &str = "";

/// How many chunks each of an owner's labels has.
type Labels<'k> = BTreeMap<&'k str, usize>;

fn labels_of(commit: &Stored) -> impl Iterator<Item = &str> {
    let of_record =
        if let Place::Numbered(_) = commit.place { Some(NO_LABEL) } else { commit.label() };
    of_record.into_iter().chain(commit.runs().map(|run| &*run.label))
}

/// A run may have chunks past its count, of a commit that has failed.
fn is_whole(commit: &Stored, labels: &Labels) -> bool {
    let has = |label: &str, count: usize| labels.get(label).is_some_and(|&found| found >= count);
    let has_record = match &commit.place {
        Place::Chunks(parcel) => has(&parcel.label, parcel.count),
        _ => true,
    };
    has_record && commit.runs().all(|run| has(&run.label, run.count))
}

fn pattern(owner: &str, label: &str) -> String {
    if label == NO_LABEL { owner.into() } else { format!("{owner}.{label}.*") }
}

impl Cluster {
    pub(super) async fn keep_tidy(self: Arc<Cluster>) {
        let mut members = self.leases.members();
        loop {
            // What is left is found the next time.
            drop(self.tidy().await);
            drop(self.count_again().await);
            let pause = SWEEP_INTERVAL * members.borrow_and_update().len().max(1) as u32;
            tokio::select! {
                () = tokio::time::sleep(pause) => {}
                () = self.has_garbage.notified() => {}
                // A node has died in mid-commit, perhaps, or NATS has.
                _ = members.changed() => {}
            }
            tokio::time::sleep(SETTLING).await;
        }
    }

    async fn tidy(&self) -> Result<(), Setback> {
        self.await_lease().await?;
        let keys = self.streams.chunks.keys(">").await?;
        let mut owners = BTreeMap::<&str, Labels>::new();
        for mut parts in keys.iter().map(|key| key.split('.')) {
            let owner = parts.next().unwrap_or_default();
            let label = parts.next().unwrap_or(NO_LABEL);
            *owners.entry(owner).or_default().entry(label).or_default() += 1;
        }
        for (owner, labels) in owners {
            match owner {
                FENCE => self.streams.chunks.clear(FENCE).await?,
                RESERVES => self.sweep_reserves(labels).await?,
                _ => self.sweep_component(owner, labels).await?,
            }
        }
        self.streams.keep_receipts_long_enough().await?;
        self.space.check_reserve().await
    }

    async fn sweep_reserves(&self, labels: Labels<'_>) -> Result<(), Setback> {
        let known = leases::read_all(&self.streams.nodes).await?;
        for node in labels.into_keys().filter(|node| !known.contains_key(&name_of(node))) {
            self.streams.chunks.clear(&pattern(RESERVES, node)).await?;
        }
        Ok(())
    }

    async fn sweep_component(&self, key: &str, mut labels: Labels<'_>) -> Result<(), Setback> {
        // What cannot be read, such as a newer format, is left as it is.
        let Ok((revision, mut head)) = Head::read(self.streams.heads.get(key).await?) else {
            return Ok(());
        };
        // Age does not make a commit safe that a power cut has taken already.
        if head.commits.first().is_none_or(|commit| is_whole(commit, &labels)) {
            head.thin_out(self.leases.now_us());
        }
        for needed in head.commits.iter().flat_map(labels_of).chain(head.staging.as_deref()) {
            labels.remove(needed);
        }
        for label in labels.into_keys() {
            let is_passed = match chunks::revision_of(label) {
                Some(replaced) => replaced < revision,
                None => label == NO_LABEL && head.is_current_format,
            };
            if is_passed {
                self.streams.chunks.clear(&pattern(key, label)).await?;
            } else if head.summary.is_none() {
                self.shut_out_if_abandoned(key, label).await?;
            }
        }
        Ok(())
    }

    /// Moves on the head of a name that has no component, so that the next sweep can take the chunks.
    async fn shut_out_if_abandoned(&self, key: &str, label: &str) -> Result<(), Setback> {
        let chunk = self.streams.chunks.next(&pattern(key, label), 0).await?;
        let age_us = chunk.map_or(0, |chunk| self.leases.now_us().saturating_sub(stamp_us(&chunk)));
        if age_us < ABANDONED_US {
            return Ok(());
        }
        let (revision, head) = self.head(key).await?;
        if head.summary.is_none() {
            let heads = &self.streams.heads;
            self.space
                .write_even_if_full(|| heads.put(key, Some(revision), head.to_bytes()))
                .await?;
        }
        Ok(())
    }
}
