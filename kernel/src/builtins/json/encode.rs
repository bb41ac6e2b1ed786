//! `Json.encode`. It keeps the open arrays and objects on a stack of its own, and so never recurses.

use super::{DEEPEST, TOO_DEEP, refuse};
use crate::builtins::costs::too_large;
use crate::builtins::data::{entries, metered_string, text_fault};
use crate::builtins::instalments::Instalments;
use crate::builtins::lookahead::{Demand, Lookahead};
use crate::builtins::{BuiltinResult, need, unfolded};
use crate::json_form::{Content, JsonForm, integer_spelled_by, name_of};
use crate::machine::{Fault, Machine};
use crate::prices;
use crate::print::{Dialect, Meter};
use ozk_store::{Record, Value};
use std::fmt::Write;

/// Sharing lets a small value stand for any amount of text, and a trusted program has no limits.
const LONGEST: usize = 1 << 30;

/// A numeral of at most this many bytes is an integer that needs no memory.
const LONGEST_SMALL_INT: usize = 18;

const NO_FORM: &str = "it is not a number, boolean, text, list or record";

/// An array or an object that is partly written.
enum Open {
    /// A cyclic list comes back to `landmark`, which moves on at each power of two.
    List {
        rest: Value,
        landmark: Value,
        written: usize,
    },
    Tuple {
        record: Record,
        written: usize,
    },
    Object {
        whole: Value,
        entries: Entries,
        written: usize,
    },
    /// The object that has a record's label as its key, and perhaps its one field still to write.
    Label {
        field: Option<Value>,
    },
}

enum Entries {
    Record(Record),
    Dictionary(Vec<(Value, Value)>),
}

impl Entries {
    fn get(&self, index: usize) -> Option<(Value, Value)> {
        match self {
            Entries::Record(record) => (index < record.width())
                .then(|| (record.layout().feature(index), record.field(index))),
            Entries::Dictionary(entries) => entries.get(index).copied(),
        }
    }

    fn has_key(&self, key: Value) -> bool {
        match self {
            Entries::Record(record) => record.get(key).is_some(),
            Entries::Dictionary(entries) => {
                entries.binary_search_by(|(other, _)| other.compare_keys(key)).is_ok()
            }
        }
    }

    fn bytes(&self) -> usize {
        if let Entries::Dictionary(entries) = self { size_of_val(&entries[..]) } else { 0 }
    }
}

struct Encoder<'m> {
    meter: Instalments<'m>,
    text: String,
    /// The arrays and objects around the value that is being written, the innermost last.
    path: Vec<Open>,
    /// The bytes that the entries of the dictionaries on the path take.
    entry_bytes: usize,
}

pub fn encode(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let text = text_of(vm, inputs[0])?;
    vm.afford(text.len() / 8)?;
    Ok(vm.store.text(&text))
}

fn text_of(vm: &mut Machine, value: Value) -> Result<String, Fault> {
    let meter = Instalments::reading(vm, Dialect::Text);
    let mut encoder = Encoder { meter, text: String::new(), path: Vec::new(), entry_bytes: 0 };
    if let Err(fault) = encoder.write(value) {
        let steps = encoder.meter.used();
        return Err(Lookahead::leave(
            encoder.meter.vm,
            fault,
            Demand::Json,
            &[value],
            steps,
            u64::MAX,
        ));
    }
    Ok(encoder.text)
}

impl Encoder<'_> {
    fn write(&mut self, value: Value) -> Result<(), Fault> {
        let mut next = Some(value);
        while let Some(value) = next {
            self.begin(value)?;
            next = self.advance()?;
        }
        Ok(())
    }

    fn refuse(&mut self, reason: &str, part: Value) -> Fault {
        refuse(self.meter.vm, "encode", reason, &[part])
    }

    fn make_room(&mut self, bytes: usize) -> Result<(), Fault> {
        self.meter.held = self.text.len() + self.entry_bytes + bytes;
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

    /// Writes the comma before any item but the first.
    fn separate(&mut self, items_written: usize) {
        if items_written > 0 {
            self.text.push(',');
        }
    }

    /// Writes a whole scalar, or the start of an array or an object.
    fn begin(&mut self, value: Value) -> Result<(), Fault> {
        let value = unfolded(self.meter.vm, need(value)?)?;
        let form = JsonForm::of(value, &mut self.meter).map_err(|failure| {
            text_fault(self.meter.vm, failure).unwrap_or_else(|| self.refuse(NO_FORM, value))
        })?;
        match form {
            Some(JsonForm::Null | JsonForm::Present) => self.word("null"),
            Some(JsonForm::Bool) => self.word(if value == Value::TRUE { "true" } else { "false" }),
            Some(JsonForm::Integer) => {
                let digits = metered_string(&mut self.meter, value, 1)?;
                self.word(&digits)
            }
            Some(JsonForm::Float) => match value.as_float().filter(|x| x.is_finite()) {
                // `Debug` gives the fewest digits that read back the same, and never an integer.
                Some(x) => {
                    self.meter.pay(prices::JSON_FLOAT_WRITTEN)?;
                    self.word(&format!("{x:?}"))
                }
                None => Err(self.refuse("it is not finite", value)),
            },
            Some(JsonForm::List) if value.is_nil() => self.word("[]"),
            Some(JsonForm::Object) if value.is_atom() => self.word("{}"),
            Some(JsonForm::String) => self.string(value),
            Some(JsonForm::List) => {
                self.open(value, Open::List { rest: value, landmark: value, written: 0 })
            }
            Some(JsonForm::Object) if let Some(dictionary) = value.as_dictionary() => {
                let entries = Entries::Dictionary(entries(self.meter.vm, dictionary)?);
                self.entry_bytes += entries.bytes();
                self.open(value, Open::Object { whole: value, entries, written: 0 })
            }
            Some(form) if let Some(record) = value.as_record() => self.record(record, form),
            _ => Err(self.refuse(NO_FORM, value)),
        }
    }

    fn record(&mut self, record: Record, form: JsonForm) -> Result<(), Fault> {
        let whole = record.value();
        if let JsonForm::Labelled(content) = form {
            let field = (content == Content::OnlyField).then(|| record.field(0));
            self.open(whole, Open::Label { field })?;
            self.string(record.label())?;
            self.text.push(':');
        }
        match form {
            JsonForm::Labelled(Content::OnlyField) => Ok(()),
            JsonForm::Tuple | JsonForm::Labelled(Content::Tuple) => {
                self.open(whole, Open::Tuple { record, written: 0 })
            }
            _ => {
                let entries = Entries::Record(record);
                self.open(whole, Open::Object { whole, entries, written: 0 })
            }
        }
    }

    fn open(&mut self, value: Value, open: Open) -> Result<(), Fault> {
        if self.path.len() == DEEPEST {
            return Err(self.refuse(TOO_DEEP, value));
        }
        self.word(if matches!(open, Open::List { .. } | Open::Tuple { .. }) { "[" } else { "{" })?;
        self.path.push(open);
        Ok(())
    }

    /// Writes an atom's name, or else a virtual string, in quotes.
    fn string(&mut self, value: Value) -> Result<(), Fault> {
        if let Some(name) = name_of(value) {
            return self.quote(&name);
        }
        let text = metered_string(&mut self.meter, value, 1)?;
        self.quote(&text)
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

    /// Whether the key is text, such as `'1'`, that spells one of the object's integer keys.
    fn repeats_an_integer(&mut self, key: Value, entries: &Entries) -> bool {
        // Integers come first, so most objects are cleared by their first key.
        if !entries.get(0).is_some_and(|(first, _)| first.is_int()) {
            return false;
        }
        let Some(text) = key.spelling().filter(|text| text.len() <= LONGEST_SMALL_INT) else {
            return false;
        };
        let Some(n) = integer_spelled_by(&text) else { return false };
        entries.has_key(self.meter.vm.store.int(n))
    }

    /// Closes what is complete, writes what comes before the next value, and gives that value.
    fn advance(&mut self) -> Result<Option<Value>, Fault> {
        while let Some(open) = self.path.pop() {
            match open {
                Open::List { rest, mut landmark, written } => {
                    let rest = unfolded(self.meter.vm, need(rest)?)?;
                    if rest.is_nil() {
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
                    self.separate(written);
                    return Ok(Some(head));
                }
                Open::Label { field: None } => self.word("}")?,
                Open::Label { field } => {
                    self.path.push(Open::Label { field: None });
                    return Ok(field);
                }
                Open::Tuple { record, written } if written == record.width() => self.word("]")?,
                Open::Tuple { record, written } => {
                    self.path.push(Open::Tuple { record, written: written + 1 });
                    self.separate(written);
                    return Ok(Some(record.field(written)));
                }
                Open::Object { whole, entries, written } => {
                    let Some((key, item)) = entries.get(written) else {
                        self.entry_bytes -= entries.bytes();
                        self.word("}")?;
                        continue;
                    };
                    if key.is_literal() && !key.is_atom() {
                        return Err(self.refuse("one of its features is a name", whole));
                    }
                    if self.repeats_an_integer(key, &entries) {
                        return Err(self.refuse("two of its keys have the same text", whole));
                    }
                    self.path.push(Open::Object { whole, entries, written: written + 1 });
                    self.separate(written);
                    self.string(key)?;
                    self.text.push(':');
                    return Ok(Some(item));
                }
            }
        }
        Ok(None)
    }
}
