//! Compact strings. Every input may be any virtual string, and an index counts characters from 0.

use super::strings::{Str, length, make_text, unscanned, virtual_string, virtual_strings};
use super::*;
use crate::builtins::{function, test};
use ozk_store::Value;

pub(super) const TABLE: &[Builtin] = &[
    function("Text.make", 1, Metered(4), |vm, args| match unscanned(vm, args[0], 1)? {
        Str::Compact(text) => Ok(text),
        Str::Owned(text) => make_text(vm, &text),
    }),
    function("Text.length", 1, Metered(1), length),
    function("Text.get", 2, Metered(1), get),
    function("Text.slice", 3, Metered(4), slice),
    function("Text.append", 2, Metered(8), |vm, args| {
        let [front, back] = virtual_strings(vm, args)?;
        vm.check_room(front.len() + back.len())?;
        make_text(vm, &[&*front, &*back].concat())
    }),
    function("Text.find", 2, Metered(8), |vm, args| {
        let [text, part] = virtual_strings(vm, args)?;
        Ok(text.find(&*part).map_or(Value::FALSE, |at| Value::count(text[..at].chars().count())))
    }),
    test("Text.contains", 2, Metered(8), |vm, args| {
        virtual_strings(vm, args).map(|[text, part]| Value::bool(text.contains(&*part)))
    }),
    test("Text.startsWith", 2, Metered(1), |vm, args| {
        let (text, part) = (unscanned(vm, args[0], 1)?, virtual_string(vm, args[1], 2)?);
        Ok(Value::bool(text.starts_with(&*part)))
    }),
    test("Text.endsWith", 2, Metered(1), |vm, args| {
        let (text, part) = (unscanned(vm, args[0], 1)?, virtual_string(vm, args[1], 2)?);
        Ok(Value::bool(text.ends_with(&*part)))
    }),
    function("Text.compare", 2, Metered(1), |vm, args| {
        virtual_strings(vm, args).map(|[a, b]| Value::small(str::cmp(&a, &b) as i32))
    }),
    function("Text.split", 2, Metered(8), split),
    function("Text.replace", 3, Metered(8), replace),
    function("Text.trim", 1, Metered(4), |vm, args| {
        let text = virtual_string(vm, args[0], 1)?;
        make_text(vm, text.trim())
    }),
    function("Text.toLower", 1, Metered(8), |vm, args| recase(vm, args, str::to_lowercase)),
    function("Text.toUpper", 1, Metered(8), |vm, args| recase(vm, args, str::to_uppercase)),
    function("Text.toBytes", 1, Metered(4), |vm, args| {
        let text = virtual_string(vm, args[0], 1)?;
        super::bytes::make_bytes(vm, text.as_bytes())
    }),
    function("Text.fromBytes", 1, Metered(4), from_bytes),
];

/// Where the character with this index starts. The end of the text has an index too.
fn offset(vm: &mut Machine, text: &str, index: i64) -> Result<Option<usize>, Fault> {
    let Some(index) = usize::try_from(index).ok().filter(|index| *index <= text.len()) else {
        return Ok(None);
    };
    vm.pay(prices::BYTES_SCANNED.of(index))?;
    let mut rest = text.chars();
    let is_within = index == 0 || rest.nth(index - 1).is_some();
    Ok(is_within.then(|| text.len() - rest.as_str().len()))
}

fn get(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (text, index) = (unscanned(vm, args[0], 1)?, int(args[1], 2)?);
    match offset(vm, &text, index)?.and_then(|start| text[start..].chars().next()) {
        Some(c) => Ok(Value::small(c as i32)),
        None => Err(out_of_bounds(vm, "Text.get", args)),
    }
}

fn slice(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (text, from, to) = (unscanned(vm, args[0], 1)?, int(args[1], 2)?, int(args[2], 3)?);
    if let Some(start) = offset(vm, &text, from)?
        && let Some(length) = offset(vm, &text[start..], to - from)?
    {
        return make_text(vm, &text[start..start + length]);
    }
    Err(out_of_bounds(vm, "Text.slice", args))
}

/// How often `part`, the second input, occurs in `text`.
fn occurrences(vm: &mut Machine, text: &str, part: &str) -> Result<usize, Fault> {
    if part.is_empty() {
        return Err(mistyped(2, &"non-empty VirtualString"));
    }
    vm.pay(prices::BYTES_SEARCHED.of(text.len()))?;
    Ok(text.matches(part).count())
}

fn split(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let [text, separator] = virtual_strings(vm, args)?;
    let pieces = occurrences(vm, &text, &separator)? + 1;
    reserve(vm, 6 * pieces + text.len() / 8)?;
    let pieces: Vec<Value> = text.split(&*separator).map(|piece| vm.store.text(piece)).collect();
    Ok(vm.store.list(pieces))
}

fn replace(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let [text, old, new] = virtual_strings(vm, args)?;
    let count = occurrences(vm, &text, &old)?;
    let length = count.saturating_mul(new.len()).saturating_add(text.len() - count * old.len());
    reserve(vm, length / 8)?;
    vm.pay(prices::REPLACEMENTS.of(count))?;
    make_text(vm, &text.replace(&*old, &new))
}

fn recase(vm: &mut Machine, args: &[Value], convert: fn(&str) -> String) -> BuiltinResult {
    let text = virtual_string(vm, args[0], 1)?;
    if !text.is_ascii() {
        vm.pay(prices::BYTES_RECASED.of(text.len()))?;
        // One character can become three, and the text may be a copy itself.
        vm.check_scratch(4 * text.len())?;
    }
    vm.check_room(text.len())?;
    make_text(vm, &convert(&text))
}

fn from_bytes(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let bytes = super::bytes::byte_string(args[0], 1)?;
    vm.pay(prices::BYTES_SCANNED.of(bytes.len()))?;
    make_text(vm, str::from_utf8(&bytes).map_err(|_| mistyped(1, &"ByteString in UTF-8"))?)
}
