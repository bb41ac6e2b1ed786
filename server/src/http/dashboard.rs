//! The dashboard: one page that holds its own style and script, and asks the routes for the rest.

use super::Shared;
use super::access::Authority;
use super::listing::Page;
use axum::Extension;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

/// As many as the script asks for.
const LISTED: usize = 200;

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
        .replace("/* @script */", include_str!("../../dashboard/script.js"))
        .replace("@components", &components.replace('<', "\\u003c"));
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, &policy),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    (status, headers, page).into_response()
}
