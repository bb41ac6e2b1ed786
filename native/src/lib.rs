//! The native tier's compiler: a routine's ops and its profile to machine code, by Cranelift.
//!
//! [`ozk_kernel::tier`] says what native code has to do, and chooses what to compile.

use ozk_kernel::tier::Compiler;

std::cfg_select! {
    all(target_arch = "x86_64", unix) => {
        mod backend;
        mod executable;
        mod queue;
        mod thunks;
        mod translate;

        static COMPILER: Option<&dyn Compiler> = Some(&queue::Cranelift);
    }
    _ => {
        static COMPILER: Option<&dyn Compiler> = None;
    }
}

/// `None` on a platform for which there is none. It sets nothing up until it is given a job.
pub fn compiler() -> Option<&'static dyn Compiler> {
    COMPILER
}
