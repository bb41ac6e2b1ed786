//! Letting the pages of named origins call from a browser. They still need a token.

use crate::reply::Code;
use axum::extract::Request;
use axum::http::header::{self, HeaderMap, HeaderValue};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};

/// Checks a flag's value, and gives it as a browser would spell it.
pub fn origin(text: &str) -> Result<String, String> {
    let expected = "expected a scheme and a host, as in https://shop.example.com";
    let text = text.trim_end_matches('/').to_lowercase();
    let url: Uri = text.parse().map_err(|_| expected)?;
    let (scheme, host) = url.scheme_str().zip(url.authority()).ok_or(expected)?;
    if format!("{scheme}://{host}") != text || text.contains(['*', '@']) {
        return Err(expected.into());
    }
    let usual_port = if scheme == "https" { ":443" } else { ":80" };
    Ok(text.strip_suffix(usual_port).unwrap_or(&text).into())
}

/// The request's origin, if it is among these.
pub fn allowed(origins: &[String], headers: &HeaderMap) -> Option<HeaderValue> {
    headers
        .get(header::ORIGIN)
        .filter(|given| origins.iter().any(|origin| *given == origin))
        .cloned()
}

/// A browser asks this before it sends a token.
pub fn is_preflight(request: &Request) -> bool {
    request.method() == Method::OPTIONS
        && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

pub fn answer_preflight(is_allowed: bool) -> Response {
    if !is_allowed {
        return Code::Forbidden.says("this origin is not allowed (--allow-origin)").into_response();
    }
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, DELETE"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, Idempotency-Key"),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}

/// An error is marked too, or the page could not read it.
pub fn mark(headers: &mut HeaderMap, origin: Option<HeaderValue>) {
    headers.insert(header::VARY, HeaderValue::from_static("Origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        let exposed = HeaderValue::from_static("Idempotent-Replayed, Retry-After");
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
}
