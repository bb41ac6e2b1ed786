//! Hashes of definitions, by which an upgrade tells whether one has changed.
//!
//! Images keep them, so what is hashed must never change: the text of each word, and a zero.

use std::collections::{BTreeSet, HashMap};

use ozk_source::digest::{Digest, Hasher, finish, join};
use ozk_source::{Sources, Span};

use crate::lexer::Token;
use crate::lower::Lowering;

/// The words of the first file, with those that it inserts.
#[derive(Default)]
pub struct Words {
    spans: Vec<Span>,
    /// Their indices, in the order of their places.
    sorted: Vec<u32>,
}

impl Words {
    pub fn new(tokens: &[Token]) -> Words {
        let spans: Vec<Span> = tokens.iter().map(|token| token.span).collect();
        let mut sorted: Vec<u32> = (0..spans.len() as u32).collect();
        sorted.sort_by_key(|&index| spans[index as usize]);
        Words { spans, sorted }
    }

    /// From the first word in `span` to the last, with any that are inserted between them.
    fn within(&self, span: Span) -> &[Span] {
        let before = |offset: u32| {
            self.sorted.partition_point(|&index| {
                let word = self.spans[index as usize];
                (word.file, word.start) < (span.file, offset)
            })
        };
        let inside = &self.sorted[before(span.start)..before(span.end)];
        let range = inside.first().zip(inside.last());
        range
            .and_then(|(&first, &last)| self.spans.get(first as usize..=last as usize))
            .unwrap_or_default()
    }
}

pub fn of_words(words: impl Iterator<Item = Span>, sources: &Sources) -> Digest {
    let mut hasher = Hasher::new();
    for word in words {
        hasher.update(sources.text(word.file)[word.range()].as_bytes()).update(&[0]);
    }
    finish(&hasher)
}

/// An imported file's own hash, and the paths that it imports.
pub type Imported = HashMap<String, (Digest, Vec<String>)>;

/// The hash of a file and all that it imports in turn. Paths do not count, since a new version may
/// be elsewhere.
fn of_import(path: &str, files: &Imported) -> Digest {
    let mut pending = vec![path];
    let mut seen = BTreeSet::new();
    let mut digests = BTreeSet::new();
    while let Some(path) = pending.pop() {
        if let Some((digest, imports)) = files.get(path)
            && seen.insert(path)
        {
            digests.insert(*digest);
            pending.extend(imports.iter().map(String::as_str));
        }
    }
    join(files.get(path).map(|file| file.0).into_iter().chain(digests))
}

impl Lowering<'_> {
    pub(in crate::lower) fn digest(&self, span: Span) -> Digest {
        let words = self.top.iter().flat_map(|top| top.words.within(span));
        of_words(words.copied(), &self.sources)
    }

    /// Gives each imported file's definition its hash. Call it once every file has been read.
    pub(in crate::lower) fn digest_imports(&mut self) {
        let Some(top) = &mut self.top else { return };
        let mut known = HashMap::new();
        for (definition, path) in &top.imports {
            let digest =
                known.entry(path).or_insert_with(|| of_import(path, &self.modules.imported));
            top.definitions[*definition].hash = *digest;
        }
    }
}
