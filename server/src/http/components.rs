//! The routes under `/components`: from HTTP to a [`Request`].

use super::Service;
use super::access::Authority;
use super::body::{LARGEST_BODY, LARGEST_IMAGE, Unread};
use super::query::Query;
use crate::actor::no_such_component;
use crate::names::{check_key, check_name, is_instance};
use crate::overview::Inquiry;
use crate::places::Holder;
use crate::reply::{Code, Reply};
use crate::request::{Action, Key, Request, Terms};
use crate::traffic::chart;
use axum::extract::FromRequest;
use axum::http::{HeaderMap, HeaderName, Method, Uri, header};
use percent_encoding::percent_decode_str;
use std::sync::Arc;
use std::time::Instant;

const LONGEST_WORD: usize = 255;

type ReplyOrRefusal = Result<Reply, Reply>;

/// What every route of one component has.
pub struct ComponentRequest {
    service: Arc<Service>,
    uri: Uri,
    query: Query,
    name: String,
    key: Option<Key>,
    body: Unread,
    authority: Authority,
}

/// The component or the instance that a path is about.
pub struct Target<'u> {
    pub name: String,
    /// The segments after its own, as they were sent.
    pub rest: Vec<&'u str>,
}

fn bad(reason: impl std::fmt::Display) -> Reply {
    Code::BadRequest.says(reason)
}

fn decoded(segment: &str) -> Result<String, Reply> {
    Ok(percent_decode_str(segment).decode_utf8().map_err(|_| bad("the path is not UTF-8"))?.into())
}

pub fn segment(uri: &Uri, index: usize) -> Result<String, Reply> {
    decoded(uri.path().split('/').nth(index).unwrap_or_default())
}

impl Target<'_> {
    pub fn of(uri: &Uri) -> Result<Target<'_>, Reply> {
        let segments: Vec<&str> = uri.path().split('/').collect();
        let ["", "components", name, rest @ ..] = &segments[..] else {
            return Err(bad("the path names no component"));
        };
        let name = decoded(name)?;
        check_name("component", &name).map_err(bad)?;
        let ["instances", key, rest @ ..] = rest else {
            return Ok(Target { name, rest: rest.to_vec() });
        };
        let key = decoded(key)?;
        check_key(&key).map_err(bad)?;
        Ok(Target { name: format!("{name}/{key}"), rest: rest.to_vec() })
    }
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

impl FromRequest<Arc<Service>> for ComponentRequest {
    type Rejection = Reply;

    async fn from_request(
        request: axum::extract::Request,
        service: &Arc<Service>,
    ) -> Result<ComponentRequest, Reply> {
        let (parts, body) = request.into_parts();
        let body = Unread(body);
        let name = Target::of(&parts.uri)?.name;
        let authority = parts.extensions.get().cloned();
        let authority =
            authority.ok_or_else(|| Code::Unauthorized.says("no token has been checked"))?;
        check_headers(&parts.method, &parts.headers)?;
        let key = parts.headers.get("idempotency-key").map(|key| Key::of_client(key.as_bytes()));
        let key = key.transpose().map_err(bad)?;
        let query = Query::of(&parts.uri);
        Ok(ComponentRequest {
            service: Arc::clone(service),
            uri: parts.uri,
            query,
            name,
            key,
            body,
            authority,
        })
    }
}

impl ComponentRequest {
    async fn send(self, action: Action) -> ReplyOrRefusal {
        let ComponentRequest { service, query, name, key, body, authority, .. } = self;
        query.finish()?;
        let most = if let Action::Restore { .. } = action { LARGEST_IMAGE } else { LARGEST_BODY };
        let node = &service.node;
        // A request is in flight only once it has come, or slow uploads would take every place.
        let body = body.read(most, &service.uploads, node).await?;
        let is_call = matches!(action, Action::Call { .. });
        let place = node.places.take(if is_call { Holder::ClientsCall } else { Holder::Other })?;
        let request = Request { key, body, ..Request::new(&name, action) };
        Ok(node.unsent.count(authority.disclose(place.hold(node.handle(request)).await?), None))
    }

    fn take_terms(&mut self) -> Result<Terms, Reply> {
        let drops = self.query.take_all("drop");
        Ok(Terms { drops, is_a_dry_run: self.query.take_flag("dry-run")? })
    }
}

pub async fn call(asked: ComponentRequest) -> ReplyOrRefusal {
    let procedure =
        short("procedure", decoded(asked.uri.path().rsplit('/').next().unwrap_or_default())?)?;
    let began = Instant::now();
    let metrics = Arc::clone(&asked.service.node.metrics);
    let outcome = asked.send(Action::Call { procedure }).await;
    metrics.call_time.observe(began.elapsed());
    outcome
}

pub async fn deploy(mut asked: ComponentRequest) -> ReplyOrRefusal {
    let file = asked.query.take("file").unwrap_or_else(|| format!("{}.oz", asked.name));
    let terms = asked.take_terms()?;
    let is_a_bundle = asked.query.take_flag("bundle")?;
    let overrides = asked.query.take_settings()?;
    asked.send(Action::Deploy { file: short("file", file)?, overrides, terms, is_a_bundle }).await
}

pub async fn restore(mut asked: ComponentRequest) -> ReplyOrRefusal {
    // An instance has its family's settings.
    let overrides =
        if is_instance(&asked.name) { Vec::new() } else { asked.query.take_settings()? };
    asked.send(Action::Restore { overrides }).await
}

pub async fn roll_back(mut asked: ComponentRequest) -> ReplyOrRefusal {
    let to = asked.query.take_number("to")?;
    let with_state = asked.query.take_flag("state")?;
    let terms = asked.take_terms()?;
    asked.send(Action::Rollback { to, with_state, terms }).await
}

pub async fn source(mut asked: ComponentRequest) -> ReplyOrRefusal {
    let version = asked.query.take_number("version")?;
    asked.send(Action::Source { version }).await
}

pub async fn history(
    ComponentRequest { service, query, name, .. }: ComponentRequest,
) -> ReplyOrRefusal {
    query.finish()?;
    service.node.storage.peek(&name).await?.ok_or_else(|| no_such_component(&name))?;
    Ok(Reply::json(200, &chart(&service.node.gather_status(Inquiry::History(name)).await.periods)))
}

pub async fn image(asked: ComponentRequest) -> ReplyOrRefusal {
    let service = Arc::clone(&asked.service);
    let _place =
        service.await_room(&service.images, || service.node.unsent.has_room_for_an_image()).await;
    asked.send(Action::Image).await
}

pub async fn describe(asked: ComponentRequest) -> ReplyOrRefusal {
    asked.send(Action::Describe).await
}

pub async fn remove(asked: ComponentRequest) -> ReplyOrRefusal {
    asked.send(Action::Remove).await
}

pub async fn logs(mut asked: ComponentRequest) -> ReplyOrRefusal {
    let after = asked.query.take_number("after")?.unwrap_or(0);
    asked.send(Action::Logs { after }).await
}

pub async fn hand_over(mut asked: ComponentRequest) -> ReplyOrRefusal {
    let to = asked.query.take("to").ok_or_else(|| bad("name the node, as in ?to=b"))?;
    check_name("node", &to).map_err(bad)?;
    asked.send(Action::Move { to }).await
}
