//! Changes source text word by word, compiles it, and runs it in a sandbox.

use crate::lua;
use ozk::Program;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// An input's first byte picks its language from these, and the rest is its text.
pub const EXTENSIONS: &[&str] = &["oz", "iota", "dl", "ini", "epkml", "lua"];

/// The input for a text in the language with this ending.
pub fn input_of(ending: &str, text: &[u8]) -> Vec<u8> {
    let language = EXTENSIONS.iter().position(|&known| known == ending).expect("it is among them");
    [&[language as u8], text].concat()
}

/// The name of the input's file, and its text.
pub fn file_of(input: &[u8]) -> Option<(String, &[u8])> {
    let (&language, text) = input.split_first()?;
    Some((format!("hostile.{}", EXTENSIONS[usize::from(language) % EXTENSIONS.len()]), text))
}

/// Returns whether it compiles. Panics if the input gets the better of a front end or of the VM.
pub fn try_source(input: &[u8]) -> bool {
    let Some((name, text)) = file_of(input) else { return false };
    match Program::compile(&name, text) {
        Ok(program) => {
            program.warnings(true).iter().for_each(|warning| assert!(warning.contains(&name)));
            program.run(&crate::trial::sandbox(text.len() as u64));
            true
        }
        Err(error) => {
            // The verifier's refusals name no place, and each is a fault of the compiler's.
            assert!(error.to_string().contains(&name), "an error names no place: {error}");
            false
        }
    }
}

/// What may stand in a word's place without upsetting the parser.
fn class_of(word: &[u8], keywords: &[&str]) -> u8 {
    match word[0] {
        _ if keywords.iter().any(|keyword| keyword.as_bytes() == word) => 0,
        b'A'..=b'Z' => 1,
        first if first.is_ascii_alphanumeric() => 2,
        first if first.is_ascii_whitespace() => 3,
        _ => 4,
    }
}

/// Changes of bytes seldom leave a text that parses. These often do, and so reach the compiler.
pub fn changed(input: &[u8], seed: u64) -> Option<Vec<u8>> {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let (language, text) = input.split_first_chunk::<1>()?;
    let (keywords, odd_words): (&[&str], &[&str]) = match file_of(input)?.0.ends_with(".lua") {
        true => (lua::KEYWORDS, lua::ODD_WORDS),
        false => (ozk_oz::KEYWORDS, &["$", "_", "!!_", "~1", "1.5", "nil"]),
    };
    let by_lines = random.random_ratio(1, 3);
    let mut pieces: Vec<&[u8]> = match by_lines {
        true => text.split_inclusive(|&byte| byte == b'\n').collect(),
        false => {
            text.chunk_by(|a, b| a.is_ascii_alphanumeric() && b.is_ascii_alphanumeric()).collect()
        }
    };
    let places: Vec<usize> =
        (0..pieces.len()).filter(|&place| !pieces[place].trim_ascii().is_empty()).collect();
    let (place, other) = (*places.choose(random)?, *places.choose(random)?);
    match random.random_range(0..8) {
        0 => drop(pieces.remove(place)),
        1 => pieces.insert(place, pieces[other]),
        2 => pieces.swap(place, other),
        3 => pieces[place] = keywords.choose(random)?.as_bytes(),
        4 => pieces[place] = odd_words.choose(random)?.as_bytes(),
        _ => {
            let mut alike = pieces.clone();
            alike.retain(|&piece| class_of(piece, keywords) == class_of(pieces[place], keywords));
            pieces[place] = alike.choose(random)?;
        }
    }
    Some([language, &pieces.concat()[..]].concat())
}
