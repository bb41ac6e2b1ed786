//! The INI front end: from source text to the kernel language.
//!
//! The checker resolves names and infers types. Lowering makes a function of each function, with
//! a cell for each variable and a loop over its rules; events are the run-time support's work.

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

pub const LANGUAGE: Language = Language {
    ending: "ini",
    compile: |name, bytes, options| compile(name, bytes, options.loader),
    runtime: concat!(
        "local\n",
        include_str!("../runtime/values.oz"),
        include_str!("../runtime/numbers.oz"),
        include_str!("../runtime/printing.oz"),
        include_str!("../runtime/rules.oz"),
        include_str!("../runtime/events.oz"),
        include_str!("../runtime/cron.oz"),
        include_str!("../runtime/bindings.oz"),
        include_str!("../runtime/hosted.oz"),
        include_str!("../runtime/functions.oz"),
        "in\n",
        include_str!("../runtime/exports.oz"),
        "end\n",
    ),
    #[cfg(feature = "services")]
    services: Services { gates: services::gates },
    #[cfg(not(feature = "services"))]
    services: Services::NONE,
};

/// Compiles a file, with all that it imports.
pub fn compile(name: &str, bytes: &[u8], loader: &dyn Loader) -> Compiled {
    let mut sources = Sources::new();
    let lowered = imports::program(name, bytes, &mut sources, loader).and_then(|program| {
        let findings = check::program(&program, &sources, loader.host_functions())?;
        Ok((lower::program(&program, &findings, &sources), program.warnings))
    });
    match lowered {
        Ok(((main, variables), warnings)) => {
            let mut compiled = Compiled::script(main, variables, sources);
            compiled.diagnostics.extend(warnings);
            compiled
        }
        Err(error) => Compiled::refused(error, sources),
    }
}
