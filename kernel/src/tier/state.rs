//! What is kept beside a routine's frozen code: its heat, its profile and its native code.

use super::budget::{Charge, NativeBudget};
use super::{Compiled, Profile, Seen, Types};
use crate::code::{CodeObject, Routine};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A larger routine is left to the interpreter.
const MOST_OPS: usize = 8192;
const LARGEST_FRAME: u16 = 1024;
/// The version after these leaves nothing out, so it needs no successor.
const SPECULATIVE_VERSIONS: usize = 7;

/// The heat of code that the interpreter neither counts nor leaves for.
const IGNORED: u32 = u32::MAX;
/// The heat of code that has a native version. It is above any threshold.
const COMPILED: u32 = IGNORED - 1;

/// Orders the changes to all profiles against the times at which they were read.
static CLOCK: AtomicU64 = AtomicU64::new(1);

/// One routine's progress, which workers and the compiler share.
pub(crate) struct TierState(Mutex<Progress>);

/// How far a routine has come on its way to native code.
pub(super) struct Progress {
    pub profile: Profile,
    stage: Stage,
    /// An older version may still be running on some worker, so each lasts as long as the routine.
    versions: Vec<(Compiled, Charge)>,
    /// When the profiles were read for the newest version, by `CLOCK`.
    read_at: u64,
    _charge: Charge,
}

#[derive(Clone, Copy)]
enum Stage {
    /// So many of its entries have been watched, or its newest version has missed so often.
    Learning(u32),
    /// The compiler has it.
    Queued,
    /// There will be no further version.
    Settled,
}

/// What to do about an entry into hot code that has no native code, or about a miss.
pub(super) enum Advice {
    Interpret,
    Watch,
    Compile,
}

impl CodeObject {
    /// Counts an entry. Returns whether the native tier should have a look.
    #[inline(always)]
    pub(crate) fn warm_up(&self, threshold: u32) -> bool {
        let heat = self.heat.load(Relaxed);
        if heat < threshold {
            self.heat.store(heat + 1, Relaxed);
        }
        heat >= threshold && heat != IGNORED
    }

    pub(super) fn cool_down(&self) {
        if self.heat.load(Relaxed) != IGNORED {
            self.heat.store(0, Relaxed);
        }
    }

    pub(super) fn ignore(&self) {
        self.heat.store(IGNORED, Relaxed);
    }

    #[inline]
    pub(super) fn native_entry(&self) -> Option<usize> {
        Some(self.native.load(Acquire)).filter(|&entry| entry != 0)
    }
}

impl TierState {
    pub(super) fn can_be_kept_for(routine: &Routine) -> bool {
        routine.lowered.ops.len() <= MOST_OPS && routine.lowered.frame_size <= LARGEST_FRAME
    }

    /// Locks the routine's state, which is made if need be. A running thread never waits for that
    /// lock, so it may get nothing.
    pub(super) fn try_lock_for<'r>(
        routine: &'r Routine,
        budget: &Arc<NativeBudget>,
    ) -> Option<MutexGuard<'r, Progress>> {
        if routine.tier_state.get().is_none() && TierState::can_be_kept_for(routine) {
            let progress = Progress {
                _charge: budget.charge(size_of::<TierState>() + Profile::bytes_for(routine))?,
                profile: Profile::new(routine),
                stage: Stage::Learning(0),
                versions: Vec::new(),
                read_at: 0,
            };
            routine.tier_state.get_or_init(|| Box::new(TierState(Mutex::new(progress))));
        }
        routine.tier_state.get()?.0.try_lock().ok()
    }

    /// Waits for the lock, as only the compiler may.
    pub(super) fn lock(&self) -> MutexGuard<'_, Progress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn now() -> u64 {
        CLOCK.fetch_add(1, Relaxed)
    }
}

impl Progress {
    /// Counts an entry or a miss, and says what to do about it.
    pub fn advise(&mut self, code: &CodeObject, budget: &NativeBudget) -> Advice {
        let enough = match self.versions.len().checked_sub(1) {
            None => budget.watched_entries(),
            Some(later_versions) => budget.tolerated_misses() << later_versions,
        };
        match &mut self.stage {
            Stage::Learning(count) if *count >= enough => Advice::Compile,
            Stage::Learning(count) => {
                *count += 1;
                Advice::Watch
            }
            Stage::Queued => Advice::Interpret,
            Stage::Settled => {
                code.ignore();
                Advice::Interpret
            }
        }
    }

    pub fn read_at(&self) -> u64 {
        self.read_at
    }

    pub fn may_speculate(&self) -> bool {
        self.versions.len() < SPECULATIVE_VERSIONS
    }

    pub fn set_queued(&mut self) {
        self.stage = Stage::Queued;
    }

    /// Goes back to learning, because the compiler had no room for the job or its budget could not
    /// pay. Another program's may.
    pub fn start_again(&mut self) {
        self.stage = Stage::Learning(0);
    }

    pub fn settle(&mut self) {
        self.stage = Stage::Settled;
    }

    pub fn install(&mut self, code: &CodeObject, version: (Compiled, Charge), read_at: u64) {
        self.stage = if self.may_speculate() { Stage::Learning(0) } else { Stage::Settled };
        self.read_at = read_at;
        code.native.store(version.0.entry, Release);
        code.heat.store(COMPILED, Relaxed);
        self.versions.push(version);
    }

    /// Adds the types of the live slots, if the op is one at which those are kept.
    pub fn note_slots(&mut self, op: usize, slots: impl Iterator<Item = (usize, Types)>) {
        let Some(head) = self.profile.head_number(op) else { return };
        let known = &mut self.profile.heads[head].1;
        for (slot, types) in slots {
            if !types.is_within(known[slot]) {
                known[slot] |= types;
                self.profile.sites[op].changed_at = TierState::now();
            }
        }
    }

    /// Adds one run of an op. If native code has missed there, `read_at` is when its profiles were
    /// read.
    pub fn note_run(&mut self, op: usize, seen: &Seen, read_at: Option<u64>) {
        let site = &mut self.profile.sites[op];
        let before = site.seen;
        site.seen.absorb(seen);
        if site.seen != before || site.runs == 0 {
            site.changed_at = TierState::now();
        }
        site.runs = site.runs.saturating_add(1);
        if read_at.is_some_and(|read_at| site.changed_at < read_at) {
            site.unexplained_misses = site.unexplained_misses.saturating_add(1);
        }
    }
}
