//! Documents in JetStream, and the counts of instances, which are documents too.
//!
//! A document has a head with no summary, so its chunks are kept and swept as a component's are.

use super::Cluster;
use super::chunks::{self, Parcel};
use super::claim::discard;
use super::connection;
use super::head::{Head, MOST_IN_A_HEAD, Place, Stored};
use crate::names::is_instance;
use crate::reply::Setback;
use crate::storage::Document;
use crate::storage::record::{FormerState, Summary, frame, unframe};
use bytes::Bytes;
use std::sync::Arc;
use std::time::Duration;

/// What the keys start with. No component can have this name.
const DOCUMENTS: &str = "-kept";
/// The label of a keyed component's count of its instances.
pub const COUNT: &str = "count";
/// Of a change to a count that other nodes keep overtaking.
const MOST_TRIES: u64 = 200;

fn key(owner: u64, label: &str) -> String {
    format!("{DOCUMENTS}/{owner:x}/{label}")
}

impl Cluster {
    /// The owner and the label of each document, of one owner or of all.
    pub(super) async fn documents(
        &self,
        owner: Option<u64>,
    ) -> Result<Vec<(u64, String)>, Setback> {
        let pattern = owner.map_or(format!("{DOCUMENTS}/*/*"), |owner| key(owner, "*"));
        let parts = |key: String| {
            let (owner, label) = key.split_once('/')?.1.split_once('/')?;
            Some((u64::from_str_radix(owner, 16).ok()?, label.to_owned()))
        };
        Ok(self.streams.heads.keys(&pattern).await?.into_iter().filter_map(parts).collect())
    }

    pub(super) async fn glance_at_document(
        &self,
        owner: u64,
        label: &str,
    ) -> Result<bool, Setback> {
        let (_, head) = Head::read(self.streams.heads.get(&key(owner, label)).await?)?;
        Ok(!head.commits.is_empty())
    }

    pub(super) async fn read_document(&self, owner: u64, label: &str) -> Result<Document, Setback> {
        let key = key(owner, label);
        let (revision, head) = Head::read(self.get_surely(&self.streams.heads, &key).await?)?;
        // After a power cut, the newest may have lost its chunks.
        let mut outcome = Ok(Bytes::new());
        for commit in &head.commits {
            outcome = self.read_record(&key, commit).await;
            if !matches!(outcome, Err(Setback::Damaged(_))) {
                break;
            }
        }
        Ok(Document { bytes: outcome?, revision })
    }

    pub(super) async fn write_document(
        self: &Arc<Cluster>,
        owner: u64,
        label: &str,
        expected: Option<u64>,
        bytes: Bytes,
    ) -> Result<(), Setback> {
        let (key, heads) = (key(owner, label), &self.streams.heads);
        let (revision, mut head) = Head::read(heads.get(&key).await?)?;
        if expected.is_some_and(|expected| expected != revision) {
            return Err(Setback::Retry);
        }
        let now_us = self.leases.now_us();
        let surplus = if bytes.is_empty() {
            std::mem::take(&mut head.commits)
        } else if bytes.len() <= connection::largest_part(&self.client).min(MOST_IN_A_HEAD) {
            head.add(Stored::inline(now_us, bytes), now_us)
        } else {
            let write = Parcel::write(&self.streams.chunks, &key, chunks::label(revision), bytes);
            head.add(Stored::new(now_us, Place::Chunks(self.room.grow(write).await?)), now_us)
        };
        // A full store must not keep a token from being revoked, nor a document from being deleted.
        if revision > 0 {
            self.room.insist(|| heads.put(&key, Some(revision), head.to_bytes())).await?;
        } else if !head.commits.is_empty() {
            self.room.grow(heads.put_more(&key, Some(revision), head.to_bytes())).await?;
        }
        discard(Arc::clone(self), key, surplus).await;
        Ok(())
    }

    /// For a component that has been removed.
    pub(super) async fn free_documents(
        self: &Arc<Cluster>,
        name: &str,
        summary: &Summary,
    ) -> Result<(), Setback> {
        let labels: Vec<String> = if is_instance(name) {
            self.change_count(summary.family, |count| count.checked_sub(1)).await?;
            // To search would cost NATS as much as a list does.
            (0..summary.states_kept.min(FormerState::MOST)).map(FormerState::label).collect()
        } else {
            self.documents(Some(summary.id)).await?.into_iter().map(|(_, label)| label).collect()
        };
        for label in labels {
            self.write_document(summary.id, &label, None, Bytes::new()).await?;
        }
        Ok(())
    }

    /// Gives the document's revision too.
    pub(super) async fn count_of(&self, family: u64) -> Result<(u64, u64), Setback> {
        let (revision, head) = Head::read(self.streams.heads.get(&key(family, COUNT)).await?)?;
        match head.commits.first().map(|commit| &commit.place) {
            Some(Place::Head { bytes, .. }) => Ok((unframe(bytes.clone())?.0, revision)),
            _ => Ok((0, revision)),
        }
    }

    /// Says whether `change` has given a new count.
    pub(super) async fn change_count(
        self: &Arc<Cluster>,
        family: u64,
        change: impl Fn(u64) -> Option<u64>,
    ) -> Result<bool, Setback> {
        let _alone = self.counting.lock().await;
        for tries in 1..=MOST_TRIES {
            let (count, revision) = self.count_of(family).await?;
            let Some(count) = change(count) else { return Ok(false) };
            match self.write_document(family, COUNT, Some(revision), frame(&count, &[])).await {
                Err(Setback::Retry) => {
                    let pause = Duration::from_micros(rand::random_range(0..200 * tries));
                    tokio::time::sleep(pause).await;
                }
                outcome => return outcome.map(|()| true),
            }
        }
        Err(Setback::Retry)
    }
}
