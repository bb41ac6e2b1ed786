//! Bytes as text: base64, hex, and the percent signs of URLs.

use super::Malformed;
use base64::engine::general_purpose as engines;
use base64::{DecodeError, Engine};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};

/// Any coding here writes at most this many bytes for one.
pub const MOST_GROWTH: usize = 3;

/// All but what RFC 3986 calls unreserved, so that the result is safe in any part of a URL.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub fn to_base64(bytes: &[u8]) -> String {
    engines::STANDARD.encode(bytes)
}

pub fn to_base64_for_url(bytes: &[u8]) -> String {
    engines::URL_SAFE_NO_PAD.encode(bytes)
}

/// Takes either alphabet, with or without padding, and in lines or not.
pub fn from_base64(text: &[u8]) -> Result<Vec<u8>, Malformed> {
    let symbols: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let is_for_url = symbols.iter().any(|symbol| matches!(symbol, b'-' | b'_'));
    let engine = if is_for_url {
        engines::URL_SAFE_PAD_INDIFFERENT
    } else {
        engines::STANDARD_PAD_INDIFFERENT
    };
    engine.decode(symbols).map_err(|error| match error {
        DecodeError::InvalidByte(_, byte) => out_of_place(byte),
        _ => Malformed::because("it is cut short, or its end is damaged"),
    })
}

fn out_of_place(byte: u8) -> Malformed {
    if byte.is_ascii_graphic() {
        Malformed(format!("`{}` is out of place", char::from(byte)))
    } else {
        Malformed(format!("the byte {byte} is out of place"))
    }
}

pub fn to_hex(bytes: &[u8]) -> String {
    hex::encode(bytes)
}

pub fn from_hex(text: &[u8]) -> Result<Vec<u8>, Malformed> {
    hex::decode(text.trim_ascii()).map_err(|error| match error {
        hex::FromHexError::InvalidHexCharacter { c, .. } => out_of_place(c as u8),
        _ => Malformed::because("it has an odd number of digits"),
    })
}

pub fn to_url_part(bytes: &[u8]) -> String {
    percent_encode(bytes, ESCAPED).to_string()
}

/// A `%` without two hexadecimal digits stands for itself, as it does in browsers.
pub fn from_url_part(text: &[u8]) -> Result<String, Malformed> {
    String::from_utf8(percent_decode(text).collect())
        .map_err(|_| Malformed::because("the bytes that it stands for are not UTF-8"))
}
