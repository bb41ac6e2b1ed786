//! What a host does with a tree, and what a tree needs of its host.

mod call_table;
mod calls;
mod deadlock;
mod health;
mod host;
mod origin;
mod pausing;
mod restoring;
mod session;
mod survey;
mod workload;

pub use call_table::{CallEnd, CallFailure, Calls, Notice, Progress};
pub use calls::Totals;
pub use deadlock::{Blocked, BlockedChoice};
pub use health::Health;
pub use host::{FailureReport, Host, Printer, QuickFunction, Responder, Serving};
pub use origin::{NestingError, Origin, Source};
pub use pausing::{Captured, History};
pub use session::{Session, SessionState};
pub use survey::{OfferView, Survey};
pub use workload::Workload;
