//! What a host knows of a program, beside its kells. These types are free to change, since images
//! hold their twins in [`crate::format`], to which they are converted here.

use crate::format;
use ozk_kernel::definition::{Definition, Role, Shape};

#[derive(Clone, Default)]
pub struct Program {
    pub version: Version,
    pub surroundings: Surroundings,
    /// The host's functions that were granted to it, and that it mentions.
    pub functions: Vec<String>,
    /// How long it has run, in nanoseconds.
    pub elapsed: u64,
    /// An unnamed thread of the root has had an uncaught exception.
    pub has_failed: bool,
    /// How many calls the host has made so far.
    pub calls: u64,
}

/// The code that a program runs now.
#[derive(Clone, Default)]
pub struct Version {
    /// How many upgrades have led to it.
    pub upgrades: u64,
    /// Names and texts, for excerpts in reports. The first is the program's own.
    pub files: Vec<(String, String)>,
    /// The names that files of this and of earlier versions were given.
    pub file_names: Vec<String>,
    pub is_functor: bool,
    /// The top-level definitions, unless the language has no upgrades. The root keeps their values
    /// by name. Each earlier `Migrate` that the state has had is one too, and has only its hash.
    pub definitions: Option<Vec<Definition>>,
}

/// What a program has been told, or has changed, of its process. None of it is authority.
#[derive(Clone, Default, PartialEq)]
pub struct Surroundings {
    pub url: String,
    pub arguments: Vec<String>,
    /// The working folder, which is empty unless the program has changed it.
    pub folder: String,
    /// The variables that it has set.
    pub environment: Vec<(String, String)>,
}

/// A run across all the processes that it takes. None of this grants anything.
#[derive(Clone, Default)]
pub struct Job {
    /// The number is drawn when the run starts, and all its images have it.
    pub id: u64,
    /// The run has been in a sandbox, in this process or an earlier one.
    pub is_sandboxed: bool,
    /// The time between its periodic saves, in nanoseconds.
    pub every: Option<u64>,
    pub files: Vec<SavedFile>,
}

/// A regular file that the job has open, or that it has written and closed.
#[derive(Clone)]
pub struct SavedFile {
    /// The absolute path, in the system's bytes.
    pub path: Vec<u8>,
    /// The path from the process's folder, if the program named it so.
    pub relative_path: Option<Vec<u8>>,
    pub fingerprint: Fingerprint,
    pub times: FileTimes,
    /// Present if the job stamps the file as it writes.
    pub authorship: Option<Authorship>,
    /// Empty if the file is closed.
    pub handles: Vec<SavedHandle>,
    /// An earlier process has gone on without it, and has set the image from before that aside.
    pub was_missed: bool,
}

/// What a file holds, in short.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Fingerprint {
    pub length: u64,
    /// The middle of a file that was large when the job met it is left out of the sum, up to here.
    pub gap_end: u64,
    pub sum: [u64; 2],
}

/// When a file's bytes and its inode last changed, in nanoseconds since 1970.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct FileTimes {
    pub modified: i64,
    pub changed: i64,
}

/// Which part of a file the job has written.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Authorship {
    /// The job's own name for the file, which a renaming does not change.
    pub token: u32,
    /// The number is drawn again whenever the job finds that someone else has changed the file.
    pub era: u32,
    /// The job has written every byte from this offset on.
    pub own_from: u64,
}

#[derive(Clone, Copy)]
pub struct SavedHandle {
    /// The identity of the name by which the program knows it.
    pub name: [u64; 2],
    /// The offset of the first byte that the program has not been given.
    pub position: u64,
    pub read: bool,
    pub write: bool,
    pub append: bool,
}

/// Converts between one of these types and its stored twin, in either direction.
pub trait Convert<T> {
    fn convert(self) -> T;
}

impl<A: Convert<B>, B> Convert<Vec<B>> for Vec<A> {
    fn convert(self) -> Vec<B> {
        self.into_iter().map(A::convert).collect()
    }
}

impl<A: Convert<B>, B> Convert<Option<B>> for Option<A> {
    fn convert(self) -> Option<B> {
        self.map(A::convert)
    }
}

/// The fields before the semicolon have the same type in both twins, and those after it are
/// converted.
macro_rules! twin_structs {
    ($name:ident { $($fields:tt)* }) => {
        twin_structs!($name => format::$name, $($fields)*);
        twin_structs!(format::$name => $name, $($fields)*);
    };
    ($from:ty => $to:ty, $($same:ident),*; $($converted:ident),*) => {
        impl Convert<$to> for $from {
            fn convert(self) -> $to {
                type Twin = $to;
                Twin { $($same: self.$same,)* $($converted: self.$converted.convert(),)* }
            }
        }
    };
}

macro_rules! twin_enums {
    ($name:ident { $($variants:tt)* }) => {
        twin_enums!($name => format::$name, $($variants)*);
        twin_enums!(format::$name => $name, $($variants)*);
    };
    ($from:ty => $to:ty, $($variant:ident $({ $field:ident })?),*) => {
        impl Convert<$to> for $from {
            fn convert(self) -> $to {
                type Twin = $to;
                match self {
                    $(Self::$variant $({ $field })? => Twin::$variant $({ $field })?,)*
                }
            }
        }
    };
}

twin_structs!(Program { functions, elapsed, has_failed, calls; version, surroundings });
twin_structs!(Version { upgrades, files, file_names, is_functor; definitions });
twin_structs!(Definition { name, hash, is_kept; role, shape });
twin_enums!(Role { Code, Value, Variable, Private });
twin_enums!(Shape { Unknown, Procedure { arity }, Class, Function, Table });
twin_structs!(Surroundings { url, arguments, folder, environment; });
twin_structs!(SavedFile { path, relative_path, was_missed; fingerprint, times, authorship, handles });
twin_structs!(Fingerprint { length, gap_end, sum; });
twin_structs!(FileTimes { modified, changed; });
twin_structs!(Authorship { token, era, own_from; });
twin_structs!(SavedHandle { name, position, read, write, append; });

impl Job {
    /// The id is not in the table, but in the header.
    pub(crate) fn into_stored(self) -> format::Job {
        let Job { is_sandboxed, every, files, .. } = self;
        format::Job { is_sandboxed, every, files: files.convert() }
    }

    pub(crate) fn from_stored(id: u64, stored: format::Job) -> Job {
        let format::Job { is_sandboxed, every, files } = stored;
        Job { id, is_sandboxed, every, files: files.convert() }
    }
}
