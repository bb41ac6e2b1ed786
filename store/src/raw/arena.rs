//! Bump allocation in chunks that never move.

use super::freed::note_freed;
use super::object::Header;
use crate::value::{Value, tag};
use smallvec::SmallVec;
use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::ptr::null_mut;

/// The bounds on a chunk by which an arena grows, in words. A larger object gets a chunk of its
/// size.
const SMALLEST_CHUNK: usize = 16;
const LARGEST_STEP: usize = 128 * 1024;
/// If an object does not fit the current chunk, up to this many free words there are given up.
const LARGEST_SKIP: usize = 256;

pub struct Chunk {
    start: *mut Value,
    capacity: usize,
    /// The words that were allocated at `start`: none, if this is the rest of an earlier chunk.
    owned: u32,
    /// The words that hold objects. For an arena's last chunk, the arena's `top` says that instead.
    used: u32,
}

// SAFETY: a chunk, or an earlier one of its arena, owns its memory, as a `Box<[u64]>` does.
unsafe impl Send for Chunk {}
// SAFETY: `&Chunk` gives no way to write.
unsafe impl Sync for Chunk {}

impl Chunk {
    fn layout(capacity: usize) -> Layout {
        Layout::array::<Value>(capacity).expect("callers bound an object's size")
    }

    fn new(capacity: usize) -> Chunk {
        let layout = Chunk::layout(capacity.max(1));
        // SAFETY: the layout is not empty.
        let start = unsafe { alloc(layout) }.cast::<Value>();
        if start.is_null() {
            handle_alloc_error(layout);
        }
        assert!((start as u64) >> 56 == 0, "an address must fit in 56 bits");
        let owned = u32::try_from(capacity.max(1)).expect("callers bound an object's size");
        Chunk { start, capacity: capacity.max(1), owned, used: 0 }
    }

    pub fn addresses(&self) -> std::ops::Range<usize> {
        self.start as usize..self.start.wrapping_add(self.capacity) as usize
    }

    /// Makes a stale pointer fail the header check, in builds that have it.
    fn poison(&mut self) {
        if cfg!(debug_assertions) {
            let words = if self.owned as usize > self.capacity { self.owned } else { self.used };
            // SAFETY: `words` is within the chunk.
            unsafe { self.start.write_bytes(0xF5, words as usize) };
        }
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        if self.owned > 0 {
            self.poison();
            note_freed(size_of::<Value>() * self.owned as usize);
            // SAFETY: allocated in `new` with this layout.
            unsafe { dealloc(self.start.cast(), Chunk::layout(self.owned as usize)) };
        }
    }
}

/// One space of a heap. Objects are allocated from `top` up to `end`, in the last chunk.
pub struct Arena {
    top: *mut Value,
    end: *mut Value,
    chunks: SmallVec<[Chunk; 1]>,
    /// The words in all the chunks.
    capacity: usize,
    /// The words that were left unused at the ends of chunks.
    skipped: usize,
}

// SAFETY: `top` and `end` point into a chunk that the arena owns.
unsafe impl Send for Arena {}
// SAFETY: `&Arena` gives no way to write.
unsafe impl Sync for Arena {}

/// How far a scan of an arena has come.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    chunk: usize,
    offset: usize,
}

impl Default for Arena {
    fn default() -> Arena {
        Arena { top: null_mut(), end: null_mut(), chunks: SmallVec::new(), capacity: 0, skipped: 0 }
    }
}

impl Arena {
    pub const TOP: usize = std::mem::offset_of!(Arena, top);
    pub const END: usize = std::mem::offset_of!(Arena, end);

    #[inline(always)]
    pub fn try_allocate(&mut self, words: usize) -> Option<*mut Value> {
        let start = self.top;
        let top = start.wrapping_add(words);
        if top > self.end {
            return None;
        }
        self.top = top;
        Some(start)
    }

    #[inline(always)]
    pub fn allocate(&mut self, words: usize) -> *mut Value {
        match self.try_allocate(words) {
            Some(start) => start,
            None => self.allocate_in_new_chunk(words),
        }
    }

    /// Allocates what does not fit the current chunk. New chunks grow with the arena, so at most
    /// about a quarter of a large arena is slack.
    #[cold]
    #[inline(never)]
    pub fn allocate_in_new_chunk(&mut self, words: usize) -> *mut Value {
        if self.capacity - self.filled() > LARGEST_SKIP {
            return self.allocate_aside(words);
        }
        self.skipped += self.capacity - self.filled();
        let step = if self.capacity < 1024 { self.capacity } else { self.capacity / 4 };
        self.add_chunk(words.max(step.clamp(SMALLEST_CHUNK, LARGEST_STEP)));
        let start = self.top;
        self.top = start.wrapping_add(words);
        start
    }

    /// Gives the object a chunk of its own, and goes on in what is left of the current one, which
    /// would otherwise count as filled. The chunks stay in the order in which they were filled.
    fn allocate_aside(&mut self, words: usize) -> *mut Value {
        let top = self.top;
        let end = self.end;
        let left = self.capacity - self.filled();
        self.chunks.last_mut().expect("words are left in it").capacity -= left;
        self.add_chunk(words);
        let start = std::mem::replace(&mut self.top, self.end);
        self.settle();
        self.chunks.push(Chunk { start: top, capacity: left, owned: 0, used: 0 });
        self.top = top;
        self.end = end;
        start
    }

    pub fn add_chunk(&mut self, capacity: usize) {
        self.settle();
        let chunk = Chunk::new(capacity);
        self.top = chunk.start;
        self.end = chunk.start.wrapping_add(chunk.capacity);
        self.capacity += chunk.capacity;
        self.chunks.push(chunk);
    }

    /// Brings `used` of the last chunk up to date.
    fn settle(&mut self) {
        let used = self.used_in(self.chunks.len().saturating_sub(1));
        if let Some(last) = self.chunks.last_mut() {
            last.used = used as u32;
        }
    }

    #[inline]
    fn used_in(&self, index: usize) -> usize {
        match self.chunks.get(index) {
            Some(last) if index + 1 == self.chunks.len() => {
                (self.top as usize - last.start as usize) / size_of::<Value>()
            }
            Some(chunk) => chunk.used as usize,
            None => 0,
        }
    }

    /// The words in all its chunks, free or not.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Words that are no longer free, whether they hold objects or were skipped.
    pub fn filled(&self) -> usize {
        self.capacity - (self.end as usize - self.top as usize) / size_of::<Value>()
    }

    /// Returns the words that objects take. Unlike `filled`, this does not depend on the order in
    /// which they came, which in a collection follows the hash seed. So fuel and limits go by this.
    pub fn taken(&self) -> usize {
        self.filled() - self.skipped
    }

    pub fn chunks(&self) -> &[Chunk] {
        &self.chunks
    }

    /// Takes over another arena's memory, and goes on allocating where it did before.
    pub fn absorb(&mut self, mut other: Arena) {
        if self.chunks.is_empty() {
            *self = other;
            return;
        }
        other.settle();
        self.capacity += other.capacity;
        self.skipped += other.skipped;
        let last = self.chunks.len() - 1;
        self.chunks.insert_many(last, other.chunks);
    }

    /// Frees every object, and leaves room for about `capacity` words.
    pub fn reset(&mut self, capacity: usize) {
        self.settle();
        let fits = |chunk: &Chunk| {
            capacity > 0 && (capacity..=capacity * 2).contains(&(chunk.owned as usize))
        };
        let kept = self.chunks.iter().position(fits).map(|index| self.chunks.swap_remove(index));
        *self = Arena::default();
        match kept {
            Some(mut chunk) => {
                chunk.poison();
                chunk.capacity = chunk.owned as usize;
                self.top = chunk.start;
                self.end = chunk.start.wrapping_add(chunk.capacity);
                self.capacity = chunk.capacity;
                self.chunks.push(chunk);
            }
            None if capacity > 0 => self.add_chunk(capacity),
            None => {}
        }
    }

    pub fn end_cursor(&self) -> Cursor {
        let chunk = self.chunks.len().saturating_sub(1);
        Cursor { chunk, offset: self.used_in(chunk) }
    }

    /// Extends a run from [`Arena::next_run`] over what has since been allocated right after it,
    /// and returns whether anything has. That is common, since a list is copied one cell at a time.
    #[inline(always)]
    pub fn prolong(&self, run: &mut Run, cursor: &mut Cursor) -> bool {
        let goes_on = cursor.chunk + 1 == self.chunks.len() && run.end < self.top;
        if goes_on {
            cursor.offset += (self.top as usize - run.end as usize) / size_of::<Value>();
            run.end = self.top;
        }
        goes_on
    }

    /// Where the next object will go, and how many conses fit there.
    #[inline(always)]
    pub fn free_pairs(&self) -> (*mut Value, usize) {
        (self.top, (self.end as usize - self.top as usize) / size_of::<[Value; 2]>())
    }

    /// Whether nothing has been allocated after this word of the cursor's chunk.
    #[inline(always)]
    pub fn is_last_word(&self, slot: *mut Value, cursor: Cursor) -> bool {
        slot.wrapping_add(1) == self.top && cursor.chunk + 1 == self.chunks.len()
    }

    /// As [`Arena::prolong`], for a run that is at its end, over objects that need no scan.
    #[inline(always)]
    pub fn pass_over(&self, run: &mut Run, cursor: &mut Cursor) {
        self.prolong(run, cursor);
        run.next = run.end;
    }

    /// The next run of objects that a scan has not seen. The cursor moves past it.
    #[inline]
    pub fn next_run(&self, cursor: &mut Cursor) -> Option<Run> {
        loop {
            let start = self.chunks.get(cursor.chunk)?.start;
            let used = self.used_in(cursor.chunk);
            if cursor.offset < used {
                let next = start.wrapping_add(std::mem::replace(&mut cursor.offset, used));
                return Some(Run { next, end: start.wrapping_add(used) });
            }
            if cursor.chunk + 1 == self.chunks.len() {
                return None;
            }
            *cursor = Cursor { chunk: cursor.chunk + 1, offset: 0 };
        }
    }
}

/// Yields the address of every slot in a run of whole objects.
pub struct Run {
    next: *mut Value,
    end: *mut Value,
}

impl Run {
    pub fn addresses(&self) -> std::ops::Range<*mut Value> {
        self.next..self.end
    }
}

impl Iterator for Run {
    type Item = *mut Value;

    #[inline(always)]
    fn next(&mut self) -> Option<*mut Value> {
        while self.next < self.end {
            let slot = self.next;
            // SAFETY: within the run, and past any raw words, so this is a header or a value.
            let word = unsafe { slot.read() };
            if word.0 as u8 != tag::HEADER as u8 {
                self.next = slot.wrapping_add(1);
                return Some(slot);
            }
            self.next = slot.wrapping_add(1 + Header(word.0).raw_words());
        }
        None
    }
}
