//! `D in S`: which variables a declaration part introduces, and how a body runs.

use std::collections::{HashMap, HashSet};

use ozk_kernel::syntax::Var;
use ozk_source::deeper;
use ozk_source::emit::Emit;

use super::{Destination, Lowering};
use crate::ast::{Body, Kind, Name, Phrase};

/// The variables in pattern position in a declaration part, each once, in order.
pub fn declared_names(declarations: &[Phrase]) -> Vec<&Name> {
    let mut search = Search::default();
    for declaration in declarations {
        search.statement(declaration);
    }
    search.names
}

/// The variables in pattern position in an expression.
pub fn pattern_names(pattern: &Phrase) -> Vec<&Name> {
    let mut search = Search::default();
    search.expression(pattern);
    search.names
}

#[derive(Default)]
struct Search<'a> {
    names: Vec<&'a Name>,
    found: HashSet<&'a Name>,
    /// For each name, how many enclosing `local`s within the declaration claim it.
    claimed: HashMap<&'a Name, usize>,
}

impl<'a> Search<'a> {
    fn statement(&mut self, phrase: &'a Phrase) {
        let defined = match &phrase.kind {
            Kind::Variable(_) => Some(phrase),
            Kind::Equation(sides) => sides.first(),
            Kind::Procedure(procedure) => Some(&procedure.name),
            Kind::Class(class) => class.name.as_ref(),
            Kind::Functor(functor) => functor.name.as_ref(),
            Kind::Local(body) => return self.local(body, Self::statement),
            _ => None,
        };
        if let Some(phrase) = defined {
            self.expression(phrase);
        }
    }

    fn expression(&mut self, phrase: &'a Phrase) {
        match &phrase.kind {
            Kind::Variable(name) => {
                let is_claimed = self.claimed.get(name).is_some_and(|claims| *claims > 0);
                if !is_claimed && self.found.insert(name) {
                    self.names.push(name);
                }
            }
            Kind::Local(body) => self.local(body, Self::expression),
            kind => deeper(|| kind.for_each_part(|part| self.expression(part))),
        }
    }

    fn local(&mut self, body: &'a Body, search_last: fn(&mut Self, &'a Phrase)) {
        let Some((last, statements)) = body.phrases.split_last() else { return };
        deeper(|| {
            let inner = declared_names(&body.declarations);
            for name in &inner {
                *self.claimed.entry(name).or_default() += 1;
            }
            for statement in statements {
                self.statement(statement);
            }
            search_last(self, last);
            for name in &inner {
                *self.claimed.entry(name).or_default() -= 1;
            }
        });
    }
}

impl Lowering<'_> {
    pub(super) fn body(&mut self, body: &Body, destination: Destination) {
        self.scoped(|this| this.open_body(body, destination));
    }

    /// Like `body`, but the declarations stay in scope.
    pub(super) fn open_body(&mut self, body: &Body, destination: Destination) {
        if let Some(first) = body.declarations.first() {
            let names = declared_names(&body.declarations);
            let variables = self.declare(&names);
            self.note_procedures(body, &names);
            self.introduce(variables, first.span);
        }
        self.declarations(&body.declarations);
        self.sequence(&body.phrases, destination);
    }

    /// Brings names into scope. The caller introduces the variables.
    pub(super) fn declare(&mut self, names: &[&Name]) -> Vec<Var> {
        let declare = |name: &&Name| {
            let variable = self.unbound(Some(name));
            self.bind(name, variable);
            variable
        };
        names.iter().map(declare).collect()
    }

    /// Runs the statements of a declaration part.
    pub(super) fn declarations(&mut self, declarations: &[Phrase]) {
        for declaration in declarations {
            if !matches!(declaration.kind, Kind::Variable(_) | Kind::Wildcard) {
                self.phrase(declaration, None);
            }
        }
    }

    pub(super) fn sequence(&mut self, phrases: &[Phrase], destination: Destination) {
        if let Some((last, statements)) = phrases.split_last() {
            for statement in statements {
                self.phrase(statement, None);
            }
            self.phrase(last, destination);
        }
    }
}
