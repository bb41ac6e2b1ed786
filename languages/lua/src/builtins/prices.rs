//! What Lua's builtins pay, in the kernel's units.

pub use ozk_kernel::prices::{COMPILER_BYTES, FLOAT_FORMATTED, INT_FORMATTED, Rate, VALUES_PASSED};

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
