//! The library compiles cleanly, and what it exports is documented.

use ozk_kernel::Library;
use ozk_oz::library::{INTERNAL, LIBRARY};
use ozk_oz::{Mode, Options};
use ozk_source::NoFiles;
use std::collections::{BTreeMap, HashSet};

use crate::{report, well_formed};

const PAGES: [&str; 6] = ["library", "everyday", "values", "system", "kells", "checkpoints"];

/// Each global, with the features that it has if it is a module.
fn exports() -> BTreeMap<String, Vec<String>> {
    let (mut library, mut exports) = (Library::default(), BTreeMap::new());
    for (file, source) in LIBRARY {
        let globals: Vec<String> = library.names().map(String::from).collect();
        let options = Options { mode: Mode::Library, globals: &globals, loader: &NoFiles };
        let compiled = ozk_oz::compile(file, source.as_bytes(), &options);
        assert_eq!(report(&compiled), "");
        let program = compiled.program.unwrap();
        well_formed::check(&program);
        let unit = ozk_kernel::compile(&program, &library).unwrap();
        for name in library.add_unit(unit).unwrap().names.clone() {
            let (value, name) = (library.get(&name).unwrap(), name.into_owned());
            let fields = value.as_record().into_iter().flat_map(|module| module.entries());
            let features = fields.map(|(feature, _)| feature.as_atom().unwrap().to_string());
            assert!(exports.insert(name.clone(), features.collect()).is_none(), "two of {name}");
        }
    }
    exports
}

#[test]
fn every_export_is_documented() {
    let mut exports = exports();
    let read = |page| {
        std::fs::read_to_string(format!("{}/../../docs/{page}.md", env!("CARGO_MANIFEST_DIR")))
    };
    let pages = PAGES.map(|page| read(page).unwrap()).concat();
    let is_word = |c: char| c.is_alphanumeric();
    let words: HashSet<&str> = pages.split(|c| !is_word(c)).collect();
    exports.retain(|name, _| !INTERNAL.contains(&name.as_str()));
    let names = exports.iter().flat_map(|(name, features)| features.iter().chain([name]));
    let missing: Vec<_> =
        names.filter(|name| name.chars().all(is_word) && !words.contains(name.as_str())).collect();
    assert!(missing.is_empty(), "no page mentions {missing:?}");
}
