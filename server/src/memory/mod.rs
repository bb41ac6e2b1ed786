//! The node's memory as a whole: how it is shared out, and who waits for it.

mod line;
mod room;
mod unsent;

pub use line::Urgency;
pub use room::{Lease, Room, Standing};
pub use unsent::Unsent;

use crate::now_ms;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// At the worst moment of a wake, a save or an inspection, a component takes this many times its
/// live memory: its heap, the image before, the writer's tables, the new image and the store's pages.
const WORK_FACTOR: u64 = 6;
/// What an actor and an empty component take.
const BASE_BYTES: u64 = 128 << 10;
/// The bound on the share for bodies, and on the share for replies.
const LARGEST_SHARE: u64 = 512 << 20;
const DEMAND_LASTS_MS: u64 = 1000;

/// The node's bound, and its shares, in bytes.
#[derive(Clone, Copy)]
pub struct Budget {
    pub components: u64,
    pub bodies: u64,
    pub replies: u64,
    /// The most live memory that one component can have without endangering the process, even if it
    /// is alone.
    pub largest_component: u64,
}

impl Budget {
    /// By default a node takes half of what the process can have, which leaves room for the
    /// allocator's waste, for threads and sockets, and for the rest of the machine.
    pub fn new(given: Option<u64>, available: u64) -> Budget {
        let whole = given.unwrap_or(available / 2);
        let share = (whole / 8).min(LARGEST_SHARE);
        Budget {
            components: whole - 2 * share,
            bodies: share,
            replies: share,
            largest_component: available.max(whole) / WORK_FACTOR,
        }
    }
}

/// What one component takes, in bytes.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub live: u64,
    pub image: u64,
    pub limit: u64,
}

impl Footprint {
    /// With only its image in memory, which is read through a page and a copy.
    pub fn asleep(self) -> u64 {
        BASE_BYTES.saturating_add(self.image.saturating_mul(3))
    }

    /// In memory, still, and with nothing to save. Its deltas need a number for each object.
    pub fn resting(self) -> u64 {
        BASE_BYTES.saturating_add(self.live).saturating_add(self.live / 2 + self.image)
    }

    /// While it is woken, saved or inspected.
    pub fn handled(self) -> u64 {
        BASE_BYTES.saturating_add(self.live.max(self.image).saturating_mul(WORK_FACTOR))
    }

    /// While it runs, it may grow to its limit, and must then be saved. On a small node that would
    /// leave no room for any other to stay in memory, so a quarter is spared until it does grow.
    pub fn running(self, room: &Room) -> u64 {
        let grown = Footprint { live: self.limit, ..self }.handled();
        grown.min(room.total() - room.total() / 4).max(self.handled())
    }
}

/// Whether some request has lately had to wait for what slow clients hold.
#[derive(Default)]
pub struct Demand(AtomicU64);

impl Demand {
    pub fn note(&self) {
        self.0.store(now_ms(), Relaxed);
    }

    pub fn is_recent(&self) -> bool {
        now_ms().abs_diff(self.0.load(Relaxed)) < DEMAND_LASTS_MS
    }
}
