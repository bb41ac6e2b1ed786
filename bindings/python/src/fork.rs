//! The child of a `fork` may start and restore components. It cannot use those of its parent.

use crate::{errors, interpreter};
use pyo3::prelude::*;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// A fork waits this long for the other threads' compiling, saving and restoring.
const PATIENCE: Duration = Duration::from_secs(5);

/// How many forks have led to this process.
static FORKS: AtomicUsize = AtomicUsize::new(0);
/// The threads that are in [`without_a_fork`].
static DELAYERS: AtomicUsize = AtomicUsize::new(0);
/// The fork could wait no longer, so this process may have inherited a lock that is held for ever.
static IS_UNUSABLE: AtomicBool = AtomicBool::new(false);

pub fn count() -> usize {
    FORKS.load(Ordering::Relaxed)
}

/// As [`interpreter::without_lock`], for work that takes locks of the whole process, which a child would inherit.
pub fn without_a_fork<R: Send>(py: Python, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    struct Delay;

    impl Drop for Delay {
        fn drop(&mut self) {
            DELAYERS.fetch_sub(1, Ordering::SeqCst);
        }
    }

    DELAYERS.fetch_add(1, Ordering::SeqCst);
    let delay = Delay;
    interpreter::without_lock(py, move || {
        let _delay = delay;
        work()
    })
}

/// Waits for the work in [`without_a_fork`]. It mostly keeps the interpreter's lock, so that no more
/// such work begins. But a save may be waiting for a guest that needs the lock to print.
#[pyfunction]
pub fn before_fork(py: Python) {
    const PAUSE: Duration = Duration::from_micros(200);
    let began = Instant::now();
    for round in 1.. {
        if DELAYERS.load(Ordering::SeqCst) == 0 || began.elapsed() > PATIENCE {
            return;
        }
        if round % 100 == 0 {
            py.detach(|| std::thread::sleep(PAUSE));
        } else {
            std::thread::sleep(PAUSE);
        }
    }
}

#[pyfunction]
pub fn after_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    IS_UNUSABLE.fetch_or(DELAYERS.swap(0, Ordering::SeqCst) > 0, Ordering::Relaxed);
    interpreter::forget_other_threads();
    ozk::after_fork();
}

pub fn check(py: Python) -> PyResult<()> {
    if !IS_UNUSABLE.load(Ordering::Relaxed) {
        return Ok(());
    }
    let reason = "this process was forked while another thread was compiling, saving or restoring, \
                  so it cannot use ozk: start it with multiprocessing's `spawn` method";
    Err(errors::plain(py, "ForkError", reason))
}

/// A value that only the process which made it may use. A child leaks it, since to drop it would
/// wait for threads and locks that only the parent has.
pub struct ProcessLocal<T> {
    value: ManuallyDrop<Option<T>>,
    forks: usize,
}

impl<T> ProcessLocal<T> {
    pub fn new(value: T) -> ProcessLocal<T> {
        ProcessLocal { value: ManuallyDrop::new(Some(value)), forks: count() }
    }

    #[inline]
    pub fn if_own(&self) -> Option<&T> {
        self.value.as_ref().filter(|_| self.forks == count())
    }

    #[inline]
    pub fn get(&self, py: Python) -> PyResult<&T> {
        let reason = "this component belongs to the process that this one was forked from: \
                      save it before the fork and restore it after, or start another";
        self.if_own().ok_or_else(|| errors::plain(py, "ForkError", reason))
    }
}

impl<T> Drop for ProcessLocal<T> {
    fn drop(&mut self) {
        if self.forks == count() {
            self.value.take();
        }
    }
}
