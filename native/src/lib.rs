//! The compiler of the native tier. It turns a routine's ops and its profile into machine code, by
//! Cranelift.
//!
//! This crate only translates. [`ozk_kernel::tier`] chooses what to compile, and says what native
//! code must do: just what the interpreter would do with the same ops, to the unit of fuel and the
//! word of memory. The code that it makes runs unchecked, so this crate and Cranelift are trusted.
//!
//! `queue` runs the jobs, `translate` writes Cranelift's instructions in SSA form, and `backend`
//! assembles them. Each function gets pages of its own from `executable`, so that it can be freed
//! by itself. Only Cranelift's back end for the host is built.

// On any other platform the crate is empty, and the interpreter runs everything.
#![cfg(all(target_arch = "x86_64", unix))]

mod backend;
mod executable;
mod queue;
mod thunks;
mod translate;

/// The compiler for the whole process. It sets nothing up until it is given a job.
pub static COMPILER: &dyn ozk_kernel::tier::Compiler = &queue::Cranelift;
