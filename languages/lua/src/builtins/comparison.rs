//! Equality and order.

use super::metatables::{Event, call_helper, delegate, has_its_own_metatable, shown_type};
use super::state::Helper;
use super::types::number_of;
use super::{errors, function, prices};
use crate::numerals::Number::{self, Float, Int};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, Essence, Shortcut};
use ozk_kernel::machine::Fault;
use ozk_store::Value;
use std::cmp::Ordering;

/// The code that uses these takes any result of a metamethod for its truth.
pub const TABLE: &[Builtin] = &[
    function("Lua.equal", 2, Metered(0), equal)
        .with_shortcut(Shortcut::Equal)
        .in_essence(Essence::Equal),
    function("Lua.less", 2, Metered(0), |vm, a| precedes(vm, [a[0], a[1]], &LESS, Ordering::is_lt))
        .with_shortcut(Shortcut::Less)
        .in_essence(Essence::Less),
    function("Lua.lessOrEqual", 2, Metered(0), |vm, a| {
        precedes(vm, [a[0], a[1]], &LESS_OR_EQUAL, Ordering::is_le)
    })
    .with_shortcut(Shortcut::LessOrEqual)
    .in_essence(Essence::LessOrEqual),
];

static EQUAL: Event = Event::named("__eq");
static LESS: Event = Event::named("__lt");
static LESS_OR_EQUAL: Event = Event::named("__le");
static IS_NOT_LESS: Helper = Helper::at("lua.isNotLess");

/// Compares by mathematical value, even where a float cannot hold the integer.
#[inline]
pub fn compare_numbers(a: Number, b: Number) -> Option<Ordering> {
    let with_float = |int: i64, float: f64| match (int as f64).partial_cmp(&float)? {
        Ordering::Equal => Some(i128::from(int).cmp(&(float as i128))),
        unequal => Some(unequal),
    };
    match (a, b) {
        (Int(a), Int(b)) => Some(a.cmp(&b)),
        (Float(a), Float(b)) => a.partial_cmp(&b),
        (Int(int), Float(float)) => with_float(int, float),
        (Float(float), Int(int)) => with_float(int, float).map(Ordering::reverse),
    }
}

pub fn raw_equal(vm: &mut Machine, a: Value, b: Value) -> Result<bool, Fault> {
    if let (Some(a), Some(b)) = (number_of(a), number_of(b)) {
        return Ok(compare_numbers(a, b) == Some(Ordering::Equal));
    }
    if let Some(length) = a.hashed_length().filter(|&length| Some(length) == b.hashed_length()) {
        vm.pay(prices::BYTES.of(length))?;
    }
    Ok(a == b || (a.is_table_key() && a.same_key(b)))
}

fn equal(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let (a, b) = (inputs[0], inputs[1]);
    if raw_equal(vm, a, b)? {
        return Ok(Value::TRUE);
    }
    if a.kind() == b.kind()
        && has_its_own_metatable(a)
        && has_its_own_metatable(b)
        && let Some(method) = EQUAL.of_either(vm, [a, b])
    {
        return Err(delegate(vm, &EQUAL, method, inputs));
    }
    Ok(Value::FALSE)
}

#[inline(always)]
fn precedes(
    vm: &mut Machine,
    [a, b]: [Value; 2],
    event: &Event,
    holds: fn(Ordering) -> bool,
) -> BuiltinResult {
    match a.compare_short_hashed(b) {
        Some(order) => Ok(Value::bool(holds(order))),
        None => any_precedes(vm, [a, b], event, holds),
    }
}

fn any_precedes(
    vm: &mut Machine,
    [a, b]: [Value; 2],
    event: &Event,
    holds: fn(Ordering) -> bool,
) -> BuiltinResult {
    if let (Some(a), Some(b)) = (number_of(a), number_of(b)) {
        return Ok(Value::bool(compare_numbers(a, b).is_some_and(holds)));
    }
    if let (Some(a), Some(b)) = (a.as_hashed(), b.as_hashed()) {
        vm.pay(prices::BYTES.of(a.len().min(b.len())))?;
        return Ok(Value::bool(holds(a.cmp(b))));
    }
    if let Some(method) = event.of_either(vm, [a, b]) {
        return Err(delegate(vm, event, method, &[a, b]));
    }
    // Lua's usual build keeps this from 5.3.
    if let Some(method) = LESS.of_either(vm, [b, a]) {
        return Err(call_helper(vm, &IS_NOT_LESS, &[method, b, a]));
    }
    Err(match [a, b].map(|operand| shown_type(vm, operand)) {
        [first, second] if first == second => {
            errors::in_operator(vm, format!("attempt to compare two {first} values"))
        }
        [first, second] => {
            errors::in_operator(vm, format!("attempt to compare {first} with {second}"))
        }
    })
}
