//! The large replies that a node holds for clients who have yet to read them.

use crate::metrics::Number;
use crate::reply::Reply;
use bytes::Bytes;
use std::sync::Arc;

/// A shorter body fits in a socket's buffer, and is never held for long.
const LONGEST_UNCOUNTED: usize = 16 << 10;
/// However small the share is, two of the longest results do not overflow it.
const LEAST_OVERFLOW: u64 = 32 << 20;

pub struct Unsent {
    /// In bytes.
    limit: u64,
    /// Images count apart, since one download may take all the room for minutes, and must not hold
    /// up calls.
    images: Arc<Number>,
    others: Arc<Number>,
}

/// A body that counts until its last copy is dropped.
struct Counted {
    body: Bytes,
    counts: Vec<Arc<Number>>,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.body
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        for count in &self.counts {
            count.subtract(self.body.len() as u64);
        }
    }
}

impl Unsent {
    pub fn new(limit: u64) -> Unsent {
        Unsent { limit, images: Arc::default(), others: Arc::default() }
    }

    /// `own` is the count of the component that it comes from.
    pub fn count(&self, reply: Reply, own: Option<&Arc<Number>>) -> Reply {
        if reply.is_counted || reply.body.len() <= LONGEST_UNCOUNTED {
            return reply;
        }
        let counts: Vec<Arc<Number>> = if reply.is_image {
            vec![Arc::clone(&self.images)]
        } else {
            std::iter::once(&self.others).chain(own).cloned().collect()
        };
        for count in &counts {
            count.add(reply.body.len() as u64);
        }
        let body = Bytes::from_owner(Counted { body: reply.body, counts });
        Reply { body, is_counted: true, ..reply }
    }

    pub fn bytes(&self) -> u64 {
        self.images.get() + self.others.get()
    }

    pub fn has_room_for_an_image(&self) -> bool {
        self.images.get() <= self.limit / 4
    }

    /// From here on, whoever has made large replies makes no more until they are read.
    pub fn is_tight(&self) -> bool {
        self.others.get() > self.limit / 2
    }

    /// From here on, clients that do not read at once are cut off.
    pub fn is_overflowing(&self) -> bool {
        self.is_filled_by(self.others.get())
    }

    /// Whether replies of this many bytes take all the room by themselves.
    pub fn is_filled_by(&self, bytes: u64) -> bool {
        bytes > self.limit.max(LEAST_OVERFLOW)
    }
}
