//! Comparing and hashing features and keys.

use crate::scalar::hash_of;
use crate::spelling::hash_of_spelling;
use crate::{Kind, Value};
use std::cmp::Ordering;

/// The rank of a key's kind. Integers come first, then atoms and compact strings, then `false`,
/// `true` and `unit`, and then names.
fn class(key: Value) -> u8 {
    match key.kind() {
        Kind::Int | Kind::BigInt => 0,
        Kind::Atom | Kind::Text => 1,
        Kind::Bool | Kind::Unit => 2,
        _ => 3,
    }
}

impl Value {
    /// The order of a record's arity and of a dictionary's keys. Both values are keys.
    pub fn compare_keys(self, other: Value) -> Ordering {
        if self.both_small_ints(other) {
            return (self.0 as i64).cmp(&(other.0 as i64));
        }
        class(self).cmp(&class(other)).then_with(|| match class(self) {
            0 => self.compare_with_big_int(other),
            _ if !self.is_pointer() && !other.is_pointer() => self.0.cmp(&other.0),
            1 => self.compare_spellings(other),
            _ => self.name_order().cmp(&other.name_order()),
        })
    }

    /// Compares two integers, of which at most one is small. It reads no more words than the
    /// shorter has.
    fn compare_with_big_int(self, other: Value) -> Ordering {
        // A big integer lies beyond every small one, and beyond every shorter one.
        let reach = |int: Value| match int.words() as i64 {
            words if words > 0 && int.header().extra() == 1 => -words,
            words => words,
        };
        reach(self).cmp(&reach(other)).then_with(|| {
            let digits = |int: Value| (0..int.words() - 1).rev().map(move |at| int.raw_word(at));
            let order = digits(self).cmp(digits(other));
            if reach(self) < 0 { order.reverse() } else { order }
        })
    }

    /// What names are ordered by. The identity only breaks ties that a forged image or a clock
    /// brings about.
    fn name_order(self) -> impl Ord {
        (self.name_rank(), self.as_name().map(|(id, sort)| (id, sort as u8)))
    }

    /// Whether `other` is the same key as this one, which is a key. `other` is any resolved value.
    /// A compact string, or an atom that may have a note, goes through [`Value::shortest_key`]
    /// first.
    #[inline(always)]
    pub fn same_key(self, other: Value) -> bool {
        self == other || (self.is_pointer() && other.is_pointer() && self.same_leaf(other))
    }

    /// Equality of two resolved objects at different addresses, when this one is not a record.
    pub(crate) fn same_leaf(self, other: Value) -> bool {
        let kind = self.kind();
        if kind != other.kind() {
            return self.is_twin_of(other);
        }
        match kind {
            Kind::Float => self.as_float() == other.as_float(),
            Kind::ByteString => {
                self.words() == other.words() && self.as_byte_string() == other.as_byte_string()
            }
            Kind::Hashed => self.same_hashed(other),
            Kind::Text => self.text_to_compare() == other.text_to_compare(),
            Kind::Atom if self.plain() != self || other.plain() != other => self.equals_atom(other),
            Kind::Atom if !self.is_pointer() || !other.is_pointer() => false,
            // An atom's hash is its first word, so different ones part there.
            Kind::BigInt | Kind::Atom => {
                self.header().0 == other.header().0
                    && (self.words() == 1 || self.raw_word(0) == other.raw_word(0))
                    && self.raw_bytes(0, 0) == other.raw_bytes(0, 0)
            }
            Kind::Name => self.name_order() == other.name_order(),
            _ => self.identity().is_some_and(|id| other.identity() == Some(id)),
        }
    }

    /// The key's hash. It depends on the process's seed, so it must never reach a program.
    #[inline(always)]
    pub fn hash_key(self) -> u64 {
        if self.is_pointer() { self.hash_object() } else { hash_of(self.0) }
    }

    /// The words that hashing this key reads. An atom carries its hash.
    #[inline]
    pub(crate) fn words_to_hash(self) -> usize {
        if self.is(Kind::Text) || self.is(Kind::BigInt) { self.content_words() } else { 0 }
    }

    fn hash_object(self) -> u64 {
        let key = self.plain();
        if !key.is_pointer() {
            hash_of(key.0)
        } else if key.is_atom() {
            key.raw_word(0)
        } else if let Some(text) = key.as_text() {
            hash_of_spelling(text)
        } else if self.is(Kind::Name) {
            hash_of((self.raw_word(0), self.raw_word(1)))
        } else {
            hash_of(self.raw_bytes(0, 0))
        }
    }
}
