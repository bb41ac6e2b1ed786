//! Finding a feature in a record's shape.
//!
//! Each worker remembers where it last found a feature in a shape. A hint is checked before it
//! is used, so nothing has to be forgotten when shapes move or die, and it is not kept in the code,
//! which workers share and would otherwise fight over.

use crate::{Kind, Slots, Value};
use std::cell::Cell;

/// Up to this width, comparing words one by one beats a binary search.
pub(crate) const SCANNED_WIDTH: usize = 16;
const HINT_BITS: u32 = 11;

thread_local! {
    static HINTS: [Cell<u16>; 1 << HINT_BITS] = const { [const { Cell::new(0) }; 1 << HINT_BITS] };
}

/// A label and an arity.
#[derive(Clone, Copy)]
pub struct Shape {
    object: Value,
    /// The label, and then the features in arity order.
    parts: Slots,
}

impl Value {
    #[inline(always)]
    pub fn as_shape(self) -> Option<Shape> {
        self.slots_of(Kind::Shape).map(|parts| Shape { object: self, parts })
    }

    /// Whether two shapes have the same label and arity.
    #[inline(always)]
    pub fn same_shape(self, other: Value) -> bool {
        let hash = |shape: Value| shape.slots_of(Kind::Shape).map(|parts| parts.preamble::<1>().1);
        self == other || (hash(self) == hash(other) && self.same_parts(other))
    }

    fn same_parts(self, other: Value) -> bool {
        self.slot_count() == other.slot_count()
            && self.slots().zip(other.slots()).all(|(a, b)| a.same_key(b))
    }
}

impl Shape {
    #[inline(always)]
    pub(crate) fn width(self) -> usize {
        self.parts.count() - 1
    }

    /// Where `feature`, which is a resolved feature, stands in arity order.
    #[inline(always)]
    pub(crate) fn position(self, feature: Value) -> Option<usize> {
        self.position_or_scan(feature, || ())
    }

    /// Where `feature` stands in arity order. It calls `scanned` unless the shape has that very
    /// word, which is the only case that a hint can serve. So the price that `scanned` charges does
    /// not depend on the hints.
    #[inline(always)]
    pub fn position_or_scan(self, feature: Value, scanned: impl FnOnce()) -> Option<usize> {
        let mixed = (self.object.bits() ^ feature.bits().rotate_left(29))
            .wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let line = (mixed >> (64 - HINT_BITS)) as usize;
        let hint = usize::from(HINTS.with(|hints| hints[line].get()));
        if self.parts.get(1 + hint) == Some(feature) {
            return Some(hint);
        }
        let found = search(self.object, feature, line);
        if found.and_then(|at| self.parts.get(1 + at)) != Some(feature) {
            scanned();
        }
        found
    }

    /// The steps of comparing the contents of `feature` with those of each in a narrow shape.
    #[inline(always)]
    pub fn scan_steps(self, feature: Value) -> u32 {
        if feature.is_pointer() && self.width() <= SCANNED_WIDTH { self.width() as u32 } else { 0 }
    }

    /// The steps of the search that [`Shape::position_or_scan`] may have to make, or 0 if it needs
    /// none.
    #[inline(always)]
    pub fn search_steps(self) -> u32 {
        if self.width() > SCANNED_WIDTH { self.width().ilog2() + 1 } else { 0 }
    }
}

#[inline(never)]
fn search(shape: Value, feature: Value, line: usize) -> Option<usize> {
    let feature = feature.shortest_key();
    shape.with_slots(|parts| {
        let features = &parts[1..];
        let hint = usize::from(HINTS.with(|hints| hints[line].get()));
        // Within one program even a long atom is one object, but that of another is only equal.
        if features.get(hint).is_some_and(|&own| feature.same_key(own)) {
            return Some(hint);
        }
        let found = if features.len() > SCANNED_WIDTH {
            features.binary_search_by(|own| own.compare_keys(feature)).ok()
        } else {
            let same_word = features.iter().position(|&own| own == feature);
            if same_word.is_none() && feature.is_pointer() {
                features.iter().position(|&own| feature.same_key(own))
            } else {
                same_word
            }
        };
        found.inspect(|&index| HINTS.with(|hints| hints[line].set(index as u16)))
    })
}
