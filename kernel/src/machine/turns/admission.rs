//! Keeping turns from beginning, so that an upgrade can happen between two.

use super::Turns;
use crate::machine::Machine;

/// Who may begin a turn. A call that a running one has led back always may.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    All,
    /// Background work, and calls that have begun.
    UnderWay,
    NoOne,
}

impl Machine {
    /// Sets who may begin a turn. Once all may, the calls that were turned away come after those
    /// under way.
    pub fn admit(&mut self, admission: Admission) {
        let Some(turns) = &mut self.turns else { return };
        turns.admission = admission;
        let now = (turns.rules.clock)();
        if let Some(turn) = turns.open.last_mut().filter(|_| admission == Admission::NoOne) {
            turn.has_kept_waiting_since.get_or_insert(now);
        }
        if admission == Admission::All {
            let queue = std::mem::take(&mut turns.queue);
            let is_new = |&index: &usize| turns.is_unbegun(self.threads[index].call);
            let (new, under_way): (Vec<usize>, Vec<usize>) = queue.into_iter().partition(is_new);
            turns.queue =
                under_way.into_iter().chain(turns.turned_away.drain(..)).chain(new).collect();
        }
    }

    /// The thread that begins the next turn.
    #[inline]
    pub(super) fn next_admitted(&mut self) -> Option<usize> {
        let turns = self.turns.as_mut().filter(|turns| turns.admission != Admission::NoOne)?;
        loop {
            let first = turns.queue.pop_front()?;
            let call = self.threads[first].call;
            if turns.admission == Admission::All || !turns.is_unbegun(call) {
                return Some(first);
            }
            if let Some(state) = call.and_then(|call| turns.calls.get_mut(&call)) {
                state.queued_since.get_or_insert_with(turns.rules.clock);
            }
            turns.turned_away.push_back(first);
        }
    }
}

impl Turns {
    fn is_unbegun(&self, call: Option<super::CallId>) -> bool {
        let state = call.and_then(|call| self.calls.get(&call));
        state.is_some_and(|state| state.unbegun_bytes.is_some() && state.led_back_by.is_none())
    }
}
