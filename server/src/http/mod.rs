//! The HTTP routes, and the guard before them.

mod access;
mod administration;
mod body;
mod components;
mod dashboard;
mod listener;
mod listing;
mod origins;
mod pace;
mod query;
mod socket;
mod tls;

pub use listener::Listener;
pub use origins::origin;
pub use tls::Tls;

use crate::identity::{CHALLENGE, Identity, PROOF};
use crate::metrics::Present;
use crate::node::Node;
use crate::reply::{Code, Reply};
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post, put};
use axum::{Extension, Router};
use body::{Unread, Uploads};
use listener::LocalAddress;
use serde_json::json;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Semaphore, SemaphorePermit};

const REPLAYED: HeaderName = HeaderName::from_static("idempotent-replayed");
/// Only this many images, and this many lists, are made at once. Each may be large, and is counted only
/// once it has been made.
const MADE_AT_ONCE: usize = 4;
const PAUSE: Duration = Duration::from_millis(20);
/// Storage that takes longer to answer is as good as away.
const READINESS_PATIENCE: Duration = Duration::from_secs(2);

struct Service {
    node: Arc<Node>,
    /// Hashes compare in constant time.
    token: blake3::Hash,
    identity: Option<Identity>,
    /// The origins whose pages may call from a browser.
    origins: Vec<String>,
    uploads: Uploads,
    images: Semaphore,
    lists: Semaphore,
    /// Held while the storage is checked, which anyone may ask for.
    checking: tokio::sync::Mutex<()>,
}

type Shared = State<Arc<Service>>;

pub fn routes(
    node: Arc<Node>,
    token: &str,
    identity: Option<Identity>,
    origins: Vec<String>,
) -> Router {
    use administration::*;
    use components::*;
    let service = Arc::new(Service {
        token: blake3::hash(token.as_bytes()),
        identity,
        origins,
        checking: Default::default(),
        uploads: Uploads::new(node.policy.memory.bodies),
        images: Semaphore::new(MADE_AT_ONCE),
        lists: Semaphore::new(MADE_AT_ONCE),
        node,
    });
    let mut routes = Router::new();
    for one in ["/components/{name}", "/components/{name}/instances/{key}"] {
        routes = routes
            .route(&format!("{one}/call/{{procedure}}"), post(call))
            .route(&format!("{one}/image"), get(image).put(restore))
            .route(&format!("{one}/logs"), get(logs))
            .route(&format!("{one}/move"), post(hand_over));
    }
    routes
        .route("/", get(dashboard::page))
        .route("/dashboard/{script}", get(dashboard::script))
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .route("/nodes", get(nodes))
        .route("/backup", get(backup))
        .route("/tokens", get(list_tokens).post(create_token))
        .route("/tokens/{id}", delete(revoke_token))
        .route("/secrets", get(list_secrets))
        .route("/secrets/{name}", put(set_secret).delete(remove_secret))
        .route("/components", get(listing::components))
        .route("/components/{name}", get(describe).put(deploy).delete(remove))
        .route("/components/{name}/history", get(history))
        .route("/components/{name}/source", get(source))
        .route("/components/{name}/rollback", post(roll_back))
        .route("/components/{name}/instances", get(listing::instances))
        .route("/components/{name}/instances/{key}", get(describe).delete(remove))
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
}

async fn guard(State(service): Shared, request: Request, next: Next) -> Response {
    let origin = origins::allowed(&service.origins, request.headers());
    let mut response = if origins::is_preflight(&request) {
        drop(Unread(request.into_body()));
        origins::answer_preflight(origin.is_some())
    } else {
        match access::admit(&service, request).await {
            Ok(request) => next.run(request).await,
            Err(refusal) => refusal,
        }
    };
    if !service.origins.is_empty() {
        origins::mark(response.headers_mut(), origin);
    }
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let class = usize::from(response.status().as_u16() / 100);
    if let Some(count) = service.node.metrics.responses.get(class) {
        count.add(1);
    }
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

/// It needs no token, so it does not say what is wrong. The node's own output does.
async fn readiness(State(service): Shared) -> Reply {
    let check = async {
        let _alone = service.checking.lock().await;
        service.node.storage.check().await
    };
    match tokio::time::timeout(READINESS_PATIENCE, check).await {
        Ok(Ok(())) => Reply::json(200, &json!({ "status": "ready" })),
        _ => Code::Unavailable.says("the storage is away"),
    }
}

async fn metrics(State(service): Shared) -> Response {
    let node = &service.node;
    let present = Present {
        components: node.storage.count().await.ok(),
        awake: node.awake(),
        failing: node.failing.components(),
        failing_instances: node.failing.instances(),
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
