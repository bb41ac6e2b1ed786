//! Records, lists and equations.
//!
//! Oz builds a structure first, with fresh variables for the fields that need computing, and
//! computes those afterwards from left to right. That is what makes `X|{F T}` a last call and
//! lets a consumer read a stream as it grows. Where no one can see the destination, the fields
//! go first instead, which needs no fresh variables on the heap.

use std::collections::HashMap;

use ozk_kernel::syntax::{Feature, Term, Var};
use ozk_source::emit::{Emit, atom, boolean, static_feature};
use ozk_source::{Diagnostic, Span, deeper};

use super::{Destination, Lowering};
use crate::ast::{DOT, Kind, Phrase, Record};

/// A list with computed items is built this many items at a time, to bound the live variables.
const PIECE: usize = 256;

/// What remains to do once a structure has been built.
#[derive(Default)]
struct Pending<'p> {
    /// The variables that stand for computed fields.
    holes: Vec<Var>,
    computations: Vec<(&'p Phrase, Var)>,
    /// The records with `...` that are to be taken apart, the inner ones first.
    open_records: Vec<OpenRecord>,
    /// The structure takes part in an equation, so building it may bind variables.
    is_equation: bool,
}

struct OpenRecord {
    subject: Var,
    label: Term,
    fields: Vec<(Term, Term)>,
    span: Span,
}

/// What tells, before the program runs, that a feature is written twice.
#[derive(PartialEq, Eq, Hash)]
enum FeatureKey {
    Constant(Feature),
    Variable(Var),
}

/// Whether the phrase is a list that must be built in pieces.
fn is_long(phrase: &Phrase) -> bool {
    !phrase.is_data && matches!(&phrase.kind, Kind::List { items, .. } if items.len() > PIECE)
}

impl Lowering<'_> {
    /// Binds `result` to a record or a list.
    pub(super) fn data(&mut self, phrase: &Phrase, result: Var) {
        match &phrase.kind {
            Kind::List { items, tail } if is_long(phrase) => {
                self.long_list(items, tail.as_deref(), result, phrase.span);
            }
            _ => self.build(result, phrase.span, |this, pending| {
                this.structure(phrase, result, pending);
            }),
        }
    }

    fn long_list(&mut self, items: &[Phrase], tail: Option<&Phrase>, mut result: Var, span: Span) {
        for piece in items.chunks(PIECE) {
            let rest = self.temporary(span);
            self.expose(rest);
            self.build(result, span, |this, pending| {
                let items = piece.iter().map(|item| this.field(item, pending)).collect();
                this.bind_list(result, items, rest.into(), span);
            });
            result = rest;
        }
        match tail {
            Some(tail) => self.phrase(tail, Some(result)),
            None => self.unify(result, atom("nil"), span),
        }
    }

    pub(super) fn equation(&mut self, sides: &[Phrase], destination: Destination, span: Span) {
        let mut sides: Vec<_> = sides.iter().collect();
        sides.retain(|side| !matches!(side.kind, Kind::Wildcard));
        let named = sides.iter().enumerate().find_map(|(index, side)| match &side.kind {
            Kind::Variable(name) | Kind::Escaped(name) => Some((index, name)),
            _ => None,
        });
        let result = match (destination, named) {
            (Some(result), _) => result,
            (None, Some((index, name))) => {
                let term = self.resolve(name, sides.remove(index).span);
                self.as_variable(term, span)
            }
            (None, None) => self.temporary(span),
        };
        match sides[..] {
            [side] if !matches!(side.kind, Kind::Record(_) | Kind::List { .. }) => {
                match self.simple_value(side) {
                    Some(value) => self.unify(result, value, span),
                    None => self.phrase(side, Some(result)),
                }
            }
            [side] if !side.is_data && !has_open_record(side) => self.data(side, result),
            _ => self.build(result, span, |this, pending| {
                pending.is_equation = true;
                for side in &sides {
                    this.side(side, result, span, pending);
                }
            }),
        }
        self.expose(result);
    }

    /// Emits the structure that `structure` builds on `result`, and what it leaves pending.
    fn build<'p>(
        &mut self,
        result: Var,
        span: Span,
        structure: impl FnOnce(&mut Self, &mut Pending<'p>),
    ) {
        let mut pending = Pending::default();
        let (mut building, ()) = self.collect(|this| structure(this, &mut pending));
        // If no other code can see the result, the fields can be computed before it is built.
        let may_come_last = self.is_unexposed(result) && !pending.is_equation;
        // A field's code may yet mention a named variable, and so get to see the fields.
        if !may_come_last || self.facts(result).name.is_some() {
            for hole in &pending.holes {
                self.expose(*hole);
            }
        }
        self.introduce(pending.holes, span);
        if !may_come_last {
            self.expose(result);
            self.block.append(&mut building);
        }
        let start = self.block.len();
        for (phrase, hole) in pending.computations {
            self.phrase(phrase, Some(hole));
        }
        if self.is_unexposed(result) {
            self.block.append(&mut building);
        } else {
            self.block.splice(start..start, building);
        }
        for record in pending.open_records.into_iter().rev() {
            self.open_record(record);
        }
    }

    /// Makes one side of an equation equal to `result`.
    fn side<'p>(&mut self, side: &'p Phrase, result: Var, span: Span, pending: &mut Pending<'p>) {
        match &side.kind {
            Kind::Wildcard => {}
            Kind::Equation(sides) => {
                deeper(|| {
                    for side in sides {
                        self.side(side, result, span, pending);
                    }
                });
            }
            Kind::Record(_) | Kind::List { .. } if !is_long(side) => {
                self.structure(side, result, pending);
            }
            _ => match self.simple_value(side) {
                Some(value) => self.unify(result, value, span),
                None => pending.computations.push((side, result)),
            },
        }
    }

    fn structure<'p>(&mut self, phrase: &'p Phrase, target: Var, pending: &mut Pending<'p>) {
        let span = phrase.span;
        deeper(|| match &phrase.kind {
            Kind::Record(record) => self.record_structure(record, target, span, pending),
            Kind::List { items, tail } => {
                // Plain data is built wholly from the back, so that little is live at once.
                let (computed, plain) =
                    items.split_at(if phrase.is_data { 1 } else { items.len() });
                let terms = computed.iter().map(|item| self.field(item, pending)).collect();
                let mut rest = tail.as_ref().map_or(atom("nil"), |tail| self.field(tail, pending));
                for item in plain.iter().rev() {
                    let item = self.field(item, pending);
                    rest = self.tuple("|", vec![item, rest], span);
                }
                self.bind_list(target, terms, rest, span);
            }
            _ => {}
        });
    }

    /// Binds `target` to the items before `tail`. There is at least one.
    fn bind_list(&mut self, target: Var, mut items: Vec<Term>, tail: Term, span: Span) {
        let rest =
            items.drain(1..).rfold(tail, |rest, item| self.tuple("|", vec![item, rest], span));
        self.bind_cons(target, items.remove(0), rest, span);
    }

    fn record_structure<'p>(
        &mut self,
        record: &'p Record,
        target: Var,
        span: Span,
        pending: &mut Pending<'p>,
    ) {
        let label = self.value(&record.label);
        let features = self.features(record.fields.iter().map(|field| &field.feature), "feature");
        let mut fields = Vec::new();
        for (feature, field) in features.into_iter().zip(&record.fields) {
            let value = match &field.value.kind {
                // Making a procedure cannot be observed, so it needs no hole.
                Kind::Procedure(procedure) => {
                    let name = self.field_name(target, &field.feature);
                    let value = self.temporary(span);
                    self.named_procedure(procedure, Some(value), Some(name));
                    value.into()
                }
                _ => self.field(&field.value, pending),
            };
            fields.push((feature, value));
        }
        if !record.is_open {
            return self.bind_record(target, label, fields, span);
        }
        if !pending.is_equation {
            let error = Diagnostic::error("a record with `...` cannot be built")
                .label(span, "records of unknown arity are not supported")
                .help("`...` belongs in a pattern, or on one side of `=` to take a record apart");
            self.report(error);
        }
        pending.open_records.push(OpenRecord { subject: target, label, fields, span });
    }

    /// A procedure in a named record prints as `Record.feature`.
    fn field_name(&mut self, record: Var, feature: &Phrase) -> String {
        let record = self.name_of(record);
        match &self.sources.text(feature.span.file)[feature.span.range()] {
            feature if record.is_empty() || matches!(feature, "proc" | "fun") => String::new(),
            feature => format!("{record}.{feature}"),
        }
    }

    /// The term for a field or an item.
    fn field<'p>(&mut self, phrase: &'p Phrase, pending: &mut Pending<'p>) -> Term {
        if let Some(term) = self.simple_value(phrase) {
            return term;
        }
        if matches!(phrase.kind, Kind::Record(_) | Kind::List { .. }) && !is_long(phrase) {
            let target = self.temporary(phrase.span);
            self.structure(phrase, target, pending);
            return target.into();
        }
        if matches!(phrase.kind, Kind::Wildcard) {
            return self.temporary(phrase.span).into();
        }
        let hole = self.unbound(None);
        pending.holes.push(hole);
        pending.is_equation |= matches!(phrase.kind, Kind::Equation(_));
        self.side(phrase, hole, phrase.span, pending);
        hole.into()
    }

    /// The terms for features or labels that must be distinct. `what` names them in the error.
    pub(super) fn features<'p>(
        &mut self,
        features: impl IntoIterator<Item = &'p Phrase>,
        what: &str,
    ) -> Vec<Term> {
        let mut seen: HashMap<FeatureKey, Span> = HashMap::new();
        let term = |feature: &Phrase| {
            let term = self.value(feature);
            let key = match &term {
                Term::Var(variable) => Some(FeatureKey::Variable(*variable)),
                constant => static_feature(constant).map(FeatureKey::Constant),
            };
            // An unknown variable has had its error, and stands as `unit`.
            let is_known =
                matches!((&feature.kind, &term), (Kind::Constant(_), _) | (_, Term::Var(_)));
            if is_known
                && let Some(key) = key
                && let Some(first) = seen.insert(key, feature.span)
            {
                self.repeated(&format!("this {what}"), feature.span, first);
            }
            term
        };
        features.into_iter().map(term).collect()
    }

    /// Whether `subject` has this label and these features. Waits until it is bound.
    pub(super) fn test_record(
        &mut self,
        subject: Var,
        label: Term,
        features: Vec<Term>,
        is_open: bool,
        span: Span,
    ) -> Term {
        let features = self.list(features, span);
        self.compute("Record.test", vec![subject.into(), label, features, boolean(is_open)], span)
    }

    /// `Subject = label(feature:X ...)`
    fn open_record(&mut self, OpenRecord { subject, label, fields, span }: OpenRecord) {
        let features = fields.iter().map(|(feature, _)| feature.clone()).collect();
        let matches = self.test_record(subject, label, features, true, span);
        let failure = self.block(|this| this.raise_failure(span));
        self.branch(matches, Vec::new(), failure, span);
        for (feature, value) in fields {
            let found = self.compute(DOT, vec![subject.into(), feature], span);
            let found = self.as_variable(found, span);
            self.unify(found, value, span);
        }
    }
}

fn has_open_record(phrase: &Phrase) -> bool {
    let mut pending = vec![phrase];
    while let Some(phrase) = pending.pop() {
        match &phrase.kind {
            Kind::Record(record) if record.is_open => return true,
            kind if !phrase.is_data => kind.for_each_part(|part| pending.push(part)),
            _ => {}
        }
    }
    false
}
