//! The reduction rules of Oz/K made executable, and the checks that hold the VM against them.
//!
//! The [`model`] shares the parser and the kernel syntax with the VM, and nothing else. The
//! [`explorer`] finds all that the model allows a program to do, and the [`differential`] tests
//! check that the VM does nothing more. The [`tiers`] tests hold native code against the interpreter.

pub mod differential;
pub mod explorer;
pub mod model;
pub mod tiers;
