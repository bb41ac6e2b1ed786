//! The kernel's side of the native tier: what to compile and when, and going in and out of it.
//!
//! Machine code is a third form of code, derived from ops. It does just what the interpreter would
//! do with the same ops, to the unit of fuel and the word of memory. It can stop before any op,
//! with every frame written out, and the interpreter then goes on from there. So no run depends on
//! what has been compiled, or when, and images hold no machine code.
//!
//! Each routine's heat, profile and versions are kept beside its frozen code, so the programs that
//! share the code share those too. Code that has become hot is *watched* for a while, one op at a
//! time. The compiler leaves out what has not been seen. Native code that meets such a case has
//! *missed*: the interpreter takes over and is watched again, and enough misses lead to a new
//! version. After seven versions, the next leaves nothing out.
//!
//! To go in and out of native code takes as long as about 12 units of fuel. So a thread that stops
//! every few calls, as for messages, stays in the interpreter.

mod budget;
#[allow(unsafe_code)]
mod context;
#[allow(unsafe_code)]
mod driver;
#[allow(unsafe_code)]
mod job;
mod observer;
mod profile;
#[allow(unsafe_code)]
pub mod services;
mod state;
mod types;

pub(crate) use budget::{Alert, SHORT_RUN};
pub use budget::{Compiler, Mode, NativeBudget, Spending};
pub use context::{Context, Enter, LEFT, Reason, ResumeLayout, return_address};
pub(crate) use driver::take_over;
pub use job::{Compiled, Job, Subject};
pub use profile::{Few, Place, Profile, Seen, Site};
pub(crate) use state::TierState;
pub use types::Types;

pub use crate::machine::dynamic::EXACT;
pub use crate::machine::lookup::is_short_feature;
