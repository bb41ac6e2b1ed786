//! What a server has answered.

use crate::room::Share;
use std::fmt;
use std::sync::Arc;

/// What a server has answered, with any status. Cloning is cheap.
#[derive(Clone)]
pub struct Reply(Arc<Content>);

struct Content {
    head: Head,
    body: Vec<u8>,
    /// The body counts against its program for as long as the host holds it.
    _share: Share,
}

pub(super) struct Head {
    pub status: u16,
    /// In the order in which they came, with their names in lower case.
    pub headers: Vec<(String, String)>,
}

impl Head {
    pub fn values<'h>(&'h self, name: &str) -> impl Iterator<Item = &'h str> {
        let named = self.headers.iter().filter(move |(own, _)| own.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    /// The items of a header that is a list.
    pub fn items<'h>(&'h self, name: &str) -> impl Iterator<Item = &'h str> {
        let items = self.values(name).flat_map(|value| value.split(','));
        items.map(str::trim).filter(|item| !item.is_empty())
    }

    pub fn is_compressed(&self) -> bool {
        self.items("content-encoding").any(|coding| !coding.eq_ignore_ascii_case("identity"))
    }
}

impl Reply {
    pub(super) fn new(head: Head, body: Vec<u8>, share: Share) -> Reply {
        Reply(Arc::new(Content { head, body, _share: share }))
    }

    /// The status code, such as 200 or 404.
    pub fn status(&self) -> u16 {
        self.0.head.status
    }

    /// Each name, in lower case, with its value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.head.headers.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// The first header of that name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.0.head.values(name).next()
    }

    /// As in `404 Not Found`, whatever words the server has used.
    #[doc(hidden)]
    pub fn status_in_words(&self) -> String {
        let known = http::StatusCode::from_u16(self.status()).ok();
        match known.and_then(|status| status.canonical_reason()) {
            Some(words) => format!("{} {words}", self.status()),
            None => self.status().to_string(),
        }
    }

    /// Whether its body has a `Content-Encoding`, though no request asks for one.
    #[doc(hidden)]
    pub fn is_compressed(&self) -> bool {
        self.0.head.is_compressed()
    }

    /// The whole body.
    pub fn body(&self) -> &[u8] {
        &self.0.body
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").field("status", &self.status()).finish_non_exhaustive()
    }
}
