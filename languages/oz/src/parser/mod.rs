//! From tokens to phrases, by recursive descent. Parsing stops at the first error.

mod class;
mod control;
mod errors;
mod functor;
mod operators;
mod primary;

use ozk_source::{Diagnostic, NESTING_LIMIT, Sources, Span, deeper, nests_too_deeply};

use crate::SyntaxError;
use crate::ast::{Body, Identifier, Kind, Phrase};
use crate::lexer::{Token, Word};

type Parsed<T> = Result<T, SyntaxError>;

/// Parses a file into its sections: what precedes the first `declare`, and each `declare`.
/// A section's declarations reach to the end of the file.
pub fn parse(tokens: &[Token], sources: &Sources) -> Parsed<Vec<Body>> {
    let mut parser = Parser { tokens, sources, position: 0, depth: 0, closed: Vec::new() };
    parser.file().map_err(|error| parser.blame_keyword_after_dot(error))
}

/// At a prompt, a last `declare` or `kell{K}` awaits its body, though a file may end with either.
pub fn refuse_bare_opener(tokens: &[Token], sources: &Sources) -> Parsed<()> {
    let from_end = |distance: usize| {
        let position = tokens.len().saturating_sub(1 + distance);
        Parser { tokens, sources, position, depth: 0, closed: Vec::new() }
    };
    let (last, kell) = (from_end(1), from_end(4));
    let opener = match last.key() {
        "declare" => last.span(),
        "}" if kell.at_kell_keyword() && kell.touches("{") => kell.span(),
        _ => return Ok(()),
    };
    let error = Diagnostic::error("the input ends too soon").label(opener, "nothing follows this");
    Err(SyntaxError::incomplete(error))
}

struct Parser<'a> {
    /// Ends with [`Word::End`], which is never passed.
    tokens: &'a [Token],
    sources: &'a Sources,
    position: usize,
    depth: usize,
    /// The opener and the `end` of each construct so far, to find the one that lacks its own.
    closed: Vec<(Span, Span)>,
}

impl<'a> Parser<'a> {
    fn file(&mut self) -> Parsed<Vec<Body>> {
        let mut sections = Vec::new();
        while *self.word() != Word::End {
            sections.push(if self.eat("declare") {
                self.declarations_first()?
            } else if self.at_functor_section() && sections.is_empty() {
                Body::of(self.bare_functor()?)
            } else if self.word().starts_phrase() {
                Body { declarations: Vec::new(), phrases: self.sequence()? }
            } else {
                return Err(self.stray());
            });
        }
        Ok(sections)
    }

    /// `D [in S]`, as after `declare` and `define`.
    fn declarations_first(&mut self) -> Parsed<Body> {
        let declarations = self.sequence()?;
        let phrases = if self.eat("in") { self.sequence()? } else { Vec::new() };
        Ok(Body { declarations, phrases })
    }

    /// `[D in] S`
    fn body(&mut self) -> Parsed<Body> {
        let phrases = self.nonempty_sequence()?;
        if self.eat("in") {
            Ok(Body { declarations: phrases, phrases: self.nonempty_sequence()? })
        } else {
            Ok(Body { declarations: Vec::new(), phrases })
        }
    }

    fn nonempty_sequence(&mut self) -> Parsed<Vec<Phrase>> {
        if self.word().starts_phrase() { self.sequence() } else { Err(self.empty_body()) }
    }

    fn sequence(&mut self) -> Parsed<Vec<Phrase>> {
        let mut phrases = Vec::new();
        while self.word().starts_phrase() {
            self.refuse_spaced_kell()?;
            self.refuse_ampersands()?;
            phrases.push(self.phrase()?);
        }
        Ok(phrases)
    }

    /// Phrases side by side, as arguments and list items are.
    fn phrases(&mut self) -> Parsed<Vec<Phrase>> {
        let mut phrases = Vec::new();
        while self.word().starts_phrase() {
            phrases.push(self.phrase()?);
        }
        Ok(phrases)
    }

    /// Parses something one level of nesting down.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == NESTING_LIMIT {
            return Err(nests_too_deeply(self.span()).into());
        }
        self.depth += 1;
        let parsed = deeper(|| parse(self));
        self.depth -= 1;
        parsed
    }

    fn ahead(&self, distance: usize) -> &'a Token {
        &self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    fn word(&self) -> &'a Word {
        &self.ahead(0).word
    }

    fn span(&self) -> Span {
        self.ahead(0).span
    }

    /// The keyword or punctuation at a distance ahead; empty for any other word.
    fn key_ahead(&self, distance: usize) -> &'static str {
        if let Word::Key(key) = self.ahead(distance).word { key } else { "" }
    }

    fn key(&self) -> &'static str {
        self.key_ahead(0)
    }

    /// Whether the next token is `key`, with no space between it and this one.
    fn touches(&self, key: &str) -> bool {
        let (this, next) = (self.span(), self.ahead(1).span);
        self.key_ahead(1) == key && this.file == next.file && this.end == next.start
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, key: &str) -> bool {
        let found = self.key() == key;
        if found {
            self.advance();
        }
        found
    }

    /// Consumes a word that the construct begun at `opener` must have here.
    fn expect(&mut self, key: &str, opener: Span) -> Parsed<()> {
        if self.key() != key {
            return Err(self.missing(key, opener));
        }
        let span = self.advance();
        if key == "end" {
            self.closed.push((opener, span));
        }
        Ok(())
    }

    fn identifier(&mut self) -> Parsed<Identifier> {
        match self.word() {
            Word::Variable(name) => Ok(Identifier { name: name.clone(), span: self.advance() }),
            _ => Err(self.expected("a variable")),
        }
    }

    /// From `start` to the end of the last token consumed.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].span)
    }

    fn finish(&self, kind: Kind, start: Span) -> Phrase {
        Phrase::new(kind, self.since(start))
    }
}
