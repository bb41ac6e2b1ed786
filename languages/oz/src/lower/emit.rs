//! Small pieces of kernel code.

use ozk_kernel::syntax::{
    Action, Arm, Block, Constant, Feature, Literal, Pattern, Procedure, Statement, Term, Var,
};
use ozk_source::Span;

use super::Lowering;
use crate::ast::DOT;

pub const UNIT: Term = Term::Constant(Constant::Literal(Literal::Unit));

pub fn atom(text: &str) -> Term {
    Constant::Literal(Literal::Atom(text.to_owned())).into()
}

pub fn boolean(value: bool) -> Term {
    Constant::Literal(if value { Literal::True } else { Literal::False }).into()
}

pub fn integer(value: usize) -> Term {
    Constant::Int(value.into()).into()
}

pub fn arm(pattern: Pattern, body: Block) -> Arm {
    Arm { pattern, guard: None, body }
}

pub fn cons_pattern(head: Pattern, tail: Pattern) -> Pattern {
    Pattern::List { items: vec![head], tail: Box::new(tail) }
}

/// The feature that a term is, if that is known before the program runs.
pub fn static_feature(term: &Term) -> Option<Feature> {
    match term {
        Term::Constant(Constant::Int(value)) => Some(Feature::Int(value.clone())),
        _ => static_label(term).map(Feature::Literal),
    }
}

pub fn static_label(term: &Term) -> Option<Literal> {
    match term {
        Term::Constant(Constant::Literal(literal)) => Some(literal.clone()),
        _ => None,
    }
}

impl Lowering<'_> {
    pub(super) fn statement(&self, action: Action, span: Span) -> Statement {
        Statement { action, place: self.sources.place(span) }
    }

    pub(super) fn emit(&mut self, action: Action, span: Span) {
        self.block.push(self.statement(action, span));
    }

    /// Collects what `fill` emits in a block of its own.
    pub(super) fn collect<T>(&mut self, fill: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(&mut self.block);
        let result = fill(self);
        (std::mem::replace(&mut self.block, outer), result)
    }

    pub(super) fn block(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        self.collect(fill).0
    }

    /// Like `block`, for code that may run later or be abandoned half-way.
    pub(super) fn region(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        self.regions += 1;
        let outer = std::mem::replace(&mut self.region, self.regions);
        let block = self.block(fill);
        self.region = outer;
        block
    }

    pub(super) fn introduce(&mut self, variables: Vec<Var>, span: Span) {
        if !variables.is_empty() {
            self.emit(Action::Local(variables), span);
        }
    }

    pub(super) fn temporary(&mut self, span: Span) -> Var {
        let variable = self.unbound(None);
        self.introduce(vec![variable], span);
        variable
    }

    /// A variable that stands for the term.
    pub(super) fn as_variable(&mut self, term: Term, span: Span) -> Var {
        match term {
            Term::Var(variable) => variable,
            constant => {
                let variable = self.temporary(span);
                self.unify(variable, constant, span);
                self.expose(variable);
                variable
            }
        }
    }

    pub(super) fn unify(&mut self, variable: Var, value: impl Into<Term>, span: Span) {
        self.emit(Action::Unify(variable.into(), value.into()), span);
    }

    pub(super) fn call(&mut self, callee: impl Into<Term>, arguments: Vec<Term>, span: Span) {
        self.emit(Action::Call { callee: callee.into(), arguments }, span);
    }

    pub(super) fn builtin(&mut self, name: &str, arguments: Vec<Term>, span: Span) {
        self.call(Constant::Builtin(name.to_owned()), arguments, span);
    }

    /// Calls a builtin for its result.
    pub(super) fn compute(&mut self, name: &str, mut arguments: Vec<Term>, span: Span) -> Term {
        let result = self.temporary(span);
        arguments.push(result.into());
        self.builtin(name, arguments, span);
        result.into()
    }

    pub(super) fn select(&mut self, record: Term, feature: Term, result: Var, span: Span) {
        self.builtin(DOT, vec![record, feature, result.into()], span);
    }

    /// Calls a procedure of `runtime.oz`.
    pub(super) fn runtime(&mut self, name: &str, arguments: Vec<Term>, span: Span) {
        let module = Constant::Global("Runtime".to_owned()).into();
        let procedure = self.compute(DOT, vec![module, atom(name)], span);
        self.call(procedure, arguments, span);
    }

    pub(super) fn branch(&mut self, condition: Term, then: Block, otherwise: Block, span: Span) {
        self.emit(Action::If { condition, then, otherwise }, span);
    }

    /// Binds `target` to a record, whose label and features need not be known yet.
    pub(super) fn bind_record(
        &mut self,
        target: Var,
        label: Term,
        fields: Vec<(Term, Term)>,
        span: Span,
    ) {
        let features: Option<Vec<_>> =
            fields.iter().map(|field| static_feature(&field.0)).collect();
        match (static_label(&label), features) {
            (Some(_), _) if fields.is_empty() => self.unify(target, label, span),
            (Some(label), Some(features)) => {
                let fields = features.into_iter().zip(fields.into_iter().map(|f| f.1)).collect();
                self.emit(Action::Record { target, label, fields }, span);
            }
            _ => {
                let mut pairs = atom("nil");
                for (feature, value) in fields.into_iter().rev() {
                    let pair = self.tuple("#", vec![feature, value], span);
                    pairs = self.tuple("|", vec![pair, pairs], span);
                }
                self.builtin("Record.fromPairs", vec![label, pairs, target.into()], span);
            }
        }
    }

    pub(super) fn record(&mut self, label: &str, fields: Vec<(Term, Term)>, span: Span) -> Term {
        if fields.is_empty() {
            return atom(label);
        }
        let target = self.temporary(span);
        self.bind_record(target, atom(label), fields, span);
        target.into()
    }

    pub(super) fn tuple(&mut self, label: &str, items: Vec<Term>, span: Span) -> Term {
        self.record(label, (1..).map(integer).zip(items).collect(), span)
    }

    pub(super) fn bind_cons(&mut self, target: Var, head: Term, tail: Term, span: Span) {
        self.bind_record(target, atom("|"), vec![(integer(1), head), (integer(2), tail)], span);
    }

    pub(super) fn list(&mut self, items: Vec<Term>, span: Span) -> Term {
        items.into_iter().rfold(atom("nil"), |tail, item| self.tuple("|", vec![item, tail], span))
    }

    pub(super) fn bind_procedure(&mut self, target: Var, definition: Procedure) {
        let place = definition.place;
        let action = Action::Procedure { target, definition: Box::new(definition) };
        self.block.push(Statement { action, place });
    }

    /// A procedure whose body is what `fill` emits.
    pub(super) fn definition(
        &mut self,
        name: String,
        parameters: Vec<Var>,
        is_function: bool,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) -> Procedure {
        let body = self.region(fill);
        Procedure { name, parameters, is_function, body, place: self.sources.place(span) }
    }

    /// An anonymous procedure without parameters.
    pub(super) fn thunk(&mut self, span: Span, fill: impl FnOnce(&mut Self)) -> Term {
        let definition = self.definition(String::new(), Vec::new(), false, span, fill);
        self.closure(definition, span)
    }

    pub(super) fn closure(&mut self, definition: Procedure, span: Span) -> Term {
        let target = self.temporary(span);
        self.bind_procedure(target, definition);
        target.into()
    }

    pub(super) fn raise(&mut self, exception: impl Into<Term>, span: Span) {
        self.emit(Action::Raise { exception: exception.into(), again: false }, span);
    }

    /// Passes on an exception that was caught.
    pub(super) fn raise_again(&mut self, exception: Var, span: Span) {
        self.emit(Action::Raise { exception: exception.into(), again: true }, span);
    }

    /// Raises `error(Kind(Details) debug:unit)`.
    pub(super) fn raise_error(&mut self, kind: &str, details: Vec<Term>, span: Span) {
        let cause = self.tuple(kind, details, span);
        let error = self.record("error", vec![(integer(1), cause), (atom("debug"), UNIT)], span);
        self.raise(error, span);
    }

    /// Raises `error(Kind(Reason File Line Values) debug:unit)`.
    pub(super) fn raise_located(&mut self, kind: &str, reason: &str, values: &[Term], span: Span) {
        let line = integer(self.sources.place(span).line as usize);
        let mut details = vec![atom(reason), atom(self.sources.name(span.file)), line];
        details.extend_from_slice(values);
        self.raise_error(kind, details, span);
    }

    pub(super) fn raise_failure(&mut self, span: Span) {
        let failure = self.record("failure", vec![(atom("debug"), UNIT)], span);
        self.raise(failure, span);
    }
}
