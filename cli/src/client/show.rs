//! `ozk list` and `ozk logs`

use super::connection::with_query;
use super::target::Target;
use super::{cell, full_name, print, print_list, printable};
use crate::exit::Exit;
use axum::http::Method;
use bytesize::ByteSize;
use ozk_server::protocol::{Line, Source, name_parser, path_of};
use serde_json::Value;
use std::time::{Duration, UNIX_EPOCH};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(500);
const INSTANCES_AT_ONCE: usize = 10_000;

#[derive(clap::Args)]
pub struct ListArguments {
    /// List the instances of this keyed component
    #[arg(value_parser = name_parser("component"))]
    name: Option<String>,
    /// List only those that are failing
    #[arg(long)]
    failing: bool,
    /// List only those with this text in their name, or an instance's key
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct LogsArguments {
    /// The component, or NAME/KEY for an instance
    #[arg(value_parser = full_name)]
    name: String,
    /// Go on printing new lines
    #[arg(long, short)]
    follow: bool,
    /// Put the time before each line
    #[arg(long, short)]
    timestamps: bool,
    #[command(flatten)]
    target: Target,
}

const TITLES: [&str; 11] = [
    "NAME",
    "VERSION",
    "STATE",
    "NODE",
    "CALLS",
    "MEMORY",
    "IMAGE",
    "FAILED",
    "HELD",
    "INSTANCES",
    "WHY",
];

fn row(component: &Value) -> [String; TITLES.len()] {
    let usage = &component["usage"];
    let size = |bytes: &Value| {
        bytes.as_u64().map_or("-".into(), |n| ByteSize(n).display().si().to_string())
    };
    [
        cell(&component["name"]),
        cell(&component["version"]),
        cell(&component["state"]),
        cell(&component["node"]),
        cell(&usage["calls"]),
        size(&usage["memory"]),
        size(&usage["image_bytes"]),
        cell(&usage["failures"]),
        cell(&usage["held_threads"]),
        cell(&component["instances"]["count"]),
        cell(&component["why"]),
    ]
}

pub fn list(
    ListArguments { name, failing, search, json, target }: ListArguments,
) -> Result<(), Exit> {
    let server = target.connect()?;
    let mut all = Vec::<Value>::new();
    let path =
        name.as_ref().map_or("/components".into(), |name| format!("/components/{name}/instances"));
    let limit = name.map(|_| INSTANCES_AT_ONCE);
    loop {
        let parameters = [
            ("state", failing.then(|| "failing".into())),
            ("search", search.clone()),
            ("limit", limit.map(|limit| limit.to_string())),
            ("after", all.last().and_then(|last| Some(last["name"].as_str()?.into()))),
        ];
        let page = server.ask(Method::GET, &with_query(&path, parameters))?;
        let page: Vec<Value> = serde_json::from_value(page).map_err(Exit::failure)?;
        let is_last = Some(page.len()) != limit;
        all.extend(page);
        if is_last {
            return print_list(&all.into(), json, TITLES, row);
        }
    }
}

pub fn logs(LogsArguments { name, follow, timestamps, target }: LogsArguments) -> Result<(), Exit> {
    let server = target.connect()?;
    let mut after = 0;
    loop {
        let lines = server.ask(Method::GET, &format!("{}/logs?after={after}", path_of(&name)))?;
        let lines: Vec<Line> = serde_json::from_value(lines).map_err(Exit::failure)?;
        for Line { number, time_ms, from, text } in lines {
            let time =
                humantime::format_rfc3339_millis(UNIX_EPOCH + Duration::from_millis(time_ms));
            let time = if timestamps { format!("{time} ") } else { String::new() };
            let mark = if from == Source::Server { "[ozk] " } else { "" };
            print(format_args!("{time}{mark}{}", printable(&text)))?;
            after = number;
        }
        if !follow {
            return Ok(());
        }
        std::thread::sleep(FOLLOW_INTERVAL);
    }
}
