//! Sets of the sorts of word that native code tells apart.

use ozk_store::layout::{space, tag};
use ozk_store::{Kind, Value};
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct Types(pub u32);

impl Types {
    pub const NONE: Types = Types(0);
    pub const INT: Types = Types(1);
    /// A float that is an immediate.
    pub const FLOAT: Types = Types(1 << 1);
    /// A variable, bound or not.
    pub const VAR: Types = Types(1 << 2);
    /// A boolean or `unit`.
    pub const CONSTANT: Types = Types(1 << 3);
    pub const SHORT_ATOM: Types = Types(1 << 4);
    /// A long atom, or one with a note.
    pub const BOXED_ATOM: Types = Types(1 << 5);
    pub const SHORT_STRING: Types = Types(1 << 6);
    pub const LONG_STRING: Types = Types(1 << 7);
    pub const CONS: Types = Types(1 << 8);
    pub const TUPLE: Types = Types(1 << 9);
    pub const RECORD: Types = Types(1 << 10);
    pub const PROCEDURE: Types = Types(1 << 11);
    pub const CELL: Types = Types(1 << 12);
    pub const TABLE: Types = Types(1 << 13);
    /// The hole, and what else is no guest's value.
    pub const MARKER: Types = Types(1 << 14);
    pub const ARRAY: Types = Types(1 << 15);
    pub const DICTIONARY: Types = Types(1 << 16);
    pub const OBJECT: Types = Types(1 << 17);
    /// It may match a pattern of another form, or raise: a compact string, a byte string or a
    /// failed value.
    pub const SUBTLE: Types = Types(1 << 18);
    pub const OTHER: Types = Types(1 << 19);

    pub const ANY: Types = Types((1 << 20) - 1);
    pub const NUMBER: Types = Types::INT.or(Types::FLOAT);
    /// Only their headers tell these apart.
    pub const BOXED: Types =
        Types::ARRAY.or(Types::DICTIONARY).or(Types::OBJECT).or(Types::SUBTLE).or(Types::OTHER);
    /// Two values of these types are equal only if they are the same word.
    pub const UNIQUE: Types =
        Types::INT.or(Types::CONSTANT).or(Types::SHORT_ATOM).or(Types::SHORT_STRING);

    pub const fn or(self, other: Types) -> Types {
        Types(self.0 | other.0)
    }

    pub fn is_empty(self) -> bool {
        self == Types::NONE
    }

    pub fn meets(self, other: Types) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Types) -> bool {
        self.0 & !other.0 == 0
    }

    /// The type of the word itself, which is not resolved.
    pub fn of(value: Value) -> Types {
        match Types::of_low_byte(value.bits() as u8) {
            Types::BOXED => Types::of_boxed(value.kind()),
            types => types,
        }
    }

    pub const fn of_low_byte(byte: u8) -> Types {
        let word = byte as u64;
        let is_immediate = word & space::MASK == space::IMMEDIATE;
        match word & tag::MASK {
            _ if word & 1 == 0 => Types::INT,
            _ if word & 3 == 3 => Types::FLOAT,
            tag::LIGHT | tag::VAR => Types::VAR,
            tag::CONSTANT => Types::CONSTANT,
            tag::ATOM if is_immediate => Types::SHORT_ATOM,
            tag::ATOM => Types::BOXED_ATOM,
            tag::HASHED if is_immediate => Types::SHORT_STRING,
            tag::HASHED => Types::LONG_STRING,
            tag::CONS => Types::CONS,
            tag::TUPLE => Types::TUPLE,
            tag::RECORD => Types::RECORD,
            tag::PROCEDURE => Types::PROCEDURE,
            tag::CELL => Types::CELL,
            tag::TABLE => Types::TABLE,
            tag::BOXED => Types::BOXED,
            _ => Types::MARKER,
        }
    }

    pub const fn of_boxed(kind: Kind) -> Types {
        match kind {
            Kind::Array => Types::ARRAY,
            Kind::Dictionary => Types::DICTIONARY,
            Kind::Object => Types::OBJECT,
            Kind::Text | Kind::ByteString | Kind::Failed => Types::SUBTLE,
            _ => Types::OTHER,
        }
    }
}

impl BitOr for Types {
    type Output = Types;

    fn bitor(self, other: Types) -> Types {
        self.or(other)
    }
}

impl BitOrAssign for Types {
    fn bitor_assign(&mut self, other: Types) {
        self.0 |= other.0;
    }
}

impl BitAnd for Types {
    type Output = Types;

    fn bitand(self, other: Types) -> Types {
        Types(self.0 & other.0)
    }
}

impl Sub for Types {
    type Output = Types;

    fn sub(self, other: Types) -> Types {
        Types(self.0 & !other.0)
    }
}
