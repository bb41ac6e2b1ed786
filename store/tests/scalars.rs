//! The encoding of scalars, the order of keys, and dictionaries.

use num_bigint::BigInt;
use ozk_store::{Kind, Name, Sort, Store, Value};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeMap;

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn floats_keep_every_bit(bits: u64) {
        let mut store = Store::default();
        prop_assert_eq!(store.float(f64::from_bits(bits)).as_float().map(f64::to_bits), Some(bits));
    }

    #[test]
    fn integers_keep_their_value(n: i128, shift in 0..128_u32) {
        let (mut store, n) = (Store::default(), BigInt::from(n >> shift));
        prop_assert_eq!(store.big_int(&n).as_big_int(), Some(n));
    }

    #[test]
    fn atoms_order_as_their_texts(a in "[a\\x00é]{0,9}", b in "[a\\x00é]{0,9}") {
        let mut store = Store::default();
        let (first, second) = (store.atom(&a), store.atom(&b));
        prop_assert_eq!(&*first.as_atom().unwrap(), &a);
        prop_assert_eq!(first.compare_keys(second), a.cmp(&b));
        prop_assert_eq!(first.same_key(second), a == b);
    }

    #[test]
    fn a_dictionary_is_an_ordered_map(steps in prop::collection::vec((0..60_i32, any::<bool>()), 0..400)) {
        let (mut store, mut model) = (Store::default(), BTreeMap::new());
        let dictionary = store.dictionary();
        for (step, (key, puts)) in steps.into_iter().enumerate() {
            if puts {
                dictionary.put(&mut store, Value::small(key), Value::count(step));
                model.insert(key, Value::count(step));
            } else {
                dictionary.remove(&mut store, Value::small(key));
                model.remove(&key);
            }
            prop_assert!((0..60).all(|key| dictionary.get(Value::small(key)) == model.get(&key).copied()));
        }
        prop_assert_eq!(dictionary.entries(), model.into_iter().map(|(key, item)| (Value::small(key), item)).collect::<Vec<_>>());
    }
}

#[test]
fn ordinary_numbers_take_no_memory() {
    let mut store = Store::default();
    for x in [0.0, -0.0, 1.0, -0.1, 1e-38, 1e38, f64::INFINITY] {
        assert!(!store.float(x).is_pointer(), "{x}");
    }
    assert!(store.float(1e39).is_pointer());
    let kinds = [Value::MIN_INT - 1, Value::MIN_INT, Value::MAX_INT, Value::MAX_INT + 1]
        .map(|n| store.int(n).kind());
    assert_eq!(kinds, [Kind::BigInt, Kind::Int, Kind::Int, Kind::BigInt]);
}

#[test]
fn names_order_by_age_and_keep_it_when_renamed() {
    let mut store = Store::default();
    let names: Vec<Name> = (0..50).map(|_| Name::fresh(Sort::Gate)).collect();
    let with_copies: Vec<Value> = names
        .iter()
        .flat_map(|name| [name.clone(), name.renamed()])
        .map(|name| store.name(&name))
        .collect();
    assert!(with_copies.is_sorted_by(|a, b| a.compare_keys(*b).is_lt()));
}

#[test]
fn integers_of_every_size_are_ordered_in_place() {
    let mut store = ozk_store::Store::default();
    let magnitudes: [num_bigint::BigInt; 8] =
        [0, 61, 62, 63, 64, 65, 128, 129].map(|bits| num_bigint::BigInt::from(1) << bits);
    let numbers: Vec<num_bigint::BigInt> =
        magnitudes.iter().flat_map(|n| [n - 1, n.clone(), n + 1, 1 - n, -n, -n - 1]).collect();
    for a in &numbers {
        for b in &numbers {
            assert_eq!(store.big_int(a).compare_keys(store.big_int(b)), a.cmp(b), "{a} {b}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 48, ..ProptestConfig::default() })]

    /// Each piece is appended to one of the latest strings, so that some share a buffer and some branch.
    #[test]
    fn appended_strings_keep_their_text_and_their_indices(
        first in "[a€]{0,400}|a{0,400}",
        pieces in prop::collection::vec((0..8_usize, "[aé€😀]{0,30}"), 0..24),
    ) {
        let mut store = Store::default();
        let mut strings = vec![(store.text(&first), first)];
        for (back, piece) in pieces {
            let (front, text) = strings[strings.len().saturating_sub(1 + back / 6)].clone();
            strings.push((store.append_text(front, &piece), text + &piece));
        }
        for (string, text) in strings {
            prop_assert_eq!(string.as_text(), Some(&*text));
            prop_assert_eq!(string.hash_key(), store.atom(&text).hash_key());
            let offsets: Vec<usize> = text.char_indices().map(|(at, _)| at).chain([text.len()]).collect();
            prop_assert_eq!(string.char_offset(offsets.len()), None);
            for (index, offset) in offsets.into_iter().enumerate() {
                prop_assert_eq!((string.char_offset(index), string.chars_before(offset)), (Some(offset), index));
            }
        }
    }
}

/// An image of format 1 can have both.
#[test]
fn an_atom_and_its_twin_each_keep_their_item() {
    for name in ["tea", "a name that is long"] {
        let mut store = Store::default();
        let (dictionary, atom, text) = (store.dictionary(), store.atom(name), store.text(name));
        dictionary.add(&mut store, text, Value::small(1));
        assert_eq!(
            (dictionary.get(atom), dictionary.has_exactly(atom)),
            (Some(Value::small(1)), false)
        );
        dictionary.add(&mut store, atom, Value::small(2));
        for key in 0..100 {
            dictionary.put(&mut store, Value::small(key), Value::UNIT);
            assert_eq!(
                [text, atom].map(|key| dictionary.get(key)),
                [1, 2].map(|n| Some(Value::small(n)))
            );
        }
        assert_eq!(dictionary.entries()[100..], [(atom, Value::small(2)), (text, Value::small(1))]);
    }
}
