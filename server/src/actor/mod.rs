//! The one task that runs a component, and decides when a reply may leave.
//!
//! In each *round*, it takes all its mail, begins those calls, takes one delta, commits it with the
//! receipts of the calls that have ended, and only then answers them. Mail that comes meanwhile shares
//! the next commit. A call that fails is undone by the component. If anything else goes wrong, the way
//! back is to drop what is in memory, and load the last commit.
//!
//! A call is a [`Job`] in `queue` until it begins, a [`Flight`] while it runs, and is then in `ended`
//! until its commit. Each of the other modules here adds the methods of one concern to [`Actor`].

mod arrival;
mod calls;
mod catching_up;
mod circles;
mod commit;
mod deploy;
mod describe;
mod instances;
mod lateness;
mod live;
mod mailbox;
mod outbox;
mod outcomes;
mod postponing;
mod recovery;
mod relay;
mod removal;
mod renewal;
mod requests;
mod rollback;
mod room;
mod successor;
mod unsent;

pub use arrival::spawn;
pub use describe::DescriptionCache;
pub use mailbox::{Letter, Mailbox};
pub use requests::{no_such_component, no_such_family};
pub use room::footprint;

use crate::memory::Lease;
use crate::metrics::Gauges;
use crate::node::{Node, WAKE_AGAIN_MS};
use crate::reply::{Reply, Setback};
use crate::request::{Action, Key, Ticket};
use crate::settings::ComponentSettings;
use crate::storage::Claim;
use crate::storage::record::{Saved, Summary};
use crate::{log, now_ms};
use arrival::Departure;
use bytes::Bytes;
use calls::{Flight, Job, answer_all};
use live::{Live, Motion, Wakeup};
use outbox::Deliveries;
use renewal::Renewal;
use room::Permit;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::task::block_in_place;
use unsent::Origin;

/// How often a component that is busy, or whose timers are closer than this, is looked at.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);
/// An actor that waits for room is told when it has some, so it checks only for its checkpoints.
const CHECK_INTERVAL_IN_LINE: Duration = Duration::from_millis(500);
/// How long an idle component stays in memory, while too many are.
const IDLE_WHEN_CROWDED: Duration = Duration::from_millis(100);

struct Actor {
    node: Arc<Node>,
    name: String,
    claim: Box<dyn Claim>,
    presence: Presence,
    /// The image and the calls under way in it are those of the last commit. The rest is up to date.
    saved: Saved,
    /// The documents that the next commit writes, by their labels.
    documents: Vec<(String, Bytes)>,
    /// An instance's keyed component, as it was before this round.
    family: Option<Arc<Summary>>,
    /// The family that an instance has been made in, until its first commit.
    uncommitted_in: Option<Arc<Summary>>,
    /// An instance that has refused a version tries again once each time that it wakes.
    has_tried_to_catch_up: bool,
    renewal: Renewal,
    /// It has had a delta since its image was last taken whole, or folded.
    may_have_shrunk: bool,
    live: Option<Live>,
    /// Calls that wait to begin, or to find their threads again after a load.
    queue: Vec<Job>,
    flights: Vec<Flight>,
    /// Its calls of others that have gone on without it, until it is woken.
    deliveries: Deliveries,
    /// Calls whose replies wait for a commit.
    ended: Vec<(Job, Reply)>,
    /// With periodic checkpoints: the replies with keys that have left since the last one.
    unsaved: HashMap<Key, (Ticket, Reply)>,
    unsaved_bytes: u64,
    /// What has made large replies, and so must wait while there are too many unsent.
    large_origins: HashSet<Origin>,
    /// A deploy waits among the unread letters, and new calls wait for it.
    awaits_upgrade: bool,
    /// The next round must commit, even if no reply waits for that.
    owes_commit: bool,
    committed_at: Instant,
    /// It ends the actor once the request in hand has been answered, as after a move.
    next_setback: Option<Setback>,
    arrived_at: Instant,
    /// How long it took to wake the component.
    wake_time: Duration,
    permit: Permit,
    wakeup: Arc<Wakeup>,
    gauges: Arc<Gauges>,
    /// It comes last, so that it is dropped after all that it counts.
    lease: Lease,
}

enum Presence {
    Absent,
    Present,
    /// It can only be removed.
    Damaged(String),
}

impl Actor {
    async fn new(
        node: &Arc<Node>,
        name: &str,
        mut claim: Box<dyn Claim>,
        lease: Lease,
        gauges: &Arc<Gauges>,
    ) -> Result<Actor, Setback> {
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
            documents: Vec::new(),
            family: None,
            uncommitted_in: None,
            has_tried_to_catch_up: false,
            renewal: Renewal::Idle,
            may_have_shrunk: false,
            live: None,
            queue: Vec::new(),
            flights: Vec::new(),
            deliveries: Deliveries::new(),
            ended: Vec::new(),
            unsaved: HashMap::new(),
            unsaved_bytes: 0,
            large_origins: HashSet::new(),
            awaits_upgrade: false,
            owes_commit: false,
            committed_at: Instant::now(),
            next_setback: None,
            arrived_at: Instant::now(),
            wake_time: Duration::ZERO,
            permit: Permit::Unneeded,
            wakeup: Arc::default(),
            gauges: Arc::clone(gauges),
            lease,
        })
    }

    /// Serves until the component sleeps, makes room for others, or is no longer this node's to serve.
    async fn serve(&mut self, mailbox: &mut Mailbox) -> Result<Option<Departure>, Setback> {
        let outcome = self.run_rounds(mailbox).await;
        self.deliveries.extend(self.live.iter().flat_map(|live| live.relay.deliveries()));
        block_in_place(|| self.unload());
        let wake_ms = match &outcome {
            Ok(()) => self.saved.summary.wake_ms,
            Err(Setback::Elsewhere(_) | Setback::Damaged(_)) => None,
            Err(_) => Some(now_ms() + WAKE_AGAIN_MS),
        };
        self.node.alarms.set(&self.name, wake_ms);
        match (&outcome, &self.presence) {
            (Err(Setback::Elsewhere(_)), _) => self.node.failing.forget(&self.name),
            (_, Presence::Damaged(reason)) => self.node.failing.note_damage(&self.name, reason),
            (Ok(()), _) => self.node.failing.note(&self.name, &self.saved.summary),
            (Err(_), _) => {}
        }
        if let Err(setback) = &outcome {
            answer_all(&mut self.queue, &Err(setback.clone()));
        }
        outcome.map(|()| self.depart(mailbox))
    }

    async fn run_rounds(&mut self, mailbox: &mut Mailbox) -> Result<(), Setback> {
        loop {
            if mailbox.is_stopping() {
                self.save().await.inspect_err(|_| self.node.note_failure_to_save())?;
                self.save_usage().await;
                return Err(Setback::Retry);
            }
            self.run_round(mailbox).await?;
            if self.must_leave() {
                // Once it is saved it needs less, which may be enough.
                self.save().await?;
                self.finish_renewal().await?;
                self.count_memory();
                if self.must_leave() {
                    self.save_usage().await;
                    self.node.metrics.evictions.add(self.live.is_some().into());
                    return Ok(());
                }
            }
            let waits = [self.time_until_next_round(mailbox), self.renewal.time_until_next_step()];
            let Some(wait) = waits.into_iter().flatten().min() else {
                self.save().await?;
                if self.is_free_to_sleep() && !self.begin_renewal_before_sleep() {
                    self.save_usage().await;
                    self.cache_description_before_sleep();
                    self.node.metrics.sleeps.add(self.live.is_some().into());
                    return Ok(());
                }
                continue;
            };
            let wait = self.time_until_making_way().map_or(wait, |soon| soon.min(wait));
            tokio::select! {
                () = mailbox.news() => {}
                () = self.wakeup.wait() => {}
                () = self.lease.news() => {}
                () = tokio::time::sleep(wait) => {}
            }
        }
    }

    async fn run_round(&mut self, mailbox: &mut Mailbox) -> Result<(), Setback> {
        mailbox.gather();
        while let Some(Letter { request, waiter, .. }) = mailbox.take_removal() {
            let answer = self.remove(&request).await;
            drop(waiter.send(answer.clone()));
            answer?;
        }
        self.follow_family(mailbox).await?;
        if self.may_use_the_network(mailbox) {
            self.node.refresh_secrets().await?;
        }
        let has_room = self.ask_for_room(mailbox);
        if has_room {
            self.read(mailbox).await?;
        }
        // A timer that has only just come due waits for the next round, which brings the new code.
        let must_catch_up = self.is_behind() && !self.awaits_upgrade;
        block_in_place(|| {
            if has_room && !must_catch_up && self.may_run(mailbox) {
                self.advance();
            }
            self.pause_if_due();
        });
        self.count_memory();
        self.answer_or_commit().await?;
        self.go_on_with_renewal().await?;
        self.count_memory();
        Ok(())
    }

    /// Whether the component's settings grant a host, or those that it may get in this round do.
    fn may_use_the_network(&self, mailbox: &Mailbox) -> bool {
        let grants_it = |action: &Action| match action {
            Action::Deploy { overrides, .. } | Action::Restore { overrides } => {
                ComponentSettings::default()
                    .with(overrides)
                    .is_ok_and(|given| !given.allow_net.is_empty())
            }
            _ => false,
        };
        let settings = &self.family.as_deref().unwrap_or(&self.saved.summary).settings;
        !settings.allow_net.is_empty() || mailbox.has(grants_it)
    }

    fn has_calls(&self) -> bool {
        let mut jobs = self.queue.iter().chain(self.flights.iter().map(|flight| &flight.job));
        !self.ended.is_empty() || jobs.any(|job| !job.is_unattended())
    }

    /// Whether all that it will do is in the last commit, with the time to wake it.
    fn is_free_to_sleep(&self) -> bool {
        !self.has_calls() && !self.has_changed()
    }

    /// How long the actor may wait for news before its next round. Gives nothing if it is time to sleep.
    fn time_until_next_round(&self, mailbox: &Mailbox) -> Option<Duration> {
        if let Permit::Awaited(_) = self.permit {
            return Some(CHECK_INTERVAL_IN_LINE);
        }
        if !mailbox.unread.is_empty() {
            return Some(CHECK_INTERVAL);
        }
        let Some(live) = &self.live else {
            return self.has_calls().then_some(Duration::ZERO);
        };
        if live.motion == Motion::Loaded {
            return Some(Duration::ZERO);
        }
        let activity = live.component.activity();
        let now = Instant::now();
        let idle = match self.node.policy.idle {
            idle if self.node.is_crowded() => idle.min(IDLE_WHEN_CROWDED),
            idle => idle,
        };
        let is_working = activity.is_busy || activity.turns != live.turns_seen;
        let is_needed = is_working || activity.host_calls > 0 || self.has_calls();
        let until_sleep = (live.ran_at + idle).saturating_duration_since(now);
        let is_soon_due = activity.next_timer.is_some_and(|left| left <= CHECK_INTERVAL);
        if !is_needed && !is_soon_due && until_sleep.is_zero() {
            return None;
        }
        let until_timer = activity.next_timer.map(|left| match self.permit {
            Permit::Held(_) => CHECK_INTERVAL,
            _ => left.saturating_sub(self.lead_time()),
        });
        let is_watched = is_working || matches!(self.permit, Permit::Held(_));
        let waits = [
            (is_watched || !self.queue.is_empty()).then_some(CHECK_INTERVAL),
            until_timer,
            self.next_checkpoint().map(|at| at.saturating_duration_since(now).max(CHECK_INTERVAL)),
            Some(if until_sleep.is_zero() { idle } else { until_sleep }),
        ];
        waits.into_iter().flatten().min()
    }

    fn note(&mut self, text: &str) {
        self.take_output();
        self.saved.ledger.log.add(log::Source::Server, text);
    }
}
