//! Why a request has no reply.

use std::fmt;

/// Why a request has no reply. Its message holds no secret, and no query of a URL.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The `Kind` in a guest's `system(http(Kind Message) ...)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is malformed.
    Invalid,
    /// The grants do not cover a host or an address. The guest gets `system(permission(net) ...)`.
    Denied,
    /// A secret is not set, or is not for that host.
    Secret,
    /// The host's name has no address.
    Resolve,
    /// No connection could be made.
    Connect,
    /// The server's certificate, or its TLS, was not accepted.
    Tls,
    /// The whole reply did not come in time.
    Timeout,
    /// The reply is larger than its bound.
    TooLarge,
    /// A redirect could not be followed.
    Redirect,
    /// The connection broke, or the reply is not HTTP.
    Broken,
    /// The host would not send it.
    Refused,
}

impl ErrorKind {
    /// The name of the kind in Oz, such as `tooLarge`.
    pub fn name(self) -> &'static str {
        match self {
            ErrorKind::Invalid => "invalid",
            ErrorKind::Denied => "denied",
            ErrorKind::Secret => "secret",
            ErrorKind::Resolve => "resolve",
            ErrorKind::Connect => "connect",
            ErrorKind::Tls => "tls",
            ErrorKind::Timeout => "timeout",
            ErrorKind::TooLarge => "tooLarge",
            ErrorKind::Redirect => "redirect",
            ErrorKind::Broken => "broken",
            ErrorKind::Refused => "refused",
        }
    }

    pub(super) fn because(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into() }
    }
}

impl Error {
    /// For a relay that will not send a request. The guest sees the reason.
    pub fn refused(reason: impl Into<String>) -> Error {
        ErrorKind::Refused.because(reason)
    }

    #[doc(hidden)]
    pub fn invalid(reason: impl Into<String>) -> Error {
        ErrorKind::Invalid.because(reason)
    }

    /// What has gone wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For a denial, what would have to be granted.
    #[doc(hidden)]
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(super) fn during(self, request: &str) -> Error {
        match self.kind {
            ErrorKind::Denied => self,
            kind => kind.because(format!("{request}: {}", self.message)),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ErrorKind::Denied => write!(f, "the grants do not cover {}", self.message),
            _ => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

/// The start of a text that came from outside, with nothing in it that could begin a line of a log.
pub(super) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 200;
    let start = &text[..text.floor_char_boundary(LONGEST)];
    let mut shown = String::new();
    for c in start.chars() {
        if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown + if start.len() < text.len() { "..." } else { "" }
}
