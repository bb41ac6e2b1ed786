//! The everyday library: regular expressions, hashes, codings, dates and formatting.
//!
//! It works on Rust's strings, bytes and numbers, and knows no language's values or syntax, so the
//! builtins of any language can call it. Work that the size of its input does not tell in advance
//! is charged to a [`Meter`](crate::print::Meter). The caller pays for the rest.

pub mod coding;
pub mod date;
pub mod format;
pub mod hash;
pub mod regex;

/// Why an input is refused, as a phrase for its user.
#[derive(Debug, PartialEq, Eq)]
pub struct Malformed(pub String);

impl Malformed {
    fn because(reason: impl std::fmt::Display) -> Malformed {
        Malformed(reason.to_string())
    }
}

/// Why metered work has no result.
#[derive(Debug)]
pub enum Failure<R> {
    Malformed(Malformed),
    /// The meter has refused.
    Refused(R),
}

impl<R> From<Malformed> for Failure<R> {
    fn from(reason: Malformed) -> Failure<R> {
        Failure::Malformed(reason)
    }
}
