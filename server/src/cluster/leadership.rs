//! Making a stream's new leader safe to write to, on the versions of NATS that need it.
//!
//! On NATS 2.9.10, a leader that was cut off or killed keeps the writes that it could not commit. When it
//! is back, it takes them in place of as many of its successor's first writes, and if it is ever elected
//! again, those are gone. So a new leader's first writes are *padding*, which means nothing.
//!
//! What is sent to the new leader also queues up on the routes to the old one, which takes it all if they
//! mend while it still thinks that it leads. No padding would outnumber that, so nothing is sent until then.

use super::{connection, unavailable};
use crate::locked;
use crate::reply::Setback;
use async_nats::Client;
use async_nats::jetstream::stream::PeerInfo;
use futures_util::StreamExt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// More than a leader is likely to be sent while it is cut off: a node stops writing to a stream as
/// soon as one write has had no answer.
const PADDING: u32 = 128;
/// How long a write waits for a new leader to be ready. The next write goes on from there.
const PATIENCE: Duration = Duration::from_secs(5);
/// A replica answers its leader every second, and an election takes at least four.
const IN_TOUCH: Duration = Duration::from_secs(3);
/// A leader checks every ten seconds whether it has heard from the others in the last ten.
const STEPPED_DOWN: Duration = Duration::from_secs(21);
const PAUSE: Duration = Duration::from_millis(200);

pub struct Leadership {
    client: Client,
    known: Mutex<Known>,
    /// Held by the one task that pads.
    turn: tokio::sync::Mutex<()>,
}

/// A stream's leader, and its view of the other replicas.
pub struct Leader {
    pub name: String,
    pub followers: Vec<PeerInfo>,
}

#[derive(Clone)]
struct Known {
    state: LeaderState,
    /// How often the leader may have changed.
    doubts: u64,
    /// An election is missed while the client is not connected.
    connection: u64,
}

#[derive(Clone)]
enum LeaderState {
    /// Since this time, an earlier leader may not have stepped down.
    Contested(Instant),
    /// This many writes of padding are still to be made.
    Owes(u32),
    /// The leader has this name, and has had its padding.
    Firm(String),
}

fn may_think_it_leads(follower: &PeerInfo, doubted_at: Instant) -> bool {
    match follower.active {
        _ if follower.offline => false,
        // This leader has never heard from it.
        Duration::ZERO => doubted_at.elapsed() < STEPPED_DOWN,
        silence => (IN_TOUCH..STEPPED_DOWN).contains(&silence),
    }
}

impl Leadership {
    /// Gives nothing if this version of NATS needs no such care.
    pub async fn watch(client: &Client, stream: &str) -> Result<Option<Arc<Leadership>>, Setback> {
        if client.server_info().cluster.is_none() || client.is_server_compatible(2, 11, 0) {
            return Ok(None);
        }
        let subject = format!("$JS.EVENT.ADVISORY.STREAM.LEADER_ELECTED.{stream}");
        let mut elections = client.subscribe(subject).await.map_err(unavailable)?;
        let state = LeaderState::Contested(Instant::now());
        let connection = connection::count(client);
        let known = Mutex::new(Known { state, doubts: 0, connection });
        let leadership = Arc::new(Leadership { client: client.clone(), known, turn: ().into() });
        let watched = Arc::downgrade(&leadership);
        tokio::spawn(async move {
            while elections.next().await.is_some()
                && let Some(leadership) = watched.upgrade()
            {
                leadership.doubt();
            }
        });
        Ok(Some(leadership))
    }

    /// The leader may have changed.
    pub fn doubt(&self) {
        let mut known = locked(&self.known);
        known.state = LeaderState::Contested(Instant::now());
        known.doubts += 1;
        known.connection = connection::count(&self.client);
    }

    fn known(&self) -> Known {
        if locked(&self.known).connection != connection::count(&self.client) {
            self.doubt();
        }
        locked(&self.known).clone()
    }

    /// Gives the leader's name, once it has no rival and has had its padding.
    pub async fn settle<P, L>(
        &self,
        pad: impl Fn() -> P,
        ask_leader: impl Fn() -> L,
    ) -> Result<String, Setback>
    where
        P: Future<Output = Result<u64, Setback>>,
        L: Future<Output = Result<Leader, Setback>>,
    {
        let settling = async {
            let _turn = self.turn.lock().await;
            loop {
                let Known { state, doubts, .. } = self.known();
                let next = match state {
                    LeaderState::Firm(leader) => return Ok(leader),
                    LeaderState::Contested(since) => {
                        let followers = ask_leader().await?.followers;
                        if followers.iter().any(|follower| may_think_it_leads(follower, since)) {
                            tokio::time::sleep(PAUSE).await;
                            continue;
                        }
                        LeaderState::Owes(PADDING)
                    }
                    LeaderState::Owes(0) => LeaderState::Firm(ask_leader().await?.name),
                    LeaderState::Owes(count) => {
                        pad().await.map(|_| LeaderState::Owes(count - 1))?
                    }
                };
                let mut known = locked(&self.known);
                if known.doubts == doubts {
                    known.state = next;
                }
            }
        };
        let outcome = tokio::time::timeout(PATIENCE, settling).await;
        outcome.unwrap_or_else(|_| Err(unavailable("a stream has no leader that is ready")))
    }
}
