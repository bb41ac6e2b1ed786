//! Patterns.

use super::markup::TagEnd;
use super::{Parse, Parsed, Parser};
use crate::lexer::Word;
use crate::syntax::{Exception, Literal, Pattern, PatternId, TextPattern};

impl<'a> Parser<'a, '_> {
    pub(super) fn pattern(&mut self) -> Parsed<PatternId> {
        self.cons_of(Self::constructed)
    }

    /// What `item` parses, joined by `::`.
    fn cons_of(&mut self, item: fn(&mut Self) -> Parsed<PatternId>) -> Parsed<PatternId> {
        let start = self.span();
        let mut items = self.nested(|this| this.separated("::", item))?;
        let rest = items.pop();
        Ok(match rest {
            Some(only) if items.is_empty() => only,
            _ => self.tree.pattern(Pattern::List { items, rest }, self.cursor.since(start)),
        })
    }

    fn at_pattern(&self) -> bool {
        matches!(self.cursor.next.word, Word::Name(_) | Word::Literal(_))
            || matches!(self.symbol(), "*" | "_" | "(" | "[" | "<" | "~" | "-")
    }

    /// A name with a pattern after it is an exception.
    fn constructed(&mut self) -> Parsed<PatternId> {
        let head = self.atomic_pattern()?;
        let Pattern::Any { binder: Some(binder), annotation: None } = self.tree[head].node else {
            return Ok(head);
        };
        if !self.at_pattern() {
            return Ok(head);
        }
        let exception = Exception { name: binder.name, serial: 0 };
        let node = Pattern::Exception(exception, Some(self.atomic_pattern()?));
        Ok(self.tree.pattern(node, self.cursor.since(binder.span)))
    }

    fn atomic_pattern(&mut self) -> Parsed<PatternId> {
        let start = self.span();
        let node = match self.cursor.next.word.clone() {
            Word::Name(_) | Word::Symbol("*" | "_") => {
                let binder = (!self.eat_wildcard()).then(|| self.binder()).transpose()?;
                Pattern::Any { binder, annotation: self.optional_annotation(":")? }
            }
            Word::Literal(literal) => {
                self.advance();
                Pattern::Literal(literal)
            }
            Word::Symbol("~" | "-") => {
                self.advance();
                let Word::Literal(Literal::Int(magnitude)) = self.cursor.next.word.clone() else {
                    return Err(self.unexpected("an integer"));
                };
                self.advance();
                Pattern::Literal(Literal::Int(-magnitude))
            }
            Word::Symbol("(") => match self.bracketed(")", Self::pattern)? {
                items if items.is_empty() => Pattern::Literal(Literal::Unit),
                items if items.len() == 1 => return Ok(items[0]),
                items => Pattern::Tuple(items),
            },
            Word::Symbol("[") => {
                Pattern::List { items: self.bracketed("]", Self::pattern)?, rest: None }
            }
            Word::Symbol("<") => self.markup_pattern()?,
            _ => return Err(self.unexpected("a pattern")),
        };
        Ok(self.tree.pattern(node, self.cursor.since(start)))
    }

    fn eat_wildcard(&mut self) -> bool {
        self.eat("*") || self.eat("_")
    }

    fn markup_pattern(&mut self) -> Parsed<Pattern<'a>> {
        let start = self.advance();
        let (tag, written) = if self.eat("*") {
            (TextPattern::Any, "*".to_owned())
        } else if self.symbol() == "{" {
            let brace = self.advance();
            let binder = self.binder()?;
            self.close("}", brace)?;
            (TextPattern::Bind(binder), format!("{{{}}}", binder.name))
        } else {
            let name = self.xml_name("the name of a tag, `*` or `{variable}`")?;
            (TextPattern::Equal(name.to_owned()), name.to_owned())
        };
        let opener = self.cursor.since(start);
        let attributes = self.attributes(Self::attribute_pattern)?;
        let is_open = self.eat("*");
        let mut content = Vec::new();
        match self.tag_end(opener)? {
            TagEnd::Empty => {}
            TagEnd::Prefix => content.push(self.nested(Self::atomic_pattern)?),
            TagEnd::Paired => {
                while self.at_pattern() {
                    content.push(self.cons_of(Self::atomic_pattern)?);
                }
                self.closing_tag(&written, opener)?;
            }
        }
        Ok(Pattern::Markup { tag, attributes, is_open, content })
    }

    fn attribute_pattern(&mut self) -> Parsed<TextPattern<'a>> {
        let pattern = match self.cursor.next.word.clone() {
            Word::Literal(Literal::String(value)) => {
                self.advance();
                return Ok(TextPattern::Equal(value));
            }
            Word::Name(_) => TextPattern::Bind(self.binder()?),
            _ if self.eat_wildcard() => TextPattern::Any,
            _ => return Err(self.unexpected("a string, a variable or `*`")),
        };
        if self.eat(":") {
            if self.cursor.next.word != Word::Name("string") {
                return Err(self.unexpected("`string`, the type of every attribute"));
            }
            self.advance();
        }
        Ok(pattern)
    }
}
