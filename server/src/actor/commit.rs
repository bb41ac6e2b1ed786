//! When a component is committed, and what a commit holds.

use super::Actor;
use super::calls::Job;
use super::live::Motion;
use crate::reply::{Reply, Setback};
use crate::request::Ticket;
use crate::storage::Commit;
use crate::storage::record::{Receipt, Unfinished};
use crate::{milliseconds, now_ms};
use ozk::{Checkpoint, Error};
use std::collections::HashSet;
use std::time::{Duration, Instant};
use tokio::task::block_in_place;

/// How often the work of timers and background threads, which no reply stands on, is committed.
const BACKGROUND: Duration = Duration::from_secs(1);
/// With periodic checkpoints, this many receipts, or one this long, bring the next one forward.
const MOST_UNSAVED: usize = 4096;
const LONGEST_UNSAVED: usize = 16 << 10;

/// A call that was refused had no effect, so its key stays free for a retry after a deploy.
fn ticket_to_keep(job: &Job, reply: &Reply) -> Option<Ticket> {
    job.ticket.clone().filter(|_| !matches!(reply.status, 400 | 404))
}

impl Actor {
    /// Whether memory holds anything that the last commit lacks.
    pub(super) fn has_changed(&self) -> bool {
        let has_run = self.live.as_ref().is_some_and(|live| {
            let activity = live.component.activity();
            activity.turns != live.turns_saved || (activity.is_busy && live.motion == Motion::Free)
        });
        has_run || self.owes_commit || !self.ended.is_empty() || !self.unsaved.is_empty()
    }

    /// When changes that no reply waits for are due to be committed.
    pub(super) fn next_checkpoint(&self) -> Option<Instant> {
        let interval = match self.saved.summary.settings.every() {
            Some(every) => every,
            // While no commit has a part of a call, a failure can undo all of it.
            None if self.flights.iter().any(|flight| flight.job.saved_as.is_none()) => return None,
            None => BACKGROUND,
        };
        self.has_changed().then(|| self.committed_at + interval)
    }

    /// Lets the replies go that may, after a commit if one is needed.
    pub(super) async fn settle(&mut self) -> Result<(), Setback> {
        let may_answer_early = self.saved.summary.settings.every().is_some()
            && !self.owes_commit
            && self.unsaved.len() < MOST_UNSAVED
            && self
                .ended
                .iter()
                .all(|(job, reply)| job.ticket.is_none() || reply.body.len() <= LONGEST_UNSAVED)
            && self.claim.is_held();
        if may_answer_early {
            for (job, reply) in &self.ended {
                if let Some(ticket) = ticket_to_keep(job, reply) {
                    let replay = Reply { is_replay: true, ..reply.clone() };
                    self.unsaved_bytes += reply.body.len() as u64;
                    self.unsaved.insert(ticket.key.clone(), (ticket, replay));
                }
            }
            self.answer_ended();
        }
        // A commit that is sure to fail would only cost what is in memory.
        let is_due = self.next_checkpoint().is_some_and(|at| at <= Instant::now())
            && self.node.storage.is_reachable();
        let is_awaited = !self.ended.is_empty()
            || self.live.as_ref().is_some_and(|live| live.relay.is_waiting());
        if is_due || is_awaited || self.owes_commit { self.commit(None).await } else { Ok(()) }
    }

    pub(super) async fn save(&mut self) -> Result<(), Setback> {
        if self.has_changed() { self.commit(None).await } else { Ok(()) }
    }

    /// Stores the component as it is now, and answers the calls that have ended in it.
    pub(super) async fn commit(&mut self, heir: Option<&str>) -> Result<(), Setback> {
        block_in_place(|| {
            if let Err(error) = self.capture() {
                self.recover(&error);
                return self.capture();
            }
            Ok(())
        })
        .map_err(|error| Setback::Damaged(format!("the component cannot be saved: {error}")))?;
        let (replies, retention) = (&mut self.saved.ledger.replies, self.node.policy.retention);
        let mut receipts = Vec::new();
        self.unsaved_bytes = 0;
        for (_, (ticket, reply)) in self.unsaved.drain() {
            receipts.push(replies.add(ticket, &reply, retention));
        }
        for (job, reply) in &self.ended {
            if let Some(ticket) = ticket_to_keep(job, reply) {
                receipts.push(replies.add(ticket, reply, retention));
            }
        }
        // The summary that is stored counts the calls that it answers.
        let calls = self.count_ended();
        self.saved.summary.calls += calls;
        let outcome = self.store(receipts, heir).await;
        self.saved.summary.calls -= calls;
        outcome?;
        (self.committed_at, self.owes_commit) = (Instant::now(), false);
        self.answer_ended();
        self.live.iter().for_each(|live| live.relay.release());
        Ok(())
    }

    /// Makes sure that the component is still this node's.
    pub(super) async fn confirm(&mut self) -> Result<(), Setback> {
        // One that has not changed may have no room for a new image.
        if self.has_changed() {
            self.commit(None).await
        } else {
            self.store(Vec::new(), None).await
        }
    }

    /// Writes `saved` as it stands, with the image that it has.
    pub(super) async fn store(
        &mut self,
        receipts: Vec<Receipt>,
        heir: Option<&str>,
    ) -> Result<(), Setback> {
        let (began, metrics) = (Instant::now(), &self.node.metrics);
        let outcome = self.claim.commit(Commit { saved: &self.saved, receipts, heir }).await;
        outcome.inspect_err(|_| metrics.commit_failures.add(1))?;
        metrics.commit_time.observe(began.elapsed());
        metrics.commit_bytes.add(self.saved.summary.image_bytes);
        Ok(())
    }

    /// A deploy waits among the calls, and has no procedure.
    fn count_ended(&self) -> u64 {
        self.ended.iter().filter(|(job, _)| !job.procedure.is_empty()).count() as u64
    }

    fn answer_ended(&mut self) {
        let calls = self.count_ended();
        self.saved.summary.calls += calls;
        self.gauges.calls.set(self.saved.summary.calls);
        self.node.metrics.calls.add(calls);
        self.ended.drain(..).for_each(|(job, reply)| job.answer(&Ok(reply)));
    }

    /// Brings `saved` up to this instant. Nothing but the component itself runs meanwhile, so the
    /// calls and the outbox are those of the image.
    fn capture(&mut self) -> Result<(), Error> {
        let Some(live) = &mut self.live else { return Ok(()) };
        let now = now_ms();
        let Checkpoint { image, calls, activity, .. } = live.component.checkpoint()?;
        live.turns_saved = activity.turns;
        self.saved.ledger.outbox = live.relay.outbox();
        // One that has ended since is under way in the image, and must wait for the next.
        let under_way: HashSet<u64> = calls.into_iter().collect();
        self.collect(|id| !under_way.contains(&id));
        self.watch();
        let unfinished = self.flights.iter_mut().map(|flight| {
            let (job, call) = (&mut flight.job, flight.call.id());
            job.saved_as = Some(call);
            Unfinished { call, procedure: job.procedure.clone(), ticket: job.ticket.clone() }
        });
        self.saved.ledger.unfinished = unfinished.collect();

        let has_work = activity.is_busy || activity.host_calls > 0 || !self.flights.is_empty();
        let wait = if has_work { Some(Duration::ZERO) } else { activity.next_timer };
        let summary = &mut self.saved.summary;
        summary.wake_ms =
            wait.map(|wait| now.saturating_add(milliseconds(wait)).max(self.rests_until_ms));
        (summary.saved_ms, summary.image_bytes) = (now, image.len() as u64);
        self.saved.image = image.into();
        Ok(())
    }
}
