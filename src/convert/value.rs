//! Values for a host that learns their types as it runs.
//!
//! serde's model has no integers of any size, and no tuples apart from lists. So these types name
//! themselves, and ozk's own reader then gives such a value as a variant of an enum.

use num_bigint::BigInt;
use serde::de::{self, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;

pub(super) const VALUE: &str = "$ozk::Value";
pub(super) const PASSED: &str = "$ozk::Passed";
pub(super) const TUPLE: &str = "$ozk::Tuple";
/// It holds hexadecimal digits, which take linear time.
pub(super) const BIG_INT: &str = "$ozk::BigInt";

/// The variants that the reader gives.
#[derive(Deserialize, Clone, Copy)]
pub(super) enum Tag {
    BigInt,
    Tuple,
    One,
    Several,
    VirtualString,
}

/// Whatever can cross to a guest or come from one. It follows the mapping of JSON, and keeps what
/// that would lose. Like JSON's, its variants are complete, so a host can match on all of them.
///
/// ```
/// use ozk::{Options, Program, Value};
///
/// let source = "functor export swap:Swap define fun {Swap X#Y} [Y X] end end";
/// let plugin = Program::compile("swap.oz", source)?.start(&Options::new())?;
/// let (bytes, huge) = (Value::Bytes(vec![255]), Value::BigInt(vec![1; 40]));
/// let pair = Value::Tuple(vec![bytes.clone(), huge.clone()]);
/// assert_eq!(plugin.call::<Value>("swap", (pair,))?, Value::List(vec![huge, bytes]));
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// `unit`, or `nil` in Lua.
    Null,
    /// `true` or `false`.
    Bool(bool),
    /// An integer that fits 64 bits.
    Int(i64),
    /// Any other integer, in two's complement, with its lowest byte first.
    BigInt(Vec<u8>),
    /// It need not be finite.
    Float(f64),
    /// A compact string. From a guest, it is also an atom or a virtual string.
    Text(String),
    /// A byte string. One that comes back from Lua is text if it is UTF-8.
    Bytes(Vec<u8>),
    /// A list, or an array in Lua.
    List(Vec<Value>),
    /// `A#B` in Oz. It enters Lua as an array, and comes from there as a function's several
    /// results.
    Tuple(Vec<Value>),
    /// A record, a dictionary or a table, whose keys are texts, integers or booleans. From a guest,
    /// they are sorted.
    Map(Vec<(Value, Value)>),
}

/// What a guest has passed to a host function that takes any number of arguments.
///
/// ```
/// use ozk::{Options, Passed, Program};
///
/// let options = Options::new().function("count", |passed: Passed| match passed {
///     Passed::One(_) => Ok(1),
///     Passed::Several(values) | Passed::Tuple { fields: values, .. } => Ok(values.len()),
/// });
/// let source = "functor export ask:Ask define
///                  fun {Ask} [{Gate.call Host.count [a b c]} {Gate.call Host.count a#b#c}] end
///               end";
/// let plugin = Program::compile("count.oz", source)?.start(&options)?;
/// assert_eq!(plugin.call::<Vec<u8>>("ask", ())?, [1, 3]);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub enum Passed {
    /// One argument. No argument is the same as one that is [null](Value::Null).
    One(Value),
    /// Two or more from Lua.
    Several(Vec<Value>),
    /// `A#B` from Oz, which may be meant as several arguments or as one.
    Tuple {
        /// The several.
        fields: Vec<Value>,
        /// The one, if the tuple is a virtual string.
        text: Option<String>,
    },
}

impl Value {
    fn of_integer(n: impl Into<BigInt>) -> Value {
        let n = n.into();
        i64::try_from(&n).map_or_else(|_| Value::BigInt(n.to_signed_bytes_le()), Value::Int)
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Null => serializer.serialize_unit(),
            Value::Bool(truth) => serializer.serialize_bool(*truth),
            Value::Int(n) => serializer.serialize_i64(*n),
            Value::BigInt(bytes) => {
                let n = BigInt::from_signed_bytes_le(bytes);
                match i128::try_from(&n) {
                    Ok(n) => serializer.serialize_i128(n),
                    Err(_) => serializer.serialize_newtype_struct(BIG_INT, &n.to_str_radix(16)),
                }
            }
            Value::Float(x) => serializer.serialize_f64(*x),
            Value::Text(text) => serializer.serialize_str(text),
            Value::Bytes(bytes) => serializer.serialize_bytes(bytes),
            Value::List(items) => serializer.collect_seq(items),
            Value::Tuple(fields) => serializer.serialize_newtype_struct(TUPLE, fields),
            Value::Map(entries) => {
                serializer.collect_map(entries.iter().map(|(key, item)| (key, item)))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    #[inline]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_newtype_struct(VALUE, AnyValue)
    }
}

impl<'de> Deserialize<'de> for Passed {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Passed, D::Error> {
        deserializer.deserialize_newtype_struct(PASSED, AnyArguments)
    }
}

struct AnyValue;

macro_rules! scalars {
    ($($method:ident($type:ty) => $make:expr;)*) => {$(
        #[inline]
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            let make: fn($type) -> Value = $make;
            Ok(make(value))
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("data")
    }

    scalars! {
        visit_bool(bool) => Value::Bool;
        visit_i64(i64) => Value::Int;
        visit_u64(u64) => |n| n.try_into().map_or_else(|_| Value::of_integer(n), Value::Int);
        visit_i128(i128) => Value::of_integer;
        visit_u128(u128) => Value::of_integer;
        visit_f64(f64) => Value::Float;
        visit_str(&str) => |text| Value::Text(text.into());
        visit_string(String) => Value::Text;
        visit_bytes(&[u8]) => |bytes| Value::Bytes(bytes.into());
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = access.next_element()? {
            items.push(item);
        }
        Ok(Value::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut entries = Vec::new();
        while let Some(entry) = access.next_entry()? {
            entries.push(entry);
        }
        Ok(Value::Map(entries))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, access: A) -> Result<Value, A::Error> {
        match access.variant()? {
            (Tag::Tuple, content) => content.newtype_variant().map(Value::Tuple),
            (Tag::BigInt, content) => content.newtype_variant().map(|bytes| match bytes {
                Value::Bytes(bytes) => Value::BigInt(bytes),
                other => other,
            }),
            _ => Err(de::Error::invalid_type(de::Unexpected::Enum, &self)),
        }
    }
}

struct AnyArguments;

impl<'de> Visitor<'de> for AnyArguments {
    type Value = Passed;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("arguments")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Passed, D::Error> {
        Value::deserialize(inner).map(Passed::One)
    }

    fn visit_enum<A: EnumAccess<'de>>(self, access: A) -> Result<Passed, A::Error> {
        let (tag, content) = access.variant()?;
        Ok(match tag {
            Tag::Several => Passed::Several(content.newtype_variant()?),
            Tag::Tuple => Passed::Tuple { fields: content.newtype_variant()?, text: None },
            Tag::VirtualString => {
                let (fields, text) = content.newtype_variant()?;
                Passed::Tuple { fields, text: Some(text) }
            }
            Tag::One | Tag::BigInt => Passed::One(content.newtype_variant()?),
        })
    }
}
