//! The keys of a dictionary that have changed. They are kept outside the heap, since one that has
//! been removed must not stay alive.

use super::UNKNOWN;
use super::patch::{Edit, Patches};
use crate::{Dictionary, HashMap, Id, Name, Store, Value};
use num_bigint::BigInt;

/// Once more than half of its keys have changed, and so many more, a dictionary is written whole.
const FEW_KEYS: usize = 1024;

#[derive(Default)]
pub(super) struct Keys(HashMap<Key, Former>);

/// A key outside the heap. It is the same for an atom and for the compact string that spells it.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Word(Value),
    Spelling(Box<str>),
    Integer(Box<BigInt>),
    Name(Id),
}

struct Former {
    /// The key and the item that the last delta has, if any.
    entry: Option<[Value; 2]>,
    name: Option<Box<Name>>,
}

impl Key {
    fn of(key: Value) -> Key {
        let spelled = |text: &str| {
            Value::try_atom(text).map_or_else(|| Key::Spelling(text.into()), Key::Word)
        };
        if !key.is_pointer() {
            Key::Word(key)
        } else if let Some(text) = key.as_text() {
            spelled(text)
        } else if let Some(text) = key.as_atom() {
            spelled(&text)
        } else if let Some((id, _)) = key.as_name() {
            Key::Name(id)
        } else {
            Key::Integer(key.as_big_int().expect("no other key is left").into())
        }
    }

    fn into_value(self, name: Option<&Name>, store: &mut Store) -> Value {
        match self {
            Key::Word(word) => word,
            Key::Spelling(text) => store.text(&text),
            Key::Integer(integer) => store.big_int(&integer),
            Key::Name(_) => store.name(name.expect("it is kept with its key")),
        }
    }
}

impl Keys {
    pub(super) fn former_values(&mut self) -> impl Iterator<Item = &mut Value> {
        self.0.values_mut().flat_map(|former| former.entry.iter_mut().flatten())
    }
}

impl Store {
    /// Notes that a key is about to change, or to be removed.
    #[inline(never)]
    pub(crate) fn track_key(&mut self, dictionary: Dictionary, key: Value, is_removal: bool) {
        use std::collections::hash_map::Entry;
        let key = key.plain();
        let dictionaries = &mut self.tracker().changes.dictionaries;
        let Some(Keys(keys)) =
            dictionaries.entry(dictionary.value()).or_insert(Some(Keys::default()))
        else {
            return;
        };
        match keys.entry(Key::of(key)) {
            // Keys that come and go must not pile up.
            Entry::Occupied(known) if is_removal && known.get().entry.is_none() => {
                if dictionary.entries_like(key).count() == 1 {
                    known.remove();
                }
            }
            Entry::Occupied(_) => {}
            Entry::Vacant(vacant) => {
                let entries = dictionary.entries_like(key).map(<[Value; 2]>::from);
                let entry = entries.reduce(|_, _twin| [UNKNOWN; 2]);
                vacant.insert(Former { entry, name: key.to_name().map(Box::new) });
            }
        }
        if keys.len() > dictionary.count() / 2 + FEW_KEYS {
            self.track_all_keys(dictionary);
        }
    }

    /// Notes that the next delta must have the whole dictionary.
    pub(crate) fn track_all_keys(&mut self, dictionary: Dictionary) {
        if self.must_track(dictionary.value()) {
            self.set_watched(dictionary.value(), false);
            self.tracker().changes.dictionaries.insert(dictionary.value(), None);
        }
    }

    pub(super) fn patch_keys(&mut self, object: Value, keys: Option<Keys>, patches: &mut Patches) {
        let dictionary = object.as_dictionary().expect("only a dictionary has keys");
        let Some(Keys(keys)) = keys else {
            patches.add(self, object, Edit::Clear, []);
            let entries = dictionary.unordered_entries().flat_map(<[Value; 2]>::from);
            return patches.add(self, object, Edit::Put, entries);
        };
        let (mut removed, mut put) = (Vec::new(), Vec::new());
        for (key, former) in keys {
            let key = key.into_value(former.name.as_deref(), self);
            let before = put.len();
            put.extend(dictionary.entries_like(key).flat_map(<[Value; 2]>::from));
            match (former.entry, &put[before..]) {
                (Some([old_key, old_item]), &[key, item]) if old_key == key => {
                    if old_item.resolve() == item.resolve() {
                        put.truncate(before);
                    }
                }
                (Some(_), _) => removed.push(key),
                (None, _) => {}
            }
        }
        for (edit, values) in [(Edit::Remove, removed), (Edit::Put, put)] {
            if !values.is_empty() {
                patches.add(self, object, edit, values);
            }
        }
    }
}
