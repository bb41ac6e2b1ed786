//! Changing a live tree, all or nothing: the scheduler's side of an upgrade.
//!
//! The change is made to the tree itself, with its old kells held, while a copy of the board
//! waits to take its place again. What comes from outside meanwhile is put off, so that it
//! reaches whichever of the two goes on.

use crate::board::{Board, KellKey, OfferKey};
use crate::calls::CallEnd;
use crate::gates::Waiting;
use crate::kell::Kell;
use crate::queues::Gates;
use crate::sync::MutexGuard;
use crate::timers::Timers;
use crate::tree::{Outcome, Pause, Tree};
use ozk_kernel::Machine;
use ozk_kernel::machine::{CallId, Limit, WaitingThread};
use ozk_store::Message;
use slotmap::SlotMap;
use std::mem::swap;
use std::sync::Arc;
use std::time::Duration;

type Change = Box<dyn FnOnce(&mut Board) + Send>;

pub struct Backup {
    /// The ticket at which the trial began.
    began: u64,
    pub outcome: Option<Outcome>,
    postponed: Vec<Change>,
    kells: SlotMap<KellKey, Kell>,
    offers: SlotMap<OfferKey, Waiting>,
    gates: Gates,
    timers: Timers,
    host_calls: usize,
    root_failed: bool,
    memory: u64,
    fuel_left: u64,
}

/// Between its steps no kell runs. Unless it is committed, dropping it undoes it.
pub struct Trial<'t> {
    tree: &'t Arc<Tree>,
    is_committed: bool,
    _turn: MutexGuard<'t, ()>,
}

/// Why a thread of a trial did not end.
pub enum Setback {
    /// It waits for an old thread, an old kell or a timer.
    Blocked(Option<WaitingThread>),
    TimedOut,
    Halted(Outcome),
}

impl Board {
    /// Makes a change from outside: now, or when the trial that is under way has ended.
    #[inline]
    pub fn when_settled(&mut self, change: impl FnOnce(&mut Board) + Send + 'static) {
        match &mut self.trial {
            Some(trial) => trial.postponed.push(Box::new(change)),
            None => change(self),
        }
    }

    fn back_up(&mut self, outcome: Option<Outcome>) -> Backup {
        let mut machines = Vec::new();
        for key in self.subtree(self.root) {
            let mut machine = self.kells[key].machine.take().expect("no kell is running");
            self.deliver(key, &mut machine);
            machines.push((key, machine.duplicate()));
            self.active -= usize::from(std::mem::take(&mut self.kells[key].queued));
            self.kells[key].machine = Some(machine);
        }
        let mut kells = self.kells.clone();
        machines.into_iter().for_each(|(key, machine)| kells[key].machine = Some(machine));
        Backup {
            began: self.tickets,
            outcome,
            postponed: Vec::new(),
            kells,
            offers: self.offers.clone(),
            gates: self.gates.clone(),
            timers: self.timers.clone(),
            host_calls: self.host_calls,
            root_failed: self.root_failed,
            memory: self.statistics.memory,
            fuel_left: self.left(Limit::Fuel),
        }
    }

    fn swap_with(&mut self, backup: &mut Backup) {
        swap(&mut self.kells, &mut backup.kells);
        swap(&mut self.offers, &mut backup.offers);
        swap(&mut self.gates, &mut backup.gates);
        swap(&mut self.timers, &mut backup.timers);
        (self.host_calls, self.root_failed) = (backup.host_calls, backup.root_failed);
        (self.active, self.statistics.memory, self.timers.announced) = (0, backup.memory, None);
    }

    /// Whether the ticket was given since the trial that is under way began.
    pub fn is_of_the_trial(&self, ticket: u64) -> bool {
        self.trial.as_ref().is_some_and(|trial| ticket > trial.began)
    }

    /// Whether nothing that the trial has started can go on without waiting for a timer.
    fn trial_is_stuck(&self) -> bool {
        let may_end =
            |waiting: &Waiting| waiting.is_host_call && self.is_of_the_trial(waiting.ticket);
        self.active == 0 && !self.offers.values().any(may_end)
    }
}

impl Tree {
    /// The trial has `fuel` of its own, so it also works on a tree that has none left.
    pub fn trial(self: &Arc<Tree>, fuel: u64) -> Result<Trial<'_>, Outcome> {
        let turn = self.take_turn();
        let board = self.lock();
        let was_going = board.outcome.is_none();
        let mut board = self.stop(board);
        let outcome = board.outcome.clone();
        if let Some(outcome) = outcome.clone().filter(|_| board.has_ended()) {
            return Err(outcome);
        }
        let outcome = outcome
            .filter(|outcome| !(was_going && matches!(outcome, Outcome::Paused(Pause::Requested))));
        board.trial = Some(Box::new(board.back_up(outcome)));
        board.outcome = Some(Outcome::Paused(Pause::Requested));
        board.set_left(Limit::Fuel, fuel);
        board.kells.values_mut().for_each(|kell| kell.holds += u32::from(kell.parent.is_some()));
        Ok(Trial { tree: self, is_committed: false, _turn: turn })
    }
}

impl Trial<'_> {
    /// Gives nothing if the kell's time has run out meanwhile.
    fn with_machine<R>(&mut self, key: KellKey, work: impl FnOnce(&mut Machine) -> R) -> Option<R> {
        let mut machine = self.tree.lock().kells.get_mut(key)?.machine.take()?;
        let result = work(&mut machine);
        let mut board = self.tree.lock();
        if board.kells.contains_key(key) {
            board.note_memory(key, machine.memory());
            board.kells[key].machine = Some(machine);
        }
        Some(result)
    }

    pub fn with_root<R>(&mut self, work: impl FnOnce(&mut Machine) -> R) -> R {
        let root = self.tree.lock().root;
        self.with_machine(root, work).expect("the root lasts as long as the trial")
    }

    /// Each live subkell, with what a report would call it.
    pub fn subkells(&mut self) -> Vec<(Subkell, String)> {
        let mut board = self.tree.lock();
        let root = board.root;
        let keys = board.subtree(root).into_iter().skip(1);
        keys.map(|key| (Subkell(key), board.kells[key].describe())).collect()
    }

    pub fn with_subkell<R>(
        &mut self,
        Subkell(key): Subkell,
        work: impl FnOnce(&mut Machine) -> R,
    ) -> Option<R> {
        self.with_machine(key, work)
    }

    /// Does `work` on each message that waits for a rendez-vous and holds code.
    pub fn with_messages(&mut self, mut work: impl FnMut(&mut Message)) {
        let mut board = self.tree.lock();
        let seats = board.offers.values_mut().flat_map(|waiting| &mut waiting.seats);
        seats
            .filter_map(|seat| seat.message.as_mut())
            .filter(|message| message.holds_regions())
            .for_each(&mut work);
    }

    /// Runs the thread that `start` starts in the root, until it ends.
    pub fn run(
        &mut self,
        patience: Duration,
        start: impl FnOnce(&mut Machine, CallId),
    ) -> Result<CallEnd, Setback> {
        let (tree, call) = (self.tree, self.tree.lock().calls.add());
        self.with_root(|machine| start(machine, call));
        let mut board = tree.lock();
        board.proceed();
        tree.dispatch(tree.work_here(board));
        let board = tree.watch_calls(tree.lock(), patience, |board| {
            board.outcome.is_none() && !board.trial_is_stuck()
        });
        let is_stuck = board.trial_is_stuck();
        let mut board = tree.stop(board);
        match (board.outcome.clone(), board.calls.take(call)) {
            (Some(Outcome::Paused(Pause::Requested)), Some(end)) => Ok(end),
            (Some(Outcome::Paused(Pause::Requested)), None) if is_stuck => {
                let threads =
                    board.kells[board.root].machine.iter().flat_map(|root| root.waiting_threads());
                Err(Setback::Blocked(threads.into_iter().find(|thread| thread.call == Some(call))))
            }
            (Some(Outcome::Paused(Pause::Requested)) | None, _) => Err(Setback::TimedOut),
            (Some(outcome), _) => Err(Setback::Halted(outcome)),
        }
    }

    pub fn end(mut self, commits: bool) {
        self.is_committed = commits;
    }
}

#[derive(Clone, Copy)]
pub struct Subkell(KellKey);

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        // A machine of a kell that the trial made must not come back to a board that gives its key to another.
        let must_wait = |board: &mut Board| !self.is_committed && board.machines_out > 0;
        let mut board = self.tree.wait_while(self.tree.lock(), None, must_wait);
        let Some(mut backup) = board.trial.take() else { return };
        if self.is_committed {
            for (key, kell) in &mut board.kells {
                kell.holds -= u32::from(kell.parent.is_some() && backup.kells.contains_key(key));
            }
            board.set_left(Limit::Fuel, backup.fuel_left);
        } else {
            board.swap_with(&mut backup);
        }
        if !matches!(board.outcome, Some(Outcome::Killed)) {
            board.outcome = backup.outcome.take();
        }
        board.schedule_all();
        std::mem::take(&mut backup.postponed).into_iter().for_each(|change| change(&mut board));
        self.tree.dispatch(board);
    }
}
