//! The gate that asks a device for XML, over plain HTTP.
//!
//! It serves `'XMLHTTP'(host:H port:P target:T headers:[Name#Value ...])` and
//! `invokeSoap(host:H port:P target:T action:A body:B)`, and answers with an element.

use ozk_host::http::{Draft, Error, ErrorKind, HttpService, Part, Reply};
use ozk_host::service::{Call, INVALID, permission_error, reason, refusal};
use ozk_kernel::prices;
use ozk_store::{Store, Value};
use std::fmt::Write;
use std::io;
use std::net::Ipv6Addr;
use std::sync::{Mutex, PoisonError};

pub const GATE: &str = "iota.http";

/// A reply may have this many bytes.
const LARGEST_REPLY: usize = 4 << 20;
/// A SOAP fault has this status.
const FAULT: u16 = 500;

#[derive(Default)]
pub struct Devices {
    /// A tree is many times the size of its text, and no kell pays for it while it is built.
    one_tree_at_a_time: Mutex<()>,
}

impl HttpService for Devices {
    fn draft(&self, call: &Call) -> Result<Draft, Error> {
        let mut draft = match call.operation() {
            "XMLHTTP" => get(call)?,
            "invokeSoap" => soap(call)?,
            _ => return Err(Error::invalid("this gate serves no such request")),
        };
        draft.largest_reply = LARGEST_REPLY;
        draft.redirects = 0;
        Ok(draft)
    }

    fn answer(
        &self,
        call: &Call,
        outcome: Result<Reply, Error>,
        store: &mut Store,
    ) -> Result<Value, Value> {
        let element = match outcome {
            Err(error) if error.kind() == ErrorKind::Denied => {
                return Err(permission_error("net", error.message(), store));
            }
            Err(error) => Err(error.to_string()),
            Ok(reply) => self.element(call, &reply, store).map_err(|why| {
                let url = url(call).unwrap_or_default();
                format!("{why} ({})", &url[..url.floor_char_boundary(200)])
            }),
        };
        element.map_err(|why| call.exception(&refusal(INVALID, why), store))
    }
}

impl Devices {
    fn element(&self, call: &Call, reply: &Reply, store: &mut Store) -> Result<Value, String> {
        let is_a_fault = call.operation() == "invokeSoap" && reply.status() == FAULT;
        if !(200..300).contains(&reply.status()) && !is_a_fault {
            return Err(format!("the reply has the status {}", reply.status_in_words()));
        }
        if reply.is_compressed() {
            return Err("the reply is compressed, though the request ruled that out".into());
        }
        call.charge(prices::XML_BYTES.of(reply.body().len()));
        let _turn = self.one_tree_at_a_time.lock().unwrap_or_else(PoisonError::into_inner);
        let charset = reply.header("content-type").and_then(charset);
        ozk_xml::services::element(reply.body(), charset, store)
            .map_err(|why| format!("the reply is refused: {why}"))
    }
}

fn invalid(error: io::Error) -> Error {
    Error::invalid(reason(&error))
}

/// Makes the URL. No part can run into another, so the host that is reached is the one that was named.
fn url(call: &Call) -> Result<String, Error> {
    let host = call.text("host").map_err(invalid)?;
    let port: u16 = call.int("port").map_err(invalid)?;
    let target = call.text("target").map_err(invalid)?;
    let is_name = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_');
    let mut url = match host.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        Ok(address) => format!("http://[{address}]:{port}/"),
        Err(_) if !host.is_empty() && host.chars().all(is_name) => format!("http://{host}:{port}/"),
        Err(_) => return Err(Error::invalid("that is not the name or the address of a host")),
    };
    for byte in target.strip_prefix('/').unwrap_or(&target).bytes() {
        if byte.is_ascii_graphic() && !b"\"#<>\\^`{|}".contains(&byte) {
            url.push(byte.into());
        } else {
            let _ = write!(url, "%{byte:02X}");
        }
    }
    Ok(url)
}

fn add_header(draft: &mut Draft, name: &str, value: impl Into<String>) -> Result<(), Error> {
    draft.add_header(name, vec![Part::Text(value.into())])
}

fn get(call: &Call) -> Result<Draft, Error> {
    let malformed = || Error::invalid("the headers must be pairs of strings");
    let headers = call.request().value().as_record().and_then(|fields| fields.get_named("headers"));
    let mut rest = headers.ok_or_else(malformed)?.resolve();
    let mut draft = Draft::new("GET", &url(call)?)?;
    // A draft takes only so many headers, which ends a cyclic list too.
    while let Some((pair, tail)) = rest.as_cons() {
        let [name, value] = pair.resolve().as_tuple("#").ok_or_else(malformed)?.map(Value::resolve);
        let (name, value) = name.as_text().zip(value.as_text()).ok_or_else(malformed)?;
        add_header(&mut draft, name, value)?;
        rest = tail.resolve();
    }
    if rest.is_nil() { Ok(draft) } else { Err(malformed()) }
}

/// Makes a request in the form that SOAP 1.1 and UPnP ask for.
fn soap(call: &Call) -> Result<Draft, Error> {
    let action = call.text("action").map_err(invalid)?;
    let envelope = call.text("body").map_err(invalid)?;
    // A string may hold a character that XML has no way to write.
    if let Some(c) = envelope.chars().find(|&c| !ozk_xml::is_character(c)) {
        return Err(Error::invalid(format!("XML has no character {c:?}")));
    }
    let mut draft = Draft::new("POST", &url(call)?)?;
    add_header(&mut draft, "Content-Type", "text/xml; charset=\"utf-8\"")?;
    add_header(&mut draft, "SOAPAction", format!("\"{}\"", action.trim_matches('"')))?;
    draft.body = Some(format!("<?xml version=\"1.0\" encoding=\"utf-8\"?>\n{envelope}").into());
    Ok(draft)
}

fn charset(content_type: &str) -> Option<&str> {
    let mut parameters = content_type.split(';').filter_map(|each| each.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches('"'))
}
