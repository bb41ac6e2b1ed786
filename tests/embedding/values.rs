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
fn a_string_is_text_and_a_list_of_numbers_is_not() {
    assert_eq!(read::<String>("\"hi\"").unwrap(), "hi");
    assert_eq!(read::<String>("nil").unwrap(), "");
    assert_eq!(
        read::<Json>(r#"r(a:"hi" b:hi c:n#1.000001 d:[104 105] e:"" f:nil)"#).unwrap(),
        json!({"a": "hi", "b": "hi", "c": "n1.000001", "d": [104, 105], "e": "", "f": []})
    );
    assert_eq!(read::<String>("[104 105]").unwrap(), "hi");
    assert_eq!(read::<Vec<u8>>("\"hi\"").unwrap(), b"hi");
    assert_eq!(read::<Shape>("\"Dot\"").unwrap(), Shape::Dot);
    assert_eq!(read::<(u8, String)>("1#two").unwrap(), (1, "two".into()));
    assert_eq!(read::<Vec<u8>>("{ByteString.make ab}").unwrap(), b"ab");
    assert_eq!(read::<Shape>("object('Circle':2)").unwrap(), Shape::Circle(2.0));
}

#[test]
fn a_string_from_the_host_is_the_string_that_it_spells() {
    let plugin = start(
        "Is",
        r#"D = {NewDictionary} D.tea := 3
        fun {Is S}
           [S == "tea" S == tea S == "" {HasFeature D S} {HasFeature r(tea:1) S}
            case [S] of ["tea"] then true else false end case S of tea then true else false end]
        end"#,
    );
    let is = |text: &str| plugin.call::<[bool; 7]>("is", (text,)).unwrap();
    assert_eq!(is("tea"), [true, true, false, true, true, true, true]);
    assert_eq!(is(""), [false, false, true, false, false, false, false]);
    assert_eq!([is("nil"), is("teas")], [[false; 7]; 2]);
}

#[test]
fn what_a_value_stands_for_survives_a_restore() {
    let plugin = start(
        "Keep Kept",
        r#"D = {NewDictionary}
        proc {Keep Event}
           D.event := {Record.subtract Event password}
           D.written := o(level:"warn" note:"" codes:[104 105])
           D.entries := {Dictionary.entries {Record.toDictionary stock(tea:5)}}
           D.outcomes := [paid(7) refused(7) 1#23 thread {Delay 1} late end]
        end
        fun {Kept} D end"#,
    );
    plugin.call::<()>("keep", (json!({"password": "x"}),)).unwrap();
    let expected = json!({
        "event": {},
        "written": {"level": "warn", "note": "", "codes": [104, 105]},
        "entries": [["tea", 5]],
        "outcomes": [{"paid": 7}, {"refused": 7}, [1, 23], "late"],
    });
    let restored = ozk::Component::restore(plugin.save().unwrap(), &options()).unwrap();
    for component in [plugin, restored] {
        assert_eq!(component.call::<Json>("kept", ()).unwrap(), expected);
    }
}

#[test]
fn a_dictionary_in_a_result_holds_no_other_state() {
    let holding = |item| format!("D = {{NewDictionary}} in D.key := {item} D");
    assert_eq!(read::<BTreeMap<String, u8>>(&holding("1")).unwrap(), [("key".into(), 1)].into());
    assert_says(read::<Json>(&holding("{NewCell 1}")).unwrap_err(), "which is <Cell>");
    assert_says(read::<Json>(&holding("D")).unwrap_err(), "cyclic");
}

#[test]
fn a_vector_of_bytes_is_a_byte_string_and_a_list() {
    let plugin = start(
        "Seen",
        "fun {Seen Bytes}
           [{ByteString.length Bytes} {Hex.encode Bytes} {FoldL Bytes Number.'+' 0} Bytes == [1 255] Bytes == nil
            {Width {List.toTuple t Bytes}} {CondSelect Bytes 1 none} {Json.encode Bytes} Bytes {Append [7] Bytes}]
        end",
    );
    let seen = |bytes: &[u8]| plugin.call::<Json>("seen", (bytes,)).unwrap();
    assert_eq!(
        seen(&[1, 255]),
        json!([2, "01ff", 256, true, false, 2, 1, "[1,255]", [1, 255], [7, 1, 255]])
    );
    assert_eq!(seen(&[]), json!([0, "", 0, false, true, 0, "none", "[]", [], [7]]));

    // As a list it would take 16 MB.
    let echo = functor("Same", "fun {Same X} X end").start(&options().memory(4 << 20)).unwrap();
    let large = vec![200u8; 1 << 20];
    assert!(echo.call::<Vec<u8>>("same", (&large,)).unwrap() == large);
}

#[test]
fn an_exception_keeps_its_label() {
    let raised = |statement: &str| match read::<()>(&format!("{statement} unit")) {
        Err(ozk::Error::Exception(raised)) => raised.value::<Json>().unwrap(),
        other => panic!("{other:?}"),
    };
    assert_eq!(raised("raise busy end"), json!("busy"));
    assert_eq!(raised("raise refused(7) end"), json!({"refused": 7}));
    assert_eq!(raised("raise short(what:item(id:1)) end"), json!({"short": {"what": {"id": 1}}}));
    assert_eq!(
        raised("{Exception.raiseError overdrawn(by:15)}"),
        json!({"error": {"1": {"overdrawn": {"by": 15}}, "debug": null}})
    );
}

#[test]
fn a_guests_own_values_fit_serdes_forms() {
    #[derive(Deserialize, Debug, PartialEq)]
    struct Verdict {
        deny: Option<String>,
    }
    #[derive(Deserialize, Debug, PartialEq)]
    #[serde(tag = "type")]
    enum Said {
        Say { text: String },
    }
    assert_eq!(read::<Said>("r(type:'Say' text:\"hi\")").unwrap(), Said::Say { text: "hi".into() });
    assert_eq!(read::<f64>("{Pow 2 70}").unwrap(), 2f64.powi(70));
    assert_says(read::<f64>("{Pow 2 1024}").unwrap_err(), "expected f64");
    for empty in ["verdict", "object", "'{}'", "{Record.subtract r(deny:a) deny}"] {
        assert_eq!(read::<Verdict>(empty).unwrap(), Verdict { deny: None });
    }
    assert_says(read::<Verdict>("error").unwrap_err(), "error, expected struct Verdict");
    assert_says(read::<BTreeMap<String, u8>>("error").unwrap_err(), "error, expected a map");
    assert_says(
        read::<Vec<String>>("{Record.toListInd r(tea:5)}").unwrap_err(),
        "expected a string",
    );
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

#[test]
fn an_integer_key_and_its_spelling_never_become_one_key() {
    let dictionary = "D = {NewDictionary} in D.1 := a D.'1' := b D";
    for map in ["object(1:a '1':b)", dictionary] {
        assert_says(read::<Json>(map).unwrap_err(), "the key 1 is both an integer and a string");
        assert_says(read::<BTreeMap<i32, String>>(map).unwrap_err(), "the key 1 is both");
        let ozk::Value::Map(entries) = read(map).unwrap() else { panic!("it is no map") };
        assert_eq!(entries.len(), 2);
    }
    assert_eq!(
        read::<Json>("object(1:a '01':b '2':c)").unwrap(),
        json!({"1": "a", "01": "b", "2": "c"})
    );
}
