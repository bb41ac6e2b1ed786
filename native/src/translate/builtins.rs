//! Running builtins.

use super::Translator;
use super::comparisons::Ways;
use super::guards::Operand;
use super::state::Held;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::Machine;
use ozk_kernel::builtins::{Builtin, Run};
use ozk_kernel::code::op::{Op, PACE, Skip, Slot, Source};
use ozk_kernel::portable::Instr;
use ozk_kernel::tier::{Context, Reason, Types, services};
use ozk_store::Value;
use std::mem::offset_of;

impl Translator<'_, '_> {
    /// Leaves if earlier builtins have used up the stretch.
    pub(super) fn guard_some_fuel(&mut self) {
        let has_some = self.compare_with(self.state.fuel, IntCC::SignedGreaterThan, 0);
        self.guard_upkeep(has_some);
    }

    /// Translates [`Op::Pace`], as `Machine::count_down_slice` does it.
    pub(super) fn pace(&mut self) {
        self.guard_some_fuel();
        let machine = self.machine();
        for offset in Machine::SLICE_COUNTERS {
            let before = self.load(machine, offset);
            let after = self.plus(before, -(PACE as i64));
            self.store(machine, offset, after);
        }
        self.spend(PACE);
    }

    fn builtin(&self) -> &'static Builtin {
        let routine = self.activation().subject.routine;
        match routine.portable.code[routine.lowered.origins[self.at()] as usize] {
            Instr::Primitive { builtin, .. } | Instr::Test { builtin, .. } => {
                routine.builtins[builtin as usize]
            }
            _ => unreachable!("the op runs a builtin"),
        }
    }

    /// What the current op's builtin gives.
    fn result_of_builtin(&mut self) -> Held {
        let builtin = self.builtin();
        let is_unforeseen = !self.strategy.speculates && builtin.shortcut.is_some();
        if self.may_delegate() && (self.site().seen.has_delegated || is_unforeseen) {
            self.give_up();
        }
        self.guard_some_fuel();
        let puts_back = matches!(self.op(), Op::Primitive1 { .. } | Op::Primitive2 { .. });
        let mut inputs = Vec::new();
        for source in self.op().inputs() {
            inputs.push(match source {
                Source::Slot(slot) if puts_back => self.settled(slot),
                _ => self.settled_copy(source),
            });
        }
        let mut ways = self.essence_of(builtin, &inputs);
        let result = self.run(builtin.run, &inputs);
        ways.push(self.park_with(result));
        self.join_carried(ways)
    }

    pub(super) fn primitive(&mut self, to: Slot) {
        let result = self.result_of_builtin();
        self.write(to, result);
    }

    pub(super) fn test(&mut self, skip: Skip) {
        let result = self.result_of_builtin();
        let holds = self.is_value(result, Value::TRUE);
        self.take(holds, Ways::unless(skip));
    }

    /// Translates a call of a builtin's procedure, which needs no frame unless it has a fault.
    pub(super) fn call_directly(&mut self, builtin: &Builtin, cost: u32) {
        let sources = self.op().inputs();
        let inputs: Vec<Operand> =
            sources[1..].iter().map(|&source| self.operand(source)).collect();
        self.spend(cost.into());
        let (to, wants_one) = self.resumption();
        let mut ways = self.essence_of(builtin, &inputs);
        let results = self.run(builtin.run, &inputs);
        let result = if wants_one { self.nth(results, 0) } else { results };
        ways.push(self.park_with(result));
        let result = self.join_carried(ways);
        self.write_at(to, result);
        self.go_ahead(2);
    }

    fn run(&mut self, run: Run, inputs: &[Operand]) -> Held {
        for (index, input) in inputs.iter().enumerate() {
            let word = self.word_of(input.held);
            self.store_in_context(offset_of!(Context, values) + 8 * index, word);
        }
        let arguments = [self.address(run as *const ()), self.number(inputs.len() as u64)];
        let result = self.serve(services::builtin as *const (), &arguments);
        self.state.forget_tables();
        let has_failed = self.is(result, services::FAILED);
        self.leave_unless(!has_failed, self.op(), self.activation().base, Reason::Fault);
        Held::word(result, Types::ANY)
    }
}
