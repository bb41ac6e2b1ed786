//! The scheduler's side of an upgrade: a *trial*, which changes a live tree wholly or not at all.
//!
//! The trial first copies the tree: it clones the registry as one value, and copies each heap with
//! no lock held. The change is then made to the tree itself, with its old subkells suspended. To
//! refuse is to swap the copy back, and to make the gates' queues and the run queue again from it.
//! What comes from outside meanwhile is put off, so that it reaches whichever of the two goes on.

mod backup;

use crate::control::{Control, Locked};
use crate::hosting::CallEnd;
use crate::kell::{Event, Kell, KellState};
use crate::phase::{Halt, Pause, Phase};
use crate::quantum::Quantum;
use crate::registry::Timer;
use crate::sync::MutexGuard;
use crate::tree::Tree;
use backup::Backup;
use ozk_kernel::Machine;
use ozk_kernel::machine::{Admission, CallId, Limit, ThreadId, WaitingThread};
use ozk_store::Message;
use std::sync::Arc;
use std::time::Duration;

type Change = Box<dyn FnOnce(&mut Locked) + Send>;

/// What the control knows of the trial that is under way.
pub struct TrialState {
    /// This tells the trial from earlier ones.
    number: u64,
    pub phase_before: Phase,
    postponed: Vec<Change>,
    /// The timers that have come due during the trial.
    timers: Vec<(Duration, Timer)>,
    /// How many of its own calls the host has yet to answer.
    host_calls: usize,
}

/// An upgrade that is being tried. No kell runs between its steps. Unless it is committed, dropping
/// it undoes it.
pub struct Trial<'t> {
    tree: &'t Arc<Tree>,
    backup: Backup,
    /// The root's children when it began, which are suspended with their subtrees.
    suspended: Vec<Arc<Kell>>,
    fuel_left: u64,
    is_committed: bool,
    _exclusive: MutexGuard<'t, ()>,
}

pub struct Subkell(Arc<Kell>);

/// Why a thread of a trial did not end.
pub enum TrialFailure {
    /// It waits for an old thread, an old kell or a timer.
    Blocked(Option<WaitingThread>),
    TimedOut,
    Halted(Halt),
}

impl TrialState {
    pub fn put_off_timer(&mut self, due: Duration, timer: Timer) {
        self.timers.push((due, timer));
    }

    /// Returns what to give to [`TrialState::note_answer`].
    pub fn note_host_call(&mut self) -> u64 {
        self.host_calls += 1;
        self.number
    }

    /// Returns whether the call was this trial's.
    pub fn note_answer(&mut self, trial: Option<u64>) -> bool {
        let is_own = trial == Some(self.number);
        self.host_calls -= usize::from(is_own);
        is_own
    }
}

impl Locked<'_> {
    /// Makes a change from outside: now, or when the trial that is under way has ended.
    #[inline]
    pub fn now_or_after_trial(&mut self, change: impl FnOnce(&mut Locked) + Send + 'static) {
        match &mut self.trial {
            Some(trial) => trial.postponed.push(Box::new(change)),
            None => change(self),
        }
    }
}

/// Whether nothing that the trial has started can go on without waiting for a timer.
fn is_stuck(control: &Control) -> bool {
    control.is_idle() && control.trial.as_ref().is_none_or(|trial| trial.host_calls == 0)
}

impl Tree {
    /// Says who may begin a turn in the root from now on.
    pub fn admit_turns(self: &Arc<Tree>, admission: Admission) {
        let mut control = self.lock();
        control.post_to_root(Event::Visit(Box::new(move |machine| machine.admit(admission))));
        control.dispatch();
    }

    /// Waits until the root's turn has ended, while [no one](Admission::NoOne) may begin another.
    /// Returns whether the tree runs, since otherwise no wait can help.
    pub fn wait_between_turns(self: &Arc<Tree>, patience: Duration) -> bool {
        let may_be_in_a_turn = || {
            let mut slot = self.root.slot();
            !slot.inbox.is_empty()
                || slot.state.body().is_none_or(|body| body.machine.is_in_a_turn())
        };
        let goes_on = |control: &mut Control| control.phase.is_running() && may_be_in_a_turn();
        self.lock().watch_calls(patience, goes_on).phase.is_running()
    }

    /// Shows the root's machine to `look`. No kell runs meanwhile.
    pub fn look_at_the_root<R>(
        self: &Arc<Tree>,
        look: impl FnOnce(&mut Machine) -> R,
    ) -> Result<R, Halt> {
        self.with_all_parts(|_| (), |(), _, parts| look(&mut parts[0].machine))
    }

    /// Begins a trial. It has `fuel` of its own, so it also works on a tree that has none left.
    pub fn trial(self: &Arc<Tree>, fuel: u64) -> Result<Trial<'_>, Halt> {
        let exclusive = self.take_exclusive();
        let control = self.lock();
        let was_running = control.phase.is_running();
        let mut control = control.stop();
        if let Some(end) = control.phase.end() {
            return Err(end.clone());
        }
        let resumes = was_running && control.phase.is_requested_pause();
        let phase_before = if resumes { Phase::Running } else { control.phase.clone() };
        control.ticket += 1;
        let number = control.ticket;
        let state = TrialState {
            number,
            phase_before,
            postponed: Vec::new(),
            timers: Vec::new(),
            host_calls: 0,
        };
        control.trial = Some(Box::new(state));
        control.set_phase(Phase::REQUESTED_PAUSE);
        let fuel_left = control.left_for_the_root(Limit::Fuel);
        let (mut control, backup) = Backup::take(control);
        control.set_left_for_the_root(Limit::Fuel, fuel);
        let children = control.registry.lineage.children(self.root.key);
        let suspended: Vec<Arc<Kell>> =
            children.filter_map(|child| child.live().cloned()).collect();
        for child in &suspended {
            control.suspend(child);
        }
        Ok(Trial {
            tree: self,
            backup,
            suspended,
            fuel_left,
            is_committed: false,
            _exclusive: exclusive,
        })
    }
}

impl Trial<'_> {
    /// Gives nothing if the kell's time has run out meanwhile.
    fn with_machine<R>(
        &mut self,
        kell: &Arc<Kell>,
        work: impl FnOnce(&mut Machine) -> R,
    ) -> Option<R> {
        let mut body = kell.slot().state.take_body(KellState::Borrowed)?;
        let result = work(&mut body.machine);
        self.tree.lock().put_back(kell, body);
        Some(result)
    }

    pub fn with_root<R>(&mut self, work: impl FnOnce(&mut Machine) -> R) -> R {
        self.with_machine(&self.tree.root, work).expect("the root lasts as long as the trial")
    }

    /// Ends a thread of the root, which runs no more of its code.
    pub fn end_thread(&mut self, thread: ThreadId) {
        let tree = self.tree;
        self.with_root(|machine| {
            if let Some(thread) = machine.end_for_good(thread) {
                tree.withdraw(&tree.root, machine, thread);
            }
        });
    }

    /// Each live subkell, with what a report would call it.
    pub fn subkells(&mut self) -> Vec<(Subkell, String)> {
        let kells = self.tree.lock().subtree(&self.tree.root).into_iter().skip(1);
        kells.map(|kell| (Subkell(Arc::clone(&kell)), kell.describe())).collect()
    }

    pub fn with_subkell<R>(
        &mut self,
        Subkell(kell): &Subkell,
        work: impl FnOnce(&mut Machine) -> R,
    ) -> Option<R> {
        self.with_machine(kell, work)
    }

    /// Does `work` on each message that waits for a rendez-vous and holds code.
    pub fn with_messages(&mut self, mut work: impl FnMut(&mut Message)) {
        let kells = self.tree.lock().subtree(&self.tree.root);
        for kell in kells {
            let mut slot = kell.slot();
            let sides = slot.offers.iter_mut().flat_map(|waiting| &mut waiting.sides);
            for message in sides.filter_map(|side| side.message.as_mut()) {
                if message.holds_regions() {
                    work(message);
                }
            }
        }
    }

    /// Runs the thread that `start` starts in the root, until it ends.
    pub fn run(
        &mut self,
        patience: Duration,
        start: impl FnOnce(&mut Machine, CallId),
    ) -> Result<CallEnd, TrialFailure> {
        let call = self.tree.lock().calls.add();
        self.with_root(|machine| start(machine, call));
        let mut control = self.tree.lock();
        control.proceed();
        control = Quantum::run_as_caller(control)
            .watch_calls(patience, |control| control.phase.is_running() && !is_stuck(control));
        let was_stuck = is_stuck(&control);
        // What has outlasted the trial's patience is not worth waiting for.
        control.halt_with(Halt::Paused(Pause::Requested));
        control.activity.interrupt(|_| true);
        control = control.stop();
        let end = control.calls.take(call);
        if !control.phase.is_requested_pause() {
            let halt = control.phase.halt().cloned();
            return Err(halt.map_or(TrialFailure::TimedOut, TrialFailure::Halted));
        }
        match end {
            Some(end) => Ok(end),
            None if was_stuck => {
                let mut root = self.tree.root.slot();
                let mut threads =
                    root.state.body().into_iter().flat_map(|body| body.machine.waiting_threads());
                Err(TrialFailure::Blocked(threads.find(|thread| thread.call == Some(call))))
            }
            None => Err(TrialFailure::TimedOut),
        }
    }

    pub fn end(mut self, commits: bool) {
        self.is_committed = commits;
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        let mut control = self.tree.lock();
        let Some(state) = control.trial.take() else { return };
        if self.is_committed {
            for child in &self.suspended {
                control.resume(child);
            }
            control.set_left_for_the_root(Limit::Fuel, self.fuel_left);
        } else {
            self.backup.put_in_place(&mut control);
        }
        // Those that the copy has too go stale with their first firing.
        for (due, timer) in state.timers {
            control.registry.timers.set(due, timer);
        }
        if !matches!(control.phase.halt(), Some(Halt::Killed)) {
            control.set_phase(state.phase_before);
        }
        for change in state.postponed {
            change(&mut control);
        }
        control.dispatch();
    }
}
