//! A request as a guest has asked for it. Whatever is in one is safe to write to a connection.

use super::error::{Error, ErrorKind, excerpt};
use http::{HeaderName, Method};
use std::time::Duration;
use url::{Position, Url};

// The defaults of a request.
const TIMEOUT: Duration = Duration::from_secs(30);
const LARGEST_REPLY: usize = 16_000_000;
const REDIRECTS: usize = 5;

// The bounds on a request. Lengths are in bytes.
const LONGEST_URL: usize = 16 << 10;
const LONGEST_METHOD: usize = 32;
const MOST_HEADERS: usize = 100;
const MOST_HEADER_BYTES: usize = 64 << 10;
/// Each is looked up, and searched for in the reply.
const MOST_SECRETS: usize = 8;

pub(super) const IDEMPOTENCY_KEY: &str = "idempotency-key";

/// With these a guest could reach another site on the granted address, hide a second request, or
/// ask for a reply that cannot be read.
const FRAMING: [&str; 8] = [
    "accept-encoding",
    "connection",
    "content-length",
    "expect",
    "host",
    "te",
    "transfer-encoding",
    "upgrade",
];
/// Any other header may be a credential, and so does not follow a redirect to another origin.
const HARMLESS: [&str; 6] =
    ["accept", "accept-language", "content-type", IDEMPOTENCY_KEY, "range", "user-agent"];

pub struct Draft {
    pub(super) method: Method,
    pub(super) url: Url,
    pub(super) headers: Vec<Header>,
    pub body: Option<Vec<u8>>,
    /// This runs from the wait for a connection to the end of the last redirect's reply.
    pub timeout: Duration,
    /// The reply's body may have this many bytes.
    pub largest_reply: usize,
    /// It follows so many redirects. With none, a redirect is a reply like any other.
    pub redirects: usize,
}

pub(super) struct Header {
    /// The name keeps the guest's spelling, since some devices take no other case.
    pub name: String,
    pub value: Vec<Part>,
}

/// A piece of a header's value.
pub enum Part {
    Text(String),
    /// The secret of this name.
    Secret(String),
}

impl Part {
    fn text(&self) -> &str {
        let (Part::Text(text) | Part::Secret(text)) = self;
        text
    }
}

impl Header {
    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn bytes(&self) -> usize {
        self.name.len() + self.value.iter().map(|part| part.text().len()).sum::<usize>()
    }

    fn secrets(&self) -> impl Iterator<Item = &str> {
        self.value.iter().filter(|part| matches!(part, Part::Secret(_))).map(Part::text)
    }
}

/// Whether it can stand in a header's value.
pub(super) fn is_one_line(text: &str) -> bool {
    !text.contains(|c: char| c.is_control() && c != '\t')
}

/// Gives why not, in words that do not repeat the URL, whose query or password may be confidential.
fn parse_url(text: &str, base: Option<&Url>) -> Result<Url, String> {
    if text.len() > LONGEST_URL {
        return Err(format!("is longer than {LONGEST_URL} bytes"));
    }
    // The parser would drop a line break without a word.
    if text.contains(char::is_control) {
        return Err("has a control character".into());
    }
    let not_http = || "does not begin with http:// or https://".into();
    match Url::options().base_url(base).parse(text) {
        Err(url::ParseError::RelativeUrlWithoutBase) => Err(not_http()),
        Err(error) => Err(format!("is malformed: {error}")),
        Ok(url) if !matches!(url.scheme(), "http" | "https") => Err(not_http()),
        Ok(url) if !url.username().is_empty() || url.password().is_some() => {
            Err("has a user or a password, which belong in an Authorization header".into())
        }
        Ok(mut url) => {
            url.set_fragment(None);
            Ok(url)
        }
    }
}

fn parse_method(text: &str) -> Result<Method, Error> {
    let spelled = (text.len() <= LONGEST_METHOD).then(|| text.to_ascii_uppercase());
    match spelled.and_then(|spelled| spelled.parse().ok()) {
        // One opens a tunnel, and the other gives back the request with its secrets.
        Some(method @ (Method::CONNECT | Method::TRACE)) => {
            Err(Error::invalid(format!("a program may not use the method {method}")))
        }
        Some(method) => Ok(method),
        None => Err(Error::invalid(format!("`{}` is not a method", excerpt(text)))),
    }
}

impl Draft {
    pub fn new(method: &str, url: &str) -> Result<Draft, Error> {
        Ok(Draft {
            method: parse_method(method)?,
            url: parse_url(url, None).map_err(|why| Error::invalid(format!("the URL {why}")))?,
            headers: Vec::new(),
            body: None,
            timeout: TIMEOUT,
            largest_reply: LARGEST_REPLY,
            redirects: REDIRECTS,
        })
    }

    pub fn add_header(&mut self, name: &str, value: Vec<Part>) -> Result<(), Error> {
        let (header, shown) = (Header { name: name.into(), value }, excerpt(name));
        let bytes = self.headers.iter().chain([&header]).map(Header::bytes).sum::<usize>();
        let fault = if self.headers.len() >= MOST_HEADERS || bytes > MOST_HEADER_BYTES {
            format!("a request has at most {MOST_HEADERS} headers, of {MOST_HEADER_BYTES} bytes")
        } else if self.secrets().chain(header.secrets()).count() > MOST_SECRETS {
            format!("a request names at most {MOST_SECRETS} secrets")
        } else if HeaderName::from_bytes(name.as_bytes()).is_err() {
            format!("`{shown}` is not the name of a header")
        } else if FRAMING.iter().any(|framing| header.is(framing)) {
            format!("a program may not set the header {shown}")
        } else if !header.value.iter().all(|part| is_one_line(part.text())) {
            format!("the header value for {shown} has a line break or another control character")
        } else {
            self.headers.push(header);
            return Ok(());
        };
        Err(Error::invalid(fault))
    }

    pub(super) fn has_header(&self, name: &str) -> bool {
        self.headers.iter().any(|header| header.is(name))
    }

    /// Adds a header of the host's own, unless the guest has given one of that name.
    pub(super) fn suggest_header(&mut self, name: &str, value: &str) {
        if !self.has_header(name) {
            self.headers.push(Header { name: name.into(), value: vec![Part::Text(value.into())] });
        }
    }

    pub(super) fn secrets(&self) -> impl Iterator<Item = &str> {
        self.headers.iter().flat_map(Header::secrets)
    }

    pub(super) fn is_secure(&self) -> bool {
        self.url.scheme() == "https"
    }

    /// An address of IPv6 has its brackets.
    pub(super) fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }

    pub(super) fn port(&self) -> u16 {
        self.url.port_or_known_default().unwrap_or_default()
    }

    /// As in `POST https://pay.example/charges`.
    pub(super) fn summary(&self) -> String {
        format!("{} {}", self.method, excerpt(&self.url[..Position::AfterPath]))
    }

    /// Stored keys are found by this, so it must stay the same from one release to the next.
    pub(super) fn digest(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        let mut add = |tag: u8, bytes: &[u8]| {
            hasher.update(&[tag]).update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
        };
        add(b'm', self.method.as_str().as_bytes());
        add(b'u', self.url.as_str().as_bytes());
        for header in &self.headers {
            add(b'h', header.name.as_bytes());
            for part in &header.value {
                add(if let Part::Text(_) = part { b't' } else { b's' }, part.text().as_bytes());
            }
        }
        if let Some(body) = &self.body {
            add(b'b', body);
        }
        hasher.finalize().to_hex().to_string()
    }

    /// Becomes the request that a redirect asks for.
    pub(super) fn redirect(&mut self, status: u16, location: &str) -> Result<(), Error> {
        let refuse = |why: &str| ErrorKind::Redirect.because(format!("the redirect's URL {why}"));
        let url = parse_url(location, Some(&self.url)).map_err(|why| refuse(&why))?;
        if self.is_secure() && url.scheme() != "https" {
            return Err(refuse("leads from HTTPS to plain HTTP"));
        }
        if url.origin() != self.url.origin() {
            self.headers.retain(|header| {
                HARMLESS.iter().any(|name| header.is(name)) && header.secrets().next().is_none()
            });
        }
        let becomes_a_get = match status {
            301 | 302 => self.method == Method::POST,
            303 => self.method != Method::GET && self.method != Method::HEAD,
            _ => false,
        };
        if becomes_a_get {
            self.method = Method::GET;
            self.body = None;
            self.headers.retain(|header| {
                let name = header.name.to_ascii_lowercase();
                !name.starts_with("content-") && name != IDEMPOTENCY_KEY
            });
        }
        self.url = url;
        Ok(())
    }
}
