//! The epkml front end.

use ozk_source::{Compiled, Diagnostic, Loader, Sources};

/// The name and the Oz source of each file that compiled code calls.
pub const RUNTIME: &[(&str, &str)] = &[];

/// Compiles a file, with all that it names.
pub fn compile(name: &str, _bytes: &[u8], _loader: &dyn Loader) -> Compiled {
    Compiled::refused(Diagnostic::error(format!("{name}: ozk cannot read epkml")), Sources::new())
}
