//! `Json.decode`. The text is read twice: to check it and pay for its value, then to make that.

use super::reader::{Event, Reader, Refusal};
use super::refuse;
use crate::builtins::BuiltinResult;
use crate::builtins::data::text_input;
use crate::json_form::object_label;
use crate::machine::{Fault, Machine};
use crate::pieces::{Interrupted, Pieces};
use crate::prices;
use ozk_store::{Store, Value};

/// A value's place in its list or record, and on the stack until that is made.
const WORDS_PER_ITEM: usize = 4;
const DIGITS_PER_WORD: usize = 18;

pub fn decode(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let Some(bytes) = inputs[0].as_byte_string() else {
        let text = text_input(vm, inputs[0], 1)?;
        return decode_text(vm, &text);
    };
    vm.pay(prices::BYTES_SCANNED.of(bytes.len()))?;
    match bytes.utf8_chunks().next() {
        Some(chunk) if !chunk.invalid().is_empty() => {
            Err(refuse_after(vm, chunk.valid(), "the bytes are not UTF-8"))
        }
        chunk => decode_text(vm, chunk.map_or("", |chunk| chunk.valid())),
    }
}

fn decode_text(vm: &mut Machine, text: &str) -> BuiltinResult {
    vm.pay(prices::JSON_BYTES_READ.of(text.len()))?;
    let before = vm.fuel;
    let words = measure(vm, text)?;
    vm.afford(words)?;
    let paid = (before - vm.fuel) as u64;
    vm.in_pieces(paid, |pieces, store| build(pieces, store, text))
}

/// An upper bound on the words that the value takes.
fn measure(vm: &mut Machine, text: &str) -> Result<usize, Fault> {
    let (mut reader, mut words) = (Reader::new(text), 0);
    loop {
        let (fuel, size) = match reader.next_event() {
            Err(Refusal { at, reason }) => return Err(refuse_after(vm, &text[..at], reason)),
            Ok(None) => return Ok(words),
            Ok(Some(Event::Integer(digits))) if digits.len() > DIGITS_PER_WORD => {
                let size = 2 + digits.len() / DIGITS_PER_WORD;
                (prices::decimal(size), size)
            }
            Ok(Some(Event::String(string))) => (0, 2 + Store::words_for_text(string.len())),
            Ok(Some(Event::Key(key))) => (prices::JSON_KEY, 3 + key.len() / 8),
            Ok(Some(Event::Float(_))) => (prices::JSON_FLOAT_READ, 2),
            Ok(Some(_)) => (0, 0),
        };
        vm.pay(prices::JSON_EVENT + fuel)?;
        words += WORDS_PER_ITEM + size;
    }
}

/// The text has been checked.
fn build(pieces: &mut Pieces, store: &mut Store, text: &str) -> Result<Value, Interrupted> {
    // The items of all that is open, a key before each field, and where those of each level start.
    let (mut items, mut starts) = (Vec::new(), Vec::new());
    let mut reader = Reader::new(text);
    while let Ok(Some(event)) = reader.next_event() {
        pieces.begin(prices::JSON_EVENT)?;
        let item = match event {
            Event::Null => Value::UNIT,
            Event::Bool(truth) => Value::bool(truth),
            Event::Integer(digits) => integer(pieces, store, &digits)?,
            Event::Float(x) => store.float(x),
            Event::String(string) => store.text(&string),
            Event::Key(key) => store.atom(&key),
            Event::Start => {
                starts.push(items.len());
                continue;
            }
            Event::EndArray => store.list(items.drain(starts.pop().unwrap_or(0)..)),
            Event::EndObject => {
                object(pieces, store, items.drain(starts.pop().unwrap_or(0)..).as_slice())?
            }
        };
        items.push(item);
    }
    Ok(items.pop().unwrap_or(Value::UNIT))
}

fn integer(pieces: &mut Pieces, store: &mut Store, numeral: &str) -> Result<Value, Interrupted> {
    if let Ok(n) = numeral.parse() {
        return Ok(store.int(n));
    }
    Ok(store.big_int(&match numeral.strip_prefix('-') {
        Some(digits) => -pieces.read_decimal(digits)?,
        None => pieces.read_decimal(numeral)?,
    }))
}

/// Of equal keys, the last wins.
fn object(pieces: &mut Pieces, store: &mut Store, items: &[Value]) -> Result<Value, Interrupted> {
    let mut entries: Vec<[Value; 2]> = items.as_chunks().0.iter().rev().copied().collect();
    pieces.sort(&mut entries, |entry| entry[0])?;
    entries.dedup_by(|a, b| a[0].same_key(b[0]));
    let label = object_label(entries.len());
    let layout = store.layout(label, entries.iter().map(|entry| entry[0]));
    Ok(store.record_with(layout, |index| entries[index][1]))
}

/// The error is at the end of `before`. Lines and columns count from 1.
fn refuse_after(vm: &mut Machine, before: &str, reason: &str) -> Fault {
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    refuse(vm, "decode", reason, &[Value::count(line), Value::count(column)])
}
