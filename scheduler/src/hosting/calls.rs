//! What a host does to a component: call it, grant and revoke, refuel and kill.

use super::{CallEnd, NestingError, Progress, Source};
use crate::control::{Control, Locked};
use crate::kell::Event;
use crate::phase::{Halt, Pause, Phase};
use crate::quantum::Quantum;
use crate::refill::Refill;
use crate::tree::Tree;
use ozk_kernel::machine::{CallId, Hold, Lateness, Limit};
use ozk_store::{Message, Name, Sort, Value};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

/// The usage of a whole tree.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub fuel: u64,
    pub fuel_left: u64,
    pub memory: u64,
    pub output: u64,
    /// Live subkells.
    pub kells: u64,
    pub failed_calls: u64,
    pub held_threads: u64,
}

impl Control {
    fn progress(&mut self, call: CallId, waker: Option<&Waker>) -> Progress {
        let progress = self.calls.progress(call, waker);
        progress.unwrap_or_else(|| self.halt().map_or(Progress::Pending, Progress::Halted))
    }

    /// The halt as callers see it: not a pause that will soon be over, nor an upgrade's.
    pub fn halt(&self) -> Option<Halt> {
        let phase = match &self.trial {
            Some(trial) if !matches!(self.phase.halt(), Some(Halt::Killed)) => &trial.phase_before,
            _ => &self.phase,
        };
        phase.halt().filter(|_| !phase.is_requested_pause()).cloned()
    }
}

impl<'t> Locked<'t> {
    pub fn end_call(&mut self, call: CallId, end: CallEnd) {
        self.calls.failed += u64::from(!end.is_a_result() && self.trial.is_none());
        self.calls.end(call, end);
        // No other thread may get in between the steps of an upgrade.
        if self.trial.is_some() || self.calls.is_backed_up() {
            self.halt_with(Halt::Paused(Pause::Requested));
        }
    }

    /// As [`Locked::wait_while`], for one who waits for a call to end.
    pub fn watch_calls(
        mut self,
        patience: Duration,
        goes_on: impl FnMut(&mut Control) -> bool,
    ) -> Locked<'t> {
        self.calls.is_watched = true;
        self = self.wait_while(Some(patience), goes_on);
        self.calls.is_watched = false;
        self
    }
}

impl Tree {
    /// Starts `{procedure request}` in a new thread of the root, and runs it here for a quantum
    /// unless a worker has the root. `procedure` is the library's. `announce` gets the call's id
    /// before it runs, under the tree's lock.
    pub fn call(
        self: &Arc<Tree>,
        procedure: Value,
        request: Message,
        source: Source,
        announce: impl FnOnce(CallId),
    ) -> Result<(CallId, Progress), NestingError> {
        let (admitted, led_back_by) = match source {
            Source::Outside => (None, None),
            Source::Within(leader) => (None, Some(leader)),
            Source::Function(origin) => {
                let (call, leader) = self.admit(origin)?;
                (Some(call), leader)
            }
        };
        let mut control = self.lock();
        let call = admitted.unwrap_or_else(|| control.calls.add());
        announce(call);
        control.now_or_after_trial(move |control| {
            control.top_up();
            control.post_to_root(Event::Call { call, procedure, request, led_back_by });
        });
        if control.trial.is_none() {
            control = Quantum::run_as_caller(control);
        }
        let progress = control.progress(call, None);
        control.dispatch();
        Ok((call, progress))
    }

    /// If the call is pending, `waker` hears when that may have changed.
    pub fn poll(self: &Arc<Tree>, call: CallId, waker: &Waker) -> Progress {
        self.lock().progress(call, Some(waker))
    }

    pub fn pause_when_results_exceed(self: &Arc<Tree>, bytes: usize) {
        self.lock().calls.most_untaken_bytes = Some(bytes);
    }

    /// Says that the call is late, or that no one will ask for its end. The root hears of it even
    /// in the middle of a long step.
    pub fn note_late(self: &Arc<Tree>, call: CallId, lateness: Lateness) {
        let mut control = self.lock();
        let is_given_up = matches!(lateness, Lateness::Cancelled | Lateness::Forgotten);
        let has_ended = control.calls.has_ended(call);
        let end = is_given_up.then(|| control.calls.take(call));
        if !has_ended {
            control.now_or_after_trial(move |control| {
                control.post_to_root(Event::Late(call, lateness));
                if lateness != Lateness::Forgotten {
                    control.activity.interrupt(|kell| kell.parent.is_none());
                    // A step that a call has waited for in vain must not hold up the next save too.
                    control.activity.is_impatient |= !control.activity.permits.is_empty();
                }
            });
        }
        control.dispatch();
        drop(end);
    }

    /// Why the oldest of the root's held threads are held.
    pub fn held_threads(self: &Arc<Tree>) -> Vec<Hold> {
        self.lock().health.reasons.clone()
    }

    /// Runs a new tree here for a quantum. Its main thread counts as the call that this gives.
    pub fn begin_main(self: &Arc<Tree>) -> CallId {
        let mut control = self.lock();
        let call = control.calls.add();
        if let Some(body) = self.root.slot().state.body() {
            body.machine.await_main(call);
        }
        Quantum::run_as_caller(control).dispatch();
        call
    }

    /// Waits until the main thread ends. Gives [`Halt::Deadlock`] if it never can.
    pub fn await_main(self: &Arc<Tree>, call: CallId, patience: Duration) -> Progress {
        let mut control = self.lock().watch_calls(patience, |control| {
            !control.calls.has_ended(call) && control.phase.is_running() && !control.is_quiet(self)
        });
        let progress = match control.progress(call, None) {
            Progress::Pending if control.is_quiet(self) => {
                let (blocked, more) = control.blocked_threads();
                Progress::Halted(Halt::Deadlock(blocked, more))
            }
            progress => progress,
        };
        // A top level that is paused goes on later as a script's would.
        control.calls.take(call);
        control.dispatch();
        progress
    }

    /// Opens or closes a host gate on the root's boundary.
    pub fn set_gate(self: &Arc<Tree>, gate: &str, open: bool) {
        let _exclusive = self.take_exclusive();
        let mut control = self.lock();
        self.gate_table.announce_change();
        control.registry.rules.set_for_the_root(gate, open);
    }

    pub fn is_gate_open(self: &Arc<Tree>, gate: &str) -> bool {
        self.lock().registry.rules.is_open(
            &self.root,
            Name::well_known(Sort::HostGate, gate).id,
            true,
        )
    }

    /// Adds to the fuel that is left, and lets a tree that has paused go on.
    pub fn refuel(self: &Arc<Tree>, fuel: u64) {
        let _exclusive = self.take_exclusive();
        let mut control = self.lock();
        let left = control.left_for_the_root(Limit::Fuel).saturating_add(fuel);
        control.set_left_for_the_root(Limit::Fuel, left);
        if control.phase.end().is_none() {
            control.set_phase(Phase::Running);
        }
        control.dispatch();
    }

    /// Sets what is left of the root's limits, up or down.
    pub fn refill(self: &Arc<Tree>, refill: Refill) {
        self.lock().now_or_after_trial(move |control| {
            if control.halt().is_none() {
                control.set_left_for_the_root(Limit::Fuel, refill.fuel);
                control.set_left_for_the_root(Limit::Output, refill.output);
            }
        });
    }

    pub fn kill(self: &Arc<Tree>) {
        let mut control = self.lock();
        if control.trial.is_some() {
            control.phase = Phase::Running;
        }
        control.halt_with(Halt::Killed);
        control.dispatch();
    }

    pub fn halt(self: &Arc<Tree>) -> Option<Halt> {
        self.lock().halt()
    }

    pub fn totals(self: &Arc<Tree>) -> Totals {
        let mut control = self.lock();
        let total = control.registry.usage.total(self.root.key);
        Totals {
            fuel: control.statistics.fuel,
            fuel_left: control.left_for_the_root(Limit::Fuel),
            memory: total.memory.max(0) as u64,
            output: control.statistics.output,
            kells: total.kells as u64 - 1,
            failed_calls: control.calls.failed,
            held_threads: control.health.held_threads as u64,
        }
    }
}
