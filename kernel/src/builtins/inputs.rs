//! Reading a builtin's inputs. Positions count from 1.

use super::BuiltinResult;
use super::lookahead::{Demand, Lookahead};
use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Kind, Record, Value};
use smallvec::SmallVec;

/// The name of a type, behind a thin pointer so that a fault stays small.
pub type Expected = &'static &'static str;

/// The value once it is determined. A failed value raises.
#[inline]
pub fn need(value: Value) -> BuiltinResult {
    let value = value.resolve();
    Fault::undetermined(value).map_or(Ok(value), Err)
}

pub fn mistyped(position: u8, expected: Expected) -> Fault {
    Fault::Type { position, expected }
}

/// What to do about an input that is not, or not yet, what was expected.
#[cold]
pub fn mismatch(value: Value, position: u8, expected: Expected) -> Fault {
    need(value).err().unwrap_or(mistyped(position, expected))
}

/// Waits for the input, and gives what `view` makes of it.
#[inline]
pub fn typed<T>(
    value: Value,
    position: u8,
    expected: Expected,
    view: impl FnOnce(Value) -> Option<T>,
) -> Result<T, Fault> {
    view(need(value)?).ok_or(mistyped(position, expected))
}

/// An integer of 63 bits, so the difference of two never overflows.
#[inline]
pub fn int(value: Value, position: u8) -> Result<i64, Fault> {
    typed(value, position, &"small Int", Value::as_small_int)
}

pub fn natural(value: Value, position: u8) -> Result<usize, Fault> {
    typed(value, position, &"non-negative small Int", |value| value.as_small_int()?.try_into().ok())
}

#[inline]
pub fn float(value: Value, position: u8) -> Result<f64, Fault> {
    typed(value, position, &"Float", Value::as_float)
}

#[inline]
pub fn truth(value: Value, position: u8) -> Result<bool, Fault> {
    typed(value, position, &"Bool", Value::as_bool)
}

pub fn literal(value: Value, position: u8) -> BuiltinResult {
    typed(value, position, &"Literal", |value| value.is_literal().then(|| value.plain()))
}

#[inline]
pub fn record(value: Value, position: u8) -> Result<Record, Fault> {
    typed(value, position, &"Record", Value::as_record)
}

/// A test of a value's kind, which waits for the value.
#[inline]
pub fn is_kind(value: Value, kind: Kind) -> BuiltinResult {
    Ok(Value::bool(need(value)?.is(kind)))
}

#[inline]
pub fn of_kind(value: Value, kind: Kind, position: u8, expected: Expected) -> BuiltinResult {
    if value.is(kind) { Ok(value) } else { Err(mismatch(value, position, expected)) }
}

pub fn procedure_of(value: Value, arity: usize, position: u8, expected: Expected) -> BuiltinResult {
    let fits = value.is_procedure() && crate::code::arity_of(value) == Some(arity);
    if fits { Ok(value) } else { Err(mismatch(value, position, expected)) }
}

/// A count or a duration. Negative ones are 0, and huge ones as large as can be.
pub fn amount(value: Value, position: u8) -> Result<u64, Fault> {
    match value.as_small_int() {
        Some(n) => Ok(n.max(0) as u64),
        None if value.is_int() => {
            Ok(if value.compare_keys(Value::small(0)).is_lt() { 0 } else { Value::MAX_INT as u64 })
        }
        None => Err(mismatch(value, position, &"Int")),
    }
}

/// A host's bytes arrive as a byte string that also counts as a list. This makes that list, and
/// gives any other value as it is.
#[inline]
pub fn unfolded(vm: &mut Machine, value: Value) -> BuiltinResult {
    if !value.is_byte_list() {
        return Ok(value);
    }
    let bytes = value.as_byte_string().unwrap_or(&[]);
    super::costs::reserve(vm, 2 * bytes.len())?;
    Ok(vm.store.list_of_bytes(bytes))
}

/// Waits for a whole list, and shows `take` each element, which is not resolved, until it refuses
/// one. It pays for each element, also of a list that turns out to be none.
#[inline]
fn walk_list(
    vm: &mut Machine,
    list: Value,
    position: u8,
    expected: Expected,
    mut take: impl FnMut(Value) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let mut rest = unfolded(vm, need(list)?)?;
    // Brent's method: a cyclic list comes back to the landmark once the gap is long enough.
    let (mut landmark, mut count) = (rest, 0usize);
    while let Some((head, tail)) = rest.as_cons() {
        vm.pay(prices::LINK_FOLLOWED)?;
        if !take(head)? {
            break;
        }
        rest = unfolded(vm, need(tail)?)?;
        count += 1;
        if rest == landmark {
            break;
        }
        if count.is_power_of_two() {
            landmark = rest;
        }
    }
    if rest.is_nil() { Ok(()) } else { Err(mistyped(position, expected)) }
}

/// What `view` makes of each element of a whole list, as [`walk_list`] finds them.
pub fn list_of<T: 'static>(
    vm: &mut Machine,
    list: Value,
    position: u8,
    expected: Expected,
    view: fn(Value) -> Result<Option<T>, Fault>,
) -> Result<Vec<T>, Fault> {
    let mut items = Vec::new();
    let walked = walk_list(vm, list, position, expected, |item| {
        let Some(item) = view(item)? else { return Ok(false) };
        items.push(item);
        Ok(true)
    });
    walked.map_err(|fault| {
        let demand = Demand::List(Box::new(move |item| Ok(view(item)?.is_some())));
        Lookahead::leave(vm, fault, demand, &[list], items.len() as u64, u64::MAX)
    })?;
    Ok(items)
}

/// The items, resolved, of a list of at most `most`.
pub fn bounded_list(
    vm: &mut Machine,
    list: Value,
    most: usize,
    position: u8,
    expected: Expected,
) -> Result<SmallVec<[Value; 8]>, Fault> {
    let mut items = SmallVec::new();
    let walked = walk_list(vm, list, position, expected, |item| {
        items.push(item.resolve());
        Ok(items.len() <= most)
    });
    walked.map_err(|fault| {
        let demand = Demand::List(Box::new(|_| Ok(true)));
        Lookahead::leave(vm, fault, demand, &[list], items.len() as u64, most as u64 + 1)
    })?;
    Ok(items)
}
