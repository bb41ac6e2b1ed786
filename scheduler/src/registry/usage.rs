//! What each kell has used, with its subtree. The limits are kept by the accounts.
//!
//! Sums are made only when someone asks, and only along the paths that have changed.

use super::dirty::DirtyNodes;
use crate::kell::KellKey;
use slotmap::SlotMap;
use std::ops::{Add, Sub};

/// Amounts of each resource. Fuel and output may be below zero, by what restored subkells bring
/// with them. All wrap, so that whatever an image claims cancels out in its caller's sum.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Amounts {
    pub fuel: i64,
    pub output: i64,
    /// In bytes.
    pub memory: i64,
    /// The number of live kells, the kell itself included.
    pub kells: i64,
}

#[derive(Default, Clone)]
pub struct UsageTable {
    entries: SlotMap<KellKey, Entry>,
    dirty: DirtyNodes<KellKey>,
    /// The bytes of all live kells, which are always up to date.
    memory: i64,
}

#[derive(Default, Clone)]
struct Entry {
    /// The kell's own usage, and what its children have reported.
    total: Amounts,
    /// What its parent's total has of that.
    reported: Amounts,
}

impl Amounts {
    #[inline]
    pub fn of_memory(memory: i64) -> Amounts {
        Amounts { memory, ..Amounts::default() }
    }

    #[inline]
    fn combine(self, other: Amounts, operation: fn(i64, i64) -> i64) -> Amounts {
        Amounts {
            fuel: operation(self.fuel, other.fuel),
            output: operation(self.output, other.output),
            memory: operation(self.memory, other.memory),
            kells: operation(self.kells, other.kells),
        }
    }

    /// Gives the part that stays when the kells have ended.
    pub fn spent(self) -> Amounts {
        Amounts { memory: 0, kells: 0, ..self }
    }
}

impl Add for Amounts {
    type Output = Amounts;

    #[inline]
    fn add(self, other: Amounts) -> Amounts {
        self.combine(other, i64::wrapping_add)
    }
}

impl Sub for Amounts {
    type Output = Amounts;

    #[inline]
    fn sub(self, other: Amounts) -> Amounts {
        self.combine(other, i64::wrapping_sub)
    }
}

impl UsageTable {
    pub fn add_kell(&mut self, parent: Option<KellKey>) -> KellKey {
        let key = self.entries.insert(Entry::default());
        self.dirty.add(key, parent);
        key
    }

    #[inline]
    pub fn add(&mut self, key: KellKey, figures: Amounts) {
        let entry = &mut self.entries[key];
        entry.total = entry.total + figures;
        self.memory += figures.memory;
        self.dirty.mark(key);
    }

    pub fn memory(&self) -> u64 {
        self.memory.max(0) as u64
    }

    /// Gives the usage of the kell's whole subtree. Afterwards every total below it is up to date
    /// too.
    pub fn total(&mut self, top: KellKey) -> Amounts {
        for key in self.dirty.take_below(top) {
            let entry = &mut self.entries[key];
            let news = entry.total - std::mem::replace(&mut entry.reported, entry.total);
            let parent = self.dirty.parent(key).expect("it is below another");
            self.entries[parent].total = self.entries[parent].total + news;
        }
        self.entries[top].total
    }

    /// Removes a kell whose children have been removed. What it has spent stays in its parent's
    /// total, and is returned.
    pub fn remove_kell(&mut self, key: KellKey) -> Amounts {
        let parent = self.dirty.parent(key).expect("the root is never removed");
        self.dirty.remove(key);
        let Entry { total, reported } = self.entries.remove(key).expect("it was alive");
        self.memory -= total.memory;
        self.entries[parent].total = self.entries[parent].total + total.spent() - reported;
        self.dirty.mark(parent);
        total.spent()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_restored_kells_claim_cancels_out_however_large() {
        let mut usage = UsageTable::default();
        let caller = usage.add_kell(None);
        let own = Amounts { fuel: 7, output: 3, ..Amounts::default() };
        usage.add(caller, own);
        let claim = Amounts { fuel: 1 << 56, output: -1 << 56, ..Amounts::default() };
        for _ in 0..1000 {
            let child = usage.add_kell(Some(caller));
            usage.add(child, claim);
            usage.add(caller, Amounts::default() - claim);
        }
        assert_eq!(usage.total(caller), own);
    }
}
