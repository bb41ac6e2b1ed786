//! The keys of a guest's records, dictionaries and tables, as serde asks for them.

use super::Mismatch;
use super::from_oz::{Reader, same_as};
use super::value::VALUE;
use ozk_store::Value;
use serde::de::{self, Visitor};

/// A feature. It is text, even `nil` or an integer, unless the host asks for something else.
pub(super) struct Key<'r>(pub Reader<'r>);

impl<'de> Key<'_> {
    fn as_value<V: Visitor<'de>>(&self, visitor: V) -> Result<V::Value, Mismatch> {
        // A key that came from JSON is an atom, whatever it spells.
        match self.0.value.spelling().and_then(|name| name.parse::<i64>().ok()) {
            Some(n) => visitor.visit_i64(n),
            None => de::Deserializer::deserialize_any(self.0, visitor),
        }
    }
}

impl<'de> de::Deserializer<'de> for Key<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let Key(reader) = self;
        match reader.value {
            value if let Some(name) = value.as_atom() => reader.text(&name, visitor),
            value if value.is_int() => visitor.visit_string(reader.flattened(&"a key")?),
            _ => reader.deserialize_any(visitor),
        }
    }

    same_as! { as_value:
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.0.value == Value::UNIT { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        if name == VALUE && self.0.value.is_int() {
            return self.0.exactly(visitor);
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.0.deserialize_enum(name, variants, visitor)
    }

    serde::forward_to_deserialize_any! {
        bool f32 f64 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

/// The key `'1'` of a map that has the key `1` too. Only [`crate::Value`] tells the two apart. Any
/// other type would read them as one key, and lose an entry.
pub(super) struct AmbiguousKey<'r>(pub Reader<'r>);

impl<'de> de::Deserializer<'de> for AmbiguousKey<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Mismatch> {
        let key = self.0.flattened(&"a key")?;
        Err(de::Error::custom(format_args!("the key {key} is both an integer and a string")))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        if name == VALUE {
            return Key(self.0).deserialize_newtype_struct(name, visitor);
        }
        self.deserialize_any(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct seq tuple tuple_struct map struct enum identifier
    }
}
