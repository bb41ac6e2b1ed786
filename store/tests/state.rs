//! Dictionaries that are undone, and tables that several workers read through one hint.

use ozk_store::{Dictionary, FieldKey, Hint, Store, Value};

/// The dictionary's keys, each with whether it is an atom, and their items.
fn contents(dictionary: Dictionary) -> Vec<(String, bool, Value)> {
    let describe = |(key, item): (Value, Value)| {
        (key.spelling().expect("the keys are spelled").to_string(), key.is_atom(), item)
    };
    dictionary.entries().into_iter().map(describe).collect()
}

/// An atom and the compact string that spells it are one key, but a program can tell which of the
/// two a dictionary holds. One from an image of format 1 can hold both.
#[test]
fn an_undoing_brings_back_the_very_keys() {
    const ACTIONS: usize = 4;
    const STEPS: u32 = 3;
    for name in ["tea", "a name that is long"] {
        for (has_atom, has_text) in [(false, false), (true, false), (false, true), (true, true)] {
            for history in 0..ACTIONS.pow(STEPS) {
                let mut store = Store::default();
                let dictionary = store.dictionary();
                if has_atom {
                    let atom = store.atom(name);
                    dictionary.add(&mut store, atom, Value::small(1));
                }
                if has_text {
                    let text = store.text(name);
                    dictionary.add(&mut store, text, Value::small(2));
                }
                let mut root = dictionary.value();
                let mut collection = store.collect_young();
                collection.trace(&mut root);
                collection.finish_young();
                let dictionary = root.as_dictionary().unwrap();
                let before = contents(dictionary);

                store.begin_recording();
                let (atom, text) = (store.atom(name), store.text(name));
                for step in 0..STEPS {
                    match history / ACTIONS.pow(step) % ACTIONS {
                        0 => dictionary.put(&mut store, atom, Value::small(3)),
                        1 => dictionary.put(&mut store, text, Value::small(4)),
                        2 => dictionary.remove(&mut store, atom),
                        _ => dictionary.remove(&mut store, text),
                    }
                }
                store.undo_changes();
                assert_eq!(contents(dictionary), before, "history {history}");
            }
        }
    }
}

/// Kells that run the same code share each instruction's hint. Here each has the field in another
/// place, under a key that equals the instruction's but is another object.
#[test]
fn a_field_is_found_whatever_another_worker_does_to_its_hint() {
    const NAME: &[u8] = b"a field with a long name";
    let hint = Hint::new();
    let read_often = |place: i32| {
        let mut store = Store::default();
        let table = store.table(0, 4);
        for index in 0..4 {
            let key = if index == place { store.hashed(NAME) } else { Value::small(-index) };
            table.set(&mut store, key, Value::small(index));
        }
        let key = FieldKey::of(store.hashed(NAME));
        for _ in 0..2_000_000 {
            assert_eq!(table.field(key, &hint), Value::small(place));
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| read_often(1));
        scope.spawn(|| read_often(2));
    });
}
