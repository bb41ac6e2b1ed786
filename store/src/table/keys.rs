//! The keys of tables: any string, number, boolean, name, procedure, table or handle.

use super::entries::MOST_UNLINKED;
use crate::scalar::hash_of;
use crate::{Kind, Value};
use std::sync::atomic::{AtomicU16, Ordering};

/// The key under which a metatable says where to look for what a table lacks.
pub const FALLBACK: Value = Value::short_hashed("__index");
/// In a metatable, the key of a string with `k` if a table's keys are weak, and `v` if its items
/// are.
pub(super) const WEAKNESS: Value = Value::short_hashed("__mode");

/// A constant string, with its bit in the filter of a table's entries.
#[derive(Debug, Clone, Copy)]
pub struct FieldKey {
    pub string: Value,
    pub bit: u8,
}

/// The place at which one instruction last found its field. Tables that were built alike have it in
/// the same place. No price depends on a hint.
///
/// Workers share a hint with no ordering, and it is all that an op ever writes into shared code. So
/// it may change between two reads: read it once, and check the key at that place.
#[derive(Debug, Default)]
pub struct Hint(AtomicU16);

/// The distinct constant strings that a table is made with.
#[derive(Debug)]
pub struct Keys {
    pub(super) strings: Box<[Value]>,
    pub(super) filter: u64,
    /// The keys are too few to need links, and none of them has a meaning to the store.
    pub(super) are_plain: bool,
}

impl FieldKey {
    #[inline]
    pub fn of(string: Value) -> FieldKey {
        const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;
        let hash =
            if string.is_pointer() { string.raw_word(0) } else { string.0.wrapping_mul(SPREAD) };
        FieldKey { string, bit: (hash >> 58) as u8 }
    }
}

impl Hint {
    pub const fn new() -> Hint {
        Hint(AtomicU16::new(0))
    }

    #[inline(always)]
    pub(super) fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed).into()
    }

    pub(super) fn set(&self, place: usize) {
        self.0.store(place as u16, Ordering::Relaxed);
    }
}

impl Keys {
    pub fn new(strings: Box<[Value]>) -> Keys {
        assert!(strings.iter().all(|key| key.is_hashed()));
        let filter = strings.iter().fold(0, |filter, &key| filter | 1 << FieldKey::of(key).bit);
        let are_plain = strings.len() <= MOST_UNLINKED
            && !strings.contains(&FALLBACK)
            && !strings.contains(&WEAKNESS);
        Keys { strings, filter, are_plain }
    }

    pub fn count(&self) -> usize {
        self.strings.len()
    }

    /// The strings and their filter, if entries with these keys are nothing more than that.
    pub fn as_plain(&self) -> Option<(&[Value], u64)> {
        self.are_plain.then_some((&self.strings, self.filter))
    }
}

impl Value {
    /// Whether this can be a key. A float that is a whole number can, but it is not the same key as
    /// that integer.
    pub fn is_table_key(self) -> bool {
        match self.kind() {
            Kind::Float => self.as_float().is_some_and(|float| !float.is_nan()),
            Kind::BigInt => self.as_i64().is_some(),
            kind => {
                use Kind::*;
                matches!(kind, Int | Bool | Hashed | Name | Procedure | Table | Handle)
            }
        }
    }

    /// The number of a table or a handle, which no other in its store has had while it lived.
    pub fn serial(self) -> Option<u64> {
        (self.is(Kind::Table) || self.is(Kind::Handle)).then(|| self.raw_word(0))
    }

    #[inline(always)]
    pub(super) fn equals_only_itself(self) -> bool {
        !self.is_pointer() || self.is(Kind::Table)
    }

    #[inline]
    pub(super) fn same_table_key(self, other: Value) -> bool {
        if self.is_hashed() { self.same_hashed(other) } else { self.same_key(other) }
    }

    /// The key's hash. It depends on the process's seed, so it must never reach a program.
    #[inline(always)]
    pub(super) fn hash_as_table_key(self) -> u64 {
        if !self.is_pointer() {
            hash_of(self.0)
        } else if self.is_hashed() {
            self.raw_word(0)
        } else if self.is(Kind::Table) {
            hash_of(self.raw_word(0))
        } else {
            self.hash_of_first_word()
        }
    }

    /// Hashes the first raw word, which is a serial number, a part of an identity, or a number's
    /// bits.
    fn hash_of_first_word(self) -> u64 {
        if self.is_table_key() { hash_of(self.raw_word(0)) } else { 0 }
    }
}
