//! The machine that runs one kell: its store, its threads, and its meters.
//!
//! A machine runs on one worker at a time, so binding a variable needs no atomics. `run` chooses a
//! thread. `interpret` runs the common case of each op, and `step` has the whole meaning of each
//! portable instruction. An instruction that cannot finish gives a [`Fault`], and whatever needs
//! the scheduler ends the run with a [`Stop`].
//!
//! Three lengths of time nest, and each is measured in fuel:
//!
//! - A *quantum* is what the scheduler grants the kell before others get to run.
//! - A *slice* is what one thread gets before the kell's other threads do.
//! - A *stretch* is what the interpreter may run without looking up: the least of what is left of
//!   the quantum, the slice and the turn.
//!
//! A *turn* is a call of a component, or a piece of its background work. See `turns`.
//!
//! Imperative languages have a few parts of their own. `flexible` has calls with any number of
//! arguments and results, `dynamic` has operators and tables, and `saved_frames` has coroutines.

mod calls;
mod calls_under_way;
mod census;
mod changes;
mod collect;
mod deadlocks;
pub(crate) mod dynamic;
mod fault;
#[allow(unsafe_code)]
mod flexible;
#[allow(unsafe_code)]
pub(crate) mod interpret;
mod interrupt;
mod last_calls;
mod limits;
pub(crate) mod lookup;
mod meter;
pub(crate) mod operators;
mod prompt;
mod raise;
#[allow(unsafe_code)]
pub(crate) mod registers;
mod report;
mod request;
mod run;
#[allow(unsafe_code)]
mod saved_frames;
mod shuffle;
#[allow(unsafe_code)]
pub(crate) mod stack;
#[allow(unsafe_code)]
mod step;
mod thread;
mod transfer;
mod turns;
mod upgrade;
mod variables;

pub(crate) use calls::EXPORTS;
pub use calls::{CallId, Reply};
pub use calls_under_way::{CallUnderWay, Mentioned};
pub use census::Census;
pub use changes::{SavedThreads, Seat};
pub use deadlocks::Deadlock;
pub use dynamic::{DYNAMIC_STATE, STRINGS};
pub use fault::Fault;
pub use flexible::Uncallable;
pub use interrupt::Interrupt;
pub use limits::{Limit, Limits, Weight};
pub use meter::{Cost, Grant, LONG_STEP, Receipt};
pub use report::{Failure, StackEntry, Wait, WaitingThread};
pub use request::{Answer, Choice, Ending, Offer, Request, Stop, Stream, Target};
pub use saved_frames::keeps_its_closure;
pub use shuffle::Draw;
pub(crate) use thread::Thread;
pub use thread::{State, ThreadId};
pub use transfer::{Contents, FrameImage, Pace, Reservation, SliceImage, ThreadImage};
pub(crate) use turns::Waker;
pub use turns::{
    Admission, CallImage, Cause, Hold, Lateness, Role, Standing, ThreadInTurn, TurnFailure,
    TurnRules, TurnsImage, Undone,
};
pub use upgrade::{
    Departures, Files, Leftover, Misfits, Moves, Pairing, Places, Replacement, Stakes, Versions,
};
pub(crate) use upgrade::{Located, Made, Nature, OwnData};

use meter::Meter;
use ozk_store::{Dictionary, HashMap, Id, Message, Store, Table, Value};
use slab::Slab;
use smallvec::SmallVec;
use std::collections::VecDeque;

pub struct Machine {
    pub store: Store,
    /// A value that whoever drives the machine wants kept, such as the program's definitions.
    pub kept: Value,
    /// The fuel that is left of the stretch. It may go a little below zero.
    pub(crate) fuel: i64,
    meter: Meter,
    pub(crate) threads: Slab<Thread>,
    /// The thread whose slice it is. It is not in `runnable`.
    current: Option<usize>,
    runnable: VecDeque<usize>,
    /// The threads that may hold young values, and so are roots for a young collection.
    touched: SmallVec<[usize; 2]>,
    /// A count of all waits, which tells one wait of a thread from its next.
    waits: u32,
    /// How many threads do not keep the kell alive.
    dormant: usize,
    /// Whether a collection has freed a thread that would have waited for ever.
    abandoned: bool,
    /// The general step is running a builtin, so the current thread's stack is as it has been
    /// saved.
    lends_stack: bool,
    /// The interpreter last stopped after little fuel. Only the choice between it and native code
    /// depends on this.
    last_run_was_short: bool,
    /// The program's own thread, while it lasts.
    main: Option<usize>,
    /// What the builtin that has just given [`Fault::Request`] wants.
    request: Option<Request>,
    pub(crate) tables: Option<Box<Tables>>,
    /// The state of its turns. Only the root kell of a component has any.
    turns: Option<Box<turns::Turns>>,
    interrupt: Option<Interrupt>,
    /// For tests: so many more instructions go through the general step, each with a collection
    /// after it.
    pub stress: u32,
    /// While an image is read, this makes a thread that was waiting for the host call again, where
    /// it would otherwise raise.
    pub repeats_host_calls: bool,
}

/// The parts of a machine that most kells never need.
#[derive(Default)]
pub(crate) struct Tables {
    /// The threads that have names. An entry lasts while its thread does, or while its name can be
    /// reached.
    pub named_threads: HashMap<Id, NamedThread>,
    /// The status variables of children that have not ended.
    pub watched_children: HashMap<Id, Value>,
    /// The dictionary of [`Machine::locals`].
    pub locals: Option<Value>,
    /// The variables of [`Fault::WaitForAny`].
    pub awaited: Vec<Value>,
    pub upgrade: Option<Box<upgrade::Upgrade>>,
    /// A list of `Name#WasSuspended#Injected`. It has an item for each time that the running turn
    /// has *meddled* with an older thread: suspended it, resumed it, or made it raise.
    pub meddlings: Option<Value>,
    /// A list of `Variable#Status`, for the children that have ended during the running turn.
    pub deferred_endings: Option<Value>,
    pub deadlocks: deadlocks::Deadlocks,
    pub patterns: crate::everyday::regex::Recent,
}

impl Tables {
    /// The values that it holds between two instructions.
    fn roots(&mut self) -> impl Iterator<Item = &mut Value> {
        let statuses = self.named_threads.values_mut().map(|named| &mut named.status);
        let lists = self.meddlings.iter_mut().chain(&mut self.deferred_endings);
        statuses.chain(self.watched_children.values_mut()).chain(&mut self.locals).chain(lists)
    }

    /// As [`Tables::roots`], without the statuses of named threads.
    fn roots_but_for_statuses(&mut self) -> impl Iterator<Item = &mut Value> {
        let lists = self.meddlings.iter_mut().chain(&mut self.deferred_endings);
        self.watched_children.values_mut().chain(&mut self.locals).chain(lists)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct NamedThread {
    pub status: Value,
    pub thread: Option<usize>,
    /// A delta has this entry.
    pub is_saved: bool,
}

impl Default for Machine {
    fn default() -> Machine {
        Machine {
            store: Store::default(),
            kept: Value::UNIT,
            fuel: 0,
            meter: Meter::new(),
            threads: Slab::with_capacity(1),
            current: None,
            runnable: VecDeque::new(),
            touched: SmallVec::new(),
            waits: 0,
            dormant: 0,
            abandoned: false,
            lends_stack: false,
            last_run_was_short: false,
            main: None,
            request: None,
            tables: None,
            turns: None,
            interrupt: None,
            stress: 0,
            repeats_host_calls: false,
        }
    }
}

impl Machine {
    pub(crate) fn tables(&mut self) -> &mut Tables {
        self.tables.get_or_insert_default()
    }

    /// The kell's own dictionary, in which the library keeps its settings, if it has been made.
    #[inline]
    pub fn locals(&self) -> Option<Dictionary> {
        self.tables.as_ref()?.locals?.as_dictionary()
    }

    /// The table in which a dynamic language keeps what the kell's code shares, if it has been
    /// made.
    #[inline]
    pub fn dynamic_state(&self) -> Option<Table> {
        self.locals()?.get(DYNAMIC_STATE)?.as_table()
    }

    pub fn make_locals(&mut self) -> Value {
        let locals = self.locals().unwrap_or_else(|| self.store.dictionary()).value();
        *self.tables().locals.insert(locals)
    }

    /// Starts `{procedure arguments...}` in a new thread. The arity is right.
    pub fn start(&mut self, procedure: Value, arguments: &[Value]) {
        self.spawn(procedure, arguments);
    }

    /// Starts the body of a new kell, whose machine this is.
    pub fn start_body(&mut self, body: Message) {
        let body = self.store.adopt(body);
        let index = self.add_thread(body, &[], 0);
        // A kell that never has a second thread then needs no queue.
        self.begin_slice(index);
        // Or the code of a large program would make it collect before its first step.
        self.store.take_as_live(0);
    }

    /// As [`Machine::start`], for the thread whose end is the program's, or the latest input's at
    /// a prompt. A former main thread goes on.
    pub fn start_main(&mut self, procedure: Value, arguments: &[Value]) {
        self.main = Some(self.spawn(procedure, arguments));
    }

    pub fn main_is_unfinished(&self) -> bool {
        self.main.is_some()
    }

    /// Whether a thread keeps the kell alive. A lazy computation that no one needs does not.
    #[inline]
    pub fn has_threads(&self) -> bool {
        self.threads.len() > self.dormant || self.abandoned || self.store.has_woken()
    }

    #[inline]
    pub fn can_run(&self) -> bool {
        self.a_member_can_run()
            || self.store.has_woken()
            || (self.turns.is_some() && self.has_a_turn_to_take())
    }
}
