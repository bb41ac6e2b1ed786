//! From a checked tree to the kernel language. `runtime/values.oz` says how values are represented.
//!
//! An expression is lowered into a variable, which is handed down to the statement that binds
//! it. That keeps a last call last.

mod exports;
mod expressions;
mod patterns;
mod processes;

use std::collections::HashMap;

use ozk_kernel::syntax::{Block, Constant, Procedure, Term, Var};
use ozk_source::emit::{Draft, Emit, UNIT, atom, boolean, global, integer, text};
use ozk_source::exports::Exports;
use ozk_source::{Sources, Span, deeper, emit_into_draft};

use crate::check::Findings;
use crate::syntax::{Binder, Exception, ExprId, Literal, Tree};
use crate::types::{Head, Type};

/// The main procedure, and how many variables the program has.
pub fn program(
    tree: &Tree,
    findings: &Findings,
    main: ExprId,
    sources: &Sources,
) -> (Procedure, u32) {
    let mut lowering = Lowering {
        tree,
        findings,
        draft: Draft::new(sources),
        bound: HashMap::new(),
        exports: None,
    };
    let has_exports = !findings.exports.is_empty();
    let (span, found) = (tree[main].span, findings.type_of[&main]);
    // A type that is still open is that of `0`, or of `raise`.
    let is_process = match findings.types.head(found) {
        Some(head) => matches!(head, Head::Proc | Head::Zero),
        None => !findings.types.is_content(found),
    };
    // An exception in the main thread would end the run, so it only starts the first process.
    let definition = lowering.definition(String::new(), Vec::new(), false, span, |this| {
        let process = this.thunk(span, |this| {
            this.exports = has_exports.then(|| Exports::new(this, tree.phrases()));
            if is_process {
                return this.run(main);
            }
            let value = this.value(main);
            let line = this.result_of(library("print"), vec![value], span);
            this.call(runtime("output"), vec![library("out"), line], span);
        });
        this.call(runtime(if has_exports { "start" } else { "spawn" }), vec![process], span);
    });
    (definition, lowering.draft.variables)
}

struct Lowering<'a> {
    tree: &'a Tree<'a>,
    findings: &'a Findings,
    draft: Draft<'a>,
    /// The variable for each binder, by its serial.
    bound: HashMap<usize, Var>,
    /// The exports so far, until they are published.
    exports: Option<Exports<Type>>,
}

emit_into_draft!(Lowering<'_>);

impl Lowering<'_> {
    fn value(&mut self, id: ExprId) -> Term {
        let result = self.temporary(self.tree[id].span);
        self.lower(id, result);
        result.into()
    }

    fn values(&mut self, ids: &[ExprId]) -> Vec<Term> {
        ids.iter().map(|&id| self.value(id)).collect()
    }

    fn lower(&mut self, id: ExprId, result: Var) {
        self.publish_before(id);
        deeper(|| self.expression(id, result));
    }

    /// Introduces the variable for a binder, for the rest of the block.
    fn declare(&mut self, binder: Binder) -> Var {
        let variable = self.temporary(binder.span);
        self.bound.insert(binder.serial, variable);
        variable
    }

    fn exception(&mut self, exception: Exception, carried: Term, span: Span) -> Term {
        self.tuple("exn", vec![text(exception.name), integer(exception.serial), carried], span)
    }

    /// Raises an Iota exception. It does so here, so that a report has this place.
    fn throw(&mut self, exception: Term, span: Span) {
        let thrown = self.result_of(runtime("thrown"), vec![exception], span);
        self.raise(thrown, span);
    }

    /// A block that raises one of the library's exceptions.
    fn failure(&mut self, name: &str, carried: Term, span: Span) -> Block {
        self.block(|this| {
            let exception = this.exception(Exception { name, serial: 0 }, carried, span);
            this.throw(exception, span);
        })
    }
}

fn runtime(feature: &str) -> Term {
    global(format!("iota.{feature}"))
}

fn library(feature: &str) -> Term {
    global(format!("iota.library.{feature}"))
}

fn constant(literal: &Literal) -> Term {
    match literal {
        Literal::Int(value) => Constant::Int(value.clone()).into(),
        Literal::Bool(value) => boolean(*value),
        Literal::Char('\0') => atom(""),
        Literal::Char(c) => atom(&c.to_string()),
        Literal::String(value) => text(value),
        Literal::Unit => UNIT,
    }
}
