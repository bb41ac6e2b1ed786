//! Strings, atoms and virtual strings.

use super::*;
use crate::builtins::lookahead::{Demand, Lookahead};
use crate::builtins::{function, test};
use crate::print::{Dialect, NotText, Sink, ascii_run, flatten};
use ozk_store::{Kind, Value};
use smallvec::SmallVec;

pub(super) const TABLE: &[Builtin] = &[
    function("Atom.toString", 1, Metered(1), |vm, args| {
        make_string(vm, &typed(args[0], 1, &"Atom", Value::as_atom)?)
    }),
    function("String.tokensNow", 2, Metered(8), tokens_now),
    function("String.toAtom", 1, Metered(8), |vm, args| {
        let mut buffer = [0; 32];
        let (short, rest) = ascii_run(args[0], &mut buffer);
        if rest.is_nil() {
            vm.pay(prices::CHARS_READ.of(short.len()))?;
            return make_atom(vm, short);
        }
        let text = string(vm, args[0], 1)?;
        make_atom(vm, &text)
    }),
    test("String.isAtom", 1, Metered(8), |vm, args| {
        Ok(Value::bool(!string(vm, args[0], 1)?.contains('\0')))
    }),
    test("VirtualString.is", 1, Metered(4), |vm, args| {
        Ok(Value::bool(try_flatten(&mut Instalments::new(vm), args[0], &mut ())?))
    }),
    function("VirtualString.length", 1, Metered(8), |vm, args| {
        Ok(Value::count(virtual_string(vm, args[0], 1)?.chars().count()))
    }),
    function("VirtualString.toString", 1, Metered(8), |vm, args| {
        let text = virtual_string(vm, args[0], 1)?;
        make_string(vm, &text)
    }),
    function("VirtualString.toAtom", 1, Metered(8), |vm, args| {
        let text = virtual_string(vm, args[0], 1)?;
        make_atom(vm, &text)
    }),
];

/// Room for most virtual strings, so that their text is not moved as it grows.
const SHORT_TEXT: usize = 56;

/// The text of a virtual string. A compact string's is not copied.
pub(crate) enum Str {
    Compact(Value),
    Owned(String),
}

impl std::ops::Deref for Str {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Str::Compact(text) => text.as_text().unwrap_or(""),
            Str::Owned(text) => text,
        }
    }
}

/// Returns whether the value is a virtual string.
fn try_flatten(meter: &mut Instalments, value: Value, sink: &mut impl Sink) -> Result<bool, Fault> {
    match flatten(value, meter, sink) {
        Ok(_) => Ok(true),
        Err(failure) => {
            let Some(fault) = text_fault(meter.vm, failure) else { return Ok(false) };
            let steps = meter.used();
            Err(Lookahead::leave(meter.vm, fault, Demand::VirtualString, &[value], steps, u64::MAX))
        }
    }
}

/// The fault for a failure to flatten, or `None` if the value is simply no virtual string.
pub(crate) fn text_fault(vm: &mut Machine, failure: NotText<Fault>) -> Option<Fault> {
    match failure {
        NotText::Invalid => None,
        NotText::Undetermined(part) => need(part).err(),
        NotText::TooLarge => Some(too_large(vm, "virtual string")),
        NotText::Refused(fault) => Some(fault),
    }
}

/// Writes the input, a virtual string, to `sink`.
pub(crate) fn flatten_input(
    meter: &mut Instalments,
    value: Value,
    position: u8,
    sink: &mut impl Sink,
) -> Result<(), Fault> {
    let is_text = try_flatten(meter, value, sink)?;
    if is_text { Ok(()) } else { Err(mistyped(position, &"VirtualString")) }
}

/// The input's text, as Mozart has it. The price covers a few passes over it.
pub(super) fn virtual_string(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    metered_string(&mut Instalments::new(vm), value, position)
}

/// As [`virtual_string`], by the rules of [`Dialect::Text`].
pub(crate) fn text_input(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    metered_string(&mut Instalments::reading(vm, Dialect::Text), value, position)
}

/// As [`text_input`], for the first inputs, which have to fit in memory together.
pub(crate) fn text_inputs<const N: usize>(
    vm: &mut Machine,
    args: &[Value],
) -> Result<[Str; N], Fault> {
    let mut meter = Instalments::reading(vm, Dialect::Text);
    let mut texts = [const { Str::Owned(String::new()) }; N];
    for ((text, &value), position) in texts.iter_mut().zip(args).zip(1..) {
        *text = metered_string(&mut meter, value, position)?;
        if let Str::Owned(copy) = text {
            meter.held += copy.len();
        }
    }
    Ok(texts)
}

pub(crate) fn metered_string(
    meter: &mut Instalments,
    value: Value,
    position: u8,
) -> Result<Str, Fault> {
    let text = read(meter, value, position)?;
    meter.pay(prices::BYTES_SCANNED.of(text.len()))?;
    Ok(text)
}

/// As [`text_input`], for a caller that pays for as much of a compact string as it reads.
pub(super) fn unscanned(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    read(&mut Instalments::reading(vm, Dialect::Text), value, position)
}

fn read(meter: &mut Instalments, value: Value, position: u8) -> Result<Str, Fault> {
    let value = value.resolve();
    if value.is(Kind::Text) {
        return Ok(Str::Compact(value));
    }
    let mut text = String::with_capacity(SHORT_TEXT);
    flatten_input(meter, value, position, &mut text)?;
    Ok(Str::Owned(text))
}

/// A list of characters, or a compact string.
pub(super) fn string(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    let is_string = |value: Value| value.is_cons() || value.is_nil() || value.is(Kind::Text);
    typed(value, position, &"String", |value| is_string(value).then_some(()))?;
    virtual_string(vm, value, position)
}

pub(crate) fn make_string(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, 2 * text.len())?;
    Ok(vm.store.chars(text))
}

pub(crate) fn make_text(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, text.len() / 8)?;
    Ok(vm.store.text(text))
}

pub(super) fn make_atom(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, text.len() / 8)?;
    Ok(vm.store.atom(text))
}

/// `String.tokens`, if the string is all there. Otherwise `false`, and the
/// library reads it as a stream.
fn tokens_now(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let separator = args[1];
    if !separator.is_small_int() {
        return Ok(Value::FALSE);
    }
    let mut rest = args[0];
    let mut characters = SmallVec::<[Value; 128]>::new();
    let mut landmark = rest;
    while let Some((head, tail)) = rest.as_cons() {
        let character = head.resolve();
        characters.push(character);
        rest = tail.resolve();
        if !character.is_small_int() || rest == landmark {
            // This ends the loop, on what is not `nil`. A cyclic list comes back to the landmark.
            rest = Value::FALSE;
        } else if characters.len().is_power_of_two() {
            landmark = rest;
        }
    }
    vm.pay(prices::LINK_FOLLOWED * characters.len() as u64)?;
    if !rest.is_nil() || characters.is_empty() {
        return Ok(Value::FALSE);
    }
    reserve(vm, 2 * characters.len() + 2)?;
    if characters.last() == Some(&separator) {
        characters.pop();
    }
    // Each token shares the string's own end, and so leaves for JSON as the string would.
    let mut tokens = Value::NIL;
    for token in characters.rsplit(|&character| character == separator) {
        let token = vm.store.list_onto(token.iter().copied(), rest);
        tokens = vm.store.cons(token, tokens);
    }
    Ok(tokens)
}
