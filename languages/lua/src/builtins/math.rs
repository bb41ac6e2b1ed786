//! `math`, but for its random numbers. It has the functions that Lua's usual build keeps from 5.3.

use super::access::pack;
use super::comparison::compare_numbers;
use super::metatables::call_helper;
use super::state::Helper;
use super::types::{coerced_number, number_of};
use super::{NIL, arguments, prices};
use crate::numerals::Number::{self, Float, Int};
use crate::numerals::{exact_integer, scaled};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, Essence, direct};
use ozk_kernel::machine::Fault;
use ozk_store::Value;
use std::cmp::Ordering;
use std::f64::consts::PI;

/// A function from one float to another.
macro_rules! of_a_float {
    ($name:literal, $fuel:literal, $function:expr) => {{
        extern "C" fn apply(x: f64) -> f64 {
            let function: fn(f64) -> f64 = $function;
            function(x)
        }
        direct($name, Metered($fuel), |vm, a| float(vm, a, 1).map(|x| vm.store.float(apply(x))))
            .in_essence(Essence::OfFloat(apply))
    }};
}

pub const TABLE: &[Builtin] = &[
    direct("Lua.math.abs", Metered(0), |vm, a| match integer(a, 1) {
        Some(int) => Ok(vm.store.int(int.wrapping_abs())),
        None => float(vm, a, 1).map(|x| vm.store.float(x.abs())),
    })
    .in_essence(Essence::Magnitude),
    of_a_float!("Lua.math.acos", 3, f64::acos),
    of_a_float!("Lua.math.asin", 3, f64::asin),
    direct("Lua.math.atan", Metered(4), arc_tangent),
    direct("Lua.math.atan2", Metered(4), arc_tangent),
    direct("Lua.math.ceil", Metered(0), |vm, a| rounded(vm, a, f64::ceil))
        .in_essence(Essence::Ceiling),
    of_a_float!("Lua.math.cos", 3, f64::cos),
    of_a_float!("Lua.math.cosh", 3, f64::cosh),
    of_a_float!("Lua.math.deg", 0, |radians| radians * (180.0 / PI)),
    of_a_float!("Lua.math.exp", 2, f64::exp),
    direct("Lua.math.floor", Metered(0), |vm, a| rounded(vm, a, f64::floor))
        .in_essence(Essence::Floor),
    direct("Lua.math.fmod", Metered(2), truncated_remainder),
    direct("Lua.math.frexp", Metered(2), mantissa_and_exponent),
    direct("Lua.math.ldexp", Metered(3), |vm, a| {
        let mantissa = float(vm, a, 1)?;
        let exponent = arguments::integer(vm, a, 2)?;
        Ok(vm.store.float(scaled(mantissa, exponent)))
    }),
    direct("Lua.math.log", Metered(3), logarithm),
    of_a_float!("Lua.math.log10", 3, f64::log10),
    direct("Lua.math.max", Metered(0), |vm, a| extreme(vm, a, Ordering::Greater, &GREATEST))
        .in_essence(Essence::Greatest),
    direct("Lua.math.min", Metered(0), |vm, a| extreme(vm, a, Ordering::Less, &LEAST))
        .in_essence(Essence::Least),
    direct("Lua.math.modf", Metered(1), whole_and_fraction),
    direct("Lua.math.pow", Metered(3), |vm, a| {
        let (base, exponent) = (float(vm, a, 1)?, float(vm, a, 2)?);
        Ok(vm.store.float(base.powf(exponent)))
    }),
    of_a_float!("Lua.math.rad", 0, |degrees| degrees * (PI / 180.0)),
    of_a_float!("Lua.math.sin", 3, f64::sin),
    of_a_float!("Lua.math.sinh", 3, f64::sinh),
    of_a_float!("Lua.math.sqrt", 0, f64::sqrt).in_essence(Essence::SquareRoot),
    of_a_float!("Lua.math.tan", 3, f64::tan),
    of_a_float!("Lua.math.tanh", 3, f64::tanh),
    direct("Lua.math.tointeger", Metered(0), |vm, a| {
        let value = arguments::any(vm, a, 1)?;
        let int = coerced_number(vm, value)?.and_then(Number::as_integer);
        Ok(int.map_or(NIL, |int| vm.store.int(int)))
    }),
    direct("Lua.math.type", Metered(0), |vm, a| {
        Ok(match number_of(arguments::any(vm, a, 1)?) {
            Some(Int(_)) => const { Value::short_hashed("integer") },
            Some(Float(_)) => const { Value::short_hashed("float") },
            None => NIL,
        })
    }),
    direct("Lua.math.ult", Metered(0), |vm, a| {
        let (first, second) = (arguments::integer(vm, a, 1)?, arguments::integer(vm, a, 2)?);
        Ok(Value::bool((first as u64) < second as u64))
    }),
];

static GREATEST: Helper = Helper::at("lua.greatestByOperator");
static LEAST: Helper = Helper::at("lua.leastByOperator");

#[inline(always)]
fn float(vm: &mut Machine, args: &[Value], position: usize) -> Result<f64, Fault> {
    arguments::number(vm, args, position).map(Number::as_float)
}

/// Only an argument that is an integer as it stands. A string counts as a float here.
#[inline]
fn integer(args: &[Value], position: usize) -> Option<i64> {
    arguments::at(args, position)?.as_i64()
}

/// An integer, if one is that large.
#[inline]
fn whole_number(vm: &mut Machine, whole: f64) -> Value {
    exact_integer(whole).map_or(Float(whole), Int).into_value(vm)
}

#[inline(always)]
fn rounded(vm: &mut Machine, args: &[Value], round: impl Fn(f64) -> f64) -> BuiltinResult {
    match integer(args, 1) {
        Some(_) => Ok(args[0]),
        None => float(vm, args, 1).map(|x| whole_number(vm, round(x))),
    }
}

fn arc_tangent(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let y = float(vm, args, 1)?;
    let x = arguments::optional(args, 2).map_or(Ok(1.0), |_| float(vm, args, 2))?;
    Ok(vm.store.float(y.atan2(x)))
}

fn truncated_remainder(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match (integer(args, 1), integer(args, 2)) {
        (Some(_), Some(0)) => Err(arguments::bad(vm, 2, "zero")),
        (Some(dividend), Some(divisor)) => Ok(vm.store.int(dividend.wrapping_rem(divisor))),
        _ => {
            let (dividend, divisor) = (float(vm, args, 1)?, float(vm, args, 2)?);
            Ok(vm.store.float(dividend % divisor))
        }
    }
}

fn logarithm(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let x = float(vm, args, 1)?;
    let logarithm = match arguments::optional(args, 2).map(|_| float(vm, args, 2)).transpose()? {
        None => x.ln(),
        Some(2.0) => x.log2(),
        Some(10.0) => x.log10(),
        Some(base) => x.ln() / base.ln(),
    };
    Ok(vm.store.float(logarithm))
}

fn whole_and_fraction(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let whole = rounded(vm, args, f64::trunc)?;
    let x = float(vm, args, 1)?;
    // An infinity has no fraction either.
    let fraction = vm.store.float(if x == x.trunc() { 0.0 } else { x - x.trunc() });
    pack(vm, &[whole, fraction])
}

fn mantissa_and_exponent(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    /// Scaled by two to this power, any float has the full precision.
    const LIFT: i64 = 64;
    const EXPONENT_OF_A_HALF: i64 = 1022;
    let x = float(vm, args, 1)?;
    let stored_exponent = |x: f64| (x.abs().to_bits() >> (f64::MANTISSA_DIGITS - 1)) as i64;
    let exponent = match x {
        _ if x.is_normal() => stored_exponent(x) - EXPONENT_OF_A_HALF,
        _ if x.is_subnormal() => stored_exponent(scaled(x, LIFT)) - EXPONENT_OF_A_HALF - LIFT,
        _ => 0,
    };
    let results = [vm.store.float(scaled(x, -exponent)), vm.store.int(exponent)];
    pack(vm, &results)
}

/// The first argument that no other is `beyond`.
#[inline(always)]
fn extreme(vm: &mut Machine, args: &[Value], beyond: Ordering, helper: &Helper) -> BuiltinResult {
    let mut best = arguments::any(vm, args, 1)?;
    vm.charge(prices::VALUES_PASSED.of(args.len() - 1));
    for &candidate in &args[1..] {
        let (Some(number), Some(best_number)) = (number_of(candidate), number_of(best)) else {
            return Err(call_helper(vm, helper, args));
        };
        if compare_numbers(number, best_number) == Some(beyond) {
            best = candidate;
        }
    }
    Ok(best)
}
