//! Small pieces of kernel code.

use ozk_kernel::syntax::{Block, Constant, Term, Var};
use ozk_source::emit::{Emit, UNIT, atom, integer};
use ozk_source::{Sources, Span};

use super::Lowering;
use crate::ast::DOT;
use crate::library::RUNTIME;

impl Emit for Lowering<'_> {
    fn sources(&self) -> &Sources {
        &self.sources
    }

    fn current(&mut self) -> &mut Block {
        &mut self.block
    }

    fn fresh(&mut self) -> Var {
        self.unbound(None)
    }

    fn region(&mut self, fill: impl FnOnce(&mut Self)) -> Block {
        self.regions += 1;
        let outer = std::mem::replace(&mut self.region, self.regions);
        let block = self.block(fill);
        self.region = outer;
        block
    }
}

impl Lowering<'_> {
    /// Runs `fill` with the current region as the top level.
    pub(super) fn as_outermost(&mut self, fill: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.outermost, self.region);
        fill(self);
        self.outermost = outer;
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

    pub(super) fn select(&mut self, record: Term, feature: Term, result: Var, span: Span) {
        self.builtin(DOT, vec![record, feature, result.into()], span);
    }

    /// Calls a procedure of `runtime.oz`.
    pub(super) fn runtime(&mut self, name: &str, arguments: Vec<Term>, span: Span) {
        let module = Constant::Global(RUNTIME.to_owned()).into();
        let procedure = self.compute(DOT, vec![module, atom(name)], span);
        self.call(procedure, arguments, span);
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
