//! `ozk token`

use super::connection::with_query;
use super::target::Target;
use super::{cell, date, print, print_list};
use crate::exit::Exit;
use crate::terminal::say;
use axum::http::Method;
use ozk_server::protocol::{escaped, id_in};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a token, and print it. The server keeps only its hash
    #[command(group(clap::ArgGroup::new("rights").args(["call", "read"]).multiple(true).required(true)))]
    Create {
        /// Let it call these components and their instances, as in `shop`, `shop-*` or `cart/alice`.
        /// Give it once for each
        #[arg(long, value_name = "PATTERN")]
        call: Vec<String>,
        /// Let it list and describe these, and read their logs
        #[arg(long, value_name = "PATTERN")]
        read: Vec<String>,
        /// A name to list and revoke it by
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// List the tokens, and what each may do
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        target: Target,
    },
    /// Make a token worthless, on every node
    Revoke {
        /// Its id, its name, or the token itself
        token: String,
        #[command(flatten)]
        target: Target,
    },
}

impl Command {
    pub fn run(self) -> Result<(), Exit> {
        match self {
            Command::Create { call, read, name, target } => {
                let call = call.into_iter().map(|pattern| ("call", Some(pattern)));
                let read = read.into_iter().map(|pattern| ("read", Some(pattern)));
                let path = with_query("/tokens", call.chain(read).chain([("name", name)]));
                print(cell(&target.connect()?.ask(Method::POST, &path)?["token"]))
            }
            Command::List { json, target } => {
                let tokens = target.connect()?.ask(Method::GET, "/tokens")?;
                print_list(&tokens, json, ["ID", "NAME", "CALL", "READ", "CREATED"], |token| {
                    let [id, name, call, read] =
                        ["id", "name", "call", "read"].map(|field| cell(&token[field]));
                    [id, name, call, read, date(&token["created_ms"])]
                })
            }
            Command::Revoke { token, target } => {
                // A proxy may log a path, so the secret part stays here.
                let path = format!("/tokens/{}", escaped(id_in(&token).unwrap_or(&token)));
                let revoked = target.connect()?.ask(Method::DELETE, &path)?;
                say(format_args!("the token {} is revoked", cell(&revoked["id"])));
                Ok(())
            }
        }
    }
}
