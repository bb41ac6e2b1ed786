//! From tokens to a tree, by recursive descent. Parsing stops at the first error.

mod annotations;
mod declarations;
mod expressions;
mod markup;
mod patterns;

use ozk_source::parse::{Parse, Parsed, expected};
use ozk_source::{Diagnostic, FileId, Span};

use crate::lexer::{Token, Word, token};
use crate::syntax::{AnnotationId, Binder, ExprId, Tree};

pub fn program(file: FileId, text: &str) -> Parsed<(Tree<'_>, ExprId)> {
    let mut tree = Tree::default();
    let mut parser = Parser::new(file, text, &mut tree);
    let main = parser.expression().and_then(|main| match parser.next.word {
        Word::End => Ok(main),
        _ => Err(parser.unexpected("the end of the program")),
    });
    // What was given up as a pattern was meant as one, if it got further as that.
    let main = main.map_err(|error| match parser.lookahead {
        Some((_, Err(as_pattern))) if as_pattern.span() > error.span() => as_pattern,
        _ => error,
    })?;
    Ok((tree, main))
}

/// The type of something in the library.
pub fn signature(text: &'static str, tree: &mut Tree) -> Parsed<AnnotationId> {
    Parser::new(0, text, tree).annotation()
}

struct Parser<'a, 't> {
    file: FileId,
    text: &'a str,
    tree: &'t mut Tree<'a>,
    next: Token<'a>,
    /// Where what has been read ends.
    end: usize,
    depth: usize,
    /// In the value of an attribute, which `>` or the next attribute ends.
    is_in_tag: bool,
    /// The last place that was tried as the start of an arm, and how that went.
    lookahead: Option<(usize, Parsed<()>)>,
}

impl Parse for Parser<'_, '_> {
    fn symbol(&self) -> &'static str {
        if let Word::Symbol(symbol) = self.next.word { symbol } else { "" }
    }

    fn span(&self) -> Span {
        Span::new(self.file, self.next.range.clone())
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.go_to(self.next.range.end);
        span
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        match &self.next.word {
            Word::Fault(message) => Diagnostic::error(message).label(self.span(), ""),
            Word::End => expected(wanted, "", Span::new(self.file, self.end..self.end)),
            _ => expected(wanted, &self.text[self.next.range.clone()], self.span()),
        }
    }

    fn depth(&mut self) -> &mut usize {
        &mut self.depth
    }
}

impl<'a, 't> Parser<'a, 't> {
    fn new(file: FileId, text: &'a str, tree: &'t mut Tree<'a>) -> Self {
        let next = token(text, 0);
        Parser { file, text, tree, next, end: 0, depth: 0, is_in_tag: false, lookahead: None }
    }

    fn go_to(&mut self, position: usize) {
        (self.end, self.next) = (position, token(self.text, position));
    }

    /// From `start` to the end of what has been read.
    fn since(&self, start: Span) -> Span {
        Span { end: self.end as u32, ..start }
    }

    /// The token after the next.
    fn second(&self) -> Token<'a> {
        token(self.text, self.next.range.end)
    }

    fn binder(&mut self) -> Parsed<Binder<'a>> {
        let Word::Name(name) = self.next.word else { return Err(self.unexpected("a name")) };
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
            let mut trial = Parser {
                tree: &mut scratch,
                next: token(self.text, position),
                end: position,
                depth: 0,
                lookahead: None,
                ..*self
            };
            self.lookahead = Some((position, trial.pattern().and_then(|_| trial.expect("=>"))));
        }
        matches!(self.lookahead, Some((_, Ok(()))))
    }
}
