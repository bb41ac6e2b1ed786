//! The native tier's compiler: a routine's ops and its profile to machine code, by Cranelift.
//!
//! [`ozk_kernel::tier`] says what native code has to do, and chooses what to compile.

// On any other platform the crate is empty, and the interpreter runs everything.
#![cfg(all(target_arch = "x86_64", unix))]

mod backend;
mod executable;
mod queue;
mod thunks;
mod translate;

/// It sets nothing up until it is given a job.
pub static COMPILER: &dyn ozk_kernel::tier::Compiler = &queue::Cranelift;
