//! What users see of the `ozk` command: its output, its messages and its exit statuses.

mod check;
#[cfg(unix)]
mod checkpoint;
mod code_shares;
mod completions;
mod device;
mod dl;
mod folder;
mod growth;
mod images;
mod ini;
mod iota;
#[cfg(unix)]
mod links;
mod lua;
mod lua_limits;
mod lua_peer;
#[cfg(unix)]
mod pages;
mod released;
#[cfg(target_os = "linux")]
mod reopening;
mod repl;
mod reports;
#[cfg(target_os = "linux")]
mod resuming;
#[cfg(unix)]
mod sandbox;
mod scale;
mod schedule;

use std::fmt;
use std::io::Write;
use std::process::{Command, Output, Stdio};

/// What one command has left behind. It displays as a snapshot.
#[derive(Debug, PartialEq)]
struct Seen {
    status: Option<i32>,
    output: String,
    errors: String,
}

impl fmt::Display for Seen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "status: {}", self.status.map_or("a signal".into(), |code| code.to_string()))?;
        [("stdout", &self.output), ("stderr", &self.errors)]
            .iter()
            .filter(|(_, text)| !text.is_empty())
            .try_for_each(|(name, text)| write!(f, "--- {name}\n{text}"))
    }
}

impl From<Output> for Seen {
    fn from(ended: Output) -> Seen {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Seen { status: ended.status.code(), output: text(ended.stdout), errors: text(ended.stderr) }
    }
}

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ozk"));
    command.args(arguments.split_whitespace());
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Runs `ozk` in a fresh folder that holds `files`.
fn ozk(arguments: &str, files: &[(&str, &str)], input: &str) -> Seen {
    let folder = folder::Folder::with(files);
    let mut child = folder.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
    // A command may end without reading its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap().into()
}

fn run(source: &str, flags: &str) -> Seen {
    ozk(&format!("run main.oz {flags}"), &[("main.oz", source)], "")
}
