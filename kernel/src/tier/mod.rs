//! The kernel's side of the native tier: what to compile and when, and going in and out of it.
//!
//! Native code does just what the interpreter would do with the same ops, to the unit of fuel and
//! the word of memory. It can stop before any op, with every frame written out, and the interpreter
//! then goes on from there. So no run depends on what has been compiled, or when.
//!
//! Code that has become hot is *watched* for a while, one op at a time. The compiler leaves out what
//! has not been seen. Native code that meets such a thing has *missed*: the interpreter takes over and is
//! watched again, and enough misses lead to a new version. The last version leaves nothing out.

#[allow(unsafe_code)]
mod context;
mod dossier;
#[allow(unsafe_code)]
mod driver;
#[allow(unsafe_code)]
mod job;
mod patron;
mod profile;
#[allow(unsafe_code)]
pub mod services;
mod sighting;
mod types;

pub use context::{Context, Enter, LEFT, Reason, ResumeLayout, return_address};
pub(crate) use dossier::Dossier;
pub(crate) use driver::take_over;
pub use job::{Compiled, Job, Subject};
pub(crate) use patron::{Alert, SHORT_RUN};
pub use patron::{Compiler, Mode, Patron, Spending};
pub use profile::{Few, Place, Profile, Seen, Site};
pub use types::Types;

pub use crate::machine::dynamic::EXACT;
pub use crate::machine::lookup::is_short_feature;
