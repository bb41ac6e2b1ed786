//! Reading a request's body, within bounds on its size, its time and all bodies together.

use super::pace::Pace;
use crate::node::Node;
use crate::reply::{Code, Reply};
use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use futures_util::StreamExt;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// The bound on a call's arguments and on a deploy's source, in bytes.
pub const LARGEST_BODY: usize = 4 << 20;
pub const LARGEST_IMAGE: usize = 256 << 20;
/// This much of each body takes no room, so that no upload can keep a small call out. The bound on
/// connections bounds it.
const UNCOUNTED: usize = 16 << 10;
/// How long a client may be silent between two parts of a body.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long a body waits for room for its next part. Slower uploads are cut off meanwhile.
const ROOM_PATIENCE: Duration = Duration::from_secs(10);
/// How long the rest of a refused body is read and dropped.
const LINGER: Duration = Duration::from_secs(10);

/// Counts the bytes of the bodies that are in memory.
pub struct Uploads {
    room: Arc<Semaphore>,
    total: usize,
}

impl Uploads {
    pub fn new(total: u64) -> Uploads {
        let total = total.try_into().unwrap_or(usize::MAX);
        Uploads { room: Arc::new(Semaphore::new(total)), total }
    }

    /// Makes room for a body of this length. One that is larger than the room takes all of it.
    async fn grow(&self, held: &mut Held, length: usize, node: &Node) -> Result<(), Reply> {
        let has = held.room.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let lacks = length.saturating_sub(UNCOUNTED).min(self.total) - has;
        if lacks == 0 {
            return Ok(());
        }
        let mut more = pin!(Arc::clone(&self.room).acquire_many_owned(lacks as u32));
        let began = Instant::now();
        while began.elapsed() < ROOM_PATIENCE {
            let Ok(Ok(more)) = timeout(Pace::CHECK_INTERVAL, &mut more).await else {
                node.demand.note();
                continue;
            };
            match &mut held.room {
                Some(permit) => permit.merge(more),
                None => held.room = Some(more),
            }
            return Ok(());
        }
        Err(Code::TooManyCalls.says("too many bytes are in flight"))
    }
}

/// A body has its room for as long as anyone keeps it, since a call goes on when its caller hangs up.
#[derive(Default)]
struct Held {
    bytes: Vec<u8>,
    room: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A body that may not be wanted. Many clients read no reply before they have sent it all, and would
/// see a refusal as a broken connection. So what is left of it is read and dropped, for a while.
pub struct Unread(pub Body);

impl<S: Sync> FromRequest<S> for Unread {
    type Rejection = std::convert::Infallible;

    async fn from_request(request: Request, _: &S) -> Result<Unread, Self::Rejection> {
        Ok(Unread(request.into_body()))
    }
}

impl Drop for Unread {
    fn drop(&mut self) {
        if !self.0.is_end_stream() {
            let mut rest = std::mem::take(&mut self.0).into_data_stream();
            tokio::spawn(timeout(
                LINGER,
                async move { while let Some(Ok(_)) = rest.next().await {} },
            ));
        }
    }
}

impl Unread {
    pub async fn read(
        mut self,
        most: usize,
        uploads: &Uploads,
        node: &Node,
    ) -> Result<Bytes, Reply> {
        let too_large =
            || Code::TooLarge.says(format!("the body is longer than {} MiB", most >> 20));
        if self.0.size_hint().lower() > most as u64 {
            return Err(too_large());
        }
        let mut held = Held::default();
        let mut pace = Pace::new(PATIENCE);
        while let Some(part) = self.next_part(&mut pace, node).await? {
            let length = held.bytes.len() + part.len();
            if length > most {
                return Err(too_large());
            }
            uploads.grow(&mut held, length, node).await?;
            held.bytes.extend_from_slice(&part);
        }
        self.0 = Body::empty();
        Ok(Bytes::from_owner(held))
    }

    async fn next_part(&mut self, pace: &mut Pace, node: &Node) -> Result<Option<Bytes>, Reply> {
        while !pace.is_too_slow(node.demand.is_recent()) {
            let began = Instant::now();
            let next = std::future::poll_fn(|context| Pin::new(&mut self.0).poll_frame(context));
            let next = timeout(Pace::CHECK_INTERVAL, next).await;
            pace.waited(began.elapsed());
            if let Ok(frame) = next {
                let frame = frame.transpose().map_err(|error| Code::BadRequest.says(error))?;
                let part = frame.map(|frame| frame.into_data().unwrap_or_default());
                pace.moved(part.as_ref().map_or(0, Bytes::len));
                return Ok(part);
            }
        }
        node.metrics.slow_clients.add(1);
        // Nothing is gained by waiting for the rest of it.
        self.0 = Body::empty();
        Err(Code::SlowRequest.says("the body has stopped, or comes too slowly for a busy server"))
    }
}
