//! `ozk serve`: durable components over HTTP, on one node or several.
//!
//! A request goes from `http` to the `node`, which hands it to the component's `actor`, here or on
//! the node that owns it. The actor runs the component, and answers once its `storage` has the state
//! behind the answer. One node and a `cluster` differ only in that storage, and in the forwarding.
//!
//! No reply leaves before its commit. Of ozk, this crate uses only the public API and the default limits.
//!
//! | Word | Means |
//! | --- | --- |
//! | family | a keyed component, as its instances see it |
//! | edition | the count of a family's deploys, including those that change only settings |
//! | release | the source of one deploy |
//! | summary | the small stored record that a list shows |
//! | ledger | all that is stored with an image: unfinished calls, versions, the log |
//! | step | what one commit has changed in the image and the ledger |
//! | document | bytes that are stored beside the components, and read only when needed |
//! | ticket | an idempotency key, with a digest of the request that it came with |
//! | receipt | a stored reply, with its ticket |
//! | setback | why a node cannot answer now, as against an error that is the answer |
//! | room | the part of a node's memory that components share |

mod actor;
mod alarms;
mod backup;
mod cache;
mod cluster;
mod folder;
mod health;
mod http;
mod identity;
mod json;
mod log;
mod memory;
mod metrics;
mod names;
mod node;
mod overview;
mod places;
mod release;
mod reply;
mod request;
mod secrets;
mod serve;
mod settings;
mod shared;
mod storage;
mod survey;
mod tokens;
mod traffic;

pub use serve::{Arguments, serve};

/// What a client must agree on with a server.
pub mod protocol {
    pub use crate::START_PATIENCE;
    pub use crate::backup::{Contents, is_backup, verify as verify_backup};
    pub use crate::folder::{
        DEFAULT_ADDRESS, Folder, private_file, sync_parent, token_from_environment,
    };
    pub use crate::identity::{CHALLENGE, Identity, PROOF};
    pub use crate::log::{Line, Source};
    pub use crate::names::{check_full_name, escaped, key_of, name_parser, path_of};
    pub use crate::release::{Bundle, Content};
    pub use crate::reply::{Code, Reply};
    pub use crate::settings::{ComponentSettings, time};
    pub use crate::tokens::id_in;
}

use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// How long a port may refuse connections, since a script may only just have started its server.
pub const START_PATIENCE: Duration = Duration::from_secs(2);

/// Unlike `eprintln!`, this does not panic if the stream is closed.
fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Nothing here is left half changed under a lock, so a panic need not spread.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn milliseconds(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}

/// The calendar, in milliseconds since 1970.
fn now_ms() -> u64 {
    milliseconds(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
}

/// 128 bits that stand for these parts, in hexadecimal. Digests are stored, so this must not change.
fn digest(parts: &[&[u8]]) -> String {
    let mut hasher = blake3::Hasher::new();
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    hasher.finalize().to_hex()[..32].into()
}
