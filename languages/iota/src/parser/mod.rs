//! From tokens to a tree, by recursive descent. Parsing stops at the first error.

mod annotations;
mod declarations;
mod expressions;
mod markup;
mod patterns;

use ozk_source::{Diagnostic, FileId, NESTING_LIMIT, Span, deeper, nests_too_deeply};

use crate::lexer::{Token, Word, token};
use crate::syntax::{AnnotationId, Binder, ExprId, Tree};

type Parsed<T> = Result<T, Diagnostic>;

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

impl<'a, 't> Parser<'a, 't> {
    fn new(file: FileId, text: &'a str, tree: &'t mut Tree<'a>) -> Self {
        let next = token(text, 0);
        Parser { file, text, tree, next, end: 0, depth: 0, is_in_tag: false, lookahead: None }
    }

    fn go_to(&mut self, position: usize) {
        (self.end, self.next) = (position, token(self.text, position));
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.go_to(self.next.range.end);
        span
    }

    fn span(&self) -> Span {
        Span::new(self.file, self.next.range.clone())
    }

    /// From `start` to the end of what has been read.
    fn since(&self, start: Span) -> Span {
        Span { end: self.end as u32, ..start }
    }

    /// The next token if it is a keyword or punctuation, and otherwise nothing.
    fn symbol(&self) -> &'static str {
        if let Word::Symbol(symbol) = self.next.word { symbol } else { "" }
    }

    /// The token after the next.
    fn second(&self) -> Token<'a> {
        token(self.text, self.next.range.end)
    }

    fn eat(&mut self, symbol: &str) -> bool {
        (self.symbol() == symbol).then(|| self.advance()).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    /// Expects what ends, or goes on with, the construct that starts at `opener`.
    fn close(&mut self, symbol: &str, opener: Span) -> Parsed<()> {
        self.expect(symbol).map_err(|error| error.label(opener, "to go with this"))
    }

    fn unexpected(&self, expected: &str) -> Diagnostic {
        let (message, span) = match &self.next.word {
            Word::Fault(message) => (message.clone(), self.span()),
            Word::End => (
                format!("expected {expected}, found the end of the file"),
                Span::new(self.file, self.end..self.end),
            ),
            _ => {
                let found = &self.text[self.next.range.clone()];
                let found = &found[..found.floor_char_boundary(40)];
                (format!("expected {expected}, found `{found}`"), self.span())
            }
        };
        Diagnostic::error(message).label(span, "")
    }

    fn binder(&mut self) -> Parsed<Binder<'a>> {
        let Word::Name(name) = self.next.word else { return Err(self.unexpected("a name")) };
        let span = self.advance();
        Ok(self.tree.binder(name, span))
    }

    /// Parses something one level of nesting down.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == NESTING_LIMIT {
            return Err(nests_too_deeply(self.span()));
        }
        self.depth += 1;
        let parsed = deeper(|| parse(self));
        self.depth -= 1;
        parsed
    }

    fn in_tag<T>(&mut self, is_in_tag: bool, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.is_in_tag, is_in_tag);
        let parsed = parse(self);
        self.is_in_tag = outer;
        parsed
    }

    /// One or more, with `separator` between them.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = vec![parse(self)?];
        while self.eat(separator) {
            items.push(parse(self)?);
        }
        Ok(items)
    }

    /// Any number, from the opening bracket that is next to `closer`.
    fn bracketed<T>(
        &mut self,
        closer: &str,
        parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let opener = self.advance();
        let items = if self.symbol() == closer { Vec::new() } else { self.separated(",", parse)? };
        self.close(closer, opener).map(|()| items)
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
