//! The top level is the `let`s and `new`s that a program starts with. Its functions are the exports.

use std::collections::{BTreeMap, HashMap};

use super::Checker;
use crate::syntax::{Binder, Declaration, Expr, ExprId, Pattern, Tree};
use crate::types::{Head, Type};

/// The variables that a declaration binds by themselves, and not as parts of a pattern.
pub fn named<'a>(tree: &Tree<'a>, declaration: &Declaration<'a>) -> Vec<Binder<'a>> {
    match declaration {
        Declaration::Functions(functions) => functions.iter().map(|(binder, _)| *binder).collect(),
        Declaration::Value(pattern, _) => match tree[*pattern].node {
            Pattern::Any { binder: Some(binder), .. } => vec![binder],
            _ => Vec::new(),
        },
        Declaration::Exception(..) => Vec::new(),
    }
}

impl Checker<'_, '_> {
    /// Returns the type of each export by its binder's serial, and what follows the top level.
    /// This comes last, since the rest of the program says what a top-level channel carries.
    pub(super) fn exports(&mut self, main: ExprId) -> (HashMap<usize, Type>, ExprId) {
        let (mut latest, mut body) = (BTreeMap::new(), main);
        loop {
            let (binders, rest): (Vec<_>, _) = match &self.tree[body].node {
                Expr::Let(declarations, rest) => {
                    (declarations.iter().flat_map(|each| named(self.tree, each)).collect(), *rest)
                }
                Expr::New(channels, rest) => (channels.iter().map(|each| each.0).collect(), *rest),
                _ => break,
            };
            latest.extend(binders.into_iter().map(|binder| (binder.name, binder.serial)));
            body = rest;
        }
        let exports = latest.into_values().filter_map(|serial| {
            let found = self.types.instantiate(self.schemes.get(&serial)?).ok()?;
            (self.types.head(found) == Some(Head::Arrow)).then_some((serial, found))
        });
        (exports.collect(), body)
    }
}
