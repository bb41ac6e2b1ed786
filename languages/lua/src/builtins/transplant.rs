//! Copying a function into a new kell, with all that it reaches: tables, closures and the locals
//! that those share, with their cycles.
//!
//! On its way it is a strict *description*, `copy(Root Object ...)`. An object is `table(Metatable
//! Key Item ...)`, `cell(Content)`, `closure(Blank Capture ...)` or `known(Name)`, and `at(N)` stands
//! for the one with that number. A blank is a closure of the same code that has captured nothing.

use super::types::type_name;
use super::{NIL, errors, function, prices};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, Instalments, need, reserve};
use ozk_kernel::machine::Fault;
use ozk_kernel::print::Meter;
use ozk_store::{HashMap, Kind, Record, Store, Table, Value};

/// Each also takes a table of the objects that every kell has its own of, by their names.
pub const TABLE: &[Builtin] = &[
    function("Lua.detach", 2, Metered(16), detach),
    function("Lua.attach", 2, Metered(16), attach),
];

const AT: Value = Value::atom("at");
const A_TABLE: Value = Value::atom("table");
const CELL: Value = Value::atom("cell");
const CLOSURE: Value = Value::atom("closure");
const KNOWN: Value = Value::atom("known");

/// Upper bounds on what is made for each object and for each of its parts, on either side.
const WORDS_PER_OBJECT: usize = 16;
const WORDS_PER_PART: usize = 6;
/// What is noted of each object while the description is made.
const BYTES_PER_OBJECT: usize = 64;

/// A frozen closure has captured nothing that can change.
fn is_an_object(value: Value) -> bool {
    value.is(Kind::Table) || value.is_cell() || (value.is_procedure() && !value.is_frozen())
}

fn parts_of(object: Value) -> Vec<Value> {
    let Some(table) = object.as_table() else {
        return object.slots().skip(object.is_procedure().into()).map(Value::resolve).collect();
    };
    let entries = table.iter().flat_map(|(key, item)| [key, item.resolve()]);
    [table.metatable().map_or(NIL, Table::value)].into_iter().chain(entries).collect()
}

/// Gives the description of a value. The search goes breadth first, along `objects`.
fn detach(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let known = inputs[1].as_table();
    vm.pay(prices::PARTS_COPIED.of(known.map_or(0, Table::places)))?;
    let names: HashMap<Value, Value> =
        known.into_iter().flat_map(Table::iter).map(|(name, object)| (object, name)).collect();
    let is_known = |value: Value| value.serial().is_some() && names.contains_key(&value);

    let mut objects = Vec::new();
    let mut numbers = HashMap::default();
    let mut words = 0;
    let mut meter = Instalments::new(vm);
    let mut parts = vec![inputs[0]];
    for searched in 0.. {
        for part in parts {
            if is_an_object(need(part)?) || is_known(part) {
                numbers.entry(part).or_insert_with(|| {
                    objects.push(part);
                    objects.len()
                });
            } else if part.kind().is_stateful() {
                drop(meter);
                let what = if type_name(part) == "thread" { "coroutine" } else { "file" };
                return Err(errors::in_library(vm, format!("a {what} cannot go to another kell")));
            }
        }
        let Some(&object) = objects.get(searched) else { break };
        let places = object.as_table().map_or(object.slot_count(), |table| 2 * table.places());
        meter.charge(prices::PARTS_COPIED.of(4 + places), BYTES_PER_OBJECT * objects.len())?;
        parts = if is_known(object) { Vec::new() } else { parts_of(object) };
        words += WORDS_PER_OBJECT + 2 * parts.len();
    }
    drop(meter);
    reserve(vm, words)?;

    let store = &mut vm.store;
    let references: Vec<Value> =
        (1..=objects.len()).map(|number| store.tuple(AT, &[Value::count(number)])).collect();
    let written = |part: Value| numbers.get(&part).map_or(part, |number| references[number - 1]);
    let mut fields = vec![written(inputs[0])];
    for object in objects {
        let parts = || parts_of(object).into_iter().map(written);
        fields.push(match object.kind() {
            _ if is_known(object) => store.tuple(KNOWN, &[names[&object]]),
            Kind::Table => store.tuple(A_TABLE, &parts().collect::<Vec<_>>()),
            Kind::Cell => store.tuple(CELL, &parts().collect::<Vec<_>>()),
            _ => {
                let fields: Vec<_> = [blank_of(store, object)].into_iter().chain(parts()).collect();
                store.tuple(CLOSURE, &fields)
            }
        });
    }
    Ok(store.tuple(Value::atom("copy"), &fields))
}

fn blank_of(store: &mut Store, closure: Value) -> Value {
    let slot = |slot| if slot == 0 { closure.slot(0) } else { NIL };
    store.make_with(Kind::Procedure, closure.slot_count(), slot)
}

/// Builds the value of a description, which may be anything if it has come from an image.
fn attach(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let as_tuple = |value: Value| value.as_record().filter(|_| value.is_boxed_tuple());
    let Some((description, known)) = as_tuple(inputs[0]).zip(inputs[1].as_table()) else {
        return Err(damaged(vm));
    };
    vm.pay(prices::PARTS_COPIED.of(description.width()))?;
    let is_whole = |node: &Record| {
        let first = node.field(0).resolve();
        node.label() != CLOSURE || (first.is_procedure() && first.slot_count() == node.width())
    };
    let nodes = description.fields().skip(1).map(|node| as_tuple(node.resolve()).filter(is_whole));
    let Some(nodes) = nodes.collect::<Option<Vec<Record>>>() else { return Err(damaged(vm)) };
    let parts: usize = nodes.iter().map(|node| node.width()).sum();
    reserve(vm, WORDS_PER_OBJECT * nodes.len() + WORDS_PER_PART * parts)?;
    vm.charge(prices::PARTS_COPIED.of(parts));

    let store = &mut vm.store;
    let blank = |node: &Record| match node.label() {
        KNOWN => known.get(node.field(0).resolve()),
        CELL => store.make(Kind::Cell, &[NIL]),
        CLOSURE => blank_of(store, node.field(0).resolve()),
        _ => store.table(0, 0).value(),
    };
    let objects: Vec<Value> = nodes.iter().map(blank).collect();
    let meant = |part: Value| match part.resolve().as_tuple("at") {
        Some([number]) => {
            let index = number.as_small_int().and_then(|number| usize::try_from(number - 1).ok());
            index.and_then(|index| objects.get(index).copied()).unwrap_or(NIL)
        }
        None => part.resolve(),
    };
    for (node, &object) in nodes.iter().zip(&objects) {
        let part = |index| meant(node.field(index));
        match (node.label(), object.as_table()) {
            (KNOWN, _) => {}
            (CELL, _) => store.set_slot(object, 0, part(0)),
            (_, None) => {
                for slot in 1..node.width() {
                    store.set_slot(object, slot, part(slot));
                }
            }
            (_, Some(table)) => {
                table.set_metatable(store, part(0).as_table());
                for item in (2..node.width()).step_by(2) {
                    if part(item - 1).is_table_key() {
                        table.set(store, part(item - 1), part(item));
                    }
                }
            }
        }
    }
    vm.charge_traversals();
    Ok(meant(description.field(0)))
}

fn damaged(vm: &mut Machine) -> Fault {
    errors::in_library(vm, "the body of the kell is damaged")
}
