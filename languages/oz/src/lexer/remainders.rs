//! `%` starts a comment, so a remainder that is written with it is silently lost.

use std::cell::LazyCell;
use std::collections::HashSet;

use ozk_kernel::syntax::Constant;
use ozk_source::{Diagnostic, Sources, Span};

use super::{Token, Word};

/// What ends an expression, or compares it. No prose goes on with these.
const SURE_SEQUELS: [&str; 9] = [")", "}", "]", "==", "\\=", "=<", ">=", "then ", "end "];
const OPERATORS: [&str; 6] = ["+ ", "- ", "* ", "< ", "> ", "#"];
/// Only this many bytes of a comment are looked at.
const BYTES_LOOKED_AT: usize = 80;

/// A warning for each comment that reads as the rest of a remainder, as in `N % 2 == 0`.
pub fn warnings<'a>(
    tokens: &'a [Token],
    sources: &'a Sources,
) -> impl Iterator<Item = Diagnostic> + 'a {
    let variables = LazyCell::new(move || -> HashSet<&str> {
        let name = |token: &'a Token| match &token.word {
            Word::Variable(name) => Some(&**name),
            _ => None,
        };
        tokens.iter().filter_map(name).collect()
    });
    tokens.iter().enumerate().filter_map(move |(index, Token { word, span })| {
        let after = &sources.text(span.file)[span.end as usize..];
        // An operator has the same space on both sides. A comment is mostly set further off.
        let sign = [" % ", "%"].into_iter().find(|sign| after.starts_with(sign))?;
        let comment = &after[sign.len()..];
        let comment = comment[..comment.floor_char_boundary(BYTES_LOOKED_AT)].lines().next()?;
        let (operand, sequel) = operand(comment)?;
        let is_number = operand.bytes().all(|byte| byte.is_ascii_digit());
        if !is_number && !variables.contains(operand.split('.').next()?) {
            return None;
        }
        // After a number or a call, a lone number is usually a note of its value.
        let follows_dot = index > 0 && tokens[index - 1].word == Word::Key(".");
        let may_be_noted = match word {
            Word::Variable(_) | Word::Key(")") => false,
            Word::Constant(_) if follows_dot => false,
            Word::Constant(Constant::Int(_)) | Word::Key("}") => true,
            _ => return None,
        };
        let sequel = format!("{} ", sequel.trim());
        let starts_with = |words: &[&str]| words.iter().any(|word| sequel.starts_with(word));
        let goes_on = sequel == " " || starts_with(&OPERATORS);
        let start = span.end as usize + sign.len() / 2;
        let place = Span::new(span.file, start..span.end as usize + sign.len() + operand.len());
        (starts_with(&SURE_SEQUELS) || (goes_on && !may_be_noted)).then(|| {
            Diagnostic::warning("this `%` starts a comment")
                .label(place, "the rest of the line is ignored")
                .help(format!("a remainder is written `X mod {operand}`"))
        })
    })
}

/// The word that a comment starts with, with any features, and what follows it.
fn operand(comment: &str) -> Option<(&str, &str)> {
    let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let length = comment.find(|c| !is_part(c)).unwrap_or(comment.len());
    Some(comment.split_at(length)).filter(|(word, _)| !word.is_empty() && !word.ends_with('.'))
}
