//! Running builtins, or doing in line what is their [`Essence`].

use super::comparisons::{Relation, Ways};
use super::guards::Operand;
use super::numbers::Operation;
use super::state::{Form, Held};
use super::Translator;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use ozk_kernel::Machine;
use ozk_kernel::builtins::{Arithmetic, Builtin, Essence, Run};
use ozk_kernel::code::op::{Op, PACE, Skip, Slot, Source};
use ozk_kernel::portable::Instr;
use ozk_kernel::tier::{Context, Reason, Types, services};
use ozk_store::{Kind, Value};
use std::mem::offset_of;

impl Translator<'_, '_> {
    /// Earlier builtins may have used the stretch up.
    pub(super) fn guard_some_fuel(&mut self) {
        let has_some = self.compare_with(self.state.fuel, IntCC::SignedGreaterThan, 0);
        self.guard_upkeep(has_some);
    }

    /// As `Machine::hasten`.
    pub(super) fn pace(&mut self) {
        self.guard_some_fuel();
        let machine = self.machine();
        for offset in Machine::HASTENED {
            let before = self.load(machine, offset);
            let after = self.plus(before, -(PACE as i64));
            self.store(machine, offset, after);
        }
        self.spend(PACE);
    }

    fn builtin(&self) -> &'static Builtin {
        let routine = self.activation().subject.routine;
        match routine.portable.code[routine.lowered.origins[self.at()] as usize] {
            Instr::Primitive { builtin, .. } | Instr::Test { builtin, .. } => routine.builtins[builtin as usize],
            _ => unreachable!("the op runs a builtin"),
        }
    }

    /// What the current op's builtin gives.
    fn result_of_builtin(&mut self) -> Held {
        let builtin = self.builtin();
        let is_unforeseen = !self.ambition.speculates && builtin.shortcut.is_some();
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
        let in_line = builtin.essence.and_then(|essence| self.essence(essence, &inputs));
        in_line.unwrap_or_else(|| self.run(builtin.run, &inputs))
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

    /// The current op calls a builtin's procedure, which needs no frame as a rule.
    pub(super) fn call_directly(&mut self, essence: Option<Essence>, run: Run, cost: u32) {
        let sources = self.op().inputs();
        let inputs: Vec<Operand> = sources[1..].iter().map(|&source| self.operand(source)).collect();
        self.spend(cost.into());
        let (to, wants_one) = self.resumption();
        let result = essence.and_then(|essence| self.essence(essence, &inputs)).unwrap_or_else(|| {
            let results = self.run(run, &inputs);
            if wants_one { self.nth(results, 0) } else { results }
        });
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

    /// `None`, with nothing emitted, unless the inputs have always been what the essence is about.
    fn essence(&mut self, essence: Essence, inputs: &[Operand]) -> Option<Held> {
        let likely = inputs.iter().fold(Types::NONE, |all, input| all | input.likely);
        match (essence, inputs) {
            (Essence::NewCell, [content]) => Some(self.make(Kind::Cell, &[Some(content.held)]).0),
            _ if self.attempt.falls_back => None,
            (Essence::Itself, [input]) if !likely.meets(Types::VAR | Types::SUBTLE) => {
                self.guard_types(input.held, likely);
                Some(input.held)
            }
            (_, [input]) if likely == Types::INT => self.of_an_integer(essence, input.held),
            (_, [input]) if likely == Types::FLOAT => self.of_a_float(essence, input.held),
            (_, [a, b]) if likely == Types::INT => self.of_two_integers(essence, [a.held, b.held]),
            _ => None,
        }
    }

    fn of_an_integer(&mut self, essence: Essence, held: Held) -> Option<Held> {
        use Essence::*;
        matches!(essence, Floor | Ceiling | Negation | Magnitude | ToFloat).then_some(())?;
        self.guard_types(held, Types::INT);
        if essence == ToFloat {
            // No small integer is too large for an inline float.
            let integer = self.integer_of(held);
            return Some(Held::new(Form::Float(self.cursor.ins().fcvt_from_sint(F64, integer)), Types::FLOAT));
        }
        let mut result = self.word_of(held);
        if matches!(essence, Negation | Magnitude) {
            let zero = Held::constant(Value::small(0));
            let negated = self.on_integers(Operation::Shared(Arithmetic::Subtract), [zero, held]);
            result = if essence == Negation { negated } else { self.cursor.ins().smax(result, negated) };
        }
        Some(Held::word(result, Types::INT))
    }

    fn of_a_float(&mut self, essence: Essence, held: Held) -> Option<Held> {
        use Essence::*;
        matches!(essence, Floor | Ceiling | Negation | Magnitude | SquareRoot).then_some(())?;
        self.guard_types(held, Types::FLOAT);
        let float = self.float_of(held);
        let result = match essence {
            Negation => self.cursor.ins().fneg(float),
            Magnitude => self.cursor.ins().fabs(float),
            SquareRoot => self.cursor.ins().sqrt(float),
            Floor => self.cursor.ins().floor(float),
            _ => self.cursor.ins().ceil(float),
        };
        if !matches!(essence, Floor | Ceiling) {
            return Some(self.inline_float(result));
        }
        let (size, bound) = (self.cursor.ins().fabs(result), self.cursor.ins().f64const(Value::MAX_INT as f64));
        let is_small = self.cursor.ins().fcmp(cranelift_codegen::ir::condcodes::FloatCC::LessThan, size, bound);
        self.guard(super::emit::Condition::When(is_small));
        let integer = self.cursor.ins().fcvt_to_sint_sat(I64, result);
        Some(Held::word(self.shifted_up(integer, 1), Types::INT))
    }

    fn of_two_integers(&mut self, essence: Essence, inputs: [Held; 2]) -> Option<Held> {
        let relation = match essence {
            Essence::Least | Essence::Greatest => None,
            Essence::Less => Some(Relation::Less),
            Essence::LessOrEqual => Some(Relation::LessOrEqual),
            Essence::Greater => Some(Relation::Greater),
            Essence::GreaterOrEqual => Some(Relation::GreaterOrEqual),
            Essence::Equal => Some(Relation::Equal),
            _ => return None,
        };
        let [a, b] = inputs.map(|held| {
            self.guard_types(held, Types::INT);
            self.word_of(held)
        });
        Some(match relation {
            Some(relation) => {
                let holds = self.compare(a, relation.of_integers(), b);
                self.boolean(holds)
            }
            None if essence == Essence::Least => Held::word(self.cursor.ins().smin(a, b), Types::INT),
            None => Held::word(self.cursor.ins().smax(a, b), Types::INT),
        })
    }
}
