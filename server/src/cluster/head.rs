//! A component's *head*: the one key whose compare-and-swap is a claim, a commit, a move or a removal.
//!
//! NATS syncs each stream on its own, and long after it has acknowledged a write. After a power cut a
//! head may thus be newer than its chunks, or older. So a head also names some earlier commits, whose
//! chunks are kept until a later commit is *safe*: old enough to have been synced. Here a commit is a
//! whole record with the steps after it, which count for as far as none is lost.

use super::chunks::Parcel;
use super::receipts::Marks;
use super::runs::Run;
use super::shelf::stamp_us;
use crate::reply::Setback;
use crate::storage::record::{Summary, frame, is_first_format, unframe};
use async_nats::jetstream::message::StreamMessage;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// Heads are read to route a request and to list, so they stay small.
pub const MOST_IN_A_HEAD: usize = 32 << 10;
/// NATS 2.9 syncs every minute, and later versions by default every two.
const SAFE_AFTER_US: u64 = 180_000_000;

#[derive(Default, Clone, Serialize, Deserialize)]
pub struct Head {
    pub owner: String,
    /// The term of the owner's lease, when it wrote this.
    pub term: Option<u64>,
    /// There is none if the component has been removed. Such a head stays for good, since NATS can bring
    /// back an earlier message of a key that has no later one.
    pub summary: Option<Summary>,
    /// The commits that are kept, newest first.
    pub commits: Vec<Stored>,
    /// The label of the base that the owner is staging, which a sweep must leave alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub staging: Option<String>,
    pub marks: Marks,
    /// Whether the term has changed since the last commit, so that later ones may have been lost.
    pub is_interrupted: bool,
    /// Whether it was read from a message in the present format.
    #[serde(skip)]
    pub is_current_format: bool,
}

/// One commit.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stored {
    /// By NATS's clock, in microseconds since 1970. Each commit of a name has a later one.
    pub time_us: u64,
    pub place: Place,
    /// The image's base, if that is not in the record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub staged: Option<Run>,
    /// A run for each claim that has added any. A record in the head has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<Run>,
    /// The time of its last step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stepped_us: Option<u64>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// In the tail of the head's own frame, which has room for one commit. Such commits need nothing
    /// else, so an unbroken run of them counts as one, which began at `since_us`.
    Head {
        since_us: u64,
        #[serde(skip)]
        bytes: Bytes,
    },
    Chunks(Parcel),
    /// In chunks of format 1, with these sequence numbers.
    Numbered(Vec<u64>),
}

/// In format 1, this is in the tail of a head, and is all of a receipt's message.
#[derive(Deserialize)]
pub struct FirstParcel {
    pub chunks: Vec<u64>,
}

impl Stored {
    pub fn new(time_us: u64, place: Place) -> Stored {
        Stored { time_us, place, staged: None, steps: Vec::new(), stepped_us: None }
    }

    pub fn inline(time_us: u64, bytes: Bytes) -> Stored {
        Stored::new(time_us, Place::Head { since_us: time_us, bytes })
    }

    fn is_inline(&self) -> bool {
        matches!(self.place, Place::Head { .. })
    }

    /// The label of its record's chunks, if steps can follow those.
    pub fn label(&self) -> Option<&str> {
        if let Place::Chunks(parcel) = &self.place { Some(&parcel.label) } else { None }
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.staged.iter().chain(&self.steps)
    }

    pub fn keys_of_steps<'s>(&'s self, owner: &'s str) -> impl Iterator<Item = String> + 's {
        self.steps.iter().flat_map(move |run| run.keys(owner))
    }

    fn is_safe(&self, now_us: u64) -> bool {
        let since_us = match self.place {
            Place::Head { since_us, .. } => since_us,
            _ => self.time_us,
        };
        now_us.saturating_sub(since_us) > SAFE_AFTER_US
    }
}

impl Head {
    /// Gives the revision too, which is 0 if the key has no message.
    pub fn read(message: Option<StreamMessage>) -> Result<(u64, Head), Setback> {
        let Some(message) = message else { return Ok((0, Head::default())) };
        let head = match message.payload {
            // This is how format 1 marks a removal.
            ref payload if payload.is_empty() => Head::default(),
            ref payload if is_first_format(payload) => Head::read_first_format(&message)?,
            payload => {
                let (mut head, tail) = unframe::<Head>(payload)?;
                for commit in &mut head.commits {
                    if let Place::Head { bytes, .. } = &mut commit.place {
                        *bytes = tail.clone();
                    }
                }
                Head { is_current_format: true, ..head }
            }
        };
        Ok((message.sequence, head))
    }

    fn read_first_format(message: &StreamMessage) -> Result<Head, Setback> {
        #[derive(Deserialize)]
        struct FirstHead {
            owner: String,
            summary: Summary,
        }
        let (FirstHead { owner, summary }, parcel) = unframe(message.payload.clone())?;
        let (FirstParcel { chunks }, inline) = unframe(parcel)?;
        let time_us = stamp_us(message);
        let commit = if chunks.is_empty() {
            Stored::inline(time_us, inline)
        } else {
            Stored::new(time_us, Place::Numbered(chunks))
        };
        Ok(Head { owner, summary: Some(summary), commits: vec![commit], ..Head::default() })
    }

    pub fn to_bytes(&self) -> Bytes {
        let inline = self.commits.iter().find_map(|commit| match &commit.place {
            Place::Head { bytes, .. } => Some(&bytes[..]),
            _ => None,
        });
        frame(self, inline.unwrap_or_default())
    }

    /// Makes this the newest commit, and gives those that are needed no more.
    pub fn add(&mut self, mut commit: Stored, now_us: u64) -> Vec<Stored> {
        if let (Place::Head { since_us, .. }, Some(Place::Head { since_us: earlier_us, .. })) =
            (&mut commit.place, self.commits.first().map(|last| &last.place))
        {
            *since_us = *earlier_us;
        }
        self.commits.insert(0, commit);
        self.thin_out(now_us)
    }

    /// Takes out the commits that are needed no more, and gives them.
    ///
    /// A power cut can leave any head since the newest safe commit, and each of those names that one,
    /// so it stays. So does the oldest that is not yet safe, to follow it. The commit before the newest
    /// stays too, so that the usual loss is the smallest. That makes at most four in chunks.
    pub fn thin_out(&mut self, now_us: u64) -> Vec<Stored> {
        let commits = std::mem::take(&mut self.commits);
        let safe = commits.iter().position(|commit| commit.is_safe(now_us));
        let young = &commits[..safe.unwrap_or(commits.len())];
        let next_safe = young.iter().rposition(|commit| !commit.is_inline());
        let inline = commits.iter().position(Stored::is_inline);
        let mut surplus = Vec::new();
        for (index, commit) in commits.into_iter().enumerate() {
            let is_needed = match commit.place {
                _ if safe.is_some_and(|safe| index > safe) => false,
                Place::Head { .. } => Some(index) == inline,
                _ => index <= 1 || Some(index) == safe || Some(index) == next_safe,
            };
            if is_needed { self.commits.push(commit) } else { surplus.push(commit) }
        }
        surplus
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use std::collections::HashSet;

    fn chunked(time_us: u64) -> Stored {
        Stored::new(time_us, Place::Numbered(Vec::new()))
    }

    fn times(commits: &[Stored]) -> Vec<u64> {
        commits.iter().map(|commit| commit.time_us).collect()
    }

    #[test]
    fn earlier_commits_stay_until_a_later_one_is_safe() {
        let mut head = Head::default();
        for time_us in 1..=5 {
            head.add(chunked(time_us), time_us);
        }
        assert_eq!(times(&head.commits), [5, 4, 1]);
        assert!(head.thin_out(4 + SAFE_AFTER_US).is_empty());
        assert_eq!(times(&head.thin_out(5 + SAFE_AFTER_US)), [1]);
        assert_eq!(times(&head.thin_out(6 + SAFE_AFTER_US)), [4]);
    }

    #[test]
    fn a_component_that_has_shrunk_lets_its_chunks_go_though_it_is_busy() {
        let mut head = Head::default();
        head.add(chunked(0), 0);
        for time_us in (1..=11).map(|step| step * SAFE_AFTER_US / 8) {
            head.add(Stored::inline(time_us, Bytes::new()), time_us);
        }
        assert!(matches!(&head.commits[..], [only] if only.is_inline()));
    }

    #[test]
    fn whatever_tails_a_power_cut_takes_a_whole_commit_is_left() {
        for seed in 0..100 {
            let mut dice = StdRng::seed_from_u64(seed);
            let mut head = Head::default();
            let mut now_us = SAFE_AFTER_US + 1;
            head.add(chunked(0), 0);
            let mut history = vec![head.clone()];
            let mut deleted = HashSet::new();
            for _ in 0..100 {
                now_us += dice.random_range(1..SAFE_AFTER_US / (1 + seed % 20));
                let is_small = dice.random_range(0..5) < seed % 5;
                let commit =
                    if is_small { Stored::inline(now_us, Bytes::new()) } else { chunked(now_us) };
                deleted.extend(times(&head.add(commit, now_us)));
                assert!(head.commits.iter().filter(|commit| !commit.is_inline()).count() <= 4);
                history.push(head.clone());

                let is_synced = |commit: &Stored| now_us - commit.time_us > SAFE_AFTER_US;
                let oldest = history.iter().rposition(|head| is_synced(&head.commits[0])).unwrap();
                for survivor in &history[oldest..] {
                    let is_whole = |commit: &Stored| {
                        commit.is_inline()
                            || (is_synced(commit) && !deleted.contains(&commit.time_us))
                    };
                    assert!(survivor.commits.iter().any(is_whole), "seed {seed}");
                }
            }
        }
    }
}
