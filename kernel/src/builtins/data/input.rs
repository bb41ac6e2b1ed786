//! What every data builtin needs: reading its inputs, paying for its result, and raising.
//!
//! A position counts from 0.

pub(super) use crate::builtins::Price::{Fixed, Metered};
pub(super) use crate::builtins::{Builtin, Outcome, need};
pub(super) use crate::machine::{Fault, Machine};
use ozk_store::{Kind, Record, Value};

/// The most words that one result may take. The host aborts if it cannot allocate, so even a
/// program without a memory limit may not ask for just any size.
const LARGEST_RESULT: usize = 1 << 28;

/// The name of a type, behind a thin pointer so that a fault stays small.
pub(super) type Expected = &'static &'static str;

pub(super) fn mistyped(position: usize, expected: Expected) -> Fault {
    Fault::Type { position: position as u8 + 1, expected }
}

/// Waits for the input, and gives what `view` makes of it.
#[inline]
pub(super) fn typed<T>(
    args: &[Value],
    position: usize,
    expected: Expected,
    view: impl FnOnce(Value) -> Option<T>,
) -> Result<T, Fault> {
    view(need(args[position])?).ok_or(mistyped(position, expected))
}

/// An integer of 63 bits, so the difference of two never overflows.
#[inline]
pub(super) fn int(args: &[Value], position: usize) -> Result<i64, Fault> {
    typed(args, position, &"small Int", Value::as_small_int)
}

pub(super) fn natural(args: &[Value], position: usize) -> Result<usize, Fault> {
    typed(args, position, &"non-negative small Int", |value| value.as_small_int()?.try_into().ok())
}

#[inline]
pub(super) fn float(args: &[Value], position: usize) -> Result<f64, Fault> {
    typed(args, position, &"Float", Value::as_float)
}

#[inline]
pub(super) fn truth(args: &[Value], position: usize) -> Result<bool, Fault> {
    typed(args, position, &"Bool", Value::as_bool)
}

pub(super) fn literal(args: &[Value], position: usize) -> Outcome {
    typed(args, position, &"Literal", |value| value.is_literal().then_some(value))
}

#[inline]
pub(super) fn record(args: &[Value], position: usize) -> Result<Record, Fault> {
    typed(args, position, &"Record", Value::as_record)
}

/// Waits for a whole list, and gives what `view` makes of each element, which is not resolved.
pub(super) fn list_of<T>(
    vm: &mut Machine,
    args: &[Value],
    position: usize,
    expected: Expected,
    view: impl Fn(Value) -> Result<Option<T>, Fault>,
) -> Result<Vec<T>, Fault> {
    let mut items = Vec::new();
    let mut rest = need(args[position])?;
    // Brent's method: a cyclic list comes back to the landmark once the gap is long enough.
    let mut landmark = rest;
    while let Some((head, tail)) = rest.as_cons() {
        vm.pay(1)?;
        items.push(view(head)?.ok_or(mistyped(position, expected))?);
        rest = need(tail)?;
        if rest == landmark {
            break;
        }
        if items.len().is_power_of_two() {
            landmark = rest;
        }
    }
    if rest == Value::NIL { Ok(items) } else { Err(mistyped(position, expected)) }
}

/// The fuel to hash or compare a key, beyond that for a one-word key.
#[inline]
pub(super) fn key_fuel(key: Value) -> u64 {
    // A big integer is copied out of the heap to be compared.
    let copying = if key.is(Kind::BigInt) { 12 } else { 0 };
    copying + key.words() as u64 / 2
}

/// Checks that a result of this many words would fit, without paying for it.
pub(super) fn check_size(vm: &mut Machine, words: usize) -> Result<(), Fault> {
    vm.check_room(8 * words.min(usize::MAX / 16))?;
    if words > LARGEST_RESULT { Err(too_large(vm, "value")) } else { Ok(()) }
}

/// Pays for a result of this many words. The builtin may be run again after a collection, so
/// its first call covers all that it allocates before any later one: otherwise it might never fit.
#[inline]
pub(super) fn reserve(vm: &mut Machine, words: usize) -> Result<(), Fault> {
    if words > LARGEST_RESULT {
        check_size(vm, words)?;
    }
    vm.afford(words)
}

#[cold]
pub(super) fn too_large(vm: &mut Machine, what: &str) -> Fault {
    let what = vm.store.atom(what);
    vm.kernel_error("tooLarge", &[what])
}

#[cold]
pub(super) fn out_of_bounds(vm: &mut Machine, operation: &str, args: &[Value]) -> Fault {
    let details = [&[vm.store.atom("indexOutOfBound")], args].concat();
    Fault::Raise(vm.exception(["system", "kernel", operation], &details, Value::UNIT))
}
