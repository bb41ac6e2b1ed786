//! The store's part of the table of prices. The kernel's `prices` has the rest, and exports these
//! too: they stand here only because the store cannot import the kernel.

/// So much fuel for so many things of one kind.
#[derive(Debug, Clone, Copy)]
pub struct Rate {
    fuel: u64,
    things: u64,
}

impl Rate {
    /// Each thing costs this much fuel.
    pub const fn each(fuel: u64) -> Rate {
        Rate { fuel, things: 1 }
    }

    /// One unit of fuel pays for this many things.
    pub const fn one_per(things: u64) -> Rate {
        Rate { fuel: 1, things }
    }

    /// The fuel for `count` things, rounded down.
    #[inline(always)]
    pub const fn of(self, count: usize) -> u64 {
        (count as u64).saturating_mul(self.fuel) / self.things
    }

    /// How many things `fuel` pays for.
    #[inline(always)]
    pub const fn bought_by(self, fuel: u64) -> usize {
        (fuel.saturating_mul(self.things) / self.fuel) as usize
    }
}

// Unification and `==`.

/// Each pair of values is resolved, and their kinds are compared.
pub const PAIR_VISITED: u64 = 1;
/// The words of two atoms, strings or integers are compared as plain memory.
pub const LEAF_WORDS_COMPARED: Rate = Rate::one_per(8);
/// The characters of a list are compared with those of a compact string, or made from them.
pub const CHARS_COMPARED: Rate = Rate::one_per(2);
/// The features of two shapes are compared one by one, and are mostly the same word.
pub const FEATURES_COMPARED: Rate = Rate::one_per(2);
/// A pair that may have been met before takes two searches of a hash table.
pub const PAIR_LOOKED_UP: u64 = 2;
/// A pair that is remembered takes an entry in that table.
pub const PAIR_REMEMBERED: u64 = 6;

// Strictness and copying.

/// Each value on a walk for unbound variables or for state is resolved and tested.
pub const VALUE_VISITED: u64 = 1;
/// Each object that such a walk has seen takes an entry in a hash table.
pub const OBJECTS_NOTED: Rate = Rate::each(6);
/// The words of a message are allocated and filled.
pub const WORDS_EXPORTED: Rate = Rate::one_per(4);
/// Each object that is copied into a message is marked, and then restored.
pub const OBJECTS_EXPORTED: Rate = Rate::each(1);

// The trail.

/// The first change to an older object, or to a part of a large one, copies what was there.
pub const CHANGE_RECORDED: u64 = 6;

// Dictionaries.

/// The words of a key are hashed again when its entry moves.
pub const KEY_WORDS_REHASHED: Rate = Rate::one_per(8);
/// Each entry is probed for and written when its table changes size.
pub const ENTRY_MOVED: u64 = 2;
/// Each key is compared once in each pass of the sort that puts a dictionary into an image.
pub const KEY_SORTED_FOR_IMAGE: u64 = 1;
/// The words of such a key are compared as plain memory, and seldom to their end.
pub const KEY_WORDS_SORTED_FOR_IMAGE: Rate = Rate::one_per(16);

// Tables.

/// The places of a table are looked at in order, to count its items or to find the next.
pub const PLACES_SCANNED: Rate = Rate::one_per(8);
/// Each entry of a weak table is looked at in each pass of a full collection.
pub const WEAK_ENTRIES_CHECKED: Rate = Rate::each(1);

#[cfg(test)]
mod tests {
    use super::Rate;

    #[test]
    fn a_rate_rounds_down_and_never_overflows() {
        assert_eq!([Rate::one_per(4).of(11), Rate::each(3).of(11)], [2, 33]);
        assert_eq!([Rate::one_per(4).bought_by(11), Rate::each(3).bought_by(11)], [44, 3]);
        assert_eq!(Rate::each(3).of(usize::MAX), u64::MAX);
        assert_eq!(Rate::one_per(4).bought_by(u64::MAX), usize::MAX);
    }
}
