//! From bytes to tokens. It takes any bytes, since strings do.

use crate::numerals::{self, Number, is_space};
use crate::syntax::{Place, SyntaxError};
use ozk_source::FileId;

pub const KEYWORDS: [&str; 22] = [
    "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "goto", "if", "in",
    "local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while",
];
/// Each stands before those that it starts with.
const SYMBOLS: [&str; 33] = [
    "...", "..", "==", "~=", "<=", ">=", "<<", ">>", "//", "::", "+", "-", "*", "/", "%", "^", "#",
    "&", "~", "|", "<", ">", "=", "(", ")", "{", "}", "[", "]", ";", ":", ",", ".",
];
/// A message quotes this much of a token.
const LONGEST_QUOTE: usize = 200;

#[derive(Debug, Clone, PartialEq)]
pub enum TokenKind<'s> {
    /// A keyword or a symbol.
    Fixed(&'static str),
    Name(&'s str),
    Number(Number),
    String(Vec<u8>),
    /// A byte that starts no token.
    Stray,
    End,
}

#[derive(Debug, Clone)]
pub struct Token<'s> {
    pub kind: TokenKind<'s>,
    pub text: &'s [u8],
    pub place: Place,
}

pub struct Lexer<'s> {
    source: &'s [u8],
    at: usize,
    /// Where the token that is being read starts.
    start: usize,
    /// The place of the byte at `counted`, which is on the present line.
    place: Place,
    counted: usize,
}

type Lexed<T> = Result<T, SyntaxError>;

/// A file's text without its byte-order mark, and with nothing on a first line that starts with `#`.
pub fn without_preamble(text: &[u8]) -> &[u8] {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
    if !text.starts_with(b"#") {
        return text;
    }
    &text[text.iter().position(|&byte| is_line_end(byte)).unwrap_or(text.len())..]
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn characters(bytes: &[u8]) -> u32 {
    bytes.iter().filter(|&&byte| byte & 0xC0 != 0x80).count() as u32
}

/// A token as a message shows it.
pub fn quoted(text: &[u8]) -> String {
    match text {
        [] => "<eof>".to_owned(),
        [byte] if !byte.is_ascii_graphic() => format!("'<\\{byte}>'"),
        _ => format!("'{}'", String::from_utf8_lossy(&text[..text.len().min(LONGEST_QUOTE)])),
    }
}

/// Appends a code of up to 31 bits, in UTF-8 as it was first defined.
pub fn push_utf8(bytes: &mut impl Extend<u8>, code: u32) {
    if code < 0x80 {
        return bytes.extend([code as u8]);
    }
    // The first byte has one bit fewer for each that follows it, and each of those has six.
    let following = (1..)
        .find(|following| u64::from(code) >> (5 * following + 6) == 0)
        .expect("five are enough");
    bytes.extend([!(0xFF >> (following + 1)) | (code >> (6 * following)) as u8]);
    bytes.extend((0..following).rev().map(|place| 0x80 | (code >> (6 * place)) as u8 & 0x3F));
}

impl<'s> Lexer<'s> {
    pub fn new(source: &'s [u8], file: FileId) -> Lexer<'s> {
        let place = Place { file, line: 1, column: 1, width: 0 };
        Lexer { source, at: 0, start: 0, place, counted: 0 }
    }

    fn peek(&self) -> Option<u8> {
        self.source.get(self.at).copied()
    }

    fn rest(&self) -> &'s [u8] {
        &self.source[self.at..]
    }

    fn take_if(&mut self, fits: impl Fn(u8) -> bool) -> Option<u8> {
        let byte = self.peek().filter(|&byte| fits(byte))?;
        self.at += 1;
        Some(byte)
    }

    fn skip_while(&mut self, fits: impl Fn(u8) -> bool) {
        while self.take_if(&fits).is_some() {}
    }

    fn here(&mut self) -> Place {
        self.place.column += characters(&self.source[self.counted..self.at]);
        self.counted = self.at;
        self.place
    }

    /// Takes the end of a line in any of its four forms.
    fn take_line_end(&mut self) -> bool {
        let Some(first) = self.take_if(is_line_end) else { return false };
        self.take_if(|second| is_line_end(second) && second != first);
        self.place.line = self.place.line.saturating_add(1);
        self.place.column = 1;
        self.counted = self.at;
        true
    }

    /// The message quotes the token so far.
    fn error<T>(&mut self, message: impl Into<String>) -> Lexed<T> {
        let near = Some(quoted(&self.source[self.start..self.at]));
        Err(SyntaxError { near, ..SyntaxError::new(message, self.here()) })
    }

    fn error_at_the_end<T>(&mut self, message: impl Into<String>) -> Lexed<T> {
        self.start = self.at;
        self.error(message)
    }

    pub fn next_token(&mut self) -> Lexed<Token<'s>> {
        self.skip_blanks()?;
        self.start = self.at;
        let place = self.here();
        let kind = self.token()?;
        let text = &self.source[self.start..self.at];
        let first_line = text.split(|&byte| is_line_end(byte)).next().unwrap_or(text);
        Ok(Token { kind, text, place: Place { width: characters(first_line), ..place } })
    }

    fn skip_blanks(&mut self) -> Lexed<()> {
        loop {
            if self.rest().starts_with(b"--") {
                self.at += 2;
                match self.long_bracket() {
                    Some(level) => _ = self.long_text(level, "comment")?,
                    None => self.skip_while(|byte| !is_line_end(byte)),
                }
            } else if !self.take_line_end() && self.take_if(is_space).is_none() {
                return Ok(());
            }
        }
    }

    fn token(&mut self) -> Lexed<TokenKind<'s>> {
        Ok(match *self.rest() {
            [] => TokenKind::End,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.numeral()?,
            [first, ..] if is_letter(first) => {
                self.skip_while(is_letter);
                let word =
                    str::from_utf8(&self.source[self.start..self.at]).expect("letters are ASCII");
                let keyword = KEYWORDS.iter().find(|&&keyword| keyword == word);
                keyword.map_or(TokenKind::Name(word), |keyword| TokenKind::Fixed(keyword))
            }
            [quote @ (b'"' | b'\''), ..] => TokenKind::String(self.short_string(quote)?),
            [b'[', ..] if let Some(level) = self.long_bracket() => {
                TokenKind::String(self.long_text(level, "string")?)
            }
            [b'[', b'=', ..] => {
                self.at += 1;
                self.skip_while(|byte| byte == b'=');
                return self.error("invalid long string delimiter");
            }
            _ => {
                let symbol =
                    SYMBOLS.iter().find(|symbol| self.rest().starts_with(symbol.as_bytes()));
                self.at += symbol.map_or(1, |symbol| symbol.len());
                symbol.map_or(TokenKind::Stray, |symbol| TokenKind::Fixed(symbol))
            }
        })
    }

    fn numeral(&mut self) -> Lexed<TokenKind<'s>> {
        let is_hexadecimal = matches!(self.rest(), [b'0', b'x' | b'X', ..]);
        let exponent = if is_hexadecimal { b'p' } else { b'e' };
        self.at += if is_hexadecimal { 2 } else { 0 };
        loop {
            if self.take_if(|byte| byte.to_ascii_lowercase() == exponent).is_some() {
                self.take_if(|byte| matches!(byte, b'+' | b'-'));
            } else if self.take_if(|byte| byte.is_ascii_hexdigit() || byte == b'.').is_none() {
                break;
            }
        }
        // A letter that touches a numeral makes it malformed.
        self.take_if(is_letter);
        match numerals::parse(&self.source[self.start..self.at]) {
            Some(number) => Ok(TokenKind::Number(number)),
            None => self.error("malformed number"),
        }
    }

    /// Takes an opening long bracket, and gives its level.
    fn long_bracket(&mut self) -> Option<usize> {
        let inside = self.rest().strip_prefix(b"[")?;
        let level = inside.iter().take_while(|&&byte| byte == b'=').count();
        if inside.get(level) != Some(&b'[') {
            return None;
        }
        self.at += level + 2;
        Some(level)
    }

    fn long_text(&mut self, level: usize, what: &str) -> Lexed<Vec<u8>> {
        let first_line = self.place.line;
        let mut text = Vec::new();
        self.take_line_end();
        loop {
            if self.take_line_end() {
                text.push(b'\n');
                continue;
            }
            let Some(byte) = self.take_if(|_| true) else {
                return self.error_at_the_end(format!(
                    "unfinished long {what} (starting at line {first_line})"
                ));
            };
            let signs = || self.rest().iter().take_while(|&&byte| byte == b'=').count();
            if byte == b']' && signs() == level && self.rest().get(level) == Some(&b']') {
                self.at += level + 1;
                return Ok(text);
            }
            text.push(byte);
        }
    }

    fn short_string(&mut self, quote: u8) -> Lexed<Vec<u8>> {
        let mut text = Vec::new();
        self.at += 1;
        loop {
            match self.take_if(|byte| !is_line_end(byte)) {
                Some(byte) if byte == quote => return Ok(text),
                Some(b'\\') => self.escape(&mut text)?,
                Some(byte) => text.push(byte),
                None if self.peek().is_none() => return self.error_at_the_end("unfinished string"),
                None => return self.error("unfinished string"),
            }
        }
    }

    fn escape(&mut self, text: &mut Vec<u8>) -> Lexed<()> {
        if self.take_line_end() {
            text.push(b'\n');
            return Ok(());
        }
        let Some(letter) = self.take_if(|_| true) else { return Ok(()) };
        text.push(match letter {
            b'a' => 7,
            b'b' => 8,
            b't' => b'\t',
            b'n' => b'\n',
            b'v' => 11,
            b'f' => 12,
            b'r' => b'\r',
            b'\\' | b'"' | b'\'' => letter,
            b'x' => (16 * self.hexadecimal_digit()? + self.hexadecimal_digit()?) as u8,
            b'0'..=b'9' => {
                let later = [(); 2].map(|()| self.take_if(|byte| byte.is_ascii_digit()));
                let digits = std::iter::once(letter).chain(later.into_iter().flatten());
                let code = digits.fold(0, |code, digit| 10 * code + u32::from(digit - b'0'));
                u8::try_from(code).or_else(|_| self.bad_escape("decimal escape too large"))?
            }
            b'z' => {
                while self.take_line_end() || self.take_if(is_space).is_some() {}
                return Ok(());
            }
            b'u' => return self.code_point().map(|code| push_utf8(text, code)),
            _ => return self.error("invalid escape sequence"),
        });
        Ok(())
    }

    /// The message takes in the byte that is wrong.
    fn bad_escape<T>(&mut self, message: &str) -> Lexed<T> {
        self.take_if(|byte| !is_line_end(byte));
        self.error(message)
    }

    fn hexadecimal_digit(&mut self) -> Lexed<u32> {
        let digit = self.take_if(|byte| byte.is_ascii_hexdigit());
        let value = digit.and_then(|digit| char::from(digit).to_digit(16));
        value.map_or_else(|| self.bad_escape("hexadecimal digit expected"), Ok)
    }

    fn code_point(&mut self) -> Lexed<u32> {
        if self.take_if(|byte| byte == b'{').is_none() {
            return self.bad_escape("missing '{'");
        }
        let mut code = self.hexadecimal_digit()?;
        while self.peek().is_some_and(|byte| byte.is_ascii_hexdigit()) {
            if code >> 27 != 0 {
                return self.bad_escape("UTF-8 value too large");
            }
            code = 16 * code + self.hexadecimal_digit()?;
        }
        match self.take_if(|byte| byte == b'}') {
            Some(_) => Ok(code),
            None => self.bad_escape("missing '}'"),
        }
    }
}
