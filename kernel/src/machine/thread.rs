//! Threads: making, suspending, waking and ending them.

use super::stack::Stack;
use super::turns::Allowance;
use super::{CallId, Fault, Hold, Machine, NamedThread, Standing, Waker};
use crate::builtins::Lookahead;
use crate::prices;
use ozk_store::{Frontier, Id, Name, Sort, Value, Waiter, Wake};

/// Names a thread to the scheduler, for as long as it waits for an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ThreadId(pub(crate) usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    Runnable,
    /// It waits for a variable.
    Waiting,
    /// It waits for a variable to be needed.
    Dormant,
    /// It waits for a value to be complete, in order to print it.
    Browsing,
    /// It waits for a rendez-vous or a timer.
    Offering {
        select: bool,
    },
    /// It waits for the host, or for the scheduler's immediate reply.
    Asking,
    /// It could run, but for `Thread.suspend`.
    Paused,
}

pub(crate) struct Thread {
    pub stack: Stack,
    pub state: State,
    /// Which of the machine's waits is this thread's latest.
    pub wait: u32,
    /// It may hold young values, and is in the machine's list of such threads.
    pub touched: bool,
    /// A delta has it, and no collection has found it touched since.
    pub is_saved: bool,
    /// Whether it has been seen to consume what other threads produce.
    pub consumes: bool,
    /// Words that it allocated for each unit of fuel in its last full slice.
    pub appetite: u8,
    /// It is the old version's, and waits for an upgrade to end.
    pub stands_aside: bool,
    /// The host's call that it serves.
    pub call: Option<CallId>,
    pub standing: Standing,
    /// The number of the last turn that it was a member of.
    pub turn: u32,
    /// The bytes that the scheduler keeps for its request.
    pub offer_bytes: usize,
    pub extra: Option<Box<Extra>>,
}

/// The parts of a thread that most never need.
#[derive(Default)]
pub(crate) struct Extra {
    pub name: Option<Value>,
    /// It was made by `thread{T}`, so an exception is its status, and no failure of the kell's.
    pub monitored: bool,
    pub suspended: bool,
    /// An injected exception or a refused request, to be dealt with before its next instruction.
    pub pending: Option<Fault>,
    /// How far it has got in waiting for a value to be strict.
    pub frontier: Option<Frontier>,
    /// How far a builtin had read when it had to wait. The builtin runs again from its start, so
    /// this keeps a long wait linear. It has no other effect, and images leave it out.
    pub lookahead: Option<Box<Lookahead>>,
    /// Code and instruction of the frames that the last exception left, innermost first.
    pub trace: Vec<(Value, u32)>,
    /// The call that started it, and has gone on to a later turn.
    pub starter: Option<CallId>,
    /// The allowance that is left for it, if it has been preempted for others' turns.
    pub long_computation: Option<Allowance>,
    pub hold: Option<Box<Hold>>,
    /// The bytes that the meter has counted for all this.
    pub counted_bytes: usize,
}

/// A waiter is a thread's index, and then so many bits of the number of its wait. That fits a
/// value, which is why threads are in a slab.
pub(super) const WAIT_BITS: u32 = 24;
/// One need can trigger any number of lazy computations. Past this many bytes of threads, the
/// rest wait until the kell is known to have room.
const UNCHECKED_BURST: usize = 256 * 1024;

impl Thread {
    pub fn new(stack: Stack) -> Thread {
        let state = State::Runnable;
        Thread {
            stack,
            state,
            wait: 0,
            touched: false,
            is_saved: false,
            consumes: false,
            appetite: 0,
            stands_aside: false,
            call: None,
            standing: Standing::Settled,
            turn: 0,
            offer_bytes: 0,
            extra: None,
        }
    }

    /// A copy of the thread. A wait for a value to be strict starts afresh in it, as after an
    /// `Unpack`.
    pub(super) fn duplicate(&self) -> Thread {
        let extra = self.extra.as_ref().map(|extra| {
            let (trace, hold) = (extra.trace.clone(), extra.hold.clone());
            Box::new(Extra { frontier: None, lookahead: None, trace, hold, ..**extra })
        });
        Thread { stack: self.stack.clone(), extra, ..*self }
    }

    pub fn extra(&mut self) -> &mut Extra {
        self.extra.get_or_insert_default()
    }

    /// Brings `total` up to date with what the thread keeps besides its stack.
    #[inline]
    pub(super) fn recount(&mut self, total: &mut usize) {
        if let Some(extra) = &mut self.extra {
            let bytes = size_of::<Extra>()
                + size_of::<(Value, u32)>() * extra.trace.capacity()
                + extra.frontier.as_ref().map_or(0, Frontier::bytes)
                + extra.hold.as_deref().map_or(0, Hold::bytes)
                + extra.lookahead.as_deref().map_or(0, Lookahead::bytes);
            *total = *total + bytes - std::mem::replace(&mut extra.counted_bytes, bytes);
        }
    }

    pub fn name(&self) -> Option<Value> {
        self.extra.as_ref()?.name
    }

    /// An exception that it is yet to raise.
    pub fn injected(&self) -> Option<Value> {
        let Fault::Raise(exception) = self.extra.as_ref()?.pending? else { return None };
        Some(exception)
    }

    pub fn is_suspended(&self) -> bool {
        self.extra.as_ref().is_some_and(|extra| extra.suspended)
    }

    pub fn is_shelved(&self) -> bool {
        matches!(self.standing, Standing::Shelved(_))
    }

    pub fn waits_for_variable(&self) -> bool {
        matches!(self.state, State::Waiting | State::Dormant | State::Browsing)
    }
}

impl Extra {
    /// The values that it holds, but for those of its frontier.
    pub(super) fn roots(&mut self) -> impl Iterator<Item = &mut Value> {
        let raised = match &mut self.pending {
            Some(Fault::Raise(exception)) => Some(exception),
            _ => None,
        };
        let ahead = self.lookahead.iter_mut().flat_map(|lookahead| &mut lookahead.pending);
        let traced = self.trace.iter_mut().map(|(code, _)| code);
        self.name.iter_mut().chain(traced).chain(raised).chain(ahead)
    }
}

impl State {
    pub(super) fn is_dormant(self) -> bool {
        matches!(self, State::Dormant | State::Browsing)
    }
}

impl Machine {
    pub(crate) fn current(&self) -> usize {
        self.current.expect("a thread is running")
    }

    #[inline]
    pub(crate) fn thread(&mut self) -> &mut Thread {
        let current = self.current();
        &mut self.threads[current]
    }

    pub(crate) fn spawn(&mut self, procedure: Value, arguments: &[Value]) -> usize {
        let index = self.add_thread(procedure, arguments, 0);
        self.note_new_thread(index);
        self.make_runnable(index, Waker::Inside);
        index
    }

    /// Makes a thread whose stack has `room` words from the start. It is in no queue yet, and the
    /// threads that were woken before it are.
    pub(super) fn add_thread(
        &mut self,
        procedure: Value,
        arguments: &[Value],
        room: usize,
    ) -> usize {
        self.drain_woken();
        let (stack, cost) = Stack::new(procedure, arguments, room);
        self.charge(u64::from(cost) + prices::STACK_BYTES.of(stack.bytes()));
        self.meter.stack_bytes += stack.bytes();
        self.store.note_outside(stack.bytes());
        let index = self.threads.insert(Thread::new(stack));
        self.touch(index);
        index
    }

    /// Notes that the thread may now hold young values.
    #[inline]
    pub(crate) fn touch(&mut self, index: usize) {
        if !std::mem::replace(&mut self.threads[index].touched, true) {
            self.touched.push(index);
        }
    }

    /// The thread's name, made now if it has none.
    pub(crate) fn name_thread(&mut self, index: usize) -> Value {
        self.threads[index].name().unwrap_or_else(|| {
            let name = Name::fresh(Sort::Thread);
            let value = self.store.name(&name);
            self.give_name(index, name.id, value);
            value
        })
    }

    pub(crate) fn give_name(&mut self, index: usize, id: Id, name: Value) {
        let named = &mut self.tables.get_or_insert_default().named_threads;
        let fresh = || NamedThread {
            status: self.store.full_var(true, false).value(),
            thread: None,
            is_saved: false,
        };
        named.entry(id).or_insert_with(fresh).thread = Some(index);
        self.store.note_outside(size_of::<Extra>());
        self.threads[index].extra().name = Some(name);
        self.threads[index].recount(&mut self.meter.stack_bytes);
    }

    /// Makes a thread runnable that was not.
    #[inline(always)]
    pub(crate) fn resume(&mut self, index: usize, waker: Waker) {
        let state = std::mem::replace(&mut self.threads[index].state, State::Runnable);
        self.dormant -= usize::from(state.is_dormant());
        self.touch(index);
        self.make_runnable(index, waker);
    }

    /// Undoes `Thread.suspend`.
    pub(crate) fn lift_suspension(&mut self, index: usize) {
        self.record_meddling(index);
        self.threads[index].extra().suspended = false;
        if self.threads[index].state == State::Paused {
            self.resume(index, Waker::Inside);
        }
    }

    /// Starts a new wait of the thread, which makes its entries in other variables stale.
    pub(super) fn begin_wait(&mut self, index: usize, state: State) -> Waiter {
        self.waits = (self.waits + 1) % (1 << WAIT_BITS);
        self.dormant += usize::from(state.is_dormant());
        self.threads[index].wait = self.waits;
        self.threads[index].state = state;
        self.waiter_of(index)
    }

    pub(super) fn waiter_of(&self, index: usize) -> Waiter {
        waiter_at(index, self.threads[index].wait)
    }

    /// The thread that still waits as `waiter`. If the count of waits has wrapped, this may be
    /// a later wait, which does no harm: a thread that is woken looks again.
    pub(super) fn waiting_as(&self, waiter: Waiter) -> Option<usize> {
        waiting_as(&self.threads, waiter)
    }

    /// Suspends the current thread as a waiting fault says.
    pub(super) fn suspend(&mut self, state: State, vars: &[Value], needs: bool) {
        let waiter = Value::waiter(self.begin_wait(self.current(), state));
        let thread = &mut self.threads[self.current.expect("a thread is running")];
        thread.consumes |= state == State::Waiting;
        thread.recount(&mut self.meter.stack_bytes);
        for &var in vars {
            let var = self.store.promote(var.resolve());
            match state {
                State::Dormant => self.store.add_on_need(var, waiter),
                _ => self.store.add_on_bind(var, waiter),
            }
            if needs {
                self.store.make_needed(var.value());
            }
        }
    }

    /// Queues the threads that the store has woken, and starts the lazy computations that it has
    /// triggered.
    #[inline]
    pub(super) fn drain_woken(&mut self) {
        if self.store.has_woken() {
            self.wake_all();
        }
    }

    fn wake_all(&mut self) {
        let mut woken = self.store.take_woken();
        let unchecked = self.meter.stack_bytes + UNCHECKED_BURST;
        self.charge(prices::WAITERS_WOKEN.of(woken.len()));
        woken.retain(|&wake| {
            match wake {
                Wake::Thread(waiter) => {
                    if let Some(index) = self.waiting_as(waiter) {
                        self.resume(index, Waker::Inside);
                    }
                }
                Wake::Trigger { .. }
                    if self.meter.stack_bytes > unchecked && self.is_over_limit() =>
                {
                    return true;
                }
                Wake::Trigger { procedure, var } => {
                    // `ByNeed` checks the arity, but an image can hold anything.
                    if crate::code::arity_of(procedure) == Some(1) {
                        self.charge(prices::LAZY_THREAD);
                        self.spawn(procedure, &[var]);
                    }
                }
            }
            false
        });
        self.store.keep_woken(woken);
    }

    pub(super) fn remove_thread(&mut self, index: usize) -> Thread {
        self.meter.thread_places = self.meter.thread_places.max(self.threads.len());
        let thread = self.threads.remove(index);
        self.meter.stack_bytes -=
            thread.stack.bytes() + thread.extra.as_ref().map_or(0, |extra| extra.counted_bytes);
        self.dormant -= usize::from(thread.state.is_dormant());
        // A list of threads that come and go must not grow while nothing is allocated.
        if self.touched.len() > 2 * self.meter.thread_places + 64 {
            self.touched = self
                .threads
                .iter()
                .filter(|(_, thread)| thread.touched)
                .map(|(index, _)| index)
                .collect();
        }
        thread
    }

    /// Ends the current thread, and tells its status to whoever asks.
    pub(super) fn end_thread(&mut self, exception: Option<Value>) {
        let index = self.current.take().expect("a thread is running");
        self.main.take_if(|main| *main == index);
        let Some((id, _)) = self.remove_thread(index).name().and_then(Value::as_name) else {
            return;
        };
        let status = match exception {
            Some(exception) => {
                let exception = self.made_strict(exception);
                self.store.tuple(Value::atom("failed"), &[exception])
            }
            None => self.store.atom("terminated"),
        };
        if let Some(named) = self.tables().named_threads.get_mut(&id) {
            named.thread = None;
            let var = named.status;
            self.bind_read_only(var, status);
        }
    }
}

pub(super) fn waiter_at(index: usize, wait: u32) -> Waiter {
    Waiter((index as u64) << WAIT_BITS | u64::from(wait))
}

pub(super) fn waiting_as(threads: &slab::Slab<Thread>, Waiter(number): Waiter) -> Option<usize> {
    let index = (number >> WAIT_BITS) as usize;
    let thread = threads.get(index)?;
    (thread.waits_for_variable() && u64::from(thread.wait) == number % (1 << WAIT_BITS))
        .then_some(index)
}
