//! The common cases of what dynamic languages do: arithmetic, comparisons, and the use of tables.
//!
//! An operator of such a language is one of its builtins, with a shortcut op before it. These
//! functions do the work of those ops. In any other case they give `None` or false, and change
//! nothing.

use super::Machine;
use super::operators::doubled;
use crate::builtins::Arithmetic;
use crate::portable::LONGEST_FIELD;
use crate::prices;
use ozk_store::layout::table::FALLBACK;
use ozk_store::{FieldKey, Hint, Kind, Store, Table, Value};

/// Among a kell's own settings, the key of [`Machine::dynamic_state`].
pub const DYNAMIC_STATE: Value = Value::atom("dynamic");
/// In the dynamic state, the key of the metatable of strings.
pub const STRINGS: Value = Value::short_hashed("string");

/// A longer chain of fallbacks is left to the language, which knows what to say of a cycle.
const MOST_FALLBACKS: usize = 16;
/// So many places without an item are passed in one step of a traversal.
const MOST_GAPS: usize = 16;
/// Every integer up to this is a float too.
pub const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

#[inline(always)]
fn float_of(number: Value) -> Option<f64> {
    number.as_inline_float().or_else(|| number.as_small_int().map(|int| int as f64))
}

/// Applies an operator to two numbers in any mix. `ints` takes and gives doubled integers.
#[inline(always)]
fn arithmetic(
    a: Value,
    b: Value,
    ints: impl Fn(i64, i64) -> Option<i64>,
    floats: impl Fn(f64, f64) -> Option<f64>,
) -> Option<Value> {
    if a.both_small_ints(b) {
        return ints(doubled(a), doubled(b)).map(Value::from_doubled);
    }
    Value::try_float(floats(float_of(a)?, float_of(b)?)?)
}

#[inline(always)]
pub fn sum(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, i64::checked_add, |a, b| Some(a + b))
}

#[inline(always)]
pub fn difference(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, i64::checked_sub, |a, b| Some(a - b))
}

#[inline(always)]
pub fn product(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, |a, b| a.checked_mul(b >> 1), |a, b| Some(a * b))
}

#[inline(always)]
pub fn ratio(a: Value, b: Value) -> Option<Value> {
    Value::try_float(float_of(a)? / float_of(b)?)
}

#[inline(always)]
pub fn remainder(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, |a, b| (b > 0).then(|| a.rem_euclid(b)), |_, _| None)
}

#[inline(always)]
pub fn calculate(operator: Arithmetic, a: Value, b: Value) -> Option<Value> {
    let bitwise = |ints: fn(i64, i64) -> Option<i64>| arithmetic(a, b, ints, |_, _| None);
    match operator {
        Arithmetic::Add => sum(a, b),
        Arithmetic::Subtract => difference(a, b),
        Arithmetic::Multiply => product(a, b),
        Arithmetic::Divide => ratio(a, b),
        Arithmetic::Remainder => remainder(a, b),
        Arithmetic::Quotient => arithmetic(
            a,
            b,
            |a, b| (b > 0).then(|| 2 * a.div_euclid(b)),
            |a, b| Some((a / b).floor()),
        ),
        Arithmetic::And => bitwise(|a, b| Some(a & b)),
        Arithmetic::Or => bitwise(|a, b| Some(a | b)),
        Arithmetic::Xor => bitwise(|a, b| Some(a ^ b)),
        Arithmetic::ShiftLeft => bitwise(|a, b| {
            let places = u32::try_from(b >> 1).ok()?;
            a.checked_shl(places).filter(|shifted| shifted >> places == a)
        }),
        Arithmetic::ShiftRight => {
            bitwise(|a, b| a.checked_shr(u32::try_from(b >> 1).ok()?).filter(|_| a >= 0))
        }
    }
}

#[inline(always)]
fn compare(
    a: Value,
    b: Value,
    ints: impl Fn(i64, i64) -> bool,
    floats: impl Fn(f64, f64) -> bool,
) -> Option<bool> {
    if a.both_small_ints(b) {
        return Some(ints(doubled(a), doubled(b)));
    }
    let exactly = |number: Value| {
        let int = || number.as_small_int().filter(|int| int.unsigned_abs() <= EXACT);
        number.as_inline_float().or_else(|| int().map(|int| int as f64))
    };
    Some(floats(exactly(a)?, exactly(b)?))
}

#[inline(always)]
pub fn less(a: Value, b: Value) -> Option<bool> {
    compare(a, b, |a, b| a < b, |a, b| a < b)
}

#[inline(always)]
pub fn less_or_equal(a: Value, b: Value) -> Option<bool> {
    compare(a, b, |a, b| a <= b, |a, b| a <= b)
}

#[inline(always)]
pub fn equal(a: Value, b: Value) -> Option<bool> {
    if a.is_unique_word() && b.is_unique_word() { Some(a == b) } else { equal_objects(a, b) }
}

#[inline(never)]
fn equal_objects(a: Value, b: Value) -> Option<bool> {
    if let Some(outcome) = compare(a, b, |a, b| a == b, |a, b| a == b) {
        return Some(outcome);
    }
    match (a.kind(), b.kind()) {
        (Kind::Hashed, Kind::Hashed) => {
            (is_quick_key(a) || is_quick_key(b)).then(|| a.same_hashed(b))
        }
        (Kind::Table, Kind::Table) if a != b => {
            let is_plain =
                |table: Value| table.as_table().is_some_and(|table| !table.has_metatable());
            (is_plain(a) && is_plain(b)).then_some(false)
        }
        (Kind::Table | Kind::Hashed | Kind::Bool | Kind::Unit, other)
        | (other, Kind::Table | Kind::Hashed | Kind::Bool | Kind::Unit) => {
            (other != Kind::Var).then_some(a == b)
        }
        _ => None,
    }
}

/// Whether this is a table's key as it stands, and takes a fixed time to compare.
#[inline(always)]
fn is_quick_key(key: Value) -> bool {
    (key.is_unique_word() && key != Value::UNIT && !key.is_atom())
        || key.is(Kind::Table)
        || key.hashed_length().is_some_and(|length| length <= LONGEST_FIELD)
}

/// Looks for an item along the chain of fallbacks of a table that lacks it.
#[inline(always)]
fn inherited(mut table: Table, fuel: &mut i64, get: impl Fn(Table) -> Value) -> Option<Value> {
    for _ in 0..MOST_FALLBACKS {
        let fallback = table.fallback();
        if fallback == Value::UNIT {
            return Some(Value::UNIT);
        }
        table = fallback.as_table()?;
        *fuel -= prices::FALLBACK_FOLLOWED as i64;
        let item = get(table);
        if item != Value::UNIT {
            return Some(item);
        }
    }
    None
}

#[inline(always)]
pub fn field(
    vm: &Machine,
    holder: Value,
    key: FieldKey,
    hint: &Hint,
    fuel: &mut i64,
) -> Option<Value> {
    let table = holder.as_table().or_else(|| {
        let methods = methods_of_strings(vm).filter(|_| holder.is_hashed())?;
        *fuel -= prices::FALLBACK_FOLLOWED as i64;
        Some(methods)
    })?;
    match table.field(key, hint) {
        Value::UNIT => inherited(table, fuel, |table| table.field(key, hint)),
        item => Some(item),
    }
}

/// The fallback in the metatable of strings, if that is a table.
#[inline(never)]
pub fn methods_of_strings(vm: &Machine) -> Option<Table> {
    static HINTS: [Hint; 2] = [Hint::new(), Hint::new()];
    let metatable = vm.dynamic_state()?.field(FieldKey::of(STRINGS), &HINTS[0]).as_table()?;
    metatable.field(FieldKey::of(FALLBACK), &HINTS[1]).as_table()
}

#[inline(always)]
pub fn item(table: Value, key: Value, fuel: &mut i64) -> Option<Value> {
    let table = table.as_table()?;
    match table.array_item(key) {
        Some(item) if item != Value::UNIT => Some(item),
        _ => {
            // Lent for the call alone, so that the interpreter's own stays in a register.
            let mut left = *fuel;
            let item = any_item(table.value(), key, &mut left);
            *fuel = left;
            item
        }
    }
}

#[inline(never)]
fn any_item(table: Value, key: Value, fuel: &mut i64) -> Option<Value> {
    let table = table.as_table().filter(|_| is_quick_key(key))?;
    match table.get(key) {
        Value::UNIT => inherited(table, fuel, |table| table.get(key)),
        item => Some(item),
    }
}

#[inline(always)]
pub fn set_field(store: &mut Store, table: Value, key: FieldKey, hint: &Hint, item: Value) -> bool {
    table.as_table().is_some_and(|table| {
        table.replace_field(store, key, hint, item)
            || set_any_item(store, table.value(), key.string, item)
    })
}

#[inline(always)]
pub fn set_item(store: &mut Store, table: Value, key: Value, item: Value) -> bool {
    table.as_table().is_some_and(|table| {
        table.try_set_in_array(store, key, item) || set_any_item(store, table.value(), key, item)
    })
}

#[inline(never)]
fn set_any_item(store: &mut Store, table: Value, key: Value, item: Value) -> bool {
    table.as_table().is_some_and(|table| {
        is_quick_key(key)
            && (!table.has_metatable() || table.get(key) != Value::UNIT)
            && table.try_set(store, key, item)
    })
}

#[inline(always)]
pub fn length(value: Value) -> Option<Value> {
    let length = match value.as_table() {
        Some(table) => table.plain_length().filter(|_| !table.has_metatable()),
        None => value.hashed_length(),
    };
    length.map(Value::count)
}

/// The counter after one more step, or `Some(None)` if that passes the limit.
#[inline(always)]
pub fn count(counter: Value, step: Value, limit: Value) -> Option<Option<Value>> {
    if counter.both_small_ints(step) && limit.is_small_int() {
        let next = doubled(counter).checked_add(doubled(step))?;
        let limit = doubled(limit);
        let is_within = if doubled(step) > 0 { next <= limit } else { next >= limit };
        return Some(is_within.then_some(Value::from_doubled(next)));
    }
    let (counter, step) = counter.both_inline_floats(step)?;
    let limit = limit.as_inline_float()?;
    let next = counter + step;
    let is_within = if step > 0.0 { next <= limit } else { next >= limit };
    if is_within { Value::try_float(next).map(Some) } else { Some(None) }
}

/// The new cursor, the key and the item, or `Some(None)` if the traversal has ended.
#[inline(always)]
pub fn next_entry(table: Value, cursor: Value) -> Option<Option<[Value; 3]>> {
    let table = table.as_table()?;
    let first = usize::try_from(cursor.as_small_int()?).ok()?;
    for cursor in first..first + MOST_GAPS {
        let Some((key, item)) = table.at(cursor) else { return Some(None) };
        if item != Value::UNIT && key != Value::UNIT {
            return Some(Some([Value::count(cursor + 1), key, item]));
        }
    }
    None
}
