//! `utf8`

use super::access::{MOST_RESULTS, pack};
use super::buffer::Buffer;
use super::types::{bytes_of, coerced_number};
use super::{NIL, arguments, errors, prices};
use crate::lexer::push_utf8;
use crate::numerals::Number;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct};
use ozk_kernel::code::builtin_value;
use ozk_kernel::{Machine, values};
use ozk_store::Value;
use std::sync::LazyLock;

pub const TABLE: &[Builtin] = &[
    direct("Lua.utf8.char", Metered(2), encode),
    direct("Lua.utf8.codepoint", Metered(1), code_points),
    direct("Lua.utf8.codes", Metered(1), |vm, a| {
        let string = arguments::string(vm, a, 1)?;
        if continues_at(bytes_of(&string), 0) {
            return Err(arguments::bad(vm, 1, INVALID));
        }
        pack(vm, &[ITERATORS[usize::from(arguments::is_true(a, 2))], string, Value::small(0)])
    }),
    direct("Lua.utf8.len", Metered(1), length),
    direct("Lua.utf8.offset", Metered(1), offset),
    direct("Lua.nextCode", Metered(2), |vm, a| next_code(vm, a, false)),
    direct("Lua.nextLaxCode", Metered(2), |vm, a| next_code(vm, a, true)),
];

const INVALID: &str = "invalid UTF-8 code";

static ITERATORS: LazyLock<[Value; 2]> = LazyLock::new(|| {
    ["Lua.nextCode", "Lua.nextLaxCode"].map(|name| builtin_value(name).expect("it is in the table"))
});

fn is_continuation(byte: u8) -> bool {
    byte.leading_ones() == 1
}

fn continues_at(bytes: &[u8], offset: usize) -> bool {
    bytes.get(offset).copied().is_some_and(is_continuation)
}

/// The first code and how many bytes it takes. If it `is_lax`, a code of 31 bits need be no character.
#[inline]
fn decode(bytes: &[u8], is_lax: bool) -> Option<(u32, usize)> {
    let first = *bytes.first()?;
    let length = match first.leading_ones() as usize {
        0 => return Some((first.into(), 1)),
        length @ 2..=6 => length,
        _ => return None,
    };
    let append =
        |code: u32, &byte: &u8| is_continuation(byte).then_some(code << 6 | u32::from(byte & 0x3F));
    let code =
        bytes.get(1..length)?.iter().try_fold(u32::from(first) & (0x7F >> length), append)?;
    let bits_of_a_shorter_form = if length == 2 { 7 } else { 5 * length - 4 };
    let is_valid =
        code >> bits_of_a_shorter_form != 0 && (is_lax || char::from_u32(code).is_some());
    is_valid.then_some((code, length))
}

/// A position from 1, for one that may count from the end. It is 0 if that is before the start.
fn from_the_start(position: i64, bytes: &[u8]) -> usize {
    match position {
        0.. => position as usize,
        _ => (bytes.len() + 1).saturating_sub(position.unsigned_abs() as usize),
    }
}

fn encode(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    const LONGEST_CODE: usize = 6;
    let mut text = Buffer::default();
    vm.pay(prices::ITEMS.of(args.len()))?;
    for position in 1..=args.len() {
        let code @ 0..=0x7FFF_FFFF = arguments::integer(vm, args, position)? else {
            return Err(arguments::bad(vm, position, "value out of range"));
        };
        push_utf8(text.with_room(vm, LONGEST_CODE)?, code as u32);
    }
    text.finish(vm)
}

fn code_points(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let bytes = bytes_of(&string);
    let first = from_the_start(arguments::integer_or(vm, args, 2, 1)?, bytes);
    let last = from_the_start(arguments::integer_or(vm, args, 3, first as i64)?, bytes);
    if first == 0 || last > bytes.len() {
        return Err(arguments::bad(vm, if first == 0 { 2 } else { 3 }, "out of bounds"));
    }
    let mut at = first - 1;
    let mut codes = values::List::new();
    let most = last.saturating_sub(at);
    if most > MOST_RESULTS {
        return Err(errors::in_library(vm, "stack overflow (string slice too long)"));
    }
    vm.check_scratch(16 * most)?;
    vm.pay(prices::ITEMS.of(most))?;
    while at < last {
        let decoded = decode(&bytes[at..], arguments::is_true(args, 4));
        let (code, length) = decoded.ok_or_else(|| errors::in_library(vm, INVALID))?;
        codes.push(Value::count(code as usize));
        at += length;
    }
    pack(vm, &codes)
}

fn length(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let bytes = bytes_of(&string);
    let first = from_the_start(arguments::integer_or(vm, args, 2, 1)?, bytes);
    let last = from_the_start(arguments::integer_or(vm, args, 3, -1)?, bytes);
    if !(1..=bytes.len() + 1).contains(&first) {
        return Err(arguments::bad(vm, 2, "initial position out of bounds"));
    }
    if last > bytes.len() {
        return Err(arguments::bad(vm, 3, "final position out of bounds"));
    }
    let mut at = first - 1;
    let mut count = 0;
    let is_lax = arguments::is_true(args, 4);
    vm.pay(prices::BYTES_TESTED.of(last.saturating_sub(at)))?;
    while at < last {
        let Some((_, length)) = decode(&bytes[at..], is_lax) else {
            return pack(vm, &[NIL, Value::count(at + 1)]);
        };
        at += length;
        count += 1;
    }
    Ok(Value::count(count))
}

fn offset(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let count = arguments::integer(vm, args, 2)?;
    let bytes = bytes_of(&string);
    let default = if count < 0 { bytes.len() as i64 + 1 } else { 1 };
    let position = from_the_start(arguments::integer_or(vm, args, 3, default)?, bytes);
    let Some(from) = position.checked_sub(1).filter(|&from| from <= bytes.len()) else {
        return Err(arguments::bad(vm, 3, "position out of bounds"));
    };
    if count != 0 && continues_at(bytes, from) {
        return Err(errors::in_library(vm, "initial position is a continuation byte"));
    }
    let mut tested = 0;
    let is_start = |&offset: &usize| {
        tested += 1;
        offset == 0 || !continues_at(bytes, offset)
    };
    let found = match count {
        1.. => (from..=bytes.len()).filter(is_start).nth(count as usize - 1),
        _ => (0..=from).rev().filter(is_start).nth(count.unsigned_abs() as usize),
    };
    vm.charge(prices::BYTES_TESTED.of(tested));
    Ok(found.map_or(NIL, |offset| Value::count(offset + 1)))
}

/// Takes the string and the position of the last code, or 0.
fn next_code(vm: &mut Machine, args: &[Value], is_lax: bool) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let bytes = bytes_of(&string);
    let last = coerced_number(vm, arguments::at(args, 2).unwrap_or(NIL))?;
    let after = last.and_then(Number::as_integer).unwrap_or(0) as usize;
    let rest = bytes.get(after..).unwrap_or(&[]);
    let passed = rest.iter().take_while(|&&byte| is_continuation(byte)).count();
    vm.charge(prices::BYTES_TESTED.of(passed));
    if passed == rest.len() {
        return Ok(values::NONE);
    }
    match decode(&rest[passed..], is_lax) {
        Some((code, length)) if !continues_at(rest, passed + length) => {
            pack(vm, &[after + passed + 1, code as usize].map(Value::count))
        }
        _ => Err(errors::in_library(vm, INVALID)),
    }
}
