//! What a program shows its host: its top-level definitions, and its answers to calls.

use super::Price::Metered;
use super::crossing::{resume_waiting, strict_copy};
use super::{Builtin, BuiltinResult, bounded_list, function, mismatch, need, procedure};
use crate::code::routine_of;
use crate::machine::{EXPORTS, Fault, Machine, Reply};
use crate::portable::MAX_ARITY;
use ozk_store::{Dictionary, Export, Value};

pub const TABLE: &[Builtin] = &[
    function("Program.define", 2, Metered(4), define),
    procedure("Program.keep", 2, Metered(4), keep),
    function("Program.prepareCall", 3, Metered(8), prepare_call),
    procedure("Program.reply", 1, Metered(8), |vm, args| {
        resume_waiting(vm, None)?;
        let result = strict_copy(vm, args[0], Export::ForHost, "return")?;
        vm.reply_to_host(Reply::Returned(result))
    }),
];

/// The table of definitions, with room for `name`.
pub(super) fn table_for(vm: &mut Machine, name: Value) -> Result<Dictionary, Fault> {
    let length = name.as_atom().ok_or_else(|| mismatch(name, 1, &"Atom"))?.len();
    let table = vm.definitions();
    vm.afford(table.words_to_grow() + length / 8)?;
    Ok(table)
}

/// Gives the value that stands under the name: this one, unless an upgrade has put its own there.
/// So a top level that was under way during an upgrade goes on with the new code.
fn define(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let table = table_for(vm, inputs[0])?;
    if let Some(standing) = table.get(inputs[0]) {
        return Ok(standing);
    }
    table.put(&mut vm.store, inputs[0], inputs[1]);
    Ok(inputs[1])
}

/// As `define`, but binds a variable that was left under the name for this value to come.
fn keep(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let standing = define(vm, inputs)?.resolve();
    let is_awaited = standing.is_var() && !standing.is_read_only_var();
    if is_awaited {
        vm.unify(standing, inputs[1])?;
    }
    // A top level that goes on in the background must not take the exports with it if it fails.
    let is_new = is_awaited || standing == inputs[1].resolve();
    if is_new && inputs[0] == EXPORTS && vm.is_in_a_turn() && vm.running_call().is_none() {
        vm.note_exchange();
        return Err(Fault::Yield);
    }
    Ok(Value::UNIT)
}

/// The program's exports, which are unbound until the functor's body has run.
fn exports(vm: &mut Machine) -> Value {
    let table = vm.definitions();
    if let Some(exports) = table.get(EXPORTS) {
        return exports;
    }
    let awaited = vm.store.new_var();
    table.put(&mut vm.store, EXPORTS, awaited);
    awaited
}

/// `{PrepareCall Name Arguments Result}` gives `Procedure#AllArguments`. An export that takes one
/// argument more than the host gave is called as a function, and one that was written as a function must be.
fn prepare_call(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let name = inputs[0];
    if !name.is_atom() {
        return Err(mismatch(name, 1, &"Atom"));
    }
    let exports = need(exports(vm))?;
    if let Some(parts) = exports.as_tuple("table") {
        return prepare_call_in_a_table(vm, inputs, parts.map(Value::resolve));
    }
    let export = exports.as_record().and_then(|exports| exports.get(name));
    let export = export.map(need).transpose()?;
    if let Some(parts) = export.and_then(|export| export.as_tuple("exported")) {
        return prepare_adapted_call(vm, inputs, parts.map(Value::resolve));
    }
    let export = export.filter(|export| export.is_procedure());
    let routine = export.and_then(|export| routine_of(&vm.store, export));
    let Some((export, routine)) = export.zip(routine) else {
        return vm.reply_to_host(Reply::NoSuchExport);
    };
    let arity = routine.portable.arity as usize;
    let is_function = routine.portable.is_function;
    let mut given = bounded_list(vm, inputs[1], MAX_ARITY as usize, 2, &"List")?;
    vm.afford(4 * given.len())?;
    let arguments = match arity.checked_sub(given.len()) {
        Some(0) if !is_function => {
            vm.unify(inputs[2], Value::UNIT)?;
            inputs[1]
        }
        Some(1) => {
            given.push(inputs[2]);
            vm.store.list(given.iter().copied())
        }
        _ => return vm.reply_to_host(Reply::WrongArity(arity)),
    };
    Ok(vm.store.tuple(Value::HASH, &[export, arguments]))
}

/// For `exported(Least Most Function)`, which is a function of another language. It takes the list
/// of the arguments, since it may have a choice of how many they are.
fn prepare_adapted_call(
    vm: &mut Machine,
    inputs: &[Value],
    [least, most, function]: [Value; 3],
) -> BuiltinResult {
    let count = |count: Value| usize::try_from(count.as_small_int()?).ok();
    let Some((least, most)) = count(least).zip(count(most)) else {
        return vm.reply_to_host(Reply::NoSuchExport);
    };
    let given = bounded_list(vm, inputs[1], MAX_ARITY as usize, 2, &"List")?.len();
    if !(least..=most).contains(&given) {
        return vm.reply_to_host(Reply::WrongArity(most + 1));
    }
    vm.afford(8)?;
    let arguments = vm.store.list([inputs[1], inputs[2]]);
    Ok(vm.store.tuple(Value::HASH, &[function, arguments]))
}

/// For exports that are `table(Table Adapter)`: the functions that the table has now, or inherits.
/// `{Adapter Table Function Arguments ?Result}` makes the call.
fn prepare_call_in_a_table(
    vm: &mut Machine,
    inputs: &[Value],
    [table, adapter]: [Value; 2],
) -> BuiltinResult {
    const MOST_ANCESTORS: usize = 16;
    let name = inputs[0].as_atom().ok_or_else(|| mismatch(inputs[0], 1, &"Atom"))?;
    vm.afford(12 + MOST_ANCESTORS * (name.len() / 8))?;
    let key = vm.store.hashed(name.as_bytes());
    let tables = std::iter::successors(table.as_table(), |table| table.fallback().as_table());
    let mut items = tables.take(MOST_ANCESTORS).map(|table| table.get(key));
    let item = items.find(|&item| item != Value::UNIT);
    let Some(function) = item.filter(|item| item.is_procedure()) else {
        return vm.reply_to_host(Reply::NoSuchExport);
    };
    let arguments = vm.store.list([table, function, inputs[1], inputs[2]]);
    Ok(vm.store.tuple(Value::HASH, &[adapter, arguments]))
}
