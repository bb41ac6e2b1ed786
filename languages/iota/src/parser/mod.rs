//! From tokens to a tree, by recursive descent. Parsing stops at the first error.
//!
//! These are the forms, from the loosest to the tightest:
//!
//! 1. `let`, `new`, `if`, `try`, `fn`, `fr` and the match after `?` reach as far right as they can.
//! 2. `p || q`, or `p | q` where no `pattern =>` follows the bar.
//! 3. `c ! e`, `c ? f` and `c ?* f`, where a bare match may stand for `f`.
//! 4. The infix operators of [`crate::operators`].
//! 5. Application, `raise e` and `-e`.
//! 6. Atoms: literals, `~12`, tuples, lists and markup.
//!
//! Beyond the report, `val` is optional, a `let` or `new` may have several declarations, and a pattern
//! may leave out what an exception carries. Runs of `let`, `new` or operators do not count as nesting.

mod annotations;
mod declarations;
mod expressions;
mod markup;
mod patterns;

use ozk_source::parse::{Parse, Parsed};
use ozk_source::tokens::Cursor;
use ozk_source::{FileId, parse_at_cursor};

use crate::lexer::{Word, token};
use crate::syntax::{AnnotationId, Binder, ExprId, Literal, Tree};

pub fn program(file: FileId, text: &str) -> Parsed<(Tree<'_>, ExprId)> {
    let mut tree = Tree::default();
    let mut parser = Parser::new(Cursor::new(file, text, token), &mut tree);
    let main = parser.expression().and_then(|main| match parser.cursor.next.word {
        Word::End => Ok(main),
        _ => Err(parser.unexpected("the end of the program")),
    });
    // If the text got further as a pattern than as an expression, it was probably meant as one.
    let main = main.map_err(|error| match parser.lookahead {
        Some((_, Err(as_pattern))) if as_pattern.span() > error.span() => as_pattern,
        _ => error,
    })?;
    Ok((tree, main))
}

/// The type of something in the library.
pub fn signature(text: &'static str, tree: &mut Tree) -> Parsed<AnnotationId> {
    Parser::new(Cursor::new(0, text, token), tree).annotation()
}

struct Parser<'a, 't> {
    cursor: Cursor<'a, Literal>,
    tree: &'t mut Tree<'a>,
    /// Whether this is in the value of an attribute, which `>` or the next attribute ends.
    is_in_tag: bool,
    /// The last place that was tried as the start of an arm, and how that went.
    lookahead: Option<(usize, Parsed<()>)>,
}

parse_at_cursor!(Parser<'_, '_>);

impl<'a, 't> Parser<'a, 't> {
    fn new(cursor: Cursor<'a, Literal>, tree: &'t mut Tree<'a>) -> Self {
        Parser { cursor, tree, is_in_tag: false, lookahead: None }
    }

    fn binder(&mut self) -> Parsed<Binder<'a>> {
        let Word::Name(name) = self.cursor.next.word else { return Err(self.unexpected("a name")) };
        let span = self.advance();
        Ok(self.tree.binder(name, span))
    }

    fn in_tag<T>(&mut self, is_in_tag: bool, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.is_in_tag, is_in_tag);
        let parsed = parse(self);
        self.is_in_tag = outer;
        parsed
    }

    /// Whether a pattern and `=>` start at `position`. A pattern holds no expression, so no text
    /// is tried more than once.
    fn arm_starts_at(&mut self, position: usize) -> bool {
        if self.lookahead.as_ref().is_none_or(|(tried, _)| *tried != position) {
            let mut scratch = Tree::default();
            let mut trial = Parser::new(self.cursor.at(position), &mut scratch);
            self.lookahead = Some((position, trial.pattern().and_then(|_| trial.expect("=>"))));
        }
        matches!(self.lookahead, Some((_, Ok(()))))
    }
}
