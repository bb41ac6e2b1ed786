//! Finding or making the cluster's streams.

use super::TRANSIT_TIME;
use super::leases;
use super::shelf::Shelf;
use crate::reply::Setback;
use async_nats::Client;
use async_nats::jetstream::{self, stream};
use std::time::Duration;

/// For each request to JetStream.
const NATS_PATIENCE: Duration = Duration::from_secs(4);
/// NATS refuses a `max_age` below this.
const SHORTEST_AGE: Duration = Duration::from_millis(100);
/// Nodes that start together race to make the streams, and NATS may still be electing a leader.
const TRIES: u32 = 5;
const PAUSE: Duration = Duration::from_millis(300);

pub struct Streams {
    pub nodes: Shelf,
    pub heads: Shelf,
    pub chunks: Shelf,
    pub receipts: Shelf,
    pub transit: Shelf,
}

struct Builder {
    context: jetstream::Context,
    /// Only the first node's counts.
    replicas: usize,
}

fn failed(error: impl std::fmt::Display) -> Setback {
    Setback::Unavailable(format!(
        "cannot set up JetStream, which nats-server has with -js: {error}"
    ))
}

impl Streams {
    pub async fn open(
        client: &Client,
        replicas: usize,
        keep_receipts: Duration,
    ) -> Result<Streams, Setback> {
        let mut context = jetstream::new(client.clone());
        context.set_timeout(NATS_PATIENCE);
        let builder = Builder { context, replicas };
        for _ in 1..TRIES {
            match builder.build(keep_receipts).await {
                Err(Setback::Unavailable(_)) => tokio::time::sleep(PAUSE).await,
                outcome => return outcome,
            }
        }
        builder.build(keep_receipts).await
    }
}

impl Builder {
    async fn build(&self, keep_receipts: Duration) -> Result<Streams, Setback> {
        let nodes = self.bucket("ozk_nodes").await?;
        // Before anything is changed: a newer format shuts this one out with any frame in the bucket.
        leases::read_all(&nodes).await?;
        Ok(Streams {
            nodes,
            heads: self.bucket("ozk_components").await?,
            chunks: self.stream("chunks", Duration::ZERO).await?,
            receipts: self.stream("receipts", keep_receipts.max(SHORTEST_AGE)).await?,
            transit: self.stream("transit", TRANSIT_TIME).await?,
        })
    }

    /// A key-value bucket is a stream of this form. The client's own way to make one first asks for
    /// the account, in a form that NATS 2.9 does not give.
    async fn bucket(&self, name: &str) -> Result<Shelf, Setback> {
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
        let stream = self.context.get_or_create_stream(config).await.map_err(failed)?;
        Ok(Shelf::new(self.context.clone(), stream, format!("$KV.{name}")))
    }

    async fn stream(&self, name: &str, max_age: Duration) -> Result<Shelf, Setback> {
        let config = stream::Config {
            name: format!("ozk_{name}"),
            subjects: vec![format!("ozk.{name}.>")],
            num_replicas: self.replicas,
            max_age,
            ..stream::Config::default()
        };
        let stream = self.context.get_or_create_stream(config).await.map_err(failed)?;
        let found = stream.cached_info().config.clone();
        if found.max_age != max_age {
            let duplicate_window = found.duplicate_window.min(max_age);
            let config = stream::Config { max_age, duplicate_window, ..found };
            self.context.update_stream(config).await.map_err(failed)?;
        }
        Ok(Shelf::new(self.context.clone(), stream, format!("ozk.{name}")))
    }
}
