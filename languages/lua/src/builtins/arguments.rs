//! Checking the arguments of the library's functions. Positions count from 1.

use super::metatables::shown_type;
use super::types::{coerced_number, coerced_string, type_name};
use super::{NIL, errors, function, levels, procedure};
use crate::numerals::Number;
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Builtin, BuiltinResult};
use ozk_kernel::machine::Fault;
use ozk_store::{Table, Value};
use std::fmt::Display;

/// For the library's own Lua. Each takes an argument and its position.
pub const TABLE: &[Builtin] = &[
    procedure("Lua.checkType", 3, Metered(1), |vm, a| {
        let expected = String::from_utf8_lossy(a[2].as_hashed().unwrap_or(b"?")).into_owned();
        let fits = type_name(a[0]) == expected;
        if fits { Ok(NIL) } else { Err(mistyped(vm, Some(a[0]), position_of(a[1]), &expected)) }
    }),
    function("Lua.checkString", 2, Metered(1), |vm, a| {
        as_string(vm, Some(a[0]), position_of(a[1]))
    }),
    function("Lua.checkInteger", 2, Metered(1), |vm, a| {
        as_integer(vm, Some(a[0]), position_of(a[1])).map(|int| vm.store.int(int))
    }),
    // This one takes the position and the reason.
    procedure("Lua.badArgument", 2, Metered(1), |vm, a| {
        Err(bad(vm, position_of(a[0]), String::from_utf8_lossy(a[1].as_hashed().unwrap_or(b"?"))))
    }),
    function("Lua.determined", 1, Fixed(0), |_, a| ozk_kernel::builtins::need(a[0])),
];

fn position_of(value: Value) -> usize {
    value.as_small_int().unwrap_or(0).clamp(1, i32::MAX.into()) as usize
}

/// `bad argument #1 to 'rep' (reason)`
#[cold]
pub fn bad(vm: &mut Machine, position: usize, reason: impl Display) -> Fault {
    let worded = || {
        let (own, caller) = (levels::level(vm, 0)?, levels::level(vm, 1)?);
        let own_name = own.as_ref().map(levels::library_name).filter(|name| !name.is_empty());
        Ok(match caller.as_ref().and_then(levels::callee) {
            Some(("method", name)) if position == 1 => {
                format!("calling '{name}' on bad self ({reason})")
            }
            Some(("method", name)) => {
                format!("bad argument #{} to '{name}' ({reason})", position - 1)
            }
            Some((_, name)) => format!("bad argument #{position} to '{name}' ({reason})"),
            None => format!("bad argument #{position} to '{}' ({reason})", own_name.unwrap_or("?")),
        })
    };
    match worded() {
        Ok(message) => errors::in_library(vm, message),
        Err(fault) => fault,
    }
}

#[cold]
pub fn mistyped(vm: &mut Machine, given: Option<Value>, position: usize, expected: &str) -> Fault {
    let given = given.map_or_else(|| "no value".to_owned(), |given| shown_type(vm, given));
    bad(vm, position, format!("{expected} expected, got {given}"))
}

/// `None` if it is absent.
#[inline]
pub fn at(arguments: &[Value], position: usize) -> Option<Value> {
    arguments.get(position - 1).copied()
}

/// `None` if it is absent or `nil`.
#[inline]
pub fn optional(arguments: &[Value], position: usize) -> Option<Value> {
    at(arguments, position).filter(|&argument| argument != NIL)
}

#[inline]
pub fn is_true(arguments: &[Value], position: usize) -> bool {
    at(arguments, position).is_some_and(Value::is_truthy)
}

#[inline]
pub fn any(vm: &mut Machine, arguments: &[Value], position: usize) -> BuiltinResult {
    at(arguments, position).ok_or_else(|| bad(vm, position, "value expected"))
}

#[inline]
pub fn table(vm: &mut Machine, arguments: &[Value], position: usize) -> Result<Table, Fault> {
    let given = at(arguments, position);
    given.and_then(Value::as_table).ok_or_else(|| mistyped(vm, given, position, "table"))
}

/// A number is taken as its text.
#[inline]
pub fn string(vm: &mut Machine, arguments: &[Value], position: usize) -> BuiltinResult {
    match at(arguments, position) {
        Some(given) if given.is_hashed() => Ok(given),
        given => as_string(vm, given, position),
    }
}

#[inline]
pub fn string_or_empty(vm: &mut Machine, arguments: &[Value], position: usize) -> BuiltinResult {
    const EMPTY: Value = Value::short_hashed("");
    optional(arguments, position).map_or(Ok(EMPTY), |_| string(vm, arguments, position))
}

#[inline(never)]
fn as_string(vm: &mut Machine, given: Option<Value>, position: usize) -> BuiltinResult {
    coerced_string(vm, given.unwrap_or(NIL))?.ok_or_else(|| mistyped(vm, given, position, "string"))
}

/// A string is taken as the number that it spells.
#[inline(always)]
pub fn number(vm: &mut Machine, arguments: &[Value], position: usize) -> Result<Number, Fault> {
    let given = at(arguments, position);
    if let Some(float) = given.and_then(Value::as_inline_float) {
        return Ok(Number::Float(float));
    }
    if let Some(int) = given.and_then(Value::as_small_int) {
        return Ok(Number::Int(int));
    }
    as_number(vm, given, position)
}

#[inline(never)]
fn as_number(vm: &mut Machine, given: Option<Value>, position: usize) -> Result<Number, Fault> {
    coerced_number(vm, given.unwrap_or(NIL))?.ok_or_else(|| mistyped(vm, given, position, "number"))
}

#[inline]
pub fn integer(vm: &mut Machine, arguments: &[Value], position: usize) -> Result<i64, Fault> {
    let given = at(arguments, position);
    given.and_then(Value::as_small_int).map_or_else(|| as_integer(vm, given, position), Ok)
}

#[inline(never)]
fn as_integer(vm: &mut Machine, given: Option<Value>, position: usize) -> Result<i64, Fault> {
    let int = as_number(vm, given, position)?.as_integer();
    int.ok_or_else(|| bad(vm, position, "number has no integer representation"))
}

#[inline]
pub fn integer_or(
    vm: &mut Machine,
    arguments: &[Value],
    position: usize,
    default: i64,
) -> Result<i64, Fault> {
    optional(arguments, position).map_or(Ok(default), |_| integer(vm, arguments, position))
}
