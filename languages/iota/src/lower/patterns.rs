//! Matches. The kernel's patterns test a value's shape, and a guard then tests its types.

use ozk_kernel::syntax::{self as kernel, Action, Feature, Guard, Term, Var};
use ozk_source::emit::{Emit, UNIT, atom, integer, text, tuple_pattern};
use ozk_source::{Span, deeper};

use super::{Lowering, constant, runtime};
use crate::check::Narrowing;
use crate::syntax::{Arm, Binder, Literal, Pattern, PatternId, TextPattern};
use crate::types::Head;

/// What a kernel pattern leaves to be done.
#[derive(Default)]
struct Leftover<'a> {
    tests: Vec<Test<'a>>,
    /// The serial of each binder, and its variable.
    bindings: Vec<(usize, Var)>,
}

struct Test<'a> {
    subject: Var,
    narrowing: &'a Narrowing,
    /// It gets the value at the narrower type.
    narrowed: Var,
    literal: Option<&'a Literal>,
}

fn record_pattern(
    label: &str,
    fields: Vec<(&str, kernel::Pattern)>,
    open: bool,
) -> kernel::Pattern {
    let named = |name: &str| kernel::Literal::Atom(name.to_owned());
    let fields = fields.into_iter().map(|(name, field)| (Feature::Literal(named(name)), field));
    kernel::Pattern::Record { label: named(label), fields: fields.collect(), open }
}

fn list_pattern(items: Vec<kernel::Pattern>, rest: Option<kernel::Pattern>) -> kernel::Pattern {
    let tail = rest.unwrap_or(kernel::Pattern::Equal(atom("nil")));
    if items.is_empty() { tail } else { kernel::Pattern::List { items, tail: Box::new(tail) } }
}

impl<'a> Lowering<'a> {
    pub(super) fn matches(&mut self, subject: Term, arms: &[Arm], result: Var) {
        let (span, arms) = (self.tree[arms[0].pattern].span, self.arms(arms, result));
        self.case(subject, arms, span);
    }

    fn case(&mut self, subject: Term, arms: Vec<kernel::Arm>, span: Span) {
        let otherwise = self.failure("MatchFailed", UNIT, span);
        self.emit(Action::Case { subject, arms, otherwise }, span);
    }

    /// Only Iota's own exceptions are caught.
    pub(super) fn handlers(&mut self, exception: Var, arms: &[Arm], result: Var, span: Span) {
        let arms = self.arms(arms, result).into_iter().map(|arm| kernel::Arm {
            pattern: record_pattern("error", vec![("exn", arm.pattern)], true),
            ..arm
        });
        let (arms, otherwise) =
            (arms.collect(), self.block(|this| this.raise_again(exception, span)));
        self.emit(Action::Case { subject: exception.into(), arms, otherwise }, span);
    }

    /// Binds a pattern's variables for the rest of the block, so that a run of `let`s stays flat.
    pub(super) fn destructure(&mut self, subject: Term, id: PatternId) {
        let span = self.tree[id].span;
        if let Pattern::Any { binder: Some(binder), .. } = self.tree[id].node
            && !self.findings.narrowings.contains_key(&id)
        {
            let variable = self.declare(binder);
            return self.unify(variable, subject, span);
        }
        let (pattern, guard, bindings) = self.test(id);
        let outer: Vec<Var> = bindings.iter().map(|_| self.temporary(span)).collect();
        let body = self.block(|this| {
            for (outer, (serial, inner)) in outer.into_iter().zip(bindings) {
                this.unify(outer, inner, span);
                this.bound.insert(serial, outer);
            }
        });
        self.case(subject, vec![kernel::Arm { pattern, guard, body }], span);
    }

    fn arms(&mut self, arms: &[Arm], result: Var) -> Vec<kernel::Arm> {
        let arm = |arm: &Arm| {
            let (pattern, guard, bindings) = self.test(arm.pattern);
            self.bound.extend(bindings);
            kernel::Arm { pattern, guard, body: self.block(|this| this.lower(arm.body, result)) }
        };
        arms.iter().map(arm).collect()
    }

    fn test(&mut self, id: PatternId) -> (kernel::Pattern, Option<Guard>, Vec<(usize, Var)>) {
        let (mut leftover, span) = (Leftover::default(), self.tree[id].span);
        let pattern = self.pattern(id, &mut leftover);
        let (setup, condition) = self.collect(|this| {
            let passes: Vec<Term> =
                leftover.tests.iter().map(|test| this.passes(test, span)).collect();
            passes.into_iter().reduce(|a, b| this.compute("Bool.and", vec![a, b], span))
        });
        (pattern, condition.map(|condition| Guard { setup, condition }), leftover.bindings)
    }

    fn passes(&mut self, test: &Test, span: Span) -> Term {
        let description = self.description(Some(test.narrowing), span);
        self.introduce(vec![test.narrowed], span);
        self.call(
            runtime("narrow"),
            vec![description, test.subject.into(), test.narrowed.into()],
            span,
        );
        // The string "mismatch" is `==` to that atom too.
        let failed = self.compute("System.eq", vec![test.narrowed.into(), atom("mismatch")], span);
        let fits = self.compute("Bool.not", vec![failed], span);
        let Some(literal) = test.literal else { return fits };
        let is_equal =
            self.compute("Value.==", vec![test.narrowed.into(), constant(literal)], span);
        self.compute("Bool.and", vec![fits, is_equal], span)
    }

    /// As `Narrow` in the run-time support takes it.
    fn description(&mut self, narrowing: Option<&Narrowing>, span: Span) -> Term {
        deeper(|| match narrowing {
            None => atom("any"),
            Some(Narrowing::To(Head::Bool)) => atom("bool"),
            Some(Narrowing::To(Head::Int)) => atom("int"),
            Some(Narrowing::To(Head::Char)) => atom("char"),
            Some(Narrowing::To(Head::String)) => atom("string"),
            Some(Narrowing::To(_)) => atom("markup"),
            Some(Narrowing::Items(item)) => {
                let item = self.description(Some(item), span);
                self.tuple("list", vec![item], span)
            }
            Some(Narrowing::Components(components)) => {
                let components =
                    components.iter().map(|each| self.description(each.as_ref(), span));
                let components = components.collect();
                let components = self.list(components, span);
                self.tuple("tuple", vec![components], span)
            }
        })
    }

    fn binding(&mut self, binder: Binder, leftover: &mut Leftover) -> kernel::Pattern {
        let variable = self.fresh();
        leftover.bindings.push((binder.serial, variable));
        kernel::Pattern::Bind(variable)
    }

    fn patterns(&mut self, ids: &[PatternId], leftover: &mut Leftover<'a>) -> Vec<kernel::Pattern> {
        ids.iter().map(|&id| self.pattern(id, leftover)).collect()
    }

    fn pattern(&mut self, id: PatternId, leftover: &mut Leftover<'a>) -> kernel::Pattern {
        let node = &self.tree[id].node;
        if let Some(narrowing) = self.findings.narrowings.get(&id) {
            let (subject, narrowed) = (self.fresh(), self.fresh());
            if let Pattern::Any { binder: Some(binder), .. } = node {
                leftover.bindings.push((binder.serial, narrowed));
            }
            let literal = if let Pattern::Literal(literal) = node { Some(literal) } else { None };
            leftover.tests.push(Test { subject, narrowing, narrowed, literal });
            return kernel::Pattern::Bind(subject);
        }
        deeper(|| match node {
            Pattern::Any { binder: Some(binder), .. } => self.binding(*binder, leftover),
            Pattern::Any { .. } => kernel::Pattern::Any,
            Pattern::Literal(literal) => kernel::Pattern::Equal(constant(literal)),
            Pattern::Tuple(components) => tuple_pattern("#", self.patterns(components, leftover)),
            Pattern::List { items, rest } => {
                let items = self.patterns(items, leftover);
                list_pattern(items, rest.map(|rest| self.pattern(rest, leftover)))
            }
            Pattern::Exception(exception, carried) => {
                let [name, serial] =
                    [text(exception.name), integer(exception.serial)].map(kernel::Pattern::Equal);
                let carried =
                    carried.map_or(kernel::Pattern::Any, |carried| self.pattern(carried, leftover));
                tuple_pattern("exn", vec![name, serial, carried])
            }
            Pattern::Markup { tag, attributes, is_open, content } => {
                let tag = self.text_pattern(tag, leftover);
                let fields: Vec<_> = attributes
                    .iter()
                    .map(|(name, value)| (*name, self.text_pattern(value, leftover)))
                    .collect();
                let attributes = match (fields.is_empty(), is_open) {
                    (true, true) => kernel::Pattern::Any,
                    (true, false) => kernel::Pattern::Equal(atom("attributes")),
                    (false, _) => record_pattern("attributes", fields, *is_open),
                };
                let mut items = self.patterns(content, leftover);
                let takes_rest =
                    content.last().is_some_and(|last| self.findings.takes_rest.contains(last));
                let rest = items.pop_if(|_| takes_rest);
                let children = list_pattern(items, rest);
                tuple_pattern("element", vec![tag, attributes, kernel::Pattern::Any, children])
            }
        })
    }

    fn text_pattern(&mut self, pattern: &TextPattern, leftover: &mut Leftover) -> kernel::Pattern {
        match pattern {
            TextPattern::Any => kernel::Pattern::Any,
            TextPattern::Equal(value) => kernel::Pattern::Equal(text(value)),
            TextPattern::Bind(binder) => self.binding(*binder, leftover),
        }
    }
}
