//! Classes and methods.

use super::{Parsed, Parser};
use crate::ast::{Class, Formal, Kind, Member, Method};
use crate::lexer::Word;

impl Parser<'_> {
    pub(super) fn class(&mut self) -> Parsed<Kind> {
        let opener = self.advance();
        let name = if self.word().starts_phrase() { Some(self.phrase()?) } else { None };
        let (mut parents, mut properties) = (Vec::new(), Vec::new());
        let (mut attributes, mut features, mut methods) = (Vec::new(), Vec::new(), Vec::new());
        while let key @ ("from" | "prop" | "attr" | "feat") = self.key() {
            self.advance();
            if !self.word().starts_phrase() {
                return Err(self.expected(&format!("something after `{key}`")));
            }
            match key {
                "from" => parents.extend(self.phrases()?),
                "prop" => properties.extend(self.phrases()?),
                "attr" => self.members(&mut attributes)?,
                _ => self.members(&mut features)?,
            }
        }
        while self.key() == "meth" {
            methods.push(self.method()?);
        }
        self.expect("end", opener)?;
        let class = Class { name, parents, properties, attributes, features, methods };
        Ok(Kind::Class(Box::new(class)))
    }

    fn members(&mut self, members: &mut Vec<Member>) -> Parsed<()> {
        while self.word().can_be_feature() || self.key() == "!" {
            let name = self.single()?;
            let value = if self.eat(":") { Some(self.phrase()?) } else { None };
            members.push(Member { name, value });
        }
        Ok(())
    }

    fn method(&mut self) -> Parsed<Method> {
        let opener = self.advance();
        if !self.word().can_be_label() && self.key() != "!" {
            return Err(self.expected("the label of a method"));
        }
        let label = self.single()?;
        let (mut formals, mut positions, mut is_open) = (Vec::new(), 0, false);
        if self.key() == "(" && self.span().start == label.span.end {
            let parenthesis = self.advance();
            while self.word().starts_phrase() {
                formals.push(self.formal(&mut positions)?);
            }
            is_open = self.eat("...");
            self.expect(")", parenthesis)?;
        }
        let message = if self.eat("=") { Some(self.identifier()?) } else { None };
        let head = self.since(opener);
        let body = self.body()?;
        self.expect("end", opener)?;
        Ok(Method { label, formals, is_open, message, body, head })
    }

    fn formal(&mut self, positions: &mut usize) -> Parsed<Formal> {
        let feature = self.feature_or_position(positions)?;
        if !matches!(self.word(), Word::Variable(_) | Word::Key("_" | "$")) {
            return Err(self.expected("a variable, `_` or `$`"));
        }
        let variable = self.single()?;
        let default = if self.eat("<=") { Some(self.phrase()?) } else { None };
        Ok(Formal { feature, variable, default })
    }
}
