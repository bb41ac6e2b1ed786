//! What a host does to a component: call it, grant and revoke, refuel and kill.

use crate::board::Board;
use crate::host::FailureReport;
use crate::kell::Event;
use crate::shift::Guard;
use crate::tree::{Outcome, Pause, Tree};
use ozk_kernel::machine::{CallId, Limit, Reply};
use ozk_store::{HashMap, Message, Name, Sort, Value};
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

pub enum CallEnd {
    Replied(Reply),
    /// With the exception, in which what is not strict is `unit`.
    Raised(Box<(FailureReport, Message)>),
}

pub enum Progress {
    Ended(CallEnd),
    Pending,
    /// The whole tree has ended, or is paused at a limit.
    Halted(Outcome),
}

/// What each call finds left of the root's limits.
#[derive(Debug, Clone, Copy)]
pub struct Refill {
    pub fuel: u64,
    pub output: u64,
}

/// Of the whole tree.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    /// Indexed by [`Limit`], without time.
    pub used: [u64; 5],
    pub fuel_left: u64,
}

/// The calls whose end someone may still ask for.
#[derive(Default)]
pub struct Calls {
    pub made: u64,
    states: HashMap<CallId, State>,
    /// To be woken once the board is unlocked.
    wakers: Vec<Waker>,
    /// Someone waits for one through the board's condition variable.
    pub is_watched: bool,
    /// The bytes of the ends that no one has taken yet. No kell's limit counts them.
    untaken_bytes: usize,
    /// Past this many of them, the tree pauses.
    most_untaken_bytes: Option<usize>,
}

enum State {
    Waiting(Option<Waker>),
    Ended(CallEnd),
}

impl CallEnd {
    fn bytes(&self) -> usize {
        match self {
            CallEnd::Replied(Reply::Returned(result)) => result.bytes(),
            CallEnd::Replied(_) => 0,
            CallEnd::Raised(raised) => raised.1.bytes(),
        }
    }
}

impl Calls {
    pub fn add(&mut self) -> CallId {
        self.made = self.made.wrapping_add(1);
        let call = CallId::new(self.made).unwrap_or(CallId::MAX);
        self.expect(call);
        call
    }

    pub fn expect(&mut self, call: CallId) {
        self.states.insert(call, State::Waiting(None));
    }

    pub fn is_awaited(&self, call: CallId) -> bool {
        self.states.contains_key(&call)
    }

    pub fn has_ended(&self, call: CallId) -> bool {
        matches!(self.states.get(&call), Some(State::Ended(_)))
    }

    /// Forgets the call, and gives its end if it has one.
    pub fn take(&mut self, call: CallId) -> Option<CallEnd> {
        let State::Ended(end) = self.states.remove(&call)? else { return None };
        self.untaken_bytes -= end.bytes();
        Some(end)
    }

    pub fn wake_all(&mut self) {
        for state in self.states.values_mut() {
            if let State::Waiting(waker) = state {
                self.wakers.extend(waker.take());
            }
        }
    }

    #[inline]
    pub fn take_wakers(&mut self) -> Vec<Waker> {
        std::mem::take(&mut self.wakers)
    }
}

impl Board {
    pub fn end_call(&mut self, call: CallId, end: CallEnd) {
        let calls = &mut self.calls;
        if let Some(state) = calls.states.get_mut(&call) {
            calls.untaken_bytes += end.bytes();
            match std::mem::replace(state, State::Ended(end)) {
                State::Waiting(waker) => calls.wakers.extend(waker),
                State::Ended(earlier) => calls.untaken_bytes -= earlier.bytes(),
            }
        }
        let is_backed_up = calls.most_untaken_bytes.is_some_and(|most| calls.untaken_bytes > most);
        // No other thread may get in between the steps of an upgrade.
        if self.trial.is_some() || is_backed_up {
            self.conclude(Outcome::Paused(Pause::Requested));
        }
    }

    fn progress(&mut self, call: CallId, waker: Option<&Waker>) -> Progress {
        if self.calls.has_ended(call) {
            return self.calls.take(call).map_or(Progress::Pending, Progress::Ended);
        }
        if let Some(State::Waiting(slot)) = self.calls.states.get_mut(&call) {
            *slot = waker.cloned();
        }
        self.halt().map_or(Progress::Pending, Progress::Halted)
    }

    /// The outcome as callers see it: not a pause that will soon be over, nor an upgrade's.
    pub fn halt(&self) -> Option<Outcome> {
        let outcome = match &self.trial {
            Some(trial) if !matches!(self.outcome, Some(Outcome::Killed)) => &trial.outcome,
            _ => &self.outcome,
        };
        outcome.clone().filter(|outcome| !matches!(outcome, Outcome::Paused(Pause::Requested)))
    }
}

impl Tree {
    /// Starts `{procedure request}` in a new thread of the root, and runs it here for a quantum if
    /// the root is idle. `procedure` is the library's.
    pub fn call(
        self: &Arc<Tree>,
        procedure: Value,
        request: Message,
        refill: Option<Refill>,
    ) -> (CallId, Progress) {
        let mut board = self.lock();
        let call = board.calls.add();
        board.when_settled(move |board| {
            if let Some(refill) = refill.filter(|_| board.halt().is_none()) {
                board.set_left(Limit::Fuel, refill.fuel.max(board.left(Limit::Fuel)));
                board.set_left(Limit::Output, refill.output);
            }
            if !board.has_ended() {
                board.post(board.root, Event::Call(call, procedure, request));
            }
        });
        if !board.ready.is_empty() {
            board = self.work_here(board);
        }
        let progress = board.progress(call, None);
        self.dispatch(board);
        (call, progress)
    }

    /// If the call is pending, `waker` hears when that may have changed.
    pub fn poll(&self, call: CallId, waker: &Waker) -> Progress {
        self.lock().progress(call, Some(waker))
    }

    /// Its thread goes on, but no one will ask for its end.
    pub fn forget(&self, call: CallId) {
        let end = self.lock().calls.take(call);
        drop(end);
    }

    pub fn pause_when_results_exceed(&self, bytes: usize) {
        self.lock().calls.most_untaken_bytes = Some(bytes);
    }

    /// Terminates the call's thread.
    pub fn cancel(self: &Arc<Tree>, call: CallId) {
        let mut board = self.lock();
        board.calls.take(call);
        board.when_settled(move |board| {
            board.visit_root(Box::new(move |board, machine| {
                if let Some(thread) = machine.cancel_call(call) {
                    let _ = board.withdraw_for(board.root, thread);
                }
            }));
        });
        self.dispatch(board);
    }

    /// Runs a new tree until its main thread ends. Gives [`Outcome::Deadlock`] if it never can.
    pub fn run_main(self: &Arc<Tree>, patience: Duration) -> Progress {
        let mut board = self.lock();
        let (call, root) = (board.calls.add(), board.root);
        board.kells[root].machine.iter_mut().for_each(|machine| machine.await_main(call));
        let goes_on = |board: &mut Board| {
            !board.calls.has_ended(call) && board.outcome.is_none() && !board.is_quiet()
        };
        self.dispatch(self.work_here(board));
        let mut board = self.watch_calls(self.lock(), patience, goes_on);
        let progress = match board.progress(call, None) {
            Progress::Pending if board.is_quiet() => {
                let (blocked, more) = board.blocked_threads();
                Progress::Halted(Outcome::Deadlock(blocked, more))
            }
            progress => progress,
        };
        // A top level that is paused goes on later as a script's would.
        board.calls.take(call);
        progress
    }

    pub(crate) fn watch_calls<'t>(
        &'t self,
        mut board: Guard<'t>,
        patience: Duration,
        goes_on: impl FnMut(&mut Board) -> bool,
    ) -> Guard<'t> {
        board.calls.is_watched = true;
        board = self.wait_while(board, Some(patience), goes_on);
        board.calls.is_watched = false;
        board
    }

    /// Opens or closes a host gate on the root's boundary.
    pub fn set_gate(&self, gate: &str, open: bool) {
        let gate = Name::well_known(Sort::HostGate, gate);
        let _turn = self.take_turn();
        let mut board = self.lock();
        let (ticket, root) = (board.ticket(), board.root);
        board.kells[root].openings.record(ticket, Some(gate), open);
    }

    pub fn is_gate_open(&self, gate: &str) -> bool {
        let board = self.lock();
        board.is_open(board.root, Name::well_known(Sort::HostGate, gate).id, true)
    }

    /// Adds to what is left, and lets a tree that has paused go on.
    pub fn refuel(self: &Arc<Tree>, fuel: u64) {
        let _turn = self.take_turn();
        let mut board = self.lock();
        let left = board.left(Limit::Fuel).saturating_add(fuel);
        board.set_left(Limit::Fuel, left);
        if !board.has_ended() && board.outcome.take().is_some() {
            board.schedule_all();
        }
        self.dispatch(board);
    }

    pub fn kill(self: &Arc<Tree>) {
        let mut board = self.lock();
        if board.trial.is_some() {
            board.outcome = None;
        }
        board.conclude(Outcome::Killed);
        self.dispatch(board);
    }

    pub fn halt(&self) -> Option<Outcome> {
        self.lock().halt()
    }

    pub fn totals(&self) -> Totals {
        let board = self.lock();
        let used = board.kells[board.root].budget.as_ref().map(|budget| budget.used);
        Totals { used: used.unwrap_or_default(), fuel_left: board.left(Limit::Fuel) }
    }
}
