//! Bytes of any length, stored as messages that each fit NATS's limit.
//!
//! A chunk's key is `OWNER.LABEL.INDEX`. Sequence numbers would not do: NATS gives them out again
//! when it has lost the tail of a stream.

use super::shelf::Shelf;
use super::{Cluster, connection};
use crate::digest;
use crate::reply::Setback;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

pub const CHUNKS_AT_ONCE: usize = 8;

/// Says where some chunks are, and what they must hold. Its size does not depend on theirs.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Parcel {
    pub label: String,
    pub count: usize,
    /// The hash of the owner and the bytes.
    hash: String,
    #[serde(skip)]
    written: Option<Written>,
}

/// What lets the writer delete chunks without reading them first.
#[derive(Debug, Clone)]
struct Written {
    /// The sequence numbers hold only while this connection lasts.
    connection: u64,
    sequences: Vec<u64>,
}

pub fn damaged(how: &str) -> Setback {
    Setback::Damaged(format!("a chunk in JetStream {how}"))
}

/// A new label, for chunks that only the successor of this revision of a head can name.
pub fn label(revision: u64) -> String {
    format!("{revision}-{:016x}", rand::random::<u64>())
}

pub fn revision_of(label: &str) -> Option<u64> {
    label.split_once('-')?.0.parse().ok()
}

impl Parcel {
    pub async fn write(
        shelf: &Shelf,
        owner: &str,
        label: String,
        bytes: Bytes,
    ) -> Result<Parcel, Setback> {
        let client = shelf.client();
        let size = connection::largest_part(&client);
        let connection = connection::count(&client);
        let count = bytes.len().div_ceil(size);
        let hash = digest(&[owner.as_bytes(), &bytes]);
        let parcel = Parcel { label, count, hash, written: None };
        let writes = stream::iter(0..count).map(|index| {
            let chunk = bytes.slice(index * size..bytes.len().min((index + 1) * size));
            let key = parcel.key(owner, index);
            async move { shelf.put_more(&key, None, chunk).await }
        });
        match writes.buffered(CHUNKS_AT_ONCE).try_collect().await {
            Ok(sequences) => {
                Ok(Parcel { written: Some(Written { connection, sequences }), ..parcel })
            }
            Err(setback) => {
                // Nothing names them, and in a full store their room is needed at once.
                if matches!(setback, Setback::Full(_)) {
                    drop(parcel.discard(shelf, owner).await);
                }
                Err(setback)
            }
        }
    }

    fn key(&self, owner: &str, index: impl std::fmt::Display) -> String {
        format!("{owner}.{}.{index}", self.label)
    }

    pub async fn discard(&self, shelf: &Shelf, owner: &str) -> Result<(), Setback> {
        let Some(Written { connection, sequences }) = &self.written else {
            return shelf.clear(&self.key(owner, "*")).await;
        };
        for &sequence in sequences {
            if *connection != connection::count(&shelf.client()) {
                return shelf.clear(&self.key(owner, "*")).await;
            }
            shelf.delete(sequence).await?;
        }
        Ok(())
    }
}

impl Cluster {
    /// [`Setback::Damaged`] means that the bytes are surely lost, and not just out of reach.
    pub(super) async fn read_chunks(
        &self,
        shelf: &Shelf,
        owner: &str,
        parcel: &Parcel,
    ) -> Result<Bytes, Setback> {
        let chunks = stream::iter(0..parcel.count).map(|index| async move {
            let chunk = self.get_surely(shelf, &parcel.key(owner, index)).await?;
            chunk.map(|chunk| chunk.payload).ok_or_else(|| damaged("is missing"))
        });
        let chunks: Vec<Bytes> = chunks.buffered(CHUNKS_AT_ONCE).try_collect().await?;
        let bytes = chunks.concat();
        if digest(&[owner.as_bytes(), &bytes]) != parcel.hash {
            return Err(damaged("does not match its hash"));
        }
        Ok(bytes.into())
    }

    /// Format 1 names chunks by their sequence numbers, has no hash, and keeps them all under one key.
    pub(super) async fn read_numbered_chunks(
        &self,
        shelf: &Shelf,
        key: &str,
        sequences: &[u64],
    ) -> Result<Bytes, Setback> {
        self.fence(shelf).await?;
        let chunks = stream::iter(sequences.to_vec()).map(|sequence| async move {
            match shelf.at(sequence).await? {
                Some(chunk) if shelf.key_of(&chunk.subject) == key => Ok(chunk.payload),
                Some(_) => Err(damaged("has been replaced by another's")),
                None => Err(damaged("is missing")),
            }
        });
        let chunks: Vec<Bytes> = chunks.buffered(CHUNKS_AT_ONCE).try_collect().await?;
        Ok(chunks.concat().into())
    }
}
