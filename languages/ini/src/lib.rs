//! The INI front end: from source text to the kernel language.
//!
//! The checker resolves names and infers types. Lowering makes a function of each function, with
//! a cell for each variable and a loop over its rules; events are the run-time support's work.
//!
//! That support, in `runtime/`, is one global, `ini`, which Oz programs cannot name. The crate is behind
//! the feature `ini` of `ozk`. Regular expressions are in `services`, behind this crate's feature of that
//! name, which keeps the host out of the build script.

mod bindings;
mod check;
mod imports;
mod lexer;
mod library;
mod lower;
mod parser;
#[cfg(feature = "services")]
mod services;
mod syntax;
mod types;
mod wording;

use ozk_language::{Language, Services};
use ozk_source::{Compiled, Loader, Sources};

use syntax::Function;

pub const LANGUAGE: Language = Language {
    ending: "ini",
    compile: |name, bytes, options| compile(name, bytes, options.loader),
    runtime: concat!(
        "local\n",
        include_str!("../runtime/values.oz"),
        include_str!("../runtime/parts.oz"),
        include_str!("../runtime/numbers.oz"),
        include_str!("../runtime/printing.oz"),
        include_str!("../runtime/rules.oz"),
        include_str!("../runtime/events.oz"),
        include_str!("../runtime/cron.oz"),
        include_str!("../runtime/bindings.oz"),
        include_str!("../runtime/hosted.oz"),
        include_str!("../runtime/functions.oz"),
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

/// Compiles a file, with all that it imports.
pub fn compile(name: &str, bytes: &[u8], loader: &dyn Loader) -> Compiled {
    let mut sources = Sources::new();
    let lowered = imports::program(name, bytes, &mut sources, loader).and_then(|program| {
        let (findings, signatures) = check::program(&program, &sources, loader.host_functions())?;
        Ok((lower::program(&program, &findings, signatures, &sources), program))
    });
    match lowered {
        Ok(((main, variables), program)) => {
            let has_main = program.functions.iter().any(Function::is_main);
            let has_exports = program.functions.len() > usize::from(has_main);
            let finish = if has_exports { Compiled::with_exports } else { Compiled::script };
            let mut compiled = finish(main, variables, sources);
            compiled.cannot_run = (!has_main).then_some("there is no `main` to run");
            compiled.diagnostics.extend(program.warnings);
            compiled
        }
        Err(error) => Compiled::refused(error, sources),
    }
}
