//! Application, where the argument's type may say what the function means.

use super::matches::Given;
use super::{Checked, Checker};
use crate::library::{self, Entry};
use crate::syntax::{Expr, ExprId};
use crate::types::{Head, Type};

impl Checker<'_, '_> {
    pub(super) fn apply(&mut self, function: ExprId, argument: ExprId) -> Checked<Type> {
        if self.awaits_argument(function) {
            let given = self.infer(argument)?;
            if let Expr::Function(arms) = self.tree[function].node.clone() {
                let arrow = self.function(&arms, Given::Value(given, self.tree[argument].span))?;
                self.type_of.insert(function, arrow);
            } else if let Some(entry) = self.second_form(function)
                && self.prefers(entry, given)
            {
                self.resolve_to(function, entry)?;
            }
        }
        let parts = self.parts_of(function, Head::Arrow, 2)?;
        let given = self.infer(argument)?;
        if self.is_document(argument, given) && self.types.is_content(parts[0]) {
            self.take_root(argument, given)?;
        }
        self.expect(argument, parts[0])?;
        Ok(parts[1])
    }

    /// Whether it is a function that is best checked after its argument.
    pub(super) fn awaits_argument(&self, function: ExprId) -> bool {
        matches!(self.tree[function].node, Expr::Function(_))
            || self.second_form(function).is_some()
    }

    fn second_form(&self, function: ExprId) -> Option<&'static Entry> {
        match self.tree[function].node {
            Expr::Name(name) if self.scope.get(name).is_none() => {
                library::find(library::SECOND_FORMS, name)
            }
            _ => None,
        }
    }

    /// Whether an argument of this type asks for the second form of a library function.
    fn prefers(&self, second_form: &Entry, given: Type) -> bool {
        let part = |of, head, index| self.types.part(of, head, index);
        let is_function =
            |of: Option<Type>| of.and_then(|of| self.types.head(of)) == Some(Head::Arrow);
        if second_form.feature == library::FETCH_ELEMENT {
            let replies =
                part(given, Head::Tuple, 4).and_then(|channel| part(channel, Head::Chan, 0));
            return replies.is_some_and(|reply| self.types.is_content(reply));
        }
        // A fold takes pairs, unless its function gives a function that is not the accumulator.
        let accumulator = part(given, Head::Arrow, 0).and_then(|pair| part(pair, Head::Tuple, 1));
        accumulator.is_some()
            && (is_function(accumulator) || !is_function(part(given, Head::Arrow, 1)))
    }

    fn resolve_to(&mut self, id: ExprId, entry: &Entry) -> Checked<()> {
        let found = self.signature(entry, self.tree[id].span)?;
        self.tree.replace(id, Expr::Library(entry.feature));
        self.type_of.insert(id, found);
        Ok(())
    }

    /// Whether it names a `content list` that an input has received without an annotation.
    fn is_document(&self, id: ExprId, found: Type) -> bool {
        let item = self.types.part(found, Head::List, 0);
        matches!(self.tree[id].node, Expr::Variable(binder) if self.documents.contains(&binder.serial))
            && item.is_some_and(|item| self.types.head(item) == Some(Head::Content))
    }

    /// Makes the expression stand for the document's one element.
    fn take_root(&mut self, id: ExprId, found: Type) -> Checked<()> {
        let (node, span) = (self.tree[id].node.clone(), self.tree[id].span);
        let root = self.tree.expression(Expr::Library(library::ROOT.feature), span);
        self.resolve_to(root, &library::ROOT)?;
        let document = self.tree.expression(node, span);
        self.type_of.insert(document, found);
        self.type_of.remove(&id);
        self.tree.replace(id, Expr::Apply(root, document));
        Ok(())
    }
}
