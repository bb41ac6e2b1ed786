//! What can be asked of a component, in the form that goes between nodes too.

mod key;

pub use key::Key;

use crate::digest;
use crate::settings::Overrides;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    /// `NAME`, or `NAME/KEY` for an instance.
    pub component: String,
    pub action: Action,
    pub key: Option<Key>,
    /// For one component's call of another: the requests that wait for it, and last its own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chain: Vec<Link>,
    /// A node has made its key up, and has no other copy of it under way. So if it changes nothing,
    /// it needs no receipt: the caller hears either this reply, or that of a later copy.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_the_only_copy: bool,
    /// The arguments, the source or the image.
    #[serde(skip)]
    pub body: Bytes,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Call {
        procedure: String,
    },
    Deploy {
        file: String,
        overrides: Overrides,
        terms: Terms,
        /// The body is a JSON object with all the files, and not the text of one.
        is_a_bundle: bool,
    },
    Restore {
        overrides: Overrides,
    },
    Rollback {
        /// By default, the version before the present one.
        to: Option<u64>,
        with_state: bool,
        terms: Terms,
    },
    /// Brings an instance up to its family's last deploy. Only its own actor asks for this.
    CatchUp,
    Image,
    Source {
        version: Option<u64>,
    },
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
    /// Asks which requests to other components the call with this key must wait for.
    Obstacles {
        of: Key,
    },
}

/// What a deploy says of the upgrade that it may be.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// The definitions whose state may go.
    pub drops: Vec<String>,
    pub is_a_dry_run: bool,
}

/// A request from one component to another, and the component at one of its ends.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Link {
    pub component: String,
    pub key: Key,
}

/// A key, with a digest of the request that it came with.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ticket {
    pub key: Key,
    pub digest: String,
}

impl Action {
    /// Whether it gives the component other code, settings or state.
    pub fn is_a_release(&self) -> bool {
        use Action::{CatchUp, Deploy, Restore, Rollback};
        matches!(self, Deploy { .. } | Restore { .. } | Rollback { .. } | CatchUp)
    }
}

impl Request {
    pub fn new(component: &str, action: Action) -> Request {
        Request {
            component: component.into(),
            action,
            key: None,
            chain: Vec::new(),
            is_the_only_copy: false,
            body: Bytes::new(),
        }
    }

    /// A request has no ticket if it has no key, or is safe to repeat anyway.
    pub fn ticket(&self) -> Option<Ticket> {
        let key = self.key.as_ref()?.undated();
        let target;
        let (kind, subject, overrides) = match &self.action {
            Action::Call { procedure } => ("call", procedure.as_str(), &[][..]),
            Action::Deploy { terms, .. } | Action::Rollback { terms, .. } if terms.is_a_dry_run => {
                return None;
            }
            Action::Rollback { to, with_state, .. } => {
                target = format!("{} {with_state}", to.unwrap_or(0));
                ("rollback", target.as_str(), &[][..])
            }
            Action::Deploy { overrides, .. } => ("deploy", "", &overrides[..]),
            Action::Restore { overrides } => ("restore", "", &overrides[..]),
            Action::Remove => ("remove", "", &[][..]),
            _ => return None,
        };
        let mut parts = vec![kind.as_bytes(), subject.as_bytes(), &self.body];
        parts
            .extend(overrides.iter().flat_map(|(name, value)| [name, value].map(String::as_bytes)));
        if let Action::Deploy { terms, .. } | Action::Rollback { terms, .. } = &self.action {
            parts.extend(terms.drops.iter().flat_map(|name| ["drop", name].map(str::as_bytes)));
        }
        Some(Ticket { key, digest: digest(&parts) })
    }

    /// Whether it is the other, sent again.
    pub fn repeats(&self, other: &Request) -> bool {
        self.key.is_some()
            && (&self.key, &self.action, &self.body) == (&other.key, &other.action, &other.body)
    }
}
