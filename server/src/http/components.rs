//! The routes under `/components`: from HTTP to a [`Request`].

use super::body::{LARGEST_BODY, LARGEST_IMAGE, Unread};
use super::query::Query;
use super::{Service, Shared};
use crate::actor::overview;
use crate::node::Node;
use crate::places::Holder;
use crate::reply::{Code, Reply};
use crate::request::{Action, Key, Request, Terms, check_name};
use crate::storage::Page;
use axum::extract::{FromRequest, State};
use axum::http::{HeaderMap, HeaderName, Method, Uri, header};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::Instant;

const LONGEST_WORD: usize = 255;

type ReplyOrRefusal = Result<Reply, Reply>;

/// What every route of one component has.
pub struct Asked {
    service: Arc<Service>,
    uri: Uri,
    query: Query,
    name: String,
    key: Option<Key>,
    body: Unread,
}

fn bad(reason: impl std::fmt::Display) -> Reply {
    Code::BadRequest.says(reason)
}

fn segment(uri: &Uri, index: usize) -> Result<String, Reply> {
    let raw = uri.path().split('/').nth(index).unwrap_or_default();
    Ok(percent_decode_str(raw).decode_utf8().map_err(|_| bad("the path is not UTF-8"))?.into())
}

fn short(what: &str, word: String) -> Result<String, Reply> {
    if word.len() > LONGEST_WORD {
        return Err(bad(format!("the {what}'s name is longer than {LONGEST_WORD} bytes")));
    }
    Ok(word)
}

/// Each would change what a write means, so it cannot be ignored.
fn check_headers(method: &Method, headers: &HeaderMap) -> Result<(), Reply> {
    let unsupported =
        [header::IF_MATCH, header::IF_NONE_MATCH, header::CONTENT_RANGE, header::CONTENT_ENCODING];
    let is_given = |name: &HeaderName| headers.get(name).is_some_and(|value| value != "identity");
    match unsupported.into_iter().find(is_given) {
        Some(name) if !method.is_safe() => Err(bad(format!("the header {name} is not supported"))),
        _ => Ok(()),
    }
}

impl FromRequest<Arc<Service>> for Asked {
    type Rejection = Reply;

    async fn from_request(
        request: axum::extract::Request,
        service: &Arc<Service>,
    ) -> Result<Asked, Reply> {
        let (parts, body) = request.into_parts();
        let (body, name) = (Unread(body), segment(&parts.uri, 2)?);
        check_name("component", &name).map_err(bad)?;
        check_headers(&parts.method, &parts.headers)?;
        let key = parts.headers.get("idempotency-key").map(|key| Key::of_client(key.as_bytes()));
        let key = key.transpose().map_err(bad)?;
        let query = Query::of(&parts.uri);
        Ok(Asked { service: Arc::clone(service), uri: parts.uri, query, name, key, body })
    }
}

impl Asked {
    async fn send(self, action: Action) -> ReplyOrRefusal {
        let Asked { service, query, name, key, body, .. } = self;
        query.finish()?;
        let most = if let Action::Restore { .. } = action { LARGEST_IMAGE } else { LARGEST_BODY };
        let node = &service.node;
        // A request is in flight only once it has come, or slow uploads would take every place.
        let body = body.read(most, &service.uploads, node).await?;
        let is_call = matches!(action, Action::Call { .. });
        let place = node.places.take(if is_call { Holder::ClientsCall } else { Holder::Errand })?;
        let request = Request { key, body, ..Request::new(&name, action) };
        Ok(node.unsent.count(place.hold(node.handle(request)).await?, None))
    }
}

pub async fn call(asked: Asked) -> ReplyOrRefusal {
    let procedure = short("procedure", segment(&asked.uri, 4)?)?;
    let (began, metrics) = (Instant::now(), Arc::clone(&asked.service.node.metrics));
    let outcome = asked.send(Action::Call { procedure }).await;
    metrics.call_time.observe(began.elapsed());
    outcome
}

pub async fn deploy(mut asked: Asked) -> ReplyOrRefusal {
    let file = asked.query.take("file").unwrap_or_else(|| format!("{}.oz", asked.name));
    let drops = asked.query.take_all("drop");
    let terms = Terms { drops, is_a_dry_run: asked.query.take_flag("dry-run")? };
    let overrides = asked.query.take_settings()?;
    asked.send(Action::Deploy { file: short("file", file)?, overrides, terms }).await
}

pub async fn restore(mut asked: Asked) -> ReplyOrRefusal {
    let overrides = asked.query.take_settings()?;
    asked.send(Action::Restore { overrides }).await
}

pub async fn image(asked: Asked) -> ReplyOrRefusal {
    let service = Arc::clone(&asked.service);
    let _place =
        service.await_room(&service.images, || service.node.unsent.has_room_for_an_image()).await;
    asked.send(Action::Image).await
}

pub async fn describe(asked: Asked) -> ReplyOrRefusal {
    asked.send(Action::Describe).await
}

pub async fn remove(asked: Asked) -> ReplyOrRefusal {
    asked.send(Action::Remove).await
}

pub async fn logs(mut asked: Asked) -> ReplyOrRefusal {
    let after = asked.query.take_number("after")?.unwrap_or(0);
    asked.send(Action::Logs { after }).await
}

pub async fn hand_over(mut asked: Asked) -> ReplyOrRefusal {
    let to = asked.query.take("to").ok_or_else(|| bad("name the node, as in ?to=b"))?;
    check_name("node", &to).map_err(bad)?;
    asked.send(Action::Move { to }).await
}

pub async fn list(State(service): Shared, uri: Uri) -> ReplyOrRefusal {
    let (_place, mut query) = (service.node.places.take(Holder::Errand)?, Query::of(&uri));
    let page = Page {
        after: query.take("after").unwrap_or_default(),
        prefix: query.take("prefix").unwrap_or_default(),
        limit: query.take_number("limit")?.unwrap_or(usize::MAX),
    };
    query.finish()?;
    let unsent = &service.node.unsent;
    let _turn = service.await_room(&service.lists, || !unsent.is_overflowing()).await;
    Ok(unsent.count(Reply::new(200, listing(&service.node, &page).await?), None))
}

/// A JSON array, written as it is made: as one tree, 100,000 components would take 300 MB.
pub async fn listing(node: &Node, page: &Page) -> Result<String, Reply> {
    let listed = node.storage.list(page).await?;
    let mut awake = node.counts_of_awake();
    if let Some(cluster) = &node.cluster {
        awake.extend(cluster.awake_elsewhere().await);
    }
    let mut text = String::from("[");
    for one in listed {
        let row: Value = match one.summary {
            Some(mut summary) => {
                let counts = awake.get(&one.name);
                if let Some(counts) = counts {
                    summary.calls = summary.calls.max(counts.calls);
                    summary.fuel = summary.fuel.max(counts.fuel);
                }
                overview(&one.name, one.owner.as_deref(), &summary, counts.is_some())
            }
            None => json!({ "name": one.name, "state": "damaged" }),
        };
        text.extend([if text.len() > 1 { "," } else { "" }, &row.to_string()]);
    }
    Ok(text + "]")
}
