//! Finding or making the cluster's streams. A node may ask for more copies, or for receipts to be kept
//! longer, and never gets less than another has asked for.
//!
//! | Stream | Subject | Holds |
//! | --- | --- | --- |
//! | `KV_ozk_components` | `$KV.ozk_components.NAME` | a component's [head](super::head), with a commit of up to 32 KiB |
//! | | `$KV.ozk_components.NAME.KEY` | an instance's head |
//! | | `$KV.ozk_components.-kept.ID.LABEL` | the head of a document, or of a family's count of instances |
//! | `ozk_chunks` | `ozk.chunks.NAME.LABEL.INDEX` | larger commits, steps and staged bases, in chunks of up to 512 KiB |
//! | `ozk_receipts` | `ozk.receipts.NAME.ID.DIGEST` | stored replies, by the component's id and a digest of the key |
//! | `ozk_transit` | `ozk.transit.NAME.ID.DIGEST` | for ten minutes, replies to requests without keys that a node has not said it has |
//! | `KV_ozk_nodes` | `$KV.ozk_nodes.NODE` | leases, until an hour after they end |
//!
//! In a subject, a name's dots are written as `=`, and an instance's key is percent-encoded. Nodes talk
//! on `ozk.node.NODE` and on inboxes, and none of that is stored.
//!
//! A component in format 1 moves to format 2 when it is first used. A node does not join a cluster that
//! has a lease in a newer format.

use super::TRANSIT_TIME;
use super::ceiling::Ceiling;
use super::shelf::Shelf;
use crate::reply::Setback;
use crate::say;
use async_nats::Client;
use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind};
use async_nats::jetstream::stream::{Config, DiscardPolicy, Info};
use async_nats::jetstream::{self, Context, ErrorCode};
use humantime::format_duration;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long each request to JetStream may take.
const NATS_PATIENCE: Duration = Duration::from_secs(4);
/// NATS refuses a `max_age` below this.
const SHORTEST_AGE: Duration = Duration::from_millis(100);
/// To NATS, this is the age of messages that never expire.
const FOR_EVER: Duration = Duration::ZERO;
/// A lease that ended this long ago is dropped.
const FORGOTTEN: Duration = Duration::from_secs(3600);
/// How long a node waits for new replicas to catch up.
const COPYING_PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Streams {
    pub nodes: Shelf,
    pub heads: Shelf,
    /// The commits that are too large for a head, and the nodes' reserves.
    pub chunks: Shelf,
    pub receipts: Shelf,
    /// The receipts of keys that nodes made up.
    pub transit: Shelf,
    builder: Builder,
}

#[derive(Clone)]
pub struct Builder {
    context: Context,
    replicas: usize,
    lease: Duration,
    keep_receipts: Duration,
}

/// Why a node cannot join.
pub enum Obstacle {
    /// Nodes that start together race to make the streams, and NATS may be electing a leader.
    Passing(String),
    Lasting(String),
}

impl From<Setback> for Obstacle {
    fn from(setback: Setback) -> Obstacle {
        match setback {
            Setback::Damaged(reason) | Setback::Full(reason) => Obstacle::Lasting(reason),
            Setback::Unavailable(reason) => Obstacle::Passing(reason),
            _ => Obstacle::Passing("another process is taking this node's name".into()),
        }
    }
}

fn is_shorter(age: Duration, than: Duration) -> bool {
    age != FOR_EVER && age < than
}

impl Streams {
    /// Two nodes that join at one moment may both change the stream, and the wrong one may be last.
    pub async fn keep_receipts_long_enough(&self) -> Result<(), Setback> {
        let Builder { context, keep_receipts, .. } = &self.builder;
        let stream = context.get_stream(self.receipts.name()).await.map_err(super::unavailable)?;
        let found = &stream.cached_info().config;
        if is_shorter(found.max_age, *keep_receipts) {
            let config = Config { max_age: *keep_receipts, ..found.clone() };
            context.update_stream(config).await.map_err(super::unavailable)?;
        }
        Ok(())
    }
}

impl Builder {
    pub fn new(client: &Client, replicas: u8, lease: Duration, keep_receipts: Duration) -> Builder {
        let mut context = jetstream::new(client.clone());
        context.set_timeout(NATS_PATIENCE);
        let keep_receipts = keep_receipts.max(SHORTEST_AGE);
        Builder { context, replicas: replicas.into(), lease, keep_receipts }
    }

    /// The bucket of leases as it is, since the nodes in it may be a reason to change nothing.
    pub async fn nodes(&self) -> Result<Shelf, Obstacle> {
        Ok(self.find_or_make(&self.nodes_config()).await?.0)
    }

    pub async fn build(&self) -> Result<Streams, Obstacle> {
        let (receipts, kept) = self.open(self.stream("receipts", self.keep_receipts)).await?;
        let nodes = self.open(self.nodes_config()).await?.0;
        let shelves = [
            self.open(self.bucket("ozk_components", FOR_EVER)).await?.0.nested().guarded().await?,
            self.open(self.stream("chunks", FOR_EVER)).await?.0.guarded().await?,
            receipts.guarded().await?,
            self.open(self.stream("transit", TRANSIT_TIME)).await?.0.guarded().await?,
        ];
        // A lone server that is full still takes deletions.
        let has_peers = self.context.client().server_info().cluster.is_some();
        let ceiling = has_peers.then(|| Arc::new(Ceiling::new(shelves.clone())));
        let [heads, chunks, receipts, transit] = shelves.map(|shelf| shelf.under(ceiling.clone()));
        let streams = Streams { nodes, heads, chunks, receipts, transit, builder: self.clone() };
        if kept > self.keep_receipts {
            let kept = format_duration(kept);
            let asked = format_duration(self.keep_receipts);
            say(format_args!("the cluster keeps replies for {kept}, and so longer than {asked}"));
        }
        Ok(streams)
    }

    fn nodes_config(&self) -> Config {
        self.bucket("ozk_nodes", FORGOTTEN.saturating_add(self.lease))
    }

    /// A key-value bucket is a stream of this form. The client's own way to make one first asks for
    /// the account, in a form that NATS 2.9 does not give.
    fn bucket(&self, name: &str, max_age: Duration) -> Config {
        Config {
            name: format!("KV_{name}"),
            subjects: vec![format!("$KV.{name}.>")],
            max_messages_per_subject: 1,
            discard: DiscardPolicy::New,
            allow_rollup: true,
            deny_delete: true,
            ..self.stream(name, max_age)
        }
    }

    fn stream(&self, name: &str, max_age: Duration) -> Config {
        Config {
            name: format!("ozk_{name}"),
            subjects: vec![format!("ozk.{name}.>")],
            num_replicas: self.replicas,
            max_age,
            ..Config::default()
        }
    }

    async fn find_or_make(&self, wanted: &Config) -> Result<(Shelf, Info), Obstacle> {
        let stream = self.context.get_or_create_stream(wanted.clone()).await;
        let stream = stream.map_err(|error| self.obstacle(&error))?;
        let info = stream.cached_info().clone();
        // NATS 2.9 would take a change to more replicas, and make none.
        let cluster = info.cluster.as_ref().and_then(|cluster| cluster.name.as_deref());
        if self.replicas > 1 && cluster.is_none_or(str::is_empty) {
            return Err(self.lone_server());
        }
        let prefix = wanted.subjects[0].trim_end_matches(".>").into();
        Ok((Shelf::new(self.context.clone(), stream, prefix), info))
    }

    /// Gives the stream, and the age at which its messages expire.
    async fn open(&self, wanted: Config) -> Result<(Shelf, Duration), Obstacle> {
        let (shelf, Info { config: found, .. }) = self.find_or_make(&wanted).await?;
        let mut config = found.clone();
        config.num_replicas = found.num_replicas.max(wanted.num_replicas);
        // Format 1 kept leases for ever, and purged them.
        let is_unbounded_bucket = found.max_age == FOR_EVER && wanted.max_messages_per_subject == 1;
        if is_shorter(found.max_age, wanted.max_age) || is_unbounded_bucket {
            config.max_age = wanted.max_age;
        }
        if config != found {
            self.context.update_stream(&config).await.map_err(|error| self.obstacle(&error))?;
        }
        if config.num_replicas > found.num_replicas {
            let name = &config.name;
            let before = found.num_replicas;
            let now = config.num_replicas;
            say(format_args!("raising the replicas of {name} from {before} to {now}"));
            self.await_replicas(name).await;
        }
        Ok((shelf, config.max_age))
    }

    async fn await_replicas(&self, name: &str) {
        let began = Instant::now();
        while began.elapsed() < COPYING_PATIENCE {
            if let Ok(stream) = self.context.get_stream(name).await
                && let Some(cluster) = &stream.cached_info().cluster
                && cluster.leader.is_some()
                && cluster.replicas.iter().filter(|peer| peer.current).count() + 1 >= self.replicas
            {
                return;
            }
            tokio::time::sleep(PAUSE).await;
        }
        say(format_args!("warning: the new replicas of {name} are still catching up"));
    }

    fn obstacle(&self, error: &CreateStreamError) -> Obstacle {
        let code = match error.kind() {
            CreateStreamErrorKind::JetStream(refusal) => Some(refusal.error_code()),
            _ => None,
        };
        match code {
            Some(ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED) => self.lone_server(),
            Some(ErrorCode::CLUSTER_NO_PEERS | ErrorCode::INSUFFICIENT_RESOURCES) => {
                Obstacle::Passing(format!(
                    "JetStream finds no {} servers with room for a copy each (--replicas): {error}",
                    self.replicas
                ))
            }
            _ => Obstacle::Passing(format!(
                "cannot set up JetStream, which nats-server has with -js: {error}"
            )),
        }
    }

    fn lone_server(&self) -> Obstacle {
        Obstacle::Lasting(format!(
            "this NATS server is alone, and cannot keep {} replicas.\n\
             NATS acknowledges a write up to two minutes before it syncs it, so a power cut takes \
             commits from a lone server.\n\
             Run three servers as a NATS cluster. Or pass --replicas 1, and put `sync_interval: always` \
             in the server's `jetstream` block, which needs NATS 2.10 or later",
            self.replicas
        ))
    }
}
