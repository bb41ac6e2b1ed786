//! What native code is given, and what it leaves behind.
//!
//! A native function takes the address of a frame that stands at its first op, whose entry has been
//! paid for, and the fuel. It gives a word and the fuel. The word is the result for the caller's
//! slot, or the hole if that slot needs none, or [`LEFT`].

use crate::Machine;
use crate::code::op::{MOST_VALUES, Op};
use crate::machine::Fault;
use crate::machine::interpret::{Cursor, Exit};
use crate::machine::registers::Registers;
use crate::machine::stack::address_word;
use ozk_store::layout::{space, tag};
use ozk_store::{Table, Value};
use std::any::Any;
use std::mem::MaybeUninit;

/// Calls between native functions may take so much of the host's stack. A deeper one is made by
/// the interpreter, once they have all left.
const HOST_STACK_BYTES: usize = 48 * 1024;

/// Native code has written out all its frames, and the context says where the thread is. Like the
/// hole, it has the tag of a marker.
pub const LEFT: u64 = 2 << 8 | tag::MARKER;

/// Runs the native function at the address, on a frame. The fuel is in the context, before and
/// after.
pub type Enter = unsafe extern "C" fn(*mut Context, usize, *mut Value) -> u64;

/// Why native code has left. It is in the low bits of [`Context::left_at`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reason {
    /// The op needs fuel, room or a callee's native code, or is one that only the interpreter has.
    Upkeep,
    /// It has met what was left out.
    Miss,
    /// Its builtin has been run, and has given a fault.
    Fault,
    /// The interpreter has run it, and the context has where that has led.
    Stepped,
}

#[repr(C)]
pub struct Context {
    pub machine: *mut Machine,
    pub stack_end: *mut Value,
    /// Native code calls no more of its own kind once the host's stack has grown down to here.
    pub host_stack_floor: usize,
    /// If an object's pointer has this bit, a write to it may need the whole barrier. It is 0 while
    /// the store neither records nor tracks.
    pub guarded_space: u64,
    /// See [`ozk_store::Store::barrier_masks`].
    pub exempt_flags: u64,
    pub watched_flags: u64,
    /// See [`Machine::dynamic_state`]. It is `unit` if there was none.
    pub dynamic_state: Value,
    /// The op at which to start, if that is the head of a loop. Native code puts 0 back.
    pub loop_entry: usize,
    /// The fuel. It is up to date only while a service runs, and on the way in and out.
    pub fuel: i64,
    /// The address of the op before which native code has left, and the [`Reason`].
    pub left_at: usize,
    pub left_frame: *mut Value,
    /// The code object and the frame of the function that has left, which may have had that op
    /// inlined.
    pub leaver: Value,
    pub leaver_frame: *mut Value,
    /// The native code of the frame that [`super::services::step`] has entered.
    pub callee_entry: usize,
    /// The inputs of a builtin, and the further results of a service.
    pub values: [MaybeUninit<Value>; MOST_VALUES],
    pub(super) stepped: MaybeUninit<Cursor>,
    pub(super) exit: Option<Exit>,
    pub(super) fault: Option<Fault>,
    /// A panic cannot unwind through native code, so it is carried round.
    pub(super) panic: Option<Box<dyn Any + Send>>,
}

impl Context {
    #[inline(always)]
    pub(super) fn new(machine: &mut Machine, cursor: &Cursor, is_at_a_loop: bool) -> Context {
        let masks = machine.store.barrier_masks();
        let (exempt_flags, watched_flags) = masks.unwrap_or_default();
        let on_the_host_stack = 0u8;
        Context {
            dynamic_state: machine.dynamic_state().map_or(Value::UNIT, Table::value),
            machine,
            stack_end: cursor.stack_end,
            host_stack_floor: (&raw const on_the_host_stack)
                .addr()
                .saturating_sub(HOST_STACK_BYTES),
            guarded_space: if masks.is_some() { space::OLD & !space::YOUNG } else { 0 },
            exempt_flags,
            watched_flags,
            loop_entry: if is_at_a_loop { cursor.pc.expose_provenance() } else { 0 },
            fuel: cursor.fuel,
            left_at: 0,
            left_frame: std::ptr::null_mut(),
            leaver: Value::UNIT,
            leaver_frame: std::ptr::null_mut(),
            callee_entry: 0,
            values: [MaybeUninit::uninit(); MOST_VALUES],
            stepped: MaybeUninit::uninit(),
            exit: None,
            fault: None,
            panic: None,
        }
    }

    /// Puts the cursor where native code has left, and says why it has.
    ///
    /// # Safety
    /// The native code has given [`LEFT`].
    #[inline(always)]
    pub(super) unsafe fn take_place(&self, cursor: &mut Cursor) -> Reason {
        const REASONS: [Reason; 4] = [Reason::Upkeep, Reason::Miss, Reason::Fault, Reason::Stepped];
        let reason = REASONS[self.left_at % REASONS.len()];
        if reason == Reason::Stepped {
            // SAFETY: native code gives this reason only after `services::step`, which has written
            // it.
            let stepped = unsafe { self.stepped.assume_init() };
            cursor.fp = stepped.fp;
            cursor.pc = stepped.pc;
        } else {
            cursor.fp = Registers(self.left_frame);
            cursor.pc = std::ptr::with_exposed_provenance(self.left_at - reason as usize);
        }
        reason
    }
}

/// What a callee's frame holds, for the `Resume` that follows the call.
pub fn return_address(resume: &Op) -> Value {
    address_word(resume)
}

/// Where the fields of an [`Op::Resume`] are, in bytes.
pub struct ResumeLayout {
    pub wants_one: usize,
    pub to: usize,
    pub frame_size: usize,
}

impl ResumeLayout {
    pub fn find() -> ResumeLayout {
        let op = &crate::code::op::BOTTOM[0];
        let Op::Resume { wants_one, to, frame_size, .. } = op else { unreachable!("it is one") };
        let start = std::ptr::from_ref(op).addr();
        ResumeLayout {
            wants_one: std::ptr::from_ref(wants_one).addr() - start,
            to: std::ptr::from_ref(to).addr() - start,
            frame_size: std::ptr::from_ref(frame_size).addr() - start,
        }
    }
}
