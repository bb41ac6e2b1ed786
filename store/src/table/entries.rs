//! The part of a table that takes any key: entries in the order in which they were added.
//!
//! Keys and items alternate in its slots, and `unit` is the key of a free place. Up to eight
//! entries are searched one by one. A larger part is a chained hash table, whose *links* follow the
//! entries. The link with the number `n` holds the first place of bucket `n`, and the place that
//! follows place `n` in its own bucket.
//!
//! The links depend on the process's seed, so they are neither saved nor put on the trail. Only
//! [`Entries::set_key`] changes a key, and it keeps them right. The raw word is a *filter*, with a
//! bit for each string that has been a key. It shows at once that most absent fields are absent.

use super::keys::{FALLBACK, FieldKey, Hint, WEAKNESS};
use crate::{Kind, Slots, Store, Value};

/// The most entries that have no links.
pub(super) const MOST_UNLINKED: usize = 8;
/// A link holds two places, each counted from 1 so that 0 is none.
const LINK_BITS: u32 = 31;
const LINK_MASK: usize = (1 << LINK_BITS) - 1;

#[derive(Clone, Copy)]
pub(crate) struct Entries {
    object: Value,
    slots: Slots,
}

/// The least capacity that takes this many entries. With links it is a power of two.
pub(super) fn capacity_for(count: usize) -> usize {
    if count <= MOST_UNLINKED { count } else { count.next_power_of_two() }
}

pub(super) fn slots_for(capacity: usize) -> usize {
    capacity * if capacity <= MOST_UNLINKED { 2 } else { 3 }
}

impl Value {
    #[inline(always)]
    pub(crate) fn as_entries(self) -> Option<Entries> {
        self.slots_of(Kind::Entries).map(|slots| Entries { object: self, slots })
    }

    /// How many of its slots, from the first on, are not derived from the others.
    pub fn stored_slots(self) -> usize {
        self.as_entries().map_or_else(|| self.slot_count(), |entries| 2 * entries.capacity())
    }
}

impl Store {
    #[inline]
    pub(super) fn entries(&mut self, capacity: usize) -> Entries {
        let blank = |slot| if slot < 2 * capacity { Value::UNIT } else { Value::small(0) };
        let object = self.make_with(Kind::Entries, slots_for(capacity), blank);
        Entries { object, slots: object.all_slots() }
    }

    /// Makes free entries with so many stored slots, if that is a size that entries can have.
    pub fn blank_entries(&mut self, stored_slots: usize) -> Option<Value> {
        let capacity = capacity_for(stored_slots / 2);
        let exists = 2 * capacity == stored_slots && slots_for(capacity) < Store::MAX_OBJECT_WORDS;
        exists.then(|| self.entries(capacity).object)
    }

    /// Writes a stored slot of a stateful object with what it once held, and leaves the trail out.
    /// If the slot is for a table's key, and the value is no key or is there already, this frees
    /// the place and returns false.
    pub fn put_back(&mut self, object: Value, slot: usize, value: Value) -> bool {
        if self.must_track(object) {
            self.track_slot(object, slot);
        }
        let Some(entries) = object.as_entries().filter(|_| slot.is_multiple_of(2)) else {
            self.set_unrecorded(object.all_slots(), slot, value);
            return true;
        };
        let place = slot / 2;
        if entries.key(place) == value {
            return true;
        }
        let is_key = value.is_table_key() && entries.find(value).is_none_or(|own| own == place);
        entries.set_key(self, place, if is_key { value } else { Value::UNIT });
        is_key || value == Value::UNIT
    }

    /// Links the entries of tables anew, after an upgrade has replaced procedures that may be keys.
    pub(crate) fn index_tables_again(&mut self) {
        if self.last_serial == 0 {
            return;
        }
        let has_a_procedure = |entries: &Entries| {
            (0..entries.capacity()).any(|place| entries.key(place).is_procedure())
        };
        let all = self.old_objects().filter_map(Value::as_entries);
        for entries in all.filter(has_a_procedure).collect::<Vec<_>>() {
            for slot in 2 * entries.capacity()..entries.slots.count() {
                self.set_unrecorded(entries.slots, slot, Value::small(0));
            }
            for place in 0..entries.capacity() {
                entries.link(self, place);
            }
        }
    }
}

impl Entries {
    pub fn value(self) -> Value {
        self.object
    }

    #[inline(always)]
    fn has_links(self) -> bool {
        self.slots.count() > 2 * MOST_UNLINKED
    }

    #[inline(always)]
    pub fn capacity(self) -> usize {
        if self.has_links() { self.slots.count() / 3 } else { self.slots.count() / 2 }
    }

    #[inline(always)]
    pub fn key(self, place: usize) -> Value {
        self.slots.get(2 * place).unwrap_or(Value::UNIT)
    }

    #[inline(always)]
    pub fn item(self, place: usize) -> Value {
        self.slots.get(2 * place + 1).unwrap_or(Value::UNIT)
    }

    #[inline(always)]
    pub fn set_item(self, store: &mut Store, place: usize, item: Value) {
        store.set(self.slots, 2 * place + 1, item);
    }

    #[inline(always)]
    fn filter(self) -> u64 {
        self.slots.preamble::<1>().1[0]
    }

    /// The first place of a bucket, and the next after a place, as the link with this number has
    /// them.
    #[inline(always)]
    fn links(self, number: usize) -> (usize, usize) {
        let link = self.slots.get(2 * self.capacity() + number).and_then(Value::as_small_int);
        let link = link.unwrap_or(0) as usize;
        (link >> LINK_BITS, link & LINK_MASK)
    }

    #[inline(always)]
    fn set_links(self, store: &mut Store, number: usize, first: usize, next: usize) {
        let link = Value::count(first << LINK_BITS | next);
        store.set_unrecorded(self.slots, 2 * self.capacity() + number, link);
    }

    /// The first place in the bucket of `key` for which `is_wanted(place, its key)` holds. `slots`
    /// are those of these entries, which have links. The walk ends whatever an image has held.
    #[inline(always)]
    fn search_bucket(
        self,
        slots: &[Value],
        key: Value,
        is_wanted: impl Fn(usize, Value) -> bool,
    ) -> Option<usize> {
        let (entries, links) = slots.split_at(2 * self.capacity());
        let link = |number: usize| Some((links.get(number)?.bits() >> 1) as usize);
        let mut next = link(self.bucket_of(key))? >> LINK_BITS;
        for _ in 0..links.len() {
            let place = next.checked_sub(1)?;
            if is_wanted(place, *entries.get(2 * place)?) {
                return Some(place);
            }
            next = link(place)? & LINK_MASK;
        }
        None
    }

    #[inline(always)]
    fn bucket_of(self, key: Value) -> usize {
        key.hash_as_table_key() as usize & (self.capacity() - 1)
    }

    #[inline(always)]
    pub fn find(self, key: Value) -> Option<usize> {
        if key.equals_only_itself() {
            self.find_by(key, |own| own == key)
        } else {
            self.find_object(key)
        }
    }

    #[inline(never)]
    fn find_object(self, key: Value) -> Option<usize> {
        self.find_by(key, |own| key.same_table_key(own))
    }

    #[inline(always)]
    fn find_by(self, key: Value, is_key: impl Fn(Value) -> bool) -> Option<usize> {
        self.slots.lend(
            #[inline(always)]
            |slots| {
                if !self.has_links() {
                    return slots.chunks_exact(2).position(|entry| is_key(entry[0]));
                }
                self.search_bucket(slots, key, |_, own| is_key(own))
            },
        )
    }

    /// The place of a constant string. It tries the hint first, and then the filter.
    #[inline(always)]
    pub fn find_field(self, key: FieldKey, hint: &Hint) -> Option<usize> {
        let place = hint.get();
        if self.slots.get(2 * place) == Some(key.string) {
            return Some(place);
        }
        if self.filter() >> (key.bit % 64) & 1 == 0 {
            return None;
        }
        self.find_field_elsewhere(key.string, hint)
    }

    #[inline(never)]
    fn find_field_elsewhere(self, key: Value, hint: &Hint) -> Option<usize> {
        // A long name is another object where it comes from other code, or from an image.
        // Another worker may change the hint at any time, so it is read once.
        let place = hint.get();
        if key.same_hashed(self.key(place)) {
            return Some(place);
        }
        self.find(key).inspect(|&place| hint.set(place))
    }

    /// The item of [`FALLBACK`], whose place is in the header if it fits there.
    #[inline(always)]
    pub fn fallback(self) -> Value {
        let place = usize::from(self.slots.preamble::<0>().0);
        if self.slots.get(2 * place) == Some(FALLBACK) {
            return self.item(place);
        }
        self.find_field_elsewhere(FALLBACK, &Hint::default())
            .map_or(Value::UNIT, |place| self.item(place))
    }

    /// Fills a free place with a new key, and tells the trail and the next delta.
    #[inline(always)]
    pub fn fill(self, store: &mut Store, place: usize, key: Value, item: Value) {
        // Both take a key with its item, since they are in one card.
        self.set_item(store, place, item);
        self.set_key(store, place, key);
    }

    #[inline(always)]
    pub fn set_key(self, store: &mut Store, place: usize, key: Value) {
        if self.key(place) != Value::UNIT {
            self.unlink(store, place, self.key(place));
        }
        store.set_unrecorded(self.slots, 2 * place, key);
        self.link(store, place);
    }

    /// Enters the key at this place in the filter and in its bucket.
    #[inline(always)]
    fn link(self, store: &mut Store, place: usize) {
        let key = self.key(place);
        if key.is_hashed() {
            store.set_raw_word(self.object, 0, self.filter() | 1 << FieldKey::of(key).bit);
            store.may_have_weak_tables |= key == WEAKNESS;
            if key == FALLBACK {
                store.set_extra(self.object, place as u8);
            }
        } else if key.is_procedure() {
            store.identify(key);
        }
        if self.has_links() && key != Value::UNIT {
            let bucket = self.bucket_of(key);
            let (first, buckets_next) = self.links(bucket);
            self.set_links(store, bucket, place + 1, buckets_next);
            self.set_links(store, place, self.links(place).0, first);
        }
    }

    /// Takes a place out of the bucket of the key that it had.
    #[inline(never)]
    pub fn unlink(self, store: &mut Store, place: usize, key: Value) {
        if !self.has_links() {
            return;
        }
        let (bucket, next) = (self.bucket_of(key), self.links(place).1);
        let is_before = |own: usize, _| self.links(own).1 == place + 1;
        if self.links(bucket).0 == place + 1 {
            self.set_links(store, bucket, next, self.links(bucket).1);
        } else if let Some(before) =
            self.slots.lend(|slots| self.search_bucket(slots, key, is_before))
        {
            self.set_links(store, before, self.links(before).0, next);
        }
        self.set_links(store, place, self.links(place).0, 0);
    }
}

impl Store {
    /// Entries that have just these keys, which are distinct strings, and the items that `item`
    /// gives.
    #[inline(always)]
    pub(super) fn filled_entries(
        &mut self,
        keys: &super::Keys,
        mut item: impl FnMut(usize) -> Value,
    ) -> Value {
        if !keys.are_plain {
            let entries = self.entries(capacity_for(keys.strings.len()));
            for (place, &key) in keys.strings.iter().enumerate() {
                entries.fill(self, place, key, item(place));
            }
            return entries.object;
        }
        let object = self.make_with(Kind::Entries, 2 * keys.strings.len(), |slot| {
            if slot.is_multiple_of(2) { keys.strings[slot / 2] } else { item(slot / 2) }
        });
        self.set_raw_word(object, 0, keys.filter);
        object
    }
}
