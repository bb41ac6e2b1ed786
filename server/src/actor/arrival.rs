//! The task behind a component's name. It makes an actor whenever there is mail and room for one.

use super::calls::{Job, answer_all};
use super::describe::CachedDescription;
use super::mailbox::Mailbox;
use super::outbox::Deliveries;
use super::{Actor, removal, room};
use crate::memory::{Footprint, Urgency};
use crate::metrics::Gauges;
use crate::node::Node;
use crate::now_ms;
use crate::reply::Setback;
use crate::request::Action;
use crate::storage::Outline;
use crate::storage::record::Summary;
use std::sync::Arc;
use std::time::Instant;

/// What an actor leaves for the next, when it has made room for others.
pub struct Departure {
    /// Its calls, whose callers go on waiting.
    pub jobs: Vec<Job>,
    pub deliveries: Deliveries,
    /// The summary of the commit that it left from.
    pub summary: Summary,
    pub at: Instant,
}

impl Departure {
    pub fn has_work(&self) -> bool {
        !self.jobs.is_empty() || !self.deliveries.is_empty()
    }
}

pub fn spawn(node: Arc<Node>, name: String, mailbox: Mailbox, gauges: Arc<Gauges>) {
    tokio::spawn(ActorTask { node, name, mailbox, gauges, departure: None }.run());
}

struct ActorTask {
    node: Arc<Node>,
    name: String,
    mailbox: Mailbox,
    gauges: Arc<Gauges>,
    departure: Option<Departure>,
}

impl ActorTask {
    async fn run(mut self) {
        loop {
            self.mailbox.gather();
            if let Some(letter) = self.mailbox.take_removal() {
                let outcome = removal::without_actor(&self.node, &self.name, &letter.request).await;
                if let Ok(removal::RemovalResult::Removed(_)) = outcome {
                    self.node.alarms.set(&self.name, None);
                    removal::dismiss(self.take_jobs());
                }
                drop(letter.waiter.send(outcome.map(removal::RemovalResult::into_reply)));
            } else if self.only_looks()
                && let Some(cached) = CachedDescription::of(&self.node, &self.name).await
            {
                for letter in self.mailbox.unread.drain(..) {
                    drop(letter.waiter.send(Ok(cached.answer(&letter.request.action))));
                }
            } else if self.departure.is_some() || !self.mailbox.unread.is_empty() {
                self.run_one_actor().await;
            } else if self.node.retire(&self.name, &self.mailbox.letters) {
                return;
            }
        }
    }

    /// Whether there is mail, and it needs no actor. One would hold large replies back.
    fn only_looks(&self) -> bool {
        self.departure.is_none()
            && !self.mailbox.unread.is_empty()
            && !self.mailbox.has(|action| !matches!(action, Action::Describe | Action::Logs { .. }))
            && !self.node.unsent.is_tight()
    }

    fn take_jobs(&mut self) -> Vec<Job> {
        self.departure.take().map(|departure| departure.jobs).unwrap_or_default()
    }

    /// Has one actor serve, for as long as it can.
    async fn run_one_actor(&mut self) {
        let refusal = match self.make_actor().await {
            Ok(None) => return,
            Ok(Some(mut actor)) => match actor.serve(&mut self.mailbox).await {
                Ok(departure) => {
                    self.departure = departure;
                    return;
                }
                Err(Setback::Retry) => Setback::Retry,
                // Mail may come once a caller has heard of a failure, so it gets a try of its own.
                Err(_) => return,
            },
            Err(setback) => setback,
        };
        if let Setback::Elsewhere(_) = refusal {
            self.node.failing.forget(&self.name);
        }
        self.mailbox.refuse(&refusal);
        answer_all(&mut self.take_jobs(), &Err(refusal));
    }

    /// Waits for room for all that there is to do, and only then reads the image. Gives nothing if
    /// a removal comes first.
    async fn make_actor(&mut self) -> Result<Option<Actor>, Setback> {
        let mut claim = self.node.storage.claim(&self.name).await?;
        let has_jobs = self.departure.as_ref().is_some_and(Departure::has_work);
        let is_due = |summary: &Summary| summary.wake_ms.is_some_and(|at| at <= now_ms());
        let outline = claim.outline().await?;
        let summary = match &outline {
            Outline::Stored(summary) => Some(&**summary),
            _ => self.departure.as_ref().map(|departure| &departure.summary),
        };
        let (footprint, must_run) = match (&outline, summary) {
            (Outline::Absent, _) => (None, false),
            (_, Some(summary)) => {
                (Some(room::footprint(&self.node, summary)), has_jobs || is_due(summary))
            }
            // Room to run one with the default settings is more than most images need.
            (_, None) => (Some(room::footprint(&self.node, &Summary::default())), true),
        };
        let lease = self.node.room.lease();
        while !lease.ask(self.wanted(footprint, must_run), self.urgency()) {
            if self.mailbox.is_stopping() {
                return Err(Setback::Retry);
            }
            tokio::select! {
                () = lease.news() => {}
                () = self.mailbox.news() => self.mailbox.gather(),
            }
            if self.mailbox.has_removal() {
                return Ok(None);
            }
        }
        let mut actor = Actor::new(&self.node, &self.name, claim, lease, &self.gauges).await?;
        if let Some(departure) = self.departure.take() {
            actor.take_over(departure);
        }
        Ok(Some(actor))
    }

    fn urgency(&self) -> Urgency {
        self.mailbox.urgency(self.departure.iter().flat_map(|departure| &departure.jobs))
    }

    fn wanted(&self, footprint: Option<Footprint>, must_run: bool) -> u64 {
        let least = match footprint {
            Some(footprint) if must_run => footprint.running(&self.node.room),
            Some(footprint) => footprint.asleep(),
            None => 0,
        };
        least.max(room::for_mail(&self.node, footprint, &self.mailbox))
    }
}
