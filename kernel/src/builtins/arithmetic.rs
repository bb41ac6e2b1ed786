//! The arithmetic and comparison operators.

use super::Price::Metered;
use super::costs::PRODUCT_SCRATCH;
use super::inputs::{float, mistyped};
use super::lookahead::{Demand, Lookahead};
use super::{Builtin, BuiltinResult, Essence, function, need, test};
use crate::machine::{Fault, Machine, operators};
use crate::pieces::{Interrupted, Pieces};
use crate::prices;
use num_bigint::BigInt;
use ozk_store::{Entailment, Kind, Note, Value};
use std::cmp::Ordering;

pub const TABLE: &[Builtin] = &[
    function("Number.+", 2, Metered(0), |vm, args| operate(vm, args, &ADD)),
    function("Number.-", 2, Metered(0), |vm, args| operate(vm, args, &SUBTRACT)),
    function("Number.*", 2, Metered(0), |vm, args| operate(vm, args, &MULTIPLY)),
    function("Int.div", 2, Metered(0), |vm, args| divide(vm, args, "div0", &DIV)),
    function("Int.mod", 2, Metered(0), |vm, args| divide(vm, args, "mod0", &MOD)),
    function("Number.~", 1, Metered(0), negate).in_essence(Essence::Negation),
    function("Float./", 2, Metered(0), |vm, args| {
        Ok(vm.store.float(float(args[0], 1)? / float(args[1], 2)?))
    }),
    test("Value.==", 2, Metered(0), |vm, args| equal(vm, args[0], args[1]).map(Value::bool))
        .in_essence(Essence::Equal),
    test("Value.\\=", 2, Metered(0), |vm, args| {
        equal(vm, args[0], args[1]).map(|equal| Value::bool(!equal))
    }),
    test("Value.<", 2, Metered(0), |vm, args| ordered(vm, args, Ordering::is_lt))
        .in_essence(Essence::Less),
    test("Value.=<", 2, Metered(0), |vm, args| ordered(vm, args, Ordering::is_le))
        .in_essence(Essence::LessOrEqual),
    test("Value.>", 2, Metered(0), |vm, args| ordered(vm, args, Ordering::is_gt))
        .in_essence(Essence::Greater),
    test("Value.>=", 2, Metered(0), |vm, args| ordered(vm, args, Ordering::is_ge))
        .in_essence(Essence::GreaterOrEqual),
];

/// An operator on each kind of number, and what it costs on big integers.
struct Operator {
    /// It gives `None` if the result does not fit.
    small: fn(i64, i64) -> Option<i64>,
    big: fn(&mut Pieces, BigInt, BigInt) -> Result<BigInt, Interrupted>,
    float: Option<fn(f64, f64) -> f64>,
    /// The fuel for operands of these sizes in words.
    price: fn(usize, usize) -> u64,
    /// The most words that the result has.
    size: fn(usize, usize) -> usize,
    /// Bytes outside the heap, for each word of the operands.
    scratch: usize,
}

/// Bytes for each word of a sum's operands, which are copied out of the heap as the result is into it.
const SUM_SCRATCH: usize = 24;

const ADD: Operator = Operator {
    small: i64::checked_add,
    big: |_, a, b| Ok(a + b),
    float: Some(|a, b| a + b),
    price: prices::sum,
    size: usize::max,
    scratch: SUM_SCRATCH,
};
const SUBTRACT: Operator = Operator {
    small: i64::checked_sub,
    big: |_, a, b| Ok(a - b),
    float: Some(|a, b| a - b),
    price: prices::sum,
    size: usize::max,
    scratch: SUM_SCRATCH,
};
const MULTIPLY: Operator = Operator {
    small: i64::checked_mul,
    big: |pieces, a, b| pieces.product(a, b),
    float: Some(|a, b| a * b),
    price: prices::product,
    size: |a, b| a + b,
    scratch: PRODUCT_SCRATCH,
};
const DIV: Operator = Operator {
    small: i64::checked_div,
    big: |pieces, a, b| pieces.quotient(a, b),
    float: None,
    price: prices::quotient,
    size: |a, _| a,
    scratch: PRODUCT_SCRATCH,
};
const MOD: Operator = Operator {
    small: i64::checked_rem,
    big: |pieces, a, b| pieces.remainder(a, b),
    float: None,
    price: prices::quotient,
    size: usize::min,
    scratch: PRODUCT_SCRATCH,
};

fn operate(vm: &mut Machine, operands: &[Value], operator: &Operator) -> BuiltinResult {
    let (a, b) = (need(operands[0])?, need(operands[1])?);
    if let Some((a, b)) = a.as_small_int().zip(b.as_small_int())
        && let Some(n) = (operator.small)(a, b)
    {
        return Ok(vm.store.int(n));
    }
    if let (Some(x), Some(of_floats)) = (a.as_float(), operator.float) {
        let y = b.as_float().ok_or(mistyped(2, &"Float"))?;
        return Ok(vm.store.float(of_floats(x, y)));
    }
    if !a.is_int() {
        return Err(mistyped(1, if operator.float.is_some() { &"Number" } else { &"Int" }));
    }
    if !b.is_int() {
        return Err(mistyped(2, &"Int"));
    }
    let (a_words, b_words) = (a.words().max(1), b.words().max(1));
    vm.check_scratch(operator.scratch * (a_words + b_words))?;
    vm.afford((operator.size)(a_words, b_words))?;
    let price = (operator.price)(a_words, b_words);
    vm.pay(prices::BIG_OPERATION + prices::OPERAND_WORDS.of(a_words + b_words) + price)?;
    let (a, b) = a.as_big_int().zip(b.as_big_int()).expect("both are integers");
    vm.in_pieces(price, |pieces, store| Ok(store.big_int(&(operator.big)(pieces, a, b)?)))
}

fn divide(
    vm: &mut Machine,
    operands: &[Value],
    error_for_zero: &str,
    operator: &Operator,
) -> BuiltinResult {
    if operands[0].is_int() && operands[1] == Value::small(0) {
        return Err(vm.kernel_error(error_for_zero, &operands[..1]));
    }
    operate(vm, operands, operator)
}

fn negate(vm: &mut Machine, operands: &[Value]) -> BuiltinResult {
    let number = need(operands[0])?;
    if number.is_int() {
        return operate(vm, &[Value::small(0), number], &SUBTRACT);
    }
    let x = number.as_float().ok_or(mistyped(1, &"Number"))?;
    Ok(vm.store.float(-x))
}

/// Oz's `==`. It waits until enough of both values is bound to decide.
pub fn equal(vm: &mut Machine, a: Value, b: Value) -> Result<bool, Fault> {
    if let Some(outcome) = operators::equal(a, b) {
        return Ok(outcome);
    }
    if a.is(Kind::Failed) {
        return Err(Fault::Raise(a.slot(0)));
    }
    let entailment = vm.store.entails(a, b);
    let work = vm.store.take_work();
    vm.charge(work);
    match entailment {
        Entailment::Equal => Ok(true),
        Entailment::Different => Ok(false),
        Entailment::Undecided(pairs) => {
            let wait = wait_for_pairs(vm, &pairs);
            Err(Lookahead::leave(vm, wait, Demand::Equality, pairs.as_flattened(), work, u64::MAX))
        }
        Entailment::Failed(exception) => Err(Fault::Raise(exception)),
        Entailment::TooLarge => Err(vm.out_of_scratch()),
    }
}

pub fn wait_for_pairs(vm: &mut Machine, undecided: &[[Value; 2]]) -> Fault {
    vm.wait_for_any(undecided.as_flattened().iter().copied().filter(|part| part.is_var()))
}

/// Orders two integers, two floats, or two atoms or compact strings. `None` if a float is not a number.
pub fn compare(vm: &mut Machine, a: Value, b: Value) -> Result<Option<Ordering>, Fault> {
    if let Some((a, b)) = a.as_small_int().zip(b.as_small_int()) {
        return Ok(Some(a.cmp(&b)));
    }
    if let Some((a, b)) = a.both_inline_floats(b) {
        return Ok(a.partial_cmp(&b));
    }
    let (a, b) = (need(a)?, need(b)?);
    let class = |value: Value| match value.kind() {
        Kind::Int | Kind::BigInt => Some(&"Int"),
        Kind::Float => Some(&"Float"),
        Kind::Atom => Some(&"Atom"),
        Kind::Text => Some(&"Text"),
        _ => None,
    };
    let expected = class(a).ok_or(Fault::Type { position: 1, expected: &"Comparable" })?;
    let is_spelled = |value: Value| value.is_atom() || value.is(Kind::Text);
    if a.kind() != b.kind() && !(a.is_int() && b.is_int()) && !(is_spelled(a) && is_spelled(b)) {
        return Err(Fault::Type { position: 2, expected });
    }
    // Beside a compact string, `nil` is `""`, as it is for `==`.
    let beside = |value: Value, other: Value| {
        let is_empty = value.is_nil() && value.note() != Note::Name && other.is(Kind::Text);
        if is_empty { Value::atom("") } else { value }
    };
    let (a, b) = (beside(a, b), beside(b, a));
    vm.pay(prices::comparison(a).min(prices::comparison(b)))?;
    Ok(match a.as_float().zip(b.as_float()) {
        Some((a, b)) => a.partial_cmp(&b),
        None => Some(a.compare_keys(b)),
    })
}

fn ordered(vm: &mut Machine, operands: &[Value], holds: fn(Ordering) -> bool) -> BuiltinResult {
    Ok(Value::bool(compare(vm, operands[0], operands[1])?.is_some_and(holds)))
}
