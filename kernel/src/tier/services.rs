//! What native code calls. Each is the interpreter's own code for the same thing.
//!
//! # Safety
//! For each function: the context is that of the running native code, and the values are good in
//! its machine's store.
#![allow(clippy::missing_safety_doc, reason = "it is the same for all, and stands above")]

use super::Context;
use crate::Machine;
use crate::builtins::Run;
use crate::code::CodeObject;
use crate::code::op::{CLOSURE_SLOT, Holder, Op};
use crate::machine::interpret::{Cursor, run_op};
use crate::machine::registers::Registers;
use crate::machine::{dynamic, lookup};
use ozk_store::Value;
use ozk_store::layout::tag;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// What a service gives where the interpreter's common case does not apply, or a builtin has a
/// fault.
pub const FAILED: u64 = Value::HOLE.bits();
/// What one gives for an item or an entry that is not there.
pub const ABSENT: u64 = 3 << 8 | tag::MARKER;

// What `step` gives, unless that is the address of the next op in the same frame.
/// Native code has to leave, with [`super::Reason::Stepped`].
pub const STOPPED: u64 = FAILED;
/// A callee's frame is above the op's, or has taken its place. The context has its native code.
pub const PUSHED: u64 = 1;
pub const REPLACED: u64 = 2;
/// The frame has returned, and its caller's slot has the result.
pub const RETURNED: u64 = 3;

/// Runs a service, and keeps a panic in it from unwinding into native code.
#[inline(always)]
unsafe fn serve(
    context: *mut Context,
    service: impl FnOnce(&mut Context, &mut Machine) -> u64,
) -> u64 {
    // SAFETY: native code holds no reference to either, and waits for this to return.
    let (context, machine) = unsafe { (&mut *context, &mut *(*context).machine) };
    catch_unwind(AssertUnwindSafe(|| service(context, machine))).unwrap_or_else(|panic| {
        // With no fuel, native code leaves at its next call or loop at the latest.
        context.panic = Some(panic);
        context.fuel = 0;
        FAILED
    })
}

/// Has the interpreter run one op, whose inputs are in the frame.
pub unsafe extern "C" fn step(context: *mut Context, frame: *mut Value, op: *const Op) -> u64 {
    // SAFETY: the op is one of the frame's routine, and a callee's frame is left at its first.
    unsafe {
        serve(context, |context, machine| {
            let (fuel, stack_end) = (context.fuel, context.stack_end);
            let cursor =
                context.stepped.write(Cursor { fp: Registers(frame), pc: op, fuel, stack_end });
            let exit = run_op(machine, cursor, None);
            context.fuel = cursor.fuel;
            if exit.is_some() {
                context.exit = exit;
                return STOPPED;
            }
            if cursor.fp.0 < frame {
                return RETURNED;
            }
            if cursor.fp.0 == frame && (*op).callee().is_none() {
                return cursor.pc.addr() as u64;
            }
            let code = CodeObject::of_frame(cursor.fp.get(CLOSURE_SLOT));
            if cursor.pc != code.entry {
                return cursor.pc.addr() as u64;
            }
            let Some(entry) = code.native_entry() else { return STOPPED };
            context.callee_entry = entry;
            if cursor.fp.0 == frame { REPLACED } else { PUSHED }
        })
    }
}

/// Runs a builtin on so many of the context's values.
#[allow(improper_ctypes_definitions, reason = "native code only passes the pointer on")]
pub unsafe extern "C" fn builtin(context: *mut Context, run: Run, count: usize) -> u64 {
    // SAFETY: native code has written that many.
    unsafe {
        serve(context, |context, machine| {
            machine.fuel = context.fuel;
            let outcome =
                run(machine, std::slice::from_raw_parts(context.values.as_ptr().cast(), count));
            context.fuel = machine.fuel;
            outcome.map(Value::bits).unwrap_or_else(|fault| {
                context.fault = Some(fault);
                FAILED
            })
        })
    }
}

/// The whole write barrier, for the slot at this address.
pub unsafe extern "C" fn write(
    context: *mut Context,
    object: Value,
    slot: *mut Value,
    value: Value,
) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |_, machine| {
            let slots = object.all_slots();
            let from_the_end = object.as_ptr().add(object.words()).offset_from_unsigned(slot);
            machine.store.set(slots, slots.count() - from_the_end, value);
            0
        })
    }
}

/// Looks up an item of a record, an array or a dictionary.
pub unsafe extern "C" fn item(context: *mut Context, holder: Value, key: Value, of: Holder) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |context, _| {
            let found = lookup::item(of, holder, key, &mut context.fuel);
            found.map_or(FAILED, |item| item.map_or(ABSENT, Value::bits))
        })
    }
}

/// Changes an item that an array or a dictionary has. Gives 0 if it has done so.
pub unsafe extern "C" fn replace_item(
    context: *mut Context,
    holder: Value,
    key: Value,
    item: Value,
    of: Holder,
) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |context, machine| {
            let fuel = &mut context.fuel;
            if lookup::replace(&mut machine.store, of, holder, key, item, fuel) {
                0
            } else {
                FAILED
            }
        })
    }
}

/// Looks up an item of a table, or of its fallbacks.
pub unsafe extern "C" fn table_item(context: *mut Context, table: Value, key: Value) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |context, _| {
            dynamic::item(table, key, &mut context.fuel).map_or(FAILED, Value::bits)
        })
    }
}

/// Sets an item of a table, unless that has to grow or to ask its metatable. Gives 0 if it has done
/// so.
pub unsafe extern "C" fn set_table_item(
    context: *mut Context,
    table: Value,
    key: Value,
    item: Value,
) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |_, machine| {
            if dynamic::set_item(&mut machine.store, table, key, item) { 0 } else { FAILED }
        })
    }
}

/// Gives the new cursor, and leaves the key and the item in the context's values.
pub unsafe extern "C" fn next_entry(context: *mut Context, table: Value, cursor: Value) -> u64 {
    // SAFETY: see the top of this file.
    unsafe {
        serve(context, |context, _| match dynamic::next_entry(table, cursor) {
            Some(Some([cursor, key, item])) => {
                context.values[0].write(key);
                context.values[1].write(item);
                cursor.bits()
            }
            Some(None) => ABSENT,
            None => FAILED,
        })
    }
}
