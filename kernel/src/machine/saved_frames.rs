//! Taking frames off the running thread's stack, and putting them back: the hand-off of coroutines.
//!
//! A coroutine runs on its resumer's stack. A yield moves its frames into the heap, and a resume
//! brings them back two at a time, so a switch costs the same at any depth.
//!
//! A saved frame is an object that never changes, and points to the frame that called it. So a
//! coroutine that no one can reach is garbage, a turn undoes its steps as it does any write, and
//! one that waits for the host makes just its thread wait.

use super::stack::{DEEPEST_FLEXIBLE_CALL, Frame, Stack};
use super::{Fault, Machine, Uncallable};
use crate::code::{Routine, routine_of};
use crate::portable::{LiveSet, Local};
use crate::prices;
use ozk_store::{Kind, Store, Value};
use smallvec::SmallVec;

/// The slots of a saved frame begin with its code object.
const CODE: usize = 0;
/// This slot has the index of its instruction, shifted past the flags.
const POSITION: usize = 1;
/// This slot has the saved frame that called it, or `unit`.
const BELOW: usize = 2;
/// Its live locals follow, in ascending order. The closure counts as the last local.
const LOCALS: usize = 3;

/// Its instruction is a call that is under way. Otherwise it can only have an exception raised
/// there.
const IN_CALL: usize = 1;
/// Its caller made no variable for the result.
const HAS_HOLE: usize = 2;
const FLAG_BITS: u32 = 2;

const FRAMES_AT_A_TIME: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct SavedFrame<'s> {
    object: Value,
    pub routine: &'s Routine,
    pub at: usize,
    flags: usize,
}

impl<'s> SavedFrame<'s> {
    /// Reads a saved frame, and checks its position against its code, since an image may be
    /// hostile.
    #[inline(always)]
    pub fn read(store: &'s Store, object: Value) -> Option<SavedFrame<'s>> {
        let slots = object.slots_of(Kind::Frame).filter(|slots| slots.count() >= LOCALS)?;
        let routine = routine_of(store, slots.get(CODE)?)?;
        let position = usize::try_from(slots.get(POSITION)?.as_small_int()?).ok()?;
        let frame = SavedFrame { object, routine, at: position >> FLAG_BITS, flags: position };
        let is_sound = frame.at < routine.portable.code.len()
            && (!frame.in_call() || routine.can_call_at(frame.at));
        is_sound.then_some(frame)
    }

    pub fn in_call(self) -> bool {
        self.flags & IN_CALL != 0
    }

    pub fn below(self) -> Value {
        self.object.slot(BELOW)
    }

    #[inline(always)]
    fn live(self) -> LiveSet<'s> {
        Frame { base: 0, routine: self.routine, at: self.at, in_call: self.in_call() }.live()
    }

    #[inline(always)]
    pub fn locals(self) -> impl Iterator<Item = (Local, Value)> {
        let hole = self.routine.portable.result().filter(|_| self.flags & HAS_HOLE != 0);
        let values = self.live().iter().zip(self.object.slots().skip(LOCALS));
        values.map(move |(local, value)| {
            (local, if Some(local) == hole { Value::HOLE } else { value })
        })
    }

    pub fn code(self) -> Value {
        self.object.slot(CODE)
    }

    /// The frame's object, the slot of its closure, and the closure, if it still has one.
    pub fn place_of_closure(self) -> Option<(Value, usize, Value)> {
        let slot = self.object.slot_count() - 1;
        let has_one = self.live().contains(self.routine.portable.locals) && self.has_its_values();
        has_one.then(|| (self.object, slot, self.object.slot(slot)))
    }

    /// Whether it has a value for each live local, and the right closure if it needs one.
    pub fn has_its_values(self) -> bool {
        let last = self.object.slot(self.object.slot_count() - 1);
        let live = self.live();
        let needs_closure = live.contains(self.routine.portable.locals);
        live.count() == self.object.slot_count() - LOCALS
            && (!needs_closure || (last.is_procedure() && last.slot(0) == self.object.slot(CODE)))
    }
}

/// The frame as an object, on top of the chain `below`.
#[inline]
pub(super) fn save(store: &mut Store, stack: &Stack, frame: Frame, below: Value) -> Value {
    let live = frame.live();
    let mut position = frame.at << FLAG_BITS | usize::from(frame.in_call);
    let result = frame.routine.portable.result().filter(|&local| live.contains(local));
    if result.is_some_and(|local| stack.word(frame.word_of(local)) == Value::HOLE) {
        position |= HAS_HOLE;
    }
    let head = [stack.code_of(frame), Value::count(position), below];
    let mut locals = live.iter();
    store.make_with(Kind::Frame, LOCALS + live.count(), |slot| match head.get(slot) {
        Some(&value) => value,
        None => {
            let value = locals.next().map(|local| stack.word(frame.word_of(local)));
            value.filter(|&value| value != Value::HOLE).unwrap_or(Value::UNIT)
        }
    })
}

/// Whether the last slot of a saved frame is its closure. This reads none of its values.
pub fn keeps_its_closure(store: &Store, frame: Value) -> bool {
    SavedFrame::read(store, frame)
        .is_some_and(|frame| frame.live().contains(frame.routine.portable.locals))
}

impl Machine {
    /// Takes so many frames off the stack, from the builtin's own on, and ends the call of the
    /// frame under them with `results`. Gives a chain of those frames on top of the chain `below`;
    /// the builtin's own is left out unless it `keeps_own`. The builtin then returns
    /// [`Fault::Moved`].
    pub fn save_frames(
        &mut self,
        count: usize,
        keeps_own: bool,
        below: Value,
        results: Value,
    ) -> Result<Value, Fault> {
        assert!(self.lends_stack && count > 0, "the builtin has counted the frames");
        let stack = &self.threads[self.current()].stack;
        let mut frames = SmallVec::<[Frame; 8]>::new();
        for frame in stack.frames().take(count + 1) {
            // SAFETY: the frames are used only within this call, which does not collect.
            frames.push(unsafe { frame.unbounded() });
        }
        let receiver =
            frames.pop().filter(|_| frames.len() == count).expect("a frame is under them");
        self.afford(frames[0].end() - receiver.end() + LOCALS * count)?;
        self.charge(prices::FRAME_MOVED * count as u64);

        let index = self.current();
        let stack = &mut self.threads[index].stack;
        let mut chain = below;
        for &frame in frames[usize::from(!keeps_own)..].iter().rev() {
            chain = save(&mut self.store, stack, frame, chain);
        }
        stack.finish_call(receiver, results);
        Ok(chain)
    }

    /// Puts the first few frames of a chain back, as if the builtin had called them. The innermost
    /// gets the results of its call, or else the exception. Gives the rest of the chain, which the
    /// builtin's caller goes on with when these have ended, and the fault for the builtin to
    /// return.
    pub fn restore_frames(
        &mut self,
        chain: Value,
        outcome: Result<Value, Value>,
    ) -> Result<Result<(Value, Fault), Uncallable>, Fault> {
        if !self.lends_stack {
            return Err(Fault::NeedsStack);
        }
        // SAFETY: the frame is used only within this call, which is a part of one instruction.
        let mut caller = unsafe { self.running_frame() };
        assert!(
            caller.routine.can_call_at(caller.at),
            "the builtin has not declared that it calls"
        );
        let index = self.current();
        let mut rest = chain;
        let mut saved = SmallVec::<[SavedFrame; FRAMES_AT_A_TIME]>::new();
        while rest != Value::UNIT && saved.len() < FRAMES_AT_A_TIME {
            let may_be_between_steps = saved.is_empty() && outcome.is_err();
            let frame = SavedFrame::read(&self.store, rest).filter(|frame| {
                frame.has_its_values() && (frame.in_call() || may_be_between_steps)
            });
            let Some(frame) = frame else { return Ok(Err(Uncallable::NotAFunction)) };
            rest = frame.below();
            saved.push(frame);
        }
        let words: usize =
            saved.iter().map(|frame| usize::from(frame.routine.lowered.frame_size)).sum();
        if saved.is_empty() {
            return Ok(Err(Uncallable::NotAFunction));
        }
        if caller.end() + words > DEEPEST_FLEXIBLE_CALL {
            return Ok(Err(Uncallable::TooDeep));
        }
        self.check_room(8 * words)?;

        let stack = &mut self.threads[index].stack;
        let before = stack.bytes();
        caller.instr().writes(|&to| stack.write(to, Value::UNIT));
        let mut fuel = prices::VALUES_PASSED.of(words);
        for frame in saved.iter().rev() {
            let base = caller.end();
            stack.push(Some(caller), frame.object.slot(CODE), frame.at);
            caller = Frame { base, routine: frame.routine, at: frame.at, in_call: frame.in_call() };
            for (local, value) in frame.locals() {
                stack.set_word(caller.word_of(local), value);
            }
            fuel += prices::FRAME_MOVED;
        }
        let fault = match outcome {
            Ok(results) => {
                stack.finish_call(caller, results);
                Fault::Moved
            }
            Err(exception) => {
                // It now stands before its call, and has none of the operands that only that reads.
                let was_live = caller.live();
                for local in
                    (0..caller.routine.portable.locals).filter(|&local| !was_live.contains(local))
                {
                    stack.write(local, Value::UNIT);
                }
                Fault::Raise(exception)
            }
        };
        self.meter.stack_bytes += stack.bytes() - before;
        drop(saved);
        self.charge(fuel);
        Ok(Ok((rest, fault)))
    }
}
