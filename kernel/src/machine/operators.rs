//! The common cases of the operators. Each gives `None`, and changes nothing, in any other.

use super::Fault;
use super::lookup::is_short_key;
use crate::code::op::Operator;
use crate::prices;
use ozk_store::{Kind, Store, Value};
use std::ops::{Add, Mul, Sub};

/// The most fields that the interpreter unifies by itself.
const MOST_FIELDS: usize = 16;

/// Unifies if that only binds a variable, which takes constant time.
#[inline(always)]
fn bind_either(store: &mut Store, a: Value, b: Value) -> bool {
    a == b || ((a.is_var() || b.is_var()) && store.unify(a, b).is_ok())
}

/// The fields of two records that plainly have one layout: their slots, from this one on.
#[inline(always)]
fn first_common_field(a: Value, b: Value) -> Option<usize> {
    if a.is_cons() && b.is_cons() {
        return Some(0);
    }
    let both = |kind| a.slots_of(kind).zip(b.slots_of(kind));
    let (a, b) = both(Kind::Tuple).or_else(|| both(Kind::Record))?;
    (a.count() == b.count() && a.get(0) == b.get(0)).then_some(1)
}

/// Unifies as `X#Y = Pair` needs: a few fields, of which only the last may be a record on both
/// sides. It binds in the general order, so if it gives up, the general step goes on from where it
/// stopped.
#[inline(never)]
fn bind_fields(store: &mut Store, mut a: Value, mut b: Value) -> bool {
    let mut fields = 0;
    loop {
        a = a.resolve();
        b = b.resolve();
        let Some(first) = first_common_field(a, b) else { return bind_either(store, a, b) };
        let (left, right) = (a.all_slots(), b.all_slots());
        fields += left.count() - first;
        if fields > MOST_FIELDS {
            return false;
        }
        store.note_work(prices::RECORDS_BOUND + prices::SLOTS_BOUND.of(left.count()));
        let pair = |slot| left.get(slot).zip(right.get(slot)).expect("both have that many");
        for (a, b) in (first..left.count() - 1).map(pair) {
            if !bind_either(store, a.resolve(), b.resolve()) {
                return false;
            }
        }
        (a, b) = pair(left.count() - 1);
    }
}

/// Unifies two values, if that takes little time. Returns false if the general step has to go on.
#[inline(always)]
pub fn bind(store: &mut Store, var: Value, value: Value, fuel: &mut i64) -> bool {
    (!value.is_var() && var.bind_if_light(value)) || {
        let is_bound = bind_fields(store, var, value);
        *fuel -= store.take_work() as i64;
        is_bound
    }
}

/// The word of a small integer, which is twice its value.
#[inline(always)]
pub fn doubled(value: Value) -> i64 {
    value.bits() as i64
}

/// Applies an operator to two integers or two floats. `ints` takes and gives doubled integers.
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
    let (a, b) = a.both_inline_floats(b)?;
    Value::try_float(floats(a, b)?)
}

#[inline(always)]
pub fn add(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, i64::checked_add, |a, b| Some(a + b))
}

#[inline(always)]
pub fn subtract(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, i64::checked_sub, |a, b| Some(a - b))
}

#[inline(always)]
pub fn multiply(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, |a, b| a.checked_mul(b >> 1), |a, b| Some(a * b))
}

#[inline(always)]
pub fn divide(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, |_, _| None, |a, b| Some(a / b))
}

#[inline(always)]
pub fn div(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, |a, b| a.checked_div(b)?.checked_mul(2), |_, _| None)
}

#[inline(always)]
pub fn modulo(a: Value, b: Value) -> Option<Value> {
    arithmetic(a, b, i64::checked_rem, |_, _| None)
}

/// `(a first b) second c`, with no value made in between.
#[inline(always)]
pub fn chain([first, second]: [Operator; 2], a: Value, b: Value, c: Value) -> Option<Value> {
    macro_rules! apply {
        ($operator:ident, $x:ident, $y:ident, $add:expr, $multiply:expr, $subtract:expr) => {
            match $operator {
                Operator::Add => $add($x, $y),
                Operator::Multiply => $multiply($x, $y),
                Operator::Subtract => $subtract($x, $y),
                Operator::SubtractFrom => $subtract($y, $x),
            }
        };
    }
    if let (Some((a, b)), Some(c)) = (a.both_inline_floats(b), c.as_inline_float()) {
        let passed = apply!(first, a, b, f64::add, f64::mul, f64::sub);
        return Value::try_float(apply!(second, passed, c, f64::add, f64::mul, f64::sub));
    }
    if !(a.both_small_ints(b) && c.is_small_int()) {
        return None;
    }
    let ([a, b, c], times) = ([a, b, c].map(doubled), |x: i64, y: i64| x.checked_mul(y >> 1));
    let passed = apply!(first, a, b, i64::checked_add, times, i64::checked_sub)?;
    apply!(second, passed, c, i64::checked_add, times, i64::checked_sub).map(Value::from_doubled)
}

#[inline(always)]
pub fn less(a: Value, b: Value) -> Option<bool> {
    if a.both_small_ints(b) {
        Some(doubled(a) < doubled(b))
    } else {
        a.both_inline_floats(b).map(|(a, b)| a < b)
    }
}

#[inline(always)]
pub fn less_equal(a: Value, b: Value) -> Option<bool> {
    if a.both_small_ints(b) {
        Some(doubled(a) <= doubled(b))
    } else {
        a.both_inline_floats(b).map(|(a, b)| a <= b)
    }
}

/// Whether `k` is an atom that `a`, which is another word, equals.
#[inline(always)]
pub fn spells(a: Value, k: Value) -> bool {
    a.may_spell_an_atom() && a.equals_atom(k)
}

/// Decides `a == k`, where `k` is a unique word.
#[inline(always)]
pub fn equal_word(a: Value, k: Value) -> Option<bool> {
    if a == k || spells(a, k) { Some(true) } else { is_determined(a).then_some(false) }
}

#[inline(always)]
pub fn equal(a: Value, b: Value) -> Option<bool> {
    if a.both_small_ints(b) {
        Some(a == b)
    } else if b.is_unique_word() {
        equal_word(a, b)
    } else if a.is_unique_word() {
        equal_word(b, a)
    } else if let Some((x, y)) = a.both_inline_floats(b) {
        // Any value equals its own word, even a NaN.
        Some(x == y || a == b)
    } else {
        equal_objects(a, b)
    }
}

/// Decides `a == b` for objects that take constant time to compare.
#[inline(never)]
fn equal_objects(a: Value, b: Value) -> Option<bool> {
    if !(is_determined(a) && is_determined(b)) {
        return None;
    }
    let is_spelled = |value: Value| value.is_atom() || value.is(Kind::Text);
    if a == b {
        Some(true)
    } else if a.kind().is_stateful() || b.kind().is_stateful() {
        Some(false)
    } else if a.is(Kind::Name) && b.is(Kind::Name) {
        Some(a.same_key(b))
    } else if !(is_spelled(a) && is_spelled(b) && (is_short_key(a) || is_short_key(b))) {
        None
    } else if b.is_atom() {
        Some(a.equals_atom(b))
    } else if a.is_atom() {
        Some(b.equals_atom(a))
    } else {
        Some(a.same_key(b))
    }
}

#[inline(always)]
pub fn is_determined(value: Value) -> bool {
    value.is_plainly_determined() || Fault::undetermined(value).is_none()
}
