//! A bound on the bytes that the host holds for one program, across all its calls.
//!
//! A guest can end the thread that made a call, and be rid of the request's memory while the host
//! still works on it. And one small, shared value can stand for a large one in each of many calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Clone)]
pub struct Room(Arc<AtomicUsize>);

/// Bytes of a [`Room`], which go back when this is dropped.
pub struct Share {
    room: Room,
    bytes: AtomicUsize,
}

impl Room {
    pub fn new(bytes: usize) -> Room {
        Room(Arc::new(bytes.into()))
    }

    pub fn share(&self) -> Share {
        Share { room: self.clone(), bytes: 0.into() }
    }
}

impl Share {
    /// Returns whether there was room.
    pub fn grow(&self, bytes: usize) -> bool {
        let take = |left: usize| left.checked_sub(bytes);
        let fits = self.room.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).is_ok();
        if fits {
            self.bytes.fetch_add(bytes, Ordering::Relaxed);
        }
        fits
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.room.0.fetch_add(*self.bytes.get_mut(), Ordering::Relaxed);
    }
}
