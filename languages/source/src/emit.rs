//! Writing kernel code, a statement at a time.

use ozk_kernel::syntax::{
    Action, Arm, Block, Constant, Feature, Literal, Pattern, Procedure, Statement, Term, Var,
};

use crate::{Sources, Span};

/// The most items that [`Emit::list_in_runs`] lowers at once.
const LONGEST_RUN: usize = 500;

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

/// A compact string.
pub fn text(text: &str) -> Term {
    Constant::Text(text.to_owned()).into()
}

/// The library's export at a path such as `List.map`.
pub fn global(path: impl Into<String>) -> Term {
    Constant::Global(path.into()).into()
}

pub fn arm(pattern: Pattern, body: Block) -> Arm {
    Arm { pattern, guard: None, body }
}

pub fn cons_pattern(head: Pattern, tail: Pattern) -> Pattern {
    Pattern::List { items: vec![head], tail: Box::new(tail) }
}

/// `label(Item ...)`, with at least one item.
pub fn tuple_pattern(label: &str, items: Vec<Pattern>) -> Pattern {
    let fields = (1usize..).map(|position| Feature::Int(position.into())).zip(items).collect();
    Pattern::Record { label: Literal::Atom(label.to_owned()), fields, open: false }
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

/// The code of a program that is being written, whose variables have no names.
pub struct Draft<'a> {
    pub sources: &'a Sources,
    pub block: Block,
    /// How many variables have been made.
    pub variables: u32,
}

impl<'a> Draft<'a> {
    pub fn new(sources: &'a Sources) -> Draft<'a> {
        Draft { sources, block: Block::new(), variables: 0 }
    }
}

/// Implements [`Emit`] for a lowering whose field `draft` is a [`Draft`].
#[macro_export]
macro_rules! emit_into_draft {
    ($lowering:ty) => {
        impl $crate::emit::Emit for $lowering {
            fn sources(&self) -> &$crate::Sources {
                self.draft.sources
            }

            fn current(&mut self) -> &mut ::ozk_kernel::syntax::Block {
                &mut self.draft.block
            }

            fn fresh(&mut self) -> ::ozk_kernel::syntax::Var {
                self.draft.variables += 1;
                ::ozk_kernel::syntax::Var(self.draft.variables - 1)
            }
        }
    };
}

/// Writes kernel code. A front end has only to say where its statements and variables go.
pub trait Emit: Sized {
    fn sources(&self) -> &Sources;

    /// Where statements are being emitted.
    fn current(&mut self) -> &mut Block;

    /// A variable without a name, which nothing has introduced yet.
    fn fresh(&mut self) -> Var;

    fn statement(&self, action: Action, span: Span) -> Statement {
        Statement { action, place: self.sources().place(span) }
    }

    fn emit(&mut self, action: Action, span: Span) {
        let statement = self.statement(action, span);
        self.current().push(statement);
    }

    /// Collects what `fill` emits in a block of its own.
    fn collect<T>(&mut self, fill: impl FnOnce(&mut Self) -> T) -> (Block, T) {
        let outer = std::mem::take(self.current());
        let result = fill(self);
        (std::mem::replace(self.current(), outer), result)
    }

    fn block(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        self.collect(fill).0
    }

    /// Like `block`, for code that may run later or be abandoned half-way.
    fn region(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        self.block(fill)
    }

    fn introduce(&mut self, variables: Vec<Var>, span: Span) {
        if !variables.is_empty() {
            self.emit(Action::Local(variables), span);
        }
    }

    fn temporary(&mut self, span: Span) -> Var {
        let variable = self.fresh();
        self.introduce(vec![variable], span);
        variable
    }

    fn unify(&mut self, variable: Var, value: impl Into<Term>, span: Span) {
        self.emit(Action::Unify(variable.into(), value.into()), span);
    }

    fn call(&mut self, callee: impl Into<Term>, arguments: Vec<Term>, span: Span) {
        self.emit(Action::Call { callee: callee.into(), arguments }, span);
    }

    /// Calls a function for its result.
    fn result_of(&mut self, callee: impl Into<Term>, mut arguments: Vec<Term>, span: Span) -> Term {
        let result = self.temporary(span);
        arguments.push(result.into());
        self.call(callee, arguments, span);
        result.into()
    }

    fn builtin(&mut self, name: &str, arguments: Vec<Term>, span: Span) {
        self.call(Constant::Builtin(name.to_owned()), arguments, span);
    }

    /// Calls a builtin for its result.
    fn compute(&mut self, name: &str, arguments: Vec<Term>, span: Span) -> Term {
        self.result_of(Constant::Builtin(name.to_owned()), arguments, span)
    }

    fn branch(&mut self, condition: Term, then: Block, otherwise: Block, span: Span) {
        self.emit(Action::If { condition, then, otherwise }, span);
    }

    /// Binds `target` to a record, whose label and features need not be known yet.
    fn bind_record(&mut self, target: Var, label: Term, fields: Vec<(Term, Term)>, span: Span) {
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

    fn record(&mut self, label: &str, fields: Vec<(Term, Term)>, span: Span) -> Term {
        if fields.is_empty() {
            return atom(label);
        }
        let target = self.temporary(span);
        self.bind_record(target, atom(label), fields, span);
        target.into()
    }

    fn tuple(&mut self, label: &str, items: Vec<Term>, span: Span) -> Term {
        self.record(label, (1..).map(integer).zip(items).collect(), span)
    }

    fn bind_cons(&mut self, target: Var, head: Term, tail: Term, span: Span) {
        self.bind_record(target, atom("|"), vec![(integer(1), head), (integer(2), tail)], span);
    }

    fn list(&mut self, items: Vec<Term>, span: Span) -> Term {
        items.into_iter().rfold(atom("nil"), |tail, item| self.tuple("|", vec![item, tail], span))
    }

    /// The list of what `lower` makes of these, a run at a time. A procedure has room for only so
    /// many values at once.
    fn list_in_runs<T>(
        &mut self,
        items: &[T],
        span: Span,
        mut lower: impl FnMut(&mut Self, &[T]) -> Term,
    ) -> Term {
        if items.len() <= LONGEST_RUN {
            return lower(self, items);
        }
        let runs = items.chunks(LONGEST_RUN).map(|run| lower(self, run)).collect();
        let runs = self.list(runs, span);
        self.result_of(global("List.foldR"), vec![runs, global("List.append"), atom("nil")], span)
    }

    /// Keeps the call before this from being a last call, so that a report has its place.
    fn keep_frame(&mut self, span: Span) {
        self.builtin("Value.wait", vec![UNIT], span);
    }

    fn bind_procedure(&mut self, target: Var, definition: Procedure) {
        let place = definition.place;
        let action = Action::Procedure { target, definition: Box::new(definition) };
        self.current().push(Statement { action, place });
    }

    /// A procedure whose body is what `fill` emits.
    fn definition(
        &mut self,
        name: String,
        parameters: Vec<Var>,
        is_function: bool,
        span: Span,
        fill: impl FnOnce(&mut Self),
    ) -> Procedure {
        let body = self.region(fill);
        Procedure { name, parameters, is_function, body, place: self.sources().place(span) }
    }

    /// An anonymous procedure without parameters.
    fn thunk(&mut self, span: Span, fill: impl FnOnce(&mut Self)) -> Term {
        let definition = self.definition(String::new(), Vec::new(), false, span, fill);
        self.closure(definition, span)
    }

    fn closure(&mut self, definition: Procedure, span: Span) -> Term {
        let target = self.temporary(span);
        self.bind_procedure(target, definition);
        target.into()
    }

    fn raise(&mut self, exception: impl Into<Term>, span: Span) {
        self.emit(Action::Raise { exception: exception.into(), again: false }, span);
    }

    /// Passes on an exception that was caught.
    fn raise_again(&mut self, exception: Var, span: Span) {
        self.emit(Action::Raise { exception: exception.into(), again: true }, span);
    }
}
