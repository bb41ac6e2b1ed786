//! The one mapping between a guest's values and JSON. `Json.encode` and `Json.decode` follow it, and
//! so do the conversions to and from Rust values, which carry the server's JSON.

use ozk_store::{Kind, Value};

/// The label of an object that has come from outside.
pub const OBJECT: Value = Value::atom("object");
/// A record without features is an atom, so one atom stands for it, as `nil` does for `[]`.
pub const EMPTY_OBJECT: Value = Value::atom("{}");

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
    /// It is a compact string, an atom that stands for nothing else, or a `#` virtual string.
    String,
    /// It is a list, which `"ab"` is too.
    Array,
    /// It is any other record, whose label is left out, or [`EMPTY_OBJECT`].
    Object,
}

impl JsonForm {
    /// Looks only at the top of the value, which must be resolved.
    pub fn of(value: Value) -> Option<JsonForm> {
        Some(match value.kind() {
            Kind::Unit => JsonForm::Null,
            Kind::Bool => JsonForm::Bool,
            Kind::Int | Kind::BigInt => JsonForm::Integer,
            Kind::Float => JsonForm::Float,
            Kind::Atom if value == Value::NIL => JsonForm::Array,
            Kind::Atom if value == EMPTY_OBJECT => JsonForm::Object,
            Kind::Atom | Kind::Text => JsonForm::String,
            Kind::Tuple if value.slot(0) == Value::HASH => JsonForm::String,
            Kind::Cons => JsonForm::Array,
            Kind::Tuple | Kind::Record => JsonForm::Object,
            _ => return None,
        })
    }
}
