//! Each node keeps a lease in a bucket, and its components are its own while that holds.
//!
//! No two machines' clocks are compared. A node judges another's lease by the stamps that NATS put on
//! that lease and on its own, and trusts its own for a time counted from before it was sent.

use super::shelf::Shelf;
use super::token;
use crate::reply::Setback;
use crate::storage::record::{frame, unframe};
use crate::{locked, milliseconds};
use async_nats::Client;
use async_nats::connection::State;
use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::watch;

const RENEWALS_PER_LEASE: u32 = 8;
/// A lease that ended this long ago is removed.
const FORGOTTEN_MS: i64 = 3_600_000;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    /// Tells this process from others that have had the name.
    process: u64,
    /// New after each lapse and each lost connection: whatever was sent to the node may be lost.
    pub term: u64,
    lease_ms: u64,
    pub address: String,
}

pub type Members = BTreeMap<String, Lease>;

pub struct Leases {
    pub name: String,
    pub length: Duration,
    bucket: Shelf,
    client: Client,
    own: Mutex<Own>,
    /// Of the own lease in the bucket, or none once it is given up. Held while it is written.
    revision: tokio::sync::Mutex<Option<u64>>,
    members: watch::Sender<Members>,
    is_ousted: watch::Sender<bool>,
}

struct Own {
    lease: Lease,
    holds_until: Instant,
    /// The count of connections at which the term began.
    connection: u64,
    /// NATS's clock at the last renewal.
    stamp_ms: i64,
    /// After a break, the others get the time to renew too.
    lenient_until: Instant,
}

pub struct Found {
    lease: Lease,
    stamp_ms: i64,
    revision: u64,
}

async fn read(bucket: &Shelf, node: &str) -> Result<Option<Found>, Setback> {
    let Some(entry) = bucket.get(&token(node)).await? else { return Ok(None) };
    if entry.payload.is_empty() {
        return Ok(None);
    }
    let stamp_ms = (entry.time.unix_timestamp_nanos() / 1_000_000) as i64;
    Ok(Some(Found { lease: unframe(entry.payload)?.0, stamp_ms, revision: entry.sequence }))
}

pub async fn read_all(bucket: &Shelf) -> Result<BTreeMap<String, Found>, Setback> {
    let names = bucket.names().await?;
    let found = try_join_all(names.iter().map(|name| read(bucket, name))).await?;
    Ok(names.into_iter().zip(found).filter_map(|(name, found)| Some((name, found?))).collect())
}

impl Leases {
    /// Takes the name from whatever process had it, and keeps renewing.
    pub async fn take(
        bucket: Shelf,
        client: Client,
        name: &str,
        length: Duration,
        address: String,
    ) -> Result<Arc<Leases>, String> {
        let lease =
            Lease { process: rand::random(), term: 0, lease_ms: milliseconds(length), address };
        let now = Instant::now();
        let own = Own { lease, holds_until: now, connection: 0, stamp_ms: 0, lenient_until: now };
        let leases = Arc::new(Leases {
            name: name.into(),
            length,
            bucket,
            client,
            own: Mutex::new(own),
            revision: Some(0).into(),
            members: watch::Sender::default(),
            is_ousted: watch::Sender::new(false),
        });
        let first = async {
            let former = leases.bucket.get(&token(name)).await?;
            *leases.revision.lock().await = Some(former.map_or(0, |former| former.sequence));
            leases.renew().await
        };
        first.await.map_err(|setback| match setback {
            Setback::Unavailable(reason) | Setback::Damaged(reason) => reason,
            _ => format!("another node `{name}` is starting"),
        })?;
        let renewing = Arc::clone(&leases);
        tokio::spawn(async move {
            while renewing.revision.lock().await.is_some() {
                tokio::time::sleep(length / RENEWALS_PER_LEASE).await;
                if renewing.client.connection_state() == State::Connected {
                    // One that was sent as the connection broke would be waited for in vain.
                    drop(tokio::time::timeout(length, renewing.renew()).await);
                }
            }
        });
        Ok(leases)
    }

    fn connection(&self) -> u64 {
        self.client.statistics().connects.load(Ordering::Relaxed)
    }

    /// The present term, while this node can be sure that its lease holds.
    pub fn term(&self) -> Option<u64> {
        let own = locked(&self.own);
        let is_connected = self.client.connection_state() == State::Connected
            && own.connection == self.connection();
        (is_connected && Instant::now() < own.holds_until).then_some(own.lease.term)
    }

    pub fn members(&self) -> watch::Receiver<Members> {
        self.members.subscribe()
    }

    pub async fn ousted(&self) {
        drop(self.is_ousted.subscribe().wait_for(|&is_ousted| is_ousted).await);
    }

    async fn renew(&self) -> Result<(), Setback> {
        let mut revision = self.revision.lock().await;
        let Some(expected) = *revision else { return Ok(()) };
        let (sent, connection, term) = (Instant::now(), self.connection(), self.term());
        let term_now = term.unwrap_or_else(rand::random);
        let lease = Lease { term: term_now, ..locked(&self.own).lease.clone() };
        match self.bucket.put(&token(&self.name), Some(expected), frame(&lease, &[])).await {
            Ok(written) => *revision = Some(written),
            // An acknowledgement was lost, or the name has been taken.
            Err(Setback::Retry) => {
                *revision = match read(&self.bucket, &self.name).await? {
                    Some(found) if found.lease.process != lease.process => None,
                    found => Some(found.map_or(0, |found| found.revision)),
                };
                self.is_ousted.send_replace(revision.is_none());
                return Err(Setback::Retry);
            }
            Err(setback) => return Err(setback),
        }
        drop(revision);
        // If it lapsed on the way, someone may have seen that, and the next renewal starts a term.
        if term.is_none() || self.term() == term {
            let mut own = locked(&self.own);
            (own.lease, own.holds_until, own.connection) = (lease, sent + self.length, connection);
            if term.is_none() {
                own.lenient_until = Instant::now() + self.length;
            }
        }
        self.survey().await
    }

    async fn survey(&self) -> Result<(), Setback> {
        let found = read_all(&self.bucket).await?;
        let Some(now_ms) = found.get(&self.name).map(|own| own.stamp_ms) else { return Ok(()) };
        locked(&self.own).stamp_ms = now_ms;
        let mut alive = Members::new();
        for (name, found) in found {
            if self.holds(&name, &found) {
                alive.insert(name, found.lease);
            } else if now_ms - found.stamp_ms > FORGOTTEN_MS {
                self.bucket.delete(&token(&name), found.revision).await?;
            }
        }
        self.members.send_if_modified(|members| std::mem::replace(members, alive) != *members);
        Ok(())
    }

    fn holds(&self, node: &str, found: &Found) -> bool {
        let own = locked(&self.own);
        own.stamp_ms - found.stamp_ms <= found.lease.lease_ms as i64
            || (Instant::now() < own.lenient_until && self.members.borrow().contains_key(node))
    }

    /// By its lease as it is now, and not as it was last surveyed.
    pub async fn is_alive(&self, node: &str) -> Result<bool, Setback> {
        Ok(read(&self.bucket, node).await?.is_some_and(|found| self.holds(node, &found)))
    }

    /// With those that have joined since the last survey, unless NATS is away.
    pub async fn present_members(&self) -> Members {
        if self.term().is_some()
            && let Ok(found) = read_all(&self.bucket).await
        {
            let alive = found.into_iter().filter(|(name, found)| self.holds(name, found));
            return alive.map(|(name, found)| (name, found.lease)).collect();
        }
        self.members.borrow().clone()
    }

    pub async fn give_up(&self) -> Result<(), Setback> {
        if self.term().is_none() {
            return Err(Setback::Unavailable("NATS is away".into()));
        }
        let Some(revision) = self.revision.lock().await.take() else { return Ok(()) };
        locked(&self.own).holds_until = Instant::now();
        self.bucket.delete(&token(&self.name), revision).await
    }
}
