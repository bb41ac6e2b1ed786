//! Running a kell: which thread goes next, for how long, and what becomes of its faults.
//!
//! Threads run in slices. A slice is shorter for a thread that allocates, and longer for one that
//! reads a stream, so that a producer does not run ever further ahead of its consumer. That is only
//! a heuristic. A consumer that is some hundred times slower needs a lazy or bounded stream.

use super::interpret::{Exit, interpret};
use super::request::BYTES_PER_OFFER;
use super::shuffle::Drawing;
use super::stack::Stack;
use super::step::Flow;
use super::{
    Cause, Choice, Fault, Grant, Limit, Machine, Receipt, Reply, Request, State, Stop, ThreadId,
};
use crate::portable::Instr;
use crate::prices;
use crate::tier::NativeBudget;
use ozk_store::{Message, Store, Value};
use std::sync::Arc;

/// Fuel for a thread's slice, while others wait for theirs.
const SLICE: i64 = 40_000;
/// A slice is divided by one plus this times the words that its thread allocates for each unit of
/// fuel.
const APPETITE_WEIGHT: i64 = 8;
/// A slice is this many times longer if its thread reads a stream: it has had to wait for data, or
/// it is behind.
const CONSUMER_BONUS: i64 = 16;
/// A slice that has used less fuel says nothing about its thread.
const SHORTEST_MEASURED_SLICE: usize = 256;

/// A list of this many items, in one of so many innermost live values, is taken for a backlog.
const BACKLOG: usize = 256;
const BACKLOG_CANDIDATES: usize = 32;

/// Whether the thread holds a long list, as a consumer that is behind does. One that starts late
/// and is slower than its producer never gets to wait.
fn has_backlog(stack: &Stack) -> bool {
    let live = stack
        .frames()
        .take(BACKLOG_CANDIDATES)
        .flat_map(|frame| frame.live().iter().map(move |local| stack.word(frame.word_of(local))));
    let links = |list: Value| {
        std::iter::successors(list.resolve().as_cons(), |(_, tail)| tail.resolve().as_cons())
    };
    live.take(BACKLOG_CANDIDATES).any(|value| links(value).nth(BACKLOG).is_some())
}

impl Machine {
    /// Runs threads until the grant is used up, or something needs the scheduler.
    pub fn run(&mut self, grant: Grant) -> Receipt {
        self.grant(grant);
        Receipt { stop: self.go_on(None), cost: self.take_cost() }
    }

    /// Runs on what is left of the last [`Machine::grant`]. So a quantum can go on after a request
    /// that is answered at once, and has one [`Machine::take_cost`] at its end. With a `budget`,
    /// hot code runs natively, which changes nothing but the time.
    pub fn go_on(&mut self, budget: Option<&Arc<NativeBudget>>) -> Stop {
        self.store.hand_back_freed();
        loop {
            if let Some(stop) = self.prepare_slice() {
                break self.keep_the_slice(stop);
            }
            let pending = self.pending_fault();
            let flow = pending.map_or_else(|| self.run_stretch(budget), Err);
            if self.meter.awaits_first_step {
                self.meter.note_first_step(flow.as_ref().err());
            }
            match flow {
                Err(Fault::Request) => break self.pass_request(),
                Err(fault) if let Some(stop) = self.handle(fault) => {
                    break self.keep_the_slice(stop);
                }
                Ok(Flow::Finished) if let Some(stop) = self.finish_thread() => break stop,
                _ => {}
            }
        }
    }

    /// Keeps the current thread's slice going if it has stopped for fuel or room, so that the step
    /// which has asked gets what is found.
    #[inline]
    fn keep_the_slice(&mut self, stop: Stop) -> Stop {
        if matches!(stop, Stop::Starved { .. } | Stop::Short { .. } | Stop::LongCollection) {
            self.settle_fuel();
            self.meter.slice = self.meter.slice.max(SHORTEST_MEASURED_SLICE as i64);
        }
        stop
    }

    /// What the current thread has to deal with in place of its next instruction.
    #[inline(always)]
    fn pending_fault(&mut self) -> Option<Fault> {
        let extra = self.thread().extra.as_mut()?;
        let lookahead = extra.lookahead.take();
        extra.pending.take().or_else(|| lookahead?.advance(self))
    }

    fn finish_thread(&mut self) -> Option<Stop> {
        let call = self.thread().call;
        self.end_thread(None);
        call.map(|call| self.finish_call(call, Reply::Returned(Message::UNIT)))
    }

    /// Makes a thread ready to run, or says why none can.
    #[inline(always)]
    fn prepare_slice(&mut self) -> Option<Stop> {
        self.settle_fuel();
        self.drain_woken();
        if self.turns.is_some()
            && let Some(stop) = self.advance_turns()
        {
            return Some(stop);
        }
        if let Some(stop) = self.collect_if_due() {
            return Some(stop);
        }
        if self.meter.drawing != Drawing::Free && self.drawn_slice_is_over() {
            return Some(Stop::Preempted);
        }
        if !self.choose_thread() {
            return Some(Stop::Idle);
        }
        if self.meter.quantum <= 0 {
            return Some(Stop::Preempted);
        }
        self.shelve_if_older();
        self.begin_stretch();
        None
    }

    /// Makes `current` a thread that can run, if there is one.
    #[inline(always)]
    pub(super) fn choose_thread(&mut self) -> bool {
        loop {
            if let Some(index) = self.current {
                let thread = &mut self.threads[index];
                if thread.state == State::Runnable && thread.is_suspended() {
                    thread.state = State::Paused;
                } else if thread.state == State::Runnable && self.meter.slice > 0 {
                    self.touch(index);
                    return true;
                } else if thread.state == State::Runnable {
                    self.end_slice(index);
                }
            }
            self.current = match self.upgrade() {
                None => self.runnable.pop_front(),
                Some(_) => self.next_in_upgrade(),
            };
            let Some(index) = self.current else { return false };
            self.begin_slice(index);
        }
    }

    #[inline]
    pub(super) fn begin_slice(&mut self, index: usize) {
        self.current = Some(index);
        self.meter.slice = self.slice_for(index);
        self.meter.young_mark = self.store.words_allocated();
    }

    pub(super) fn slice_for(&self, index: usize) -> i64 {
        let thread = &self.threads[index];
        let bonus = if thread.consumes { CONSUMER_BONUS } else { 1 };
        SLICE * bonus / (1 + APPETITE_WEIGHT * i64::from(thread.appetite))
    }

    /// Sends the current thread to the back, and learns from its slice what kind of thread it is.
    pub(super) fn end_slice(&mut self, index: usize) {
        // After an upgrade the mark is of another store, so this can be any number. It is only a
        // hint.
        let words = self.store.words_allocated().wrapping_sub(self.meter.young_mark);
        let fuel = (self.slice_for(index) - self.meter.slice).max(0) as usize;
        if fuel >= SHORTEST_MEASURED_SLICE {
            let thread = &mut self.threads[index];
            thread.appetite = (words.saturating_add(fuel / 2) / fuel).min(8) as u8;
            thread.consumes = thread.consumes || has_backlog(&thread.stack);
        }
        self.runnable.push_back(index);
    }

    #[inline]
    fn run_stretch(&mut self, budget: Option<&Arc<NativeBudget>>) -> Result<Flow, Fault> {
        if let Drawing::Brief(done) = self.meter.drawing {
            return self.brief_step(done);
        }
        if self.stress > 0 {
            self.stress -= 1;
            return self.step();
        }
        if self.meter.awaits_first_step {
            return self.run_first_stretch();
        }
        self.run_instructions(budget)
    }

    /// Runs up to the first call or loop at most. So a thread that then has a fault at another
    /// instruction has done some.
    #[cold]
    fn run_first_stretch(&mut self) -> Result<Flow, Fault> {
        let place = |machine: &mut Machine| {
            let frame = machine.thread().stack.top_frame();
            (frame.base, frame.at)
        };
        let before = place(self);
        self.shorten_stretch();
        let flow = self.run_instructions(None);
        if flow.is_err() && place(self) != before {
            self.meter.note_first_step(None);
        }
        flow
    }

    #[inline(always)]
    fn run_instructions(&mut self, budget: Option<&Arc<NativeBudget>>) -> Result<Flow, Fault> {
        loop {
            let price = match interpret(self, budget) {
                Exit::OutOfFuel => return Ok(Flow::Moved),
                Exit::Finished => return Ok(Flow::Finished),
                Exit::Request => return Err(Fault::Request),
                Exit::Fault(Fault::NeedsStack | Fault::Delegate(_)) => prices::GENERAL_STEP,
                Exit::Fault(fault) => return Err(fault),
                Exit::Wait(var) => {
                    self.thread().stack.rewind();
                    self.charge(prices::GENERAL_STEP);
                    return Err(Fault::Wait(var));
                }
                Exit::General => prices::GENERAL_STEP,
                Exit::Upkeep => 0,
            };
            let flow = self.step()?;
            self.charge(price);
            self.charge_traversals();
            if matches!(flow, Flow::Finished) || self.fuel <= 0 || self.store.wants_collection() {
                return Ok(flow);
            }
        }
    }

    #[inline]
    fn handle(&mut self, fault: Fault) -> Option<Stop> {
        match fault {
            Fault::Request => unreachable!("`go_on` passes it on"),
            Fault::NeedsStack | Fault::Delegate(_) | Fault::Moved => {
                unreachable!("the interpreter and the general step deal with these")
            }
            Fault::Raise(exception) => return self.raise(exception),
            Fault::Wait(var) => self.suspend(State::Waiting, &[var], true),
            Fault::WaitQuietly(var) => self.suspend(State::Waiting, &[var], false),
            Fault::WaitToBrowse(var) => self.suspend(State::Browsing, &[var], false),
            Fault::WaitUntilNeeded(var) => self.suspend(State::Dormant, &[var], false),
            Fault::WaitForAny => {
                let vars = std::mem::take(&mut self.tables().awaited);
                self.charge(prices::VARIABLES_AWAITED.of(vars.len()));
                self.suspend(State::Waiting, &vars, true);
            }
            Fault::Yield => {
                self.thread().stack.finish_primitive(Value::UNIT);
                if let Some(index) = self.current.take() {
                    self.runnable.push_back(index);
                }
            }
            Fault::Type { .. } => {
                let stack = &self.threads[self.current()].stack;
                let frame = stack.top_frame();
                let (Instr::Primitive { builtin, arguments, .. }
                | Instr::Test { builtin, arguments, .. }) = frame.instr()
                else {
                    unreachable!("only builtins give type faults");
                };
                let name = frame.routine.builtins[*builtin as usize].name;
                let arguments: Vec<Value> =
                    arguments.iter().map(|&operand| stack.read(frame, operand).resolve()).collect();
                let fault = self.explain_types(fault, name, &arguments);
                return self.handle(fault);
            }
            Fault::Fuel(needs) if self.is_in_a_turn() && needs > self.turn_fuel_left() => {
                return Some(self.fail_turn(Limit::Fuel.into()));
            }
            Fault::Fuel(needs) => return Some(Stop::Starved { needs }),
            Fault::Interrupted => return Some(Stop::Preempted),
            Fault::Memory(bytes) => return self.make_room(bytes, 0),
            Fault::Scratch(bytes) => {
                return self.make_room(0, bytes.div_ceil(Store::SCRATCH_FACTOR));
            }
        }
        self.charge(prices::WAIT);
        None
    }

    /// Turns the request that a builtin has just made into a stop.
    #[inline(always)]
    fn pass_request(&mut self) -> Stop {
        // The commonest is read field by field, as it has just been written. Wider reads would
        // stall.
        if let Some(Request::Meet(Choice { gate, message })) = &mut self.request {
            let (gate, message) = (*gate, message.take());
            self.request = None;
            let index = self.current();
            self.note_meet(index, message.as_ref());
            return Stop::Request(ThreadId(index), Request::Meet(Choice { gate, message }));
        }
        let request = self.request.take().expect("`ask` has set it");
        match request {
            Request::Reply(call, reply) => {
                self.end_thread(None);
                return self.finish_call(call, reply);
            }
            Request::Write(_, ref text) if !self.count_output(text.len()) => {
                return self.fail_turn(Limit::Output.into());
            }
            Request::Exit(status) if self.keeps_alive() => {
                return self.fail_turn(Cause::Exit(status));
            }
            Request::Host { .. } => self.note_asking(self.current()),
            _ => {}
        }
        let index = self.current();
        self.note_request(index, &request);
        Stop::Request(ThreadId(index), request)
    }

    #[inline(always)]
    fn note_meet(&mut self, index: usize, message: Option<&Message>) {
        // The room for a kell's first offer is counted with the kell, and this has no timer.
        let place = if self.meter.offer_bytes == 0 { 0 } else { BYTES_PER_OFFER };
        let bytes = place + Choice::bytes_with(message);
        self.begin_to_await(index, State::Offering { select: false }, bytes);
    }

    #[inline(always)]
    pub(super) fn note_request(&mut self, index: usize, request: &Request) {
        let (state, bytes) = match request {
            Request::Meet(choice) => return self.note_meet(index, choice.message.as_ref()),
            Request::Offer(offer) => {
                let choices: usize = offer.choices.iter().map(Choice::bytes).sum();
                (State::Offering { select: offer.is_select }, BYTES_PER_OFFER + choices)
            }
            Request::Host { message, .. } => (State::Asking, message.bytes()),
            // These may yet be answered with a lack of fuel. The others are done once they are
            // made.
            _ => {
                self.threads[index].state = State::Asking;
                return;
            }
        };
        self.begin_to_await(index, state, bytes);
    }

    /// Makes the thread wait for an answer. So many `bytes` are kept outside the machine until that
    /// comes.
    #[inline(always)]
    fn begin_to_await(&mut self, index: usize, state: State, bytes: usize) {
        let thread = &mut self.threads[index];
        thread.state = state;
        thread.offer_bytes = bytes;
        self.meter.awaits_first_step = false;
        self.meter.offer_bytes += bytes;
    }
}
