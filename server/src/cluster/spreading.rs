//! Which node has what, as nodes come and go.
//!
//! The nodes are ranked for each name, and the first is its *home*. So a node that joins or leaves
//! changes only its own share. An instance is made at its home, and handed to a new one. A component
//! stays where it is, and goes to its home only when its owner has died.

use super::Cluster;
use super::leases::Members;
use crate::digest;
use crate::names::is_instance;
use crate::node::Node;
use crate::overview::is_family;
use crate::reply::Setback;
use crate::request::{Action, Request};
use crate::storage::Listed;
use futures_util::{StreamExt, stream};
use std::sync::Arc;
use std::time::Duration;

const RESCAN_PAUSE: Duration = Duration::from_secs(1);
/// Few, so that calls are not kept waiting.
const MOVED_AT_ONCE: usize = 16;

pub fn home_among<'m>(members: &'m Members, name: &str) -> Option<&'m str> {
    let rank = |node: &&String| digest(&[name.as_bytes(), node.as_bytes()]);
    members.keys().max_by_key(rank).map(String::as_str)
}

impl Cluster {
    pub(super) fn home_of(&self, name: &str) -> Option<String> {
        home_among(&self.leases.members().borrow(), name).map(String::from)
    }

    pub(super) async fn keep_share(self: Arc<Cluster>, node: Arc<Node>) {
        let mut members = self.leases.members();
        loop {
            let alive = members.borrow_and_update().clone();
            let outcome = tokio::select! {
                outcome = self.take_share(&node, &alive) => outcome,
                _ = members.changed() => continue,
            };
            if outcome.is_err() {
                tokio::time::sleep(RESCAN_PAUSE).await;
            } else if members.changed().await.is_err() {
                return;
            }
        }
    }

    /// One that has work ahead must not wait for a call to get a new owner.
    async fn take_share(&self, node: &Arc<Node>, alive: &Members) -> Result<(), Setback> {
        let mut strays = Vec::new();
        let is_ours = |Listed { name, owner, summary }: &Listed| {
            let home = home_among(alive, name);
            // A node that has gone may have been making some of its instances.
            if let Some(family) = summary.as_ref().filter(|summary| is_family(name, summary))
                && home == Some(self.name())
            {
                self.doubt_count(family.id, name);
            }
            let is_ours = owner.as_deref().or(home) == Some(self.name());
            if let Some(home) =
                home.filter(|home| is_ours && is_instance(name) && *home != self.name())
            {
                strays.push(Request::new(name, Action::Move { to: home.into() }));
            }
            is_ours
        };
        node.survey(is_ours).await?;
        let moves = stream::iter(strays).map(|request| node.handle_here(request));
        let mut moves = moves.buffer_unordered(MOVED_AT_ONCE);
        let mut outcome = Ok(());
        while let Some(answer) = moves.next().await {
            if let Err(setback @ (Setback::Unavailable(_) | Setback::Retry)) = answer {
                outcome = Err(setback);
            }
        }
        outcome
    }
}
