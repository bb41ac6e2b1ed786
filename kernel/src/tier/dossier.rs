//! What is kept beside a routine's frozen code: its heat, its profile and its native code.

use super::patron::{Charge, Patron};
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
const COMPILED: u32 = IGNORED - 1;

/// Orders the changes to all profiles against the times at which they were read.
static CLOCK: AtomicU64 = AtomicU64::new(1);

pub(crate) struct Dossier(Mutex<Record>);

pub(super) struct Record {
    pub profile: Profile,
    stage: Stage,
    /// An older version may still be running on some worker, so each lasts as long as the routine.
    versions: Vec<(Compiled, Charge)>,
    /// When the profiles were read for the newest version.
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

impl Dossier {
    pub(super) fn can_be_kept_for(routine: &Routine) -> bool {
        routine.lowered.ops.len() <= MOST_OPS && routine.lowered.frame_size <= LARGEST_FRAME
    }

    /// Opens one if need be. A running thread never waits for the record, so it may get none.
    pub(super) fn record_of<'r>(
        routine: &'r Routine,
        patron: &Arc<Patron>,
    ) -> Option<MutexGuard<'r, Record>> {
        if routine.dossier.get().is_none() && Dossier::can_be_kept_for(routine) {
            let record = Record {
                _charge: patron.charge(size_of::<Dossier>() + Profile::bytes_for(routine))?,
                profile: Profile::new(routine),
                stage: Stage::Learning(0),
                versions: Vec::new(),
                read_at: 0,
            };
            routine.dossier.get_or_init(|| Box::new(Dossier(Mutex::new(record))));
        }
        routine.dossier.get()?.0.try_lock().ok()
    }

    /// For the compiler.
    pub(super) fn wait_for_record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn now() -> u64 {
        CLOCK.fetch_add(1, Relaxed)
    }
}

impl Record {
    /// Counts an entry, or a miss.
    pub fn advise(&mut self, code: &CodeObject, patron: &Patron) -> Advice {
        let enough = match self.versions.len().checked_sub(1) {
            None => patron.watched_entries(),
            Some(later_versions) => patron.tolerated_misses() << later_versions,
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

    /// For when the compiler had no room for it, or its patron could not pay. Another may.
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
                self.profile.sites[op].changed_at = Dossier::now();
            }
        }
    }

    /// Adds one run of an op. If native code has missed there, `read_at` is when its profiles were read.
    pub fn note_run(&mut self, op: usize, seen: &Seen, read_at: Option<u64>) {
        let site = &mut self.profile.sites[op];
        let before = site.seen;
        site.seen.absorb(seen);
        if site.seen != before || site.runs == 0 {
            site.changed_at = Dossier::now();
        }
        site.runs = site.runs.saturating_add(1);
        if read_at.is_some_and(|read_at| site.changed_at < read_at) {
            site.unexplained_misses = site.unexplained_misses.saturating_add(1);
        }
    }
}
