//! Holds a compiled program to the rules of the kernel language.

use std::collections::{BTreeSet, HashSet};

use ozk_kernel::syntax::{Action, Block, Constant, Pattern, Procedure, Program, Term, Var};
use ozk_source::deeper;

/// What a program needs from outside.
#[derive(Default)]
pub struct Needs {
    pub builtins: BTreeSet<String>,
    pub globals: BTreeSet<String>,
}

/// Panics unless each variable is introduced once and used only in its scope.
pub fn check(program: &Program) -> Needs {
    let mut checker = Checker {
        program,
        introduced: vec![false; program.variables.len()],
        visible: vec![false; program.variables.len()],
        scope: Vec::new(),
        needs: Needs::default(),
    };
    checker.procedure(&program.main);
    checker.needs
}

struct Checker<'a> {
    program: &'a Program,
    introduced: Vec<bool>,
    visible: Vec<bool>,
    scope: Vec<Var>,
    needs: Needs,
}

impl Checker<'_> {
    fn introduce(&mut self, variable: Var) {
        let index = variable.0 as usize;
        assert!(!self.introduced[index], "{:?} is introduced twice", self.program.variables[index]);
        (self.introduced[index], self.visible[index]) = (true, true);
        self.scope.push(variable);
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        let outer = self.scope.len();
        deeper(|| inside(self));
        self.scope.drain(outer..).for_each(|variable| self.visible[variable.0 as usize] = false);
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Var(Var(index)) => {
                let name = &self.program.variables[*index as usize];
                assert!(self.visible[*index as usize], "{name:?} is out of scope");
            }
            Term::Constant(Constant::Builtin(name)) => _ = self.needs.builtins.insert(name.clone()),
            Term::Constant(Constant::Global(name)) => _ = self.needs.globals.insert(name.clone()),
            Term::Constant(_) => {}
        }
    }

    fn procedure(&mut self, procedure: &Procedure) {
        self.scoped(|this| {
            procedure.parameters.iter().for_each(|parameter| this.introduce(*parameter));
            this.statements(&procedure.body);
        });
    }

    fn block(&mut self, block: &Block) {
        self.scoped(|this| this.statements(block));
    }

    fn statements(&mut self, block: &Block) {
        for statement in block {
            assert!(statement.place.line > 0 && statement.place.column > 0);
            self.action(&statement.action);
        }
    }

    fn action(&mut self, action: &Action) {
        match action {
            Action::Local(variables) => variables.iter().for_each(|each| self.introduce(*each)),
            Action::Unify(left, right) => [left, right].into_iter().for_each(|t| self.term(t)),
            Action::Record { target, fields, .. } => {
                let features: HashSet<_> = fields.iter().map(|field| &field.0).collect();
                assert!(!fields.is_empty() && features.len() == fields.len());
                self.term(&Term::Var(*target));
                fields.iter().for_each(|field| self.term(&field.1));
            }
            Action::Procedure { target, definition } => {
                self.term(&Term::Var(*target));
                self.procedure(definition);
            }
            Action::Call { callee, arguments } => {
                arguments.iter().chain([callee]).for_each(|term| self.term(term));
            }
            Action::If { condition, then, otherwise } => {
                self.term(condition);
                self.block(then);
                self.block(otherwise);
            }
            Action::Case { subject, arms, otherwise } => {
                self.term(subject);
                for arm in arms {
                    self.scoped(|this| {
                        let mut bound = Vec::new();
                        this.pattern(&arm.pattern, &mut bound);
                        bound.into_iter().for_each(|variable| this.introduce(variable));
                        if let Some(guard) = &arm.guard {
                            this.statements(&guard.setup);
                            this.term(&guard.condition);
                        }
                        this.statements(&arm.body);
                    });
                }
                self.block(otherwise);
            }
            Action::Try { body, exception, handler } => {
                self.block(body);
                self.scoped(|this| {
                    this.introduce(*exception);
                    this.statements(handler);
                });
            }
            Action::Raise { exception, .. } => self.term(exception),
            Action::Imperative(step) => panic!("Oz has no {step:?}"),
        }
    }

    fn pattern(&mut self, pattern: &Pattern, bound: &mut Vec<Var>) {
        deeper(|| match pattern {
            Pattern::Any => {}
            Pattern::Bind(variable) => bound.push(*variable),
            Pattern::Equal(term) => self.term(term),
            Pattern::Record { fields, open, .. } => {
                assert!(*open || !fields.is_empty());
                fields.iter().for_each(|field| self.pattern(&field.1, bound));
            }
            Pattern::List { items, tail } => {
                items.iter().chain([&**tail]).for_each(|item| self.pattern(item, bound));
            }
            Pattern::All(patterns) => patterns.iter().for_each(|each| self.pattern(each, bound)),
        });
    }
}
