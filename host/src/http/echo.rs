//! Finding the secrets that a reply quotes, as servers do in their complaints and debugging pages.
//!
//! Encoders differ in which characters they escape, and how. So the reply is unescaped in each of
//! the usual ways and then searched, which takes linear time. This guards against accidents only: a
//! program that can have the server store or transform a secret can still read it.

use memchr::memmem::Finder;
use ozk_kernel::everyday::coding::{to_base64, to_base64_for_url};
use std::ops::Range;

/// The base64 of a secret with fewer bytes than this would turn up by chance, and spoil replies.
const SHORTEST_IN_BASE64: usize = 8;
/// An HTML reference such as `&#x10FFFF;` has at most this many bytes.
const LONGEST_REFERENCE: usize = 10;

/// Searches for the secrets of one request.
pub struct Echoes(Vec<Finder<'static>>);

#[derive(Clone, Copy)]
enum Escaping {
    Json,
    Url,
    Html,
}

/// What an escape stands for.
enum Unescaped {
    Byte(u8),
    Char(char),
}

impl Echoes {
    pub fn of<'s>(secrets: impl Iterator<Item = &'s str>) -> Echoes {
        let mut spellings: Vec<String> = secrets.flat_map(spellings).collect();
        spellings.sort();
        spellings.dedup();
        Echoes(spellings.iter().map(|spelling| Finder::new(spelling).into_owned()).collect())
    }

    /// Writes stars over each echo. All are found first, since one may be a part of another.
    pub fn mask(&self, text: &mut [u8]) {
        if self.0.is_empty() {
            return;
        }
        let mut is_echo = self.find(text);
        for escaping in [Escaping::Json, Escaping::Url, Escaping::Html] {
            if text.contains(&escaping.first_byte()) {
                self.find_escaped(text, escaping, &mut is_echo);
            }
        }
        for (byte, is_echo) in text.iter_mut().zip(is_echo) {
            if is_echo {
                *byte = b'*';
            }
        }
    }

    /// Tells for each byte whether it belongs to a secret.
    fn find(&self, text: &[u8]) -> Vec<bool> {
        let mut is_echo = vec![false; text.len()];
        for finder in &self.0 {
            for start in finder.find_iter(text) {
                is_echo[start..][..finder.needle().len()].fill(true);
            }
        }
        is_echo
    }

    fn find_escaped(&self, text: &[u8], escaping: Escaping, is_echo: &mut [bool]) {
        let mut unescaped = Vec::with_capacity(text.len());
        escaping.for_each_piece(text, |_, meaning| unescaped.extend(meaning));
        let found = self.find(&unescaped);
        if !found.contains(&true) {
            return;
        }
        let mut offset = 0;
        escaping.for_each_piece(text, |piece, meaning| {
            if found[offset] {
                is_echo[piece].fill(true);
            }
            offset += meaning.len();
        });
    }
}

/// The secret as it is, as a form has its spaces, and in base64.
fn spellings(secret: &str) -> Vec<String> {
    let mut spellings = vec![secret.to_owned(), secret.replace(' ', "+")];
    if secret.len() < SHORTEST_IN_BASE64 {
        return spellings;
    }
    // Base64 takes three bytes at a time, so the spelling depends on how many precede the secret.
    for preceding in 0..3 {
        let bytes = [&[0; 2][..preceding], secret.as_bytes()].concat();
        // Each digit has six bits. Those at the two ends also depend on the neighbouring bytes.
        let own_digits = (8 * preceding).div_ceil(6)..8 * bytes.len() / 6;
        for encoded in [to_base64(&bytes), to_base64_for_url(&bytes)] {
            spellings.push(encoded[own_digits.clone()].to_owned());
        }
    }
    spellings
}

impl Escaping {
    fn first_byte(self) -> u8 {
        match self {
            Escaping::Json => b'\\',
            Escaping::Url => b'%',
            Escaping::Html => b'&',
        }
    }

    /// Gives `visit` the place of each escape or plain byte, and the bytes that it stands for.
    fn for_each_piece(self, text: &[u8], mut visit: impl FnMut(Range<usize>, &[u8])) {
        let mut start = 0;
        while let Some(&byte) = text.get(start) {
            let (length, meaning) =
                self.escape_at(&text[start..]).unwrap_or((1, Unescaped::Byte(byte)));
            let piece = start..start + length;
            match meaning {
                Unescaped::Byte(byte) => visit(piece, &[byte]),
                Unescaped::Char(c) => visit(piece, c.encode_utf8(&mut [0; 4]).as_bytes()),
            }
            start += length;
        }
    }

    /// The length and the meaning of the escape with which the text starts, if it does.
    fn escape_at(self, text: &[u8]) -> Option<(usize, Unescaped)> {
        if text.first() != Some(&self.first_byte()) {
            return None;
        }
        match self {
            Escaping::Json => json_escape(text),
            Escaping::Url => Some((3, Unescaped::Byte(number(text.get(1..3)?, 16)? as u8))),
            Escaping::Html => html_reference(text),
        }
    }
}

fn number(digits: &[u8], radix: u32) -> Option<u32> {
    let digits = str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?;
    u32::from_str_radix(digits, radix).ok()
}

/// A secret has no control character but the tab, so the escapes of the others do not matter.
fn json_escape(text: &[u8]) -> Option<(usize, Unescaped)> {
    const UNIT_BYTES: usize = r"\u0000".len();
    match *text.get(1)? {
        b't' => Some((2, Unescaped::Byte(b'\t'))),
        byte @ (b'"' | b'\'' | b'\\' | b'/') => Some((2, Unescaped::Byte(byte))),
        _ => {
            let units = text.chunks_exact(UNIT_BYTES);
            let units =
                units.map_while(|unit| Some(number(unit.strip_prefix(br"\u")?, 16)? as u16));
            let c = char::decode_utf16(units).next()?.ok()?;
            Some((UNIT_BYTES * c.len_utf16(), Unescaped::Char(c)))
        }
    }
}

fn html_reference(text: &[u8]) -> Option<(usize, Unescaped)> {
    let end = text.iter().take(LONGEST_REFERENCE).position(|&byte| byte == b';')?;
    let c = match &text[1..end] {
        b"amp" => '&',
        b"apos" => '\'',
        b"gt" => '>',
        b"lt" => '<',
        b"quot" => '"',
        [b'#', b'x' | b'X', digits @ ..] => char::from_u32(number(digits, 16)?)?,
        [b'#', digits @ ..] => char::from_u32(number(digits, 10)?)?,
        _ => return None,
    };
    Some((end + 1, Unescaped::Char(c)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn masked(secrets: &[&str], text: &str) -> String {
        let mut bytes = text.as_bytes().to_vec();
        Echoes::of(secrets.iter().copied()).mask(&mut bytes);
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn an_echo_is_masked_whichever_of_its_characters_are_escaped() {
        for echo in [
            "k/+=\"& é😀",
            r#"k\/+=\"& é😀"#,
            r"k/\u002B\u003d\u0022\u0026 \u00e9\ud83d\ude00",
            "k%2F%2B%3D%22%26+%C3%A9%F0%9F%98%80",
            "k/%2b=%22%26%20%c3%a9%f0%9f%98%80",
            "k/+=&quot;&amp; é😀",
            "k&#x2F;&#43;&#X3d;&#034;&amp; &#233;&#x1F600;",
        ] {
            let around = |middle: &str| format!(r"\u00e9 %41 &lt;{middle}&gt; %4 \u00 &");
            let stars = "*".repeat(echo.len());
            assert_eq!(masked(&["k/+=\"& é😀"], &around(echo)), around(&stars), "{echo}");
        }
    }

    #[test]
    fn base64_is_masked_wherever_the_secret_starts_in_it() {
        let secret = "sk_???>>>~~~1234";
        for before in ["", "a", "ab", "Bearer "] {
            let whole = format!("{before}{secret}!");
            for encoded in [to_base64(whole.as_bytes()), to_base64_for_url(whole.as_bytes())] {
                let masked = masked(&[secret], &encoded.replace('/', r"\/"));
                let digits_left = masked.replace(['*', '='], "").len();
                assert!(6 * digits_left < 8 * (before.len() + 1) + 16, "{masked}");
            }
        }
        assert_eq!(masked(&["secret"], "c2VjcmV0"), "c2VjcmV0");
    }

    #[test]
    fn a_secret_within_another_leaves_nothing_of_the_longer() {
        assert_eq!(masked(&["abc", "x/abc/y"], "<x%2Fabc%2Fy>"), "<***********>");
    }

    #[test]
    fn other_text_stays_as_it_is() {
        let text = r"ab%63 \ud83d \u+123 %+1 &#; &#x110000; &#xD800; &abc &;\";
        assert_eq!(masked(&["abd"], text), text);
    }
}
