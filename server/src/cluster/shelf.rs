//! A stream or a key-value bucket, as the few operations that the cluster needs.
//!
//! Any read may be stale: a leader that has been cut off goes on answering for many seconds, and a new
//! one answers before it has caught up. NATS also says "not found" of a message that it cannot read.
//!
//! Nothing here purges. Before 2.9.15, NATS never gives a purge's room back, and before 2.9.19 a
//! replica that restarts replays the purge of one subject as a purge of the whole stream.

use super::ceiling::Ceiling;
use super::leadership::{Leader, Leadership};
use super::unavailable;
use crate::reply::Setback;
use crate::storage::record::frame;
use async_nats::Client;
use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{RawMessageError, RawMessageErrorKind, State, Stream};
use async_nats::jetstream::{self, Context, ErrorCode};
use bytes::Bytes;
use futures_util::future::try_join_all;
use futures_util::{StreamExt, TryStreamExt};
use serde::de::IgnoredAny;
use serde_json::json;
use std::error::Error;
use std::sync::Arc;

/// How many small messages are read or written at once.
pub const AT_ONCE: usize = 64;
/// The key of the messages that [`Shelf::fence`] writes. No component or node can have this name.
pub const FENCE: &str = "-fence";
/// What NATS stores with a message, and our headers.
const RECORD_OVERHEAD: usize = 160;
/// The status of an answer from a JetStream that has no leader.
const UNAVAILABLE: usize = 503;

#[derive(Clone)]
pub struct Shelf {
    context: Context,
    stream: Stream,
    prefix: String,
    /// A `/` in a key is a dot in its subject, so that a pattern can tell components from instances.
    is_nested: bool,
    leadership: Option<Arc<Leadership>>,
    ceiling: Option<Arc<Ceiling>>,
}

/// What one server's index says of a key, and how much of the stream that server had then.
pub struct Probe {
    pub is_present: bool,
    pub first_sequence: u64,
    pub last_sequence: u64,
}

fn setback_of(error: PublishError) -> Setback {
    let refusal = error.source().and_then(|source| source.downcast_ref::<jetstream::Error>());
    let Some(refusal) = refusal else { return unavailable(error) };
    let full = || Setback::Full(format!("JetStream has no room, and says: {refusal}"));
    match refusal.error_code() {
        // From NATS 2.11 a conflict with a write in flight has the second code.
        ErrorCode::STREAM_WRONG_LAST_SEQUENCE | ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT => {
            Setback::Retry
        }
        ErrorCode::INSUFFICIENT_RESOURCES
        | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
        | ErrorCode::STORAGE_RESOURCES_EXCEEDED => full(),
        // A stream's own limits have no code to themselves.
        ErrorCode::STREAM_STORE_FAILED if refusal.to_string().contains("maximum") => full(),
        _ => unavailable(error),
    }
}

fn found(read: Result<StreamMessage, RawMessageError>) -> Result<Option<StreamMessage>, Setback> {
    match read {
        Ok(message) => Ok(Some(message)),
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
        Err(error) => Err(unavailable(error)),
    }
}

/// When NATS stored it, by NATS's clock, in microseconds since 1970.
pub fn stamp_us(message: &StreamMessage) -> u64 {
    (message.time.unix_timestamp_nanos() / 1000) as u64
}

pub async fn bytes_in(shelves: [&Shelf; 4]) -> Result<u64, Setback> {
    let states = try_join_all(shelves.map(Shelf::state)).await?;
    Ok(states.iter().map(|state| state.bytes).sum())
}

impl Shelf {
    pub fn new(context: Context, stream: Stream, prefix: String) -> Shelf {
        Shelf { context, stream, prefix, is_nested: false, leadership: None, ceiling: None }
    }

    /// For a stream that must lose no write. The leases can do without, and have no time to wait.
    pub async fn guarded(self) -> Result<Shelf, Setback> {
        Ok(Shelf { leadership: Leadership::watch(&self.client(), self.name()).await?, ..self })
    }

    pub fn nested(self) -> Shelf {
        Shelf { is_nested: true, ..self }
    }

    pub fn under(self, ceiling: Option<Arc<Ceiling>>) -> Shelf {
        Shelf { ceiling, ..self }
    }

    pub fn client(&self) -> Client {
        self.context.client()
    }

    pub fn name(&self) -> &str {
        &self.stream.cached_info().config.name
    }

    fn subject(&self, key: &str) -> String {
        let key = if self.is_nested { &key.replace('/', ".") } else { key };
        format!("{}.{key}", self.prefix)
    }

    pub fn key_of(&self, subject: &str) -> String {
        let key = subject.get(self.prefix.len() + 1..).unwrap_or_default();
        if self.is_nested { key.replace('.', "/") } else { key.into() }
    }

    /// The key's latest message.
    pub async fn get(&self, key: &str) -> Result<Option<StreamMessage>, Setback> {
        found(self.stream.get_last_raw_message_by_subject(&self.subject(key)).await)
    }

    pub async fn at(&self, sequence: u64) -> Result<Option<StreamMessage>, Setback> {
        found(self.stream.get_raw_message(sequence).await)
    }

    /// The first message after this sequence number whose key fits the pattern.
    pub async fn next(&self, pattern: &str, after: u64) -> Result<Option<StreamMessage>, Setback> {
        found(self.stream.get_first_raw_message_by_subject(self.subject(pattern), after + 1).await)
    }

    pub async fn probe(&self, key: &str) -> Result<Probe, Setback> {
        let mut subjects =
            self.stream.info_with_subjects(self.subject(key)).await.map_err(unavailable)?;
        let State { first_sequence, last_sequence, .. } = subjects.info.state;
        Ok(Probe { is_present: subjects.next().await.is_some(), first_sequence, last_sequence })
    }

    /// The keys that fit the pattern.
    pub async fn keys(&self, pattern: &str) -> Result<Vec<String>, Setback> {
        let subjects =
            self.stream.info_with_subjects(self.subject(pattern)).await.map_err(unavailable)?;
        let keys = subjects.map_ok(|(subject, _)| self.key_of(&subject));
        keys.try_collect().await.map_err(unavailable)
    }

    pub async fn state(&self) -> Result<State, Setback> {
        Ok(self.stream.get_info().await.map_err(unavailable)?.state)
    }

    /// Whether NATS would set this many bytes aside for the stream. The change that is asked for also
    /// takes another stream's subjects. NATS checks that after the size, and so always refuses it.
    pub async fn could_reserve(&self, bytes: u64, other: &Shelf) -> Result<bool, Setback> {
        let mut config = self.stream.cached_info().config.clone();
        config.max_bytes = bytes as i64;
        config.subjects.push(other.subject(">"));
        let route = format!("STREAM.UPDATE.{}", self.name());
        match self.context.request(route, &config).await.map_err(unavailable)? {
            Response::Err { error } => match error.error_code() {
                ErrorCode::STORAGE_RESOURCES_EXCEEDED => Ok(false),
                _ if error.code() == UNAVAILABLE => Err(unavailable(error)),
                _ => Ok(true),
            },
            Response::Ok(IgnoredAny) => Ok(true),
        }
    }

    /// As [`Shelf::put`], for a write that takes more room, and so must stay under the ceiling.
    pub async fn put_more(
        &self,
        key: &str,
        expected: Option<u64>,
        value: Bytes,
    ) -> Result<u64, Setback> {
        let bytes = (self.subject(key).len() + value.len() + RECORD_OVERHEAD) as u64;
        let _admission = match &self.ceiling {
            Some(ceiling) => Some(ceiling.admit(bytes).await?),
            None => None,
        };
        self.put(key, expected, value).await
    }

    /// Gives the new revision. With one that is `expected`, where 0 is none, this is a
    /// compare-and-swap, and fails with [`Setback::Retry`]. After any error it may yet be stored,
    /// since the error may be that of a leader that has been replaced.
    pub async fn put(
        &self,
        key: &str,
        expected: Option<u64>,
        value: Bytes,
    ) -> Result<u64, Setback> {
        let mut message = PublishMessage::build().payload(value);
        if let Some(revision) = expected {
            message = message.expected_last_subject_sequence(revision);
        }
        if let Some(leadership) = &self.leadership {
            let pad = || self.publish(FENCE, PublishMessage::build().payload(frame(&(), &[])));
            let leader = leadership.settle(pad, || self.leader()).await?;
            // With replicas, an older NATS compares a revision other than 0 only when the write
            // arrives, so two that are in flight both win. Ids it checks as it stores them. They differ
            // by leader, or one that was cut off would take a true write for a copy of its own.
            if let Some(revision @ 1..) = expected
                && !self.client().is_server_compatible(2, 9, 21)
            {
                message = message.message_id(format!("{leader} {revision}"));
            }
        }
        self.publish(key, message).await
    }

    async fn leader(&self) -> Result<Leader, Setback> {
        let cluster = self.stream.get_info().await.map_err(unavailable)?.cluster;
        let leader = cluster.and_then(|cluster| {
            Some(Leader { name: cluster.leader?, followers: cluster.replicas })
        });
        leader.ok_or_else(|| unavailable(format!("{} has no leader", self.name())))
    }

    async fn publish(&self, key: &str, message: PublishMessage) -> Result<u64, Setback> {
        let outcome = self.send(key, message).await;
        if let (Err(Setback::Unavailable(_)), Some(leadership)) = (&outcome, &self.leadership) {
            leadership.doubt();
        }
        outcome
    }

    async fn send(&self, key: &str, message: PublishMessage) -> Result<u64, Setback> {
        let sent = self.context.send_publish(self.subject(key), message).await;
        match sent.map_err(unavailable)?.await.map_err(setback_of)? {
            acknowledgement if acknowledgement.duplicate => Err(Setback::Retry),
            acknowledgement => Ok(acknowledgement.sequence),
        }
    }

    /// Writes a message that means nothing, and gives its sequence number. Only a true leader can
    /// store it, and a server that has it has all that was acknowledged before.
    pub async fn fence(&self) -> Result<u64, Setback> {
        self.put(FENCE, None, frame(&(), &[])).await
    }

    /// NATS may bring the message back if it is killed soon after, so only garbage is deleted.
    pub async fn delete(&self, sequence: u64) -> Result<(), Setback> {
        // The client's own call has the message overwritten on disk, which costs as much as storing it.
        let request = json!({ "seq": sequence, "no_erase": true });
        let route = format!("STREAM.MSG.DELETE.{}", self.name());
        let gone = [ErrorCode::SEQUENCE_NOT_FOUND, ErrorCode::STREAM_MESSAGE_DELETE_FAILED];
        match self.context.request(route, &request).await.map_err(unavailable)? {
            Response::Err { error } if !gone.contains(&error.error_code()) => {
                Err(unavailable(error))
            }
            Response::Err { .. } | Response::Ok(IgnoredAny) => Ok(()),
        }
    }

    /// Deletes every message whose key fits the pattern.
    pub async fn clear(&self, pattern: &str) -> Result<(), Setback> {
        let mut after = 0;
        while let Some(message) = self.next(pattern, after).await? {
            self.delete(message.sequence).await?;
            after = message.sequence;
        }
        Ok(())
    }
}
