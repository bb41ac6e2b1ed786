//! How `ozk serve` and its clients end.

use crate::terminal::say;
use std::process::ExitCode;

/// A command's exit status, and what it says.
pub struct Exit(pub u8, pub String);

impl Exit {
    pub fn failure(message: impl ToString) -> Exit {
        Exit(1, message.to_string())
    }

    pub fn usage(message: impl ToString) -> Exit {
        Exit(2, message.to_string())
    }
}

/// Says what went wrong, if anything did.
pub fn conclude(outcome: Result<(), Exit>) -> ExitCode {
    let Err(Exit(status, message)) = outcome else { return ExitCode::SUCCESS };
    let prefix = if message.starts_with("error") { "" } else { "error: " };
    if status != 0 {
        say(format_args!("{prefix}{}", message.trim_end()));
    }
    ExitCode::from(status)
}
