//! Patterns and clauses.
//!
//! The kernel matches records whose label and features are constants. What it cannot express
//! (a variable as label or feature, a variable that occurs twice) is checked in the arm's guard.

use std::collections::{HashMap, HashSet};

use ozk_kernel::syntax::{Arm, Block, Guard, Pattern, Term, Var};
use ozk_source::emit::{Emit, atom, boolean, integer, static_feature, static_label};
use ozk_source::{Diagnostic, Span, deeper};

use super::declarations::{declared_names, pattern_names};
use super::{Destination, Lowering};
use crate::ast::{Body, Clause, Kind, Name, Phrase};

/// A part of a match that is left to the guard.
enum Check {
    Equal(Var, Term, Span),
    Record { subject: Var, label: Term, fields: Vec<(Term, Var)>, is_open: bool, span: Span },
}

/// The state of lowering one pattern, or the patterns of one procedure's head.
#[derive(Default)]
pub struct Matcher {
    /// Every variable so far. A second occurrence is a test of equality.
    pub bound: HashMap<Name, Var>,
    /// Those not yet in scope: a label or a feature looks past the pattern that it is in.
    fresh: Vec<(Name, Var)>,
    /// The names that the current pattern binds, and the places where it repeats one as `!X`.
    own: HashSet<Name>,
    escapes: Vec<(Var, Name, Span)>,
    checks: Vec<Check>,
    /// The patterns are those of a `proc`'s head, where a `$` may mark the result.
    pub allows_marker: bool,
    /// The variable that the `$` stands for.
    pub result: Option<Var>,
}

impl Lowering<'_> {
    pub(super) fn clause(&mut self, clause: &Clause, destination: Destination) -> Arm {
        self.scoped(|this| {
            let guard = clause.guard.as_ref();
            let mut arm = this.arm(&clause.pattern, guard, &mut Matcher::default());
            arm.body = this.block(|this| this.body(&clause.body, destination));
            arm
        })
    }

    /// An arm with an empty body. Its variables are left in scope.
    pub(super) fn arm(
        &mut self,
        phrase: &Phrase,
        guard: Option<&Body>,
        matcher: &mut Matcher,
    ) -> Arm {
        matcher.own = pattern_names(phrase).into_iter().cloned().collect();
        let pattern = self.pattern(phrase, matcher);
        for (name, variable) in matcher.fresh.drain(..) {
            self.bind(&name, variable);
        }
        let mut checks = std::mem::take(&mut matcher.checks);
        for (subject, name, span) in matcher.escapes.drain(..) {
            checks.push(Check::Equal(subject, self.lookup(&name, span), span));
        }
        let (setup, condition) = self.collect(|this| {
            let mut holds = None;
            for check in checks {
                holds = Some(this.check(check, holds));
            }
            if let Some(guard) = guard {
                // The clause's body sees these too, so they lie outside the test.
                let variables = this.declare(&declared_names(&guard.declarations));
                this.introduce(variables, phrase.span);
                holds = Some(this.provided(holds, phrase.span, |this, outcome| {
                    this.declarations(&guard.declarations);
                    this.sequence(&guard.phrases, Some(outcome));
                }));
            }
            holds
        });
        let guard = condition.map(|condition| Guard { setup, condition: condition.into() });
        Arm { pattern, guard, body: Block::new() }
    }

    /// Runs a test unless an earlier one has failed. Tests follow each other, and do not nest.
    fn provided(
        &mut self,
        holds: Option<Var>,
        span: Span,
        test: impl FnOnce(&mut Self, Var),
    ) -> Var {
        let outcome = self.temporary(span);
        match holds {
            None => test(self, outcome),
            Some(holds) => {
                let then = self.block(|this| test(this, outcome));
                let otherwise = self.block(|this| this.unify(outcome, boolean(false), span));
                self.branch(holds.into(), then, otherwise, span);
            }
        }
        outcome
    }

    /// Emits a check that runs if those before it hold, and gives the variable of its outcome.
    fn check(&mut self, check: Check, holds: Option<Var>) -> Var {
        match check {
            Check::Equal(variable, term, span) => self.provided(holds, span, |this, outcome| {
                this.builtin("Value.==", vec![variable.into(), term, outcome.into()], span);
            }),
            Check::Record { subject, label, fields, is_open, span } => {
                self.introduce(fields.iter().map(|(_, part)| *part).collect(), span);
                let features = fields.iter().map(|(feature, _)| feature.clone()).collect();
                let outcome = self.provided(holds, span, |this, outcome| {
                    let matches = this.test_record(subject, label, features, is_open, span);
                    this.unify(outcome, matches, span);
                });
                let selections = self.block(|this| {
                    for (feature, part) in fields {
                        this.select(subject.into(), feature, part, span);
                    }
                });
                self.branch(outcome.into(), selections, Block::new(), span);
                outcome
            }
        }
    }

    fn pattern(&mut self, phrase: &Phrase, matcher: &mut Matcher) -> Pattern {
        deeper(|| match &phrase.kind {
            Kind::Wildcard => Pattern::Any,
            Kind::Constant(constant) => Pattern::Equal(constant.clone().into()),
            Kind::Escaped(name) if !matcher.own.contains(name) => {
                Pattern::Equal(self.lookup(name, phrase.span))
            }
            Kind::Equation(sides) => {
                Pattern::All(sides.iter().map(|side| self.pattern(side, matcher)).collect())
            }
            Kind::List { items, tail } => {
                let items = items.iter().map(|item| self.pattern(item, matcher)).collect();
                let tail = match tail {
                    Some(tail) => self.pattern(tail, matcher),
                    None => Pattern::Equal(atom("nil")),
                };
                Pattern::List { items, tail: Box::new(tail) }
            }
            Kind::Record(record)
                if let Kind::Constant(label) = &record.label.kind
                    && let Some(label) = static_label(&label.clone().into())
                    && record
                        .fields
                        .iter()
                        .all(|f| matches!(f.feature.kind, Kind::Constant(_))) =>
            {
                if record.fields.is_empty() && !record.is_open {
                    return self.pattern(&record.label, matcher);
                }
                let features = self.features(record.fields.iter().map(|f| &f.feature), "feature");
                let patterns =
                    record.fields.iter().map(|field| self.pattern(&field.value, matcher));
                let fields = features.iter().filter_map(static_feature).zip(patterns).collect();
                Pattern::Record { label, fields, open: record.is_open }
            }
            _ => {
                let subject = self.given(None);
                self.checked_pattern(phrase, subject, matcher);
                Pattern::Bind(subject)
            }
        })
    }

    /// Matches `subject` by checks alone.
    fn checked_pattern(&mut self, phrase: &Phrase, subject: Var, matcher: &mut Matcher) {
        let span = phrase.span;
        deeper(|| match &phrase.kind {
            Kind::Wildcard => {}
            Kind::Variable(name) => match matcher.bound.get(name) {
                Some(first) => matcher.checks.push(Check::Equal(subject, (*first).into(), span)),
                None => {
                    self.facts(subject).name = Some(name.clone());
                    matcher.bound.insert(name.clone(), subject);
                    matcher.fresh.push((name.clone(), subject));
                }
            },
            Kind::Marker if matcher.allows_marker => {
                if matcher.result.replace(subject).is_some() {
                    self.error("a procedure has only one result", span, "a second `$`");
                }
            }
            Kind::Escaped(name) if matcher.own.contains(name) => {
                matcher.escapes.push((subject, name.clone(), span));
            }
            Kind::Constant(_) | Kind::Escaped(_) => {
                matcher.checks.push(Check::Equal(subject, self.value(phrase), span));
            }
            Kind::Equation(sides) => {
                for side in sides {
                    self.checked_pattern(side, subject, matcher);
                }
            }
            Kind::Record(record) => {
                let label = self.value(&record.label);
                let features = self.features(record.fields.iter().map(|f| &f.feature), "feature");
                let parts: Vec<_> = features.iter().map(|_| self.given(None)).collect();
                let fields = features.into_iter().zip(parts.iter().copied()).collect();
                let is_open = record.is_open;
                matcher.checks.push(Check::Record { subject, label, fields, is_open, span });
                for (field, part) in record.fields.iter().zip(parts) {
                    self.checked_pattern(&field.value, part, matcher);
                }
            }
            Kind::List { items, tail } => {
                let mut subject = subject;
                for item in items {
                    let (head, rest) = (self.given(None), self.given(None));
                    let (label, fields) = (atom("|"), vec![(integer(1), head), (integer(2), rest)]);
                    matcher.checks.push(Check::Record {
                        subject,
                        label,
                        fields,
                        is_open: false,
                        span,
                    });
                    self.checked_pattern(item, head, matcher);
                    subject = rest;
                }
                match tail {
                    Some(tail) => self.checked_pattern(tail, subject, matcher),
                    None => matcher.checks.push(Check::Equal(subject, atom("nil"), span)),
                }
            }
            Kind::Marker => {
                let label = "only the head of a `proc` may mark a result";
                self.error("`$` has no meaning here", span, label);
            }
            _ => self.report(
                Diagnostic::error("expected a pattern")
                    .label(span, "this has to be computed")
                    .help("bind the value to a variable `X` first, and match it with `!X`"),
            ),
        });
    }
}
