//! The receipts that format 1 has left in the archive, until NATS drops them for their age.
//!
//! Such a message's key is one digest, of the component's id and the request's key. The receipt has the
//! request's key but not the id. So the only way to find all of one component's receipts is to try its
//! id with every receipt.

use super::Cluster;
use super::head::FirstParcel;
use super::receipts::CommittedReceipt;
use super::shelf::{AT_ONCE, FENCE, Shelf};
use crate::digest;
use crate::reply::Setback;
use crate::request::Key;
use crate::storage::record::unframe;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::task::block_in_place;

/// All the chunks of large receipts have this one key.
const CHUNKS: &str = "chunks";

/// The key of each message, with the key of the request that it answers. The replies are not held,
/// since format 1 had no bound on their size.
pub struct Index(Vec<(String, Key)>);

/// The key of the message that has the receipt of the component with this id.
pub fn key_of(id: u64, request_key: &Key) -> String {
    digest(&[&id.to_le_bytes(), request_key.as_bytes()])
}

/// Gives the frame of the receipt, which is in the message or in the chunks that it names.
pub async fn open(cluster: &Cluster, shelf: &Shelf, message: Bytes) -> Result<Bytes, Setback> {
    match unframe(message)? {
        (FirstParcel { chunks }, inline) if chunks.is_empty() => Ok(inline),
        (FirstParcel { chunks }, _) => cluster.read_numbered_chunks(shelf, CHUNKS, &chunks).await,
    }
}

/// Gives nothing if the receipt has expired. Its chunks do so a moment before it does.
async fn read(cluster: &Cluster, key: &str) -> Result<Option<CommittedReceipt>, Setback> {
    let shelf = &cluster.streams.receipts;
    let Some(message) = shelf.get(key).await? else { return Ok(None) };
    match open(cluster, shelf, message.payload).await.and_then(unframe) {
        Ok((kept, _)) => Ok(Some(kept)),
        Err(Setback::Damaged(_)) => Ok(None),
        Err(setback) => Err(setback),
    }
}

impl Index {
    pub async fn read(cluster: &Cluster) -> Result<Index, Setback> {
        // The keys of format 2 have several parts, so the pattern leaves them out.
        let mut keys = cluster.streams.receipts.keys("*").await?;
        keys.retain(|key| key != CHUNKS && key != FENCE);
        let entries = stream::iter(keys).map(|key| async move {
            let receipt = read(cluster, &key).await?;
            Ok::<_, Setback>(receipt.map(|kept| (key, kept.receipt.ticket.key)))
        });
        let entries: Vec<_> = entries.buffered(AT_ONCE).try_collect().await?;
        Ok(Index(entries.into_iter().flatten().collect()))
    }

    /// The receipts of the component with this id.
    pub async fn receipts_of(
        &self,
        cluster: &Cluster,
        id: u64,
    ) -> Result<Vec<CommittedReceipt>, Setback> {
        let keys: Vec<&String> = block_in_place(|| {
            let own = self.0.iter().filter(|(key, request_key)| *key == key_of(id, request_key));
            own.map(|(key, _)| key).collect()
        });
        let mut receipts = Vec::new();
        for key in keys {
            receipts.extend(read(cluster, key).await?);
        }
        Ok(receipts)
    }
}
