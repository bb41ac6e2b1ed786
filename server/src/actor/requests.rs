//! Reading the mail: retries are answered, calls are queued, and the rest is done at once.

use super::calls::{Job, answer_all, replay};
use super::deploy::Deploy;
use super::mailbox::{Letter, Mailbox};
use super::postponing::Wait;
use super::unsent::Origin;
use super::{Actor, Presence};
use crate::digest;
use crate::names::{component_of, key_of};
use crate::release::Source;
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Action, Key, Request, Ticket};
use serde_json::json;
use std::collections::HashMap;
use std::sync::Arc;
use tokio::task::block_in_place;

/// By key: the request that first came with it, and the reply for its retries.
type Replays = HashMap<Key, (Ticket, Reply)>;

pub enum Handled {
    Answered(Reply),
    Postponed(Wait),
}

pub fn no_such_component(name: &str) -> Reply {
    let what = if key_of(name).is_some() { "instance" } else { "component" };
    Code::NoSuchComponent.says(format!("there is no {what} `{name}`"))
}

pub fn no_such_family(name: &str) -> Reply {
    Code::NoSuchComponent.says(format!("there is no keyed component `{}`", component_of(name)))
}

impl Actor {
    /// If this fails, each letter has been answered, is in the queue, or is still unread.
    pub(super) async fn read(&mut self, mailbox: &mut Mailbox) -> Result<(), Setback> {
        let mut calls = Vec::new();
        let mut outcome = Ok(());
        let mut letters = std::mem::take(&mut mailbox.unread);
        self.awaits_upgrade = false;
        while let Some(letter) = letters.pop_front() {
            if outcome.is_err()
                || self.must_hold_back(&letter.request)
                || self.must_postpone(&letter)
            {
                mailbox.unread.push_back(letter);
                continue;
            }
            let Letter { request, waiter, wait } = letter;
            if let Action::Call { procedure } = &request.action {
                calls.push(Job::new(procedure, &request, waiter));
                continue;
            }
            let answer = match self.carry_out(&request, wait).await {
                Ok(Handled::Answered(reply)) => Ok(self.count_unsent(reply, Origin::Server)),
                Ok(Handled::Postponed(wait)) => {
                    self.awaits_upgrade = true;
                    mailbox.unread.push_back(Letter { request, waiter, wait: Some(wait) });
                    continue;
                }
                Err(setback) => Err(setback),
            };
            if let Some(setback) = answer.as_ref().err().cloned().or(self.next_setback.take()) {
                outcome = Err(setback);
            }
            // A retry that has come meanwhile has waited as long as it need.
            for retry in
                letters.iter_mut().filter(|other| wait.is_some() && other.request.repeats(&request))
            {
                retry.wait = wait;
            }
            drop(waiter.send(answer));
        }
        if outcome.is_ok() {
            outcome = self.queue_calls(&mut calls).await;
        }
        self.queue.append(&mut calls);
        outcome
    }

    async fn queue_calls(&mut self, calls: &mut Vec<Job>) -> Result<(), Setback> {
        let refusal = match self.family.clone() {
            _ if calls.is_empty() => return Ok(()),
            Some(family) if self.is_new() => self.make_instance(&family).await?.err(),
            _ if self.is_family() => Some(self.has_no_state()),
            _ => self.absence(),
        };
        if let Some(refusal) = refusal {
            answer_all(calls, &Ok(refusal));
        }
        let tickets: Vec<&Ticket> = calls.iter().filter_map(|job| job.ticket.as_ref()).collect();
        let replays = self.replays(&tickets).await?;
        // A retry must find the call that an earlier process left under way.
        if self.live.is_none() && !calls.is_empty() {
            self.adopt_unfinished();
        }
        for job in calls.drain(..) {
            match job.ticket.as_ref().and_then(|ticket| self.replay_from(&replays, ticket)) {
                Some(reply) => {
                    let reply = self.count_unsent(reply, Origin::Procedure(job.procedure.clone()));
                    job.answer(&Ok(reply));
                }
                None => self.admit(job),
            }
        }
        Ok(())
    }

    fn replay_from(&self, stored: &Replays, ticket: &Ticket) -> Option<Reply> {
        let (first, reply) = stored.get(&ticket.key).or(self.unsaved.get(&ticket.key))?;
        Some(replay(&self.node, first, reply, ticket))
    }

    /// The stored replies that still hold, for these tickets' keys.
    async fn replays(&mut self, tickets: &[&Ticket]) -> Result<Replays, Setback> {
        if tickets.is_empty() || self.absence().is_some() || self.uncommitted_in.is_some() {
            return Ok(Replays::new());
        }
        // Those in `unsaved` are only good while no other node can have taken over.
        if !self.unsaved.is_empty() && !self.claim.is_held() {
            self.commit(None).await?;
        }
        let mut wanted = HashMap::new();
        let kept = self.node.policy.retention.time;
        for Ticket { key, .. } in tickets {
            for lookup in self.saved.ledger.replies.lookups(key, kept) {
                wanted.insert(lookup.key, (key, lookup.last_serial));
            }
        }
        let keys: Vec<&Key> = wanted.keys().collect();
        let mut replays = Replays::new();
        for receipt in self.claim.receipts(self.saved.summary.id, &keys).await? {
            if let Some(&(key, last_serial)) = wanted.get(&receipt.ticket.key)
                && receipt.serial <= last_serial
            {
                let reply = self.node.unsent.count(receipt.replay(), Some(&self.gauges.unsent));
                replays.insert(key.clone(), (receipt.ticket, reply));
            }
        }
        Ok(replays)
    }

    /// Why it cannot be used, if it cannot.
    pub(super) fn absence(&self) -> Option<Reply> {
        match &self.presence {
            Presence::Present => None,
            Presence::Damaged(reason) => Some(Code::Damaged.says(reason)),
            Presence::Absent if self.family.is_none() && key_of(&self.name).is_some() => {
                Some(no_such_family(&self.name))
            }
            Presence::Absent => Some(no_such_component(&self.name)),
        }
    }

    async fn carry_out(
        &mut self,
        request: &Request,
        wait: Option<Wait>,
    ) -> Result<Handled, Setback> {
        if let Action::Remove = request.action {
            return self.remove(request).await.map(Handled::Answered);
        }
        let is_new = matches!(
            (&self.presence, &request.action),
            (Presence::Absent, Action::Deploy { .. } | Action::Restore { .. })
        ) && (key_of(&self.name).is_none() || self.family.is_some());
        if let Some(refusal) = self.absence().filter(|_| !is_new) {
            return Ok(Handled::Answered(refusal));
        }
        // What is in memory may be out of date, and only a commit can tell.
        if !is_new && !self.claim.is_held() {
            self.confirm().await?;
        }
        let ticket = request.ticket();
        if let Some(ticket) = &ticket {
            let stored = self.replays(&[ticket]).await?;
            if let Some(reply) = self.replay_from(&stored, ticket) {
                return Ok(Handled::Answered(reply));
            }
        }
        let answer = match &request.action {
            Action::Deploy { file, overrides, terms, is_a_bundle } => {
                let source = if *is_a_bundle {
                    Source::of_bundle(file, &request.body)
                } else {
                    Ok(Source::of_one(file, request.body.to_vec().into()))
                };
                match source {
                    Ok(source) => {
                        let deploy = Deploy { source, overrides, terms, back: None, wait };
                        return self.deploy(deploy, ticket).await;
                    }
                    Err(reason) => Ok(Code::BadRequest.says(reason)),
                }
            }
            Action::Rollback { to, with_state, terms } => {
                return self.roll_back(*to, *with_state, terms, wait, ticket).await;
            }
            Action::CatchUp => return self.catch_up(wait).await,
            Action::Source { version } => self.show_source(*version).await,
            Action::Restore { overrides } => {
                self.restore(request.body.clone(), overrides, ticket).await
            }
            Action::Image if self.is_family() => Ok(self.has_no_state()),
            Action::Image => self.take_image().await,
            Action::Describe => self.describe().await,
            Action::Logs { after } => {
                self.watch();
                Ok(Reply::json(200, &self.saved.ledger.log.after(*after)))
            }
            Action::Obstacles { of } => Ok(Reply::json(200, &self.obstacles(of))),
            Action::Move { to } => self.hand_over(to.clone()).await,
            Action::Wake | Action::Call { .. } | Action::Remove => Ok(Reply::json(200, &())),
        };
        answer.map(Handled::Answered)
    }

    /// The ledger notes which replies and calls go with the image, in case it is put back.
    async fn take_image(&mut self) -> Answer {
        self.save().await?;
        let image = &self.saved.image;
        let options = self.options_of_the_image();
        // Its pieces are a backup too, if they cannot be folded.
        let image = block_in_place(|| image.folded(&options))
            .unwrap_or_else(|_| image.all().concat().into());
        let ledger = &mut self.saved.ledger;
        let digest = block_in_place(|| digest(&[&image]));
        let kept = self.node.policy.retention.time;
        if ledger.replies.note_image(digest, &ledger.unfinished, &ledger.outbox, kept) {
            match self.store().await {
                // A full store is no reason to withhold a backup.
                Err(setback @ (Setback::Full(_) | Setback::Unavailable(_))) => {
                    self.next_setback = Some(setback);
                }
                outcome => outcome?,
            }
        }
        Ok(Reply::image(image))
    }

    async fn hand_over(&mut self, to: String) -> Answer {
        let node = Arc::clone(&self.node);
        let Some(cluster) = &node.cluster else {
            return Ok(Code::NoSuchNode.says("this server is not a node of a cluster"));
        };
        if to != cluster.name() {
            if !cluster.is_alive(&to).await? {
                return Ok(Code::NoSuchNode.says(format!("no node `{to}` is running")));
            }
            self.note(&format!("moved from {} to {to}", cluster.name()));
            self.commit(Some(&to)).await?;
            node.metrics.moves.add(1);
            self.next_setback = Some(Setback::Elsewhere(to.clone()));
            let node = Arc::clone(&node);
            let wake = Request::new(&self.name, Action::Wake);
            tokio::spawn(async move { node.handle(wake).await });
        }
        Ok(Reply::json(200, &json!({ "name": self.name, "node": to, "from": cluster.name() })))
    }
}
