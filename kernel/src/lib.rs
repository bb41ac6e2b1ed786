//! The kernel language, its code, and the machine that runs one kell.
//!
//! A front end makes a [`syntax::Program`]. [`compile`] turns that into [`portable`] code, which is
//! what images hold. [`code::link`] verifies it and derives *ops*, and a [`Machine`] runs those.
//! The [`tier`] has hot ops compiled to machine code. [`prices`] says what all work costs in fuel.
//!
//! Three rules hold throughout:
//!
//! - The kernel does no I/O, and knows no other kell. A machine runs for a while, and returns why
//!   it has stopped.
//! - No guest state is on the Rust stack, and no traversal of guest data recurses. So a thread can
//!   be stopped, collected and saved between any two instructions.
//! - A builtin never calls Oz. Higher-order code is in the [`Library`].
//!
//! # `unsafe`
//!
//! The interpreter reads frames and code without checks. It relies on the verifier, which shows
//! that each local is in range and is written before it is read, and on the lowering, which keeps
//! ops inside their frame and routine. The compilers are not trusted, since their code is verified.
//! The rest of the machine, and the builtins, must keep [the rule for holding a
//! value](ozk_store#the-rule-for-holding-a-value).
//!
//! Rust checks a reference to code: [`code::routine_of`] borrows a store, and a frame borrows its
//! stack, so neither lasts across a collection. That the store is the value's own is still the
//! caller's word. The functions that drop such a borrow are `unsafe`.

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
