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
