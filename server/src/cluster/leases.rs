//! Each node keeps a lease in a bucket, and its components are its own while that holds.
//!
//! No two machines' clocks are compared. A node judges another's lease by the stamps that NATS put on
//! that lease and on its own, and trusts its own for a time counted from before it was sent.

use super::shelf::{Shelf, stamp_us};
use super::space::Space;
use super::{connection, name_of, token};
use crate::reply::Setback;
use crate::storage::record::{frame, unframe};
use crate::{locked, milliseconds};
use async_nats::Client;
use async_nats::connection::State;
use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::watch;

const RENEWALS_PER_LEASE: u32 = 8;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Lease {
    /// Tells this process from others that have had the name.
    process: u64,
    /// A *term* is a time in which the lease has held without a break. A new one, with a random number,
    /// begins after each lapse and each lost connection, since whatever was sent to the node may be lost.
    pub term: u64,
    lease_ms: u64,
    pub address: String,
    /// The node has given it up. It stays in the bucket until it expires, since NATS can bring back an
    /// earlier message of a key that has no later one.
    #[serde(default)]
    has_ended: bool,
}

pub type Members = BTreeMap<String, Lease>;

pub struct Leases {
    pub name: String,
    pub length: Duration,
    bucket: Shelf,
    space: Arc<Space>,
    client: Client,
    own: Mutex<Own>,
    /// The revision of this node's lease, or none once it is given up. The lock is held during a write.
    revision: tokio::sync::Mutex<Option<u64>>,
    members: watch::Sender<Members>,
    is_ousted: watch::Sender<bool>,
}

struct Own {
    lease: Lease,
    holds_until: Instant,
    /// The count of connections at which the term began.
    connection: u64,
    /// The revision of the last renewal that was acknowledged.
    renewed: u64,
    /// NATS's clock at the last renewal, and when this node learnt of that.
    stamp_us: u64,
    stamp_read_at: Instant,
    /// After a break, the others get the time to renew too.
    lenient_until: Instant,
}

pub struct Found {
    lease: Lease,
    stamp_us: u64,
    revision: u64,
}

async fn read(bucket: &Shelf, node: &str) -> Result<Option<Found>, Setback> {
    let Some(entry) = bucket.get(&token(node)).await? else { return Ok(None) };
    // This is how format 1 marks a lease that has been given up.
    if entry.payload.is_empty() {
        return Ok(None);
    }
    let stamp_us = stamp_us(&entry);
    let revision = entry.sequence;
    Ok(Some(Found { lease: unframe(entry.payload)?.0, stamp_us, revision }))
}

/// Every lease that has not been given up, whether it holds or not.
pub async fn read_all(bucket: &Shelf) -> Result<BTreeMap<String, Found>, Setback> {
    let names: Vec<String> = bucket.keys(">").await?.iter().map(|key| name_of(key)).collect();
    let found = try_join_all(names.iter().map(|name| read(bucket, name))).await?;
    let found = names.into_iter().zip(found).filter_map(|(name, found)| Some((name, found?)));
    Ok(found.filter(|(_, found)| !found.lease.has_ended).collect())
}

impl Leases {
    /// Takes the name from whatever process had it, and keeps renewing.
    pub async fn take(
        bucket: Shelf,
        space: Arc<Space>,
        name: &str,
        length: Duration,
        address: String,
    ) -> Result<Arc<Leases>, Setback> {
        let process = rand::random();
        let lease_ms = milliseconds(length);
        let now = Instant::now();
        let own = Own {
            lease: Lease { process, term: 0, lease_ms, address, has_ended: false },
            holds_until: now,
            connection: 0,
            renewed: 0,
            stamp_us: 0,
            stamp_read_at: now,
            lenient_until: now,
        };
        let former = bucket.get(&token(name)).await?;
        let leases = Arc::new(Leases {
            name: name.into(),
            length,
            client: bucket.client(),
            bucket,
            space,
            own: Mutex::new(own),
            revision: Some(former.map_or(0, |former| former.sequence)).into(),
            members: watch::Sender::default(),
            is_ousted: watch::Sender::new(false),
        });
        leases.renew().await?;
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

    /// NATS's clock, in microseconds since 1970. It may be a little behind.
    pub fn now_us(&self) -> u64 {
        let own = locked(&self.own);
        own.stamp_us + own.stamp_read_at.elapsed().as_micros() as u64
    }

    /// The present term, while this node can be sure that its lease holds.
    pub fn term(&self) -> Option<u64> {
        let own = locked(&self.own);
        let is_connected = self.client.connection_state() == State::Connected
            && own.connection == connection::count(&self.client);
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
        let sent = Instant::now();
        let connection = connection::count(&self.client);
        let term = self.term();
        let term_now = term.unwrap_or_else(rand::random);
        let lease = Lease { term: term_now, ..locked(&self.own).lease.clone() };
        match self.write(&lease, expected).await {
            Ok(written) => {
                *revision = Some(written);
                locked(&self.own).renewed = written;
            }
            // An acknowledgement was lost, or the name has been taken.
            Err(Setback::Retry) => {
                let found = read(&self.bucket, &self.name).await?;
                // A stale read may show the process that had the name before this one.
                let is_later = |found: &Found| found.revision > locked(&self.own).renewed;
                *revision = match found {
                    Some(found) if found.lease.process != lease.process && is_later(&found) => None,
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
            own.lease = lease;
            own.holds_until = sent + self.length;
            own.connection = connection;
            if term.is_none() {
                own.lenient_until = Instant::now() + self.length;
            }
        }
        self.survey().await
    }

    async fn write(&self, lease: &Lease, expected: u64) -> Result<u64, Setback> {
        let key = token(&self.name);
        self.space
            .write_even_if_full(|| self.bucket.put(&key, Some(expected), frame(lease, &[])))
            .await
    }

    async fn survey(&self) -> Result<(), Setback> {
        let mut found = read_all(&self.bucket).await?;
        {
            let mut own = locked(&self.own);
            let renewal = found.get(&self.name).filter(|found| found.revision >= own.renewed);
            let stale = || super::unavailable("the server that answers for the leases is behind");
            own.stamp_us = renewal.ok_or_else(stale)?.stamp_us;
            own.stamp_read_at = Instant::now();
        }
        found.retain(|name, found| self.holds(name, found));
        let alive: Members = found.into_iter().map(|(name, found)| (name, found.lease)).collect();
        self.members.send_if_modified(|members| std::mem::replace(members, alive) != *members);
        Ok(())
    }

    fn holds(&self, node: &str, found: &Found) -> bool {
        let own = locked(&self.own);
        let is_young = own.stamp_us.saturating_sub(found.stamp_us) / 1000 <= found.lease.lease_ms;
        let is_excused =
            Instant::now() < own.lenient_until && self.members.borrow().contains_key(node);
        !found.lease.has_ended && (is_young || is_excused)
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
        let ended = Lease { has_ended: true, ..locked(&self.own).lease.clone() };
        self.write(&ended, revision).await.map(drop)
    }
}
