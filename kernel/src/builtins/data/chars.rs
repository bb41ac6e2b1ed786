//! Classes and cases of characters: ISO 8859-1 as Mozart has it, and Unicode above that.

use super::*;
use crate::builtins::Essence;
use crate::builtins::{function, test};
use ozk_store::Value;

#[derive(Clone, Copy)]
enum Class {
    Lower,
    Upper,
    /// A letter of a script that has no cases.
    Letter,
    Digit,
    Space,
    Punct,
    Other,
}
use Class::*;

macro_rules! class_test {
    ($name:literal, $classes:pat) => {
        test($name, 1, Fixed(2), |_, args| {
            Ok(Value::bool(matches!(class(character(args[0], 1)?), $classes)))
        })
        .in_essence(Essence::OfAscii)
    };
}

pub(super) const TABLE: &[Builtin] = &[
    class_test!("Char.isLower", Lower),
    class_test!("Char.isUpper", Upper),
    class_test!("Char.isAlpha", Lower | Upper | Letter),
    class_test!("Char.isDigit", Digit),
    class_test!("Char.isAlNum", Lower | Upper | Letter | Digit),
    class_test!("Char.isSpace", Space),
    class_test!("Char.isPunct", Punct),
    class_test!("Char.isGraph", Lower | Upper | Letter | Digit | Punct),
    test("Char.isXDigit", 1, Fixed(2), |_, args| {
        Ok(Value::bool(character(args[0], 1)?.is_ascii_hexdigit()))
    }),
    test("Char.isCntrl", 1, Fixed(2), |_, args| {
        Ok(Value::bool(character(args[0], 1)?.is_ascii_control()))
    }),
    test("Char.isPrint", 1, Fixed(2), |_, args| {
        Ok(Value::bool(!character(args[0], 1)?.is_control()))
    }),
    function("Char.type", 1, Fixed(2), type_of),
    function("Char.toLower", 1, Fixed(2), |_, args| {
        let c = character(args[0], 1)?;
        Ok(if c.is_ascii() { code(c.to_ascii_lowercase()) } else { recased(c, c.to_lowercase()) })
    })
    .in_essence(Essence::OfAscii),
    function("Char.toUpper", 1, Fixed(2), |_, args| {
        let c = character(args[0], 1)?;
        Ok(if c.is_ascii() { code(c.to_ascii_uppercase()) } else { recased(c, c.to_uppercase()) })
    })
    .in_essence(Essence::OfAscii),
    function("Char.toAtom", 1, Fixed(1), |vm, args| {
        let c = character(args[0], 1)?;
        Ok(vm.store.atom(c.encode_utf8(&mut [0; 4]).trim_start_matches('\0')))
    })
    .in_essence(Essence::OfAscii),
];

fn character(value: Value, position: u8) -> Result<char, Fault> {
    typed(value, position, &"Char", Value::as_char)
}

fn class(c: char) -> Class {
    match c {
        '0'..='9' => Digit,
        '\u{80}'..='\u{9F}' => Other,
        '\u{A1}'..='\u{BF}' => Punct,
        _ if c.is_lowercase() => Lower,
        _ if c.is_uppercase() => Upper,
        _ if c.is_alphabetic() => Letter,
        _ if c.is_whitespace() => Space,
        _ if c.is_control() => Other,
        _ => Punct,
    }
}

fn type_of(_: &mut Machine, args: &[Value]) -> BuiltinResult {
    Ok(Value::atom(match class(character(args[0], 1)?) {
        Lower => "lower",
        Upper => "upper",
        Digit => "digit",
        Space => "space",
        Punct => "punct",
        Letter | Other => "other",
    }))
}

/// A character stays as it is if its other case is several, or would take it out of ISO 8859-1.
fn recased(c: char, mut other_case: impl ExactSizeIterator<Item = char>) -> Value {
    let only = if other_case.len() == 1 { other_case.next() } else { None };
    code(only.filter(|other| c > '\u{FF}' || *other <= '\u{FF}').unwrap_or(c))
}

fn code(c: char) -> Value {
    Value::small(c as i32)
}
