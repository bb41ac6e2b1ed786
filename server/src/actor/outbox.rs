//! A component's requests that are under way, to other components and over HTTP.
//!
//! Each gets a key, and is sent only when that key is in a commit. A thread that was waiting asks again
//! after a load, and takes the key of an equal request from the outbox, so the other side sees a retry.
//! Equal requests may swap keys, which no one can tell.

use crate::reply::Reply;
use crate::request::{Key, Ticket};
use crate::{locked, now_ms};
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

/// What has come back.
#[derive(Clone)]
pub enum Outcome {
    Call(Reply),
    Http(Result<ozk::http::Reply, ozk::http::Error>),
}

pub type Outbox = Arc<Mutex<Vec<Entry>>>;

/// A request on its way, and then its reply. It runs on a task of its own, so that it goes on while
/// the actor commits, and ends when its last copy is dropped.
pub type Delivery = Shared<BoxFuture<'static, Option<Outcome>>>;

/// They go on while their caller has left memory. Otherwise two components that do not fit together
/// could never hear each other.
pub type Deliveries = HashMap<Key, Delivery>;

pub struct Entry {
    pub ticket: Ticket,
    /// The component that it is for. That is known once a thread has asked.
    pub callee: Option<String>,
    pub stage: Stage,
    pub delivery: Option<Delivery>,
}

pub enum Stage {
    /// It came with the image, and its thread has yet to ask again.
    Unclaimed,
    Uncommitted(oneshot::Sender<()>),
    Sent,
}

/// Its entry leaves the outbox with it: in the same poll as the thread gets its answer.
pub struct OutboxSlot {
    outbox: Outbox,
    pub key: Key,
}

impl OutboxSlot {
    /// Waits until its key is committed. `call` is the id of the call that waits for it, if one does.
    pub async fn take(
        outbox: Outbox,
        call: Option<u64>,
        callee: Option<String>,
        digest: String,
        keep_replies: Duration,
    ) -> OutboxSlot {
        let (key, commit) = {
            let mut entries = locked(&outbox);
            let is_equal = |entry: &&mut Entry| {
                matches!(entry.stage, Stage::Unclaimed) && entry.ticket.digest == digest
            };
            // The call's own key is best, since that is the one in the chains.
            let is_anothers = |entry: &&mut Entry| entry.ticket.key.caller() != call;
            if let Some(entry) = entries.iter_mut().filter(is_equal).min_by_key(is_anothers) {
                entry.stage = Stage::Sent;
                entry.callee = callee;
                (entry.ticket.key.clone(), None)
            } else {
                let key = Key::for_relay(call).dated(now_ms(), keep_replies);
                let (committed, commit) = oneshot::channel();
                let ticket = Ticket { key: key.clone(), digest };
                entries.push(Entry {
                    ticket,
                    callee,
                    stage: Stage::Uncommitted(committed),
                    delivery: None,
                });
                (key, Some(commit))
            }
        };
        let place = OutboxSlot { outbox, key };
        if let Some(commit) = commit {
            drop(commit.await);
        }
        place
    }

    /// Sends the request, unless it is on its way already.
    pub async fn send(
        &self,
        request: impl Future<Output = Outcome> + Send + 'static,
    ) -> Option<Outcome> {
        self.delivery_of(request)?.await
    }

    fn delivery_of(
        &self,
        request: impl Future<Output = Outcome> + Send + 'static,
    ) -> Option<Delivery> {
        let mut entries = locked(&self.outbox);
        let entry = entries.iter_mut().find(|entry| entry.ticket.key == self.key)?;
        let delivery = entry.delivery.get_or_insert_with(|| {
            let mut task = JoinSet::new();
            task.spawn(request);
            async move { task.join_next().await?.ok() }.boxed().shared()
        });
        Some(delivery.clone())
    }
}

impl Drop for OutboxSlot {
    fn drop(&mut self) {
        locked(&self.outbox).retain(|entry| entry.ticket.key != self.key);
    }
}
