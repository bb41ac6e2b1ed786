//! The stored format, version 2: that of version 1, and for a program one more table beside its body.
//!
//! The types are mirrored in `facts.rs`, which says what each field means.

use rkyv::{Archive, Deserialize, Serialize};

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
