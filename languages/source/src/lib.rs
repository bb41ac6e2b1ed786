//! What every front end shares: decoding, places, diagnostics, limits, tokens, scopes, and the
//! writing of kernel code and of exports. Nothing here does I/O.

mod compiled;
mod decode;
mod diagnostic;
pub mod digest;
mod effort;
pub mod emit;
pub mod exports;
mod loader;
mod nesting;
pub mod parse;
mod render;
mod scope;
mod sources;
mod suggest;
pub mod tokens;
pub mod uses;

pub use compiled::{Compiled, depth_error};
pub use decode::{decode, with_line_feeds};
pub use diagnostic::{Diagnostic, Label, Severity};
pub use effort::{Effort, Exhausted};
pub use loader::{ForeignModule, Importer, Loader, NoFiles, resolve};
pub use nesting::{KERNEL_DEPTH_LIMIT, NESTING_LIMIT, discard, nests_too_deeply};
pub use ozk_kernel::syntax::deeper;
pub use scope::{Scope, ScopeMark};
pub use sources::{FileId, SIZE_LIMIT, Sources, Span};
pub use suggest::near_miss;
