//! What Lua's builtins pay, in the kernel's units.

pub use ozk_kernel::prices::{
    BYTES_ESCAPED, COMPILER_BYTES, FLOAT_DIGITS, FLOAT_FORMATTED, INT_FORMATTED, Rate,
    VALUES_PASSED,
};

/// Bytes are copied, hashed, compared or searched as plain memory.
pub const BYTES: Rate = Rate::one_per(32);
/// Each byte of a numeral is looked at a few times.
pub const NUMERAL_BYTES: Rate = Rate::one_per(4);
/// A metatable is found, and a field in it.
pub const METAMETHOD: u64 = 1;
/// Each frame is found from the one above, and its role is read.
pub const CALLS_SEARCHED: Rate = Rate::each(1);
/// A message is worded, with the name of an operand and a place.
pub const ERROR: u64 = 48;
/// Each item is read or written in a table.
pub const ITEMS: Rate = Rate::each(1);
/// Each item of a list is read, and its text is appended to a buffer.
pub const ITEMS_JOINED: Rate = Rate::each(2);
/// Each item is compared and moved, in one of a sort's passes.
pub const ITEMS_COMPARED: Rate = Rate::one_per(2);
/// Each byte is tested or decoded by itself.
pub const BYTES_TESTED: Rate = Rate::one_per(4);
/// The bytes of a pattern are made into its items.
pub const PATTERN_BYTES: Rate = Rate::each(1);
/// A search for a pattern is set up.
pub const SEARCH: u64 = 2;
/// The matcher counts its effort in bytes that it tests.
pub const MATCHING_EFFORT: Rate = BYTES_TESTED;
/// A match is replaced, with two copies.
pub const REPLACEMENT: u64 = 3;
/// The bytes of a format or a replacement are searched for `%`, and each pair may be a copy.
pub const TEMPLATE_BYTES: Rate = Rate::one_per(2);
/// A directive of a format is read, and its text is padded.
pub const DIRECTIVE: u64 = 6;
/// Each byte of a format of `string.pack` may be a field to align and convert.
pub const PACKING_OPTIONS: Rate = Rate::each(4);
/// Each value that crosses to or from Oz is planned, and then made.
pub const PARTS_COPIED: Rate = Rate::each(6);
/// A few hundred bytes are made of a value, whose tables may be mostly empty places.
pub const VALUE_SHOWN: u64 = 10_000;
/// A piece of output goes through the scheduler.
pub const PRINTED: u64 = 16;
