//! The frozen heap object through which a closure reaches its routine.

use super::Routine;
use super::op::{Op, Signature};
use crate::builtins::{Form, Run};
use ozk_store::{Kind, Store, Value};
use std::sync::atomic::{AtomicU32, AtomicUsize};

/// The raw words of a [`Kind::Code`] object: all that a call needs, in one cache line.
#[repr(C)]
pub struct CodeObject {
    _header: u64,
    pub entry: *const Op,
    pub routine: *const Routine,
    pub cost: u32,
    pub signature: Signature,
    pub frame_size: u16,
    /// The builtin that an `Invoke` may run in its place, with no frame.
    pub direct: Option<Run>,
    /// How many parameters it has, not counting the result.
    pub inputs: u16,
    pub entrance: Entrance,
    /// An `Invoke` that is a last call may give up its own frame to this callee.
    pub takes_a_frame_over: bool,
    /// Counts calls and rounds in the interpreter. Workers may lose each other's counts.
    pub(crate) heat: AtomicU32,
    /// The address of its newest native code, or 0.
    pub native: AtomicUsize,
}

/// How an `Invoke` passes its arguments.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Entrance {
    /// Only the general step knows.
    General,
    /// Each in its parameter. The frame has room for
    /// [`INLINE_ARGUMENTS`](super::op::INLINE_ARGUMENTS) and the result.
    Plain,
    /// The last parameter takes the rest.
    WithRest,
}

impl CodeObject {
    pub const WORDS: usize = size_of::<CodeObject>().div_ceil(8) - 1;
    /// Where a closure keeps its code, counting its header and its identity. Captures follow.
    pub const IN_CLOSURE: usize = 3;

    /// Fills in a blank code object. It is in a region that no one else has yet, and that will own
    /// `routine`.
    pub(super) fn fill(code: Value, routine: &Routine) {
        assert!(code.is(Kind::Code) && code.words() == 1 + CodeObject::WORDS);
        let object = code.as_ptr().cast::<CodeObject>();
        let acceptance = routine.portable.acceptance();
        let direct = routine.builtins.first().filter(|builtin| {
            builtin.form == Form::Direct
                && routine.portable.arity == 2
                && routine.portable.handlers.is_empty()
                && routine.portable.code == super::wrappers::flexible_code()
        });
        // SAFETY: the object has room for these fields, and nothing else can see it yet.
        unsafe {
            (*object).entry = routine.lowered.ops.as_ptr();
            (*object).routine = routine;
            (*object).cost = routine.lowered.cost;
            (*object).signature =
                Signature::new(routine.portable.arity as usize, routine.portable.returns);
            (*object).frame_size = routine.lowered.frame_size;
            (*object).direct = direct.map(|builtin| builtin.run);
            (*object).inputs = routine.portable.arity.saturating_sub(1) as u16;
            (*object).entrance = match acceptance {
                Some((false, _)) => Entrance::Plain,
                Some((true, _)) => Entrance::WithRest,
                None => Entrance::General,
            };
            (*object).takes_a_frame_over = matches!(acceptance, Some((_, 0)));
        }
    }

    /// The code object of what a frame holds.
    ///
    /// # Safety
    /// `held` is a closure or a code object, and that code is not freed while the result is in use.
    #[inline(always)]
    pub unsafe fn of_frame<'a>(held: Value) -> &'a CodeObject {
        // SAFETY: the frame keeps the code.
        unsafe {
            if held.is_procedure() { CodeObject::of_closure(held) } else { &*held.as_ptr().cast() }
        }
    }

    /// The code object of a closure. It reads no header, so it works in the middle of a collection.
    ///
    /// # Safety
    /// `closure` is a procedure, and its code is not freed while the result is in use.
    #[inline(always)]
    pub unsafe fn of_closure<'a>(closure: Value) -> &'a CodeObject {
        // SAFETY: a closure's first slot is a code object, which `fill` has filled.
        unsafe { &*closure.as_ptr().add(CodeObject::IN_CLOSURE).read().as_ptr().cast() }
    }
}

/// The routine of a procedure or of a code object that `_store` holds. A store lets go of code
/// only when it is collected or dropped, and the borrow rules out both:
///
/// ```compile_fail,E0502
/// # let mut machine = ozk_kernel::Machine::default();
/// let routine = ozk_kernel::code::routine_of(&machine.store, machine.kept);
/// machine.collect_all();
/// assert!(routine.is_none());
/// ```
#[inline]
pub fn routine_of(_store: &Store, value: Value) -> Option<&Routine> {
    // SAFETY: the store keeps the code for as long as it is borrowed.
    unsafe { unbounded_routine_of(value) }
}

/// Lends the routine to `read`, for those who have no store at hand and only copy from it.
#[inline]
pub(super) fn read_routine<R>(value: Value, read: impl FnOnce(&Routine) -> R) -> Option<R> {
    // SAFETY: the value is good now, and no reader in this module's parent touches a store.
    unsafe { unbounded_routine_of(value) }.map(read)
}

/// # Safety
/// The value's store is neither collected to the end nor dropped while the result is in use.
#[inline]
pub(crate) unsafe fn unbounded_routine_of<'a>(value: Value) -> Option<&'a Routine> {
    // SAFETY: linking fills every code object before a value can point to it, and the region
    // that holds the object owns the routine.
    unsafe {
        let code: &CodeObject = match value {
            _ if value.is_procedure() => CodeObject::of_closure(value),
            _ if value.is(Kind::Code) => &*value.as_ptr().cast(),
            _ => return None,
        };
        Some(&*code.routine)
    }
}
