//! `ozk list` and `ozk logs`

use super::target::Target;
use super::{print, printable};
use crate::exit::Exit;
use axum::http::Method;
use bytesize::ByteSize;
use ozk_server::protocol::{Line, Source, name_parser};
use serde_json::Value;
use std::time::{Duration, UNIX_EPOCH};

const FOLLOW_INTERVAL: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct ListArguments {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct LogsArguments {
    /// The component
    #[arg(value_parser = name_parser("component"))]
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

fn row(component: &Value) -> [String; 9] {
    let text = |value: &Value| match value {
        Value::Null => "-".into(),
        Value::String(text) => printable(text),
        other => other.to_string(),
    };
    let usage = &component["usage"];
    let size = |bytes: &Value| {
        bytes.as_u64().map_or("-".into(), |n| ByteSize(n).display().si().to_string())
    };
    [
        text(&component["name"]),
        text(&component["version"]),
        text(&component["state"]),
        text(&component["node"]),
        text(&usage["calls"]),
        size(&usage["memory"]),
        size(&usage["image_bytes"]),
        text(&usage["failures"]),
        text(&usage["held_threads"]),
    ]
}

pub fn list(ListArguments { json, target }: ListArguments) -> Result<(), Exit> {
    let components = target.connect()?.ask(Method::GET, "/components")?;
    if json {
        return print(format_args!("{components:#}"));
    }
    let titles = ["NAME", "VERSION", "STATE", "NODE", "CALLS", "MEMORY", "IMAGE", "FAILED", "HELD"]
        .map(String::from);
    let components = components.as_array().into_iter().flatten();
    let rows: Vec<_> = std::iter::once(titles).chain(components.map(row)).collect();
    let widths: [usize; 9] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    rows.iter().try_for_each(|row| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        print(cells.collect::<String>().trim_end())
    })
}

pub fn logs(LogsArguments { name, follow, timestamps, target }: LogsArguments) -> Result<(), Exit> {
    let (server, mut after) = (target.connect()?, 0);
    loop {
        let lines = server.ask(Method::GET, &format!("/components/{name}/logs?after={after}"))?;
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
