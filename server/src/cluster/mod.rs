//! Several nodes on NATS JetStream. NATS is the only judge of anything: nodes never agree among themselves.
//!
//! Safety rests on one rule: a component's *head* is one key, and a claim, a commit and a move are
//! each a compare-and-swap of it. Leases only say when it is worth trying to claim.

mod archive;
mod backup;
mod catalogue;
mod ceiling;
mod chunks;
mod claim;
mod connection;
mod counting;
mod documents;
mod first_archive;
mod head;
mod leadership;
mod leases;
mod moving;
mod reading;
mod receipts;
mod replaying;
mod routing;
mod runs;
mod shelf;
mod space;
mod spreading;
mod streams;
mod sweep;
mod transfer;
mod wire;

pub use connection::Arguments;

use crate::metrics::Metrics;
use crate::names::escaped;
use crate::node::Node;
use crate::reply::Setback;
use crate::{START_PATIENCE, say};
use async_nats::Client;
use catalogue::Census;
use futures_util::future::try_join_all;
use leases::Leases;
use moving::ReadAhead;
use percent_encoding::percent_decode_str;
use receipts::Heard;
use space::Space;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use streams::{Builder, Obstacle, Streams};
use tokio::sync::Notify;
use wire::Wire;

/// How long the receipt of a key that a node made up is kept, if that node never says that it has heard.
const TRANSIT_TIME: Duration = Duration::from_secs(600);
/// How long a node tries to join NATS servers that may be electing their leaders.
const ELECTION_PATIENCE: Duration = Duration::from_secs(30);
const JOINING_PAUSE: Duration = Duration::from_millis(300);
/// How long a node that joins waits for each of the others to show its token.
const GREETING_PATIENCE: Duration = Duration::from_secs(2);

pub struct Cluster {
    client: Client,
    streams: Streams,
    space: Arc<Space>,
    leases: Arc<Leases>,
    wire: Wire,
    /// The node on which each of the other nodes' components was last found.
    owners: Mutex<HashMap<String, String>>,
    heard: Mutex<Heard>,
    /// What has been read of the components that are about to move here, by their keys.
    read_ahead: Mutex<HashMap<String, ReadAhead>>,
    census: tokio::sync::Mutex<Census>,
    /// Held while a family's count is changed, so that this node's changes do not undo each other.
    counting: tokio::sync::Mutex<()>,
    /// The ids and the names of the families whose counts may be too high.
    doubted_counts: Mutex<HashMap<u64, String>>,
    /// Brings the next sweep forward.
    has_garbage: Notify,
    metrics: Arc<Metrics>,
}

fn unavailable(error: impl std::fmt::Display) -> Setback {
    Setback::Unavailable(format!("NATS has failed: {error}"))
}

/// A name as one token of a subject.
fn token(name: &str) -> String {
    match name.split_once('/') {
        Some((family, key)) => format!("{family}/{}", escaped(key)).replace('.', "="),
        None => name.replace('.', "="),
    }
}

fn name_of(token: &str) -> String {
    percent_decode_str(&token.replace('=', ".")).decode_utf8_lossy().into()
}

/// Changes nothing in a cluster whose nodes have a newer format, an older one or another token.
async fn enter(
    arguments: &Arguments,
    builder: &Builder,
    wire: &Wire,
    address: &str,
) -> Result<(Streams, Arc<Space>, Arc<Leases>), Obstacle> {
    let name = arguments.node();
    let known = leases::read_all(&builder.nodes().await?).await?;
    let others = known.keys().filter(|other| *other != name);
    let greetings = try_join_all(others.map(|other| wire.greet(other, GREETING_PATIENCE))).await;
    greetings.map_err(|setback| Obstacle::Lasting(setback.to_string()))?;
    let streams = builder.build().await?;
    let space = Arc::new(Space::new(streams.clone(), name));
    let bucket = streams.nodes.clone();
    let leases = Leases::take(bucket, Arc::clone(&space), name, arguments.lease, address.into());
    Ok((streams, Arc::clone(&space), leases.await?))
}

impl Cluster {
    /// `address` is only shown to people.
    pub async fn join(
        arguments: &Arguments,
        token: &str,
        keep_receipts: Duration,
        address: String,
        metrics: Arc<Metrics>,
    ) -> Result<Arc<Cluster>, String> {
        let client = arguments.connect().await?;
        let name = arguments.node();
        if routing::answers(&client, name).await {
            return Err(format!("a node `{name}` is running already"));
        }
        let builder = Builder::new(&client, arguments.replicas, arguments.lease, keep_receipts);
        let wire = Wire::new(client.clone(), name, token);
        let has_peers = client.server_info().cluster.is_some();
        let deadline = Instant::now() + if has_peers { ELECTION_PATIENCE } else { START_PATIENCE };
        let (streams, space, leases) = loop {
            let is_last_try = Instant::now() > deadline;
            match enter(arguments, &builder, &wire, &address).await {
                Ok(entered) => break entered,
                Err(Obstacle::Passing(_)) if !is_last_try => {
                    tokio::time::sleep(JOINING_PAUSE).await
                }
                Err(Obstacle::Passing(reason) | Obstacle::Lasting(reason)) => {
                    return Err(format!("cannot join the cluster: {reason}"));
                }
            }
        };
        // A node must be able to join a full store, to remove something from it.
        drop(space.reserve().await);
        Ok(Arc::new(Cluster {
            client,
            streams,
            space,
            leases,
            wire,
            owners: Mutex::default(),
            heard: Mutex::default(),
            read_ahead: Mutex::default(),
            census: Default::default(),
            counting: Default::default(),
            doubted_counts: Mutex::default(),
            has_garbage: Notify::new(),
            metrics,
        }))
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
        match self.leases.give_up().await {
            Ok(()) => drop(self.space.release().await),
            Err(setback) => say(format_args!("warning: the lease is left to expire: {setback}")),
        }
    }

    /// Starts to answer other nodes, and to take over from those that die.
    pub async fn serve(self: &Arc<Cluster>, node: &Arc<Node>) -> Result<(), String> {
        self.listen(node).await?;
        tokio::spawn(Arc::clone(self).keep_share(Arc::clone(node)));
        tokio::spawn(Arc::clone(self).keep_tidy());
        Ok(())
    }
}
