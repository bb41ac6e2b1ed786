//! Going back to the last commit when a component has ended, or cannot be saved.
//!
//! A call that fails is undone by the component itself, so no guest code should lead here.

use super::Actor;
use crate::now_ms;
use crate::reply::Code;
use ozk::Error;

/// The component's own work may end it again, so for this long only a call wakes it.
const REST_MS: u64 = 60_000;

impl Actor {
    pub(super) fn explain(&self, error: &Error) -> String {
        match error {
            Error::Exceeded(limit) => {
                let settings = self.within_the_node(&self.saved.summary.settings);
                format!("the component crossed its {}", settings.describe(*limit))
            }
            error => error.to_string(),
        }
    }

    /// Every caller is told, and no key is used up. A call that is under way in the last commit goes
    /// on from there, and a retry joins it.
    pub(super) fn recover(&mut self, error: &Error) {
        let message = format!("{}, and has gone back to its last saved state", self.explain(error));
        self.note(&message);
        self.count_failure();
        self.unload();
        let answer = Ok(Code::ComponentFailed.says(message));
        for job in std::mem::take(&mut self.queue) {
            match job.verdict.clone() {
                Some(verdict) => self.ended.push((job, verdict)),
                None => job.answer(&answer),
            }
        }
        let summary = &mut self.saved.summary;
        summary.wake_ms = summary.wake_ms.map(|wake_ms| wake_ms.max(now_ms() + REST_MS));
        self.owes_commit = true;
    }
}
