//! The stored format, version 2. A body is that of version 1 with additions, and a program has one
//! more table beside its body.
//!
//! The types of a job are mirrored in `facts.rs`, which says what each field means.

use super::Body;
use rkyv::{Archive, Deserialize, Serialize};

/// A nested body has no header, so its last eight bytes tell its version. In version 1 they end
/// in a length below 2^31, or in padding.
pub const BODY_MARK: u64 = 0xFFFF_FFFF_0000_0002;

#[derive(Archive, Serialize)]
pub struct MarkedBody {
    pub base: Body,
    pub additions: Additions,
    pub mark: u64,
}

/// What few kells or packed values have, so each entry says whose it is.
#[derive(Archive, Serialize, Deserialize, Default)]
pub struct Additions {
    pub weights: Vec<Weight>,
    /// Those of the top kell, if it is a component's root. One more value follows that kell's own.
    pub turns: Option<Turns>,
    pub deadlocks: Vec<Deadlock>,
    /// In the order of their bodies.
    pub sharings: Vec<Sharing>,
}

/// A nested body that has no bodies of its own. These earlier ones stand in for them.
#[derive(Archive, Serialize, Deserialize)]
pub struct Sharing {
    pub body: u32,
    pub shared: Vec<u32>,
}

/// Where threads wait for ever, of which nothing else is kept.
#[derive(Archive, Serialize, Deserialize)]
pub struct Deadlock {
    pub kell: u32,
    pub at: StackEntry,
    pub awaited: Vec<String>,
    pub count: u64,
}

/// A call is named by its number, and 0 is none.
#[derive(Archive, Serialize, Deserialize)]
pub struct Turns {
    /// The call of each turn that is under way. The running one is last.
    pub open: Vec<u64>,
    pub calls: Vec<Call>,
    pub threads: Vec<ThreadInTurn>,
}

#[derive(Archive, Serialize, Deserialize, Clone, PartialEq)]
pub struct Call {
    pub call: u64,
    pub has_begun: bool,
    pub has_changed: bool,
    pub led_back_by: u64,
}

#[derive(Archive, Serialize, Deserialize, Clone, PartialEq)]
pub struct ThreadInTurn {
    pub thread: u32,
    pub standing: Standing,
    /// An index into [`Turns::open`].
    pub turn: Option<u32>,
    pub starter: u64,
}

#[derive(Archive, Serialize, Deserialize, Clone, PartialEq)]
pub enum Standing {
    Settled,
    New,
    Copy,
    Shelved,
    ShelvedMain,
    ShelvedCall,
    Held { message: String, stack: Vec<StackEntry> },
}

#[derive(Archive, Serialize, Deserialize, Clone, PartialEq)]
pub struct StackEntry {
    pub procedure: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub width: u32,
}

/// A weight other than the default.
#[derive(Archive, Serialize, Deserialize)]
pub struct Weight {
    pub kell: u32,
    /// It is that of this ended child, and not the kell's own.
    pub ended: Option<u32>,
    pub weight: u16,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Job {
    pub is_sandboxed: bool,
    pub every: Option<u64>,
    pub files: Vec<SavedFile>,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct SavedFile {
    pub path: Vec<u8>,
    pub relative_path: Option<Vec<u8>>,
    pub fingerprint: Fingerprint,
    pub times: FileTimes,
    pub authorship: Option<Authorship>,
    pub handles: Vec<SavedHandle>,
    pub was_missed: bool,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Fingerprint {
    pub length: u64,
    pub gap_end: u64,
    pub sum: [u64; 2],
}

#[derive(Archive, Serialize, Deserialize)]
pub struct FileTimes {
    pub modified: i64,
    pub changed: i64,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct Authorship {
    pub token: u32,
    pub era: u32,
    pub own_from: u64,
}

#[derive(Archive, Serialize, Deserialize)]
pub struct SavedHandle {
    pub name: [u64; 2],
    pub position: u64,
    pub read: bool,
    pub write: bool,
    pub append: bool,
}
