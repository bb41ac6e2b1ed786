//! The functions of `string` that take a string as plain bytes.

use super::access::{MOST_RESULTS, pack_each};
use super::buffer::Buffer;
use super::types::{LONGEST_STRING, bytes_of, new_string};
use super::{arguments, errors, prices};
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Builtin, BuiltinResult, Essence, direct, reserve};
use ozk_kernel::{Machine, values};
use ozk_store::Value;

pub const TABLE: &[Builtin] = &[
    direct("Lua.string.byte", Metered(1), byte).in_essence(Essence::Byte),
    direct("Lua.string.char", Metered(1), from_bytes),
    direct("Lua.string.dump", Fixed(1), |vm, _| {
        Err(errors::in_library(vm, "unable to dump given function (ozk has no binary chunks)"))
    }),
    direct("Lua.string.len", Metered(1), |vm, a| {
        arguments::string(vm, a, 1).map(|string| Value::count(bytes_of(&string).len()))
    }),
    direct("Lua.string.lower", Metered(2), |vm, a| changed(vm, a, <[u8]>::make_ascii_lowercase)),
    direct("Lua.string.rep", Metered(2), repeated),
    direct("Lua.string.reverse", Metered(2), |vm, a| changed(vm, a, <[u8]>::reverse)),
    direct("Lua.string.sub", Metered(1), part).in_essence(Essence::Letter),
    direct("Lua.string.upper", Metered(2), |vm, a| changed(vm, a, <[u8]>::make_ascii_uppercase)),
];

/// How many bytes come before a position. A negative one counts from the end. It may be past the end.
#[inline]
pub fn offset_before(position: i64, length: usize) -> usize {
    match position {
        1.. => position as usize - 1,
        0 => 0,
        _ => length.saturating_sub(position.unsigned_abs() as usize),
    }
}

/// The bytes from one position to another, of those that there are.
#[inline]
fn between(bytes: &[u8], first: i64, last: i64) -> &[u8] {
    let end = match last {
        0.. => bytes.len().min(last as usize),
        _ => (bytes.len() + 1).saturating_sub(last.unsigned_abs() as usize),
    };
    bytes.get(offset_before(first, bytes.len())..end).unwrap_or(&[])
}

/// A part of the string as a string. The whole needs no copy.
#[inline]
pub fn substring(vm: &mut Machine, whole: Value, part: &[u8]) -> BuiltinResult {
    if whole.hashed_length() == Some(part.len()) { Ok(whole) } else { new_string(vm, part) }
}

fn part(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let first = arguments::integer(vm, args, 2)?;
    let last = arguments::integer_or(vm, args, 3, -1)?;
    substring(vm, string, between(bytes_of(&string), first, last))
}

fn byte(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let first = arguments::integer_or(vm, args, 2, 1)?;
    let last = arguments::integer_or(vm, args, 3, first)?;
    match between(bytes_of(&string), first, last) {
        [] => Ok(values::NONE),
        &[only] => Ok(Value::small(only.into())),
        bytes if bytes.len() > MOST_RESULTS => {
            Err(errors::in_library(vm, "stack overflow (string slice too long)"))
        }
        bytes => pack_each(vm, bytes.iter().map(|&byte| Value::small(byte.into()))),
    }
}

fn from_bytes(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let mut text = Buffer::default();
    let bytes = text.with_room(vm, args.len())?;
    vm.pay(prices::VALUES_PASSED.of(args.len()))?;
    for position in 1..=args.len() {
        let Ok(byte) = u8::try_from(arguments::integer(vm, args, position)?) else {
            return Err(arguments::bad(vm, position, "value out of range"));
        };
        bytes.push(byte);
    }
    text.finish(vm)
}

fn changed(vm: &mut Machine, args: &[Value], change: fn(&mut [u8])) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let mut text = Buffer::default();
    text.push(vm, bytes_of(&string))?;
    change(text.bytes());
    text.finish(vm)
}

fn repeated(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let string = arguments::string(vm, args, 1)?;
    let count = arguments::integer(vm, args, 2)?;
    let separator = arguments::string_or_empty(vm, args, 3)?;
    let string = bytes_of(&string);
    let separator = bytes_of(&separator);
    let count = count.max(0) as usize;
    let with_last_separator = count.saturating_mul(string.len() + separator.len());
    if with_last_separator > LONGEST_STRING {
        return Err(errors::in_library(vm, "resulting string too large"));
    }
    if with_last_separator == 0 {
        return new_string(vm, b"");
    }
    let length = with_last_separator - separator.len();
    reserve(vm, length / 8)?;
    vm.check_scratch(with_last_separator)?;
    vm.pay(prices::BYTES.of(with_last_separator))?;
    let text = match separator {
        [] => string.repeat(count),
        _ => [string, separator].concat().repeat(count),
    };
    Ok(vm.store.hashed(&text[..length]))
}
