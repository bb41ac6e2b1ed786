//! A stream in which one name's receipts wait for retries, until NATS drops them for their age.
//!
//! A receipt's key is `NAME.ID.DIGEST`. To miss one would run a call twice, so the head has a *mark* of
//! how far they reach, and only a server that has come that far is believed when it says "absent".
//! Receipts of format 1 have other keys: see [`first_archive`](super::first_archive).

use super::chunks::{self, Parcel};
use super::receipts::CommittedReceipt;
use super::shelf::Shelf;
use super::{Cluster, connection, first_archive};
use crate::digest;
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::record::{frame, unframe};
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Sequence numbers that no receipt of the name lies beyond, or 0 if there is none to look for.
#[derive(Default, Clone, Copy, Serialize, Deserialize)]
pub struct Mark {
    latest: u64,
    /// Format 1 has other keys.
    first_format: u64,
    /// Whether a search has found the stream to be shorter than the mark was.
    #[serde(skip)]
    is_cut: bool,
}

/// A receipt's message. The frame of its [`CommittedReceipt`] is in the tail, or else in the chunks.
#[derive(Serialize, Deserialize)]
struct Entry {
    commit_us: u64,
    chunks: Option<Parcel>,
}

pub struct Archive {
    cluster: Arc<Cluster>,
    shelf: Shelf,
    name: String,
}

impl Mark {
    pub fn of_first_format(fence: u64) -> Mark {
        Mark { first_format: fence, ..Mark::default() }
    }

    pub fn raise(&mut self, sequence: u64) {
        self.latest = self.latest.max(sequence);
    }

    /// Takes in what a search has learnt, and says whether it is news that NATS has lost receipts.
    pub fn lower(&mut self, learnt: Mark) -> bool {
        let is_news = learnt.is_cut && learnt.latest < self.latest;
        self.latest = self.latest.min(learnt.latest);
        self.first_format = self.first_format.min(learnt.first_format);
        is_news
    }
}

/// It is not damage to the component, whose other calls can go on.
fn unreadable(setback: Setback) -> Setback {
    match setback {
        Setback::Damaged(reason) => Setback::Unavailable(format!(
            "a key has been used before, but its stored reply cannot be read: {reason}"
        )),
        setback => setback,
    }
}

impl Archive {
    pub fn new(cluster: Arc<Cluster>, shelf: Shelf, name: String) -> Archive {
        Archive { cluster, shelf, name }
    }

    /// What the keys of this component's receipts and of their chunks start with.
    fn owner(&self, id: u64) -> String {
        format!("{}.{id:x}", self.name)
    }

    fn key(&self, id: u64, key: &Key) -> String {
        format!("{}.{}", self.owner(id), digest(&[key.as_bytes()]))
    }

    /// Gives its sequence number.
    pub async fn add(&self, kept: &CommittedReceipt) -> Result<u64, Setback> {
        let id = kept.component_id;
        let commit_us = kept.commit_us;
        let bytes = frame(kept, &[]);
        let writes = async {
            let message = if bytes.len() <= connection::largest_part(&self.cluster.client) {
                frame(&Entry { commit_us, chunks: None }, &bytes)
            } else {
                let owner = self.owner(id);
                let label = chunks::label(0);
                let chunks = Some(Parcel::write(&self.shelf, &owner, label, bytes).await?);
                frame(&Entry { commit_us, chunks }, &[])
            };
            self.shelf.put_more(&self.key(id, kept.key()), None, message).await
        };
        self.cluster.space.write_if_not_full(writes).await
    }

    /// For a receipt that has been loaded, as at every wake, and has most likely been added before.
    pub async fn add_unless_there(&self, kept: &CommittedReceipt) -> Result<u64, Setback> {
        if let Some(message) = self.shelf.get(&self.key(kept.component_id, kept.key())).await?
            && unframe::<Entry>(message.payload)
                .is_ok_and(|(there, _)| there.commit_us == kept.commit_us)
        {
            return Ok(message.sequence);
        }
        self.add(kept).await
    }

    /// Gives the mark too, as far as it still holds.
    pub async fn find(
        &self,
        id: u64,
        key: &Key,
        mut mark: Mark,
    ) -> Result<(Option<CommittedReceipt>, Mark), Setback> {
        let present_key = self.key(id, key);
        let former_key = first_archive::key_of(id, key);
        let before = mark.latest;
        let bytes = if let Some(message) = self.get(&present_key, &mut mark.latest).await? {
            Some(self.open(id, message).await)
        } else if let Some(message) = self.get(&former_key, &mut mark.first_format).await? {
            Some(first_archive::open(&self.cluster, &self.shelf, message).await)
        } else {
            None
        };
        mark.is_cut = (1..before).contains(&mark.latest);
        let Some(bytes) = bytes else { return Ok((None, mark)) };
        let (kept, _) = bytes.and_then(unframe::<CommittedReceipt>).map_err(unreadable)?;
        if kept.key() != key {
            return Err(unreadable(Setback::Damaged("it is another key's".into())));
        }
        Ok((Some(kept), mark))
    }

    /// Every receipt of the component with this id that can be read.
    pub async fn all(&self, id: u64) -> Result<Vec<CommittedReceipt>, Setback> {
        let pattern = format!("{}.*", self.owner(id));
        let mut all = Vec::new();
        let mut after = 0;
        while let Some(message) = self.shelf.next(&pattern, after).await? {
            after = message.sequence;
            match self.open(id, message.payload).await.and_then(unframe) {
                Ok((kept, _)) => all.push(kept),
                // Its chunks expire a moment before it does.
                Err(Setback::Damaged(_)) => {}
                Err(setback) => return Err(setback),
            }
        }
        Ok(all)
    }

    /// Lowers `reach` if all up to there has expired, or if the stream has lost its tail.
    async fn get(&self, key: &str, reach: &mut u64) -> Result<Option<Bytes>, Setback> {
        if *reach == 0 {
            return Ok(None);
        }
        let probe = self.cluster.probe_since(&self.shelf, key, *reach).await?;
        if probe.is_present {
            return Ok(Some(self.cluster.get_present(&self.shelf, key).await?.payload));
        }
        *reach = if probe.first_sequence > *reach { 0 } else { probe.last_sequence.min(*reach) };
        Ok(None)
    }

    async fn open(&self, id: u64, message: Bytes) -> Result<Bytes, Setback> {
        match unframe(message)? {
            (Entry { chunks: None, .. }, inline) => Ok(inline),
            (Entry { chunks: Some(parcel), .. }, _) => {
                self.cluster.read_chunks(&self.shelf, &self.owner(id), &parcel).await
            }
        }
    }

    /// Deletes the receipts of the component with this id, and their chunks. The mark would not do as
    /// a bound, since the last commit's receipts lie beyond it.
    pub async fn free(&self, id: u64) -> Result<(), Setback> {
        self.shelf.clear(&format!("{}.>", self.owner(id))).await
    }
}
