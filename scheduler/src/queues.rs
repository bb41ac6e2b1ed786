//! The two queues of each gate that is in use.

use crate::board::{KellKey, OfferKey};
use ozk_store::{HashMap, Id};
use slab::Slab;

/// So many gates are kept though no one waits at them, since most are soon used again.
const IDLE_GATES: usize = 1024;

/// One choice of one offer.
pub type Link = (OfferKey, u32);

/// It is good while an offer waits at the gate, and otherwise until [`Gates::forget_idle`].
#[derive(Clone, Copy)]
pub struct GateKey(u32);

#[derive(Default, Clone)]
pub struct Gates {
    keys: HashMap<Id, GateKey>,
    queues: Slab<Queues>,
    /// How many were in use when the idle ones were last forgotten.
    busy: usize,
}

#[derive(Clone)]
pub struct Queues {
    pub id: Id,
    /// Of those who receive, then of those who send.
    oldest: [Option<Link>; 2],
    newest: [Option<Link>; 2],
    /// Two kells that may meet here, and the last `Open` or `Close` before that was found.
    pub last_pair: Option<(KellKey, KellKey, u64)>,
}

impl Gates {
    pub fn get(&self, gate: Id) -> Option<&Queues> {
        self.keys.get(&gate).map(|&key| &self[key])
    }

    #[inline(always)]
    pub fn key_of(&mut self, gate: Id) -> GateKey {
        match self.keys.get(&gate) {
            Some(&key) => key,
            None => self.add(gate),
        }
    }

    fn add(&mut self, id: Id) -> GateKey {
        let queues = Queues { id, oldest: [None; 2], newest: [None; 2], last_pair: None };
        let key = GateKey(self.queues.insert(queues) as u32);
        self.keys.insert(id, key);
        key
    }

    /// Does nothing until the gates have doubled, so it takes constant time for each.
    #[inline(always)]
    pub fn forget_idle(&mut self) {
        if self.keys.len() > 2 * self.busy + IDLE_GATES {
            self.sweep();
        }
    }

    #[cold]
    fn sweep(&mut self) {
        self.keys.retain(|_, &mut GateKey(index)| {
            let is_busy = self.queues[index as usize].oldest != [None; 2];
            if !is_busy {
                self.queues.remove(index as usize);
            }
            is_busy
        });
        self.busy = self.keys.len();
        self.keys.shrink_to(2 * self.busy + IDLE_GATES + 1);
    }
}

impl std::ops::Index<GateKey> for Gates {
    type Output = Queues;

    #[inline(always)]
    fn index(&self, GateKey(index): GateKey) -> &Queues {
        &self.queues[index as usize]
    }
}

impl std::ops::IndexMut<GateKey> for Gates {
    #[inline(always)]
    fn index_mut(&mut self, GateKey(index): GateKey) -> &mut Queues {
        &mut self.queues[index as usize]
    }
}

impl Queues {
    #[inline(always)]
    pub fn oldest(&self, sends: bool) -> Option<Link> {
        self.oldest[usize::from(sends)]
    }

    pub fn has_both_sides(&self) -> bool {
        self.oldest.iter().all(Option::is_some)
    }

    /// Returns the one that was the newest.
    #[inline(always)]
    pub fn append(&mut self, sends: bool, link: Link) -> Option<Link> {
        self.oldest[usize::from(sends)].get_or_insert(link);
        self.newest[usize::from(sends)].replace(link)
    }

    /// Takes note that the one between these two has left.
    #[inline(always)]
    pub fn unlink(&mut self, sends: bool, older: Option<Link>, newer: Option<Link>) {
        if older.is_none() {
            self.oldest[usize::from(sends)] = newer;
        }
        if newer.is_none() {
            self.newest[usize::from(sends)] = older;
        }
    }
}
