//! The threads that are working for a tree just now, and what they have been lent.

use crate::kell::{Kell, KellKey};
use crate::pool::QUANTUM;
use crate::sync::{HASTE, Instant};
use ozk_kernel::machine::Interrupt;
use slab::Slab;
use std::sync::Arc;

/// Kells that burn less fuel than this between two visits to a shared lock would spend their time
/// queueing there if they ran in parallel.
const FUEL_WORTH_SHARING: u64 = 200 / HASTE;
/// After such a shift, so many in a row must do better before the tree asks for a second worker.
const NARROW_SHIFTS: u8 = 4;
/// A shift that has burnt more fuel than this has taken about a millisecond.
const SLOW_SHIFT: u64 = 10 * QUANTUM;

#[derive(Default)]
pub struct Roster {
    /// How many shifts are under way.
    pub shifts: usize,
    /// The tree is in the pool's queue, for one more worker.
    pub is_offered: bool,
    /// A shift has taken long or is about to, and the pool has yet to be told.
    pub is_slow: bool,
    /// While this is above zero, one worker is all that the tree can use.
    narrow_for: u8,
    /// How many shifts have ended, and that number when a watch for an overdue one began.
    shifts_ended: u64,
    watch: Option<u64>,
    pub leases: Slab<Lease>,
    pub permits: Slab<Permit>,
    /// A long step has outlived the host's patience, and none has ended by itself since.
    pub is_impatient: bool,
    /// Running kells that wait for other machines to come back, to pack or to collect them.
    pub holders: Vec<KellKey>,
    /// Resting kells that have work, indexed by what they lack.
    stalled: [Vec<Arc<Kell>>; 2],
}

/// Fuel and bytes that a shift has taken from the account of `kell`, so that no other can.
pub struct Lease {
    pub kell: Arc<Kell>,
    pub fuel: i64,
    pub memory: i64,
}

/// Lets a kell do what may take milliseconds or more. A tree has only so many of each length, so
/// that there are always threads for its other kells.
pub struct Permit {
    pub kell: Arc<Kell>,
    pub work: LongWork,
    pub began: Instant,
    pub interrupt: Interrupt,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LongWork {
    Collection,
    /// A step that only fuel bounds, such as a huge product. It covers a collection too.
    Step,
}

/// What another shift has, and will give back.
#[derive(Clone, Copy)]
pub enum Lack {
    Fuel,
    Permit,
}

impl Roster {
    /// Takes note of a shift that has burnt this fuel, with so many visits to shared locks.
    pub fn end_shift(&mut self, fuel: u64, visits: u64) {
        self.shifts -= 1;
        self.shifts_ended += 1;
        self.is_slow |= fuel > SLOW_SHIFT;
        let is_coarse = fuel >= FUEL_WORTH_SHARING * visits;
        self.narrow_for = if is_coarse { self.narrow_for.saturating_sub(1) } else { NARROW_SHIFTS };
    }

    /// A shift is about to take long, so it must not be the only one.
    pub fn widen(&mut self) {
        self.narrow_for = 0;
        self.is_slow = true;
    }

    /// Kells wait for a narrow tree's one shift, which the host may be holding up. Returns whether
    /// the caller must see to it that [`Roster::end_watch`] is called, once that shift is overdue.
    #[inline]
    pub fn begin_watch(&mut self) -> bool {
        let is_needed = self.narrow_for > 0 && !self.is_offered && self.watch.is_none();
        if is_needed {
            self.watch = Some(self.shifts_ended);
        }
        is_needed
    }

    pub fn end_watch(&mut self) {
        if self.watch.take() == Some(self.shifts_ended) {
            self.narrow_for = 0;
        }
    }

    /// Whether the tree should ask a pool of so many workers for one more.
    #[inline]
    pub fn wants_a_worker(&self, workers: usize) -> bool {
        // As many as there are workers may collect, as many may take long steps, and as many do neither.
        let most = if self.narrow_for > 0 {
            1 + self.permits.len() + self.holders.len()
        } else {
            3 * workers
        };
        !self.is_offered && self.shifts < most
    }

    pub fn permits_for(&self, work: LongWork) -> usize {
        self.permits.iter().filter(|(_, permit)| permit.work == work).count()
    }

    /// Stops the long steps of those kells that `is_meant` picks. Each begins again if it is still wanted.
    pub fn interrupt(&self, is_meant: impl Fn(&Kell) -> bool) {
        for (_, permit) in self.permits.iter().filter(|(_, permit)| is_meant(&permit.kell)) {
            permit.interrupt.raise();
        }
    }

    /// Returns false if no one has what it lacks any more, so that no one would wake it.
    pub fn stall(&mut self, kell: &Arc<Kell>, lack: Lack) -> bool {
        let will_be_woken = match lack {
            Lack::Fuel => !self.leases.is_empty(),
            Lack::Permit => !self.permits.is_empty(),
        };
        if will_be_woken {
            self.stalled[lack as usize].push(Arc::clone(kell));
        }
        will_be_woken
    }

    #[inline]
    pub fn take_stalled(&mut self, lack: Lack) -> Vec<Arc<Kell>> {
        std::mem::take(&mut self.stalled[lack as usize])
    }
}
