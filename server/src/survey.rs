//! Going through all that is stored, for what must not wait for a request.

use crate::node::Node;
use crate::overview::is_family;
use crate::reply::Setback;
use crate::request::{Action, Request};
use crate::storage::{Listed, Scope};
use futures_util::{StreamExt, stream};
use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

const SWEPT_AT_ONCE: usize = 64;
const FOUND_AT_ONCE: usize = 50_000;

impl Node {
    /// Of those that are this node's, it notes the ones that are failing, and sets an alarm for each
    /// that has work ahead.
    pub async fn survey(
        &self,
        mut is_ours: impl FnMut(&Listed) -> bool + Send,
    ) -> Result<(), Setback> {
        let mut editions = HashMap::new();
        let mut visit = |listed: Listed| {
            let Listed { name, summary, .. } = &listed;
            if let Some(family) = summary.as_ref().filter(|summary| is_family(name, summary)) {
                editions.insert(family.id, family.edition);
            }
            if !is_ours(&listed) {
                self.failing.forget(name);
            } else if let Some(summary) = summary {
                self.failing.note(name, summary);
                let edition = editions.get(&summary.family);
                // Its family's removal was cut short. It removes itself when it wakes.
                let is_orphan = summary.family != 0 && edition.is_none();
                let may_be_mended = summary.trouble().is_some() && edition > Some(&summary.edition);
                // In a cluster it is claimed now, and its actor then sets the real alarm.
                if is_orphan
                    || may_be_mended
                    || (summary.wake_ms.is_some() && self.cluster.is_some())
                {
                    self.alarms.set(name, Some(0));
                } else if summary.wake_ms.is_some() {
                    self.alarms.set(name, summary.wake_ms);
                }
            } else {
                self.failing.note_damage(name, "its record cannot be read");
            }
            ControlFlow::Continue(())
        };
        self.storage.scan(&Scope::default(), &mut visit).await?;
        self.storage.scan(&Scope::of_all_instances(), &mut visit).await
    }

    /// After a deploy. A held thread waits for new code, and nothing else may ever wake its instance.
    pub fn wake_failing_instances(self: &Arc<Node>, name: &str) {
        let node = Arc::clone(self);
        let prefix = format!("{name}/");
        tokio::task::spawn_blocking(move || {
            let mut after = String::new();
            while let names @ [.., last] = &node.failing.names(&after, &prefix, FOUND_AT_ONCE)[..] {
                for name in names {
                    node.alarms.set(name, Some(0));
                }
                after.clone_from(last);
            }
        });
    }

    /// Has the instances of a keyed component that has been removed follow it. Its id is not known
    /// if it was damaged.
    pub async fn sweep_instances(
        self: Arc<Node>,
        name: String,
        id: Option<u64>,
    ) -> Result<(), Setback> {
        let mut scope = Scope::of_family(&name);
        while !self.is_stopping() {
            let mut orphans = Vec::new();
            let mut visit = |Listed { name, summary, .. }| {
                match summary {
                    Some(summary) if id.is_some_and(|id| id != summary.family) => {}
                    Some(_) => orphans.push(Request::new(&name, Action::Wake)),
                    None => orphans.push(Request::new(&name, Action::Remove)),
                }
                if orphans.len() < FOUND_AT_ONCE {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            self.storage.scan(&scope, &mut visit).await?;
            let Some(last) = orphans.last() else { break };
            scope.after.clone_from(&last.component);
            let answers = stream::iter(orphans).map(|request| self.handle(request));
            answers.buffer_unordered(SWEPT_AT_ONCE).count().await;
        }
        Ok(())
    }
}
