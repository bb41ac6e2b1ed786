//! What is too large for one message between nodes. The sender keeps it in memory, and the receiver
//! pulls it in parts, so that neither floods NATS and nothing is stored.

use super::chunks::CHUNKS_AT_ONCE;
use super::{connection, unavailable};
use crate::digest;
use crate::reply::Setback;
use async_nats::{Client, Subscriber};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// How long either side waits for the other, for each part.
const PART_PATIENCE: Duration = Duration::from_secs(10);

/// It travels in a signed message, so its hash vouches for the parts.
#[derive(Serialize, Deserialize)]
pub struct Offer {
    inbox: String,
    parts: usize,
    hash: String,
}

/// Bytes on their way out.
pub struct Outgoing {
    client: Client,
    bytes: Bytes,
    part_size: usize,
    /// The requests for parts, unless the bytes fit the message.
    pulls: Option<Subscriber>,
}

impl Outgoing {
    pub async fn new(client: &Client, bytes: Bytes) -> Result<(Outgoing, Option<Offer>), Setback> {
        let part_size = connection::largest_part(client);
        let mut pulls = None;
        let mut offer = None;
        if bytes.len() > part_size {
            let inbox = client.new_inbox();
            let parts = bytes.len().div_ceil(part_size);
            pulls = Some(client.subscribe(inbox.clone()).await.map_err(unavailable)?);
            offer = Some(Offer { inbox, parts, hash: digest(&[&bytes]) });
        }
        Ok((Outgoing { client: client.clone(), bytes, part_size, pulls }, offer))
    }

    /// What goes in the message itself.
    pub fn inline(&self) -> &[u8] {
        if self.pulls.is_some() { &[] } else { &self.bytes }
    }

    /// Gives out parts until the last has gone, or the receiver has fallen silent.
    pub async fn serve(self) {
        let Outgoing { client, bytes, part_size, pulls: Some(mut pulls) } = self else { return };
        while let Ok(Some(pull)) = tokio::time::timeout(PART_PATIENCE, pulls.next()).await {
            let index = serde_json::from_slice::<usize>(&pull.payload).ok();
            let part = index.and_then(|index| bytes.chunks(part_size).nth(index));
            let (Some(inbox), Some(part)) = (pull.reply, part) else { continue };
            drop(client.publish(inbox, bytes.slice_ref(part)).await);
            if index == Some((bytes.len() - 1) / part_size) {
                return;
            }
        }
    }
}

/// The bytes that came with a message, or that it offers.
pub async fn receive(
    client: &Client,
    offer: Option<Offer>,
    inline: Bytes,
) -> Result<Bytes, Setback> {
    let Some(Offer { inbox, parts, hash }) = offer else { return Ok(inline) };
    let pulls = stream::iter(0..parts).map(|index| {
        let pull = async_nats::Request::new().payload(index.to_string().into());
        client.send_request(inbox.clone(), pull.timeout(Some(PART_PATIENCE)))
    });
    let mut parts = pulls.buffered(CHUNKS_AT_ONCE).map_err(|_| Setback::Retry);
    let mut bytes = Vec::new();
    while let Some(part) = parts.try_next().await? {
        bytes.extend_from_slice(&part.payload);
    }
    if digest(&[&bytes]) != hash {
        return Err(Setback::Unavailable("a message between nodes was altered on its way".into()));
    }
    Ok(bytes.into())
}
