//! A stream or a key-value bucket, as the few operations that the cluster needs. Reads go to the
//! stream's leader, since a replica may be behind.

use super::{name_of, unavailable};
use crate::reply::Setback;
use crate::storage::record::{frame, unframe};
use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::stream::{LastRawMessageErrorKind, Stream};
use async_nats::jetstream::{self, Context, ErrorCode};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use std::error::Error;

pub const SMALLEST_PAYLOAD: usize = 32 << 10;
/// Room in a message for what goes around a parcel.
const ENVELOPE: usize = 16 << 10;
const LARGEST_CHUNK: usize = 512 << 10;
const CHUNKS_AT_ONCE: usize = 8;
/// For small messages.
pub const AT_ONCE: usize = 64;

#[derive(Clone)]
pub struct Shelf {
    context: Context,
    stream: Stream,
    prefix: String,
}

/// Bytes of any length, in a form that fits one message: themselves, or where their chunks are.
#[derive(Default, Serialize, Deserialize)]
pub struct Parcel {
    /// Sequence numbers in the stream.
    pub chunks: Vec<u64>,
    #[serde(skip)]
    inline: Bytes,
}

impl Parcel {
    pub fn inline(bytes: Bytes) -> Parcel {
        Parcel { chunks: Vec::new(), inline: bytes }
    }

    pub fn to_bytes(&self) -> Bytes {
        frame(self, &self.inline)
    }

    pub fn from_bytes(bytes: Bytes) -> Result<Parcel, Setback> {
        unframe(bytes).map(|(parcel, inline)| Parcel { inline, ..parcel })
    }
}

/// From NATS 2.11 a conflict with a write in flight has the second code.
fn is_conflict(error: &PublishError) -> bool {
    let codes =
        [ErrorCode::STREAM_WRONG_LAST_SEQUENCE, ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT];
    let refusal = error.source().and_then(|source| source.downcast_ref::<jetstream::Error>());
    refusal.is_some_and(|refusal| codes.contains(&refusal.error_code()))
}

impl Shelf {
    pub fn new(context: Context, stream: Stream, prefix: String) -> Shelf {
        Shelf { context, stream, prefix }
    }

    fn subject(&self, key: &str) -> String {
        format!("{}.{key}", self.prefix)
    }

    /// The latest. One that is empty marks a deletion.
    pub async fn get(&self, key: &str) -> Result<Option<StreamMessage>, Setback> {
        match self.stream.get_last_raw_message_by_subject(&self.subject(key)).await {
            Ok(message) => Ok(Some(message)),
            Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
            Err(error) => Err(unavailable(error)),
        }
    }

    /// Gives the new revision. With one that is `expected`, where 0 is none, this is a
    /// compare-and-swap, and fails with [`Setback::Retry`]. After any other error it may yet be stored.
    pub async fn put(
        &self,
        key: &str,
        expected: Option<u64>,
        value: Bytes,
    ) -> Result<u64, Setback> {
        let mut message = PublishMessage::build();
        if let Some(revision) = expected {
            message = message.expected_last_subject_sequence(revision);
            // With replicas, an older NATS compares a revision other than 0 only when the write
            // arrives, so two that are in flight both win. Ids it checks as it stores them.
            if revision > 0 && !self.context.client().is_server_compatible(2, 9, 21) {
                message = message.message_id(revision.to_string());
            }
        }
        if value.is_empty() {
            message = message.header("KV-Operation", "DEL");
        }
        let sent = self.context.send_publish(self.subject(key), message.payload(value)).await;
        match sent.map_err(unavailable)?.await {
            Ok(acknowledgement) if acknowledgement.duplicate => Err(Setback::Retry),
            Ok(acknowledgement) => Ok(acknowledgement.sequence),
            Err(error) if is_conflict(&error) => Err(Setback::Retry),
            Err(error) => Err(unavailable(error)),
        }
    }

    pub async fn delete(&self, key: &str, expected: u64) -> Result<(), Setback> {
        let marker = self.put(key, Some(expected), Bytes::new()).await?;
        self.purge(key, marker + 1).await;
        Ok(())
    }

    /// Drops the key's messages from before `sequence`. A failure only leaves garbage.
    pub async fn purge(&self, key: &str, sequence: u64) {
        // To NATS, 0 and 1 mean all.
        if sequence > 1 {
            drop(self.stream.purge().filter(self.subject(key)).sequence(sequence).await);
        }
    }

    pub async fn names(&self) -> Result<Vec<String>, Setback> {
        let subjects =
            self.stream.info_with_subjects(self.subject(">")).await.map_err(unavailable)?;
        subjects.map_ok(|(subject, _)| name_of(&subject)).try_collect().await.map_err(unavailable)
    }

    pub async fn count(&self) -> Result<u64, Setback> {
        Ok(self.stream.get_info().await.map_err(unavailable)?.state.messages)
    }

    /// Stores the bytes as chunks under `key`, unless they fit a message and `most_inline`.
    pub async fn wrap(
        &self,
        key: &str,
        bytes: Bytes,
        most_inline: usize,
    ) -> Result<Parcel, Setback> {
        let payload = self.context.client().max_payload().max(SMALLEST_PAYLOAD);
        let size = LARGEST_CHUNK.min(payload - ENVELOPE);
        if bytes.len() <= size.min(most_inline) {
            return Ok(Parcel::inline(bytes));
        }
        let chunks = stream::iter((0..bytes.len()).step_by(size))
            .map(|start| self.put(key, None, bytes.slice(start..bytes.len().min(start + size))));
        let chunks = chunks.buffered(CHUNKS_AT_ONCE).try_collect().await?;
        Ok(Parcel { chunks, inline: Bytes::new() })
    }

    pub async fn unwrap(&self, parcel: &Parcel) -> Result<Bytes, Setback> {
        if parcel.chunks.is_empty() {
            return Ok(parcel.inline.clone());
        }
        let chunks = stream::iter(parcel.chunks.clone()).map(|sequence| async move {
            match self.stream.get_raw_message(sequence).await {
                Ok(chunk) => Ok(chunk.payload),
                Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => {
                    Err(Setback::Damaged("a chunk is missing from JetStream".into()))
                }
                Err(error) => Err(unavailable(error)),
            }
        });
        let chunks: Vec<Bytes> = chunks.buffered(CHUNKS_AT_ONCE).try_collect().await?;
        Ok(chunks.concat().into())
    }
}
