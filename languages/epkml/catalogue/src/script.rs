//! Signals from a file. A line is `MILLISECONDS KIND NAME`, and for `input` the text after that.

use ozk::Options;
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::Path;

const LARGEST_FILE: u64 = 16_000_000;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The paper has it as `clicked`.
    #[serde(alias = "clicked")]
    Click,
    Input,
    End,
    Play,
    Pause,
    Stop,
    Rewind,
    Forward,
}

#[derive(Clone, Serialize)]
struct Signal {
    time: i64,
    kind: Kind,
    name: String,
    text: String,
}

/// Signals from a file, in the order of time, and then of the file.
pub struct Script(Vec<Signal>);

impl Script {
    /// The name of the host function that it grants.
    pub const FUNCTION: &str = "signals";

    /// Reads a file whose lines are like `1500 click buy`. An error says which line is wrong.
    pub fn read(path: &Path) -> Result<Script, String> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
            .map_err(|error| error.to_string())?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(format!("it has more than {LARGEST_FILE} bytes"));
        }
        // It is read as the catalogue is, whose names it must match.
        let text = ozk_source::decode(&bytes);
        let lines = (1..).zip(text.lines().map(str::trim));
        let mut signals = lines
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
            .map(|(number, line)| signal(line).map_err(|fault| format!("line {number}: {fault}")))
            .collect::<Result<Vec<_>, _>>()?;
        signals.sort_by_key(|signal| signal.time);
        Ok(Script(signals))
    }

    /// Has the catalogues that these options start take its signals.
    pub fn grant(self, options: Options) -> Options {
        options.function(Script::FUNCTION, move |time| Ok(self.first_after(time)))
    }

    /// All the signals of the earliest time after this one.
    fn first_after(&self, time: i64) -> Vec<Signal> {
        let later = &self.0[self.0.partition_point(|signal| signal.time <= time)..];
        later.chunk_by(|a, b| a.time == b.time).next().unwrap_or_default().to_vec()
    }
}

/// The first word, and the rest.
fn word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn signal(line: &str) -> Result<Signal, String> {
    if line.contains([char::REPLACEMENT_CHARACTER, '\0']) {
        return Err("it has bytes that are not text; save it as UTF-8".into());
    }
    let (time, rest) = word(line);
    let (kind, rest) = word(rest);
    let (name, text) = word(rest);
    if name.is_empty() {
        return Err("expected a time, a signal and a name, as in `1500 click buy`".into());
    }
    let time = (time.parse().ok().filter(|&time: &i64| time >= 0))
        .ok_or_else(|| format!("`{time:.40}` is not a whole number of milliseconds"))?;
    let kind =
        Kind::deserialize(kind.to_lowercase().into_deserializer()).map_err(|_: value::Error| {
            format!("`{kind:.40}` is not click, input, end, play, pause, stop, rewind or forward")
        })?;
    if kind != Kind::Input && !text.is_empty() && !text.starts_with('#') {
        return Err(format!("`{text:.40}` follows the name, and only `input` takes a text"));
    }
    Ok(Signal { time, kind, name: name.into(), text: text.into() })
}
