//! Order, equality and truth.

use super::Translator;
use super::emit::Condition;
use super::guards::Operand;
use super::numbers::Mixing;
use super::state::Held;
use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use ozk_kernel::code::op::{Skip, Slot, Source};
use ozk_kernel::portable::LONGEST_FIELD;
use ozk_kernel::tier::Types;
use ozk_store::layout::table::METATABLE;
use ozk_store::{Kind, Value};

#[derive(Clone, Copy)]
pub enum Relation {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
}

/// How many ops ahead to go if a test holds, and if it does not.
#[derive(Clone, Copy)]
pub struct Ways {
    holds: usize,
    fails: usize,
}

impl Ways {
    /// The ways of a test of Oz, which goes on to the next op if it holds.
    pub fn unless(skip: Skip) -> Ways {
        Ways { holds: 1, fails: skip as usize }
    }

    /// The ways of a dynamic comparison, which stands before its builtin, a `Resume` and a
    /// `Branch`.
    pub fn skipping(when: bool, skip: Skip) -> Ways {
        const PAST_THE_BRANCH: usize = 4;
        let ways = Ways { holds: skip as usize, fails: PAST_THE_BRANCH };
        if when { ways } else { ways.swapped() }
    }

    pub fn swapped(self) -> Ways {
        Ways { holds: self.fails, fails: self.holds }
    }
}

impl Relation {
    pub fn of_integers(self) -> IntCC {
        match self {
            Relation::Less => IntCC::SignedLessThan,
            Relation::LessOrEqual => IntCC::SignedLessThanOrEqual,
            Relation::Greater => IntCC::SignedGreaterThan,
            Relation::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
            Relation::Equal => IntCC::Equal,
        }
    }

    pub fn of_floats(self) -> FloatCC {
        match self {
            Relation::Less => FloatCC::LessThan,
            Relation::LessOrEqual => FloatCC::LessThanOrEqual,
            Relation::Greater => FloatCC::GreaterThan,
            Relation::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
            Relation::Equal => FloatCC::Equal,
        }
    }
}

impl Translator<'_, '_> {
    /// Forks on the condition, with the way that has run more often laid out first.
    pub(super) fn take(&mut self, condition: Condition, Ways { holds, fails }: Ways) {
        // Cranelift lays the first way out next.
        let runs = |ahead: usize| self.activation().site(self.at() + ahead).runs;
        if runs(holds) >= runs(fails) {
            self.decide(condition, holds, fails);
        } else {
            self.decide(!condition, fails, holds);
        }
    }

    pub(super) fn order(&mut self, a: Slot, relation: Relation, b: Source, skip: Skip) {
        let operands = self.resolved_pair(a, b);
        self.compare_numbers(operands, relation, Mixing::Never, Ways::unless(skip));
    }

    pub(super) fn dynamic_order(&mut self, a: Slot, relation: Relation, b: Source, ways: Ways) {
        let operands = self.numbers_for_a_shortcut(a, b);
        self.compare_numbers(operands, relation, Mixing::Exactly, ways);
    }

    fn compare_numbers(
        &mut self,
        operands: [Operand; 2],
        relation: Relation,
        mixing: Mixing,
        ways: Ways,
    ) {
        let on_integers = |translator: &mut Self| {
            let [a, b] = operands.map(|operand| translator.word_of(operand.held));
            let holds = translator.compare(a, relation.of_integers(), b);
            translator.take(holds, ways);
        };
        let on_floats = |translator: &mut Self, [a, b]: [super::Word; 2]| {
            let holds = translator.cursor.ins().fcmp(relation.of_floats(), a, b);
            translator.take(Condition::When(holds), ways);
        };
        self.by_numbers(operands, mixing, Some(on_integers), Some(on_floats));
    }

    /// Oz's `==`.
    pub(super) fn equality(&mut self, a: Slot, b: Slot, ways: Ways) {
        let operands = self.resolved_pair(a, Source::Slot(b));
        let [a, b] = operands.map(|operand| operand.held);
        if operands.iter().all(|operand| operand.likely == Types::FLOAT) {
            // What is not a number equals its own word.
            self.guard_types(a, Types::FLOAT);
            self.guard_types(b, Types::FLOAT);
            let is_same = self.same(a, b);
            let otherwise = self.branch(is_same);
            self.go_ahead(ways.holds);
            self.resume(otherwise);
            return self.compare_numbers(operands, Relation::Equal, Mixing::Never, ways);
        }
        for operand in operands {
            self.expect(operand, Types::UNIQUE);
        }
        let is_same = self.same(a, b);
        self.take(is_same, ways);
    }

    /// Oz's `==`, with a unique word or an atom.
    pub(super) fn equality_with(&mut self, a: Slot, constant: Value, ways: Ways) {
        let subject = self.resolved(a);
        let likely = self.expect(subject, Types::ANY - Types::VAR - Types::SUBTLE);
        let mut held = subject.held;
        if constant.is_atom() && likely.meets(Types::BOXED_ATOM) {
            held = self.without_note(held);
        }
        let is_same = self.is_value(held, constant);
        if !constant.is_pointer() {
            return self.take(is_same, ways);
        }
        let otherwise = self.branch(is_same);
        self.go_ahead(ways.holds);
        self.resume(otherwise);
        self.guard_is_another_literal(held, constant);
        self.go_ahead(ways.fails);
    }

    /// As [`Value::plain`].
    pub(super) fn without_note(&mut self, held: Held) -> Held {
        let no_boxed_atom = self.branch_on_types(held, Types::BOXED_ATOM);
        let address = self.address_of(held);
        let has_a_note =
            self.byte_is(address, ozk_store::layout::HEADER_KIND, Kind::NotedAtom as u8);
        let long = self.branch(has_a_note);
        let plain = self.load(address, 8 * ozk_store::layout::first_slot(Kind::NotedAtom));
        let noted = self.park_with(Held::word(plain, Types::SHORT_ATOM | Types::BOXED_ATOM));
        self.join(vec![no_boxed_atom, long]);
        let as_it_is = self.park_with(held);
        self.join_carried(vec![as_it_is, noted])
    }

    /// Guards that a plain value is not the same key as a constant literal, which is another word.
    pub(super) fn guard_is_another_literal(&mut self, held: Held, literal: Value) {
        if !literal.is_pointer() {
            return;
        }
        let is_comparable = if literal.is_atom() { Types::BOXED_ATOM } else { Types::BOXED };
        let plainly_another = self.branch_on_types(held, is_comparable);
        self.guard(Condition::Known(literal.is_atom()));
        self.guard_hashes_differ(held, Held::constant(literal));
        let by_its_hash = self.park();
        self.join(vec![plainly_another, by_its_hash]);
    }

    /// Guards that two long atoms, two long strings or two shapes have different hashes. Each has
    /// its hash as its first raw word.
    pub(super) fn guard_hashes_differ(&mut self, a: Held, b: Held) {
        let [a, b] = [a, b].map(|held| {
            let address = self.address_of(held);
            self.load(address, 8)
        });
        let differ = self.compare(a, IntCC::NotEqual, b);
        self.guard(differ);
    }

    /// The `==` of dynamic languages.
    pub(super) fn dynamic_equality(&mut self, a: Slot, b: Source, ways: Ways) {
        let operands = [self.operand(Source::Slot(a)), self.operand(b)];
        let both = operands[0].likely | operands[1].likely;
        if both.is_within(Types::NUMBER) {
            return self.compare_numbers(operands, Relation::Equal, Mixing::Exactly, ways);
        }
        let handled = Types::UNIQUE | Types::TABLE | Types::LONG_STRING;
        let likely = operands.map(|operand| self.expect(operand, handled));
        let [a, b] = operands.map(|operand| operand.held);
        for types in [Types::TABLE, Types::LONG_STRING] {
            if !(likely[0] & likely[1]).meets(types) {
                continue;
            }
            let others = [a, b].map(|held| self.branch_on_types(held, types));
            if types == Types::LONG_STRING {
                let address = self.address_of(b);
                let length = self.length_at(address);
                let is_quick = self.compare_with(
                    length,
                    IntCC::UnsignedLessThanOrEqual,
                    1 + LONGEST_FIELD as i64 / 8,
                );
                self.guard(is_quick);
            }
            let is_same = self.same(a, b);
            let apart = self.branch(is_same);
            self.go_ahead(ways.holds);
            self.resume(apart);
            if types == Types::LONG_STRING {
                self.guard_hashes_differ(a, b);
            } else {
                self.guard_no_metatable(a);
                self.guard_no_metatable(b);
            }
            self.go_ahead(ways.fails);
            self.join(others.into());
        }
        let is_same = self.same(a, b);
        self.take(is_same, ways);
    }

    pub(super) fn guard_no_metatable(&mut self, table: Held) {
        let metatable = self.slot_of(table, Kind::Table, METATABLE);
        let has_none = self.is_value(metatable, Value::UNIT);
        self.guard(has_none);
    }

    /// Oz's `if`.
    pub(super) fn condition(&mut self, a: Slot, skip: Skip) {
        let held = self.resolved(a).held;
        let is_true = self.is_value(held, Value::TRUE);
        let otherwise = self.branch(is_true);
        self.go_ahead(1);
        self.resume(otherwise);
        let is_false = self.is_value(held, Value::FALSE);
        self.guard(is_false);
        self.go_ahead(skip as usize);
    }

    /// As [`Value::is_truthy`].
    pub(super) fn is_truthy(&mut self, held: Held) -> Condition {
        match held.as_constant() {
            Some(value) => Condition::Known(value.is_truthy()),
            None if !self.types_of(held).meets(Types::CONSTANT) => Condition::Known(true),
            None => {
                let word = self.word_of(held);
                let difference = Value::FALSE.bits() ^ Value::UNIT.bits();
                !self.has_bits(word, !difference, Value::FALSE.bits())
            }
        }
    }
}
