//! The commands that are clients of a server.
//!
//! Of the server's crate they use only `protocol`, which has what both sides must agree on.

mod backup;
mod call;
mod connection;
mod deploy;
mod link;
mod releases;
mod secrets;
mod show;
mod target;
mod tls;
mod tokens;

use crate::exit::Exit;
use crate::terminal::say;
use axum::http::Method;
use connection::{ApiRequest, succeeded};
use ozk_server::protocol::{check_full_name, escaped, path_of};
use serde_json::Value;
use std::io::{ErrorKind, Write};
use target::Target;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a component on a server from a file, or upgrade it
    Deploy(Box<deploy::Arguments>),
    /// Call a component's procedure, and print its result as JSON
    #[command(after_help = call::HELP)]
    Call(call::Arguments),
    /// List a server's components, or the instances of one
    List(show::ListArguments),
    /// Print what a component has printed, and what has happened to it
    Logs(show::LogsArguments),
    /// Move a running component to another node of its cluster
    Move {
        /// The component, or NAME/KEY for an instance
        #[arg(value_parser = full_name)]
        name: String,
        /// The node's name
        #[arg(long, value_name = "NODE")]
        to: String,
        #[command(flatten)]
        target: Target,
    },
    /// Remove a component or an instance, and its state, for good
    Remove {
        /// The component, or NAME/KEY for an instance
        #[arg(value_parser = full_name)]
        name: String,
        #[command(flatten)]
        retry: Retry,
        #[command(flatten)]
        target: Target,
    },
    /// Give a component its former code again, or its former state too
    Rollback(releases::RollbackArguments),
    /// Fetch the source that a component runs
    Source(releases::SourceArguments),
    /// Copy all that a running server has into a file, which `ozk serve --restore` starts from
    Backup(backup::Arguments),
    /// Make, list and revoke tokens that may only call or only read
    #[command(subcommand)]
    Token(tokens::Command),
    /// Set, list and remove the secrets that components name in their HTTP requests
    #[command(subcommand)]
    Secret(secrets::Command),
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
            Command::Rollback(arguments) => releases::roll_back(arguments),
            Command::Source(arguments) => releases::source(arguments),
            Command::Backup(arguments) => backup::back_up(arguments),
            Command::Token(command) => command.run(),
            Command::Secret(command) => command.run(),
            Command::Move { name, to, target } => {
                let path = format!("{}/move?to={}", path_of(&name), escaped(&to));
                target.connect()?.ask(Method::POST, &path)?;
                say(format_args!("{name} is on {to}"));
                Ok(())
            }
            Command::Remove { name, retry, target } => {
                let path = path_of(&name);
                let key = retry.key.as_deref();
                let asked = ApiRequest { key, ..ApiRequest::new(Method::DELETE, &path) };
                succeeded(target.connect()?.send(&asked)?)?;
                say(format_args!("{name} is removed"));
                Ok(())
            }
        }
    }
}

fn full_name(name: &str) -> Result<String, String> {
    check_full_name(name).map(|()| name.into())
}

/// A value as a table shows it.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

fn date(time_ms: &Value) -> String {
    let time =
        std::time::UNIX_EPOCH + std::time::Duration::from_millis(time_ms.as_u64().unwrap_or(0));
    humantime::format_rfc3339_seconds(time).to_string()
}

/// Prints a JSON array as it is, or else as a table with a row for each item.
fn print_list<const N: usize>(
    items: &Value,
    as_json: bool,
    titles: [&str; N],
    row: impl Fn(&Value) -> [String; N],
) -> Result<(), Exit> {
    if as_json {
        return print(format_args!("{items:#}"));
    }
    let items = items.as_array().into_iter().flatten();
    let rows: Vec<_> = std::iter::once(titles.map(String::from)).chain(items.map(row)).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    rows.iter().try_for_each(|row| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        print(cells.collect::<String>().trim_end())
    })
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

fn print(line: impl std::fmt::Display) -> Result<(), Exit> {
    writeln!(std::io::stdout(), "{line}").map_err(unwritten)
}

/// A reader that has gone, as `head` does, ends the command quietly.
fn unwritten(error: std::io::Error) -> Exit {
    match error.kind() {
        ErrorKind::BrokenPipe => Exit(0, String::new()),
        _ => Exit::failure(format!("cannot write the output: {error}")),
    }
}
