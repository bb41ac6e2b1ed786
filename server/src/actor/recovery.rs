//! Going back to the last commit when a component fails, and deciding which call is to blame.
//!
//! No reply stands on anything after that commit, so the other calls can simply run again.

use super::Actor;
use crate::now_ms;
use crate::reply::{Code, Reply};
use ozk::{Error, Limit};
use serde_json::json;
use std::time::Instant;

/// Any call is given up when the component has failed under it this often.
const MOST_STRIKES: u8 = 6;
/// The rest after a failure that was no call's doing doubles from this, up to about an hour.
const FIRST_REST_MS: u64 = 250;
const MOST_DOUBLINGS: u32 = 14;
/// A component that has run this long starts again from the first rest.
const HEALTHY_MS: u64 = 60_000;

impl Actor {
    pub(super) fn explain(&self, error: &Error) -> String {
        match error {
            Error::Exceeded(limit) => {
                let settings = self.within_the_node(&self.saved.summary.settings);
                format!("the component crossed its {}", settings.describe(*limit))
            }
            Error::Exited(status) => format!("the component exited with status {status}"),
            error => error.to_string(),
        }
    }

    /// The component has ended with this error. It is loaded again, and stands still until the
    /// verdicts are committed.
    pub(super) fn recover(&mut self, error: &Error) {
        self.watch();
        let message = format!("{}, and has gone back to its last saved state", self.explain(error));
        let verdict = match error {
            Error::Exceeded(limit) => {
                Code::LimitCrossed.says_with(&message, json!({ "limit": limit.to_string() }))
            }
            _ => Code::ComponentFailed.says(&message),
        };
        self.blame(&verdict);
        self.note(&message);
        self.roll_back();
    }

    /// A call that was alone is to blame. Among several, the oldest is, once it has been under way at
    /// two failures: the others are short enough to have begun after it.
    fn blame(&mut self, verdict: &Reply) {
        let is_own_doing = self.flights.is_empty() && self.ended.is_empty();
        if is_own_doing {
            self.rest();
        }
        let most_for_oldest = if self.flights.len() == 1 { 1 } else { 2 };
        let bounds = std::iter::once(most_for_oldest).chain(std::iter::repeat(MOST_STRIKES));
        let under_way = self.flights.iter_mut().map(|flight| &mut flight.job).zip(bounds);
        // One that has ended may have left a thread behind. And if the component fails before any
        // call can begin, those must not wait for ever.
        let queued = self.queue.iter_mut().filter(|_| is_own_doing);
        let others = self.ended.iter_mut().map(|(job, _)| job).chain(queued);
        for (job, most) in under_way.chain(others.map(|job| (job, MOST_STRIKES))) {
            job.strikes += 1;
            if job.strikes >= most {
                job.verdict.get_or_insert_with(|| verdict.clone());
            }
        }
    }

    /// Its own threads have brought it down, and will most likely do so again.
    fn rest(&mut self) {
        let (ledger, now) = (&mut self.saved.ledger, now_ms());
        if now.saturating_sub(ledger.rested_ms) > HEALTHY_MS {
            ledger.relapses = 0;
        }
        self.rests_until_ms = now + (FIRST_REST_MS << ledger.relapses.min(MOST_DOUBLINGS));
        (ledger.relapses, ledger.rested_ms) =
            (ledger.relapses.saturating_add(1), self.rests_until_ms);
    }

    fn roll_back(&mut self) {
        self.saved.summary.failures += 1;
        self.node.metrics.failures.add(1);
        self.unload();
        self.wake();
        self.owes_commit = true;
    }

    /// A late call is undone if that costs no one else anything. Otherwise its thread is terminated.
    pub(super) fn enforce_deadlines(&mut self) {
        let (now, settings) = (Instant::now(), &self.saved.summary.settings);
        if self.flights.iter().all(|flight| flight.deadline > now) {
            return;
        }
        let crossed = format!("the call crossed the {}", settings.describe(Limit::Time));
        let mut unsaved = self.flights.iter().filter(|flight| flight.job.saved_as.is_none());
        let is_undone = settings.every().is_none()
            && self.ended.is_empty()
            && unsaved.clone().next().is_some()
            && unsaved.all(|flight| flight.deadline <= now);
        let late = self.flights.iter_mut().filter(|flight| flight.deadline <= now);
        let mut notes = Vec::new();
        for flight in late {
            let fate = if is_undone && flight.job.saved_as.is_none() {
                "has been undone"
            } else {
                "its thread has been terminated"
            };
            flight.job.verdict = Some(timed_out(format!("{crossed}, and {fate}")));
            notes.push(format!("`{}`: {crossed}, and {fate}", flight.job.procedure));
        }
        self.note(&notes.join("\n"));
        if is_undone {
            return self.roll_back();
        }
        let late: Vec<_> = self.flights.extract_if(.., |flight| flight.deadline <= now).collect();
        late.into_iter().for_each(|flight| self.rejoin(flight.job, Some(flight.call)));
    }
}

fn timed_out(message: String) -> Reply {
    Code::TimedOut.says_with(message, json!({ "limit": Limit::Time.to_string() }))
}
