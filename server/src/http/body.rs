//! Reading a request's body, within bounds on its size, its time and all bodies together.

use crate::reply::{Code, Reply};
use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use futures_util::StreamExt;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// For arguments and for source.
pub const LARGEST_BODY: usize = 4 << 20;
pub const LARGEST_IMAGE: usize = 256 << 20;
const ALL_BODIES: usize = 512 << 20;
/// Between two parts of a body.
const PATIENCE: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_secs(10);

/// Counts the bytes of the bodies that are in memory.
pub struct Room(Arc<Semaphore>);

impl Default for Room {
    fn default() -> Room {
        Room(Arc::new(Semaphore::new(ALL_BODIES)))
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
    pub async fn read(mut self, most: usize, room: &Room) -> Result<Bytes, Reply> {
        let too_large =
            || Code::TooLarge.says(format!("the body is longer than {} MiB", most >> 20));
        if self.0.size_hint().lower() > most as u64 {
            return Err(too_large());
        }
        let mut held = Held::default();
        loop {
            let next =
                std::future::poll_fn(|context| std::pin::Pin::new(&mut self.0).poll_frame(context));
            let part = match timeout(PATIENCE, next).await {
                Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
                Ok(Some(Err(error))) => return Err(Code::BadRequest.says(error)),
                Ok(None) => break,
                Err(_) => return Err(Code::SlowRequest.says("the body has stopped coming")),
            };
            if held.bytes.len() + part.len() > most {
                return Err(too_large());
            }
            let more = Arc::clone(&room.0).try_acquire_many_owned(part.len() as u32);
            let more = more.map_err(|_| Code::TooManyCalls.says("too many bytes are in flight"))?;
            match &mut held.room {
                Some(permit) => permit.merge(more),
                None => held.room = Some(more),
            }
            held.bytes.extend_from_slice(&part);
        }
        self.0 = Body::empty();
        Ok(Bytes::from_owner(held))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_body_has_its_room_until_its_last_copy_is_dropped() {
        let room = Room(Arc::new(Semaphore::new(10)));
        let read = |length| Unread(vec![0; length].into()).read(LARGEST_BODY, &room);
        let kept = read(6).await.unwrap().slice(1..);
        assert_eq!(read(5).await.unwrap_err().status, 429);
        assert!(read(4).await.is_ok());
        drop(kept);
        assert!(read(10).await.is_ok());
    }
}
