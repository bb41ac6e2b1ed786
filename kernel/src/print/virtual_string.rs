//! Flattening virtual strings.

use super::Meter;
use super::number::{decimal_bytes, float_text};
use crate::prices;
use ozk_store::{Kind, Note, Value};
use smallvec::SmallVec;

/// The most parts and bytes that one virtual string may have. Sharing lets a small value
/// stand for any amount of text, and a trusted program has no meter that would stop it.
const LARGEST: usize = 1 << 30;

/// Whose rules a virtual string is read by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Mozart,
    /// Those of `Text`, of JSON and of the host, which lose nothing: a float has all its digits,
    /// and a feature `nil` or `'#'` has its name.
    Text,
}

#[derive(Debug, Clone, Copy)]
pub enum NotText<R> {
    /// This part is an unbound variable or a failed value.
    Undetermined(Value),
    /// It is not a virtual string. A cyclic value never is.
    Invalid,
    TooLarge,
    Refused(R),
}

/// Where the text goes.
pub trait Sink {
    /// Whether the text takes memory.
    const KEEPS: bool = true;

    fn text(&mut self, text: &str);
    fn bytes(&mut self, bytes: &[u8]);
}

/// Each byte of a byte string is the character with that code.
impl Sink for String {
    fn text(&mut self, text: &str) {
        self.push_str(text);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.extend(bytes.iter().copied().map(char::from));
    }
}

/// Characters are in UTF-8, and byte strings stay as they are: the form for files and sockets.
impl Sink for Vec<u8> {
    fn text(&mut self, text: &str) {
        self.extend_from_slice(text.as_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Only checks.
impl Sink for () {
    const KEEPS: bool = false;

    fn text(&mut self, _: &str) {}

    fn bytes(&mut self, _: &[u8]) {}
}

struct Flattener<'a, M, S> {
    meter: &'a mut M,
    sink: &'a mut S,
    /// The bytes so far, where even an empty part counts as one.
    size: usize,
    /// Some part is plainly text, and not a number or a list that may be one of numbers.
    has_text: bool,
}

/// Writes the text of a virtual string to `sink`. Returns whether any part of it is plainly text,
/// and not a number or a list that may be one of numbers.
pub fn flatten<M: Meter>(
    value: Value,
    meter: &mut M,
    sink: &mut impl Sink,
) -> Result<bool, NotText<M::Refusal>> {
    let mut flattener = Flattener { meter, sink, size: 0, has_text: false };
    // The `#` tuples that enclose `part`, each with its next slot.
    let mut path: SmallVec<[(Value, usize); 8]> = SmallVec::new();
    let mut part = value.resolve();
    loop {
        if part.is_boxed_tuple() && part.slot(0) == Value::HASH {
            // A path into a cycle repeats, so sooner or later its end is also its middle.
            if path.get(path.len() / 2).is_some_and(|&(middle, _)| middle == part) {
                return Err(NotText::Invalid);
            }
            flattener.charge(prices::STRING_PART, 1)?;
            path.push((part, 1));
        } else {
            flattener.leaf(part)?;
        }
        part = loop {
            let Some((tuple, next)) = path.last_mut() else { return Ok(flattener.has_text) };
            if let Some(field) = tuple.try_slot(*next) {
                *next += 1;
                break field.resolve();
            }
            path.pop();
        };
    }
}

/// The ASCII characters at the front of a list, as many as fit, and the rest of the list, resolved.
#[inline]
pub(crate) fn ascii_run(mut list: Value, buffer: &mut [u8]) -> (&str, Value) {
    let mut length = 0;
    while length < buffer.len()
        && let Some((head, tail)) = list.as_cons()
        && let Some(code @ 0..=127) = head.resolve().as_small_int()
    {
        buffer[length] = code as u8;
        length += 1;
        list = tail.resolve();
    }
    (str::from_utf8(&buffer[..length]).expect("it is ASCII"), list)
}

pub(crate) fn unexpected<R>(part: Value) -> NotText<R> {
    if part.is_var() || part.is(Kind::Failed) {
        NotText::Undetermined(part)
    } else {
        NotText::Invalid
    }
}

impl<M: Meter, S: Sink> Flattener<'_, M, S> {
    #[inline(always)]
    fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), NotText<M::Refusal>> {
        self.size += bytes;
        self.meter.charge(fuel, if S::KEEPS { self.size } else { 0 }).map_err(NotText::Refused)?;
        if self.size > LARGEST { Err(NotText::TooLarge) } else { Ok(()) }
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result<(), NotText<M::Refusal>> {
        self.charge(
            prices::STRING_PART + prices::BYTES_APPENDED.of(text.len()),
            text.len().max(1),
        )?;
        self.sink.text(text);
        Ok(())
    }

    fn leaf(&mut self, part: Value) -> Result<(), NotText<M::Refusal>> {
        let is_named = || part.note() == Note::Name && self.meter.dialect() == Dialect::Text;
        if let Some(n) = part.as_small_int() {
            self.charge(prices::SMALL_INT_FLATTENED, 0)?;
            self.text(itoa::Buffer::new().format(n))
        } else if [Value::NIL, Value::HASH].contains(&part.plain()) && !is_named() {
            self.has_text |= part != Value::NIL;
            self.text("")
        } else if part.is_cons() {
            self.string(part)
        } else if let Some(text) = part.spelling() {
            self.has_text = true;
            self.text(&text)
        } else if let Some(bytes) = part.as_byte_string() {
            self.has_text = true;
            self.charge(
                prices::STRING_PART + prices::BYTES_SCANNED.of(bytes.len()),
                bytes.len().max(1),
            )?;
            // As a character, a byte past ASCII takes two.
            if !bytes.is_ascii() {
                self.charge(
                    prices::BYTES_SCANNED.of(bytes.len()),
                    bytes.iter().filter(|byte| !byte.is_ascii()).count(),
                )?;
            }
            self.sink.bytes(bytes);
            Ok(())
        } else if let Some(x) = part.as_float() {
            self.charge(prices::FLOAT_FORMATTED, 0)?;
            if self.meter.dialect() == Dialect::Text && x.is_finite() {
                // `Debug` gives the fewest digits that read back the same, and never an integer.
                return self.text(&format!("{x:?}"));
            }
            let format = self.meter.float_format();
            self.text(&float_text(x, format, '-'))
        } else if part.is_int() {
            let kept = if S::KEEPS { self.size } else { 0 };
            let (fuel, bytes) =
                (prices::INT_FORMATTED + prices::decimal(part.words()), kept + decimal_bytes(part));
            self.meter.charge(fuel, bytes).map_err(NotText::Refused)?;
            let digits = self.meter.digits(part).map_err(NotText::Refused)?;
            self.text(&digits)
        } else {
            Err(unexpected(part))
        }
    }

    fn string(&mut self, list: Value) -> Result<(), NotText<M::Refusal>> {
        let (mut rest, mut landmark, mut length) = (list, list, 0usize);
        let mut buffer = [0; 32];
        while let Some((head, tail)) = rest.as_cons() {
            let (run, after) = ascii_run(rest, &mut buffer);
            if run.is_empty() {
                let head = head.resolve();
                let c = head.as_char().ok_or_else(|| unexpected(head))?;
                self.text(c.encode_utf8(&mut [0; 4]))?;
                rest = tail.resolve();
            } else {
                self.charge(prices::STRING_PART + prices::CHARS_READ.of(run.len()), run.len())?;
                self.sink.text(run);
                rest = after;
            }
            length += 1;
            if rest == landmark {
                return Err(NotText::Invalid);
            }
            if length.is_power_of_two() {
                landmark = rest;
            }
        }
        self.has_text |= rest.note() == Note::String;
        if rest.is_nil() { Ok(()) } else { Err(unexpected(rest)) }
    }
}
