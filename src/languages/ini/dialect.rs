//! From the regular expressions of Java, which INI has, to those of `regex-syntax`.

use regex_syntax::hir::{Hir, Look};
use regex_syntax::{Error, ParserBuilder};

/// Reading and compiling recurse this deep.
const DEEPEST: u32 = 60;
const FUEL_PER_BYTE: u64 = 200;
/// For a Unicode property's table.
const FUEL_PER_PROPERTY: u64 = 20_000;
/// Ignoring case in a class visits each character that is in it.
const FUEL_PER_WIDE_CLASS: u64 = 4_000_000;

/// Java has these for ASCII alone, as `\p{Alpha}`.
const POSIX_CLASSES: [&str; 13] = [
    "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct",
    "Space", "Upper", "XDigit",
];

pub struct Pattern(String);

impl Pattern {
    pub fn from_java(mut rest: &str) -> Pattern {
        let mut pattern = String::new();
        while let Some((before, after)) = rest.split_once('\\') {
            pattern += before;
            let mut characters = after.chars();
            let escaped = characters.next();
            rest = characters.as_str();
            let class = |name: &str, letter: char| {
                format!("[{}[:{name}:]]", if letter.is_uppercase() { "^" } else { "" })
            };
            pattern += &match escaped {
                Some(letter @ ('d' | 'D')) => class("digit", letter),
                Some(letter @ ('s' | 'S')) => class("space", letter),
                Some(letter @ ('w' | 'W')) => class("word", letter),
                Some(letter @ ('b' | 'B')) => format!(r"(?-u:\{letter})"),
                Some(letter @ ('p' | 'P'))
                    if let Some((name, after)) =
                        rest.strip_prefix('{').and_then(|it| it.split_once('}'))
                        && POSIX_CLASSES.contains(&name) =>
                {
                    rest = after;
                    class(&name.to_lowercase(), letter)
                }
                Some('Q') => {
                    let quoted;
                    (quoted, rest) = rest.split_once(r"\E").unwrap_or((rest, ""));
                    regex_syntax::escape(quoted)
                }
                Some(literal @ ('<' | '>')) => literal.to_string(),
                Some(other) => format!(r"\{other}"),
                None => r"\".to_owned(),
            };
        }
        Pattern(pattern + rest)
    }

    /// The most fuel that reading it can be worth.
    pub fn price(&self) -> u64 {
        let count = |parts: &[&str]| {
            parts.iter().map(|part| self.0.matches(part).count() as u64).sum::<u64>()
        };
        let flags = |group: &str| {
            group.chars().take_while(|c| !matches!(c, ':' | ')' | '<')).any(|c| c == 'i')
        };
        let ignores_case = self.0.split("(?").skip(1).any(flags);
        let properties = count(&[r"\p", r"\P"]);
        let may_be_wide = !self.0.is_ascii() || properties + count(&["^", r"\x", r"\u", r"\U"]) > 0;
        let wide = if ignores_case && may_be_wide {
            properties + count(&["[", "&&", "--", "~~"])
        } else {
            0
        };
        FUEL_PER_BYTE * self.0.len() as u64
            + FUEL_PER_PROPERTY * properties
            + FUEL_PER_WIDE_CLASS * wide
    }

    /// As Java's `matches`, it must reach the end of the text.
    pub fn parse(&self) -> Result<Hir, String> {
        let parsed = ParserBuilder::new().nest_limit(DEEPEST).crlf(true).build().parse(&self.0);
        let parsed = parsed.map_err(|error| match error {
            Error::Parse(error) => error.kind().to_string(),
            Error::Translate(error) => error.kind().to_string(),
            other => other.to_string(),
        });
        let parsed = parsed.map_err(|reason| format!("bad regular expression: {reason}"))?;
        Ok(Hir::concat(vec![parsed, Hir::look(Look::End)]))
    }
}
