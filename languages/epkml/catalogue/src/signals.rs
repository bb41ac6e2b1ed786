//! Signals from a file. A line is `MILLISECONDS KIND NAME`, and for `input` the text after that.

use ozk::{HostError, Options};
use serde::de::{IntoDeserializer, value};
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::Path;

/// A file of signals may have this many bytes.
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

/// The signals of a file, which stand in for a visitor's clicks and typing.
///
/// They are taken in the order of their times, and then of their lines. A signal that has no effect
/// is noted on standard error.
pub struct Signals(Vec<Signal>);

impl Signals {
    /// The name of the host function that [`Signals::grant`] adds.
    pub const FUNCTION: &str = "signals";

    /// Reads a file whose lines are like `1500 click buy`. An error says which line is wrong.
    ///
    /// A `#` starts a comment, except in the text of an `input`. The file may have 16 MB.
    pub fn read(path: impl AsRef<Path>) -> Result<Signals, HostError> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(format!("it has more than {LARGEST_FILE} bytes").into());
        }
        // The file is decoded as the catalogue's source is, since their names must match.
        let text = ozk_source::decode(&bytes);
        let mut signals = Vec::new();
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if !line.is_empty() && !line.starts_with('#') {
                signals.push(signal(line).map_err(|fault| format!("line {number}: {fault}"))?);
            }
        }
        signals.sort_by_key(|signal| signal.time);
        Ok(Signals(signals))
    }

    /// Gives these signals to the catalogues that the options start.
    pub fn grant(self, options: Options) -> Options {
        options.function(Signals::FUNCTION, move |time| Ok(self.first_after(time)))
    }

    /// Returns all the signals of the earliest time after this one.
    fn first_after(&self, time: i64) -> Vec<Signal> {
        let later = &self.0[self.0.partition_point(|signal| signal.time <= time)..];
        later.chunk_by(|a, b| a.time == b.time).next().unwrap_or_default().to_vec()
    }
}

/// Returns the first word, and the rest of the text.
fn split_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn signal(line: &str) -> Result<Signal, String> {
    if line.contains([char::REPLACEMENT_CHARACTER, '\0']) {
        return Err("it has bytes that are not text; save it as UTF-8".into());
    }
    let (time, rest) = split_word(line);
    let (kind, rest) = split_word(rest);
    let (name, text) = split_word(rest);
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
