//! Integers as bits, in two's complement of any width.

use super::*;
use crate::builtins::function;
use num_bigint::BigInt;
use num_traits::Zero;
use ozk_store::Value;

pub(super) const TABLE: &[Builtin] = &[
    function("Int.bitAnd", 2, Metered(0), |vm, args| combine(vm, args, |a, b| a & b, |a, b| a & b)),
    function("Int.bitOr", 2, Metered(0), |vm, args| combine(vm, args, |a, b| a | b, |a, b| a | b)),
    function("Int.bitXor", 2, Metered(0), xor),
    function("Int.bitNot", 1, Metered(0), |vm, args| xor(vm, &[args[0], Value::small(-1)])),
    function("Int.shiftLeft", 2, Metered(1), shift_left),
    function("Int.shiftRight", 2, Metered(0), shift_right),
    function("Int.bitCount", 1, Metered(1), count),
];

#[inline]
fn combine(
    vm: &mut Machine,
    args: &[Value],
    of_small: impl Fn(i64, i64) -> i64,
    of_big: impl Fn(BigInt, BigInt) -> BigInt,
) -> BuiltinResult {
    if let Some((a, b)) = args[0].as_small_int().zip(args[1].as_small_int()) {
        return Ok(vm.store.int(of_small(a, b)));
    }
    let (a, b) = (big(vm, args[0], 1, &"Int")?, big(vm, args[1], 2, &"Int")?);
    reserve(vm, args[0].words().max(args[1].words()))?;
    Ok(vm.store.big_int(&of_big(a, b)))
}

fn xor(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    combine(vm, args, |a, b| a ^ b, |a, b| a ^ b)
}

fn shift_left(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let places = natural(args[1], 2)?;
    if let Some(n) = args[0].as_small_int()
        && places < 64
        && let Ok(shifted) = i64::try_from(i128::from(n) << places)
    {
        return Ok(vm.store.int(shifted));
    }
    let n = big(vm, args[0], 1, &"Int")?;
    if n.is_zero() {
        return Ok(args[0]);
    }
    let words = args[0].words() + places / 64 + 1;
    reserve(vm, words)?;
    vm.check_scratch(16 * words)?;
    vm.pay(prices::BIG_INPUT_WORDS.of(words))?;
    Ok(vm.store.big_int(&(n << places)))
}

/// The shift rounds down, so a negative integer stays negative.
fn shift_right(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let places = natural(args[1], 2)?;
    if let Some(n) = args[0].as_small_int() {
        return Ok(vm.store.int(n >> places.min(63)));
    }
    let n = big(vm, args[0], 1, &"Int")?;
    reserve(vm, args[0].words())?;
    Ok(vm.store.big_int(&(n >> places)))
}

fn count(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    const EXPECTED: Expected = &"non-negative Int";
    let ones = match args[0].as_small_int() {
        Some(n) => u64::try_from(n).ok().map(|n| n.count_ones().into()),
        None => big(vm, args[0], 1, EXPECTED)?.to_biguint().map(|n| n.count_ones()),
    };
    ones.map(|ones| Value::count(ones as usize)).ok_or(mistyped(1, EXPECTED))
}
