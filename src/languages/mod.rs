//! The front ends, and which one a file is for.

#[cfg(feature = "ini")]
mod ini;
#[cfg(feature = "iota")]
mod iota;

use crate::host::{Grants, Service};
use crate::library::GLOBALS;
use ozk_oz::definitions::Definition;
use ozk_source::{Compiled, Diagnostic, Loader, Sources};
use std::path::Path;
use std::sync::Arc;

pub struct Options<'a> {
    pub loader: &'a dyn Loader,
    #[cfg_attr(not(feature = "dl"), expect(dead_code, reason = "only DL can do without types"))]
    pub untyped: bool,
}

/// Translates a program, with the files that it names, into the kernel language. The ending of
/// `name` gives its language, and any other ending means Oz. Gives its top-level definitions too,
/// if its language has upgrades.
pub fn translate(
    name: &str,
    source: &[u8],
    options: &Options,
) -> (Compiled, Option<Vec<Definition>>) {
    let loader = options.loader;
    let compiled = match ending(name).as_str() {
        #[cfg(feature = "iota")]
        "iota" => ozk_iota::compile(name, source),
        #[cfg(feature = "dl")]
        "dl" => {
            ozk_dl::compile(name, source, &ozk_dl::Options { untyped: options.untyped, loader })
        }
        #[cfg(feature = "ini")]
        "ini" => ozk_ini::compile(name, source, loader),
        #[cfg(feature = "epkml")]
        "epkml" => ozk_epkml::compile(name, source),
        left_out if ["iota", "dl", "ini", "epkml"].contains(&left_out) => {
            let message = format!("{name}: ozk was built without its feature `{left_out}`");
            Compiled::refused(Diagnostic::error(message), Sources::new())
        }
        _ => {
            let options =
                ozk_oz::Options { mode: ozk_oz::Mode::Program, globals: &GLOBALS, loader };
            let (compiled, definitions) = ozk_oz::compile_upgradable(name, source, &options, None);
            return (compiled, Some(definitions));
        }
    };
    (compiled, None)
}

fn ending(name: &str) -> String {
    Path::new(name).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The gates that the languages' own libraries call, for the program whose first file has this name.
/// Each that is given here is open for the root kell.
#[cfg_attr(not(feature = "iota"), expect(unused_variables, reason = "only Iota's needs a grant"))]
pub fn services(grants: &Grants, name: &str) -> Vec<(&'static str, Arc<dyn Service>)> {
    match ending(name).as_str() {
        #[cfg(feature = "ini")]
        "ini" => vec![(ini::GATE, Arc::new(ini::Patterns::default()))],
        #[cfg(feature = "iota")]
        "iota" if grants.has_net() => vec![(iota::GATE, Arc::new(iota::Http::new(grants)))],
        _ => Vec::new(),
    }
}
