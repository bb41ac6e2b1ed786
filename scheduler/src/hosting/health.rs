//! What has gone wrong in a component that goes on.

use super::FailureReport;
use crate::kell::Kell;
use ozk_kernel::Machine;
use ozk_kernel::machine::{Hold, Limit};

/// The reasons of so many held threads are kept at hand.
const SHOWN_HOLDS: usize = 16;

#[derive(Default)]
pub struct Health {
    /// How many threads the root's machine last had held, so that no one has to stop it to ask.
    pub held_threads: usize,
    pub reasons: Vec<Hold>,
    /// These go to the host once the control is unlocked.
    pub reports: Vec<FailureReport>,
}

impl Health {
    /// Copies the held threads' count and reasons from the root's machine.
    #[inline]
    pub fn note_held_threads(&mut self, machine: &Machine) {
        if self.held_threads != machine.count_held_threads() {
            self.held_threads = machine.count_held_threads();
            self.reasons = machine.holds().take(SHOWN_HOLDS).cloned().collect();
        }
    }

    /// The child has been ended for crossing the whole component's limit.
    pub fn note_ended(&mut self, child: &Kell, limit: Limit) {
        self.reports.push(FailureReport {
            message: format!("it crossed the component's {} limit, and has ended", limit.name()),
            kell: Some(child.describe()),
            ..FailureReport::default()
        });
    }
}
