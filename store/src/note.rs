//! Notes: what a record stands for outside the VM, where Oz has one form for several things.
//!
//! `""` is `nil`, a record without fields is an atom, and a dictionary's entry is a virtual string.
//! A note tells them apart for JSON and for the host. Copies and images keep it. Equality, patterns
//! and printing do not see it, but for [`Note::List`].
//!
//! A tuple or a record has its note in a byte of its header. An atom with a note is an object that
//! holds the plain atom, and labels, features and keys are always plain. A string is told by the
//! note on the `nil` that ends it, so a cons needs no header.

use crate::{Kind, Store, Value};

/// Images store these by number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Note {
    Plain,
    /// This `nil` is the empty string, and a list of characters that ends in it is a string.
    String,
    /// This atom stands for its own name, though it is `nil`, `'#'` or `'{}'`.
    Name,
    /// This pair is a key and an item.
    Entry,
    /// This record is only its fields, however few they are and whatever their features.
    Map,
    /// This is `some(X)`, for an optional value that would otherwise be taken for an absent one.
    Present,
    /// These are variants of the host's enums, so the label counts.
    NewtypeVariant,
    TupleVariant,
    StructVariant,
    /// This byte string is a list of small numbers too, as a Rust host's `Vec<u8>` is.
    List,
}

/// The bit for [`Note::List`] in a byte string's header, beside its padding.
pub(crate) const IS_LIST: u8 = 0x80;

impl Note {
    pub fn from_number(number: u32) -> Option<Note> {
        use Note::*;
        [
            Plain,
            String,
            Name,
            Entry,
            Map,
            Present,
            NewtypeVariant,
            TupleVariant,
            StructVariant,
            List,
        ]
        .get(number as usize)
        .copied()
    }
}

impl Value {
    #[inline(always)]
    fn is_noted_atom(self) -> bool {
        self.is_atom() && self.is_pointer() && self.header().is(Kind::NotedAtom)
    }

    #[inline]
    pub fn note(self) -> Note {
        if self.is_boxed_tuple() || self.is_shaped_record() || self.is_noted_atom() {
            Note::from_number(self.header().extra().into()).unwrap_or(Note::Plain)
        } else if self.is_byte_list() {
            Note::List
        } else {
            Note::Plain
        }
    }

    /// Whether this is a byte string with [`Note::List`].
    #[inline(always)]
    pub fn is_byte_list(self) -> bool {
        self.is(Kind::ByteString) && self.header().extra() & IS_LIST != 0
    }

    /// An atom without its note, and any other value as it is.
    #[inline(always)]
    pub fn plain(self) -> Value {
        if self.is_noted_atom() { self.slot(0) } else { self }
    }

    /// Whether this ends a list. It is resolved.
    #[inline(always)]
    pub fn is_nil(self) -> bool {
        self.plain() == Value::NIL
    }
}

impl Store {
    /// A byte string with [`Note::List`].
    pub fn byte_list(&mut self, bytes: &[u8]) -> Value {
        self.make_raw(Kind::ByteString, IS_LIST | crate::scalar::padding(bytes.len()), &[], bytes)
    }

    pub fn list_of_bytes(&mut self, bytes: &[u8]) -> Value {
        self.list(bytes.iter().map(|&byte| Value::small(byte.into())))
    }

    /// Gives the note to an atom, or to a tuple or a record that has just been made.
    /// No other value can have one.
    pub fn with_note(&mut self, record: Value, note: Note) -> Value {
        let object = match record {
            _ if note == Note::Plain || note == Note::List => return record,
            _ if record.is_atom() => self.make(Kind::NotedAtom, &[record.plain()]),
            _ if record.is_boxed_tuple() || record.is_shaped_record() => record,
            _ => return record,
        };
        self.set_extra(object, note as u8);
        object
    }

    /// A feature or a key, as a value that a program may pass on.
    #[inline]
    pub fn key_as_value(&mut self, key: Value) -> Value {
        if [Value::NIL, Value::HASH, Value::BRACES].contains(&key) {
            self.with_note(key, Note::Name)
        } else {
            key
        }
    }
}
