//! Source text and diagnostics, shared by every front end. Nothing here does I/O.

mod decode;
mod diagnostic;
mod loader;
mod nesting;
mod render;
mod sources;
mod suggest;

pub use decode::decode;
pub use diagnostic::{Diagnostic, Label, Severity};
pub use loader::{Loader, NoFiles, resolve};
pub use nesting::{KERNEL_DEPTH_LIMIT, NESTING_LIMIT, discard, too_deep};
pub use ozk_kernel::syntax::deeper;
pub use sources::{FileId, SIZE_LIMIT, Sources, Span};
pub use suggest::near_miss;
