//! A guest's value, read as one of the host's types.
//!
//! The value may be deep, cyclic, or so shared that it stands for any amount of data. So reading
//! stops at a depth, and when what it has given out would pass a number of bytes.

use super::access::{Entries, Items, Labelled, Variant};
use super::keys::Key;
use super::text_bytes::TextBytes;
use super::value::{PASSED, VALUE};
use super::{Mismatch, at_depth};
use ozk_kernel::json_form::{Content, EMPTY_OBJECT, JsonForm, OBJECT, name_of};
use ozk_kernel::prices;
use ozk_kernel::print::{self, Dialect, Meter, NotText, flatten};
use ozk_store::{Kind, Message, Note, Record, Value};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error, Visitor};
use std::cell::Cell;

/// As in serde_json. The host's own type is dropped by recursion, so more could overflow its stack.
const DEEPEST: u32 = 128;
/// What a value counts for, besides its text: the size of a `serde_json::Value`.
const BYTES_PER_VALUE: usize = 32;
/// The most, however much memory the guest may have.
const MOST_BYTES: usize = 1 << 30;
const BRIEF: print::Limits = print::Limits { depth: 1, width: 4, bytes: 60 };

/// `room` is in bytes.
pub fn from_oz<T: DeserializeOwned>(message: &Message, room: usize) -> Result<T, Mismatch> {
    T::deserialize(Reader::of(message, &Room::of(room)))
}

/// As [`from_oz`]. An exception is known by its label, and by those of its causes, so these stay.
/// An error of a language with values of its own is just its value.
pub fn exception_from_oz<T: DeserializeOwned>(
    message: &Message,
    room: usize,
) -> Result<T, Mismatch> {
    let room = Room::of(room);
    let reader = Reader::of(message, &room);
    T::deserialize(match print::language_error(message.value()) {
        Some([_, value]) => Reader { value, ..reader },
        None => Reader { keeps_label: true, ..reader },
    })
}

/// `take` says whether there is room for so many more bytes. Also gives the fuel that the reading
/// was worth.
pub fn from_oz_within<T: DeserializeOwned>(
    message: &Message,
    take: &dyn Fn(usize) -> bool,
) -> (Result<T, Mismatch>, u64) {
    let room = Room { shared: Some(take), ..Room::of(MOST_BYTES) };
    let result = T::deserialize(Reader::of(message, &room));
    (result, prices::BYTES_CONVERTED.of(MOST_BYTES - room.left.get()))
}

struct Room<'r> {
    left: Cell<usize>,
    /// What has to be asked too.
    shared: Option<&'r dyn Fn(usize) -> bool>,
}

impl Room<'_> {
    fn of(bytes: usize) -> Self {
        Room { left: Cell::new(bytes.min(MOST_BYTES)), shared: None }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'r> {
    pub value: Value,
    depth: u32,
    pub keeps_label: bool,
    room: &'r Room<'r>,
}

/// Takes room for a text as it grows, and for the work, which is all that a cycle of empty pieces
/// costs.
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

    fn dialect(&self) -> Dialect {
        Dialect::Text
    }
}

#[cold]
fn no_room() -> Mismatch {
    Mismatch::custom("it is cyclic, or would pass the program's memory limit")
}

#[cold]
fn too_deep() -> Mismatch {
    Mismatch::custom(format_args!("it is cyclic, or nests more than {DEEPEST} levels deep"))
}

impl<'r> Reader<'r> {
    fn of(message: &Message, room: &'r Room<'r>) -> Reader<'r> {
        Reader { value: message.value(), depth: 0, keeps_label: false, room }
    }

    #[inline]
    pub fn take(self, bytes: usize) -> Result<(), Mismatch> {
        let left = self.room.left.get().checked_sub(bytes);
        let left = left.filter(|_| self.room.shared.is_none_or(|take| take(bytes)));
        left.map(|left| self.room.left.set(left)).ok_or_else(no_room)
    }

    /// Has `seed` read this, which is a part.
    #[inline]
    pub fn give<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Mismatch> {
        at_depth(self.depth, || seed.deserialize(self))
    }

    #[inline]
    pub fn part(self, value: Value) -> Result<Reader<'r>, Mismatch> {
        self.take(BYTES_PER_VALUE)?;
        self.paid_part(value)
    }

    /// One for which room has been taken.
    #[inline]
    pub fn paid_part(self, value: Value) -> Result<Reader<'r>, Mismatch> {
        if self.depth == DEEPEST {
            return Err(too_deep());
        }
        Ok(Reader { value, depth: self.depth + 1, keeps_label: false, room: self.room })
    }

    /// A field without a name. In an exception, that is its cause.
    pub fn positional(self, value: Value) -> Result<Reader<'r>, Mismatch> {
        self.part(value).map(|part| Reader { keeps_label: self.keeps_label, ..part })
    }

    pub fn unfit(self, expected: &dyn de::Expected) -> Mismatch {
        Mismatch::invalid_type(de::Unexpected::Other(&print::show(self.value, BRIEF)), expected)
    }

    fn explain(self, failure: NotText<Mismatch>, expected: &dyn de::Expected) -> Mismatch {
        if let NotText::Refused(mismatch) = failure { mismatch } else { self.unfit(expected) }
    }

    pub fn flattened(self, expected: &dyn de::Expected) -> Result<String, Mismatch> {
        let mut text = String::new();
        flatten(self.value, &mut Flattening { reader: self, bytes: 0 }, &mut text)
            .map_err(|failure| self.explain(failure, expected))?;
        Ok(text)
    }

    pub fn form(self, expected: &dyn de::Expected) -> Result<Option<JsonForm>, Mismatch> {
        let form = JsonForm::of(self.value, &mut Flattening { reader: self, bytes: 0 })
            .map_err(|failure| self.explain(failure, expected))?;
        let has_own_label = |record: Record| {
            let label = record.label();
            label.is_atom() && label != OBJECT && label != EMPTY_OBJECT && record.width() > 0
        };
        let keeps_label = self.keeps_label && self.value.as_record().is_some_and(has_own_label);
        Ok(match form {
            Some(JsonForm::Object) if keeps_label => Some(JsonForm::Labelled(Content::Object)),
            form => form,
        })
    }

    pub fn text<'de, V: Visitor<'de>>(self, text: &str, visitor: V) -> Result<V::Value, Mismatch> {
        self.take(text.len()).and_then(|()| visitor.visit_str(text))
    }

    pub fn items<'de, V: Visitor<'de>>(
        self,
        mut items: Items<'r>,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        let result = visitor.visit_seq(&mut items)?;
        if items.next()?.is_some() {
            return Err(self.too_many_items());
        }
        Ok(result)
    }

    pub fn too_many_items(self) -> Mismatch {
        Mismatch::custom(format_args!("{} has too many items", print::show(self.value, BRIEF)))
    }

    /// Those of a dictionary, or of any record.
    pub fn entries<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match Entries::of(self)? {
            Some(entries) => visitor.visit_map(entries),
            None => Err(self.unfit(&visitor)),
        }
    }

    fn big_int<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let n = Some(self.value).filter(|value| value.words() <= 8).and_then(Value::as_big_int);
        match n
            .map(|n| (u64::try_from(&n), i64::try_from(&n), u128::try_from(&n), i128::try_from(&n)))
        {
            Some((Ok(n), ..)) => visitor.visit_u64(n),
            Some((_, Ok(n), ..)) => visitor.visit_i64(n),
            Some((.., Ok(n), _)) => visitor.visit_u128(n),
            Some((.., Ok(n))) => visitor.visit_i128(n),
            _ => Err(self.unfit(&"an integer of at most 128 bits")),
        }
    }

    #[inline(never)]
    fn other_than_small_int<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        match self.form(&visitor)? {
            Some(JsonForm::Integer) => self.big_int(visitor),
            Some(JsonForm::Float) if let Some(x) = value.as_float() => visitor.visit_f64(x),
            Some(JsonForm::Bool) => visitor.visit_bool(value == Value::TRUE),
            Some(JsonForm::Null) => visitor.visit_unit(),
            Some(JsonForm::Present) => visitor.visit_some(self.part(value.slot(1))?),
            Some(JsonForm::String) => de::Deserializer::deserialize_str(self, visitor),
            Some(JsonForm::List | JsonForm::Tuple) => {
                de::Deserializer::deserialize_seq(self, visitor)
            }
            Some(JsonForm::Object) => self.entries(visitor),
            Some(JsonForm::Labelled(content)) if let Some(record) = value.as_record() => {
                visitor.visit_map(Labelled::new(self, record, content)?)
            }
            // serde has bytes, though JSON has none.
            None if value.is(Kind::ByteString) || value.is_hashed() => {
                de::Deserializer::deserialize_bytes(self, visitor)
            }
            _ => Err(self.unfit(&visitor)),
        }
    }

    /// Whether it stands for a record without fields, and not for its own name. An atom such as
    /// `error` would otherwise pass for a struct whose fields are all optional.
    fn is_empty_record(self, struct_name: Option<&str>) -> bool {
        let names_struct =
            |atom: &str| struct_name.is_some_and(|name| name.eq_ignore_ascii_case(atom));
        matches!(self.value.note(), Note::Map | Note::StructVariant)
            || [OBJECT, EMPTY_OBJECT].contains(&self.value)
            || (self.value == Value::NIL && struct_name.is_none())
            || self.value.as_atom().is_some_and(|atom| names_struct(&atom))
    }

    fn map<'de, V: Visitor<'de>>(
        self,
        struct_name: Option<&str>,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        if self.value.is_cons() || (self.value.is_literal() && !self.is_empty_record(struct_name)) {
            return Err(self.unfit(&visitor));
        }
        self.entries(visitor)
    }
}

macro_rules! same_as {
    ($target:ident: $($method:ident($($type:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $type,)* visitor: V) -> Result<V::Value, Mismatch> {
            self.$target(visitor)
        }
    )*};
}
pub(super) use same_as;

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Mismatch;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value.as_small_int() {
            Some(n) if n >= 0 => visitor.visit_u64(n.unsigned_abs()),
            Some(n) => visitor.visit_i64(n),
            None => self.other_than_small_int(visitor),
        }
    }

    same_as! { deserialize_any:
        deserialize_bool() deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64()
        deserialize_i128() deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64()
        deserialize_u128()
    }
    same_as! { deserialize_f64: deserialize_f32() }
    same_as! { deserialize_str: deserialize_string() }
    same_as! { deserialize_bytes: deserialize_byte_buf() }
    same_as! { deserialize_seq: deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize) }
    same_as! { deserialize_unit: deserialize_unit_struct(&'static str) deserialize_ignored_any() }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        /// A longer integer is beyond every float.
        const MOST_WORDS: usize = 17;
        if !self.value.is(Kind::BigInt) {
            return self.deserialize_any(visitor);
        }
        let n = Some(self.value)
            .filter(|value| value.words() <= MOST_WORDS)
            .and_then(Value::as_big_int);
        match n.and_then(|n| n.to_string().parse().ok()).filter(|x: &f64| x.is_finite()) {
            Some(x) => visitor.visit_f64(x),
            None => Err(self.unfit(&visitor)),
        }
    }

    /// A host that asks for nothing may be given anything.
    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_unit()
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        Key(self).deserialize_any(visitor)
    }

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value.as_char() {
            Some(c) => visitor.visit_char(c),
            None => self.deserialize_str(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        let value = self.value;
        match value.kind() {
            _ if let Some(text) = value.as_text() => self.text(text, visitor),
            _ if value.is_nil() && value.note() == Note::Map => Err(self.unfit(&visitor)),
            _ if let Some(name) = name_of(value).filter(|_| value != Value::NIL) => {
                self.text(&name, visitor)
            }
            Kind::Int | Kind::BigInt | Kind::Float => Err(self.unfit(&visitor)),
            Kind::Hashed => Err(Mismatch::invalid_type(
                de::Unexpected::Other("a string that is not UTF-8"),
                &visitor,
            )),
            _ if value.note() == Note::Entry => Err(self.unfit(&visitor)),
            _ => self.flattened(&visitor).and_then(|text| visitor.visit_string(text)),
        }
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value.as_byte_string().or(self.value.as_hashed()) {
            Some(bytes) => self.take(bytes.len()).and_then(|()| visitor.visit_bytes(bytes)),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self.value {
            Value::UNIT => visitor.visit_none(),
            value if value.note() == Note::Present && value.is_tuple_of(1) => {
                visitor.visit_some(self.part(value.slot(1))?)
            }
            value => visitor.visit_some(self.positional(value)?),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        match name {
            VALUE => self.exactly(visitor),
            PASSED => self.as_arguments(visitor),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        // A string of Lua's is text if it happens to be UTF-8, and must give its bytes either way.
        if let Some(text) = self.value.as_text() {
            return TextBytes::visit(self, text, visitor);
        }
        match Items::of(self, &self.value) {
            Some(items) => self.items(items, visitor),
            None => Err(self.unfit(&visitor)),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        self.map(None, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        self.map(Some(name), visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        visitor.visit_enum(Variant::of(self, variants)?)
    }
}
