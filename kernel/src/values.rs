//! Any number of values as one: the results of a flexible call, and the rest of its arguments.
//!
//! One value stands for itself, so most calls make nothing. Several are a tuple `#`, and none is
//! that atom. A language that uses these has no other use for tuples.

use ozk_store::{Store, Value};
use smallvec::SmallVec;

pub const NONE: Value = Value::HASH;

pub type List = SmallVec<[Value; 8]>;

#[inline]
pub fn pack(store: &mut Store, values: &[Value]) -> Value {
    match values {
        [] => NONE,
        [only] => *only,
        _ => store.tuple(Value::HASH, values),
    }
}

#[inline(always)]
pub fn count(values: Value) -> usize {
    if values.is_boxed_tuple() { values.slot_count() - 1 } else { usize::from(values != NONE) }
}

/// The value with this index, from 0, or else `unit`.
#[inline(always)]
pub fn nth(values: Value, index: usize) -> Value {
    if values.is_boxed_tuple() {
        values.try_slot(1 + index).unwrap_or(Value::UNIT)
    } else if index == 0 && values != NONE {
        values
    } else {
        Value::UNIT
    }
}

#[inline]
pub fn iter(values: Value) -> impl ExactSizeIterator<Item = Value> + Clone {
    (0..count(values)).map(move |index| nth(values, index))
}
