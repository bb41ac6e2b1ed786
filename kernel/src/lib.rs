//! The kernel language, its code, and the machine that runs one kell.
//!
//! A front end makes a [`syntax::Program`]; [`compile`] turns that into [`portable`] code;
//! [`code::link`] checks it and derives the executable form; a [`Machine`] runs it. The kernel
//! does no I/O and knows no other kell: it runs a slice, and returns why it stopped.

pub mod builtins;
pub mod code;
mod compile;
pub mod definition;
pub mod everyday;
pub mod json_form;
pub mod kell;
mod library;
pub mod machine;
mod pieces;
pub mod portable;
pub mod prices;
pub mod print;
pub mod syntax;
pub mod tier;
pub mod values;

pub use compile::{CompileError, compile, compile_within};
pub use library::{Library, Module};
pub use machine::Machine;
