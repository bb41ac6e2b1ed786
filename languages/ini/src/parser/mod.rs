//! From tokens to a tree, by recursive descent. Parsing stops at the first error.
//!
//! Line ends mean nothing: a statement ends where the next token cannot go on with it.
//!
//! The `&&` between an event and its guard is optional. The output of `@error` may be written as
//! `@error(m)`, `@error[m:String]()` or `@error() [m]`. A `[node=...]` on a call is ignored, with a warning.

mod declarations;
mod expressions;
mod rules;

use ozk_source::parse::{Parse, Parsed};
use ozk_source::tokens::Cursor;
use ozk_source::{FileId, Span, parse_at_cursor};

use crate::lexer::{Literal, Word, token};
use crate::syntax::{Id, Name, Node, Program};

const ROUND: [&str; 2] = ["(", ")"];
const SQUARE: [&str; 2] = ["[", "]"];

/// Adds the file's declarations to the program, and gives its imports.
pub fn file(file: FileId, text: &str, program: &mut Program) -> Parsed<Vec<Name>> {
    Parser { cursor: Cursor::new(file, text, token), program }.declarations()
}

struct Parser<'a> {
    cursor: Cursor<'a, Literal>,
    program: &'a mut Program,
}

parse_at_cursor!(Parser<'_>);

impl Parser<'_> {
    /// Whether a name is next, and one of these follows it.
    fn is_name_before(&self, symbols: &[&str]) -> bool {
        matches!(self.cursor.next.word, Word::Name(_))
            && matches!(self.cursor.second().word, Word::Symbol(symbol) if symbols.contains(&symbol))
    }

    fn add(&mut self, node: Node, start: Span) -> Id {
        self.program.add(node, self.cursor.since(start))
    }

    fn name(&mut self) -> Parsed<Name> {
        match self.cursor.next.word {
            Word::Name(text) => Ok(Name { text: text.to_owned(), span: self.advance() }),
            _ => Err(self.unexpected("a name in lower case")),
        }
    }

    fn capitalised(&mut self) -> Parsed<Name> {
        match self.cursor.next.word {
            Word::TypeName(text) => Ok(Name { text: text.to_owned(), span: self.advance() }),
            _ => Err(self.unexpected("a name with a capital letter")),
        }
    }

    fn variable(&mut self) -> Parsed<Id> {
        let Name { text, span } = self.name()?;
        Ok(self.program.add(Node::Variable(text), span))
    }

    fn string(&mut self) -> Parsed<Name> {
        let Word::Literal(Literal::String(text)) = &self.cursor.next.word else {
            return Err(self.unexpected("a string"));
        };
        Ok(Name { text: text.clone(), span: self.advance() })
    }

    /// Parses any number of items, with commas between them, inside these brackets.
    fn list_in<T>(
        &mut self,
        [opener, closer]: [&str; 2],
        parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        if self.symbol() != opener {
            return Err(self.unexpected(&format!("`{opener}`")));
        }
        self.bracketed(closer, parse)
    }

    /// Parses any number of items, one after another, between braces.
    fn braced<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let (opener, mut items) = (self.span(), Vec::new());
        self.expect("{")?;
        while self.symbol() != "}" && self.cursor.next.word != Word::End {
            items.push(parse(self)?);
        }
        self.close("}", opener).map(|()| items)
    }

    /// `name = expression`
    fn setting(&mut self) -> Parsed<(Name, Id)> {
        let name = self.name()?;
        self.expect("=")?;
        Ok((name, self.expression()?))
    }
}
