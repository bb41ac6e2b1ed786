//! Tokens that are scanned one at a time, as the parser asks for them.

use std::ops::Range;

use crate::parse::expected;
use crate::{Diagnostic, FileId, Span};

#[derive(Debug, Clone, PartialEq)]
pub enum Word<'a, Literal> {
    Name(&'a str),
    /// A name whose spelling shows that it belongs to the types.
    TypeName(&'a str),
    /// A keyword or punctuation.
    Symbol(&'static str),
    Literal(Literal),
    /// It is an error only if the parser asks for a token here.
    Fault(String),
    End,
}

pub struct Token<'a, Literal> {
    pub word: Word<'a, Literal>,
    pub range: Range<usize>,
}

/// Gives the first token at or after a position in the text.
type Lexer<'a, Literal> = fn(&'a str, usize) -> Token<'a, Literal>;

/// A parser's place in one file.
pub struct Cursor<'a, Literal> {
    file: FileId,
    lexer: Lexer<'a, Literal>,
    pub text: &'a str,
    pub next: Token<'a, Literal>,
    /// Where what has been read ends.
    pub end: usize,
    /// How many constructs are open.
    pub depth: usize,
}

impl<'a, Literal> Cursor<'a, Literal> {
    pub fn new(file: FileId, text: &'a str, lexer: Lexer<'a, Literal>) -> Self {
        Cursor { file, lexer, text, next: lexer(text, 0), end: 0, depth: 0 }
    }

    /// Another cursor in the same file, which has read up to `position` and has nothing open.
    pub fn at(&self, position: usize) -> Self {
        Cursor { next: self.token_at(position), end: position, depth: 0, ..*self }
    }

    pub fn go_to(&mut self, position: usize) {
        self.end = position;
        self.next = self.token_at(position);
    }

    pub fn token_at(&self, position: usize) -> Token<'a, Literal> {
        (self.lexer)(self.text, position)
    }

    /// The token after the next.
    pub fn second(&self) -> Token<'a, Literal> {
        self.token_at(self.next.range.end)
    }

    /// Where the next token is.
    pub fn span(&self) -> Span {
        Span::new(self.file, self.next.range.clone())
    }

    /// From `start` to the end of what has been read.
    pub fn since(&self, start: Span) -> Span {
        Span { end: (self.end as u32).max(start.start), ..start }
    }

    pub fn unexpected(&self, wanted: &str) -> Diagnostic {
        match &self.next.word {
            Word::Fault(message) => Diagnostic::error(message).label(self.span(), ""),
            Word::End => expected(wanted, "", Span::new(self.file, self.end..self.end)),
            _ => expected(wanted, &self.text[self.next.range.clone()], self.span()),
        }
    }
}

/// Implements [`Parse`](crate::parse::Parse) for a parser whose field `cursor` is a [`Cursor`].
#[macro_export]
macro_rules! parse_at_cursor {
    ($parser:ty) => {
        impl $crate::parse::Parse for $parser {
            fn symbol(&self) -> &'static str {
                match self.cursor.next.word {
                    $crate::tokens::Word::Symbol(symbol) => symbol,
                    _ => "",
                }
            }

            fn span(&self) -> $crate::Span {
                self.cursor.span()
            }

            fn advance(&mut self) -> $crate::Span {
                let span = self.cursor.span();
                self.cursor.go_to(span.end as usize);
                span
            }

            fn unexpected(&self, wanted: &str) -> $crate::Diagnostic {
                self.cursor.unexpected(wanted)
            }

            fn depth(&mut self) -> &mut usize {
                &mut self.cursor.depth
            }
        }
    };
}
