//! The page's server. The catalogue's text reaches the browser only as JSON, never as markup.

use super::{GRACE, Shared, Signal};
use crate::signals::Kind;
use axum::Router;
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, Request, State};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderValue};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::{Arc, mpsc};
use std::time::Duration;

/// The body of a signal may have this many bytes.
const LARGEST_SIGNAL: usize = 16_000;
/// After this, a request for a newer view gets the present one.
const LONGEST_POLL: Duration = Duration::from_secs(25);

/// Each file's path, content type and text.
const FILES: [(&str, &str, &str); 3] = [
    ("/", "text/html; charset=utf-8", include_str!("index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("page.js")),
];

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Serves on a thread of its own until it is told to stop, and then drops `serving`.
/// Returns the URL. Any user of the machine can connect, so every path starts with a secret.
pub fn serve(
    page: Arc<Shared>,
    address: SocketAddr,
    serving: mpsc::Sender<()>,
) -> std::io::Result<String> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let root = format!("/{:032x}", rand::random::<u128>());
    let mut files = Router::new();
    for (path, content_type, text) in FILES {
        let send_file = move || async move { ([(header::CONTENT_TYPE, content_type)], text) };
        files = files.route(&format!("{root}{path}"), get(send_file));
    }
    let routes = files
        .route(&format!("{root}/view/{{seen}}"), get(view))
        .route(&format!("{root}/signal"), post(signal))
        .layer(DefaultBodyLimit::max(LARGEST_SIGNAL))
        .layer(from_fn_with_state(Arc::from(&*root), guard))
        .with_state(Arc::clone(&page));
    let (stop, stopping) = tokio::sync::oneshot::channel();
    let server = axum::serve(listener, routes).with_graceful_shutdown(async { _ = stopping.await });
    let server = runtime.spawn(server.into_future());
    std::thread::Builder::new().spawn(move || {
        runtime.block_on(async {
            page.stop.notified().await;
            _ = stop.send(());
            _ = tokio::time::timeout(GRACE, server).await;
        });
        drop(serving);
    })?;
    Ok(format!("http://{address}{root}/"))
}

fn is_loopback(host: &str) -> bool {
    let name = match host.rsplit_once(':') {
        Some((name, _port)) if !host.ends_with(']') => name,
        _ => host,
    };
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// The time that this takes does not depend on how much of the secret is right.
fn has_root(path: &str, root: &str) -> bool {
    let differences =
        path.bytes().zip(root.bytes()).fold(0, |all, (one, other)| all | (one ^ other));
    path.len() >= root.len() && std::hint::black_box(differences) == 0
}

/// Another site's page can make a browser send requests here, even under that site's own name.
async fn guard(State(root): State<Arc<str>>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let is_own = |origin: &HeaderValue| *origin == format!("http://{host}");
    if !is_loopback(host) || !headers.get(header::ORIGIN).is_none_or(is_own) {
        return (StatusCode::FORBIDDEN, "only the catalogue's own page may ask").into_response();
    }
    if !has_root(request.uri().path(), &root) {
        return (StatusCode::FORBIDDEN, "open the whole address that ozk has printed")
            .into_response();
    }
    let precautions = [
        (header::REFERRER_POLICY, "same-origin"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (precautions, next.run(request).await).into_response()
}

/// Waits for a view other than the one that the browser has `seen`.
async fn view(State(page): State<Arc<Shared>>, Path(seen): Path<u64>) -> Response {
    page.note_opening();
    let mut views = page.view.subscribe();
    let change = async { views.wait_for(|view| view.version != seen).await.is_ok() };
    _ = tokio::time::timeout(LONGEST_POLL, change).await;
    let view = views.borrow();
    if view.has_ended {
        page.stop.notify_one();
    }
    let nodes = if view.version == 0 { "[]" } else { &view.nodes };
    let json =
        format!(r#"{{"version":{},"ended":{},"nodes":{nodes}}}"#, view.version, view.has_ended);
    ([(header::CONTENT_TYPE, "application/json")], json).into_response()
}

async fn signal(State(page): State<Arc<Shared>>, body: Bytes) -> (StatusCode, String) {
    match serde_json::from_slice::<Signal>(&body) {
        Err(error) => (StatusCode::BAD_REQUEST, format!("this is no signal: {error}")),
        Ok(signal) if signal.kind == Kind::End => {
            (StatusCode::BAD_REQUEST, "a page cannot signal `end`".into())
        }
        Ok(signal) => match page.to_catalogue.try_send(signal) {
            Ok(()) => (StatusCode::NO_CONTENT, String::new()),
            Err(_) => (StatusCode::TOO_MANY_REQUESTS, "the catalogue is behind".into()),
        },
    }
}
