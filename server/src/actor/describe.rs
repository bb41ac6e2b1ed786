//! What a description says of a component, and how that is kept for one that sleeps.

use super::Actor;
use super::outcomes::thread_failure;
use crate::cache::Cache;
use crate::log::Log;
use crate::memory::Urgency;
use crate::metrics::Counts;
use crate::names::{component_of, is_instance};
use crate::node::Node;
use crate::overview::{Inquiry, NodeStatus};
use crate::reply::{Answer, Reply};
use crate::request::Action;
use crate::storage::record::{Summary, Version};
use crate::{json, now_ms};
use ozk::Inspection;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::sync::Arc;
use tokio::task::block_in_place;

/// A node forgets all its cached descriptions when they take more bytes than this.
const MOST_BYTES: usize = 16 << 20;
/// A smaller image is read in about a millisecond, so its description is made only when it is asked for.
const LARGE_IMAGE: u64 = 256 << 10;

/// The description and the log of a component that sleeps. They hold for as long as its stored summary
/// is unchanged.
pub struct CachedDescription {
    stored: Summary,
    /// Of an instance's family, whose settings it shows.
    edition: Option<u64>,
    description: Reply,
    log: Log,
}

/// The cached descriptions, by the names of their components.
pub type DescriptionCache = Cache<CachedDescription, MOST_BYTES>;

impl CachedDescription {
    /// Gives the cached description, if it still holds. The component must have no actor here.
    pub async fn of(node: &Node, name: &str) -> Option<Arc<CachedDescription>> {
        let cached = node.descriptions.get(name)?;
        let listed = node.storage.peek(name).await.ok()??;
        let family = if is_instance(name) {
            Some(node.family(component_of(name)).await.ok()??)
        } else {
            None
        };
        let is_true = listed.summary.as_ref() == Some(&cached.stored)
            && listed.owner.as_deref() == node.name()
            && family.map(|family| (family.id, family.edition))
                == cached.edition.map(|edition| (cached.stored.family, edition));
        is_true.then_some(cached)
    }

    pub fn answer(&self, action: &Action) -> Reply {
        match action {
            Action::Logs { after } => Reply::json(200, &self.log.after(*after)),
            _ => self.description.clone(),
        }
    }
}

impl Actor {
    /// Describes the component without waking it.
    pub(super) async fn describe(&mut self) -> Answer {
        self.watch();
        let mut status = NodeStatus::default();
        if self.is_family() {
            status = self.node.gather_status(Inquiry::Present).await;
            let instances =
                status.instances_of(&self.node, &self.name, self.saved.summary.id).await?;
            return Ok(self.description(&status, Some(instances), None));
        }
        if self.live.is_some() {
            status.awake.insert(self.name.clone(), Counts::default());
            return Ok(block_in_place(|| self.description(&status, None, self.inspection())));
        }
        Ok(block_in_place(|| self.describe_as_asleep()))
    }

    /// Caches the description of a large component, so that a look at it need not read its image.
    pub(super) fn cache_description_before_sleep(&mut self) {
        if self.live.is_some()
            && self.saved.summary.image_bytes > LARGE_IMAGE
            && self.node.room.waiting() == 0
            && self.lease.ask(self.footprint().handled(), Urgency::Background)
        {
            block_in_place(|| self.describe_as_asleep());
        }
    }

    /// Describes the component as asleep, and caches that if it has no unsaved changes.
    fn describe_as_asleep(&self) -> Reply {
        let description = self.description(&NodeStatus::default(), None, self.inspection());
        if !self.has_changed() {
            let stored =
                self.saved.committed.as_ref().map_or(&self.saved.summary, |last| &last.summary);
            let cached = CachedDescription {
                stored: stored.clone(),
                edition: self.family.as_ref().map(|family| family.edition),
                description: description.clone(),
                log: self.saved.ledger.log.clone(),
            };
            let bytes = description.body.len() + cached.log.bytes();
            self.node.descriptions.insert(&self.name, cached, bytes);
        }
        description
    }

    /// An image has no gates or limits of its own. So one is loaded as it would be to run, and never runs.
    fn inspection(&self) -> Option<Inspection> {
        if let Some(live) = &self.live {
            return live.component.inspect().ok();
        }
        let summary = &self.saved.summary;
        let outbox = &self.saved.ledger.outbox[..];
        let mut settings = self.family.as_deref().unwrap_or(summary).settings.clone();
        settings.memory = settings.memory.max(summary.settings.memory);
        let loaded =
            self.load(&self.saved.image, summary.image_ms(), Some(outbox), &settings).ok()?;
        loaded.component.inspect().ok()
    }

    fn description(
        &self,
        status: &NodeStatus,
        instances: Option<Value>,
        inspection: Option<Inspection>,
    ) -> Reply {
        #[derive(Serialize)]
        struct Description {
            #[serde(flatten)]
            row: Value,
            inspection: Option<Box<RawValue>>,
        }
        let ledger = &self.saved.ledger;
        let mut row =
            status.row(&self.name, self.node.name(), &self.saved.summary, self.family.as_deref());
        if let Some(instances) = instances {
            row["instances"] = instances;
        }
        let shown = |version: &Version| {
            let Version { version, time_ms, digest, note, .. } = version;
            json!({ "version": version, "time_ms": time_ms, "digest": digest, "note": note })
        };
        row["versions"] = ledger.versions.iter().map(shown).collect();
        row["inspected_ms"] = now_ms().into();
        row["calls_under_way"] = match self.live {
            Some(_) => self.flights.len().into(),
            None => ledger.unfinished.len().into(),
        };
        row["held"] = match &self.live {
            Some(live) => live.component.held_threads().iter().map(thread_failure).collect(),
            None => json!(ledger.held),
        };
        let inspection = inspection.and_then(|inspection| json::if_short(&inspection));
        Reply::json(200, &Description { row, inspection })
    }
}
