//! Makes hostile source texts, images and data, and tries them. Each must be refused, or run within its
//! limits: none may panic or hang.
//!
//! The targets in `fuzz/` only call this crate, so the ordinary tests keep their code working.

pub mod chain;
mod changes;
#[allow(dead_code)]
#[path = "../../../pickler/src/format/mod.rs"]
mod format;
pub mod image;
pub mod json;
pub mod lua;
pub mod seeds;
pub mod source;
pub mod trial;
pub mod upgrade;
pub mod xml;

// `format` expects it here.
use ozk_pickler::Usage;
