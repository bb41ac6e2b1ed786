//! What a request is answered with, and every kind of error.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::fmt::{self, Display};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Reply {
    pub status: u16,
    /// Otherwise the body is JSON.
    pub is_image: bool,
    /// It was first given to an earlier request with the same key.
    pub is_replay: bool,
    /// Its body counts among this node's unsent replies.
    #[serde(skip)]
    pub is_counted: bool,
    #[serde(skip)]
    pub body: Bytes,
}

/// An error's `code`, which clients rely on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    BadRequest,
    WrongArity,
    Unauthorized,
    Forbidden,
    NotFound,
    NoSuchComponent,
    NoSuchProcedure,
    NoSuchNode,
    MethodNotAllowed,
    SlowRequest,
    UpgradeRefused,
    Replaced,
    Deadlock,
    ReplyDropped,
    TooLarge,
    DoesNotCompile,
    DoesNotStart,
    BadImage,
    KeyReused,
    TooManyCalls,
    Exception,
    BadResult,
    LimitCrossed,
    ComponentFailed,
    Damaged,
    Unavailable,
    TimedOut,
    StorageFull,
    TooManyInstances,
}

impl Code {
    fn status(self) -> u16 {
        use Code::*;
        match self {
            BadRequest | WrongArity => 400,
            Unauthorized => 401,
            Forbidden => 403,
            NotFound | NoSuchComponent | NoSuchProcedure | NoSuchNode => 404,
            MethodNotAllowed => 405,
            SlowRequest => 408,
            UpgradeRefused | Replaced | Deadlock => 409,
            ReplyDropped => 410,
            TooLarge => 413,
            DoesNotCompile | DoesNotStart | BadImage | KeyReused => 422,
            TooManyCalls => 429,
            Exception | BadResult | LimitCrossed | ComponentFailed | Damaged => 500,
            Unavailable => 503,
            TimedOut => 504,
            StorageFull | TooManyInstances => 507,
        }
    }

    pub fn says(self, message: impl Display) -> Reply {
        self.says_with(message, ())
    }

    /// The fields of `details` stand beside `code` and `error`.
    pub fn says_with(self, message: impl Display, details: impl Serialize) -> Reply {
        #[derive(Serialize)]
        struct Body<T> {
            code: Code,
            error: String,
            #[serde(flatten)]
            details: T,
        }
        Reply::json(self.status(), &Body { code: self, error: message.to_string(), details })
    }
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Bytes>) -> Reply {
        Reply { status, is_image: false, is_replay: false, is_counted: false, body: body.into() }
    }

    pub fn json(status: u16, value: &impl Serialize) -> Reply {
        Reply::new(status, serde_json::to_vec(value).expect("our own types have a JSON form"))
    }

    pub fn image(image: Bytes) -> Reply {
        Reply { is_image: true, ..Reply::new(200, image) }
    }

    /// Stands for a reply with this status whose body cannot be kept.
    pub fn dropped(status: u16, reason: &str) -> Reply {
        let message = format!("the request has run, but its reply was dropped: {reason}");
        Code::ReplyDropped.says_with(message, serde_json::json!({ "status": status }))
    }

    pub fn is_success(&self) -> bool {
        self.status < 300
    }

    /// Whether a call has run and failed, as against one that was refused.
    pub fn is_a_fault(&self) -> bool {
        matches!(self.status, 500 | 504)
    }

    /// An error's message, and its code if this release knows it.
    pub fn complaint(&self) -> (String, Option<Code>) {
        // The other fields are skipped, since an exception may nest too deep for a `Value`.
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Body {
            code: Value,
            error: Option<String>,
        }
        let Body { code, error } = serde_json::from_slice(&self.body).unwrap_or_default();
        let message =
            error.unwrap_or_else(|| format!("the server answered with status {}", self.status));
        (message, Code::deserialize(code).ok())
    }
}

/// Why a node cannot answer for a component now.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Setback {
    /// That node owns it.
    Elsewhere(String),
    /// It is changing hands, or this node is stopping.
    Retry,
    /// The storage cannot be reached or written.
    Unavailable(String),
    /// What is stored cannot be read.
    Damaged(String),
    /// The storage has no room for a commit. A removal may still succeed.
    Full(String),
}

impl Display for Setback {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Setback::Elsewhere(_) | Setback::Retry => "the component's node is stopping or silent",
            Setback::Unavailable(reason) | Setback::Damaged(reason) | Setback::Full(reason) => {
                reason
            }
        })
    }
}

impl From<Setback> for Reply {
    fn from(setback: Setback) -> Reply {
        const ADVICE: &str = "The request may or may not have taken effect: \
                              to find out, send it again with the same Idempotency-Key";
        match setback {
            Setback::Damaged(_) => Code::Damaged.says(setback),
            Setback::Full(_) => Code::StorageFull.says(format_args!(
                "the store is full: {setback}. Remove a component, or give the store more room. \
                 {ADVICE}"
            )),
            _ => Code::Unavailable.says(format_args!("{setback}. {ADVICE}")),
        }
    }
}

pub type Answer = Result<Reply, Setback>;
