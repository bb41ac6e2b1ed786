//! Reading a builtin's inputs. Positions count from 1.

use super::Outcome;
use crate::machine::Fault;
use ozk_store::{Kind, Value};

/// The value once it is determined. A failed value raises.
#[inline]
pub fn need(value: Value) -> Outcome {
    let value = value.resolve();
    Fault::undetermined(value).map_or(Ok(value), Err)
}

/// What to do about an input that is not, or not yet, what was expected.
#[cold]
pub fn mismatch(value: Value, position: u8, expected: &'static &'static str) -> Fault {
    need(value).err().unwrap_or(Fault::Type { position, expected })
}

/// A test of a value's kind, which waits for the value.
#[inline]
pub fn is_kind(value: Value, kind: Kind) -> Outcome {
    Ok(Value::bool(need(value)?.is(kind)))
}

#[inline]
pub fn of_kind(value: Value, kind: Kind, position: u8, expected: &'static &'static str) -> Outcome {
    if value.is(kind) { Ok(value) } else { Err(mismatch(value, position, expected)) }
}

pub fn procedure_of(
    value: Value,
    arity: usize,
    position: u8,
    expected: &'static &'static str,
) -> Outcome {
    let fits = value.is_procedure()
        && crate::code::describe_procedure(value).is_some_and(|(_, found)| found == arity);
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

/// The items, resolved, of a list of at most `most`. That also ends a cyclic one.
pub fn bounded_list(
    list: Value,
    most: usize,
    position: u8,
    expected: &'static &'static str,
) -> Result<Vec<Value>, Fault> {
    let (mut items, mut rest) = (Vec::new(), list.resolve());
    while let Some((head, tail)) = rest.as_cons().filter(|_| items.len() < most) {
        items.push(head.resolve());
        rest = tail.resolve();
    }
    if rest == Value::NIL { Ok(items) } else { Err(mismatch(rest, position, expected)) }
}
