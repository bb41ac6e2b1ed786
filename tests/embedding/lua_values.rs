//! What crosses between Rust and a component in Lua.

use crate::assert_says;
use crate::lua::start;
use ozk::{Component, Error};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::{BTreeMap, VecDeque};

/// `eval` returns what an expression gives, in which `...` are its other arguments.
fn evaluator() -> Component {
    start(
        "ozk = require 'ozk'
         return { echo = function(...) return ... end,
                  eval = function(text, ...) return assert(load('return ' .. text))(...) end }",
    )
}

#[test]
fn json_comes_back_as_it_went() {
    let (plugin, nest) = (evaluator(), |inner, _| json!([inner]));
    let values = [
        json!(null),
        json!([1, 1.0, -0.5, i64::MIN, i64::MAX, "", "nil", "é\0", true, [104, 105]]),
        json!({ "": [], "nil": {}, "1": null, "list": [null, 1, null], "inner": { "a": null } }),
        (1..128).fold(json!([]), nest),
    ];
    for value in values {
        assert_eq!(plugin.call::<Value>("echo", (&value,)).unwrap(), value);
    }
}

#[test]
fn lua_sees_its_own_values() {
    let plugin = evaluator();
    let seen = |text: &str, value: Value| plugin.call::<Value>("eval", (text, value)).unwrap();
    assert_eq!(seen("math.type(...)", json!(2)), "integer");
    assert_eq!(seen("math.type(...)", json!(2.0)), "float");
    assert_eq!(seen("select('#', ...), type(...)", json!(null)), json!([1, "nil"]));
    assert_eq!(seen("(...).a == nil, next(...) == nil", json!({ "a": null })), json!([true, true]));
    assert_eq!(seen("#..., (...)[2] == ozk.null", json!([1, null, 3])), json!([3, true]));
    assert_eq!(seen("{}, ozk.array(), {1, nil, 3}", json!(0)), json!([{}, [], {"1": 1, "3": 3}]));
}

#[test]
fn a_string_is_any_sequence_of_bytes_whether_or_not_it_is_text() {
    let plugin = evaluator();
    for (source, bytes) in [("'ab'", *b"ab"), (r"'\255b'", *b"\xffb")] {
        assert_eq!(plugin.call::<[u8; 2]>("eval", (source,)).unwrap(), bytes);
        assert_eq!(plugin.call::<VecDeque<u8>>("eval", (source,)).unwrap(), bytes);
        assert_says(plugin.call::<[u8; 1]>("eval", (source,)).unwrap_err(), "too many items");
    }
    for source in ["'ab'", "''"] {
        assert_says(plugin.call::<Vec<u32>>("eval", (source,)).unwrap_err(), "a sequence");
        assert_says(plugin.call::<Vec<String>>("eval", (source,)).unwrap_err(), "a sequence");
    }
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone)]
enum Event {
    Opened,
    Paid(u32),
    Moved(i8, i8),
    Named { name: Option<String> },
}

#[derive(Serialize, Deserialize, Debug, PartialEq, Clone, Default)]
#[serde(default)]
struct Order {
    note: Option<String>,
    weight: f64,
    events: Vec<Event>,
    by_id: BTreeMap<i64, Option<bool>>,
    bytes: Vec<Vec<u8>>,
}

#[test]
fn rust_types_come_back_as_they_went() {
    let plugin = evaluator();
    let order = Order {
        note: None,
        weight: 2.0,
        events: vec![
            Event::Opened,
            Event::Paid(7),
            Event::Moved(1, -1),
            Event::Named { name: None },
        ],
        by_id: [(1, Some(true)), (2, Some(false))].into(),
        bytes: vec![b"text".to_vec(), vec![255, 0], Vec::new()],
    };
    let sparse = Order { by_id: [(-5, None), (1 << 62, Some(true))].into(), ..Order::default() };
    for order in [order, sparse, Order::default()] {
        assert_eq!(plugin.call::<Order>("echo", (&order,)).unwrap(), order);
    }
    assert_eq!(
        plugin
            .call::<String>("eval", ("(...).Named.name", Event::Named { name: Some("a".into()) }))
            .unwrap(),
        "a"
    );
    assert_eq!(plugin.call::<String>("eval", ("type(...)", vec![1u8])).unwrap(), "string");
}

#[test]
fn an_empty_table_is_whatever_empty_thing_is_asked_for() {
    let plugin = evaluator();
    assert_eq!(plugin.call::<Vec<String>>("eval", ("{}",)).unwrap(), [""; 0]);
    assert_eq!(plugin.call::<BTreeMap<String, u8>>("eval", ("{}",)).unwrap(), BTreeMap::new());
    assert_eq!(plugin.call::<Order>("eval", ("{}",)).unwrap(), Order::default());
    for text in ["{}", "{104, 105}", "'\\255'"] {
        let result = plugin.call::<String>("eval", (text,));
        assert!(matches!(result, Err(Error::Conversion(_))), "{text}: {result:?}");
    }
}

#[test]
fn arguments_and_results_adjust_as_in_lua() {
    let plugin = start(
        "local M = { base = 10 }
         function M.pair(a, b) return a, b end
         function M.nothing() end
         function M:add(n) return self.base + n end
         return setmetatable(M, { __index = { inherited = string.upper } })",
    );
    assert_eq!(plugin.call::<(u8, Option<u8>)>("pair", (1,)).unwrap(), (1, None));
    assert_eq!(plugin.call::<Value>("pair", (1, 2, 3)).unwrap(), json!([1, 2]));
    assert_eq!(plugin.call::<Value>("nothing", (1,)).unwrap(), json!(null));
    assert_eq!(plugin.call::<u8>("add", (1,)).unwrap(), 11);
    assert_eq!(plugin.call::<String>("inherited", ("a",)).unwrap(), "A");
    for name in ["base", "absent"] {
        assert!(matches!(plugin.call::<()>(name, ()), Err(Error::NoSuchExport(_))));
    }
}

#[test]
fn what_cannot_cross_is_refused_with_its_place() {
    let plugin = evaluator();
    let cases = [
        ("{ a = { 1, print } }", "a function cannot leave Lua (at .a[2])"),
        ("ozk.gate()", "a userdata cannot leave Lua"),
        ("{ [{}] = 1 }", "a key that is a table cannot leave Lua"),
        ("{ ['\\255'] = 1 }", "a key that is not UTF-8 cannot leave Lua"),
        (
            "(function(t) t.t = t return t end) {}",
            "a table that contains itself cannot leave Lua (at .t)",
        ),
        ("ozk.json.decode(('['):rep(129) .. (']'):rep(129))", "nests more than 128 levels deep"),
    ];
    for (text, reason) in cases {
        assert_says(plugin.call::<Value>("eval", (text,)).unwrap_err(), reason);
    }
    let refused = plugin.call::<Value>("echo", ([u64::MAX],));
    assert!(matches!(&refused, Err(Error::WrongArgument(_))), "{refused:?}");
    assert_says(refused.unwrap_err(), "does not fit 64 signed bits");
}
