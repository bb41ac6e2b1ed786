//! The front ends, and which one a file is for.

use crate::library::GLOBALS;
use ozk_source::Loader;

pub struct Options<'a> {
    pub loader: &'a dyn Loader,
}

/// Translates a program, with the files that it names, into the kernel language.
pub fn translate(name: &str, source: &[u8], options: &Options) -> ozk_oz::Compiled {
    let (mode, loader) = (ozk_oz::Mode::Program, options.loader);
    ozk_oz::compile(name, source, &ozk_oz::Options { mode, globals: &GLOBALS, loader })
}
