//! Compact strings. Every input may be any virtual string, and an index counts characters from 0.

use super::strings::{make_atom, unscanned};
use super::*;
use crate::builtins::{function, test};
use ozk_store::{Kind, Layout, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("Text.make", 1, Metered(4), make),
    function("Text.length", 1, Metered(2), |vm, args| {
        let is_compact = args[0].is(Kind::Text);
        let count = if is_compact {
            args[0].char_count()
        } else {
            text_input(vm, args[0], 1)?.chars().count()
        };
        Ok(Value::count(count))
    }),
    function("Text.get", 2, Metered(1), get),
    function("Text.slice", 3, Metered(4), slice),
    function("Text.append", 2, Metered(8), |vm, args| {
        if args[0].is(Kind::Text) {
            let back = text_input(vm, args[1], 2)?;
            return append(vm, args[0], &back);
        }
        let [front, back] = text_inputs(vm, args)?;
        vm.check_room(front.len() + back.len())?;
        make_text(vm, &[&*front, &*back].concat())
    }),
    function("Text.find", 2, Metered(8), |vm, args| {
        let [text, part] = text_inputs(vm, args)?;
        Ok(text.find(&*part).map_or(Value::FALSE, |at| Value::count(text[..at].chars().count())))
    }),
    test("Text.contains", 2, Metered(8), |vm, args| {
        text_inputs(vm, args).map(|[text, part]| Value::bool(text.contains(&*part)))
    }),
    test("Text.startsWith", 2, Metered(1), |vm, args| {
        let (text, part) = (unscanned(vm, args[0], 1)?, text_input(vm, args[1], 2)?);
        Ok(Value::bool(text.starts_with(&*part)))
    }),
    test("Text.endsWith", 2, Metered(1), |vm, args| {
        let (text, part) = (unscanned(vm, args[0], 1)?, text_input(vm, args[1], 2)?);
        Ok(Value::bool(text.ends_with(&*part)))
    }),
    function("Text.compare", 2, Metered(1), |vm, args| {
        text_inputs(vm, args).map(|[a, b]| Value::small(str::cmp(&a, &b) as i32))
    }),
    function("Text.split", 2, Metered(8), split),
    function("Text.replace", 3, Metered(8), replace),
    function("Text.trim", 1, Metered(4), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        make_text(vm, text.trim())
    }),
    function("Text.toLower", 1, Metered(8), |vm, args| recase(vm, args, str::to_lowercase)),
    function("Text.toUpper", 1, Metered(8), |vm, args| recase(vm, args, str::to_uppercase)),
    function("Text.toBytes", 1, Metered(4), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        super::bytes::make_bytes(vm, text.as_bytes())
    }),
    function("Text.toString", 1, Metered(8), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        make_string(vm, &text)
    }),
    function("Text.toAtom", 1, Metered(8), |vm, args| {
        let text = text_input(vm, args[0], 1)?;
        let atom = make_atom(vm, &text)?;
        Ok(vm.store.key_as_value(atom))
    }),
    function("Text.fromBytes", 1, Metered(4), from_bytes),
];

/// `{Text.make Long#More}` appends, so that a loop of it is linear too.
fn make(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    /// A string of no more words than this is as cheap to copy.
    const LONG: usize = 32;
    /// The other parts are copied before the room for the result is checked, so they must be few.
    const MOST_PARTS: usize = 64;
    if let Some(parts) = args[0].as_record().filter(|parts| parts.value().is_boxed_tuple())
        && parts.label() == Value::HASH
        && parts.width() <= MOST_PARTS
        && let front = parts.field(0).resolve()
        && front.is(Kind::Text)
        && front.content_words() > LONG
    {
        let rest = Layout::tuple(Value::HASH, parts.width() - 1);
        vm.pay(prices::WORDS_ALLOCATED.of(rest.width()))?;
        let rest = vm.store.record_with(rest, |index| parts.field(1 + index));
        let back = text_input(vm, rest, 1)?;
        return append(vm, front, &back);
    }
    match unscanned(vm, args[0], 1)? {
        Str::Compact(text) => Ok(text),
        Str::Owned(text) => make_text(vm, &text),
    }
}

fn append(vm: &mut Machine, front: Value, back: &str) -> BuiltinResult {
    let words = front.words_to_append(back.len());
    reserve(vm, words)?;
    // Its characters are counted for the index.
    vm.pay(prices::BYTES_APPENDED.of(8 * words))?;
    Ok(vm.store.append_text(front, back))
}

/// Where the character with this index starts. The end of the text has an index too.
fn offset(vm: &mut Machine, text: &Str, index: i64) -> Result<Option<usize>, Fault> {
    let Ok(index) = usize::try_from(index) else { return Ok(None) };
    Ok(match text {
        Str::Compact(compact) => {
            if compact.char_count() < text.len() {
                vm.pay(prices::CHAR_FOUND)?;
            }
            compact.char_offset(index)
        }
        Str::Owned(text) => {
            vm.pay(prices::BYTES_SCANNED.of(index.min(text.len())))?;
            text.char_indices().map(|(at, _)| at).chain([text.len()]).nth(index)
        }
    })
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
    match (offset(vm, &text, from)?, offset(vm, &text, to)?) {
        (Some(start), Some(end)) if start <= end => make_text(vm, &text[start..end]),
        _ => Err(out_of_bounds(vm, "Text.slice", args)),
    }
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
    let [text, separator] = text_inputs(vm, args)?;
    let text = &*text;
    // Most separators are one byte, which needs no searcher.
    if let &[byte] = separator.as_bytes() {
        let pieces = text.bytes().filter(|&own| own == byte).count() + 1;
        reserve(vm, 6 * pieces + text.len() / 8)?;
        let (mut list, mut end) = (Value::NIL, text.len());
        for piece in text.as_bytes().rsplit(|&own| own == byte) {
            let start = end - piece.len();
            let piece = vm.store.text(&text[start..end]);
            list = vm.store.cons(piece, list);
            end = start.saturating_sub(1);
        }
        return Ok(list);
    }
    let pieces = occurrences(vm, text, &separator)? + 1;
    reserve(vm, 6 * pieces + text.len() / 8)?;
    let pieces: Vec<Value> = text.split(&*separator).map(|piece| vm.store.text(piece)).collect();
    Ok(vm.store.list(pieces))
}

fn replace(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let [text, old, new] = text_inputs(vm, args)?;
    let count = occurrences(vm, &text, &old)?;
    let length = count.saturating_mul(new.len()).saturating_add(text.len() - count * old.len());
    reserve(vm, length / 8)?;
    vm.pay(prices::REPLACEMENTS.of(count))?;
    make_text(vm, &text.replace(&*old, &new))
}

fn recase(vm: &mut Machine, args: &[Value], convert: fn(&str) -> String) -> BuiltinResult {
    let text = text_input(vm, args[0], 1)?;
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
