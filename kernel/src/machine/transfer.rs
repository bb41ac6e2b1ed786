//! A machine's threads and tables as plain data, for the pickler to take out and to put back.

use super::raise::TRACED_FRAMES;
use super::stack::{Frame, Stack};
use super::{CallId, Fault, Machine, NamedThread, Offer, Request, State, Thread, ThreadId, Waker};
use crate::code::routine_of;
use crate::portable::{Instr, Invalid};
use ozk_store::{Id, Store, Value, Waiter};

#[derive(Debug, Clone, Copy)]
pub struct FrameImage {
    /// A code object.
    pub code: Value,
    /// The instruction that it is at. In every frame but the last, that is a call under way.
    pub at: u32,
    /// How many of its locals are live, and whether its closure is.
    pub locals: u32,
    pub has_closure: bool,
}

#[derive(Debug, Clone)]
pub struct ThreadImage {
    /// Outermost first.
    pub frames: Vec<FrameImage>,
    /// The live locals of each frame in turn, in ascending order. The closure counts as the last
    /// local.
    pub values: Vec<Value>,
    pub state: State,
    pub name: Option<Value>,
    pub monitored: bool,
    pub suspended: bool,
    pub is_main: bool,
    /// An exception that it is yet to raise.
    pub injected: Option<Value>,
    /// The code and instruction of each frame that its last exception left, innermost first.
    pub trace: Vec<(Value, u32)>,
    pub call: Option<CallId>,
    pub pace: Pace,
    /// A copy has taken over its name: see [`Standing`](super::Standing).
    pub is_shelved: bool,
}

/// What the machine has learnt of a thread, which sets the length of its slices.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    pub consumes: bool,
    pub appetite: u8,
}

/// How far the first thread is into its slice. Without it, a program that is saved more often
/// than slices end would only ever run one thread.
#[derive(Debug, Clone, Copy)]
pub struct SliceImage {
    pub fuel_left: u32,
    pub words_allocated: u32,
}

#[derive(Debug, Clone)]
pub struct Contents {
    /// The runnable threads come first, in their order.
    pub threads: Vec<ThreadImage>,
    /// The status variables of named threads, ended ones too, and of watched children.
    pub thread_statuses: Vec<(Id, Value)>,
    pub child_statuses: Vec<(Id, Value)>,
    pub locals: Option<Value>,
    pub kept: Value,
    pub abandoned: bool,
    pub deadlocks: Vec<super::Deadlock>,
    pub slice: Option<SliceImage>,
}

/// Places for threads, so that variables can name their waiters before the threads exist.
/// Hand it back to [`Machine::install`] or [`Machine::cancel`] before the machine runs.
pub struct Reservation {
    indices: Vec<usize>,
    stacks: Vec<Stack>,
}

fn invalid<T>(reason: &str) -> Result<T, Invalid> {
    Err(Invalid(reason.into()))
}

pub(super) fn image_of(thread: &Thread, is_main: bool) -> ThreadImage {
    let mut frames: Vec<Frame> = thread.stack.frames().collect();
    frames.reverse();
    let extra = thread.extra.as_deref();
    let frame_image = |frame: &Frame| {
        let has_closure = frame.live().contains(frame.routine.portable.locals);
        let locals = frame.live().iter().count() as u32 - u32::from(has_closure);
        FrameImage { code: thread.stack.code_of(*frame), at: frame.at as u32, locals, has_closure }
    };
    ThreadImage {
        values: frames
            .iter()
            .flat_map(|frame| {
                frame.live().iter().map(|local| thread.stack.word(frame.word_of(local)))
            })
            .collect(),
        frames: frames.iter().map(frame_image).collect(),
        state: thread.state,
        name: thread.name(),
        monitored: extra.is_some_and(|extra| extra.monitored),
        suspended: thread.is_suspended(),
        is_main,
        injected: thread.injected(),
        trace: extra.map(|extra| extra.trace.clone()).unwrap_or_default(),
        call: thread.call,
        pace: Pace { consumes: thread.consumes, appetite: thread.appetite },
        is_shelved: thread.is_shelved(),
    }
}

/// Checks each frame against its code, since an image may be hostile.
fn rebuild(store: &Store, image: &ThreadImage) -> Result<Stack, Invalid> {
    let mut stack = Stack::empty();
    let mut caller = None;
    let mut values = image.values.iter().copied();
    for (depth, &FrameImage { code, at, .. }) in image.frames.iter().enumerate() {
        let (Some(routine), at, in_call) =
            (routine_of(store, code), at as usize, depth + 1 < image.frames.len())
        else {
            return invalid("a frame has no code");
        };
        match routine.portable.code.get(at) {
            Some(_) if !in_call || routine.can_call_at(at) => {}
            _ => return invalid("a frame is at no safe point"),
        }
        stack.push(caller, code, at);
        let frame = Frame { base: stack.top_frame().base, routine, at, in_call };
        for local in frame.live().iter() {
            let Some(value) = values.next() else { return invalid("a frame lacks a value") };
            let fits = match value {
                _ if local == routine.portable.locals => {
                    value.is_procedure() && value.slot(0) == code
                }
                Value::HOLE => Some(local) == routine.portable.result(),
                _ => true,
            };
            if !fits {
                return invalid("a frame's value does not fit its code");
            }
            stack.set_word(frame.word_of(local), value);
        }
        caller = Some(frame);
    }
    if image.trace.len() > TRACED_FRAMES {
        return invalid("an exception has left too many frames");
    }
    if caller.is_none() || values.next().is_some() {
        invalid("a thread's values do not fit its frames")
    } else {
        Ok(stack)
    }
}

impl Machine {
    /// The machine's contents, and for each thread its id and the waiter that stands for it.
    /// Call [`Machine::collect_for_image`] first, so that only what can be reached is there.
    pub fn contents(&self) -> (Contents, Vec<(ThreadId, Waiter)>) {
        let is_runnable = |index: &usize| self.threads[*index].state == State::Runnable;
        let waiting =
            self.threads.iter().map(|(index, _)| index).filter(|index| !is_runnable(index));
        let order: Vec<usize> = self.runnable_in_order().map(|id| id.0).chain(waiting).collect();
        let named = self.tables.iter().flat_map(|tables| &tables.named_threads);
        let contents = Contents {
            threads: order
                .iter()
                .map(|&index| image_of(&self.threads[index], self.main == Some(index)))
                .collect(),
            thread_statuses: named.map(|(id, named)| (*id, named.status)).collect(),
            ..self.contents_but_for_threads()
        };
        (
            contents,
            order.into_iter().map(|index| (ThreadId(index), self.waiter_of(index))).collect(),
        )
    }

    fn current_if_runnable(&self) -> Option<usize> {
        self.current.filter(|&index| self.threads[index].state == State::Runnable)
    }

    pub fn runnable_in_order(&self) -> impl Iterator<Item = ThreadId> {
        let standing_by = self.turns.iter().flat_map(|turns| turns.standing_by());
        let queued = self.runnable.iter().copied().chain(standing_by);
        self.current_if_runnable().into_iter().chain(queued).map(ThreadId)
    }

    /// The contents without the threads and their statuses, which a delta writes by itself.
    pub fn contents_but_for_threads(&self) -> Contents {
        let tables = self.tables.as_deref();
        Contents {
            threads: Vec::new(),
            thread_statuses: Vec::new(),
            child_statuses: tables
                .iter()
                .flat_map(|tables| &tables.watched_children)
                .map(|(id, var)| (*id, *var))
                .collect(),
            locals: tables.and_then(|tables| tables.locals),
            kept: self.kept,
            abandoned: self.abandoned,
            deadlocks: self.deadlocks().to_vec(),
            slice: self.current_if_runnable().map(|_| SliceImage {
                fuel_left: self.meter.slice.clamp(0, u32::MAX.into()) as u32,
                words_allocated: self.store.words_allocated().wrapping_sub(self.meter.young_mark)
                    as u32,
            }),
        }
    }

    /// Reserves places for `count` threads, and gives the waiter that stands for each.
    pub fn reserve(&mut self, count: usize) -> (Reservation, Vec<Waiter>) {
        let indices: Vec<usize> =
            (0..count).map(|_| self.threads.insert(Thread::new(Stack::empty()))).collect();
        let waiters = indices.iter().map(|&index| self.begin_wait(index, State::Waiting)).collect();
        (Reservation::of(indices), waiters)
    }

    pub fn cancel(&mut self, reservation: Reservation) {
        self.meter.thread_places = self.meter.thread_places.max(self.threads.len());
        for index in reservation.indices {
            self.threads.remove(index);
        }
    }

    pub fn has_live_thread(&self, id: Id) -> bool {
        self.tables
            .as_ref()
            .and_then(|tables| tables.named_threads.get(&id))
            .is_some_and(|named| named.thread.is_some())
    }

    /// Adds the contents to this machine's own. `reservation` has been through
    /// [`Reservation::check`]. Returns the id of each thread; those that were offering wait for
    /// [`Machine::offer_again`]. Only a new root takes on the definitions, the main thread and the
    /// host's calls.
    pub fn install(
        &mut self,
        reservation: Reservation,
        contents: Contents,
        is_root: bool,
    ) -> Vec<ThreadId> {
        assert!(reservation.stacks.len() == contents.threads.len());
        if is_root {
            self.kept = contents.kept;
            for (&index, image) in reservation.indices.iter().zip(&contents.threads) {
                self.threads[index].call = image.call;
                if image.is_main {
                    self.main.get_or_insert(index);
                }
            }
        }
        self.abandoned |= contents.abandoned;
        for deadlock in contents.deadlocks {
            self.tables().deadlocks.add(deadlock);
        }
        if !contents.thread_statuses.is_empty()
            || !contents.child_statuses.is_empty()
            || contents.locals.is_some()
        {
            let tables = self.tables();
            tables.named_threads.extend(
                contents.thread_statuses.iter().map(|&(id, status)| {
                    (id, NamedThread { status, thread: None, is_saved: false })
                }),
            );
            tables.watched_children.extend(contents.child_statuses);
            tables.locals = tables.locals.or(contents.locals);
        }
        self.take_over_tables(contents.locals);
        for ((&index, stack), image) in
            reservation.indices.iter().zip(reservation.stacks).zip(contents.threads)
        {
            self.meter.stack_bytes += stack.bytes();
            self.threads[index].stack = stack;
            self.install_thread(index, image);
        }
        if let Some(slice) = contents.slice.filter(|_| self.current.is_none()) {
            self.current = self.runnable.pop_front();
            self.meter.slice =
                self.current.map_or(0, |index| self.slice_for(index).min(slice.fuel_left.into()));
            self.meter.young_mark =
                self.store.words_allocated().wrapping_sub(slice.words_allocated as usize);
        }
        reservation.indices.into_iter().map(ThreadId).collect()
    }

    /// Takes the tables among an unpacked kell's settings. Each is the state of a language, without
    /// which its threads could not go on. The kell's own settings stay.
    fn take_over_tables(&mut self, unpacked: Option<Value>) {
        let Some((own, unpacked)) = self.locals().zip(unpacked.and_then(Value::as_dictionary))
        else {
            return;
        };
        for (key, item) in unpacked.unordered_entries().collect::<Vec<_>>() {
            if item.as_table().is_some() && own.get(key).is_none() {
                own.put(&mut self.store, key, item);
            }
        }
    }

    fn install_thread(&mut self, index: usize, mut image: ThreadImage) {
        self.touch(index);
        let thread = &mut self.threads[index];
        thread.consumes = image.pace.consumes;
        thread.appetite = image.pace.appetite;
        if image.state == State::Asking && self.repeats_host_calls {
            image.state = State::Runnable;
        } else if image.state == State::Asking && image.injected.is_none() {
            image.injected =
                Some(self.exception(["system", "host", "interrupted"], &[], Value::UNIT));
        }
        if let Some((name, (id, _))) = image.name.and_then(|name| Some((name, name.as_name()?))) {
            if image.is_shelved {
                self.threads[index].extra().name = Some(name);
            } else {
                self.give_name(index, id, name);
            }
        }
        if image.monitored || image.suspended || image.injected.is_some() {
            let extra = self.threads[index].extra();
            extra.monitored = image.monitored;
            extra.suspended = image.suspended;
            extra.pending = image.injected.map(Fault::Raise);
        }
        if !image.trace.is_empty() {
            self.threads[index].extra().trace = std::mem::take(&mut image.trace);
            self.threads[index].recount(&mut self.meter.stack_bytes);
        }
        if image.state == State::Runnable || image.injected.is_some() {
            return self.resume(index, Waker::Outside);
        }
        self.threads[index].state = image.state;
        self.dormant += usize::from(image.state.is_dormant());
    }

    /// Whether the thread waits for a rendez-vous or a timer.
    pub fn is_offering(&self, ThreadId(index): ThreadId) -> bool {
        matches!(self.threads[index].state, State::Offering { .. })
    }

    /// Lets a restored thread make its offer itself, when it next runs.
    pub fn offer_later(&mut self, ThreadId(index): ThreadId) {
        self.resume(index, Waker::Outside);
    }

    /// The offer that a restored thread was making. If it turns out to make none, it runs on
    /// instead.
    pub fn offer_again(&mut self, thread: ThreadId) -> Option<Offer> {
        let index = thread.0;
        let frame = self.threads[thread.0].stack.top_frame();
        let offers = match frame.instr() {
            Instr::Primitive { builtin, .. } => {
                crate::builtins::makes_offers(frame.routine.builtins[*builtin as usize])
            }
            _ => false,
        };
        let running = self.current.replace(index);
        // The offer was paid for when it was first made, and the machine may have no grant yet.
        let meter = self.suspend_limits();
        let request = if offers && self.step().is_err() { self.request.take() } else { None };
        self.current = running;
        self.restore_limits(meter);
        if let Some(request @ (Request::Meet(_) | Request::Offer(_))) = &request {
            self.note_request(index, request);
        }
        match request {
            Some(Request::Meet(choice)) => {
                Some(Offer { choices: vec![choice], timeout: None, is_select: false })
            }
            Some(Request::Offer(offer)) => Some(offer),
            _ => {
                self.resume(index, Waker::Outside);
                None
            }
        }
    }
}

impl Reservation {
    pub(super) fn of(indices: Vec<usize>) -> Reservation {
        Reservation { indices, stacks: Vec::new() }
    }

    /// Checks the threads against their code, which `store` holds, and builds their stacks.
    pub fn check(&mut self, store: &Store, contents: &Contents) -> Result<(), Invalid> {
        if self.indices.len() != contents.threads.len() {
            return invalid("the threads do not fit their places");
        }
        let stacks = contents.threads.iter().map(|thread| rebuild(store, thread));
        self.stacks = stacks.collect::<Result<_, _>>()?;
        Ok(())
    }
}
