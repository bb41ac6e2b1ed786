//! What a component knows of its stored replies: how much they take, and which of them still hold.
//!
//! Putting an image back starts a new *branch* of the component's history. Receipts are stored by
//! branch, so none is written twice or needs to be deleted. Those of the present branch hold, and so
//! do those that an earlier branch had given by the time that the image was taken.

use super::record::{Receipt, Unfinished};
use crate::reply::Reply;
use crate::request::{Key, Ticket};
use crate::{milliseconds, now_ms};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// A longer body is *large*, and is dropped when those have used up their bound.
const LONGEST_SMALL: usize = 4 << 10;
/// Small replies may take this many times the bound on large ones, since they are never dropped.
const SMALL_FACTOR: u64 = 64;
/// What a receipt takes beside its key and its body, in bytes.
const OVERHEAD: usize = 128;
/// The time that replies are kept is counted in this many periods.
const PERIODS: u64 = 16;
const MOST_IMAGES: usize = 128;
/// The bound on the notes of all the images together, since each commit writes them.
const MOST_IMAGE_ENTRIES: usize = 2048;

/// How long a node keeps replies, and how many bytes of large ones for each component.
#[derive(Clone, Copy)]
pub struct Retention {
    pub time: Duration,
    pub bytes: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Replies {
    /// The serial of the latest receipt.
    serial: u64,
    branch: u64,
    /// The serial of the last receipt before this branch.
    branched_at: u64,
    ancestors: Vec<Ancestor>,
    /// The images that were taken lately, oldest first.
    images: Vec<ImageNotes>,
    tally: Tally,
    /// The component was stored in format 1 until this time.
    format_1_ms: Option<u64>,
}

/// The receipts of an earlier branch that still hold.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Ancestor {
    branch: u64,
    last_serial: u64,
    /// All of them had been given by this time.
    time_ms: u64,
}

/// The replies and the calls that go with an image, and come back if it is restored.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
pub struct ImageNotes {
    digest: String,
    ancestors: Vec<Ancestor>,
    /// The calls with keys that are under way in it.
    pub unfinished: Vec<Unfinished>,
    pub outbox: Vec<Ticket>,
}

/// The bytes of receipts, by when they were stored, oldest first.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
struct Tally(Vec<Period>);

#[derive(Debug, Serialize, Deserialize)]
struct Period {
    end_ms: u64,
    small: u64,
    large: u64,
}

/// Where a key's receipt may be stored, and the last serial that holds there.
pub struct Lookup {
    pub key: Key,
    pub last_serial: u64,
}

fn is_kept(time_ms: u64, kept: Duration) -> bool {
    now_ms().saturating_sub(time_ms) <= milliseconds(kept)
}

impl Tally {
    fn sum(&self, kept: Duration, bytes: fn(&Period) -> u64) -> u64 {
        self.0.iter().filter(|period| is_kept(period.end_ms, kept)).map(bytes).sum()
    }

    fn present_period(&mut self, kept: Duration) -> &mut Period {
        if self.0.last().is_none_or(|period| period.end_ms < now_ms()) {
            self.0.retain(|period| is_kept(period.end_ms, kept));
            let end_ms = now_ms() + milliseconds(kept) / PERIODS;
            self.0.push(Period { end_ms, small: 0, large: 0 });
        }
        self.0.last_mut().expect("one has just been added")
    }
}

impl Replies {
    pub fn of_format_1() -> Replies {
        Replies { format_1_ms: Some(now_ms()), ..Replies::default() }
    }

    /// Whether replies from format 1 may still be stored. Those are not counted, and a key that came
    /// in quotes is stored with them.
    pub fn may_have_any_of_format_1(&self, kept: Duration) -> bool {
        self.format_1_ms.is_some_and(|time_ms| is_kept(time_ms, kept))
    }

    /// Whether a call with a new key must be refused, since even a small reply could not be kept.
    pub fn is_full(&self, retention: Retention) -> bool {
        let small = self.tally.sum(retention.time, |period| period.small);
        small >= retention.bytes.saturating_mul(SMALL_FACTOR)
    }

    /// Counts a reply, and gives the receipt to store. If there is no room for a large body, the
    /// receipt still says that the request has run.
    pub fn add(&mut self, mut ticket: Ticket, reply: &Reply, retention: Retention) -> Receipt {
        // A key that a node made up lasts for one request, and the cluster drops it after that.
        if ticket.key.is_for_routing() {
            return Receipt::new(ticket, reply);
        }
        let tally = &mut self.tally;
        let kept = retention.time;
        ticket.key = ticket.key.on_branch(self.branch);
        let is_large = |length: usize| length > LONGEST_SMALL;
        let room = retention.bytes.saturating_sub(tally.sum(kept, |period| period.large));
        let receipt = if is_large(reply.body.len()) && reply.body.len() as u64 > room {
            let reason = "the component's stored replies had reached their bound (--max-replies)";
            Receipt::new(ticket, &Reply::dropped(reply.status, reason))
        } else {
            Receipt::new(ticket, reply)
        };
        let period = tally.present_period(kept);
        period.small += (OVERHEAD + receipt.ticket.key.as_bytes().len()) as u64;
        if is_large(receipt.body.len()) {
            period.large += receipt.body.len() as u64;
        } else {
            period.small += receipt.body.len() as u64;
        }
        self.serial += 1;
        Receipt { serial: self.serial, ..receipt }
    }

    pub fn lookups(&self, key: &Key, kept: Duration) -> Vec<Lookup> {
        if key.is_for_routing() {
            return vec![Lookup { key: key.clone(), last_serial: u64::MAX }];
        }
        let mut branches = vec![(self.branch, u64::MAX)];
        for ancestor in self.ancestors.iter().filter(|ancestor| is_kept(ancestor.time_ms, kept)) {
            branches.push((ancestor.branch, ancestor.last_serial));
        }
        let quoted = key.quoted().filter(|_| self.may_have_any_of_format_1(kept));
        let mut lookups = Vec::new();
        for (branch, last_serial) in branches {
            for spelling in std::iter::once(key).chain(&quoted) {
                lookups.push(Lookup { key: spelling.on_branch(branch), last_serial });
            }
        }
        lookups
    }

    /// What goes with an image of the last commit.
    pub fn taken(
        &self,
        digest: String,
        unfinished: &[Unfinished],
        outbox: &[Ticket],
        kept: Duration,
    ) -> ImageNotes {
        let mut ancestors = self.ancestors.clone();
        ancestors.retain(|ancestor| is_kept(ancestor.time_ms, kept));
        if (self.has_any(kept) && self.serial > self.branched_at)
            || self.may_have_any_of_format_1(kept)
        {
            let branch = self.branch;
            let last_serial = self.serial;
            ancestors.push(Ancestor { branch, last_serial, time_ms: now_ms() });
        }
        let unfinished = unfinished.iter().filter(|call| call.ticket.is_some()).cloned().collect();
        ImageNotes { digest, ancestors, unfinished, outbox: outbox.to_vec() }
    }

    /// Whether some of the replies that it has counted may still be stored.
    pub fn has_any(&self, kept: Duration) -> bool {
        self.tally.sum(kept, |period| period.small) > 0
    }

    /// Remembers what goes with an image of the last commit. Says whether there was anything new.
    pub fn note_image(
        &mut self,
        digest: String,
        unfinished: &[Unfinished],
        outbox: &[Ticket],
        kept: Duration,
    ) -> bool {
        let taken = self.taken(digest, unfinished, outbox, kept);
        if !taken.matters(kept) || self.images.iter().any(|known| known.digest == taken.digest) {
            return false;
        }
        self.images.retain(|known| known.matters(kept));
        while !self.images.is_empty() && !self.has_room_for(&taken) {
            self.images.remove(0);
        }
        self.images.push(taken);
        true
    }

    fn has_room_for(&self, taken: &ImageNotes) -> bool {
        let entries: usize = self.images.iter().chain([taken]).map(ImageNotes::entries).sum();
        self.images.len() < MOST_IMAGES && entries <= MOST_IMAGE_ENTRIES
    }

    pub fn image(&self, digest: &str) -> Option<ImageNotes> {
        self.images.iter().find(|taken| taken.digest == digest).cloned()
    }

    /// Forgets the replies that were given since the image was taken. If it was not taken here,
    /// nothing says that it has the effect of any, so all are forgotten.
    pub fn put_back(&mut self, image: Option<&ImageNotes>) {
        self.ancestors = image.map(|taken| taken.ancestors.clone()).unwrap_or_default();
        self.branch += 1;
        self.branched_at = self.serial;
    }
}

impl ImageNotes {
    fn entries(&self) -> usize {
        self.ancestors.len() + self.unfinished.len() + self.outbox.len()
    }

    fn matters(&self, kept: Duration) -> bool {
        self.ancestors.iter().any(|ancestor| is_kept(ancestor.time_ms, kept))
            || !self.unfinished.is_empty()
            || !self.outbox.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    const RETENTION: Retention = Retention { time: HOUR, bytes: 25_000 };

    fn add(replies: &mut Replies, key: Key, length: usize) -> Receipt {
        let ticket = Ticket { key, digest: String::new() };
        replies.add(ticket, &Reply::new(200, vec![b'1'; length]), RETENTION)
    }

    fn key() -> Key {
        Key::of_client(b"k").unwrap()
    }

    #[test]
    fn room_comes_back_as_replies_expire() {
        let mut replies = Replies::default();
        let statuses = [(); 3].map(|()| add(&mut replies, key(), 10_000).status);
        assert_eq!(statuses, [200, 200, 410]);
        while !replies.is_full(RETENTION) {
            assert_eq!(add(&mut replies, key(), LONGEST_SMALL).status, 200);
        }
        replies.tally.0[0].end_ms = now_ms() - milliseconds(HOUR) - 1;
        assert!(!replies.is_full(RETENTION));
        assert_eq!(add(&mut replies, key(), 10_000).status, 200);
        assert_eq!(replies.tally.0.len(), 1);
    }

    #[test]
    fn replies_to_requests_without_keys_take_nothing_from_the_others() {
        let mut replies = Replies::default();
        for _ in 0..1000 {
            add(&mut replies, Key::for_routing(), LONGEST_SMALL);
        }
        assert!(!replies.is_full(RETENTION));
        assert_eq!(add(&mut replies, Key::for_routing(), 30_000).status, 200);
        assert_eq!(add(&mut replies, key(), 25_000).status, 200);
    }

    #[test]
    fn a_key_that_format_1_stored_in_quotes_is_still_found() {
        let spellings = |replies: &Replies| {
            let lookups = replies.lookups(&key(), HOUR).into_iter();
            serde_json::to_string(&lookups.map(|lookup| lookup.key).collect::<Vec<_>>()).unwrap()
        };
        let of_format_1: super::super::record::Ledger = serde_json::from_str("{}").unwrap();
        assert_eq!(spellings(&of_format_1.replies), r#"["ck","c\"k\""]"#);
        assert_eq!(spellings(&Replies::default()), r#"["ck"]"#);
    }

    #[test]
    fn only_so_many_images_are_remembered() {
        let mut replies = Replies::default();
        assert!(!replies.note_image("with no replies".into(), &[], &[], HOUR));
        add(&mut replies, key(), 1);
        for number in 0..=MOST_IMAGES {
            assert!(replies.note_image(number.to_string(), &[], &[], HOUR));
        }
        assert!(replies.image("0").is_none() && replies.image("1").is_some());
    }
}
