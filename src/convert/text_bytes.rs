//! A text, read as a sequence of bytes.
//!
//! serde asks for `Vec<u8>` and `[u8; 32]` as it does for any sequence, and only each item says
//! that it is a `u8`. So the items here refuse to be read as anything else, and a text never passes
//! for a list of other numbers.

use super::Mismatch;
use super::from_oz::Reader;
use serde::de::{self, DeserializeSeed, Visitor};

pub(super) struct TextBytes<'r> {
    owner: Reader<'r>,
    rest: &'r [u8],
    is_at_start: bool,
}

struct Byte<'r> {
    owner: Reader<'r>,
    byte: u8,
}

impl<'r> TextBytes<'r> {
    pub fn visit<'de, V: Visitor<'de>>(
        owner: Reader<'r>,
        text: &'r str,
        visitor: V,
    ) -> Result<V::Value, Mismatch> {
        owner.take(text.len())?;
        let mut bytes = TextBytes { owner, rest: text.as_bytes(), is_at_start: true };
        let result = visitor.visit_seq(&mut bytes)?;
        if bytes.rest.is_empty() { Ok(result) } else { Err(owner.too_many_items()) }
    }
}

impl<'de> de::SeqAccess<'de> for TextBytes<'_> {
    type Error = Mismatch;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mismatch> {
        let (owner, is_first) = (self.owner, std::mem::take(&mut self.is_at_start));
        match self.rest.split_off_first() {
            Some(&byte) => seed.deserialize(Byte { owner, byte }).map(Some),
            // An empty text has no item to ask, so a trial one finds out whether bytes are wanted.
            None if is_first => seed.deserialize(Byte { owner, byte: 1 }).map(|_| None),
            None => Ok(None),
        }
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.rest.len())
    }
}

impl<'de> de::Deserializer<'de> for Byte<'_> {
    type Error = Mismatch;

    #[inline]
    fn deserialize_u8<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mismatch> {
        visitor.visit_u8(self.byte)
    }

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Mismatch> {
        Err(self.owner.unfit(&"a sequence"))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}
