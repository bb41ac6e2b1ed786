//! Which language a file is in. The ending of its name says, and any other ending means Oz.

mod list;

use crate::library::GLOBALS;
use crate::options::Settings;
pub use list::add_builtins;
use list::{FEATURES, LANGUAGES};
use ozk_kernel::Machine;
use ozk_kernel::definition::{Declared, Steps, as_given};
use ozk_kernel::machine::StackEntry;
use ozk_language::{CompileOptions, Extension, Language, Launch, Services, Upgrades};
use ozk_source::{Compiled, Diagnostic, Sources};
use std::path::Path;

/// Translates a program, with the files that it names, into the kernel language. Gives its
/// top-level definitions too, if its language has upgrades. With a plan, it is an upgrade.
pub fn translate(
    name: &str,
    source: &[u8],
    options: &CompileOptions,
    plan: Option<&Steps>,
) -> (Compiled, Option<Vec<Declared>>) {
    let ending = ending(name);
    if let Some(language) = with_ending(&ending) {
        let Some(upgrades) = &language.upgrades else {
            return ((language.compile)(name, source, options), None);
        };
        let (compiled, definitions) = (upgrades.compile)(name, source, options, plan);
        return (compiled, Some(definitions));
    }
    if FEATURES.contains(&ending.as_str()) {
        let message = format!("{name}: ozk was built without its feature `{ending}`");
        return (Compiled::refused(Diagnostic::error(message), Sources::new()), None);
    }
    let options =
        ozk_oz::Options { mode: ozk_oz::Mode::Program, globals: &GLOBALS, loader: options.loader };
    let (compiled, definitions) = ozk_oz::compile_upgradable(name, source, &options, plan);
    (compiled, Some(definitions))
}

/// Those of the program whose first file has this name.
pub fn services(name: &str) -> Services {
    with_ending(&ending(name)).map_or(Services::NONE, |language| language.services)
}

/// What the language of the file adds, if its values are not those of Oz.
pub fn extension(name: &str) -> Option<&'static Extension> {
    extension_with_ending(&ending(name))
}

pub fn extension_with_ending(ending: &str) -> Option<&'static Extension> {
    with_ending(ending)?.extension.as_ref()
}

/// Tells the root kell of a program in such a language how it was started.
pub fn prepare(extension: &Extension, root: &mut Machine, program: &str, settings: &Settings) {
    let variable = |name: &str| {
        settings.provisions.grants.allows_env(name).then(|| std::env::var(name).ok()).flatten()
    };
    let arguments = settings.arguments.as_deref().unwrap_or_default();
    (extension.prepare)(root, &Launch { program, arguments, variable: &variable });
}

/// Puts each frame in the terms of its language, and drops those that say nothing to an author.
pub fn restate(stack: &mut Vec<StackEntry>) {
    for extension in LANGUAGES.iter().filter_map(|language| language.extension.as_ref()) {
        stack.retain_mut(extension.view.frame);
    }
}

/// Of the program whose first file has this name. Oz has no descriptor.
pub fn upgrades(name: &str) -> Option<&'static Upgrades> {
    with_ending(&ending(name))?.upgrades.as_ref()
}

fn with_ending(ending: &str) -> Option<&'static Language> {
    LANGUAGES.iter().find(|language| language.ending == ending)
}

fn ending(name: &str) -> String {
    Path::new(as_given(name)).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
