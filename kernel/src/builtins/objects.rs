//! Classes, objects and locks. Inheritance and locking themselves are in the library.

use super::Price::{Fixed, Metered};
use super::costs::field_of;
use super::inputs::{is_kind, of_kind};
use super::{Builtin, BuiltinResult, function, mismatch, need, procedure, selection, test};
use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Kind, Layout, Record, Sort, Value};

// The slots of a class.
pub const METHODS: usize = 0;
pub const ATTRIBUTES: usize = 1;
pub const FEATURES: usize = 2;
const INFO: usize = 3;
pub const PRINT_NAME: usize = 4;

// The slots of an object.
pub const CLASS: usize = 0;
pub const OWN_FEATURES: usize = 1;
pub const FIRST_ATTRIBUTE: usize = 2;

pub const TABLE: &[Builtin] = &[
    function("Class.make", 5, Fixed(1), make_class),
    test("Class.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Class)),
    function("Class.methods", 1, Fixed(0), |_, args| Ok(class(args[0])?.slot(METHODS))),
    function("Class.attributes", 1, Fixed(0), |_, args| Ok(class(args[0])?.slot(ATTRIBUTES))),
    function("Class.features", 1, Fixed(0), |_, args| Ok(class(args[0])?.slot(FEATURES))),
    function("Class.info", 1, Fixed(0), |_, args| Ok(class(args[0])?.slot(INFO))),
    function("Object.make", 1, Metered(2), make_object),
    test("Object.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Object)),
    function("Object.class", 1, Fixed(0), |_, args| Ok(object(args[0])?.slot(CLASS))),
    function("Object.catAccess", 2, Metered(0), |vm, args| match attribute(vm, args, "@")? {
        Some(slot) => Ok(args[0].slot(slot)),
        None => selection::access(vm, args[1]),
    }),
    procedure("Object.catAssign", 3, Metered(0), |vm, args| {
        replace(vm, args, "<-", selection::assign)
    }),
    function("Object.catExchange", 3, Metered(1), |vm, args| {
        replace(vm, args, "ooExch", selection::exchange)
    }),
    function("Lock.make", 1, Fixed(0), |vm, args| Ok(vm.store.make(Kind::Lock, args))),
    test("Lock.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Lock)),
    function("Lock.state", 1, Fixed(0), |_, args| {
        Ok(of_kind(args[0], Kind::Lock, 1, &"Lock")?.slot(0))
    }),
];

fn class(value: Value) -> BuiltinResult {
    of_kind(value, Kind::Class, 1, &"Class")
}

fn object(value: Value) -> BuiltinResult {
    of_kind(value, Kind::Object, 1, &"Object")
}

/// One of a class's three records. In a hostile image the class or the record may be anything.
#[inline(always)]
pub fn table(class: Value, slot: usize) -> Option<Record> {
    class.is(Kind::Class).then(|| class.slot(slot))?.as_record()
}

/// Stands in a class for an attribute or a feature that each object starts with unbound.
#[inline(always)]
pub fn is_free_marker(field: Value) -> bool {
    let field = field.resolve();
    field.as_name().is_some_and(|(_, sort)| sort == Sort::Unique)
        && field.slot(0) == Value::atom("free")
}

fn make_class(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    for (position, &table) in (1..).zip(&inputs[..=FEATURES]) {
        table.as_record().ok_or_else(|| mismatch(table, position, &"Record"))?;
    }
    need(inputs[PRINT_NAME])?;
    Ok(vm.store.make(Kind::Class, inputs))
}

fn make_object(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let class = class(inputs[0])?;
    let (attributes, features) = table(class, ATTRIBUTES)
        .zip(table(class, FEATURES))
        .ok_or(Fault::Type { position: 1, expected: &"Class" })?;
    vm.afford(5 * (attributes.width() + features.width()))?;
    let own_features = if features.fields().any(is_free_marker) {
        let copy = vm.store.record_with(features.layout(), |index| features.field(index));
        replace_free_markers(vm, copy, features.slot_of(0));
        copy
    } else {
        features.value()
    };
    let slot = |slot: usize| match slot {
        CLASS => class,
        OWN_FEATURES => own_features,
        _ => attributes.field(slot - FIRST_ATTRIBUTE),
    };
    let object = vm.store.make_with(Kind::Object, FIRST_ATTRIBUTE + attributes.width(), slot);
    replace_free_markers(vm, object, FIRST_ATTRIBUTE);
    Ok(object)
}

/// Puts a new variable in each slot of a fresh object, from `first` on, that has the marker.
fn replace_free_markers(vm: &mut Machine, fresh: Value, first: usize) {
    for slot in (first..fresh.slot_count()).filter(|&slot| is_free_marker(fresh.slot(slot))) {
        let var = vm.store.new_var();
        vm.store.set_slot(fresh, slot, var);
    }
}

/// The slot of the attribute `inputs[1]` in the object `inputs[0]`, or `None` if that is not a name for one.
#[inline]
fn attribute(vm: &mut Machine, inputs: &[Value], operation: &str) -> Result<Option<usize>, Fault> {
    let (object, name) = (object(inputs[0])?, inputs[1]);
    if !name.is_feature() {
        return Ok(None);
    }
    let layout: Option<Layout> = table(object.slot(CLASS), ATTRIBUTES).map(Record::layout);
    vm.pay(layout.map_or(0, |layout| prices::search(layout, name)))?;
    match layout.and_then(|layout| layout.position(name)).map(|index| FIRST_ATTRIBUTE + index) {
        Some(slot) if slot < object.slot_count() => Ok(Some(slot)),
        _ => Err(Fault::Raise(vm.exception(["error", "object", operation], inputs, Value::UNIT))),
    }
}

/// Writes an attribute, and gives its old value. What names no attribute is left to `otherwise`.
#[inline]
fn replace(
    vm: &mut Machine,
    inputs: &[Value],
    operation: &str,
    otherwise: fn(&mut Machine, Value, Value) -> BuiltinResult,
) -> BuiltinResult {
    let Some(slot) = attribute(vm, inputs, operation)? else {
        return otherwise(vm, inputs[1], inputs[2]);
    };
    let old = inputs[0].slot(slot);
    vm.store.set_slot(inputs[0], slot, inputs[2]);
    Ok(old)
}

/// The method that `{object message}` runs, and the message that it gets.
pub fn find_method(
    vm: &mut Machine,
    object: Value,
    message: Value,
) -> Result<(Value, Value), Fault> {
    let Some(record) = need(message)?.as_record() else {
        return Err(vm.type_error("Object.apply", &[object, message], 2, "Record"));
    };
    let methods = table(object.slot(CLASS), METHODS);
    let method =
        |vm: &mut Machine, label| methods.map_or(Ok(None), |methods| field_of(vm, methods, label));
    if let Some(method) = method(vm, record.label())? {
        return Ok((need(method)?, message));
    }
    let otherwise = vm.store.atom("otherwise");
    match method(vm, otherwise)? {
        Some(method) => Ok((need(method)?, vm.store.tuple(otherwise, &[message]))),
        None => Err(Fault::Raise(vm.exception(
            ["error", "object", "lookup"],
            &[object.slot(CLASS), message],
            Value::UNIT,
        ))),
    }
}
