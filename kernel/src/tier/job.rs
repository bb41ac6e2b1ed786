//! One routine on its way through the compiler.

use super::patron::{Mode, Ticket};
use super::{Dossier, Profile};
use crate::code::{CodeObject, Routine};
use ozk_store::{Frozen, Value};
use std::any::Any;
use std::sync::Weak;
use std::time::Instant;

/// It does not keep its code alive, so a program that has gone costs the compiler nothing more.
pub struct Job {
    pub(super) code: Value,
    /// `None` for the library.
    pub(super) memory: Option<Weak<Frozen>>,
    pub(super) ticket: Ticket,
}

/// A routine that is being compiled, or that may be inlined into one. It has been verified.
pub struct Subject<'job> {
    /// Its code object, as closures hold it.
    pub value: Value,
    pub code: &'job CodeObject,
    pub routine: &'job Routine,
    /// A copy, if it has one.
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
    /// # Safety
    /// `code` is a code object that lasts as long as this subject's: one that its ops or its
    /// profile name, or that of a procedure among its constants.
    pub unsafe fn other(&self, code: Value) -> Subject<'job> {
        // SAFETY: by the caller's promise.
        unsafe { Subject::of(code) }
    }

    unsafe fn of(value: Value) -> Subject<'job> {
        // SAFETY: the caller keeps the code object alive, and its region owns the routine.
        let (code, routine) = unsafe {
            let code = CodeObject::of_frame(value);
            (code, &*code.routine)
        };
        let dossier = routine.dossier.get();
        let profile = dossier.map(|dossier| dossier.wait_for_record().profile.clone());
        Subject { value, code, routine, profile }
    }
}

impl Job {
    /// `compile` is told whether it may leave out what has not been seen, and gives `None` if the
    /// routine is too much for it.
    pub fn run(self, compile: impl FnOnce(Subject, bool) -> Option<Compiled>) {
        let _kept_alive = match self.memory.as_ref().map(Weak::upgrade) {
            Some(None) => return,
            kept => kept,
        };
        let (patron, started, read_at) = (&self.ticket.0, Instant::now(), Dossier::now());
        // SAFETY: the code is in the memory that is being kept alive, or in the library.
        let subject = unsafe { Subject::of(self.code) };
        let (code, routine) = (subject.code, subject.routine);
        let dossier = routine.dossier.get().expect("a job is for a routine that has one");
        let speculates = patron.mode != Mode::Always && dossier.wait_for_record().may_speculate();
        let compiled = compile(subject, speculates);
        patron.spend(started.elapsed());

        let mut record = dossier.wait_for_record();
        let Some(compiled) = compiled else { return record.settle() };
        let Some(charge) = patron.charge(compiled.bytes) else { return record.start_again() };
        patron.count_a_version();
        record.install(code, (compiled, charge), read_at);
    }
}
