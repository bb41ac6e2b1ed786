//! Expressions, by precedence.

use ozk_source::{Diagnostic, Span};

use super::{Parse, Parsed, Parser, ROUND, SQUARE};
use crate::lexer::{Literal, Word};
use crate::syntax::{Id, Node, Operator};

/// `!` binds less tightly than a comparison: `!a == b` denies that they are equal.
const COMPARISON: u8 = 3;
const PREFIX: u8 = 7;

/// An operator, and how tightly it binds.
fn operator(symbol: &str) -> Option<(Operator, u8)> {
    Some(match symbol {
        "||" => (Operator::Or, 1),
        "&&" => (Operator::And, 2),
        "==" => (Operator::Equal, COMPARISON),
        "!=" => (Operator::Differ, COMPARISON),
        "<" => (Operator::Less, COMPARISON),
        "<=" => (Operator::AtMost, COMPARISON),
        ">" => (Operator::Greater, COMPARISON),
        ">=" => (Operator::AtLeast, COMPARISON),
        "&" => (Operator::Chain, 4),
        "+" => (Operator::Add, 5),
        "-" => (Operator::Subtract, 5),
        "*" => (Operator::Multiply, 6),
        "/" => (Operator::Divide, 6),
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Id> {
        self.nested(|this| this.operations(0))
    }

    /// Operands, joined by the operators that bind at least so tightly.
    fn operations(&mut self, least: u8) -> Parsed<Id> {
        let start = self.span();
        let mut left = self.operand()?;
        loop {
            let node = match operator(self.symbol()) {
                Some((operator, level)) if level >= least => {
                    self.advance();
                    Node::Binary(operator, left, self.operations(level + 1)?)
                }
                None if least <= COMPARISON && self.eat("~") => self.pattern(left)?,
                _ => return Ok(left),
            };
            left = self.add(node, start);
        }
    }

    fn operand(&mut self) -> Parsed<Id> {
        let start = self.span();
        let node = if self.eat("!") {
            Node::Not(self.nested(|this| this.operations(COMPARISON))?)
        } else if self.eat("-") {
            let operand = self.nested(|this| this.operations(PREFIX))?;
            match self.program[operand] {
                Node::Integer(value) => Node::Integer(-value),
                Node::Float(value) => Node::Float(-value),
                _ => Node::Negate(operand),
            }
        } else {
            let target = self.accesses()?;
            let symbol = self.symbol();
            if !["=", "++", "--"].contains(&symbol) {
                return Ok(target);
            }
            self.check_place(target)?;
            self.advance();
            match symbol {
                "=" => Node::Assign(target, self.expression()?),
                _ => Node::Step(target, if symbol == "++" { 1 } else { -1 }),
            }
        };
        Ok(self.add(node, start))
    }

    fn check_place(&self, id: Id) -> Parsed<()> {
        if self.program.is_place(id) {
            return Ok(());
        }
        let error = Diagnostic::error("only a variable, an entry or a field can be changed");
        Err(error.label(self.program.span(id), ""))
    }

    /// What follows `~`.
    fn pattern(&mut self, subject: Id) -> Parsed<Node> {
        if let Word::TypeName(_) = self.cursor.next.word {
            let (constructor, mut tests) = (self.capitalised()?, Vec::new());
            if self.symbol() == "[" {
                tests = self.bracketed("]", Self::expression)?;
            }
            return Ok(Node::MatchConstructor { subject, constructor, tests });
        }
        if self.cursor.next.word != Word::Name("regexp") {
            return Err(self.unexpected("a constructor or `regexp`"));
        }
        let name = self.advance();
        let mut groups = self.list_in(ROUND, Self::expression)?;
        if groups.is_empty() {
            return Err(
                Diagnostic::error("`regexp` needs a pattern").label(self.cursor.since(name), "")
            );
        }
        let pattern = groups.remove(0);
        groups.iter().try_for_each(|&group| self.check_place(group))?;
        Ok(Node::MatchPattern { subject, pattern, groups })
    }

    /// An atom, with the entries, slices and fields that are taken from it.
    fn accesses(&mut self) -> Parsed<Id> {
        let start = self.span();
        let mut whole = self.atom()?;
        loop {
            let opener = self.span();
            let node = if self.eat(".") {
                Node::Field(whole, self.name()?)
            } else if self.eat("[") {
                let low = self.expression()?;
                let high = self.eat("..").then(|| self.expression()).transpose()?;
                self.close("]", opener)?;
                high.map_or(Node::Index(whole, low), |high| Node::Slice { list: whole, low, high })
            } else {
                return Ok(whole);
            };
            whole = self.add(node, start);
        }
    }

    fn atom(&mut self) -> Parsed<Id> {
        let start = self.span();
        let literal = |this: &mut Self, node| {
            this.advance();
            node
        };
        let node = match self.cursor.next.word.clone() {
            Word::Literal(Literal::Integer(value)) => literal(self, Node::Integer(value)),
            Word::Literal(Literal::Float(value)) => literal(self, Node::Float(value)),
            Word::Literal(Literal::Char(value)) => literal(self, Node::Char(value)),
            Word::Literal(Literal::String(value)) => literal(self, Node::String(value)),
            Word::Symbol(value @ ("true" | "false")) => {
                literal(self, Node::Boolean(value == "true"))
            }
            Word::Symbol("null") => literal(self, Node::Null),
            Word::Symbol("(") => {
                self.advance();
                let inner = self.expression()?;
                return self.close(")", start).map(|()| inner);
            }
            Word::Symbol("[") => self.list_or_range()?,
            Word::Symbol("function") => {
                self.advance();
                self.expect("(")?;
                let name = self.name()?;
                self.expect(")").map(|()| Node::Reference(name))?
            }
            Word::Name(_) if self.is_name_before(&["("]) => return self.call(),
            Word::Name(_) => return self.variable(),
            Word::TypeName(_) => match (self.capitalised()?, self.symbol()) {
                (name, "[") => Node::Construct(name, self.list_in(SQUARE, Self::setting)?),
                (name, _) => Node::Variable(name.text),
            },
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.add(node, start))
    }

    fn list_or_range(&mut self) -> Parsed<Node> {
        let opener = self.advance();
        let items =
            if self.symbol() == "]" { Vec::new() } else { self.separated(",", Self::expression)? };
        let node = match items[..] {
            [low] if self.eat("..") => Node::Range(low, self.expression()?),
            _ => Node::List(items),
        };
        self.close("]", opener).map(|()| node)
    }

    fn call(&mut self) -> Parsed<Id> {
        let name = self.name()?;
        let start = name.span;
        let node = Node::Call(name, self.list_in(ROUND, Self::expression)?);
        let call = self.add(node, start);
        if let Some(span) = self.placement()? {
            let warning = Diagnostic::warning("there are no other nodes, so this runs here");
            if self.program.warnings.is_empty() {
                self.program.warnings.push(warning.label(span, ""));
            }
        }
        Ok(call)
    }

    /// Passes over `[node = ...]`, if that is next.
    fn placement(&mut self) -> Parsed<Option<Span>> {
        if self.symbol() != "[" {
            return Ok(None);
        }
        let (start, key) = (self.span(), self.cursor.second());
        if key.word != Word::Name("node")
            || self.cursor.token_at(key.range.end).word != Word::Symbol("=")
        {
            return Ok(None);
        }
        self.bracketed("]", Self::setting).map(|_| Some(self.cursor.since(start)))
    }
}
