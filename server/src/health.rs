//! Whether a component is failing, and why. It is stored in the summary, so a list can tell.

use crate::reply::Reply;
use crate::storage::record::Summary;
use serde::{Deserialize, Serialize};

/// A component counts as failing once this many calls in a row have failed.
pub const FAILURES_IN_A_ROW: u64 = 3;
/// A reason is cut to this many bytes, since a list has one in each row. The log has all of it.
const LONGEST_REASON: usize = 300;

#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Health {
    /// No call has succeeded since its last deploy.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_unproven: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub streak: Option<Streak>,
    /// The error of its oldest held thread.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held: Option<String>,
    /// Why an instance has not taken its family's last deploy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
}

/// The latest calls, if they have all failed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Streak {
    pub calls: u64,
    last_error: String,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Damaged,
    UpgradeRefused,
    HeldThread,
    Calls,
    Instances,
}

/// Gives the reason as one line, of bounded length.
pub fn brief(reason: &str) -> String {
    let start = &reason[..reason.floor_char_boundary(LONGEST_REASON)];
    let line = start.split_whitespace().collect::<Vec<_>>().join(" ");
    if start.len() < reason.len() { line + "..." } else { line }
}

impl Streak {
    /// A call that was refused says nothing of the component.
    pub fn follow(streak: &mut Option<Streak>, procedure: &str, reply: &Reply) {
        if reply.is_success() {
            *streak = None;
        } else if reply.is_a_fault() {
            let calls = streak.as_ref().map_or(0, |streak| streak.calls) + 1;
            let last_error = brief(&format!("`{procedure}`: {}", reply.complaint().0));
            *streak = Some(Streak { calls, last_error });
        }
    }

    pub fn in_words(&self) -> String {
        match self.calls {
            1 => format!("its last call has failed: {}", self.last_error),
            calls => format!("its last {calls} calls have failed: {}", self.last_error),
        }
    }
}

impl Health {
    /// A late call goes on and may yet succeed, so one alone never makes the component fail.
    pub fn note_lateness(&mut self, procedure: &str, notice: &Reply) {
        self.is_unproven = false;
        Streak::follow(&mut self.streak, procedure, notice);
    }

    pub fn note_call(&mut self, procedure: &str, reply: &Reply) {
        self.is_unproven &= !reply.is_success();
        Streak::follow(&mut self.streak, procedure, reply);
    }
}

impl Summary {
    /// Why it is failing, if it is.
    pub fn trouble(&self) -> Option<(Cause, String)> {
        let Health { is_unproven, streak, held, refusal } = &self.health;
        if let Some(refusal) = refusal {
            return Some((Cause::UpgradeRefused, refusal.clone()));
        }
        if self.held_threads > 0 {
            let error = held.as_ref().map(|error| format!(": {error}")).unwrap_or_default();
            return Some((Cause::HeldThread, format!("a thread is held{error}")));
        }
        let streak = streak.as_ref()?;
        (*is_unproven || streak.calls >= FAILURES_IN_A_ROW)
            .then(|| (Cause::Calls, streak.in_words()))
    }
}
