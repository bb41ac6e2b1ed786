//! Splits the text of one file into words and directives.

use std::ops::Range;

use num_bigint::BigInt;
use ozk_kernel::syntax::Constant;
use ozk_source::{Diagnostic, FileId, Span};

use super::token::{PUNCTUATION, Word};
use crate::SyntaxError;

/// Converting digits takes more than linear time, so their number is bounded.
const DIGIT_LIMIT: usize = 100_000;

pub enum Item<'a> {
    Word(Word),
    /// `\name`, with the scanner left just after the name.
    Directive(&'a str),
}

pub struct Scanner<'a> {
    text: &'a str,
    file: FileId,
    offset: usize,
    /// After a dot, digits are a feature: `X.1.2` holds no float.
    after_dot: bool,
    /// The first quotation that held a newline: the suspect if a later one is left open.
    multiline_quote: Option<(char, Span)>,
    pub warnings: Vec<Diagnostic>,
}

type Scanned<T> = Result<T, SyntaxError>;

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, file: FileId) -> Scanner<'a> {
        let offset = if text.starts_with("#!") { text.find('\n').unwrap_or(text.len()) } else { 0 };
        Scanner { text, file, offset, after_dot: false, multiline_quote: None, warnings: vec![] }
    }

    /// The next item and its span. Even on an error, the scanner has moved on.
    pub fn next(&mut self) -> Scanned<(Item<'a>, Span)> {
        self.skip_blanks()?;
        let start = self.offset;
        let item = self.item()?;
        self.after_dot = matches!(item, Item::Word(Word::Key(".")));
        Ok((item, self.span(start..self.offset)))
    }

    fn item(&mut self) -> Scanned<Item<'a>> {
        let mut ahead = self.rest().chars();
        let Some(first) = ahead.next() else { return Ok(Item::Word(Word::End)) };
        let second = ahead.next().unwrap_or(' ');
        Ok(Item::Word(match first {
            '0'..='9' => self.number()?,
            '~' if second.is_ascii_digit() => self.number()?,
            '\'' => Word::atom(self.quoted('\'', "atom")?),
            '`' => Word::Variable(format!("`{}`", self.quoted('`', "variable")?).into()),
            '"' => Word::Constant(Constant::Chars(self.quoted('"', "string")?)),
            '&' => self.character()?,
            '\\' if second.is_ascii_alphabetic() => {
                self.offset += 1;
                return Ok(Item::Directive(self.take_while(|c| c.is_ascii_alphabetic())));
            }
            _ if first.is_alphabetic() => {
                let text = self.take_while(|c| c.is_alphanumeric() || c == '_');
                if first.is_uppercase() {
                    Word::Variable(text.into())
                } else {
                    Word::lower_case(text)
                }
            }
            _ => self.punctuation(first)?,
        }))
    }

    fn punctuation(&mut self, first: char) -> Scanned<Word> {
        let start = self.offset;
        for key in PUNCTUATION {
            if self.eat(key) {
                return Ok(Word::Key(key));
            }
        }
        self.offset += first.len_utf8();
        let error = Diagnostic::error(format!("unexpected character `{}`", first.escape_debug()))
            .label(self.span(start..self.offset), "this has no meaning in Oz");
        Err(match first {
            '‘' | '’' | '“' | '”' => error.help("use the straight quotes ' and \""),
            '\0' => error.help("a UTF-16 file needs a byte-order mark"),
            _ => error,
        }
        .into())
    }

    fn skip_blanks(&mut self) -> Scanned<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || c == '?');
            if self.rest().starts_with('%') {
                self.take_while(|c| c != '\n');
            } else if self.rest().starts_with("/*") {
                self.block_comment()?;
            } else {
                return Ok(());
            }
        }
    }

    fn block_comment(&mut self) -> Scanned<()> {
        let start = self.offset;
        let mut depth = 0usize;
        loop {
            if self.eat("/*") {
                depth += 1;
            } else if self.eat("*/") {
                depth -= 1;
                if depth == 0 {
                    return Ok(());
                }
            } else if self.advance().is_none() {
                return Err(SyntaxError::incomplete(
                    Diagnostic::error("this comment is never closed")
                        .label(self.span(start..start + 2), "it starts here")
                        .help("comments nest: each `/*` needs its own `*/`"),
                ));
            }
        }
    }

    fn number(&mut self) -> Scanned<Word> {
        let start = self.offset;
        let is_negative = self.eat("~");
        let radix = match self.rest().as_bytes() {
            [b'0', b'x' | b'X', digit, ..] if digit.is_ascii_hexdigit() => 16,
            [b'0', b'b' | b'B', b'0' | b'1', ..] => 2,
            _ => 10,
        };
        if radix != 10 {
            self.offset += "0x".len();
        }
        let mut digits = self.take_while(|c| c.is_digit(radix));
        let has_point = self.rest().starts_with('.') && !self.rest().starts_with("..");
        if radix == 10 && has_point && !self.after_dot {
            return Ok(self.float(start));
        }
        let span = self.span(start..self.offset);
        if digits.len() > DIGIT_LIMIT {
            let label = format!("an integer may be written with {DIGIT_LIMIT} digits");
            return Err(Diagnostic::error("this integer is too long").label(span, label).into());
        }
        let radix = if radix == 10 && digits.starts_with('0') { 8 } else { radix };
        if let Some(stray) = digits.find(|c: char| !c.is_digit(radix)) {
            self.warnings.push(
                Diagnostic::warning("this is read as two numbers")
                    .label(span, format!("`{}` and `{}`", &digits[..stray], &digits[stray..]))
                    .help("a leading 0 starts an octal number, which has no digit 8 or 9"),
            );
            self.offset -= digits.len() - stray;
            digits = &digits[..stray];
        }
        let value = BigInt::parse_bytes(digits.as_bytes(), radix).unwrap_or_default();
        Ok(Word::Constant(Constant::Int(if is_negative { -value } else { value })))
    }

    /// Goes on from the decimal point.
    fn float(&mut self, start: usize) -> Word {
        self.offset += 1;
        self.take_while(|c| c.is_ascii_digit());
        self.offset += match self.rest().as_bytes() {
            [b'e' | b'E', b'0'..=b'9', ..] => 1,
            [b'e' | b'E', b'~', b'0'..=b'9', ..] => 2,
            _ => 0,
        };
        self.take_while(|c| c.is_ascii_digit());
        let text = self.text[start..self.offset].replace('~', "-");
        Word::Constant(Constant::Float(text.parse().unwrap_or_default()))
    }

    fn character(&mut self) -> Scanned<Word> {
        let start = self.offset;
        self.offset += 1;
        let character = match self.advance() {
            Some('\\') => self.escape().ok_or_else(|| self.bad_escape(start + 1))?,
            Some(character) => character,
            None => {
                let error = Diagnostic::error("expected a character after `&`");
                return Err(error.label(self.span(start..start + 1), "the file ends here").into());
            }
        };
        Ok(Word::Constant(Constant::Int(u32::from(character).into())))
    }

    fn quoted(&mut self, quote: char, what: &str) -> Scanned<String> {
        let opening = self.span(self.offset..self.offset + 1);
        self.offset += 1;
        let (mut text, mut bad_escape) = (String::new(), None);
        loop {
            match self.advance() {
                Some('\\') => match self.escape() {
                    Some(character) => text.push(character),
                    // So that the builtin `Value.\=` can be written as it is spelt.
                    None if quote == '`' => text.push('\\'),
                    None => _ = bad_escape.get_or_insert(self.offset - 1),
                },
                Some(character) if character == quote => break,
                Some(character) => {
                    if character == '\n' {
                        self.multiline_quote.get_or_insert((quote, opening));
                    }
                    text.push(character);
                }
                None => return Err(self.unclosed(quote, what, opening)),
            }
        }
        bad_escape.map_or(Ok(text), |backslash| Err(self.bad_escape(backslash)))
    }

    fn unclosed(&self, quote: char, what: &str, opening: Span) -> SyntaxError {
        let mut error = Diagnostic::error(format!("this {what} is never closed"))
            .label(opening, "it starts here");
        if let Some((earlier_quote, earlier)) = self.multiline_quote
            && earlier_quote == quote
            && earlier != opening
        {
            error = error.label(earlier, "this one runs past its line, and may lack the quote");
        }
        SyntaxError::incomplete(error)
    }

    /// Reads what follows a backslash, or nothing if that is not an escape.
    fn escape(&mut self) -> Option<char> {
        let code = |digits: Option<&str>, radix| {
            let digits = digits.filter(|digits| digits.chars().all(|c| c.is_digit(radix)))?;
            u8::from_str_radix(digits, radix).ok().map(char::from)
        };
        let (character, length) = match self.rest().chars().next()? {
            'a' => ('\x07', 1),
            'b' => ('\x08', 1),
            'f' => ('\x0c', 1),
            'n' => ('\n', 1),
            'r' => ('\r', 1),
            't' => ('\t', 1),
            'v' => ('\x0b', 1),
            plain @ ('\\' | '\'' | '"' | '`' | '&') => (plain, 1),
            'x' | 'X' => (code(self.rest().get(1..3), 16)?, 3),
            _ => (code(self.rest().get(..3), 8)?, 3),
        };
        self.offset += length;
        Some(character)
    }

    fn bad_escape(&self, backslash: usize) -> SyntaxError {
        let end = self.text.ceil_char_boundary(backslash + 2);
        Diagnostic::error("unknown escape")
            .label(self.span(backslash..end), "")
            .help(r#"the escapes are \a \b \f \n \r \t \v \\ \' \" \` \&, \x41 and \101"#)
            .into()
    }

    /// The argument of a directive: a quoted or a bare word on the same line.
    pub fn argument(&mut self) -> Scanned<(String, Span)> {
        self.take_while(|c| c == ' ' || c == '\t');
        let start = self.offset;
        let text = match self.rest().chars().next() {
            Some(quote @ ('\'' | '"')) => self.quoted(quote, "name")?,
            _ => self.take_while(|c| !c.is_whitespace() && c != '%').to_owned(),
        };
        Ok((text, self.span(start..self.offset)))
    }

    pub fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        if found {
            self.offset += prefix.len();
        }
        found
    }

    fn advance(&mut self) -> Option<char> {
        let character = self.rest().chars().next()?;
        self.offset += character.len_utf8();
        Some(character)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span::new(self.file, range)
    }
}
