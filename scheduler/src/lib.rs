//! The tree of kells: gates and the access predicate, budgets, timers, and the workers.
//!
//! All that the kells of one [`Tree`] share is in one `Board` behind one lock, so a
//! rendez-vous, a `Close` or the instant of a `Pack` is atomic by construction. Guest code,
//! copying, collection and pickling all run outside that lock: a worker checks a kell's machine
//! out of the board, and comes back only with a request. Trees share nothing but their [`Pool`].

mod board;
mod budget;
mod calls;
mod code_debt;
mod deadlock;
mod gates;
mod host;
mod kell;
mod lifecycle;
mod long_steps;
mod openings;
mod packing;
mod pausing;
mod pool;
mod pulse;
mod queues;
mod reports;
mod requests;
mod seeded;
mod session;
mod shift;
mod survey;
mod sync;
mod timers;
mod tree;
mod trial;

pub use calls::{CallEnd, Progress, Refill, Totals};
pub use deadlock::{Blocked, BlockedChoice};
pub use host::{FailureReport, Host, Responder};
pub use pausing::History;
pub use pool::Pool;
pub use pulse::Pulse;
pub use session::{Activity, Session};
pub use survey::{OfferView, Survey};
pub use tree::{Manner, Outcome, Pause, Schedule, Settings, Statistics, Tree};
pub use trial::{Setback, Subkell, Trial};
