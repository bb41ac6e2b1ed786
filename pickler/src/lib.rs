//! Writes, checks, marks, renames and reads images of values, of kells and of whole programs.
//!
//! [`pack`], [`unpack`], [`mark`], [`pickle`] and [`unpickle`] serve the builtins of those names.
//! Each pays from the calling machine's fuel, and stays within its memory. A host saves a whole
//! program with [`Capture`] or [`ChainCapture`], and loads one with [`restore()`] or [`Loader`].
//! The stored types are private.
//!
//! # The parts of an image
//!
//! | Part | Holds | Module |
//! | --- | --- | --- |
//! | Header | The version, the lengths and a checksum | `file`, `chain::piece` |
//! | Job | For a program: its id, sandbox, interval between saves, and files | `facts` |
//! | Body | Tables of atoms, layouts, code and kells; then items and strings | `format`, `item` |
//! | Identities | An entry for each name, procedure, chunk and class | `packed` |
//!
//! The job, the body and the identities are rkyv 0.8 archives: little-endian, aligned, and with
//! 32-bit offsets. Times in them are in nanoseconds.
//!
//! The body refers to an identity by its index. So `Mark` only notes a change, and `Unpack` renames
//! by rewriting the identities, while the body's bytes are shared and never change. A packed value
//! inside an image keeps its body as opaque bytes, in the format that it was made in, and a file
//! has each such body once. It lists its identities as indices into the outer table, which is how a
//! renaming reaches it. The library's names and the host's gates are made again from their labels.
//!
//! Of a waiting offer, an image has only its age and the time left on its timer: its thread makes
//! it again. The order in which kells ran and the rest of a thread's slice are kept too, so that a
//! program which is saved very often stays fair.
//!
//! A program's top kell is its root, which keeps the values of the top-level definitions by name,
//! and a functor's module under `export`. The root's entry has the limits that it ran under, but a
//! resume does not apply them. No image holds a grant.
//!
//! # Why an image outlives its release
//!
//! An image holds no address and nothing derived. A frame is a portable procedure, the index of an
//! instruction, and the values that are live there. Ops, frame layouts and hashes are derived
//! again.
//!
//! Builtins are stored by name. An export of the library is stored by its path, such as `List.map`,
//! and runs as the present library has it. A frame inside the library, or an inner closure of it,
//! brings its own code and finishes on that. `proofs-tests/tests/proofs/later_release.rs` finishes
//! images under another library, compiler and lowering.
//!
//! So these must keep their meaning once they are released:
//!
//! - the portable instructions, and the definition of liveness;
//! - each builtin's name and inputs, and each path in the library;
//! - the slots of each kind of object, which the store's `Kind` lists;
//! - the hash of a definition, which is BLAKE3 of its words, each followed by a zero, as its
//!   language's front end folds them;
//! - the sum of a job's file and the stamp on it, which `ozk-host` defines;
//! - what old code and old objects expect of the library and the host: the unique names, the
//!   records in locks, objects and other languages' values, and the requests on the host's gates.
//!
//! # An image is hostile input
//!
//! A reader checks the checksum, then has rkyv validate the bytes, and then checks the meaning:
//! every index, tag, count and sort; each procedure, by the verifier; each closure against its
//! code; each frame against the liveness of its instruction; each patch against its object; and
//! that the kells are a tree. The machine sees nothing before that. This crate has no `unsafe`, but
//! memory safety rests on those checks, and on using each `Value` only with its own store until
//! that is collected.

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
pub use chain::{Chain, ChainCapture, Loader, SEAL_AT, is_chain, piece_sizes, seal_for};
pub use facts::{
    Authorship, FileTimes, Fingerprint, Job, Program, SavedFile, SavedHandle, Surroundings, Version,
};
pub use file::{GLANCE_BYTES, Glance, glance, is_image};
pub use marks::mark;
pub use ozk_kernel::kell::{Rule, Usage};
pub use parts::{EndedPart, Part, PendingOffer, Unpacked};
pub use program::{Capture, ImageKind, Refusal, Restored, Sections, job_of, restore};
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
