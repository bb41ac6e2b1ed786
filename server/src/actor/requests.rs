//! Reading the mail: retries are answered, calls are queued, and the rest is done at once.

use super::calls::Job;
use super::{Actor, Letter, Presence};
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::{Action, Key, Request, Ticket};
use crate::storage::record::{Receipt, Saved, Summary};
use ozk::Image;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::sync::Arc;
use tokio::task::block_in_place;

/// A component as a list shows it.
pub fn overview(name: &str, node: Option<&str>, summary: &Summary, is_awake: bool) -> Value {
    let Summary { version, settings, saved_ms, wake_ms, calls, failures, .. } = summary;
    json!({
        "name": name,
        "node": node,
        "state": if is_awake { "awake" } else { "asleep" },
        "version": version,
        "settings": settings,
        "saved_ms": saved_ms,
        "wake_ms": wake_ms,
        "usage": {
            "calls": calls,
            "failures": failures,
            "fuel": summary.fuel,
            "memory": summary.memory,
            "image_bytes": summary.image_bytes,
        },
    })
}

impl Actor {
    /// If this fails, each letter has been answered, or is in the queue.
    pub(super) async fn read(&mut self, mail: Vec<Letter>) -> Result<(), Setback> {
        let (mut calls, mut outcome) = (Vec::new(), Ok(()));
        for Letter { request, waiter } in mail {
            if let Action::Call { procedure } = &request.action {
                let (procedure, ticket) = (procedure.clone(), request.ticket());
                let (arguments, waiters) = (request.body, vec![waiter]);
                calls.push(Job { procedure, arguments, ticket, waiters, ..Job::default() });
                continue;
            }
            let answer = match outcome.clone() {
                Ok(()) => self.carry_out(request).await,
                Err(setback) => Err(setback),
            };
            outcome = outcome.and(answer.as_ref().map(drop).map_err(Setback::clone));
            drop(waiter.send(answer));
            // Once a move has been answered, the component is no longer this node's.
            outcome =
                outcome.and(self.heir.clone().map_or(Ok(()), |to| Err(Setback::Elsewhere(to))));
        }
        if outcome.is_ok() {
            outcome = self.queue_calls(&mut calls).await;
        }
        self.queue.append(&mut calls);
        outcome
    }

    async fn queue_calls(&mut self, calls: &mut Vec<Job>) -> Result<(), Setback> {
        if let Some(refusal) = self.absence() {
            calls.drain(..).for_each(|job| job.answer(&Ok(refusal.clone())));
        }
        let tickets: Vec<&Ticket> = calls.iter().filter_map(|job| job.ticket.as_ref()).collect();
        let receipts = self.receipts(&tickets).await?;
        // A retry must find the call that an earlier process left under way.
        if self.live.is_none() && !calls.is_empty() {
            self.adopt_unfinished();
        }
        for job in calls.drain(..) {
            let replay = job.ticket.as_ref().and_then(|ticket| {
                let receipt = receipts.get(&ticket.key).or(self.unsaved.get(&ticket.key))?;
                Some(self.replay(receipt, ticket))
            });
            match replay {
                Some(reply) => job.answer(&Ok(reply)),
                None => self.admit(job),
            }
        }
        Ok(())
    }

    async fn receipts(&mut self, tickets: &[&Ticket]) -> Result<HashMap<Key, Receipt>, Setback> {
        if tickets.is_empty() || self.absence().is_some() {
            return Ok(HashMap::new());
        }
        // Those in `unsaved` are only good while no other node can have taken over.
        if !self.unsaved.is_empty() && !self.claim.is_held() {
            self.commit(None).await?;
        }
        let keys: Vec<&Key> = tickets.iter().map(|ticket| &ticket.key).collect();
        let receipts = self.claim.receipts(self.saved.summary.id, &keys).await?;
        Ok(receipts.into_iter().map(|receipt| (receipt.ticket.key.clone(), receipt)).collect())
    }

    /// Why it cannot be used, if it cannot.
    pub(super) fn absence(&self) -> Option<Reply> {
        match &self.presence {
            Presence::Present => None,
            Presence::Damaged(reason) => Some(Code::Damaged.says(reason)),
            Presence::Absent => {
                Some(Code::NoSuchComponent.says(format!("there is no component `{}`", self.name)))
            }
        }
    }

    async fn carry_out(&mut self, request: Request) -> Answer {
        let may_go_ahead = matches!(
            (&self.presence, &request.action),
            (Presence::Absent, Action::Deploy { .. } | Action::Restore { .. })
                | (Presence::Damaged(_), Action::Remove)
        );
        if let Some(refusal) = self.absence().filter(|_| !may_go_ahead) {
            return Ok(refusal);
        }
        // What is in memory may be out of date, and only a commit can tell.
        if self.absence().is_none() && !self.claim.is_held() {
            self.commit(None).await?;
        }
        let ticket = request.ticket();
        if let Some(ticket) = &ticket
            && let Some(receipt) = self.receipts(&[ticket]).await?.get(&ticket.key)
        {
            return Ok(self.replay(receipt, ticket));
        }
        match request.action {
            Action::Deploy { file, overrides } => {
                self.deploy(&file, &request.body, &overrides, ticket).await
            }
            Action::Restore { overrides } => self.restore(request.body, &overrides, ticket).await,
            Action::Image => self.save().await.map(|()| Reply::image(self.saved.image.clone())),
            Action::Describe => Ok(block_in_place(|| self.describe())),
            Action::Logs { after } => {
                self.watch();
                Ok(Reply::json(200, &self.saved.ledger.log.after(after)))
            }
            Action::Move { to } => self.hand_over(to).await,
            Action::Remove => self.remove().await,
            Action::Wake | Action::Call { .. } => Ok(Reply::json(200, &())),
        }
    }

    /// This wakes no one: a sleeping component is shown as its image has it.
    fn describe(&mut self) -> Reply {
        self.watch();
        let inspection = match &self.live {
            Some(live) => live.component.inspect(),
            None => Image::from(self.saved.image.to_vec())
                .inspect(&self.saved.summary.settings.sandbox()),
        };
        let mut description =
            overview(&self.name, self.node.name(), &self.saved.summary, self.live.is_some());
        description["versions"] = json!(self.saved.ledger.versions);
        description["calls_under_way"] = match self.live {
            Some(_) => self.flights.len().into(),
            None => self.saved.ledger.unfinished.len().into(),
        };
        description["inspection"] = json!(inspection.ok());
        Reply::json(200, &description)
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
            self.heir = Some(to.clone());
            let (node, wake) = (Arc::clone(&node), Request::new(&self.name, Action::Wake));
            tokio::spawn(async move { node.handle(wake).await });
        }
        Ok(Reply::json(200, &json!({ "name": self.name, "node": to, "from": cluster.name() })))
    }

    async fn remove(&mut self) -> Answer {
        self.claim.remove(None).await?;
        block_in_place(|| self.unload());
        let answer = Ok(Code::NoSuchComponent.says("the component has been removed"));
        self.queue.drain(..).for_each(|job| job.answer(&answer));
        (self.presence, self.saved, self.owes_commit) = (Presence::Absent, Saved::default(), false);
        Ok(Reply::json(200, &json!({ "name": self.name, "removed": true })))
    }
}
