//! One routine on its way through the compiler.

use super::budget::{Mode, Ticket};
use super::{Profile, TierState};
use crate::code::{CodeObject, Routine};
use ozk_store::{Frozen, Value};
use std::any::Any;
use std::sync::Weak;
use std::time::Instant;

/// A request to compile a routine. It does not keep the code alive, so a program that has gone
/// costs the compiler nothing more.
pub struct Job {
    pub(super) code: Value,
    /// The memory that holds the code, or `None` if that is the library's.
    pub(super) memory: Option<Weak<Frozen>>,
    pub(super) ticket: Ticket,
}

/// A routine that is being compiled, or that may be inlined into one. It has been verified.
pub struct Subject<'job> {
    /// Its code object, as closures hold it.
    pub value: Value,
    pub code: &'job CodeObject,
    pub routine: &'job Routine,
    /// A copy of its profile, if it has one.
    pub profile: Option<Profile>,
}

pub struct Compiled {
    /// The address of a function that [`super::Enter`] can run.
    pub entry: usize,
    pub bytes: usize,
    /// Dropping it frees that function.
    pub memory: Box<dyn Any + Send>,
}

impl<'job> Subject<'job> {
    /// The subject for a callee.
    ///
    /// # Safety
    /// `code` is a code object that lasts as long as this subject's: one that its ops or its
    /// profile name, or that of a procedure among its constants.
    pub unsafe fn other(&self, code: Value) -> Subject<'job> {
        // SAFETY: by the caller's promise.
        unsafe { Subject::of(code) }
    }

    /// # Safety
    /// `value` is a code object that lasts for `'job`.
    unsafe fn of(value: Value) -> Subject<'job> {
        // SAFETY: the caller keeps the code object alive, and its region owns the routine.
        let (code, routine) = unsafe {
            let code = CodeObject::of_frame(value);
            (code, &*code.routine)
        };
        let tier_state = routine.tier_state.get();
        let profile = tier_state.map(|tier_state| tier_state.lock().profile.clone());
        Subject { value, code, routine, profile }
    }
}

impl Job {
    /// Compiles the routine, and installs the result. `compile` is told whether it may leave out
    /// what has not been seen, and gives `None` if the routine is too much for it.
    pub fn run(self, compile: impl FnOnce(Subject, bool) -> Option<Compiled>) {
        let _kept_alive = match self.memory.as_ref().map(Weak::upgrade) {
            Some(None) => return,
            kept => kept,
        };
        let budget = &self.ticket.0;
        let started = Instant::now();
        let read_at = TierState::now();
        // SAFETY: the code is in the memory that is being kept alive, or in the library.
        let subject = unsafe { Subject::of(self.code) };
        let (code, routine) = (subject.code, subject.routine);
        let tier_state = routine.tier_state.get().expect("a job is for a routine that has one");
        let speculates = budget.mode != Mode::Always && tier_state.lock().may_speculate();
        let compiled = compile(subject, speculates);
        budget.spend(started.elapsed());

        let mut progress = tier_state.lock();
        let Some(compiled) = compiled else { return progress.settle() };
        let Some(charge) = budget.charge(compiled.bytes) else { return progress.start_again() };
        budget.count_a_version();
        progress.install(code, (compiled, charge), read_at);
    }
}
