//! Gives a text to the JSON readers of Oz and Lua, and holds them against serde_json.

use crate::trial::sandbox;
use ozk::{Component, Program};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde::de::IgnoredAny;
use serde_json::Value;
use std::sync::LazyLock;

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// `recode` decodes a text and encodes it again, or gives null if it is refused.
const READERS: [(&str, &str); 2] = [
    (
        "json.oz",
        "functor export recode:Recode echo:Echo define
            fun {Recode Bytes}
               try {Json.encode {Json.decode Bytes}} catch error(json(decode ...) ...) then unit end
            end
            fun {Echo Data} Data end
         end",
    ),
    (
        "json.lua",
        "local json, M = require('ozk').json, {}
         function M.recode(bytes)
           local is_read, data = pcall(json.decode, bytes)
           if is_read then return json.encode(data) end
         end
         function M.echo(data) return data end
         return M",
    ),
];

/// Returns whether the text is JSON. Panics if a reader is wrong about that, or changes the data.
pub fn try_json(text: &[u8]) -> bool {
    static PROGRAMS: LazyLock<[Program; 2]> =
        LazyLock::new(|| READERS.map(|(name, source)| Program::compile(name, source).unwrap()));
    let [oz, lua] = PROGRAMS.each_ref().map(|program| program.start(&sandbox(0)).unwrap());
    let is_json = check(&oz, text);
    assert_eq!(check(&lua, text), is_json, "Oz and Lua disagree");
    is_json
}

fn check(reader: &Component, text: &[u8]) -> bool {
    let recode = |text: &[u8]| reader.call::<Option<String>>("recode", (text.to_vec(),)).unwrap();
    let unmarked = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
    // serde_json has narrower limits on depth and numbers, so it gives no value for some valid texts.
    let expected = serde_json::from_slice::<Value>(unmarked).ok();
    let Some(recoded) = recode(text) else {
        assert_eq!(expected, None, "it is refused");
        return false;
    };
    assert!(serde_json::from_slice::<IgnoredAny>(unmarked).is_ok(), "it is read as {recoded}");
    assert_eq!(recode(recoded.as_bytes()).as_ref(), Some(&recoded), "its encoding changes again");
    if let Some(expected) = expected {
        let read = serde_json::from_str(&recoded).unwrap();
        assert!(are_alike(&read, &expected), "it is read as {recoded}");
        match reader.call::<Value>("echo", (&expected,)) {
            Ok(echoed) => assert_eq!(echoed, expected, "it comes back changed"),
            // Lua has no integers of 2^63 and above.
            Err(error) if has_unsigned(&expected) && error.to_string().contains("Lua") => {}
            Err(error) => panic!("it cannot cross: {error}"),
        }
    }
    true
}

fn has_unsigned(data: &Value) -> bool {
    match data {
        Value::Array(items) => items.iter().any(has_unsigned),
        Value::Object(fields) => fields.values().any(has_unsigned),
        _ => data.is_u64() && !data.is_i64(),
    }
}

/// serde_json may round two spellings of one float differently, in its last bits.
fn are_alike(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(l, r)| are_alike(l, r))
        }
        (Value::Object(left), Value::Object(right)) => {
            let has_twin =
                |(key, item)| right.get::<String>(key).is_some_and(|r| are_alike(item, r));
            left.len() == right.len() && left.iter().all(has_twin)
        }
        (Value::Number(left), Value::Number(right)) if left.is_f64() || right.is_f64() => {
            let [left, right] = [left, right].map(|number| number.as_f64().unwrap());
            (left - right).abs() <= left.abs() * 1e-15 + f64::MIN_POSITIVE
        }
        _ => left == right,
    }
}

/// An input for [`try_json`]. One in four has a piece out of place.
pub fn input(seed: u64) -> Vec<u8> {
    let random = &mut Random::seed_from_u64(seed);
    let mut pieces = Vec::new();
    write_value(random, 4, &mut pieces);
    if random.random_ratio(1, 4) {
        let strays = [",", ":", "\"", "]", "{", "\\", "\\ud800", "01", "-", "\u{feff}", "\n", "\0"];
        pieces.insert(random.random_range(0..=pieces.len()), strays.choose(random).unwrap());
    }
    pieces.concat().into_bytes()
}

fn write_value(random: &mut Random, depth: u32, pieces: &mut Vec<&'static str>) {
    const SCALARS: &str = "null true false 0 -0 7 -1.5 2.0 1e3 1E-320 1e308 4611686018427387904 \
                           9223372036854775808 -123456789012345678901234567890";
    match random.random_range(0..if depth == 0 { 2 } else { 5 }) {
        0 => pieces.push(Vec::from_iter(SCALARS.split(' ')).choose(random).unwrap()),
        1 => write_string(random, pieces),
        kind => {
            let is_array = kind == 2;
            pieces.push(if is_array { "[" } else { "{" });
            for index in 0..random.random_range(0..4) {
                if index > 0 {
                    pieces.push(", ");
                }
                if !is_array {
                    write_string(random, pieces);
                    pieces.push(":");
                }
                write_value(random, depth - 1, pieces);
            }
            pieces.push(if is_array { "]" } else { "}" });
        }
    }
}

/// Its words are those that Oz or Lua might take for something other than text.
fn write_string(random: &mut Random, pieces: &mut Vec<&'static str>) {
    const WORDS: &str = r#"a nil {} unit true 1 2 # | é \n \" \u0000 \ud83d\ude00 __index object"#;
    pieces.push("\"");
    for _ in 0..random.random_range(0..3) {
        pieces.push(Vec::from_iter(WORDS.split(' ')).choose(random).unwrap());
    }
    pieces.push("\"");
}
