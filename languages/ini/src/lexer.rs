//! From text to tokens, one at a time.
//!
//! A first line that starts with `#!` is skipped.

use ozk_source::tokens::{self, Token};

const KEYWORDS: &[&str] = &[
    "case", "default", "false", "function", "import", "null", "of", "process", "return", "true",
    "type",
];

/// The longer of two that start alike comes first.
const SYMBOLS: &[&str] = &[
    "->", "=>", "==", "!=", "<=", ">=", "&&", "||", "++", "--", "..", "(", ")", "[", "]", "{", "}",
    ",", ":", ".", "=", "<", ">", "~", "!", "+", "-", "*", "/", "&", "|", "@", "$",
];

/// A `TypeName` has a capital letter, and names a type, a constructor or a set.
pub type Word<'a> = tokens::Word<'a, Literal>;

#[derive(Debug, Clone, PartialEq)]
pub enum Literal {
    Integer(i64),
    Float(f64),
    Char(char),
    String(String),
}

/// The first token at or after `start`.
pub fn token(text: &str, mut start: usize) -> Token<'_, Literal> {
    let line_length = |text: &str| text.find('\n').unwrap_or(text.len());
    if start == 0 && text.starts_with("#!") {
        start = line_length(text);
    }
    let (word, length) = loop {
        let rest = text[start..].trim_start();
        start = text.len() - rest.len();
        if rest.starts_with("//") {
            start += line_length(rest);
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let Some(length) = comment.find("*/") else {
                break (Word::Fault("this comment is never closed".into()), 2);
            };
            start += length + 4;
        } else {
            break scan(rest);
        }
    };
    Token { word, range: start..start + length }
}

fn run_of(text: &str, belongs: impl Fn(char) -> bool) -> &str {
    &text[..text.find(|c| !belongs(c)).unwrap_or(text.len())]
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn scan(text: &str) -> (Word<'_>, usize) {
    match text.chars().next() {
        None => (Word::End, 0),
        Some('0'..='9') => number(text),
        Some(first) if first.is_alphabetic() || first == '_' => {
            let name = run_of(text, is_in_name);
            let word = match KEYWORDS.iter().find(|keyword| **keyword == name) {
                Some(keyword) => Word::Symbol(keyword),
                None if first.is_uppercase() => Word::TypeName(name),
                None => Word::Name(name),
            };
            (word, name.len())
        }
        Some(quote @ ('"' | '\'')) => match quoted(text, quote) {
            None => (Word::Fault("this quote is not closed on its line".into()), 1),
            Some((value, length)) if quote == '"' => {
                (Word::Literal(Literal::String(value)), length)
            }
            Some((value, length)) => {
                let fault = "this is not one character; a string takes double quotes";
                let character = value.parse().map(Literal::Char);
                (character.map_or(Word::Fault(fault.into()), Word::Literal), length)
            }
        },
        Some(first) => match SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
            Some(symbol) => (Word::Symbol(symbol), symbol.len()),
            None => {
                (Word::Fault(format!("the character {first:?} is not expected")), first.len_utf8())
            }
        },
    }
}

fn number(text: &str) -> (Word<'_>, usize) {
    let whole = run_of(text, is_in_name);
    let fraction = text[whole.len()..]
        .strip_prefix('.')
        .filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        .map(|rest| run_of(rest, is_in_name));
    let written = &text[..whole.len() + fraction.map_or(0, |digits| digits.len() + 1)];
    if !written.chars().all(|c| c.is_ascii_digit() || c == '.') {
        let fault = "a number is digits, with or without a fraction";
        return (Word::Fault(fault.into()), written.len());
    }
    let value = match fraction {
        Some(_) => written.parse().ok().filter(|x: &f64| x.is_finite()).map(Literal::Float),
        None => written.parse().ok().map(Literal::Integer),
    };
    let too_large = || Word::Fault("this number is too large".into());
    (value.map_or_else(too_large, Word::Literal), written.len())
}

/// What stands between the first quote and the next, and where that ends. A backslash that
/// starts no escape stays, for regular expressions.
fn quoted(text: &str, quote: char) -> Option<(String, usize)> {
    let (mut value, mut rest) = (String::new(), text.char_indices().skip(1));
    loop {
        match rest.next()? {
            (_, '\n') => return None,
            (at, c) if c == quote => return Some((value, at + 1)),
            (_, '\\') => match rest.next()?.1 {
                '\n' => return None,
                'n' => value.push('\n'),
                'r' => value.push('\r'),
                't' => value.push('\t'),
                c @ ('\\' | '"' | '\'') => value.push(c),
                c => value.extend(['\\', c]),
            },
            (_, c) => value.push(c),
        }
    }
}
