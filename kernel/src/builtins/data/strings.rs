//! Strings, atoms and virtual strings.

use super::*;
use crate::builtins::{function, test};
use crate::print::{NotText, Sink, flatten};
use ozk_store::{Kind, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("Atom.toString", 1, Metered(1), |vm, args| {
        make_string(vm, &typed(args[0], 1, &"Atom", Value::as_atom)?)
    }),
    function("String.toAtom", 1, Metered(8), |vm, args| {
        let text = string(vm, args[0], 1)?;
        make_atom(vm, &text)
    }),
    test("String.isAtom", 1, Metered(8), |vm, args| {
        Ok(Value::bool(!string(vm, args[0], 1)?.contains('\0')))
    }),
    test("VirtualString.is", 1, Metered(4), |vm, args| {
        Ok(Value::bool(try_flatten(&mut Instalments::new(vm), args[0], &mut ())?))
    }),
    function("VirtualString.length", 1, Metered(8), length),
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
        Ok(()) => Ok(true),
        Err(NotText::Invalid) => Ok(false),
        Err(NotText::Undetermined(part)) => need(part).map(|_| false),
        Err(NotText::TooLarge) => Err(too_large(meter.vm, "virtual string")),
        Err(NotText::Refused(fault)) => Err(fault),
    }
}

/// Writes the input, a virtual string, to `sink`.
pub(crate) fn flatten_input(
    vm: &mut Machine,
    value: Value,
    position: u8,
    sink: &mut impl Sink,
) -> Result<(), Fault> {
    let is_text = try_flatten(&mut Instalments::new(vm), value, sink)?;
    is_text.then_some(()).ok_or(mistyped(position, &"VirtualString"))
}

/// The input's text. The price covers a few passes over it.
pub(crate) fn virtual_string(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    metered_string(&mut Instalments::new(vm), value, position)
}

/// As [`virtual_string`], for the first inputs, which have to fit in memory together.
pub(super) fn virtual_strings<const N: usize>(
    vm: &mut Machine,
    args: &[Value],
) -> Result<[Str; N], Fault> {
    let (mut meter, mut texts) = (Instalments::new(vm), [const { Str::Owned(String::new()) }; N]);
    for ((text, &value), position) in texts.iter_mut().zip(args).zip(1..) {
        *text = metered_string(&mut meter, value, position)?;
        meter.held += if let Str::Owned(copy) = text { copy.len() } else { 0 };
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

/// As [`virtual_string`], for a caller that pays for as much of a compact string as it reads.
pub(super) fn unscanned(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    read(&mut Instalments::new(vm), value, position)
}

fn read(meter: &mut Instalments, value: Value, position: u8) -> Result<Str, Fault> {
    let value = value.resolve();
    if value.is(Kind::Text) {
        return Ok(Str::Compact(value));
    }
    let mut text = String::with_capacity(SHORT_TEXT);
    let is_text = try_flatten(meter, value, &mut text)?;
    is_text.then_some(Str::Owned(text)).ok_or(mistyped(position, &"VirtualString"))
}

/// A list of characters, or a compact string.
pub(super) fn string(vm: &mut Machine, value: Value, position: u8) -> Result<Str, Fault> {
    let is_string = |value: Value| value.is_cons() || value == Value::NIL || value.is(Kind::Text);
    typed(value, position, &"String", |value| is_string(value).then_some(()))?;
    virtual_string(vm, value, position)
}

pub(super) fn make_string(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, 2 * text.len())?;
    Ok(vm.store.chars(text))
}

pub(super) fn make_text(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, text.len() / 8)?;
    Ok(vm.store.text(text))
}

pub(super) fn make_atom(vm: &mut Machine, text: &str) -> BuiltinResult {
    reserve(vm, text.len() / 8)?;
    Ok(vm.store.atom(text))
}

pub(super) fn length(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    Ok(Value::count(virtual_string(vm, args[0], 1)?.chars().count()))
}
