//! Components that wait for each other in a circle.
//!
//! A call that waits for another component keeps other calls out. If one of those has come from a
//! component, the actor follows its own requests from callee to callee, to see whether they lead to
//! it. Of the components that keep a call of one circle out, the last by name breaks it.
//!
//! The search cannot pass through a component that has left memory for lack of room. Then it may be the
//! time-out that ends the wait.

use super::Actor;
use super::calls::{EarlyTimeout, Flight};
use crate::node::Node;
use crate::request::{Action, Key, Link, Request};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::task::JoinSet;

/// After a search that has found nothing, since a circle may close elsewhere.
const PAUSE: Duration = Duration::from_millis(100);
const ANSWER_PATIENCE: Duration = Duration::from_secs(5);
const MOST_FOLLOWED: usize = 4096;

/// The requests that a call must wait for, each with its callee.
#[derive(Default, Serialize, Deserialize)]
pub struct Obstacles {
    /// Its own, and those of the calls that it has led back.
    own: Vec<Link>,
    /// Those of the call that keeps it out.
    ahead: Vec<Link>,
}

/// At most one task. It gives the key of a call that is kept out, and the request that leads to it.
pub type Search = JoinSet<Option<(Key, Link)>>;

impl Actor {
    fn flight_with(&self, key: &Key) -> Option<usize> {
        let key = key.undated();
        self.flights.iter().position(|flight| flight.job.has_key(&key))
    }

    pub(super) fn obstacles(&self, key: &Key) -> Obstacles {
        let (Some(live), Some(index)) = (&self.live, self.flight_with(key)) else {
            return Obstacles::default();
        };
        let Flight { job, call, .. } = &self.flights[index];
        if self.saved.summary.settings.overlap {
            return Obstacles { own: live.relay.requests_of(call.id()), ahead: Vec::new() };
        }
        let stalled = live.component.stalled_calls();
        let Some(&last) = stalled.last() else { return Obstacles::default() };
        if let Some(place) = stalled.iter().position(|&id| id == call.id()) {
            let own = stalled[place..].iter().flat_map(|&id| live.relay.requests_of(id));
            return Obstacles { own: own.collect(), ahead: Vec::new() };
        }
        let is_let_in = live.relay.leader_of(&job.chain).is_some_and(|id| stalled.contains(&id));
        let ahead = if is_let_in { Vec::new() } else { live.relay.requests_of(last) };
        Obstacles { own: Vec::new(), ahead }
    }

    /// Takes the result of the last search, and begins another for as long as one may be needed.
    pub(super) fn look_for_circles(&mut self) {
        let waker = self.waker();
        let Some(live) = &mut self.live else { return };
        let Poll::Ready(found) = live.search.poll_join_next(&mut Context::from_waker(&waker))
        else {
            return;
        };
        // The search took time, so both ends of the circle are looked at again.
        if let Some(Ok(Some((key, first)))) = found
            && self.obstacles(&key).ahead.contains(&first)
            && let Some(index) = self.flight_with(&key)
        {
            self.flights[index].time_out_early(EarlyTimeout::Circle);
        }
        let Some(live) = &mut self.live else { return };
        if self.saved.summary.settings.overlap || !live.relay.has_a_calls_request() {
            return;
        }
        let stalled = live.component.stalled_calls();
        let may_be_kept_out = |flight: &Flight| {
            !flight.job.chain.is_empty()
                && !flight.job.waiters.is_empty()
                && !stalled.contains(&flight.call.id())
        };
        if self.flights.iter().any(may_be_kept_out) {
            // One circle is broken at a time, since that may open the others.
            let is_breaking = self
                .flights
                .iter()
                .any(|flight| flight.early_timeout == Some(EarlyTimeout::Circle));
            let holder = stalled.last().filter(|_| !is_breaking);
            let requests = holder.map(|&id| live.relay.requests_of(id)).unwrap_or_default();
            let search = search(Arc::clone(&self.node), self.name.clone(), requests);
            live.search.spawn(async move {
                let found = search.await;
                if found.is_none() {
                    tokio::time::sleep(PAUSE).await;
                }
                found
            });
            // So that the next look waits for its end.
            waker.wake();
        }
    }
}

async fn search(node: Arc<Node>, name: String, requests: Vec<Link>) -> Option<(Key, Link)> {
    let mut followed = HashSet::new();
    for first in requests {
        let mut pending = vec![first.clone()];
        while let Some(link) = pending.pop() {
            if followed.len() == MOST_FOLLOWED || !followed.insert(link.clone()) {
                continue;
            }
            let Obstacles { own, ahead } = ask(&node, &link).await.unwrap_or_default();
            if link.component == name && !ahead.is_empty() {
                return Some((link.key, first));
            }
            pending.extend(own);
            if link.component < name {
                pending.extend(ahead);
            }
        }
    }
    None
}

async fn ask(node: &Arc<Node>, link: &Link) -> Option<Obstacles> {
    let request = Request::new(&link.component, Action::Obstacles { of: link.key.clone() });
    let reply = tokio::time::timeout(ANSWER_PATIENCE, node.handle(request)).await.ok()?;
    serde_json::from_slice(&reply.body).ok()
}
