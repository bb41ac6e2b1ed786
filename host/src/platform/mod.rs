//! What the services need from the operating system that `std` does not make portable.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

mod attribute;

pub use attribute::{attribute, set_attribute};
pub use system::*;

use std::fs::{File, TryLockError};
use std::time::{Duration, Instant};

/// The mode of a file that only its owner may read and write.
pub const OWNER_ALONE: u32 = 0o600;
/// A process that has been told to end may hold its locks for about this long.
pub const LOCK_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub enum Interest {
    Read,
    Write,
}

/// Returns false if another process still has a lock on the file at the deadline. Where there are
/// no locks, nobody has one.
pub fn lock_alone(file: &File, deadline: Instant) -> bool {
    while LOCKS_ARE_ADVISORY && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        if Instant::now() >= deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}
