//! Dispatch on a phrase, and the phrases that are calls: applications and operators.

use ozk_kernel::syntax::{Constant, Term, Var};
use ozk_source::emit::{Emit, UNIT, atom};
use ozk_source::{Diagnostic, Span, deeper};

use super::scope::Binding;
use super::{Destination, Lowering};
use crate::ast::{DOT, Kind, Link, Phrase};
use crate::library::OPEN_MODULE;

/// Whether a phrase can only be an expression.
pub fn is_value(kind: &Kind) -> bool {
    matches!(
        kind,
        Kind::Variable(_)
            | Kind::Escaped(_)
            | Kind::Wildcard
            | Kind::Marker
            | Kind::SelfObject
            | Kind::Constant(_)
            | Kind::Record(_)
            | Kind::List { .. }
            | Kind::Chain { .. }
            | Kind::Prefix { .. }
            | Kind::Access(_)
            | Kind::Logic { .. }
    )
}

impl Lowering<'_> {
    pub(super) fn phrase(&mut self, phrase: &Phrase, destination: Destination) {
        deeper(|| match destination {
            Some(result) if is_value(&phrase.kind) => self.expression(phrase, result),
            None if is_value(&phrase.kind) => self.unused_value(phrase),
            _ => self.construct(phrase, destination),
        });
    }

    /// Evaluates an expression, and gives the term that stands for its value.
    pub(super) fn value(&mut self, phrase: &Phrase) -> Term {
        self.simple_value(phrase).unwrap_or_else(|| {
            let result = self.temporary(phrase.span);
            self.phrase(phrase, Some(result));
            result.into()
        })
    }

    /// The value of a phrase that takes no code.
    pub(super) fn simple_value(&mut self, phrase: &Phrase) -> Option<Term> {
        Some(match &phrase.kind {
            Kind::Variable(name) | Kind::Escaped(name) => self.lookup(name, phrase.span),
            Kind::Constant(constant) => constant.clone().into(),
            Kind::SelfObject => self.receiver("`self`", phrase.span),
            Kind::Marker => match self.marker.take() {
                Some(result) => result.into(),
                None => {
                    let label = "`$` marks the result of a call that is used as an expression";
                    self.error("`$` has no meaning here", phrase.span, label);
                    UNIT
                }
            },
            _ => return None,
        })
    }

    pub(super) fn receiver(&mut self, what: &str, span: Span) -> Term {
        self.receiver.map(Term::Var).unwrap_or_else(|| {
            self.error(format!("{what} is used outside a method"), span, "there is no object here");
            UNIT
        })
    }

    fn expression(&mut self, phrase: &Phrase, result: Var) {
        let span = phrase.span;
        match &phrase.kind {
            Kind::Record(_) | Kind::List { .. } => self.data(phrase, result),
            Kind::Chain { first, links } => self.chain(first, links, result, span),
            Kind::Logic { connective, operands } => self.logic(*connective, operands, result),
            Kind::Prefix { builtin, operand } => {
                let operand = self.value(operand);
                self.builtin(builtin, vec![operand, result.into()], span);
            }
            Kind::Access(place) => {
                let place = self.value(place);
                self.state("catAccess", vec![place, result.into()], span);
            }
            _ => {
                if let Some(value) = self.simple_value(phrase) {
                    self.unify(result, value, span);
                }
            }
        }
    }

    /// A phrase that may be a statement.
    fn construct(&mut self, phrase: &Phrase, destination: Destination) {
        self.noting_fillings(phrase, |this| this.construct_by_kind(phrase, destination));
    }

    fn construct_by_kind(&mut self, phrase: &Phrase, destination: Destination) {
        let span = phrase.span;
        match &phrase.kind {
            Kind::Equation(sides) => self.equation(sides, destination, span),
            Kind::Assign { target, value, is_attribute } => {
                if *is_attribute {
                    self.receiver("`<-`", span);
                }
                self.assign(target, value, destination, span);
            }
            Kind::Call { callee, arguments } => self.apply(callee, arguments, destination, span),
            Kind::StaticCall { class, message } => {
                self.static_call(class, message, destination, span);
            }
            Kind::Procedure(procedure) => self.procedure(procedure, destination),
            Kind::Local(body) => self.body(body, destination),
            Kind::If { branches, otherwise } => {
                self.conditional(branches, otherwise.as_ref(), destination, span);
            }
            Kind::Case(case) => self.case(case, destination, span),
            Kind::Try(attempt) => self.attempt(attempt, destination, span),
            Kind::Raise(body) => {
                let exception = self.temporary(span);
                self.body(body, Some(exception));
                self.raise(exception, span);
            }
            Kind::Lock { lock, body } => self.lock(lock.as_deref(), body, destination, span),
            Kind::Thread { name, body } => self.thread(name.as_deref(), body, destination, span),
            Kind::Kell { name, body } => self.kell(name, body, destination, span),
            Kind::For(for_loop) => self.for_loop(for_loop, destination),
            Kind::Class(class) => self.class(class, destination, span),
            Kind::Functor(functor) => self.functor(functor, destination, false, span),
            Kind::Fail => self.raise_failure(span),
            _ if destination.is_some() => self.missing_value(span, "`skip` has no value"),
            _ => {}
        }
    }

    fn unused_value(&mut self, phrase: &Phrase) {
        let help = match &phrase.kind {
            Kind::Variable(_) => "to declare a variable, put it before `in`",
            Kind::Record(record) if matches!(record.label.kind, Kind::Variable(_)) => {
                "a call is written `{P X Y}`"
            }
            Kind::Chain { links, .. } if links.last().is_some_and(|l| l.builtin == "Value.==") => {
                "`==` compares, and `=` binds"
            }
            _ => "only the last phrase of a function gives its result; `_ = ...` discards a value",
        };
        let error = Diagnostic::error("expected a statement, found an expression");
        self.report(error.label(phrase.span, "nothing receives this value").help(help));
    }

    pub(super) fn missing_value(&mut self, span: Span, label: &str) {
        self.error("expected an expression, found a statement", span, label);
    }

    fn chain(&mut self, first: &Phrase, links: &[Link], result: Var, span: Span) {
        self.note_selection(first, links);
        let is_open_module = matches!(&first.kind, Kind::Variable(name) if &**name == "Open")
            && links[0].builtin == DOT
            && self.scope.get("Open").is_none();
        let mut left = if is_open_module {
            Constant::Global(OPEN_MODULE.to_owned()).into()
        } else {
            self.value(first)
        };
        for (index, link) in links.iter().enumerate() {
            let right = self.value(&link.operand);
            if index + 1 == links.len() {
                return self.builtin(link.builtin, vec![left, right, result.into()], span);
            }
            left = self.compute(link.builtin, vec![left, right], first.span.to(link.operand.span));
        }
    }

    fn assign(&mut self, target: &Phrase, value: &Phrase, old: Destination, span: Span) {
        // `R.F := X` is one ternary operator, unless parentheses say otherwise.
        if let Kind::Chain { first, links } = &target.kind
            && let Some((last, before)) = links.split_last()
            && last.builtin == DOT
            && !target.is_parenthesised
        {
            let table = match before.last() {
                None => self.value(first),
                Some(link) => {
                    let table = self.temporary(span);
                    self.chain(first, before, table, first.span.to(link.operand.span));
                    table.into()
                }
            };
            let mut arguments = vec![table, self.value(&last.operand), self.value(value)];
            arguments.extend(old.map(Term::Var));
            let name = if old.is_some() { "Value.dotExchange" } else { "Value.dotAssign" };
            return self.builtin(name, arguments, span);
        }
        let mut arguments = vec![self.value(target), self.value(value)];
        arguments.extend(old.map(Term::Var));
        self.state(if old.is_some() { "catExchange" } else { "catAssign" }, arguments, span);
    }

    /// An operation on a cell or a table, or within a method on an attribute too.
    fn state(&mut self, operation: &str, mut arguments: Vec<Term>, span: Span) {
        let module = if self.receiver.is_some() { "Object" } else { "Value" };
        arguments.splice(0..0, self.receiver.map(Term::Var));
        self.builtin(&format!("{module}.{operation}"), arguments, span);
    }

    fn apply(&mut self, callee: &Phrase, arguments: &[Phrase], result: Destination, span: Span) {
        self.note_call(callee, arguments, result.is_some(), span);
        let callee = self.callee(callee);
        let mut terms = self.arguments(arguments, result, span);
        if arguments.iter().all(|argument| argument.markers == 0) {
            terms.extend(result.map(Term::Var));
        }
        if let (Term::Constant(Constant::Global(global)), &[Term::Var(target)]) =
            (&callee, &terms[..])
            && global == "NewName"
            && self.region == self.outermost
            && self.facts(target).name.is_some()
        {
            // A name that is made at the top level prints with its variable, as `<N: Key>`.
            let label = atom(&self.name_of(target));
            return self.builtin("Name.newNamed", vec![label, target.into()], span);
        }
        self.call(callee, terms, span);
    }

    pub(super) fn callee(&mut self, callee: &Phrase) -> Term {
        match &callee.kind {
            Kind::Variable(name)
                if matches!(self.scope.get(name), Some(Binding::OpenModule(_))) =>
            {
                Constant::Global("Open".to_owned()).into()
            }
            // `{Show -1}` subtracts from `Show`.
            Kind::Chain { links, .. } if links.last().is_some_and(|l| l.builtin == "Number.-") => {
                let error = Diagnostic::error("a difference cannot be called")
                    .label(callee.span, "this is read as one subtraction")
                    .help("negation is written `~`, as in `{Show ~1}`");
                self.report(error);
                UNIT
            }
            _ => self.value(callee),
        }
    }

    /// Evaluates arguments from left to right. A `$` among them stands for `result`.
    pub(super) fn arguments(
        &mut self,
        arguments: &[Phrase],
        result: Destination,
        span: Span,
    ) -> Vec<Term> {
        let markers: usize = arguments.iter().map(|argument| argument.markers).sum();
        if markers > 1 {
            self.error("a call has only one result", span, "this has more than one `$`");
            return Vec::new();
        }
        let marker = result.filter(|_| markers == 1);
        if let Some(result) = marker {
            self.expose(result);
        }
        let outer = std::mem::replace(&mut self.marker, marker);
        let terms = arguments.iter().map(|argument| self.value(argument)).collect();
        self.marker = outer;
        terms
    }

    fn static_call(&mut self, class: &Phrase, message: &Phrase, result: Destination, span: Span) {
        let slip = |message: &str, label: &str| {
            let help =
                "`Class,Message` calls a method; items and arguments are separated by space alone";
            Diagnostic::error(message).label(span, label).help(help)
        };
        let Some(receiver) = self.receiver else {
            return self.report(slip("`,` is used outside a method", "there is no object here"));
        };
        if result.is_some() && message.markers == 0 {
            let label = "the message needs a `$` to mark its result";
            return self.report(slip("expected an expression, found a statement", label));
        }
        let mut arguments = vec![self.value(class), receiver.into()];
        arguments.extend(self.arguments(std::slice::from_ref(message), result, span));
        self.runtime("staticCall", arguments, span);
    }

    /// The variable that a definition binds: its name as a statement, and its destination as an
    /// expression, where its name is `$` or absent.
    pub(super) fn defined(
        &mut self,
        name: Option<&Phrase>,
        destination: Destination,
        head: Span,
    ) -> Var {
        match (name.filter(|name| !matches!(name.kind, Kind::Marker)), destination) {
            (None, Some(result)) => result,
            (Some(name), None) => {
                let name = self.value(name);
                self.as_variable(name, head)
            }
            (Some(name), Some(result)) => {
                self.missing_value(name.span, "to use a definition as a value, write `$` here");
                result
            }
            (None, None) => {
                let error = Diagnostic::error("expected a statement, found an expression")
                    .label(head, "nothing receives this definition")
                    .help("give it a name, or bind it with `X = ...`");
                self.report(error);
                self.temporary(head)
            }
        }
    }
}
