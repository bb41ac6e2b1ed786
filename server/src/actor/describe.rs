//! What a description says of a component, and how that is kept for one that sleeps.

use super::Actor;
use super::outcomes::thread_failure;
use crate::log::Log;
use crate::memory::Urgency;
use crate::metrics::Counts;
use crate::names::{component_of, is_instance};
use crate::node::Node;
use crate::overview::{Glimpse, Inquiry};
use crate::reply::{Answer, Reply};
use crate::request::Action;
use crate::storage::record::{Summary, Version};
use crate::{json, locked, now_ms};
use ozk::Inspection;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use tokio::task::block_in_place;

/// A node forgets all its portraits when they take more than this.
const MOST_BYTES: usize = 16 << 20;
/// A smaller image is read in about a millisecond, so its portrait is made only when it is asked for.
const LARGE_IMAGE: u64 = 256 << 10;

/// The description and the log of a component that sleeps. While its summary is the same, so are they.
pub struct Portrait {
    stored: Summary,
    /// Of an instance's family, whose settings it shows.
    edition: Option<u64>,
    description: Reply,
    log: Log,
}

/// By name, with the bytes that they take.
#[derive(Default)]
pub struct Portraits(Mutex<(HashMap<String, Arc<Portrait>>, usize)>);

impl Portraits {
    fn add(&self, name: &str, portrait: Portrait) {
        let (all, bytes) = &mut *locked(&self.0);
        if *bytes > MOST_BYTES {
            all.clear();
            *bytes = 0;
        }
        *bytes += portrait.description.body.len() + portrait.log.bytes();
        all.insert(name.into(), Arc::new(portrait));
    }
}

impl Portrait {
    /// The component must have no actor here.
    pub async fn of(node: &Node, name: &str) -> Option<Arc<Portrait>> {
        let portrait = locked(&node.portraits.0).0.get(name).cloned()?;
        let listed = node.storage.peek(name).await.ok()??;
        let family = if is_instance(name) {
            Some(node.family(component_of(name)).await.ok()??)
        } else {
            None
        };
        let is_true = listed.summary.as_ref() == Some(&portrait.stored)
            && listed.owner.as_deref() == node.name()
            && family.map(|family| (family.id, family.edition))
                == portrait.edition.map(|edition| (portrait.stored.family, edition));
        is_true.then_some(portrait)
    }

    pub fn answer(&self, action: &Action) -> Reply {
        match action {
            Action::Logs { after } => Reply::json(200, &self.log.after(*after)),
            _ => self.description.clone(),
        }
    }
}

impl Actor {
    /// This wakes no one.
    pub(super) async fn describe(&mut self) -> Answer {
        self.watch();
        let mut glimpse = Glimpse::default();
        if self.is_family() {
            glimpse = self.node.glimpse(Inquiry::Present).await;
            let instances =
                glimpse.instances_of(&self.node, &self.name, self.saved.summary.id).await?;
            return Ok(self.description(&glimpse, Some(instances), None));
        }
        if self.live.is_some() {
            glimpse.awake.insert(self.name.clone(), Counts::default());
            return Ok(block_in_place(|| self.description(&glimpse, None, self.inspection())));
        }
        Ok(block_in_place(|| self.portray()))
    }

    /// So that no one who looks at it while it sleeps has a large image read.
    pub(super) fn portray_before_sleep(&mut self) {
        if self.live.is_some()
            && self.saved.summary.image_bytes > LARGE_IMAGE
            && self.node.room.waiting() == 0
            && self.lease.ask(self.footprint().handled(), Urgency::Background)
        {
            block_in_place(|| self.portray());
        }
    }

    /// Describes it as asleep.
    fn portray(&self) -> Reply {
        let description = self.description(&Glimpse::default(), None, self.inspection());
        if !self.has_changed() {
            let stored =
                self.saved.committed.as_ref().map_or(&self.saved.summary, |last| &last.summary);
            let portrait = Portrait {
                stored: stored.clone(),
                edition: self.family.as_ref().map(|family| family.edition),
                description: description.clone(),
                log: self.saved.ledger.log.clone(),
            };
            self.node.portraits.add(&self.name, portrait);
        }
        description
    }

    /// An image has no gates or limits of its own. So one is loaded as it would be to run, and never runs.
    fn inspection(&self) -> Option<Inspection> {
        if let Some(live) = &self.live {
            return live.component.inspect().ok();
        }
        let (summary, outbox) = (&self.saved.summary, &self.saved.ledger.outbox[..]);
        let mut settings = self.family.as_deref().unwrap_or(summary).settings.clone();
        settings.memory = settings.memory.max(summary.settings.memory);
        let loaded =
            self.load(&self.saved.image, summary.image_ms(), Some(outbox), &settings).ok()?;
        loaded.component.inspect().ok()
    }

    fn description(
        &self,
        glimpse: &Glimpse,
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
            glimpse.row(&self.name, self.node.name(), &self.saved.summary, self.family.as_deref());
        if let Some(instances) = instances {
            row["instances"] = instances;
        }
        let shown = |Version { version, time_ms, digest, note, .. }: &Version| json!({ "version": version, "time_ms": time_ms, "digest": digest, "note": note });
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
