//! `ozk serve`: durable components over HTTP, on one node or several, and its client commands.
//!
//! A request goes from `http` to the `node`, which hands it to the component's `actor`, here or on
//! the node that owns it. The actor runs the component, and answers once its `storage` has the state
//! behind the answer. One node and a `cluster` differ only in that storage, and in the forwarding.

mod actor;
mod alarms;
mod client;
mod cluster;
mod folder;
mod http;
mod identity;
mod json;
mod log;
mod memory;
mod metrics;
mod node;
mod reply;
mod request;
mod serve;
mod settings;
mod storage;

use std::io::Write;
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// How long a port may refuse connections, since the line before may only just have started its server.
const START_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Subcommand)]
pub enum Command {
    /// Keep components running and on disk, and serve calls to them over HTTP
    Serve(serve::Arguments),
    #[command(flatten)]
    Client(client::Command),
}

impl Command {
    pub fn run(self) -> ExitCode {
        let outcome = match self {
            Command::Serve(arguments) => serve::serve(arguments),
            Command::Client(command) => command.run(),
        };
        outcome.map_or_else(
            |Exit(status, message)| {
                let prefix = if message.starts_with("error") { "" } else { "error: " };
                if status != 0 {
                    say(format_args!("{prefix}{}", message.trim_end()));
                }
                ExitCode::from(status)
            },
            |()| ExitCode::SUCCESS,
        )
    }
}

/// A command's exit status, and what it says.
struct Exit(u8, String);

impl Exit {
    fn failure(message: impl ToString) -> Exit {
        Exit(1, message.to_string())
    }

    fn usage(message: impl ToString) -> Exit {
        Exit(2, message.to_string())
    }
}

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
