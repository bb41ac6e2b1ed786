//! `string.format`

use super::access::new_sequence;
use super::buffer::Buffer;
use super::metatables::call_helper;
use super::state::Helper;
use super::text::{TO_STRING, address, plain_text};
use super::types::{bytes_of, number_of};
use super::{NIL, arguments, errors, function, making_several, prices};
use crate::directive::Directive;
use crate::numerals::Number;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Value};

pub const TABLE: &[Builtin] = &[
    direct("Lua.string.format", Metered(3), |vm, a| making_several(vm, |vm| format(vm, a))),
    // It takes the arguments as one, once their `__tostring`s have been called.
    function("Lua.formatConverted", 1, Metered(3), |vm, inputs| {
        vm.pay(prices::VALUES_PASSED.of(values::count(inputs[0])))?;
        let args: values::List = values::iter(inputs[0]).collect();
        let mut text = Buffer::default();
        making_several(vm, |vm| {
            push_formatted(vm, &mut text, &args, None)?;
            text.finish(vm)
        })
    }),
];

static BY_METAMETHODS: Helper = Helper::at("lua.formatByMetamethods");

fn format(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let mut text = Buffer::default();
    let mut unconverted = Vec::new();
    push_formatted(vm, &mut text, args, Some(&mut unconverted))?;
    if unconverted.is_empty() {
        return text.finish(vm);
    }
    let positions = new_sequence(vm, &unconverted, 0)?.value();
    Err(call_helper(vm, &BY_METAMETHODS, &[&[positions], args].concat()))
}

/// An argument of `%s` that has a `__tostring` is left out, and its position is added to `unconverted`.
fn push_formatted(
    vm: &mut Machine,
    text: &mut Buffer,
    args: &[Value],
    mut unconverted: Option<&mut Vec<Value>>,
) -> Result<(), Fault> {
    let template = arguments::string(vm, args, 1)?;
    let mut rest = bytes_of(&template);
    let mut position = 1;
    vm.pay(prices::TEMPLATE_BYTES.of(rest.len()))?;
    while let Some(escape) = rest.iter().position(|&byte| byte == b'%') {
        text.push(vm, &rest[..escape])?;
        rest = &rest[escape + 1..];
        if let Some(after) = rest.strip_prefix(b"%") {
            text.push(vm, b"%")?;
            rest = after;
            continue;
        }
        position += 1;
        let Some(value) = arguments::at(args, position) else {
            return Err(arguments::bad(vm, position, "no value"));
        };
        let directive = Directive::read(rest).map_err(|flaw| errors::in_library(vm, flaw))?;
        rest = &rest[directive.modifiers.len() + 1..];
        vm.pay(prices::DIRECTIVE)?;
        match &mut unconverted {
            Some(positions) if directive.letter == b's' && TO_STRING.of(vm, value) != NIL => {
                positions.push(Value::count(position))
            }
            _ => push_directive(vm, text, &directive, args, position)?,
        }
    }
    text.push(vm, rest)
}

fn push_directive(
    vm: &mut Machine,
    text: &mut Buffer,
    directive: &Directive,
    args: &[Value],
    position: usize,
) -> Result<(), Fault> {
    let value = args[position - 1];
    let is_plain = directive.modifiers.is_empty();
    match directive.letter {
        b'd' if is_plain && value.is_small_int() => text.push_text(vm, value).map(drop),
        b'd' | b'i' | b'u' | b'o' | b'x' | b'X' => {
            let int = arguments::integer(vm, args, position)?;
            vm.pay(prices::INT_FORMATTED)?;
            push_aligned(vm, text, directive, &directive.integer(int))
        }
        b'c' => {
            let byte = arguments::integer(vm, args, position)? as u8;
            push_aligned(vm, text, directive, &[byte])
        }
        b'p' => {
            let has_address = value.is_hashed() || !is_literal(value);
            let shown = if has_address { address(vm, value)? } else { "(null)".to_owned() };
            push_aligned(vm, text, directive, shown.as_bytes())
        }
        b'q' if is_literal(value) => push_literal(vm, text, value),
        b'q' => Err(arguments::bad(vm, position, "value has no literal form")),
        b's' => {
            let string = plain_text(vm, value)?;
            let bytes = bytes_of(&string);
            vm.pay(prices::BYTES.of(bytes.len()))?;
            if !is_plain && bytes.contains(&0) {
                return Err(arguments::bad(vm, position, "string contains zeros"));
            }
            let shown = directive.precision.and_then(|most| bytes.get(..most)).unwrap_or(bytes);
            push_aligned(vm, text, directive, shown)
        }
        _ => {
            let float = arguments::number(vm, args, position)?.as_float();
            push_float(vm, text, directive, float)
        }
    }
}

fn push_float(
    vm: &mut Machine,
    text: &mut Buffer,
    directive: &Directive,
    float: f64,
) -> Result<(), Fault> {
    /// Any more digits than these are worked out with big numbers.
    const QUICK_DIGITS: usize = 17;
    vm.pay(prices::FLOAT_FORMATTED)?;
    let shown = directive.float(float);
    let digits = shown.len().max(directive.precision.unwrap_or(0));
    vm.charge(prices::FLOAT_DIGITS.of(digits.saturating_sub(QUICK_DIGITS)));
    push_aligned(vm, text, directive, &shown)
}

fn push_aligned(
    vm: &mut Machine,
    text: &mut Buffer,
    directive: &Directive,
    shown: &[u8],
) -> Result<(), Fault> {
    let (before, after) = directive.spaces_around(shown.len());
    text.fill(vm, b' ', before)?;
    text.push(vm, shown)?;
    text.fill(vm, b' ', after)
}

fn is_literal(value: Value) -> bool {
    matches!(value.kind(), Kind::Unit | Kind::Bool | Kind::Hashed) || number_of(value).is_some()
}

/// Source text that stands for just that value.
fn push_literal(vm: &mut Machine, text: &mut Buffer, value: Value) -> Result<(), Fault> {
    match (value.as_hashed(), number_of(value)) {
        (Some(bytes), _) => push_quoted(vm, text, bytes),
        // In decimal, it would be read as the negation of a float.
        (_, Some(Number::Int(i64::MIN))) => text.push(vm, b"0x8000000000000000"),
        (_, Some(Number::Float(f64::INFINITY))) => text.push(vm, b"1e9999"),
        (_, Some(Number::Float(f64::NEG_INFINITY))) => text.push(vm, b"-1e9999"),
        (_, Some(Number::Float(float))) if float.is_nan() => text.push(vm, b"(0/0)"),
        (_, Some(Number::Float(float))) => push_float(vm, text, &Directive::plain(b'a'), float),
        _ => {
            let string = plain_text(vm, value)?;
            text.push(vm, bytes_of(&string))
        }
    }
}

fn push_quoted(vm: &mut Machine, text: &mut Buffer, bytes: &[u8]) -> Result<(), Fault> {
    vm.pay(prices::BYTES_ESCAPED.of(bytes.len()))?;
    text.push(vm, b"\"")?;
    for (offset, &byte) in bytes.iter().enumerate() {
        match byte {
            b'"' | b'\\' | b'\n' => text.push(vm, &[b'\\', byte])?,
            _ if byte.is_ascii_control() => {
                let digits = [byte / 100, byte / 10 % 10, byte % 10].map(|digit| b'0' + digit);
                // A digit that follows would be read as a part of a shorter code.
                let needs_all = bytes.get(offset + 1).is_some_and(u8::is_ascii_digit);
                let zeros =
                    if needs_all { 0 } else { usize::from(byte < 100) + usize::from(byte < 10) };
                text.push(vm, b"\\")?;
                text.push(vm, &digits[zeros..])?;
            }
            _ => text.push(vm, &[byte])?,
        }
    }
    text.push(vm, b"\"")
}
