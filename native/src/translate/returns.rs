//! Giving results, and returning.

use super::emit::Condition;
use super::state::Held;
use super::{Caller, Translator, Word};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{MOST_VALUES, RETURN_SLOT, Slot, Source, Values};
use ozk_kernel::tier::{ResumeLayout, Types};
use ozk_kernel::values;
use ozk_store::{Kind, Value};

impl Translator<'_, '_> {
    /// Leaves the current frame, with the result for its caller's slot, if that needs one.
    pub(super) fn finish(&mut self, result: Option<Held>) {
        if self.state.is_dead {
            return;
        }
        let Some(caller) = self.activation().caller else {
            let result = self.word_of(result.unwrap_or(Held::constant(Value::HOLE)));
            self.cursor.ins().return_(&[result, self.state.fuel]);
            return self.die();
        };
        if let (Some(to), Some(result)) = (caller.to, result) {
            self.write_at(to, result);
        }
        self.state.slots.truncate(self.activation().base);
        self.state.carried = None;
        let edge = self.park();
        self.activation_mut().returns.push(edge);
    }

    /// Takes the likely cases: that the caller has made no variable for the result, and that it
    /// has.
    fn by_result(
        &mut self,
        slot: Slot,
        on_hole: impl FnOnce(&mut Self),
        on_other: impl FnOnce(&mut Self, Held),
    ) {
        let result = self.operand(Source::Slot(slot));
        if result.likely.meets(Types::MARKER) {
            let is_hole = self.is_value(result.held, Value::HOLE);
            let otherwise = match result.likely {
                Types::MARKER => self.guard_as_branch(is_hole),
                _ => self.branch(is_hole),
            };
            on_hole(self);
            self.resume(otherwise);
        }
        self.handled(result, Types::MARKER | Types::VAR);
        on_other(self, result.held);
    }

    pub(super) fn give_and_return(&mut self, result: Slot, value: Source) {
        let value = self.read(value);
        self.by_result(
            result,
            |translator| translator.finish(Some(value)),
            |translator, variable| {
                translator.bind(variable, value);
                translator.finish(None);
            },
        );
    }

    /// The `Resume` that the function's own frame returns to.
    fn resume_op(&mut self) -> Word {
        self.load(self.frame, 8 * RETURN_SLOT)
    }

    fn give(&mut self, value: Held) {
        match self.activation().caller {
            Some(Caller { to: Some(to), .. }) => self.write_at(to, value),
            Some(Caller { to: None, .. }) => {}
            None => {
                let (resume, layout) = (self.resume_op(), ResumeLayout::find());
                let to = self.load_u16(resume, layout.to);
                let size = self.load_u16(resume, layout.frame_size);
                let offset = self.cursor.ins().isub(to, size);
                let value = self.word_of(value);
                let slot = self.indexed(self.frame, offset);
                self.store(slot, 0, value);
            }
        }
    }

    pub(super) fn bind_result(&mut self, result: Slot, a: Slot) {
        let value = self.read(Source::Slot(a));
        let on_hole = |translator: &mut Self| {
            translator.give(value);
            translator.go_ahead(1);
        };
        self.by_result(result, on_hole, |translator, variable| translator.bind(variable, value));
    }

    pub(super) fn take_result(&mut self, result: Slot, to: Slot) {
        let result = self.read(Source::Slot(result));
        let is_hole = self.is_value(result, Value::HOLE);
        let otherwise = self.branch(is_hole);
        let variable = self.new_variable();
        self.give(variable);
        self.write(to, variable);
        self.go_ahead(1);
        self.resume(otherwise);
        self.write(to, result);
    }

    /// Returns one thing to a caller that wants one, and another to any other.
    fn return_either(
        &mut self,
        result: Slot,
        one: impl FnOnce(&mut Self) -> Held,
        all: impl FnOnce(&mut Self) -> Held,
    ) {
        let result = self.read(Source::Slot(result));
        let is_hole = self.is_value(result, Value::HOLE);
        self.guard(is_hole);
        let wants_one = match self.activation().caller {
            Some(caller) => Condition::Known(caller.wants_one),
            None => {
                let resume = self.resume_op();
                self.byte_is(resume, ResumeLayout::find().wants_one, 1)
            }
        };
        let otherwise = self.branch(wants_one);
        let first = one(self);
        self.finish(Some(first));
        self.resume(otherwise);
        let all = all(self);
        self.finish(Some(all));
    }

    pub(super) fn return_nothing(&mut self, result: Slot) {
        self.return_either(
            result,
            |_| Held::constant(Value::UNIT),
            |_| Held::constant(values::NONE),
        );
    }

    pub(super) fn return_all(&mut self, result: Slot, plan: &Values) {
        self.guard_no_collection_is_due();
        match (plan.spreads, &*plan.sources) {
            (true, &[all]) => {
                let all = self.settled_copy(all).held;
                self.return_either(result, |translator| translator.nth(all, 0), |_| all);
            }
            (false, sources) if (1..=MOST_VALUES).contains(&sources.len()) => {
                let values: Vec<Held> = sources.iter().map(|&source| self.read(source)).collect();
                let first = values[0];
                self.return_either(result, |_| first, |translator| translator.pack(values));
            }
            _ => self.give_up(),
        }
    }

    /// As [`values::pack`].
    pub(super) fn pack(&mut self, values: Vec<Held>) -> Held {
        match values[..] {
            [] => Held::constant(values::NONE),
            [only] => only,
            _ => {
                let slots = [Held::constant(Value::HASH)].into_iter().chain(values).map(Some);
                self.make(Kind::Tuple, &slots.collect::<Vec<_>>()).0
            }
        }
    }

    /// As [`values::nth`].
    pub(super) fn nth(&mut self, values: Held, index: usize) -> Held {
        let not_several = self.branch_on_types(values, Types::TUPLE);
        let has_it = self.compare_slots(values, IntCC::UnsignedGreaterThan, 1 + index);
        let mut lacking = vec![self.branch(has_it)];
        let value = self.field_of(values, Kind::Tuple, 1 + index);
        let mut ways = vec![self.park_with(value)];
        self.resume(not_several);
        if index == 0 {
            let are_none = self.is_value(values, values::NONE);
            lacking.push(self.branch(!are_none));
            ways.push(self.park_with(values));
        } else {
            lacking.push(self.park());
        }
        self.join(lacking);
        ways.push(self.park_with(Held::constant(Value::UNIT)));
        self.join_carried(ways)
    }
}
