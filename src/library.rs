//! The library, as the build script has compiled it.

use ozk_kernel::{Library, Module};
use std::sync::LazyLock;

/// The names and the code of each module.
const MODULES: &[(&[&str], &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

pub static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    crate::languages::add_builtins();
    Library::share(|| &LIBRARY);
    let mut library = Library::default();
    for &(names, unit) in MODULES {
        library.add(Module {
            names: names.iter().map(|&name| name.into()).collect(),
            unit: unit.into(),
        });
    }
    library
});

/// What an Oz program may name. The support of each other language has a name in lower case.
pub static GLOBALS: LazyLock<Vec<String>> = LazyLock::new(|| {
    LIBRARY.names().filter(|name| !name.starts_with(char::is_lowercase)).map(String::from).collect()
});

#[cfg(all(
    test,
    feature = "lua",
    feature = "iota",
    feature = "dl",
    feature = "ini",
    feature = "epkml"
))]
mod tests {
    use super::LIBRARY;
    use ozk_kernel::code::arity_of;
    use ozk_store::Value;
    use std::collections::BTreeSet;

    /// A line for the path, with a procedure's arity, and for the paths below it.
    fn list(path: String, value: Value, lines: &mut BTreeSet<String>) {
        let record = value.as_record().filter(|_| value.is_shaped_record());
        let entries = record.filter(|_| path.matches('.').count() < 2).map(|r| r.entries());
        for (feature, field) in entries.into_iter().flatten() {
            if let Some(feature) = feature.as_atom() {
                list(format!("{path}.{}", &*feature), field, lines);
            }
        }
        let arity = arity_of(value).map(|arity| format!(" {arity}"));
        lines.insert(path + &arity.unwrap_or_default());
    }

    /// Programs and images name these, so a released line stays for good.
    #[test]
    fn the_paths_are_those_that_are_listed() {
        let mut found = BTreeSet::new();
        LIBRARY.names().for_each(|name| list(name.into(), LIBRARY.get(name).unwrap(), &mut found));
        let listed = include_str!("../tests/released/library.txt").lines().map(String::from);
        let listed: BTreeSet<String> = listed.collect();
        let gone: Vec<_> = listed.difference(&found).collect();
        assert!(gone.is_empty(), "released paths are gone: {gone:?}");
        let new: String = found.difference(&listed).map(|line| format!("{line}\n")).collect();
        assert!(new.is_empty(), "add these to tests/released/library.txt:\n{new}");
    }
}
