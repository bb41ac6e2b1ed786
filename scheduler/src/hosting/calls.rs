//! What a host does to a component: call it, grant and revoke, refuel and kill.

use super::FailureReport;
use crate::control::{Control, Locked};
use crate::kell::Event;
use crate::phase::{Halt, Pause, Phase};
use crate::shift::Shift;
use crate::tree::Tree;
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
    Halted(Halt),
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
    pub fuel: u64,
    pub fuel_left: u64,
    pub memory: u64,
    pub output: u64,
    /// Live subkells.
    pub kells: u64,
}

/// The calls whose end someone may still ask for.
#[derive(Default)]
pub struct Calls {
    pub made: u64,
    states: HashMap<CallId, State>,
    /// To be woken once the control is unlocked.
    wakers: Vec<Waker>,
    /// Someone waits for one through the tree's condition variable.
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

    fn end(&mut self, call: CallId, end: CallEnd) {
        let Some(state) = self.states.get_mut(&call) else { return };
        self.untaken_bytes += end.bytes();
        match std::mem::replace(state, State::Ended(end)) {
            State::Waiting(waker) => self.wakers.extend(waker),
            State::Ended(earlier) => self.untaken_bytes -= earlier.bytes(),
        }
    }

    fn is_backed_up(&self) -> bool {
        self.most_untaken_bytes.is_some_and(|most| self.untaken_bytes > most)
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

impl Control {
    fn progress(&mut self, call: CallId, waker: Option<&Waker>) -> Progress {
        if self.calls.has_ended(call) {
            return self.calls.take(call).map_or(Progress::Pending, Progress::Ended);
        }
        if let Some(State::Waiting(slot)) = self.calls.states.get_mut(&call) {
            *slot = waker.cloned();
        }
        self.halt().map_or(Progress::Pending, Progress::Halted)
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
        self.calls.end(call, end);
        // No other thread may get in between the steps of an upgrade.
        if self.trial.is_some() || self.calls.is_backed_up() {
            self.conclude(Halt::Paused(Pause::Requested));
        }
    }

    /// What shifts have leased, and may not have used.
    fn leased(&self, limit: Limit) -> i64 {
        let fuel = self.roster.leases.iter().map(|(_, lease)| lease.fuel);
        if limit == Limit::Fuel { fuel.sum() } else { 0 }
    }

    /// What the root's limit on fuel or on output leaves.
    pub fn left_for_the_root(&mut self, limit: Limit) -> u64 {
        let root = &self.tree.root;
        if root.limits().bound(limit).is_none() {
            return u64::MAX;
        }
        self.books.accounts.recall(root.account);
        (self.books.accounts.at_hand(root.account, limit).0 + self.leased(limit)).max(0) as u64
    }

    /// Moves the root's limit on fuel or on output, so that this much is left.
    pub fn set_left_for_the_root(&mut self, limit: Limit, left: u64) {
        let left = i64::try_from(left).unwrap_or(i64::MAX) - self.leased(limit);
        let account = self.tree.root.account;
        self.books.accounts.set_left(account, limit, left);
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
    /// unless a worker has the root. `procedure` is the library's.
    pub fn call(
        self: &Arc<Tree>,
        procedure: Value,
        request: Message,
        refill: Option<Refill>,
    ) -> (CallId, Progress) {
        let mut control = self.lock();
        let call = control.calls.add();
        control.when_settled(move |control| {
            if let Some(refill) = refill.filter(|_| control.halt().is_none()) {
                let fuel = refill.fuel.max(control.left_for_the_root(Limit::Fuel));
                control.set_left_for_the_root(Limit::Fuel, fuel);
                control.set_left_for_the_root(Limit::Output, refill.output);
            }
            control.post_to_root(Event::Call(call, procedure, request));
        });
        if control.trial.is_none() {
            control = Shift::run_as_caller(control);
        }
        let progress = control.progress(call, None);
        control.dispatch();
        (call, progress)
    }

    /// If the call is pending, `waker` hears when that may have changed.
    pub fn poll(self: &Arc<Tree>, call: CallId, waker: &Waker) -> Progress {
        self.lock().progress(call, Some(waker))
    }

    /// Its thread goes on, but no one will ask for its end.
    pub fn forget(self: &Arc<Tree>, call: CallId) {
        let end = self.lock().calls.take(call);
        drop(end);
    }

    pub fn pause_when_results_exceed(self: &Arc<Tree>, bytes: usize) {
        self.lock().calls.most_untaken_bytes = Some(bytes);
    }

    /// Terminates the call's thread, even in the middle of a long step.
    pub fn cancel(self: &Arc<Tree>, call: CallId) {
        let mut control = self.lock();
        control.calls.take(call);
        control.when_settled(move |control| {
            control.post_to_root(Event::Cancel(call));
            control.roster.interrupt(|kell| kell.parent.is_none());
            // A step that a call has waited for in vain must not hold up the next save as well.
            control.roster.is_impatient |= !control.roster.permits.is_empty();
        });
        control.dispatch();
    }

    /// Runs a new tree until its main thread ends. Gives [`Halt::Deadlock`] if it never can.
    pub fn run_main(self: &Arc<Tree>, patience: Duration) -> Progress {
        let mut control = self.lock();
        let call = control.calls.add();
        if let Some(body) = self.root.slot().life.body() {
            body.machine.await_main(call);
        }
        control = Shift::run_as_caller(control).watch_calls(patience, |control| {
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
        self.lock().books.rules.set_for_the_root(gate, open);
    }

    pub fn is_gate_open(self: &Arc<Tree>, gate: &str) -> bool {
        self.lock().books.rules.is_open(&self.root, Name::well_known(Sort::HostGate, gate).id, true)
    }

    /// Adds to what is left, and lets a tree that has paused go on.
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
        self.lock().when_settled(move |control| {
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
        control.conclude(Halt::Killed);
        control.dispatch();
    }

    pub fn halt(self: &Arc<Tree>) -> Option<Halt> {
        self.lock().halt()
    }

    pub fn totals(self: &Arc<Tree>) -> Totals {
        let mut control = self.lock();
        let total = control.books.ledger.total(self.root.key);
        Totals {
            fuel: control.statistics.fuel,
            fuel_left: control.left_for_the_root(Limit::Fuel),
            memory: total.memory.max(0) as u64,
            output: control.statistics.output,
            kells: total.kells as u64 - 1,
        }
    }
}
