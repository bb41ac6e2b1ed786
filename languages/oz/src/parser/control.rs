//! The constructs that run from a keyword to `end`.

use ozk_source::Span;

use super::{Parsed, Parser};
use crate::ast::{
    Body, Branch, Case, Clause, Generator, Identifier, Kind, Loop, LoopIterator, Phrase, Try,
};
use crate::lexer::Word;

impl Parser<'_> {
    pub(super) fn control(&mut self) -> Parsed<Kind> {
        let key = self.key();
        let is_named = key == "thread"
            && self.touches("{")
            && self.at_braced_name()
            && matches!(self.ahead(2).word, Word::Variable(_));
        let opener = self.advance();
        let kind = match key {
            "local" => {
                let declarations = self.nonempty_sequence()?;
                self.expect("in", opener)?;
                Kind::Local(Body { declarations, phrases: self.nonempty_sequence()? })
            }
            "if" => self.conditional(opener)?,
            "case" => self.case(opener)?,
            "try" => self.attempt()?,
            "raise" => Kind::Raise(self.body()?),
            "lock" => self.lock()?,
            "thread" => {
                let name = if is_named { Some(self.braced_name()?) } else { None };
                Kind::Thread { name, body: self.body()? }
            }
            _ => self.for_loop(opener)?,
        };
        self.expect("end", opener)?;
        Ok(kind)
    }

    pub(super) fn at_kell_keyword(&self) -> bool {
        self.word().as_atom() == Some("kell") && self.text(self.span()) == "kell"
    }

    /// Whether `{Name}` and the start of a body follow the current token.
    pub(super) fn at_braced_name(&self) -> bool {
        self.key_ahead(1) == "{"
            && matches!(self.ahead(2).word, Word::Variable(_) | Word::Key("$" | "_"))
            && self.key_ahead(3) == "}"
            && self.ahead(4).word.starts_phrase()
    }

    fn braced_name(&mut self) -> Parsed<Box<Phrase>> {
        self.advance();
        let name = self.single()?;
        self.advance();
        Ok(Box::new(name))
    }

    pub(super) fn kell(&mut self) -> Parsed<Kind> {
        let opener = self.advance();
        let kind = Kind::Kell { name: self.braced_name()?, body: self.body()? };
        self.expect("end", opener)?;
        Ok(kind)
    }

    /// A condition or a subject, which statements may precede.
    fn tested(&mut self) -> Parsed<Phrase> {
        let start = self.span();
        if !self.word().starts_phrase() {
            return Err(self.expected("an expression"));
        }
        let phrases = self.sequence()?;
        Ok(self.as_phrase(Body { declarations: Vec::new(), phrases }, start))
    }

    fn conditional(&mut self, mut opener: Span) -> Parsed<Kind> {
        let mut branches = Vec::new();
        loop {
            let condition = self.tested()?;
            self.expect("then", opener)?;
            branches.push(Branch { condition, body: self.body()? });
            if self.key() != "elseif" {
                return Ok(Kind::If { branches, otherwise: self.otherwise()? });
            }
            opener = self.advance();
        }
    }

    fn case(&mut self, opener: Span) -> Parsed<Kind> {
        let subject = self.tested()?;
        // Older Oz writes its boolean conditional with `case`, and Mozart still reads it.
        if self.eat("then") {
            let branches = vec![Branch { condition: subject, body: self.body()? }];
            return Ok(Kind::If { branches, otherwise: self.otherwise()? });
        }
        self.expect("of", opener)?;
        let clauses = self.clauses(opener)?;
        Ok(Kind::Case(Box::new(Case { subject, clauses, otherwise: self.otherwise()? })))
    }

    fn otherwise(&mut self) -> Parsed<Option<Body>> {
        let parse = match self.key() {
            "else" => {
                self.advance();
                return self.body().map(Some);
            }
            "elseif" => Self::conditional,
            "elsecase" => Self::case,
            _ => return Ok(None),
        };
        let opener = self.advance();
        let kind = self.nested(|parser| parse(parser, opener))?;
        Ok(Some(Body::of(self.finish(kind, opener))))
    }

    fn clauses(&mut self, opener: Span) -> Parsed<Vec<Clause>> {
        let mut clauses = Vec::new();
        loop {
            let pattern = self.pattern()?;
            let guard = if self.eat("andthen") { Some(self.body()?) } else { None };
            self.expect("then", opener)?;
            clauses.push(Clause { pattern, guard, body: self.body()? });
            if !self.eat("[]") && !self.eat("elseof") {
                return Ok(clauses);
            }
        }
    }

    fn attempt(&mut self) -> Parsed<Kind> {
        let body = self.body()?;
        let catch = self.span();
        let clauses = if self.eat("catch") { self.clauses(catch)? } else { Vec::new() };
        let finally = if self.eat("finally") { Some(self.body()?) } else { None };
        Ok(Kind::Try(Box::new(Try { body, clauses, finally })))
    }

    fn lock(&mut self) -> Parsed<Kind> {
        let start = self.span();
        let body = self.body()?;
        if self.key() != "then" {
            return Ok(Kind::Lock { lock: None, body });
        }
        let lock = Some(Box::new(self.as_phrase(body, start)));
        self.advance();
        Ok(Kind::Lock { lock, body: self.body()? })
    }

    fn for_loop(&mut self, opener: Span) -> Parsed<Kind> {
        let (mut iterators, mut features, mut is_lazy) = (Vec::new(), Vec::new(), false);
        while self.word().starts_phrase() {
            match self.word().as_atom() {
                Some(name) if self.key_ahead(1) == ":" => {
                    let name = Identifier { name: name.into(), span: self.advance() };
                    self.advance();
                    features.push((name, self.phrase()?));
                }
                Some("lazy") if !self.at_label() => {
                    self.advance();
                    is_lazy = true;
                }
                _ => {
                    let pattern = self.phrase()?;
                    let generator = if self.eat("from") {
                        Generator::Function(self.phrase()?)
                    } else {
                        self.expect("in", opener)?;
                        self.generator()?
                    };
                    iterators.push(LoopIterator { pattern, generator });
                }
            }
        }
        let head = self.since(opener);
        self.expect("do", opener)?;
        Ok(Kind::For(Box::new(Loop { iterators, features, is_lazy, body: self.body()?, head })))
    }

    fn generator(&mut self) -> Parsed<Generator> {
        let opener = self.span();
        // Only a `;` tells `(First;Next)` from an expression that starts with a parenthesis.
        let first = if self.eat("(") {
            let body = self.body()?;
            if self.key() == ";" {
                let steps = self.steps(self.as_phrase(body, opener))?;
                self.expect(")", opener)?;
                return Ok(steps);
            }
            let operand = self.close_parenthesis(body, opener)?;
            self.phrase_after(operand)?
        } else {
            self.phrase()?
        };
        if self.eat("..") {
            let to = self.phrase()?;
            let step = if self.eat(";") { Some(self.phrase()?) } else { None };
            Ok(Generator::Range { from: first, to, step })
        } else if self.key() == ";" {
            self.steps(first)
        } else {
            Ok(Generator::List(first))
        }
    }

    /// Goes on from the `;` after the first value.
    fn steps(&mut self, first: Phrase) -> Parsed<Generator> {
        self.advance();
        let second = self.phrase()?;
        if self.eat(";") {
            Ok(Generator::Steps { first, condition: Some(second), next: self.phrase()? })
        } else {
            Ok(Generator::Steps { first, condition: None, next: second })
        }
    }
}
