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
/// A heap's size varies by about this many bytes, and by a thousandth, when nothing in it has
/// changed.
const SIZE_NOISE: usize = 4096;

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

    /// Gives the bytes that count against a limit when an image is loaded.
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

    /// Gives the size at which the program was loaded, with a margin for noise.
    fn as_loaded(self) -> usize {
        if self.loaded == 0 { 0 } else { self.loaded + SIZE_NOISE + self.loaded / 1024 }
    }

    /// Gives the limit that a loaded program runs under. The program has an eighth of its limit to
    /// work in, however full it is.
    pub fn of_the_root(self) -> usize {
        self.limit.max(self.loaded.saturating_add(self.sixteenths(2)))
    }

    /// Gives the limit that a loaded subkell runs under. It is raised only so far that the loading
    /// does not stop the subkell.
    pub fn of_a_subkell(self) -> usize {
        self.limit.max(self.as_loaded().min(self.sixteenths(18)))
    }

    /// Whether kells of this size may be saved. The extra room of a loaded program does not count,
    /// or each save and load would raise its limit.
    pub(crate) fn may_save(self, live: Footprint) -> bool {
        live.total() <= self.sixteenths(18).saturating_add(SIZE_NOISE).max(self.as_loaded())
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

    /// Gives the bytes that a reader may take. Its estimates may be up to three times too high.
    pub(crate) fn room_to_read(self) -> usize {
        self.sixteenths(3 * 21).saturating_add(3 * FREE_CODE)
    }

    /// The most bytes in an image before compression. A large integer or a float takes twelve
    /// bytes there, and eight in a heap.
    pub(crate) fn largest_content(self) -> usize {
        self.sixteenths(32).saturating_add(FREE_SOURCE)
    }

    /// Gives the length of the longest file that can be loaded. LZ4 may add one byte in 255.
    pub fn largest_file(self) -> u64 {
        let content = self.largest_content() as u64;
        content.saturating_add(content / 128)
    }
}
