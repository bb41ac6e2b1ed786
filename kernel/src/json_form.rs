//! The one mapping between a guest's values and JSON. `Json.encode` and `Json.decode` follow it,
//! and so do the conversions to and from Rust values, which carry the server's JSON.

use crate::prices;
use crate::print::{Meter, NotText, flatten, unexpected};
use ozk_store::{Kind, Note, Record, Value};

/// The label of an object that has come from outside.
pub const OBJECT: Value = Value::atom("object");
/// A record without features is an atom, so one atom stands for it, as `nil` does for `[]`.
pub const EMPTY_OBJECT: Value = Value::BRACES;

/// The label of the record that stands for an object with so many keys.
pub fn object_label(keys: usize) -> Value {
    if keys == 0 { EMPTY_OBJECT } else { OBJECT }
}

/// What a value is in JSON.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum JsonForm {
    /// It is `unit`.
    Null,
    Bool,
    /// It is an integer of any size.
    Integer,
    Float,
    /// It is a compact string, a string, an atom that stands for nothing else, or a `#` virtual
    /// string with text in it.
    String,
    /// It is any other list.
    List,
    /// It is an array of its fields: an entry, or any other `#` tuple.
    Tuple,
    /// It is a dictionary, or a record whose label is left out.
    Object,
    /// It is an object whose one key is its label, with the record in this form as the value.
    Labelled(Content),
    /// It is `null`, but a host that has optional values is told that its one field is there.
    Present,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    OnlyField,
    Tuple,
    Object,
}

/// The name of an atom that is a string in JSON. `""` has none.
pub fn name_of(value: Value) -> Option<ozk_store::Chars> {
    value.as_atom().filter(|_| value.note() != Note::String)
}

/// The integer that has this text as its key in JSON. `01` and `+1` are no integer's.
pub fn integer_spelled_by(key: &str) -> Option<i64> {
    key.parse().ok().filter(|integer: &i64| integer.to_string() == key)
}

impl JsonForm {
    /// The value is resolved. A list or a `#` tuple is read as far as it may be text.
    pub fn of<M: Meter>(
        value: Value,
        meter: &mut M,
    ) -> Result<Option<JsonForm>, NotText<M::Refusal>> {
        Ok(Some(match value.kind() {
            Kind::Unit => JsonForm::Null,
            Kind::Bool => JsonForm::Bool,
            Kind::Int | Kind::BigInt => JsonForm::Integer,
            Kind::Float => JsonForm::Float,
            Kind::Text => JsonForm::String,
            Kind::Dictionary => JsonForm::Object,
            Kind::Cons if is_string(value, meter)? => JsonForm::String,
            Kind::Cons => JsonForm::List,
            Kind::ByteString if value.is_byte_list() => JsonForm::List,
            Kind::Tuple if value.slot(0) == Value::HASH && value.note() == Note::Plain => {
                match flatten(value, meter, &mut ()) {
                    Ok(true) => JsonForm::String,
                    Ok(false) | Err(NotText::Invalid) => JsonForm::Tuple,
                    Err(failure) => return Err(failure),
                }
            }
            Kind::Atom | Kind::Tuple | Kind::Record if let Some(record) = value.as_record() => {
                JsonForm::of_record(record)
            }
            _ => return Ok(None),
        }))
    }

    fn of_record(record: Record) -> JsonForm {
        let value = record.value();
        let label = record.label();
        let width = record.width();
        let is_single = record.is_tuple() && width == 1;
        match value.note() {
            Note::Map => JsonForm::Object,
            Note::Entry => JsonForm::Tuple,
            Note::Present if is_single && is_absent(record.field(0).resolve()) => JsonForm::Present,
            _ if !label.is_atom() => JsonForm::Object,
            Note::NewtypeVariant if is_single => JsonForm::Labelled(Content::OnlyField),
            Note::TupleVariant => JsonForm::Labelled(Content::Tuple),
            Note::StructVariant => JsonForm::Labelled(Content::Object),
            _ if value == Value::NIL => JsonForm::List,
            _ if value == EMPTY_OBJECT => JsonForm::Object,
            _ if width == 0 => JsonForm::String,
            _ if label == OBJECT || label == EMPTY_OBJECT => JsonForm::Object,
            // Fields without names mean nothing without the label.
            _ if is_single => JsonForm::Labelled(Content::OnlyField),
            _ if record.is_tuple() => JsonForm::Labelled(Content::Tuple),
            _ if has_fields_of_both_kinds(record) => JsonForm::Labelled(Content::Object),
            _ => JsonForm::Object,
        }
    }
}

/// Whether an optional value needs [`Note::Present`] to be told from an absent one.
pub fn is_absent(value: Value) -> bool {
    value == Value::UNIT || value.note() == Note::Present
}

/// As `error(Cause debug:unit)` has. A record with only integers as features is a table.
fn has_fields_of_both_kinds(record: Record) -> bool {
    let layout = record.layout();
    layout.feature(0) == Value::small(1) && !layout.feature(layout.width() - 1).is_int()
}

/// Whether the list has only characters, and ends as a string does.
fn is_string<M: Meter>(list: Value, meter: &mut M) -> Result<bool, NotText<M::Refusal>> {
    let refuse = |part: Value| match unexpected(part) {
        NotText::Invalid => Ok(false),
        failure => Err(failure),
    };
    let mut rest = list;
    let mut landmark = list;
    let mut length = 0usize;
    while let Some((head, tail)) = rest.as_cons() {
        meter.charge(prices::LINK_FOLLOWED, 0).map_err(NotText::Refused)?;
        if head.resolve().as_char().is_none() {
            return refuse(head.resolve());
        }
        rest = tail.resolve();
        length += 1;
        if rest == landmark {
            return Ok(false);
        }
        if length.is_power_of_two() {
            landmark = rest;
        }
    }
    if rest.is_nil() { Ok(rest.note() == Note::String) } else { refuse(rest) }
}
