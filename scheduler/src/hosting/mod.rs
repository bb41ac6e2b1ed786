//! What a host does with a tree, and what a tree needs of its host.

mod calls;
mod deadlock;
mod host;
mod pausing;
mod session;
mod survey;
mod workload;

pub use calls::{CallEnd, Calls, Progress, Refill, Totals};
pub use deadlock::{Blocked, BlockedChoice};
pub use host::{FailureReport, Host, Responder};
pub use pausing::{Captured, History};
pub use session::{Session, SessionState};
pub use survey::{OfferView, Survey};
pub use workload::Workload;
