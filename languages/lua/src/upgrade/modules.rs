//! A required file counts as part of the words of the definition that requires it.

use super::survey::Surveyor;
use crate::files::{Files, Required};
use ozk_source::digest::{Digest, join};
use ozk_store::{HashMap, HashSet};

/// For the name of each file that is compiled into the program, a hash of it and of those that it requires.
pub type Modules = HashMap<Vec<u8>, Digest>;

pub fn modules_of(files: &Files) -> Modules {
    let none = Modules::default();
    let own = |file: &'_ Required| {
        Surveyor::survey(&file.chunk, &none, |surveyor| surveyor.function(&file.chunk.main)).digest
    };
    let by_name: HashMap<&str, (&Required, Digest)> =
        files.required.iter().map(|file| (file.name.as_str(), (file, own(file)))).collect();
    let with_the_rest = |name: &str| {
        let mut pending = vec![name];
        let mut seen = HashSet::default();
        let mut digests = Vec::new();
        while let Some(name) = pending.pop() {
            if let Some((file, digest)) = by_name.get(name).filter(|_| seen.insert(name)) {
                digests.push(*digest);
                pending.extend(file.requires.iter().map(String::as_str));
            }
        }
        join(digests)
    };
    files
        .required
        .iter()
        .map(|file| (file.name.clone().into_bytes(), with_the_rest(&file.name)))
        .collect()
}
