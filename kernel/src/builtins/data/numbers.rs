//! Arithmetic beyond the operators.

use super::*;
use crate::builtins::Essence;
use crate::builtins::{function, test};
use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive};
use ozk_store::Value;
use std::cmp::Ordering;

/// The most bits that a power may have. A larger one would take minutes, in one step.
const LARGEST_POWER: f64 = (1u64 << 28) as f64;

macro_rules! float_function {
    ($name:literal, $price:literal, $function:expr) => {{
        extern "C" fn apply(x: f64) -> f64 {
            let function: fn(f64) -> f64 = $function;
            function(x)
        }
        function($name, 1, Fixed($price), |vm, args| Ok(vm.store.float(apply(float(args[0], 1)?))))
            .in_essence(Essence::OfFloat(apply))
    }};
}

pub(super) const TABLE: &[Builtin] = &[
    function("Number.abs", 1, Metered(0), abs).in_essence(Essence::Magnitude),
    function("Number.pow", 2, Metered(6), pow),
    function("Number.compare", 2, Metered(2), compare),
    function("Number.toFloat", 1, Metered(0), |vm, args| match number(args[0], 1)? {
        int if int.is_int() => to_float(vm, args),
        float => Ok(float),
    }),
    test("Int.isNat", 1, Metered(0), |vm, args| {
        int_test(vm, args, |n| n >= 0, |n| !n.is_negative())
    }),
    test("Int.isOdd", 1, Metered(0), |vm, args| int_test(vm, args, |n| n & 1 == 1, |n| n.bit(0))),
    test("Int.isEven", 1, Metered(0), |vm, args| int_test(vm, args, |n| n & 1 == 0, |n| !n.bit(0))),
    function("Int.toFloat", 1, Metered(0), to_float).in_essence(Essence::ToFloat),
    function("Float.toInt", 1, Metered(1), to_int),
    float_function!("Float.exp", 4, f64::exp),
    float_function!("Float.log", 4, f64::ln),
    float_function!("Float.sqrt", 1, f64::sqrt).in_essence(Essence::SquareRoot),
    float_function!("Float.ceil", 1, f64::ceil),
    float_function!("Float.floor", 1, f64::floor),
    // Adding zero turns ~0.0 into 0.0, which is what Mozart gives for a small negative number.
    float_function!("Float.round", 1, |x| x.round_ties_even() + 0.0),
    float_function!("Float.sin", 6, f64::sin),
    float_function!("Float.cos", 6, f64::cos),
    float_function!("Float.tan", 6, f64::tan),
    float_function!("Float.asin", 6, f64::asin),
    float_function!("Float.acos", 6, f64::acos),
    float_function!("Float.atan", 6, f64::atan),
    float_function!("Float.sinh", 6, f64::sinh),
    float_function!("Float.cosh", 6, f64::cosh),
    float_function!("Float.tanh", 6, f64::tanh),
    float_function!("Float.asinh", 8, f64::asinh),
    float_function!("Float.acosh", 8, f64::acosh),
    float_function!("Float.atanh", 8, f64::atanh),
    function("Float.atan2", 2, Fixed(8), |vm, args| {
        Ok(vm.store.float(float(args[0], 1)?.atan2(float(args[1], 2)?)))
    }),
    // The time of a remainder grows with the gap between the exponents.
    function("Float.mod", 2, Fixed(30), |vm, args| {
        Ok(vm.store.float(float(args[0], 1)? % float(args[1], 2)?))
    }),
];

/// Any integer, copied out of the heap.
pub(crate) fn big(
    vm: &mut Machine,
    value: Value,
    position: u8,
    expected: Expected,
) -> Result<BigInt, Fault> {
    let value = typed(value, position, expected, |value| value.is_int().then_some(value))?;
    vm.check_scratch(16 * value.words())?;
    vm.pay(prices::BIG_INPUT + prices::BIG_INPUT_WORDS.of(value.words()))?;
    Ok(value.as_big_int().unwrap_or_default())
}

fn int_test(
    vm: &mut Machine,
    args: &[Value],
    of_small: impl Fn(i64) -> bool,
    of_big: impl Fn(&BigInt) -> bool,
) -> BuiltinResult {
    Ok(Value::bool(match need(args[0])?.as_small_int() {
        Some(n) => of_small(n),
        None => of_big(&big(vm, args[0], 1, &"Int")?),
    }))
}

fn number(value: Value, position: u8) -> BuiltinResult {
    let is_number = |value: Value| value.is_int() || value.as_float().is_some();
    typed(value, position, &"Number", |value| is_number(value).then_some(value))
}

/// The order of any two numbers, with nothing rounded.
fn compare(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (a, b) = (number(args[0], 1)?, number(args[1], 2)?);
    let order = match (a.as_float(), b.as_float()) {
        (Some(x), _) if x.is_nan() => return Err(mistyped(1, &"Number other than nan")),
        (None, Some(y)) => compare_with_float(vm, a, y)?,
        (Some(x), None) => compare_with_float(vm, b, x)?.map(Ordering::reverse),
        _ => crate::builtins::compare(vm, a, b)?,
    };
    Ok(Value::small(order.ok_or(mistyped(2, &"Number other than nan"))? as i32))
}

fn compare_with_float(vm: &mut Machine, int: Value, x: f64) -> Result<Option<Ordering>, Fault> {
    if let Some(exact) = int.as_small_int().filter(|n| n.abs() <= 1 << f64::MANTISSA_DIGITS) {
        return Ok((exact as f64).partial_cmp(&x));
    }
    vm.pay(prices::FLOAT_TO_BIG)?;
    // A float as large as this integer has no fraction.
    let Some(whole) = BigInt::from_f64(x) else { return Ok(0.0.partial_cmp(&x)) };
    Ok(Some(big(vm, int, 1, &"Int")?.cmp(&whole)))
}

fn abs(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let number = need(args[0])?;
    if let Some(n) = number.as_small_int() {
        return Ok(vm.store.int(n.abs()));
    }
    if let Some(x) = number.as_float() {
        return Ok(vm.store.float(x.abs()));
    }
    let n = big(vm, args[0], 1, &"Number")?;
    if !n.is_negative() {
        return Ok(number);
    }
    reserve(vm, number.words())?;
    Ok(vm.store.big_int(&-n))
}

fn pow(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (base, exponent) = (need(args[0])?, need(args[1])?);
    if let Some(base) = base.as_float() {
        return Ok(vm.store.float(base.powf(float(args[1], 2)?)));
    }
    let small_exponent = exponent.as_small_int().and_then(|n| u32::try_from(n).ok());
    if let Some(power) = base.as_small_int().zip(small_exponent).and_then(|(b, n)| b.checked_pow(n))
    {
        return Ok(vm.store.int(power));
    }
    let (base, exponent) = (big(vm, args[0], 1, &"Number")?, big(vm, args[1], 2, &"Int")?);
    if exponent.is_negative() {
        return Err(mistyped(2, &"non-negative Int"));
    }
    if base.bits() <= 1 {
        return Ok(vm.store.big_int(&if exponent.bit(0) { base } else { base.abs() }));
    }
    let bits_each = base.magnitude().to_u64().map_or(base.bits() as f64, |n| (n as f64).log2());
    let bits = bits_each * exponent.to_f64().unwrap_or(f64::INFINITY);
    let words = bits / 64.0 + 1.0;
    check_size(vm, words as usize)?;
    vm.check_scratch(PRODUCT_SCRATCH * words as usize)?;
    let exponent = exponent.to_u32().filter(|_| bits <= LARGEST_POWER);
    let exponent = exponent.ok_or_else(|| too_large(vm, "value"))?;
    let price = prices::power(words);
    vm.pay(price)?;
    vm.in_pieces(price, |pieces, store| Ok(store.big_int(&pieces.power(&base, exponent)?)))
}

fn to_float(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let x = match need(args[0])?.as_small_int() {
        Some(n) => n as f64,
        None => big(vm, args[0], 1, &"Int")?.to_f64().unwrap_or(f64::NAN),
    };
    Ok(vm.store.float(x))
}

fn to_int(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let x = float(args[0], 1)?.round_ties_even();
    if let Some(n) = x.to_i64() {
        return Ok(vm.store.int(n));
    }
    vm.pay(prices::FLOAT_TO_BIG)?;
    let n = BigInt::from_f64(x).ok_or(mistyped(1, &"finite Float"))?;
    Ok(vm.store.big_int(&n))
}
