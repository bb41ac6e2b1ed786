//! The patterns that one kell has used last, ready to use again.
//!
//! They count as its memory, and are dropped when it needs the room. A cache for the whole process
//! would make one kell's fuel depend on what the others do.

use super::Regex;

const MOST_PATTERNS: usize = 64;

#[derive(Default)]
pub struct Recent {
    /// Each with the bytes that it takes. The latest is last.
    patterns: Vec<(Box<Regex>, usize)>,
    bytes: usize,
}

impl Recent {
    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes it out, until [`Recent::keep`] gets it back.
    pub fn take(&mut self, pattern: &str) -> Option<Box<Regex>> {
        let index = self.patterns.iter().rposition(|(regex, _)| *regex.pattern == *pattern)?;
        Some(self.remove(index))
    }

    /// Drops the oldest until they all fit `most_bytes`, but never this one.
    pub fn keep(&mut self, regex: Box<Regex>, most_bytes: usize) {
        let bytes = regex.bytes();
        while !self.patterns.is_empty()
            && (self.patterns.len() == MOST_PATTERNS || self.bytes + bytes > most_bytes)
        {
            self.remove(0);
        }
        self.bytes += bytes;
        self.patterns.push((regex, bytes));
    }

    fn remove(&mut self, index: usize) -> Box<Regex> {
        let (regex, bytes) = self.patterns.remove(index);
        self.bytes -= bytes;
        regex
    }
}
