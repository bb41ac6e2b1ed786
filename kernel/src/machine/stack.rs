//! A thread's frames. They are plain data, so a thread can be stopped, traced and packed anywhere.
//!
//! ```text
//! spare | return closure locals... scratch... | return closure locals... scratch... |
//!         ^ first frame                         ^ base
//! ```
//!
//! Only live locals hold values; the other words hold whatever was there last. Once a frame
//! has no use for its captures, a collection puts the bare code in place of the closure.

use crate::code::op::{BOTTOM, CLOSURE_SLOT, FIRST_LOCAL, Op, RETURN_SLOT};
use crate::code::{Routine, unbounded_routine_of};
use crate::portable::{Instr, LiveSet, Local, Operand};
use ozk_store::{Collection, Value};

/// A stack grows by half until that is more than this many words, and later by a sixteenth.
const LARGE_STEP: usize = 32 * 1024;
/// A flexible call whose frame would end beyond this word is refused, so that a program can catch
/// a runaway recursion. A stack stops growing here first, which sends such a call to the general
/// step.
pub(super) const DEEPEST_FLEXIBLE_CALL: usize = 1 << 21;

#[derive(Clone)]
pub(crate) struct Stack {
    pub(super) words: Vec<Value>,
    /// The index of the top frame's first word.
    pub(super) base: usize,
    /// An op of the top frame's routine. Outside the interpreter, one that needs no scratch slot.
    pub(super) pc: *const Op,
}

// SAFETY: `pc` points to immutable code, which the frames keep alive.
unsafe impl Send for Stack {}

impl Drop for Stack {
    fn drop(&mut self) {
        /// About what the machine and the scheduler keep for a thread, and for a kell of one
        /// thread.
        const BOOKKEEPING_BYTES: usize = 512;
        ozk_store::note_freed(self.bytes() + BOOKKEEPING_BYTES);
    }
}

/// Where a thread can go on: a frame's base, and the first op of one of its instructions.
#[derive(Clone, Copy)]
pub(super) struct Position {
    base: usize,
    pc: *const Op,
}

/// One frame. It borrows its stack, which holds its code, so no collection can free that meanwhile.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'r> {
    pub base: usize,
    pub routine: &'r Routine,
    /// The instruction that it is at.
    pub at: usize,
    /// Whether that is a call under way, and not the next thing to run.
    pub in_call: bool,
}

impl<'r> Frame<'r> {
    pub fn instr(&self) -> &'r Instr {
        &self.routine.portable.code[self.at]
    }

    #[inline(always)]
    pub fn live(&self) -> LiveSet<'r> {
        let Routine { liveness, portable, .. } = self.routine;
        if self.in_call {
            liveness.during_call(portable, self.at)
        } else {
            liveness.before(self.at)
        }
    }

    pub fn end(&self) -> usize {
        self.base + usize::from(self.routine.lowered.frame_size)
    }

    /// The word of a local, or of the closure, which liveness counts as the last local.
    pub fn word_of(&self, local: Local) -> usize {
        self.base
            + if local == self.routine.portable.locals {
                CLOSURE_SLOT
            } else {
                FIRST_LOCAL + local as usize
            }
    }

    #[inline]
    pub(super) fn position(&self, at: usize) -> Position {
        let lowered = &self.routine.lowered;
        Position { base: self.base, pc: &lowered.ops[lowered.entries[at] as usize] }
    }

    /// The same frame without its borrow, so that its stack can be changed.
    ///
    /// # Safety
    /// No collection of the stack's store ends while the result is in use, and the store is not
    /// dropped.
    #[inline]
    pub(super) unsafe fn unbounded<'any>(self) -> Frame<'any> {
        // SAFETY: only those two things free a routine.
        let routine = unsafe { &*std::ptr::from_ref(self.routine) };
        Frame { base: self.base, routine, at: self.at, in_call: self.in_call }
    }

    fn return_address(&self) -> Value {
        let lowered = &self.routine.lowered;
        address_word(&lowered.ops[lowered.entries[self.at + 1] as usize - 1])
    }
}

/// A return address as a frame holds it. An op is aligned, so its address looks like an integer.
#[inline(always)]
pub(crate) fn address_word(op: *const Op) -> Value {
    Value::from_doubled(op.expose_provenance() as i64)
}

#[inline(always)]
pub(super) fn word_address(word: Value) -> *const Op {
    std::ptr::with_exposed_provenance(word.bits() as usize)
}

/// The routine of a word that is in a frame, or is about to be.
fn routine(closure_or_code: &Value) -> &Routine {
    // SAFETY: only the end of a collection frees code. Either the word is in a stack, which that
    // collection would have to borrow, or it is an argument of a method here, and none collects.
    unsafe { unbounded_routine_of(*closure_or_code) }
        .expect("a frame holds its closure or its code")
}

impl Stack {
    /// A stack with no frame yet. It must get one before anything else is asked of it.
    pub fn empty() -> Stack {
        Stack { words: Vec::new(), base: 0, pc: std::ptr::null() }
    }

    /// The stack of a thread that is about to run `{procedure arguments...}`, and the fuel for
    /// that. It can grow to `room` words where it is.
    pub fn new(procedure: Value, arguments: &[Value], room: usize) -> (Stack, u32) {
        let mut stack = Stack::empty();
        stack.words.reserve_exact(room);
        stack.push(None, procedure, 0);
        assert!(arguments.len() == routine(&procedure).portable.arity as usize);
        stack.set_arguments(arguments);
        (stack, routine(&procedure).lowered.cost)
    }

    pub fn bytes(&self) -> usize {
        8 * self.words.len()
    }

    #[inline]
    pub fn top_frame(&self) -> Frame<'_> {
        let routine = routine(&self.words[self.base + CLOSURE_SLOT]);
        let index = (self.pc.addr() - routine.lowered.ops.as_ptr().addr()) / size_of::<Op>();
        Frame {
            base: self.base,
            routine,
            at: routine.lowered.origins[index] as usize,
            in_call: false,
        }
    }

    /// The slot for the frame's result, its caller's base, and the caller's instruction.
    #[inline]
    fn resumption(&self, base: usize) -> (usize, usize, usize) {
        // SAFETY: a frame's return address is a `Resume` of its caller's routine, or the bottom
        // one.
        match *unsafe { &*word_address(self.words[base + RETURN_SLOT]) } {
            Op::Resume { to, frame_size, at, .. } => {
                (to.into(), base - usize::from(frame_size), at as usize)
            }
            _ => unreachable!("a return address is a Resume"),
        }
    }

    /// Whether the top frame's caller takes only the first of its results.
    pub fn caller_wants_one(&self) -> bool {
        // SAFETY: a frame's return address is a `Resume` of its caller's routine, or the bottom
        // one.
        let resume = unsafe { &*word_address(self.words[self.base + RETURN_SLOT]) };
        matches!(resume, Op::Resume { wants_one: true, .. })
    }

    #[inline(always)]
    pub fn caller(&self, frame: Frame) -> Option<Frame<'_>> {
        let (_, base, at) = self.resumption(frame.base);
        (base > 0).then(|| Frame {
            base,
            routine: routine(&self.words[base + CLOSURE_SLOT]),
            at,
            in_call: true,
        })
    }

    /// The frames, innermost first.
    #[inline(always)]
    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        // A caller is found only when it is asked for.
        let mut last = None;
        std::iter::from_fn(move || {
            last = Some(last.map_or_else(|| Some(self.top_frame()), |frame| self.caller(frame))?);
            last
        })
    }

    pub fn word(&self, index: usize) -> Value {
        self.words[index]
    }

    pub fn set_word(&mut self, index: usize, value: Value) {
        self.words[index] = value;
    }

    pub fn code_of(&self, frame: Frame) -> Value {
        let held = self.words[frame.base + CLOSURE_SLOT];
        if held.is_procedure() { held.slot(0) } else { held }
    }

    /// A live operand of the frame, not resolved.
    #[inline]
    pub fn read(&self, frame: Frame, operand: Operand) -> Value {
        match operand {
            Operand::Local(local) => self.words[frame.base + FIRST_LOCAL + local as usize],
            Operand::Capture(index) => {
                self.words[frame.base + CLOSURE_SLOT].slot(1 + index as usize)
            }
            Operand::Constant(index) => frame.routine.constants[index as usize],
        }
    }

    #[inline]
    pub fn write(&mut self, local: Local, value: Value) {
        self.words[self.base + FIRST_LOCAL + local as usize] = value;
    }

    /// Makes the position's frame the top one.
    #[inline]
    pub(super) fn go_to(&mut self, position: Position) {
        self.base = position.base;
        self.pc = position.pc;
    }

    /// Goes back to the first op of the top frame's instruction.
    #[inline]
    pub fn rewind(&mut self) {
        let top = self.top_frame();
        self.go_to(top.position(top.at));
    }

    /// The bytes that the stack would grow by, to hold a frame of `callee` at `base`.
    pub fn growth(&self, base: usize, callee: &Routine) -> usize {
        let end = base + usize::from(callee.lowered.frame_size);
        let length = self.words.len();
        if end <= length {
            return 0;
        }
        // A large stack grows in small steps, so that it can use nearly all its kell's limit.
        let usual_step = (length / 2).min(LARGE_STEP).max(length / 16);
        let mut step = usual_step.max(end - length);
        if end <= DEEPEST_FLEXIBLE_CALL {
            step = step.min(DEEPEST_FLEXIBLE_CALL - length);
        }
        8 * step
    }

    /// Puts a frame at `base`, keeping the return address that is there.
    #[inline]
    fn place(&mut self, base: usize, closure_or_code: Value, at: usize) {
        let routine = routine(&closure_or_code);
        if base + usize::from(routine.lowered.frame_size) > self.words.len() {
            let more = self.growth(base, routine) / 8;
            self.words.reserve_exact(more);
            self.words.resize(self.words.len() + more, Value::UNIT);
        }
        self.words[base + CLOSURE_SLOT] = closure_or_code;
        self.go_to(Frame { base, routine, at, in_call: false }.position(at));
    }

    /// Adds a frame above `caller`, which is at a call. Its live locals are yet to be written.
    #[inline]
    pub fn push(&mut self, caller: Option<Frame>, closure_or_code: Value, at: usize) {
        let base = caller.map_or(1, |caller| caller.end());
        self.place(base, closure_or_code, at);
        self.words[base + RETURN_SLOT] =
            caller.map_or(address_word(BOTTOM.as_ptr()), |caller| caller.return_address());
    }

    /// Replaces the top frame. Its arguments are yet to be written.
    pub fn replace(&mut self, closure: Value) {
        self.place(self.base, closure, 0);
    }

    pub fn set_arguments(&mut self, arguments: &[Value]) {
        self.words[self.base + FIRST_LOCAL..][..arguments.len()].copy_from_slice(arguments);
    }

    /// Gives the top frame's caller the result that it made no variable for.
    pub fn give_result(&mut self, value: Value) {
        let (slot, base, _) = self.resumption(self.base);
        self.words[base + slot] = value;
    }

    /// Leaves the top frame. Returns false, and leaves it there, if it is the only one.
    pub fn pop(&mut self, top: Frame) -> bool {
        let Some(caller) = self.caller(top) else { return false };
        self.go_to(caller.position(caller.at + 1));
        true
    }

    /// Finishes the builtin that the top frame is at.
    #[inline(always)]
    pub fn finish_primitive(&mut self, result: Value) {
        // SAFETY: `pc` is an op of the top frame's routine.
        let (Op::Primitive { to, .. } | Op::Primitive1 { to, .. } | Op::Primitive2 { to, .. }) =
            (unsafe { &*self.pc })
        else {
            return self.finish_instruction(result);
        };
        self.words[self.base + usize::from(*to)] = result;
        self.pc = self.pc.wrapping_add(1);
        // SAFETY: an op follows, since control does not run off the end. Only a `Resume` can be of
        // the same instruction.
        if let Op::Resume { .. } = unsafe { &*self.pc } {
            self.pc = self.pc.wrapping_add(1);
        }
    }

    fn finish_instruction(&mut self, result: Value) {
        let top = self.top_frame();
        let next = top.position(top.at + 1);
        if let Instr::Primitive { to: Some(to), .. } = *top.instr() {
            self.write(to, result);
        }
        self.go_to(next);
    }

    /// Makes this frame, whose call is under way, the top one, and ends that call with these
    /// results.
    pub(super) fn finish_call(&mut self, frame: Frame, results: Value) {
        let lowered = &frame.routine.lowered;
        let Op::Resume { wants_one, to, .. } =
            lowered.ops[lowered.entries[frame.at + 1] as usize - 1]
        else {
            unreachable!("a call ends with a Resume")
        };
        self.words[frame.base + usize::from(to)] =
            if wants_one { crate::values::nth(results, 0) } else { results };
        self.go_to(frame.position(frame.at + 1));
    }

    /// The first argument of the builtin that the top frame is at.
    pub fn first_argument(&self) -> Value {
        let top = self.top_frame();
        match top.instr() {
            Instr::Primitive { arguments, .. } => {
                arguments.first().map_or(Value::UNIT, |&first| self.read(top, first).resolve())
            }
            _ => Value::UNIT,
        }
    }

    /// Traces the live locals. A closure that its frame no longer needs gives way to its code.
    pub fn trace(&mut self, collection: &mut Collection) {
        // SAFETY: the collection is borrowed, so it cannot end before this does.
        let mut next = Some(unsafe { self.top_frame().unbounded() });
        while let Some(frame) = next {
            // SAFETY: as above.
            next = self.caller(frame).map(|caller| unsafe { caller.unbounded() });
            let live = frame.live();
            let held = &mut self.words[frame.base + CLOSURE_SLOT];
            if !live.contains(frame.routine.portable.locals) {
                if held.is_procedure() {
                    // SAFETY: the word is inside the closure, and a collection overwrites only the
                    // header.
                    *held =
                        unsafe { held.as_ptr().add(crate::code::CodeObject::IN_CLOSURE).read() };
                }
                collection.trace(held);
            }
            live.iter().for_each(|local| collection.trace(&mut self.words[frame.word_of(local)]));
        }
    }

    /// Visits each live value, and says whether it is a frame's closure or code.
    pub fn for_each_live(&mut self, visit: &mut impl FnMut(&mut Value, bool)) {
        // SAFETY: a collection would have to trace this stack, which is borrowed until this
        // returns.
        let mut next = Some(unsafe { self.top_frame().unbounded() });
        while let Some(frame) = next {
            // SAFETY: as above.
            next = self.caller(frame).map(|caller| unsafe { caller.unbounded() });
            let locals =
                frame.live().iter().filter(|&local| local != frame.routine.portable.locals);
            locals.for_each(|local| visit(&mut self.words[frame.word_of(local)], false));
            visit(&mut self.words[frame.base + CLOSURE_SLOT], true);
        }
    }

    /// Gives back what a deep recursion has left unused, and returns the bytes.
    pub fn shrink(&mut self) -> usize {
        let (before, needed) = (self.bytes(), self.top_frame().end());
        if self.words.len() > 4 * needed + 256 {
            self.words.truncate(2 * needed);
            self.words.shrink_to_fit();
        }
        before - self.bytes()
    }

    /// As [`Stack::shrink`], when memory is short.
    pub fn trim(&mut self) -> usize {
        let before = self.bytes();
        if before > 4096 {
            let needed = self.top_frame().end();
            self.words.truncate(needed + needed / 16);
            self.words.shrink_to_fit();
        }
        before - self.bytes()
    }
}
