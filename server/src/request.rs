//! What can be asked of a component, in the form that goes between nodes too.

use crate::digest;
use crate::settings::Overrides;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

const LONGEST_NAME: usize = 64;
const LONGEST_KEY: usize = 255;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    pub component: String,
    pub action: Action,
    pub key: Option<Key>,
    /// The arguments, the source or the image.
    #[serde(skip)]
    pub body: Bytes,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Call {
        procedure: String,
    },
    Deploy {
        file: String,
        overrides: Overrides,
    },
    Restore {
        overrides: Overrides,
    },
    Image,
    Describe,
    Logs {
        after: u64,
    },
    Move {
        to: String,
    },
    Remove,
    /// Only makes its owner look at it, to see whether it has work.
    Wake,
}

/// Makes a request safe to repeat. The first letter says who chose it, so that no two kinds clash.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key(String);

/// A key, with a digest of the request that it came with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    pub key: Key,
    pub digest: String,
}

impl Key {
    pub fn of_client(text: &[u8]) -> Result<Key, String> {
        let is_plain = text.iter().all(|byte| (b' '..=b'~').contains(byte));
        if is_plain && (1..=LONGEST_KEY).contains(&text.len()) {
            Ok(Key(format!("c{}", String::from_utf8_lossy(text))))
        } else {
            Err(format!("an Idempotency-Key is 1 to {LONGEST_KEY} printable ASCII characters"))
        }
    }

    /// For one component's call of another.
    pub fn for_relay() -> Key {
        Key(format!("r{:032x}", rand::random::<u128>()))
    }

    /// For a request that has none, so that a node can send it again to a new owner.
    pub fn for_routing() -> Key {
        Key(format!("n{:032x}", rand::random::<u128>()))
    }

    pub fn is_for_routing(&self) -> bool {
        self.0.starts_with('n')
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl Request {
    pub fn new(component: &str, action: Action) -> Request {
        Request { component: component.into(), action, key: None, body: Bytes::new() }
    }

    /// Absent without a key, and for what is safe to repeat anyway.
    pub fn ticket(&self) -> Option<Ticket> {
        let key = self.key.clone()?;
        let (kind, subject, overrides) = match &self.action {
            Action::Call { procedure } => ("call", procedure.as_str(), &[][..]),
            Action::Deploy { overrides, .. } => ("deploy", "", &overrides[..]),
            Action::Restore { overrides } => ("restore", "", &overrides[..]),
            _ => return None,
        };
        let mut parts = vec![kind.as_bytes(), subject.as_bytes(), &self.body];
        parts
            .extend(overrides.iter().flat_map(|(name, value)| [name, value].map(String::as_bytes)));
        Some(Ticket { key, digest: digest(&parts) })
    }
}

/// `what` is "component" or "node".
pub fn check_name(what: &str, name: &str) -> Result<(), String> {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    if name.len() <= LONGEST_NAME
        && name.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
        && name.chars().all(is_allowed)
    {
        return Ok(());
    }
    Err(format!(
        "a {what}'s name is 1 to {LONGEST_NAME} letters, digits, `_`, `-` and `.`, \
         and starts with neither of the last two"
    ))
}

pub fn name_parser(what: &'static str) -> impl Fn(&str) -> Result<String, String> + Clone {
    move |name| check_name(what, name).map(|()| name.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_keys_are_checked_on_both_sides_of_their_limits() {
        for name in ["a", "0", "_a", "Cart-7.eu_west", &"x".repeat(64)] {
            assert_eq!(check_name("component", name), Ok(()));
        }
        for name in ["", ".", "..", "-a", "a/b", "a b", "a*", "a>", "a=", "é", &"x".repeat(65)] {
            assert!(check_name("component", name).is_err(), "{name}");
        }
        assert!(Key::of_client(&[b'k'; 255]).is_ok());
        for key in [&b""[..], &[b'k'; 256], b"a\tb", b"\xff"] {
            assert!(Key::of_client(key).is_err());
        }
        assert!(!Key::of_client(b"n1").unwrap().is_for_routing());
    }
}
