//! Turns that fail, calls that are late, and threads that are held.

use super::order::Waker;
use super::{Role, Standing};
use crate::machine::raise::is_run_time_error;
use crate::machine::{CallId, Limit, Machine, StackEntry, State, Stop, ThreadId};
use crate::prices;
use ozk_store::{Name, Value};

/// Why a turn or a call has failed, if not for an exception.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Limit(Limit),
    /// Its caller's deadline has passed. It is ended only if it has changed nothing.
    Late,
    Cancelled,
    Exit(i32),
}

impl From<Limit> for Cause {
    fn from(limit: Limit) -> Cause {
        Cause::Limit(limit)
    }
}

/// A turn or a call that has failed. The scheduler withdraws what [`Machine::requests_of`] gives,
/// and then calls [`Machine::undo`].
#[derive(Debug)]
pub struct TurnFailure {
    /// `None` for the running turn of background work.
    pub call: Option<CallId>,
    pub cause: Cause,
    /// Innermost first.
    pub stack: Vec<StackEntry>,
}

/// What a caller says of its call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lateness {
    /// Its time is up, unless it has spent some of that waiting for other turns.
    Due,
    /// Its time is up, however it was spent.
    Overdue,
    Cancelled,
    /// No one waits for it any more.
    Forgotten,
}

/// Why a thread is held.
#[derive(Debug, Clone)]
pub struct Hold {
    pub message: String,
    pub stack: Vec<StackEntry>,
}

/// What an undoing leaves to the scheduler.
#[derive(Default)]
pub struct Undone {
    /// The children that the turn has made, which must be killed.
    pub kells: Vec<Name>,
    pub has_held_a_thread: bool,
}

impl Hold {
    pub fn bytes(&self) -> usize {
        let entry =
            |entry: &StackEntry| size_of::<StackEntry>() + entry.procedure.len() + entry.file.len();
        size_of::<Hold>() + self.message.len() + self.stack.iter().map(entry).sum::<usize>()
    }
}

impl Machine {
    /// The stop for a kell that has crossed a limit, or wants to exit.
    pub fn fail_turn(&mut self, cause: Cause) -> Stop {
        let crowding = (cause == Limit::Memory.into()).then(|| self.call_that_crowds()).flatten();
        let call = crowding.or(self.turns().running_call());
        let culprit = self.current.filter(|_| crowding.is_none());
        let culprit = culprit.or(call.and_then(|call| self.thread_of(call)));
        let stack = culprit.map(|index| self.stack_of(index));
        Stop::TurnFailed(Box::new(TurnFailure { call, cause, stack: stack.unwrap_or_default() }))
    }

    /// The newest call that waits for its first turn, if the requests of those take much of the
    /// memory.
    fn call_that_crowds(&mut self) -> Option<CallId> {
        let much = self.meter.memory / 16;
        let unbegun = self
            .turns()
            .calls
            .iter()
            .filter_map(|(&call, state)| Some((call, state.unbegun_bytes?)));
        let unbegun: Vec<(CallId, usize)> = unbegun.filter(|&(_, bytes)| bytes > 0).collect();
        let is_much = unbegun.iter().map(|&(_, bytes)| bytes).sum::<usize>() > much;
        unbegun.into_iter().map(|(call, _)| call).max().filter(|_| is_much)
    }

    fn thread_of(&self, call: CallId) -> Option<usize> {
        let index = self.turns.as_ref()?.calls.get(&call)?.thread;
        (self.threads.get(index)?.call == Some(call)).then_some(index)
    }

    /// Counts bytes of output against the running turn. Returns false if it may not print so many
    /// more.
    #[inline]
    pub(in crate::machine) fn count_output(&mut self, bytes: usize) -> bool {
        let Some(turn) = self.turns.as_mut().and_then(|turns| turns.open.last_mut()) else {
            return true;
        };
        let Some(left) = turn.allowance.output.checked_sub(bytes as u64) else { return false };
        turn.allowance.output = left;
        true
    }

    pub(in crate::machine) fn keeps_alive(&self) -> bool {
        self.turns.as_ref().is_some_and(|turns| turns.rules.keeps_alive)
    }

    /// Whether the current thread, which is unnamed and is ending with this exception, takes its
    /// turn with it.
    pub(in crate::machine) fn fails_its_turn(&self, exception: Value) -> bool {
        let (Some(turns), thread) = (&self.turns, &self.threads[self.current()]) else {
            return false;
        };
        if thread.call.is_some() || self.main == self.current {
            return thread.call.is_some() || turns.rules.keeps_alive;
        }
        // A call's own threads end as in Oz. An older one must not be lost for the call's sake.
        let is_the_calls_own = turns.running_call().is_some()
            && (thread.standing == Standing::New || turns.call_of(thread) == turns.running_call());
        is_run_time_error(exception) && !is_the_calls_own
    }

    pub fn note_late(&mut self, call: CallId, lateness: Lateness) {
        if let Some(turns) = &mut self.turns {
            turns.late.push_back((call, lateness));
        }
    }

    /// Deals with what callers have said of their calls, until one of them needs the scheduler.
    pub(super) fn next_late_call(&mut self) -> Option<Stop> {
        while let Some((call, lateness)) = self.turns().late.pop_front() {
            let turns = self.turns.as_mut()?;
            let Some(state) = turns.calls.get_mut(&call) else { continue };
            if let Some(since) = &mut state.queued_since {
                let now = (turns.rules.clock)();
                state.queued_time += now.saturating_sub(std::mem::replace(since, now));
            }
            let is_queued = state.queued_since.is_some();
            let queued_time = std::mem::take(&mut state.queued_time);
            state.is_unwatched = lateness != Lateness::Due || queued_time.is_zero();
            if is_queued
                && let Some(holder) = self.overstaying_call().filter(|&holder| holder != call)
            {
                let turns = self.turns();
                turns.calls.get_mut(&call)?.queued_time = queued_time;
                turns.late.push_front((call, lateness));
                return Some(self.call_failure(holder, Limit::Time.into()));
            }
            return Some(match lateness {
                Lateness::Forgotten => continue,
                Lateness::Due if !queued_time.is_zero() => Stop::Postponed(call, queued_time),
                Lateness::Due | Lateness::Overdue => self.call_failure(call, Cause::Late),
                Lateness::Cancelled => self.call_failure(call, Cause::Cancelled),
            });
        }
        None
    }

    fn call_failure(&self, call: CallId, cause: Cause) -> Stop {
        let stack = self.thread_of(call).map(|index| self.stack_of(index)).unwrap_or_default();
        Stop::TurnFailed(Box::new(TurnFailure { call: Some(call), cause, stack }))
    }

    /// The call that has the turn, if it has long kept others waiting and no caller will end it.
    /// One that has changed something is left to wait for the host, or it would be cut in half.
    fn overstaying_call(&self) -> Option<CallId> {
        let turns = self.turns.as_ref()?;
        let (turn, rules) = (turns.open.last()?, &turns.rules);
        let state = turns.calls.get(&turn.call?)?;
        let has_overstayed = state.is_unwatched
            && (rules.clock)().saturating_sub(turn.has_kept_waiting_since?) >= rules.timeout / 2
            && (!state.has_changed || self.a_member_can_run());
        turn.call.filter(|_| has_overstayed)
    }

    /// Whether an earlier turn of the call has changed anything, or it has had an exchange.
    pub fn has_changed_anything(&self, call: CallId) -> bool {
        self.turns
            .as_ref()
            .and_then(|turns| turns.calls.get(&call))
            .is_some_and(|state| state.has_changed)
    }

    fn has_the_turn(&self, call: Option<CallId>) -> bool {
        self.turns
            .as_ref()
            .and_then(|turns| turns.open.last())
            .is_some_and(|turn| turn.call == call)
    }

    /// The threads that wait for the scheduler, and that [`Machine::undo`] would end.
    pub fn requests_of(&self, call: Option<CallId>) -> Vec<ThreadId> {
        let tentative = self
            .turns
            .iter()
            .filter(|_| self.has_the_turn(call))
            .flat_map(|turns| &turns.tentative);
        let tentative = tentative.copied().filter(|&index| self.is_tentative(index));
        let threads = tentative.chain(call.and_then(|call| self.thread_of(call)));
        threads.filter(|&index| self.has_made_a_request(index)).map(ThreadId).collect()
    }

    /// Ends the call, and undoes the running turn if that is its own. Without a call, it undoes
    /// that of background work, and holds the thread that began it. `cause` is `None` for an
    /// exception.
    pub fn undo(
        &mut self,
        call: Option<CallId>,
        cause: Option<Cause>,
        hold: impl FnOnce() -> Hold,
    ) -> Undone {
        let mut undone = Undone::default();
        let mut own = call.and_then(|call| self.thread_of(call));
        if self.has_the_turn(call) {
            own = own.filter(|&index| !self.is_tentative(index));
            undone.kells = self.turns().made_kells.drain().map(|(_, name)| name).collect();
            let originals = self.take_back_the_turn();
            let (mut survivors, _) = self.leave_turn();
            survivors.splice(..0, originals.iter().map(|&(index, _)| index));
            match (call, survivors.first()) {
                (Some(_), _) => {
                    let mut calls = originals.iter().filter(|(_, role)| *role == Role::Call);
                    own = own.or(calls.next().map(|&(index, _)| index));
                }
                (None, Some(&first)) if self.ends_as_in_oz(first, cause) => self.abandon(first),
                (None, Some(_)) if cause.is_some() || !originals.is_empty() => {
                    self.hold(survivors.remove(0), hold());
                    undone.has_held_a_thread = true;
                }
                (None, _) => {}
            }
            self.put_first(survivors);
        }
        if let Some(call) = call {
            self.end_call(call, own, cause);
        }
        undone
    }

    /// Undoes the store's changes, and drops the tentative threads. Gives the shelved threads,
    /// which are in no queue.
    fn take_back_the_turn(&mut self) -> Vec<(usize, Role)> {
        self.drain_woken();
        self.store.undo_changes();
        let members = self.take_runnable();
        let survivors: Vec<usize> =
            members.into_iter().filter(|&index| !self.is_tentative(index)).collect();
        self.runnable.extend(survivors);
        while let Some(index) = self.turns().tentative.pop() {
            if self.is_tentative(index) {
                self.discard_thread(index);
            }
        }
        let mut originals = Vec::new();
        for index in std::mem::take(&mut self.turns().shelved) {
            if let Standing::Shelved(role) = std::mem::take(&mut self.threads[index].standing) {
                self.hand_over(index, role == Role::Main);
                originals.push((index, role));
            }
        }
        self.undo_meddlings();
        self.turns().must_collect = true;
        if let Some(before) = self.turns().audit.take() {
            assert!(before == self.copy_of_state(), "an undoing has not brought the state back");
        }
        originals
    }

    /// Removes a thread that is in no queue, and has no request.
    fn discard_thread(&mut self, index: usize) {
        self.main.take_if(|main| *main == index);
        let thread = self.remove_thread(index);
        self.meter.offer_bytes -= thread.offer_bytes;
        if let Some((id, _)) = thread.name().and_then(Value::as_name)
            && let Some(named) = self.tables().named_threads.get_mut(&id)
        {
            named.thread = None;
        }
    }

    /// Whether the thread that began a failed turn of background work ends, where others are held.
    /// A named thread that crosses a limit ends, with that as its status. So does one that exits,
    /// since no upgrade would mend that.
    fn ends_as_in_oz(&self, index: usize, cause: Option<Cause>) -> bool {
        let thread = &self.threads[index];
        let is_monitored = thread.extra.as_ref().is_some_and(|extra| extra.monitored);
        // One that has failed even to end would be tried for ever.
        thread.injected().is_none()
            && (matches!(cause, Some(Cause::Exit(_))) || (is_monitored && cause.is_some()))
    }

    /// Makes the thread give up the locks that it holds, and end. It has no request.
    fn abandon(&mut self, index: usize) {
        let exception = self.abandonment();
        self.threads[index].extra().suspended = false;
        self.interrupt_with(index, exception, Waker::Outside);
    }

    fn end_call(&mut self, call: CallId, thread: Option<usize>, cause: Option<Cause>) {
        let turns = self.turns();
        let state = turns.forget_call(call);
        // It may be waiting for a call that it has led back.
        for turn in turns.open.iter_mut().filter(|turn| turn.call == Some(call)) {
            turn.call = None;
        }
        let Some((state, index)) = state.zip(thread) else { return };
        self.threads[index].call = None;
        if state.unbegun_bytes.is_some() {
            let turns = self.turns();
            for queue in [&mut turns.queue, &mut turns.led_back, &mut turns.turned_away] {
                if let Some(place) = queue.iter().position(|&queued| queued == index) {
                    queue.remove(place);
                }
            }
            self.discard_thread(index);
        } else if cause == Some(Cause::Cancelled) && state.has_changed {
            // Its `finally` clauses may mend what its earlier turns have left half done.
            let exception = self.termination();
            self.threads[index].extra().suspended = false;
            self.interrupt_with(index, exception, Waker::Outside);
        } else {
            self.abandon(index);
        }
    }

    fn hold(&mut self, index: usize, hold: Hold) {
        let thread = &mut self.threads[index];
        thread.standing = Standing::Held;
        thread.extra().hold = Some(Box::new(hold));
        thread.recount(&mut self.meter.stack_bytes);
        self.turns().held.push(index);
    }

    /// Why each held thread is, the oldest first.
    pub fn holds(&self) -> impl Iterator<Item = &Hold> {
        let held = self.turns.iter().flat_map(|turns| &turns.held);
        held.filter_map(|&index| self.threads[index].extra.as_ref()?.hold.as_deref())
    }

    pub fn count_held_threads(&self) -> usize {
        self.turns.as_ref().map_or(0, |turns| turns.held.len())
    }

    /// Gives each held thread another try. They come before the calls that wait, which may count on
    /// them.
    pub(super) fn release_held_threads(&mut self) {
        let later = std::mem::take(&mut self.turns().queue);
        for index in std::mem::take(&mut self.turns().held) {
            self.release(index);
        }
        self.turns().queue.extend(later);
    }

    /// Lets a held thread run, because someone has made it raise.
    pub(in crate::machine) fn release_if_held(&mut self, index: usize) {
        let held = self.turns.as_mut().map(|turns| &mut turns.held);
        if let Some(held) = held.filter(|_| self.threads[index].standing == Standing::Held) {
            held.retain(|&other| other != index);
            self.charge(prices::HELD_THREADS_SEARCHED.of(self.count_held_threads()));
            self.release(index);
        }
    }

    fn release(&mut self, index: usize) {
        let thread = &mut self.threads[index];
        debug_assert!(thread.state == State::Runnable);
        thread.standing = Standing::Settled;
        thread.turn = 0;
        thread.extra().hold = None;
        thread.recount(&mut self.meter.stack_bytes);
        self.make_runnable(index, Waker::Outside);
    }
}
