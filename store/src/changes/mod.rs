//! What has changed since the last delta. A *delta* is a save that holds only the differences from
//! the save before it.
//!
//! Each object that a save holds gets a number, which it keeps for as long as it lives. The numbers
//! are in a side table by address, which full collections carry along. A save begins with an empty
//! nursery, so every numbered object is old or frozen.
//!
//! The write barrier notes the first change to each part of such an object: a card of slots, a key
//! of a dictionary, or a variable. It keeps what the part held, so one that is put back, as by an
//! undoing, is no change. A delta is those [`Patch`]es, and what they reach that has no number.
//!
//! None of this is in the heap or costs fuel, and it keeps nothing alive. A store that is not saved
//! in deltas has no tracker at all.

mod keys;
mod patch;

pub use patch::{Edit, Patch};

use crate::raw::arena::Arena;
use crate::raw::numbers::{Numbers, Survivors};
use crate::value::space;
use crate::variable::{ON_BIND, ON_NEED};
use crate::{HashMap, HashSet, Kind, Store, Value};
use keys::Keys;

/// A larger object is noted in cards of this many slots.
const CARD: usize = 16;
/// Former values are kept up to this fraction of the heap's words, plus `LEAST_FORMER`.
const FORMER_FRACTION: usize = 8;
const LEAST_FORMER: usize = 1024;
/// Stands for a former value that has been freed. No slot has it.
const UNKNOWN: Value = Value::VACANT;

#[derive(Default)]
pub(crate) struct Tracker {
    /// The number by which deltas know the kell.
    kell: u32,
    numbers: Numbers,
    /// Code can bring a frozen object back at any time, so the chain must keep it until it is
    /// released.
    frozen: HashMap<Value, u32>,
    /// The numbers that frozen objects have got since the last delta, and those that they have
    /// lost.
    pinned: Vec<u32>,
    released: Vec<u32>,
    /// The buffers of strings that may yet grow: each one's number, and the bytes that deltas have.
    buffers: HashMap<Value, (u32, usize)>,
    changes: Changes,
}

#[derive(Default)]
struct Changes {
    cards: Vec<Card>,
    /// What the cards held, one after another.
    former: Vec<Value>,
    /// The cards of large objects, which stay watched, and the last that was looked up.
    of_large_objects: HashSet<(Value, usize)>,
    latest: Option<(Value, usize)>,
    variables: Vec<Variable>,
    /// The changed keys of each dictionary, or `None` if it is to be written whole.
    dictionaries: HashMap<Value, Option<Keys>>,
}

struct Card {
    object: Value,
    first: usize,
    /// Its place in [`Changes::former`]. Without one, all of it counts as changed.
    former: Option<usize>,
}

/// A variable that was unbound at the last delta, and how it was then.
struct Variable {
    var: Value,
    was_needed: bool,
    lists: [Value; 2],
}

impl Tracker {
    /// Follows the objects that a full collection has moved, and forgets those that it has freed.
    pub(crate) fn relocate(&mut self, survivors: &Survivors, old: &Arena) {
        self.numbers = std::mem::take(&mut self.numbers).carried_over(survivors, old);
        let gone = self.frozen.extract_if(|&object, _| survivors.find(object).is_none());
        self.released.extend(gone.map(|(_, number)| number));
        self.buffers = rekeyed(std::mem::take(&mut self.buffers), survivors);

        let changes = &mut self.changes;
        let follow = |value: &mut Value| *value = survivors.find(*value).unwrap_or(UNKNOWN);
        changes.former.iter_mut().for_each(follow);
        for card in &mut changes.cards {
            follow(&mut card.object);
        }
        changes.cards.retain(|card| card.object != UNKNOWN);
        let large = changes.cards.iter().filter(|card| card.object.slot_count() > CARD);
        changes.of_large_objects = large.map(|card| (card.object, card.first)).collect();
        changes.latest = None;
        for variable in &mut changes.variables {
            follow(&mut variable.var);
            variable.lists.iter_mut().for_each(follow);
        }
        changes.variables.retain(|variable| variable.var != UNKNOWN);
        changes.dictionaries = rekeyed(std::mem::take(&mut changes.dictionaries), survivors);
        for keys in changes.dictionaries.values_mut().flatten() {
            keys.former_values().for_each(follow);
        }
    }
}

fn rekeyed<T>(map: HashMap<Value, T>, survivors: &Survivors) -> HashMap<Value, T> {
    map.into_iter().filter_map(|(object, entry)| Some((survivors.find(object)?, entry))).collect()
}

impl Store {
    /// Numbers stay below this.
    pub const MOST_NUMBERS: u32 = (1 << 31) - 2;

    /// Forgets all numbers. Changes are noted once [`Store::watch`] has been called.
    pub fn begin_numbering(&mut self, kell: u32) {
        self.stop_tracking();
        self.tracker = Some(Box::new(Tracker { kell, ..Tracker::default() }));
    }

    /// Begins to note changes to numbered objects.
    pub fn watch(&mut self) {
        self.is_tracking = self.tracker.is_some();
    }

    pub fn stop_tracking(&mut self) {
        self.is_tracking = false;
        for variable in self.tracker.take().into_iter().flat_map(|old| old.changes.variables) {
            self.set_changed(variable.var, false);
        }
    }

    /// What [`Store::begin_numbering`] was given, unless tracking has stopped.
    pub fn tracked_as(&self) -> Option<u32> {
        self.tracker.as_ref().map(|tracker| tracker.kell)
    }

    fn tracker(&mut self) -> &mut Tracker {
        self.tracker.as_mut().expect("numbering has begun")
    }

    /// The number by which deltas know the object. It reads nothing of the object, which may thus
    /// be marked.
    #[inline]
    pub fn number_of(&self, object: Value) -> Option<u32> {
        let tracker = self.tracker.as_ref()?;
        if object.in_space(space::OLD) {
            tracker.numbers.get(object)
        } else if object.is_frozen() {
            tracker.frozen.get(&object).copied()
        } else {
            None
        }
    }

    /// A growing buffer's number, and how many of its bytes the deltas have.
    pub fn saved_buffer(&self, buffer: Value) -> Option<(u32, usize)> {
        self.tracker.as_ref()?.buffers.get(&buffer).copied()
    }

    pub fn set_saved_buffer(&mut self, buffer: Value, number: u32, bytes: usize) {
        let is_known = self.tracker().buffers.contains_key(&buffer);
        let is_done = buffer.growing_buffer().is_none() && !is_known;
        if buffer.in_space(space::OLD) && !is_done {
            self.tracker().buffers.insert(buffer, (number, bytes));
        }
    }

    /// Enters what a delta has held. Young objects were made only to be written, and are left out.
    pub fn give_numbers(&mut self, objects: impl Iterator<Item = (u32, Value)>) {
        let mut tracker = self.tracker.take().expect("numbering has begun");
        for (number, object) in objects {
            if object.is_frozen() {
                tracker.frozen.insert(object, number);
                tracker.pinned.push(number);
            } else if object.in_space(space::OLD) {
                self.enter_number(&mut tracker.numbers, object, number);
                let kind = object.kind();
                if kind.is_stateful() || kind == Kind::Var {
                    self.set_watched(object, true);
                }
            }
        }
        self.tracker = Some(tracker);
    }

    /// Tells a store that has just been read that the chain keeps this number, which was a frozen
    /// object's.
    pub fn inherit_pin(&mut self, number: u32, object: Value) {
        let tracker = self.tracker();
        if object.is_frozen() && !tracker.frozen.contains_key(&object) {
            tracker.frozen.insert(object, number);
        } else {
            tracker.released.push(number);
        }
    }

    /// The numbers that frozen objects have got since the last call, and those that they have lost.
    pub fn take_pins(&mut self) -> [Vec<u32>; 2] {
        let tracker = self.tracker();
        [&mut tracker.pinned, &mut tracker.released].map(std::mem::take)
    }

    /// Notes that a slot is about to change.
    #[inline(never)]
    pub(crate) fn track_slot(&mut self, object: Value, slot: usize) {
        self.track_card(object, slot, true);
    }

    /// Notes that a collection has emptied this slot of a weak table.
    pub(crate) fn track_loss(&mut self, part: Value, slot: usize) {
        if self.must_track(part) {
            self.track_card(part, slot, false);
        }
    }

    /// Notes a change to the card of this slot. `is_as_saved` says that the card still holds what
    /// the last delta has.
    fn track_card(&mut self, object: Value, slot: usize, is_as_saved: bool) {
        let (count, first) = (object.slot_count(), slot / CARD * CARD);
        if count <= CARD {
            self.set_watched(object, false);
        }
        let most_former = self.words() / FORMER_FRACTION + LEAST_FORMER;
        let changes = &mut self.tracker().changes;
        if count > CARD {
            let card = (object, first);
            let was_latest = changes.latest.replace(card) == Some(card);
            if was_latest || !changes.of_large_objects.insert(card) {
                return;
            }
        }
        let former =
            Some(changes.former.len()).filter(|&length| is_as_saved && length < most_former);
        if former.is_some() {
            changes.former.extend((first..count.min(first + CARD)).map(|slot| object.slot(slot)));
        }
        changes.cards.push(Card { object, first, former });
    }

    /// Notes that a full variable is about to change in any way.
    #[inline(always)]
    pub(crate) fn track_variable(&mut self, var: Value) {
        if self.must_track(var) {
            self.note_variable(var);
        }
    }

    #[inline(never)]
    fn note_variable(&mut self, var: Value) {
        self.set_watched(var, false);
        self.set_changed(var, true);
        let was_needed = var.is_needed();
        let lists = [ON_BIND, ON_NEED].map(|list| var.slot(list));
        self.tracker().changes.variables.push(Variable { var, was_needed, lists });
    }
}
