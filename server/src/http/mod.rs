//! The HTTP routes, and the guard before them.

mod body;
mod components;
mod dashboard;
mod listener;
mod pace;
mod query;
mod socket;

pub use listener::Listener;

use crate::identity::{CHALLENGE, Identity, PROOF};
use crate::metrics::Present;
use crate::node::Node;
use crate::reply::{Code, Reply};
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::http::{StatusCode, Uri};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use body::{Unread, Uploads};
use listener::LocalAddress;
use query::Query;
use serde_json::json;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Semaphore, SemaphorePermit};

const REPLAYED: HeaderName = HeaderName::from_static("idempotent-replayed");
/// Of images, and of lists, since each may be large, and is counted only once it has been made.
const MADE_AT_ONCE: usize = 4;
const PAUSE: Duration = Duration::from_millis(20);

struct Service {
    node: Arc<Node>,
    /// Hashes compare in constant time.
    token: blake3::Hash,
    identity: Option<Identity>,
    uploads: Uploads,
    images: Semaphore,
    lists: Semaphore,
}

type Shared = State<Arc<Service>>;

pub fn routes(node: Arc<Node>, token: &str, identity: Option<Identity>) -> Router {
    use components::*;
    let service = Arc::new(Service {
        token: blake3::hash(token.as_bytes()),
        identity,
        uploads: Uploads::new(node.policy.memory.bodies),
        images: Semaphore::new(MADE_AT_ONCE),
        lists: Semaphore::new(MADE_AT_ONCE),
        node,
    });
    Router::new()
        .route("/", get(dashboard::page))
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route("/nodes", get(nodes))
        .route("/components", get(list))
        .route("/components/{name}", get(describe).put(deploy).delete(remove))
        .route("/components/{name}/call/{procedure}", post(call))
        .route("/components/{name}/image", get(image).put(restore))
        .route("/components/{name}/logs", get(logs))
        .route("/components/{name}/move", post(hand_over))
        .fallback(async |_: Unread| Code::NotFound.says("there is no such route"))
        .method_not_allowed_fallback(async |_: Unread| {
            Code::MethodNotAllowed.says("this route does not take that method")
        })
        .layer(middleware::from_fn_with_state(Arc::clone(&service), guard))
        .with_state(service)
}

impl Service {
    /// Waits for a place among `places`, and until clients have read enough of what they asked for.
    async fn await_room<'s>(
        &self,
        places: &'s Semaphore,
        has_room: impl Fn() -> bool,
    ) -> SemaphorePermit<'s> {
        let place = places.acquire().await.expect("it is never closed");
        while !has_room() {
            self.node.demand.note();
            tokio::time::sleep(PAUSE).await;
        }
        place
    }

    /// A browser cannot put a header on the dashboard's own address, so there the query may have it.
    fn admits(&self, uri: &Uri, headers: &HeaderMap) -> bool {
        let is_token = |token: &[u8]| blake3::hash(token.trim_ascii()) == self.token;
        let bearer = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.as_bytes().split_at_checked("bearer ".len()));
        let in_query =
            || Query::of(uri).take("token").is_some_and(|token| is_token(token.as_bytes()));
        bearer.is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case(b"bearer ") && is_token(token)
        }) || uri.path() == "/healthz"
            || (uri.path() == "/" && in_query())
    }
}

async fn guard(State(service): Shared, request: Request, next: Next) -> Response {
    let mut response = if service.admits(request.uri(), request.headers()) {
        next.run(request).await
    } else {
        let accepted = request.headers().get(header::ACCEPT).and_then(|value| value.to_str().ok());
        let mut refusal = if request.uri().path() == "/"
            && accepted.is_some_and(|types| types.contains("text/html"))
        {
            dashboard::sign_in()
        } else {
            Code::Unauthorized
                .says("send the token as `Authorization: Bearer TOKEN`")
                .into_response()
        };
        let challenge = HeaderValue::from_static("Bearer realm=\"ozk\"");
        refusal.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
        drop(Unread(request.into_body()));
        refusal
    };
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let class = usize::from(response.status().as_u16() / 100);
    service.node.metrics.responses.get(class).into_iter().for_each(|count| count.add(1));
    response
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        let mut response = Response::new(Body::from(self.body));
        *response.status_mut() =
            StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let kind = if self.is_image { "application/octet-stream" } else { "application/json" };
        let headers = [
            Some((header::CONTENT_TYPE, kind)),
            self.is_replay.then_some((REPLAYED, "true")),
            matches!(self.status, 429 | 503).then_some((header::RETRY_AFTER, "1")),
            matches!(self.status, 408 | 503).then_some((header::CONNECTION, "close")),
        ];
        for (name, value) in headers.into_iter().flatten() {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }
}

async fn health(
    State(service): Shared,
    Extension(LocalAddress(address)): Extension<LocalAddress>,
    headers: HeaderMap,
) -> Response {
    let proof =
        service.identity.as_ref().zip(headers.get(CHALLENGE)).map(|(identity, challenge)| {
            [(PROOF, identity.prove(challenge.as_bytes(), address).to_string())]
        });
    (proof, Reply::json(200, &json!({ "status": "ok" }))).into_response()
}

async fn metrics(State(service): Shared) -> Response {
    let node = &service.node;
    let present = Present {
        components: node.storage.count().await.ok(),
        awake: node.awake(),
        failing: node.failing(),
        in_flight: node.places.in_flight(),
        room: Arc::clone(&node.room),
        unsent_bytes: node.unsent.bytes(),
        nodes: match &node.cluster {
            Some(cluster) => cluster.nodes().await.len(),
            None => 1,
        },
    };
    let kind = [(header::CONTENT_TYPE, prometheus_client::encoding::prometheus_text::CONTENT_TYPE)];
    let text = node.unsent.count(Reply::new(200, node.metrics.render(&present)), None);
    (kind, text.body).into_response()
}

async fn nodes(State(service): Shared) -> Reply {
    let node = &service.node;
    let Some(cluster) = &node.cluster else { return Reply::json(200, &json!([])) };
    let nodes = cluster.nodes().await.into_iter().map(|(name, address)| {
        json!({ "is_this": node.name() == Some(&name), "name": name, "address": address })
    });
    Reply::json(200, &nodes.collect::<Vec<_>>())
}
