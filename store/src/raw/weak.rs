//! Weak tables.
//!
//! A full collection takes the weak references out of their tables before it starts, and puts back
//! those whose objects it has copied. A young collection treats them as strong.

use super::collect::Collection;
use super::heap::Store;
use crate::value::{Value, space, tag};
use crate::{Kind, Table, prices};

/// An item may keep the key of another entry alive, and so on. Each link of such a chain takes a
/// pass over the rest, so after this many the collection keeps them all.
const MOST_PASSES: usize = 32;

#[derive(Default)]
pub(super) struct WeakEntries {
    undecided: Vec<WeakEntry>,
    /// How many passes over the undecided entries have found a live one.
    passes: usize,
    /// Copies, each with the part and the slot that it goes back to. That waits for the end, since
    /// the scan must not meet a copy in a part that it has yet to pass.
    returning: Vec<(Value, usize, Value)>,
}

/// An entry that has been taken out of its table. All its values are in the space that is being
/// emptied.
struct WeakEntry {
    /// The part of the table, and the item's slot in it.
    part: Value,
    slot: usize,
    /// The key, if that has been taken out too.
    key: Option<Value>,
    item: Value,
    item_is_weak: bool,
}

/// Whether a weak reference to this can be cleared. Strings and numbers have no identity, so they
/// stay.
fn can_vanish(value: Value) -> bool {
    value.in_space(space::OLD)
        && matches!(value.kind(), Kind::Table | Kind::Handle | Kind::Procedure)
}

/// Where an object of the space that is being emptied has gone, if anywhere.
fn moved(object: Value) -> Option<Value> {
    // SAFETY: such an object's first word is its own, or says where it went.
    let first = unsafe { object.address().read() };
    (first.0 as u8 == tag::FORWARD as u8)
        .then(|| Value::pointer(first.address(), object.0 & tag::MASK, space::OLD))
}

impl Store {
    pub(super) fn take_weak_entries(&mut self) -> WeakEntries {
        if !self.may_have_weak_tables {
            return WeakEntries::default();
        }
        let tables = self.old_objects().filter_map(Value::as_table);
        // No undoing brings a dead entry back, so a table is weak only if it would still be after
        // one.
        let past = self.past_slots();
        let weakness =
            |table: Table| Some(table.weakness(Value::slot)?.and(table.weakness(&past)?));
        let weak: Vec<_> = tables.filter_map(|table| Some((table, weakness(table)?))).collect();
        let mut undecided = Vec::new();
        let mut take = |store: &mut Store, entry: WeakEntry| {
            if entry.key.is_some() || entry.item_is_weak {
                let slots = entry.part.all_slots();
                store.set_unrecorded(slots, entry.slot, Value::UNIT);
                if entry.key.is_some() {
                    store.set_unrecorded(slots, entry.slot - 1, Value::UNIT);
                }
                undecided.push(entry);
            }
        };
        for (table, weakness) in weak {
            let entry = |part: Value, slot: usize, key: Option<Value>| {
                let key = key.filter(|&key| weakness.keys && can_vanish(key));
                let item = part.slot(slot);
                WeakEntry {
                    part,
                    slot,
                    key,
                    item,
                    item_is_weak: weakness.items && can_vanish(item),
                }
            };
            if let Some(array) = table.array() {
                for slot in 1..array.count() {
                    take(self, entry(array.object, slot, None));
                }
            }
            if let Some(entries) = table.entries() {
                for place in 0..entries.capacity() {
                    take(self, entry(entries.value(), 2 * place + 1, Some(entries.key(place))));
                }
            }
        }
        WeakEntries { undecided, ..WeakEntries::default() }
    }
}

impl Collection<'_> {
    /// Once all that is known to be alive has been copied: puts back the entries of weak tables
    /// that have turned out to be alive too. Returns whether there were any, which may reach more.
    pub fn trace_weak_entries(&mut self) -> bool {
        let mut undecided = std::mem::take(&mut self.weak.undecided);
        let before = undecided.len();
        self.store.work += prices::WEAK_ENTRIES_CHECKED.of(before);
        let keeps_all = self.weak.passes >= MOST_PASSES;
        undecided.retain_mut(|entry| {
            let weak_item = Some(entry.item).filter(|_| entry.item_is_weak);
            let mut needed = [Some(entry.part), entry.key, weak_item].into_iter().flatten();
            if !keeps_all && !needed.all(|object| moved(object).is_some()) {
                return true;
            }
            self.trace(&mut entry.part);
            self.trace(&mut entry.item);
            self.weak.returning.push((entry.part, entry.slot, entry.item));
            if let Some(key) = &mut entry.key {
                self.trace(key);
                self.weak.returning.push((entry.part, entry.slot - 1, *key));
            }
            false
        });
        let has_found_some = undecided.len() < before;
        self.weak.undecided = undecided;
        self.weak.passes += usize::from(has_found_some);
        has_found_some
    }

    /// Ends the work on weak tables, once all copying is done. Gives the part and the slot of each
    /// item that a live table has lost.
    pub(super) fn drop_dead_entries(&mut self) -> Vec<(Value, usize)> {
        for (part, slot, value) in std::mem::take(&mut self.weak.returning) {
            self.store.set_unrecorded(part.all_slots(), slot, value);
        }
        let mut lost = Vec::new();
        for entry in std::mem::take(&mut self.weak.undecided) {
            let Some(part) = moved(entry.part) else { continue };
            lost.push((part, entry.slot));
            let Some(key) = entry.key else { continue };
            match (moved(key), part.as_entries()) {
                (Some(key), _) => self.store.set_unrecorded(part.all_slots(), entry.slot - 1, key),
                (None, Some(entries)) => entries.unlink(self.store, entry.slot / 2, key),
                (None, None) => unreachable!("only entries have keys"),
            }
        }
        lost
    }
}
