//! A compact string is the string that it spells: it equals that atom, and that list of characters.
//!
//! `nil` is both an atom and the empty list. It equals the empty compact string and not `"nil"`,
//! so that `X == ""` tests for empty. As a feature or a key it is only an atom, which `"nil"`
//! spells.
//!
//! An atom and the compact string that spells it have one hash, and one place in the order of keys.
//! Features and labels are always atoms, so records and their patterns pay nothing for that.

use crate::reads::{note_lent, unnoted};
use crate::scalar::hash_of;
use crate::{Kind, Note, Value};
use std::cmp::Ordering;

/// The hash of the atom with this text, and of the compact string.
#[inline]
pub(crate) fn hash_of_spelling(text: &str) -> u64 {
    Value::try_atom(text).map_or_else(|| hash_of(text), |atom| hash_of(atom.0))
}

/// How a list compares with a text.
pub(crate) enum Spelling {
    Same,
    Different,
    /// The list is undetermined at this cell. Up to there it spells so many bytes of the text.
    Open(Value, usize),
}

/// Compares a text with a list of characters. It also gives how many cells it has visited.
pub(crate) fn compare_with_list(text: &str, list: Value) -> (Spelling, usize) {
    let is_open = |part: Value| part.is_var() || part.is(Kind::Failed);
    let (mut rest, mut visited) = (list, 0);
    for (offset, c) in text.char_indices() {
        match rest.as_cons().map(|(head, tail)| (head.resolve(), tail)) {
            Some((head, tail)) if head == Value::small(c as i32) => rest = tail.resolve(),
            Some((head, _)) if is_open(head) => return (Spelling::Open(rest, offset), visited),
            None if is_open(rest) => return (Spelling::Open(rest, offset), visited),
            _ => return (Spelling::Different, visited),
        }
        visited += 1;
    }
    let outcome = match rest {
        _ if rest.is_nil() => Spelling::Same,
        _ if is_open(rest) => Spelling::Open(rest, text.len()),
        _ => Spelling::Different,
    };
    (outcome, visited)
}

impl Value {
    /// As [`Value::as_text`], for a comparison that ends with the other side.
    #[inline]
    pub(crate) fn text_to_compare(&self) -> Option<&str> {
        unnoted(|| self.as_text())
    }

    /// Whether this may equal an atom that is another word.
    #[inline(always)]
    pub fn may_spell_an_atom(self) -> bool {
        self.is_pointer() && (self.is_atom() || self.is(Kind::Text) || self.is_byte_list())
    }

    /// `self == atom`. Both are resolved, and it is false if `atom` is none.
    pub fn equals_atom(self, atom: Value) -> bool {
        match self.text_to_compare() {
            Some(text) if atom.is_nil() && atom.note() != Note::Name => text.is_empty(),
            Some(text) => atom.is_atom_named(text),
            None if self.is_byte_list() => atom.is_nil() && self.words() == 1,
            None => self.is_atom() && atom.is_atom() && self.plain().same_key(atom.plain()),
        }
    }

    /// Compares two atoms or compact strings. It reads no more bytes than the shorter has.
    pub(crate) fn compare_spellings(self, other: Value) -> Ordering {
        if cfg!(debug_assertions) {
            note_lent(self.content_words().min(other.content_words()));
        }
        unnoted(|| self.spelling().as_deref().cmp(&other.spelling().as_deref()))
    }

    /// The same key, as one word if it can be. [`Value::same_key`] takes keys in this form.
    #[inline]
    pub fn shortest_key(self) -> Value {
        self.text_to_compare().and_then(Value::try_atom).unwrap_or_else(|| self.plain())
    }

    /// Whether one of the two is an atom, and the other the compact string that is the same key.
    pub(crate) fn is_twin_of(self, other: Value) -> bool {
        let (text, atom) = if self.is_atom() { (other, self) } else { (self, other) };
        atom.is_atom() && text.text_to_compare().is_some_and(|text| atom.is_atom_named(text))
    }
}
