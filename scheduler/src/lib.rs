//! The tree of kells: gates and the access predicate, accounts, timers, and the workers.
//!
//! A [`Tree`] has three kinds of lock, which are always taken in this order:
//!
//! 1. `Control` has what seldom changes: the `books` (who is whose child, what is open, what has
//!    been used), the run queue and the timers. A worker takes it about twice in a quantum.
//! 2. Each gate in the `exchange` has its own, for its two queues.
//! 3. Each `kell` has its own, for its machine while that rests, its offers and its mail.
//!
//! A rendez-vous takes only the last two. Guest code, copying, collection, pickling and output
//! run under none of them. Trees share nothing but their [`Pool`].

mod books;
mod budget;
mod control;
mod exchange;
mod hosting;
mod kell;
mod lifecycle;
mod loan;
mod phase;
mod pool;
mod print_order;
mod roster;
mod run_queue;
mod seeded;
mod shift;
mod sync;
mod tree;
mod upgrade;

pub use budget::Refill;
pub use hosting::{
    Blocked, BlockedChoice, CallEnd, CallFailure, Captured, FailureReport, History, Host, Notice,
    OfferView, Origin, Printer, Progress, QuickFunction, Responder, Serving, Session, SessionState,
    Source, Survey, Tangle, Totals, Workload,
};
pub use phase::{Halt, Pause};
pub use pool::Pool;
pub use tree::{RunMode, Schedule, Setup, Statistics, Tree};
pub use upgrade::{Subkell, Trial, TrialFailure};

/// Gives this thread new random numbers, for the names and the seeds of the trees that it starts.
pub fn reseed() {
    // It fails only where the first seeding would have.
    let _ = rand::rng().reseed();
}
