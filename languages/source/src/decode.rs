//! From the bytes of a file to text.

/// Decodes a source file and ends its lines with `\n` alone.
///
/// A byte-order mark selects UTF-8 or UTF-16. Without one the file is UTF-8 if it is valid as
/// such, and otherwise [`windows_1252`], in which every byte means something: decoding never fails.
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => String::from_utf8_lossy(rest).into_owned(),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) => windows_1252(bytes),
        },
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// Latin-1, with the characters that Windows has in place of its unused controls.
pub fn windows_1252(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let character = |&byte: &u8| match byte {
        0x80..0xA0 => FROM_0X80.chars().nth(usize::from(byte - 0x80)),
        _ => Some(char::from(byte)),
    };
    bytes.iter().filter_map(character).collect()
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (pairs, odd) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .chain(odd.iter().map(|_| char::REPLACEMENT_CHARACTER))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "é\nß";
        let units = || "\u{feff}é\r\nß".encode_utf16();
        assert_eq!(decode(text.as_bytes()), text);
        assert_eq!(decode("\u{feff}é\nß".as_bytes()), text);
        assert_eq!(decode(b"\xe9\r\xdf"), text);
        assert_eq!(decode(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), text);
        assert_eq!(decode(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>()), text);
    }

    #[test]
    fn windows_has_its_own_characters_among_latin_1() {
        assert_eq!(decode(b"\x7f\x80\x81\x93\xe9\x94\x9f\xa0"), "\x7f€\u{81}“é”Ÿ\u{a0}");
    }

    #[test]
    fn damage_becomes_the_replacement_character() {
        assert_eq!(decode(b"\xff\xfea\0\x00\xd8b"), "a\u{fffd}\u{fffd}");
        assert_eq!(decode(b"\xef\xbb\xbfa\xff"), "a\u{fffd}");
        assert_eq!(decode(b""), "");
    }
}
