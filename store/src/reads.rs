//! A count of what this thread has read from heaps, by which tests weigh work without a clock.
//! Only builds with debug assertions keep it.

use std::cell::Cell;

#[derive(Debug, Clone, Copy, Default)]
pub struct Reads {
    /// Headers, slots and raw words, read one at a time.
    pub words: u64,
    /// Words of atoms and strings that were lent whole. The borrower may have read fewer.
    pub lent: u64,
}

thread_local! {
    static WORDS: Cell<u64> = const { Cell::new(0) };
    static LENT: Cell<u64> = const { Cell::new(0) };
}

impl Reads {
    /// The reads since the last call.
    pub fn take() -> Reads {
        Reads { words: WORDS.take(), lent: LENT.take() }
    }
}

#[inline(always)]
pub(crate) fn note_word() {
    if cfg!(debug_assertions) {
        WORDS.set(WORDS.get() + 1);
    }
}

#[inline(always)]
pub(crate) fn note_lent(words: usize) {
    if cfg!(debug_assertions) {
        LENT.set(LENT.get() + words as u64);
    }
}

/// Runs `borrow` without counting what it lends. Its caller reads only a part of that, and pays for
/// the part.
#[inline(always)]
pub(crate) fn unnoted<T>(borrow: impl FnOnce() -> T) -> T {
    if !cfg!(debug_assertions) {
        return borrow();
    }
    let before = LENT.get();
    let loan = borrow();
    LENT.set(before);
    loan
}
