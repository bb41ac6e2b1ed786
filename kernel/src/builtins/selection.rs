//! `.`, `@` and `:=`, on everything that has features or content, and cells and ports.

use super::Price::{Fixed, Metered};
use super::costs::field_of;
use super::inputs::{is_kind, of_kind, typed};
use super::objects::{FEATURES, OWN_FEATURES, is_free_marker};
use super::{Builtin, BuiltinResult, function, need, procedure, test};
use crate::builtins::Essence;
use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Kind, Name, Sort, Value};

pub const TABLE: &[Builtin] = &[
    function("Value..", 2, Metered(0), |vm, args| select(vm, args[0], args[1])),
    test("Value.hasFeature", 2, Metered(0), |vm, args| {
        Ok(Value::bool(lookup(vm, args[0], args[1])?.is_some()))
    }),
    function("Value.condSelect", 3, Metered(0), |vm, args| {
        Ok(lookup(vm, args[0], args[1])?.unwrap_or(args[2]))
    }),
    procedure("Value.dotAssign", 3, Metered(1), |vm, args| {
        assign_at(vm, args[0], args[1], args[2])
    }),
    function("Value.dotExchange", 3, Metered(2), |vm, args| {
        exchange_at(vm, args[0], args[1], args[2])
    }),
    function("Value.catAccess", 1, Metered(0), |vm, args| access(vm, args[0])),
    procedure("Value.catAssign", 2, Metered(0), |vm, args| assign(vm, args[0], args[1])),
    function("Value.catExchange", 2, Metered(0), |vm, args| exchange(vm, args[0], args[1])),
    function("Cell.new", 1, Fixed(0), |vm, args| Ok(vm.store.make(Kind::Cell, args)))
        .in_essence(Essence::NewCell),
    test("Cell.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Cell)),
    function("Cell.access", 1, Fixed(0), |_, args| Ok(cell(args[0])?.slot(0))),
    procedure("Cell.assign", 2, Fixed(0), |vm, args| assign(vm, cell(args[0])?, args[1])),
    function("Cell.exchange", 2, Fixed(0), |vm, args| exchange(vm, cell(args[0])?, args[1])),
    function("Port.new", 1, Fixed(2), new_port),
    test("Port.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Port)),
    procedure("Port.send", 2, Fixed(2), |vm, args| {
        send_on_port(vm, of_kind(args[0], Kind::Port, 1, &"Port")?, args[1])
    }),
];

/// The label of the unique name that the library exports as `Host`.
const HOST_MODULE: &str = "host";

fn cell(value: Value) -> BuiltinResult {
    of_kind(value, Kind::Cell, 1, &"Cell")
}

/// The slot of an array's element.
fn element(array: Value, index: Value) -> Option<usize> {
    let offset = usize::try_from(index.as_small_int()? - array.slot(0).as_small_int()?).ok()?;
    (offset < array.slot_count() - 1).then_some(1 + offset)
}

/// Waits for a feature, and pays for it: a long one takes time to hash and to compare.
fn key(vm: &mut Machine, feature: Value) -> BuiltinResult {
    let feature = need(feature)?;
    if !feature.is_key() {
        return Err(Fault::Type { position: 2, expected: &"Feature" });
    }
    vm.pay(prices::key(feature))?;
    Ok(feature)
}

fn lookup(vm: &mut Machine, container: Value, feature: Value) -> Result<Option<Value>, Fault> {
    let container = need(container)?;
    let feature = key(vm, feature)?;
    let mut field_in = |record: Value| {
        record.resolve().as_record().map_or(Ok(None), |record| field_of(vm, record, feature))
    };
    Ok(match container.kind() {
        Kind::Dictionary => {
            container.as_dictionary().and_then(|dictionary| dictionary.get(feature))
        }
        Kind::Array => element(container, feature).map(|slot| container.slot(slot)),
        Kind::Chunk => field_in(container.slot(0))?,
        Kind::Object => field_in(container.slot(OWN_FEATURES))?,
        Kind::Class => field_in(container.slot(FEATURES))?.filter(|&field| !is_free_marker(field)),
        // `Host` has a gate for every name, since it is the host that decides which it serves.
        Kind::Name
            if container.as_name().is_some_and(|(_, sort)| sort == Sort::Unique)
                && container.slot(0).is_atom_named(HOST_MODULE) =>
        {
            vm.pay(prices::HOST_GATE_NAMED)?;
            feature
                .spelling()
                .filter(|name| name.len() <= Name::LONGEST_LABEL)
                .map(|name| vm.store.host_gate(&name))
        }
        Kind::BitArray => super::data::bit_at(container, feature).map(Value::bool),
        Kind::Port | Kind::Lock => None,
        _ => {
            let record = super::unfolded(vm, container)?;
            field_of(vm, typed(record, 1, &"Record or Chunk", Value::as_record)?, feature)?
        }
    })
}

fn select(vm: &mut Machine, container: Value, feature: Value) -> BuiltinResult {
    lookup(vm, container, feature)?.ok_or_else(|| {
        let error = if container.is(Kind::Dictionary) { "dict" } else { "." };
        vm.kernel_error(error, &[container, feature])
    })
}

fn assign_at(vm: &mut Machine, container: Value, feature: Value, item: Value) -> BuiltinResult {
    let container = need(container)?;
    let feature = key(vm, feature)?;
    if let Some(dictionary) = container.as_dictionary() {
        super::data::put_item(vm, dictionary, feature, item)?;
    } else if container.is(Kind::BitArray) {
        super::data::put_bit(vm, &[container, feature, item])?;
    } else {
        let array = of_kind(container, Kind::Array, 1, &"Dictionary or Array")?;
        let slot =
            element(array, feature).ok_or_else(|| vm.kernel_error("array", &[array, feature]))?;
        vm.store.set_slot(array, slot, item);
    }
    Ok(Value::UNIT)
}

/// As [`select`], with the errors of `Dictionary.get` and `Array.get`.
fn access_at(vm: &mut Machine, container: Value, feature: Value) -> BuiltinResult {
    let error = match need(container)?.kind() {
        Kind::Dictionary => "dict",
        Kind::Array => "array",
        Kind::BitArray => "BitArray.index",
        _ => return Err(Fault::Type { position: 1, expected: &"Dictionary or Array" }),
    };
    lookup(vm, container, feature)?.ok_or_else(|| vm.kernel_error(error, &[container, feature]))
}

fn exchange_at(vm: &mut Machine, container: Value, feature: Value, item: Value) -> BuiltinResult {
    let old = access_at(vm, container, feature)?;
    assign_at(vm, container, feature, item)?;
    Ok(old)
}

/// The two halves of `Container#Key`.
fn place(reference: Value) -> Result<[Value; 2], Fault> {
    need(reference)?
        .as_tuple("#")
        .ok_or(Fault::Type { position: 1, expected: &"Cell, Dict#Key or Array#Index" })
}

pub fn access(vm: &mut Machine, reference: Value) -> BuiltinResult {
    if reference.is_cell() {
        return Ok(reference.slot(0));
    }
    vm.pay(prices::PAIR_REFERENCE)?;
    let [container, feature] = place(reference)?;
    access_at(vm, container, feature)
}

pub fn assign(vm: &mut Machine, reference: Value, item: Value) -> BuiltinResult {
    if reference.is_cell() {
        vm.store.set_slot(reference, 0, item);
        return Ok(Value::UNIT);
    }
    vm.pay(prices::PAIR_REFERENCE)?;
    let [container, feature] = place(reference)?;
    assign_at(vm, container, feature, item)
}

pub fn exchange(vm: &mut Machine, reference: Value, item: Value) -> BuiltinResult {
    let old = access(vm, reference)?;
    assign(vm, reference, item)?;
    Ok(old)
}

fn new_port(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let end = vm.store.full_var(true, false).value();
    vm.unify(inputs[0], end)?;
    Ok(vm.store.make(Kind::Port, &[end]))
}

pub fn send_on_port(vm: &mut Machine, port: Value, message: Value) -> BuiltinResult {
    let (old_end, end) = (port.slot(0), vm.store.full_var(true, false).value());
    let link = vm.store.cons(message, end);
    vm.store.set_slot(port, 0, end);
    vm.bind_read_only(old_end, link);
    Ok(Value::UNIT)
}
