//! The functions of `table`. Each is done here if no metamethod applies, and otherwise in `table.lua`.

use super::access::{
    INDEX, LENGTH, MOST_RESULTS, NEW_INDEX, new_sequence, pack_each, raw_length, raw_set,
};
use super::buffer::Buffer;
use super::metatables::{Event, call_helper};
use super::state::Helper;
use super::types::{bytes_of, coerced_number, number_of, type_name};
use super::{NIL, arguments, errors, function, prices};
use crate::numerals::Number;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct, flexible};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Table, Value};

pub const TABLE: &[Builtin] = &[
    direct("Lua.table.concat", Metered(3), concatenate),
    direct("Lua.table.insert", Metered(1), insert),
    flexible("Lua.table.move", Metered(2), move_items),
    direct("Lua.table.pack", Metered(4), |vm, a| {
        let table = new_sequence(vm, a, 1)?;
        table.set(&mut vm.store, Value::short_hashed("n"), Value::count(a.len()));
        Ok(table.value())
    }),
    direct("Lua.table.remove", Metered(1), remove),
    direct("Lua.table.unpack", Metered(1), unpack),
    // It takes what `#` has given.
    function("Lua.checkLength", 1, Metered(1), |vm, a| {
        match coerced_number(vm, a[0])?.and_then(Number::as_integer) {
            Some(length) => Ok(vm.store.int(length)),
            None => Err(errors::in_library(vm, "object length is not an integer")),
        }
    }),
    // It takes an item and its index.
    function("Lua.checkJoinable", 2, Metered(1), |vm, a| {
        let is_text = a[0].is_hashed() || number_of(a[0]).is_some();
        if is_text { Ok(a[0]) } else { Err(not_joinable(vm, a[0], a[1].as_i64().unwrap_or(0))) }
    }),
    // It takes the first index and the last.
    function("Lua.countToUnpack", 2, Metered(1), |vm, a| {
        let [first, last] = [a[0], a[1]].map(|index| index.as_i64().unwrap_or(0));
        count_to_unpack(vm, first, last).map(Value::count)
    }),
];

static CONCATENATE: Helper = Helper::at("lua.concatenateItems");
static INSERT: Helper = Helper::at("lua.insertItem");
static MOVE: Helper = Helper::at("lua.moveItems");
static REMOVE: Helper = Helper::at("lua.removeItem");
static UNPACK: Helper = Helper::at("lua.unpackItems");

/// The argument, if it is a table or has all those metamethods.
pub fn list_argument(
    vm: &mut Machine,
    args: &[Value],
    position: usize,
    events: &[&Event],
) -> BuiltinResult {
    let given = arguments::at(args, position);
    let is_list = |&list: &Value| {
        list.is(Kind::Table) || events.iter().all(|event| event.of(vm, list) != NIL)
    };
    given.filter(is_list).ok_or_else(|| arguments::mistyped(vm, given, position, "table"))
}

/// The first argument and its length, if it is a table without `__len` or `__newindex`.
#[inline]
pub fn plain_list(vm: &mut Machine, args: &[Value]) -> Option<(Table, usize)> {
    let table = args.first()?.as_table()?;
    let overrides = |metatable: Table| {
        LENGTH.in_table(metatable) != NIL || NEW_INDEX.in_table(metatable) != NIL
    };
    (!table.metatable().is_some_and(overrides)).then(|| (table, raw_length(vm, table)))
}

/// Leaves the work on a list that is read and written to a helper.
#[cold]
pub fn by_metamethods(vm: &mut Machine, helper: &Helper, args: &[Value]) -> Fault {
    match list_argument(vm, args, 1, &[&INDEX, &NEW_INDEX, &LENGTH]) {
        Ok(_) => call_helper(vm, helper, args),
        Err(fault) => fault,
    }
}

/// The item, unless it is missing and the table has `__index`.
#[inline]
fn own_item(vm: &mut Machine, table: Table, index: i64) -> Option<Value> {
    match table.get(vm.store.int(index)) {
        NIL if INDEX.of(vm, table.value()) != NIL => None,
        item => Some(item),
    }
}

/// Whether the items from one index up to the length can be moved about in the array part. It pays for that.
fn can_shift(vm: &mut Machine, table: Table, first: usize, length: usize) -> Result<bool, Fault> {
    if table.array_item(Value::count(length)).is_none() {
        return Ok(false);
    }
    vm.pay(prices::ITEMS.of(length - first))?;
    Ok(INDEX.of(vm, table.value()) == NIL
        || (first..length).all(|index| table.get(Value::count(index)) != NIL))
}

fn insert(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let Some((table, length)) = plain_list(vm, args) else {
        return Err(by_metamethods(vm, &INSERT, args));
    };
    let end = Value::count(length + 1);
    match *args {
        [_, item] if table.try_set_in_array(&mut vm.store, end, item) => {}
        [_, item] => raw_set(vm, table, end, item)?,
        [_, position, item] if position == end => raw_set(vm, table, end, item)?,
        [_, position, item]
            if let Some(first @ 1..) = position.as_small_int().map(|int| int.max(0) as usize)
                && first <= length
                && can_shift(vm, table, first, length)? =>
        {
            // Only this can fail, so it comes first.
            raw_set(vm, table, end, table.get(Value::count(length)))?;
            table.move_items(&mut vm.store, first..length, first + 1);
            table.set(&mut vm.store, position, item);
        }
        _ => return Err(by_metamethods(vm, &INSERT, args)),
    }
    Ok(values::NONE)
}

fn remove(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let Some((table, length)) = plain_list(vm, args) else {
        return Err(by_metamethods(vm, &REMOVE, args));
    };
    let position = arguments::integer_or(vm, args, 2, length as i64)?;
    let first = position as usize;
    let is_simple = first == length
        || first == length + 1
        || ((1..length).contains(&first) && can_shift(vm, table, first, length)?);
    let Some(item) = own_item(vm, table, position).filter(|_| is_simple) else {
        return Err(by_metamethods(vm, &REMOVE, args));
    };
    table.move_items(&mut vm.store, first + 1..length + 1, first);
    table.set(&mut vm.store, Value::count(length.max(first)), NIL);
    Ok(item)
}

#[cold]
fn not_joinable(vm: &mut Machine, item: Value, index: i64) -> Fault {
    let type_name = type_name(item);
    let message = format!("invalid value ({type_name}) at index {index} in table for 'concat'");
    errors::in_library(vm, message)
}

fn concatenate(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let list = list_argument(vm, args, 1, &[&INDEX, &LENGTH])?;
    let separator = arguments::string_or_empty(vm, args, 2)?;
    let first = arguments::integer_or(vm, args, 3, 1)?;
    let by_metamethods = |vm: &mut Machine| {
        let inputs = [list, separator, vm.store.int(first), arguments::at(args, 4).unwrap_or(NIL)];
        call_helper(vm, &CONCATENATE, &inputs)
    };
    let Some(table) = list.as_table().filter(|_| LENGTH.of(vm, list) == NIL) else {
        return Err(by_metamethods(vm));
    };
    let length = raw_length(vm, table) as i64;
    let last = arguments::integer_or(vm, args, 4, length)?;
    let mut text = Buffer::default();
    // A missing item ends the walk, so it is no longer than the table.
    vm.pay(
        prices::ITEMS_JOINED.of(table.places().min(last.saturating_sub(first).max(0) as usize)),
    )?;
    for index in first..=last {
        let Some(item) = own_item(vm, table, index) else { return Err(by_metamethods(vm)) };
        if index > first {
            text.push(vm, bytes_of(&separator))?;
        }
        if !text.push_text(vm, item)? {
            return Err(not_joinable(vm, item, index));
        }
    }
    text.finish(vm)
}

fn count_to_unpack(vm: &mut Machine, first: i64, last: i64) -> Result<usize, Fault> {
    match last.abs_diff(first) {
        _ if first > last => Ok(0),
        distance if distance < MOST_RESULTS as u64 => Ok(distance as usize + 1),
        _ => Err(errors::in_library(vm, "too many results to unpack")),
    }
}

fn unpack(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let list = arguments::at(args, 1).unwrap_or(NIL);
    let first = arguments::integer_or(vm, args, 2, 1)?;
    if let Some(table) = list.as_table().filter(|_| LENGTH.of(vm, list) == NIL) {
        let length = raw_length(vm, table) as i64;
        let last = arguments::integer_or(vm, args, 3, length)?;
        let count = count_to_unpack(vm, first, last)?;
        // Such indices need no memory.
        if i32::try_from(first).is_ok() {
            let item = |offset| table.get(Value::from_doubled(2 * (first + offset as i64)));
            vm.pay(prices::VALUES_PASSED.of(count))?;
            if INDEX.of(vm, list) == NIL || (0..count).all(|offset| item(offset) != NIL) {
                return pack_each(vm, (0..count).map(item));
            }
        }
    }
    let inputs = [list, vm.store.int(first), arguments::at(args, 3).unwrap_or(NIL)];
    Err(call_helper(vm, &UNPACK, &inputs))
}

/// The interpreter's loop is as quick as one here would be, so this only checks the arguments.
fn move_items(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (first, last) = (arguments::integer(vm, args, 2)?, arguments::integer(vm, args, 3)?);
    let target = arguments::integer(vm, args, 4)?;
    let source = list_argument(vm, args, 1, &[&INDEX])?;
    let position = if arguments::optional(args, 5).is_some() { 5 } else { 1 };
    let destination = list_argument(vm, args, position, &[&NEW_INDEX])?;
    if last < first {
        return Ok(destination);
    }
    let Some(distance) = last.checked_sub(first).filter(|&distance| distance < i64::MAX) else {
        return Err(arguments::bad(vm, 3, "too many elements to move"));
    };
    if target.checked_add(distance).is_none() {
        return Err(arguments::bad(vm, 4, "destination wrap around"));
    }
    let [first, last, target] = [first, last, target].map(|index| vm.store.int(index));
    Err(call_helper(vm, &MOVE, &[source, first, last, target, destination]))
}
