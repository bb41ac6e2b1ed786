//! From terms to the kernel language. `runtime/values.oz` says how values are represented.

use std::collections::{BTreeMap, HashMap};

use ozk_kernel::syntax::{Action, Arm, Block, Feature, Literal, Pattern, Term as Operand, Var};
use ozk_source::emit::{
    Draft, Emit, UNIT, arm, atom, boolean, cons_pattern, global, integer, text, tuple_pattern,
};
use ozk_source::exports::Exports;
use ozk_source::{Compiled, Sources, Span, deeper, emit_into_draft};

use crate::exports;
use crate::syntax::{Id, Local, Match, Program, Step, Term};

pub fn program(program: &Program, untyped: bool, sources: Sources) -> Compiled {
    let mut lowering = Lowering {
        program,
        untyped,
        draft: Draft::new(&sources),
        locals: vec![Binding::Value(UNIT); program.locals],
        globals: UNIT,
        keys: HashMap::new(),
    };
    let (span, functions) = (Span::default(), exports::functions(program));
    let main = lowering.definition(String::new(), Vec::new(), false, span, |this| {
        this.globals = this.compute("Dictionary.new", Vec::new(), span);
        this.value(program.main);
        if !functions.is_empty() {
            this.export(&functions);
        }
    });
    let finish = if functions.is_empty() { Compiled::script } else { Compiled::with_exports };
    finish(main, lowering.draft.variables, sources)
}

struct Lowering<'a> {
    program: &'a Program,
    untyped: bool,
    draft: Draft<'a>,
    locals: Vec<Binding>,
    /// A dictionary, because a definition takes effect when it is evaluated, wherever it stands.
    globals: Operand,
    /// The key of each name and version in it.
    keys: HashMap<(&'a str, usize), usize>,
}

#[derive(Clone)]
enum Binding {
    Value(Operand),
    /// A fixed point that is not a function. Each use unfolds it once, by calling this.
    Unfolding(Var),
}

emit_into_draft!(Lowering<'_>);

impl<'a> Lowering<'a> {
    fn export(&mut self, functions: &BTreeMap<&'a str, Id>) {
        let program = self.program;
        let mut table = Exports::new(self, program.terms.len());
        for (&name, &id) in functions {
            let parameters = exports::parameters(self, &mut table, program, id);
            let arguments = vec![atom(name), self.globals.clone(), self.key(id, name), parameters];
            let export = self.result_of(global("dl.export"), arguments, program.terms[id.0].1);
            table.add(self, name, export, program.terms[id.0].1);
        }
        table.publish(self);
    }

    fn value(&mut self, id: Id) -> Operand {
        let result = self.temporary(self.program.terms[id.0].1);
        deeper(|| self.lower(id, result));
        result.into()
    }

    fn values(&mut self, ids: &[Id]) -> Vec<Operand> {
        ids.iter().map(|&id| self.value(id)).collect()
    }

    /// A block that binds `result`. A call that gives it is a last call.
    fn branch_into(&mut self, id: Id, result: Var) -> Block {
        self.block(|this| deeper(|| this.lower(id, result)))
    }

    fn lower(&mut self, id: Id, result: Var) {
        let (term, span) = (&self.program.terms[id.0].0, self.program.terms[id.0].1);
        let value = match term {
            Term::Text(value) => text(value),
            Term::Bool(value) => boolean(*value),
            Term::Void => UNIT,
            Term::Type(of) => self.tuple("type", vec![text(&self.program.types.markup(*of))], span),
            Term::Tuple(components) => {
                let components = self.values(components);
                self.tuple("#", components, span)
            }
            Term::List { items, rest: None } => self.list_in_runs(items, span, |this, run| {
                let items = this.values(run);
                this.list(items, span)
            }),
            Term::List { items, rest: Some(rest) } => {
                let items = self.values(items);
                let rest = self.tested(*rest, global("dl.isList"), "a list");
                items.into_iter().rfold(rest, |rest, item| self.tuple("|", vec![item, rest], span))
            }
            Term::Labeled { label, attributes, content } => {
                let fields = vec![text(label), text(attributes), self.value(*content)];
                self.tuple("labeled", fields, span)
            }
            Term::Step(step, subject) => return self.step(step, *subject, result, span),
            Term::Null(list) => {
                let list = self.tested(*list, global("dl.isList"), "a list");
                self.compute("Value.==", vec![list, atom("nil")], span)
            }
            Term::Concat(front, back) => {
                let parts = [*front, *back].map(|id| self.tested(id, global("IsText"), "a string"));
                self.compute("Text.append", parts.into(), span)
            }
            Term::If { condition, then, otherwise } => {
                let condition = self.tested(*condition, global("IsBool"), "a boolean");
                let [then, otherwise] = [*then, *otherwise].map(|id| self.branch_into(id, result));
                return self.branch(condition, then, otherwise, span);
            }
            Term::Local(local) => match self.locals[local.0].clone() {
                Binding::Value(value) => value,
                Binding::Unfolding(unfold) => return self.call(unfold, vec![result.into()], span),
            },
            Term::Global(name) => self.read_global(id, name, span),
            Term::Let { local, value, body } => {
                self.locals[local.0] = Binding::Value(self.value(*value));
                return deeper(|| self.lower(*body, result));
            }
            Term::Define(name, value) => {
                let (value, key) = (self.value(*value), self.key(id, name));
                self.builtin(
                    "Dictionary.put",
                    vec![self.globals.clone(), key, value.clone()],
                    span,
                );
                value
            }
            Term::Abstraction { name, parameter, body, .. } => {
                let name = name.as_deref().unwrap_or_default();
                return self.function(result, name, Some(*parameter), *body, span);
            }
            Term::Fix { local, body, .. } => self.fix(*local, *body, span),
            Term::Apply(function, argument) => {
                let function = self.tested(*function, global("IsProcedure"), "a function");
                let arguments = vec![self.value(*argument), result.into()];
                return self.call(function, arguments, span);
            }
            Term::Inject { alternative, value, .. } => {
                let fields = vec![atom(alternative), self.value(*value)];
                self.tuple("injected", fields, span)
            }
            Term::Case { subject, matches } => return self.case(*subject, matches, result, span),
            Term::Display(value) => {
                let value = self.value(*value);
                self.call(global("dl.display"), vec![value], span);
                UNIT
            }
            Term::File(terms) => {
                // A type has done its work by now, so its value need not be written out.
                let is_type = |id: Id| matches!(self.program.terms[id.0].0, Term::Type(_));
                let terms: Vec<Id> = terms.iter().copied().filter(|&id| !is_type(id)).collect();
                self.values(&terms);
                UNIT
            }
        };
        self.unify(result, value, span);
    }

    /// A term's value, which passes `test`. Only an untyped program has to find that out.
    fn tested(&mut self, id: Id, test: Operand, wanted: &str) -> Operand {
        let (value, span) = (self.value(id), self.program.terms[id.0].1);
        if self.untyped {
            let passes = self.result_of(test, vec![value.clone()], span);
            let otherwise = self.mismatch(wanted, value.clone(), span);
            self.branch(passes, Block::new(), otherwise, span);
        }
        value
    }

    /// A block that raises. It does so here, so that the report has this place.
    fn failure(&mut self, explain: &str, arguments: Vec<Operand>, span: Span) -> Block {
        self.block(|this| {
            let exception = this.result_of(global(explain), arguments, span);
            this.raise(exception, span);
        })
    }

    fn mismatch(&mut self, wanted: &str, found: Operand, span: Span) -> Block {
        self.failure("dl.mismatch", vec![text(wanted), found], span)
    }

    fn take_apart(&mut self, subject: Operand, arms: Vec<Arm>, wanted: &str, span: Span) {
        let otherwise = self.mismatch(wanted, subject.clone(), span);
        self.emit(Action::Case { subject, arms, otherwise }, span);
    }

    fn step(&mut self, step: &Step, subject: Id, result: Var, span: Span) {
        let (subject, part) = (self.value(subject), self.fresh());
        let (bind, any) = (Pattern::Bind(part), Pattern::Any);
        let (pattern, wanted) = match step {
            Step::Head => (cons_pattern(bind, any), "a list with a head".to_owned()),
            Step::Tail => (cons_pattern(any, bind), "a list with a tail".to_owned()),
            Step::Select(label) => {
                let fields = vec![Pattern::Equal(text(label)), any, bind];
                (tuple_pattern("labeled", fields), format!("an element <{label}>"))
            }
            &Step::Project(index) => {
                let (label, fields) =
                    (Literal::Atom("#".into()), vec![(Feature::Int(index.into()), bind)]);
                let pattern = Pattern::Record { label, fields, open: true };
                (pattern, format!("a tuple with a component {index}"))
            }
        };
        let body = self.block(|this| this.unify(result, part, span));
        let mut arms = vec![arm(pattern, body)];
        // A tuple of one is its component.
        if let Step::Project(1) = step {
            arms.push(arm(
                Pattern::Any,
                self.block(|this| this.unify(result, subject.clone(), span)),
            ));
        }
        self.take_apart(subject, arms, &wanted, span);
    }

    fn case(&mut self, subject: Id, matches: &[Match], result: Var, span: Span) {
        let subject = self.value(subject);
        let arms = matches.iter().map(|each| {
            let value = self.fresh();
            self.locals[each.local.0] = Binding::Value(value.into());
            let fields = vec![Pattern::Equal(atom(&each.alternative)), Pattern::Bind(value)];
            arm(tuple_pattern("injected", fields), self.branch_into(each.body, result))
        });
        let arms = arms.collect();
        self.take_apart(subject, arms, "an injection that the case has a match for", span);
    }

    fn key(&mut self, id: Id, name: &'a str) -> Operand {
        let next = self.keys.len();
        integer(*self.keys.entry((name, self.program.versions[id.0])).or_insert(next))
    }

    fn read_global(&mut self, id: Id, name: &'a str, span: Span) -> Operand {
        let arguments = vec![self.globals.clone(), self.key(id, name), atom("absent")];
        let value = self.compute("Dictionary.condGet", arguments, span);
        let failure = self.failure("dl.undefined", vec![text(name)], span);
        // The pattern of a record, since the string "absent" is `==` to that atom too.
        let label = Literal::Atom("absent".into());
        let arms = vec![arm(Pattern::Record { label, fields: Vec::new(), open: true }, failure)];
        self.emit(Action::Case { subject: value.clone(), arms, otherwise: Block::new() }, span);
        value
    }

    fn function(
        &mut self,
        target: Var,
        name: &str,
        parameter: Option<Local>,
        body: Id,
        span: Span,
    ) {
        let mut parameters = Vec::new();
        if let Some(Local(index)) = parameter {
            parameters.push(self.fresh());
            self.locals[index] = Binding::Value(parameters[0].into());
        }
        let result = self.fresh();
        parameters.push(result);
        let definition = self.definition(name.to_owned(), parameters, true, span, |this| {
            deeper(|| this.lower(body, result));
        });
        self.bind_procedure(target, definition);
    }

    fn fix(&mut self, local: Local, body: Id, span: Span) -> Operand {
        let itself = self.temporary(span);
        if let Term::Abstraction { .. } = self.program.terms[body.0].0 {
            self.locals[local.0] = Binding::Value(itself.into());
            self.lower(body, itself);
            return itself.into();
        }
        self.locals[local.0] = Binding::Unfolding(itself);
        self.function(itself, "", None, body, span);
        self.result_of(itself, Vec::new(), span)
    }
}
