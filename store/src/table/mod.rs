//! The tables of dynamic languages: an array part for the keys from 1 on, and entries for any
//! other.
//!
//! `unit` stands for no item. A traversal gives the array part, and then the entries in the order
//! in which their keys were added, so it goes on after a restore where it was. A key whose item is
//! removed keeps its place until the table next grows.
//!
//! An image may have put anything in a table's slots. So a part of the wrong kind counts as empty,
//! and each number is checked where it is used.

mod entries;
mod growth;
mod keys;

pub use growth::Growth;
pub use keys::{FieldKey, Hint, Keys};

use crate::{Kind, Slots, Store, Value, prices};
pub(crate) use entries::Entries;
use layout::{ARRAY, ENTRIES, LAST, METATABLE, USED};
use std::ops::Range;

/// The slots of a table.
pub mod layout {
    pub use super::keys::FALLBACK;

    pub const METATABLE: usize = 0;
    /// An array whose lowest index is 1, so that a key is the number of its slot.
    pub const ARRAY: usize = 1;
    /// No item of the array part lies beyond this key.
    pub const LAST: usize = 2;
    pub const ENTRIES: usize = 3;
    /// How many places of the entries have been filled.
    pub const USED: usize = 4;
}

/// A table. Any value may be looked up, but a key that is set satisfies [`Value::is_table_key`].
#[derive(Clone, Copy)]
pub struct Table {
    object: Value,
    slots: Slots,
}

/// Which of a table's references do not keep their objects alive.
#[derive(Clone, Copy)]
pub(crate) struct Weakness {
    pub keys: bool,
    pub items: bool,
}

impl Weakness {
    pub fn and(self, other: Weakness) -> Weakness {
        Weakness { keys: self.keys && other.keys, items: self.items && other.items }
    }
}

impl Value {
    #[inline(always)]
    pub fn as_table(self) -> Option<Table> {
        self.slots_of(Kind::Table).map(|slots| Table { object: self, slots })
    }
}

impl Store {
    /// An empty table, with room for so many items in its array part and so many entries.
    pub fn table(&mut self, array: usize, entries: usize) -> Table {
        let array = self.array_part(array, |_| Value::UNIT);
        let entries = match entries {
            0 => Value::UNIT,
            count => self.entries(entries::capacity_for(count)).value(),
        };
        self.table_of_parts(array, 0, entries, 0)
    }

    /// A table whose fields are the first values that `value` gives, and whose `items` are the
    /// rest.
    #[inline(always)]
    pub fn filled_table(
        &mut self,
        keys: &Keys,
        items: usize,
        mut value: impl FnMut(usize) -> Value,
    ) -> Table {
        let fields = keys.count();
        let entries = if fields == 0 { Value::UNIT } else { self.filled_entries(keys, &mut value) };
        let array = self.array_part(items, |index| value(fields + index));
        self.table_of_parts(array, items, entries, fields)
    }

    #[inline(always)]
    fn array_part(&mut self, capacity: usize, mut item: impl FnMut(usize) -> Value) -> Value {
        if capacity == 0 {
            return Value::UNIT;
        }
        self.make_with(Kind::Array, 1 + capacity, |slot| {
            slot.checked_sub(1).map_or(Value::small(1), &mut item)
        })
    }

    #[inline(always)]
    fn table_of_parts(&mut self, array: Value, last: usize, entries: Value, used: usize) -> Table {
        let slots = [Value::UNIT, array, Value::count(last), entries, Value::count(used)];
        let object = self.numbered(Kind::Table, &slots);
        Table { object, slots: object.all_slots() }
    }

    pub fn handle(&mut self, slots: &[Value]) -> Value {
        self.numbered(Kind::Handle, slots)
    }

    #[inline(always)]
    fn numbered(&mut self, kind: Kind, slots: &[Value]) -> Value {
        let object = self.make(kind, slots);
        self.last_serial = self.last_serial.wrapping_add(1);
        self.set_raw_word(object, 0, self.last_serial);
        object
    }

    /// Tables and handles that are made from now on have greater serial numbers.
    pub fn last_serial(&self) -> u64 {
        self.last_serial
    }

    /// Gives a table or a handle the number that it has in an image.
    pub fn set_serial(&mut self, object: Value, serial: u64) {
        assert!(object.serial().is_some());
        self.set_raw_word(object, 0, serial);
        self.last_serial = self.last_serial.max(serial).max(1);
    }
}

impl Table {
    pub const SLOTS: usize = 5;

    #[inline(always)]
    pub fn value(self) -> Value {
        self.object
    }

    #[inline(always)]
    fn slot(self, index: usize) -> Value {
        self.slots.get(index).unwrap_or(Value::UNIT)
    }

    #[inline(always)]
    fn number(self, index: usize) -> usize {
        (self.slot(index).bits() >> 1) as usize
    }

    #[inline(always)]
    pub fn metatable(self) -> Option<Table> {
        self.slot(METATABLE).as_table()
    }

    #[inline(always)]
    pub fn has_metatable(self) -> bool {
        self.slot(METATABLE) != Value::UNIT
    }

    pub fn set_metatable(self, store: &mut Store, metatable: Option<Table>) {
        store.set(self.slots, METATABLE, metatable.map_or(Value::UNIT, Table::value));
    }

    #[inline(always)]
    pub(crate) fn array(self) -> Option<Slots> {
        self.slot(ARRAY).slots_of(Kind::Array)
    }

    #[inline(always)]
    fn array_capacity(self) -> usize {
        self.array().map_or(0, |array| array.count().saturating_sub(1))
    }

    #[inline(always)]
    pub(crate) fn entries(self) -> Option<Entries> {
        self.slot(ENTRIES).as_entries()
    }

    fn used(self) -> usize {
        self.entries().map_or(0, |entries| entries.capacity().min(self.number(USED)))
    }

    /// The item or `unit`, if the key is within the array part.
    #[inline(always)]
    pub fn array_item(self, key: Value) -> Option<Value> {
        self.array()?.get(key.as_small_int().filter(|&index| index != 0)? as usize)
    }

    #[inline]
    pub fn get(self, key: Value) -> Value {
        self.array_item(key).unwrap_or_else(|| self.entry(key))
    }

    #[inline]
    fn entry(self, key: Value) -> Value {
        let Some(entries) = self.entries().filter(|_| key != Value::UNIT) else {
            return Value::UNIT;
        };
        entries.find(key).map_or(Value::UNIT, |place| entries.item(place))
    }

    #[inline(always)]
    pub fn field(self, key: FieldKey, hint: &Hint) -> Value {
        let Some(entries) = self.entries() else { return Value::UNIT };
        entries.find_field(key, hint).map_or(Value::UNIT, |place| entries.item(place))
    }

    /// The place among the entries that has this very word as its key, and the item there.
    pub fn place_of(self, key: Value) -> Option<(usize, Value)> {
        let entries = self.entries()?;
        let place = entries.find(key).filter(|&place| entries.key(place) == key)?;
        Some((place, entries.item(place)))
    }

    /// What its metatable has under `__index`, or else `unit`.
    #[inline(always)]
    pub fn fallback(self) -> Value {
        self.metatable().and_then(Table::entries).map_or(Value::UNIT, Entries::fallback)
    }

    pub fn is_weak(self) -> bool {
        self.weakness(Value::slot).is_some_and(|weakness| weakness.keys || weakness.items)
    }

    /// Which references are weak, in the state in which `read` gives each object's slots. That is
    /// the present state, or the one before a turn.
    pub(crate) fn weakness(self, read: impl Fn(Value, usize) -> Value) -> Option<Weakness> {
        let metatable = read(self.object, METATABLE).as_table()?;
        let entries = read(metatable.object, ENTRIES).as_entries()?;
        let mode = read(entries.value(), 2 * entries.find(keys::WEAKNESS)? + 1);
        // Each collection reads this for each table, so it must not be long.
        let letters = mode.as_hashed()?.iter().take(8);
        let has = |letter| letters.clone().any(|&own| own == letter);
        Some(Weakness { keys: has(b'k'), items: has(b'v') })
    }

    /// Changes an item of the array part, unless it is missing and a metatable may have a say.
    #[inline(always)]
    pub fn try_set_in_array(self, store: &mut Store, key: Value, item: Value) -> bool {
        let (Some(array), Some(former)) = (self.array(), self.array_item(key)) else {
            return false;
        };
        if former == Value::UNIT && self.has_metatable() {
            return false;
        }
        self.set_in_array(store, array, (key.bits() >> 1) as usize, item);
        true
    }

    #[inline(always)]
    fn set_in_array(self, store: &mut Store, array: Slots, index: usize, item: Value) {
        store.set(array, index, item);
        let last = self.number(LAST);
        if item != Value::UNIT && index > last {
            store.set(self.slots, LAST, Value::count(index));
        } else if item == Value::UNIT && index == last {
            store.set(self.slots, LAST, Value::count(index - 1));
        }
    }

    /// Copies the items of these keys to those from `to` on. All of them lie in the array part,
    /// and none beyond its last item.
    pub fn move_items(self, store: &mut Store, keys: Range<usize>, to: usize) {
        let end = keys.end.max(to + keys.len());
        let Some(array) = self.array().filter(|array| end <= array.count()) else { return };
        let copy = |offset: usize| {
            store.set(array, to + offset, array.get(keys.start + offset).unwrap_or(Value::UNIT));
        };
        if to < keys.start {
            (0..keys.len()).for_each(copy)
        } else {
            (0..keys.len()).rev().for_each(copy)
        }
    }

    /// Changes the item of a field that has one. Returns whether it has.
    #[inline(always)]
    pub fn replace_field(self, store: &mut Store, key: FieldKey, hint: &Hint, item: Value) -> bool {
        let Some(entries) = self.entries() else { return false };
        let place = entries.find_field(key, hint);
        let Some(place) = place.filter(|&place| entries.item(place) != Value::UNIT) else {
            return false;
        };
        entries.set_item(store, place, item);
        true
    }

    /// Sets an item. Returns false, and changes nothing, if the table may have to grow: see
    /// [`Table::growth_for`].
    #[inline]
    pub fn try_set(self, store: &mut Store, key: Value, item: Value) -> bool {
        if let Some(array) = self.array().filter(|_| self.array_item(key).is_some()) {
            self.set_in_array(store, array, (key.bits() >> 1) as usize, item);
            return true;
        }
        let Some(entries) = self.entries() else { return item == Value::UNIT };
        if let Some(place) = entries.find(key) {
            entries.set_item(store, place, item);
            return true;
        }
        item == Value::UNIT
            || (key != Value::count(self.array_capacity() + 1) && self.try_append(store, key, item))
    }

    #[inline]
    fn try_append(self, store: &mut Store, key: Value, item: Value) -> bool {
        let used = self.number(USED);
        let Some(entries) = self.entries().filter(|entries| used < entries.capacity()) else {
            return false;
        };
        entries.fill(store, used, key, item);
        store.set(self.slots, USED, Value::count(used + 1));
        true
    }

    /// Sets an item, and grows the table if need be. The caller has checked that the kell has the
    /// room, or the table is small.
    pub fn set(self, store: &mut Store, key: Value, item: Value) {
        if !self.try_set(store, key, item) {
            let growth = self.growth_for(store, key);
            self.add(store, growth, key, item);
        }
    }

    /// The length, if the array part shows it at once.
    #[inline(always)]
    pub fn plain_length(self) -> Option<usize> {
        let last = self.number(LAST);
        let Some(array) = self.array() else { return self.entries().is_none().then_some(0) };
        let is_last = last + 1 < array.count() || self.entries().is_none();
        (array.get(last)? != Value::UNIT && is_last).then_some(last)
    }

    /// Finds a *border*, in logarithmic time. That is 0 or a key with an item, such that the next
    /// key has none.
    pub fn length(self) -> usize {
        let has_item = |index: usize| self.get(Value::count(index)) != Value::UNIT;
        let last = self.number(LAST).min(self.array_capacity());
        let (mut present, mut absent) = (0, last);
        if last == 0 || has_item(last) {
            present = last;
            absent = last + 1;
            while has_item(absent) {
                if absent > Value::MAX_INT as usize / 2 {
                    // Only a table that was made to mislead has such keys.
                    return (1..).find(|&index| !has_item(index)).map_or(0, |index| index - 1);
                }
                present = absent;
                absent *= 2;
            }
        } else if last > 1 && has_item(last - 1) {
            return last - 1;
        }
        while absent - present > 1 {
            let middle = present.midpoint(absent);
            if has_item(middle) { present = middle } else { absent = middle }
        }
        present
    }

    /// The key and the item at the cursor, which starts at 0. The item may be `unit`. `None` is the
    /// end.
    #[inline(always)]
    pub fn at(self, cursor: usize) -> Option<(Value, Value)> {
        let key = Value::count(cursor.wrapping_add(1));
        if let Some(item) = self.array_item(key) {
            return Some((key, item));
        }
        let entries = self.entries()?;
        let place = cursor.checked_sub(self.array_capacity())?;
        (place < self.number(USED).min(entries.capacity()))
            .then(|| (entries.key(place), entries.item(place)))
    }

    /// The first entry from the cursor on, and the cursor after it. The store notes the work.
    pub fn next(self, store: &mut Store, mut cursor: usize) -> Option<(usize, Value, Value)> {
        let (last, capacity) = (self.number(LAST), self.array_capacity());
        let mut passed = 0;
        let found = loop {
            if (last..capacity).contains(&cursor) {
                cursor = capacity;
            }
            let Some((key, item)) = self.at(cursor) else { break None };
            cursor += 1;
            if item != Value::UNIT && key != Value::UNIT {
                break Some((cursor, key, item));
            }
            passed += 1;
        };
        store.work += prices::PLACES_SCANNED.of(passed);
        found
    }

    /// The cursor after a key that has a place.
    pub fn cursor_after(self, key: Value) -> Option<usize> {
        if self.array_item(key).is_some() {
            return key.as_small_int().map(|index| index as usize);
        }
        Some(self.array_capacity() + self.entries()?.find(key)? + 1)
    }

    /// Its keys and items, in the order of a traversal.
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        let places = (0..).map_while(move |cursor| self.at(cursor));
        places.filter(|&(key, item)| key != Value::UNIT && item != Value::UNIT)
    }

    /// How many places [`Table::iter`] looks at.
    pub fn places(self) -> usize {
        self.array_capacity() + self.used()
    }
}
