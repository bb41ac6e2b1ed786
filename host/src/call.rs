//! One request to a service, and its answer.
//!
//! A request is a flat record, as in `mkdir(path:Text mode:Int)`. Its label is the routine that
//! an exception will name. Text is always compact, so the guest has paid for flattening it.

use super::room::{Room, Share};
use ozk_kernel::prices;
use ozk_scheduler::{Origin, Responder};
use ozk_store::{Export, Id, Message, Store, Value};
use std::sync::atomic::{AtomicU64, Ordering};
use std::{fmt, io};

/// The host holds about this many bytes for a call, besides its request.
const BYTES_PER_CALL: usize = 256;
/// A path, a host or a variable has at most this many bytes, since the host copies it several
/// times.
const LONGEST_NAME: usize = 4096;

pub trait Service: Send + Sync {
    /// Whether the answer depends on someone else, and so may never come. This runs on a worker.
    fn may_wait(&self, _call: &Call) -> bool {
        false
    }

    /// The service that answers this call instead, with an HTTP request.
    #[cfg(feature = "http")]
    fn over_http(&self, _call: &Call) -> Option<std::sync::Arc<dyn crate::http::HttpService>> {
        None
    }

    /// Makes the result in `store`.
    fn serve(&self, call: &Call, store: &mut Store) -> io::Result<Value>;
}

pub struct Call {
    operation: String,
    request: Message,
    responder: Responder,
    fuel: AtomicU64,
    share: Share,
}

impl Call {
    pub(crate) fn new(request: Message, responder: Responder, room: &Room) -> Call {
        let label = request.value().as_record().and_then(|record| record.label().as_atom());
        let operation = label
            .map_or("request".into(), |label| label[..label.floor_char_boundary(64)].to_owned());
        Call {
            operation,
            request,
            responder,
            fuel: AtomicU64::new(prices::HOST_CALL),
            share: room.share(),
        }
    }

    /// Returns whether the host has room to hold it.
    pub(crate) fn take_room(&self) -> bool {
        self.share.grow(self.request.bytes())
    }

    /// The fuel and the memory that the caller's limits leave it.
    pub fn callers_means(&self) -> (u64, usize) {
        self.responder.limits_left()
    }

    pub(crate) fn origin(&self) -> Option<&Origin> {
        self.responder.origin()
    }

    pub fn request(&self) -> &Message {
        &self.request
    }

    /// The bytes that the host holds for this call.
    pub(crate) fn size(&self) -> usize {
        BYTES_PER_CALL + self.request.bytes()
    }

    /// Has the caller pay for work beyond moving the request and the answer.
    pub fn charge(&self, fuel: u64) {
        self.fuel.fetch_add(fuel, Ordering::Relaxed);
    }

    pub(crate) fn respond(mut self, outcome: Result<Message, Message>) {
        let (Ok(answer) | Err(answer)) = &outcome;
        self.responder.charge(self.fuel.into_inner() + prices::ANSWER_BYTES.of(answer.bytes()));
        self.responder.respond(outcome);
    }

    /// Notes that the request will have no effect, so that its turn can still be undone whole.
    /// This must be called on the worker.
    pub(crate) fn turned_away(self) -> Call {
        self.responder.note_refusal();
        self
    }

    pub fn operation(&self) -> &str {
        &self.operation
    }

    /// Whether the caller is still there to take an answer.
    pub fn is_awaited(&self) -> bool {
        self.responder.is_awaited()
    }

    fn field<T>(&self, feature: &str, view: impl FnOnce(Value) -> Option<T>) -> io::Result<T> {
        let field = self.request.value().as_record().and_then(|record| record.get_named(feature));
        field.and_then(view).ok_or_else(|| refusal(INVALID, format!("Invalid {feature}")))
    }

    pub fn text(&self, feature: &str) -> io::Result<String> {
        let is_name = matches!(feature, "path" | "host" | "name");
        if is_name && self.field(feature, |field| Some(field.as_text()?.len()))? > LONGEST_NAME {
            return Err(refusal(NAME_TOO_LONG, "File name too long"));
        }
        self.field(feature, |field| field.as_text().map(String::from))
    }

    pub fn with_bytes<T>(
        &self,
        feature: &str,
        work: impl FnOnce(&[u8]) -> io::Result<T>,
    ) -> io::Result<T> {
        self.field(feature, |field| field.as_byte_string().map(work))?
    }

    pub fn int<T: TryFrom<i64>>(&self, feature: &str) -> io::Result<T> {
        self.field(feature, |field| field.as_small_int()?.try_into().ok())
    }

    /// A flag that is absent is false.
    pub fn flag(&self, feature: &str) -> bool {
        self.field(feature, Value::as_bool).unwrap_or(false)
    }

    pub fn has_atom(&self, feature: &str, atom: &str) -> bool {
        self.field(feature, |field| Some(field.is_atom_named(atom))).unwrap_or(false)
    }

    pub(crate) fn handle(&self) -> io::Result<Id> {
        self.field("handle", |field| field.as_name().map(|(id, _)| id))
    }

    pub(crate) fn answer(self, work: impl FnOnce(&Call, &mut Store) -> io::Result<Value>) {
        self.answer_or_raise(|call, store| {
            work(call, store).map_err(|error| call.exception(&error, store))
        });
    }

    /// `work` makes the result, or else the exception.
    pub(crate) fn answer_or_raise(
        self,
        work: impl FnOnce(&Call, &mut Store) -> Result<Value, Value>,
    ) {
        let mut store = Store::default();
        let outcome = work(&self, &mut store);
        let mut copy = |value| store.export(value, Export::Lossy).unwrap_or(Message::UNIT);
        self.respond(match outcome {
            Ok(result) => Ok(copy(result)),
            Err(exception) => Err(copy(exception)),
        });
    }

    /// `system(os(os Call Errno Text) debug:Debug)`, or `system(permission(Gate) debug:Debug)`,
    /// where `Debug` has the path, the host or the variable.
    pub fn exception(&self, error: &io::Error, store: &mut Store) -> Value {
        let denial = error.get_ref().and_then(|cause| cause.downcast_ref::<Denial>());
        let cause = match denial {
            Some(denial) => {
                let gate = store.atom(denial.gate);
                store.named_record("permission", &[gate], &[])
            }
            None => self.os_error(error, store),
        };
        let subject = denial.and_then(|denial| denial.subject.clone());
        system_exception(cause, subject.or_else(|| self.subject(error)).as_deref(), store)
    }

    fn os_error(&self, error: &io::Error, store: &mut Store) -> Value {
        let own = error.get_ref().and_then(|cause| cause.downcast_ref::<Refusal>());
        let number = error.raw_os_error().or(own.map(|own| own.number)).unwrap_or(INVALID);
        let fields = [
            Value::atom("os"),
            store.chars(&self.operation),
            Value::small(number),
            store.chars(&reason(error)),
        ];
        store.named_record("os", &fields, &[])
    }

    /// The path, host or variable that the request names. A port matters only to a denial.
    fn subject(&self, error: &io::Error) -> Option<String> {
        let name =
            ["path", "host", "name"].into_iter().find_map(|feature| self.text(feature).ok())?;
        Some(match self.int::<u16>("port") {
            Ok(port) if error.kind() == io::ErrorKind::PermissionDenied => format!("{name}:{port}"),
            _ => name,
        })
    }
}

/// `system(Cause debug:d(subject:Subject))`, or without a subject `system(Cause debug:unit)`.
pub(crate) fn system_exception(cause: Value, subject: Option<&str>, store: &mut Store) -> Value {
    let debug = subject.map_or(Value::UNIT, |subject| {
        let subject = store.text(subject);
        store.named_record("d", &[], &[("subject", subject)])
    });
    store.named_record("system", &[cause], &[("debug", debug)])
}

/// `system(permission(Gate) debug:Debug)`, where `Debug` has what the grants do not cover.
pub fn permission_error(gate: &str, subject: &str, store: &mut Store) -> Value {
    let gate = store.atom(gate);
    let cause = store.named_record("permission", &[gate], &[]);
    system_exception(cause, Some(subject), store)
}

/// The error in the words of C's `strerror`.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}

/// Linux's numbers, for the errors that the host finds by itself.
pub const NOT_PERMITTED: i32 = 1;
pub const BAD_HANDLE: i32 = 9;
pub const TRY_AGAIN: i32 = 11;
pub const NO_MEMORY: i32 = 12;
pub const EXISTS: i32 = 17;
pub const INVALID: i32 = 22;
pub const TOO_MANY_OPEN: i32 = 24;
const NAME_TOO_LONG: i32 = 36;
pub const NOT_BUILT_IN: i32 = 38;

#[derive(Debug)]
struct Refusal {
    number: i32,
    text: String,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Refusal {}

pub fn refusal(number: i32, text: impl Into<String>) -> io::Error {
    io::Error::other(Refusal { number, text: text.into() })
}

#[derive(Debug)]
struct Denial {
    gate: &'static str,
    /// What would have to be granted, if that is not what the request names.
    subject: Option<String>,
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the sandbox does not allow it without a grant")
    }
}

impl std::error::Error for Denial {}

/// For what the grants do not cover, though the gate is open.
pub fn denial(gate: &'static str) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, Denial { gate, subject: None })
}

/// As [`denial`], where the missing grant is for something other than what the request names.
pub fn denial_of(gate: &'static str, subject: String) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, Denial { gate, subject: Some(subject) })
}

pub fn is_denial(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Denial>())
}

pub fn unknown_operation() -> io::Error {
    refusal(INVALID, "This gate serves no such request")
}
