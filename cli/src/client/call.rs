//! `ozk call`

use super::connection::{ApiRequest, succeeded};
use super::target::Target;
use super::{Retry, full_name, print};
use crate::exit::Exit;
use axum::http::Method;
use ozk_server::protocol::{Code, escaped, path_of};
use serde_json::value::RawValue;

pub const HELP: &str = "Examples:
  ozk call counter add 5
  ozk call cart/alice add tea
  ozk call shop order alice '{\"item\": \"tea\"}'
  ozk call shop order '[\"alice\", {\"item\": \"tea\"}]'

A lone array is the whole list of arguments, as over HTTP. To be sure of passing one list, write '[[1, 2]]'.";

#[derive(clap::Args)]
pub struct Arguments {
    /// The component, or NAME/KEY for an instance
    #[arg(value_parser = full_name)]
    name: String,
    /// The export's feature
    #[arg(value_name = "PROC")]
    procedure: String,
    /// Each is JSON, or else a string
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    arguments: Vec<String>,
    #[command(flatten)]
    retry: Retry,
    #[command(flatten)]
    target: Target,
}

fn as_json(word: &str) -> String {
    match serde_json::from_str::<&RawValue>(word) {
        Ok(json) => json.get().into(),
        Err(_) => serde_json::Value::from(word).to_string(),
    }
}

pub fn call(
    Arguments { name, procedure, arguments, retry, target }: Arguments,
) -> Result<(), Exit> {
    let server = target.connect()?;
    let path = format!("{}/call/{}", path_of(&name), escaped(&procedure));
    let send = |body: &str| {
        let key = retry.key.as_deref();
        let body = body.as_bytes();
        server.send(&ApiRequest { key, body, ..ApiRequest::new(Method::POST, &path) })
    };
    let arguments: Vec<String> = arguments.iter().map(|word| as_json(word)).collect();
    let each = format!("[{}]", arguments.join(","));
    let reply = match &arguments[..] {
        [lone] if lone.starts_with('[') => match send(lone)? {
            // That refusal had no effect, and the list may have been meant as one argument. If so,
            // an earlier try has left its key with that form.
            refusal
                if !refusal.is_success()
                    && matches!(
                        refusal.complaint().1,
                        Some(Code::WrongArity | Code::KeyReused)
                    ) =>
            {
                Some(send(&each)?).filter(|reply| reply.status != 400).unwrap_or(refusal)
            }
            reply => reply,
        },
        _ => send(&each)?,
    };
    print(String::from_utf8_lossy(&succeeded(reply)?.body))
}
