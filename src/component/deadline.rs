//! When a caller stops waiting. At its deadline it asks the component, which alone knows whether
//! the call has had its time, and whether it can be ended.

use ozk_host::Alarm;
use ozk_kernel::machine::Lateness;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

/// A component that does not answer the question within this time is paused, or held up by its
/// host.
const GRACE: Duration = Duration::from_millis(500);
/// A deadline moves by at least this much, so that a queued call does not ask again at once.
const LEAST_POSTPONEMENT: Duration = Duration::from_millis(10);

pub struct Deadline {
    due: Option<Instant>,
    /// The deadline may still move by this much, to make up for time spent behind other turns.
    credit: Duration,
    has_asked: bool,
    alarm: Option<Alarm>,
}

/// What the caller must do now.
pub enum Step {
    Wait,
    Ask(Lateness),
    GiveUp,
}

impl Deadline {
    pub fn at(due: Instant) -> Deadline {
        Deadline { due: Some(due), credit: Duration::ZERO, has_asked: false, alarm: None }
    }

    pub fn after(timeout: Option<Duration>) -> Deadline {
        let due = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Deadline { due, credit: timeout.unwrap_or_default(), has_asked: false, alarm: None }
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.due.map(|due| due.saturating_duration_since(Instant::now()))
    }

    pub fn has_asked(&self) -> bool {
        self.has_asked
    }

    pub fn step(&mut self) -> Step {
        if self.time_left() != Some(Duration::ZERO) {
            return Step::Wait;
        }
        if std::mem::replace(&mut self.has_asked, true) {
            return Step::GiveUp;
        }
        self.move_to(GRACE);
        Step::Ask(if self.credit.is_zero() { Lateness::Overdue } else { Lateness::Due })
    }

    pub fn postpone(&mut self, time: Duration) {
        let time = time.max(LEAST_POSTPONEMENT).min(self.credit);
        self.credit -= time;
        self.has_asked = false;
        self.move_to(time);
    }

    pub fn due(&self) -> Option<Instant> {
        self.due
    }

    /// What is left of its credit stays.
    pub fn set_due(&mut self, due: Option<Instant>) {
        self.due = due;
        self.has_asked = false;
        self.alarm = None;
    }

    fn move_to(&mut self, time: Duration) {
        self.due = Instant::now().checked_add(time);
        self.alarm = None;
    }

    /// Is ready once the next [`Deadline::step`] may be due.
    pub fn poll_alarm(&mut self, context: &mut Context) -> Poll<()> {
        let Some(left) = self.time_left() else { return Poll::Pending };
        let rung = Pin::new(self.alarm.get_or_insert_with(|| Alarm::after(left))).poll(context);
        self.alarm.take_if(|_| rung.is_ready());
        rung
    }
}
