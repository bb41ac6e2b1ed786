//! One running server: its actors, one for each component that is in use, and the way to them.

use crate::actor::{self, DescriptionCache, Letter, Mailbox};
use crate::alarms::Alarms;
use crate::cluster::Cluster;
use crate::memory::{Budget, Demand, Room, Unsent};
use crate::metrics::{Gauges, Metrics};
use crate::overview::Failing;
use crate::places::Places;
use crate::release::Releases;
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Action, Request};
use crate::secrets::Vault;
use crate::shared::Shared;
use crate::storage::Storage;
use crate::storage::replies::Retention;
use crate::traffic::Traffic;
use crate::{locked, now_ms};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::{Semaphore, mpsc, oneshot, watch};

/// Alarms wake at most this many components at once, since a start may find very many overdue.
const MOST_WAKING: usize = 64;
/// A wake that the storage has failed is tried again after this long.
pub const WAKE_AGAIN_MS: u64 = 1000;

pub struct Node {
    pub storage: Arc<dyn Storage>,
    pub cluster: Option<Arc<Cluster>>,
    pub policy: Policy,
    pub metrics: Arc<Metrics>,
    pub alarms: Alarms,
    pub room: Arc<Room>,
    pub unsent: Unsent,
    pub demand: Demand,
    pub places: Places,
    pub shared: Shared,
    pub vault: Vault,
    pub releases: Releases,
    pub descriptions: DescriptionCache,
    pub traffic: Traffic,
    pub failing: Failing,
    /// Held while an image is read that has no room of its own.
    pub uncounted_load: tokio::sync::Mutex<()>,
    actors: Mutex<HashMap<String, Address>>,
    /// Each actor holds a receiver, so the node knows when the last has ended.
    stopping: watch::Sender<bool>,
    has_failed_to_save: AtomicBool,
}

/// When components are put to sleep, and what they may hold.
pub struct Policy {
    pub idle: Duration,
    pub most_awake: usize,
    pub memory: Budget,
    pub retention: Retention,
}

struct Address {
    mailbox: mpsc::UnboundedSender<Letter>,
    gauges: Arc<Gauges>,
}

impl Node {
    pub fn start(
        storage: Arc<dyn Storage>,
        cluster: Option<Arc<Cluster>>,
        policy: Policy,
        metrics: Arc<Metrics>,
        token: &str,
    ) -> Arc<Node> {
        let node = Arc::new(Node {
            storage,
            cluster,
            room: Arc::new(Room::new(policy.memory.components)),
            unsent: Unsent::new(policy.memory.replies),
            demand: Demand::default(),
            uncounted_load: tokio::sync::Mutex::default(),
            policy,
            metrics,
            alarms: Alarms::default(),
            actors: Mutex::default(),
            shared: Shared::default(),
            vault: Vault::new(token),
            releases: Releases::default(),
            descriptions: DescriptionCache::default(),
            traffic: Traffic::default(),
            failing: Failing::default(),
            places: Places::default(),
            stopping: watch::Sender::new(false),
            has_failed_to_save: AtomicBool::new(false),
        });
        tokio::spawn(Arc::clone(&node).ring_alarms());
        node
    }

    /// The node has a name only in a cluster.
    pub fn name(&self) -> Option<&str> {
        self.cluster.as_ref().map(|cluster| cluster.name())
    }

    /// Has the component's owner answer, wherever that is.
    pub async fn handle(self: &Arc<Node>, request: Request) -> Reply {
        let answer = match &self.cluster {
            Some(cluster) => cluster.route(self, request).await,
            None => self.handle_here(request).await,
        };
        answer.unwrap_or_else(Reply::from)
    }

    /// The request goes on if the future is dropped.
    pub async fn handle_here(self: &Arc<Node>, request: Request) -> Answer {
        let Action::Call { procedure } = &request.action else { return self.post(request).await };
        let name = request.component.clone();
        let procedure = procedure.clone();
        let began = Instant::now();
        let reply = self.post(request).await?;
        if reply.status != 404 || reply.complaint().1 != Some(Code::NoSuchComponent) {
            self.traffic.note_call(&name, &procedure, &reply, began.elapsed());
        }
        Ok(reply)
    }

    async fn post(self: &Arc<Node>, request: Request) -> Answer {
        let (waiter, answer) = oneshot::channel();
        {
            let mut actors = locked(&self.actors);
            if self.is_stopping() {
                return Err(Setback::Retry);
            }
            let name = &request.component;
            if actors.get(name).is_none_or(|address| address.mailbox.is_closed()) {
                let (mailbox, letters) = mpsc::unbounded_channel();
                let gauges = Arc::default();
                let inbox = Mailbox::new(letters, self.stopping.subscribe());
                actor::spawn(Arc::clone(self), name.clone(), inbox, Arc::clone(&gauges));
                actors.insert(name.clone(), Address { mailbox, gauges });
            }
            drop(actors[name].mailbox.send(Letter { request, waiter, wait: None }));
        }
        answer.await.unwrap_or_else(|_| Err(Setback::Unavailable("the server has failed".into())))
    }

    /// Forgets an actor, unless it has mail. The next request makes a new one.
    pub fn retire(&self, name: &str, letters: &mpsc::UnboundedReceiver<Letter>) -> bool {
        let mut actors = locked(&self.actors);
        letters.is_empty() && actors.remove(name).is_some()
    }

    pub fn is_crowded(&self) -> bool {
        locked(&self.actors).len() > self.policy.most_awake
    }

    pub fn awake(&self) -> Vec<(String, Arc<Gauges>)> {
        let actors = locked(&self.actors);
        let awake = actors.iter().filter(|(_, address)| address.gauges.is_awake.get() > 0);
        awake.map(|(name, address)| (name.clone(), Arc::clone(&address.gauges))).collect()
    }

    async fn ring_alarms(self: Arc<Node>) {
        let places = Arc::new(Semaphore::new(MOST_WAKING));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let name = self.alarms.next().await;
            let node = Arc::clone(&self);
            tokio::spawn(async move {
                let answer = node.handle_here(Request::new(&name, Action::Wake)).await;
                if let Err(Setback::Unavailable(_) | Setback::Full(_) | Setback::Retry) = answer {
                    node.alarms.set(&name, Some(now_ms() + WAKE_AGAIN_MS));
                }
                drop(place);
            });
        }
    }

    pub fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    pub fn note_failure_to_save(&self) {
        self.has_failed_to_save.store(true, Ordering::Relaxed);
    }

    /// Has every actor save its component and end. Says whether all of them could.
    pub async fn stop(&self) -> bool {
        {
            let _no_new_actors = locked(&self.actors);
            self.stopping.send_replace(true);
        }
        self.stopping.closed().await;
        !self.has_failed_to_save.load(Ordering::Relaxed)
    }
}
