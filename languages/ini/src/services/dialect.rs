//! From the regular expressions of Java, which INI has, to those of `regex-syntax`.
//!
//! Backreferences, look-around, possessive repeats, `(?U)` and rare escapes such as `\h` are errors.

use std::fmt::Display;

use regex_syntax::ast::parse::ParserBuilder;
use regex_syntax::ast::{self, Ast, Flag, RepetitionKind, Visitor};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{Hir, Look};

/// Reading and compiling recurse this deep.
const DEEPEST: u32 = 60;

/// Java has these for ASCII alone, as `\p{Alpha}`.
const POSIX_CLASSES: [&str; 13] = [
    "Alnum", "Alpha", "ASCII", "Blank", "Cntrl", "Digit", "Graph", "Lower", "Print", "Punct",
    "Space", "Upper", "XDigit",
];

/// Java's `\v`.
const LINE_BREAKS: &str = r"\n-\r\x85\u2028\u2029";

pub struct Pattern(String);

impl Pattern {
    pub fn from_java(mut rest: &str) -> Pattern {
        let mut pattern = String::new();
        while let Some((before, after)) = rest.split_once('\\') {
            push_plain(before, &mut pattern);
            let mut characters = after.chars();
            let escaped = characters.next();
            rest = characters.as_str();
            let class = |members: &str, letter: char| {
                format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" })
            };
            pattern += &match escaped {
                Some(letter @ ('d' | 'D')) => class("[:digit:]", letter),
                Some(letter @ ('s' | 'S')) => class("[:space:]", letter),
                Some(letter @ ('w' | 'W')) => class("[:word:]", letter),
                Some(letter @ ('v' | 'V')) => class(LINE_BREAKS, letter),
                Some(letter @ ('b' | 'B')) => format!(r"(?-u:\{letter})"),
                Some(letter @ ('p' | 'P'))
                    if let Some((name, after)) =
                        rest.strip_prefix('{').and_then(|it| it.split_once('}'))
                        && POSIX_CLASSES.contains(&name) =>
                {
                    rest = after;
                    class(&format!("[:{}:]", name.to_lowercase()), letter)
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
        push_plain(rest, &mut pattern);
        Pattern(pattern)
    }

    /// The most fuel that reading it can be worth.
    pub fn price(&self) -> u64 {
        ozk_kernel::everyday::regex::price_of_parsing(&self.0)
    }

    /// As Java's `matches`, it must reach the end of the text.
    pub fn parse(&self) -> Result<Hir, String> {
        let bad = |reason: &dyn Display| format!("bad regular expression: {reason}");
        let tree = ParserBuilder::new().nest_limit(DEEPEST).build().parse(&self.0);
        let tree = tree.map_err(|error| bad(error.kind()))?;
        ast::visit(&tree, FalseFriends).map_err(|reason| bad(&reason))?;
        let meaning = TranslatorBuilder::new().crlf(true).build().translate(&self.0, &tree);
        Ok(Hir::concat(vec![meaning.map_err(|error| bad(error.kind()))?, Hir::look(Look::End)]))
    }
}

/// Adds text that has no escapes. In a class, `regex-syntax` would take `--` and `~~` for operators
/// and `[:` for the start of a name, where Java has only characters. Outside one, an escape is harmless.
fn push_plain(text: &str, pattern: &mut String) {
    let mut is_after_dash = false;
    for (at, c) in text.char_indices() {
        let is_first_in_class = text[..at].ends_with('[') || text[..at].ends_with("[^");
        let is_escaped = match c {
            '~' => true,
            '-' => is_first_in_class || is_after_dash,
            ':' => is_first_in_class,
            _ => false,
        };
        if is_escaped {
            pattern.push('\\');
        }
        pattern.push(c);
        is_after_dash = c == '-' && !is_escaped;
    }
}

/// Refuses what both dialects have, with different meanings.
struct FalseFriends;

impl Visitor for FalseFriends {
    type Output = ();
    type Err = &'static str;

    fn finish(self) -> Result<(), Self::Err> {
        Ok(())
    }

    fn visit_pre(&mut self, part: &Ast) -> Result<(), Self::Err> {
        let flags = match part {
            Ast::Repetition(outer)
                if outer.op.kind == RepetitionKind::OneOrMore
                    && matches!(*outer.ast, Ast::Repetition(_)) =>
            {
                return Err("possessive repeats are not supported");
            }
            Ast::Flags(setting) => Some(&setting.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        match flags.and_then(|flags| flags.flag_state(Flag::SwapGreed)) {
            Some(_) => Err("the flag `U` is not supported"),
            None => Ok(()),
        }
    }
}
