//! The names of components and of their instances, and patterns of them.
//!
//! An instance is stored, routed and run as a component whose name is `NAME/KEY`. The keyed
//! component `NAME` is its *family*.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

const LONGEST_NAME: usize = 64;
const LONGEST_KEY: usize = 128;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// `what` is "component", "node" and so on.
pub fn check_name(what: &str, name: &str) -> Result<(), String> {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    if name.len() <= LONGEST_NAME
        && name.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
        && name.chars().all(is_allowed)
    {
        return Ok(());
    }
    Err(format!(
        "a {what}'s name is 1 to {LONGEST_NAME} letters, digits, `_`, `-` and `.`, \
         and starts with neither of the last two"
    ))
}

pub fn check_key(key: &str) -> Result<(), String> {
    // Clients and proxies take the dots out of a path.
    if (1..=LONGEST_KEY).contains(&key.len())
        && !matches!(key, "." | "..")
        && !key.contains(|letter: char| letter == '/' || letter.is_control())
    {
        return Ok(());
    }
    Err(format!(
        "an instance's key is 1 to {LONGEST_KEY} bytes of text, with no `/` and no control \
         character, and is not `.` or `..`"
    ))
}

/// For `NAME` or `NAME/KEY`.
pub fn check_full_name(name: &str) -> Result<(), String> {
    check_name("component", component_of(name))?;
    key_of(name).map_or(Ok(()), check_key)
}

pub fn name_parser(what: &'static str) -> impl Fn(&str) -> Result<String, String> + Clone {
    move |name| check_name(what, name).map(|()| name.into())
}

/// The name without its key, if it has one.
pub fn component_of(name: &str) -> &str {
    name.split_once('/').map_or(name, |(component, _)| component)
}

pub fn key_of(name: &str) -> Option<&str> {
    name.split_once('/').map(|(_, key)| key)
}

pub fn is_instance(name: &str) -> bool {
    name.contains('/')
}

/// As one segment of a path.
pub fn escaped(word: &str) -> String {
    utf8_percent_encode(word, ESCAPED).to_string()
}

/// What the routes of a component or an instance start with.
pub fn path_of(name: &str) -> String {
    match key_of(name) {
        Some(key) => format!("/components/{}/instances/{}", component_of(name), escaped(key)),
        None => format!("/components/{name}"),
    }
}

pub fn check_pattern(pattern: &str) -> Result<(), String> {
    check_full_name(&pattern.replace('*', "x"))
        .map_err(|rule| format!("a pattern is NAME or NAME/KEY, with `*` for any text: {rule}"))
}

/// A pattern that fits a component covers its instances too.
pub fn covers(pattern: &str, name: &str) -> bool {
    match (key_of(pattern), key_of(name)) {
        (Some(_), None) => false,
        (Some(pattern), Some(key)) if !fits(pattern, key) => false,
        _ => fits(component_of(pattern), component_of(name)),
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    between.is_some_and(|between| {
        middle.split('*').try_fold(between, |left, part| Some(left.split_once(part)?.1)).is_some()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_keys_are_checked_on_both_sides_of_their_limits() {
        for name in ["a", "0", "_a", "Cart-7.eu_west", &"x".repeat(64)] {
            assert_eq!(check_name("component", name), Ok(()));
        }
        for name in ["", ".", "..", "-a", "a/b", "a b", "a*", "a>", "a=", "é", &"x".repeat(65)] {
            assert!(check_name("component", name).is_err(), "{name}");
        }
        for key in ["a", "ann@example.com", "é *>=%", "...", &"x".repeat(128)] {
            assert_eq!(check_full_name(&format!("cart/{key}")), Ok(()));
        }
        for key in ["", ".", "..", "a/b", "a\n", "\0", &"x".repeat(129)] {
            assert!(check_full_name(&format!("cart/{key}")).is_err(), "{key}");
        }
    }

    #[test]
    fn a_pattern_covers_what_it_spells_and_no_more() {
        let names = ["cart", "cart/ann", "cart/bob", "carts", "art/cart", "aa"];
        let covered = |pattern| names.into_iter().filter(|name| covers(pattern, name)).collect();
        let cases: [(&str, &[&str]); 8] = [
            ("*", &names),
            ("cart", &names[..3]),
            ("cart*", &names[..4]),
            ("cart/*", &names[1..3]),
            ("*/*n", &["cart/ann"]),
            ("*cart", &names[..3]),
            ("a*a", &["aa"]),
            ("a*a*a", &[]),
        ];
        for (pattern, expected) in cases {
            let found: Vec<&str> = covered(pattern);
            assert_eq!(found, expected, "{pattern}");
        }
    }
}
