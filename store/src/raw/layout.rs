//! Where things are in a store and in its objects, for code that is generated to do what this
//! crate's inlined functions do.

use super::arena::Arena;
use super::heap::Store;
use super::object::Header;
use crate::{Kind, Value};
use std::mem::offset_of;

pub use crate::table::layout as table;
pub use crate::value::{FLOAT_BIAS, space, tag, tag_of};

// Fields of a `Store`, in bytes.
pub const NURSERY_TOP: usize = offset_of!(Store, young) + Arena::TOP;
pub const NURSERY_END: usize = offset_of!(Store, young) + Arena::END;
pub const WANTS_COLLECTION: usize = offset_of!(Store, wants_collection);
pub const LAST_SERIAL: usize = offset_of!(Store, last_serial);
pub const UNPAID_WORK: usize = offset_of!(Store, work);

// Parts of a header, in bytes. The length takes four, and the others one.
pub const HEADER_KIND: usize = 1;
pub const HEADER_EXTRA: usize = 2;
pub const HEADER_LENGTH: usize = 4;

/// A pointer's address is its word shifted down by this much.
pub const ADDRESS_SHIFT: u32 = 8;
/// A float's word is its biased bits rotated up by this much.
pub const FLOAT_ROTATION: u32 = 4;

/// What a full variable holds in place of its binding.
pub const UNBOUND: u64 = Value::VACANT.0;

/// Every kind, in the order of the numbers that headers hold.
pub const KINDS: &[Kind] = &Kind::ALL;
/// The widest shape in which finding a feature costs no steps of a search.
pub const SCANNED_WIDTH: usize = crate::shape::SCANNED_WIDTH;

/// The word of an object at which its slots begin.
pub const fn first_slot(kind: Kind) -> usize {
    1 + kind.raw_words()
}

/// The header of a new object with so many slots.
pub const fn header(kind: Kind, slots: usize) -> u64 {
    Header::new(kind, kind.raw_words() + slots, 0).0
}
