//! From the bytes of a document to its text.

use xmlparser::{Token, Tokenizer};

/// The encodings that [`ozk_source::decode`] tells apart.
#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf16,
    /// As in a browser, this name means Windows' extension of it too.
    Latin1,
}

impl Encoding {
    pub fn named(name: &str) -> Result<Encoding, String> {
        match &*name.replace(['-', '_'], "").to_ascii_lowercase() {
            "utf8" => Ok(Encoding::Utf8),
            "utf16" | "utf16le" | "utf16be" => Ok(Encoding::Utf16),
            "iso88591" | "latin1" | "windows1252" | "cp1252" => Ok(Encoding::Latin1),
            _ => Err(format!("the encoding `{name:.40}` is not supported; use UTF-8")),
        }
    }
}

/// A byte-order mark decides, or else the `charset` that came with the document, or else its XML
/// declaration. Without any, it is read as a source file is.
pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<String, String> {
    let guess = ozk_source::decode(bytes);
    let has_mark = matches!(bytes, [0xEF, 0xBB, 0xBF, ..] | [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    let name = charset.map(String::from).or_else(|| declared(&guess));
    let Some(name) = name.filter(|_| !has_mark && !bytes.is_ascii()) else { return Ok(guess) };
    match Encoding::named(&name)? {
        Encoding::Utf8 if str::from_utf8(bytes).is_ok() => Ok(guess),
        // The second decoding is for the ends of its lines.
        Encoding::Latin1 => Ok(ozk_source::decode(ozk_source::windows_1252(bytes).as_bytes())),
        Encoding::Utf8 | Encoding::Utf16 => Err(format!("it is not in {name}, as it claims to be")),
    }
}

fn declared(text: &str) -> Option<String> {
    // The tokenizer wants a plain space after `<?xml`.
    let start = text.trim_start().split_inclusive('>').next()?.replace(['\n', '\t'], " ");
    match Tokenizer::from(&*start).next()? {
        Ok(Token::Declaration { encoding, .. }) => Some(encoding?.to_string()),
        _ => None,
    }
}
