//! Handing freed memory back to the system.
//!
//! glibc keeps what is freed in the pool of the thread that allocated it. A program that fills
//! its limit on one worker after another would make the process several times that limit.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A thread adds to the process's total only when it has freed this many bytes.
const BATCH: usize = 256 * 1024;
/// To hand back fewer bytes is not worth the page faults that using them again would take.
const LEAST: usize = 8 << 20;

static FREED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static UNREPORTED: Cell<usize> = const { Cell::new(0) };
}

/// Notes that about this much of a guest's memory has been freed.
#[inline]
pub fn note_freed(bytes: usize) {
    let unreported = UNREPORTED.get() + bytes;
    UNREPORTED.set(if unreported < BATCH { unreported } else { 0 });
    if unreported >= BATCH {
        FREED.fetch_add(unreported, Ordering::Relaxed);
    }
}

/// Does nothing until enough has been freed to matter to a kell with this limit.
#[inline]
pub(super) fn hand_back(limit: usize) {
    if FREED.load(Ordering::Relaxed) > (limit / 4).max(LEAST) {
        FREED.store(0, Ordering::Relaxed);
        trim();
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu", not(miri)))]
fn trim() {
    // SAFETY: this is glibc's declaration, and the function has no precondition.
    unsafe extern "C" {
        safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
    }
    malloc_trim(0);
}

/// Other allocators have their own policies, and no common way to ask.
#[cfg(not(all(target_os = "linux", target_env = "gnu", not(miri))))]
fn trim() {}
