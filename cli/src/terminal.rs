//! What the command itself says. Only what it was asked to list goes to standard output.

use crate::Status;
use std::io::{ErrorKind, IsTerminal, Write};

pub fn has_colour() -> bool {
    std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Unlike `eprintln!`, this does not panic if the stream is closed.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn print(text: &str) -> Result<Status, Status> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(crate::input::refuse(
            Status::Failed,
            format_args!("cannot write the output: {error}"),
        )),
        _ => Ok(Status::Finished),
    }
}
