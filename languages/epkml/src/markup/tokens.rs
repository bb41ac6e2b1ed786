//! Start tags, end tags and text. Comments and declarations are left out.

use std::collections::HashSet;

use ozk_source::{Diagnostic, FileId, Span};

use super::{Attribute, Element, Written};
use crate::tags::{self, Kind, Tag};

/// A tag's attributes are looked up one by one, so their number is bounded.
const MOST_ATTRIBUTES: usize = 100;

pub enum Token {
    /// It `is_self_closing` if it ends in `/>`.
    Start {
        element: Element,
        is_self_closing: bool,
    },
    End(Tag, Span),
    Text(Written),
}

pub fn read(file: FileId, source: &str) -> Result<Vec<Token>, Diagnostic> {
    let mut scanner = Scanner { file, source, at: 0, tokens: Vec::new() };
    while !scanner.rest().is_empty() {
        scanner.token()?;
    }
    Ok(scanner.tokens)
}

/// Whether a tag, a comment or a declaration starts here. Any other `<` is text.
fn starts_markup(text: &str) -> bool {
    match text.as_bytes() {
        [b'<', b'!' | b'?', ..] => true,
        [b'<', b'/', letter, ..] | [b'<', letter, ..] => letter.is_ascii_alphabetic(),
        _ => false,
    }
}

fn starts_with_in_any_case(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|text| text.eq_ignore_ascii_case(start))
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '-' | '_' | '.' | ':')
}

struct Scanner<'a> {
    file: FileId,
    source: &'a str,
    at: usize,
    tokens: Vec<Token>,
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.source[self.at..]
    }

    fn since(&self, start: usize) -> Span {
        Span::new(self.file, start..self.at)
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_there = starts_with_in_any_case(self.rest(), text);
        if is_there {
            self.at += text.len();
        }
        is_there
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|c| !test(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn take(&mut self, length: usize) -> Written {
        let (start, text) = (self.at, self.rest()[..length].to_owned());
        self.at += length;
        Written { text, span: self.since(start), is_verbatim: false }
    }

    /// Takes what comes before `end`, and skips `end`. What it ends began at `start`.
    fn take_until(&mut self, end: &str, start: usize, what: &str) -> Result<Written, Diagnostic> {
        let length = self.rest().find(end).ok_or_else(|| {
            Diagnostic::error(format!("this {what} never ends"))
                .label(self.since(start), format!("no `{end}` follows"))
        })?;
        let taken = self.take(length);
        self.at += end.len();
        Ok(taken)
    }

    /// Takes text up to the first `<` that passes the test.
    fn text_before(&mut self, is_end: impl Fn(&str) -> bool) {
        let rest = self.rest();
        let end = rest.match_indices('<').map(|(at, _)| at).find(|&at| is_end(&rest[at..]));
        let text = self.take(end.unwrap_or(rest.len()));
        self.tokens.push(Token::Text(text));
    }

    fn token(&mut self) -> Result<(), Diagnostic> {
        let start = self.at;
        if !starts_markup(self.rest()) {
            self.text_before(starts_markup);
        } else if self.eat("<!--") {
            self.take_until("-->", start, "comment")?;
        } else if self.eat("<![CDATA[") {
            let text = self.take_until("]]>", start, "CDATA section")?;
            self.tokens.push(Token::Text(Written { is_verbatim: true, ..text }));
        } else if self.eat("<!") || self.eat("<?") {
            if self.take_until(">", start, "declaration")?.text.contains('[') {
                let error = Diagnostic::error("a catalogue cannot declare entities or elements");
                return Err(error.label(Span::new(self.file, start..start + 2), "this has a `[`"));
            }
        } else if self.eat("</") {
            let tag = self.tag(start)?;
            self.take_while(char::is_whitespace);
            if !self.eat(">") {
                return Err(self.unfinished(start));
            }
            self.tokens.push(Token::End(tag, self.since(start)));
        } else {
            self.at += "<".len();
            self.start_tag(start)?;
        }
        Ok(())
    }

    fn tag(&mut self, start: usize) -> Result<Tag, Diagnostic> {
        let name = self.take_while(is_in_name);
        tags::named(name).ok_or_else(|| {
            Diagnostic::error(format!("epkml has no tag `{name:.60}`"))
                .label(self.since(start), "")
                .help("in text, `&lt;` gives a `<`")
                .suggest(name, tags::all().map(|tag| tag.name))
        })
    }

    fn unfinished(&self, start: usize) -> Diagnostic {
        let next = self.at + self.rest().chars().next().map_or(0, char::len_utf8);
        Diagnostic::error("this tag lacks its `>`")
            .label(Span::new(self.file, start..start + 1), "it starts here")
            .label(Span::new(self.file, self.at..next), "and cannot go on here")
    }

    fn start_tag(&mut self, start: usize) -> Result<(), Diagnostic> {
        let tag = self.tag(start)?;
        let (mut attributes, mut names) = (Vec::new(), HashSet::new());
        let is_self_closing = loop {
            self.take_while(char::is_whitespace);
            if self.eat(">") {
                break false;
            } else if self.eat("/>") {
                break true;
            } else if !self.rest().starts_with(is_in_name) {
                return Err(self.unfinished(start));
            }
            let attribute = self.attribute()?;
            let fault = if !names.insert(attribute.name.clone()) {
                format!("the attribute `{:.60}` is given twice", attribute.name)
            } else if attributes.len() == MOST_ATTRIBUTES {
                format!("a tag may have {MOST_ATTRIBUTES} attributes")
            } else {
                attributes.push(attribute);
                continue;
            };
            return Err(Diagnostic::error(fault).label(attribute.span, ""));
        };
        let element = Element { tag, attributes, children: Vec::new(), span: self.since(start) };
        self.tokens.push(Token::Start { element, is_self_closing });
        if tag.kind == Kind::Sql && !is_self_closing {
            self.query();
        }
        Ok(())
    }

    /// Reads the text of an `<sql>`, in which `a <b` is a comparison and not a tag.
    fn query(&mut self) {
        let is_markup = |text: &str| {
            ["</sql", "<!--", "<![CDATA["].iter().any(|start| starts_with_in_any_case(text, start))
        };
        loop {
            self.text_before(is_markup);
            let before = self.at;
            // An error is found again, and reported, by the next call.
            if !self.rest().starts_with("<!") || self.token().is_err() {
                self.at = before;
                return;
            }
        }
    }

    fn attribute(&mut self) -> Result<Attribute, Diagnostic> {
        let start = self.at;
        let name = self.take_while(is_in_name).to_lowercase();
        let word = self.at;
        self.take_while(char::is_whitespace);
        if !self.eat("=") {
            self.at = word;
            let value = self.take(0);
            return Ok(Attribute { name, value, is_quoted: false, span: self.since(start) });
        }
        self.take_while(char::is_whitespace);
        let quote = ["\"", "'"].into_iter().find(|quote| self.eat(quote));
        let value = match quote {
            Some(quote) => self.take_until(quote, start, "value")?,
            None => {
                let rest = self.rest();
                let is_end = |c: char| c.is_whitespace() || c == '>' || c == '<';
                let end = rest.find(is_end).unwrap_or(rest.len());
                let closes_tag = rest[..end].ends_with('/') && rest[end..].starts_with('>');
                self.take(end - usize::from(closes_tag))
            }
        };
        Ok(Attribute { name, value, is_quoted: quote.is_some(), span: self.since(start) })
    }
}
