//! From text to tokens, one at a time. The parser says where each starts, because it reads the
//! names of tags and attributes itself, by the rules of XML.
//!
//! Comments nest. `(*)` starts none, and nor does a `(*` that `:` or `,` follows, even after spaces.
//! `#"c"` is `'c'`, `⇒` is `=>` and `→` is `->`. A first line that starts with `#!` is skipped.

use std::ops::Range;

use ozk_source::tokens::{self, Token};

use crate::syntax::Literal;

/// A numeral's length is bounded, since converting it takes more than linear time.
const MOST_DIGITS: usize = 100_000;

const KEYWORDS: &[&str] = &[
    "and",
    "andalso",
    "div",
    "else",
    "exception",
    "fn",
    "fr",
    "fun",
    "if",
    "in",
    "let",
    "mod",
    "new",
    "of",
    "orelse",
    "raise",
    "then",
    "try",
    "val",
    "with",
];

/// The longer of two that start alike comes first.
const SYMBOLS: &[&str] = &[
    "//>", "/>", "</", "<=", "<>", ">=", "=>", "==", "!=", "->", "::", "||", "&&", "(", ")", "[",
    "]", "{", "}", ",", ":", "|", "!", "?", "*", "+", "-", "/", "%", "^", "@", "=", "<", ">", "~",
];

const TYPESET: [(&str, &str); 2] = [("⇒", "=>"), ("→", "->")];

/// A `TypeName` is a type variable, with its quotes.
pub type Word<'a> = tokens::Word<'a, Literal>;

/// What is wrong, and where in the token.
type Fault = (String, Range<usize>);

/// The first token at or after `position`.
pub fn token(text: &str, position: usize) -> Token<'_, Literal> {
    let mut start = position;
    let scanned = skip_layout(text, &mut start).and_then(|()| scan(&text[start..]));
    let (word, range) = match scanned {
        Ok((word, length)) => (word, 0..length),
        Err((message, range)) => (Word::Fault(message), range),
    };
    Token { word, range: start + range.start..start + range.end }
}

/// `(*` is also how a bracketed wildcard starts, as in `(*:int, x)`.
fn opens_comment(text: &str) -> bool {
    text.strip_prefix("(*").is_some_and(|rest| {
        !rest.starts_with(')') && !rest.trim_start_matches(' ').starts_with([':', ','])
    })
}

fn skip_layout(text: &str, position: &mut usize) -> Result<(), Fault> {
    if *position == 0 && text.starts_with("#!") {
        *position = text.find('\n').unwrap_or(text.len());
    }
    loop {
        *position = text.len() - text[*position..].trim_start().len();
        if !opens_comment(&text[*position..]) {
            return Ok(());
        }
        let unclosed = || ("this comment is never closed".to_owned(), 0..2);
        *position += comment_length(&text[*position..]).ok_or_else(unclosed)?;
    }
}

fn comment_length(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        at += text[at..].find(['(', '*'])?;
        if opens_comment(&text[at..]) {
            depth += 1;
            at += 2;
        } else if text[at..].starts_with("*)") {
            depth -= 1;
            at += 2;
        } else {
            at += 1;
        }
    }
    Some(at)
}

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

/// A name may have parts, as `Iota.out` has.
fn name_length(text: &str) -> usize {
    let is_inside = |&(at, c): &(usize, char)| {
        c.is_alphanumeric()
            || matches!(c, '_' | '\'')
            || (c == '.' && text[at + 1..].starts_with(starts_name))
    };
    text.char_indices().find(|each| !is_inside(each)).map_or(text.len(), |(at, _)| at)
}

fn scan(text: &str) -> Result<(Word<'_>, usize), Fault> {
    let Some(first) = text.chars().next() else { return Ok((Word::End, 0)) };
    if starts_name(first) {
        let name = &text[..name_length(text)];
        let word = match (name, KEYWORDS.iter().find(|keyword| **keyword == name)) {
            ("true" | "false", _) => Word::Literal(Literal::Bool(name == "true")),
            ("_", _) => Word::Symbol("_"),
            (_, Some(keyword)) => Word::Symbol(keyword),
            (_, None) => Word::Name(name),
        };
        return Ok((word, name.len()));
    }
    match first {
        '0'..='9' => number(text),
        '"' => {
            quoted(text, 0, '"').map(|(value, end)| (Word::Literal(Literal::String(value)), end))
        }
        '#' if text.starts_with("#\"") => character(text, 1, '"'),
        '\'' => type_variable(text).map_or_else(|| character(text, 0, '\''), Ok),
        _ => (SYMBOLS.iter().map(|symbol| (*symbol, *symbol)).chain(TYPESET))
            .find(|(written, _)| text.starts_with(written))
            .map(|(written, symbol)| (Word::Symbol(symbol), written.len()))
            .ok_or_else(|| {
                (format!("the character {first:?} is not expected"), 0..first.len_utf8())
            }),
    }
}

fn number(text: &str) -> Result<(Word<'_>, usize), Fault> {
    let length = text.find(|c: char| !(c.is_alphanumeric() || c == '.')).unwrap_or(text.len());
    if length > MOST_DIGITS {
        return Err((format!("an integer may have {MOST_DIGITS} digits"), 0..length));
    }
    match text[..length].parse() {
        Ok(value) => Ok((Word::Literal(Literal::Int(value)), length)),
        Err(_) => Err((format!("`{}` is not an integer", &text[..length]), 0..length)),
    }
}

fn type_variable(text: &str) -> Option<(Word<'_>, usize)> {
    let name = text.strip_prefix("''").unwrap_or(&text[1..]);
    let rest = name.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
    let length = text.len() - rest.len();
    (name.starts_with(starts_name) && !rest.starts_with('\''))
        .then(|| (Word::TypeName(&text[..length]), length))
}

fn character(text: &str, opener: usize, quote: char) -> Result<(Word<'_>, usize), Fault> {
    let (value, end) = quoted(text, opener, quote)?;
    match value.parse() {
        Ok(c) => Ok((Word::Literal(Literal::Char(c)), end)),
        Err(_) => Err(("this is not one character; a string takes double quotes".into(), 0..end)),
    }
}

/// What stands between the quote at `opener` and the next, and where that ends.
fn quoted(text: &str, opener: usize, quote: char) -> Result<(String, usize), Fault> {
    let (mut value, mut at) = (String::new(), opener + 1);
    loop {
        let Some(length) = text[at..].find([quote, '\\']) else {
            return Err(("this quote is never closed".into(), opener..opener + 1));
        };
        value += &text[at..at + length];
        at += length + 1;
        if text[at - 1..].starts_with(quote) {
            return Ok((value, at));
        }
        let known = r#"the escapes are \n, \t, \r, \\, \", \', \u00e9 and \u{e9}"#;
        let (c, length) = escape(&text[at..])
            .ok_or_else(|| (format!("this is not an escape: {known}"), at - 1..at))?;
        value.push(c);
        at += length;
    }
}

/// The character that follows a backslash, and how long it is written.
fn escape(text: &str) -> Option<(char, usize)> {
    let code = |digits: &str| {
        let is_hexadecimal = digits.bytes().all(|byte| byte.is_ascii_hexdigit());
        char::from_u32(u32::from_str_radix(digits, 16).ok().filter(|_| is_hexadecimal)?)
    };
    match text.chars().next()? {
        'n' => Some(('\n', 1)),
        't' => Some(('\t', 1)),
        'r' => Some(('\r', 1)),
        c @ ('\\' | '"' | '\'') => Some((c, 1)),
        'u' if text.starts_with("u{") => {
            let close = text.find('}')?;
            Some((code(&text[2..close])?, close + 1))
        }
        'u' => Some((code(text.get(1..5)?)?, 5)),
        _ => None,
    }
}
