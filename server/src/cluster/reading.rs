//! Reads that can be trusted when they find nothing, though any [`Shelf`] may answer from the past.

use super::shelf::{Probe, Shelf};
use super::{Cluster, unavailable};
use crate::reply::Setback;
use async_nats::jetstream::message::StreamMessage;

/// For [`Cluster::probe_since`]: all that has been acknowledged until now.
const EVERYTHING: u64 = u64::MAX;

impl Cluster {
    pub(super) async fn fence(&self, shelf: &Shelf) -> Result<u64, Setback> {
        self.space.write_even_if_full(|| shelf.fence()).await
    }

    /// If this says that the key is absent, it is the word of a server that has the stream up to the
    /// sequence number `written`, or else has all that is left of it.
    pub(super) async fn probe_since(
        &self,
        shelf: &Shelf,
        key: &str,
        written: u64,
    ) -> Result<Probe, Setback> {
        let probe = shelf.probe(key).await?;
        if probe.is_present || probe.last_sequence >= written {
            return Ok(probe);
        }
        let fence = self.fence(shelf).await?;
        let probe = shelf.probe(key).await?;
        if probe.is_present || probe.last_sequence >= fence {
            return Ok(probe);
        }
        Err(unavailable(format!("the server that answers for {} is behind", shelf.name())))
    }

    /// The message of a key that is known to have one.
    pub(super) async fn get_present(
        &self,
        shelf: &Shelf,
        key: &str,
    ) -> Result<StreamMessage, Setback> {
        let unreadable = || unavailable(format!("a message in {} cannot be read", shelf.name()));
        shelf.get(key).await?.ok_or_else(unreadable)
    }

    /// Nothing, only if the key surely has no message.
    pub(super) async fn get_surely(
        &self,
        shelf: &Shelf,
        key: &str,
    ) -> Result<Option<StreamMessage>, Setback> {
        if let Some(message) = shelf.get(key).await? {
            return Ok(Some(message));
        }
        if !self.probe_since(shelf, key, EVERYTHING).await?.is_present {
            return Ok(None);
        }
        self.get_present(shelf, key).await.map(Some)
    }
}
