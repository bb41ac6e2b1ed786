//! A pattern as a row of items.
//!
//! It has no alternatives, so the text alone says which capture each bracket belongs to.

use super::sets::ByteSet;
use smallvec::SmallVec;
use std::fmt;

const MOST_CAPTURES: u8 = u32::BITS as u8;

#[derive(Clone, Copy)]
pub enum Item {
    One(ByteSet),
    /// `?`
    Optional(ByteSet),
    /// `*`, and what follows the first byte of a `+`.
    Most(ByteSet),
    /// `-`
    Fewest(ByteSet),
    /// These three have the number of a capture, from 0.
    Open(u8),
    Close(u8),
    Again(u8),
    Balanced(u8, u8),
    Frontier(ByteSet),
    End,
    /// It is an error only if a match gets this far.
    Flawed(Flaw),
}

#[derive(Clone, Copy)]
pub enum Flaw {
    Stated(&'static str),
    /// The number as it is written, from 1.
    NoSuchCapture(u8),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Flaw::Stated(message) => f.write_str(message),
            Flaw::NoSuchCapture(number) => write!(f, "invalid capture index %{number}"),
        }
    }
}

#[derive(Default)]
pub struct Pattern {
    pub items: SmallVec<[Item; 12]>,
    pub is_anchored: bool,
    pub captures: u8,
    /// A bit for each capture that is `()`.
    pub positions: u32,
    /// A bit for each capture that is not closed.
    pub unfinished: u32,
}

impl Pattern {
    /// An empty pattern becomes that of the text. A `^` is a plain byte unless it `may_anchor`.
    #[inline]
    pub fn read(&mut self, text: &[u8], may_anchor: bool) {
        self.is_anchored = may_anchor && text.starts_with(b"^");
        let mut rest = &text[usize::from(self.is_anchored)..];
        while !rest.is_empty() {
            match self.read_item(rest) {
                Ok(after) => rest = after,
                Err(flaw) => return self.items.push(Item::Flawed(flaw)),
            }
        }
    }

    #[inline]
    fn read_item<'t>(&mut self, text: &'t [u8]) -> Result<&'t [u8], Flaw> {
        let (item, rest) = match *text {
            [b'(', b')', ref rest @ ..] => {
                let capture = self.new_capture()?;
                self.positions |= 1 << capture;
                (Item::Open(capture), rest)
            }
            [b'(', ref rest @ ..] => {
                let capture = self.new_capture()?;
                self.unfinished |= 1 << capture;
                (Item::Open(capture), rest)
            }
            [b')', ref rest @ ..] => {
                let innermost = self.unfinished.checked_ilog2();
                let capture = innermost.ok_or(Flaw::Stated("invalid pattern capture"))?;
                self.unfinished &= !(1 << capture);
                (Item::Close(capture as u8), rest)
            }
            [b'$'] => (Item::End, &[][..]),
            [b'%', b'b', opener, closer, ref rest @ ..] => (Item::Balanced(opener, closer), rest),
            [b'%', b'b', ..] => {
                return Err(Flaw::Stated("malformed pattern (missing arguments to '%b')"));
            }
            [b'%', b'f', b'[', ..] => {
                let (set, rest) = read_set(&text[2..])?;
                (Item::Frontier(set), rest)
            }
            [b'%', b'f', ..] => return Err(Flaw::Stated("missing '[' after '%f' in pattern")),
            [b'%', digit @ b'0'..=b'9', ref rest @ ..] => {
                let number = digit - b'0';
                let is_closed =
                    |&capture: &u8| capture < self.captures && self.unfinished >> capture & 1 == 0;
                let capture = number.checked_sub(1).filter(is_closed);
                (Item::Again(capture.ok_or(Flaw::NoSuchCapture(number))?), rest)
            }
            _ => match read_set(text)? {
                (set, [b'?', rest @ ..]) => (Item::Optional(set), rest),
                (set, [b'*', rest @ ..]) => (Item::Most(set), rest),
                (set, [b'-', rest @ ..]) => (Item::Fewest(set), rest),
                (set, [b'+', rest @ ..]) => {
                    self.items.push(Item::One(set));
                    (Item::Most(set), rest)
                }
                (set, rest) => (Item::One(set), rest),
            },
        };
        self.items.push(item);
        Ok(rest)
    }

    fn new_capture(&mut self) -> Result<u8, Flaw> {
        if self.captures == MOST_CAPTURES {
            return Err(Flaw::Stated("too many captures"));
        }
        self.captures += 1;
        Ok(self.captures - 1)
    }

    /// The bytes with which a match can start, if that is plain to see.
    #[inline]
    pub fn first_bytes(&self) -> Option<&ByteSet> {
        match self.items.iter().find(|item| !matches!(item, Item::Open(_)))? {
            Item::One(set) => Some(set),
            _ => None,
        }
    }
}

#[inline]
fn read_set(text: &[u8]) -> Result<(ByteSet, &[u8]), Flaw> {
    match *text {
        [b'.', ref rest @ ..] => Ok((ByteSet::ALL, rest)),
        [b'%', letter, ref rest @ ..] => Ok((ByteSet::escaped(letter), rest)),
        [] | [b'%'] => Err(Flaw::Stated("malformed pattern (ends with '%')")),
        [b'[', ref rest @ ..] => {
            ByteSet::in_brackets(rest).ok_or(Flaw::Stated("malformed pattern (missing ']')"))
        }
        [byte, ref rest @ ..] => Ok((ByteSet::only(byte), rest)),
    }
}
