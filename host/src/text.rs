//! The text of files and sockets, in the encoding that a request names.
//!
//! No decoder outlives a request. A character that is cut short stays as bytes, so a file's
//! position is all that an image needs to know.

use super::call::{Call, INVALID, refusal};
use encoding_rs::{DecoderResult, Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};
use ozk_kernel::prices;
use ozk_store::{Store, Value};
use std::io;

/// Linux's `EILSEQ`.
const NOT_TEXT: i32 = 84;
/// In bytes, in any encoding.
const LONGEST_CHARACTER: usize = 4;

/// The request's `encoding`, which is UTF-8 if it has none.
pub fn encoding_of(call: &Call) -> io::Result<&'static Encoding> {
    let Ok(name) = call.text("encoding") else { return Ok(UTF_8) };
    let named = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
    // ISO-2022-JP cannot be read from the middle.
    let known = named(&name).or_else(|| named(&name.replace(['-', '_'], "")));
    known.filter(|&encoding| encoding != ISO_2022_JP).ok_or_else(|| {
        let usual = "'utf-8', 'utf-16', 'windows-1252' and latin1";
        refusal(INVALID, format!("There is no encoding {name:.40}. The usual ones are {usual}"))
    })
}

pub struct Decoded {
    /// The bytes of the whole characters.
    pub used: usize,
    pub characters: usize,
    /// What follows those is not text.
    pub is_malformed: bool,
}

/// Adds at most `most` characters to `text`. One that is cut short is left, unless no more bytes
/// will come.
pub fn decode(
    encoding: &'static Encoding,
    bytes: &[u8],
    most: usize,
    is_at_end: bool,
    text: &mut String,
) -> Decoded {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let (mut fed, mut used, mut characters) = (0, 0, 0);
    // The last bytes go one at a time, which shows where the last character ends.
    let mut end = bytes.len().min(most).saturating_sub(LONGEST_CHARACTER).max(1);
    while fed < bytes.len() && characters < most {
        let (piece, before) = (&bytes[fed..end], text.len());
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(piece.len()).unwrap_or(0));
        let (result, read) = decoder.decode_to_string_without_replacement(piece, text, false);
        characters += text[before..].chars().count();
        if let DecoderResult::Malformed(length, beyond) = result {
            let used = (fed + read).saturating_sub(usize::from(length + beyond));
            return Decoded { used, characters, is_malformed: true };
        }
        if text.len() > before {
            used = end;
        }
        fed = end;
        end += 1;
    }
    Decoded { used, characters, is_malformed: is_at_end && used < bytes.len() && characters < most }
}

pub fn not_text(encoding: &'static Encoding, byte: u8, offset: u64) -> io::Error {
    let cause = format!("The byte {byte:#04X} at offset {offset} is not {} text", encoding.name());
    let remedy = "Give init the right encoding, as in encoding:'windows-1252', \
                  or take plain bytes with the flag binary or read(bytes:B)";
    refusal(NOT_TEXT, format!("{cause}. {remedy}"))
}

/// Serves `encode(text:T encoding:E)`. The encoding of a byte-order mark that was read goes first.
pub fn encode(
    call: &Call,
    marked: Option<&'static Encoding>,
    store: &mut Store,
) -> io::Result<Value> {
    let (encoding, text) = (marked.unwrap_or(encoding_of(call)?), call.text("text")?);
    let looked_up = if encoding.is_single_byte() || encoding.output_encoding() == UTF_8 {
        0
    } else {
        text.chars().filter(|character| !character.is_ascii()).count()
    };
    let fuel = prices::BYTES_ENCODED.of(text.len()) + prices::CHARACTERS_LOOKED_UP.of(looked_up);
    call.charge(fuel);
    if fuel > call.callers_means().0 {
        return Err(refusal(INVALID, "Encoding the text needs more fuel"));
    }
    if encoding == UTF_16LE || encoding == UTF_16BE {
        let order = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return Ok(store.byte_string(&text.encode_utf16().flat_map(order).collect::<Vec<_>>()));
    }
    let mut encoder = encoding.new_encoder();
    let room = encoder.max_buffer_length_from_utf8_without_replacement(text.len());
    let mut bytes = Vec::with_capacity(room.unwrap_or(0));
    match encoder.encode_from_utf8_to_vec_without_replacement(&text, &mut bytes, true).0 {
        encoding_rs::EncoderResult::Unmappable(character) => {
            let cause = format!("{} has no character {character:?}", encoding.name());
            Err(refusal(NOT_TEXT, format!("{cause}. Write the text in UTF-8, which has them all")))
        }
        _ => Ok(store.byte_string(&bytes)),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;
    use encoding_rs::{GB18030, SHIFT_JIS, UTF_8, UTF_16LE};

    #[test]
    fn the_text_does_not_depend_on_where_the_bytes_are_split_or_how_much_is_asked_for() {
        let (wide, narrow) = ("aé€🙂z🙂🙂漢字 and é", "a漢字ｶﾅz漢字かな");
        let samples = [
            (UTF_8, wide, wide.as_bytes().to_vec()),
            (UTF_16LE, wide, wide.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            (GB18030, wide, GB18030.encode(wide).0.into()),
            (SHIFT_JIS, narrow, SHIFT_JIS.encode(narrow).0.into()),
        ];
        for (encoding, expected, bytes) in samples {
            for (size, most) in (1..=bytes.len()).flat_map(|n| [(n, 1), (n, 7), (n, 99)]) {
                let (mut unread, mut text) = (Vec::new(), String::new());
                for piece in bytes.chunks(size) {
                    unread.extend(piece);
                    loop {
                        let decoded = decode(encoding, &unread, most, false, &mut text);
                        assert!(decoded.characters <= most && !decoded.is_malformed);
                        if unread.drain(..decoded.used).len() == 0 {
                            break;
                        }
                    }
                }
                assert_eq!(text, expected);
            }
        }
    }

    #[test]
    fn it_stops_before_what_is_not_text() {
        for (bytes, used) in [(&b"abcdefgh\xe9zzzzzzzz"[..], 8), (b"a\xe2\x82", 1), (b"\x80", 0)] {
            let decoded = decode(UTF_8, bytes, 99, true, &mut String::new());
            assert_eq!((decoded.used, decoded.is_malformed), (used, true));
        }
    }
}
