//! The threads that serve calls, so that no worker blocks. They start on demand, end when idle,
//! and are never joined: one that waits does not hold up the end of the process.

use super::call::{Call, Service, TRY_AGAIN, refusal};
use super::locked;
use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

/// Each call that may wait has a thread to itself, and one past this many is refused.
const MOST_WAITING: usize = 1000;
/// The other calls queue for this many more.
const MOST_WORKING: usize = 4;
const IDLE_TIME: Duration = Duration::from_secs(2);
const STACK_BYTES: usize = 512 << 10;

#[derive(Default)]
pub struct Threads(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    has_job: Condvar,
}

#[derive(Default)]
struct State {
    queue: VecDeque<Job>,
    threads: usize,
    /// Jobs that are queued or under way, and those of them that may wait.
    unfinished: usize,
    waiting: usize,
}

struct Job {
    service: Arc<dyn Service>,
    call: Call,
    may_wait: bool,
}

impl Threads {
    pub fn serve(&self, service: Arc<dyn Service>, call: Call, may_wait: bool) {
        let mut state = locked(&self.0.state);
        let waiting = state.waiting + usize::from(may_wait);
        let wanted = waiting + (state.unfinished + 1 - waiting).min(MOST_WORKING);
        let has_room = waiting <= MOST_WAITING && (state.threads >= wanted || self.add(&mut state));
        if !has_room {
            drop(state);
            return call.answer(|_, _| Err(refusal(TRY_AGAIN, "Too many calls are waiting")));
        }
        (state.unfinished, state.waiting) = (state.unfinished + 1, waiting);
        state.queue.push_back(Job { service, call, may_wait });
        drop(state);
        self.0.has_job.notify_one();
    }

    fn add(&self, state: &mut State) -> bool {
        let shared = Arc::clone(&self.0);
        let builder = std::thread::Builder::new().name("ozk-host".into()).stack_size(STACK_BYTES);
        let has_started = builder.spawn(move || shared.work()).is_ok();
        state.threads += usize::from(has_started);
        has_started
    }
}

impl Shared {
    fn work(&self) {
        while let Some(Job { service, call, may_wait }) = self.next_job() {
            call.answer(|call, store| {
                // A thread that died would still be counted, and later calls would queue for it.
                let outcome = catch_unwind(AssertUnwindSafe(|| service.serve(call, store)))
                    .unwrap_or_else(|_| Err(io::Error::other("The host's service failed")));
                // Before the answer, so that the caller's next call does not start another thread.
                let mut state = locked(&self.state);
                state.unfinished -= 1;
                state.waiting -= usize::from(may_wait);
                outcome
            });
        }
    }

    fn next_job(&self) -> Option<Job> {
        let waited = self
            .has_job
            .wait_timeout_while(locked(&self.state), IDLE_TIME, |state| state.queue.is_empty());
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let job = state.queue.pop_front();
        state.threads -= usize::from(job.is_none());
        job
    }
}
