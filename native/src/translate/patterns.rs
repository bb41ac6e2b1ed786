//! Oz's patterns.

use super::Translator;
use super::comparisons::Ways;
use super::flow::Edge;
use super::guards::Operand;
use super::state::Held;
use cranelift_codegen::ir::condcodes::IntCC;
use ozk_kernel::code::op::{Cases, Destructure, Pick, Skip, Slot};
use ozk_kernel::tier::{Few, Types};
use ozk_store::{Kind, Value};

/// A value of these types matches only patterns of its own form.
const PLAIN: Types = Types(Types::ANY.0 & !Types::VAR.0 & !Types::SUBTLE.0);
const LABELLED: Types = Types::CONS.or(Types::TUPLE).or(Types::RECORD);
/// More cases than this are halved first.
const LONGEST_CHAIN: usize = 6;

impl Translator<'_, '_> {
    fn may_mismatch(&self) -> bool {
        self.site().seen.has_skipped || !self.strategy.speculates
    }

    /// Goes on where the subject has the pattern's form. Elsewhere it skips, or fails a guard.
    fn match_form(&mut self, subject: Operand, form: Types, skip: Skip) {
        self.match_form_among(subject, form, PLAIN, skip);
    }

    /// As `match_form`, where only the `mismatching` types are sure to skip.
    fn match_form_among(&mut self, subject: Operand, form: Types, mismatching: Types, skip: Skip) {
        let others = subject.likely - form;
        let otherwise = self.case(subject.held, form, !others.is_empty());
        let matching = self.park();
        self.resume(otherwise);
        self.expect(Operand { likely: others, ..subject }, mismatching);
        self.go_ahead(skip as usize);
        self.resume(matching);
    }

    /// Goes on where the condition holds. Elsewhere it skips, once `make_sure` has guarded that.
    fn match_if(
        &mut self,
        holds: super::emit::Condition,
        skip: Skip,
        make_sure: impl FnOnce(&mut Self),
    ) {
        if !self.may_mismatch() {
            return self.guard(holds);
        }
        let otherwise = self.branch(holds);
        let matching = self.park();
        self.resume(otherwise);
        make_sure(self);
        self.go_ahead(skip as usize);
        self.resume(matching);
    }

    fn take_fields(
        &mut self,
        subject: Held,
        kind: Kind,
        fields: impl Iterator<Item = (usize, Slot)>,
    ) {
        for (index, slot) in fields {
            if self.is_needed_next(slot) {
                let field = self.field_of(subject, kind, index);
                self.write(slot, field);
            }
        }
    }

    pub(super) fn match_cons(&mut self, a: Slot, head: Slot, tail: Slot, skip: Skip) {
        let subject = self.resolved(a);
        self.match_form(subject, Types::CONS, skip);
        self.take_fields(subject.held, Kind::Cons, [(0, head), (1, tail)].into_iter());
    }

    pub(super) fn match_nil(&mut self, a: Slot, skip: Skip) {
        self.equality_with(a, Value::NIL, Ways::unless(skip));
    }

    pub(super) fn match_tuple(&mut self, a: Slot, skip: Skip, plan: &Destructure) {
        let subject = self.resolved(a);
        self.match_form(subject, Types::TUPLE, skip);
        let has_the_width = self.compare_slots(subject.held, IntCC::Equal, 1 + plan.width);
        self.match_if(has_the_width, skip, |_| ());
        let label = self.fixed_slot(subject.held, Kind::Tuple, 0);
        self.match_label(label, plan.first, skip);
        self.destructure(subject.held, Kind::Tuple, plan);
    }

    fn match_label(&mut self, label: Held, wanted: Value, skip: Skip) {
        let is_same = self.is_value(label, wanted);
        self.match_if(is_same, skip, |translator| {
            translator.guard_is_another_literal(label, wanted)
        });
    }

    pub(super) fn match_record(&mut self, a: Slot, skip: Skip, plan: &Destructure) {
        let subject = self.resolved(a);
        self.match_form(subject, Types::RECORD, skip);
        let shape = self.fixed_slot(subject.held, Kind::Record, 0);
        let is_same = self.is_value(shape, plan.first);
        self.match_if(is_same, skip, |translator| {
            translator.guard_hashes_differ(shape, Held::constant(plan.first));
        });
        self.destructure(subject.held, Kind::Record, plan);
    }

    fn destructure(&mut self, subject: Held, kind: Kind, plan: &Destructure) {
        let fields = plan.fields.iter().map(|&(field, slot)| (1 + field as usize, slot));
        self.take_fields(subject, kind, fields);
    }

    pub(super) fn match_open(&mut self, a: Slot, skip: Skip, plan: &Pick) {
        let mut subject = self.resolved(a);
        if plan.fields.len() > super::objects::MOST_SLOTS {
            return self.give_up();
        }
        if !plan.fields.is_empty() {
            // A tuple may have those features too.
            self.match_form_among(subject, Types::RECORD, Types::UNIQUE | Types::BOXED_ATOM, skip);
            subject.likely = Types::RECORD;
        }
        let label = self.label_or_self(subject);
        self.match_label(label, plan.label, skip);
        let mut fields = Vec::new();
        for &(feature, slot) in &plan.fields {
            let feature = Held::constant(feature);
            fields.push((slot, self.field_under(subject.held, feature, Few::default())));
        }
        for (slot, field) in fields {
            self.write(slot, field);
        }
    }

    /// The label of a record, or else the value itself, without a note.
    pub(super) fn label_or_self(&mut self, subject: Operand) -> Held {
        let held = subject.held;
        let mut left = self.expect(subject, LABELLED | Types::UNIQUE | Types::BOXED_ATOM);
        let mut ways = Vec::new();
        for form in [Types::RECORD, Types::TUPLE, Types::CONS] {
            if !left.meets(form) {
                continue;
            }
            left = left - form;
            let otherwise = self.branch_on_types(held, form);
            let label = match form {
                Types::CONS => Held::constant(Value::BAR),
                Types::TUPLE => self.fixed_slot(held, Kind::Tuple, 0),
                _ => {
                    let shape = self.fixed_slot(held, Kind::Record, 0);
                    self.field_of(shape, Kind::Shape, 0)
                }
            };
            ways.push(self.park_with(label));
            self.resume(otherwise);
        }
        let itself = if left.meets(Types::BOXED_ATOM) { self.without_note(held) } else { held };
        ways.push(self.park_with(itself));
        self.join_carried(ways)
    }

    pub(super) fn switch(&mut self, a: Slot, skip: Skip, plan: &Cases) {
        let subject = self.resolved(a);
        let label = self.label_or_self(subject);
        let has_a_default = self.may_mismatch();
        let is_wanted = |&&(_, skip): &&(Value, Skip)| self.is_wanted(self.at() + skip as usize);
        let mut cases: Vec<(Value, Skip)> =
            plan.labels.iter().filter(|case| has_a_default || is_wanted(case)).copied().collect();
        cases.sort_by_key(|(label, _)| label.bits());
        let mut others = Vec::new();
        self.search_cases(label, &mut cases, &mut others);
        self.join(others);
        if !has_a_default {
            return self.fail();
        }
        // A long atom may be that of a case at another address.
        self.guard_types(label, Types::UNIQUE);
        self.go_ahead(skip as usize);
    }

    /// Finds the label among cases that are in the order of their words, and goes to its pattern.
    fn search_cases(&mut self, label: Held, cases: &mut [(Value, Skip)], others: &mut Vec<Edge>) {
        if cases.len() > LONGEST_CHAIN {
            let (lower, upper) = cases.split_at_mut(cases.len() / 2);
            let word = self.word_of(label);
            let is_lower =
                self.compare_with(word, IntCC::UnsignedLessThan, upper[0].0.bits() as i64);
            let otherwise = self.branch(is_lower);
            self.search_cases(label, lower, others);
            self.resume(otherwise);
            return self.search_cases(label, upper, others);
        }
        let runs = |skip: Skip| self.activation().site(self.at() + skip as usize).runs;
        cases.sort_by_key(|&(_, skip)| std::cmp::Reverse(runs(skip)));
        for &(own, skip) in &*cases {
            let is_this = self.is_value(label, own);
            let otherwise = self.branch(is_this);
            self.go_ahead(skip as usize);
            self.resume(otherwise);
        }
        others.push(self.park());
    }
}
