//! Dictionaries: open addressing with linear probing, in a table in the heap.
//!
//! A compact string is the same key as the atom that it spells, which is its *twin*. A dictionary
//! keeps whichever of the two it was given first. Only a dictionary from an image of format 1 can
//! have both, and then each finds its own item.

use crate::prices;
use crate::spelling::hash_of_spelling;
use crate::{Kind, Store, Value};

const COUNT: usize = 0;
const TABLE: usize = 1;
/// The slot for the most words that hashing one of the keys reads. A removal hashes the neighbours
/// of its key. Which those are depends on the process's seed, so it pays by this bound.
const HEAVIEST: usize = 2;
const SMALLEST_CAPACITY: usize = 4;

/// A dictionary. Every key that is given to it is resolved, and satisfies [`Value::is_key`].
#[derive(Debug, Clone, Copy)]
pub struct Dictionary(Value);

impl Value {
    #[inline(always)]
    pub fn as_dictionary(self) -> Option<Dictionary> {
        self.is(Kind::Dictionary).then_some(Dictionary(self))
    }
}

impl Store {
    pub fn dictionary(&mut self) -> Dictionary {
        self.dictionary_for(0)
    }

    /// An empty dictionary that takes this many keys without growing.
    pub fn dictionary_for(&mut self, keys: usize) -> Dictionary {
        let table = new_table(self, capacity_for(keys));
        Dictionary(self.make(Kind::Dictionary, &[Value::small(0), table, Value::small(0)]))
    }
}

fn capacity_for(keys: usize) -> usize {
    (2 * keys).next_power_of_two().max(SMALLEST_CAPACITY)
}

fn new_table(store: &mut Store, capacity: usize) -> Value {
    store.make_with(Kind::Buckets, 2 * capacity, |_| Value::VACANT)
}

/// The place that holds `key` and its item, or the free place where it would go.
#[inline(always)]
fn probe(table: Value, key: Value) -> (usize, Option<Value>) {
    if key.is_pointer() {
        probe_for_object(table, key)
    } else {
        probe_by(
            table,
            key.hash_key(),
            |own| own == key,
            |own| own.is_pointer() && own.is_twin_of(key),
        )
    }
}

#[inline(never)]
fn probe_for_object(table: Value, key: Value) -> (usize, Option<Value>) {
    if let Some(text) = key.as_text() {
        let is_key = |own: Value| {
            own.is(Kind::Text)
                && if own.is_text_view() || key.is_text_view() {
                    own.text_to_compare() == Some(text)
                } else {
                    key.same_raw_words(own)
                }
        };
        let is_twin = |own: Value| own.is_atom() && own.is_atom_named(text);
        return probe_by(table, hash_of_spelling(text), is_key, is_twin);
    }
    let key = key.plain();
    if key.is_atom() && key.is_pointer() {
        let is_key = |own: Value| own.is_atom() && own.is_pointer() && key.same_raw_words(own);
        return probe_by(table, key.hash_key(), is_key, |own| {
            !own.is_atom() && own.is_twin_of(key)
        });
    }
    let is_key = |own: Value| own.is_atom() == key.is_atom() && key.same_key(own);
    probe_by(table, key.hash_key(), is_key, |own| own.is_twin_of(key))
}

fn free_place(table: Value, key: Value) -> usize {
    probe_by(table, key.hash_key(), |_| false, |_| false).0
}

#[inline(always)]
fn probe_by(
    table: Value,
    hash: u64,
    is_key: impl Fn(Value) -> bool,
    is_twin: impl Fn(Value) -> bool,
) -> (usize, Option<Value>) {
    let slots = table.slots_of(Kind::Buckets).expect("a dictionary has a table");
    let mask = slots.count() / 2 - 1;
    let mut place = hash as usize & mask;
    let found = |place: usize| (place, slots.get(2 * place + 1));
    let mut twin = None;
    loop {
        match slots.get(2 * place) {
            Some(own) if is_key(own) => return found(place),
            Some(Value::VACANT) | None => return twin.map_or((place, None), found),
            Some(own) if is_twin(own) => twin = Some(place),
            Some(_) => {}
        }
        place = (place + 1) & mask;
    }
}

fn write(store: &mut Store, table: Value, place: usize, key: Value, item: Value) {
    store.set_unrecorded(table.all_slots(), 2 * place, key);
    store.set_unrecorded(table.all_slots(), 2 * place + 1, item);
}

impl Dictionary {
    /// The words that [`Store::dictionary_for`] allocates for its table.
    pub fn words_for(keys: usize) -> usize {
        2 * capacity_for(keys)
    }

    pub fn value(self) -> Value {
        self.0
    }

    #[inline]
    pub fn count(self) -> usize {
        self.0.slot(COUNT).as_small_int().unwrap_or(0) as usize
    }

    #[inline]
    fn capacity(self) -> usize {
        self.table().slot_count() / 2
    }

    #[inline]
    fn heaviest(self) -> usize {
        self.0.slot(HEAVIEST).as_small_int().unwrap_or(0) as usize
    }

    /// The words that adding one key would allocate.
    #[inline]
    pub fn words_to_grow(self) -> usize {
        if 2 * (self.count() + 1) > self.capacity() { 4 * self.capacity() } else { 0 }
    }

    #[inline(always)]
    fn table(self) -> Value {
        self.0
            .slots_of(Kind::Dictionary)
            .and_then(|slots| slots.get(TABLE))
            .expect("it is a dictionary")
    }

    #[inline(always)]
    pub fn get(self, key: Value) -> Option<Value> {
        probe(self.table(), key).1
    }

    /// Whether it has this very key, and not only its twin.
    pub fn has_exactly(self, key: Value) -> bool {
        let (place, item) = probe(self.table(), key);
        item.is_some() && self.table().slot(2 * place).is_atom() == key.is_atom()
    }

    /// Changes the item of a key that is there. Returns whether it is.
    #[inline(always)]
    pub fn replace(self, store: &mut Store, key: Value, item: Value) -> bool {
        let table = self.table();
        let (place, former @ Some(_)) = probe(table, key) else { return false };
        let Some(slots) = table.slots_of(Kind::Buckets) else { return false };
        if store.must_record(self.0) {
            store.record_key(self, table.slot(2 * place), former);
        }
        if store.must_track(self.0) {
            store.track_key(self, key, false);
        }
        store.set_unrecorded(slots, 2 * place + 1, item);
        true
    }

    #[inline]
    pub fn put(self, store: &mut Store, key: Value, item: Value) {
        if !self.replace(store, key, item) {
            self.add(store, key, item);
        }
    }

    /// Adds a key that is not there, though its twin may be.
    pub fn add(self, store: &mut Store, key: Value, item: Value) {
        if store.must_record(self.0) {
            store.record_key(self, key, None);
        }
        self.add_unrecorded(store, key, item);
    }

    #[inline]
    pub(crate) fn add_unrecorded(self, store: &mut Store, key: Value, item: Value) {
        if store.must_track(self.0) {
            store.track_key(self, key, false);
        }
        if self.words_to_grow() > 0 {
            self.resize(store, 2 * self.capacity());
        }
        let table = self.table();
        write(store, table, free_place(table, key), key.plain(), item);
        self.set(store, COUNT, Value::count(self.count() + 1));
        if key.words_to_hash() > self.heaviest() {
            self.set(store, HEAVIEST, Value::count(key.words_to_hash()));
        }
    }

    pub fn remove(self, store: &mut Store, key: Value) {
        let (table, mask) = (self.table(), self.capacity() - 1);
        let (mut gap, former @ Some(_)) = probe(table, key) else { return };
        if store.must_record(self.0) {
            store.record_key(self, table.slot(2 * gap), former);
        }
        if store.must_track(self.0) {
            store.track_key(self, key, true);
        }
        store.work += prices::KEY_WORDS_REHASHED.of(self.heaviest());
        // Later entries of the run move back over the gap, so that no tombstone is needed.
        let mut place = (gap + 1) & mask;
        while table.slot(2 * place) != Value::VACANT {
            let home = table.slot(2 * place).hash_key() as usize;
            if place.wrapping_sub(home) & mask >= place.wrapping_sub(gap) & mask {
                write(store, table, gap, table.slot(2 * place), table.slot(2 * place + 1));
                gap = place;
            }
            place = (place + 1) & mask;
        }
        write(store, table, gap, Value::VACANT, Value::VACANT);
        self.set(store, COUNT, Value::count(self.count() - 1));
        if self.capacity() > SMALLEST_CAPACITY && 8 * self.count() < self.capacity() {
            self.resize(store, self.capacity() / 2);
        }
    }

    pub fn clear(self, store: &mut Store) {
        if store.must_record(self.0) {
            return store.record_clearing(self);
        }
        store.track_all_keys(self);
        let table = new_table(store, SMALLEST_CAPACITY);
        self.set(store, TABLE, table);
        self.set(store, COUNT, Value::small(0));
        self.set(store, HEAVIEST, Value::small(0));
    }

    #[inline(always)]
    fn set(self, store: &mut Store, slot: usize, value: Value) {
        store.set_unrecorded(self.0.all_slots(), slot, value);
    }

    pub(crate) fn swap_tables(self, store: &mut Store, other: Dictionary) {
        store.track_all_keys(self);
        store.track_all_keys(other);
        for slot in [COUNT, TABLE, HEAVIEST] {
            let (own, others) = (self.0.slot(slot), other.0.slot(slot));
            self.set(store, slot, others);
            other.set(store, slot, own);
        }
    }

    /// Gives each key of the shadow the item that it has there, or none if that is the shadow.
    /// A key and its twin are restored apart, since a turn may have put one in the other's place.
    pub(crate) fn restore_keys(self, store: &mut Store, shadow: Dictionary) {
        let mut missing = Vec::new();
        for (key, item) in shadow.unordered_entries() {
            let was_there = item != shadow.0;
            match (was_there, self.has_exactly(key)) {
                (true, true) => self.put(store, key, item),
                (true, false) => missing.push((key, item)),
                (false, true) => self.remove(store, key),
                (false, false) => {}
            }
        }
        self.reserve(store, missing.len());
        for (key, item) in missing {
            self.add(store, key, item);
        }
    }

    /// Makes room for so many more keys at once. Keys that come in the order of their hashes would
    /// pile up in a table that is still growing.
    pub(crate) fn reserve(self, store: &mut Store, more: usize) {
        let capacity = capacity_for(self.count() + more);
        if capacity > self.capacity() {
            self.resize(store, capacity);
        }
    }

    /// The entries of the key and of its twin.
    pub(crate) fn entries_like(self, key: Value) -> impl Iterator<Item = (Value, Value)> {
        let table = self.table();
        let mask = self.capacity() - 1;
        let home = key.hash_key() as usize;
        let run = (0..).map(move |step| home.wrapping_add(step) & mask);
        run.map(move |place| (table.slot(2 * place), table.slot(2 * place + 1)))
            .take_while(|&(own, _)| own != Value::VACANT)
            .filter(move |&(own, _)| key.same_key(own) || key.compare_keys(own).is_eq())
    }

    /// Puts this very object in the place of an equal key. Returns whether there is one.
    pub(crate) fn replace_entry(self, store: &mut Store, key: Value, item: Value) -> bool {
        let is_there = self.has_exactly(key);
        if is_there {
            write(store, self.table(), probe(self.table(), key).0, key, item);
        }
        is_there
    }

    fn resize(self, store: &mut Store, capacity: usize) {
        let (table, mut heaviest) = (new_table(store, capacity), 0);
        for (key, item) in self.unordered_entries() {
            heaviest = heaviest.max(key.words_to_hash());
            store.work += prices::ENTRY_MOVED + prices::KEY_WORDS_REHASHED.of(key.words_to_hash());
            write(store, table, free_place(table, key), key, item);
        }
        self.set(store, TABLE, table);
        self.set(store, HEAVIEST, Value::count(heaviest));
    }

    /// The keys and items, in an order that depends on the process's hash seed, and so must never
    /// reach a program.
    pub fn unordered_entries(self) -> impl Iterator<Item = (Value, Value)> {
        let table = self.table();
        let places = (0..self.capacity())
            .map(move |place| (table.slot(2 * place), table.slot(2 * place + 1)));
        places.filter(|(key, _)| *key != Value::VACANT)
    }

    /// Keys and items, in the order of [`Value::compare_keys`].
    pub fn entries(self) -> Vec<(Value, Value)> {
        let mut entries: Vec<_> = self.unordered_entries().collect();
        let atom_first = |a: Value, b: Value| b.is_atom().cmp(&a.is_atom());
        entries.sort_unstable_by(|a, b| a.0.compare_keys(b.0).then(atom_first(a.0, b.0)));
        entries
    }
}
