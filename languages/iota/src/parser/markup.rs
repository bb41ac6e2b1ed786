//! Markup expressions, and the tags that patterns have too.
//!
//! After an operand, `<` opens a tag if it touches a name that is followed by `>`, `/>`, `//>` or an
//! attribute. Commas between attributes are optional, and a comparison in an attribute needs brackets.

use std::collections::HashMap;

use ozk_source::{Diagnostic, Span};

use super::{Parse, Parsed, Parser};
use crate::lexer::Word;
use crate::operators::Operator;
use crate::syntax::{Expr, ExprId, Piece, Tag};

/// How an opening tag ends.
pub enum TagEnd {
    /// `/>`
    Empty,
    /// `//>`: the content follows, and no closing tag.
    Prefix,
    /// `>`
    Paired,
}

impl<'a> Parser<'a, '_> {
    /// The XML name that starts at `position`, or nothing.
    fn xml_name_at(&self, position: usize) -> &'a str {
        let rest = &self.cursor.text[position..];
        if !rest.starts_with(ozk_xml::starts_name) {
            return "";
        }
        &rest[..rest.find(|c| !ozk_xml::continues_name(c)).unwrap_or(rest.len())]
    }

    pub(super) fn xml_name(&mut self, expected: &str) -> Parsed<&'a str> {
        let name = self.xml_name_at(self.cursor.next.range.start);
        if name.is_empty() {
            return Err(self.unexpected(expected));
        }
        self.cursor.go_to(self.cursor.next.range.start + name.len());
        Ok(name)
    }

    fn attribute_starts_at(&self, position: usize) -> bool {
        let name = self.xml_name_at(position);
        !name.is_empty() && self.cursor.token_at(position + name.len()).word == Word::Symbol("=")
    }

    /// Whether the value of an attribute ends here, because the next one starts.
    pub(super) fn at_next_attribute(&self) -> bool {
        self.is_in_tag && self.attribute_starts_at(self.cursor.next.range.start)
    }

    /// Whether the `<` that is next opens a tag, in a place where it could be a comparison.
    pub(super) fn at_tag(&self) -> bool {
        let inside = self.cursor.next.range.end;
        let name = self.xml_name_at(inside);
        if name.is_empty() {
            return self.cursor.text[inside..].starts_with('{');
        }
        let after = self.cursor.token_at(inside + name.len());
        matches!(after.word, Word::Symbol(">" | "/>" | "//>"))
            || self.attribute_starts_at(after.range.start)
    }

    /// `name = value` any number of times, with or without commas.
    pub(super) fn attributes<T>(
        &mut self,
        value: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<(&'a str, T)>> {
        let (mut attributes, mut seen) = (Vec::new(), HashMap::new());
        while !self.xml_name_at(self.cursor.next.range.start).is_empty() {
            let (start, name) = (self.span(), self.xml_name("an attribute")?);
            if let Some(first) = seen.insert(name, self.cursor.since(start)) {
                return Err(Diagnostic::error(format!("the attribute `{name}` appears twice"))
                    .label(self.cursor.since(start), "the second time")
                    .label(first, "the first time"));
            }
            self.expect("=")?;
            attributes.push((name, value(self)?));
            self.eat(",");
        }
        Ok(attributes)
    }

    /// Takes one `>`, though the lexer may have joined it to an `=`.
    fn eat_angle(&mut self) -> bool {
        let is_there = self.symbol().starts_with('>');
        if is_there {
            self.cursor.go_to(self.cursor.next.range.start + 1);
        }
        is_there
    }

    pub(super) fn tag_end(&mut self, opener: Span) -> Parsed<TagEnd> {
        if self.eat("/>") {
            Ok(TagEnd::Empty)
        } else if self.eat("//>") {
            Ok(TagEnd::Prefix)
        } else if self.eat_angle() {
            Ok(TagEnd::Paired)
        } else {
            Err(self.unexpected("an attribute, `>`, `/>` or `//>`").label(opener, "in this tag"))
        }
    }

    /// Expects `</`, then `tag` as the opening tag has it, then `>`.
    pub(super) fn closing_tag(&mut self, tag: &str, opener: Span) -> Parsed<()> {
        let (start, expected) = (self.span(), format!("`</{tag}>`"));
        if !self.eat("</") {
            return Err(self.unexpected(&expected).label(opener, "to close this"));
        }
        let rest = &self.cursor.text[self.cursor.next.range.start..];
        let is_inside = |c: char| ozk_xml::continues_name(c) || "{}*".contains(c);
        let written = &rest[..rest.find(|c| !is_inside(c)).unwrap_or(rest.len())];
        self.cursor.go_to(self.cursor.next.range.start + written.len());
        if !self.eat_angle() {
            return Err(self.unexpected("`>`"));
        }
        if written == tag {
            return Ok(());
        }
        Err(Diagnostic::error(format!("expected {expected}, found `</{written}>`"))
            .label(self.cursor.since(start), "")
            .label(opener, "this is still open"))
    }

    /// If markup `is_first` in an application, it takes no arguments, so what follows `//>` can
    /// be a whole application or sum. Elsewhere that is one atom.
    pub(super) fn markup(&mut self, is_first: bool) -> Parsed<ExprId> {
        self.nested(|this| {
            let start = this.advance();
            let tag = if this.symbol() == "{" {
                let brace = this.advance();
                let computed = this.enclosed_expression()?;
                this.close("}", brace)?;
                Tag::Computed(computed)
            } else {
                Tag::Constant(this.xml_name("the name of a tag")?)
            };
            let opener = this.cursor.since(start);
            let attributes = this.attributes(|this| this.in_tag(true, Self::operation))?;
            let content = match (this.tag_end(opener)?, tag) {
                (TagEnd::Empty, _) => Vec::new(),
                (TagEnd::Prefix, _) if is_first => vec![Piece::Operand(this.chain(Operator::Add)?)],
                (TagEnd::Prefix, _) => vec![Piece::Operand(this.atom()?)],
                (TagEnd::Paired, Tag::Constant(name)) => {
                    let pieces = this.in_tag(false, Self::pieces)?;
                    this.closing_tag(name, opener)?;
                    pieces
                }
                (TagEnd::Paired, Tag::Computed(_)) => {
                    return Err(Diagnostic::error("a computed tag has no closing tag")
                        .label(this.cursor.since(start), "")
                        .help("write `<{tag}//> content`, or `<{tag}/>`"));
                }
            };
            Ok(this
                .tree
                .expression(Expr::Markup { tag, attributes, content }, this.cursor.since(start)))
        })
    }

    /// Atoms and operators, up to what can be neither.
    fn pieces(&mut self) -> Parsed<Vec<Piece>> {
        let mut pieces = Vec::new();
        loop {
            let operator = Operator::spelled(self.symbol()).filter(|_| !self.at_argument());
            let piece = match (pieces.last(), operator) {
                (Some(Piece::Operand(_)), Some(operator)) => {
                    self.advance();
                    Piece::Operator(operator)
                }
                (_, Some(Operator::Subtract)) => Piece::Operand(self.negation(Self::atom)?),
                (last, _) => match self.keyword_form()? {
                    Some(form) => Piece::Operand(form),
                    None if self.at_argument()
                        || self.symbol() == "<"
                        || matches!(last, Some(Piece::Operator(_))) =>
                    {
                        Piece::Operand(self.atom()?)
                    }
                    None => return Ok(pieces),
                },
            };
            pieces.push(piece);
        }
    }
}
