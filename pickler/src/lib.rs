//! Images of kells and of values: write, check, mark, rename, read.
//!
//! An image holds no address and nothing derived, and is hostile input when it is read. The
//! entry points serve the builtins of the same names: each pays from the calling machine's
//! fuel, stays within its memory, and gives what that builtin gives.

mod allowance;
mod archive;
mod chain;
mod deadlocks;
mod facts;
mod file;
mod format;
mod item;
mod marks;
mod packed;
mod parts;
mod program;
mod read;
mod restore;
mod save;
mod turns;
mod units;
mod write;

pub use allowance::Allowance;
pub use chain::{Chain, ChainCapture, Loader, SEAL_AT, is_chain, seal_for, weights};
pub use facts::{
    Authorship, FileTimes, Fingerprint, Job, Program, SavedFile, SavedHandle, Surroundings, Version,
};
pub use file::{GLANCE_BYTES, Glance, glance, is_image};
pub use marks::mark;
pub use ozk_kernel::kell::{Rule, Usage};
pub use parts::{EndedPart, Part, PendingOffer, Unpacked};
pub use program::{Capture, Holds, Refusal, Restored, Sections, job_of, restore};
pub use restore::{unpack, unpickle};
pub use save::{pack, pickle};

use ozk_kernel::Machine;
use ozk_kernel::machine::Fault;
use ozk_kernel::prices::Rate;

#[derive(Debug)]
enum Error {
    /// The image cannot be read or written, for this reason.
    Image(String),
    /// It would take at least this many bytes, which is more than there is room for.
    NoRoom(usize),
    Fault(Fault),
}

type Result<T> = std::result::Result<T, Error>;

fn damaged<T>(what: &str) -> Result<T> {
    Err(Error::Image(format!("it is damaged: {what}")))
}

impl From<ozk_kernel::portable::Invalid> for Error {
    fn from(invalid: ozk_kernel::portable::Invalid) -> Error {
        Error::Image(format!("its code cannot be run: {invalid}"))
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        Error::Fault(fault)
    }
}

impl Error {
    fn into_fault(self, machine: &mut Machine) -> Fault {
        match self {
            Error::Image(reason) => {
                let reason = machine.store.atom(&reason);
                machine.kernel_error("image", &[reason])
            }
            Error::NoRoom(bytes) => Fault::Memory(bytes),
            Error::Fault(fault) => fault,
        }
    }
}

fn pay_for(machine: &mut Machine, rate: Rate, count: usize) -> Result<()> {
    Ok(machine.pay(rate.of(count))?)
}
