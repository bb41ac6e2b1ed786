//! Several nodes on NATS JetStream. NATS is the only judge of anything: nodes never agree among themselves.
//!
//! Safety rests on one rule: a component's *head* is one key, and a claim, a commit and a move are
//! each a compare-and-swap of it. Leases only say when it is worth trying to claim.

mod connection;
mod heads;
mod leases;
mod routing;
mod shelf;
mod streams;

pub use connection::Arguments;

use crate::metrics::Metrics;
use crate::node::Node;
use crate::reply::Setback;
use crate::{digest, say};
use async_nats::Client;
use leases::Leases;
use shelf::Shelf;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use streams::Streams;

/// How long what is only on its way between nodes is kept.
const TRANSIT_TIME: Duration = Duration::from_secs(600);
const RESCAN_PAUSE: Duration = Duration::from_secs(1);

pub struct Cluster {
    client: Client,
    leases: Arc<Leases>,
    heads: Shelf,
    /// The states that are too large for a head.
    chunks: Shelf,
    receipts: Shelf,
    /// Large requests and replies, and the receipts of keys that nodes made up.
    transit: Shelf,
    /// Where other nodes' components were last found.
    owners: Mutex<HashMap<String, String>>,
    metrics: Arc<Metrics>,
}

fn unavailable(error: impl std::fmt::Display) -> Setback {
    Setback::Unavailable(format!("NATS has failed: {error}"))
}

/// A name as one token of a subject.
fn token(name: &str) -> String {
    name.replace('.', "=")
}

fn name_of(subject: &str) -> String {
    subject.rsplit('.').next().unwrap_or_default().replace('=', ".")
}

impl Cluster {
    /// `address` is only shown to people.
    pub async fn join(
        arguments: &Arguments,
        _token: &str,
        keep_receipts: Duration,
        address: String,
        metrics: Arc<Metrics>,
    ) -> Result<Arc<Cluster>, String> {
        let (client, name) = (arguments.connect().await?, arguments.node());
        if routing::answers(&client, name).await {
            return Err(format!("a node `{name}` is running already"));
        }
        let streams = Streams::open(&client, arguments.replicas.into(), keep_receipts).await;
        let Streams { nodes, heads, chunks, receipts, transit } =
            streams.map_err(|setback| format!("cannot join the cluster: {setback}"))?;
        let leases = Leases::take(nodes, client.clone(), name, arguments.lease, address).await?;
        let owners = Mutex::default();
        Ok(Arc::new(Cluster { client, leases, heads, chunks, receipts, transit, owners, metrics }))
    }

    pub fn name(&self) -> &str {
        &self.leases.name
    }

    pub async fn is_alive(&self, node: &str) -> Result<bool, Setback> {
        self.leases.is_alive(node).await
    }

    /// Those whose leases hold, with their addresses.
    pub async fn nodes(&self) -> BTreeMap<String, String> {
        let members = self.leases.present_members().await;
        members.into_iter().map(|(name, lease)| (name, lease.address)).collect()
    }

    /// Returns if another process takes this node's name.
    pub async fn ousted(&self) {
        self.leases.ousted().await;
    }

    /// Lets the others take over at once.
    pub async fn leave(&self) {
        if let Err(Setback::Unavailable(reason)) = self.leases.give_up().await {
            say(format_args!("warning: the lease is left to expire: {reason}"));
        }
    }

    /// Starts to answer other nodes, and to take over from those that die.
    pub async fn serve(self: &Arc<Cluster>, node: &Arc<Node>) -> Result<(), String> {
        self.listen(node).await?;
        tokio::spawn(Arc::clone(self).adopt_orphans(Arc::clone(node)));
        Ok(())
    }

    /// A component that has work ahead must not wait for a call to get a new owner. Each goes to the
    /// node that ranks first for its name, so that they spread.
    async fn adopt_orphans(self: Arc<Cluster>, node: Arc<Node>) {
        let mut members = self.leases.members();
        loop {
            let alive: Vec<String> = members.borrow_and_update().keys().cloned().collect();
            let is_ours = |name: &str, owner: Option<&str>| {
                let rank = |node: &&String| digest(&[name.as_bytes(), node.as_bytes()]);
                owner.or(alive.iter().max_by_key(rank).map(String::as_str)) == Some(self.name())
            };
            if node.set_alarms(is_ours).await.is_err() {
                tokio::time::sleep(RESCAN_PAUSE).await;
            } else if members.changed().await.is_err() {
                return;
            }
        }
    }
}
