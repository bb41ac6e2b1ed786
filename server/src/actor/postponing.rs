//! An upgrade that a turn, or a thread on old code, is in the way of.
//!
//! Its letter stays unread, and is tried again until the component's time-out. Meanwhile the calls
//! under way go on, and new ones wait.

use super::Actor;
use super::calls::Job;
use super::live::Motion;
use super::mailbox::Letter;
use crate::now_ms;
use ozk::Error;
use std::time::{Duration, Instant};

/// A try waits this long for a turn to end. No longer, since the turn may need the actor.
const TURN_PATIENCE: Duration = Duration::from_millis(20);
/// The pause between two tries is a quarter of the wait so far, up to this.
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
pub struct Wait {
    began: Instant,
    next_try: Instant,
}

impl Wait {
    /// After a try that began at `tried`. Gives nothing once the time is up.
    pub fn go_on(wait: Option<Wait>, tried: Instant, timeout: Duration) -> Option<Wait> {
        let began = wait.map_or(tried, |wait| wait.began);
        let left = timeout.checked_sub(began.elapsed())?;
        // The component must have more time than the tries take from it.
        let pause = (began.elapsed() / 4).min(LONGEST_PAUSE).max(2 * tried.elapsed());
        Some(Wait { began, next_try: Instant::now() + pause.min(left) })
    }
}

impl Actor {
    /// Deploys and restores keep their order.
    pub(super) fn must_postpone(&mut self, letter: &Letter) -> bool {
        self.awaits_upgrade |= letter.wait.is_some_and(|wait| Instant::now() < wait.next_try);
        self.awaits_upgrade && letter.request.action.is_a_release()
    }

    /// A call that one under way has led back must get in, or that one could not end.
    pub(super) fn must_wait_for_upgrade(&self, job: &Job) -> bool {
        self.awaits_upgrade
            && self.live.as_ref().is_some_and(|live| live.relay.leader_of(&job.chain).is_none())
    }

    /// The next advance lets the component go on.
    pub(super) fn pause_between_turns(&mut self) -> Result<(), Error> {
        let has_work = self.saved.summary.wake_ms.is_some_and(|wake_ms| wake_ms <= now_ms());
        if self.live.is_none() && has_work {
            // Its image may be from the middle of a turn.
            self.wake();
        }
        let Some(live) = &mut self.live else { return Ok(()) };
        if live.motion == Motion::Free {
            live.motion = Motion::Paused;
        }
        match live.component.pause_between_turns(TURN_PATIENCE) {
            Err(Error::Busy(reason)) => Err(Error::Busy(reason)),
            // The commit finds out about a component that has ended.
            _ => Ok(()),
        }
    }
}
