//! What the command itself says, all of it on standard error.

use std::io::{IsTerminal, Write};

pub fn has_colour() -> bool {
    std::io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Unlike `eprintln!`, this does not panic if the stream is closed.
pub fn say(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}
