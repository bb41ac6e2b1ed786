//! State that stands for threads, which the child of a `fork` does not have.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How many forks have led to this process.
static FORKS: AtomicUsize = AtomicUsize::new(0);

/// This process is the child of a `fork`, so every [`PerProcess`] begins again.
pub fn note_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// A static that is made when it is first used in each process. A child never touches its parent's,
/// whose locks may be held for ever.
pub struct PerProcess<T> {
    make: fn() -> T,
    first: Generation<T>,
}

struct Generation<T> {
    value: OnceLock<T>,
    next: OnceLock<Box<Generation<T>>>,
}

impl<T> Generation<T> {
    const fn new() -> Generation<T> {
        Generation { value: OnceLock::new(), next: OnceLock::new() }
    }
}

impl<T> PerProcess<T> {
    pub const fn new(make: fn() -> T) -> PerProcess<T> {
        PerProcess { make, first: Generation::new() }
    }

    pub fn get(&self) -> &T {
        let mut generation = &self.first;
        for _ in 0..FORKS.load(Ordering::Relaxed) {
            generation = generation.next.get_or_init(|| Box::new(Generation::new()));
        }
        generation.value.get_or_init(self.make)
    }
}
