//! How a value without fields prints.
//!
//! An atom is quoted if it is a keyword or no ASCII identifier. The others that are no numbers or
//! strings stand in angle brackets: `<P/2 Twice>`, `<C: Point>` and `<O: Point>` for a procedure, a
//! class and an object, and `<Cell>`, `<Gate>` or `<Packed>` for what shows only its kind. A name is
//! `<N>`, or `<N: Key>` after `Key = {NewName}` at the top level of a file or a functor.

use super::number::{decimal_bytes, float_text, with_minus};
use super::{Meter, Style};
use crate::builtins::Bits;
use crate::builtins::objects::{CLASS, PRINT_NAME};
use crate::code::{arity_of, name_of};
use crate::prices;
use ozk_store::{Kind, Sort, Value};
use std::fmt::Write;

/// The words that must be quoted as atoms. They are sorted, for a binary search.
const KEYWORDS: [&str; 50] = [
    "andthen", "at", "attr", "case", "catch", "choice", "class", "cond", "declare", "define",
    "dis", "div", "do", "else", "elsecase", "elseif", "elseof", "end", "export", "fail", "false",
    "feat", "finally", "for", "from", "fun", "functor", "if", "import", "in", "local", "lock",
    "meth", "mod", "not", "of", "or", "orelse", "prepare", "proc", "prop", "raise", "require",
    "self", "skip", "then", "thread", "true", "try", "unit",
];

/// The fuel to print this leaf, if its text is cut after `room` bytes, and a bound on that text.
pub(super) fn cost(leaf: Value, room: usize) -> (u64, usize) {
    let escaped = |length: usize| {
        (
            prices::STRING_PRINTED + prices::BYTES_ESCAPED.of(length.min(room)),
            4 * length.min(room) + 32,
        )
    };
    match leaf.kind() {
        Kind::Int => (prices::INT_FORMATTED, 21),
        Kind::BigInt => (prices::decimal(leaf.words()), decimal_bytes(leaf)),
        Kind::Float => (prices::FLOAT_FORMATTED, 32),
        Kind::BitString => escaped(Bits::of(leaf).map_or(0, |bits| bits.width())),
        Kind::Atom | Kind::Text | Kind::ByteString | Kind::Hashed => {
            escaped(8 * leaf.content_words().max(1))
        }
        _ => (prices::LEAF_PRINTED, 32),
    }
}

/// Appends the leaf's text. Only the first `room` bytes of it need be right.
pub(super) fn write<M: Meter>(
    out: &mut String,
    leaf: Value,
    style: Style,
    room: usize,
    meter: &mut M,
) -> Result<(), M::Refusal> {
    match leaf.kind() {
        Kind::Int => out.push_str(&with_minus(leaf.as_small_int().unwrap_or(0).to_string(), '~')),
        Kind::BigInt => out.push_str(&with_minus(meter.digits(leaf)?, '~')),
        Kind::Float => out.push_str(&float_text(leaf.as_float().unwrap_or(0.0), style.floats, '~')),
        Kind::Atom => write_atom(out, leaf.as_atom().as_deref().map_or("", |text| cut(text, room))),
        Kind::Text => write_quoted(out, cut(leaf.as_text().unwrap_or(""), room), '"'),
        Kind::ByteString => write_bytes(out, leaf.as_byte_string().unwrap_or(&[]), room),
        Kind::Hashed => {
            let bytes = leaf.as_hashed().unwrap_or(&[]);
            write_quoted(out, &String::from_utf8_lossy(&bytes[..bytes.len().min(room)]), '"');
        }
        Kind::BitString => {
            out.push_str("<BitString \"");
            if let Some(bits) = Bits::of(leaf) {
                out.extend(bits.iter().take(room).map(|set| if set { '1' } else { '0' }));
            }
            out.push_str("\">");
        }
        Kind::Name => match leaf.as_name().map(|(_, sort)| sort) {
            Some(Sort::Gate | Sort::HostGate) => out.push_str("<Gate>"),
            Some(Sort::Kell) => out.push_str("<Kell>"),
            Some(Sort::Thread) => out.push_str("<Thread>"),
            _ => write_named(out, 'N', leaf.try_slot(0), room),
        },
        Kind::Procedure => {
            let name = name_of(leaf, room).unwrap_or_default();
            let arity = arity_of(leaf).unwrap_or(0);
            let space = if name.is_empty() { "" } else { " " };
            let _ = write!(out, "<P/{arity}{space}{name}>");
        }
        Kind::Class => write_named(out, 'C', leaf.try_slot(PRINT_NAME), room),
        Kind::Object => {
            let class =
                leaf.try_slot(CLASS).map(Value::resolve).filter(|class| class.is(Kind::Class));
            write_named(out, 'O', class.and_then(|class| class.try_slot(PRINT_NAME)), room)
        }
        Kind::Var | Kind::Failed if !style.verbose => out.push('_'),
        Kind::Var => out.push_str(variable_text(leaf)),
        Kind::Bool => out.push_str(if leaf == Value::TRUE { "true" } else { "false" }),
        Kind::Unit => out.push_str("unit"),
        kind => {
            let _ = write!(out, "<{kind:?}>");
        }
    }
    Ok(())
}

fn cut(text: &str, room: usize) -> &str {
    &text[..text.ceil_char_boundary(room)]
}

/// Mozart's words. A variable that nothing has touched is "optimized", whichever form it has here.
fn variable_text(var: Value) -> &'static str {
    let Some(var) = var.as_full_var() else { return "_<optimized>" };
    match (var.is_read_only(), var.is_needed()) {
        (true, true) => "_<readonly needed>",
        (true, false) => "_<readonly>",
        (false, true) => "_<simple needed>",
        (false, false) if var.on_bind().next().is_some() => "_<simple>",
        // Mozart's thread for a lazy computation has seldom had its first turn by now.
        (false, false) if var.on_need().any(|entry| entry.as_waiter().is_some()) => "_<simple>",
        (false, false) => "_<optimized>",
    }
}

fn write_named(out: &mut String, letter: char, name: Option<Value>, room: usize) {
    let _ = match name.and_then(|name| name.resolve().as_atom()).as_deref() {
        None | Some("" | "_") => write!(out, "<{letter}>"),
        Some(name) => write!(out, "<{letter}: {}>", cut(name, room)),
    };
}

fn write_atom(out: &mut String, text: &str) {
    let is_bare = text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && KEYWORDS.binary_search(&text).is_err();
    if is_bare { out.push_str(text) } else { write_quoted(out, text, '\'') }
}

fn write_quoted(out: &mut String, text: &str, quote: char) {
    out.push(quote);
    for c in text.chars() {
        match c {
            '\x07'..='\r' => out.extend(['\\', char::from(b"abtnvfr"[c as usize - 7])]),
            _ if c == quote || c == '\\' => out.extend(['\\', c]),
            _ if c.is_control() => write_octal(out, c as u8),
            _ => out.push(c),
        }
    }
    out.push(quote);
}

fn write_bytes(out: &mut String, bytes: &[u8], room: usize) {
    out.push_str("<ByteString \"");
    for &byte in bytes.iter().take(room) {
        match byte {
            b' '..=b'~' => out.push(byte.into()),
            b'\n' => out.push_str("\\n"),
            b'\t' => out.push_str("\\t"),
            b'\r' => out.push_str("\\r"),
            _ => write_octal(out, byte),
        }
    }
    out.push_str("\">");
}

fn write_octal(out: &mut String, byte: u8) {
    out.push('\\');
    out.extend([byte >> 6, byte >> 3 & 7, byte & 7].map(|digit| char::from(b'0' + digit)));
}
