//! Markup, and what juxtaposition means between its tags.
//!
//! From left to right, an atom that is known to be a function takes the next atom as its
//! argument, and so on for the result. Operators then join what is on each side of them, and
//! whatever still stands side by side is the items.
//!
//! So `<a>"n=" double n + 1 rest</a>` has three items. Each is `content`, or a `content list`, which is
//! spliced in. `<a//> e` has one item, which may be either.

use super::{Checked, Checker};
use crate::operators::Chain;
use crate::syntax::{Expr, ExprId, Piece, Tag};
use crate::types::{Head, ITEM, STRING};

impl<'a> Checker<'a, '_> {
    pub(super) fn markup(
        &mut self,
        id: ExprId,
        tag: Tag<'a>,
        attributes: Vec<(&'a str, ExprId)>,
        pieces: &[Piece],
    ) -> Checked<()> {
        if let Tag::Computed(name) = tag {
            self.expect(name, STRING)?;
        }
        for &(_, value) in &attributes {
            self.expect(value, STRING)?;
        }
        let (mut content, mut rest) = (Vec::new(), pieces);
        while !rest.is_empty() {
            let mut chain = Chain::new(self.application(&mut rest)?);
            while let [Piece::Operator(operator), after @ ..] = rest {
                rest = after;
                chain.push(*operator, self.application(&mut rest)?, self.tree);
            }
            let item = chain.finish(self.tree);
            self.expect(item, ITEM)?;
            content.push(Piece::Operand(item));
        }
        self.tree.replace(id, Expr::Markup { tag, attributes, content });
        Ok(())
    }

    /// Takes the first atom, and as many more as it has arguments.
    fn application(&mut self, pieces: &mut &[Piece]) -> Checked<ExprId> {
        let Some(&Piece::Operand(mut function)) = pieces.split_off_first() else {
            unreachable!("the parser puts an operand first, and after each operator")
        };
        let mut takes_one = self.awaits_argument(function) || self.is_function(function)?;
        while takes_one && let &[Piece::Operand(argument), ref rest @ ..] = *pieces {
            function = self.tree.spanning(Expr::Apply(function, argument), function, argument);
            takes_one = self.is_function(function)?;
            *pieces = rest;
        }
        Ok(function)
    }

    fn is_function(&mut self, id: ExprId) -> Checked<bool> {
        let is_word = matches!(self.tree[id].node, Expr::Name(_));
        let found = self.infer(id).map_err(|error| match error.help {
            None if is_word => error.help("text between tags goes in double quotes"),
            _ => error,
        })?;
        Ok(self.types.head(found) == Some(Head::Arrow))
    }
}
