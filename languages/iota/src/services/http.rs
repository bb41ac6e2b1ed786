//! The gate that asks a device for XML, over plain HTTP.
//!
//! It serves `'XMLHTTP'(host:H port:P target:T headers:[Name#Value ...])` and
//! `invokeSoap(host:H port:P target:T action:A body:B)`, and answers with an element.

use ozk_host::Grants;
use ozk_host::service::{Call, INVALID, Service, denial, reason, refusal, unknown_operation};
use ozk_kernel::prices;
use ozk_store::{Store, Value};
use std::fmt::{Display, Write};
use std::io;
use std::net::Ipv6Addr;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use ureq::http::{HeaderName, HeaderValue, Request, StatusCode, header};

pub const GATE: &str = "iota.http";

const PATIENCE: Duration = Duration::from_secs(30);
const LARGEST_REPLY: usize = 4 << 20;
const MOST_HEADERS: usize = 100;

/// With these a guest could reach another site on the granted address, hide a second request, or
/// ask for a reply that cannot be read.
const FRAMING: [HeaderName; 8] = [
    header::ACCEPT_ENCODING,
    header::TE,
    header::HOST,
    header::CONTENT_LENGTH,
    header::TRANSFER_ENCODING,
    header::CONNECTION,
    header::UPGRADE,
    header::EXPECT,
];

pub struct Http {
    grants: Grants,
    /// A tree is many times the size of its text, and no kell pays for it while it is built.
    one_tree_at_a_time: Mutex<()>,
}

impl Http {
    pub fn new(grants: &Grants) -> Http {
        Http { grants: grants.clone(), one_tree_at_a_time: Mutex::new(()) }
    }
}

impl Service for Http {
    fn may_wait(&self, _call: &Call) -> bool {
        true
    }

    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value> {
        let (host, port) = (call.text("host")?, call.int("port")?);
        if !self.grants.allows_net(&host, port) {
            return Err(denial("net"));
        }
        let url = url(&host, port, &call.text("target")?)?;
        let reply = match call.operation() {
            "XMLHTTP" => exchange(get(&url, call)?, StatusCode::OK),
            "invokeSoap" => exchange(soap(&url, call)?, StatusCode::INTERNAL_SERVER_ERROR),
            _ => return Err(unknown_operation()),
        };
        let element = reply.and_then(|Reply { bytes, charset }| {
            call.charge(prices::XML_BYTES.of(bytes.len()));
            let _turn = self.one_tree_at_a_time.lock().unwrap_or_else(PoisonError::into_inner);
            ozk_xml::services::element(&bytes, charset.as_deref(), store)
                .map_err(|why| invalid(format!("the reply is refused: {why}")))
        });
        element.map_err(|error| {
            let url = &url[..url.floor_char_boundary(200)];
            refusal(error.raw_os_error().unwrap_or(INVALID), format!("{} ({url})", reason(&error)))
        })
    }
}

fn invalid(why: impl Display) -> io::Error {
    refusal(INVALID, why.to_string())
}

/// No part can run into another, so the host that is reached is the one that was checked.
fn url(host: &str, port: u16, target: &str) -> io::Result<String> {
    let is_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_');
    let mut url = match host.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        Ok(address) => format!("http://[{address}]:{port}/"),
        Err(_) if !host.is_empty() && host.chars().all(is_name) => format!("http://{host}:{port}/"),
        Err(_) => return Err(invalid("that is not the name or the address of a host")),
    };
    for byte in target.strip_prefix('/').unwrap_or(target).bytes() {
        if byte.is_ascii_graphic() && !b"\"#<>\\^`{|}".contains(&byte) {
            url.push(byte.into());
        } else {
            let _ = write!(url, "%{byte:02X}");
        }
    }
    Ok(url)
}

fn get(url: &str, call: &Call) -> io::Result<Request<()>> {
    let malformed =
        || invalid(format!("the headers must be at most {MOST_HEADERS} pairs of strings"));
    let headers = call.request().value().as_record().and_then(|fields| fields.get_named("headers"));
    let (mut rest, mut request) = (headers.ok_or_else(malformed)?.resolve(), Request::get(url));
    for _ in 0..MOST_HEADERS {
        let Some((pair, tail)) = rest.as_cons() else { break };
        let [name, value] = pair.resolve().as_tuple("#").ok_or_else(malformed)?.map(Value::resolve);
        let (name, value) = name.as_text().zip(value.as_text()).ok_or_else(malformed)?;
        if FRAMING.iter().any(|framing| name.eq_ignore_ascii_case(framing.as_str())) {
            return Err(invalid(format!("a program may not set the header {name}")));
        }
        (rest, request) = (tail.resolve(), request.header(name, value));
    }
    if rest.is_nil() { request.body(()).map_err(invalid) } else { Err(malformed()) }
}

/// As SOAP 1.1 and UPnP have it.
fn soap(url: &str, call: &Call) -> io::Result<Request<String>> {
    let (action, envelope) = (call.text("action")?, call.text("body")?);
    // A string may hold a character that XML has no way to write.
    if let Some(c) = envelope.chars().find(|&c| !ozk_xml::is_character(c)) {
        return Err(invalid(format!("XML has no character {c:?}")));
    }
    Request::post(url)
        .header(header::CONTENT_TYPE, "text/xml; charset=\"utf-8\"")
        .header("SOAPAction", format!("\"{}\"", action.trim_matches('"')))
        .body(format!("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n{envelope}"))
        .map_err(invalid)
}

struct Reply {
    bytes: Vec<u8>,
    charset: Option<String>,
}

/// Gives a reply whose status is a success, or is `also_answered`.
fn exchange(
    mut request: Request<impl ureq::AsSendBody>,
    also_answered: StatusCode,
) -> io::Result<Reply> {
    // Each connection serves one request, which HTTP/1.1 wants said.
    request.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    // A proxy or a redirect would lead to a host that nobody has granted.
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .max_redirects(0)
        .http_status_as_error(false)
        .timeout_global(Some(PATIENCE))
        .accept_encoding("identity")
        .user_agent(concat!("ozk/", env!("CARGO_PKG_VERSION")))
        .build()
        .new_agent();
    let mut reply = agent.run(request).map_err(failure)?;
    if !reply.status().is_success() && reply.status() != also_answered {
        return Err(invalid(format!("the reply has the status {}", reply.status())));
    }
    let mut codings = reply.headers().get_all(header::CONTENT_ENCODING).iter();
    if codings
        .any(|coding| !coding.is_empty() && !coding.as_bytes().eq_ignore_ascii_case(b"identity"))
    {
        return Err(invalid("the reply is compressed, though the request ruled that out"));
    }
    let kind = reply.headers().get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
    let (mut bytes, charset) = (Vec::new(), kind.and_then(charset));
    let mut body = io::Read::take(reply.body_mut().as_reader(), LARGEST_REPLY as u64 + 1);
    if io::Read::read_to_end(&mut body, &mut bytes).map_err(|error| failure(error.into()))?
        > LARGEST_REPLY
    {
        return Err(invalid(format!("the reply is larger than {} MB", LARGEST_REPLY >> 20)));
    }
    Ok(Reply { bytes, charset })
}

/// ureq's own reading takes the parameter's name in small letters only, and keeps the quotes.
fn charset(content_type: &str) -> Option<String> {
    let mut parameters = content_type.split(';').filter_map(|each| each.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"').to_owned())
}

fn failure(error: ureq::Error) -> io::Error {
    match error {
        ureq::Error::Timeout(_) => {
            invalid(format!("the reply took more than {} seconds", PATIENCE.as_secs()))
        }
        other => other.into_io(),
    }
}
