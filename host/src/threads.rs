//! Threads for whatever may block, so that no worker does. They start on demand, end when idle,
//! and are never joined: one that waits does not hold up the end of the process.

use super::locked;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

const IDLE_TIME: Duration = Duration::from_secs(2);

type Job = Box<dyn FnOnce() + Send>;

struct State {
    queue: VecDeque<Job>,
    /// Threads that will look at the queue before they do anything else.
    idle: usize,
}

static STATE: Mutex<State> = Mutex::new(State { queue: VecDeque::new(), idle: 0 });
static HAS_JOB: Condvar = Condvar::new();

/// Callers bound how many jobs they have at once. If the system has no thread to give, the job is dropped.
pub fn spawn(job: impl FnOnce() + Send + 'static) {
    let mut state = locked(&STATE);
    if state.idle <= state.queue.len() {
        if std::thread::Builder::new().name("ozk host".into()).spawn(work).is_err() {
            drop(state);
            return drop(job);
        }
        state.idle += 1;
    }
    state.queue.push_back(Box::new(job));
    drop(state);
    HAS_JOB.notify_one();
}

fn work() {
    loop {
        let waited =
            HAS_JOB.wait_timeout_while(locked(&STATE), IDLE_TIME, |state| state.queue.is_empty());
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        state.idle -= 1;
        let Some(job) = state.queue.pop_front() else { return };
        drop(state);
        // Unwinding drops the job's call, which tells its caller.
        let _ = catch_unwind(AssertUnwindSafe(job));
        locked(&STATE).idle += 1;
    }
}
