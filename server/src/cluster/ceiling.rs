//! Stopping short of the limit on what clustered NATS servers store.
//!
//! A server that is past its `max_file_store` takes no part in replication and stands in no election.
//! Once all are, not even a deletion gets through. So a node refuses to fill the last part itself.

use super::shelf::{Shelf, bytes_in};
use super::unavailable;
use crate::reply::Setback;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// One part in this many stays free, for leases, for removals and for what other nodes have under way.
const MARGIN_SHARE: u64 = 8;
/// A node writes at most one part in this many before it measures again.
const ALLOWANCE_SHARE: u64 = 128;
/// The limit is asked for no more often than this. It changes only when a server restarts.
const LIMIT_PAUSE: Duration = Duration::from_secs(5);
/// No store is as large as this.
const BOUNDLESS: u64 = 1 << 50;
/// The limit is found to within one part in this many.
const PRECISION: u64 = 64;
/// How long a write waits for a measurement.
const PATIENCE: Duration = Duration::from_secs(5);

pub struct Ceiling {
    /// The streams that take room.
    shelves: [Shelf; 4],
    /// Held while the streams are measured.
    known: tokio::sync::Mutex<Known>,
    under_way: AtomicU64,
}

#[derive(Default)]
struct Known {
    /// With the time when it was last asked for.
    limit: Option<(u64, Instant)>,
    /// The bytes that may still be written on the last measurement.
    allowance: u64,
}

/// Counts a write's bytes until it has ended, since no measurement shows them before.
pub struct Admission<'c> {
    ceiling: &'c Ceiling,
    bytes: u64,
}

impl Drop for Admission<'_> {
    fn drop(&mut self) {
        self.ceiling.under_way.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}

impl Ceiling {
    pub fn new(shelves: [Shelf; 4]) -> Ceiling {
        Ceiling { shelves, known: Default::default(), under_way: AtomicU64::new(0) }
    }

    pub async fn admit(&self, bytes: u64) -> Result<Admission<'_>, Setback> {
        let admitting = async {
            let mut known = self.known.lock().await;
            if known.allowance < bytes {
                known.allowance = self.measure(&mut known, bytes).await?;
            }
            known.allowance -= bytes;
            self.under_way.fetch_add(bytes, Ordering::Relaxed);
            Ok(Admission { ceiling: self, bytes })
        };
        let outcome = tokio::time::timeout(PATIENCE, admitting).await;
        outcome.unwrap_or_else(|_| Err(unavailable("the streams cannot be measured")))
    }

    /// Gives a new allowance, which is at least `bytes`.
    async fn measure(&self, known: &mut Known, bytes: u64) -> Result<u64, Setback> {
        let limit = match known.limit {
            Some((limit, asked_at)) if asked_at.elapsed() < LIMIT_PAUSE => limit,
            _ => known.limit.insert((self.find_limit().await?, Instant::now())).0,
        };
        // This is read first, so that a write that ends meanwhile is not missed.
        let under_way = self.under_way.load(Ordering::Relaxed);
        let used = bytes_in(self.shelves.each_ref()).await? + under_way;
        let free = (limit - limit / MARGIN_SHARE).saturating_sub(used);
        if free < bytes {
            return Err(Setback::Full(format!(
                "JetStream has no room: its servers may store about {limit} bytes each, \
                 and an eighth of that must stay free"
            )));
        }
        Ok((limit / ALLOWANCE_SHARE).min(free).max(bytes))
    }

    /// NATS tells the limit only to its system account, but tells anyone whether a size is within it.
    async fn find_limit(&self) -> Result<u64, Setback> {
        let [asked, neighbour, ..] = &self.shelves;
        let mut fits = 0;
        let mut too_large = BOUNDLESS;
        while too_large - fits > 1 + fits / PRECISION {
            let middle = u64::midpoint(fits, too_large);
            if asked.could_reserve(middle, neighbour).await? {
                fits = middle;
            } else {
                too_large = middle;
            }
        }
        Ok(fits)
    }
}
