//! Whose turn it is: which threads join the running turn, when that ends, and which comes next.

use super::{Admission, CallState, Standing, Turn, Turns, UNLIMITED};
use crate::machine::{CallId, Machine, Reply, State, Stop, Thread, ThreadId};
use ozk_store::{Generation, Message, Value};
use slab::Slab;

/// Fuel for each turn of a long computation, while others wait: about a tenth of a millisecond.
const LONG_COMPUTATIONS_SHARE: i64 = 20_000;
/// A turn that has used less fuel is no long computation, however long a save has held it up.
const LEAST_LONG_COMPUTATION: i64 = 1_000_000;
/// The words that a call's stack starts with, so that a short call allocates it once.
const CALL_STACK: usize = 64;

/// Who has made a thread able to run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waker {
    /// A thread of this kell.
    Inside,
    /// A timer, another kell or the host.
    Outside,
}

impl Turn {
    fn has_asking(&self, threads: &Slab<Thread>, index: usize) -> bool {
        threads
            .get(index)
            .is_some_and(|thread| thread.turn == self.number && thread.state == State::Asking)
    }
}

impl Turns {
    /// The call that the thread works for, if that is still under way.
    pub(super) fn call_of(&self, thread: &Thread) -> Option<CallId> {
        let starter =
            || thread.extra.as_ref()?.starter.filter(|call| self.calls.contains_key(call));
        thread.call.or_else(starter)
    }

    /// Whether the running turn, of which no member can run, goes on once the host has answered.
    fn waits_for_the_host(&self, threads: &Slab<Thread>) -> bool {
        let Some(turn) = self.open.last().filter(|_| !self.rules.overlaps) else { return false };
        let own = turn.call.and_then(|call| threads.get(self.calls.get(&call)?.thread));
        // A call that sleeps lets others in, whatever the threads that it has started wait for.
        own.is_some_and(|own| !matches!(own.state, State::Offering { .. }))
            && turn.asking.iter().rev().any(|&index| turn.has_asking(threads, index))
    }

    fn enqueue(&mut self, thread: &Thread, index: usize) {
        let call = self.call_of(thread);
        let is_contended = !(self.open.is_empty() && self.queue.is_empty());
        if !is_contended {
            return self.queue.push_back(index);
        }
        let now = (self.rules.clock)();
        if let Some(turn) = self.open.last_mut() {
            turn.has_kept_waiting_since.get_or_insert(now);
        }
        let leader = call.and_then(|call| self.calls.get_mut(&call)).and_then(|state| {
            state.queued_since.get_or_insert(now);
            state.led_back_by
        });
        if leader.is_some() && self.open.iter().any(|turn| turn.call == leader) {
            self.led_back.push_back(index);
        } else {
            self.queue.push_back(index);
        }
    }
}

impl Machine {
    /// Starts a thread whose end is told to the host. If it just returns, its result is `unit`.
    /// `led_back_by` is the call whose wait for the host has led to this one.
    pub fn begin_call(
        &mut self,
        call: CallId,
        procedure: Value,
        request: Message,
        led_back_by: Option<CallId>,
    ) {
        // Now the request does not have to be copied with what survives.
        if self.turns.as_ref().is_some_and(|turns| turns.open.is_empty() && turns.must_collect) {
            self.empty_nursery();
        }
        let unbegun_bytes = Some(request.bytes());
        let request = self.store.adopt(request);
        let index = self.add_thread(procedure, &[request], CALL_STACK);
        self.threads[index].call = Some(call);
        if let Some(turns) = &mut self.turns {
            let state =
                CallState { unbegun_bytes, led_back_by, ..CallState::new(index, &turns.rules) };
            turns.calls.insert(call, state);
        }
        self.make_runnable(index, Waker::Outside);
    }

    /// Makes the main thread's end a reply to the host. It has yet to run.
    pub fn await_main(&mut self, call: CallId) {
        let Some(main) = self.main else { return };
        self.threads[main].call = Some(call);
        if let Some(turns) = &mut self.turns {
            let state = CallState { unbegun_bytes: Some(0), ..CallState::new(main, &turns.rules) };
            turns.calls.insert(call, state);
        }
    }

    /// Queues a thread that can run and is in no queue.
    #[inline]
    pub(in crate::machine) fn make_runnable(&mut self, index: usize, waker: Waker) {
        if (self.turns.is_none() || self.joins_the_turn(index, waker))
            && self.current != Some(index)
        {
            self.runnable.push_back(index);
        }
    }

    /// Makes the thread a member of the running turn, if it may be one. Otherwise this queues it
    /// for a turn of its own, and returns false.
    fn joins_the_turn(&mut self, index: usize, waker: Waker) -> bool {
        let (Some(turns), thread) = (&mut self.turns, &mut self.threads[index]) else {
            return true;
        };
        // No call is answered, or blamed, for what another has done.
        if let Some(turn) = turns.open.last()
            && (thread.turn == turn.number || waker == Waker::Inside)
            && (thread.call.is_none() || thread.call == turn.call)
        {
            thread.turn = turn.number;
            return true;
        }
        self.current.take_if(|current| *current == index);
        match turns.open.iter_mut().find(|turn| turn.number == thread.turn) {
            Some(turn) => turn.waiting_members.push(index),
            None => turns.enqueue(thread, index),
        }
        false
    }

    /// Notes that the thread's timer is due. If its turn has nothing left to do, that turn is over,
    /// though no one has looked yet, and the thread begins another.
    pub(in crate::machine) fn note_waking(&mut self, index: usize) {
        let turn = self.turns.as_ref().and_then(|turns| turns.open.last());
        if turn
            .is_some_and(|turn| turn.asking.iter().all(|&at| !turn.has_asking(&self.threads, at)))
            && self.is_member(index)
            && !self.a_member_can_run()
        {
            self.commit();
            self.threads[index].turn = 0;
        }
    }

    /// Takes every thread that would run now, in order.
    pub(super) fn take_runnable(&mut self) -> Vec<usize> {
        let current =
            self.current.take().filter(|&index| self.threads[index].state == State::Runnable);
        current.into_iter().chain(self.runnable.drain(..)).collect()
    }

    /// Leaves only the members of the running turn to run.
    pub(super) fn sort_runnable(&mut self) {
        for index in self.take_runnable() {
            self.make_runnable(index, Waker::Outside);
        }
    }

    /// Notes that the current thread is about to wait for the host.
    #[inline]
    pub(in crate::machine) fn note_asking(&mut self, index: usize) {
        let Some(turn) = self.turns.as_mut().and_then(|turns| turns.open.last_mut()) else {
            return;
        };
        if turn.asking.len() > 2 * self.threads.len() {
            turn.asking.sort_unstable();
            turn.asking.dedup();
        }
        if turn.asking.last() != Some(&index) {
            turn.asking.push(index);
        }
    }

    #[inline]
    pub(in crate::machine) fn a_member_can_run(&self) -> bool {
        let can_run = |index: usize| self.threads[index].state == State::Runnable;
        self.current.is_some_and(can_run) || !self.runnable.is_empty()
    }

    /// Whether [`Machine::advance_turns`] would do anything, though no member can run.
    pub(in crate::machine) fn has_a_turn_to_take(&self) -> bool {
        let Some(turns) = &self.turns else { return false };
        let has_news = self.tables.as_ref().is_some_and(|tables| tables.deferred_endings.is_some());
        if !(turns.late.is_empty() && turns.withdrawals.is_empty() && turns.led_back.is_empty()) {
            true
        } else if turns.open.is_empty() {
            has_news || (!turns.queue.is_empty() && turns.admission != Admission::NoOne)
        } else {
            !turns.waits_for_the_host(&self.threads)
        }
    }

    /// Ends and begins turns, until one is running and recording and has a member that can run.
    /// Gives a stop if the scheduler is needed first.
    pub(in crate::machine) fn advance_turns(&mut self) -> Option<Stop> {
        loop {
            if let Some(stop) = self.next_withdrawal().or_else(|| self.next_late_call()) {
                return Some(stop);
            }
            if !self.is_in_a_turn() {
                self.deliver_deferred_endings();
                let Some(first) = self.next_admitted() else { return Some(Stop::Idle) };
                self.open_turn(first);
            }
            if self.meter.turn_fuel < 0 {
                return Some(self.fail_turn(crate::machine::Limit::Fuel.into()));
            }
            let can_run = self.a_member_can_run();
            if can_run && !self.must_give_way() {
                return self.ensure_recording();
            }
            if !can_run && self.holds_for_the_host() {
                let Some(first) = self.turns().led_back.pop_front() else {
                    return Some(Stop::Idle);
                };
                // Its answer will leave, so what it has seen cannot be taken back.
                self.note_exchange();
                self.open_turn(first);
            } else if let Some(failure) = self.close_turn() {
                return Some(failure);
            }
        }
    }

    /// The calls of the open turns, the running one last, if only the host can let that go on.
    pub fn calls_stalled_by_the_host(&self) -> Vec<CallId> {
        let is_stalled = !self.a_member_can_run() && !self.has_a_turn_to_take();
        let open = self.turns.iter().filter(|_| is_stalled).flat_map(|turns| &turns.open);
        open.filter_map(|turn| turn.call).collect()
    }

    fn holds_for_the_host(&mut self) -> bool {
        let Some(turns) = &mut self.turns else { return false };
        if let Some(turn) = turns.open.last_mut() {
            while turn.asking.last().is_some_and(|&index| !turn.has_asking(&self.threads, index)) {
                turn.asking.pop();
            }
        }
        turns.waits_for_the_host(&self.threads)
    }

    fn next_withdrawal(&mut self) -> Option<Stop> {
        while let Some(index) = self.turns().withdrawals.pop() {
            let is_injected =
                self.threads.get(index).is_some_and(|thread| thread.injected().is_some());
            if is_injected && self.has_made_a_request(index) {
                return Some(Stop::Withdraw(ThreadId(index)));
            }
        }
        None
    }

    /// Whether the running turn is a long computation that has had its share.
    fn must_give_way(&mut self) -> bool {
        let fuel = self.meter.turn_fuel;
        let Turns { open, queue, rules, admission, .. } = self.turns();
        let is_awaited = !queue.is_empty() || *admission == Admission::NoOne;
        let Some(turn) = open.last().filter(|turn| turn.call.is_none() && is_awaited) else {
            return false;
        };
        match (turn.yields_at, turn.has_kept_waiting_since) {
            (Some(yields_at), _) => fuel <= yields_at,
            (None, _) if rules.allowance().fuel - fuel < LEAST_LONG_COMPUTATION => false,
            (None, since) => {
                since.is_some_and(|since| (rules.clock)().saturating_sub(since) >= rules.patience)
            }
        }
    }

    fn open_turn(&mut self, first: usize) {
        let (Some(turns), thread) = (&mut self.turns, &mut self.threads[first]) else { return };
        if let Some(outer) = turns.open.last_mut() {
            outer.allowance.fuel = self.meter.turn_fuel;
        }
        turns.latest_number = turns.latest_number.checked_add(1).unwrap_or(1);
        thread.turn = turns.latest_number;
        let (call, rules) = (turns.call_of(thread), &turns.rules);
        let carried = thread.extra.as_mut().and_then(|extra| extra.long_computation.take());
        let mut allowance = carried.unwrap_or_else(|| rules.allowance());
        if let Some(state) = call.and_then(|call| turns.calls.get_mut(&call)) {
            allowance = state.allowance;
            if let Some(since) = state.queued_since.take() {
                state.queued_time += (rules.clock)().saturating_sub(since);
            }
            // Nothing of it has to be brought back.
            if state.thread == first && state.unbegun_bytes.take().is_some() {
                thread.standing = Standing::New;
                turns.tentative.push(first);
            }
        }
        turns.open.push(Turn {
            number: turns.latest_number,
            call,
            allowance,
            asking: Vec::new(),
            waiting_members: Vec::new(),
            yields_at: carried.map(|_| allowance.fuel - LONG_COMPUTATIONS_SHARE),
            has_kept_waiting_since: (!turns.queue.is_empty()).then(rules.clock),
        });
        self.meter.turn_fuel = allowance.fuel;
        self.current = None;
        self.runnable.push_back(first);
    }

    fn empty_nursery(&mut self) {
        self.store.expect_early_collection();
        let fuel = self.collect_young();
        self.charge_due_collection(fuel);
        self.turns().must_collect = false;
    }

    /// Makes the store record, if it does not. The nursery is emptied first, if need be.
    fn ensure_recording(&mut self) -> Option<Stop> {
        if self.store.is_recording() {
            return None;
        }
        if self.turns().must_collect {
            if self.must_ask_to_collect(self.store.words_in(Generation::Young)) {
                return Some(Stop::LongCollection);
            }
            self.empty_nursery();
        }
        // A nursery that is emptied for each turn may never be full.
        if self.store.due_generation() == Generation::All
            && let Some(stop) = self.collect(Generation::All)
        {
            return Some(stop);
        }
        if self.turns().rules.audits {
            self.turns().audit = Some(self.copy_of_state());
        }
        self.store.begin_recording();
        None
    }

    /// Commits the running turn and ends it, unless it has taken more memory than there is.
    fn close_turn(&mut self) -> Option<Stop> {
        if self.has_outgrown_its_memory() {
            return Some(self.fail_turn(crate::machine::Limit::Memory.into()));
        }
        self.commit();
        let (preempted, turn) = self.leave_turn();
        let turns = self.turns.as_mut()?;
        if let Some(state) = turn.call.and_then(|call| turns.calls.get_mut(&call)) {
            state.allowance = turn.allowance;
        }
        for index in preempted {
            self.threads[index].extra().long_computation = Some(turn.allowance);
            self.threads[index].recount(&mut self.meter.stack_bytes);
            turns.queue.push_back(index);
        }
        None
    }

    /// Commits the turn of a call whose own thread has ended, and gives the reply.
    pub(in crate::machine) fn finish_call(&mut self, call: CallId, reply: Reply) -> Stop {
        if self.turns.is_none() {
            return Stop::Replied(call, reply);
        }
        if self.has_outgrown_its_memory() {
            return self.fail_turn(crate::machine::Limit::Memory.into());
        }
        self.turns().forget_call(call);
        self.commit();
        let (left_behind, _) = self.leave_turn();
        self.put_first(left_behind);
        Stop::Replied(call, reply)
    }

    /// Queues the threads that a turn leaves behind. They come before the next call, which may
    /// count on them.
    pub(super) fn put_first(&mut self, threads: Vec<usize>) {
        for index in threads.into_iter().rev() {
            self.turns().queue.push_front(index);
        }
    }

    /// Ends the running turn, and gives its members that could run.
    pub(super) fn leave_turn(&mut self) -> (Vec<usize>, Turn) {
        let members = self.take_runnable();
        let turns = self.turns.as_mut().expect("the kell takes turns");
        let mut turn = turns.open.pop().expect("a turn is running");
        turn.allowance.fuel = std::mem::replace(&mut self.meter.turn_fuel, UNLIMITED);
        if let Some(outer) = turns.open.last_mut() {
            self.meter.turn_fuel = outer.allowance.fuel;
            self.runnable.extend(outer.waiting_members.drain(..));
        } else {
            while let Some(index) = turns.led_back.pop_back() {
                turns.queue.push_front(index);
            }
        }
        (members, turn)
    }
}

impl Turns {
    pub(super) fn forget_call(&mut self, call: CallId) -> Option<CallState> {
        const KEPT_ROOM: usize = 64;
        let state = self.calls.remove(&call);
        if self.calls.capacity() > KEPT_ROOM + 4 * self.calls.len() {
            self.calls.shrink_to(2 * self.calls.len());
        }
        state
    }
}
