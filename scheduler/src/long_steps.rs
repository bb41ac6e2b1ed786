//! Threads for steps that take milliseconds or more, such as a product of huge numbers. A step
//! cannot be preempted, so on a worker it would keep every other kell waiting.

use crate::board::KellKey;
use crate::shift::Shift;
use crate::sync::{Mutex, MutexGuard, thread};
use crate::tree::Tree;
use std::collections::VecDeque;
use std::sync::{Arc, PoisonError};

pub struct LongSteps(Mutex<State>);

struct State {
    queue: VecDeque<(Arc<Tree>, KellKey)>,
    /// How many more threads may start. Each ends when it finds the queue empty.
    spare: usize,
}

impl LongSteps {
    pub fn new(threads: usize) -> Arc<LongSteps> {
        Arc::new(LongSteps(Mutex::new(State { queue: VecDeque::new(), spare: threads })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(self: &Arc<LongSteps>, tree: &Arc<Tree>, kell: KellKey) {
        let mut state = self.state();
        state.queue.push_back((Arc::clone(tree), kell));
        if state.spare > 0 {
            let steps = Arc::clone(self);
            thread::Builder::new()
                .name("ozk long step".into())
                .spawn(move || steps.work())
                .expect("cannot start a thread");
            state.spare -= 1;
        }
    }

    fn next(&self) -> Option<(Arc<Tree>, KellKey)> {
        let mut state = self.state();
        let next = state.queue.pop_front();
        state.spare += usize::from(next.is_none());
        next
    }

    fn work(&self) {
        while let Some((tree, kell)) = self.next() {
            Shift::new(&tree, &mut VecDeque::new()).guarded(|shift| shift.run_long_step(kell));
        }
    }
}
