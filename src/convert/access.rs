//! The parts of a guest's lists, records and variants, as serde asks for them.

use super::Mismatch;
use super::from_oz::Reader;
use super::keys::{AmbiguousKey, Key};
use ozk_kernel::json_form::{Content, OBJECT, integer_spelled_by};
use ozk_store::{Note, Record, Value};
use serde::de::{self, DeserializeSeed, IntoDeserializer, Visitor};
use std::collections::HashSet;

/// A map's entry takes a key and a share of a node too.
const BYTES_PER_ENTRY: usize = 96;
/// A map's first entry takes a whole node.
const BYTES_OF_FIRST_ENTRY: usize = 6 * BYTES_PER_ENTRY;

pub(super) struct Items<'r> {
    owner: Reader<'r>,
    rest: Rest<'r>,
}

enum Rest<'r> {
    List(Value),
    Tuple(Record, usize),
    Bytes(&'r [u8]),
    /// A list that goes on in a byte string, and how much of that has been read.
    LastBytes(Value, usize),
}

impl<'r> Items<'r> {
    /// `value` is the owner's own, to borrow bytes from.
    pub fn of(owner: Reader<'r>, value: &'r Value) -> Option<Items<'r>> {
        let rest = match value.as_record() {
            _ if value.is_nil() || value.is_cons() => Rest::List(*value),
            Some(tuple)
                if value.is_boxed_tuple()
                    || matches!(value.note(), Note::TupleVariant | Note::Entry) =>
            {
                Rest::Tuple(tuple, 0)
            }
            _ => Rest::Bytes(value.as_byte_string().or(value.as_hashed())?),
        };
        Some(Items { owner, rest })
    }

    /// It is kept apart, so that a loop over bytes is a tight one.
    #[inline(never)]
    fn next_value<'de, S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        let Some(item) = self.next()? else { return Ok(None) };
        let is_field = matches!(self.rest, Rest::Tuple(..));
        let reader = if is_field { self.owner.positional(item)? } else { self.owner.part(item)? };
        reader.give(seed).map(Some)
    }

    /// The item, and no room is taken for it yet.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Value>, Mismatch> {
        Ok(match &mut self.rest {
            Rest::List(rest) if let Some((head, tail)) = rest.as_cons() => {
                *rest = tail;
                Some(head)
            }
            Rest::List(rest) if rest.is_nil() => None,
            Rest::List(rest) if rest.is_byte_list() => {
                self.rest = Rest::LastBytes(*rest, 0);
                return self.next();
            }
            Rest::LastBytes(bytes, read) => {
                *read += 1;
                bytes
                    .as_byte_string()
                    .and_then(|bytes| bytes.get(*read - 1))
                    .map(|&byte| Value::small(byte.into()))
            }
            Rest::List(_) => return Err(self.owner.unfit(&"a list that ends in nil")),
            Rest::Tuple(tuple, read) if *read == tuple.width() => None,
            Rest::Tuple(tuple, read) => {
                *read += 1;
                Some(tuple.field(*read - 1))
            }
            Rest::Bytes(bytes) => bytes.split_off_first().map(|&byte| Value::small(byte.into())),
        })
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mismatch;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        let Rest::Bytes(bytes) = &mut self.rest else { return self.next_value(seed) };
        let Some(&byte) = bytes.split_off_first() else { return Ok(None) };
        // Bytes cannot be cyclic, and each becomes no more than the host's item.
        self.owner.take(size_of::<S::Value>().max(1))?;
        seed.deserialize(self.owner.paid_part(Value::small(byte.into()))?).map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        if let Rest::Bytes(bytes) = self.rest { Some(bytes.len()) } else { None }
    }
}

pub(super) struct Entries<'r> {
    owner: Reader<'r>,
    source: Source,
    read: usize,
    /// The keys that are integers. They are gathered only once a key of text has spelled one.
    integer_keys: Option<HashSet<i64>>,
}

enum Source {
    Record(Record),
    Dictionary(Vec<(Value, Value)>),
}

impl<'r> Entries<'r> {
    pub fn of(owner: Reader<'r>) -> Result<Option<Entries<'r>>, Mismatch> {
        let source = match owner.value.as_dictionary() {
            Some(dictionary) => {
                let key_words = dictionary.unordered_entries().map(|(key, _)| key.content_words());
                owner.take(
                    size_of::<(Value, Value)>() * dictionary.count() + 8 * key_words.sum::<usize>(),
                )?;
                Some(Source::Dictionary(dictionary.entries()))
            }
            None => owner.value.as_record().map(Source::Record),
        };
        Ok(source.map(|source| Entries { owner, source, read: 0, integer_keys: None }))
    }

    fn current(&self) -> Option<(Value, Value)> {
        self.source.get(self.read)
    }

    /// Whether the key is text, such as `'1'`, that spells another key, which is an integer.
    fn spells_an_integer_key(&mut self, key: Value) -> bool {
        let Some(text) = key.spelling() else { return false };
        let Some(integer) = integer_spelled_by(&text) else { return false };
        let entries = (0..).map_while(|index| self.source.get(index));
        let gather = || entries.filter_map(|(key, _)| key.as_i64()).collect();
        self.integer_keys.get_or_insert_with(gather).contains(&integer)
    }
}

impl Source {
    fn get(&self, index: usize) -> Option<(Value, Value)> {
        match self {
            Source::Record(record) => (index < record.width())
                .then(|| (record.layout().feature(index), record.field(index))),
            Source::Dictionary(entries) => entries.get(index).copied(),
        }
    }
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        let Some((key, _)) = self.current() else { return Ok(None) };
        self.owner.take(if self.read == 0 { BYTES_OF_FIRST_ENTRY } else { BYTES_PER_ENTRY })?;
        let reader = self.owner.part(key)?;
        if self.spells_an_integer_key(key) {
            return seed.deserialize(AmbiguousKey(reader)).map(Some);
        }
        seed.deserialize(Key(reader)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mismatch> {
        let (key, item) = self.current().ok_or_else(|| self.owner.unfit(&"one more field"))?;
        self.read += 1;
        let reader =
            if key.is_int() { self.owner.positional(item)? } else { self.owner.part(item)? };
        reader.give(seed)
    }
}

/// A record as the map that has its label as the one key.
pub(super) struct Labelled<'r> {
    label: Option<Reader<'r>>,
    record: Reader<'r>,
    content: Content,
}

impl<'r> Labelled<'r> {
    pub fn new(
        owner: Reader<'r>,
        record: Record,
        content: Content,
    ) -> Result<Labelled<'r>, Mismatch> {
        owner.take(BYTES_OF_FIRST_ENTRY)?;
        let inner = if content == Content::OnlyField { record.field(0) } else { record.value() };
        Ok(Labelled {
            label: Some(owner.part(record.label())?),
            record: owner.positional(inner)?,
            content,
        })
    }
}

impl<'de> de::MapAccess<'de> for Labelled<'_> {
    type Error = Mismatch;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        self.label.take().map(|label| seed.deserialize(Key(label))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mismatch> {
        match self.content {
            Content::OnlyField => self.record.give(seed),
            content => seed.deserialize(Unlabelled(self.record, content)),
        }
    }
}

/// The fields of a record whose label has been read.
struct Unlabelled<'r>(Reader<'r>, Content);

impl<'de> de::Deserializer<'de> for Unlabelled<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        match self {
            Unlabelled(record, Content::Object) => record.entries(visitor),
            Unlabelled(record, _) => record.deserialize_seq(visitor),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

pub(super) struct Variant<'r> {
    name: String,
    content: Reader<'r>,
    /// The content is the record whose label is the name.
    is_labelled: bool,
}

impl<'r> Variant<'r> {
    pub fn of(reader: Reader<'r>, variants: &[&str]) -> Result<Variant<'r>, Mismatch> {
        const EXPECTED: &str = "an atom, or a record that is labelled with one";
        let is_variant = |name: Value| variants.iter().any(|variant| name.is_atom_named(variant));
        // As JSON has it, unless the enum has a variant `object` and this may be it.
        let is_wrapped = |record: &Record| {
            record.label() == OBJECT
                && record.width() == 1
                && matches!(reader.value.note(), Note::Plain | Note::Map)
                && (is_variant(record.layout().feature(0)) || !is_variant(OBJECT))
        };
        let record = reader.value.as_record();
        let (name, content, is_labelled) = match record.filter(is_wrapped) {
            Some(wrapped) => (wrapped.layout().feature(0), reader.part(wrapped.field(0))?, false),
            None => (record.map_or(reader.value, Record::label), reader, true),
        };
        let name = match name.spelling() {
            _ if is_labelled && reader.value.is_cons() && !is_variant(Value::BAR) => {
                reader.flattened(&EXPECTED)?
            }
            Some(name) => name.to_string(),
            None => return Err(reader.unfit(&EXPECTED)),
        };
        reader.take(name.len())?;
        Ok(Variant { name, content, is_labelled })
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Mismatch;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Mismatch> {
        let variant =
            seed.deserialize(IntoDeserializer::<Mismatch>::into_deserializer(&*self.name))?;
        Ok((variant, self))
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
        // Without a field of its own, a label such as `deny` in `deny(reason:R)` is on the struct
        // itself.
        content.part(only.map_or(content.value, |record| record.field(0)))?.give(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Mismatch> {
        de::Deserializer::deserialize_seq(self.content, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        if self.is_labelled && !self.content.value.is_cons() {
            return self.content.entries(visitor);
        }
        de::Deserializer::deserialize_map(self.content, visitor)
    }
}
