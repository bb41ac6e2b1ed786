//! Every primitive through which the scheduler's threads meet, so that tests can put their own in its place.

pub use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence};
pub use std::sync::{Condvar, Mutex, MutexGuard};
pub use std::thread;
pub use std::time::Instant;
