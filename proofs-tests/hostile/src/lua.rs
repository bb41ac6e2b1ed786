//! Lua's source by itself, and what its library reads: patterns, replacements and formats.

use crate::source;
use ozk::{Limit, Outcome, Program};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// It parts an input into a pattern, a subject and a replacement.
const SEPARATOR: u8 = 0xFF;

pub(crate) const KEYWORDS: &[&str] = &[
    "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "goto", "if", "in",
    "local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while",
];
pub(crate) const ODD_WORDS: &[&str] =
    &["...", "nil", "_ENV", "-1", "1.5", "math.maxinteger", "math.mininteger", "{}", "print", "''"];

/// The text as an input of [`source::try_source`].
pub fn as_source(text: &[u8]) -> Vec<u8> {
    source::input_of("lua", text)
}

/// Returns whether the pattern matches. Panics if the library's functions disagree about it.
pub fn try_pattern(input: &[u8]) -> bool {
    let mut parts = input.splitn(3, |&byte| byte == SEPARATOR);
    let [pattern, subject, replacement] = [(); 3].map(|()| -> String {
        parts.next().unwrap_or(&[]).iter().map(|byte| format!("\\{byte}")).collect()
    });
    let checks = include_str!("patterns.lua");
    let program =
        format!("(function(...) {checks} end)('{pattern}', '{subject}', '{replacement}')");
    let run = Program::compile("hostile.lua", program).unwrap().run(&crate::trial::sandbox(0));
    let is_stopped = matches!(run.outcome, Outcome::Exceeded(Limit::Fuel | Limit::Memory));
    assert!(is_stopped || run.outcome == Outcome::Finished, "{:?}", run.outcome);
    run.output == "true\n"
}

/// An input for [`try_pattern`].
pub fn pattern_input(seed: u64) -> Vec<u8> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut text_of = |pieces: &str, most: usize| -> Vec<u8> {
        let pieces: Vec<&str> = pieces.split('|').collect();
        let count = random.random_range(0..=most);
        (0..count).flat_map(|_| pieces.choose(random).expect("there are some").bytes()).collect()
    };
    let pattern = text_of(
        "a|b|.|.|%a|%S|%d|%5.2s|%q|[|]|[^a]|[a-%]|*|+|-|?|(|)|()|(.-)|%1|%b|%b()|%f|%f[a]|^|$|%|!|i3|z|s1|X|\0",
        6,
    );
    [pattern, text_of("a|a|b|1|(|)| |\0|é", 12), text_of("x|%|%0|%1|%2|%%", 3)].join(&SEPARATOR)
}

/// As [`source::changed`], for a text that is Lua.
pub fn changed(text: &[u8], seed: u64) -> Option<Vec<u8>> {
    source::changed(&as_source(text), seed).map(|input| input[1..].to_vec())
}
