use crate::{assert_says, functor, options, start};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use std::fmt::Debug;

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
enum Shape {
    Dot,
    Circle(f64),
    Pair(i8, String),
    Named { name: String, inner: Option<Box<Shape>> },
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
struct Order {
    id: u128,
    shapes: Vec<Shape>,
    by_number: BTreeMap<i32, char>,
    by_name: BTreeMap<String, (bool, ())>,
}

fn read<T: DeserializeOwned>(expression: &str) -> Result<T, ozk::Error> {
    let plugin = functor("Get", &format!("fun {{Get}} {expression} end"));
    plugin.start(&options().memory(4 << 20)).unwrap().call("get", ())
}

#[test]
fn a_value_comes_back_as_it_went() {
    #[track_caller]
    fn same<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
        assert_eq!(
            start("Same", "fun {Same X} X end").call::<T>("same", (&value,)).unwrap(),
            value
        );
    }
    let named = Shape::Named { name: "é€".into(), inner: Some(Box::new(Shape::Dot)) };
    same(Order {
        id: u128::MAX,
        shapes: vec![Shape::Dot, Shape::Circle(1e300), Shape::Pair(-3, "nil".into()), named],
        by_number: [(1, 'a'), (2, '€')].into(),
        by_name: [("nil".into(), (true, ())), ("".into(), (false, ()))].into(),
    });
    same((i64::MIN, u64::MAX, i128::MIN, f32::MIN_POSITIVE, String::new(), Vec::<u8>::new()));
    same(json!({"a": [1, -2, 2.5, null, true, "", "nil", [], {}], "1": {"b": "{}"}}));
    same(Vec::from_iter(0..300_000));
}

#[test]
fn the_guest_sees_the_forms_of_the_table() {
    let plugin = start(
        "Shown Count",
        "fun {Shown X} {Value.toVirtualString X 9 9} end
        D = {NewDictionary} fun {Count Key} D.Key := {CondSelect D Key 0} + 1 D.Key end",
    );
    let shown = |value: Json| plugin.call::<String>("shown", (value,)).unwrap();
    assert_eq!(shown(json!({"b": [1, null], "a": {}})), "object(a:'{}' b:[1 unit])");
    assert_eq!(plugin.call::<String>("shown", (Shape::Circle(1.0),)).unwrap(), "'Circle'(1.0)");
    assert_eq!(["key"; 2].map(|key| plugin.call::<i32>("count", (key,)).unwrap()), [1, 2]);
}

#[test]
fn a_list_of_characters_is_text_only_where_text_is_asked_for() {
    assert_eq!(read::<String>("\"hi\"").unwrap(), "hi");
    assert_eq!(read::<String>("nil").unwrap(), "");
    assert_eq!(
        read::<Json>("r(a:\"hi\" b:hi c:n#1 d:t(x))").unwrap(),
        json!({"a": [104, 105], "b": "hi", "c": "n1", "d": {"1": "x"}})
    );
    assert_eq!(read::<(u8, String)>("1#two").unwrap(), (1, "two".into()));
    assert_eq!(read::<Vec<u8>>("{ByteString.make ab}").unwrap(), b"ab");
    assert_eq!(read::<Shape>("object('Circle':2)").unwrap(), Shape::Circle(2.0));
}

#[test]
fn what_does_not_fit_says_why() {
    assert_says(read::<u8>("256").unwrap_err(), "256");
    assert_says(read::<i128>("{Pow 2 200}").unwrap_err(), "128 bits");
    assert_says(read::<String>("5").unwrap_err(), "expected a string");
    assert_says(read::<(u8, u8)>("[1 2 3]").unwrap_err(), "too many items");
    assert_says(read::<Vec<u8>>("1|2").unwrap_err(), "ends in nil");
    assert_says(read::<Json>("[Show]").unwrap_err(), "<P/1");
    assert_says(read::<Order>("order(id:1)").unwrap_err(), "missing field");
    let keyed_by_lists: BTreeMap<Vec<u8>, u8> = [(vec![1], 1)].into();
    assert_says(
        start("Take", "proc {Take _} skip end").call::<()>("take", (keyed_by_lists,)).unwrap_err(),
        "key",
    );
}

#[test]
fn deep_cyclic_and_shared_results_are_bounded() {
    let nested = |levels| {
        format!("{{FoldL {{List.number 1 {levels} 1}} fun {{$ Inner _}} [Inner] end nil}}")
    };
    assert!(read::<Json>(&nested(128)).is_ok());
    assert_says(read::<Json>(&nested(129)).unwrap_err(), "levels deep");
    assert_says(read::<Json>(&nested(50_000)).unwrap_err(), "levels deep");
    assert_says(read::<Json>("X = r(X) in X").unwrap_err(), "cyclic");
    assert_says(read::<Vec<u8>>("X = 1|X in X").unwrap_err(), "cyclic");
    assert!(read::<String>("X = &a|X in X").is_err());
    let doubled = |times, pair, leaf| {
        format!("{{FoldL {{List.number 1 {times} 1}} fun {{$ T _}} {pair} end {leaf}}}")
    };
    assert_eq!(read::<String>(&doubled(10, "T#T", "a")).unwrap().len(), 1024);
    for pair in ["T#T", "[T T]", "r(a:T b:T)"] {
        assert_says(read::<Json>(&doubled(100, pair, "a")).unwrap_err(), "memory limit");
    }
    let long_text = format!("{{Text.make {}}}", doubled(18, "T#T", "a"));
    assert_says(read::<Json>(&doubled(8, "[T T]", &long_text)).unwrap_err(), "memory limit");
    read::<()>(&doubled(100, "[T T]", "a")).unwrap();
}
