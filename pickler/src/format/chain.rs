//! The stored format of a chain's pieces, from version 2 on. A piece has a body with no kells, and
//! these tables. A base is the change from nothing.

use super::{
    Deadlock, EndedKell, Identity, IdentityIndex, StoredLimits, Surroundings, Thread, Turns, Usage,
    Version,
};
use rkyv::{Archive, Deserialize, Serialize};

pub type StoredId = [u64; 2];

#[derive(Archive, Serialize, Deserialize)]
pub struct Changes {
    pub identities: Vec<Identity>,
    pub progress: Progress,
    /// These three are absent if they are as they were.
    pub version: Option<Box<Version>>,
    pub surroundings: Option<Box<Surroundings>>,
    pub functions: Option<Vec<String>>,
    /// Those of the piece's procedures that are copies of the library's.
    pub library_code: Vec<LibraryCode>,
    /// The numbers of the kells that have ended.
    pub gone: Vec<u32>,
    /// Their items are in this order.
    pub kells: Vec<Kell>,
}

/// It only saves a writer a second copy, so another release may work out the digest otherwise.
#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub struct LibraryCode {
    pub digest: [u8; 16],
    pub index: u32,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub struct Progress {
    /// How long the program has run, in nanoseconds.
    pub elapsed: u64,
    pub has_failed: bool,
    pub calls: u64,
    /// The root's, which grows though nothing changes.
    pub usage: Usage,
    /// About the bytes of code that the chain began with.
    pub first_code: u64,
}

/// What is new in one kell, or replaces what it had.
///
/// Its items are: the patches; `kept`; its dictionary, if any; its failure, if that is new; the
/// exception of each of `ended` that raised one; each status; each thread's values; the value of
/// its turns; and the values that are `held`.
///
/// A patch is an object's number, an edit, that edit's argument, a count, and so many values.
#[derive(Archive, Serialize, Deserialize)]
pub struct Kell {
    /// It is higher than its parent's.
    pub number: u32,
    pub birth: Option<Box<Birth>>,
    pub fuel_used: u64,
    pub output_used: u64,
    pub usage: Usage,
    pub turn: u64,
    pub slice: Option<[u32; 2]>,
    /// How many waits its threads have begun. The count wraps.
    pub waits: u32,
    pub has_locals: bool,
    pub has_failure: bool,
    pub abandoned: bool,
    pub patches: u32,
    /// Values that nothing else reaches, and that a later piece may refer to.
    pub held: u32,
    pub threads: Vec<NumberedThread>,
    /// All the threads that can run, in their order.
    pub runnable: Vec<u32>,
    pub thread_statuses: Vec<StoredId>,
    pub child_statuses: Vec<StoredId>,
    pub ended: Vec<Ended>,
    /// They come after those that it has.
    pub rules: Vec<Rule>,
    /// The open turns, and the calls and threads that have changed. A thread is named by its
    /// number.
    pub turns: Option<Turns>,
    pub deadlocks: Option<Vec<Deadlock>>,
    pub gone: Option<Box<Gone>>,
    pub numbering: Numbering,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Birth {
    pub name: IdentityIndex,
    pub parent: Option<u32>,
    pub limits: StoredLimits,
    pub weight: u16,
}

/// If it is offering, its `time_left` is the program's time at which it is due.
#[derive(Archive, Serialize, Deserialize)]
pub struct NumberedThread {
    pub number: u32,
    pub wait: u32,
    /// The order of its offer among those of this piece, which come after those of earlier pieces.
    pub ticket: u64,
    pub thread: Thread,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Ended {
    pub kell: EndedKell,
    pub weight: u16,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Rule {
    pub child: Option<StoredId>,
    pub gate: Option<IdentityIndex>,
    pub open: bool,
}

/// What a kell has lost. It goes before anything is added.
#[derive(Archive, Serialize, Deserialize, Default, PartialEq)]
pub struct Gone {
    pub threads: Vec<u32>,
    pub thread_statuses: Vec<StoredId>,
    pub child_statuses: Vec<StoredId>,
    pub ended: Vec<StoredId>,
    /// The child and the gate.
    pub rules: Vec<[Option<StoredId>; 2]>,
    pub calls: Vec<u64>,
    pub threads_in_turns: Vec<u32>,
}

/// The numbers by which later pieces refer to what this one holds of a kell. They are given to the
/// places of one list: its objects in pre-order, its buffers of strings, and `leaves`.
#[derive(Archive, Serialize, Deserialize, Default)]
pub struct Numbering {
    /// The items of packed values, and of long atoms and integers.
    pub leaves: Vec<u32>,
    /// Words as the items are, in threes: so many numbers are skipped, and from this place on, so
    /// many places get the next ones.
    pub runs: Vec<u8>,
    /// The lowest number that a later piece may give.
    pub next: u32,
    /// A later piece may refer to these though nothing reaches them, until they are released.
    pub pinned: Vec<u32>,
    pub released: Vec<u32>,
}

/// The edits of patches.
pub mod edit {
    /// Its argument is the first slot.
    pub const SLOTS: u32 = 0;
    pub const CLEAR: u32 = 1;
    pub const REMOVE: u32 = 2;
    pub const PUT: u32 = 3;
    pub const BIND: u32 = 4;
    /// Its argument is 1 if the variable is needed.
    pub const NEED: u32 = 5;
    /// The argument of these two is 1 if the entries replace those that there are.
    pub const AWAIT_VALUE: u32 = 6;
    pub const AWAIT_NEED: u32 = 7;
}
