//! Fuel and memory: what the scheduler grants, what has been used, and paying before working.
//!
//! Metering is always on. A call pays on entry for the longest path through its procedure, and a
//! jump back pays for one more round. A builtin whose work depends on its inputs pays first.
//! `kernel/tests/prices` holds each one to that, by counting the words that it reads and allocates.

use super::{Fault, Machine, Stop, Thread};
use crate::prices;
use ozk_store::Store;

/// An allocation of no more bytes is left to the check that follows each collection.
const CHECKED_BYTES: usize = 4096;
/// The bytes for a thread's place in the table, and in the two queues.
const BYTES_PER_THREAD: usize = size_of::<Thread>() + 16;
/// A step that costs more than this takes some milliseconds.
pub const LONG_STEP: u64 = 1 << 20;

/// A collection of more words than this takes a millisecond or more.
const LONG_COLLECTION: usize = 1 << 18;

/// What the scheduler lets a machine take before it has to stop.
#[derive(Debug, Clone, Copy)]
pub struct Grant {
    /// Fuel after which the machine stops and lets other kells run.
    pub quantum: u64,
    /// Fuel that it has been lent. One builtin may run past the quantum, but not past this.
    pub fuel: u64,
    /// Bytes that it may hold.
    pub memory: usize,
    /// The limits leave no more than `memory`. Otherwise the machine asks for more before it
    /// collects for room.
    pub has_all_memory: bool,
    /// Without these two, the machine stops before such work, so that the scheduler can keep others
    /// from waiting for it.
    pub allows_long_steps: bool,
    pub allows_long_collections: bool,
}

impl Grant {
    pub const UNLIMITED: Grant = Grant {
        quantum: u64::MAX,
        fuel: u64::MAX,
        memory: usize::MAX,
        has_all_memory: true,
        allows_long_steps: true,
        allows_long_collections: true,
    };
}

/// What a machine has used since it was last asked, and what it holds.
#[derive(Debug, Clone, Copy)]
pub struct Cost {
    pub fuel: u64,
    pub collections: u64,
    /// In bytes.
    pub memory: usize,
}

/// Why a machine has stopped, and what it has used.
#[derive(Debug)]
pub struct Receipt {
    pub stop: Stop,
    pub cost: Cost,
}

#[derive(Default, Clone)]
pub(super) struct Meter {
    /// The fuel that is left of the quantum, of the grant, and of the current thread's slice.
    pub quantum: i64,
    allowed: i64,
    pub slice: i64,
    /// The fuel that is left for the running turn. It is practically unlimited where there are no
    /// turns.
    pub turn_fuel: i64,
    /// What `Machine::fuel` was when it was last set.
    stretch: i64,
    /// The fuel that has been used since the last [`Machine::take_cost`].
    spent: u64,
    pub collections: u32,
    pub drawing: super::shuffle::Drawing,
    /// The bytes that the kell may hold.
    pub memory: usize,
    /// Bytes of stacks and of what else threads keep, of waiting offers, and of what the scheduler
    /// keeps for this kell.
    pub stack_bytes: usize,
    pub offer_bytes: usize,
    pub scheduler_bytes: usize,
    /// Places in the table of threads, if that is more than there are threads. They cannot move.
    pub thread_places: usize,
    /// Where the nursery stood when the current thread's slice began.
    pub young_mark: usize,
    /// The limits may leave more than `memory`.
    pub may_lease_more: bool,
    defers_long_steps: bool,
    defers_long_collections: bool,
    /// No instruction has been done since [`Machine::watch_first_step`], and the next lacks fuel.
    pub awaits_first_step: bool,
    first_step_is_starved: bool,
}

impl Meter {
    pub fn new() -> Meter {
        Meter { turn_fuel: super::turns::UNLIMITED, ..Meter::default() }
    }

    #[cold]
    pub fn note_first_step(&mut self, fault: Option<&Fault>) {
        self.first_step_is_starved = matches!(fault, Some(Fault::Fuel(_)));
        self.awaits_first_step = matches!(
            fault,
            Some(
                Fault::Fuel(_)
                    | Fault::Memory(_)
                    | Fault::Scratch(_)
                    | Fault::Request
                    | Fault::Interrupted
            )
        );
    }
}

fn signed(fuel: u64) -> i64 {
    fuel.min(1 << 62) as i64
}

impl Machine {
    #[inline]
    pub fn grant(&mut self, grant: Grant) {
        // The machine stops one unit past the limit, which is how the scheduler knows that it was
        // crossed.
        self.meter.quantum = signed(grant.quantum).min(signed(grant.fuel) + 1);
        self.meter.allowed = signed(grant.fuel);
        self.meter.memory = grant.memory;
        self.meter.may_lease_more = !grant.has_all_memory;
        self.meter.defers_long_steps = !grant.allows_long_steps;
        self.meter.defers_long_collections = !grant.allows_long_collections;
        self.store.set_ceiling(grant.memory);
    }

    /// Whether a step that has too little memory should ask for more, and not give up.
    pub fn may_lease_more(&self) -> bool {
        self.meter.may_lease_more
    }

    /// Whether a collection of so many words has to wait for the scheduler's leave.
    #[inline]
    pub(super) fn must_ask_to_collect(&self, words: usize) -> bool {
        words > LONG_COLLECTION && self.meter.defers_long_collections
    }

    /// Begins to watch the next instruction, so that a lack of fuel can be told from a step that no
    /// new grant would pay for.
    pub fn watch_first_step(&mut self) {
        self.meter.awaits_first_step = true;
    }

    pub fn first_step_is_starved(&self) -> bool {
        self.meter.first_step_is_starved
    }

    /// Lifts the limit on fuel. What is spent still counts.
    pub(super) fn suspend_limits(&mut self) -> (i64, bool) {
        let allowed = std::mem::replace(&mut self.meter.allowed, signed(u64::MAX));
        (allowed, std::mem::take(&mut self.meter.defers_long_steps))
    }

    pub(super) fn restore_limits(&mut self, limits: (i64, bool)) {
        (self.meter.allowed, self.meter.defers_long_steps) = limits;
    }

    /// Sets `fuel` to how far the current thread may run.
    #[inline]
    pub(super) fn begin_stretch(&mut self) {
        self.settle_fuel();
        self.meter.stretch = self.meter.quantum.min(self.meter.slice).min(self.meter.turn_fuel + 1);
        self.fuel = self.meter.stretch;
    }

    /// Ends the stretch that has just begun as soon as it has spent any fuel.
    pub(super) fn shorten_stretch(&mut self) {
        self.meter.stretch = 1;
        self.fuel = 1;
    }

    /// Ends the stretch, and takes what it has used from each counter.
    #[inline]
    pub(super) fn settle_fuel(&mut self) {
        let spent = self.meter.stretch - self.fuel + self.store.take_work() as i64;
        self.meter.stretch = 0;
        self.fuel = 0;
        self.meter.quantum -= spent;
        self.meter.allowed -= spent;
        self.meter.slice -= spent;
        self.meter.turn_fuel -= spent;
        self.meter.spent += spent as u64;
    }

    /// The fields that [`Machine::count_down_slice`] lowers, in bytes from the machine's start.
    pub const SLICE_COUNTERS: [usize; 3] = [
        std::mem::offset_of!(Machine, meter.stretch),
        std::mem::offset_of!(Machine, meter.quantum),
        std::mem::offset_of!(Machine, meter.slice),
    ];

    /// Brings the end of the slice and of the quantum nearer, by fuel that has already been paid.
    /// The caller takes what this returns from [`Machine::fuel`].
    #[inline]
    pub(super) fn count_down_slice(&mut self, fuel: u64) -> i64 {
        let fuel = fuel as i64;
        self.meter.stretch -= fuel;
        self.meter.quantum -= fuel;
        self.meter.slice -= fuel;
        fuel
    }

    #[inline]
    pub fn take_cost(&mut self) -> Cost {
        self.settle_fuel();
        Cost {
            fuel: std::mem::take(&mut self.meter.spent),
            collections: std::mem::take(&mut self.meter.collections).into(),
            memory: self.memory(),
        }
    }

    /// Whether it has used no more fuel than it was lent.
    #[inline]
    pub fn is_within_its_fuel(&mut self) -> bool {
        self.charge_traversals();
        self.meter.allowed >= self.meter.stretch - self.fuel
    }

    /// The most that [`Machine::pay`] would accept.
    #[inline]
    pub fn fuel_left(&self) -> u64 {
        let allowed = self.meter.allowed.min(self.meter.turn_fuel);
        (allowed - (self.meter.stretch - self.fuel)).max(0) as u64
    }

    pub(super) fn turn_fuel_left(&self) -> u64 {
        (self.meter.turn_fuel - (self.meter.stretch - self.fuel)).max(0) as u64
    }

    /// Pays for work that is about to be done. One unit is about five nanoseconds.
    #[inline]
    pub fn pay(&mut self, fuel: u64) -> Result<(), Fault> {
        if fuel > self.fuel_left() || (fuel > LONG_STEP && self.meter.defers_long_steps) {
            return Err(Fault::Fuel(fuel));
        }
        self.fuel -= fuel as i64;
        Ok(())
    }

    /// Pays for work that has been done. That is only for work which the size of the heap bounds.
    #[inline]
    pub fn charge(&mut self, fuel: u64) {
        self.fuel -= signed(fuel).min(1 << 48);
    }

    /// Pays for what the store has unified, compared and copied.
    #[inline]
    pub fn charge_traversals(&mut self) {
        self.fuel -= self.store.take_work() as i64;
    }

    /// Pays for allocating and filling this many words, if the kell has room for them.
    #[inline]
    pub fn afford(&mut self, words: usize) -> Result<(), Fault> {
        if words > Store::MAX_OBJECT_WORDS {
            return Err(Fault::Memory(usize::MAX));
        }
        self.check_room(words.saturating_mul(8))?;
        self.pay(prices::WORDS_ALLOCATED.of(words))
    }

    #[inline]
    pub fn check_room(&self, bytes: usize) -> Result<(), Fault> {
        if bytes > CHECKED_BYTES && bytes > self.room() {
            Err(Fault::Memory(bytes))
        } else {
            Ok(())
        }
    }

    /// Checks that a step may take this much outside the heap, until it ends.
    #[inline]
    pub fn check_scratch(&self, bytes: usize) -> Result<(), Fault> {
        if bytes > self.store.scratch_limit() { Err(Fault::Scratch(bytes)) } else { Ok(()) }
    }

    /// The fault for a walk that the store has given up.
    pub(crate) fn out_of_scratch(&self) -> Fault {
        Fault::Scratch(self.store.scratch_limit().saturating_add(1))
    }

    /// Bytes that the kell could still take, without collecting first.
    pub fn room(&self) -> usize {
        self.room_with(0)
    }

    /// As [`Machine::room`], if the limits left `freed` bytes more.
    pub fn room_with(&self, freed: usize) -> usize {
        let taken = self.store.occupied() + self.bytes_outside_heap();
        self.meter.memory.saturating_add(freed).saturating_sub(taken)
    }

    /// Bytes in use. Right after [`Machine::collect_all`], these are the live ones.
    #[inline]
    pub fn memory(&self) -> usize {
        self.store.occupied() + self.store.spare() + self.bytes_outside_heap()
    }

    /// Whether the kell holds over an eighth more than it may. The slack keeps one that lives near
    /// its limit from collecting all the time.
    #[inline]
    pub(super) fn is_over_limit(&self) -> bool {
        self.memory() > self.meter.memory.saturating_add(self.meter.memory / 8)
    }

    #[inline]
    pub(super) fn bytes_outside_heap(&self) -> usize {
        let tables = self.tables.as_ref().map_or(0, |tables| {
            48 * (tables.named_threads.capacity() + tables.watched_children.capacity())
                + tables.patterns.bytes()
                + tables.deadlocks.bytes
        });
        let Meter { stack_bytes, offer_bytes, scheduler_bytes, .. } = self.meter;
        size_of::<Machine>()
            + BYTES_PER_THREAD * self.threads.len().max(self.meter.thread_places)
            + stack_bytes
            + offer_bytes
            + scheduler_bytes
            + tables
            + self.turns.as_ref().map_or(0, |turns| turns.bytes() + self.store.trail_bytes())
    }

    /// As [`Machine::set_scheduler_bytes`], when the last full collection has let the scheduler
    /// free some.
    pub fn lower_scheduler_bytes(&mut self, bytes: usize) {
        self.store.release_outside(self.meter.scheduler_bytes.saturating_sub(bytes));
        self.set_scheduler_bytes(bytes);
    }

    /// Counts what the scheduler keeps for this kell: its place in the tree, ended children,
    /// openings.
    #[inline]
    pub fn set_scheduler_bytes(&mut self, bytes: usize) {
        if bytes > self.meter.scheduler_bytes {
            self.store.note_outside(bytes - self.meter.scheduler_bytes);
        }
        self.meter.scheduler_bytes = bytes;
    }
}
