//! The commands that are clients of a server.

mod call;
mod connection;
mod deploy;
mod link;
mod show;
mod target;

use crate::exit::Exit;
use crate::terminal::say;
use axum::http::Method;
use connection::{ApiRequest, escaped, succeeded};
use ozk_server::protocol::name_parser;
use std::io::{ErrorKind, Write};
use target::Target;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a component on a server from a file, or upgrade it
    Deploy(Box<deploy::Arguments>),
    /// Call a component's procedure, and print its result as JSON
    #[command(after_help = call::HELP)]
    Call(call::Arguments),
    /// List a server's components
    List(show::ListArguments),
    /// Print what a component has printed, and what has happened to it
    Logs(show::LogsArguments),
    /// Move a running component to another node of its cluster
    Move {
        /// The component
        #[arg(value_parser = name_parser("component"))]
        name: String,
        /// The node's name
        #[arg(long, value_name = "NODE")]
        to: String,
        #[command(flatten)]
        target: Target,
    },
    /// Remove a component and its state, for good
    Remove {
        /// The component
        #[arg(value_parser = name_parser("component"))]
        name: String,
        #[command(flatten)]
        retry: Retry,
        #[command(flatten)]
        target: Target,
    },
}

#[derive(clap::Args)]
pub struct Retry {
    /// Makes a retry safe: a request with the same key gets the first reply, and has no second effect
    #[arg(long, visible_alias = "idempotency-key", value_name = "KEY")]
    key: Option<String>,
}

impl Command {
    pub fn run(self) -> Result<(), Exit> {
        match self {
            Command::Deploy(arguments) => deploy::deploy(*arguments),
            Command::Call(arguments) => call::call(arguments),
            Command::List(arguments) => show::list(arguments),
            Command::Logs(arguments) => show::logs(arguments),
            Command::Move { name, to, target } => {
                let path = format!("/components/{name}/move?to={}", escaped(&to));
                target.connect()?.ask(Method::POST, &path)?;
                say(format_args!("{name} is on {to}"));
                Ok(())
            }
            Command::Remove { name, retry, target } => {
                let (path, key) = (format!("/components/{name}"), retry.key.as_deref());
                let asked = ApiRequest { key, ..ApiRequest::new(Method::DELETE, &path) };
                succeeded(target.connect()?.send(&asked)?)?;
                say(format_args!("{name} is removed"));
                Ok(())
            }
        }
    }
}

/// A guest's text must not steer the terminal.
fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '\n' | '\t' => safe.push(letter),
            _ if letter.is_control() => safe.extend(letter.escape_default()),
            _ => safe.push(letter),
        }
    }
    safe
}

/// A reader that has gone, as `head` does, ends the command quietly.
fn print(line: impl std::fmt::Display) -> Result<(), Exit> {
    writeln!(std::io::stdout(), "{line}").map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Exit(0, String::new()),
        _ => Exit::failure(format!("cannot write the output: {error}")),
    })
}
