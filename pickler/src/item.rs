//! The words that values are stored as. An item has a tag in its low four bits and a number in
//! the rest; some take further words, and an object's parts follow it.
//!
//! Objects are numbered in their order within each kell. Only a second reference to one costs
//! its number, so a tree is stored with no pointers at all, and compresses well.
//! A word is stored as LEB128, so most take one byte or two.

use ozk_store::Kind;

/// A signed integer of 28 bits, as 0, -1, 1, -2 and so on, so that a small one is short.
pub const INT: u32 = 0;
/// Two words follow, low half first.
pub const WIDE_INT: u32 = 1;
pub const FLOAT: u32 = 2;
/// An index into the table of that name.
pub const ATOM: u32 = 3;
pub const INTEGER: u32 = 4;
pub const EXPORT: u32 = 5;
pub const PACKED: u32 = 6;
/// An index into the identities.
pub const NAME: u32 = 7;
/// `false`, `true`, `unit`, in a frame a result that has no variable, or the `nil` of `""`.
pub const CONSTANT: u32 = 8;
/// The number of an earlier object.
pub const SHARED: u32 = 9;
/// Head and tail follow.
pub const CONS: u32 = 10;
/// An index into the layouts. The fields follow.
pub const RECORD: u32 = 11;
/// An index into [`OBJECTS`]. A word with the count of its parts follows, and then:
/// for a procedure its code and its identity, for a chunk or a class its identity; then its parts.
/// A dictionary's parts are keys and items by turns. A string's parts are in `bytes`.
/// See also [`NOTED`] and [`TEXT_VIEW`], which are no such indices.
pub const OBJECT: u32 = 12;
/// A compact string of this many bytes.
pub const SHORT_TEXT: u32 = 13;
/// An unbound variable, with [`READ_ONLY`] and [`NEEDED`]. Two words count the entries that wait
/// for its value and for its need, which follow, oldest first.
pub const VAR: u32 = 14;
/// Only as such an entry: an index into the kell's threads. In a chain, two words follow in its
/// place: the thread's number, times 2^24, plus that of its wait.
pub const WAITER: u32 = 15;

pub const READ_ONLY: u32 = 1;
pub const NEEDED: u32 = 2;
pub const HOLE: u32 = 3;
pub const EMPTY_STRING: u32 = 4;

/// As the number of an [`OBJECT`]: the number of a note follows, and then the value that has it.
pub const NOTED: u32 = 14;
/// As the number of an [`OBJECT`]: a compact string that may share its bytes with others. Its
/// length follows, then the number of its buffer in this kell, and if that is new, its capacity.
/// Only those of its bytes that no earlier view of the buffer has are in `bytes`.
pub const TEXT_VIEW: u32 = 15;

/// As the number of an [`OBJECT`]: a hashed string, whose length follows and whose contents are in
/// `bytes`. A short one has no number of its own.
pub const HASHED: u32 = 16;
pub const SHORT_HASHED: u32 = 17;
/// As the number of an [`OBJECT`]: the count of its parts follows, then its serial number in two
/// words, and then its parts.
pub const TABLE: u32 = 18;
pub const HANDLE: u32 = 19;
/// As the number of an [`OBJECT`]: the count of its parts follows, and then its keys and items by
/// turns.
pub const ENTRIES: u32 = 20;
/// As the number of an [`OBJECT`]: the count of its parts follows, then its code, and then its
/// parts.
pub const FRAME: u32 = 21;
/// As the number of an [`OBJECT`], in a chain: the number that an earlier piece gave an object
/// follows.
pub const EARLIER: u32 = 62;
/// As the number of an [`OBJECT`], in a chain: a compact string in the buffer of an earlier piece.
/// Its length follows, then that buffer's number, and then how many of its bytes are in `bytes`.
pub const EARLIER_VIEW: u32 = 63;

pub const LARGEST_NUMBER: usize = (1 << 28) - 1;

/// Each kind with the fewest and the most parts that it may have.
pub const OBJECTS: [(Kind, u32, u32); 14] = [
    (Kind::Procedure, 0, u32::MAX),
    (Kind::Chunk, 1, 1),
    (Kind::Class, 5, 5),
    (Kind::Failed, 1, 1),
    (Kind::BitString, 1, 1),
    (Kind::Text, 0, u32::MAX),
    (Kind::ByteString, 0, u32::MAX),
    (Kind::Cell, 1, 1),
    (Kind::Port, 1, 1),
    (Kind::Lock, 1, 1),
    (Kind::BitArray, 1, 1),
    (Kind::Array, 1, u32::MAX),
    (Kind::Object, 2, u32::MAX),
    (Kind::Dictionary, 0, u32::MAX),
];

/// The writer checks at the end that no table has outgrown [`LARGEST_NUMBER`].
#[inline]
pub fn item(tag: u32, number: u32) -> u32 {
    number << 4 | tag
}

#[inline]
pub fn split(item: u32) -> (u32, u32) {
    (item & 15, item >> 4)
}

#[inline]
pub fn small_int(n: i64) -> Option<u32> {
    (-(1 << 27)..1 << 27).contains(&n).then_some(item(INT, (n << 1 ^ n >> 63) as u32))
}

#[inline]
pub fn small_int_of(item: u32) -> i32 {
    (item >> 5) as i32 ^ -((item >> 4 & 1) as i32)
}

#[inline(always)]
pub fn put(items: &mut Vec<u8>, mut word: u32) {
    while word >= 0x80 {
        items.push(word as u8 | 0x80);
        word >>= 7;
    }
    items.push(word as u8);
}

/// The first word and what follows it, unless it is cut short or too large.
#[inline(always)]
pub fn take(items: &[u8]) -> Option<(u32, &[u8])> {
    let mut word = 0;
    for index in 0..5 {
        let &byte = items.get(index)?;
        word |= u32::from(byte & 0x7F) << (7 * index);
        if byte < if index < 4 { 0x80 } else { 0x10 } {
            return Some((word, &items[index + 1..]));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_come_back_at_each_length() {
        for (word, length) in
            [(0, 1), (127, 1), (128, 2), ((1 << 28) - 1, 4), (1 << 28, 5), (u32::MAX, 5)]
        {
            let mut items = Vec::new();
            put(&mut items, word);
            assert_eq!((items.len(), take(&items)), (length, Some((word, &[][..]))));
            assert_eq!(take(&items[..length - 1]), None);
        }
        assert_eq!(take(&[0xFF, 0xFF, 0xFF, 0xFF, 0x10]), None);
    }

    #[test]
    fn small_integers_come_back() {
        for n in [0, -1, 1, (1 << 27) - 1, -(1 << 27)] {
            assert_eq!(small_int(n.into()).map(small_int_of), Some(n));
        }
        assert_eq!([1 << 27, -(1 << 27) - 1].map(small_int), [None; 2]);
    }
}
