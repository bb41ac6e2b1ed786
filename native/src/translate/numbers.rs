//! Arithmetic. Integers stay doubled, as their words have them, and floats are unboxed.

use super::emit::Condition;
use super::fields::DONE;
use super::guards::Operand;
use super::state::{Form, Held};
use super::{Translator, Word};
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::F64;
use ozk_kernel::builtins::Arithmetic;
use ozk_kernel::code::op::{Operator, Slot, Source};
use ozk_kernel::tier::{EXACT, Types};
use ozk_store::layout::{FLOAT_BIAS, FLOAT_ROTATION};

/// An arithmetic operation. Oz shares most with the dynamic languages.
#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Shared(Arithmetic),
    /// These two round toward zero.
    Div,
    Mod,
}

/// Whether an integer that meets a float is turned into one.
#[derive(Clone, Copy, PartialEq)]
pub enum Mixing {
    Never,
    Always,
    /// If the float is the same number.
    Exactly,
}

impl Operation {
    fn takes_integers(self) -> bool {
        self != Operation::Shared(Arithmetic::Divide)
    }

    fn takes_floats(self) -> bool {
        use Arithmetic::*;
        matches!(self, Operation::Shared(Add | Subtract | Multiply | Divide | Quotient))
    }
}

impl Translator<'_, '_> {
    pub(super) fn arithmetic(&mut self, operation: Operation, to: Slot, a: Slot, b: Source) {
        let operands = self.resolved_pair(a, b);
        self.calculate(operation, Mixing::Never, to, operands, 1);
    }

    pub(super) fn dynamic_arithmetic(
        &mut self,
        operator: Arithmetic,
        to: Slot,
        a: Slot,
        b: Source,
    ) {
        let operands = self.numbers_for_a_shortcut(a, b);
        self.calculate(Operation::Shared(operator), Mixing::Always, to, operands, DONE);
    }

    /// Where the shortcut has been seen to miss, each of its cases is taken for likely.
    pub(super) fn numbers_for_a_shortcut(&mut self, a: Slot, b: Source) -> [Operand; 2] {
        let operands = [self.operand(Source::Slot(a)), self.operand(b)];
        if !self.site().seen.has_gone_on {
            return operands;
        }
        self.attempt.is_whole = true;
        operands.map(|Operand { held, .. }| Operand { held, likely: self.types_of(held) })
    }

    pub(super) fn resolved_pair(&mut self, a: Slot, b: Source) -> [Operand; 2] {
        let first = self.resolved(a);
        match b {
            Source::Slot(b) if b == a => [first, first],
            Source::Slot(b) => [first, self.resolved(b)],
            _ => [first, self.operand(b)],
        }
    }

    fn calculate(
        &mut self,
        operation: Operation,
        mixing: Mixing,
        to: Slot,
        operands: [Operand; 2],
        ahead: usize,
    ) {
        let finish = |translator: &mut Self, result: Held| {
            translator.write(to, result);
            translator.go_ahead(ahead);
        };
        let on_integers = |translator: &mut Self| {
            let result = translator.on_integers(operation, operands.map(|operand| operand.held));
            finish(translator, Held::word(result, Types::INT));
        };
        let on_floats = |translator: &mut Self, [a, b]: [Word; 2]| {
            let result = translator.on_floats(operation, a, b);
            let result = translator.inline_float(result);
            finish(translator, result);
        };
        let integers = operation.takes_integers();
        let floats = operation.takes_floats();
        self.by_numbers(
            operands,
            mixing,
            integers.then_some(on_integers),
            floats.then_some(on_floats),
        );
    }

    /// Takes the cases that are likely: two integers, and floats. Each ends its own way.
    pub(super) fn by_numbers(
        &mut self,
        operands: [Operand; 2],
        mixing: Mixing,
        on_integers: Option<impl FnOnce(&mut Self)>,
        on_floats: Option<impl FnOnce(&mut Self, [Word; 2])>,
    ) {
        let usable = if on_floats.is_some() { Types::NUMBER } else { Types::INT };
        let [a, b] = operands.map(|operand| self.handled(operand, usable));
        let on_integers = on_integers.filter(|_| (a & b).meets(Types::INT));
        let are_floats_likely = match mixing {
            Mixing::Never => (a & b).meets(Types::FLOAT),
            _ if a.is_empty() || b.is_empty() => false,
            _ => (a | b).meets(Types::FLOAT) || on_integers.is_none(),
        };
        let on_floats = on_floats.filter(|_| are_floats_likely);
        if on_integers.is_none() && on_floats.is_none() {
            return self.give_up();
        }
        if let Some(on_integers) = on_integers {
            let others =
                operands.map(|operand| self.case(operand.held, Types::INT, on_floats.is_some()));
            on_integers(self);
            self.join(others.into());
        }
        if let Some(on_floats) = on_floats {
            let floats = [(operands[0], a), (operands[1], b)].map(|(operand, likely)| {
                let likely = if mixing == Mixing::Never { Types::FLOAT } else { likely };
                self.as_float(operand.held, likely, mixing)
            });
            on_floats(self, floats);
        }
    }

    /// Unboxes a number as a float. `likely` says whether it is an integer, a float or either.
    pub(super) fn as_float(&mut self, held: Held, likely: Types, mixing: Mixing) -> Word {
        let mut ways = Vec::new();
        if likely.meets(Types::FLOAT) {
            let otherwise = self.case(held, Types::FLOAT, likely.meets(Types::INT));
            let float = self.float_of(held);
            ways.push(self.park_with(Held::new(Form::Float(float), Types::FLOAT)));
            self.resume(otherwise);
        }
        if likely.meets(Types::INT) {
            self.guard_types(held, Types::INT);
            let integer = self.integer_of(held);
            if mixing == Mixing::Exactly {
                let lifted = self.plus(integer, EXACT as i64);
                let is_exact =
                    self.compare_with(lifted, IntCC::UnsignedLessThanOrEqual, 2 * EXACT as i64);
                self.guard(is_exact);
            }
            let float = self.cursor.ins().fcvt_from_sint(F64, integer);
            ways.push(self.park_with(Held::new(Form::Float(float), Types::FLOAT)));
        }
        let float = self.join_carried(ways);
        self.float_of(float)
    }

    /// Guards that the float needs no memory, as the interpreter does when it makes its word.
    pub(super) fn inline_float(&mut self, float: Word) -> Held {
        // Only the bias's own bits matter, and two of them become the tag.
        let bits = self.bits_of(float);
        let places = FLOAT_BIAS.trailing_zeros();
        let top = self.shifted_down(bits, places.into());
        let tag = 3 << (u64::BITS - FLOAT_ROTATION - places);
        let is_inline = self.has_bits(top, tag, tag.wrapping_sub(FLOAT_BIAS >> places));
        self.guard(is_inline);
        Held::new(Form::Float(float), Types::FLOAT)
    }

    fn on_floats(&mut self, operation: Operation, a: Word, b: Word) -> Word {
        let Operation::Shared(operator) = operation else { unreachable!("it takes no floats") };
        match operator {
            Arithmetic::Add => self.cursor.ins().fadd(a, b),
            Arithmetic::Subtract => self.cursor.ins().fsub(a, b),
            Arithmetic::Multiply => self.cursor.ins().fmul(a, b),
            Arithmetic::Divide => self.cursor.ins().fdiv(a, b),
            Arithmetic::Quotient => {
                let ratio = self.cursor.ins().fdiv(a, b);
                self.cursor.ins().floor(ratio)
            }
            _ => unreachable!("it takes no floats"),
        }
    }

    fn without_overflow(&mut self, (result, has_overflowed): (Word, Word)) -> Word {
        self.guard(Condition::Unless(has_overflowed));
        result
    }

    /// Adds a constant. One comparison tells an overflow here, where Cranelift would first put the
    /// flag into a register.
    fn plus_checked(&mut self, doubled: Word, constant: i64) -> Word {
        let result = self.plus(doubled, constant);
        let relation =
            if constant < 0 { IntCC::SignedLessThan } else { IntCC::SignedGreaterThanOrEqual };
        let has_not_wrapped = self.compare(result, relation, doubled);
        self.guard(has_not_wrapped);
        result
    }

    fn guard_divisor(&mut self, divisor: Held, relation: IntCC) {
        let holds = match divisor.as_constant().and_then(|constant| constant.as_small_int()) {
            Some(1..) => Condition::Known(true),
            _ => {
                let divisor = self.word_of(divisor);
                self.compare_with(divisor, relation, 0)
            }
        };
        self.guard(holds);
    }

    /// Does an operation on doubled integers, and gives a doubled one. No divisor is thus -1, so no
    /// division traps.
    pub(super) fn on_integers(&mut self, operation: Operation, operands: [Held; 2]) -> Word {
        use Arithmetic::*;
        use Operation::*;
        let [a, b] = operands.map(|held| self.word_of(held));
        let constant = operands[1].as_constant().map(|constant| constant.bits() as i64);
        match (operation, constant) {
            (Shared(Add), Some(constant)) => self.plus_checked(a, constant),
            (Shared(Subtract), Some(constant)) if constant != i64::MIN => {
                self.plus_checked(a, -constant)
            }
            (Shared(Add), _) => {
                let sum = self.cursor.ins().sadd_overflow(a, b);
                self.without_overflow(sum)
            }
            (Shared(Subtract), _) => {
                let difference = self.cursor.ins().ssub_overflow(a, b);
                self.without_overflow(difference)
            }
            (Shared(Multiply), _) => {
                let factor = self.shifted_down_signed(b, 1);
                let product = self.cursor.ins().smul_overflow(a, factor);
                self.without_overflow(product)
            }
            (Div, _) => {
                self.guard_divisor(operands[1], IntCC::NotEqual);
                let quotient = self.cursor.ins().sdiv(a, b);
                let doubled = self.cursor.ins().sadd_overflow(quotient, quotient);
                self.without_overflow(doubled)
            }
            (Mod, _) => {
                self.guard_divisor(operands[1], IntCC::NotEqual);
                self.cursor.ins().srem(a, b)
            }
            (Shared(Remainder), Some(divisor @ 1..)) if divisor.count_ones() == 1 => {
                self.masked(a, divisor - 1)
            }
            (Shared(Remainder), _) => {
                self.guard_divisor(operands[1], IntCC::SignedGreaterThan);
                let remainder = self.cursor.ins().srem(a, b);
                let sign = self.shifted_down_signed(remainder, 63);
                let correction = self.cursor.ins().band(sign, b);
                self.sum(remainder, correction)
            }
            (Shared(Quotient), _) => {
                self.guard_divisor(operands[1], IntCC::SignedGreaterThan);
                // The complement of a negative dividend rounds the other way.
                let sign = self.shifted_down_signed(a, 63);
                let magnitude = self.cursor.ins().bxor(a, sign);
                let quotient = self.cursor.ins().udiv(magnitude, b);
                let quotient = self.cursor.ins().bxor(quotient, sign);
                self.shifted_up(quotient, 1)
            }
            (Shared(And), _) => self.cursor.ins().band(a, b),
            (Shared(Or), _) => self.cursor.ins().bor(a, b),
            (Shared(Xor), _) => self.cursor.ins().bxor(a, b),
            (Shared(ShiftLeft), _) => {
                let places = self.places(b);
                let shifted = self.cursor.ins().ishl(a, places);
                let back = self.cursor.ins().sshr(shifted, places);
                let has_lost_nothing = self.compare(back, IntCC::Equal, a);
                self.guard(has_lost_nothing);
                shifted
            }
            (Shared(ShiftRight), _) => {
                let places = self.places(b);
                let is_natural = self.compare_with(a, IntCC::SignedGreaterThanOrEqual, 0);
                self.guard(is_natural);
                let shifted = self.cursor.ins().sshr(a, places);
                self.masked(shifted, !1)
            }
            (Shared(Divide), _) => unreachable!("it takes no integers"),
        }
    }

    fn places(&mut self, doubled: Word) -> Word {
        let is_within_a_word = self.compare_with(doubled, IntCC::UnsignedLessThan, 2 * 64);
        self.guard(is_within_a_word);
        self.shifted_down(doubled, 1)
    }

    /// `to := (a first b) second c`
    pub(super) fn chain(&mut self, [first, second]: [Operator; 2], to: Slot, slots: [Slot; 3]) {
        let operands = slots.map(|slot| self.operand(Source::Slot(slot)));
        let likely = operands.iter().fold(Types::NUMBER, |all, operand| all & operand.likely);
        let types = if likely.meets(Types::FLOAT) { Types::FLOAT } else { Types::INT };
        self.attempt.falls_back |= self.site().seen.has_gone_on;
        for operand in operands {
            self.expect(operand, types);
        }
        let [a, b, c] = operands.map(|operand| operand.held);
        let mut apply = |operator: Operator, a: Held, b: Held| {
            let (operator, operands) = match operator {
                Operator::Add => (Arithmetic::Add, [a, b]),
                Operator::Multiply => (Arithmetic::Multiply, [a, b]),
                Operator::Subtract => (Arithmetic::Subtract, [a, b]),
                Operator::SubtractFrom => (Arithmetic::Subtract, [b, a]),
            };
            if types == Types::INT {
                return Held::word(self.on_integers(Operation::Shared(operator), operands), types);
            }
            let [a, b] = operands.map(|held| self.float_of(held));
            Held::new(Form::Float(self.on_floats(Operation::Shared(operator), a, b)), types)
        };
        let passed = apply(first, a, b);
        let mut result = apply(second, passed, c);
        if let Form::Float(float) = result.form {
            result = self.inline_float(float);
        }
        self.write(to, result);
        self.go_ahead(3);
    }

    pub(super) fn first_of_integers(&mut self, to: Slot, a: Slot, b: Slot) {
        let operands = [a, b].map(|slot| self.operand(Source::Slot(slot)));
        for operand in operands {
            self.expect(operand, Types::INT);
        }
        self.write(to, operands[0].held);
        self.go_ahead(DONE);
    }
}
