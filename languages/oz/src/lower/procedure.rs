//! `proc`, `fun` and `fun lazy`.

use ozk_kernel::syntax::{Action, Term, Var};
use ozk_source::Span;
use ozk_source::emit::Emit;

use super::pattern::Matcher;
use super::{Destination, Lowering};
use crate::ast::{Kind, Phrase, Procedure};

/// Parameters, some of which have yet to be matched against their patterns.
#[derive(Default)]
pub struct Parameters<'p> {
    pub variables: Vec<Var>,
    patterns: Vec<(Var, &'p Phrase)>,
    matcher: Matcher,
}

impl Lowering<'_> {
    pub(super) fn procedure(&mut self, procedure: &Procedure, destination: Destination) {
        self.named_procedure(procedure, destination, None);
    }

    /// Without a `name`, the procedure prints as the variable that it is bound to.
    pub(super) fn named_procedure(
        &mut self,
        procedure: &Procedure,
        destination: Destination,
        name: Option<String>,
    ) {
        let Procedure { head, body, .. } = procedure;
        let target = self.defined(Some(&procedure.name), destination, *head);
        let name = name.unwrap_or_else(|| self.name_of(target));
        let definition = self.scoped(|this| {
            let mut parameters = Parameters::default();
            parameters.matcher.allows_marker = !procedure.is_function;
            for phrase in &procedure.parameters {
                this.parameter(phrase, &mut parameters);
            }
            let result = procedure.is_function.then(|| this.given(None));
            let variables = parameters.variables.iter().copied().chain(result).collect();
            let run = |this: &mut Self, result: Destination| {
                this.matched(parameters, |this, marked| this.body(body, result.or(marked)));
            };
            let is_function = result.is_some() || this.ends_with_output(&procedure.parameters);
            this.definition(name.clone(), variables, is_function, *head, |this| match result {
                Some(result) if procedure.is_lazy => {
                    this.by_need(name, result, *head, |this, needed| run(this, Some(needed)));
                }
                _ => run(this, result),
            })
        });
        self.bind_procedure(target, definition);
    }

    /// Whether the last parameter is `$`, or carries the `?` that by custom marks an output.
    fn ends_with_output(&self, parameters: &[Phrase]) -> bool {
        parameters.last().is_some_and(|Phrase { kind, span, .. }| {
            let before = &self.sources.text(span.file)[..span.start as usize];
            matches!(kind, Kind::Marker) || before.ends_with('?')
        })
    }

    /// Binds `result` in a new thread, once it is needed.
    pub(super) fn by_need(
        &mut self,
        name: String,
        result: Var,
        span: Span,
        fill: impl FnOnce(&mut Self, Var),
    ) {
        let needed = self.given(None);
        let definition = self.definition(name, vec![needed], true, span, |this| fill(this, needed));
        let computation = self.closure(definition, span);
        self.builtin("Value.byNeed", vec![computation, result.into()], span);
    }

    /// Adds a parameter. If it is a plain variable, it comes into scope at once.
    pub(super) fn parameter<'p>(&mut self, phrase: &'p Phrase, parameters: &mut Parameters<'p>) {
        let Parameters { variables, patterns, matcher } = parameters;
        let variable = self.given(None);
        variables.push(variable);
        match &phrase.kind {
            Kind::Wildcard => {}
            Kind::Marker if matcher.allows_marker && matcher.result.is_none() => {
                matcher.result = Some(variable);
            }
            Kind::Variable(name) if !matcher.bound.contains_key(name) => {
                self.facts(variable).name = Some(name.clone());
                matcher.bound.insert(name.clone(), variable);
                self.bind(name, variable);
            }
            _ => patterns.push((variable, phrase)),
        }
    }

    /// Matches the parameters from left to right, then runs `fill`, giving it the `$` if any.
    pub(super) fn matched(
        &mut self,
        Parameters { patterns, mut matcher, .. }: Parameters,
        fill: impl FnOnce(&mut Self, Destination),
    ) {
        let arms: Vec<_> =
            patterns.iter().map(|(_, pattern)| self.arm(pattern, None, &mut matcher)).collect();
        let mut body = self.block(|this| fill(this, matcher.result));
        for ((variable, pattern), mut arm) in patterns.into_iter().zip(arms).rev() {
            let (subject, span) = (Term::Var(variable), pattern.span);
            let otherwise = self.no_match(subject.clone(), span);
            arm.body = body;
            body = vec![self.statement(Action::Case { subject, arms: vec![arm], otherwise }, span)];
        }
        self.block.append(&mut body);
    }
}
