//! `ozk secret`

use super::connection::{ApiRequest, succeeded, with_query};
use super::target::Target;
use super::{cell, date, print_list};
use crate::exit::Exit;
use crate::terminal::say;
use axum::http::Method;
use ozk_server::protocol::name_parser;
use std::io::{IsTerminal, Read};

/// More than a server takes, so that it is the server which says so.
const MOST_READ: u64 = 1 << 20;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Set a secret to the value on standard input, which no list of processes shows
    Set {
        #[arg(value_parser = name_parser("secret"))]
        name: String,
        /// A host that it may be sent to, as HOST or HOST:PORT. Give it once for each
        #[arg(long, value_name = "HOST", required = true, value_delimiter = ',')]
        host: Vec<String>,
        #[command(flatten)]
        target: Target,
    },
    /// List the secrets and their hosts. No command shows a value
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Remove a secret
    Remove {
        #[arg(value_parser = name_parser("secret"))]
        name: String,
        #[command(flatten)]
        target: Target,
    },
}

fn read_value() -> std::io::Result<String> {
    let input = std::io::stdin();
    let mut value = String::new();
    if input.is_terminal() {
        say("type or paste the value, and press Enter:");
        input.read_line(&mut value)?;
    } else {
        input.take(MOST_READ).read_to_string(&mut value)?;
    }
    Ok(value)
}

impl Command {
    pub fn run(self) -> Result<(), Exit> {
        match self {
            Command::Set { name, host, target } => {
                let value = read_value()
                    .map_err(|error| Exit::usage(format!("cannot read the value: {error}")))?;
                let hosts = host.iter().map(|host| ("host", Some(host.clone())));
                let path = with_query(&format!("/secrets/{name}"), hosts);
                let asked =
                    ApiRequest { body: value.as_bytes(), ..ApiRequest::new(Method::PUT, &path) };
                succeeded(target.connect()?.send(&asked)?)?;
                say(format_args!("{name} is set, for {}", host.join(", ")));
                Ok(())
            }
            Command::List { json, target } => {
                let secrets = target.connect()?.ask(Method::GET, "/secrets")?;
                print_list(&secrets, json, ["NAME", "HOSTS", "SET", ""], |secret| {
                    let is_usable = secret["is_usable"] == true;
                    let note = if is_usable { "" } else { "set under another token: set it again" };
                    [
                        cell(&secret["name"]),
                        cell(&secret["hosts"]),
                        date(&secret["set_ms"]),
                        note.into(),
                    ]
                })
            }
            Command::Remove { name, target } => {
                target.connect()?.ask(Method::DELETE, &format!("/secrets/{name}"))?;
                say(format_args!("{name} is removed"));
                Ok(())
            }
        }
    }
}
