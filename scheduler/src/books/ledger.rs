//! What each kell has used, with its subtree. Limits are the business of the accounts.

use super::changes::Changes;
use crate::kell::KellKey;
use slotmap::SlotMap;
use std::ops::{Add, Sub};

/// Fuel and output may be below zero, by what restored subkells bring with them. All wrap, so
/// that whatever an image claims cancels out in its caller's sum.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Figures {
    pub fuel: i64,
    pub output: i64,
    /// In bytes.
    pub memory: i64,
    /// Live ones, the kell itself included.
    pub kells: i64,
}

#[derive(Default, Clone)]
pub struct Ledger {
    entries: SlotMap<KellKey, Entry>,
    changes: Changes<KellKey>,
    /// The bytes of all live kells, which are always up to date.
    memory: i64,
}

#[derive(Default, Clone)]
struct Entry {
    /// Its own, and what its children have reported.
    total: Figures,
    /// What its parent's total has of that.
    reported: Figures,
}

impl Figures {
    #[inline]
    pub fn of_memory(memory: i64) -> Figures {
        Figures { memory, ..Figures::default() }
    }

    #[inline]
    fn combine(self, other: Figures, operation: fn(i64, i64) -> i64) -> Figures {
        Figures {
            fuel: operation(self.fuel, other.fuel),
            output: operation(self.output, other.output),
            memory: operation(self.memory, other.memory),
            kells: operation(self.kells, other.kells),
        }
    }

    /// What is left when the kells have ended.
    pub fn spent(self) -> Figures {
        Figures { memory: 0, kells: 0, ..self }
    }
}

impl Add for Figures {
    type Output = Figures;

    #[inline]
    fn add(self, other: Figures) -> Figures {
        self.combine(other, i64::wrapping_add)
    }
}

impl Sub for Figures {
    type Output = Figures;

    #[inline]
    fn sub(self, other: Figures) -> Figures {
        self.combine(other, i64::wrapping_sub)
    }
}

impl Ledger {
    pub fn add_kell(&mut self, parent: Option<KellKey>) -> KellKey {
        let key = self.entries.insert(Entry::default());
        self.changes.add(key, parent);
        key
    }

    #[inline]
    pub fn add(&mut self, key: KellKey, figures: Figures) {
        let entry = &mut self.entries[key];
        entry.total = entry.total + figures;
        self.memory += figures.memory;
        self.changes.mark(key);
    }

    pub fn memory(&self) -> u64 {
        self.memory.max(0) as u64
    }

    /// Of the kell's whole subtree. Afterwards every total below it is up to date too.
    pub fn total(&mut self, top: KellKey) -> Figures {
        for key in self.changes.take_below(top) {
            let entry = &mut self.entries[key];
            let news = entry.total - std::mem::replace(&mut entry.reported, entry.total);
            let parent = self.changes.parent(key).expect("it is below another");
            self.entries[parent].total = self.entries[parent].total + news;
        }
        self.entries[top].total
    }

    /// Its children have been removed before it. What it has spent stays in its parent's total,
    /// and is returned.
    pub fn remove_kell(&mut self, key: KellKey) -> Figures {
        let parent = self.changes.parent(key).expect("the root is never removed");
        self.changes.remove(key);
        let Entry { total, reported } = self.entries.remove(key).expect("it was alive");
        self.memory -= total.memory;
        self.entries[parent].total = self.entries[parent].total + total.spent() - reported;
        self.changes.mark(parent);
        total.spent()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_restored_kells_claim_cancels_out_however_large() {
        let mut ledger = Ledger::default();
        let caller = ledger.add_kell(None);
        let own = Figures { fuel: 7, output: 3, ..Figures::default() };
        ledger.add(caller, own);
        let claim = Figures { fuel: 1 << 56, output: -1 << 56, ..Figures::default() };
        for _ in 0..1000 {
            let child = ledger.add_kell(Some(caller));
            ledger.add(child, claim);
            ledger.add(caller, Figures::default() - claim);
        }
        assert_eq!(ledger.total(caller), own);
    }
}
