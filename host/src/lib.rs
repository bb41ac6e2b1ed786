//! What the operating system serves behind gates: the console, files, sockets, HTTP, the
//! environment and the embedder's functions, as far as the [`Grants`] allow.
//!
//! One [`System`] serves one program. It knows no language and no source text: the gates that do
//! come in as [`Extensions`], each with a `Service`. The library's system modules are the
//! services' clients, but a guest may send anything on a gate that is open to it, so a service
//! trusts no request. All authority is such a gate.
//!
//! This crate has no `unsafe`, and yet is trusted for memory safety. A `Value` is a bare address
//! that is good only while its message or store lives, so a service must not keep one any longer.

mod address;
mod alarm;
mod arguments;
mod call;
mod caller;
mod channel;
mod checked_path;
mod console;
mod dry_run;
mod environment;
mod file_calls;
mod files;
mod function_threads;
mod functions;
mod grants;
mod handles;
#[cfg(feature = "http")]
pub mod http;
mod job;
mod lane;
mod ledger;
mod net;
mod per_process;
mod platform;
mod private;
mod provisions;
mod room;
mod system;
mod tasks;
mod text;
mod threads;

pub use alarm::Alarm;
pub use caller::{current_origin, is_in_a_quick_function, on_behalf_of};
pub use checked_path::{CheckedPath, Opening};
pub use console::Console;
pub use file_calls::FileCalls;
pub use functions::{Conversion, Function, FunctionError, Inline, Task};
pub use grants::{Access, Grants};
pub use job::Purpose;
pub use ledger::{Unsynced, keeper_of};
pub use per_process::{PerProcess, note_fork};
pub use provisions::{Bounds, Provisions};
pub use system::{Extensions, System};
pub use threads::spawn;

/// For writing the service of a gate.
pub mod service {
    pub use crate::call::{
        Call, INVALID, Service, denial, permission_error, reason, refusal, unknown_operation,
    };
    pub use crate::files::SourceFiles;

    /// Services, each under the name of its gate.
    pub type Gates = Vec<(&'static str, std::sync::Arc<dyn Service>)>;
}

/// For holding the file of an image against other processes.
pub mod claim {
    pub use crate::platform::{LOCK_PATIENCE, identity, lock_alone, make_private};
}

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No service leaves its state half changed, so one that has panicked need not stop the others.
fn locked<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
