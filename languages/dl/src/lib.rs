//! The DL front end: from XML to the kernel language.
//!
//! Reading resolves local names and evaluates types, checking infers the rest, and lowering
//! makes code that tests each value before it takes it apart, so it can run unchecked too.
//!
//! The run-time support in `runtime/` is one global, `dl`, which Oz programs cannot name. The crate
//! is behind the feature `dl` of `ozk`.

mod check;
mod exports;
mod lower;
mod read;
mod syntax;
mod types;

use ozk_language::{Language, Services};
use ozk_source::{Compiled, Loader, Sources};

pub const LANGUAGE: Language = Language {
    ending: "dl",
    compile: |name, bytes, options| {
        compile(name, bytes, &Options { untyped: options.untyped, loader: options.loader })
    },
    runtime: concat!(
        "local\n",
        include_str!("../runtime/values.oz"),
        include_str!("../runtime/calls.oz"),
        "in\n",
        include_str!("../runtime/exports.oz"),
        "end\n",
    ),
    extension: None,
    upgrades: None,
    #[cfg(feature = "services")]
    services: Services { gates: |_| vec![ozk_xml::services::gate()] },
    #[cfg(not(feature = "services"))]
    services: Services::NONE,
};

pub struct Options<'a> {
    /// Leaves out the type checker. What it would have refused fails when it is reached.
    pub untyped: bool,
    pub loader: &'a dyn Loader,
}

/// Compiles a file, with all that it loads.
pub fn compile(name: &str, bytes: &[u8], options: &Options) -> Compiled {
    let mut sources = Sources::new();
    let checked = read::program(name, bytes, &mut sources, options).and_then(|mut program| {
        if !options.untyped {
            check::program(&mut program)?;
        }
        Ok(program)
    });
    match checked {
        Ok(program) => {
            let mut compiled = lower::program(&program, options.untyped, sources);
            compiled.diagnostics.extend(program.warning);
            compiled
        }
        Err(error) => Compiled::refused(error, sources),
    }
}
