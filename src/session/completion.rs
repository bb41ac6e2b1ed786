//! Completing a word at the prompt.

use super::Session;
use crate::library::{GLOBALS, LIBRARY};
use ozk_kernel::print;
use ozk_oz::library::INTERNAL;
use ozk_store::Value;

const FEATURE_TEXT: print::Limits = print::Limits { depth: 1, width: 1, bytes: 256 };

impl Session {
    /// The keywords and variables that start with `word`, in order. For a word with dots, such as
    /// `List.fo`, they are the features of that module or declared record: `List.foldL` and so on.
    pub fn completions(&self, word: &str) -> Vec<String> {
        let mut found: Vec<String> = match word.rsplit_once('.') {
            _ if let Some(own) = self.extension => {
                let word = word.to_owned();
                let found = self.root.with_root(move |root| (own.prompt.completions)(root, &word));
                found.unwrap_or_default()
            }
            Some((path, _)) => {
                self.features(path).iter().map(|feature| format!("{path}.{feature}")).collect()
            }
            None => {
                let globals = GLOBALS.iter().filter(|name| !INTERNAL.contains(&name.as_str()));
                let keywords = ozk_oz::KEYWORDS.iter().map(|keyword| keyword.to_string());
                self.declared.iter().chain(globals).cloned().chain(keywords).collect()
            }
        };
        found.retain(|candidate| candidate.starts_with(word));
        found.sort();
        found.dedup();
        found
    }

    fn features(&self, path: &str) -> Vec<String> {
        let variable = path.split('.').next().unwrap_or(path);
        if !self.declared.iter().any(|name| name == variable) {
            return features_of(LIBRARY.get(if path == "Open" { "OpenModule" } else { path }));
        }
        let path = path.to_owned();
        let features = self.root.with_root(move |machine| {
            let select = |record: Value, feature| record.resolve().as_record()?.get_named(feature);
            features_of(path.split('.').try_fold(machine.kept, select))
        });
        features.unwrap_or_default()
    }
}

/// The atoms among a record's features, with quotes where they need them.
fn features_of(value: Option<Value>) -> Vec<String> {
    let record = value.and_then(|value| value.resolve().as_record());
    let features = record.into_iter().flat_map(|record| record.entries()).map(|entry| entry.0);
    features
        .filter(|feature| feature.is_atom())
        .map(|atom| print::show(atom, FEATURE_TEXT))
        .collect()
}
