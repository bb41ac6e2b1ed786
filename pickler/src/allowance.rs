//! How large a program may be when it is saved, and when it is loaded.
//!
//! Whatever is saved under a limit on memory loads under that limit, and then has room to be read
//! and shrunk. A running program may be an eighth over its limit, and a loaded heap is not of just
//! the same size, so loading tolerates a little more than saving does.

use crate::Part;

/// Bytes of code that a program may load beyond its limit. An image brings along the library's
/// code for its frames, which a running program is not charged for.
const FREE_CODE: usize = 4 << 20;
/// Bytes of data that even the smallest limit tolerates, for the library's constants.
const FREE_DATA: usize = 32 << 10;
/// Bytes of an image for sources, which a program is not charged for while it runs.
const FREE_SOURCE: usize = 24 << 20;
/// A heap's size wavers by about this much, and by a thousandth, when nothing in it has changed.
const WAVERING: usize = 4096;

/// What a limit on memory allows one program, in bytes.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub limit: usize,
    /// What the program took when it was loaded, or 0 if it began in this process.
    pub loaded: usize,
}

/// The memory of some kells, in bytes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Footprint {
    pub data: usize,
    pub code: usize,
}

impl Footprint {
    pub fn of(parts: &[Part]) -> Footprint {
        let mut footprint = Footprint::default();
        for part in parts {
            let code = part.machine.store.code_bytes();
            footprint.code += code;
            footprint.data += part.machine.memory() - code;
        }
        footprint
    }

    pub fn total(self) -> usize {
        self.data + self.code
    }

    fn charged(self) -> usize {
        self.data.saturating_sub(FREE_DATA) + self.code.saturating_sub(FREE_CODE)
    }
}

impl Allowance {
    pub const UNLIMITED: Allowance = Allowance::new(usize::MAX);

    pub const fn new(limit: usize) -> Allowance {
        Allowance { limit, loaded: 0 }
    }

    fn sixteenths(self, count: usize) -> usize {
        (self.limit / 16).saturating_mul(count)
    }

    fn as_loaded(self) -> usize {
        if self.loaded == 0 { 0 } else { self.loaded + WAVERING + self.loaded / 1024 }
    }

    /// The limit that a loaded program runs under. It has an eighth to work in, however full it is.
    pub fn of_the_root(self) -> usize {
        self.limit.max(self.loaded.saturating_add(self.sixteenths(2)))
    }

    /// The same for a subkell with a limit of its own. It only must not stop for having been loaded.
    pub fn of_a_subkell(self) -> usize {
        self.limit.max(self.as_loaded().min(self.sixteenths(18)))
    }

    /// Whether kells of this size may be saved. The room that a loaded program has to work in is
    /// not for keeps, or each save and load would raise its limit.
    pub(crate) fn may_save(self, live: Footprint) -> bool {
        live.total() <= self.sixteenths(18).saturating_add(WAVERING).max(self.as_loaded())
    }

    /// Whether an image is sure to load, if this is the estimate of what it will take.
    pub(crate) fn is_sure_to_load(self, estimate: Footprint) -> bool {
        // What has been loaded may be saved again, though it has come out larger than its estimate.
        let most = self.sixteenths(20).saturating_add(self.limit / 32);
        estimate.charged() <= self.as_loaded().clamp(self.sixteenths(19), most)
    }

    pub(crate) fn may_load(self, loaded: Footprint) -> bool {
        loaded.charged() <= self.sixteenths(21)
    }

    /// What the reader may take. Its estimates err on the safe side, by up to three times.
    pub(crate) fn room_to_read(self) -> usize {
        self.sixteenths(3 * 21).saturating_add(3 * FREE_CODE)
    }

    /// The most bytes in an image before compression. A large integer or a float takes twelve
    /// bytes there, and eight in a heap.
    pub(crate) fn largest_content(self) -> usize {
        self.sixteenths(32).saturating_add(FREE_SOURCE)
    }

    /// No longer file can be loaded. LZ4 may add one byte in 255.
    pub fn largest_file(self) -> u64 {
        let content = self.largest_content() as u64;
        content.saturating_add(content / 128)
    }
}
