//! The first-order builtins of the base library: numbers, records, strings and collections.

mod arrays;
mod bit_vector;
mod bits;
mod bytes;
mod chars;
mod dictionaries;
mod input;
mod kinds;
mod numbers;
mod numerals;
mod output;
mod records;
mod strings;
mod text;

pub(crate) use bit_vector::Bits;
pub(super) use strings::virtual_string;

pub(super) const TABLES: &[&[super::Builtin]] = &[
    arrays::TABLE,
    bits::TABLE,
    bytes::TABLE,
    chars::TABLE,
    dictionaries::TABLE,
    kinds::TABLE,
    numbers::TABLE,
    numerals::TABLE,
    output::TABLE,
    records::TABLE,
    strings::TABLE,
    text::TABLE,
];
