//! One input at an interactive prompt.

use std::collections::{BTreeMap, BTreeSet};

use ozk_kernel::syntax::{Constant, Term, Var};
use ozk_source::Span;
use ozk_source::emit::{Emit, atom, boolean, integer};

use super::Lowering;
use super::accumulator::Feature;
use super::declarations::declared_names;
use super::phrase::is_value;
use crate::ast::{Body, Kind, Name, Phrase};

impl Lowering<'_> {
    /// Reads the names in `earlier` from `environment`, and binds `result` to a record of the
    /// variables that the input declares. Gives their names.
    pub(super) fn input(
        &mut self,
        sections: &[Body],
        earlier: &[String],
        environment: Var,
        result: Var,
    ) -> Vec<String> {
        let span = Span::default();
        let declared: Vec<Vec<_>> = sections
            .iter()
            .map(|section| introduced(section, earlier).iter().map(|n| self.named(n)).collect())
            .collect();
        let earlier: Vec<(Name, Var)> =
            earlier.iter().map(|name| Name::from(&**name)).map(|name| self.named(&name)).collect();
        let latest: BTreeMap<_, _> = declared.iter().flatten().cloned().collect();
        self.introduce(declared.iter().flatten().map(|(_, variable)| *variable).collect(), span);
        let fields = latest.iter().map(|(name, variable)| (atom(name), (*variable).into()));
        self.bind_record(result, atom("declared"), fields.collect(), span);
        let (mut work, ()) = self.collect(|this| {
            this.scoped(|this| {
                for (name, variable) in &earlier {
                    this.bind(name, *variable);
                }
                for (index, (section, declared)) in sections.iter().zip(&declared).enumerate() {
                    for (name, variable) in declared {
                        this.bind(name, *variable);
                    }
                    this.declarations(&section.declarations);
                    match section.phrases.split_last() {
                        Some((last, statements)) if index + 1 == sections.len() => {
                            this.sequence(statements, None);
                            this.run_or_show(last);
                        }
                        _ => this.sequence(&section.phrases, None),
                    }
                }
            });
        });
        for (name, variable) in earlier {
            if self.facts(variable).mentions > 0 {
                self.introduce(vec![variable], span);
                self.select(environment.into(), atom(&name), variable, span);
            }
        }
        self.block.append(&mut work);
        latest.into_keys().map(|name| name.to_string()).collect()
    }

    fn named(&mut self, name: &Name) -> (Name, Var) {
        (name.clone(), self.given(Some(name)))
    }

    fn run_or_show(&mut self, phrase: &Phrase) {
        match &phrase.kind {
            _ if is_expression(phrase) => {
                let value = self.value(phrase);
                self.show(value, phrase.span);
            }
            Kind::Call { callee, arguments } => self.call_or_show(callee, arguments, phrase.span),
            _ => self.phrase(phrase, None),
        }
    }

    /// A call is an expression if its procedure turns out to take one more argument.
    fn call_or_show(&mut self, callee: &Phrase, arguments: &[Phrase], span: Span) {
        let callee = self.callee(callee);
        let arguments = self.arguments(arguments, None, span);
        let has_result = self.temporary(span);
        let is_procedure = self.compute("Procedure.is", vec![callee.clone()], span);
        let compare = self.block(|this| {
            let arity = this.compute("Procedure.arity", vec![callee.clone()], span);
            let operands = vec![arity, integer(arguments.len() + 1), has_result.into()];
            this.builtin("Value.==", operands, span);
        });
        let no = self.block(|this| this.unify(has_result, boolean(false), span));
        self.branch(is_procedure, compare, no, span);
        let show = self.block(|this| {
            let result = Term::Var(this.temporary(span));
            let arguments = arguments.iter().chain([&result]).cloned().collect();
            this.call(callee.clone(), arguments, span);
            this.show(result, span);
        });
        let run = self.block(|this| this.call(callee, arguments, span));
        self.branch(has_result.into(), show, run, span);
    }

    fn show(&mut self, value: Term, span: Span) {
        self.call(Constant::Global("Show".to_owned()), vec![value], span);
    }
}

/// What a section declares. Without `declare`, a definition or an equation declares its names if
/// they are new, so that a file's declarations can be typed one by one.
fn introduced<'p>(section: &'p Body, earlier: &[String]) -> Vec<&'p Name> {
    if !section.declarations.is_empty() {
        return declared_names(&section.declarations);
    }
    let definitions = section.phrases.iter().filter(|phrase| {
        use Kind::{Class, Equation, Functor, Procedure};
        matches!(phrase.kind, Equation(_) | Procedure(_) | Class(_) | Functor(_))
    });
    let names = definitions.flat_map(|phrase| declared_names(std::slice::from_ref(phrase)));
    let new: BTreeSet<_> =
        names.filter(|&name| !earlier.iter().any(|old| **old == **name)).collect();
    new.into_iter().collect()
}

/// Whether some way through the phrase ends in what can only be an expression.
fn is_expression(phrase: &Phrase) -> bool {
    let is_anonymous = |name: Option<&Phrase>| name.is_none_or(|name| name.markers > 0);
    let mut pending = vec![phrase];
    while let Some(phrase) = pending.pop() {
        let mut bodies: Vec<&Body> = Vec::new();
        let is_value = match &phrase.kind {
            Kind::Call { arguments, .. } => arguments.iter().any(|argument| argument.markers > 0),
            Kind::Procedure(procedure) => is_anonymous(Some(&procedure.name)),
            Kind::Class(class) => is_anonymous(class.name.as_ref()),
            Kind::Functor(functor) => is_anonymous(functor.name.as_ref()),
            Kind::Kell { name, .. } => is_anonymous(Some(name)),
            Kind::For(for_loop) => for_loop
                .features
                .iter()
                .any(|(written, _)| Feature::named(&written.name).is_none_or(Feature::gives_value)),
            kind => is_value(kind),
        };
        match &phrase.kind {
            _ if is_value => return true,
            Kind::Local(body) | Kind::Lock { body, .. } | Kind::Thread { body, .. } => {
                bodies.push(body);
            }
            Kind::If { branches, otherwise } => {
                bodies.extend(branches.iter().map(|branch| &branch.body).chain(otherwise));
            }
            Kind::Case(case) => {
                bodies
                    .extend(case.clauses.iter().map(|clause| &clause.body).chain(&case.otherwise));
            }
            Kind::Try(attempt) => {
                bodies.extend(
                    attempt.clauses.iter().map(|clause| &clause.body).chain([&attempt.body]),
                );
            }
            _ => {}
        }
        pending.extend(bodies.into_iter().filter_map(|body| body.phrases.last()));
    }
    false
}
