//! Arithmetic and bitwise operators, and the metamethods by which strings take part in arithmetic.

use super::metatables::{Event, call_metamethod, delegate};
use super::types::{coerced_number, number_of, type_name};
use super::{NIL, errors, function};
use crate::numerals::Number::{self, Float, Int};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Arithmetic, Builtin, BuiltinResult, Essence, Shortcut, direct};
use ozk_kernel::machine::Fault;
use ozk_store::Value;

macro_rules! binary {
    ($name:literal, $operator:ident) => {
        function($name, 2, Fixed(0), |vm, a| operate(vm, Operator::$operator, [a[0], a[1]]))
            .with_shortcut(Shortcut::Arithmetic(Arithmetic::$operator))
    };
}

macro_rules! of_strings {
    ($name:literal, $operator:ident) => {
        direct($name, Metered(2), |vm, a| operate_on_strings(vm, Operator::$operator, a))
    };
}

/// The first rows are in the order of [`Operator`] and [`EVENTS`], which [`event_of`] relies on.
pub const TABLE: &[Builtin] = &[
    binary!("Lua.add", Add),
    binary!("Lua.subtract", Subtract),
    binary!("Lua.multiply", Multiply),
    binary!("Lua.divide", Divide),
    binary!("Lua.quotient", Quotient),
    binary!("Lua.remainder", Remainder).in_essence(Essence::OfFloats(float_remainder)),
    function("Lua.power", 2, Fixed(3), |vm, a| operate(vm, Operator::Power, [a[0], a[1]]))
        .in_essence(Essence::OfFloats(power)),
    // The metamethod of a unary operator gets its operand twice.
    function("Lua.negate", 1, Fixed(0), |vm, a| operate(vm, Operator::Negate, [a[0], a[0]]))
        .in_essence(Essence::Negation),
    binary!("Lua.and", And),
    binary!("Lua.or", Or),
    binary!("Lua.xor", Xor),
    binary!("Lua.shiftLeft", ShiftLeft),
    binary!("Lua.shiftRight", ShiftRight),
    function("Lua.complement", 1, Fixed(0), |vm, a| {
        operate(vm, Operator::Complement, [a[0], a[0]])
    }),
    of_strings!("Lua.stringMetatable.__add", Add),
    of_strings!("Lua.stringMetatable.__sub", Subtract),
    of_strings!("Lua.stringMetatable.__mul", Multiply),
    of_strings!("Lua.stringMetatable.__div", Divide),
    of_strings!("Lua.stringMetatable.__idiv", Quotient),
    of_strings!("Lua.stringMetatable.__mod", Remainder),
    of_strings!("Lua.stringMetatable.__pow", Power),
    of_strings!("Lua.stringMetatable.__unm", Negate),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    Power,
    Negate,
    // The rest are bitwise.
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Complement,
}

/// In the order of the operators.
static EVENTS: [Event; 14] = [
    Event::named("__add"),
    Event::named("__sub"),
    Event::named("__mul"),
    Event::named("__div"),
    Event::named("__idiv"),
    Event::named("__mod"),
    Event::named("__pow"),
    Event::named("__unm"),
    Event::named("__band"),
    Event::named("__bor"),
    Event::named("__bxor"),
    Event::named("__shl"),
    Event::named("__shr"),
    Event::named("__bnot"),
];

/// The name of the metamethod that an operator's builtin calls, without its underscores.
pub fn event_of(builtin: &str) -> Option<&'static str> {
    let (_, event) = TABLE.iter().zip(&EVENTS).find(|(own, _)| own.name == builtin)?;
    Some(event.bare_name())
}

fn shifted_left(bits: i64, places: i64) -> i64 {
    match places {
        0..64 => bits << places,
        -63..0 => (bits as u64 >> -places) as i64,
        _ => 0,
    }
}

/// The remainder has the sign of the divisor.
pub extern "C" fn float_remainder(dividend: f64, divisor: f64) -> f64 {
    let remainder = dividend % divisor;
    let has_the_other_sign =
        (remainder > 0.0 && divisor < 0.0) || (remainder < 0.0 && divisor > 0.0);
    if has_the_other_sign { remainder + divisor } else { remainder }
}

extern "C" fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

/// `None` if a bitwise operand is no whole number.
#[inline(always)]
fn calculate(
    vm: &mut Machine,
    operator: Operator,
    a: Number,
    b: Number,
) -> Result<Option<Number>, Fault> {
    use Operator::*;
    if operator >= And {
        let (Some(a), Some(b)) = (a.as_integer(), b.as_integer()) else { return Ok(None) };
        return Ok(Some(match operator {
            And => Int(a & b),
            Or => Int(a | b),
            Xor => Int(a ^ b),
            ShiftLeft => Int(shifted_left(a, b)),
            ShiftRight => Int(shifted_left(a, b.saturating_neg())),
            _ => Int(!a),
        }));
    }
    let (x, y) = (a.as_float(), b.as_float());
    // Rust rounds a quotient toward zero, and Lua down.
    let rounds_up = |a: i64, b: i64| a.wrapping_rem(b) != 0 && (a < 0) != (b < 0);
    Ok(Some(match (operator, a, b) {
        (Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
        (Subtract, Int(a), Int(b)) => Int(a.wrapping_sub(b)),
        (Multiply, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
        (Negate, Int(a), _) => Int(a.wrapping_neg()),
        (Quotient, Int(_), Int(0)) => {
            return Err(errors::in_operator(vm, "attempt to divide by zero"));
        }
        (Remainder, Int(_), Int(0)) => {
            return Err(errors::in_operator(vm, "attempt to perform 'n%0'"));
        }
        (Quotient, Int(a), Int(b)) => Int(a.wrapping_div(b) - i64::from(rounds_up(a, b))),
        (Remainder, Int(a), Int(b)) => Int(a.wrapping_rem(b) + if rounds_up(a, b) { b } else { 0 }),
        (Add, ..) => Float(x + y),
        (Subtract, ..) => Float(x - y),
        (Multiply, ..) => Float(x * y),
        (Divide, ..) => Float(x / y),
        (Quotient, ..) => Float((x / y).floor()),
        (Remainder, ..) => Float(float_remainder(x, y)),
        (Power, ..) => Float(power(x, y)),
        _ => Float(-x),
    }))
}

#[inline(always)]
fn operate(vm: &mut Machine, operator: Operator, operands: [Value; 2]) -> BuiltinResult {
    // With the types known, each case compiles to a few instructions.
    let [a, b] = operands;
    let result = if let (Some(a), Some(b)) = (a.as_i64(), b.as_i64()) {
        calculate(vm, operator, Int(a), Int(b))?
    } else if let (Some(a), Some(b)) = (number_of(a), number_of(b)) {
        calculate(vm, operator, a, b)?
    } else {
        None
    };
    match result {
        Some(number) => Ok(number.into_value(vm)),
        None => Err(by_metamethod(vm, operator, operands)),
    }
}

#[inline(never)]
fn by_metamethod(vm: &mut Machine, operator: Operator, operands: [Value; 2]) -> Fault {
    let event = &EVENTS[operator as usize];
    if let Some(method) = event.of_either(vm, operands) {
        let is_unary = matches!(operator, Operator::Negate | Operator::Complement);
        let call = if is_unary { call_metamethod } else { delegate };
        return call(vm, event, method, &operands);
    }
    let numbers = operands.map(number_of);
    if let Some(index) = numbers.iter().position(Option::is_none) {
        let action = if operator >= Operator::And {
            "perform bitwise operation on"
        } else {
            "perform arithmetic on"
        };
        return errors::wrong_operand(vm, action, operands[index], Some(index));
    }
    // Both are numbers, so the operator is bitwise, and one of them is not whole.
    let culprit = if numbers[0].and_then(Number::as_integer).is_some() { 1 } else { 0 };
    match errors::blame(vm, culprit) {
        Ok(blamed) => {
            errors::in_operator(vm, format!("number{blamed} has no integer representation"))
        }
        Err(fault) => fault,
    }
}

fn operate_on_strings(vm: &mut Machine, operator: Operator, arguments: &[Value]) -> BuiltinResult {
    let [a, b] = [0, 1].map(|index| arguments.get(index).copied().unwrap_or(NIL));
    if let (Some(a), Some(b)) = (coerced_number(vm, a)?, coerced_number(vm, b)?)
        && let Some(result) = calculate(vm, operator, a, b)?
    {
        return Ok(result.into_value(vm));
    }
    let event = &EVENTS[operator as usize];
    let method = if b.is_hashed() { NIL } else { event.of(vm, b) };
    if method != NIL {
        return Err(call_metamethod(vm, event, method, &[a, b]));
    }
    let verb = event.bare_name();
    let [first, second] = [a, b].map(type_name);
    Err(errors::in_library(vm, format!("attempt to {verb} a '{first}' with a '{second}'")))
}
