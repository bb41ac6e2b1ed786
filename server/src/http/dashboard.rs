//! The dashboard: one page and its scripts, which ask the routes for the rest.
//!
//! `server/dashboard` has plain JavaScript modules with no build step, which are compiled into the server.
//! Each part of the page has a *feed* that asks one route (`feed.js`), about once a second, or every five
//! about a component that sleeps. `dom.js` updates the page in place, so that clicks and focus outlive a
//! refresh. The page loads nothing from elsewhere, and shows whatever a component has written as plain text.

use super::Shared;
use super::access::Authority;
use super::body::Unread;
use super::listing::Page;
use crate::reply::Code;
use axum::Extension;
use axum::extract::State;
use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

/// As many as `list.js` asks for: a page, and one to tell whether another follows.
const LISTED: usize = 101;

macro_rules! scripts {
    ($($name:literal),*) => {
        &[$((concat!("/dashboard/", $name), include_str!(concat!("../../dashboard/", $name)))),*]
    };
}

/// Each path, with its text.
const SCRIPTS: &[(&str, &str)] = scripts![
    "api.js",
    "chart.js",
    "detail.js",
    "dom.js",
    "facts.js",
    "feed.js",
    "inspection.js",
    "list.js",
    "log.js",
    "main.js",
    "overview.js",
    "rows.js",
    "screen.js",
    "words.js"
];

/// These need no token, since the form that asks for one needs them.
pub fn script_at(path: &str) -> Option<&'static str> {
    SCRIPTS.iter().find(|(own, _)| *own == path).map(|(_, text)| *text)
}

pub async fn script(uri: Uri, _: Unread) -> Response {
    match script_at(uri.path()) {
        Some(text) => {
            ([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], text).into_response()
        }
        None => Code::NotFound.says("there is no such route").into_response(),
    }
}

pub async fn page(State(service): Shared, Extension(authority): Extension<Authority>) -> Response {
    let components = Page::first(LISTED, authority).to_json(&service.node).await;
    render(StatusCode::OK, components.as_deref().unwrap_or("[]"))
}

/// The same page with nothing in it. It asks for the token.
pub fn sign_in() -> Response {
    render(StatusCode::UNAUTHORIZED, "null")
}

fn render(status: StatusCode, components: &str) -> Response {
    let nonce = format!("{:032x}", rand::random::<u128>());
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'; \
         img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    let page = include_str!("../../dashboard/page.html")
        .replace("@nonce", &nonce)
        .replace("/* @style */", include_str!("../../dashboard/style.css"))
        .replace("@components", &components.replace('<', "\\u003c"));
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, &policy),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    (status, headers, page).into_response()
}
