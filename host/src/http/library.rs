//! The request that the libraries of Oz and Lua make on `Host.net`:
//!
//! ```text
//! http(url:Text method:Text headers:[[Name Part ...] ...] body:TextOrBytes json:Text
//!      timeout:Milliseconds maxBytes:Int redirects:Int binary:Bool)
//! ```
//!
//! Only `url` is required. A part is text, or a record with the feature `secret`. The answer is
//! `reply(status:Int headers:Record body:TextOrBytes)`.

use super::{Draft, Error, ErrorKind, HttpService, Part, Reply};
use crate::call::{Call, permission_error, system_exception};
use ozk_kernel::json_form::object_label;
use ozk_store::{Note, Store, Value};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

/// A request may hold a thread and a socket for this many milliseconds.
const LONGEST_TIMEOUT: usize = 3_600_000;
const MOST_REDIRECTS: usize = 20;
/// A text in a store has less than 2 GiB.
const LARGEST_REPLY: usize = 1_000_000_000;
/// The list of headers, and each header's parts, have at most this many items. So the walk of a
/// cyclic list ends.
const MOST_ITEMS: usize = 256;
/// No header has more than this, which is checked before any is copied.
const LONGEST_PART: usize = 64 << 10;

pub struct Library;

impl Library {
    /// Gives nothing for the gate's other requests.
    pub fn serving(call: &Call) -> Option<Arc<dyn HttpService>> {
        if call.operation() == "http" { Some(Arc::new(Library)) } else { None }
    }
}

fn field(record: Value, feature: &str) -> Option<Value> {
    record.as_record()?.get_named(feature).map(Value::resolve)
}

fn number(
    request: Value,
    feature: &str,
    range: RangeInclusive<usize>,
    rule: impl FnOnce() -> String,
) -> Result<Option<usize>, Error> {
    let within = |value: Value| {
        let number = value.as_small_int().and_then(|number| number.try_into().ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| Error::invalid(rule()))
    };
    field(request, feature).map(within).transpose()
}

fn items(list: Value) -> Option<Vec<Value>> {
    let (mut items, mut rest) = (Vec::new(), list);
    while let Some((item, tail)) = rest.as_cons().filter(|_| items.len() < MOST_ITEMS) {
        items.push(item.resolve());
        rest = tail.resolve();
    }
    rest.is_nil().then_some(items)
}

/// Gives its name and its value.
fn header(list: Value) -> Option<(String, Vec<Part>)> {
    let mut bytes_left = LONGEST_PART;
    let mut text = |value: Value| {
        bytes_left = bytes_left.checked_sub(value.as_text()?.len())?;
        value.as_text().map(String::from)
    };
    let mut items = items(list)?.into_iter();
    let name = text(items.next()?)?;
    let value = items.map(|part| match field(part, "secret") {
        Some(name) => text(name).map(Part::Secret),
        None => text(part).map(Part::Text),
    });
    Some((name, value.collect::<Option<_>>()?))
}

impl HttpService for Library {
    fn draft(&self, call: &Call) -> Result<Draft, Error> {
        let request = call.request().value();
        let [url, method, body, json] =
            ["url", "method", "body", "json"].map(|f| field(request, f));
        let url = url.as_ref().and_then(Value::as_text);
        let url = url.ok_or_else(|| Error::invalid("a request needs a url, which is text"))?;
        let method = match &method {
            Some(given) => {
                given.as_text().ok_or_else(|| Error::invalid("the method is not text"))?
            }
            None if body.or(json).is_some() => "POST",
            None => "GET",
        };
        let mut draft = Draft::new(method, url)?;

        let malformed = || Error::invalid("the headers are too many, too long, or not text");
        let headers = items(field(request, "headers").unwrap_or(Value::NIL));
        for list in headers.ok_or_else(malformed)? {
            let (name, value) = header(list).ok_or_else(malformed)?;
            draft.add_header(&name, value)?;
        }
        if body.is_some() && json.is_some() {
            return Err(Error::invalid("a request has a body or json, and not both"));
        } else if json.is_some() {
            draft.suggest_header("Content-Type", "application/json");
        }
        if let Some(body) = body.or(json) {
            let bytes = body.as_text().map(str::as_bytes).or(body.as_byte_string());
            let bytes =
                bytes.ok_or_else(|| Error::invalid("the body is neither text nor bytes"))?;
            draft.body = Some(bytes.to_vec());
        }

        let rule = || "the time-out must be from a millisecond to an hour".into();
        if let Some(milliseconds) = number(request, "timeout", 1..=LONGEST_TIMEOUT, rule)? {
            draft.timeout = Duration::from_millis(milliseconds as u64);
        }
        let rule = || format!("the bound on the reply must be from 0 to {LARGEST_REPLY} bytes");
        if let Some(bytes) = number(request, "maxBytes", 0..=LARGEST_REPLY, rule)? {
            draft.largest_reply = bytes;
        }
        let rule = || format!("the number of redirects must be from 0 to {MOST_REDIRECTS}");
        if let Some(count) = number(request, "redirects", 0..=MOST_REDIRECTS, rule)? {
            draft.redirects = count;
        }
        Ok(draft)
    }

    fn answer(
        &self,
        call: &Call,
        outcome: Result<Reply, Error>,
        store: &mut Store,
    ) -> Result<Value, Value> {
        let reply = outcome.map_err(|error| exception(&error, store))?;
        let text = if call.flag("binary") { None } else { store.text_from_bytes(reply.body()) };
        let body = text.unwrap_or_else(|| store.byte_string(reply.body()));
        let (status, headers) = (Value::small(reply.status().into()), headers_of(&reply, store));
        Ok(store.named_record(
            "reply",
            &[],
            &[("status", status), ("headers", headers), ("body", body)],
        ))
    }
}

/// A header that is repeated is a list with commas, but a cookie may hold a comma of its own.
fn headers_of(reply: &Reply, store: &mut Store) -> Value {
    let mut by_name = BTreeMap::<&str, Vec<&str>>::new();
    for (name, value) in reply.headers() {
        by_name.entry(name).or_default().push(value);
    }
    let entry = |(name, values): (&str, Vec<&str>)| {
        let separator = if name == "set-cookie" { "\n" } else { ", " };
        (store.atom(name), store.text(&values.join(separator)))
    };
    let mut entries: Vec<_> = by_name.into_iter().map(entry).collect();
    let record = store.record(object_label(entries.len()), &mut entries);
    store.with_note(record.expect("the keys of a map are distinct"), Note::Map)
}

fn exception(error: &Error, store: &mut Store) -> Value {
    if error.kind() == ErrorKind::Denied {
        return permission_error("net", error.message(), store);
    }
    let fields = [store.atom(error.kind().name()), store.text(error.message())];
    let cause = store.named_record("http", &fields, &[]);
    system_exception(cause, None, store)
}
