//! The kernel language, its code and its machine.

pub mod syntax;
