//! A program's kernel statements, numbered so that a thread's stack is plain data.

use ozk_kernel::syntax::{Action, Block, Constant, Literal, Pattern, Program, Term, Var};
use std::collections::BTreeSet;

/// A statement and those that follow it in its block.
pub type Pc = usize;

/// The empty sequence: `skip`.
pub const SKIP: Pc = 0;

pub struct Node<'p> {
    pub action: &'p Action,
    pub next: Pc,
    /// The blocks within the action, in the order of the source.
    pub blocks: Vec<Pc>,
    free: Vec<Var>,
}

/// Which marks a program might make. They decide which steps commute with `Pack`.
#[derive(Default, Clone, Copy)]
pub struct Marks {
    pub any: bool,
    pub prc: bool,
    pub all: bool,
}

pub struct Code<'p> {
    nodes: Vec<Node<'p>>,
    pub main: Pc,
    pub marks: Marks,
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program) -> Code<'p> {
        let mut code = Code { nodes: Vec::new(), main: SKIP, marks: Marks::default() };
        code.main = code.number(&program.main.body);
        code
    }

    pub fn at(&self, pc: Pc) -> &Node<'p> {
        &self.nodes[pc - 1]
    }

    /// The identifiers that are free in the sequence, in order.
    pub fn free(&self, pc: Pc) -> &[Var] {
        if pc == SKIP { &[] } else { &self.at(pc).free }
    }

    fn number(&mut self, block: &'p Block) -> Pc {
        block.iter().rfold(SKIP, |next, statement| {
            let action = &statement.action;
            let Parts { terms, blocks, introduced } = Parts::of(action);
            self.note_marks(action, &terms);
            let blocks: Vec<Pc> = blocks.into_iter().map(|block| self.number(block)).collect();
            let mut free: BTreeSet<Var> =
                blocks.iter().chain([&next]).flat_map(|&pc| self.free(pc)).copied().collect();
            free.extend(terms.iter().filter_map(|term| match term {
                Term::Var(identifier) => Some(*identifier),
                Term::Constant(_) => None,
            }));
            let free = free.into_iter().filter(|free| !introduced.contains(free)).collect();
            self.nodes.push(Node { action, next, blocks, free });
            self.nodes.len()
        })
    }

    /// The model cannot compute an atom or a label, so a mark must be spelt out in the source.
    fn note_marks(&mut self, action: &Action, terms: &[Term]) {
        let is_global =
            |term: &Term, name: &str| *term == Term::Constant(Constant::Global(name.to_owned()));
        let has_atom = |text: &str| {
            terms.contains(&Term::Constant(Constant::Literal(Literal::Atom(text.to_owned()))))
        };
        let opens_or_closes = matches!(action, Action::Call { callee, .. }
            if is_global(callee, "Open") || is_global(callee, "Close"));
        self.marks.any |= has_atom("mark") || terms.iter().any(|term| is_global(term, "Mark"));
        self.marks.all |= has_atom("all") && !opens_or_closes;
        self.marks.prc |=
            matches!(action, Action::Record { label: Literal::Atom(label), .. } if label == "prc");
    }
}

/// What an action mentions, holds and introduces.
#[derive(Default)]
struct Parts<'p> {
    terms: Vec<Term>,
    blocks: Vec<&'p Block>,
    introduced: Vec<Var>,
}

impl<'p> Parts<'p> {
    fn of(action: &'p Action) -> Parts<'p> {
        let mut parts = Parts::default();
        match action {
            Action::Local(identifiers) => parts.introduced.extend(identifiers),
            Action::Unify(left, right) => parts.terms = vec![left.clone(), right.clone()],
            Action::Record { target, fields, .. } => {
                parts.terms.push(Term::Var(*target));
                parts.terms.extend(fields.iter().map(|(_, term)| term.clone()));
            }
            Action::Procedure { target, definition } => {
                parts.terms.push(Term::Var(*target));
                parts.blocks.push(&definition.body);
                parts.introduced.extend(&definition.parameters);
            }
            Action::Call { callee, arguments } => {
                parts.terms.extend(arguments.iter().chain([callee]).cloned());
            }
            Action::If { condition, then, otherwise } => {
                parts.terms.push(condition.clone());
                parts.blocks = vec![then, otherwise];
            }
            Action::Case { subject, arms, otherwise } => {
                parts.terms.push(subject.clone());
                arms.iter().for_each(|arm| parts.add_pattern(&arm.pattern));
                parts.blocks.extend(arms.iter().map(|arm| &arm.body).chain([otherwise]));
            }
            Action::Try { body, exception, handler } => {
                parts.blocks = vec![body, handler];
                parts.introduced.push(*exception);
            }
            Action::Raise { exception, .. } => parts.terms.push(exception.clone()),
            Action::Imperative(_) => unreachable!("the paper's language has no such statement"),
        }
        parts
    }

    fn add_pattern(&mut self, pattern: &Pattern) {
        match pattern {
            Pattern::Any => {}
            Pattern::Bind(identifier) => self.introduced.push(*identifier),
            Pattern::Equal(term) => self.terms.push(term.clone()),
            Pattern::Record { fields, .. } => {
                fields.iter().for_each(|(_, field)| self.add_pattern(field));
            }
            Pattern::List { items, tail } => {
                items.iter().chain([&**tail]).for_each(|item| self.add_pattern(item));
            }
            Pattern::All(patterns) => patterns.iter().for_each(|each| self.add_pattern(each)),
        }
    }
}
