//! When a component is committed, and what a commit holds.

use super::Actor;
use super::calls::Job;
use super::live::Motion;
use super::outcomes::thread_failure;
use super::renewal::Renewal;
use crate::health::brief;
use crate::metrics::Counts;
use crate::reply::{Reply, Setback};
use crate::request::Ticket;
use crate::storage::record::Receipt;
use crate::storage::steps::Committed;
use crate::storage::{Commit, Form};
use crate::{locked, milliseconds, now_ms};
use ozk::{Checkpoint, Delta, Error, Limit};
use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::task::block_in_place;

/// How often the work of timers and background threads, which no reply stands on, is committed.
const BACKGROUND: Duration = Duration::from_secs(1);
/// With periodic checkpoints, this many receipts, or one this long, bring the next one forward.
const MOST_UNSAVED: usize = 4096;
const LONGEST_UNSAVED: usize = 16 << 10;
/// A turn that has outgrown the memory is run on this many times, for this long, to fail or to shrink.
const MOST_TRIES_TO_FIT: u32 = 500;
const TIME_TO_FIT: Duration = Duration::from_millis(10);

/// A call that was refused or undone had no effect, so its key stays free for a retry after a deploy.
fn ticket_to_keep(job: &Job, reply: &Reply) -> Option<Ticket> {
    job.ticket.clone().filter(|_| !job.frees_key && !matches!(reply.status, 400 | 404))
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
            // An image in the middle of a call's work would only take from its time.
            None if self.is_busy_with_a_new_call() => return None,
            None => BACKGROUND,
        };
        self.has_changed().then(|| self.committed_at + interval)
    }

    fn is_busy_with_a_new_call(&self) -> bool {
        self.flights.iter().any(|flight| flight.job.saved_as.is_none())
            && self.live.as_ref().is_some_and(|live| live.component.activity().is_busy)
    }

    /// Lets the replies go that may, after a commit if one is needed.
    pub(super) async fn answer_or_commit(&mut self) -> Result<(), Setback> {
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
            || self.flights.iter().any(|flight| flight.notice.is_some())
            || self.live.as_ref().is_some_and(|live| live.relay.is_waiting());
        if is_due || is_awaited || self.owes_commit { self.commit(None).await } else { Ok(()) }
    }

    pub(super) async fn save(&mut self) -> Result<(), Setback> {
        if self.has_changed() { self.commit(None).await } else { Ok(()) }
    }

    /// Stores the component as it is now, unless it is as it was, and answers the calls that have ended in it.
    pub(super) async fn commit(&mut self, new_owner: Option<&str>) -> Result<(), Setback> {
        if !self.admit_new_instance().await? {
            return Ok(());
        }
        if let Err(error) = self.capture_when_it_fits().await {
            block_in_place(|| self.recover(&error));
        }
        // Without a sure claim, only a write can show that no other node has changed the state.
        let mut must_write = new_owner.is_some()
            || self.owes_commit
            || !self.unsaved.is_empty()
            || !self.claim.is_held();
        let replies = &mut self.saved.ledger.replies;
        let retention = self.node.policy.retention;
        let mut receipts = Vec::new();
        self.unsaved_bytes = 0;
        for (_, (ticket, reply)) in self.unsaved.drain() {
            receipts.push(replies.add(ticket, &reply, retention));
        }
        for (job, reply) in &self.ended {
            if let Some(ticket) = ticket_to_keep(job, reply) {
                receipts.push(replies.add(ticket, reply, retention));
                must_write |= !job.is_the_only_copy;
            }
        }
        // The summary that is stored counts the calls that it answers.
        let calls = self.count_ended();
        self.saved.summary.calls += calls;
        let now = Committed::of(&mut self.saved);
        let summary = &mut self.saved.summary;
        let counts = Counts { calls: summary.calls, fuel: summary.fuel };
        let outcome = match &self.saved.committed {
            Some(last) if !must_write && last.is_like(&now) => {
                summary.saved_ms = last.summary.saved_ms;
                summary.unchanged_ms = last.summary.unchanged_ms;
                Ok(())
            }
            _ => self.write(now, receipts, new_owner).await,
        };
        self.saved.summary.calls -= calls;
        outcome?;
        *locked(&self.gauges.committed) = counts;
        if new_owner.is_none() {
            self.begin_renewal_if_due();
        }
        self.committed_at = Instant::now();
        self.owes_commit = false;
        self.answer_ended();
        if let Some(live) = &self.live {
            live.relay.release();
        }
        Ok(())
    }

    /// Makes sure that the component is still this node's.
    pub(super) async fn confirm(&mut self) -> Result<(), Setback> {
        // One that has not changed may have no room for a new image.
        if self.has_changed() { self.commit(None).await } else { self.store().await }
    }

    /// For an actor that has saved, and is leaving. Calls that changed nothing have not been counted
    /// in the storage, and if this fails, they never are.
    pub(super) async fn save_usage(&mut self) {
        let is_behind = |last: &Committed| last.summary.calls != self.saved.summary.calls;
        if self.saved.committed.as_ref().is_some_and(is_behind) && self.node.storage.is_reachable()
        {
            drop(self.store().await);
        }
    }

    /// Writes `saved` as it stands, with the image that it has.
    pub(super) async fn store(&mut self) -> Result<(), Setback> {
        let now = Committed::of(&mut self.saved);
        self.write(now, Vec::new(), None).await
    }

    fn form_of(&self, now: &Committed) -> Form {
        let image = &self.saved.image;
        match &self.saved.committed {
            _ if matches!(self.renewal, Renewal::Staged) => Form::Staged,
            Some(last) if !image.is_outgrown(0) || image.is_worth_folding(0) => {
                Form::Step(last.step_to(now, &self.saved))
            }
            _ => Form::Whole,
        }
    }

    async fn write(
        &mut self,
        now: Committed,
        receipts: Vec<Receipt>,
        new_owner: Option<&str>,
    ) -> Result<(), Setback> {
        let began = Instant::now();
        let metrics = &self.node.metrics;
        let form = self.form_of(&now);
        let delta_bytes = if let Form::Step(step) = &form { Some(step.delta.len()) } else { None };
        let documents = std::mem::take(&mut self.documents);
        let outcome = self
            .claim
            .commit(Commit { saved: &self.saved, form, receipts, documents, new_owner })
            .await;
        let bytes = outcome.inspect_err(|_| metrics.commit_failures.add(1))?;
        metrics.commit_time.observe(began.elapsed());
        metrics.commit_bytes.add(bytes as u64);
        self.saved.committed = Some(now);
        self.node.failing.note(&self.name, &self.saved.summary);
        match delta_bytes {
            Some(delta_bytes) => self.saved.image.count_step(bytes.saturating_sub(delta_bytes)),
            None => {
                self.saved.image.forget_steps();
                self.renewal = Renewal::Idle;
            }
        }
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
        for (job, reply) in self.ended.drain(..) {
            job.answer(&Ok(reply));
        }
        self.give_notices();
    }

    /// In the middle of a turn a component may be a little over its memory, and no image may be.
    async fn capture_when_it_fits(&mut self) -> Result<(), Error> {
        for _ in 0..MOST_TRIES_TO_FIT {
            let outcome = block_in_place(|| self.capture());
            let is_too_large = matches!(outcome, Err(Error::Exceeded(Limit::Memory)));
            let live = self.live.as_ref().filter(|live| live.component.status().is_ok());
            let Some(live) = live.filter(|_| is_too_large) else { return outcome };
            let component = live.component.clone();
            component.resume();
            tokio::time::sleep(TIME_TO_FIT).await;
            block_in_place(|| component.pause());
        }
        Err(Error::Exceeded(Limit::Memory))
    }

    /// The component stands still meanwhile, or the log would get lines that the image has yet to print.
    fn capture(&mut self) -> Result<(), Error> {
        let Some(live) = &self.live else { return Ok(()) };
        let component = live.component.clone();
        let was_free = live.motion == Motion::Free;
        component.pause();
        let outcome = self.capture_at_rest();
        // It may have paused itself for its results, and the next advance sees to that.
        if was_free && !self.node.unsent.is_filled_by(self.gauges.unsent.get()) {
            component.resume();
        }
        outcome
    }

    /// Brings `saved` up to this instant: the calls, the outbox and the log are those of the image.
    fn capture_at_rest(&mut self) -> Result<(), Error> {
        let Some(live) = &self.live else { return Ok(()) };
        let now = now_ms();
        let mut checkpoint = live.component.checkpoint_delta()?;
        if matches!(&checkpoint.image, Delta::Next(delta) if self.wants_a_base_in_place_of(delta)) {
            live.component.forget_deltas();
            checkpoint = live.component.checkpoint_delta()?;
        }
        let Checkpoint { image, calls, activity, .. } = checkpoint;
        let Some(live) = &mut self.live else { return Ok(()) };
        live.turns_saved = activity.turns;
        self.saved.ledger.outbox = live.relay.outbox();
        let held = live.component.held_threads();
        self.saved.ledger.held = held.iter().map(thread_failure).collect();
        self.saved.summary.health.held = held.first().map(|oldest| brief(oldest.message()));
        let printout = Arc::clone(&live.printout);
        let under_way: HashSet<u64> = calls.into_iter().collect();
        self.collect(|id| !under_way.contains(&id));
        self.watch();
        self.saved.ledger.open_lines = locked(&printout).open.clone();
        let unfinished = self.flights.iter_mut().map(|flight| flight.job.save_as(flight.call.id()));
        self.saved.ledger.unfinished = unfinished.collect();

        let has_deadline = self.flights.iter().any(|flight| !flight.job.is_late);
        let has_work = activity.is_busy || activity.host_calls > 0 || has_deadline;
        let wait = if has_work { Some(Duration::ZERO) } else { activity.next_timer };
        let summary = &mut self.saved.summary;
        summary.wake_ms = wait.map(|wait| now.saturating_add(milliseconds(wait)));
        summary.unchanged_ms =
            if image == Delta::Unchanged { now.saturating_sub(summary.image_ms()) } else { 0 };
        summary.saved_ms = now;
        match image {
            Delta::Unchanged => {}
            Delta::Base(base) => self.replace_image(base.into()),
            Delta::Next(delta) => {
                self.saved.image.push(delta.into());
                self.may_have_shrunk = true;
            }
        }
        self.saved.summary.image_bytes = self.saved.image.bytes();
        Ok(())
    }
}
