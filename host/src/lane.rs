//! A bound on how many of a program's calls the host works on at once.

use super::call::Call;
use super::{function_threads, locked, spawn};
use ozk_scheduler::Origin;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

/// The queue is not searched for calls whose callers have gone until it holds this many bytes.
const SMALLEST_PURGE: usize = 1 << 20;

/// It runs on a thread of the host's, and holds its slot for as long as it works.
pub type LaneTask = Box<dyn FnOnce(Call, LaneSlot) + Send>;

pub struct Lane {
    /// This many calls may run at once, and the rest are queued.
    width: usize,
    /// Its calls block in the embedder's code, so they share the [`function_threads`].
    is_blocking: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    running: usize,
    queue: VecDeque<(Call, LaneTask)>,
    /// The queued requests take this many bytes.
    bytes: usize,
    /// At this many bytes, the queue is next searched for calls whose callers have gone.
    purge_at: usize,
}

/// While it lives, one fewer call can run in its lane.
pub struct LaneSlot(Arc<Lane>);

impl Lane {
    pub fn new(width: usize) -> Arc<Lane> {
        Arc::new(Lane { width, is_blocking: false, state: Mutex::default() })
    }

    pub fn blocking(width: usize) -> Arc<Lane> {
        Arc::new(Lane { width, is_blocking: true, state: Mutex::default() })
    }

    pub fn running(&self) -> usize {
        locked(&self.state).running
    }

    #[cfg(feature = "http")]
    pub fn queued(&self) -> usize {
        locked(&self.state).queue.len()
    }

    pub fn is_full(&self) -> bool {
        self.running() == self.width
    }

    pub fn submit(self: &Arc<Lane>, call: Call, job: LaneTask) {
        let mut state = locked(&self.state);
        if state.running < self.width {
            state.running += 1;
            drop(state);
            return self.start(call, job);
        }
        state.bytes += call.size();
        state.queue.push_back((call, job));
        // A request counts against its caller's memory only while the caller waits.
        if state.bytes > state.purge_at.max(SMALLEST_PURGE) {
            let (awaited, gone) = state.queue.drain(..).partition(|(call, _)| call.is_awaited());
            state.queue = awaited;
            state.bytes = state.queue.iter().map(|(call, _)| call.size()).sum();
            state.purge_at = state.bytes + state.bytes / 2;
            drop(state);
            drop::<VecDeque<_>>(gone);
        }
    }

    fn start(self: &Arc<Lane>, call: Call, job: LaneTask) {
        // A nested call is what one of those threads is waiting for.
        let is_urgent = self.running() == 1 || call.origin().is_some_and(Origin::is_nested);
        let lane = Arc::clone(self);
        let work = move || {
            let slot = LaneSlot(lane);
            if call.is_awaited() {
                job(call, slot);
            }
        };
        if self.is_blocking {
            function_threads::submit(is_urgent, Box::new(work))
        } else {
            spawn(work)
        }
    }
}

impl Drop for LaneSlot {
    fn drop(&mut self) {
        let mut state = locked(&self.0.state);
        let Some((call, job)) = state.queue.pop_front() else {
            state.running -= 1;
            state.purge_at = 0;
            return;
        };
        state.bytes -= call.size();
        drop(state);
        self.0.start(call, job);
    }
}
