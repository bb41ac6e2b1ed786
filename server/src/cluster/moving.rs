//! Before a move, the new owner reads and loads all that is stored, while the component runs on.
//! It then pauses only for the steps that have come since. A move that lacks this is only slower.

use super::head::Head;
use super::replaying::Replaying;
use super::{Cluster, token};
use crate::actor::footprint;
use crate::locked;
use crate::memory::{Lease, Urgency};
use crate::node::Node;
use ozk::Options;
use std::sync::Arc;
use std::time::Duration;
use tokio::task::block_in_place;

/// How long what has been read ahead waits for its move.
const PATIENCE: Duration = Duration::from_secs(10);
/// Each round reads the steps that have come during the one before.
const ROUNDS: usize = 3;

pub struct ReadAhead {
    replaying: Replaying,
    /// Tells it from a later one for the same component.
    id: u64,
    _lease: Lease,
}

impl Cluster {
    pub(super) async fn read_ahead(self: &Arc<Cluster>, node: &Node, name: &str) -> Option<()> {
        let key = token(name);
        let lease = node.room.lease();
        let mut so_far = None::<Replaying>;
        for _ in 0..ROUNDS {
            let (_, head) = Head::read(self.streams.heads.get(&key).await.ok()?).ok()?;
            let commit = head.commits.first().filter(|commit| commit.label().is_some())?;
            let footprint = footprint(node, head.summary.as_ref()?);
            if head.owner == self.name() || !lease.ask(footprint.handled(), Urgency::Background) {
                return None;
            }
            let mut replaying = match so_far.take().filter(|so_far| so_far.leads_to(&key, commit)) {
                Some(so_far) => so_far,
                None => Replaying::new(commit, self.read_front(&key, commit).await.ok()?).ok()?,
            };
            self.replay_steps(&key, commit, &mut replaying).await.ok()?;
            let options = Options::new().memory(footprint.limit);
            block_in_place(|| replaying.replay.image.read_ahead(&options)).ok()?;
            so_far = Some(replaying);
        }
        let cluster = Arc::clone(self);
        let id = rand::random();
        locked(&self.read_ahead)
            .insert(key.clone(), ReadAhead { replaying: so_far?, id, _lease: lease });
        tokio::spawn(async move {
            tokio::time::sleep(PATIENCE).await;
            let mut all = locked(&cluster.read_ahead);
            if all.get(&key).is_some_and(|ahead| ahead.id == id) {
                all.remove(&key);
            }
        });
        Some(())
    }

    /// This ends its lease, since the component's actor is about to ask for its own.
    pub(super) fn take_read_ahead(&self, key: &str) -> Option<Replaying> {
        let ahead = locked(&self.read_ahead).remove(key)?;
        self.metrics.read_ahead.add(1);
        Some(ahead.replaying)
    }
}
