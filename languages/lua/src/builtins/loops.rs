//! What a `for` does before its first round, and the library's own iterators.

use super::access::{INDEX, pack, raw_get};
use super::comparison::compare_numbers;
use super::metatables::{Event, call_helper, shown_type};
use super::state::Helper;
use super::types::{as_key, coerced_number, number_of};
use super::{NIL, arguments, errors, function};
use crate::numerals::{Number, exact_integer};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, Essence, Shortcut, direct};
use ozk_kernel::code::builtin_value;
use ozk_kernel::machine::Fault;
use ozk_store::{Kind, Value};
use std::cmp::Ordering;
use std::sync::LazyLock;

pub const TABLE: &[Builtin] = &[
    function("Lua.forLimit", 3, Metered(0), for_limit)
        .with_shortcut(Shortcut::FirstOfIntegers)
        .in_essence(Essence::FirstOfLoop),
    function("Lua.forNumber", 3, Metered(0), for_number)
        .with_shortcut(Shortcut::FirstOfIntegers)
        .in_essence(Essence::FirstOfLoop),
    builtins::function("Lua.forRuns", 3, Fixed(0), for_runs).in_essence(Essence::LoopRuns),
    // These two take an iterator, its state and its control. They give false unless the loop can do without calling it.
    builtins::function("Lua.firstCursor", 3, Fixed(0), |_, a| {
        let is_plain = a[0] == *NEXT && a[1].is(Kind::Table) && a[2] == NIL;
        Ok(if is_plain { Value::small(0) } else { Value::FALSE })
    }),
    builtins::function("Lua.countsUp", 3, Fixed(0), |_, a| {
        Ok(Value::bool(a[0] == *NEXT_INDEX && a[1].is(Kind::Table) && a[2].is_small_int()))
    }),
    direct("Lua.base.next", Metered(1), next),
    direct("Lua.base.pairs", Metered(1), pairs),
    direct("Lua.base.ipairs", Fixed(1), |vm, a| {
        let sequence = arguments::any(vm, a, 1)?;
        pack(vm, &[*NEXT_INDEX, sequence, Value::small(0)])
    }),
    direct("Lua.nextIndex", Metered(1), next_index),
];

static NEXT: LazyLock<Value> =
    LazyLock::new(|| builtin_value("Lua.base.next").expect("it is in the table"));
static NEXT_INDEX: LazyLock<Value> =
    LazyLock::new(|| builtin_value("Lua.nextIndex").expect("it is in the table"));
static PAIRS: Event = Event::named("__pairs");
static PAIRS_BY_METAMETHOD: Helper = Helper::at("lua.pairsByMetamethod");
static INDEX_BY_METAMETHOD: Helper = Helper::at("lua.nextIndexByMetamethod");

fn control(vm: &mut Machine, value: Value, what: &str) -> Result<Number, Fault> {
    coerced_number(vm, value)?.ok_or_else(|| {
        let type_name = shown_type(vm, value);
        errors::in_operator(vm, format!("bad 'for' {what} (number expected, got {type_name})"))
    })
}

/// Takes the limit, the start and the step. In a loop of integers, a limit that none can meet stays a float.
fn for_limit(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let limit = control(vm, inputs[0], "limit")?;
    let step = control(vm, inputs[2], "step")?.as_float();
    control(vm, inputs[1], "initial value")?;
    if step == 0.0 {
        return Err(errors::in_operator(vm, "'for' step is zero"));
    }
    let limit = match limit {
        _ if !(inputs[1].is_int() && inputs[2].is_int()) => Number::Float(limit.as_float()),
        Number::Int(_) => limit,
        Number::Float(float) => {
            match exact_integer(if step > 0.0 { float.floor() } else { float.ceil() }) {
                Some(int) => Number::Int(int),
                None if step > 0.0 && float > 0.0 => Number::Int(i64::MAX),
                None if step < 0.0 && float < 0.0 => Number::Int(i64::MIN),
                None => limit,
            }
        }
    };
    Ok(limit.into_value(vm))
}

/// Gives the first input in the type that the loop counts in, by its start and its step.
fn for_number(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    if inputs[1].is_int() && inputs[2].is_int() {
        return Ok(inputs[0]);
    }
    let float = control(vm, inputs[0], "step")?.as_float();
    Ok(vm.store.float(float))
}

fn for_runs(_: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let [Some(start), Some(limit), Some(step)] = [inputs[0], inputs[1], inputs[2]].map(number_of)
    else {
        return Ok(Value::FALSE);
    };
    let is_within = if step.as_float() > 0.0 { Ordering::is_le } else { Ordering::is_ge };
    Ok(Value::bool(compare_numbers(start, limit).is_some_and(is_within)))
}

fn next(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let table = arguments::table(vm, args, 1)?;
    let cursor = match arguments::optional(args, 2) {
        Some(key) => table.cursor_after(as_key(vm, key)?),
        None => Some(0),
    };
    let cursor = cursor.ok_or_else(|| errors::in_operator(vm, "invalid key to 'next'"))?;
    let entry = table.next(&mut vm.store, cursor);
    vm.charge_traversals();
    entry.map_or(Ok(NIL), |(_, key, item)| pack(vm, &[key, item]))
}

fn pairs(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, args, 1)?;
    match PAIRS.of(vm, value) {
        NIL => pack(vm, &[*NEXT, value, NIL]),
        method => Err(call_helper(vm, &PAIRS_BY_METAMETHOD, &[method, value])),
    }
}

fn next_index(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let index = arguments::integer(vm, args, 2)?.wrapping_add(1);
    let sequence = args[0];
    let index = vm.store.int(index);
    match sequence.as_table().map(|table| raw_get(vm, table, index)).transpose()? {
        Some(NIL) if INDEX.of(vm, sequence) == NIL => Ok(NIL),
        Some(NIL) | None => Err(call_helper(vm, &INDEX_BY_METAMETHOD, &[sequence, index])),
        Some(item) => pack(vm, &[index, item]),
    }
}
