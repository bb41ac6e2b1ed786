//! From a checked tree to the kernel language. `runtime/values.oz` says how values are represented.
//!
//! A function takes the places of its arguments. It is a procedure of Oz, with no jump, so statements
//! give an *outcome*: what they return, or `onward`. Those that cannot return have none.

mod exports;
mod expressions;
mod functions;
mod host;
mod statements;
mod widening;

use std::collections::{BTreeMap, HashMap};

use ozk_kernel::syntax::{Action, Block, Constant, Pattern, Procedure, Term, Var};
use ozk_source::emit::{Draft, Emit, UNIT, arm, atom, global, integer};
use ozk_source::{Sources, Span, emit_into_draft};

use crate::check::{Findings, Meaning, Signatures};
use crate::syntax::{Id, Program};

/// The main procedure, and how many variables the program has.
pub fn program(
    program: &Program,
    findings: &Findings,
    mut signatures: Signatures,
    sources: &Sources,
) -> (Procedure, u32) {
    let owners = program.types.iter().flat_map(|owner| {
        owner.constructors.iter().map(|each| (&*each.name.text, &*owner.name.text))
    });
    let mut lowering = Lowering {
        program,
        findings,
        owners: owners.collect(),
        draft: Draft::new(sources),
        functions: Vec::new(),
        name: "",
        converters: UNIT,
        places: HashMap::new(),
        subjects: HashMap::new(),
        sets: HashMap::new(),
        structures: UNIT,
        shapes: BTreeMap::new(),
    };
    let span = Span::default();
    let main = lowering.definition(String::new(), Vec::new(), false, span, |this| {
        this.describe_results(span);
        this.functions = program.functions.iter().map(|_| this.fresh()).collect();
        this.introduce(this.functions.clone(), span);
        for index in 0..program.functions.len() {
            this.function(index);
        }
        this.export(&mut signatures);
        let Some(main) = program.functions.iter().position(|function| function.is_main()) else {
            return;
        };
        let (span, mut arguments) = (program.functions[main].name.span, Vec::new());
        if !program.functions[main].parameters.is_empty() {
            let words = this.runtime_result("arguments", Vec::new(), span);
            arguments.push(this.cell(words, span));
        }
        let main = this.function_value(main, &findings.passed_by_host[&main], span);
        this.result_of(main, arguments, span);
    });
    (main, lowering.draft.variables)
}

struct Lowering<'a> {
    program: &'a Program,
    findings: &'a Findings<'a>,
    /// The type of each constructor.
    owners: HashMap<&'a str, &'a str>,
    draft: Draft<'a>,
    functions: Vec<Var>,
    /// The name of the present function. Its inner procedures have it too, in a report.
    name: &'a str,
    /// The tuple that the present function's caller passes, if any. See `widening`.
    converters: Term,
    /// The place of each variable, in the code that is being written.
    places: HashMap<usize, Term>,
    /// The value that each `~` matches.
    subjects: HashMap<Id, Term>,
    /// The instances that the present function selects from, by constructor or type.
    sets: HashMap<&'a str, Term>,
    /// What the run-time support needs to make instances of a host function's results.
    structures: Term,
    /// The shapes of each binding's result and of each event's outputs, by where its name is declared.
    shapes: BTreeMap<Span, Term>,
}

emit_into_draft!(Lowering<'_>);

/// The outcome of statements that may return, and `None` for those that cannot.
type MaybeReturn = Option<Term>;

fn onward() -> Term {
    atom("onward")
}

fn runtime(feature: &str) -> Term {
    global(format!("ini.{feature}"))
}

fn signed(value: i64) -> Term {
    Constant::Int(value.into()).into()
}

impl Lowering<'_> {
    /// Calls a function of the run-time support.
    fn runtime_result(&mut self, feature: &str, arguments: Vec<Term>, span: Span) -> Term {
        self.result_of(runtime(feature), arguments, span)
    }

    fn cell(&mut self, content: Term, span: Span) -> Term {
        self.compute("Cell.new", vec![content], span)
    }

    /// A function of `N` arguments, whose result `fill` gives.
    fn lambda<const N: usize>(
        &mut self,
        span: Span,
        fill: impl FnOnce(&mut Self, [Term; N]) -> Term,
    ) -> Term {
        let (inputs, result) = ([(); N].map(|()| self.fresh()), self.fresh());
        let parameters = inputs.into_iter().chain([result]).collect();
        let definition = self.definition(self.name.into(), parameters, true, span, |this| {
            let value = fill(this, inputs.map(Term::from));
            this.unify(result, value, span);
        });
        self.closure(definition, span)
    }

    /// A block that binds `result` to what `fill` gives.
    fn block_giving(
        &mut self,
        result: Var,
        span: Span,
        fill: impl FnOnce(&mut Self) -> Term,
    ) -> Block {
        self.block(|this| {
            let value = fill(this);
            this.unify(result, value, span);
        })
    }

    /// `if condition then ... else otherwise end`
    fn if_else(
        &mut self,
        condition: Term,
        otherwise: Term,
        span: Span,
        then: impl FnOnce(&mut Self) -> Term,
    ) -> Term {
        let result = self.temporary(span);
        let then = self.block_giving(result, span, then);
        let otherwise = self.block_giving(result, span, |_| otherwise);
        self.branch(condition, then, otherwise, span);
        result.into()
    }

    /// `case subject of constant then ... else subject end`
    fn replacing(
        &mut self,
        subject: Term,
        constant: Term,
        span: Span,
        then: impl FnOnce(&mut Self) -> Term,
    ) -> Term {
        let result = self.temporary(span);
        let arms = vec![arm(Pattern::Equal(constant), self.block_giving(result, span, then))];
        let otherwise = self.block_giving(result, span, |_| subject.clone());
        self.emit(Action::Case { subject, arms, otherwise }, span);
        result.into()
    }

    /// Takes the first item off a list.
    fn pop(&mut self, list: &mut Term, span: Span) -> Term {
        let [head, tail] =
            [1, 2].map(|part| self.compute("Value..", vec![list.clone(), integer(part)], span));
        *list = tail;
        head
    }

    fn index_of(&self, variable: Id) -> Option<usize> {
        match self.findings.meanings.get(&variable)? {
            Meaning::Variable(index) => Some(*index),
            _ => None,
        }
    }

    fn is_watched(&self, index: usize) -> bool {
        let variable = &self.findings.variables[index];
        variable.is_watched || variable.is_passed && self.findings.watches_arguments
    }

    /// The cell of a variable whose place is just that.
    fn plain_cell(&self, variable: Id) -> Option<Term> {
        let index = self.index_of(variable)?;
        let is_plain = !self.is_watched(index) && !self.findings.variables[index].is_parameter;
        is_plain.then(|| self.places[&index].clone())
    }

    fn set_place(&mut self, index: usize, mut place: Term, span: Span) {
        if self.is_watched(index) {
            place = self.runtime_result("watchable", vec![place], span);
        }
        self.places.insert(index, place);
    }

    fn declare(&mut self, index: usize, value: Term, span: Span) {
        let cell = self.cell(value, span);
        self.set_place(index, cell, span);
    }

    /// Makes these variables, with the values at the front of a list.
    fn declare_from(&mut self, variables: &[Id], mut values: Term, span: Span) {
        for &variable in variables {
            let Some(index) = self.index_of(variable) else { continue };
            let value = self.pop(&mut values, span);
            self.declare(index, value, span);
        }
    }
}
