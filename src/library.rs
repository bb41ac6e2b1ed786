//! The library, as the build script has compiled it.

use ozk_kernel::{Library, Module};
use std::sync::LazyLock;

/// The names and the code of each module.
const MODULES: &[(&[&str], &[u8])] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// The start of the file names in the library's stack frames.
pub const FILE_PREFIX: &str = "<library>/";

pub static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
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
