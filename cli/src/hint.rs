//! The command that goes on with a run, written so that it can be pasted into a shell.

use bytesize::ByteSize;
use std::ffi::OsStr;
use std::fmt;
use std::path::Path;
use std::time::Duration;

const UNITS: [(&str, u64); 6] = [
    ("GB", bytesize::GB),
    ("MB", bytesize::MB),
    ("GiB", bytesize::GIB),
    ("MiB", bytesize::MIB),
    ("KB", bytesize::KB),
    ("KiB", bytesize::KIB),
];

/// The words are quoted already.
pub struct Hint(Vec<String>);

fn looks_like_a_flag(word: &OsStr) -> bool {
    word.as_encoded_bytes().starts_with(b"-") && word != "-"
}

/// Bytes that a terminal would not give back are left to `printf`. It cannot end with a newline,
/// which quotes can hold.
fn quoted(word: &OsStr) -> String {
    let by_printf = |bytes: &[u8]| {
        let octal: String = bytes.iter().map(|byte| format!("\\{byte:03o}")).collect();
        format!("\"$(printf '{octal}')\"")
    };
    let is_unprintable = |c: char| c.is_control() && c != '\n';
    let mut text = String::new();
    for chunk in word.as_encoded_bytes().utf8_chunks() {
        for piece in chunk.valid().split_inclusive(is_unprintable) {
            let plain = piece.trim_end_matches(is_unprintable);
            if !plain.is_empty() {
                text += &shlex::try_quote(plain).expect("only a zero byte cannot be quoted");
            }
            if plain.len() < piece.len() {
                text += &by_printf(&piece.as_bytes()[plain.len()..]);
            }
        }
        if !chunk.invalid().is_empty() {
            text += &by_printf(chunk.invalid());
        }
    }
    if text.is_empty() { "''".into() } else { text }
}

impl Hint {
    pub fn resume(image: &Path) -> Hint {
        let folder = if looks_like_a_flag(image.as_os_str()) { "./" } else { "" };
        Hint(vec![format!("ozk resume {folder}{}", quoted(image.as_os_str()))])
    }

    pub fn switch(&mut self, name: &str, is_on: bool) {
        if is_on {
            self.0.push(name.into());
        }
    }

    /// Adds the flag once for each value.
    pub fn flag(&mut self, name: &str, values: impl IntoIterator<Item = impl AsRef<OsStr>>) {
        for value in values {
            let joint = if looks_like_a_flag(value.as_ref()) { '=' } else { ' ' };
            self.0.push(format!("{name}{joint}{}", quoted(value.as_ref())));
        }
    }

    pub fn number(&mut self, name: &str, number: Option<impl ToString>) {
        self.flag(name, number.map(|number| number.to_string()));
    }

    /// The size is exact, where its usual display is rounded.
    pub fn size(&mut self, name: &str, size: Option<ByteSize>) {
        let exact = |ByteSize(bytes)| match UNITS.iter().find(|(_, unit)| bytes % unit == 0) {
            Some((suffix, unit)) => format!("{}{suffix}", bytes / unit),
            None => format!("{bytes}"),
        };
        self.flag(name, size.map(exact));
    }

    pub fn time(&mut self, name: &str, time: Option<Duration>) {
        let one_word = |time| humantime::format_duration(time).to_string().replace(' ', "");
        self.flag(name, time.map(one_word));
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(" "))
    }
}
