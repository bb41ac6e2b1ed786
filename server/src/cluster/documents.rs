//! Documents in JetStream.
//!
//! A document has a head with no summary, so its chunks are kept and swept as a component's are.

use super::chunks::{self, Parcel};
use super::claim::discard;
use super::head::{Head, MOST_IN_A_HEAD, Place, Stored};
use super::{Cluster, ELECTION_PATIENCE, JOINING_PAUSE, connection};
use crate::names::{component_of, is_instance};
use crate::reply::Setback;
use crate::storage::Document;
use crate::storage::record::{FormerState, Summary};
use bytes::Bytes;
use std::sync::Arc;
use std::time::Instant;

/// What the keys start with. No component can have this name.
const DOCUMENTS: &str = "-kept";

pub fn key(owner: u64, label: &str) -> String {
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

    /// A node asks this as it joins, when the stream may be electing a leader.
    pub(super) async fn probe_document(&self, owner: u64, label: &str) -> Result<bool, Setback> {
        let began = Instant::now();
        loop {
            match self.streams.heads.get(&key(owner, label)).await {
                Err(_) if began.elapsed() < ELECTION_PATIENCE => {
                    tokio::time::sleep(JOINING_PAUSE).await
                }
                message => return Ok(!Head::read(message?)?.1.commits.is_empty()),
            }
        }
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
        let key = key(owner, label);
        let heads = &self.streams.heads;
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
            head.add(
                Stored::new(now_us, Place::Chunks(self.space.write_if_not_full(write).await?)),
                now_us,
            )
        };
        // A full store must not keep a token from being revoked, nor a document from being deleted.
        if revision > 0 {
            self.space
                .write_even_if_full(|| heads.put(&key, Some(revision), head.to_bytes()))
                .await?;
        } else if !head.commits.is_empty() {
            self.space
                .write_if_not_full(heads.put_more(&key, Some(revision), head.to_bytes()))
                .await?;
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
            if self.change_count(summary.family, |count| count.checked_sub(1)).await.is_err() {
                self.doubt_count(summary.family, component_of(name));
            }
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
}
