//! The clock, real or virtual, and what is due when.

use crate::kell::{Kell, OfferRef};
use crate::sync::Instant;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A longer wait is this long, so that its deadline is an instant on every platform.
const LONGEST_WAIT: Duration = Duration::from_secs(100 * 365 * 86_400);
/// The virtual clock jumps to each deadline, so waits can add up to any time. It stops jumping
/// here, where its milliseconds are still a small integer.
const LAST_DEADLINE: Duration = Duration::from_millis(1 << 61);
/// What the virtual clock shows at the start: 2000-01-01, 00:00 UTC.
const VIRTUAL_EPOCH: Duration = Duration::from_secs(946_684_800);
/// So many stale timers are not worth a sweep.
const TOLERATED_STALE: usize = 256;

/// A tree's clock, which shows the time since the run began.
#[derive(Clone, Copy)]
pub enum Clock {
    /// The run had lasted this long at this instant.
    Real(Instant, Duration),
    Virtual(Duration),
}

#[derive(Clone)]
pub enum Timer {
    /// An offer times out, or a sleep ends.
    Wait(OfferRef),
    /// A subkell reaches its limit on time.
    Deadline(Arc<Kell>),
}

/// A timer is not cancelled. It goes stale with its offer or its kell, and is dropped later.
#[derive(Clone)]
pub struct Timers {
    pub clock: Clock,
    /// By when each is due, and then in the order in which they were set.
    due: BTreeMap<(Duration, u64), Timer>,
    /// When the whole run reaches its limit. That is no reason to wait, if nothing else can happen.
    pub end_of_the_run: Option<Duration>,
    set_so_far: u64,
    /// How many the last sweep kept.
    kept: usize,
}

impl Clock {
    pub fn now(&self) -> Duration {
        match *self {
            Clock::Real(start, before) => before + start.elapsed(),
            Clock::Virtual(now) => now,
        }
    }

    /// When a wait that begins now will end.
    pub fn after(&self, wait: Duration) -> Duration {
        (self.now() + wait.min(LONGEST_WAIT)).min(LAST_DEADLINE)
    }

    /// When a time of the run comes on the real clock, if that is the one.
    pub fn instant(&self, time: Duration) -> Option<Instant> {
        let Clock::Real(start, before) = *self else { return None };
        Some(start + time.saturating_sub(before))
    }

    pub fn since_epoch(&self) -> Duration {
        match *self {
            Clock::Real(..) => SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(),
            Clock::Virtual(now) => VIRTUAL_EPOCH + now,
        }
    }

    pub fn put_forward(&mut self, time: Duration) {
        let (Clock::Real(_, elapsed) | Clock::Virtual(elapsed)) = self;
        *elapsed += time.min(LONGEST_WAIT);
    }
}

impl Timer {
    fn is_stale(&self) -> bool {
        match self {
            Timer::Wait(offer) => !offer.is_waiting(),
            Timer::Deadline(kell) => kell.has_ended(),
        }
    }
}

impl Timers {
    pub fn new(clock: Clock) -> Timers {
        Timers { clock, due: BTreeMap::new(), end_of_the_run: None, set_so_far: 0, kept: 0 }
    }

    pub fn set(&mut self, due: Duration, timer: Timer) {
        if self.due.len() > 2 * self.kept + TOLERATED_STALE {
            self.due.retain(|_, timer| !timer.is_stale());
            self.kept = self.due.len();
        }
        self.set_so_far += 1;
        self.due.insert((due, self.set_so_far), timer);
    }

    /// When the next is due that still matters. The end of the run is not among them.
    #[inline]
    pub fn next(&mut self) -> Option<Duration> {
        while let Some(first) = self.due.first_entry() {
            if !first.get().is_stale() {
                return Some(first.key().0);
            }
            first.remove();
        }
        None
    }

    /// When anything may be due, stale or not.
    #[inline]
    pub fn next_alarm(&self) -> Option<Duration> {
        let first = self.due.first_key_value().map(|(&(due, _), _)| due);
        first.into_iter().chain(self.end_of_the_run).min()
    }

    /// The first that is due by `now`, with when that was.
    pub fn take_due(&mut self, now: Duration) -> Option<(Duration, Timer)> {
        let ((due, _), timer) =
            self.due.first_entry().filter(|first| first.key().0 <= now)?.remove_entry();
        self.kept = self.kept.min(self.due.len());
        Some((due, timer))
    }

    pub fn clear(&mut self) {
        *self = Timers::new(self.clock);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_waits_do_not_overflow_the_virtual_clock() {
        let mut clock = Clock::Virtual(LAST_DEADLINE - LONGEST_WAIT);
        for _ in 0..3 {
            let due = clock.after(Duration::MAX);
            assert_eq!(due, LAST_DEADLINE);
            clock = Clock::Virtual(due);
        }
        assert!(clock.since_epoch().as_millis() <= ozk_store::Value::MAX_INT as u128);
    }
}
