//! Removing a component. It takes no commit and no room, so it works when the store or the memory
//! is full, and when the component is damaged.

use super::calls::{Job, answer_all, replay};
use super::renewal::Renewal;
use super::requests::no_such_component;
use super::{Actor, Presence};
use crate::names::is_instance;
use crate::node::Node;
use crate::reply::{Answer, Code, Reply, Setback};
use crate::request::Request;
use crate::shared::News;
use crate::storage::record::{Receipt, Saved};
use crate::storage::{Claim, Outline, REMOVALS};
use serde_json::json;
use std::sync::Arc;
use std::time::Duration;
use tokio::task::block_in_place;

/// How long a removal waits for a keyed component's instances to go, which they do after that too.
const SWEEP_PATIENCE: Duration = Duration::from_secs(3);

pub enum RemovalResult {
    Removed(Reply),
    /// It is a retry, or there is nothing to remove.
    Unchanged(Reply),
}

impl RemovalResult {
    pub fn into_reply(self) -> Reply {
        let (RemovalResult::Removed(reply) | RemovalResult::Unchanged(reply)) = self;
        reply
    }
}

/// Answers the calls that were under way in a component that has been removed.
pub fn dismiss(mut jobs: Vec<Job>) {
    answer_all(&mut jobs, &Ok(Code::NoSuchComponent.says("the component has been removed")));
}

async fn remove(
    node: &Arc<Node>,
    claim: &mut dyn Claim,
    request: &Request,
    exists: bool,
) -> Result<RemovalResult, Setback> {
    let ticket = request.ticket();
    if let Some(ticket) = &ticket
        && let Some(receipt) = claim.receipts(REMOVALS, &[&ticket.key]).await?.first()
    {
        return Ok(RemovalResult::Unchanged(replay(
            node,
            &receipt.ticket,
            &receipt.replay(),
            ticket,
        )));
    }
    if !exists {
        return Ok(RemovalResult::Unchanged(no_such_component(&request.component)));
    }
    let reply = Reply::json(200, &json!({ "name": request.component, "removed": true }));
    let name = &request.component;
    let (id, may_be_keyed) = match claim.outline().await {
        Ok(Outline::Stored(summary)) => (Some(summary.id), summary.settings.keyed),
        _ => (None, true),
    };
    let is_family = may_be_keyed && !is_instance(name);
    let outcome = claim.remove(ticket.map(|ticket| Receipt::new(ticket, &reply))).await;
    if is_family {
        node.announce(News::Removed(name.clone())).await;
    }
    outcome?;
    node.failing.forget(name);
    node.traffic.forget(name);
    if is_family {
        let sweep = tokio::spawn(Arc::clone(node).sweep_instances(name.clone(), id));
        drop(tokio::time::timeout(SWEEP_PATIENCE, sweep).await);
    }
    Ok(RemovalResult::Removed(reply))
}

/// A removal waits for no room, so only one at a time reads an image.
async fn is_stored(node: &Node, claim: &mut dyn Claim) -> Result<bool, Setback> {
    let _alone = node.uncounted_load.lock().await;
    Ok(claim.load().await?.is_some())
}

/// For a component that has no actor.
pub async fn without_actor(
    node: &Arc<Node>,
    name: &str,
    request: &Request,
) -> Result<RemovalResult, Setback> {
    let mut claim = node.storage.claim(name).await?;
    let exists = match claim.outline().await? {
        Outline::Stored(_) => true,
        Outline::Absent => false,
        Outline::Unknown => match is_stored(node, &mut *claim).await {
            Ok(is_stored) => is_stored,
            Err(setback @ (Setback::Retry | Setback::Elsewhere(_))) => return Err(setback),
            // Whatever cannot be loaded is there.
            Err(_) => {
                drop(claim);
                claim = node.storage.claim(name).await?;
                true
            }
        },
    };
    remove(node, &mut *claim, request, exists).await
}

impl Actor {
    pub(super) async fn remove(&mut self, request: &Request) -> Answer {
        let exists = !matches!(self.presence, Presence::Absent);
        let outcome = remove(&self.node, &mut *self.claim, request, exists).await?;
        if let RemovalResult::Removed(_) = outcome {
            block_in_place(|| self.unload());
            dismiss(std::mem::take(&mut self.queue));
            self.forget_all();
        }
        Ok(outcome.into_reply())
    }

    /// It is absent from now on.
    pub(super) fn forget_all(&mut self) {
        block_in_place(|| self.unload());
        self.deliveries.clear();
        self.documents.clear();
        self.presence = Presence::Absent;
        self.saved = Saved::default();
        self.uncommitted_in = None;
        self.renewal = Renewal::Idle;
        self.owes_commit = false;
    }
}
