//! Counts what each thread allocates.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy, Default)]
pub struct Allocated {
    pub total: u64,
    pub peak: i64,
    now: i64,
}

thread_local! {
    static COUNT: Cell<Allocated> = const { Cell::new(Allocated { total: 0, peak: 0, now: 0 }) };
}

impl Allocated {
    /// In bytes, since the last call.
    pub fn take() -> Allocated {
        COUNT.take()
    }
}

fn note(change: i64) {
    let Allocated { total, peak, now } = COUNT.get();
    let now = now + change;
    COUNT.set(Allocated { total: total + change.max(0) as u64, peak: peak.max(now), now });
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: each call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size() as i64);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        note(-(layout.size() as i64));
        unsafe { System.dealloc(address, layout) }
    }

    unsafe fn realloc(&self, address: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(size as i64 - layout.size() as i64);
        unsafe { System.realloc(address, layout, size) }
    }
}
