//! What a program may spend on watching and compiling.
//!
//! Fuel and the limit on memory cannot pay for that, or a run would depend on what has been
//! compiled. So each program has two allowances of its own, for time and for memory. When either is
//! used up, its code stays as it is.

use super::{Enter, Job};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::time::Duration;

/// The time that a program may have before it has earned any.
const ADVANCE: Duration = Duration::from_millis(50);
/// The time that each unit of fuel earns. It is less than the unit stands for.
const NANOSECONDS_PER_FUEL: u64 = 4;
/// Profiles and native code may take this part of its limit on memory, up to the next figure.
const SHARE_OF_MEMORY: usize = 4;
const MOST_BYTES: usize = 32 << 20;
/// A program may have only so many jobs queued, so that it cannot keep the compiler from the
/// others.
const MOST_JOBS: u32 = 4;

/// To go into native code and out again takes as long as to interpret this much fuel. So after each
/// stop, such as for a message, the interpreter does that much by itself.
const LEAST_RUN: i64 = 12;
/// Less fuel than this between two stops is not worth native code at all. One such run foretells
/// the next.
pub(crate) const SHORT_RUN: i64 = 64;

/// The interpreter counts an entry into code only once its fuel is `below_fuel`. The code is hot
/// when that count reaches `heat`.
#[derive(Clone, Copy)]
pub(crate) struct Alert {
    pub below_fuel: i64,
    pub heat: u32,
}

impl Alert {
    pub const NEVER: Alert = Alert { below_fuel: i64::MIN, heat: 0 };
}

pub trait Compiler: Sync {
    /// Runs the job on another thread, soon. Returns false if it cannot take one just now.
    fn submit(&self, job: Job) -> bool;

    fn compile_now(&self, job: Job);

    /// The function that runs native code. It is asked for only once some job has given code.
    fn entrance(&self) -> Enter;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    WhenHot,
    /// For tests: after a glance, on the running thread, so that native code misses all the time.
    Early,
    /// For tests: before its first call, on the running thread, and for every case.
    Always,
}

/// One program's allowances, and what it has used of them.
pub struct NativeBudget {
    pub(super) compiler: &'static dyn Compiler,
    pub(super) mode: Mode,
    most_bytes: usize,
    bytes: AtomicUsize,
    fuel: AtomicU64,
    nanoseconds: AtomicU64,
    jobs: AtomicU32,
    versions: AtomicU64,
}

/// What a program has spent on native code.
#[derive(Debug, Clone, Copy, Default)]
pub struct Spending {
    /// How many times a procedure has been compiled.
    pub versions: u64,
    /// The bytes of the profiles and the code that are still there.
    pub bytes: usize,
    pub time: Duration,
}

/// Bytes that count against a budget until this is dropped.
pub(super) struct Charge(Arc<NativeBudget>, usize);

impl Drop for Charge {
    fn drop(&mut self) {
        self.0.bytes.fetch_sub(self.1, Relaxed);
    }
}

/// One of a program's places in the compiler's queue.
pub(super) struct Ticket(pub Arc<NativeBudget>);

impl Drop for Ticket {
    fn drop(&mut self) {
        self.0.jobs.fetch_sub(1, Relaxed);
    }
}

impl NativeBudget {
    /// A budget for a program whose limit is `memory` bytes.
    pub fn new(compiler: &'static dyn Compiler, mode: Mode, memory: usize) -> Arc<NativeBudget> {
        Arc::new(NativeBudget {
            compiler,
            mode,
            most_bytes: (memory / SHARE_OF_MEMORY).min(MOST_BYTES),
            bytes: AtomicUsize::new(0),
            fuel: AtomicU64::new(0),
            nanoseconds: AtomicU64::new(0),
            jobs: AtomicU32::new(0),
            versions: AtomicU64::new(0),
        })
    }

    /// Tells it all the fuel that its program has used so far.
    #[inline]
    pub fn note_fuel(&self, fuel: u64) {
        self.fuel.store(fuel, Relaxed);
    }

    pub fn spending(&self) -> Spending {
        Spending {
            versions: self.versions.load(Relaxed),
            bytes: self.bytes.load(Relaxed),
            time: Duration::from_nanos(self.nanoseconds.load(Relaxed)),
        }
    }

    /// The alert for an interpreter that starts with this much fuel.
    #[inline]
    pub(crate) fn alert(&self, fuel: i64, last_run_was_short: bool) -> Alert {
        let on_its_own = if last_run_was_short { SHORT_RUN } else { LEAST_RUN };
        let below_fuel = if self.mode == Mode::WhenHot { fuel - on_its_own } else { i64::MAX };
        Alert { below_fuel, heat: self.threshold() }
    }

    /// The calls and rounds of a loop after which a procedure is watched.
    #[inline]
    pub(super) fn threshold(&self) -> u32 {
        match self.mode {
            Mode::WhenHot => 1000,
            Mode::Early => 1,
            Mode::Always => 0,
        }
    }

    /// How many more of those are watched before it is compiled.
    pub(super) fn watched_entries(&self) -> u32 {
        match self.mode {
            Mode::WhenHot => 128,
            Mode::Early => 1,
            Mode::Always => 0,
        }
    }

    /// The misses of a first version that lead to a second. Each later one may have twice as many.
    pub(super) fn tolerated_misses(&self) -> u32 {
        if self.mode == Mode::WhenHot { 32 } else { 2 }
    }

    pub(super) fn has_time(&self) -> bool {
        let earned = self.fuel.load(Relaxed).saturating_mul(NANOSECONDS_PER_FUEL);
        let spent = self.nanoseconds.load(Relaxed).saturating_sub(ADVANCE.as_nanos() as u64);
        spent <= earned || self.mode != Mode::WhenHot
    }

    pub(super) fn spend(&self, time: Duration) {
        self.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    pub(super) fn has_room(&self, bytes: usize) -> bool {
        self.bytes.load(Relaxed) + bytes <= self.most_bytes
    }

    pub(super) fn charge(self: &Arc<Self>, bytes: usize) -> Option<Charge> {
        let total = self.bytes.fetch_add(bytes, Relaxed) + bytes;
        Some(Charge(self.clone(), bytes)).filter(|_| total <= self.most_bytes)
    }

    pub(super) fn take_ticket(self: &Arc<Self>) -> Option<Ticket> {
        let before = self.jobs.fetch_add(1, Relaxed);
        Some(Ticket(self.clone())).filter(|_| before < MOST_JOBS)
    }

    pub(super) fn count_a_version(&self) {
        self.versions.fetch_add(1, Relaxed);
    }
}
