//! Explaining a run whose main thread can never go on.

use crate::control::Locked;
use crate::kell::{Kell, Side};
use ozk_kernel::machine::{ThreadId, Wait, WaitingThread};
use ozk_store::Id;

/// Enough to find the cause, and few enough to read.
const REPORTED_THREADS: usize = 8;
const REPORTED_CHOICES: usize = 4;

#[derive(Debug, Clone)]
pub struct Blocked {
    /// Its kell, in words.
    pub kell: String,
    pub thread: WaitingThread,
    /// What it offers, if it waits for a rendez-vous.
    pub choices: Vec<BlockedChoice>,
}

#[derive(Debug, Clone)]
pub struct BlockedChoice {
    pub sends: bool,
    /// If another thread offers the other side: its kell, and a kell whose boundary is shut between
    /// them.
    pub barred: Option<(String, String)>,
}

impl Locked<'_> {
    /// The main thread first. Also returns how many more there are. No kell is running.
    pub fn blocked_threads(&mut self) -> (Vec<Blocked>, usize) {
        let (mut blocked, mut more) = (Vec::new(), 0);
        for kell in self.subtree(&self.tree.root) {
            let mut slot = kell.slot();
            let Some(body) = slot.state.body() else { continue };
            let room = REPORTED_THREADS - blocked.len();
            let shown: Vec<WaitingThread> = body.machine.waiting_threads().take(room).collect();
            more += body.machine.count_waiting_threads() - shown.len();
            drop(slot);
            for thread in shown {
                let choices = match thread.wait {
                    Wait::Offer(id) => self.choices_of(&kell, id),
                    _ => Vec::new(),
                };
                blocked.push(Blocked { kell: kell.describe(), thread, choices });
            }
        }
        (blocked, more)
    }

    fn choices_of(&self, kell: &Kell, thread: ThreadId) -> Vec<BlockedChoice> {
        let slot = kell.slot();
        let sides = slot.offers.of(thread).into_iter().flat_map(|waiting| &waiting.sides);
        let sides: Vec<_> = sides.take(REPORTED_CHOICES).map(Side::queue).collect();
        drop(slot);
        let choice = |(gate, sends): (Id, bool)| BlockedChoice {
            sends,
            barred: self.barred_partner(kell, gate, sends),
        };
        sides.into_iter().map(choice).collect()
    }

    fn barred_partner(&self, kell: &Kell, gate: Id, sends: bool) -> Option<(String, String)> {
        let queues = self.tree.gate_table.find(gate)?;
        let queues = queues.queues();
        let others = queues.entries(!sends).filter(|entry| entry.offer.is_waiting());
        others.map(|entry| &entry.offer.kell).find_map(|other| {
            let shut = self.registry.rules.shut_boundary(gate, kell, other, &mut 0)?;
            Some((other.describe(), shut.describe()))
        })
    }
}
