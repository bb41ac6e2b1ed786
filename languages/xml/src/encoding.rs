//! From the bytes of a document to its text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use xmlparser::{Token, Tokenizer};

/// As in a browser, the names of Latin-1 mean Windows' extension of it.
pub fn named(name: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label(name.as_bytes())
        .or_else(|| Encoding::for_label(name.replace(['-', '_'], "").as_bytes()))
        .filter(|encoding| [UTF_8, UTF_16LE, UTF_16BE, WINDOWS_1252].contains(encoding))
        .ok_or_else(|| format!("the encoding `{name:.40}` is not supported; use UTF-8"))
}

/// A byte-order mark decides, or else the `charset` that came with the document, or else its XML
/// declaration. Without any, it is read as a source file is.
pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<String, String> {
    let name = charset.map(String::from).or_else(|| declared(&String::from_utf8_lossy(bytes)));
    let Some(name) = name.filter(|_| Encoding::for_bom(bytes).is_none() && !bytes.is_ascii())
    else {
        return Ok(ozk_source::decode(bytes));
    };
    // XML in UTF-16 has a mark, so `output_encoding` rightly takes any other for UTF-8.
    let encoding = named(&name)?.output_encoding();
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(|text| ozk_source::with_line_feeds(&text))
        .ok_or_else(|| format!("it is not in {name}, as it claims to be"))
}

fn declared(text: &str) -> Option<String> {
    // The tokenizer wants a plain space after `<?xml`.
    let start = text.trim_start().split_inclusive('>').next()?.replace(['\n', '\t'], " ");
    match Tokenizer::from(&*start).next()? {
        Ok(Token::Declaration { encoding, .. }) => Some(encoding?.to_string()),
        _ => None,
    }
}
