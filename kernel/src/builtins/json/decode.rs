//! `Json.decode`. The text is read twice: to check it and pay for its value, then to make that.

use super::reader::{Event, Reader};
use super::{EMPTY_OBJECT, OBJECT, refuse};
use crate::builtins::Outcome;
use crate::builtins::data::virtual_string;
use crate::machine::{Fault, Machine};
use crate::print::decimal_fuel;
use num_bigint::BigInt;
use ozk_store::{Store, Value};

/// For both readings.
const FUEL_PER_EVENT: u64 = 8;
/// For hashing a key, and for sorting it among as many as fit in memory.
const FUEL_PER_KEY: u64 = 32;
/// A value's place in its list or record, and on the stack until that is made.
const WORDS_PER_ITEM: usize = 4;
const DIGITS_PER_WORD: usize = 18;

pub fn decode(vm: &mut Machine, inputs: &[Value]) -> Outcome {
    let Some(bytes) = inputs[0].as_byte_string() else {
        let text = virtual_string(vm, inputs[0], 1)?;
        return decode_text(vm, &text);
    };
    vm.pay(bytes.len() as u64 / 4)?;
    match bytes.utf8_chunks().next() {
        Some(chunk) if !chunk.invalid().is_empty() => {
            Err(refuse_after(vm, chunk.valid(), "the bytes are not UTF-8"))
        }
        chunk => decode_text(vm, chunk.map_or("", |chunk| chunk.valid())),
    }
}

fn decode_text(vm: &mut Machine, text: &str) -> Outcome {
    vm.pay(text.len() as u64 / 2)?;
    let words = measure(vm, text)?;
    vm.afford(words)?;
    Ok(build(&mut vm.store, text))
}

/// An upper bound on the words that the value takes.
fn measure(vm: &mut Machine, text: &str) -> Result<usize, Fault> {
    let (mut reader, mut words) = (Reader::new(text), 0);
    loop {
        let (fuel, size) = match reader.next_event() {
            Err(reason) => return Err(refuse_after(vm, &text[..reader.at], reason)),
            Ok(None) => return Ok(words),
            Ok(Some(Event::Integer(digits))) if digits.len() > DIGITS_PER_WORD => {
                let size = 2 + digits.len() / DIGITS_PER_WORD;
                (decimal_fuel(size), size)
            }
            Ok(Some(Event::String(string))) => (0, 2 + string.len() / 8),
            Ok(Some(Event::Key(key))) => (FUEL_PER_KEY, 3 + key.len() / 8),
            Ok(Some(Event::Float(_))) => (FUEL_PER_EVENT, 2),
            Ok(Some(_)) => (0, 0),
        };
        vm.pay(FUEL_PER_EVENT + fuel)?;
        words += WORDS_PER_ITEM + size;
    }
}

/// The text has been checked.
fn build(store: &mut Store, text: &str) -> Value {
    // The items of all that is open, a key before each field, and where those of each level start.
    let (mut items, mut starts) = (Vec::new(), Vec::new());
    let mut reader = Reader::new(text);
    while let Ok(Some(event)) = reader.next_event() {
        let item = match event {
            Event::Null => Value::UNIT,
            Event::Bool(truth) => Value::bool(truth),
            Event::Integer(digits) => match digits.parse() {
                Ok(n) => store.int(n),
                Err(_) => store.big_int(&digits.parse::<BigInt>().unwrap_or_default()),
            },
            Event::Float(x) => store.float(x),
            Event::String(string) => store.text(&string),
            Event::Key(key) => store.atom(&key),
            Event::Start => {
                starts.push(items.len());
                continue;
            }
            Event::EndArray => store.list(items.drain(starts.pop().unwrap_or(0)..)),
            Event::EndObject => object(store, items.drain(starts.pop().unwrap_or(0)..).as_slice()),
        };
        items.push(item);
    }
    items.pop().unwrap_or(Value::UNIT)
}

/// Of equal keys, the last wins.
fn object(store: &mut Store, items: &[Value]) -> Value {
    let mut entries: Vec<[Value; 2]> = items.as_chunks().0.iter().rev().copied().collect();
    entries.sort_by(|a, b| a[0].compare_keys(b[0]));
    entries.dedup_by(|a, b| a[0].same_key(b[0]));
    let label = if entries.is_empty() { EMPTY_OBJECT } else { OBJECT };
    let layout = store.layout(label, entries.iter().map(|entry| entry[0]));
    store.record_with(layout, |index| entries[index][1])
}

/// The error is at the end of `before`. Lines and columns count from 1.
fn refuse_after(vm: &mut Machine, before: &str, reason: &str) -> Fault {
    let line = before.matches('\n').count() + 1;
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    refuse(vm, "decode", reason, &[Value::count(line), Value::count(column)])
}
