//! Long compact strings: finding a character by its index, and appending in place.
//!
//! A compact string is either *flat*, with its bytes after its header, or a *view* of the front of
//! a buffer. A flat one is short or ASCII, so it needs no index of its characters. A buffer has
//! such an index, and may have up to a quarter of its size to spare.
//!
//! A buffer's bytes are written once, in order. Appending to its longest view writes past all the
//! other views. No older value can see that write, so it has no barrier and needs no undoing.
//!
//! A view holds its length in bytes and in characters as two raw words, and then the buffer. A
//! buffer is all raw words: the bytes in use, the capacity, the index, and the bytes. The index has
//! the number of characters that start before each block.

use super::heap::Store;
use super::object::Header;
use crate::reads::note_lent;
use crate::value::{Value, space, tag};
use crate::{Kind, Note};

/// The bytes for each entry of a buffer's index. No more are scanned to find a character.
const BLOCK: usize = 128;
/// A string of fewer bytes is copied in order to append to it.
const SHORTEST_GROWING: usize = 256;
/// A buffer's spare room is at most this fraction of its shortest view.
const SPARE_FRACTION: usize = 4;

/// A view has this in the byte of its header where a flat string has its padding.
const IS_VIEW: u8 = 0x80;
/// The raw words of a view.
const VIEW_BYTES: usize = 0;
const VIEW_CHARS: usize = 1;
/// The raw words of a buffer.
const USED: usize = 0;
const CAPACITY: usize = 1;
const INDEX: usize = 2;

static EMPTY_STRING: [u64; 2] =
    [Header::new(Kind::NotedAtom, 1, Note::String as u8).0, Value::NIL.bits()];

fn starts_char(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

#[inline]
fn count_chars(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| starts_char(byte)).count()
}

/// The offset of the character with this index among those that start in `bytes`.
fn nth_start(bytes: &[u8], index: usize) -> Option<usize> {
    (0..bytes.len()).filter(|&at| starts_char(bytes[at])).nth(index)
}

fn index_words(capacity: usize) -> usize {
    capacity / BLOCK + 1
}

#[derive(Clone, Copy)]
struct Buffer(Value);

impl Buffer {
    fn word(self, index: usize) -> usize {
        self.0.raw_word(index) as usize
    }

    fn bytes(self) -> *mut u8 {
        self.0.address().wrapping_add(1 + INDEX + index_words(self.word(CAPACITY))).cast()
    }

    fn set_word(self, index: usize, word: usize) {
        assert!(index < INDEX + index_words(self.word(CAPACITY)) && !self.0.is_frozen());
        // SAFETY: a word before the bytes, of which no reference is ever made.
        unsafe { self.0.address().add(1 + index).write(Value(word as u64)) };
    }

    /// Adds `more` after the `chars` characters in use, and returns how many there are then.
    fn push(self, mut chars: usize, more: &str) -> usize {
        let mut used = self.word(USED);
        assert!(more.len() <= self.word(CAPACITY) - used && !self.0.is_frozen());
        // SAFETY: within the capacity, and past every view, so `more` and all that is lent lie
        // elsewhere.
        unsafe { self.bytes().add(used).copy_from_nonoverlapping(more.as_ptr(), more.len()) };
        let mut rest = more.as_bytes();
        while !rest.is_empty() {
            let (in_block, later) = rest.split_at(rest.len().min(BLOCK - used % BLOCK));
            chars += count_chars(in_block);
            used += in_block.len();
            rest = later;
            if used.is_multiple_of(BLOCK) {
                self.set_word(INDEX + used / BLOCK, chars);
            }
        }
        self.set_word(USED, used);
        chars
    }
}

impl Value {
    /// `""`: the `nil` that ends a string.
    #[inline(always)]
    pub fn empty_string() -> Value {
        // Nothing writes to a frozen object.
        Value::pointer(EMPTY_STRING.as_ptr().cast_mut().cast(), tag::ATOM, space::FROZEN)
    }

    #[inline(always)]
    pub(crate) fn is_text_view(self) -> bool {
        self.is(Kind::Text) && self.header().extra() == IS_VIEW
    }

    /// The buffer that this compact string shares with others, and its capacity in bytes.
    #[inline]
    pub fn text_buffer(self) -> Option<(Value, usize)> {
        self.is_text_view().then(|| (self.slot(0), Buffer(self.slot(0)).word(CAPACITY)))
    }

    pub(super) fn viewed_text(&self) -> &str {
        assert!(self.is_text_view());
        let length = self.raw_word(VIEW_BYTES) as usize;
        note_lent(length / 8);
        // SAFETY: a view covers whole characters of those in use, which are never written again.
        unsafe {
            let bytes = std::slice::from_raw_parts(Buffer(self.slot(0)).bytes(), length);
            std::str::from_utf8_unchecked(bytes)
        }
    }

    /// The words that hashing, comparing or printing this reads, if it has no fields.
    #[inline]
    pub fn content_words(self) -> usize {
        if self.is_text_view() {
            1 + self.raw_word(VIEW_BYTES) as usize / 8
        } else {
            self.plain().words()
        }
    }

    /// How many characters of this compact string start before the byte at `offset`.
    #[inline]
    pub fn chars_before(self, offset: usize) -> usize {
        let bytes = self.raw_text().as_bytes();
        if self.is_text_view() {
            let block = offset / BLOCK;
            count_chars(&bytes[block * BLOCK..offset]) + Buffer(self.slot(0)).word(INDEX + block)
        } else if bytes.len() > BLOCK {
            offset
        } else {
            count_chars(&bytes[..offset])
        }
    }

    /// Where the character of this compact string with this index starts. Its end has an index too.
    pub fn char_offset(self, index: usize) -> Option<usize> {
        let bytes = self.raw_text().as_bytes();
        let chars = self.char_count();
        if index >= chars {
            return (index == chars).then_some(bytes.len());
        }
        if chars == bytes.len() {
            return Some(index);
        }
        if !self.is_text_view() {
            return nth_start(bytes, index);
        }
        let chars_before = |block| Buffer(self.slot(0)).word(INDEX + block);
        let (mut block, mut beyond) = (0, index_words(bytes.len()));
        while beyond - block > 1 {
            let middle = block.midpoint(beyond);
            if chars_before(middle) <= index { block = middle } else { beyond = middle }
        }
        let start = block * BLOCK;
        nth_start(&bytes[start..], index - chars_before(block)).map(|offset| start + offset)
    }

    /// How many characters this compact string has.
    #[inline]
    pub fn char_count(self) -> usize {
        if self.is_text_view() {
            self.raw_word(VIEW_CHARS) as usize
        } else {
            self.chars_before(self.raw_text().len())
        }
    }

    /// The bytes in use, if this is a buffer that has room for more.
    pub fn growing_buffer(self) -> Option<usize> {
        let buffer = self.is(Kind::TextBuffer).then_some(Buffer(self))?;
        Some(buffer.word(USED)).filter(|&used| used < buffer.word(CAPACITY))
    }

    /// The buffer, if this is its longest view and there is room for so many more bytes.
    fn buffer_with_room(self, more: usize) -> Option<Buffer> {
        let (buffer, capacity) = self.text_buffer()?;
        let used = Buffer(buffer).word(USED);
        let is_longest = used == self.raw_word(VIEW_BYTES) as usize;
        (is_longest && more <= capacity - used && !buffer.is_frozen()).then_some(Buffer(buffer))
    }

    /// The most words that [`Store::append_text`] allocates and fills, to add so many bytes to
    /// this.
    pub fn words_to_append(self, more: usize) -> usize {
        if self.buffer_with_room(more).is_some() {
            return more / 8;
        }
        let length = self.raw_text().len();
        Store::words_for_text(capacity_to_grow(length, more).unwrap_or(length + more))
    }
}

/// The capacity of a new buffer for an append, if the string should get spare room. One that grows
/// by large steps needs none to take linear time in all.
fn capacity_to_grow(length: usize, more: usize) -> Option<usize> {
    let spare = length / SPARE_FRACTION;
    (length >= SHORTEST_GROWING && more < spare).then_some(length + more + spare)
}

impl Store {
    /// About the most words that a compact string with room for so many bytes takes.
    pub fn words_for_text(capacity: usize) -> usize {
        capacity / 8 + capacity / BLOCK
    }

    #[inline]
    pub fn text(&mut self, text: &str) -> Value {
        if text.len() > BLOCK && !text.is_ascii() {
            return self.text_with_room(text, text.len());
        }
        self.make_raw(Kind::Text, crate::scalar::padding(text.len()), &[], text.as_bytes())
    }

    /// A view of a new buffer of `capacity` bytes, which is at least the text's length.
    pub fn text_with_room(&mut self, text: &str, capacity: usize) -> Value {
        let words = INDEX + index_words(capacity) + capacity.div_ceil(8);
        let buffer = Buffer(self.make_zeroed(Header::new(Kind::TextBuffer, words, 0)));
        buffer.set_word(CAPACITY, capacity);
        let chars = buffer.push(0, text);
        self.view(buffer, text.len(), chars)
    }

    fn view(&mut self, buffer: Buffer, bytes: usize, chars: usize) -> Value {
        let view = self.make_zeroed(Header::new(Kind::Text, 3, IS_VIEW).with_raw_words(2));
        // SAFETY: the two raw words of the object that has just been made.
        unsafe { view.address().add(1).cast::<[usize; 2]>().write([bytes, chars]) };
        self.set_slot(view, 0, buffer.0);
        view
    }

    /// A shorter view of the buffer of `view`, unless it would end within a character.
    pub fn text_prefix(&mut self, view: Value, length: usize) -> Option<Value> {
        let (buffer, _) = view.text_buffer()?;
        let is_whole = view.viewed_text().is_char_boundary(length);
        is_whole.then(|| self.view(Buffer(buffer), length, view.chars_before(length)))
    }

    /// A view of so many bytes of a buffer, of which the last are `more`, and are new to it. Gives
    /// nothing if they do not fit what it has.
    pub fn continue_text(&mut self, buffer: Value, length: usize, more: &str) -> Option<Value> {
        let buffer = buffer.is(Kind::TextBuffer).then_some(Buffer(buffer))?;
        let used = buffer.word(USED);
        // Only the index is needed to count its characters.
        let whole = self.view(buffer, used, 0);
        let whole = self.text_prefix(whole, used)?;
        match more {
            // An image has room for at most twice what a buffer's first view holds.
            _ if buffer.word(CAPACITY) > 2 * length => None,
            "" => self.text_prefix(whole, length),
            _ if length == used + more.len() => self.extend_text(whole, more),
            _ => None,
        }
    }

    /// The compact string `front` and then `more`, if its buffer has the room.
    pub fn extend_text(&mut self, front: Value, more: &str) -> Option<Value> {
        let buffer = front.buffer_with_room(more.len())?;
        let chars = buffer.push(front.char_count(), more);
        Some(self.view(buffer, buffer.word(USED), chars))
    }

    /// The compact string `front` and then `more`. A loop of these takes linear time in all.
    pub fn append_text(&mut self, front: Value, more: &str) -> Value {
        self.extend_text(front, more).unwrap_or_else(|| {
            let text = front.raw_text();
            match capacity_to_grow(text.len(), more.len()) {
                Some(capacity) => {
                    let roomy = self.text_with_room(text, capacity);
                    self.extend_text(roomy, more).expect("the buffer was made with that room")
                }
                None => self.text(&[text, more].concat()),
            }
        })
    }
}
