//! Arrays. The first slot of one holds its lowest index, and the others hold its elements.

use super::records::{construct, tuple};
use super::*;
use crate::builtins::{function, procedure};
use ozk_store::{Kind, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("Array.new", 3, Metered(1), new),
    function("Array.get", 2, Fixed(0), get),
    procedure("Array.put", 3, Fixed(0), |vm, args| put(vm, args, args[2])),
    procedure("Array.exchange", 4, Metered(1), |vm, args| {
        let old = get(vm, args)?;
        vm.unify(args[2], old)?;
        put(vm, args, args[3])
    }),
    function("Array.low", 1, Fixed(0), |vm, args| Ok(vm.store.int(array(args[0], 1)?.low))),
    function("Array.high", 1, Fixed(0), |vm, args| {
        array(args[0], 1).map(|array| vm.store.int(array.low + array.length as i64 - 1))
    }),
    function("Array.clone", 1, Metered(1), |vm, args| {
        let array = array(args[0], 1)?;
        make(vm, array.low, array.length, |offset| array.element(offset))
    }),
    function("Array.toRecord", 2, Metered(8), to_record),
    function("Tuple.toArray", 1, Metered(1), |vm, args| {
        let tuple = tuple(args[0], 1)?;
        make(vm, 1, tuple.width(), |offset| tuple.field(offset))
    }),
];

struct Array {
    value: Value,
    low: i64,
    length: usize,
}

impl Array {
    fn element(&self, offset: usize) -> Value {
        self.value.slot(1 + offset)
    }
}

#[inline]
fn array(value: Value, position: u8) -> Result<Array, Fault> {
    typed(value, position, &"Array", |value| {
        if !value.is(Kind::Array) {
            return None;
        }
        let low = value.try_slot(0)?.as_small_int()?;
        Some(Array { value, low, length: value.slot_count() - 1 })
    })
}

/// The array and the slot that the first two inputs name.
#[inline]
fn place(vm: &mut Machine, args: &[Value]) -> Result<(Value, usize), Fault> {
    let (array, index) = (array(args[0], 1)?, int(args[1], 2)?);
    match usize::try_from(index - array.low) {
        Ok(offset) if offset < array.length => Ok((array.value, 1 + offset)),
        _ => Err(vm.kernel_error("array", &args[..2])),
    }
}

fn make(
    vm: &mut Machine,
    low: i64,
    length: usize,
    element: impl Fn(usize) -> Value,
) -> BuiltinResult {
    reserve(vm, length)?;
    let low = vm.store.int(low);
    let content = |slot| if slot == 0 { low } else { element(slot - 1) };
    Ok(vm.store.make_with(Kind::Array, 1 + length, content))
}

fn new(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (low, high) = (int(args[0], 1)?, int(args[1], 2)?);
    let length = usize::try_from(high - low).map_or(0, |span| span + 1);
    make(vm, low, length, |_| args[2])
}

fn get(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    place(vm, args).map(|(array, slot)| array.slot(slot))
}

fn put(vm: &mut Machine, args: &[Value], element: Value) -> BuiltinResult {
    let (array, slot) = place(vm, args)?;
    vm.store.set_slot(array, slot, element);
    Ok(Value::UNIT)
}

fn to_record(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    literal(args[0], 1)?;
    let array = array(args[1], 2)?;
    reserve(vm, 2 * array.length)?;
    let entry = |offset| (vm.store.int(array.low + offset as i64), array.element(offset));
    let entries = (0..array.length).map(entry).collect();
    construct(vm, args, entries)
}
