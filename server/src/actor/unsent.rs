//! Holding back the requests that make large replies, while clients have not read the last ones.

use super::Actor;
use super::calls::Job;
use crate::reply::Reply;
use crate::request::{Action, Request};

/// What has made a reply.
#[derive(PartialEq, Eq, Hash)]
pub enum Origin {
    Procedure(String),
    /// It is a description or a log.
    Server,
}

impl Actor {
    fn is_backed_up(&self) -> bool {
        self.gauges.unsent.get() > 0 && self.node.unsent.is_tight()
    }

    pub(super) fn must_hold_back_calls_of(&self, procedure: &str) -> bool {
        self.is_backed_up() && self.large_origins.contains(&Origin::Procedure(procedure.into()))
    }

    pub(super) fn must_hold_back(&self, request: &Request) -> bool {
        match &request.action {
            Action::Call { procedure } => self.must_hold_back_calls_of(procedure),
            Action::Describe | Action::Logs { .. } => {
                self.is_backed_up() && self.large_origins.contains(&Origin::Server)
            }
            _ => false,
        }
    }

    pub(super) fn count_unsent(&mut self, reply: Reply, origin: Origin) -> Reply {
        let reply = self.node.unsent.count(reply, Some(&self.gauges.unsent));
        if reply.is_counted && !reply.is_image {
            self.large_origins.insert(origin);
        }
        reply
    }

    /// Many calls may end at once, too late to be held back. Most often one event has ended them
    /// all, and they can share a body. Otherwise, past twice the room, their replies are dropped.
    pub(super) fn within_bounds(&mut self, job: &Job, reply: Reply) -> Reply {
        if let Some((_, last)) = self.ended.last()
            && (last.status, &last.body) == (reply.status, &reply.body)
        {
            return last.clone();
        }
        let was_filled = self.node.unsent.is_filled_by(self.gauges.unsent.get() / 2);
        match self.count_unsent(reply, Origin::Procedure(job.procedure.clone())) {
            reply if reply.is_counted && was_filled => {
                Reply::dropped(reply.status, "the component has too many large replies unsent")
            }
            reply => reply,
        }
    }
}
