//! The text of an atom, which may have no memory to lend.

use crate::Value;

/// The text of an atom or of a compact string. It is good for as long as the value is.
pub struct Chars {
    /// The atom, without its note, or the compact string.
    spelled: Value,
    /// A short atom's bytes, and then its tag.
    inline: [u8; 8],
}

impl Chars {
    #[inline(always)]
    pub(crate) fn of(spelled: Value) -> Chars {
        Chars { spelled, inline: spelled.0.to_be_bytes() }
    }
}

impl std::ops::Deref for Chars {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        if self.spelled.is_pointer() {
            return self.spelled.raw_text();
        }
        let unused = (self.spelled.payload().trailing_zeros() as usize / 8).min(7);
        let bytes = &self.inline[..7 - unused];
        debug_assert!(std::str::from_utf8(bytes).is_ok());
        // SAFETY: only `Value::try_atom` makes a short atom, from a `str` that has no zero in it.
        unsafe { std::str::from_utf8_unchecked(bytes) }
    }
}
