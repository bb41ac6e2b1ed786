//! The front ends, and which one a file is for.

use crate::library::GLOBALS;
use ozk_source::{Compiled, Diagnostic, Loader, Sources};
use std::path::Path;

pub struct Options<'a> {
    pub loader: &'a dyn Loader,
}

/// Translates a program, with the files that it names, into the kernel language. The ending of
/// `name` gives its language, and any other ending means Oz.
pub fn translate(name: &str, source: &[u8], options: &Options) -> Compiled {
    let ending = Path::new(name).extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let loader = options.loader;
    match ending.as_str() {
        #[cfg(feature = "iota")]
        "iota" => ozk_iota::compile(name, source),
        #[cfg(feature = "dl")]
        "dl" => ozk_dl::compile(name, source, &ozk_dl::Options { untyped: false, loader }),
        left_out if ["iota", "dl"].contains(&left_out) => {
            let message = format!("{name}: ozk was built without its feature `{left_out}`");
            Compiled::refused(Diagnostic::error(message), Sources::new())
        }
        _ => {
            let mode = ozk_oz::Mode::Program;
            ozk_oz::compile(name, source, &ozk_oz::Options { mode, globals: &GLOBALS, loader })
        }
    }
}
