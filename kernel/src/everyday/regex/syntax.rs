//! Reading a pattern, and telling what it will cost.

use crate::everyday::Malformed;
use crate::prices;
use regex_syntax::ParserBuilder;
use regex_syntax::ast::{self, ClassSetItem};
use regex_syntax::hir::{Class, Hir, HirKind};

/// Reading, measuring and compiling recurse this deep.
const DEEPEST: u32 = 60;

/// What may follow `\b`, to match on one side of a word only.
const WORD_SIDES: [&str; 4] = ["{start}", "{end}", "{start-half}", "{end-half}"];

/// The most fuel that reading a pattern can be worth.
pub fn price_of_parsing(pattern: &str) -> u64 {
    let count =
        |parts: &[&str]| parts.iter().map(|part| pattern.matches(part).count()).sum::<usize>();
    let has_flag_i =
        |group: &str| group.chars().take_while(|c| !matches!(c, ':' | ')' | '<')).any(|c| c == 'i');
    let ignores_case = pattern.split("(?").skip(1).any(has_flag_i);
    let properties = count(&[r"\p", r"\P"]);
    // Folding the case of a class takes long if the class reaches far beyond ASCII.
    let may_be_wide = || {
        !pattern.is_ascii()
            || properties + count(&[r"\x", r"\u", r"\U"]) > 0
            || negates_within_class(pattern)
    };
    let wide = if ignores_case && may_be_wide() { properties + count(&["[", "&&"]) } else { 0 };
    prices::REGEX_BYTES.of(pattern.len())
        + prices::REGEX_PROPERTIES.of(properties)
        + prices::REGEX_WIDE_CLASSES.of(wide)
}

/// Whether a negated class may be part of another. Case is folded before a class is negated, so
/// otherwise a class of ASCII characters is narrow.
fn negates_within_class(pattern: &str) -> bool {
    struct Negations;
    impl ast::Visitor for Negations {
        type Output = ();
        type Err = ();

        fn finish(self) -> Result<(), ()> {
            Ok(())
        }

        fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), ()> {
            match item {
                ClassSetItem::Bracketed(class) if class.negated => Err(()),
                ClassSetItem::Ascii(class) if class.negated => Err(()),
                ClassSetItem::Perl(_) => Err(()),
                _ => Ok(()),
            }
        }
    }
    let tree = ast::parse::ParserBuilder::new().nest_limit(DEEPEST).build().parse(pattern);
    tree.is_ok_and(|tree| ast::visit(&tree, Negations).is_err())
}

/// Makes `\d`, `\s`, `\w` and the edges of words those of ASCII. A digit is then one that a
/// number can be read from, and the automata stay small.
pub fn with_ascii_classes(mut rest: &str) -> String {
    let mut pattern = String::new();
    while let Some((before, after)) = rest.split_once('\\') {
        let mut characters = after.chars();
        let escaped = characters.next();
        rest = characters.as_str();
        pattern += before;
        pattern += &match escaped {
            Some('d') => "[[:digit:]]".into(),
            Some('s') => "[[:space:]]".into(),
            Some('w') => "[[:word:]]".into(),
            Some('D') => "[^[:digit:]]".into(),
            Some('S') => "[^[:space:]]".into(),
            Some('W') => "[^[:word:]]".into(),
            Some('b')
                if let Some(side) = WORD_SIDES.iter().find(|&side| rest.starts_with(side)) =>
            {
                rest = &rest[side.len()..];
                format!(r"(?-u:\b{side})")
            }
            Some(edge @ ('B' | 'b' | '<' | '>')) => format!(r"(?-u:\{edge})"),
            Some(other) => format!(r"\{other}"),
            None => r"\".into(),
        };
    }
    pattern + rest
}

pub fn parse(pattern: &str) -> Result<Hir, Malformed> {
    let mut parser = ParserBuilder::new().nest_limit(DEEPEST).crlf(true).build();
    parser.parse(pattern).map_err(|error| match error {
        regex_syntax::Error::Parse(error) => Malformed::because(error.kind()),
        regex_syntax::Error::Translate(error) => Malformed::because(error.kind()),
        other => Malformed::because(other),
    })
}

/// A bound on the states that a search can be in at once.
pub fn positions(hir: &Hir) -> usize {
    let below = hir.kind().subs().iter().map(positions).fold(0, usize::saturating_add);
    let own = match hir.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Class(Class::Unicode(class)) if !class.is_ascii() => 2 + class.ranges().len() / 2,
        HirKind::Repetition(repetition) => {
            let more_copies = repetition.max.unwrap_or(repetition.min).saturating_sub(1);
            below.saturating_add(1).saturating_mul(more_copies as usize).saturating_add(1)
        }
        _ => 1,
    };
    below.saturating_add(own)
}
