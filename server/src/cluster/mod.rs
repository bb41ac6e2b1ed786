//! Several nodes on NATS JetStream. NATS is the only judge of anything: nodes never agree among themselves.
//!
//! Safety rests on one rule: a component's *head* is one key, and a claim, a commit and a move are
//! each a compare-and-swap of it. Leases only say when it is worth trying to claim.

mod connection;
mod heads;
mod leases;
mod routing;
mod shelf;

pub use connection::Arguments;

use crate::metrics::Metrics;
use crate::node::Node;
use crate::reply::Setback;
use crate::{digest, say};
use async_nats::Client;
use async_nats::jetstream::{self, stream};
use leases::Leases;
use shelf::Shelf;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// For each request to JetStream.
const NATS_PATIENCE: Duration = Duration::from_secs(4);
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

/// Finds or makes the streams. Only the first node's number of replicas counts.
struct Builder {
    context: jetstream::Context,
    replicas: usize,
}

impl Builder {
    /// A key-value bucket is a stream of this form. The client's own way to make one first asks for
    /// the account, in a form that NATS 2.9 does not give.
    async fn bucket(&self, name: &str) -> Result<Shelf, async_nats::Error> {
        let config = stream::Config {
            name: format!("KV_{name}"),
            subjects: vec![format!("$KV.{name}.>")],
            num_replicas: self.replicas,
            max_messages_per_subject: 1,
            discard: stream::DiscardPolicy::New,
            allow_rollup: true,
            deny_delete: true,
            ..stream::Config::default()
        };
        let stream = self.context.get_or_create_stream(config).await?;
        Ok(Shelf::new(self.context.clone(), stream, format!("$KV.{name}")))
    }

    async fn stream(&self, name: &str, max_age: Duration) -> Result<Shelf, async_nats::Error> {
        let config = stream::Config {
            name: format!("ozk_{name}"),
            subjects: vec![format!("ozk.{name}.>")],
            num_replicas: self.replicas,
            max_age,
            ..stream::Config::default()
        };
        let stream = self.context.get_or_create_stream(config).await?;
        let found = stream.cached_info().config.clone();
        if found.max_age != max_age {
            let duplicate_window = found.duplicate_window.min(max_age);
            self.context
                .update_stream(stream::Config { max_age, duplicate_window, ..found })
                .await?;
        }
        Ok(Shelf::new(self.context.clone(), stream, format!("ozk.{name}")))
    }
}

impl Cluster {
    /// `address` is only shown to people.
    pub async fn join(
        arguments: &Arguments,
        keep_receipts: Duration,
        address: String,
        metrics: Arc<Metrics>,
    ) -> Result<Arc<Cluster>, String> {
        let (client, name) = (arguments.connect().await?, arguments.node());
        let mut context = jetstream::new(client.clone());
        context.set_timeout(NATS_PATIENCE);
        let builder = Builder { context, replicas: arguments.replicas.into() };
        let build = async || {
            Ok::<_, async_nats::Error>([
                builder.bucket("ozk_nodes").await?,
                builder.bucket("ozk_components").await?,
                builder.stream("chunks", Duration::ZERO).await?,
                builder.stream("receipts", keep_receipts).await?,
                builder.stream("transit", TRANSIT_TIME).await?,
            ])
        };
        // Nodes that start together race to make the streams, and NATS may still be electing a leader.
        let mut shelves = build().await;
        for _ in 0..4 {
            if shelves.is_err() {
                tokio::time::sleep(Duration::from_millis(300)).await;
                shelves = build().await;
            }
        }
        let [nodes, heads, chunks, receipts, transit] = shelves.map_err(|error| {
            format!("cannot set up JetStream, which nats-server has with -js: {error}")
        })?;
        if routing::answers(&client, name).await {
            return Err(format!("a node `{name}` is running already"));
        }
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
    pub fn nodes(&self) -> BTreeMap<String, String> {
        let members = self.leases.members();
        members.borrow().iter().map(|(name, lease)| (name.clone(), lease.address.clone())).collect()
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
