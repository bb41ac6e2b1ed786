//! Explaining a run whose main thread can never go on.

use crate::board::{Board, KellKey};
use ozk_kernel::machine::{ThreadId, Wait, WaitingThread};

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
    /// If another thread offers the other side: its kell, and a kell whose boundary is shut between them.
    pub barred: Option<(String, String)>,
}

impl Board {
    /// The main thread first. Also returns how many more there are.
    pub fn blocked_threads(&mut self) -> (Vec<Blocked>, usize) {
        let keys = self.subtree(self.root);
        let board = &*self;
        let mut threads = keys.iter().flat_map(|&key| {
            board.kells[key]
                .machine
                .iter()
                .flat_map(move |machine| machine.waiting_threads().map(move |thread| (key, thread)))
        });
        let blocked = threads.by_ref().take(REPORTED_THREADS).map(|(key, thread)| Blocked {
            kell: board.kells[key].describe(),
            choices: if let Wait::Offer(id) = thread.wait {
                board.choices_of(key, id)
            } else {
                Vec::new()
            },
            thread,
        });
        (blocked.collect(), threads.count())
    }

    fn choices_of(&self, key: KellKey, thread: ThreadId) -> Vec<BlockedChoice> {
        let own = self.kells[key]
            .offers
            .iter()
            .copied()
            .find(|&offer| self.offers[offer].thread == thread);
        let seats = own.iter().flat_map(|&offer| &self.offers[offer].seats).take(REPORTED_CHOICES);
        seats
            .map(|seat| {
                let others =
                    self.queue(seat.gate, !seat.sends).map(|(offer, _)| self.offers[offer].kell);
                let barred = others
                    .filter_map(|other| {
                        Some((other, self.shut_boundary(self.gates[seat.gate].id, key, other).0?))
                    })
                    .next();
                BlockedChoice {
                    sends: seat.sends,
                    barred: barred.map(|(other, shut)| {
                        (self.kells[other].describe(), self.kells[shut].describe())
                    }),
                }
            })
            .collect()
    }
}
