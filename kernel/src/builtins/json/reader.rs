//! The grammar of RFC 8259, as a stream of events.

use super::{DEEPEST, TOO_DEEP};
use std::borrow::Cow;

pub enum Event<'t> {
    Null,
    Bool(bool),
    /// Digits, perhaps after a minus.
    Integer(&'t str),
    Float(f64),
    String(Cow<'t, str>),
    Key(Cow<'t, str>),
    Start,
    EndArray,
    EndObject,
}

/// What is wrong at [`Reader::at`].
pub type Reason = &'static str;

#[derive(Clone, Copy, PartialEq)]
enum Expecting {
    Value,
    /// The first item of what was just opened, or its end.
    First,
    /// A comma or an end.
    Next,
}

pub struct Reader<'t> {
    text: &'t str,
    /// A byte offset, at the start of a character.
    pub at: usize,
    /// The bracket that will close each array and object that is open.
    closers: Vec<u8>,
    expecting: Expecting,
}

impl<'t> Reader<'t> {
    pub fn new(text: &'t str) -> Reader<'t> {
        let at = if text.starts_with('\u{feff}') { '\u{feff}'.len_utf8() } else { 0 };
        Reader { text, at, closers: Vec::new(), expecting: Expecting::Value }
    }

    pub fn next_event(&mut self) -> Result<Option<Event<'t>>, Reason> {
        self.skip_space();
        if self.expecting == Expecting::Value {
            return self.value().map(Some);
        }
        let Some(&closer) = self.closers.last() else {
            return self.peek().map_or(Ok(None), |_| Err("expected the end of the text"));
        };
        let in_array = closer == b']';
        if self.take(closer) {
            self.closers.pop();
            self.expecting = Expecting::Next;
            return Ok(Some(if in_array { Event::EndArray } else { Event::EndObject }));
        }
        if self.expecting == Expecting::Next && !self.take(b',') {
            return Err(if in_array { "expected `,` or `]`" } else { "expected `,` or `}`" });
        }
        self.skip_space();
        if in_array { self.value() } else { self.key() }.map(Some)
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn take(&mut self, byte: u8) -> bool {
        let is_there = self.peek() == Some(byte);
        self.at += usize::from(is_there);
        is_there
    }

    fn take_word(&mut self, word: &str) -> bool {
        let is_there = self.text[self.at..].starts_with(word);
        self.at += if is_there { word.len() } else { 0 };
        is_there
    }

    fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'t str {
        let start = self.at;
        self.at += self.text.as_bytes()[start..].iter().take_while(|&&byte| test(byte)).count();
        &self.text[start..self.at]
    }

    fn skip_space(&mut self) {
        self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r'));
    }

    fn key(&mut self) -> Result<Event<'t>, Reason> {
        if self.peek() != Some(b'"') {
            return Err("expected a key in double quotes");
        }
        let key = self.string()?;
        self.skip_space();
        self.expecting = Expecting::Value;
        if self.take(b':') { Ok(Event::Key(key)) } else { Err("expected `:`") }
    }

    fn value(&mut self) -> Result<Event<'t>, Reason> {
        self.expecting = Expecting::Next;
        match self.peek() {
            Some(b'[' | b'{') if self.closers.len() == DEEPEST => Err(TOO_DEEP),
            Some(opener @ (b'[' | b'{')) => {
                self.closers.push(if opener == b'[' { b']' } else { b'}' });
                (self.at, self.expecting) = (self.at + 1, Expecting::First);
                Ok(Event::Start)
            }
            Some(b'"') => self.string().map(Event::String),
            Some(b'-' | b'0'..=b'9') => self.number(),
            _ if self.take_word("null") => Ok(Event::Null),
            _ if self.take_word("true") => Ok(Event::Bool(true)),
            _ if self.take_word("false") => Ok(Event::Bool(false)),
            _ => Err("expected a value"),
        }
    }

    fn digits(&mut self) -> Result<(), Reason> {
        let digits = self.take_while(|byte| byte.is_ascii_digit());
        if digits.is_empty() { Err("expected a digit") } else { Ok(()) }
    }

    fn number(&mut self) -> Result<Event<'t>, Reason> {
        let start = self.at;
        self.take(b'-');
        if !self.take(b'0') {
            self.digits()?;
        }
        let whole_end = self.at;
        if self.take(b'.') {
            self.digits()?;
        }
        if self.take(b'e') || self.take(b'E') {
            let _ = self.take(b'+') || self.take(b'-');
            self.digits()?;
        }
        let numeral = &self.text[start..self.at];
        if self.at == whole_end {
            return Ok(Event::Integer(numeral));
        }
        numeral.parse().ok().filter(|x: &f64| x.is_finite()).map(Event::Float).ok_or_else(|| {
            self.at = start;
            "the number is too large for a float"
        })
    }

    fn string(&mut self) -> Result<Cow<'t, str>, Reason> {
        let is_plain = |byte| byte >= b' ' && byte != b'"' && byte != b'\\';
        let start = self.at;
        self.at += 1;
        let mut string = Cow::Borrowed(self.take_while(is_plain));
        while !self.take(b'"') {
            let here = self.at;
            match self.peek() {
                Some(b'\\') => string.to_mut().push(self.escape().inspect_err(|_| self.at = here)?),
                Some(_) => return Err("a control character in a string must be escaped"),
                None => {
                    self.at = start;
                    return Err("the string is not closed");
                }
            }
            string.to_mut().push_str(self.take_while(is_plain));
        }
        Ok(string)
    }

    fn escape(&mut self) -> Result<char, Reason> {
        if self.take_word("\\u") {
            let first = self.code_unit()?;
            let is_pair = (0xD800..0xDC00).contains(&first) && self.take_word("\\u");
            let second = if is_pair { Some(self.code_unit()?) } else { None };
            let decoded = char::decode_utf16([first].into_iter().chain(second)).next();
            return decoded.and_then(Result::ok).ok_or("half of a surrogate pair is missing");
        }
        self.at += 2;
        Ok(match self.text.as_bytes().get(self.at - 1) {
            Some(&same @ (b'"' | b'\\' | b'/')) => same.into(),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => return Err("there is no such escape"),
        })
    }

    fn code_unit(&mut self) -> Result<u16, Reason> {
        let digits = self.text.get(self.at..self.at + 4).filter(|digits| !digits.starts_with('+'));
        let unit = digits.and_then(|digits| u16::from_str_radix(digits, 16).ok());
        self.at += 4;
        unit.ok_or("expected four hexadecimal digits")
    }
}
