//! What a list and a description say of a component.

use super::Actor;
use super::outcomes::thread_failure;
use crate::json;
use crate::reply::Reply;
use crate::storage::record::Summary;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

/// A component as a list shows it.
pub fn overview(name: &str, node: Option<&str>, summary: &Summary, is_awake: bool) -> Value {
    let Summary { version, settings, saved_ms, wake_ms, calls, failures, .. } = summary;
    let state = match is_awake {
        _ if summary.held_threads > 0 => "failing",
        true => "awake",
        false => "asleep",
    };
    json!({
        "name": name,
        "node": node,
        "state": state,
        "is_awake": is_awake,
        "version": version,
        "settings": settings,
        "saved_ms": saved_ms,
        "wake_ms": wake_ms,
        "usage": {
            "calls": calls,
            "failures": failures,
            "held_threads": summary.held_threads,
            "fuel": summary.fuel,
            "memory": summary.memory,
            "image_bytes": summary.image_bytes,
        },
    })
}

impl Actor {
    /// This wakes no one: a sleeping component is shown as its image has it.
    pub(super) fn describe(&mut self) -> Reply {
        #[derive(Serialize)]
        struct Description {
            #[serde(flatten)]
            overview: Value,
            inspection: Option<Box<RawValue>>,
        }
        self.watch();
        let summary = &self.saved.summary;
        let inspection = match &self.live {
            Some(live) => live.component.inspect(),
            None => self.saved.image.to_image().inspect(&self.options_of_the_image()),
        };
        let mut overview = overview(&self.name, self.node.name(), summary, self.live.is_some());
        overview["versions"] = json!(self.saved.ledger.versions);
        overview["calls_under_way"] = match self.live {
            Some(_) => self.flights.len().into(),
            None => self.saved.ledger.unfinished.len().into(),
        };
        overview["held"] = match &self.live {
            Some(live) => live.component.held_threads().iter().map(thread_failure).collect(),
            None => json!(self.saved.ledger.held),
        };
        let inspection = inspection.ok().and_then(|inspection| json::if_short(&inspection));
        Reply::json(200, &Description { overview, inspection })
    }
}
