//! The state of bit strings and bit arrays.
//!
//! Each wraps one object whose slots are a label or a lowest index, the width, and then the bits,
//! 32 to an integer. A bit string's is a tuple, so that it compares by content, and a bit array's
//! is an array, so that it can change. Bits past the width are clear.

use ozk_store::{Kind, Store, Value};

const WORD_BITS: usize = 32;
const LOW: usize = 0;
const WIDTH: usize = 1;
const FIRST_WORD: usize = 2;

#[derive(Clone, Copy)]
pub(crate) struct Bits {
    state: Value,
    low: i64,
    width: usize,
}

pub(super) fn words_for(width: usize) -> usize {
    width.div_ceil(WORD_BITS)
}

impl Bits {
    /// `None` for other kinds, and for state that the library did not make.
    pub(crate) fn of(value: Value) -> Option<Bits> {
        let state = value.try_slot(0)?.resolve();
        let low = match (value.kind(), state.kind()) {
            (Kind::BitString, Kind::Tuple) => 0,
            (Kind::BitArray, Kind::Array) => state.try_slot(LOW)?.as_small_int()?,
            _ => return None,
        };
        let width = usize::try_from(state.try_slot(WIDTH)?.as_small_int()?).ok()?;
        (state.slot_count() == FIRST_WORD + words_for(width)).then_some(Bits { state, low, width })
    }

    /// A bit array if `low` is given, and a bit string if not.
    pub(super) fn make(
        store: &mut Store,
        low: Option<Value>,
        width: usize,
        mut word: impl FnMut(usize) -> u32,
    ) -> Value {
        let (wrapper, kind) = match low {
            Some(_) => (Kind::BitArray, Kind::Array),
            None => (Kind::BitString, Kind::Tuple),
        };
        let state = store.make_with(kind, FIRST_WORD + words_for(width), |slot| match slot {
            LOW => low.unwrap_or(Value::HASH),
            WIDTH => Value::count(width),
            _ => {
                let index = slot - FIRST_WORD;
                let used = (width - index * WORD_BITS).min(WORD_BITS);
                Value::count((word(index) & u32::MAX >> (WORD_BITS - used)) as usize)
            }
        });
        store.make(wrapper, &[state])
    }

    pub(crate) fn width(self) -> usize {
        self.width
    }

    pub(super) fn low(self) -> i64 {
        self.low
    }

    pub(super) fn word_count(self) -> usize {
        words_for(self.width)
    }

    pub(super) fn word(self, index: usize) -> u32 {
        self.state.slot(FIRST_WORD + index).as_small_int().unwrap_or(0) as u32
    }

    /// For a bit array only.
    pub(super) fn set_word(self, store: &mut Store, index: usize, word: u32) {
        store.set_slot(self.state, FIRST_WORD + index, Value::count(word as usize));
    }

    /// Where the bit with this index is, if it is within the bounds.
    pub(super) fn place(self, index: i64) -> Option<BitPosition> {
        BitPosition::within(index - self.low, self.width)
    }

    pub(super) fn test(self, place: BitPosition) -> bool {
        self.word(place.word) & place.mask != 0
    }

    pub(crate) fn iter(self) -> impl DoubleEndedIterator<Item = bool> + ExactSizeIterator {
        (0..self.width).map(move |offset| self.test(BitPosition::at(offset)))
    }
}

#[derive(Clone, Copy)]
pub(super) struct BitPosition {
    pub word: usize,
    pub mask: u32,
}

impl BitPosition {
    fn at(offset: usize) -> BitPosition {
        BitPosition { word: offset / WORD_BITS, mask: 1 << (offset % WORD_BITS) }
    }

    pub fn within(offset: i64, width: usize) -> Option<BitPosition> {
        usize::try_from(offset).ok().filter(|offset| *offset < width).map(BitPosition::at)
    }

    /// The word with this bit set or cleared.
    pub fn put(self, word: u32, set: bool) -> u32 {
        if set { word | self.mask } else { word & !self.mask }
    }
}
