//! Hashed strings: any bytes, ready to be a table's key.
//!
//! Each text has one form. Up to seven bytes, none of them zero, are an immediate, so most keys
//! compare as words. Any other is an object that starts with its hash. Nothing is interned.

use super::heap::Store;
use crate::Kind;
use crate::reads::unnoted;
use crate::scalar::{hash_of, padding};
use crate::value::{Value, tag};

const LONGEST_IMMEDIATE: usize = 7;
/// A string of up to this size is compared word by word.
const FEW_WORDS: usize = 6;

impl Value {
    /// A hashed string that needs no memory. Use it in constants, where a longer one fails the
    /// build.
    pub const fn short_hashed(text: &str) -> Value {
        Value::try_hashed(text.as_bytes()).expect("too long for an immediate string")
    }

    #[inline]
    pub const fn try_hashed(bytes: &[u8]) -> Option<Value> {
        if bytes.len() > LONGEST_IMMEDIATE {
            return None;
        }
        let (mut payload, mut index) = (0, 0);
        while index < bytes.len() {
            if bytes[index] == 0 {
                return None;
            }
            payload |= (bytes[index] as u64) << (8 * index);
            index += 1;
        }
        Some(Value::immediate(tag::HASHED, payload))
    }

    #[inline]
    pub fn as_hashed(&self) -> Option<&[u8]> {
        if !self.is_hashed() {
            return None;
        }
        if self.is_pointer() {
            return Some(self.raw_bytes(1, self.header().extra().into()));
        }
        let length = LONGEST_IMMEDIATE - self.0.leading_zeros() as usize / 8;
        // SAFETY: the bytes of the borrowed word that follow its tag.
        Some(unsafe {
            std::slice::from_raw_parts(std::ptr::from_ref(self).cast::<u8>().add(1), length)
        })
    }

    /// How many bytes this hashed string has.
    #[inline]
    pub fn hashed_length(self) -> Option<usize> {
        unnoted(|| self.as_hashed().map(<[u8]>::len))
    }

    /// The order of two strings, if both are immediates.
    #[inline]
    pub fn compare_short_hashed(self, other: Value) -> Option<std::cmp::Ordering> {
        // The bytes follow the tag from the low end, and then zeros, which neither string has.
        (self.is_short_hashed() && other.is_short_hashed())
            .then(|| self.0.swap_bytes().cmp(&other.0.swap_bytes()))
    }

    /// The concatenation of two strings, if they and the result are all immediates.
    #[inline]
    pub fn join_short_hashed(self, other: Value) -> Option<Value> {
        if !(self.is_short_hashed() && other.is_short_hashed()) {
            return None;
        }
        let (first, second) = (self.hashed_length()?, other.hashed_length()?);
        (first + second <= LONGEST_IMMEDIATE)
            .then(|| Value::immediate(tag::HASHED, self.0 >> 8 | other.0 >> 8 << (8 * first)))
    }

    #[inline(always)]
    fn is_short_hashed(self) -> bool {
        self.is_hashed() && !self.is_pointer()
    }

    /// Whether this hashed string is the same as `other`, which is any value.
    #[inline]
    pub fn same_hashed(self, other: Value) -> bool {
        self == other
            || (self.is_pointer()
                && other.is_pointer()
                && other.is_hashed()
                && self.raw_word(0) == other.raw_word(0)
                && if self.words() <= FEW_WORDS {
                    self.same_raw_words(other)
                } else {
                    self.as_hashed() == other.as_hashed()
                })
    }
}

impl Store {
    #[inline]
    pub fn hashed(&mut self, bytes: &[u8]) -> Value {
        Value::try_hashed(bytes).unwrap_or_else(|| {
            self.make_raw(Kind::Hashed, padding(bytes.len()), &[hash_of(bytes)], bytes)
        })
    }
}
