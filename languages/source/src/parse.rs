//! What every parser by recursive descent does with its tokens.

use crate::{Diagnostic, NESTING_LIMIT, Span, deeper, nests_too_deeply};

pub type Parsed<T> = Result<T, Diagnostic>;

/// The most of a token that a message quotes, in bytes.
const LONGEST_QUOTE: usize = 40;

/// The error for the token `found`, which is empty at the end of the file.
pub fn expected(wanted: &str, found: &str, span: Span) -> Diagnostic {
    let found = match &found[..found.floor_char_boundary(LONGEST_QUOTE)] {
        "" => "the end of the file".to_owned(),
        found => format!("`{found}`"),
    };
    Diagnostic::error(format!("expected {wanted}, found {found}")).label(span, "")
}

/// The steps that all parsers share. A parser has only to say what its next token is.
pub trait Parse: Sized {
    /// The next token if it is a keyword or punctuation, and otherwise nothing.
    fn symbol(&self) -> &'static str;

    /// Where the next token is.
    fn span(&self) -> Span;

    /// Takes the next token.
    fn advance(&mut self) -> Span;

    /// The error for finding the next token where something else was expected.
    fn unexpected(&self, expected: &str) -> Diagnostic;

    /// How many constructs are open.
    fn depth(&mut self) -> &mut usize;

    fn eat(&mut self, symbol: &str) -> bool {
        let is_next = self.symbol() == symbol;
        if is_next {
            self.advance();
        }
        is_next
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    /// Expects what ends, or goes on with, the construct that starts at `opener`.
    fn close(&mut self, symbol: &str, opener: Span) -> Parsed<()> {
        self.expect(symbol).map_err(|error| error.label(opener, "to go with this"))
    }

    /// Parses something one level of nesting down.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if *self.depth() == NESTING_LIMIT {
            return Err(nests_too_deeply(self.span()));
        }
        *self.depth() += 1;
        let parsed = deeper(|| parse(self));
        *self.depth() -= 1;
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

    /// Any number with commas between them, from the opening bracket that is next to `closer`.
    fn bracketed<T>(
        &mut self,
        closer: &str,
        parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let opener = self.advance();
        let items = if self.symbol() == closer { Vec::new() } else { self.separated(",", parse)? };
        self.close(closer, opener)?;
        Ok(items)
    }
}
