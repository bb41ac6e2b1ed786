//! Which definitions a phrase fills in, as far as its words show. An upgrade runs no statement, so
//! it must not make such a definition anew, nor keep it if it would now be filled differently.

use crate::ast::{DOT, Kind, Name, Phrase};
use crate::lower::Lowering;
use ozk_kernel::syntax::{Constant, Literal};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filling {
    Binding,
    Assignment,
}

/// The `T` of `T`, or of `T.I.J`.
fn root(mut phrase: &Phrase) -> Option<&Name> {
    loop {
        match &phrase.kind {
            Kind::Variable(name) => return Some(name),
            Kind::Chain { first, links } if links.iter().all(|link| link.builtin == DOT) => {
                phrase = first;
            }
            _ => return None,
        }
    }
}

/// Whether it is one of the library's procedures that assign to their first argument.
fn assigns(callee: &Phrase) -> bool {
    match &callee.kind {
        Kind::Variable(name) => matches!(&**name, "Put" | "Assign"),
        Kind::Chain { links, .. } => matches!(
            links.last().map(|link| &link.operand.kind),
            Some(Kind::Constant(Constant::Literal(Literal::Atom(feature)))) if feature == "put"
        ),
        _ => false,
    }
}

impl Lowering<'_> {
    /// What a thread does may happen at any time, so that fills nothing in.
    pub(in crate::lower) fn noting_fillings(
        &mut self,
        phrase: &Phrase,
        lower: impl FnOnce(&mut Self),
    ) {
        let Some(before) = self.top.as_ref().map(|top| top.filled.len()) else {
            return lower(self);
        };
        let target = match &phrase.kind {
            Kind::Equation(sides) => sides.first().map(|side| (side, Filling::Binding)),
            Kind::Assign { target, .. } => Some((&**target, Filling::Assignment)),
            Kind::Call { callee, arguments } if assigns(callee) => {
                arguments.first().map(|first| (first, Filling::Assignment))
            }
            _ => None,
        };
        if let Some((target, filling)) = target
            && let Some((definition, _)) = root(target).and_then(|name| self.definition_named(name))
        {
            self.top().filled.push((definition, filling));
        }
        lower(self);
        if matches!(phrase.kind, Kind::Thread { .. } | Kind::Kell { .. }) {
            self.top().filled.truncate(before);
        }
    }
}
