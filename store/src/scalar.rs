//! Numbers, atoms and strings: the values that hold no others.

use crate::note::IS_LIST;
use crate::value::tag;
use crate::{Chars, Kind, Store, Value};
use num_bigint::{BigInt, BigUint, Sign};
use std::hash::{BuildHasher, Hash};
use std::sync::LazyLock;

/// One seed for the process, so that hashes stored in shared objects agree.
static HASHER: LazyLock<foldhash::fast::RandomState> = LazyLock::new(Default::default);

#[inline(always)]
pub(crate) fn hash_of(item: impl Hash) -> u64 {
    HASHER.hash_one(item)
}

/// The bytes that fill the last word of so many bytes.
pub(crate) fn padding(length: usize) -> u8 {
    (length.next_multiple_of(8) - length) as u8
}

impl Store {
    #[inline(always)]
    pub fn int(&mut self, n: i64) -> Value {
        Value::try_int(n).unwrap_or_else(|| {
            self.make_of_one_word(Kind::BigInt, (n < 0).into(), n.unsigned_abs())
        })
    }

    /// The integer, small if it can be.
    pub fn big_int(&mut self, n: &BigInt) -> Value {
        i64::try_from(n).ok().and_then(Value::try_int).unwrap_or_else(|| {
            let negative = u8::from(n.sign() == Sign::Minus);
            self.make_raw(Kind::BigInt, negative, &n.magnitude().to_u64_digits(), &[])
        })
    }

    #[inline(always)]
    pub fn float(&mut self, x: f64) -> Value {
        Value::try_float(x).unwrap_or_else(|| self.make_of_one_word(Kind::Float, 0, x.to_bits()))
    }

    /// Atoms are not interned. A short one is an immediate, and a long one an ordinary object
    /// with its hash, so atoms need no lock, count as their kell's memory, and are collected.
    pub fn atom(&mut self, text: &str) -> Value {
        Value::try_atom(text).unwrap_or_else(|| {
            self.make_raw(Kind::Atom, padding(text.len()), &[hash_of(text)], text.as_bytes())
        })
    }

    /// The compact string of these bytes, if they are UTF-8.
    #[inline(always)]
    pub fn text_from_bytes(&mut self, bytes: &[u8]) -> Option<Value> {
        if bytes.is_ascii() {
            return Some(self.make_raw(Kind::Text, padding(bytes.len()), &[], bytes));
        }
        std::str::from_utf8(bytes).ok().map(|text| self.text(text))
    }

    pub fn byte_string(&mut self, bytes: &[u8]) -> Value {
        self.make_raw(Kind::ByteString, padding(bytes.len()), &[], bytes)
    }

    /// An Oz string: the list of the text's code points.
    pub fn chars(&mut self, text: &str) -> Value {
        // One allocation can have only so many words.
        if text.len() < Store::MAX_OBJECT_WORDS / 2 && text.is_ascii() {
            let codes = text.bytes().map(|byte| Value::small(byte.into()));
            return self.list_onto(codes, Value::empty_string());
        }
        text.chars().rfold(Value::empty_string(), |tail, c| self.cons(Value::small(c as i32), tail))
    }
}

impl Value {
    /// Any integer, small or big.
    pub fn as_big_int(self) -> Option<BigInt> {
        if let Some(n) = self.as_small_int() {
            return Some(n.into());
        }
        self.is(Kind::BigInt).then(|| {
            let halves = (0..self.words() - 1).map(|index| self.raw_word(index));
            let digits = halves.flat_map(|word| [word as u32, (word >> 32) as u32]).collect();
            let sign = if self.header().extra() == 1 { Sign::Minus } else { Sign::Plus };
            BigInt::from_biguint(sign, BigUint::new(digits))
        })
    }

    /// Any integer that has 64 bits at most.
    #[inline(always)]
    pub fn as_i64(self) -> Option<i64> {
        if !self.is(Kind::BigInt) || self.words() != 2 {
            return self.as_small_int();
        }
        // The sign of a hash is as likely one as the other, so no branch depends on it.
        let magnitude = self.raw_word(0);
        let sign = u64::from(self.header().extra() == 1);
        let bits = (magnitude ^ sign.wrapping_neg()).wrapping_add(sign);
        (magnitude <= i64::MAX as u64 + sign).then_some(bits as i64)
    }

    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        if self.has_tag(tag::BOXED) && self.header().is(Kind::Float) {
            return Some(f64::from_bits(self.raw_word(0)));
        }
        self.as_inline_float()
    }

    #[inline]
    pub fn as_atom(self) -> Option<Chars> {
        self.spelling().filter(|_| self.is_atom())
    }

    /// The text of an atom or a compact string.
    #[inline]
    pub fn spelling(self) -> Option<Chars> {
        let atom = self.plain();
        (atom.is_atom() || atom.is(Kind::Text)).then(|| Chars::of(atom))
    }

    /// The character with this code.
    #[inline]
    pub fn as_char(self) -> Option<char> {
        char::from_u32(self.as_small_int()?.try_into().ok()?)
    }

    /// Whether this is the atom with this text.
    #[inline]
    pub fn is_atom_named(self, text: &str) -> bool {
        let own = self.plain();
        match Value::try_atom(text) {
            Some(atom) => own == atom,
            None => own.is_atom() && own.is_pointer() && own.raw_text() == text,
        }
    }

    #[inline]
    pub fn as_text(&self) -> Option<&str> {
        self.is(Kind::Text).then(|| self.raw_text())
    }

    #[inline]
    pub fn as_byte_string(&self) -> Option<&[u8]> {
        self.is(Kind::ByteString)
            .then(|| self.raw_bytes(0, (self.header().extra() & !IS_LIST).into()))
    }
}
