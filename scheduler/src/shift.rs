//! A shift: one worker runs a kell, and those that it wakes, for one quantum of fuel.
//!
//! A rendez-vous partner runs next on the same worker, so a message costs no queue, no wake-up
//! of another core, and no cache miss.

use crate::board::{Board, KellKey};
use crate::host::FailureReport;
use crate::sync::MutexGuard;
use crate::tree::{Outcome, Tree};
use ozk_kernel::machine::{Ending, Failure, Limit, Stop, Stream};
use ozk_kernel::{Machine, print};
use ozk_store::Export;
use std::collections::VecDeque;
use std::sync::Arc;

/// Fuel that switching to a kell counts for in a quantum.
const SWITCH_COST: u64 = 4;
const BROWSED: print::Limits = print::Limits { depth: 1000, width: 1000, bytes: 1 << 20 };

pub type Guard<'t> = MutexGuard<'t, Board>;

pub struct Shift<'t> {
    pub tree: &'t Arc<Tree>,
    /// Kells that are queued, and that only this worker knows of.
    pub mine: &'t mut VecDeque<KellKey>,
    pub quantum: u64,
    /// How often the board has been locked.
    pub visits: u64,
    /// In a seeded run, picks the one thread that runs.
    pub draw: Option<ozk_kernel::machine::Draw>,
}

/// A kell whose machine is checked out.
pub struct Running<'m> {
    pub key: KellKey,
    pub machine: &'m mut Machine,
}

impl<'t> Shift<'t> {
    /// Runs the kells in `mine` until none is left or the quantum is spent.
    pub fn run(&mut self) {
        let mut board = self.tree.lock();
        while self.quantum > 0
            && let Some(key) = self.mine.pop_front()
        {
            self.quantum = self.quantum.saturating_sub(SWITCH_COST).max(1);
            if let Some(machine) = board.check_out(key) {
                board = self.run_kell(board, key, machine);
            }
            self.mine.append(&mut board.ready);
            if self.draw.is_some() {
                break;
            }
        }
        self.tree.dispatch(board);
    }

    /// Does `work` with the board unlocked. Anything may have happened by the time it returns.
    #[inline]
    pub fn unlocked<R>(
        &mut self,
        mut board: Guard<'t>,
        work: impl FnOnce() -> R,
    ) -> (Guard<'t>, R) {
        if !board.ready.is_empty() {
            self.mine.append(&mut board.ready);
        }
        let discarded = std::mem::take(&mut board.discarded);
        drop(board);
        drop(discarded);
        let result = work();
        self.visits += 1;
        (self.tree.lock(), result)
    }

    fn run_kell(
        &mut self,
        mut board: Guard<'t>,
        key: KellKey,
        mut machine: Box<Machine>,
    ) -> Guard<'t> {
        let parent = board.kells[key].parent;
        board.deliver(key, &mut machine);
        self.draw.into_iter().for_each(|draw| machine.shuffle(draw));
        loop {
            machine.grant(board.grant(key, self.quantum));
            let stop;
            (board, stop) = self.unlocked(board, || machine.run());
            if board.kells.contains_key(key) {
                self.quantum = self.quantum.saturating_sub(board.account(key, &mut machine));
            }
            if board.kells.contains_key(key) && board.outcome.is_none() {
                board = self.handle(board, Running { key, machine: &mut machine }, stop);
            }
            let Some(kell) = board.kells.get(key) else {
                // What it spent before it learned of its end is not free.
                let payer =
                    parent.filter(|&parent| board.kells.contains_key(parent)).unwrap_or(board.root);
                board.spend(payer, machine.take_spent());
                board.discarded.push(machine);
                break;
            };
            let must_yield = kell.holds > 0 || self.quantum == 0 || board.outcome.is_some();
            board.deliver(key, &mut machine);
            if must_yield || !machine.can_run() {
                board = self.park(board, key, machine);
                break;
            }
        }
        if !board.holders.is_empty() {
            self.tree.changed.notify_all();
        }
        board
    }

    /// Puts the machine back, or ends its kell if it has no thread and no live subkell left.
    #[inline]
    fn park(&mut self, mut board: Guard<'t>, key: KellKey, mut machine: Box<Machine>) -> Guard<'t> {
        let kell = &board.kells[key];
        if machine.has_threads() || kell.has_live_children() || kell.parent.is_none() {
            if !machine.can_run() && machine.wants_rest() {
                (board, _) = self.unlocked(board, || machine.rest());
                if !board.kells.contains_key(key) {
                    return board;
                }
                // The last child may have ended meanwhile, so it has to be looked at once more.
                board.check_in(key, machine);
                board.schedule(key);
                return board;
            }
            board.note_memory(key, machine.memory());
            board.check_in(key, machine);
        } else {
            self.tree.print_unprinted(&mut board, key, &machine);
            let ending = board.natural_ending(key);
            board.end_kell(key, ending);
            board.discarded.push(machine);
        }
        board
    }

    #[inline]
    fn handle(&mut self, mut board: Guard<'t>, kell: Running, stop: Stop) -> Guard<'t> {
        match stop {
            Stop::Request(thread, request) => return self.serve(board, kell, thread, request),
            Stop::Failed(failure) => return self.fail(board, kell, *failure),
            Stop::Starved { needs } => board.stop_if_crossed(kell.key, Limit::Fuel, needs),
            Stop::Full { needs, reached } => return self.make_room(board, kell, needs, &reached),
            Stop::Collected(names) => board.note_live_memory(kell.key, kell.machine, &names),
            Stop::Preempted => self.quantum = 0,
            Stop::Idle => {}
        }
        board
    }

    /// An unnamed thread has ended with an exception.
    fn fail(
        &mut self,
        board: Guard<'t>,
        Running { key, machine }: Running,
        failure: Failure,
    ) -> Guard<'t> {
        let (mut board, (message, exception)) = self.unlocked(board, || {
            (
                print::explain(failure.exception),
                machine.store.export(failure.exception, Export::Lossy).ok(),
            )
        });
        let Some(kell) = board.kells.get_mut(key) else { return board };
        let (is_root, linked) = (
            kell.parent.is_none(),
            kell.budget.as_ref().is_some_and(|budget| budget.limits.linked),
        );
        let report = FailureReport {
            message,
            stack: failure.stack,
            kell: (!is_root).then(|| kell.describe()),
        };
        kell.failure = kell.failure.take().or(exception);
        board.work += 64 + report.bytes() as u64;
        if board.count_output(key, report.bytes()).is_ok() || failure.is_main {
            self.tree.host.report(&report);
        }
        board.root_failed |= is_root;
        if failure.is_main && !board.outlives_main {
            board.outcome.get_or_insert(Outcome::Failed);
        } else if linked {
            let ending = board.natural_ending(key);
            board.end_kell(key, ending);
        }
        board
    }
}

impl Tree {
    /// Prints, as they stand, the values that `Browse` was waiting for when the kell ended.
    pub(crate) fn print_unprinted(&self, board: &mut Board, key: KellKey, machine: &Machine) {
        for value in machine.unprinted() {
            let line = print::show_plain(value, BROWSED) + "\n";
            board.work += line.len() as u64;
            if board.count_output(key, line.len()).is_err()
                || self.host.write(Stream::Output, &line).is_err()
            {
                break;
            }
        }
    }
}

impl Board {
    /// Ends the kell that asks to.
    pub fn exit(&mut self, key: KellKey, status: i32) {
        if key == self.root {
            self.outcome.get_or_insert(Outcome::Exited(status));
        } else {
            let ending: Ending = self.natural_ending(key);
            self.end_kell(key, ending);
        }
    }
}
