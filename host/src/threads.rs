//! Threads for whatever may block, so that no worker does. They start on demand, end when idle,
//! and are never joined: one that waits does not hold up the end of the process.

use super::{PerProcess, locked};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

const IDLE_TIME: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct State {
    queue: VecDeque<Job>,
    /// Threads that will look at the queue before they do anything else.
    idle: usize,
}

static STATE: PerProcess<Mutex<State>> = PerProcess::new(Mutex::default);
static HAS_JOB: PerProcess<Condvar> = PerProcess::new(Condvar::new);

/// Callers bound how many jobs they have at once. If the system has no thread to give, the job is
/// dropped.
pub fn spawn(job: impl FnOnce() + Send + 'static) {
    let mut state = locked(STATE.get());
    if state.idle <= state.queue.len() {
        if std::thread::Builder::new().name("ozk host".into()).spawn(work).is_err() {
            drop(state);
            return drop(job);
        }
        state.idle += 1;
    }
    state.queue.push_back(Box::new(job));
    drop(state);
    HAS_JOB.get().notify_one();
}

fn work() {
    loop {
        let waited = HAS_JOB
            .get()
            .wait_timeout_while(locked(STATE.get()), IDLE_TIME, |state| state.queue.is_empty());
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.idle -= 1;
        let Some(job) = state.queue.pop_front() else { return };
        drop(state);
        // Unwinding drops the job's call, which tells its caller.
        let _ = catch_unwind(AssertUnwindSafe(job));
        locked(STATE.get()).idle += 1;
    }
}
