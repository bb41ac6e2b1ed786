//! Character data, with its references resolved.

use std::ops::Range;

use xmlparser::{Reference, StrSpan, Stream};

use crate::Error;

const SPACES: [char; 4] = [' ', '\t', '\n', '\r'];

#[derive(Debug, Default)]
pub struct Text {
    pub value: String,
    /// In the source, from the first character that is not layout to the last.
    pub range: Range<usize>,
    /// The part of `value` between the layout at its ends. A space that is written as a
    /// reference or in CDATA is not layout.
    core: Option<Range<usize>>,
}

impl Text {
    /// Whether it is nothing but layout.
    pub fn is_blank(&self) -> bool {
        self.core.is_none()
    }

    pub fn trimmed(&self) -> &str {
        self.core.clone().map_or("", |core| &self.value[core])
    }

    /// The layout at its start and at its end. If it is blank, all of it is at the start.
    pub fn margins(&self) -> [&str; 2] {
        let core = self.core.clone().unwrap_or(self.value.len()..self.value.len());
        [&self.value[..core.start], &self.value[core.end..]]
    }

    /// Loses the layout at an end only if a line breaks there.
    pub fn without_outer_lines(&self) -> &str {
        let Some(core) = &self.core else {
            return if self.value.contains('\n') { "" } else { &self.value };
        };
        let start = if self.value[..core.start].contains('\n') { core.start } else { 0 };
        let end = if self.value[core.end..].contains('\n') { core.end } else { self.value.len() };
        &self.value[start..end]
    }

    pub(crate) fn push_escaped(&mut self, written: StrSpan) -> Result<(), Error> {
        let inner = written.trim_matches(SPACES);
        let (before, rest) =
            written.split_at(written.len() - written.trim_start_matches(SPACES).len());
        self.value += before;
        if !inner.is_empty() {
            let start = written.start() + before.len();
            self.push_verbatim(&unescape(inner, start)?, start..start + inner.len());
        }
        self.value += &rest[inner.len()..];
        Ok(())
    }

    pub(crate) fn push_verbatim(&mut self, text: &str, source: Range<usize>) {
        if self.is_blank() {
            self.range.start = source.start;
        }
        let start = self.core.as_ref().map_or(self.value.len(), |core| core.start);
        self.value += text;
        self.core = Some(start..self.value.len());
        self.range.end = source.end;
    }
}

/// An attribute as it stands in a tag, after a space.
pub fn attribute(name: &str, value: &str) -> String {
    let mut text = format!(" {name}=\"");
    for c in value.chars() {
        match c {
            '&' => text += "&amp;",
            '<' => text += "&lt;",
            '"' => text += "&quot;",
            '\t' | '\n' | '\r' => text += &format!("&#{};", c as u32),
            _ => text.push(c),
        }
    }
    text + "\""
}

/// An attribute's value, in which XML reads a tab or a line's end as a space.
pub(crate) fn attribute_value(written: StrSpan) -> Result<String, Error> {
    unescape(&written.replace(SPACES, " "), written.start())
}

/// `offset` is where `written` starts in the source.
fn unescape(written: &str, offset: usize) -> Result<String, Error> {
    let (mut value, mut rest) = (String::new(), written);
    while let Some(at) = rest.find('&') {
        value += &rest[..at];
        let start = offset + written.len() - rest.len() + at;
        let mut stream = Stream::from(&rest[at..]);
        match stream.consume_reference() {
            Ok(Reference::Char(c)) => value.push(c),
            Ok(Reference::Entity(name)) => {
                let message = format!("the entity `&{name};` is not one of XML's own");
                return Err(Error::new(message, start..start + stream.pos()));
            }
            Err(_) => {
                let message = "this `&` starts no valid reference; `&amp;` gives the character";
                return Err(Error::new(message, start..start + 1));
            }
        }
        rest = &rest[at + stream.pos()..];
    }
    Ok(value + rest)
}
