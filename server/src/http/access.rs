//! Who is asking, whether they may, and how much an error tells them.

use super::body::Unread;
use super::components::Target;
use super::query::Query;
use super::{Service, dashboard};
use crate::reply::{Code, Reply, Setback};
use crate::tokens::Token;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use std::sync::Arc;

/// An error's message has no more than this of its exception.
const LONGEST_EXCEPTION_SHOWN: usize = 1000;

/// The guard adds it to each request that needs a token.
#[derive(Clone)]
pub enum Authority {
    /// The server's own token.
    Full,
    Narrow(Arc<Token>),
}

/// A browser cannot put a header on the dashboard's own address, so there the query may have it.
fn tokens_in(parts: &Parts) -> Vec<String> {
    let header = parts.headers.get(header::AUTHORIZATION).map(HeaderValue::as_bytes);
    let bearer = header.and_then(|value| value.split_at_checked("bearer ".len()));
    let bearer = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
    let bearer = bearer.map(|(_, token)| String::from_utf8_lossy(token).into_owned());
    let in_query = (parts.uri.path() == "/").then(|| Query::of(&parts.uri).take("token")).flatten();
    bearer.into_iter().chain(in_query).collect()
}

async fn authority_of(service: &Service, parts: &Parts) -> Result<Option<Authority>, Setback> {
    for token in tokens_in(parts) {
        if blake3::hash(token.trim_ascii().as_bytes()) == service.token {
            return Ok(Some(Authority::Full));
        }
        if let Some(token) = service.node.find_token(token.trim_ascii()).await? {
            return Ok(Some(Authority::Narrow(token.into())));
        }
    }
    Ok(None)
}

/// Whatever is not named here is refused, so a new route is closed until it is.
fn is_allowed(token: &Token, parts: &Parts) -> bool {
    let only_reads = matches!(parts.method, Method::GET | Method::HEAD);
    let Ok(Target { name, rest }) = Target::of(&parts.uri) else {
        return match parts.uri.path() {
            "/" | "/components" | "/nodes" => only_reads && token.may_read_any(),
            "/metrics" => only_reads && token.may_read_all(),
            _ => false,
        };
    };
    match rest[..] {
        ["call", _] => parts.method == Method::POST && token.may_call(&name),
        [] | ["logs" | "history"] => only_reads && token.may_read(&name),
        ["instances"] => only_reads && token.may_read_some_of(&name),
        _ => false,
    }
}

fn unauthorized(parts: &Parts) -> Response {
    let accepted = parts.headers.get(header::ACCEPT).and_then(|value| value.to_str().ok());
    let mut refusal = if parts.uri.path() == "/"
        && accepted.is_some_and(|types| types.contains("text/html"))
    {
        dashboard::sign_in()
    } else {
        Code::Unauthorized.says("send the token as `Authorization: Bearer TOKEN`").into_response()
    };
    let challenge = HeaderValue::from_static("Bearer realm=\"ozk\"");
    refusal.headers_mut().insert(header::WWW_AUTHENTICATE, challenge);
    refusal
}

/// Gives the request back with its [`Authority`], or else the refusal.
pub async fn admit(service: &Service, request: Request) -> Result<Request, Response> {
    let path = request.uri().path();
    if matches!(path, "/healthz" | "/readyz") || dashboard::script_at(path).is_some() {
        return Ok(request);
    }
    let (mut parts, body) = request.into_parts();
    let refusal = match authority_of(service, &parts).await {
        Ok(Some(Authority::Narrow(token))) if !is_allowed(&token, &parts) => {
            Code::Forbidden.says("this token may not do that").into_response()
        }
        Ok(Some(authority)) => {
            parts.extensions.insert(authority);
            return Ok(Request::from_parts(parts, body));
        }
        Ok(None) => unauthorized(&parts),
        Err(_) => Code::Unavailable
            .says("the token cannot be checked, since the storage is away")
            .into_response(),
    };
    drop(Unread(body));
    Err(refusal)
}

/// All of an error that a narrow token may be told, beside its code.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Disclosure {
    #[serde(skip_serializing_if = "Option::is_none")]
    exception: Option<Box<RawValue>>,
    #[serde(skip_serializing)]
    is_own: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    goes_on: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<u16>,
}

/// Lua's `error` puts a file and a line before its message, once more each time that it is raised again.
fn without_places(mut message: &str) -> &str {
    while let Some((place, rest)) = message.split_once(": ")
        && let Some((file, line)) = place.rsplit_once(':')
        && file.to_lowercase().contains(".lua")
        && line.parse::<u32>().is_ok()
    {
        message = rest;
    }
    message
}

impl Authority {
    pub fn may_read(&self, name: &str) -> bool {
        match self {
            Authority::Full => true,
            Authority::Narrow(token) => token.may_read(name),
        }
    }

    /// A run-time error may quote whatever it was working on, so a narrow token hears only of what
    /// the program has raised itself.
    pub fn disclose(&self, reply: Reply) -> Reply {
        if reply.is_success() || matches!(self, Authority::Full) {
            return reply;
        }
        let (message, code) = reply.complaint();
        let code = code.unwrap_or(Code::ComponentFailed);
        let mut shown: Disclosure = serde_json::from_slice(&reply.body).unwrap_or_default();
        shown.exception = shown.exception.filter(|_| shown.is_own);
        if let Some(text) =
            shown.exception.as_ref().and_then(|own| serde_json::from_str::<String>(own.get()).ok())
        {
            shown.exception = serde_json::value::to_raw_value(without_places(&text)).ok();
        }
        let message = match (code, &shown.exception) {
            (_, Some(own)) => {
                let start = &own.get()[..own.get().floor_char_boundary(LONGEST_EXCEPTION_SHOWN)];
                format!("the call raised an exception: {start}")
            }
            (Code::LimitCrossed, _) => message,
            _ if reply.status == 500 => "the component has failed. Its operator can see why".into(),
            _ => message,
        };
        Reply { is_replay: reply.is_replay, ..code.says_with(message, shown) }
    }
}
