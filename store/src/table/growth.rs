//! Making room in a table. The array part takes the keys from 1 on for as long as they are dense.

use super::entries::{capacity_for, slots_for};
use super::{ARRAY, ENTRIES, LAST, Table, USED};
use crate::{Store, Value, prices};

const SMALLEST_PART: usize = 4;
/// An array part has fewer places than two to this power.
const SIZE_CLASSES: usize = 32;

/// The capacities of the parts that are to be made anew.
#[derive(Debug, Clone, Copy)]
pub struct Growth {
    array: Option<usize>,
    entries: Option<usize>,
}

impl Growth {
    /// The words that [`Table::add`] allocates.
    pub fn words(self) -> usize {
        self.array.unwrap_or(0) + self.entries.map_or(0, slots_for)
    }
}

fn index_of(key: Value) -> Option<usize> {
    key.as_small_int().filter(|&index| index > 0).map(|index| index as usize)
}

impl Table {
    /// Gives each key among the entries, and whether it has an item.
    #[inline(always)]
    fn for_each_key(self, mut visit: impl FnMut(Value, bool)) {
        let Some(entries) = self.entries() else { return };
        for place in 0..self.used() {
            let key = entries.key(place);
            visit(key, key != Value::UNIT && entries.item(place) != Value::UNIT);
        }
    }

    fn items_in_array(self, store: &mut Store) -> usize {
        let Some(array) = self.array() else { return 0 };
        store.work += prices::PLACES_SCANNED.of(array.count());
        (1..array.count()).filter(|&index| array.get(index) != Some(Value::UNIT)).count()
    }

    /// The growth that makes room for a key for which [`Table::try_set`] has failed. The store
    /// notes the work.
    pub fn growth_for(self, store: &mut Store, key: Value) -> Growth {
        let capacity = self.array_capacity();
        if capacity == 0 && self.entries().is_none() && self.number(LAST) == 0 {
            // Most growth is of a table that has just been made.
            return if key == Value::small(1) {
                Growth { array: Some(SMALLEST_PART), entries: None }
            } else {
                Growth { array: None, entries: Some(SMALLEST_PART) }
            };
        }
        let entries_are_full = self.used() == self.entries().map_or(0, |own| own.capacity());
        let array =
            if index_of(key) == Some(capacity + 1) && 2 * self.items_in_array(store) >= capacity {
                (capacity + 1).next_power_of_two().max(SMALLEST_PART)
            } else if entries_are_full {
                self.densest_array(store, key)
            } else {
                return Growth { array: None, entries: None };
            };
        self.growth_to(store, array, Some(key))
    }

    /// The growth that gives the array part the keys up to `last`.
    pub fn growth_for_items(self, store: &mut Store, last: usize) -> Growth {
        self.growth_to(store, last.max(self.array_capacity()), None)
    }

    fn growth_to(self, store: &mut Store, array: usize, key: Option<Value>) -> Growth {
        let fits = |key: Value| index_of(key).is_some_and(|index| index <= array);
        store.work += prices::PLACES_SCANNED.of(self.used());
        let mut staying = 0;
        let mut has_movers = false;
        let mut has_lost_keys = false;
        self.for_each_key(|key, has_an_item| {
            staying += usize::from(has_an_item && !fits(key));
            // A key that has lost its item must not stay behind either, or a traversal would find
            // it twice.
            has_movers |= fits(key);
            has_lost_keys |= !has_an_item;
        });
        let entries = match key {
            Some(key) if !fits(key) => {
                // The room to spare keeps a table whose keys come and go, as a queue's do, from
                // being rebuilt every few steps.
                let spare = if has_lost_keys { staying + 2 * SMALLEST_PART } else { 0 };
                Some((staying + 1 + spare).next_power_of_two().max(SMALLEST_PART))
            }
            _ => has_movers.then(|| capacity_for(staying)),
        };
        Growth { array: Some(array).filter(|&array| array != self.array_capacity()), entries }
    }

    /// The capacity of the largest array part that would be more than half full, once it has the
    /// key. A part that has become nearly empty shrinks.
    fn densest_array(self, store: &mut Store, key: Value) -> usize {
        let (capacity, last) = (self.array_capacity(), self.number(LAST));
        let least = match last {
            0 => 0,
            last if last < capacity / 4 => 2 * last,
            _ => capacity,
        };
        let mut counts = [0; SIZE_CLASSES];
        let mut count = |key: Value, has_an_item: bool| {
            if let Some(index) = index_of(key)
                && let Some(count) = counts.get_mut(index.next_power_of_two().ilog2() as usize)
            {
                *count += usize::from(has_an_item);
            }
        };
        count(key, true);
        self.for_each_key(count);
        let densest = |mut items: usize| {
            let mut densest = None;
            for (class, count) in counts.into_iter().enumerate() {
                items += count;
                if count > 0 && 2 * items > 1 << class {
                    densest = Some(1 << class);
                }
            }
            densest
        };
        // Counting a large array part for the sake of a few far keys would make each of those slow.
        let grown = densest(last.min(capacity)).and_then(|_| densest(self.items_in_array(store)));
        grown.unwrap_or(0).max(least)
    }

    /// Grows the table and adds the key. `growth` is what [`Table::growth_for`] has just given for
    /// it.
    pub fn add(self, store: &mut Store, growth: Growth, key: Value, item: Value) {
        self.grow(store, growth);
        self.place(store, key, item);
    }

    /// Adds a new key, for which there is room.
    fn place(self, store: &mut Store, key: Value, item: Value) {
        let in_the_array =
            self.array().zip(index_of(key)).filter(|_| self.array_item(key).is_some());
        if let Some((array, index)) = in_the_array {
            self.set_in_array(store, array, index, item);
        } else {
            self.try_append(store, key, item);
        }
    }

    pub fn grow(self, store: &mut Store, growth: Growth) {
        let (former, used) = (self.entries(), self.used());
        if let Some(capacity) = growth.array {
            let items = self.array();
            let item = |index: usize| items.and_then(|items| items.get(index + 1));
            let array = store.array_part(capacity, |index| item(index).unwrap_or(Value::UNIT));
            store.set(self.slots, ARRAY, array);
        }
        let Some(capacity) = growth.entries else { return };
        let entries = (capacity > 0).then(|| store.entries(capacity));
        store.set(self.slots, ENTRIES, entries.map_or(Value::UNIT, |entries| entries.value()));
        store.set(self.slots, USED, Value::small(0));
        let Some(former) = former else { return };
        store.work += prices::ENTRY_MOVED * used as u64;
        let mut filled = 0;
        for (key, item) in (0..used).map(|place| (former.key(place), former.item(place))) {
            if key == Value::UNIT || item == Value::UNIT {
                continue;
            }
            if self.array_item(key).is_some() {
                self.place(store, key, item);
            } else if let Some(entries) = entries.filter(|_| filled < capacity) {
                entries.fill(store, filled, key, item);
                filled += 1;
            }
        }
        store.set(self.slots, USED, Value::count(filled));
    }
}
