//! Keeping the cluster in working order when JetStream is full.
//!
//! A full JetStream refuses every write, even a lease's or a removal's. So each node stores a *reserve*
//! that holds nothing. When one of its writes is refused it deletes the reserve, and from then on makes
//! only the writes that take no more room, until the reserve fits again.

use super::chunks::Parcel;
use super::shelf::{Shelf, bytes_in};
use super::streams::Streams;
use super::token;
use crate::locked;
use crate::reply::Setback;
use crate::storage::record::frame;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The owner of the reserves' chunks, whose labels are the nodes' names.
pub const RESERVES: &str = "-reserve";
/// A server lets one message cross its limit, and by default a message has up to 1 MiB.
const RESERVE_BYTES: usize = 1280 << 10;
/// A refused write makes a stream's leader step down. So the reserve is tried again only when this
/// much has been freed, or after the time below, in case the store itself has grown.
const WORTH_A_TRY_BYTES: u64 = 1 << 10;
const WORTH_A_TRY: Duration = Duration::from_secs(5);
/// By this time every running node has given up its reserve, and any that is left is a dead node's.
const OTHERS_PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(250);

pub struct Space {
    streams: Streams,
    node: String,
    has_reserve: AtomicBool,
    /// Held while the reserve is written or deleted.
    last_refusal: tokio::sync::Mutex<Option<Refusal>>,
    /// Since when even the writes that take no more room have been refused, and why.
    exhausted: Mutex<Option<(Instant, Setback)>>,
}

/// A try to write the reserve that found no room.
struct Refusal {
    at: Instant,
    /// What the cluster's streams held after it.
    used_bytes: u64,
    setback: Setback,
}

impl Space {
    pub fn new(streams: Streams, node: &str) -> Space {
        Space {
            streams,
            node: token(node),
            has_reserve: AtomicBool::new(false),
            last_refusal: None.into(),
            exhausted: Mutex::default(),
        }
    }

    /// Makes writes that take more room.
    pub async fn write_if_not_full<T>(
        &self,
        writes: impl Future<Output = Result<T, Setback>>,
    ) -> Result<T, Setback> {
        self.reserve().await?;
        let outcome = writes.await;
        if let Err(Setback::Full(_)) = outcome {
            drop(self.release().await);
        }
        outcome
    }

    /// Makes a small write that the cluster cannot work without, out of the reserve if need be.
    pub async fn write_even_if_full<T, W: Future<Output = Result<T, Setback>>>(
        &self,
        write: impl Fn() -> W,
    ) -> Result<T, Setback> {
        loop {
            let refusal = match write().await {
                Err(refusal @ Setback::Full(_)) => refusal,
                outcome => {
                    *locked(&self.exhausted) = None;
                    return outcome;
                }
            };
            let since = locked(&self.exhausted).get_or_insert((Instant::now(), refusal)).0;
            if since.elapsed() > OTHERS_PATIENCE {
                self.chunks().clear(&format!("{RESERVES}.>")).await?;
                return write().await;
            }
            let had_reserve = self.has_reserve.load(Ordering::Relaxed);
            self.release().await?;
            if !had_reserve {
                tokio::time::sleep(PAUSE).await;
            }
        }
    }

    /// The refusal, if there is no room even for a lease.
    pub fn exhaustion(&self) -> Option<Setback> {
        locked(&self.exhausted).as_ref().map(|(_, refusal)| refusal.clone())
    }

    /// Stores the reserve, unless it is there.
    pub async fn reserve(&self) -> Result<(), Setback> {
        if self.has_reserve.load(Ordering::Relaxed) {
            return Ok(());
        }
        let mut last_refusal = self.last_refusal.lock().await;
        if self.has_reserve.load(Ordering::Relaxed) {
            return Ok(());
        }
        if let Some(Refusal { at, used_bytes, setback }) = &*last_refusal
            && at.elapsed() < WORTH_A_TRY
            && self.used_bytes().await? + WORTH_A_TRY_BYTES > *used_bytes
        {
            return Err(setback.clone());
        }
        let outcome = self.write_reserve().await;
        self.has_reserve.store(outcome.is_ok(), Ordering::Relaxed);
        *last_refusal = None;
        if let Err(setback @ Setback::Full(_)) = outcome.clone() {
            drop(self.delete_reserve().await);
            let used_bytes = self.used_bytes().await.unwrap_or_default();
            *last_refusal = Some(Refusal { at: Instant::now(), used_bytes, setback });
        }
        outcome
    }

    /// Writes the reserve anew if another node has deleted it, having taken this one for dead.
    pub async fn check_reserve(&self) -> Result<(), Setback> {
        if !self.chunks().probe(&self.reserve_key("end")).await?.is_present {
            self.has_reserve.store(false, Ordering::Relaxed);
        }
        self.reserve().await
    }

    pub async fn release(&self) -> Result<(), Setback> {
        let _turn = self.last_refusal.lock().await;
        self.has_reserve.store(false, Ordering::Relaxed);
        self.delete_reserve().await
    }

    async fn write_reserve(&self) -> Result<(), Setback> {
        self.delete_reserve().await?;
        let nothing = frame(&(), &vec![0; RESERVE_BYTES]);
        Parcel::write(self.chunks(), RESERVES, self.node.clone(), nothing).await?;
        // Only the next write shows whether the last chunk has crossed the limit.
        self.chunks().put(&self.reserve_key("end"), None, frame(&(), &[])).await.map(drop)
    }

    async fn delete_reserve(&self) -> Result<(), Setback> {
        self.chunks().clear(&self.reserve_key("*")).await
    }

    fn reserve_key(&self, index: &str) -> String {
        format!("{RESERVES}.{}.{index}", self.node)
    }

    fn chunks(&self) -> &Shelf {
        &self.streams.chunks
    }

    async fn used_bytes(&self) -> Result<u64, Setback> {
        let Streams { heads, chunks, receipts, transit, .. } = &self.streams;
        bytes_in([heads, chunks, receipts, transit]).await
    }
}
