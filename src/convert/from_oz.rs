//! A guest's value, read as one of the host's types.
//!
//! The value may be deep, cyclic, or so shared that it stands for any amount of data. So reading
//! stops at a depth, and when what it has given out would pass a number of bytes.

use super::Mismatch;
use ozk_kernel::json_form::{JsonForm, OBJECT};
use ozk_kernel::prices;
use ozk_kernel::print::{self, Meter, NotText, flatten};
use ozk_kernel::syntax::deeper;
use ozk_store::{Kind, Message, Record, Value};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error, IntoDeserializer, Visitor};
use std::cell::Cell;

/// As in serde_json. The host's own type is dropped by recursion, so more could overflow its stack.
const DEEPEST: u32 = 128;
/// What a value counts for, besides its text: the size of a `serde_json::Value`.
const BYTES_PER_VALUE: usize = 32;
/// A map's entry takes a key and a share of a node too.
const BYTES_PER_ENTRY: usize = 96;
/// The most, however much memory the guest may have.
const MOST_BYTES: usize = 1 << 30;
const BRIEF: print::Limits = print::Limits { depth: 1, width: 4, bytes: 60 };

/// `room` is in bytes.
pub fn from_oz<T: DeserializeOwned>(message: &Message, room: usize) -> Result<T, Mismatch> {
    let left = Cell::new(room);
    from_oz_within(message, &|bytes| {
        left.get().checked_sub(bytes).map(|rest| left.set(rest)).is_some()
    })
    .0
}

/// `take` says whether there is room for so many more bytes. Also gives the fuel that the reading was worth.
pub fn from_oz_within<T: DeserializeOwned>(
    message: &Message,
    take: &dyn Fn(usize) -> bool,
) -> (Result<T, Mismatch>, u64) {
    let taken = Cell::new(0);
    let take = |bytes: usize| {
        bytes <= MOST_BYTES - taken.get() && take(bytes) && {
            taken.set(taken.get() + bytes);
            true
        }
    };
    let result = T::deserialize(Reader { value: message.value(), depth: 0, take: &take });
    (result, prices::BYTES_CONVERTED.of(taken.get()))
}

#[derive(Clone, Copy)]
struct Reader<'r> {
    value: Value,
    depth: u32,
    take: &'r dyn Fn(usize) -> bool,
}

/// Takes room for a text as it grows, and for the work, which is all that a cycle of empty pieces costs.
struct Flattening<'r> {
    reader: Reader<'r>,
    bytes: usize,
}

impl Meter for Flattening<'_> {
    type Refusal = Mismatch;

    fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), Mismatch> {
        let work = prices::BYTES_CONVERTED.bought_by(fuel);
        let growth = bytes.saturating_sub(self.bytes);
        self.bytes += growth;
        self.reader.take(work.max(growth))
    }
}

impl<'r> Reader<'r> {
    fn take(self, bytes: usize) -> Result<(), Mismatch> {
        let refusal = || Mismatch::custom("it is cyclic, or would pass the program's memory limit");
        (self.take)(bytes).then_some(()).ok_or_else(refusal)
    }

    fn read<'de, S: DeserializeSeed<'de>>(
        self,
        value: Value,
        seed: S,
    ) -> Result<S::Value, Mismatch> {
        let part = self.part(value)?;
        deeper(|| seed.deserialize(part))
    }

    fn part(self, value: Value) -> Result<Reader<'r>, Mismatch> {
        if self.depth == DEEPEST {
            return Err(Mismatch::custom(format_args!(
                "it is cyclic, or nests more than {DEEPEST} levels deep"
            )));
        }
        self.take(BYTES_PER_VALUE).map(|()| Reader { value, depth: self.depth + 1, ..self })
    }

    fn unfit(self, expected: &dyn de::Expected) -> Mismatch {
        Mismatch::invalid_type(de::Unexpected::Other(&print::show(self.value, BRIEF)), expected)
    }

    fn flattened<S: print::Sink + Default>(
        self,
        expected: &dyn de::Expected,
    ) -> Result<S, Mismatch> {
        let (mut sink, mut meter) = (S::default(), Flattening { reader: self, bytes: 0 });
        match flatten(self.value, &mut meter, &mut sink) {
            Ok(()) => Ok(sink),
            Err(NotText::Refused(mismatch)) => Err(mismatch),
            Err(_) => Err(self.unfit(expected)),
        }
    }

    fn text<'de, V: Visitor<'de>>(self, text: &str, visitor: V) -> Result<V::Value, Mismatch> {
        self.take(text.len()).and_then(|()| visitor.visit_str(text))
    }

    fn items<'de, V: Visitor<'de>>(
        self,
        mut items: Items<'r>,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let result = visitor.visit_seq(&mut items)?;
        if items.next()?.is_some() {
            Err(Mismatch::custom(format_args!(
                "{} has too many items",
                print::show(self.value, BRIEF)
            )))
        } else {
            Ok(result)
        }
    }

    fn entries<'de, V: Visitor<'de>>(
        self,
        record: Record,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        visitor.visit_map(Entries { owner: self, record, read: 0 })
    }
}

macro_rules! same_as {
    ($target:ident: $($method:ident($($type:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $type,)* visitor: V) -> Result<V::Value, Mismatch> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        match JsonForm::of(value) {
            Some(JsonForm::Integer) if let Some(n) = value.as_small_int() => match u64::try_from(n)
            {
                Ok(n) => visitor.visit_u64(n),
                Err(_) => visitor.visit_i64(n),
            },
            Some(JsonForm::Integer)
                if value.words() <= 8
                    && let Some(n) = value.as_big_int() =>
            {
                match (u64::try_from(&n), i64::try_from(&n), u128::try_from(&n), i128::try_from(&n))
                {
                    (Ok(n), ..) => visitor.visit_u64(n),
                    (_, Ok(n), ..) => visitor.visit_i64(n),
                    (.., Ok(n), _) => visitor.visit_u128(n),
                    (.., Ok(n)) => visitor.visit_i128(n),
                    _ => Err(self.unfit(&"an integer of at most 128 bits")),
                }
            }
            Some(JsonForm::Float) if let Some(x) = value.as_float() => visitor.visit_f64(x),
            Some(JsonForm::Bool) => visitor.visit_bool(value == Value::TRUE),
            Some(JsonForm::Null) => visitor.visit_unit(),
            Some(JsonForm::String) => self.deserialize_str(visitor),
            Some(JsonForm::Array) => self.deserialize_seq(visitor),
            Some(JsonForm::Object) => self.deserialize_map(visitor),
            // serde has bytes, though JSON has none.
            None if let Some(bytes) = value.as_byte_string() => {
                self.take(bytes.len()).and_then(|()| visitor.visit_bytes(bytes))
            }
            _ => Err(self.unfit(&visitor)),
        }
    }

    same_as! { deserialize_any:
        deserialize_bool() deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64()
        deserialize_i128() deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64()
        deserialize_u128() deserialize_f32() deserialize_f64()
    }
    same_as! { deserialize_str: deserialize_string() }
    same_as! { deserialize_bytes: deserialize_byte_buf() }
    same_as! { deserialize_seq: deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize) }
    same_as! { deserialize_map: deserialize_struct(&'static str, &'static [&'static str]) }
    same_as! { deserialize_unit: deserialize_unit_struct(&'static str) deserialize_ignored_any() }

    /// A host that asks for nothing may be given anything.
    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_unit()
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        Key(self).deserialize_any(visitor)
    }

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value.as_small_int().and_then(|code| char::from_u32(code.try_into().ok()?)) {
            Some(c) => visitor.visit_char(c),
            None => self.deserialize_str(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        match value.kind() {
            _ if let Some(text) = value.as_text() => self.text(text, visitor),
            _ if let Some(name) = value.as_atom().filter(|_| value != Value::NIL) => {
                self.text(&name, visitor)
            }
            Kind::Int | Kind::BigInt | Kind::Float => Err(self.unfit(&visitor)),
            _ => self.flattened(&visitor).and_then(|text| visitor.visit_string(text)),
        }
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.deserialize_any(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        if self.value == Value::UNIT {
            visitor.visit_none()
        } else {
            visitor.visit_some(self.part(self.value)?)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        let rest = match value.as_record() {
            _ if value == Value::NIL || value.is_cons() => Rest::List(value),
            Some(tuple) if value.is_boxed_tuple() => Rest::Tuple(tuple, 0),
            _ if value.is(Kind::ByteString) => Rest::Bytes(value, 0),
            _ => return Err(self.unfit(&visitor)),
        };
        self.items(Items { owner: self, rest }, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self
            .value
            .as_record()
            .filter(|_| self.value.is_atom() || self.value.is_pointer() && !self.value.is_cons())
        {
            Some(record) => self.entries(record, visitor),
            None => Err(self.unfit(&visitor)),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        visitor.visit_enum(match self.value.as_record() {
            // As JSON has it.
            Some(record) if record.label() == OBJECT && record.width() == 1 => Variant {
                name: record.layout().feature(0),
                content: self.part(record.field(0))?,
                is_labelled: false,
            },
            Some(record) => Variant { name: record.label(), content: self, is_labelled: true },
            None => Variant { name: self.value, content: self, is_labelled: true },
        })
    }
}

enum Rest {
    List(Value),
    Tuple(Record, usize),
    Bytes(Value, usize),
}

struct Items<'r> {
    owner: Reader<'r>,
    rest: Rest,
}

impl Items<'_> {
    fn next(&mut self) -> Result<Option<Value>, Mismatch> {
        let advance = |read: &mut usize| std::mem::replace(read, *read + 1);
        Ok(match &mut self.rest {
            Rest::List(Value::NIL) => None,
            Rest::List(rest) => {
                let (head, tail) =
                    rest.as_cons().ok_or_else(|| self.owner.unfit(&"a list that ends in nil"))?;
                *rest = tail;
                Some(head)
            }
            Rest::Tuple(tuple, read) => (*read < tuple.width()).then(|| tuple.field(advance(read))),
            Rest::Bytes(bytes, read) => bytes
                .as_byte_string()
                .and_then(|bytes| bytes.get(advance(read)))
                .map(|&byte| Value::small(byte.into())),
        })
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mismatch;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        self.next()?.map(|item| self.owner.read(item, seed)).transpose()
    }
}

struct Entries<'r> {
    owner: Reader<'r>,
    record: Record,
    read: usize,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        if self.read == self.record.width() {
            return Ok(None);
        }
        // A map's first entry takes a whole node.
        self.owner.take(BYTES_PER_ENTRY * if self.read == 0 { 6 } else { 1 })?;
        seed.deserialize(Key(self.owner.part(self.record.layout().feature(self.read))?)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mismatch> {
        self.read += 1;
        self.owner.read(self.record.field(self.read - 1), seed)
    }
}

/// A feature. It is text, even `nil` or an integer, unless the host asks for something else.
struct Key<'r>(Reader<'r>);

impl<'de> Key<'_> {
    fn as_value<V: Visitor<'de>>(&self, visitor: V) -> Result<V::Value, Mismatch> {
        // A key that came from JSON is an atom, whatever it spells.
        match self.0.value.as_atom().and_then(|name| name.parse::<i64>().ok()) {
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
            value if let Some(n) = value.as_small_int() => reader.text(&n.to_string(), visitor),
            _ => reader.deserialize_any(visitor),
        }
    }

    same_as! { as_value:
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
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
        bool f32 f64 char str string bytes byte_buf option unit unit_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

struct Variant<'r> {
    name: Value,
    content: Reader<'r>,
    /// The content is the record whose label is the name.
    is_labelled: bool,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Mismatch;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Mismatch> {
        let name = self
            .name
            .as_atom()
            .map(|name| name.to_string())
            .or(self.name.as_text().map(String::from));
        let name = name
            .ok_or_else(|| self.content.unfit(&"an atom, or a record that is labelled with one"))?;
        self.content.take(name.len())?;
        seed.deserialize(name.into_deserializer()).map(|variant| (variant, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Mismatch;

    fn unit_variant(self) -> Result<(), Mismatch> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Mismatch> {
        let Variant { content, is_labelled, .. } = self;
        let only = content
            .value
            .as_record()
            .filter(|record| is_labelled && record.is_tuple() && record.width() == 1);
        content.read(only.map_or(content.value, |record| record.field(0)), seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Mismatch> {
        de::Deserializer::deserialize_seq(self.content, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        de::Deserializer::deserialize_map(self.content, visitor)
    }
}
