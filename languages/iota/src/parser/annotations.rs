//! Types as they are written.

use super::{Parse, Parsed, Parser};
use crate::lexer::Word;
use crate::syntax::{Annotation, AnnotationId};

impl Parser<'_, '_> {
    pub(super) fn optional_annotation(&mut self, after: &str) -> Parsed<Option<AnnotationId>> {
        self.eat(after).then(|| self.annotation()).transpose()
    }

    pub(super) fn annotation(&mut self) -> Parsed<AnnotationId> {
        self.nested(|this| {
            let start = this.span();
            let mut factors = vec![this.factor()?];
            while this.product_goes_on() {
                this.advance();
                factors.push(this.factor()?);
            }
            let domain = match factors[..] {
                [only] => only,
                _ => this.tree.annotation(Annotation::Tuple(factors), this.cursor.since(start)),
            };
            let Some(range) = this.optional_annotation("->")? else { return Ok(domain) };
            Ok(this.tree.annotation(Annotation::Arrow(domain, range), this.cursor.since(start)))
        })
    }

    /// Among juxtaposed patterns, the `*` after a type may be the next pattern.
    fn product_goes_on(&self) -> bool {
        self.symbol() == "*"
            && matches!(
                self.cursor.second().word,
                Word::Name(_) | Word::TypeName(_) | Word::Symbol("(")
            )
    }

    fn factor(&mut self) -> Parsed<AnnotationId> {
        let start = self.span();
        let node = match self.cursor.next.word {
            Word::Name(name) => Annotation::Name(name),
            Word::TypeName(name) => Annotation::Variable(name),
            Word::Symbol("(") => {
                self.advance();
                let inner = self.annotation()?;
                return self.close(")", start).and_then(|()| self.suffixes(inner));
            }
            _ => return Err(self.unexpected("a type")),
        };
        self.advance();
        let base = self.tree.annotation(node, start);
        self.suffixes(base)
    }

    fn suffixes(&mut self, inner: AnnotationId) -> Parsed<AnnotationId> {
        let node = match self.cursor.next.word {
            Word::Name("list") => Annotation::List(inner),
            Word::Name("chan") => Annotation::Chan(inner),
            _ => return Ok(inner),
        };
        let span = self.tree[inner].span.to(self.advance());
        let outer = self.tree.annotation(node, span);
        self.nested(|this| this.suffixes(outer))
    }
}
