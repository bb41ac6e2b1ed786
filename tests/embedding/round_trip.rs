//! Every form of serde's data model comes back from a guest as it went, by way of a pickle too.

use crate::start;
use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::BTreeMap;

macro_rules! data {
    ($($item:item)*) => {$(
        #[derive(Serialize, Deserialize, Debug, Clone, PartialEq)]
        $item
    )*};
}

data! {
    struct UnitStruct;
    struct Newtype(Box<Tree>);
    struct TupleStruct(u8, Box<Tree>);
    struct NoFields {}

    /// Its names are those that mean something else in Oz or in JSON.
    #[serde(rename_all = "lowercase")]
    enum Awkward {
        Nil,
        #[serde(rename = "{}")]
        Braces,
        Object { text: String },
        Text(String),
        #[serde(rename = "#")]
        Hash(String, u8),
        Some(()),
        NoItems(),
        Sparse {
            #[serde(default, skip_serializing_if = "Option::is_none")]
            object: Option<u8>,
        },
    }

    #[derive(Eq, PartialOrd, Ord)]
    #[serde(rename_all = "lowercase")]
    enum KeyVariant { Nil, Object, Other }

    /// serde reads these three without telling the deserializer what it expects.
    struct Flat { #[serde(flatten)] inner: Inner }
    #[serde(tag = "type")]
    enum Tagged { Holds { tree: Box<Tree> }, Empty }
    #[serde(untagged)]
    enum Untagged { Number(i64), Text(String), Holds(Inner) }
    #[serde(tag = "t", content = "c")]
    enum Adjacent { Holds(Box<Tree>), Empty }
    struct Inner { tree: Box<Tree> }

    enum Tree {
        UnitVariant,
        Unit((), UnitStruct, NoFields),
        Bool(bool),
        Signed(i8, i16, i32, i64),
        Unsigned(u8, u16, u32, u64),
        Floats { narrow: f32, wide: f64 },
        Char(char),
        Text(String),
        Bytes(#[serde(serialize_with = "write_bytes", deserialize_with = "read_bytes")] Vec<u8>),
        Numbers(Vec<u8>),
        Optional(Option<Option<Option<()>>>),
        Awkward(Awkward),
        Maybe(Option<Box<Tree>>),
        Newtype(Newtype),
        TupleStruct(TupleStruct),
        Tuple((Box<Tree>, String)),
        List(Vec<Tree>),
        Map(BTreeMap<String, Tree>),
        Flat(Flat),
        Tagged(Tagged),
        Untagged(Untagged),
        Adjacent(Adjacent),
    }

    /// It has what serde itself cannot buffer for a `Flat` or a `Tagged`.
    struct Whole {
        tree: Tree,
        wide: (i128, u128),
        by_number: BTreeMap<i128, bool>,
        by_truth: BTreeMap<bool, u8>,
        by_char: BTreeMap<Option<char>, u8>,
        by_variant: BTreeMap<KeyVariant, u8>,
    }
}

fn write_bytes<S: Serializer>(bytes: &[u8], target: S) -> Result<S::Ok, S::Error> {
    target.serialize_bytes(bytes)
}

fn read_bytes<'de, D: Deserializer<'de>>(source: D) -> Result<Vec<u8>, D::Error> {
    struct Bytes;
    impl serde::de::Visitor<'_> for Bytes {
        type Value = Vec<u8>;

        fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
            f.write_str("bytes")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Vec<u8>, E> {
            Ok(bytes.into())
        }
    }
    source.deserialize_bytes(Bytes)
}

fn text() -> BoxedStrategy<String> {
    let awkward = ["", "nil", "#", "|", "{}", "object", "unit", "true", "1", "\0"];
    prop_oneof![
        4 => prop::sample::select(awkward.to_vec()).prop_map(String::from),
        2 => vec(any::<char>(), 0..10).prop_map(String::from_iter),
        1 => vec(any::<char>(), 100..200).prop_map(String::from_iter),
    ]
    .boxed()
}

fn leaf() -> BoxedStrategy<Tree> {
    let plain = [Awkward::Nil, Awkward::Braces, Awkward::Some(()), Awkward::NoItems()];
    let awkward = prop_oneof![
        prop::sample::select(plain.to_vec()),
        text().prop_map(|text| Awkward::Object { text }),
        text().prop_map(Awkward::Text),
        (text(), any::<u8>()).prop_map(|(text, n)| Awkward::Hash(text, n)),
        any::<Option<u8>>().prop_map(|object| Awkward::Sparse { object }),
    ];
    let constants = vec![
        Tree::UnitVariant,
        Tree::Unit((), UnitStruct, NoFields {}),
        Tree::Tagged(Tagged::Empty),
        Tree::Adjacent(Adjacent::Empty),
        Tree::Floats { narrow: f32::INFINITY, wide: f64::MIN_POSITIVE },
    ];
    let scalars = prop_oneof![
        any::<bool>().prop_map(Tree::Bool),
        any::<(i8, i16, i32, i64)>().prop_map(|(a, b, c, d)| Tree::Signed(a, b, c, d)),
        any::<(u8, u16, u32, u64)>().prop_map(|(a, b, c, d)| Tree::Unsigned(a, b, c, d)),
        any::<(f32, f64)>().prop_map(|(narrow, wide)| Tree::Floats { narrow, wide }),
        any::<char>().prop_map(Tree::Char),
        any::<i64>().prop_map(|n| Tree::Untagged(Untagged::Number(n))),
    ];
    prop_oneof![
        1 => prop::sample::select(constants),
        3 => scalars,
        3 => awkward.prop_map(Tree::Awkward),
        1 => text().prop_map(Tree::Text),
        1 => text().prop_map(|text| Tree::Untagged(Untagged::Text(text))),
        1 => vec(any::<u8>(), 0..4).prop_map(Tree::Bytes),
        1 => vec(any::<u8>(), 0..4).prop_map(Tree::Numbers),
        1 => any::<Option<Option<Option<()>>>>().prop_map(Tree::Optional),
    ]
    .boxed()
}

fn tree() -> impl Strategy<Value = Tree> {
    leaf().prop_recursive(4, 24, 3, |below| {
        let boxed = below.clone().prop_map(Box::new).boxed();
        let wrappers: Vec<fn(Box<Tree>) -> Tree> = vec![
            |tree| Tree::Newtype(Newtype(tree)),
            |tree| Tree::TupleStruct(TupleStruct(1, tree)),
            |tree| Tree::Flat(Flat { inner: Inner { tree } }),
            |tree| Tree::Tagged(Tagged::Holds { tree }),
            |tree| Tree::Untagged(Untagged::Holds(Inner { tree })),
            |tree| Tree::Adjacent(Adjacent::Holds(tree)),
        ];
        prop_oneof![
            6 => (prop::sample::select(wrappers), boxed.clone()).prop_map(|(wrap, tree)| wrap(tree)),
            1 => option::of(boxed.clone()).prop_map(Tree::Maybe),
            1 => (boxed, text()).prop_map(Tree::Tuple),
            2 => vec(below.clone(), 0..4).prop_map(Tree::List),
            2 => btree_map(text(), below, 0..4).prop_map(Tree::Map),
        ]
    })
}

fn whole() -> impl Strategy<Value = Whole> {
    let variants = vec![KeyVariant::Nil, KeyVariant::Object, KeyVariant::Other];
    let parts = (
        tree(),
        any::<(i128, u128)>(),
        btree_map(prop_oneof![0..3i128, any::<i128>()], any::<bool>(), 0..3),
        btree_map(any::<bool>(), any::<u8>(), 0..2),
        btree_map(any::<Option<char>>(), any::<u8>(), 0..3),
        btree_map(prop::sample::select(variants), any::<u8>(), 0..3),
    );
    parts.prop_map(|(tree, wide, by_number, by_truth, by_char, by_variant)| Whole {
        tree,
        wide,
        by_number,
        by_truth,
        by_char,
        by_variant,
    })
}

#[test]
fn all_of_serdes_data_model_comes_back() {
    let plugin = start("Twice", "fun {Twice X} [X {Pickle.unpack {Pickle.pack X}}] end");
    let config = Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&whole(), |value| {
        let copies =
            plugin.call::<[Whole; 2]>("twice", (&value,)).map_err(|error| error.to_string());
        prop_assert_eq!(copies, Ok([value.clone(), value]));
        Ok(())
    });
    outcome.unwrap();
}
