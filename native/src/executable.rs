//! Memory for machine code. It is filled while it is only writable, and is then only executable for
//! good.

use memmap2::{Mmap, MmapMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const PAGE: usize = 4096;
const CACHE_LINE: usize = 64;
/// A process may have only so many mappings, and its host needs some too.
const MOST_MAPPINGS: usize = 16_384;

static MAPPINGS: AtomicUsize = AtomicUsize::new(0);
static MADE: AtomicUsize = AtomicUsize::new(0);

pub struct Executable {
    pages: Mmap,
    offset: usize,
}

impl Executable {
    pub fn has_room() -> bool {
        MAPPINGS.load(Relaxed) < MOST_MAPPINGS
    }

    /// Maps a copy of the code, which has no absolute address of its own parts. Gives `None` if the
    /// system refuses, as one that forbids generated code does.
    pub fn new(code: &[u8]) -> Option<Executable> {
        if !Executable::has_room() {
            return None;
        }
        let length = code.len().next_multiple_of(PAGE);
        // Functions that all began a page would compete for the same lines of the cache.
        let starts = 1 + (length - code.len()) / CACHE_LINE;
        let offset = MADE.fetch_add(1, Relaxed).wrapping_mul(23) % starts * CACHE_LINE;
        let mut pages = MmapMut::map_anon(length).ok()?;
        pages[offset..][..code.len()].copy_from_slice(code);
        let pages = pages.make_exec().ok()?;
        MAPPINGS.fetch_add(1, Relaxed);
        Some(Executable { pages, offset })
    }

    pub fn address(&self) -> usize {
        self.pages.as_ptr().expose_provenance() + self.offset
    }

    pub fn bytes(&self) -> usize {
        self.pages.len()
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        MAPPINGS.fetch_sub(1, Relaxed);
    }
}
