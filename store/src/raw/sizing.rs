//! When to collect, how large to make the nursery, and how much memory a store holds.
//!
//! The nursery starts at 1 KB, so that a million idle kells are cheap. It grows while its kell is
//! busy or its objects survive, and is given back when the kell rests. A full collection is due
//! when the old space has about doubled, or when enough memory has piled up outside the heap that
//! only a collection can free.

use super::freed::hand_back;
use super::heap::Store;
use crate::variable::Wake;

/// The first size of a nursery. This and the next three sizes are in words.
pub(super) const SMALLEST_NURSERY: usize = 128;
/// The size for a kell that keeps allocating. It fits the second-level cache.
const BUSY_NURSERY: usize = 32 * 1024;
/// The size for a kell whose objects tend to survive.
const LARGEST_NURSERY: usize = 512 * 1024;
/// A nursery up to this size is not worth shrinking when its kell goes idle.
const RESTING_NURSERY: usize = 2 * 1024;
/// Memory outside the heap that may pile up before a full collection looks at it, in bytes.
pub(super) const OUTSIDE_SLACK: usize = 256 * 1024;
/// Only a full collection clears weak tables. So one falls due, even if nothing survives the
/// nursery, when a kell that has them has allocated so many times what it holds.
const ALLOCATION_PER_WEAK_SWEEP: usize = 32;
/// What any step may take outside the heap, however small its kell's limit, in bytes.
const LEAST_SCRATCH: usize = 64 * 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    /// Move what survives in the nursery to the old space.
    Young,
    /// Then copy the old space too.
    All,
}

impl Store {
    /// How many times its kell's limit one step may take outside the heap, until it ends.
    pub const SCRATCH_FACTOR: usize = 2;

    /// Tells the store of memory outside it that only a full collection can show to be garbage.
    pub fn note_outside(&mut self, bytes: usize) {
        self.outside_bytes += bytes;
        self.wants_collection |= self.outside_bytes > self.outside_at;
    }

    /// Tells the store that memory which its last full collection took for live has been freed
    /// because of it. Otherwise each collection would wait longer than the one before.
    pub fn release_outside(&mut self, bytes: usize) {
        self.outside_at = self.outside_at.saturating_sub(bytes).max(OUTSIDE_SLACK);
        self.full_at = self.full_at.saturating_sub(bytes / 8);
    }

    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.wants_collection
    }

    /// How deep the next collection should go.
    pub fn due_generation(&self) -> Generation {
        let full = self.old.taken() > self.full_at || self.outside_bytes > self.outside_at;
        if full { Generation::All } else { Generation::Young }
    }

    /// The most words that a collection of this generation would copy.
    pub fn words_in(&self, generation: Generation) -> usize {
        if generation == Generation::All { self.words() } else { self.young.filled() }
    }

    /// Notes that the kell has nothing to do. Returns whether to collect now, to give back a
    /// nursery that only a busy kell needs, or a large message that it is likely done with.
    #[inline]
    pub fn rest(&mut self) -> bool {
        self.rested = true;
        self.nursery > RESTING_NURSERY.max(4 * self.needed_nursery)
            || self.young.capacity() > 2 * self.nursery + RESTING_NURSERY
    }

    /// The next collection of the nursery is not for want of room, so it leaves the size as it is.
    #[inline]
    pub fn expect_early_collection(&mut self) {
        self.is_early = !self.wants_collection;
    }

    /// Tells the store how many bytes its kell may hold.
    pub fn set_ceiling(&mut self, bytes: usize) {
        self.ceiling = bytes;
    }

    /// Returns the memory that guests have freed to the system, if it is much for this kell's
    /// limit.
    #[inline]
    pub fn hand_back_freed(&self) {
        hand_back(self.ceiling);
    }

    /// The bytes that one step may take for its own work.
    #[inline]
    pub fn scratch_limit(&self) -> usize {
        self.ceiling.saturating_mul(Store::SCRATCH_FACTOR).max(LEAST_SCRATCH)
    }

    /// Gives back what [`Store::spare`] counts. The nursery has just been emptied.
    pub fn release_spare(&mut self) {
        assert!(self.young.filled() == 0, "the nursery is collected first");
        self.young.reset(0);
        self.remembered.shrink_to_fit();
        self.woken.shrink_to_fit();
    }

    /// Bytes that the store holds besides [`Store::occupied`]: mostly the nursery's free part.
    #[inline]
    pub fn spare(&self) -> usize {
        8 * (self.young.capacity() - self.young.filled() + self.remembered.capacity())
            + size_of::<Wake>() * self.woken.capacity()
    }

    /// Sizes the next nursery so that collecting it costs a fraction of filling it.
    pub(super) fn plan_nursery(&mut self, survivors: usize, roots: usize) {
        self.needed_nursery =
            (8 * survivors).clamp(SMALLEST_NURSERY, LARGEST_NURSERY).max(2 * roots);
        let busy = match (std::mem::take(&mut self.is_early), self.rested) {
            (true, _) => self.nursery.min(BUSY_NURSERY),
            (false, true) => 0,
            (false, false) => (4 * self.nursery).min(BUSY_NURSERY),
        };
        let affordable = 1 << (self.ceiling / 64).max(SMALLEST_NURSERY).ilog2();
        self.nursery = self.needed_nursery.max(busy).next_power_of_two().min(affordable);
        if self.may_have_weak_tables {
            let allocated = self.words_allocated().saturating_sub(self.collected_words);
            self.outside_bytes += 8 * allocated / ALLOCATION_PER_WEAK_SWEEP;
        }
        self.collected_words = self.words_allocated();
        self.young.reset(self.nursery);
        self.rested = false;
        self.wants_collection = false;
    }

    /// Sets the sizes at which the next full collection is due. `outside` is the bytes outside the
    /// heap that the last one has found alive.
    pub(super) fn plan_full_collection(&mut self, outside: usize) {
        let live = self.old.taken();
        self.full_at = 2 * live + 2 * self.nursery + outside / 8;
        self.outside_at = (8 * live + outside + self.pins.bytes()).max(OUTSIDE_SLACK);
        self.outside_bytes = 0;
        self.hand_back_freed();
    }

    /// Bytes of objects and regions: right after a full collection, the live ones.
    pub fn occupied(&self) -> usize {
        8 * self.words() + self.pins.bytes()
    }

    /// The words of all objects, alive or not.
    #[inline]
    pub(crate) fn words(&self) -> usize {
        self.young.filled() + self.old.taken()
    }

    /// The bytes by which its fair share of the code that it holds exceeds what it is charged.
    pub fn unpaid_code(&self) -> usize {
        self.pins.fair_share().saturating_sub(self.code_bytes())
    }

    /// Words allocated so far. The count wraps.
    #[inline]
    pub fn words_allocated(&self) -> usize {
        self.collected_words.wrapping_add(self.young.filled())
    }

    /// Adds to what [`Store::take_work`] gives.
    #[inline]
    pub fn note_work(&mut self, fuel: u64) {
        self.work += fuel;
    }

    /// The fuel for what the store has unified, compared, copied and recorded since the last call.
    #[inline]
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
