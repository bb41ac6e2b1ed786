//! Every primitive through which the scheduler's threads meet. `proofs-tests/races` builds this
//! crate again with `--cfg shuttle`, which puts simulated ones in their place.

#[cfg(not(shuttle))]
pub use std::{
    sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering, fence},
    sync::{Condvar, Mutex, MutexGuard},
    thread,
    time::Instant,
};

#[cfg(shuttle)]
pub use ozk_simulation::*;

/// The pool's amounts of fuel are divided by this, so that tiny programs keep several workers busy.
pub const FUEL_DIVISOR: u64 = if cfg!(shuttle) { 200 } else { 1 };

/// Nothing here is left half changed under a lock, so a panic need not spread.
#[inline]
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
