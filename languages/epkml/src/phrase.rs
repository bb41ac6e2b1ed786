//! Text with `$references$` and `&entities;` in it.
//!
//! The entities are the numeric ones, XML's five, HTML's names for Latin-1, dashes and quotes, and
//! `&euro;`, `&trade;`, `&bull;`, `&hellip;` and `&dollar;`. Any other stays as it is written.

use ozk_source::Span;

use crate::markup::Written;

/// No entity is longer, which bounds the search for its `;`.
const LONGEST_ENTITY: usize = 10;

/// HTML's names for the characters from U+00A0 to U+00FF.
const LATIN_1: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy \
    reg macr deg plusmn sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 \
    frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml \
    Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave \
    Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil \
    egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml \
    divide oslash ugrave uacute ucirc uuml yacute thorn yuml";

const OTHER_ENTITIES: [(&str, char); 18] = [
    ("amp", '&'),
    ("lt", '<'),
    ("gt", '>'),
    ("quot", '"'),
    ("apos", '\''),
    ("dollar", '$'),
    ("trade", '™'),
    ("euro", '€'),
    ("ndash", '–'),
    ("mdash", '—'),
    ("hellip", '…'),
    ("bull", '•'),
    ("lsquo", '‘'),
    ("rsquo", '’'),
    ("sbquo", '‚'),
    ("ldquo", '“'),
    ("rdquo", '”'),
    ("bdquo", '„'),
];

#[derive(Debug, PartialEq)]
pub enum Piece {
    Text(String),
    Reference(Reference),
}

/// `$path$` or `$path[row]$`. The path is a name, or a name, a dot and a field.
#[derive(Debug, PartialEq, Clone)]
pub struct Reference {
    pub path: String,
    pub row: Option<usize>,
    pub span: Span,
}

/// No two texts are next to each other, and none is empty. A `$` or `&` that starts nothing is itself.
pub fn pieces(written: &Written) -> Vec<Piece> {
    let (mut pieces, mut text, mut rest) = (Vec::new(), String::new(), &*written.text);
    while let Some(at) = rest.find(['$', '&']).filter(|_| !written.is_verbatim) {
        text += &rest[..at];
        rest = &rest[at..];
        let length = if let Some((path, row, length)) = reference(rest) {
            let start = written.span.start as usize + written.text.len() - rest.len();
            let span = Span::new(written.span.file, start..start + length);
            if !text.is_empty() {
                pieces.push(Piece::Text(std::mem::take(&mut text)));
            }
            pieces.push(Piece::Reference(Reference { path: path.to_owned(), row, span }));
            length
        } else {
            let (character, length) = escape(rest);
            text.push(character);
            length
        };
        rest = &rest[length..];
    }
    text += rest;
    if !text.is_empty() {
        pieces.push(Piece::Text(text));
    }
    pieces
}

/// The text, if it has no references.
pub fn constant(written: &Written) -> Option<String> {
    let mut pieces = pieces(written).into_iter();
    match (pieces.next(), pieces.next()) {
        (None, _) => Some(String::new()),
        (Some(Piece::Text(text)), None) => Some(text),
        _ => None,
    }
}

/// Reads a reference at the start of the text. Returns its path, its row and its length in bytes.
fn reference(text: &str) -> Option<(&str, Option<usize>, usize)> {
    let inner = text.strip_prefix('$')?;
    if !inner.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return None;
    }
    let end = inner.find(|c: char| !(c.is_alphanumeric() || matches!(c, '-' | '_' | '.')))?;
    let (path, mut rest, mut row) = (&inner[..end], &inner[end..], None);
    if let Some(index) = rest.strip_prefix('[') {
        let end = index.find(|c: char| !c.is_ascii_digit())?;
        row = Some(index[..end].parse().ok()?);
        rest = index[end..].strip_prefix(']')?;
    }
    Some((path, row, text.len() - rest.strip_prefix('$')?.len()))
}

/// The character that the text starts with, and how many bytes write it.
fn escape(text: &str) -> (char, usize) {
    let Some(rest) = text.strip_prefix('&') else {
        return ('$', if text.starts_with("$$") { 2 } else { 1 });
    };
    let end = rest.bytes().take(LONGEST_ENTITY).position(|byte| byte == b';');
    end.and_then(|end| Some((entity(&rest[..end])?, end + 2))).unwrap_or(('&', 1))
}

fn entity(name: &str) -> Option<char> {
    let Some(number) = name.strip_prefix('#') else {
        let mut known = LATIN_1.split(' ').zip('\u{a0}'..).chain(OTHER_ENTITIES);
        return known.find(|(known, _)| *known == name).map(|(_, character)| character);
    };
    let code = match number.strip_prefix(['x', 'X']) {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => number.parse(),
    };
    char::from_u32(code.ok()?).filter(|&character| character != '\0')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        let written = Written { text: text.into(), span: Span::default(), is_verbatim: false };
        let show = |piece| match piece {
            Piece::Text(text) => text,
            Piece::Reference(Reference { path, row, span }) => {
                format!("{{{path} {row:?} {:?}}}", span.range())
            }
        };
        pieces(&written).into_iter().map(show).collect()
    }

    #[test]
    fn references_are_found_and_prices_are_not() {
        assert_eq!(read("é $a$$r.b[12]$!"), "é {a None 3..6}{r.b Some(12) 6..15}!");
        assert_eq!(read("$5 or $6, $a b$, $a[x]$ $"), "$5 or $6, $a b$, $a[x]$ $");
        assert_eq!(read("$$a$$ &dollar;a$ &#36;a$"), "$a$ $a$ $a$");
    }

    #[test]
    fn only_known_entities_are_replaced() {
        assert_eq!(read("&lt;&amp;lt;&#x41;&#66;&Auml;&nbsp;"), "<&lt;ABÄ\u{a0}");
        assert_eq!(read("&sect;&frac12;&Eacute;&ecirc;&yuml;&euro;&rsquo;"), "§½Éêÿ€’");
        assert_eq!(read("R&D; &é; &#0; &#xD800; &;"), "R&D; &é; &#0; &#xD800; &;");
    }
}
