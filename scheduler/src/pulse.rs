//! What a host needs in order to put a tree away and bring it back: what it has to do, and when.

use crate::board::Board;
use crate::calls::Refill;
use crate::timers::{Clock, LONGEST_WAIT};
use crate::tree::Tree;
use ozk_kernel::machine::Limit;
use std::time::Duration;

#[derive(Debug, Clone, Copy)]
pub struct Pulse {
    /// Some kell runs, or would but for a pause.
    pub is_busy: bool,
    pub host_calls: usize,
    pub next_timer: Option<Duration>,
    /// How often a kell has been run.
    pub turns: u64,
}

impl Board {
    pub fn pulse(&self) -> Pulse {
        let is_busy = match self.outcome {
            None => self.active > 0,
            // In a pause, the queues say nothing.
            Some(_) => self.kells.values().any(|kell| kell.running || kell.has_work()),
        };
        Pulse {
            is_busy,
            host_calls: self.host_calls,
            next_timer: self.timers.next().map(|due| due.saturating_sub(self.timers.now())),
            turns: self.turns,
        }
    }
}

impl Tree {
    pub fn pulse(&self) -> Pulse {
        self.lock().pulse()
    }

    /// Puts the clock forward, for a tree that has just been restored.
    pub fn skip(&self, absence: Duration) {
        let (Clock::Real(_, elapsed) | Clock::Virtual(elapsed)) = &mut self.lock().timers.clock;
        *elapsed += absence.min(LONGEST_WAIT);
    }

    /// Sets what is left of the root's limits, up or down.
    pub fn refill(&self, refill: Refill) {
        let mut board = self.lock();
        board.when_settled(move |board| {
            if board.halt().is_none() {
                board.set_left(Limit::Fuel, refill.fuel);
                board.set_left(Limit::Output, refill.output);
            }
        });
    }
}
