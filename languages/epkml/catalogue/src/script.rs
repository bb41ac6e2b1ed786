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
        let text = decode(&bytes)?.replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\n', '\r']).map(str::trim));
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

/// In the encodings of a catalogue, whose names it must match.
fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let damaged = "its UTF-16 is damaged";
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, []) = bytes.as_chunks() else { return Err(damaged) };
        char::decode_utf16(pairs.iter().copied().map(unit)).map(|c| c.or(Err(damaged))).collect()
    };
    match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Ok(text.into()),
            Err(_) if rest.iter().any(|byte| (0x80..0xA0).contains(byte)) => {
                Err("it is in neither UTF-8 nor Latin-1; save it as UTF-8")
            }
            Err(_) => Ok(rest.iter().copied().map(char::from).collect()),
        },
    }
}

/// The first word, and the rest.
fn word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn signal(line: &str) -> Result<Signal, String> {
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
