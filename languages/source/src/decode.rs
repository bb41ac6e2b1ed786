//! From the bytes of a file to text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// The detector takes a top-level domain as a hint. This one makes Windows-1252 win unless the text
/// speaks against it.
const WESTERN: &[u8] = b"fr";

/// With fewer bytes beyond ASCII, a guess takes many a Latin-1 word for another alphabet's.
const LEAST_EVIDENCE: usize = 64;

/// Decodes a source file and ends its lines with `\n` alone. What is damaged becomes U+FFFD.
pub fn decode(bytes: &[u8]) -> String {
    with_line_feeds(&likely_encoding(bytes).decode(bytes).0)
}

/// Guesses the encoding of bytes that do not say what they are. Decoding lets a byte-order mark overrule this.
fn likely_encoding(bytes: &[u8]) -> &'static Encoding {
    // The detector would say the same, but it scores every other encoding first.
    if str::from_utf8(bytes).is_ok() {
        return UTF_8;
    }
    if bytes.iter().filter(|byte| !byte.is_ascii()).count() < LEAST_EVIDENCE {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(Some(WESTERN), Utf8Detection::Allow)
}

pub fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::decode;
    use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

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
    fn latin_1_is_read_as_itself_however_little_there_is_of_it() {
        let characters = ('\u{a0}'..='ÿ').chain("€‚„…†‡‰Š‹ŒŽ‘’“”•–—™š›œžŸ".chars());
        let alone = characters.flat_map(|c| [format!("{c}"), format!("a{c}b"), format!("{c}{c}")]);
        let words = "café Größe añejo São smørrebrød Þórður naïve «déjà» ¿qué? £5 ½ 20°C ação ÀÉÎÕÜ äöü \
                     àéîõü æøå ÆØÅ äöüß éèêë ñç ±×÷";
        let table: String = ('\u{a1}'..='ÿ').collect();
        let texts = alone.chain(words.split(' ').map(String::from)).chain([words.into(), table]);
        let sources = texts.map(|text| format!("{{Show \"{text}\"}}\n"));
        let misread: Vec<_> =
            sources.filter(|source| decode(&WINDOWS_1252.encode(source).0) != *source).collect();
        assert_eq!(misread, [""; 0]);
    }

    #[test]
    fn a_long_text_in_another_alphabet_is_recognised() {
        let source = "% Эта программа здоровается со всеми, кто её запускает, и больше ничего не делает.\n\
                      {Show 'Добрый день'}\n";
        assert_eq!(decode(&WINDOWS_1251.encode(source).0), source);
    }

    #[test]
    fn damage_becomes_the_replacement_character() {
        assert_eq!(decode(b"\xff\xfea\0\x00\xd8b\0"), "a\u{fffd}b");
        assert_eq!(decode(b"\xef\xbb\xbfa\xff"), "a\u{fffd}");
        assert_eq!(decode(b""), "");
    }
}
