//! A shift: one worker runs a kell, and those that it wakes, for one quantum of fuel.
//!
//! A rendez-vous partner runs next on the same worker, so a message costs no queue, no wake-up
//! of another core, and no cache miss.

use crate::board::{Board, KellKey};
use crate::calls::CallEnd;
use crate::pool::QUANTUM;
use crate::sync::MutexGuard;
use crate::tree::{Outcome, Pause, Tree};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Draw, Ending, LONG_STEP, Limit, Request, Stop};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Fuel that switching to a kell counts for in a quantum.
const SWITCH_COST: u64 = 4;

pub type Guard<'t> = MutexGuard<'t, Board>;

pub struct Shift<'t, 'q> {
    pub tree: &'t Arc<Tree>,
    /// Kells that are queued, and that only this worker knows of.
    pub mine: &'q mut VecDeque<KellKey>,
    pub quantum: u64,
    /// How often the board has been locked.
    pub visits: u64,
    /// In a seeded run, picks the one thread that runs.
    pub draw: Option<Draw>,
}

/// A kell whose machine is checked out.
pub struct Running<'m> {
    pub key: KellKey,
    pub machine: &'m mut Machine,
}

impl<'t, 'q> Shift<'t, 'q> {
    pub fn new(tree: &'t Arc<Tree>, mine: &'q mut VecDeque<KellKey>) -> Self {
        Shift { tree, mine, quantum: QUANTUM, visits: 0, draw: None }
    }

    /// Runs the kells in `mine` until none is left or the quantum is spent.
    pub fn run(&mut self) {
        let board = self.run_from(self.tree.lock());
        self.tree.dispatch(board);
    }

    /// As [`Shift::run`], for one who holds the board and will dispatch it.
    pub fn run_from(&mut self, mut board: Guard<'t>) -> Guard<'t> {
        while self.quantum > 0
            && let Some(key) = self.mine.pop_front()
        {
            self.quantum = self.quantum.saturating_sub(SWITCH_COST).max(1);
            if board.kells.get(key).is_some_and(|kell| kell.has_long_step) {
                self.tree.take_aside(key);
            } else if let Some(machine) = board.check_out(key) {
                board = self.run_kell(board, key, machine);
            }
            self.take_ready(&mut board);
            if self.draw.is_some() {
                break;
            }
        }
        board
    }

    /// As [`Shift::run`], for a kell that has a long step before it.
    pub fn run_long_step(&mut self, key: KellKey) {
        let mut board = self.tree.lock();
        if let Some(machine) = board.check_out(key) {
            board = self.run_kell(board, key, machine);
        }
        self.tree.dispatch_all(board, self.mine);
    }

    /// A panic is a fault in ozk or in its host, and ends only this tree.
    pub fn guarded<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        catch_unwind(AssertUnwindSafe(|| work(self))).inspect_err(|_| self.tree.abort()).ok()
    }

    #[inline(always)]
    fn take_ready(&mut self, board: &mut Board) {
        while let Some(key) = board.ready.pop_front() {
            self.mine.push_back(key);
        }
    }

    /// Unlocks the board, and returns the work that has not been paid for.
    #[inline(always)]
    fn unlock(&mut self, mut board: Guard<'t>) -> u64 {
        self.take_ready(&mut board);
        let unpaid = board.work;
        if let Some(first) = board.discarded.pop() {
            let others =
                (!board.discarded.is_empty()).then(|| std::mem::take(&mut board.discarded));
            drop(board);
            drop((first, others));
        }
        unpaid
    }

    #[inline(always)]
    fn lock_again(&mut self, unpaid: u64) -> Guard<'t> {
        self.visits += 1;
        let mut board = self.tree.lock();
        board.work = unpaid;
        board
    }

    /// Does `work` with the board unlocked. Anything may have happened by the time it returns.
    #[inline]
    pub fn unlocked<R>(&mut self, board: Guard<'t>, work: impl FnOnce() -> R) -> (Guard<'t>, R) {
        let unpaid = self.unlock(board);
        let result = work();
        (self.lock_again(unpaid), result)
    }

    /// Runs the machine on one grant, and serves its plain sends and receives meanwhile. They
    /// change no one's limits, so the accounts can wait. Returns any other reason to stop.
    #[inline(always)]
    fn converse(
        &mut self,
        mut board: Guard<'t>,
        key: KellKey,
        machine: &mut Machine,
    ) -> (Guard<'t>, Option<Stop>) {
        loop {
            let unpaid = self.unlock(board);
            let stop = machine.run();
            board = self.lock_again(unpaid);
            let is_undisturbed = machine.is_within_grant()
                && board.outcome.is_none()
                && board
                    .kells
                    .get(key)
                    .is_some_and(|kell| kell.holds == 0 && kell.inbox.is_empty());
            match stop {
                Stop::Request(thread, Request::Meet(choice)) if is_undisturbed => {
                    match board.offer_one(key, thread, choice) {
                        Some(received) => machine.finish_meeting(thread, received),
                        None if machine.can_run() => {}
                        None => return (board, None),
                    }
                    machine.charge(std::mem::take(&mut board.work));
                }
                stop => return (board, Some(stop)),
            }
        }
    }

    fn run_kell(
        &mut self,
        mut board: Guard<'t>,
        key: KellKey,
        mut machine: Box<Machine>,
    ) -> Guard<'t> {
        // What is left over was done for timers or for the host, and is not this kell's to pay.
        board.work = 0;
        board.deliver(key, &mut machine);
        self.draw.into_iter().for_each(|draw| machine.shuffle(draw));
        let has_neighbours =
            board.kells.len() > 1 || board.manner.is_component || self.tree.shares_its_workers();
        let is_aside = std::mem::take(&mut board.kells[key].has_long_step);
        machine.defer_long_steps(has_neighbours && !is_aside && self.draw.is_none());
        board.machines_out += 1;
        board.kells[key].had_all_fuel |= board.statistics.fuel == 0;
        loop {
            machine.grant(board.grant(key, self.quantum));
            let stop;
            (board, stop) = self.converse(board, key, &mut machine);
            if board.kells.contains_key(key) {
                self.quantum = self.quantum.saturating_sub(board.account(key, &mut machine));
            }
            // A request is served even in a pause, or an image would lack it.
            if let Some(stop) = stop
                && board.kells.contains_key(key)
                && !board.has_ended()
            {
                board = self.handle(board, Running { key, machine: &mut machine }, stop);
                self.quantum =
                    self.quantum.saturating_sub(board.pay_for_service(key, &mut machine));
                board.note_size(key, &mut machine);
            } else if board.work > 0 {
                self.quantum =
                    self.quantum.saturating_sub(board.pay_for_service(key, &mut machine));
            }
            let Some(kell) = board.kells.get(key) else {
                board.settle_estate(key, &mut machine);
                board.discarded.push(machine);
                break;
            };
            let is_too_dear = kell.had_all_fuel && machine.first_step_is_starved();
            let must_yield = kell.holds > 0
                || kell.has_long_step
                || self.quantum == 0
                || board.outcome.is_some();
            if is_too_dear
                && matches!(board.outcome, Some(Outcome::Paused(Pause::Limit(Limit::Fuel))))
            {
                board.conclude(Outcome::Paused(Pause::StepTooDear));
            }
            let has_news = !board.kells[key].inbox.is_empty();
            board.deliver(key, &mut machine);
            if has_news {
                board.note_size(key, &mut machine);
            }
            if must_yield || !machine.can_run() {
                board = self.park(board, key, machine);
                break;
            }
        }
        board.machines_out = board.machines_out.saturating_sub(1);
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
                board.pay_for_service(key, &mut machine);
                if !board.kells.contains_key(key) {
                    board.settle_estate(key, &mut machine);
                    return board;
                }
                // The last child may have ended meanwhile, so it has to be looked at once more.
                board.check_in(key, machine);
                board.schedule(key);
                return board;
            }
            board.check_in(key, machine);
        } else {
            self.tree.print_unprinted(&mut board, key, &machine);
            let ending = board.natural_ending(key);
            board.end_kell(key, ending);
            board.settle_estate(key, &mut machine);
            board.discarded.push(machine);
        }
        board
    }

    fn handle(&mut self, mut board: Guard<'t>, kell: Running, stop: Stop) -> Guard<'t> {
        match stop {
            Stop::Request(thread, request) => return self.serve(board, kell, thread, request),
            Stop::Failed(failure) => return self.fail(board, kell, *failure),
            Stop::Replied(call, reply) => board.end_call(call, CallEnd::Replied(reply)),
            Stop::Starved { needs } => match board.would_cross(kell.key, Limit::Fuel, needs) {
                Some(crossed) => board.end_kell(crossed, Ending::Exceeded(Limit::Fuel)),
                None => {
                    board.kells[kell.key].has_long_step = needs > LONG_STEP && self.draw.is_none()
                }
            },
            Stop::Full { needs, reached } => return self.make_room(board, kell, needs, &reached),
            Stop::Collected(names) => board.note_live_memory(kell.key, kell.machine, &names),
            Stop::Preempted => self.quantum = 0,
            Stop::Idle => {}
        }
        board
    }
}
