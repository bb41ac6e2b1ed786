//! Stopping a whole tree to take its image, and starting a tree from one.

use crate::board::{Board, KellKey};
use crate::pulse::Pulse;
use crate::shift::Guard;
use crate::sync::MutexGuard;
use crate::tree::{Manner, Outcome, Pause, Settings, Tree};
use ozk_kernel::machine::{CallId, Limit};
use ozk_pickler::{Allowance, Capture, Unpacked};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

/// What a tree knows of its past, beside its kells.
#[derive(Debug, Clone, Copy, Default)]
pub struct History {
    pub elapsed: Duration,
    pub has_failed: bool,
    pub calls: u64,
}

impl Board {
    pub fn is_running(&self) -> bool {
        self.machines_out > 0 && self.kells.values().any(|kell| kell.running)
    }

    /// After a pause. Those that have waited longest go first, or a program that is paused more
    /// often than quanta end would only ever run one kell.
    pub fn schedule_all(&mut self) {
        let waiting =
            self.kells.iter().filter(|(_, kell)| !kell.running && (kell.queued || kell.has_work()));
        let mut waiting: Vec<(u64, KellKey)> =
            waiting.map(|(key, kell)| (kell.turn, key)).collect();
        waiting.sort_unstable();
        self.ready.clear();
        for (_, key) in waiting {
            self.active -= usize::from(std::mem::take(&mut self.kells[key].queued));
            self.schedule(key);
        }
    }

    /// Lets kells that were nearly full when they were saved go on.
    fn allow_for_loading(&mut self) {
        self.loaded_bytes = self.statistics.memory as usize;
        for kell in self.kells.values_mut() {
            let Some(budget) = &mut kell.budget else { continue };
            let Some(limit) = budget.limits.bound(Limit::Memory) else { continue };
            let loaded = budget.used[Limit::Memory as usize] as usize;
            let allowance = Allowance { limit: limit as usize, loaded };
            let allowed = if kell.parent.is_none() {
                allowance.of_the_root()
            } else {
                allowance.of_a_subkell()
            };
            budget.extra_memory = allowed as u64 - limit;
        }
    }

    fn allowance(&self) -> Allowance {
        let limit = self.kells[self.root].limits().bound(Limit::Memory);
        limit.map_or(Allowance::UNLIMITED, |limit| Allowance {
            limit: limit as usize,
            loaded: self.loaded_bytes,
        })
    }

    /// Ends a pause that was only asked for.
    pub fn proceed(&mut self) {
        if self
            .outcome
            .take_if(|outcome| matches!(outcome, Outcome::Paused(Pause::Requested)))
            .is_some()
        {
            self.schedule_all();
        }
    }
}

impl Tree {
    /// The tree is paused: see [`Tree::proceed`]. Returns the host's calls that were under way too.
    pub fn restore(
        mut kells: Unpacked,
        history: History,
        settings: Settings,
        manner: Manner,
    ) -> (Arc<Tree>, Vec<CallId>) {
        for part in &mut kells.parts {
            // Reading an image is no work of the guest's, and must not use up a small budget.
            part.machine.take_spent();
            part.machine.watch_first_step();
        }
        let top = &mut kells.parts[0];
        let (mut machine, name) = (std::mem::take(&mut top.machine), top.name.clone());
        let (usage, turn) = (top.usage, top.turn);
        let tree = Tree::with_root(name, Box::default(), history.elapsed, settings, manner);
        let mut board = tree.lock();
        let root = board.root;
        (board.kells[root].usage, board.kells[root].turn) =
            (ozk_pickler::Usage { memory: board.kells[root].usage.memory, ..usage }, turn);
        let descendants = kells.parts[1..].iter().map(|part| part.usage);
        // Grafting takes their usage off the caller's, as another life's. Here it is the same life.
        board.kells[root].usage =
            descendants.fold(board.kells[root].usage, ozk_pickler::Usage::plus);
        board.kells[root].machine = None;
        board.graft(root, &mut machine, kells);
        let mut calls: Vec<CallId> = machine.calls().collect();
        calls.sort_unstable();
        calls.iter().for_each(|&call| board.calls.expect(call));
        board.calls.made = history.calls.max(calls.last().map_or(0, |&call| call.into()));
        board.note_size(root, &mut machine);
        (board.kells[root].machine, board.root_failed, board.work) =
            (Some(machine), history.has_failed, 0);
        board.allow_for_loading();
        board.conclude(Outcome::Paused(Pause::Requested));
        drop(board);
        (tree, calls)
    }

    pub(crate) fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.exclusive.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks every kell to stop at the end of its slice, which makes [`Tree::wait`] return.
    pub fn pause(self: &Arc<Tree>) {
        let mut board = self.lock();
        board.conclude(Outcome::Paused(Pause::Requested));
        self.dispatch(board);
    }

    /// Pauses the tree, and returns once no kell runs.
    pub fn pause_and_wait(self: &Arc<Tree>) {
        let _turn = self.take_turn();
        let board = self.stop(self.lock());
        self.dispatch(board);
    }

    /// Ends a pause, unless it is at a limit.
    pub fn proceed(self: &Arc<Tree>) {
        let _turn = self.take_turn();
        let mut board = self.lock();
        board.proceed();
        self.dispatch(board);
    }

    /// Pauses the tree, and waits until every machine is back.
    pub(crate) fn stop<'t>(&'t self, mut board: Guard<'t>) -> Guard<'t> {
        board.conclude(Outcome::Paused(Pause::Requested));
        self.wait_while(board, None, |board| board.is_running())
    }

    /// Does `work` while no kell runs, and then lets the tree go on unless it was paused before.
    pub(crate) fn while_stopped<'t, R>(
        self: &'t Arc<Tree>,
        work: impl FnOnce(Guard<'t>) -> (Guard<'t>, R),
    ) -> Result<R, Outcome> {
        let _turn = self.take_turn();
        let board = self.lock();
        let was_going = board.outcome.is_none();
        let board = self.stop(board);
        if let Some(outcome) = board.outcome.clone().filter(|_| board.has_ended()) {
            return Err(outcome);
        }
        let (mut board, result) = work(board);
        if was_going {
            board.proceed();
        }
        self.dispatch(board);
        Ok(result)
    }

    /// The whole tree at one consistent instant, unless it has ended. With it come its pulse at that
    /// instant, and the calls that were under way.
    pub fn capture(self: &Arc<Tree>) -> Result<(Capture, History, Pulse, Vec<CallId>), Outcome> {
        self.while_stopped(|mut board| {
            let root = board.root;
            let history = History {
                elapsed: board.timers.now(),
                has_failed: board.root_failed,
                calls: board.calls.made,
            };
            let (pulse, allowance) = (board.pulse(), board.allowance());
            let (keys, mut parts) = board.take_subtree(root, false);
            let calls = parts[0].machine.calls().collect();
            drop(board);
            let capture = Capture::of(self.library, &mut parts, allowance);
            let mut board = self.lock();
            board.put_back(&keys, parts);
            (board, (capture, history, pulse, calls))
        })
    }

    /// How many calls the host has yet to answer.
    pub fn host_calls(&self) -> usize {
        self.lock().host_calls
    }
}
