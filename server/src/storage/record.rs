//! What is stored of a component, and its bytes. Every later release must read them.
//!
//! A *frame* is the format's number in one byte, the length of a JSON header in four (little-endian),
//! that header, and then any bytes. A later release may add a field that has a default, and that an
//! earlier one may drop; any other change, such as a renamed field or variant, takes a new number.
//! Everything that is stored is a frame, but for a cluster's chunks, and so is every message between nodes.

use super::pieces::Pieces;
use super::replies::Replies;
use super::steps::Committed;
use crate::health::Health;
use crate::log::{Log, OpenLines};
use crate::reply::{Reply, Setback};
use crate::request::{Link, Ticket};
use crate::settings::ComponentSettings;
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The format that is written. Every earlier one is read.
pub const FORMAT: u8 = 2;

/// All that is stored of one component, but for its receipts and its documents.
#[derive(Default)]
pub struct Saved {
    pub summary: Summary,
    pub ledger: Ledger,
    pub image: Pieces,
    /// What the storage has already. Without this, the next commit is a whole record.
    pub committed: Option<Committed>,
}

/// What a list shows. It is small, and is read without the image.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// The id is random, so that a component does not get the receipts of a removed one with its name.
    pub id: u64,
    pub version: u64,
    pub settings: ComponentSettings,
    /// When the image was last found to be up to date.
    pub saved_ms: u64,
    /// How long before `saved_ms` the image's last piece was taken. Only time has passed since.
    pub unchanged_ms: u64,
    /// When the component next has work, if no one calls it.
    pub wake_ms: Option<u64>,
    pub calls: u64,
    /// Calls that have failed in any way, and times that it has gone back to an earlier state.
    pub failures: u64,
    pub held_threads: u64,
    pub fuel: u64,
    pub memory: u64,
    pub image_bytes: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub health: Health,
    /// How often the state has been kept before a new version.
    #[serde(skip_serializing_if = "is_default")]
    pub states_kept: u64,
    /// The label of a keyed component's newest release.
    #[serde(skip_serializing_if = "is_default")]
    pub release: Option<String>,
    /// The id of an instance's keyed component.
    #[serde(skip_serializing_if = "is_default")]
    pub family: u64,
    /// A keyed component counts its deploys, those of only settings too. An instance has the count
    /// that it last went by.
    #[serde(skip_serializing_if = "is_default")]
    pub edition: u64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Summary {
    /// The image's timers count from this time.
    pub fn image_ms(&self) -> u64 {
        self.saved_ms.saturating_sub(self.unchanged_ms)
    }
}

/// What goes with an image.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    /// The calls that are under way in the image.
    pub unfinished: Vec<Unfinished>,
    /// Its calls of other components that are under way, which may have been sent.
    pub outbox: Vec<Ticket>,
    /// The latest versions, oldest first.
    pub versions: Vec<Version>,
    /// Why the first of its held threads are held, as a description shows it.
    pub held: Vec<serde_json::Value>,
    pub log: Log,
    pub open_lines: OpenLines,
    #[serde(default = "Replies::of_format_1")]
    pub replies: Replies,
    /// The states that a rollback can return to, oldest first.
    pub former_states: Vec<FormerState>,
    /// The version at which the component or the instance was made.
    pub first_version: u64,
}

/// The state as it was when the component left a version. It is a document.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
pub struct FormerState {
    pub version: u64,
    /// The version that it went to. An instance may have passed through others on the way.
    pub until: u64,
    pub label: String,
    /// The digest of the document, since its label is used again for a later state.
    pub digest: String,
}

impl FormerState {
    pub const MOST: u64 = 3;

    /// The label of the state that is kept after so many others.
    pub fn label(earlier: u64) -> String {
        format!("state-{}", earlier % FormerState::MOST)
    }
}

impl Ledger {
    /// The kept state that leads to this version's.
    pub fn state_of(&self, version: u64) -> Option<&FormerState> {
        self.former_states.iter().rfind(|former| (former.version..former.until).contains(&version))
    }
}

/// A call that is under way in an image.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Unfinished {
    pub call: u64,
    pub procedure: String,
    pub ticket: Option<Ticket>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chain: Vec<Link>,
    /// Its caller has had a time-out, and it goes on.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_late: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Version {
    pub version: u64,
    pub time_ms: u64,
    /// The digest of the source, or of the image that was restored.
    pub digest: String,
    pub note: String,
    /// The label of its release, unless it came as an image, or the component is an instance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub release: Option<String>,
}

/// The reply that a request with a key was given.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Receipt {
    pub ticket: Ticket,
    pub status: u16,
    pub body: String,
    /// Its place among the component's receipts, from 1. Format 1 has none.
    #[serde(default)]
    pub serial: u64,
}

impl Receipt {
    pub fn new(ticket: Ticket, reply: &Reply) -> Receipt {
        let body = String::from_utf8_lossy(&reply.body).into();
        Receipt { ticket, status: reply.status, body, serial: 0 }
    }

    pub fn replay(&self) -> Reply {
        Reply { is_replay: true, ..Reply::new(self.status, self.body.clone()) }
    }
}

pub fn frame(header: &impl Serialize, tail: &[u8]) -> Bytes {
    frame_of_parts(header, &[tail])
}

pub fn frame_of_parts(header: &impl Serialize, tail: &[impl AsRef<[u8]>]) -> Bytes {
    let header = serde_json::to_vec(header).expect("our own types have a JSON form");
    let length = u32::try_from(header.len()).unwrap_or(u32::MAX).to_le_bytes();
    let start = [&[FORMAT][..], &length, &header];
    let parts: Vec<&[u8]> = start.into_iter().chain(tail.iter().map(AsRef::as_ref)).collect();
    parts.concat().into()
}

pub fn is_first_format(frame: &[u8]) -> bool {
    frame.first() == Some(&1)
}

/// The bytes after a frame's header, which is not read.
pub fn tail_of(frame: &[u8]) -> Option<&[u8]> {
    let (&[_, length @ ..], rest) = frame.split_first_chunk::<5>()?;
    rest.get(u32::from_le_bytes(length) as usize..)
}

pub fn unframe<T: DeserializeOwned>(bytes: Bytes) -> Result<(T, Bytes), Setback> {
    let damaged =
        |why: &dyn std::fmt::Display| Setback::Damaged(format!("a record is damaged: {why}"));
    let Some((&[format, length @ ..], rest)) = bytes.split_first_chunk::<5>() else {
        return Err(damaged(&"it is cut short"));
    };
    if !(1..=FORMAT).contains(&format) {
        let newer = format!("a record is in format {format}, from a newer release of ozk");
        return Err(Setback::Damaged(newer));
    }
    let header = rest
        .get(..u32::from_le_bytes(length) as usize)
        .ok_or_else(|| damaged(&"it is cut short"))?;
    let tail = bytes.slice(5 + header.len()..);
    Ok((serde_json::from_slice(header).map_err(|error| damaged(&error))?, tail))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::Value;

    /// An object may have gained fields.
    fn assert_kept(now: &Value, before: &Value, name: &str) {
        let Value::Object(fields) = before else { return assert_eq!(now, before, "{name}") };
        for (name, before) in fields {
            assert_kept(&now[name], before, name);
        }
    }

    /// Reads a header as the first release wrote it, and checks that no field of it is lost.
    fn still_reads<T: DeserializeOwned + Serialize>(header: &str) {
        let length = (header.len() as u32).to_le_bytes();
        let bytes = [&[1][..], &length, header.as_bytes(), b"tail"].concat();
        let (read, tail) = unframe::<T>(bytes.into()).unwrap();
        let (again, _) = unframe::<Value>(frame(&read, &tail)).unwrap();
        for (name, value) in serde_json::from_str::<serde_json::Map<_, _>>(header).unwrap() {
            assert_kept(&again[&name], &value, &name);
        }
        assert_eq!(tail, "tail");
    }

    #[test]
    fn the_first_format_is_still_read() {
        still_reads::<Summary>(
            r#"{"id":7,"version":2,"saved_ms":5,"wake_ms":9,"calls":3,"failures":1,"fuel":4,"memory":6,
                "image_bytes":8,"settings":{"fuel":1,"memory":2,"output":3,"kells":4,"timeout_ms":5,
                "every_ms":6,"allow_call":["a"]}}"#,
        );
        still_reads::<Ledger>(
            r#"{"unfinished":[{"call":1,"procedure":"add","ticket":{"key":"ck","digest":"00"}}],
                "outbox":[{"key":"r1","digest":"11"}],
                "versions":[{"version":1,"time_ms":2,"digest":"22","note":"deployed"}],
                "log":[{"number":1,"time_ms":2,"from":"component","text":"hello"}]}"#,
        );
        still_reads::<Receipt>(r#"{"ticket":{"key":"ck","digest":"00"},"status":200,"body":"1"}"#);
    }

    #[test]
    fn a_cut_or_newer_frame_is_refused() {
        let whole = frame(&Summary::default(), b"");
        for length in 0..whole.len() {
            assert!(matches!(unframe::<Summary>(whole.slice(..length)), Err(Setback::Damaged(_))));
        }
        let newer = unframe::<Summary>([&[FORMAT + 1], &whole[1..]].concat().into());
        assert!(matches!(newer, Err(Setback::Damaged(reason)) if reason.contains("newer release")));
    }
}
