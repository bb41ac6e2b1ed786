//! What a host needs in order to put a tree away and bring it back: what it has to do, and when.

use crate::control::Locked;
use crate::tree::Tree;
use ozk_kernel::machine::CallId;
use std::sync::Arc;
use std::time::Duration;

#[derive(Debug, Clone, Copy)]
pub struct Workload {
    /// Some kell runs, or would but for a pause.
    pub is_busy: bool,
    pub host_calls: usize,
    pub next_timer: Option<Duration>,
    /// How often a kell has been run.
    pub runs: u64,
}

impl Locked<'_> {
    pub fn workload(&mut self) -> Workload {
        let now = self.registry.timers.clock.now();
        Workload {
            is_busy: !self.is_idle() && self.phase.end().is_none(),
            host_calls: self.tree.host_calls(),
            next_timer: self.registry.timers.next().map(|due| due.saturating_sub(now)),
            runs: self.statistics.runs,
        }
    }
}

impl Tree {
    pub fn workload(self: &Arc<Tree>) -> Workload {
        self.lock().workload()
    }

    /// The calls that keep others out while they wait for the host. None, while the root runs.
    pub fn stalled_calls(self: &Arc<Tree>) -> Vec<CallId> {
        let _control = self.lock();
        let mut slot = self.root.slot();
        slot.state.body().map(|body| body.machine.calls_stalled_by_the_host()).unwrap_or_default()
    }

    /// Puts the clock forward, for a tree that has just been restored.
    pub fn advance_clock(self: &Arc<Tree>, absence: Duration) {
        self.lock().registry.timers.clock.put_forward(absence);
    }
}
