//! The quanta that are under way in a tree, with the leases and the permits that they have.
//!
//! This also decides how many workers the tree asks for. Kells that do little between two visits to
//! a shared lock would only queue there if they ran in parallel, so their tree asks for one worker.

use crate::kell::{Kell, KellKey};
use crate::pool::QUANTUM_FUEL;
use crate::sync::{FUEL_DIVISOR, Instant};
use ozk_kernel::machine::Interrupt;
use slab::Slab;
use std::sync::Arc;

/// Kells that burn less fuel than this between two visits to a shared lock would spend their time
/// queueing there if they ran in parallel.
const FUEL_WORTH_SHARING: u64 = 200 / FUEL_DIVISOR;
/// After a quantum of such kells, this many in a row must do better before the tree asks for a
/// second worker.
const ONE_WORKER_QUANTA: u8 = 4;
/// A quantum that has burnt more fuel than this has taken about a millisecond.
const SLOW_QUANTUM: u64 = 10 * QUANTUM_FUEL;

#[derive(Default)]
pub struct Activity {
    /// How many quanta are under way.
    pub quanta: usize,
    /// The tree is in the pool's queue, for one more worker.
    pub awaits_a_worker: bool,
    /// A quantum has taken long or is about to, and the pool has yet to be told.
    pub is_slow: bool,
    /// While this is above zero, one worker is all that the tree can use.
    one_worker_for: u8,
    /// How many quanta have ended.
    quanta_ended: u64,
    /// What `quanta_ended` was when a watch for an overdue quantum began.
    watch: Option<u64>,
    pub leases: Slab<Lease>,
    pub permits: Slab<Permit>,
    /// A long step has outlasted the host's patience, and none has ended by itself since. So the
    /// next save does not wait for one.
    pub is_impatient: bool,
    /// Running kells that wait for other machines to come back, to pack or to collect them.
    pub awaiting_machines: Vec<KellKey>,
    /// Resting kells that have work, indexed by the [`Shortage`] that they wait for.
    stalled: [Vec<Arc<Kell>>; 2],
}

/// Fuel and bytes that a quantum has taken from the account of `kell`, so that no other can.
pub struct Lease {
    pub kell: Arc<Kell>,
    pub fuel: i64,
    pub memory: i64,
}

/// Lets a kell do work that may take milliseconds or more.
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

/// What a kell waits for that another quantum has, and will give back.
#[derive(Clone, Copy)]
pub enum Shortage {
    Fuel,
    Permit,
}

impl Activity {
    /// Takes note of a quantum that has burnt this fuel, with so many visits to shared locks.
    pub fn end_quantum(&mut self, fuel: u64, visits: u64) {
        self.quanta -= 1;
        self.quanta_ended += 1;
        self.is_slow |= fuel > SLOW_QUANTUM;
        let is_coarse = fuel >= FUEL_WORTH_SHARING * visits;
        self.one_worker_for =
            if is_coarse { self.one_worker_for.saturating_sub(1) } else { ONE_WORKER_QUANTA };
    }

    /// Lets the tree have more workers, because a quantum is about to take long.
    pub fn allow_more_workers(&mut self) {
        self.one_worker_for = 0;
        self.is_slow = true;
    }

    /// Begins to watch a tree that keeps to one worker while kells wait, since the host may be
    /// blocking that worker. Returns whether the caller must have [`Activity::end_watch`] called
    /// once the quantum is overdue.
    #[inline]
    pub fn begin_watch(&mut self) -> bool {
        let is_needed = self.one_worker_for > 0 && !self.awaits_a_worker && self.watch.is_none();
        if is_needed {
            self.watch = Some(self.quanta_ended);
        }
        is_needed
    }

    /// Lets the tree have more workers if no quantum has ended during the watch.
    pub fn end_watch(&mut self) {
        if self.watch.take() == Some(self.quanta_ended) {
            self.one_worker_for = 0;
        }
    }

    /// Whether the tree should ask a pool of so many workers for one more.
    #[inline]
    pub fn wants_a_worker(&self, workers: usize) -> bool {
        // For each worker, one quantum may collect, one may take a long step, and one may do
        // neither.
        let most = if self.one_worker_for > 0 {
            1 + self.permits.len() + self.awaiting_machines.len()
        } else {
            3 * workers
        };
        !self.awaits_a_worker && self.quanta < most
    }

    pub fn permits_for(&self, work: LongWork) -> usize {
        self.permits.iter().filter(|(_, permit)| permit.work == work).count()
    }

    /// Stops the long steps of those kells that `is_meant` picks. Each begins again if it is still
    /// wanted.
    pub fn interrupt(&self, is_meant: impl Fn(&Kell) -> bool) {
        for (_, permit) in self.permits.iter().filter(|(_, permit)| is_meant(&permit.kell)) {
            permit.interrupt.raise();
        }
    }

    /// Lets the kell wait for what it lacks. Returns false if no quantum has that any more, so that
    /// none would wake it.
    pub fn stall(&mut self, kell: &Arc<Kell>, lack: Shortage) -> bool {
        let will_be_woken = match lack {
            Shortage::Fuel => !self.leases.is_empty(),
            Shortage::Permit => !self.permits.is_empty(),
        };
        if will_be_woken {
            self.stalled[lack as usize].push(Arc::clone(kell));
        }
        will_be_woken
    }

    #[inline]
    pub fn take_stalled(&mut self, lack: Shortage) -> Vec<Arc<Kell>> {
        std::mem::take(&mut self.stalled[lack as usize])
    }
}
