//! Handing an op to the interpreter: by leaving native code, or for that one step.

use super::emit::Condition;
use super::state::{Form, Held};
use super::{Translator, Word};
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::{Block, InstBuilder};
use ozk_kernel::code::op::{CLOSURE_SLOT, FIRST_LOCAL, Op, Source};
use ozk_kernel::tier::{Context, LEFT, Reason, Types, services};
use std::mem::offset_of;

/// The blocks that write frames out and return. Each takes the fuel, the op with the reason, and
/// the op's frame in bytes from the function's own.
#[derive(Default)]
pub struct Exits {
    /// By the slots that each writes. Those of outer frames are left to a block that others share.
    writing: Vec<(Vec<(usize, Form)>, Block)>,
    /// The block that leaves because a callee has left. It takes only the fuel.
    passing_on: Option<Block>,
}

impl Translator<'_, '_> {
    /// Ends the current way by leaving before the current op.
    pub(super) fn leave(&mut self, reason: Reason) {
        self.leave_before(self.op(), self.activation().base, reason);
    }

    pub(super) fn leave_before(&mut self, op: &Op, base: usize, reason: Reason) {
        if self.state.is_dead {
            return;
        }
        if !self.state.is_cold {
            let cold = self.cold_block();
            self.jump(cold, &[]);
            self.cursor.goto_bottom(cold);
        }
        let op = self.address(op);
        self.leave_at(op, base, reason);
    }

    pub(super) fn leave_at(&mut self, op: Word, base: usize, reason: Reason) {
        let slots = self.state.slots.iter().enumerate();
        let unwritten: Vec<(usize, Form)> = slots
            .filter_map(|(index, slot)| {
                slot.filter(|held| !held.is_stored).map(|held| (index, held.form))
            })
            .collect();
        let place = self.plus(op, reason as i64);
        let offset = self.number(8 * base as u64);
        let here = self.cursor.position();
        let exit = self.exit_writing(&unwritten);
        self.cursor.set_position(here);
        self.jump(exit, &[self.state.fuel, place, offset]);
        self.die();
    }

    /// Leaves from the current state, and not from that before the op, where the condition fails.
    pub(super) fn leave_unless(
        &mut self,
        condition: Condition,
        op: &Op,
        base: usize,
        reason: Reason,
    ) {
        let otherwise = self.branch_off_seldom(condition);
        if otherwise.is_some() {
            let onward = self.park();
            self.resume(otherwise);
            self.leave_before(op, base, reason);
            self.resume(onward);
        }
    }

    /// A block that stores these slots and then leaves. It is made if there is none.
    fn exit_writing(&mut self, slots: &[(usize, Form)]) -> Block {
        // Neighbours in the code are the likeliest to have the same.
        let mut recent = self.exits.writing.iter().rev().take(64).chain(self.exits.writing.first());
        if let Some(&(_, block)) = recent.find(|(own, _)| own == slots) {
            return block;
        }
        let outer = slots.last().map(|&(last, _)| {
            let bases = self.activations.iter().map(|activation| activation.base);
            let base = bases.filter(|&base| base <= last).max().unwrap_or(0);
            let count = slots.partition_point(|&(index, _)| index < base);
            (count, self.exit_writing(&slots[..count]))
        });
        let block = self.cold_block();
        self.exits.writing.push((slots.to_vec(), block));
        self.cursor.goto_bottom(block);
        let [fuel, place, offset] = [(); 3].map(|()| self.parameter_of(block));
        let Some((count, outer)) = outer else {
            self.finish_leaving(fuel, place, offset);
            return block;
        };
        for &(index, form) in &slots[count..] {
            let word = self.word_of(Held::new(form, Types::ANY));
            self.store(self.frame, 8 * index, word);
        }
        self.jump(outer, &[fuel, place, offset]);
        block
    }

    fn finish_leaving(&mut self, fuel: Word, place: Word, offset: Word) {
        let frame = self.sum(self.frame, offset);
        let code = self.number(self.activations[0].subject.value.bits());
        self.store_in_context(offset_of!(Context, left_at), place);
        self.store_in_context(offset_of!(Context, left_frame), frame);
        self.store_in_context(offset_of!(Context, leaver), code);
        self.store_in_context(offset_of!(Context, leaver_frame), self.frame);
        let left = self.number(LEFT);
        self.cursor.ins().return_(&[left, fuel]);
    }

    /// Leaves too, if that is what a callee's result says. The frames have been written out.
    pub(super) fn leave_with_callee(&mut self, result: Word) {
        let has_left = self.is(result, LEFT);
        let otherwise = self.branch_off_seldom(!has_left);
        let onward = self.park();
        let passing_on = self.exits.passing_on.unwrap_or_else(|| {
            let block = self.cold_block();
            self.cursor.goto_bottom(block);
            let (fuel, left) = (self.parameter_of(block), self.number(LEFT));
            self.cursor.ins().return_(&[left, fuel]);
            block
        });
        self.exits.passing_on = Some(passing_on);
        self.die();
        self.resume(otherwise);
        self.jump(passing_on, &[self.state.fuel]);
        self.die();
        self.resume(onward);
    }

    /// Has the interpreter run the current op, and goes on wherever that leads.
    pub(super) fn step(&mut self) {
        let op = self.op();
        let at = self.at();
        let base = self.activation().base;
        let may_call = op.callee().is_some() || self.may_delegate();
        let gives_result =
            op.is_return() || matches!(op, Op::BindResult { .. } | Op::TakeResult { .. });
        if may_call || gives_result {
            self.flush_all();
        }
        self.lend_slots(gives_result);
        let frame = self.plus(self.frame, 8 * base as i64);
        let address = self.address(op);
        let outcome = self.serve(services::step as *const (), &[frame, address]);
        self.state.forget_tables();

        for next in self.successors() {
            let next_op = &self.activation().ops()[next];
            let goes_there = self.is(outcome, std::ptr::from_ref(next_op).addr() as u64);
            let otherwise = self.branch(goes_there);
            if next > at {
                self.enqueue(next)
            } else {
                self.go_back(next)
            }
            self.resume(otherwise);
        }
        let mut when = |status: u64, applies: bool, go_on: fn(&mut Self)| {
            if applies {
                let has_status = self.is(outcome, status);
                let otherwise = self.branch(has_status);
                go_on(self);
                self.resume(otherwise);
            }
        };
        when(services::RETURNED, op.is_return(), |translator| translator.finish(None));
        when(services::PUSHED, may_call && !op.is_tail_call(), |translator| {
            translator.call_what_was_entered(false);
        });
        when(services::REPLACED, op.is_last_call(), |translator| {
            translator.call_what_was_entered(true);
        });
        self.leave(Reason::Stepped);
    }

    /// Whether the op runs a builtin that may have a function called in its place.
    pub(super) fn may_delegate(&self) -> bool {
        matches!(self.op(), Op::Primitive { .. } | Op::Primitive2 { .. })
            && matches!(self.activation().ops()[self.at() + 1], Op::Resume { .. })
    }

    /// Stores what the op may read or write, and forgets what it may change.
    fn lend_slots(&mut self, gives_result: bool) {
        let (op, routine) = (self.op(), self.activation().subject.routine);
        let mut changed = Vec::new();
        let instruction = &routine.portable.code[routine.lowered.origins[self.at()] as usize];
        instruction.writes(|&local| changed.push(self.index_of(FIRST_LOCAL + local as usize)));
        match *op {
            Op::Count { counter: slot, .. } | Op::Next { cursor: slot, .. } => {
                changed.push(self.index_of(slot));
            }
            // These write a scratch slot, or what the next instruction writes.
            Op::Chain { to, .. } | Op::LoadCapture { to, .. } => changed = vec![self.index_of(to)],
            _ => {}
        }
        if gives_result && let Some(to) = self.activation().caller.and_then(|caller| caller.to) {
            changed.push(to);
        }
        for source in op.inputs() {
            match source {
                Source::Slot(slot) if self.peek(self.index_of(slot)).types.meets(Types::VAR) => {
                    changed.push(self.index_of(slot));
                }
                Source::Slot(slot) => self.flush(self.index_of(slot)),
                Source::Capture(_) => self.flush(self.index_of(CLOSURE_SLOT)),
                Source::Constant(_) | Source::Fresh(_) => {}
            }
        }
        for index in changed {
            self.flush(index);
            self.state.slots[index] = Some(Held::in_frame(Types::ANY));
        }
    }

    /// The ops of the same frame at which the interpreter may stand after the current one.
    fn successors(&self) -> Vec<usize> {
        use Op::*;
        let op = self.op();
        let ahead: &[usize] = match op {
            _ if op.is_tail_call() || op.is_return() => &[],
            Call0 { .. } | Call1 { .. } | Call2 { .. } | Call3 { .. } | Call4 { .. } => &[],
            CallMany { .. } | General => &[],
            Invoke { .. } | InvokeMany { .. } => &[2],
            Select { .. } | Get { .. } | GetOr { .. } | Has { .. } | Put { .. } => &[2, 1],
            AttributeGet { .. } | AttributeSet { .. } => &[2, 1],
            Chain { .. } | Sum { .. } | Difference { .. } | Product { .. } | Ratio { .. } => {
                &[3, 1]
            }
            SumK { .. } | DifferenceK { .. } | ProductK { .. } | RemainderK { .. } => &[3, 1],
            Calculate { .. } | CalculateK { .. } | Length { .. } | FirstOfIntegers { .. } => {
                &[3, 1]
            }
            GetField { .. } | GetCapturedField { .. } | SetField { .. } => &[3, 1],
            GetItem { .. } | GetItemK { .. } | SetItem { .. } => &[3, 1],
            SkipIfLess { .. } | SkipIfLessOrEqual { .. } | SkipIfEqual { .. } => &[4, 1],
            SkipIfLessK { .. } | SkipIfLessOrEqualK { .. } | SkipIfEqualK { .. } => &[4, 1],
            SkipIfGreaterK { .. } | SkipIfGreaterOrEqualK { .. } => &[4, 1],
            _ => &[1],
        };
        let mut successors: Vec<usize> = ahead.iter().map(|ahead| self.at() + ahead).collect();
        successors.extend(op.skip().map(|&skip| self.at() + skip as usize));
        match op {
            Switch { plan, .. } => {
                successors.extend(plan.labels.iter().map(|&(_, skip)| self.at() + skip as usize));
            }
            Count { back, .. } => successors.push(self.at() - *back as usize),
            _ => {}
        }
        successors
    }
}
