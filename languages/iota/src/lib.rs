//! The Iota front end: from source text to the kernel language.
//!
//! The parser leaves the content of markup as it is written. The checker groups it by its types
//! and resolves names, and lowering makes functions of functions and procedures of processes.
//!
//! The run-time support in `runtime/` is one global, `iota`, which Oz programs cannot name. The crate
//! is behind the feature `iota` of `ozk`. Requests to devices are in `services`, behind this crate's
//! feature of that name, which keeps the host out of the build script.

mod check;
mod lexer;
mod library;
mod lower;
mod operators;
mod parser;
#[cfg(feature = "services")]
mod services;
mod syntax;
mod types;

use ozk_language::{Language, Services};
use ozk_source::{Compiled, Sources};

pub const LANGUAGE: Language = Language {
    ending: "iota",
    compile: |name, bytes, _| compile(name, bytes),
    runtime: concat!(
        "local\n",
        include_str!("../runtime/values.oz"),
        include_str!("../runtime/printing.oz"),
        include_str!("../runtime/processes.oz"),
        include_str!("../runtime/library.oz"),
        include_str!("../runtime/calls.oz"),
        "in\n",
        include_str!("../runtime/exports.oz"),
        "end\n",
    ),
    extension: None,
    upgrades: None,
    #[cfg(feature = "services")]
    services: Services { gates: services::gates },
    #[cfg(not(feature = "services"))]
    services: Services::NONE,
};

pub fn compile(name: &str, bytes: &[u8]) -> Compiled {
    let mut sources = Sources::new();
    let lowered = sources.add(name, bytes).and_then(|file| {
        let (mut tree, main) = parser::program(file, sources.text(file))?;
        let findings = check::program(&mut tree, main)?;
        let has_exports = !findings.exports.is_empty();
        Ok((lower::program(&tree, &findings, main, &sources), has_exports))
    });
    match lowered {
        Ok(((main, variables), has_exports)) => {
            let finish = if has_exports { Compiled::with_exports } else { Compiled::script };
            finish(main, variables, sources)
        }
        Err(error) => Compiled::refused(error, sources),
    }
}
