//! The stored format, version 1: flat rkyv tables of indices.
//!
//! Users keep these bytes for years. Do not change a type here: add a version.

use bytes::Bytes;
use ozk_kernel::machine::Limit;
use ozk_kernel::portable::Unit;
use ozk_store::Sort;
use rkyv::{Archive, Deserialize, Serialize};

/// An index into the image's identities, which are kept beside its body, so that renaming
/// a packed value never touches the body's bytes.
pub type IdentityIndex = u32;

#[derive(Archive, Serialize, Default)]
pub struct Body {
    /// Those of the images in [`Tables::packed`]. They are checked when they are unpacked. They are
    /// first so that each is aligned, and can be read where it lies.
    pub bodies: Vec<Bytes>,
    pub tables: Tables,
    /// Values, in pre-order, kell by kell: see [`crate::item`]. With no kell, one strict value.
    pub items: Vec<u8>,
    /// The contents of strings, in the order of their items.
    pub bytes: Vec<u8>,
}

#[derive(Archive, Serialize, Deserialize, Default)]
pub struct Tables {
    pub atoms: Vec<String>,
    /// Two's complement, lowest byte first.
    pub integers: Vec<Vec<u8>>,
    pub layouts: Vec<Layout>,
    pub exports: Vec<Export>,
    pub code: Unit,
    pub packed: Vec<Packed>,
    pub identity_lists: Vec<Vec<IdentityIndex>>,
    /// The top one first, and each after its parent.
    pub kells: Vec<Kell>,
    /// If the top kell is the root of a run or of a component.
    pub program: Option<Program>,
}

/// What the host knew of a program, beside its kells.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub struct Program {
    pub version: Version,
    pub surroundings: Surroundings,
    /// The host's functions that were granted to it, and that it mentions.
    pub functions: Vec<String>,
    /// How long it has run, in nanoseconds.
    pub elapsed: u64,
    /// An unnamed thread of the root has had an uncaught exception.
    pub has_failed: bool,
    /// The host's calls so far.
    pub calls: u64,
}

/// The code that a program runs now.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub struct Version {
    /// How many upgrades have led to it.
    pub upgrades: u64,
    /// Names and texts, for excerpts in reports. The first is the program's own.
    pub files: Vec<(String, String)>,
    /// The names that files of this and of earlier versions were given.
    pub file_names: Vec<String>,
    pub is_functor: bool,
    /// Absent in a language that has no upgrades. The root keeps their values, by name.
    pub definitions: Option<Vec<Definition>>,
}

#[derive(Archive, Serialize, Deserialize, Clone)]
pub struct Definition {
    pub name: String,
    /// Of the words of its text.
    pub hash: [u8; 16],
    pub role: Role,
    pub shape: Shape,
    pub is_kept: bool,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A procedure or a class, and nothing else.
    Code,
    Value,
    /// It is only declared.
    Variable,
    /// The name of a class's private member.
    Private,
}

/// What the text shows the value to be.
#[derive(Archive, Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Unknown,
    Procedure {
        arity: u32,
    },
    Class,
    /// These two are new in format 2.
    Function,
    Table,
}

/// What a program has been told, or has changed, of its process. None of it is authority.
#[derive(Archive, Serialize, Deserialize, Clone, Default)]
pub struct Surroundings {
    pub url: String,
    pub arguments: Vec<String>,
    /// Empty unless it has changed its folder.
    pub folder: String,
    /// The variables that it has set.
    pub environment: Vec<(String, String)>,
}

/// The label and the features are items of one word.
#[derive(Archive, Serialize, Deserialize)]
pub enum Layout {
    Tuple { label: u32, width: u32 },
    Record { label: u32, features: Vec<u32> },
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Export {
    Builtin(String),
    Library(String),
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub struct Image {
    pub body: u32,
    pub identities: u32,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Packed {
    pub image: Image,
    pub marks: Vec<Mark>,
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Mark {
    Name { old: IdentityIndex, new: IdentityIndex },
    Procedure { old: IdentityIndex, new: Image },
    Top(IdentityIndex),
    All,
}

/// Its items are: `kept`; its dictionary, if any; its failure, if any; the exception of each
/// ended child that raised one; each status variable; and each thread's values.
#[derive(Archive, Serialize, Deserialize)]
pub struct Kell {
    pub name: IdentityIndex,
    pub parent: Option<u32>,
    pub limits: StoredLimits,
    pub fuel_used: u64,
    pub output_used: u64,
    pub usage: Usage,
    pub has_locals: bool,
    pub has_failure: bool,
    /// It has a thread that will wait for ever, of which nothing else is kept.
    pub abandoned: bool,
    pub rules: Vec<Rule>,
    pub ended: Vec<EndedKell>,
    pub thread_statuses: Vec<IdentityIndex>,
    pub child_statuses: Vec<IdentityIndex>,
    /// The runnable ones in their order.
    pub threads: Vec<Thread>,
    /// Hints for fairness, of which any value is valid. Kells with lower turns have waited longer.
    pub turn: u32,
    /// The fuel left of the first thread's slice, and the words that it has allocated in it.
    pub slice: Option<[u32; 2]>,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub struct StoredLimits {
    /// Fuel, memory, output, time, kells.
    pub bounds: [Option<u64>; 5],
    pub linked: bool,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub struct Usage {
    pub fuel: i64,
    pub output: i64,
    /// In nanoseconds, so that a program that is saved very often still sees time pass.
    pub time: u64,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Rule {
    pub child: Option<IdentityIndex>,
    pub gate: Option<IdentityIndex>,
    pub open: bool,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct EndedKell {
    pub name: IdentityIndex,
    pub ending: Ending,
    pub limits: StoredLimits,
    pub usage: Usage,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub enum Ending {
    Terminated,
    Packed,
    Raised,
    /// The limit's place in [`StoredLimits::bounds`].
    Exceeded(u8),
    Killed,
}

/// Its items are: its name, if any; its injected exception, if any; and each frame's values.
#[derive(Archive, Serialize, Deserialize)]
pub struct Thread {
    pub activity: Activity,
    pub has_name: bool,
    pub has_injected: bool,
    pub monitored: bool,
    pub suspended: bool,
    pub is_main: bool,
    /// The number of the host's call that it serves, or 0.
    pub call: u64,
    /// Hints for the length of its slices, of which any value is valid.
    pub consumes: bool,
    pub appetite: u8,
    /// Outermost first.
    pub frames: Vec<Frame>,
    /// The procedure and instruction of each frame that its last exception left, innermost first.
    /// A handler that is running may yet pass that exception on.
    pub trace: Vec<[u32; 2]>,
}

#[derive(Archive, Serialize, Deserialize, Clone, Copy)]
pub enum Activity {
    Runnable,
    Waiting,
    Dormant,
    Browsing,
    /// `order` counts from the image's oldest offer; `time_left` is in nanoseconds.
    Offering {
        order: u32,
        time_left: Option<u64>,
    },
    CallingHost,
    Paused,
}

/// Its items are its live locals in ascending order, and then its closure if that is live.
#[derive(Archive, Serialize, Deserialize)]
pub struct Frame {
    pub procedure: u32,
    pub at: u32,
    pub locals: u32,
    pub has_closure: bool,
}

#[derive(Archive, Serialize, Deserialize)]
pub enum Identity {
    /// Of a procedure, a chunk or a class.
    Token {
        id: [u64; 2],
    },
    Name {
        sort: u8,
        label: Option<String>,
        id: [u64; 2],
        rank: [u64; 2],
    },
}

/// In the order of their stored numbers.
pub const SORTS: [Sort; 6] =
    [Sort::Plain, Sort::Gate, Sort::Kell, Sort::Thread, Sort::HostGate, Sort::Unique];
pub const LIMITS: [Limit; 5] =
    [Limit::Fuel, Limit::Memory, Limit::Output, Limit::Time, Limit::Kells];
