//! Reading a whole record and its steps. It can go on later, with the steps that have come meanwhile.

use super::Cluster;
use super::chunks::CHUNKS_AT_ONCE;
use super::head::{Place, Stored};
use super::receipts::{CommittedReceipt, Gap};
use crate::reply::Setback;
use crate::storage::pieces::Pieces;
use crate::storage::record::{Ledger, Summary, is_first_format, unframe};
use crate::storage::steps::{Amendment, Replay, Step};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

/// Most steps are small, so more are asked for at once than other chunks.
const STEPS_AT_ONCE: usize = 4 * CHUNKS_AT_ONCE;

/// The header of a commit's frame. In a step, `ledger` is an amendment.
#[derive(Serialize, Deserialize)]
pub struct State<L, R> {
    /// The head has only the newest commit's. A commit of format 1 has none.
    pub summary: Option<Summary>,
    pub ledger: L,
    pub receipts: R,
    #[serde(default)]
    pub gaps: Vec<Gap>,
    /// The time of the commit. That of a whole record is in the head too, and in format 1 only there.
    #[serde(default)]
    pub time_us: u64,
}

pub struct Replaying {
    pub replay: Replay,
    /// The header of the last commit that has been read.
    pub state: State<(), Vec<CommittedReceipt>>,
    pub is_first_format: bool,
    /// The label of the whole record's chunks.
    label: Option<String>,
    /// How many chunks of steps have been read, and the key of the last.
    chunks: usize,
    last_key: Option<String>,
}

impl<L> State<L, Vec<CommittedReceipt>> {
    fn take_ledger(self) -> (L, State<(), Vec<CommittedReceipt>>) {
        let State { summary, ledger, receipts, gaps, time_us } = self;
        (ledger, State { summary, ledger: (), receipts, gaps, time_us })
    }
}

impl Replaying {
    /// Whether the commit has all that has been read so far.
    pub fn leads_to(&self, owner: &str, commit: &Stored) -> bool {
        let last_key =
            self.chunks.checked_sub(1).and_then(|last| commit.keys_of_steps(owner).nth(last));
        self.label.is_some() && self.label.as_deref() == commit.label() && self.last_key == last_key
    }
}

impl Cluster {
    pub(super) async fn read_record(&self, owner: &str, commit: &Stored) -> Result<Bytes, Setback> {
        let shelf = &self.streams.chunks;
        match &commit.place {
            Place::Head { bytes, .. } => Ok(bytes.clone()),
            Place::Chunks(parcel) => self.read_chunks(shelf, owner, parcel).await,
            Place::Numbered(chunks) => self.read_numbered_chunks(shelf, owner, chunks).await,
        }
    }

    /// Its whole record, and the base that was staged for that, if any.
    pub(super) async fn read_front(
        &self,
        owner: &str,
        commit: &Stored,
    ) -> Result<[Bytes; 2], Setback> {
        let keys: Vec<String> = commit.staged.iter().flat_map(|run| run.keys(owner)).collect();
        let parts = stream::iter(keys).map(|key| async move { self.read_chunk(&key).await });
        let mut parts = parts.buffered(CHUNKS_AT_ONCE);
        let mut base = Vec::new();
        while let Some(part) = parts.try_next().await? {
            base.extend_from_slice(&part.bytes);
        }
        Ok([self.read_record(owner, commit).await?, base.into()])
    }

    /// Reads the steps that are left. If a chunk is lost, it stops at the last commit before that,
    /// and says what is wrong.
    pub(super) async fn replay_steps(
        &self,
        owner: &str,
        commit: &Stored,
        replaying: &mut Replaying,
    ) -> Result<Option<String>, Setback> {
        let keys: Vec<String> = commit.keys_of_steps(owner).skip(replaying.chunks).collect();
        let chunks =
            stream::iter(keys).map(|key| async move { (self.read_chunk(&key).await, key) });
        let mut chunks = chunks.buffered(STEPS_AT_ONCE);
        let mut parts = Vec::new();
        while let Some((chunk, key)) = chunks.next().await {
            let chunk = match chunk {
                Err(Setback::Damaged(reason)) => return Ok(Some(reason)),
                chunk => chunk?,
            };
            parts.push(chunk.bytes);
            if chunk.is_an_end {
                replaying.take_step(parts.concat().into())?;
                replaying.chunks += std::mem::take(&mut parts).len();
                replaying.last_key = Some(key);
            }
        }
        Ok(None)
    }
}

impl Replaying {
    /// From what [`Cluster::read_front`] has given.
    pub fn new(commit: &Stored, [record, base]: [Bytes; 2]) -> Result<Replaying, Setback> {
        let is_first_format = is_first_format(&record);
        let (state, rest) = unframe::<State<Ledger, _>>(record)?;
        let (ledger, state) = state.take_ledger();
        let mut image = Pieces::from(base);
        image.push(rest);
        Ok(Replaying {
            replay: Replay::new(ledger, image),
            state: State { time_us: commit.time_us, ..state },
            is_first_format,
            label: commit.label().map(String::from),
            chunks: 0,
            last_key: None,
        })
    }

    fn take_step(&mut self, frame: Bytes) -> Result<(), Setback> {
        let bytes = frame.len();
        let (state, delta) = unframe::<State<Amendment, _>>(frame)?;
        let (amendment, state) = state.take_ledger();
        self.state = state;
        // Or the delta would keep the header's memory alive.
        self.replay.take(Step { amendment, delta: Bytes::copy_from_slice(&delta) }, bytes)
    }
}
