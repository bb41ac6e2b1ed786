//! Which language a file is in. The ending of its name says, and any other ending means Oz.

mod list;

use crate::library::GLOBALS;
pub use list::add_builtins;
use list::{FEATURES, LANGUAGES};
use ozk_kernel::definition::Declared;
use ozk_language::{CompileOptions, Language, Services};
use ozk_source::{Compiled, Diagnostic, Sources};
use std::path::Path;

/// Translates a program, with the files that it names, into the kernel language. Gives its
/// top-level definitions too, if its language has upgrades.
pub fn translate(
    name: &str,
    source: &[u8],
    options: &CompileOptions,
) -> (Compiled, Option<Vec<Declared>>) {
    let ending = ending(name);
    if let Some(language) = with_ending(&ending) {
        return ((language.compile)(name, source, options), None);
    }
    if FEATURES.contains(&ending.as_str()) {
        let message = format!("{name}: ozk was built without its feature `{ending}`");
        return (Compiled::refused(Diagnostic::error(message), Sources::new()), None);
    }
    let options =
        ozk_oz::Options { mode: ozk_oz::Mode::Program, globals: &GLOBALS, loader: options.loader };
    let (compiled, definitions) = ozk_oz::compile_upgradable(name, source, &options, None);
    (compiled, Some(definitions))
}

/// Those of the program whose first file has this name.
pub fn services(name: &str) -> Services {
    with_ending(&ending(name)).map_or(Services::NONE, |language| language.services)
}

fn with_ending(ending: &str) -> Option<&'static Language> {
    LANGUAGES.iter().find(|language| language.ending == ending)
}

fn ending(name: &str) -> String {
    Path::new(name).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
