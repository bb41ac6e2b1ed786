//! The one task that runs a component, and decides when a reply may leave.
//!
//! It takes all its mail, begins those calls, takes one image, commits it with the receipts of the
//! calls that have ended, and only then answers them. Mail that comes meanwhile shares the next
//! commit. Whatever goes wrong, the way back is the same: drop what is in memory, and load the
//! last commit.

mod calls;
mod commit;
mod deploy;
mod live;
mod recovery;
mod relay;
mod requests;

pub use requests::overview;

use crate::metrics::Gauges;
use crate::node::{Node, WAKE_AGAIN_MS};
use crate::reply::{Answer, Reply, Setback};
use crate::request::{Key, Request};
use crate::storage::Claim;
use crate::storage::record::{Receipt, Saved};
use crate::{log, now_ms};
use calls::{Flight, Job};
use live::{Bell, Live};
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::block_in_place;

/// How often a component that is busy, or whose timers are closer than this, is looked at.
const GLANCE: Duration = Duration::from_millis(20);
/// How long an idle component stays in memory, while too many are.
const IDLE_WHEN_CROWDED: Duration = Duration::from_millis(100);

pub type Waiter = oneshot::Sender<Answer>;

pub struct Letter {
    pub request: Request,
    pub waiter: Waiter,
}

struct Actor {
    node: Arc<Node>,
    name: String,
    claim: Box<dyn Claim>,
    presence: Presence,
    /// The image and the calls under way in it are those of the last commit. The rest is up to date.
    saved: Saved,
    live: Option<Live>,
    /// Calls that wait to begin, or to find their threads again after a load.
    queue: Vec<Job>,
    flights: Vec<Flight>,
    /// Calls whose replies wait for a commit.
    ended: Vec<(Job, Reply)>,
    /// With periodic checkpoints: the receipts of the replies that have left since the last one.
    unsaved: HashMap<Key, Receipt>,
    /// The next turn must commit, whatever else is so.
    owes_commit: bool,
    committed_at: Instant,
    /// After a failure that was no call's doing, only a call wakes it before this time.
    rests_until_ms: u64,
    /// The node that it has been handed to.
    heir: Option<String>,
    bell: Arc<Bell>,
    gauges: Arc<Gauges>,
}

enum Presence {
    Absent,
    Present,
    /// It can only be removed.
    Damaged(String),
}

pub fn spawn(
    node: Arc<Node>,
    name: String,
    mut letters: mpsc::UnboundedReceiver<Letter>,
    gauges: Arc<Gauges>,
    mut stopping: watch::Receiver<bool>,
) {
    tokio::spawn(async move {
        loop {
            let refusal = match Actor::new(&node, &name, &gauges).await {
                // Mail may come once a caller has heard of a failure, so it gets a try of its own.
                Ok(mut actor) => {
                    let outcome = actor.serve(&mut letters, &mut stopping).await;
                    outcome.err().filter(|setback| matches!(setback, Setback::Retry))
                }
                Err(setback) => Some(setback),
            };
            if let Some(setback) = refusal {
                let mail: Vec<Letter> = std::iter::from_fn(|| letters.try_recv().ok()).collect();
                mail.into_iter().for_each(|letter| drop(letter.waiter.send(Err(setback.clone()))));
            }
            if node.retire(&name, &letters) {
                break;
            }
        }
    });
}

impl Actor {
    async fn new(node: &Arc<Node>, name: &str, gauges: &Arc<Gauges>) -> Result<Actor, Setback> {
        let mut claim = node.storage.claim(name).await?;
        let (presence, saved) = match claim.load().await {
            Ok(Some(saved)) => (Presence::Present, saved),
            Ok(None) => (Presence::Absent, Saved::default()),
            Err(Setback::Damaged(reason)) => (Presence::Damaged(reason), Saved::default()),
            Err(setback) => return Err(setback),
        };
        Ok(Actor {
            node: Arc::clone(node),
            name: name.into(),
            claim,
            presence,
            saved,
            live: None,
            queue: Vec::new(),
            flights: Vec::new(),
            ended: Vec::new(),
            unsaved: HashMap::new(),
            owes_commit: false,
            committed_at: Instant::now(),
            rests_until_ms: 0,
            heir: None,
            bell: Arc::default(),
            gauges: Arc::clone(gauges),
        })
    }

    /// Until the component sleeps, or is no longer this node's to serve.
    async fn serve(
        &mut self,
        letters: &mut mpsc::UnboundedReceiver<Letter>,
        stopping: &mut watch::Receiver<bool>,
    ) -> Result<(), Setback> {
        let outcome = self.take_turns(letters, stopping).await;
        block_in_place(|| self.unload());
        let wake_ms = match &outcome {
            Ok(()) => self.saved.summary.wake_ms,
            Err(Setback::Elsewhere(_) | Setback::Damaged(_)) => None,
            Err(_) => Some(now_ms() + WAKE_AGAIN_MS),
        };
        self.node.alarms.set(&self.name, wake_ms);
        if let Err(setback) = &outcome {
            self.queue.drain(..).for_each(|job| job.answer(&Err(setback.clone())));
        }
        outcome
    }

    async fn take_turns(
        &mut self,
        letters: &mut mpsc::UnboundedReceiver<Letter>,
        stopping: &mut watch::Receiver<bool>,
    ) -> Result<(), Setback> {
        let mut mail = Vec::new();
        loop {
            if *stopping.borrow_and_update() {
                mail.drain(..)
                    .for_each(|Letter { waiter, .. }| drop(waiter.send(Err(Setback::Retry))));
                self.save().await.inspect_err(|_| self.node.note_failure_to_save())?;
                return Err(Setback::Retry);
            }
            mail.extend(std::iter::from_fn(|| letters.try_recv().ok()));
            self.read(std::mem::take(&mut mail)).await?;
            block_in_place(|| self.advance());
            self.settle().await?;
            let Some(wait) = self.patience() else {
                self.save().await?;
                if self.is_free_to_sleep() {
                    self.node.metrics.sleeps.add(self.live.is_some().into());
                    return Ok(());
                }
                continue;
            };
            tokio::select! {
                letter = letters.recv() => mail.extend(letter),
                () = self.bell.heard() => {}
                () = tokio::time::sleep(wait) => {}
                _ = stopping.changed() => {}
            }
        }
    }

    fn has_calls(&self) -> bool {
        !(self.queue.is_empty() && self.flights.is_empty() && self.ended.is_empty())
    }

    /// Whether all that it will do is in the last commit, with the time to wake it.
    fn is_free_to_sleep(&self) -> bool {
        !self.has_calls() && !self.has_changed()
    }

    /// How long nothing needs doing, unless there is news. Nothing, if it is time to sleep.
    fn patience(&self) -> Option<Duration> {
        let Some(live) = &self.live else {
            return self.has_calls().then_some(Duration::ZERO);
        };
        if !live.has_resumed {
            let rests = !self.has_calls() && now_ms() < self.rests_until_ms;
            return (!rests).then_some(Duration::ZERO);
        }
        let (activity, now) = (live.component.activity(), Instant::now());
        let idle = match self.node.policy.idle {
            idle if self.node.is_crowded() => idle.min(IDLE_WHEN_CROWDED),
            idle => idle,
        };
        let is_working = activity.is_busy || activity.turns != live.turns_seen;
        let is_needed = is_working || activity.host_calls > 0 || self.has_calls();
        let until_sleep = (live.ran_at + idle).saturating_duration_since(now);
        let is_soon_due = activity.next_timer.is_some_and(|left| left <= GLANCE);
        if !is_needed && !is_soon_due && until_sleep.is_zero() {
            return None;
        }
        let deadlines = self.flights.iter().map(|flight| flight.deadline);
        let waits = [
            is_working.then_some(GLANCE),
            activity.next_timer.map(|left| left.max(GLANCE)),
            self.next_checkpoint().map(|at| at.saturating_duration_since(now).max(GLANCE)),
            deadlines.min().map(|at| at.saturating_duration_since(now)),
            Some(if until_sleep.is_zero() { idle } else { until_sleep }),
        ];
        waits.into_iter().flatten().min()
    }

    fn note(&mut self, text: &str) {
        self.saved.ledger.log.add(log::Source::Server, text);
    }
}
