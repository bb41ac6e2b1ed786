//! Calls that are late, and the bounds on calls that wait.
//!
//! The component ends a late call that has changed nothing. Any other goes on: its callers are told
//! so, and from then on it keeps no one waiting, nor the component in memory.

use super::Actor;
use super::calls::{EarlyTimeout, Flight, MOST_CALLS};
use crate::reply::Reply;
use ozk::Error;
use std::time::{Duration, Instant};

/// Of the late calls that no one waits for, so many can still be joined.
const MOST_UNATTENDED: usize = 10_000;
/// How often a component that has not said what becomes of a late call is asked again.
const MOST_ASKS: u8 = 20;

impl Actor {
    /// The call's time is up, and it has not ended.
    pub(super) fn note_lateness(&mut self, flight: &mut Flight) {
        if flight.call.failure().is_none() && flight.asks < MOST_ASKS {
            flight.asks += 1;
            flight.call.expire();
            return self.waker().wake();
        }
        let (reply, report) = self.failure_of(flight, &Error::TimedOut);
        flight.early_timeout = None;
        flight.call.set_due(None);
        if !std::mem::replace(&mut flight.job.is_late, true) {
            self.note(&format!("`{}`: {report}", flight.job.procedure));
            self.count_failure();
            self.saved.summary.health.note_lateness(&flight.job.procedure, &reply);
        }
        if !flight.job.waiters.is_empty() {
            flight.notice = Some(reply);
        }
    }

    /// Tells the callers of late calls that those go on. What the calls have changed is committed by now.
    pub(super) fn give_notices(&mut self) {
        for flight in &mut self.flights {
            let Some(notice) = flight.notice.take() else { continue };
            for waiter in flight.job.waiters.drain(..) {
                drop(waiter.send(Ok(notice.clone())));
            }
        }
    }

    /// A call is not late for the time that its component had no room.
    pub(super) fn postpone_deadlines(&mut self, time: Duration) {
        let later = |due: Option<Instant>| due?.checked_add(time);
        for flight in self.flights.iter_mut().filter(|flight| flight.early_timeout.is_none()) {
            let due = later(flight.call.due());
            flight.call.set_due(due);
        }
        for job in &mut self.queue {
            job.deadline = later(job.deadline);
        }
        // A wait that has been moved has no alarm until it is polled.
        if !self.flights.is_empty() {
            self.waker().wake();
        }
    }

    /// A new call may be the one that releases the others, so it is the oldest that make way.
    pub(super) fn bound_waiting_calls(&mut self) {
        let unattended = self.flights.iter().filter(|flight| flight.job.is_unattended()).count();
        let surplus = (self.flights.len() - unattended).saturating_sub(MOST_CALLS);
        let attended = self.flights.iter_mut().filter(|flight| !flight.job.is_unattended());
        for flight in attended.take(surplus) {
            flight.time_out_early(EarlyTimeout::Crowding);
        }
        let is_unattended = |flight: &mut Flight| flight.job.is_unattended();
        let surplus = unattended.saturating_sub(MOST_UNATTENDED);
        // Their threads go on as the component's own, within its limit on memory.
        for Flight { job, .. } in self.flights.extract_if(.., is_unattended).take(surplus) {
            let reason =
                "the component has too many late calls under way to keep track of this one";
            self.ended.push((job, Reply::dropped(504, reason)));
        }
    }
}
