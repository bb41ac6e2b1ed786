//! Operands: words, records, lists, calls and definitions of procedures.

use ozk_source::{Diagnostic, Span};

use super::{Parsed, Parser};
use crate::ast::{Body, Field, Kind, Phrase, Procedure, Record};
use crate::lexer::Word;

impl Parser<'_> {
    pub(super) fn primary(&mut self) -> Parsed<Phrase> {
        let start = self.span();
        let kind = match self.key() {
            "" if self.at_label() => self.nested(Self::record)?,
            "" if self.at_kell_keyword() && self.touches("{") && self.at_braced_name() => {
                self.nested(Self::kell)?
            }
            "" | "_" | "$" | "!" | "self" | "skip" | "fail" => return self.single(),
            "(" => return self.nested(Self::parenthesised),
            "[" => self.nested(Self::list)?,
            "{" => self.nested(Self::call)?,
            "proc" | "fun" => self.nested(Self::procedure)?,
            "class" => self.nested(Self::class)?,
            "functor" => self.nested(Self::functor)?,
            "local" | "if" | "case" | "try" | "raise" | "lock" | "thread" | "for" => {
                self.nested(Self::control)?
            }
            "not" | "cond" | "or" | "dis" | "choice" => return Err(self.unsupported()),
            _ => return Err(self.expected("an expression")),
        };
        Ok(self.finish(kind, start))
    }

    /// A phrase of one word, or `!X`.
    pub(super) fn single(&mut self) -> Parsed<Phrase> {
        let start = self.span();
        let kind = match self.word() {
            Word::Variable(name) => Kind::Variable(name.clone()),
            Word::Constant(constant) => Kind::Constant(constant.clone()),
            Word::Key("_") => Kind::Wildcard,
            Word::Key("$") => Kind::Marker,
            Word::Key("self") => Kind::SelfObject,
            Word::Key("skip") => Kind::Skip,
            Word::Key("fail") => Kind::Fail,
            Word::Key("!") => {
                self.advance();
                let name = self.identifier()?.name;
                return Ok(self.finish(Kind::Escaped(name), start));
            }
            _ => return Err(self.expected("an expression")),
        };
        self.advance();
        Ok(Phrase::new(kind, start))
    }

    pub(super) fn at_label(&self) -> bool {
        self.word().can_be_label() && self.touches("(")
    }

    /// The `feature:` that starts a field, or else the next free position.
    pub(super) fn feature_or_position(&mut self, positions: &mut usize) -> Parsed<Phrase> {
        if self.word().can_be_feature() && self.key_ahead(1) == ":" {
            let feature = self.single()?;
            self.advance();
            return Ok(feature);
        }
        *positions += 1;
        Ok(Phrase::position(*positions, self.span()))
    }

    fn record(&mut self) -> Parsed<Kind> {
        let label = self.single()?;
        let opener = self.advance();
        let (mut fields, mut positions) = (Vec::new(), 0);
        while self.word().starts_phrase() {
            let feature = self.feature_or_position(&mut positions)?;
            fields.push(Field { feature, value: self.phrase()? });
        }
        let is_open = self.eat("...");
        self.expect(")", opener)?;
        Ok(Kind::Record(Box::new(Record { label, fields, is_open })))
    }

    fn parenthesised(&mut self) -> Parsed<Phrase> {
        let opener = self.advance();
        let body = self.body()?;
        self.close_parenthesis(body, opener)
    }

    pub(super) fn close_parenthesis(&mut self, body: Body, opener: Span) -> Parsed<Phrase> {
        self.expect(")", opener)?;
        let mut phrase = self.as_phrase(body, opener);
        phrase.span = self.since(opener);
        phrase.is_parenthesised = true;
        Ok(phrase)
    }

    /// A body where one phrase is wanted.
    pub(super) fn as_phrase(&self, mut body: Body, start: Span) -> Phrase {
        if body.declarations.is_empty() && body.phrases.len() == 1 {
            return body.phrases.remove(0);
        }
        self.finish(Kind::Local(body), start)
    }

    fn list(&mut self) -> Parsed<Kind> {
        let opener = self.advance();
        if self.key() == "]" {
            return Err(Diagnostic::error("a list in brackets cannot be empty")
                .label(opener.to(self.span()), "")
                .help("the empty list is written `nil`")
                .into());
        }
        let items = self.phrases()?;
        self.expect("]", opener)?;
        Ok(Kind::List { items, tail: None })
    }

    fn call(&mut self) -> Parsed<Kind> {
        let (callee, arguments) = self.braces()?;
        Ok(Kind::Call { callee: Box::new(callee), arguments })
    }

    fn braces(&mut self) -> Parsed<(Phrase, Vec<Phrase>)> {
        let opener = self.advance();
        let parts = (self.phrase()?, self.phrases()?);
        self.expect("}", opener)?;
        Ok(parts)
    }

    fn procedure(&mut self) -> Parsed<Kind> {
        let is_function = self.key() == "fun";
        let opener = self.advance();
        let mut is_lazy = false;
        while let Some(flag) = self.word().as_atom() {
            match flag {
                "lazy" if is_function => is_lazy = true,
                // Hints to Mozart's compiler that change no result.
                "instantiate" | "dynamic" | "sited" => {}
                _ => {
                    return Err(Diagnostic::error(format!("`{flag}` is not allowed here"))
                        .label(self.span(), "expected `{`")
                        .help("definitions start `proc {P X}`, `fun {F X}` or `fun lazy {F X}`")
                        .into());
                }
            }
            self.advance();
        }
        if self.key() != "{" {
            return Err(self.missing("{", opener));
        }
        let (name, parameters) = self.braces()?;
        let head = self.since(opener);
        let body = self.body()?;
        self.expect("end", opener)?;
        let procedure = Procedure { name, parameters, is_function, is_lazy, body, head };
        Ok(Kind::Procedure(Box::new(procedure)))
    }
}
