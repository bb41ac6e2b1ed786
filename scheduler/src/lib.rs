//! Runs the kells of a program: their tree, their gates, their limits and timers, and the workers.
//!
//! A [`Tree`] is one program: a root kell and its descendants, each with a machine of the kernel's.
//! Trees share nothing but their [`Pool`] of workers. Three words have one sense each:
//!
//! - A *slice* is the fuel for which a machine runs one thread before its next. It is the kernel's.
//! - A *quantum* is the fuel for which one operating-system thread serves one tree: 20,000 units,
//!   or about 0.1 ms.
//! - A *turn* is a component's unit of work and of undoing: a call, or some background work.
//!
//! # Where things are
//!
//! | Module | Job |
//! | --- | --- |
//! | `pool`, `seeded` | choose the tree, and the operating-system thread, for each quantum |
//! | `run_queue` | chooses the kell |
//! | `quantum` | runs machines, and serves their requests |
//! | `kell` | has one kell's machine, offers and mail |
//! | `gates` | has the queues at each gate, and decides each rendez-vous |
//! | `registry` | records who is whose child, what is open, what has been used, and the timers |
//! | `activity` | records the quanta under way, with their leases and permits |
//! | `lifecycle`, `charging`, `refill` | make and end kells, and keep them to their limits |
//! | `borrowing`, `attaching` | take a subtree's machines for an image, and add an image's kells |
//! | `hosting`, `upgrade` | are what the host sees of a tree |
//!
//! # Locks
//!
//! A tree has three kinds of lock, which are always taken in this order:
//!
//! 1. The `Control` guards the registry, the run queue, the activity and the phase. A worker takes
//!    it about twice in a quantum, and to make or end a kell.
//! 2. Each gate has a lock for its two queues.
//! 3. Each kell has a lock for its `Slot`: its machine while no one runs that, its offers and its
//!    mail.
//!
//! A rendez-vous takes only the last two, so those on different gates do not contend. Guest code,
//! copying, collection, pickling and output run under none of them.
//!
//! # Values
//!
//! This crate has no `unsafe`, but memory safety rests on it too. It holds a `Value` while it
//! serves a request, and that is good only with its own store, until the store is collected or
//! dropped.

mod activity;
mod attaching;
mod borrowing;
mod charging;
mod control;
mod gates;
mod hosting;
mod kell;
mod lifecycle;
mod phase;
mod pool;
mod print_order;
mod quantum;
mod refill;
mod registry;
mod run_queue;
mod seeded;
mod sync;
mod tree;
mod upgrade;

pub use hosting::{
    Blocked, BlockedChoice, CallEnd, CallFailure, Captured, FailureReport, History, Host,
    NestingError, Notice, OfferView, Origin, Printer, Progress, QuickFunction, Responder, Serving,
    Session, SessionState, Source, Survey, Totals, Workload,
};
pub use phase::{Halt, Pause};
pub use pool::Pool;
pub use refill::Refill;
pub use tree::{RunMode, Schedule, Setup, Statistics, Tree};
pub use upgrade::{Subkell, Trial, TrialFailure};

/// Gives this thread new random numbers, for the names and the seeds of the trees that it starts.
pub fn reseed() {
    // It fails only where the first seeding would have.
    let _ = rand::rng().reseed();
}
