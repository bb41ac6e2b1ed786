//! From tokens to a tree.

use std::collections::HashSet;
use std::ops::Range;

use ozk_source::NESTING_LIMIT;
use xmlparser::{ElementEnd, StrSpan, StreamError, Token, Tokenizer};

use crate::text::attribute_value;
use crate::{Attribute, Element, Error, Node, Text, Tree};

/// Reads any number of elements and text. Unlike XML, it lets a comment hold `--`.
pub fn read_fragment(source: &str) -> Result<Tree<'_>, Error> {
    Reader { source, tree: Tree::default(), open: Vec::new(), is_declared: false }.read()
}

/// Reads exactly one element, which is the last of [`Tree::elements`].
pub fn read_document(source: &str) -> Result<Tree<'_>, Error> {
    let tree = read_fragment(source)?;
    let mut roots = 0;
    for node in &tree.top {
        match node {
            Node::Text(text) if text.is_blank() => {}
            Node::Text(text) => {
                return Err(Error::new("there is text outside any element", text.range.clone()));
            }
            Node::Element(_) if roots == 0 => roots += 1,
            Node::Element(index) => {
                let range = tree.elements[*index].range.clone();
                return Err(Error::new("there is a second root element", range));
            }
        }
    }
    if roots == 0 { Err(Error::new("there is no element", 0..0)) } else { Ok(tree) }
}

struct Reader<'a> {
    source: &'a str,
    tree: Tree<'a>,
    /// The elements whose closing tag is still to come, outermost first.
    open: Vec<Element<'a>>,
    is_declared: bool,
}

impl<'a> Reader<'a> {
    fn read(mut self) -> Result<Tree<'a>, Error> {
        let mut position = 0;
        while position < self.source.len() {
            position = self.construct(position)?;
        }
        match self.open.pop() {
            Some(unclosed) => {
                Err(Error::new(format!("`<{}>` is never closed", unclosed.name), unclosed.range))
            }
            None => Ok(self.tree),
        }
    }

    /// Reads one tag, comment or stretch of text, and returns where it ends.
    fn construct(&mut self, start: usize) -> Result<usize, Error> {
        let rest = &self.source[start..];
        if let Some(comment) = rest.strip_prefix("<!--") {
            let unclosed = || Error::new("this comment is never closed", start..start + 4);
            return Ok(start + "<!---->".len() + comment.find("-->").ok_or_else(unclosed)?);
        }
        if rest.starts_with("<!DOCTYPE") {
            return Err(Error::new("a DOCTYPE is not allowed", start..start + "<!DOCTYPE".len()));
        }
        if rest.starts_with("<?xml ") {
            return self.declaration(start);
        }
        let mut tokens = Tokenizer::from_fragment(self.source, start..self.source.len());
        loop {
            let at = tokens.stream().pos();
            let ends_early = || Error::new("the text ends inside this tag", start..start + 1);
            match tokens.next().ok_or_else(ends_early)?.map_err(|error| self.fault(error, at))? {
                Token::ElementStart { span, .. } => {
                    self.start_element(span)?;
                    continue;
                }
                Token::Attribute { local, value, span, .. } => {
                    let name = &self.source[span.start()..local.end()];
                    let attribute =
                        Attribute { name, value: attribute_value(value)?, range: span.range() };
                    self.innermost().attributes.push(attribute);
                    continue;
                }
                Token::ElementEnd { end: ElementEnd::Close(_, local), span } => {
                    self.close(&self.source[start + "</".len()..local.end()], span.range())?;
                }
                Token::ElementEnd { end, span } => self.end_tag(end, span)?,
                Token::Text { text } => self.text().push_escaped(text)?,
                Token::Cdata { text, span } => self.text().push_verbatim(&text, span.range()),
                _ => {}
            }
            return Ok(tokens.stream().pos());
        }
    }

    fn declaration(&mut self, start: usize) -> Result<usize, Error> {
        let here = start..start + "<?xml".len();
        let is_layout = |node: &Node| matches!(node, Node::Text(text) if text.is_blank());
        let is_second = std::mem::replace(&mut self.is_declared, true);
        if is_second || !self.open.is_empty() || !self.tree.top.iter().all(is_layout) {
            return Err(Error::new("an XML declaration must come first", here));
        }
        let first = Tokenizer::from(&self.source[start..]).next();
        let Some(Ok(Token::Declaration { encoding, span, .. })) = first else {
            return Err(Error::new("this XML declaration is malformed", here));
        };
        if let Some(encoding) = encoding
            && let Err(message) = crate::encoding::named(&encoding)
            && !self.source.is_ascii()
        {
            return Err(Error::new(message, start + encoding.start()..start + encoding.end()));
        }
        Ok(start + span.end())
    }

    fn start_element(&mut self, tag: StrSpan<'a>) -> Result<(), Error> {
        if self.open.len() == NESTING_LIMIT {
            let message = format!("elements nest too deeply: the limit is {NESTING_LIMIT} levels");
            return Err(Error::new(message, tag.range()));
        }
        let (name, range) = (&tag.as_str()["<".len()..], tag.range());
        self.open.push(Element { name, attributes: Vec::new(), children: Vec::new(), range });
        Ok(())
    }

    fn innermost(&mut self) -> &mut Element<'a> {
        self.open.last_mut().expect("the tokenizer is inside an opening tag")
    }

    fn end_tag(&mut self, end: ElementEnd, span: StrSpan) -> Result<(), Error> {
        let element = self.innermost();
        element.range.end = span.end();
        let mut seen = HashSet::new();
        if let Some(again) = element.attributes.iter().find(|each| !seen.insert(each.name)) {
            let message = format!("the attribute `{}` appears twice", again.name);
            return Err(Error::new(message, again.range.clone()));
        }
        let name = element.name;
        if end == ElementEnd::Empty { self.close(name, span.range()) } else { Ok(()) }
    }

    fn close(&mut self, name: &str, tag: Range<usize>) -> Result<(), Error> {
        let Some(element) = self.open.pop() else {
            return Err(Error::new(format!("`</{name}>` closes nothing"), tag));
        };
        if element.name != name {
            let message = format!("expected `</{}>`, found `</{name}>`", element.name);
            return Err(Error { opener: Some(element.range), ..Error::new(message, tag) });
        }
        let node = Node::Element(self.tree.elements.len());
        self.tree.elements.push(element);
        self.siblings().push(node);
        Ok(())
    }

    fn siblings(&mut self) -> &mut Vec<Node> {
        self.open.last_mut().map_or(&mut self.tree.top, |parent| &mut parent.children)
    }

    /// The text that ends at this point.
    fn text(&mut self) -> &mut Text {
        let siblings = self.siblings();
        if !matches!(siblings.last(), Some(Node::Text(_))) {
            siblings.push(Node::Text(Text::default()));
        }
        match siblings.last_mut() {
            Some(Node::Text(text)) => text,
            _ => unreachable!("the last sibling is text"),
        }
    }

    /// Words the tokenizer's error about the token that starts at `at`.
    fn fault(&self, error: xmlparser::Error, at: usize) -> Error {
        use xmlparser::Error::*;
        let (what, cause) = match error {
            InvalidElement(cause, _) => ("tag", Some(cause)),
            InvalidAttribute(cause, _) => ("attribute", Some(cause)),
            InvalidCdata(cause, _) => ("CDATA section", Some(cause)),
            InvalidCharData(cause, _) => ("text", Some(cause)),
            InvalidPI(cause, _) => ("processing instruction", Some(cause)),
            _ => ("tag", None),
        };
        let reason = match cause {
            Some(StreamError::UnexpectedEndOfStream) => "it is never closed".to_owned(),
            Some(StreamError::NonXmlChar(c, _)) => format!("XML has no character {c:?}"),
            Some(StreamError::InvalidChar(_, wanted, _)) => {
                format!("it lacks a `{}`", char::from(wanted))
            }
            Some(StreamError::InvalidQuote(..)) => "its value needs quotes".to_owned(),
            Some(StreamError::InvalidSpace(..)) => "a space or `>` must come first".to_owned(),
            Some(StreamError::InvalidCharacterData) => "it holds `]]>`".to_owned(),
            _ => "expected a name (in text, `<` is written `&lt;`)".to_owned(),
        };
        let start = self.source.len() - self.source[at..].trim_ascii_start().len();
        let width = self.source[start..].chars().next().map_or(0, char::len_utf8);
        Error::new(format!("this {what} is malformed: {reason}"), start..start + width)
    }
}
