//! Output is written under no lock, and yet in the order in which the control allowed it. Otherwise
//! a kell's last line could come after what its killer prints next.

use crate::sync::{Condvar, Mutex, locked};

pub struct PrintOrder {
    counts: Mutex<Counts>,
    has_moved: Condvar,
}

#[derive(Default)]
struct Counts {
    /// How many writes have got a place in the order.
    joined: u64,
    finished: u64,
}

/// Later writes wait until this is dropped.
pub struct PlaceInOrder<'o> {
    order: &'o PrintOrder,
    number: u64,
}

impl PrintOrder {
    pub fn new() -> PrintOrder {
        PrintOrder { counts: Mutex::new(Counts::default()), has_moved: Condvar::new() }
    }

    /// The caller holds the tree's control.
    pub fn join(&self) -> PlaceInOrder<'_> {
        let mut counts = locked(&self.counts);
        let number = counts.joined;
        counts.joined += 1;
        PlaceInOrder { order: self, number }
    }
}

impl PlaceInOrder<'_> {
    /// Runs `write` once all the earlier ones have. The caller holds no lock.
    pub fn write<T>(self, write: impl FnOnce() -> T) -> T {
        let PrintOrder { counts, has_moved } = self.order;
        drop(has_moved.wait_while(locked(counts), |counts| counts.finished < self.number));
        write()
    }
}

impl Drop for PlaceInOrder<'_> {
    fn drop(&mut self) {
        let mut counts = locked(&self.order.counts);
        // After a panic it may be left early, and then lets the earlier ones go too.
        counts.finished = counts.finished.max(self.number + 1);
        let is_awaited = counts.joined > counts.finished;
        drop(counts);
        if is_awaited {
            self.order.has_moved.notify_all();
        }
    }
}
