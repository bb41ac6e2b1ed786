//! A guest's value, read as a [`Value`](super::Value) or as [`Passed`](super::Passed) arguments.

use super::Mismatch;
use super::from_oz::Reader;
use super::value::Tag;
use ozk_kernel::json_form::JsonForm;
use ozk_store::{Kind, Note, Value};
use serde::de::value::{
    BytesDeserializer, MapAccessDeserializer, MapDeserializer, SeqDeserializer,
};
use serde::de::{Deserializer, IntoDeserializer, Visitor};

/// The label under which several values leave Lua.
const VALUES: Value = Value::atom("values");

fn tagged<'de, V: Visitor<'de>>(
    tag: Tag,
    content: impl IntoDeserializer<'de, Mismatch>,
    visitor: V,
) -> Result<V::Value, Mismatch> {
    let entry = MapDeserializer::new(std::iter::once((tag as u32, content)));
    visitor.visit_enum(MapAccessDeserializer::new(entry))
}

impl<'de> IntoDeserializer<'de, Mismatch> for Reader<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl Reader<'_> {
    fn has_label(self, label: Value) -> bool {
        self.value.as_record().is_some_and(|record| record.label().plain() == label)
    }

    fn is_several_values(self) -> bool {
        self.value.note() == Note::Entry && self.has_label(VALUES)
    }

    #[inline]
    pub fn exactly<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        if let Some(n) = value.as_small_int() {
            visitor.visit_i64(n)
        } else if let Some(text) = value.as_text() {
            self.text(text, visitor)
        } else {
            self.exactly_at_length(visitor)
        }
    }

    fn exactly_at_length<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        if value.is(Kind::BigInt) && value.as_i64().is_none() {
            self.take(8 * value.words())?;
            let bytes = value.as_big_int().unwrap_or_default().to_signed_bytes_le();
            tagged(Tag::BigInt, BytesDeserializer::new(&bytes), visitor)
        } else if value.is_byte_list() {
            self.deserialize_bytes(visitor)
        } else if self.is_several_values()
            || (self.has_label(Value::HASH) && self.form(&visitor)? == Some(JsonForm::Tuple))
        {
            tagged(Tag::Tuple, self, visitor)
        } else {
            self.deserialize_any(visitor)
        }
    }

    pub fn as_arguments<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.is_several_values() {
            return tagged(Tag::Several, self, visitor);
        }
        let is_a_tuple = self.value.is_boxed_tuple() && self.has_label(Value::HASH);
        match if is_a_tuple { self.form(&visitor)? } else { None } {
            Some(JsonForm::Tuple) => tagged(Tag::Tuple, self, visitor),
            Some(JsonForm::String) => {
                tagged(Tag::VirtualString, SeqDeserializer::new([self; 2].into_iter()), visitor)
            }
            _ => tagged(Tag::One, self, visitor),
        }
    }
}
