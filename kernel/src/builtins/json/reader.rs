//! A JSON text as a stream of events. json-event-parser decides what is JSON, skips a byte order
//! mark, and leaves numbers as they are written.
//!
//! A refusal's reason is a value that a program sees, so it is worded here. The parser's own
//! messages quote the text byte by byte, which garbles all but ASCII.

use super::{DEEPEST, TOO_DEEP};
use json_event_parser::{JsonEvent, JsonSyntaxError, LowLevelJsonParser};
use std::borrow::Cow;

pub enum Event<'t> {
    Null,
    Bool(bool),
    /// Digits, perhaps after a minus.
    Integer(Cow<'t, str>),
    Float(f64),
    String(Cow<'t, str>),
    Key(Cow<'t, str>),
    Start,
    EndArray,
    EndObject,
}

pub struct Refusal {
    /// A byte offset, at the start of a character.
    pub at: usize,
    pub reason: &'static str,
}

/// What the last event was.
#[derive(Clone, Copy, PartialEq)]
enum After {
    /// There has been none, or it opened an array or an object.
    Start,
    Key,
    Value,
}

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Array,
    Object,
}

pub struct Reader<'t> {
    text: &'t str,
    parser: LowLevelJsonParser,
    /// The byte offset at which the last event ended.
    read: usize,
    after: After,
    /// The innermost is last.
    open: Vec<Container>,
}

impl<'t> Reader<'t> {
    pub fn new(text: &'t str) -> Reader<'t> {
        let parser = LowLevelJsonParser::new().with_max_stack_size(DEEPEST);
        Reader { text, parser, read: 0, after: After::Start, open: Vec::new() }
    }

    pub fn next_event(&mut self) -> Result<Option<Event<'t>>, Refusal> {
        let parsed = self.parser.parse_next(&self.text.as_bytes()[self.read..], true);
        let Some(event) = parsed.event else { return Ok(None) };
        let event = event.map_err(|error| self.explain(&error))?;
        self.read += parsed.consumed_bytes;
        self.after = After::Value;
        Ok(Some(match event {
            JsonEvent::Null => Event::Null,
            JsonEvent::Boolean(truth) => Event::Bool(truth),
            JsonEvent::Number(numeral) => self.number(numeral)?,
            JsonEvent::String(string) => Event::String(string),
            JsonEvent::ObjectKey(key) => {
                self.after = After::Key;
                Event::Key(key)
            }
            JsonEvent::StartArray => self.start(Container::Array),
            JsonEvent::StartObject => self.start(Container::Object),
            JsonEvent::EndArray => self.end(Event::EndArray),
            JsonEvent::EndObject => self.end(Event::EndObject),
        }))
    }

    fn start(&mut self, container: Container) -> Event<'t> {
        self.open.push(container);
        self.after = After::Start;
        Event::Start
    }

    fn end(&mut self, event: Event<'t>) -> Event<'t> {
        self.open.pop();
        event
    }

    fn number(&self, numeral: Cow<'t, str>) -> Result<Event<'t>, Refusal> {
        if !numeral.bytes().any(|byte| matches!(byte, b'.' | b'e' | b'E')) {
            return Ok(Event::Integer(numeral));
        }
        let float = numeral.parse().ok().filter(|x: &f64| x.is_finite());
        let at = self.read - numeral.len();
        float.map(Event::Float).ok_or(Refusal { at, reason: "the number is too large for a float" })
    }

    /// The offset and the first byte of the token at or after `from`.
    fn token_from(&self, from: usize) -> (usize, Option<u8>) {
        let rest = self.text[from..].trim_start_matches([' ', '\t', '\n', '\r']);
        (self.text.len() - rest.len(), rest.bytes().next())
    }

    /// Says what should have followed the last event.
    #[cold]
    fn explain(&self, error: &JsonSyntaxError) -> Refusal {
        const MARK: char = '\u{feff}';
        let has_mark = self.read == 0 && self.text.starts_with(MARK);
        let mut token = self.token_from(if has_mark { MARK.len_utf8() } else { self.read });
        let within = self.open.last().copied();
        let separator = match (self.after, within) {
            (After::Start, _) => None,
            (After::Key, _) => Some((b':', "expected `:`")),
            (After::Value, Some(Container::Array)) => Some((b',', "expected `,` or `]`")),
            (After::Value, Some(Container::Object)) => Some((b',', "expected `,` or `}`")),
            (After::Value, None) => {
                return Refusal { at: token.0, reason: "expected the end of the text" };
            }
        };
        if let Some((separator, reason)) = separator {
            if token.1 != Some(separator) {
                return Refusal { at: token.0, reason };
            }
            token = self.token_from(token.0 + 1);
        }

        let (at, first) = token;
        // The parser points to the start of a token that the text ends in, and otherwise to the fault.
        let fault = self.text.floor_char_boundary(error.location().start.offset as usize);
        let is_cut_short = error.message().contains("end of file");
        match first {
            Some(b'"') if is_cut_short => self.unclosed_string(at),
            Some(b'"') => self.faulty_string(fault, error.message()),
            _ if within == Some(Container::Object) && self.after != After::Key => {
                Refusal { at, reason: "expected a key in double quotes" }
            }
            Some(b'-' | b'0'..=b'9') => {
                let at = if is_cut_short { self.text.len() } else { fault };
                Refusal { at, reason: "expected a digit" }
            }
            Some(b'[' | b'{') => Refusal { at, reason: TOO_DEEP },
            _ => Refusal { at, reason: "expected a value" },
        }
    }

    fn unclosed_string(&self, start: usize) -> Refusal {
        let backslashes = self.text.len() - self.text.trim_end_matches('\\').len();
        if backslashes.is_multiple_of(2) {
            Refusal { at: start, reason: "the string is not closed" }
        } else {
            Refusal { at: self.text.len() - 1, reason: "there is no such escape" }
        }
    }

    fn faulty_string(&self, at: usize, message: &str) -> Refusal {
        if message.contains("unicode escape") {
            let at = self.text[..at].rfind('\\').unwrap_or(at);
            return Refusal { at, reason: "expected four hexadecimal digits" };
        }
        let reason = if message.contains("surrogate") {
            "half of a surrogate pair is missing"
        } else if self.text[at..].starts_with('\\') {
            "there is no such escape"
        } else {
            "a control character in a string must be escaped"
        };
        Refusal { at, reason }
    }
}
