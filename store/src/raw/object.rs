//! Reading heap objects. None of this needs the store.

use crate::kind::{ALL_RAW, Kind};
use crate::reads::{note_lent, note_word};
use crate::value::{Value, tag, tag_of};

/// An object's first word: `length:32 | flags:5 | raw words:3 | extra:8 | kind:8 | tag:8`. The
/// length is in words, and leaves out the header itself. The flags are the write barrier's.
#[derive(Clone, Copy)]
pub(crate) struct Header(pub u64);

impl Header {
    const FLAGS: u64 = 0x1F << 27;

    #[inline(always)]
    pub const fn new(kind: Kind, length: usize, extra: u8) -> Header {
        let raw = kind.raw_words() as u64;
        Header(
            (length as u64) << 32
                | raw << 24
                | (extra as u64) << 16
                | (kind as u64) << 8
                | tag::HEADER,
        )
    }

    /// Overrides the kind's count of raw words, for a view of a text buffer, which has a slot.
    pub const fn with_raw_words(self, words: u8) -> Header {
        Header(self.0 & !(0xFF << 24) | (words as u64) << 24)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        Kind::ALL[usize::from((self.0 >> 8) as u8)]
    }

    #[inline(always)]
    pub fn is(self, kind: Kind) -> bool {
        (self.0 >> 8) as u8 == kind as u8
    }

    /// A byte whose meaning depends on the kind.
    #[inline(always)]
    pub fn extra(self) -> u8 {
        (self.0 >> 16) as u8
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        (self.0 >> 32) as usize
    }

    #[inline(always)]
    pub fn raw_words(self) -> usize {
        match (self.0 >> 24) as usize & ALL_RAW {
            ALL_RAW => self.length(),
            words => words,
        }
    }
}

/// The slots of an object whose kind is known, so that its header is read once.
#[derive(Clone, Copy)]
pub struct Slots {
    pub(super) object: Value,
    pub(super) first: *mut Value,
    pub(super) count: usize,
}

impl Slots {
    #[inline(always)]
    pub fn count(self) -> usize {
        self.count
    }

    /// The header's extra byte, and the first `N` raw words.
    #[inline(always)]
    pub(crate) fn preamble<const N: usize>(self) -> (u8, [u64; N]) {
        let start = self.object.address();
        assert!(start.wrapping_add(1 + N) <= self.first);
        // SAFETY: the header, and words between it and the slots.
        unsafe { (Header(start.read().0).extra(), start.add(1).cast::<[u64; N]>().read()) }
    }

    /// Lends the slots to `read`, which must not write to the store.
    #[inline(always)]
    pub(crate) fn lend<R>(self, read: impl FnOnce(&[Value]) -> R) -> R {
        assert!(!self.first.is_null());
        // SAFETY: the object's own slots, which do not change meanwhile.
        read(unsafe { std::slice::from_raw_parts(self.first, self.count) })
    }

    /// The value in a slot. It is not resolved.
    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Value> {
        note_word();
        // SAFETY: within the object.
        (index < self.count).then(|| unsafe { self.first.add(index).read() })
    }
}

impl Value {
    /// The slots, if this is an object of that kind. `kind` should be a constant, so that the tests
    /// fold away. It has a header and slots.
    #[inline(always)]
    pub fn slots_of(self, kind: Kind) -> Option<Slots> {
        let (tag, raw) = (tag_of(kind), kind.raw_words());
        assert!(raw != ALL_RAW && kind != Kind::Cons);
        if !self.has_tag(tag) {
            return None;
        }
        // SAFETY: only pointers have these tags, and such an object starts with its header.
        let header = Header(unsafe { self.address().read() }.0);
        debug_assert!(header.0 == self.header().0);
        (tag != tag::BOXED || header.is(kind)).then(|| Slots {
            object: self,
            first: self.address().wrapping_add(1 + raw),
            count: header.length() - raw,
        })
    }

    #[inline(always)]
    pub(super) fn pointer(address: *mut Value, tag: u64, space: u64) -> Value {
        Value((address.expose_provenance() as u64) << 8 | tag | space)
    }

    #[inline(always)]
    pub(super) fn address(self) -> *mut Value {
        std::ptr::with_exposed_provenance_mut(self.payload() as usize)
    }

    /// The object's word at `index`, counting its header and raw words.
    ///
    /// # Safety
    /// The value points to an object of more than `index` words.
    #[inline(always)]
    pub unsafe fn word(self, index: usize) -> Value {
        debug_assert!(self.is_pointer() && index < self.words());
        // SAFETY: by the caller's promise.
        unsafe { self.address().add(index).read() }
    }

    /// The address of the object's first word, for the kernel's code objects and captures.
    #[inline(always)]
    pub fn as_ptr(self) -> *mut Value {
        self.address()
    }

    #[inline(always)]
    fn has_header(self) -> bool {
        self.is_pointer() && !self.is_cons() && !self.has_tag(tag::LIGHT)
    }

    #[inline(always)]
    pub(crate) fn header(self) -> Header {
        assert!(self.has_header());
        note_word();
        // SAFETY: such an object starts with its header.
        let word = unsafe { self.address().read() };
        debug_assert!(word.has_tag(tag::HEADER), "a stale or marked value was read");
        Header(word.0)
    }

    /// The size in words of the object that this points to, or 0 for an immediate.
    #[inline]
    pub fn words(self) -> usize {
        if self.has_header() {
            1 + self.header().length()
        } else if self.is_cons() {
            2
        } else {
            usize::from(self.is_pointer())
        }
    }

    /// The first slot's address, and how many slots there are.
    #[inline(always)]
    pub(super) fn slot_range(self) -> (*mut Value, usize) {
        if self.is_cons() {
            note_word();
            return (self.address(), 2);
        }
        if !self.has_header() {
            return (std::ptr::null_mut(), 0);
        }
        let header = self.header();
        let raw = header.raw_words();
        (self.address().wrapping_add(1 + raw), header.length() - raw)
    }

    /// The slots of a value of any kind. An immediate has none.
    #[inline(always)]
    pub fn all_slots(self) -> Slots {
        let (first, count) = self.slot_range();
        Slots { object: self, first, count }
    }

    /// How many values the object holds; [`Kind`] says what they are.
    #[inline]
    pub fn slot_count(self) -> usize {
        self.slot_range().1
    }

    #[inline(always)]
    pub fn try_slot(self, index: usize) -> Option<Value> {
        let (first, count) = self.slot_range();
        // SAFETY: within the object.
        (index < count).then(|| unsafe { first.add(index).read() })
    }

    /// A slot that every object of this value's kind has. It is not resolved.
    #[inline(always)]
    pub fn slot(self, index: usize) -> Value {
        self.try_slot(index).expect("the value's kind has this slot")
    }

    #[inline]
    pub fn slots(self) -> impl DoubleEndedIterator<Item = Value> + ExactSizeIterator + Clone {
        let (first, count) = self.slot_range();
        (0..count).map(move |index| {
            note_word();
            // SAFETY: within the object.
            unsafe { first.add(index).read() }
        })
    }

    /// Lends the slots to `read`, which does not write to the store.
    #[inline(always)]
    pub(crate) fn with_slots<R>(self, read: impl FnOnce(&[Value]) -> R) -> R {
        self.all_slots().lend(read)
    }

    /// The head and the tail, if this is a cons. They are not resolved.
    #[inline(always)]
    pub fn as_cons(self) -> Option<(Value, Value)> {
        note_word();
        // SAFETY: a cons is two values.
        self.is_cons().then(|| unsafe { (self.address().read(), self.address().add(1).read()) })
    }

    /// Whether this is a boxed tuple of exactly this width.
    #[inline(always)]
    pub fn is_tuple_of(self, width: usize) -> bool {
        self.is_boxed_tuple() && self.header().length() == width + 1
    }

    #[inline(always)]
    pub(crate) fn raw_word(self, index: usize) -> u64 {
        assert!(index < self.header().raw_words());
        // SAFETY: within the object.
        unsafe { self.address().add(1 + index).read().0 }
    }

    /// The raw words after the first `skip`, as bytes, less the padding that the header records.
    #[inline]
    pub(crate) fn raw_bytes(&self, skip: usize, padding: usize) -> &[u8] {
        let length = (self.header().raw_words() * 8).checked_sub(skip * 8 + padding);
        note_lent(self.header().raw_words());
        // SAFETY: the bytes are within the object. Its kind is all raw and no text buffer, and such
        // an object is never written to once it is built.
        unsafe {
            std::slice::from_raw_parts(
                self.address().add(1 + skip).cast(),
                length.expect("within the object"),
            )
        }
    }

    /// The text of a heap atom or a compact string.
    #[inline(always)]
    pub(crate) fn raw_text(&self) -> &str {
        let header = self.header();
        assert!(header.is(Kind::Atom) || header.is(Kind::Text));
        if self.is_text_view() {
            return self.viewed_text();
        }
        let bytes = self.raw_bytes(usize::from(header.is(Kind::Atom)), header.extra().into());
        // SAFETY: both are made only from a `str`. Checking again would make each access linear.
        unsafe { std::str::from_utf8_unchecked(bytes) }
    }

    /// Whether two objects that are all raw words have the same kind and content. For a few
    /// words, it beats comparing their bytes.
    #[inline(always)]
    pub(crate) fn same_raw_words(self, other: Value) -> bool {
        let (own, others) = (self.header(), other.header());
        own.0 & !Header::FLAGS == others.0 & !Header::FLAGS
            // SAFETY: both have that many words after their headers.
            && (1..=own.length()).all(|index| unsafe { self.word(index) == other.word(index) })
    }

    /// Follows bound variables, to a value or an unbound variable. Variables are joined by
    /// rank, so the chain is at most logarithmic.
    #[inline(always)]
    pub fn resolve(self) -> Value {
        let mut value = self;
        while value.is_var() {
            let is_full = usize::from(value.has_tag(tag::VAR));
            // SAFETY: a light variable is its one word; a full one has its binding after the
            // header.
            let binding = unsafe { value.address().add(is_full).read() };
            if binding == value || binding == Value::VACANT {
                break;
            }
            value = binding;
        }
        value
    }

    /// Binds this to `value` if it is an unbound light variable, which no one can be waiting
    /// for. `value` is not a variable.
    #[inline(always)]
    pub fn bind_if_light(self, value: Value) -> bool {
        // SAFETY: a light variable is one young word, so it needs no barrier.
        unsafe {
            let unbound = self.has_tag(tag::LIGHT) && self.address().read() == self;
            if unbound {
                self.address().write(value);
            }
            unbound
        }
    }

    /// Makes the word at `slot` a fresh variable, which costs no allocation of its own.
    ///
    /// # Safety
    /// `slot` is a slot of a young record, tuple or cons that is being built.
    #[inline(always)]
    pub unsafe fn light_var_at(slot: *mut Value) -> Value {
        let var = Value::pointer(slot, tag::LIGHT, crate::value::space::YOUNG);
        // SAFETY: by the caller's promise.
        unsafe { slot.write(var) };
        var
    }
}
