//! Interrupting the machine that runs the inputs of an interactive prompt.

use super::{Machine, State, ThreadId};
use ozk_store::HashSet;

impl Machine {
    /// Does as `Thread.terminate` to the main thread, to those that are computing, and to those
    /// that offer or sleep and are not `spared`. Returns the threads whose requests the scheduler
    /// must withdraw.
    pub fn interrupt(&mut self, spared: &HashSet<ThreadId>) -> Vec<ThreadId> {
        self.drain_woken();
        let is_victim = |index, state| match state {
            _ if self.main == Some(index) => true,
            State::Offering { .. } => !spared.contains(&ThreadId(index)),
            State::Asking => self.current == Some(index),
            state => state == State::Runnable,
        };
        let victims = self.threads.iter().filter(|(index, thread)| is_victim(*index, thread.state));
        let victims: Vec<usize> = victims.map(|(index, _)| index).collect();
        victims.into_iter().filter_map(|index| self.terminate(index)).collect()
    }
}
