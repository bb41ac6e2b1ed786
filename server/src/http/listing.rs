//! The lists of components and of instances. They read only summaries, and wake no one.

use super::Shared;
use super::access::Authority;
use super::components::Target;
use super::query::Query;
use crate::actor::no_such_family;
use crate::node::Node;
use crate::overview::{Inquiry, NodeStatus, is_family};
use crate::places::Holder;
use crate::reply::{Code, Reply, Setback};
use crate::storage::record::Summary;
use crate::storage::{Listed, Scope};
use axum::Extension;
use axum::extract::State;
use axum::http::Uri;
use serde_json::json;
use std::ops::ControlFlow;
use std::sync::Arc;

const STATES: [&str; 4] = ["awake", "asleep", "failing", "damaged"];
/// One reply lists at most this many instances, which take about 50 MB.
const MOST_INSTANCES: usize = 100_000;
const FAILING_AT_ONCE: usize = 10_000;

pub struct Page {
    scope: Scope,
    limit: usize,
    state: Option<String>,
    /// The keyed component, if this is a page of instances.
    family: Option<Arc<Summary>>,
    authority: Authority,
}

impl Page {
    pub fn first(limit: usize, authority: Authority) -> Page {
        Page { scope: Scope::default(), limit, state: None, family: None, authority }
    }

    /// Each name that the query gives comes after `start`.
    fn of_query(uri: &Uri, start: &str, authority: Authority) -> Result<Page, Reply> {
        let mut query = Query::of(uri);
        let mut name = |parameter| {
            let given = query.take(parameter).unwrap_or_default();
            format!("{start}{}", given.strip_prefix(start).unwrap_or(&given))
        };
        let after = name("after");
        let prefix = name("prefix");
        let search = query.take("search").unwrap_or_default().to_lowercase();
        let scope = Scope { of_instances: !start.is_empty(), after, prefix, search };
        let limit = query.take_number("limit")?.unwrap_or(usize::MAX);
        let state = query.take("state");
        if state.as_deref().is_some_and(|state| !STATES.contains(&state)) {
            return Err(
                Code::BadRequest.says(format!("state: expected one of {}", STATES.join(", ")))
            );
        }
        query.finish()?;
        Ok(Page { scope, limit, state, family: None, authority })
    }

    fn shows(&self, Listed { name, summary, .. }: &Listed, status: &NodeStatus) -> bool {
        // The instances of a component that has been removed take a while to go.
        let is_orphan = summary
            .as_ref()
            .zip(self.family.as_ref())
            .is_some_and(|(own, family)| own.family != family.id);
        let is_in_state = |wanted: &str| match summary {
            Some(summary) => status.state_of(name, summary) == wanted,
            None => matches!(wanted, "damaged" | "failing"),
        };
        !is_orphan && self.authority.may_read(name) && self.state.as_deref().is_none_or(is_in_state)
    }

    async fn find(&self, node: &Node, status: &NodeStatus) -> Result<Vec<Listed>, Setback> {
        let mut found = Vec::new();
        let mut visit = |listed: Listed| {
            if found.len() < self.limit && self.shows(&listed, status) {
                found.push(listed);
            }
            if found.len() < self.limit {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        if self.family.is_none() || self.state.as_deref() != Some("failing") {
            node.storage.scan(&self.scope, &mut visit).await?;
            return Ok(found);
        }
        // The nodes know which those are, so a few among a million cost only themselves.
        let mut after = self.scope.after.clone();
        loop {
            let inquiry = Inquiry::Failing {
                after,
                prefix: self.scope.prefix.clone(),
                most: FAILING_AT_ONCE,
            };
            let mut names = node.gather_status(inquiry).await.failing;
            names.sort_unstable();
            names.dedup();
            names.truncate(FAILING_AT_ONCE);
            for name in names.iter().filter(|name| self.scope.admits(name)) {
                if node.storage.peek(name).await?.is_some_and(|listed| visit(listed).is_break()) {
                    return Ok(found);
                }
            }
            if names.len() < FAILING_AT_ONCE {
                return Ok(found);
            }
            after = names.pop().unwrap_or_default();
        }
    }

    /// A JSON array, written as it is made: as one tree, 100,000 components would take 300 MB.
    pub async fn to_json(&self, node: &Node) -> Result<String, Setback> {
        let status = node.gather_status(Inquiry::Present).await;
        let mut text = String::from("[");
        for Listed { name, owner, summary } in self.find(node, &status).await? {
            let row = match summary {
                Some(summary) => {
                    let mut row =
                        status.row(&name, owner.as_deref(), &summary, self.family.as_deref());
                    if is_family(&name, &summary) {
                        row["instances"] = status.instances_of(node, &name, summary.id).await?;
                    }
                    row
                }
                None => {
                    json!({ "name": name, "state": "damaged", "why": "its record cannot be read" })
                }
            };
            text.extend([if text.len() > 1 { "," } else { "" }, &row.to_string()]);
        }
        Ok(text + "]")
    }
}

async fn list(State(service): Shared, page: Page) -> Result<Reply, Reply> {
    let _place = service.node.places.take(Holder::Other)?;
    let unsent = &service.node.unsent;
    let _turn = service.await_room(&service.lists, || !unsent.is_overflowing()).await;
    Ok(unsent.count(Reply::new(200, page.to_json(&service.node).await?), None))
}

pub async fn components(
    service: Shared,
    Extension(authority): Extension<Authority>,
    uri: Uri,
) -> Result<Reply, Reply> {
    list(service, Page::of_query(&uri, "", authority)?).await
}

pub async fn instances(
    service: Shared,
    Extension(authority): Extension<Authority>,
    uri: Uri,
) -> Result<Reply, Reply> {
    let name = Target::of(&uri)?.name;
    let mut page = Page::of_query(&uri, &format!("{name}/"), authority)?;
    page.family = Some(service.node.family(&name).await?.ok_or_else(|| no_such_family(&name))?);
    page.limit = page.limit.min(MOST_INSTANCES);
    list(service, page).await
}
