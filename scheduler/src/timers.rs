//! The clock, real or virtual, and what is due when.

use crate::board::{Board, KellKey, OfferKey};
use crate::sync::Instant;
use ozk_kernel::machine::{Answer, Ending, Limit};
use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// A longer wait is this long, so that its deadline is an instant on every platform.
pub const LONGEST_WAIT: Duration = Duration::from_secs(100 * 365 * 86_400);
/// The virtual clock jumps to each deadline, so waits can add up to any time. It stops jumping
/// here, where its milliseconds are still a small integer.
const LAST_DEADLINE: Duration = Duration::from_millis(1 << 61);
/// What the virtual clock shows at the start: 2000-01-01, 00:00 UTC.
const VIRTUAL_EPOCH: Duration = Duration::from_secs(946_684_800);

/// The time since the run began at which it is due, and a ticket to order ties.
pub type TimerKey = (Duration, u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alarm {
    Offer(OfferKey),
    TimeLimit(KellKey),
}

#[derive(Clone, Copy)]
pub enum Clock {
    /// The run had lasted this long at this instant.
    Real(Instant, Duration),
    Virtual(Duration),
}

#[derive(Clone)]
pub struct Timers {
    pub clock: Clock,
    due: BTreeMap<TimerKey, Alarm>,
    /// When the pool will next look at these timers.
    pub announced: Option<Duration>,
}

impl Timers {
    pub fn new(clock: Clock) -> Timers {
        Timers { clock, due: BTreeMap::new(), announced: None }
    }

    pub fn now(&self) -> Duration {
        match self.clock {
            Clock::Real(start, before) => before + start.elapsed(),
            Clock::Virtual(now) => now,
        }
    }

    /// When a time of the run comes on the real clock, if that is the one.
    pub fn instant(&self, time: Duration) -> Option<Instant> {
        let Clock::Real(start, before) = self.clock else { return None };
        Some(start + time.saturating_sub(before))
    }

    pub fn since_epoch(&self) -> Duration {
        match self.clock {
            Clock::Real(..) => SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default(),
            Clock::Virtual(now) => VIRTUAL_EPOCH + now,
        }
    }

    pub fn set(&mut self, wait: Duration, ticket: u64, alarm: Alarm) -> TimerKey {
        let key = ((self.now() + wait.min(LONGEST_WAIT)).min(LAST_DEADLINE), ticket);
        self.due.insert(key, alarm);
        key
    }

    pub fn cancel(&mut self, key: TimerKey) {
        self.due.remove(&key);
    }

    #[inline]
    pub fn next(&self) -> Option<Duration> {
        self.due.first_key_value().map(|(&(due, _), _)| due)
    }

    /// The limit on the whole run is no reason to wait, when nothing else can happen.
    pub fn keep_the_run_going(&self, root: KellKey) -> bool {
        self.due.values().any(|&alarm| alarm != Alarm::TimeLimit(root))
    }
}

impl Board {
    pub fn fire_timers(&mut self) {
        let now = self.timers.now();
        while let Some(entry) = self.timers.due.first_entry().filter(|entry| entry.key().0 <= now) {
            let ((_, ticket), alarm) = entry.remove_entry();
            match alarm {
                // Or the machine's speed would decide whether a trial that sleeps has blocked.
                Alarm::Offer(offer) if self.is_of_the_trial(ticket) => {
                    self.when_settled(move |board| board.answer(offer, Answer::TimedOut));
                }
                Alarm::Offer(offer) => self.answer(offer, Answer::TimedOut),
                Alarm::TimeLimit(kell) => self.end_kell(kell, Ending::Exceeded(Limit::Time)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_waits_do_not_overflow_the_virtual_clock() {
        let mut timers = Timers::new(Clock::Virtual(LAST_DEADLINE - LONGEST_WAIT));
        for ticket in 0..3 {
            let (due, _) = timers.set(Duration::MAX, ticket, Alarm::Offer(OfferKey::default()));
            assert_eq!(due, LAST_DEADLINE);
            timers.clock = Clock::Virtual(due);
        }
        assert!(timers.since_epoch().as_millis() <= ozk_store::Value::MAX_INT as u128);
    }
}
