//! Going from the interpreter into native code and back, and watching what is to be compiled.

use super::context::{Context, LEFT, Reason};
use super::observer::Observer;
use super::state::{Advice, TierState};
use super::{Job, Mode, NativeBudget, Seen, Types};
use crate::Machine;
use crate::code::op::{CLOSURE_SLOT, FIRST_LOCAL, Op};
use crate::code::{CodeObject, Routine};
use crate::machine::Fault;
use crate::machine::interpret::{Cursor, Exit, run_op};
use crate::machine::registers::Registers;
use ozk_store::Value;
use std::sync::Arc;
use std::time::Duration;

/// So many ops are watched after an entry or a miss, unless the frame returns first.
const WATCHED_OPS: u32 = 1000;
/// About the time that watching one op takes. To read the clock would take as long again.
const TIME_TO_WATCH: Duration = Duration::from_nanos(60);
/// A routine is not compiled unless the budget has room for this many bytes of code.
const LEAST_CODE: usize = 16 * 1024;

/// What comes after native code.
enum Outcome {
    /// Its frame has returned, and the cursor is in the caller.
    Returned,
    /// The interpreter goes on, or stops.
    Over(Option<Exit>),
    /// The function of this code, at this frame, has met what was left out. If that is a builtin
    /// that wants a function called, the fault says so.
    Missed(Value, *mut Value, Option<Fault>),
}

/// Runs hot code natively, or sees to it that it can be. Gives `None` where the interpreter is to
/// go on.
///
/// # Safety
/// The cursor is that of the machine's current thread, at the start of a procedure or of a loop.
#[inline(never)]
pub(crate) unsafe fn take_over(
    vm: &mut Machine,
    cursor: &mut Cursor,
    budget: &Arc<NativeBudget>,
) -> Option<Exit> {
    // SAFETY: by the caller's promise.
    unsafe {
        let code = CodeObject::of_frame(cursor.fp.get(CLOSURE_SLOT));
        let outcome =
            code.native_entry().map(|entry| run_natively(vm, cursor, budget, code, entry));
        match outcome {
            Some(Outcome::Returned) => None,
            Some(Outcome::Over(exit)) => exit,
            outcome => Watcher { floor: cursor.fp.0, ops_left: 0, vm, cursor, budget }.run(outcome),
        }
    }
}

/// Runs native code until it returns or leaves.
///
/// # Safety
/// The cursor is as for [`take_over`]. `code` is that of its frame, and `entry` is native code of
/// that.
#[inline(always)]
unsafe fn run_natively(
    vm: &mut Machine,
    cursor: &mut Cursor,
    budget: &NativeBudget,
    code: &CodeObject,
    entry: usize,
) -> Outcome {
    // SAFETY: the entry is that of the frame's routine, and native code does what the interpreter
    // would.
    unsafe {
        let mut context = Context::new(vm, cursor, cursor.pc != code.entry);
        let result = budget.compiler.entrance()(&raw mut context, entry, cursor.fp.0);
        if let Some(panic) = context.panic.take() {
            std::panic::resume_unwind(panic);
        }
        cursor.fuel = context.fuel;
        if result != LEFT {
            let (caller, to, next) = cursor.fp.caller();
            if result != Value::HOLE.bits() {
                caller.0.add(to.into()).cast::<u64>().write(result);
            }
            cursor.fp = caller;
            cursor.pc = next;
            return Outcome::Returned;
        }
        let missed = |fault| Outcome::Missed(context.leaver, context.leaver_frame, fault);
        match (context.take_place(cursor), context.fault) {
            (Reason::Upkeep, _) => Outcome::Over(None),
            (Reason::Stepped, _) => Outcome::Over(context.exit.take()),
            (Reason::Miss, _) => missed(None),
            (Reason::Fault, fault @ Some(Fault::Delegate(_))) => missed(fault),
            (Reason::Fault, fault) => Outcome::Over(run_op(vm, cursor, fault.as_ref())),
        }
    }
}

/// Runs ops one at a time, and adds what they meet to their profiles.
struct Watcher<'w> {
    vm: &'w mut Machine,
    cursor: &'w mut Cursor,
    budget: &'w Arc<NativeBudget>,
    /// It stops when this frame has returned, or when it has watched so many more ops.
    floor: *mut Value,
    ops_left: u32,
}

// SAFETY, for each method: the cursor is that of the machine's current thread, and each code object
// is that of one of its frames, or was until native code left.
impl Watcher<'_> {
    /// Watches until the interpreter should go on alone. `outcome` is that of native code that has
    /// just run. Without one, the cursor is at an entry into hot code.
    #[cold]
    unsafe fn run(&mut self, mut outcome: Option<Outcome>) -> Option<Exit> {
        unsafe {
            if outcome.is_none() {
                outcome = self.enter();
            }
            loop {
                let (mut read_at, mut fault) = (None, None);
                match outcome.take() {
                    Some(Outcome::Over(exit)) => return exit,
                    Some(Outcome::Missed(code, frame, delegation)) => {
                        self.floor = self.floor.min(frame);
                        read_at = self.count_and_advance(code);
                        fault = delegation;
                    }
                    Some(Outcome::Returned) | None => {}
                }
                if self.ops_left == 0 || self.cursor.fp.0 < self.floor {
                    return fault.and_then(|fault| run_op(self.vm, self.cursor, Some(&fault)));
                }
                self.ops_left -= 1;
                let before = *self.cursor;
                if let Some(exit) = self.watch_op(read_at, fault.as_ref()) {
                    return Some(exit);
                }
                if self.cursor.fp.0 >= before.fp.0 && self.is_at_an_entry(before.pc) {
                    outcome = self.enter();
                }
            }
        }
    }

    unsafe fn is_at_an_entry(&self, last_op: *const Op) -> bool {
        unsafe {
            let has_looped = matches!(*last_op, Op::Loop { .. } | Op::Count { .. });
            (has_looped && self.cursor.pc <= last_op)
                || self.cursor.pc == CodeObject::of_frame(self.cursor.fp.get(CLOSURE_SLOT)).entry
        }
    }

    /// At the start of a procedure or of a loop: runs its native code, if it has or now gets any.
    unsafe fn enter(&mut self) -> Option<Outcome> {
        unsafe {
            let value = code_of(self.cursor.fp);
            let code = CodeObject::of_frame(value);
            if code.native_entry().is_none() && code.warm_up(self.budget.threshold()) {
                self.count_and_advance(value);
            }
            let entry = code.native_entry()?;
            Some(run_natively(self.vm, self.cursor, self.budget, code, entry))
        }
    }

    /// Counts an entry into hot code, or a miss, and then watches or compiles that code if it is
    /// time. Gives the time at which the profiles were read for its present version.
    unsafe fn count_and_advance(&mut self, value: Value) -> Option<u64> {
        let (code, routine) = unsafe { parts_of(value) };
        if !TierState::can_be_kept_for(routine) {
            code.ignore();
            return None;
        }
        let can_pay = self.budget.has_time() && self.budget.has_room(LEAST_CODE);
        let progress = can_pay.then(|| TierState::try_lock_for(routine, self.budget)).flatten();
        let Some(mut progress) = progress else {
            code.cool_down();
            return None;
        };
        let read_at = progress.read_at();
        match progress.advise(code, self.budget) {
            Advice::Watch => self.ops_left = WATCHED_OPS,
            Advice::Compile if let Some(ticket) = self.budget.take_ticket() => {
                progress.set_queued();
                drop(progress);
                let memory = self.vm.store.memory_of(value).map(Arc::downgrade);
                let job = Job { code: value, memory, ticket };
                code.cool_down();
                if self.budget.mode != Mode::WhenHot {
                    self.budget.compiler.compile_now(job);
                } else if !self.budget.compiler.submit(job) {
                    TierState::try_lock_for(routine, self.budget)?.start_again();
                }
            }
            Advice::Compile | Advice::Interpret => code.cool_down(),
        }
        Some(read_at)
    }

    /// Runs one op, and adds what it meets to its routine's profile.
    unsafe fn watch_op(&mut self, read_at: Option<u64>, failed: Option<&Fault>) -> Option<Exit> {
        unsafe {
            let Cursor { fp, pc, .. } = *self.cursor;
            let code = code_of(fp);
            let routine = parts_of(code).1;
            self.budget.spend(TIME_TO_WATCH);
            let Some(mut progress) = TierState::try_lock_for(routine, self.budget) else {
                return run_op(self.vm, self.cursor, failed);
            };
            let index = pc.offset_from_unsigned(routine.lowered.ops.as_ptr());
            let live = routine.liveness.before(routine.lowered.origins[index] as usize).iter();
            let locals = live.filter(|&local| local < routine.portable.locals);
            let slots = locals.map(|local| FIRST_LOCAL + local as usize);
            progress.note_slots(index, slots.map(|slot| (slot, Types::of(fp.get(slot)))));
            // A builtin may take long, and the compiler may be waiting.
            drop(progress);

            let closure = fp.get(CLOSURE_SLOT);
            let observer = Observer { vm: self.vm, code, closure, seen: Seen::default() };
            let mut seen = observer.observe(&*pc, |source| fp.source(&source));
            let exit = run_op(self.vm, self.cursor, failed);
            match exit {
                None => {
                    let goes_to = |skip: u32| self.cursor.pc == pc.wrapping_add(skip as usize);
                    seen.has_gone_on = goes_to(1);
                    seen.has_skipped = (*pc).skip().is_some_and(|&skip| goes_to(skip));
                    seen.has_delegated = self.cursor.fp.0 > fp.0 && (*pc).callee().is_none();
                }
                Some(Exit::Upkeep | Exit::OutOfFuel) => {}
                Some(_) => seen.is_unusual = true,
            }
            if let Some(mut progress) = TierState::try_lock_for(routine, self.budget) {
                progress.note_run(index, &seen, read_at);
            }
            exit
        }
    }
}

/// The code object of a frame.
///
/// # Safety
/// The frame is on the current thread's stack.
unsafe fn code_of(frame: Registers) -> Value {
    // SAFETY: a frame holds its closure or its code.
    let held = unsafe { frame.get(CLOSURE_SLOT) };
    if held.is_procedure() { held.slot(0) } else { held }
}

/// A code object's fields, and its routine.
///
/// # Safety
/// `code` is a code object, and is not freed while the results are in use.
unsafe fn parts_of<'frame>(code: Value) -> (&'frame CodeObject, &'frame Routine) {
    // SAFETY: the caller promises that the code lasts, and its region owns the routine.
    unsafe {
        let code = CodeObject::of_frame(code);
        (code, &*code.routine)
    }
}
