//! Numbering the objects of a graph in place, which is several times faster than a hash map.

use super::heap::Store;
use crate::prices;
use crate::value::{Value, tag};
use crate::{Dictionary, HashMap};

/// A number for each object visited. While an object is marked, only [`Marks::get`] and
/// [`Value::resolve`] may look at it. Dropping the marks restores every object.
pub struct Marks<'s> {
    store: &'s mut Store,
    /// Each numbered object, and its first word unless it is frozen.
    overwritten: Vec<(Value, Value)>,
    /// Other threads read frozen objects, so they are not written to.
    frozen: HashMap<Value, u32>,
}

impl Store {
    /// Begins to mark. The graph has no light variable: it is a strict copy, or has just been
    /// collected.
    pub fn marks(&mut self) -> Marks<'_> {
        Marks { store: self, overwritten: Vec::new(), frozen: HashMap::default() }
    }
}

impl Marks<'_> {
    /// As [`Store::identify`], for an object that is not marked yet.
    pub fn identify(&mut self, object: Value) -> crate::Id {
        self.store.identify(object)
    }

    #[inline(always)]
    pub fn get(&self, object: Value) -> Option<u32> {
        assert!(object.is_pointer() && !object.has_tag(tag::LIGHT));
        if object.is_frozen() {
            return self.frozen.get(&object).copied();
        }
        // SAFETY: every object has a first word.
        let first = unsafe { object.address().read() };
        first.has_tag(tag::FORWARD).then_some(first.payload() as u32)
    }

    /// Gives the object the next number, from 0.
    #[inline(always)]
    pub fn add(&mut self, object: Value) {
        assert!(self.get(object).is_none());
        let number = self.overwritten.len();
        let first_word = if object.is_frozen() {
            self.frozen.insert(object, number as u32);
            object
        } else {
            // SAFETY: this is the first word of an object that the borrowed store owns.
            unsafe { object.address().replace(Value::immediate(tag::FORWARD, number as u64)) }
        };
        self.overwritten.push((object, first_word));
    }

    /// A young copy of a frozen procedure, with no identity.
    pub fn copy_of(&mut self, procedure: Value) -> Value {
        assert!(procedure.is_frozen() && procedure.is_procedure());
        self.store
            .make_with(crate::Kind::Procedure, procedure.slot_count(), |slot| procedure.slot(slot))
    }

    /// The store, for work that reads no object's header.
    #[inline(always)]
    pub fn store(&self) -> &Store {
        self.store
    }

    /// Restores the objects, and gives them in the order of their numbers.
    pub fn into_objects(mut self) -> impl Iterator<Item = Value> + use<> {
        self.restore();
        std::mem::take(&mut self.overwritten).into_iter().map(|(object, _)| object)
    }

    fn restore(&mut self) {
        for &(object, word) in self.overwritten.iter().filter(|(object, _)| !object.is_frozen()) {
            // SAFETY: `add` has replaced this word, and the store is borrowed, so nothing has
            // moved.
            unsafe { object.address().write(word) };
        }
    }

    pub fn count(&self) -> usize {
        self.overwritten.len()
    }

    /// [`Dictionary::entries`], for a dictionary that is not marked, though its keys may be.
    pub fn entries_of(&mut self, dictionary: Dictionary) -> Vec<(Value, Value)> {
        let keys = dictionary
            .unordered_entries()
            .map(|(key, _)| key)
            .filter(|key| key.is_pointer() && !key.is_frozen());
        let marked: Vec<u32> = keys.filter_map(|key| self.get(key)).collect();
        // Sorting reads the keys, so their marks come off meanwhile.
        for &number in &marked {
            self.exchange(number as usize);
        }
        let entries = dictionary.entries();
        // Many dictionaries may share long keys, so the size of the heap does not bound this.
        let price = |key: Value| {
            prices::KEY_SORTED_FOR_IMAGE
                + prices::KEY_WORDS_SORTED_FOR_IMAGE.of(key.content_words())
        };
        let one_pass: u64 = entries.iter().map(|&(key, _)| price(key)).sum();
        self.store.work += one_pass * u64::from(entries.len().max(1).ilog2());
        for &number in &marked {
            self.exchange(number as usize);
        }
        entries
    }

    /// Swaps an object's first word with the one that is kept for it.
    fn exchange(&mut self, number: usize) {
        let (object, word) = &mut self.overwritten[number];
        if !object.is_frozen() {
            // SAFETY: the word that `add` replaced; the store is borrowed, so nothing has moved.
            *word = unsafe { object.address().replace(*word) };
        }
    }
}

impl Drop for Marks<'_> {
    fn drop(&mut self) {
        self.restore();
    }
}
