//! `ozk._native`, under the Python package in `python/ozk`, which has the API and its docs.
//!
//! No thread holds the interpreter's lock while it waits for anything of ozk's, so ozk's threads
//! may always wait for that lock. The module uses only ozk's public API, and its one `unsafe`
//! function, `interpreter::call`, stops a thread that Python's exit would unwind.
//!
//! | Module | Job |
//! | --- | --- |
//! | `program`, `component`, `call`, `options` | the classes that the package wraps |
//! | `values`, `errors` | conversions |
//! | `functions`, `link`, `streams`, `courier` | the ways in which a guest reaches Python |
//! | `interpreter`, `fork` | the interpreter's lock, signals, the exit, and forks |

mod call;
mod component;
mod courier;
mod errors;
mod fork;
mod functions;
mod interpreter;
mod link;
mod options;
mod program;
mod streams;
mod values;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        call::Call,
        component::Component,
        fork::{after_fork, before_fork},
        functions::{Caller, Reply},
        interpreter::{before_exit, install},
        options::{Options, Secret},
        program::{
            Program, fold_image, inspect_image, read_image, resume_image, upgrade_image,
            write_image,
        },
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
