//! Variables that are only shown: they are printed or joined to a string, and have no other use.
//!
//! The rule ASSIGN asks only that a variable's type be above those of its values. So if such a variable
//! is assigned only from other places or from the program's functions, it may hold strings, lists and
//! dictionaries of different types.

use std::collections::{HashMap, HashSet};

use super::{Callee, Checker};
use crate::syntax::{Function, Id, Node, Operator};
use crate::types::{Head, Shape, Type};

const TAKE_ANY: [&str; 4] = ["print", "println", "to_json", "to_string"];

impl<'a> Checker<'a> {
    /// Whether the variable may be given this value whatever its keys and items are.
    pub(super) fn holds_any_dictionary(&mut self, name: &str, value: Type) -> bool {
        self.locals.inner.get(name).is_none()
            && self.locals.only_shown.contains(name)
            && matches!(self.types.shape(value), Shape::Built(Head::Dictionary, _))
    }

    pub(super) fn variables_only_shown(&self, function: &Function) -> HashSet<&'a str> {
        let program = self.program;
        let callee = |id: Id| match &program[id] {
            Node::Call(name, _) => self.declared.callees.get(&*name.text),
            _ => None,
        };
        // A node comes after its parts.
        let (mut strings, mut harmless) = (HashSet::new(), HashSet::new());
        for id in function.nodes.clone().map(Id) {
            match (&program[id], callee(id)) {
                (Node::String(_), _) => {
                    strings.insert(id);
                }
                (Node::Binary(Operator::Add, left, right), _) if strings.contains(left) => {
                    strings.insert(id);
                    harmless.insert(*right);
                }
                (Node::Call(_, arguments), Some(Callee::Builtin(builtin)))
                    if TAKE_ANY.contains(&builtin.name) =>
                {
                    harmless.extend(arguments);
                }
                _ => {}
            }
        }
        // Only an assignment that is a statement is harmless, since its value is a use of its variable.
        let cases = function.nodes.clone().filter_map(|index| match &program[Id(index)] {
            Node::Case(clauses) => Some(clauses),
            _ => None,
        });
        let clauses = function.rules.iter().map(|rule| &rule.clause).chain(cases.flatten());
        for &statement in clauses.flat_map(|clause| &clause.body) {
            if let Node::Assign(place, value) = program[statement]
                && (program.is_place(value) || matches!(callee(value), Some(Callee::Function(_))))
            {
                harmless.insert(place);
            }
        }
        let mut verdicts = HashMap::new();
        for id in function.nodes.clone().map(Id) {
            if let Some(name) = program.variable(id) {
                *verdicts.entry(name).or_insert(true) &= harmless.contains(&id);
            }
        }
        verdicts.into_iter().filter(|(_, is_any)| *is_any).map(|(name, _)| name).collect()
    }
}
