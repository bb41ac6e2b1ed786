//! One running server: its actors, one for each component that is in use, and the way to them.

use crate::actor::{self, Letter, Mailbox};
use crate::alarms::Alarms;
use crate::cluster::Cluster;
use crate::memory::{Budget, Demand, Room, Unsent};
use crate::metrics::{Counts, Gauges, Metrics};
use crate::places::Places;
use crate::reply::{Answer, Reply, Setback};
use crate::request::{Action, Request};
use crate::storage::replies::Retention;
use crate::storage::{Page, Storage};
use crate::{locked, now_ms};
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::{Semaphore, mpsc, oneshot, watch};

/// So that a start with many timers overdue does not load them all at once.
const MOST_WAKING: usize = 64;
const SCANNED_AT_ONCE: usize = 10_000;
/// After the storage has failed.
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
    /// Held while an image is read that has no room of its own.
    pub uncounted_load: tokio::sync::Mutex<()>,
    actors: Mutex<HashMap<String, Address>>,
    /// How many threads are held, in each of its components that has any, awake or asleep.
    failing: Mutex<HashMap<String, u64>>,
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
            failing: Mutex::default(),
            places: Places::default(),
            stopping: watch::Sender::new(false),
            has_failed_to_save: AtomicBool::new(false),
        });
        tokio::spawn(Arc::clone(&node).ring_alarms());
        node
    }

    /// Absent on a single node.
    pub fn name(&self) -> Option<&str> {
        self.cluster.as_ref().map(|cluster| cluster.name())
    }

    pub fn note_held_threads(&self, name: &str, count: u64) {
        let mut failing = locked(&self.failing);
        if count == 0 {
            failing.remove(name);
        } else {
            failing.insert(name.into(), count);
        }
    }

    pub fn failing(&self) -> HashMap<String, u64> {
        locked(&self.failing).clone()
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
        let (waiter, answer) = oneshot::channel();
        {
            let mut actors = locked(&self.actors);
            if self.is_stopping() {
                return Err(Setback::Retry);
            }
            let name = &request.component;
            if actors.get(name).is_none_or(|address| address.mailbox.is_closed()) {
                let ((mailbox, letters), gauges) = (mpsc::unbounded_channel(), Arc::default());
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

    pub fn counts_of_awake(&self) -> HashMap<String, Counts> {
        self.awake().into_iter().map(|(name, gauges)| (name, *locked(&gauges.committed))).collect()
    }

    /// Sets an alarm for each stored component that has work ahead, if `is_ours` says so of its
    /// name and its owner.
    pub async fn set_alarms(
        &self,
        is_ours: impl Fn(&str, Option<&str>) -> bool,
    ) -> Result<(), Setback> {
        let mut page = Page::first(SCANNED_AT_ONCE);
        loop {
            let listed = self.storage.list(&page).await?;
            for one in listed.iter().filter(|one| is_ours(&one.name, one.owner.as_deref())) {
                let held_threads = one.summary.as_ref().map_or(0, |summary| summary.held_threads);
                self.note_held_threads(&one.name, held_threads);
                if let Some(wake_ms) = one.summary.as_ref().and_then(|summary| summary.wake_ms) {
                    // In a cluster it is claimed now, and its actor then sets the real alarm.
                    self.alarms
                        .set(&one.name, Some(if self.cluster.is_some() { 0 } else { wake_ms }));
                }
            }
            match listed.into_iter().next_back() {
                Some(last) => page.after = last.name,
                None => return Ok(()),
            }
        }
    }

    async fn ring_alarms(self: Arc<Node>) {
        let places = Arc::new(Semaphore::new(MOST_WAKING));
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let (name, node) = (self.alarms.next().await, Arc::clone(&self));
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
