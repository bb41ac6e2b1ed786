//! The first-order builtins of the base library: numbers, records, strings and collections.

mod arrays;
mod bit_vector;
mod bits;
mod bitwise;
mod bytes;
mod chars;
mod dictionaries;
mod kinds;
mod numbers;
mod numerals;
mod output;
mod records;
mod strings;
mod text;

pub(crate) use bit_vector::Bits;
pub(super) use bits::{bit_at, put_bit};
pub(super) use bytes::make_bytes;
pub(super) use dictionaries::{entries, put_item};
pub(super) use numbers::big;
pub(super) use output::float_format;
pub(crate) use strings::make_string;
pub(super) use strings::{
    Str, flatten_input, make_text, metered_string, text_fault, text_input, text_inputs,
};

// What every module here needs.
use super::Price::{Fixed, Metered};
use super::costs::*;
use super::inputs::*;
use super::instalments::Instalments;
use super::{Builtin, BuiltinResult};
use crate::machine::{Fault, Machine};
use crate::prices;

pub(super) const TABLES: &[&[Builtin]] = &[
    arrays::TABLE,
    bits::TABLE,
    bitwise::TABLE,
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
