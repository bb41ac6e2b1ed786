//! Changes as a delta holds them: taken from one store, and made in another.

use super::{CARD, Card, Changes, Variable};
use crate::variable::{ON_BIND, ON_NEED};
use crate::{Dictionary, Store, Value};
use smallvec::SmallVec;

/// One change to the object that has this number.
pub struct Patch {
    pub number: u32,
    pub edit: Edit,
    pub values: SmallVec<[Value; 2]>,
}

/// What a patch does with its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Edit {
    /// The values go in the slots from this one on, in any stateful object but a dictionary.
    Slots(u32),
    /// A dictionary loses all its keys.
    Clear,
    /// A dictionary loses these keys, and their twins.
    Remove,
    /// A dictionary gets these keys and items, which alternate.
    Put,
    /// A variable is bound to the one value.
    Bind,
    SetNeeded(bool),
    /// The values wait for a variable's binding, or for its need, the oldest first. They follow
    /// those that waited before, unless they wait `alone`.
    Await {
        for_need: bool,
        alone: bool,
    },
}

pub(super) struct Patches(Vec<Patch>);

impl Patches {
    pub(super) fn add(
        &mut self,
        store: &Store,
        object: Value,
        edit: Edit,
        values: impl IntoIterator<Item = Value>,
    ) {
        // A copy of a heap has the flags of the original, and not its numbers.
        if let Some(number) = store.number_of(object) {
            self.0.push(Patch { number, edit, values: values.into_iter().collect() });
        }
    }
}

impl Store {
    /// What has changed since the last call. The nursery has just been emptied.
    pub fn take_patches(&mut self) -> Vec<Patch> {
        let Changes { cards, former, variables, dictionaries, .. } =
            std::mem::take(&mut self.tracker().changes);
        let mut patches = Patches(Vec::new());
        for card in cards {
            self.set_watched(card.object, true);
            self.patch_card(card, &former, &mut patches);
        }
        for variable in variables {
            self.set_changed(variable.var, false);
            self.patch_variable(variable, &mut patches);
        }
        for (dictionary, keys) in dictionaries {
            self.set_watched(dictionary, true);
            self.patch_keys(dictionary, keys, &mut patches);
        }
        patches.0
    }

    fn patch_card(&self, card: Card, former: &[Value], patches: &mut Patches) {
        let Card { object, first, .. } = card;
        let has_changed = |slot: &usize| {
            card.former.is_none_or(|at| {
                former[at + slot - first].resolve() != object.slot(*slot).resolve()
            })
        };
        let mut slots = first..object.slot_count().min(first + CARD);
        while let Some(start) = slots.find(has_changed) {
            let end = slots.find(|slot| !has_changed(slot)).unwrap_or(slots.end);
            let values = (start..end).map(|slot| object.slot(slot));
            patches.add(self, object, Edit::Slots(start as u32), values);
        }
    }

    fn patch_variable(&mut self, variable: Variable, patches: &mut Patches) {
        let Variable { var, was_needed, lists } = variable;
        if var.resolve() != var {
            return patches.add(self, var, Edit::Bind, [var.resolve()]);
        }
        self.set_watched(var, true);
        if var.is_needed() != was_needed {
            patches.add(self, var, Edit::SetNeeded(!was_needed), []);
        }
        for (list, former) in [ON_BIND, ON_NEED].into_iter().zip(lists) {
            let (mut rest, mut newer) = (var.slot(list), Vec::new());
            while let Some((entry, earlier)) = rest.as_cons().filter(|_| rest != former) {
                newer.push(entry);
                rest = earlier;
            }
            if rest != former || !newer.is_empty() {
                let edit = Edit::Await { for_need: list == ON_NEED, alone: rest != former };
                patches.add(self, var, edit, newer.into_iter().rev());
            }
        }
    }

    /// The most bytes that the patch allocates.
    pub fn bytes_to_patch(object: Value, edit: Edit, values: usize) -> usize {
        match object.as_dictionary().filter(|_| edit == Edit::Put) {
            Some(dictionary) => {
                let words = Dictionary::words_for(dictionary.count() + values / 2);
                if words > object.slot(1).words() { 8 * words } else { 0 }
            }
            None => 16 * values,
        }
    }

    /// Makes one change. Returns false if it does not fit the object, as a hostile patch may not.
    pub fn patch(&mut self, object: Value, edit: Edit, values: &[Value]) -> bool {
        if let Some(dictionary) = object.as_dictionary() {
            return self.patch_dictionary(dictionary, edit, values);
        }
        let var = object.as_full_var().filter(|_| object.resolve() == object);
        match (edit, var, values) {
            (Edit::Slots(first), None, _)
                if object.kind().is_stateful()
                    && first as usize + values.len() <= object.stored_slots() =>
            {
                let mut slots = (first as usize..).zip(values);
                return slots.all(|(slot, &value)| self.patch_slot(object, slot, value));
            }
            (Edit::Bind, Some(var), &[value]) => return self.bind_quietly(var, value.resolve()),
            (Edit::SetNeeded(is_needed), Some(var), []) => self.set_needed(var, is_needed),
            (Edit::Await { for_need, alone }, Some(var), _) => {
                let list = if for_need { ON_NEED } else { ON_BIND };
                if alone {
                    drop(self.take(var, list));
                }
                for &entry in values {
                    self.push(var, list, entry);
                }
            }
            _ => return false,
        }
        true
    }

    fn patch_slot(&mut self, object: Value, slot: usize, value: Value) -> bool {
        // After an undoing, a table may have got a key again in an earlier place. The patch for its
        // old place is yet to come.
        if let Some(entries) = object.as_entries().filter(|_| slot.is_multiple_of(2))
            && let Some(place) = value.is_table_key().then(|| entries.find(value)).flatten()
        {
            entries.set_key(self, place, Value::UNIT);
        }
        self.put_back(object, slot, value)
    }

    fn patch_dictionary(&mut self, dictionary: Dictionary, edit: Edit, values: &[Value]) -> bool {
        match (edit, values.as_chunks()) {
            (Edit::Clear, _) if values.is_empty() => dictionary.clear(self),
            (Edit::Remove, _) if values.iter().all(|key| key.is_key()) => {
                for &key in values {
                    while dictionary.get(key).is_some() {
                        dictionary.remove(self, key);
                    }
                }
            }
            (Edit::Put, (entries, [])) if entries.iter().all(|[key, _]| key.is_key()) => {
                let is_new = |&&[key, item]: &&[Value; 2]| {
                    !dictionary.replace_entry(self, key.plain(), item)
                };
                let new: Vec<&[Value; 2]> = entries.iter().filter(is_new).collect();
                if Dictionary::words_for(dictionary.count() + new.len()) > Store::MAX_OBJECT_WORDS {
                    return false;
                }
                dictionary.reserve(self, new.len());
                for &[key, item] in new {
                    if dictionary.has_exactly(key.plain()) {
                        return false;
                    }
                    dictionary.add(self, key, item);
                }
            }
            _ => return false,
        }
        true
    }
}
