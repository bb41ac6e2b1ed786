//! Expressions, from the loosest form to the tightest.

use ozk_source::Span;

use super::{Parse, Parsed, Parser};
use crate::lexer::Word;
use crate::operators::{Chain, Operator};
use crate::syntax::{Arm, Expr, ExprId, Literal, Pattern};

impl Parser<'_, '_> {
    pub(super) fn expression(&mut self) -> Parsed<ExprId> {
        self.nested(|this| {
            let mut parts = vec![this.communication()?];
            while this.at_parallel() {
                this.advance();
                parts.push(this.communication()?);
            }
            Ok(match parts[..] {
                [first, .., last] => this.tree.spanning(Expr::Parallel(parts), first, last),
                _ => parts[0],
            })
        })
    }

    /// Parses an expression that a bracket or a keyword ends, so a tag around it makes no difference.
    pub(super) fn enclosed_expression(&mut self) -> Parsed<ExprId> {
        self.in_tag(false, Self::expression)
    }

    /// One bar composes processes too, unless an arm follows it.
    fn at_parallel(&mut self) -> bool {
        self.symbol() == "||"
            || (self.symbol() == "|" && !self.arm_starts_at(self.cursor.next.range.end))
    }

    fn communication(&mut self) -> Parsed<ExprId> {
        let channel = self.operation()?;
        let node = if self.eat("!") {
            Expr::Output { channel, message: self.nested(Self::communication)? }
        } else if self.eat("?") {
            // In `c ? *:int => e` the star is the pattern.
            let is_replicated = self.symbol() == "*"
                && !matches!(self.cursor.second().word, Word::Symbol(":" | "::" | "=>"))
                && self.eat("*");
            Expr::Input { channel, is_replicated, receiver: self.receiver()? }
        } else {
            return Ok(channel);
        };
        Ok(self.tree.expression(node, self.cursor.since(self.tree[channel].span)))
    }

    fn receiver(&mut self) -> Parsed<ExprId> {
        if !self.arm_starts_at(self.cursor.end) {
            return self.operation();
        }
        let (start, arms) = (self.span(), self.arms()?);
        Ok(self.tree.expression(Expr::Function(arms), self.cursor.since(start)))
    }

    pub(super) fn operation(&mut self) -> Parsed<ExprId> {
        self.chain(if self.is_in_tag { Operator::Cons } else { Operator::Or })
    }

    /// Operands, joined by `loosest` and by the operators that bind at least as tightly.
    pub(super) fn chain(&mut self, loosest: Operator) -> Parsed<ExprId> {
        let mut chain = Chain::new(self.operand()?);
        while let Some(operator) = Operator::spelled(self.symbol())
            && operator.precedence() >= loosest.precedence()
            && !self.at_next_attribute()
        {
            self.advance();
            chain.push(operator, self.operand()?, self.tree);
        }
        Ok(chain.finish(self.tree))
    }

    pub(super) fn operand(&mut self) -> Parsed<ExprId> {
        if let Some(form) = self.keyword_form()? {
            return Ok(form);
        }
        let mut function = match self.symbol() {
            "-" => return self.negation(Self::operand),
            "<" => self.markup(true)?,
            _ => self.atom()?,
        };
        while self.at_argument() {
            let argument = self.atom()?;
            function = self.tree.spanning(Expr::Apply(function, argument), function, argument);
        }
        Ok(function)
    }

    pub(super) fn at_argument(&self) -> bool {
        match self.cursor.next.word {
            Word::Name(_) | Word::Literal(_) => !self.at_next_attribute(),
            Word::Symbol("(" | "[" | "~") => true,
            Word::Symbol("<") => self.at_tag(),
            _ => false,
        }
    }

    pub(super) fn negation(&mut self, operand: fn(&mut Self) -> Parsed<ExprId>) -> Parsed<ExprId> {
        let sign = self.advance();
        let operand = self.nested(operand)?;
        let zero = self.tree.expression(Expr::Literal(Literal::Int(0.into())), sign);
        Ok(self.tree.spanning(Expr::Binary(Operator::Subtract, zero, operand), zero, operand))
    }

    pub(super) fn atom(&mut self) -> Parsed<ExprId> {
        let start = self.span();
        let node = match self.cursor.next.word.clone() {
            Word::Name(name) => Expr::Name(name),
            Word::Literal(literal) => Expr::Literal(literal),
            Word::Symbol("~") => return self.negation(Self::atom),
            Word::Symbol("<") => return self.markup(false),
            Word::Symbol("(") => return self.parenthesised(),
            Word::Symbol("[") => {
                let items = self.bracketed("]", Self::enclosed_expression)?;
                return Ok(self.tree.expression(Expr::List(items), self.cursor.since(start)));
            }
            _ => return Err(self.unexpected("an expression")),
        };
        self.advance();
        Ok(self.tree.expression(node, start))
    }

    fn parenthesised(&mut self) -> Parsed<ExprId> {
        let (start, inside) = (self.span(), self.cursor.second());
        if let Word::Symbol(symbol) = inside.word
            && (symbol == "||" || Operator::spelled(symbol).is_some())
            && let closer = self.cursor.token_at(inside.range.end)
            && closer.word == Word::Symbol(")")
        {
            self.cursor.go_to(closer.range.end);
            return Ok(self.section(Operator::spelled(symbol), self.cursor.since(start)));
        }
        let items = self.bracketed(")", Self::ascribed)?;
        let node = match items[..] {
            [] => Expr::Literal(Literal::Unit),
            [only] => {
                self.tree.widen(only, self.cursor.since(start));
                return Ok(only);
            }
            _ => Expr::Tuple(items),
        };
        Ok(self.tree.expression(node, self.cursor.since(start)))
    }

    fn ascribed(&mut self) -> Parsed<ExprId> {
        let value = self.enclosed_expression()?;
        let Some(annotation) = self.optional_annotation(":")? else { return Ok(value) };
        let span = self.cursor.since(self.tree[value].span);
        Ok(self.tree.expression(Expr::Ascribed(value, annotation), span))
    }

    /// `(+)` is `fn a => fn b => a + b`. Without an operator it is `(||)`.
    fn section(&mut self, operator: Option<Operator>, span: Span) -> ExprId {
        let [a, b] = ["a", "b"].map(|name| self.tree.expression(Expr::Name(name), span));
        let node =
            operator.map_or(Expr::Parallel(vec![a, b]), |operator| Expr::Binary(operator, a, b));
        let body = self.tree.expression(node, span);
        ["b", "a"].into_iter().fold(body, |body, name| {
            let binder = Some(self.tree.binder(name, span));
            let pattern = self.tree.pattern(Pattern::Any { binder, annotation: None }, span);
            self.tree.expression(Expr::Function(vec![Arm { pattern, body }]), span)
        })
    }
}
