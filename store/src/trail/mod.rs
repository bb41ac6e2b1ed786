//! The trail: a record of what has changed since some instant, by which all of it can be undone. A
//! component's turn is recorded in this way.
//!
//! Recording begins with no variable and no state in the nursery. So only old objects have a past,
//! and binding a light variable needs no barrier. The first change to an old object leaves a
//! *shadow* of what it held. A bit in the object's header then says that it has been recorded. A
//! large object is recorded in *cards* of a few slots, which a side table finds. A dictionary is
//! recorded by key, since its entries move as it grows.
//!
//! Objects that are made during the recording need no shadow, even after a collection has made them
//! old. Shadows are ordinary objects, so they count as the kell's memory, and are collected and
//! saved like any others.
//!
//! A commit drops the trail, and an undoing plays it back from its end. Both take time in
//! proportion to what was written.

mod stored;

use crate::raw::arena::Cursor;
use crate::{Dictionary, HashMap, Store, Value, prices};

/// A larger object is shadowed in cards of this many slots, so that one write costs the same in
/// any.
const CARD: usize = 16;
/// The room for entries that is kept from one recording to the next.
const KEPT_ENTRIES: usize = 64;

#[derive(Default)]
pub(crate) struct Trail {
    entries: Vec<Entry>,
    /// The entries for cards and for keys, whose objects have no flag.
    index: HashMap<(Value, Part), usize>,
    /// The entry that was last added or looked up, which saves most searches of the index.
    latest: usize,
    /// So many entries have been through a young collection, so their shadows are old.
    collected: usize,
    /// Where the first object is that has become old since recording began.
    fresh_from: Option<Cursor>,
    /// The words that have become old since recording began.
    promoted_words: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    object: Value,
    part: Part,
    shadow: Value,
}

/// What a shadow stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    /// The slots from this one on. The shadow is a tuple of them.
    Slots(u32),
    /// An unbound variable: see [`Store::shadow_of_variable`].
    Variable,
    /// Some keys of a dictionary. The shadow is a dictionary of their former items. For a key that
    /// was absent, the item is the shadow itself.
    Keys,
    /// A dictionary that has been cleared. The shadow has taken over its table.
    Table,
}

impl Entry {
    /// Whether the trail finds the entry by its index. Otherwise the object's header has the flag.
    fn is_indexed(&self) -> bool {
        match self.part {
            Part::Slots(_) => self.object.slot_count() > CARD,
            Part::Keys => true,
            Part::Variable | Part::Table => false,
        }
    }

    /// Whether a program could tell the difference. To need a variable, or to take a view of it,
    /// changes no state.
    fn is_a_change(&self) -> bool {
        self.part != Part::Variable || self.object.resolve() != self.object
    }
}

impl Trail {
    fn find(&mut self, object: Value, part: Part) -> Option<Value> {
        let is_it = |entry: &Entry| entry.object == object && entry.part == part;
        if !self.entries.get(self.latest).is_some_and(is_it) {
            self.latest = *self.index.get(&(object, part))?;
        }
        Some(self.entries[self.latest].shadow)
    }

    /// The shadows that have been made since the last call, as roots for a young collection.
    pub(crate) fn young_shadows(&mut self) -> impl Iterator<Item = &mut Value> {
        let first = std::mem::replace(&mut self.collected, self.entries.len());
        self.entries[first..].iter_mut().map(|entry| &mut entry.shadow)
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = Value> {
        self.entries.iter().filter(|entry| entry.part == Part::Variable).map(|entry| entry.object)
    }

    /// Traces every entry and indexes it again, for a full collection, which moves every object.
    pub(crate) fn relocate(&mut self, mut trace: impl FnMut(&mut Value)) {
        self.index.clear();
        for (place, entry) in self.entries.iter_mut().enumerate() {
            trace(&mut entry.object);
            trace(&mut entry.shadow);
            if entry.is_indexed() {
                self.index.insert((entry.object, entry.part), place);
            }
        }
        self.fresh_from = self.fresh_from.map(|_| Cursor::default());
    }
}

impl Store {
    /// From now on, each change to an object that there is now can be undone. The nursery holds no
    /// variable and no state, as after a collection.
    #[inline]
    pub fn begin_recording(&mut self) {
        self.trail.get_or_insert_default();
        self.is_recording = true;
    }

    #[inline]
    pub fn is_recording(&self) -> bool {
        self.is_recording
    }

    fn trail(&mut self) -> &mut Trail {
        self.trail.as_mut().expect("recording has begun")
    }

    fn add_entry(&mut self, entry: Entry) {
        self.work += prices::CHANGE_RECORDED;
        let trail = self.trail();
        trail.latest = trail.entries.len();
        trail.entries.push(entry);
        if entry.is_indexed() {
            trail.index.insert((entry.object, entry.part), trail.latest);
        } else {
            self.set_saved(entry.object, true);
        }
    }

    /// Records the card of a slot that is about to change, unless it has been recorded.
    #[inline(never)]
    pub(crate) fn record_slot(&mut self, object: Value, slot: usize) {
        debug_assert!(object.kind().is_stateful() && object.as_dictionary().is_none());
        let (count, first) = (object.slot_count(), slot / CARD * CARD);
        let part = Part::Slots(first as u32);
        if count <= CARD || self.trail().find(object, part).is_none() {
            let layout =
                crate::Layout::Tuple { label: Value::HASH, width: CARD.min(count - first) };
            let shadow = self.record_with(layout, |index| object.slot(first + index));
            self.add_entry(Entry { object, part, shadow });
        }
    }

    /// Reads an object's slot as an undoing would leave it.
    pub(crate) fn past_slots(&self) -> impl Fn(Value, usize) -> Value + use<> {
        let entries = self.trail.iter().flat_map(|trail| &trail.entries);
        let shadows: HashMap<_, _> =
            entries.map(|entry| ((entry.object, entry.part), entry.shadow)).collect();
        move |object: Value, slot: usize| {
            let shadow = shadows.get(&(object, Part::Slots((slot / CARD * CARD) as u32)));
            shadow.map_or_else(|| object.slot(slot), |shadow| shadow.slot(1 + slot % CARD))
        }
    }

    /// Records an unbound variable that is about to change, otherwise than by gaining a waiter.
    #[inline]
    pub(crate) fn record_variable(&mut self, var: crate::Var) {
        if self.must_record(var.value()) {
            let shadow = self.shadow_of_variable(var);
            self.add_entry(Entry { object: var.value(), part: Part::Variable, shadow });
        }
    }

    /// Records that a key, which has this item or none, is about to change. If the dictionary has
    /// the key, `key` is the one that it holds, and not a twin by which the program has named it.
    #[inline(never)]
    pub(crate) fn record_key(&mut self, dictionary: Dictionary, key: Value, item: Option<Value>) {
        let object = dictionary.value();
        let shadow = self.trail().find(object, Part::Keys).and_then(Value::as_dictionary);
        let shadow = shadow.unwrap_or_else(|| {
            let shadow = self.dictionary();
            self.add_entry(Entry { object, part: Part::Keys, shadow: shadow.value() });
            shadow
        });
        if !shadow.has_exactly(key) {
            self.work += prices::CHANGE_RECORDED;
            shadow.add_unrecorded(self, key, item.unwrap_or(shadow.value()));
        }
    }

    /// Clears the dictionary, by moving its table to a shadow.
    pub(crate) fn record_clearing(&mut self, dictionary: Dictionary) {
        let shadow = self.dictionary();
        shadow.swap_tables(self, dictionary);
        self.add_entry(Entry {
            object: dictionary.value(),
            part: Part::Table,
            shadow: shadow.value(),
        });
    }

    /// A collection has made so many words old, from this place on. They have no past.
    pub(crate) fn note_promotion(&mut self, place: Cursor, words: usize) {
        self.set_fresh_from(place, true);
        let trail = self.trail();
        trail.fresh_from.get_or_insert(place);
        trail.promoted_words += words;
    }

    /// How many words that were made since recording began have survived a collection.
    pub fn promoted_words(&self) -> usize {
        self.trail.as_ref().map_or(0, |trail| trail.promoted_words)
    }

    /// Whether any state has changed, or any variable been bound, since recording began.
    #[inline]
    pub fn has_changes(&self) -> bool {
        self.trail.as_ref().is_some_and(|trail| trail.entries.iter().any(Entry::is_a_change))
    }

    /// The bytes that the trail takes outside the heap.
    #[inline]
    pub fn trail_bytes(&self) -> usize {
        self.trail.as_ref().map_or(0, |trail| {
            size_of::<Entry>() * trail.entries.capacity()
                + (1 + size_of::<((Value, Part), usize)>()) * trail.index.capacity()
        })
    }

    /// Ends the recording, and keeps what has changed.
    #[inline]
    pub fn keep_changes(&mut self) {
        self.end_recording(|_, _| {});
    }

    /// Ends the recording, and puts back what has changed. A thread that was woken has lost its
    /// place in the variable, and must look again.
    pub fn undo_changes(&mut self) {
        self.woken.clear();
        self.end_recording(Store::undo);
    }

    #[inline]
    fn end_recording(&mut self, mut finish: impl FnMut(&mut Store, Entry)) {
        if !std::mem::take(&mut self.is_recording) {
            return;
        }
        while let Some(entry) = self.trail().entries.pop() {
            if !entry.is_indexed() {
                self.set_saved(entry.object, false);
            }
            finish(self, entry);
        }
        let trail = self.trail();
        if trail.entries.capacity() > KEPT_ENTRIES {
            trail.entries = Vec::new();
            trail.index = HashMap::default();
        } else if !trail.index.is_empty() {
            trail.index.clear();
        }
        trail.collected = 0;
        trail.promoted_words = 0;
        if let Some(place) = trail.fresh_from.take() {
            self.set_fresh_from(place, false);
        }
    }

    fn undo(&mut self, Entry { object, part, shadow }: Entry) {
        let dictionaries = object.as_dictionary().zip(shadow.as_dictionary());
        match (part, dictionaries) {
            (Part::Slots(first), _) => {
                for (index, value) in shadow.slots().skip(1).enumerate() {
                    self.put_back(object, first as usize + index, value);
                }
            }
            (Part::Variable, _) => self.restore_variable(object, shadow),
            (Part::Keys, Some((dictionary, shadow))) => dictionary.restore_keys(self, shadow),
            (Part::Table, Some((dictionary, shadow))) => dictionary.swap_tables(self, shadow),
            (Part::Keys | Part::Table, None) => unreachable!("only a dictionary has keys"),
        }
    }
}
