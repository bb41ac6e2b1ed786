//! `Json.encode`

use super::{DEEPEST, TOO_DEEP, refuse};
use crate::builtins::costs::too_large;
use crate::builtins::data::metered_string;
use crate::builtins::instalments::Instalments;
use crate::builtins::{BuiltinResult, need};
use crate::json_form::{EMPTY_OBJECT, JsonForm};
use crate::machine::{Fault, Machine};
use crate::prices;
use crate::print::Meter;
use ozk_store::{Record, Value};
use std::fmt::Write;

/// Sharing lets a small value stand for any amount of text, and a trusted program has no limits.
const LONGEST: usize = 1 << 30;

/// An array or an object that is partly written.
enum Open {
    /// A cyclic list comes back to `landmark`, which moves on at each power of two.
    List {
        rest: Value,
        landmark: Value,
        written: usize,
    },
    Record {
        record: Record,
        written: usize,
    },
}

struct Encoder<'m> {
    meter: Instalments<'m>,
    text: String,
    path: Vec<Open>,
}

pub fn encode(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let text = text_of(vm, inputs[0])?;
    vm.afford(text.len() / 8)?;
    Ok(vm.store.text(&text))
}

fn text_of(vm: &mut Machine, value: Value) -> Result<String, Fault> {
    let mut encoder =
        Encoder { meter: Instalments::new(vm), text: String::new(), path: Vec::new() };
    let mut next = Some(value);
    while let Some(value) = next {
        encoder.begin(need(value)?)?;
        next = encoder.advance()?;
    }
    Ok(encoder.text)
}

impl Encoder<'_> {
    fn refuse(&mut self, reason: &str, part: Value) -> Fault {
        refuse(self.meter.vm, "encode", reason, &[part])
    }

    fn make_room(&mut self, bytes: usize) -> Result<(), Fault> {
        self.meter.held = self.text.len() + bytes;
        self.meter.charge(prices::JSON_TOKEN_WRITTEN + prices::BYTES_SCANNED.of(bytes), 0)?;
        if self.meter.held > LONGEST {
            return Err(too_large(self.meter.vm, "text"));
        }
        Ok(())
    }

    fn word(&mut self, word: &str) -> Result<(), Fault> {
        self.make_room(word.len())?;
        self.text.push_str(word);
        Ok(())
    }

    /// Writes a whole scalar, or the start of an array or an object.
    fn begin(&mut self, value: Value) -> Result<(), Fault> {
        match JsonForm::of(value) {
            Some(JsonForm::Null) => self.word("null"),
            Some(JsonForm::Bool) => self.word(if value == Value::TRUE { "true" } else { "false" }),
            Some(JsonForm::Integer) => {
                let digits = metered_string(&mut self.meter, value, 1)?;
                self.word(&digits)
            }
            Some(JsonForm::Float) => match value.as_float().filter(|x| x.is_finite()) {
                // `Debug` gives the fewest digits that read back the same, and never an integer.
                Some(x) => self
                    .meter
                    .pay(prices::JSON_FLOAT_WRITTEN)
                    .and_then(|()| self.word(&format!("{x:?}"))),
                None => Err(self.refuse("it is not finite", value)),
            },
            Some(JsonForm::Array) if value == Value::NIL => self.word("[]"),
            Some(JsonForm::Object) if value == EMPTY_OBJECT => self.word("{}"),
            Some(JsonForm::String) => self.string(value),
            Some(JsonForm::Array | JsonForm::Object) if self.path.len() == DEEPEST => {
                Err(self.refuse(TOO_DEEP, value))
            }
            Some(JsonForm::Array) => {
                self.path.push(Open::List { rest: value, landmark: value, written: 0 });
                self.word("[")
            }
            Some(JsonForm::Object) if let Some(record) = value.as_record() => {
                self.path.push(Open::Record { record, written: 0 });
                self.word("{")
            }
            _ => Err(self.refuse("it is not a number, boolean, text, list or record", value)),
        }
    }

    /// Writes an atom's name, or else a virtual string, in quotes.
    fn string(&mut self, value: Value) -> Result<(), Fault> {
        if let Some(name) = value.as_atom() {
            return self.quote(&name);
        }
        match metered_string(&mut self.meter, value, 1) {
            Err(Fault::Type { .. }) => Err(self.refuse("it is not a virtual string", value)),
            flattened => self.quote(&flattened?),
        }
    }

    fn quote(&mut self, string: &str) -> Result<(), Fault> {
        let escaped = string.bytes().filter(|&byte| byte < b' ' || byte == b'"' || byte == b'\\');
        let escaped = escaped.count();
        self.make_room(2 + string.len() + 5 * escaped)?;
        self.meter
            .pay(prices::BYTES_SCANNED.of(string.len()) + prices::JSON_ESCAPES.of(escaped))?;
        self.text.push('"');
        for c in string.chars() {
            match c {
                '"' | '\\' => self.text.extend(['\\', c]),
                '\n' => self.text.push_str("\\n"),
                '\r' => self.text.push_str("\\r"),
                '\t' => self.text.push_str("\\t"),
                ..' ' => _ = write!(self.text, "\\u{:04x}", u32::from(c)),
                _ => self.text.push(c),
            }
        }
        self.text.push('"');
        Ok(())
    }

    /// Closes what is complete, writes what comes before the next value, and gives that value.
    fn advance(&mut self) -> Result<Option<Value>, Fault> {
        while let Some(open) = self.path.pop() {
            match open {
                Open::List { rest, mut landmark, written } => {
                    let rest = need(rest)?;
                    if rest == Value::NIL {
                        self.word("]")?;
                        continue;
                    }
                    let Some((head, tail)) = rest.as_cons() else {
                        return Err(self.refuse("a list ends in it", rest));
                    };
                    if written > 0 && rest == landmark {
                        return Err(self.refuse("it is cyclic", rest));
                    }
                    if written.is_power_of_two() {
                        landmark = rest;
                    }
                    self.path.push(Open::List { rest: tail, landmark, written: written + 1 });
                    self.text.extend((written > 0).then_some(','));
                    return Ok(Some(head));
                }
                Open::Record { record, written } if written == record.width() => self.word("}")?,
                Open::Record { record, written } => {
                    let feature = record.layout().feature(written);
                    if !feature.is_atom() && !feature.is_int() {
                        return Err(self.refuse("one of its features is a name", record.value()));
                    }
                    self.path.push(Open::Record { record, written: written + 1 });
                    self.text.extend((written > 0).then_some(','));
                    self.string(feature)?;
                    self.text.push(':');
                    return Ok(Some(record.field(written)));
                }
            }
        }
        Ok(None)
    }
}
