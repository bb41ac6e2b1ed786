//! The store itself: allocation, and the write barrier.
//!
//! Allocation bumps a pointer in the nursery, and never collects. A full nursery grows, and sets a
//! flag that the machine looks at between two instructions.
//!
//! Every write to an existing object goes through the barrier, [`Store::set`], which has three
//! jobs. It records the old contents on the trail, so that a turn can be undone. It notes the
//! change for the next delta. And it remembers each old slot that gets a young value, as a root for
//! the next young collection.

use super::arena::Arena;
use super::object::{Header, Slots};
use super::region::{Pins, Region, SharedBytes};
use super::sizing::{OUTSIDE_SLACK, SMALLEST_NURSERY};
use crate::changes::Tracker;
use crate::kind::{ALL_RAW, Kind};
use crate::trail::Trail;
use crate::value::{Value, space, tag, tag_of};
use crate::variable::Wake;
use std::any::Any;
use std::sync::Arc;

/// One kell's heap.
pub struct Store {
    pub(super) young: Arena,
    pub(super) old: Arena,
    /// Slots of old objects that may hold a young value.
    pub(super) remembered: Vec<*mut Value>,
    pub(super) pins: Pins,
    /// Bytes outside the heap, taken on since the last full collection, that one might free.
    pub(super) outside_bytes: usize,
    /// The words that had been allocated in all when the nursery was last emptied. The count wraps.
    pub(super) collected_words: usize,
    /// The planned size of the nursery, in words.
    pub(super) nursery: usize,
    /// The nursery that the last collection's work alone would call for.
    pub(super) needed_nursery: usize,
    /// Old words and outside bytes at which the next collection is a full one.
    pub(super) full_at: usize,
    pub(super) outside_at: usize,
    /// Bytes that the kell may hold, which bounds the nursery and the slack in the old space.
    pub(super) ceiling: usize,
    pub(super) wants_collection: bool,
    /// The kell has had nothing to do at some time since the last collection.
    pub(super) rested: bool,
    /// The next collection of the nursery comes before it is full, and says nothing of its size.
    pub(super) is_early: bool,
    /// Changes to older objects go on the trail.
    pub(crate) is_recording: bool,
    pub(crate) trail: Option<Box<Trail>>,
    /// Changes to numbered objects are noted for the next delta.
    pub(crate) is_tracking: bool,
    pub(crate) tracker: Option<Box<Tracker>>,
    /// The space in which new objects are made. See [`Store::allocating_old`].
    fresh: u8,
    /// Some table has had the key that makes others weak.
    pub(crate) may_have_weak_tables: bool,
    /// The highest serial number of a table or a handle.
    pub(crate) last_serial: u64,
    /// What bindings and needs have set going, for the machine to take.
    pub(crate) woken: Vec<Wake>,
    /// The fuel for work that the store has done, and that the machine has yet to charge.
    pub(crate) work: u64,
}

// SAFETY: the remembered slots point into memory that the store owns.
unsafe impl Send for Store {}

impl Default for Store {
    fn default() -> Store {
        Store {
            young: Arena::default(),
            old: Arena::default(),
            remembered: Vec::new(),
            pins: Pins::default(),
            outside_bytes: 0,
            collected_words: 0,
            nursery: SMALLEST_NURSERY,
            needed_nursery: SMALLEST_NURSERY,
            full_at: 4 * SMALLEST_NURSERY,
            outside_at: OUTSIDE_SLACK,
            ceiling: usize::MAX,
            wants_collection: false,
            rested: false,
            is_early: false,
            is_recording: false,
            trail: None,
            is_tracking: false,
            tracker: None,
            fresh: space::YOUNG as u8,
            may_have_weak_tables: false,
            last_serial: 0,
            woken: Vec::new(),
            work: 0,
        }
    }
}

impl Store {
    /// The most words that one object may have. Whoever takes a size from a guest checks it first.
    pub const MAX_OBJECT_WORDS: usize = (1 << 31) - 1;

    #[inline(always)]
    fn allocate(&mut self, words: usize) -> *mut Value {
        match self.young.try_allocate(words) {
            Some(start) => start,
            None => self.overflow(words),
        }
    }

    /// Grows a full nursery. It is collected when the machine next stands between two instructions.
    #[cold]
    #[inline(never)]
    fn overflow(&mut self, words: usize) -> *mut Value {
        assert!(words <= Store::MAX_OBJECT_WORDS + 1);
        self.wants_collection |= self.young.capacity() + words > self.nursery;
        self.young.allocate_in_new_chunk(words)
    }

    /// An object with `slots` slots, or `None` if the nursery is full. Its identity is blank.
    ///
    /// # Safety
    /// `kind` has slots and a header, and the caller writes every slot, at the address
    /// returned, before anything reads the object.
    #[inline(always)]
    pub unsafe fn try_begin(&mut self, kind: Kind, slots: usize) -> Option<(Value, *mut Value)> {
        let start = self.young.try_allocate(1 + kind.raw_words() + slots)?;
        // SAFETY: that many words were allocated.
        Some(unsafe { begin_at(start, kind, slots, space::YOUNG) })
    }

    /// As [`Store::try_begin`], for a cons.
    ///
    /// # Safety
    /// The caller writes both words before anything reads them.
    #[inline(always)]
    pub unsafe fn try_begin_cons(&mut self) -> Option<(Value, *mut Value)> {
        let start = self.young.try_allocate(2)?;
        Some((Value::pointer(start, tag::CONS, space::YOUNG), start))
    }

    #[inline(always)]
    pub fn try_new_var(&mut self) -> Option<Value> {
        // SAFETY: one young word was allocated.
        self.young.try_allocate(1).map(|slot| unsafe { Value::light_var_at(slot) })
    }

    #[inline]
    pub fn new_var(&mut self) -> Value {
        assert!(u64::from(self.fresh) == space::YOUNG);
        // SAFETY: one young word was allocated.
        unsafe { Value::light_var_at(self.allocate(1)) }
    }

    #[inline(always)]
    pub fn cons(&mut self, head: Value, tail: Value) -> Value {
        let start = self.allocate(2);
        // SAFETY: two words were allocated.
        unsafe { start.cast::<[Value; 2]>().write([head, tail]) };
        Value::pointer(start, tag::CONS, self.fresh.into())
    }

    /// The list of these items, which ends in `tail`. Its cells are allocated at once.
    #[inline]
    pub fn list_onto(
        &mut self,
        mut items: impl ExactSizeIterator<Item = Value>,
        tail: Value,
    ) -> Value {
        let (count, space) = (items.len(), self.fresh.into());
        let start = if count == 0 { return tail } else { self.allocate(2 * count) };
        let cell = |index: usize| Value::pointer(start.wrapping_add(2 * index), tag::CONS, space);
        for index in 0..count {
            let rest = if index + 1 < count { cell(index + 1) } else { tail };
            let item = items.next().unwrap_or(Value::UNIT);
            // SAFETY: two words were allocated for each cell.
            unsafe { start.add(2 * index).cast::<[Value; 2]>().write([item, rest]) };
        }
        cell(0)
    }

    /// An object whose slots `slot` gives, by index. The caller keeps to the layout in [`Kind`].
    #[inline(always)]
    pub fn make_with(
        &mut self,
        kind: Kind,
        slots: usize,
        mut slot: impl FnMut(usize) -> Value,
    ) -> Value {
        assert!(
            kind.raw_words() != ALL_RAW && kind != Kind::Cons && slots <= Store::MAX_OBJECT_WORDS
        );
        let start = self.allocate(1 + kind.raw_words() + slots);
        // SAFETY: that many words were allocated, and each is written here.
        unsafe {
            let (object, first) = begin_at(start, kind, slots, self.fresh.into());
            (0..slots).for_each(|index| first.add(index).write(slot(index)));
            object
        }
    }

    #[inline]
    pub fn make(&mut self, kind: Kind, slots: &[Value]) -> Value {
        self.make_with(kind, slots.len(), |index| slots[index])
    }

    /// An object of raw words only: `prefix`, then `bytes` padded with zeros.
    #[inline]
    pub(crate) fn make_raw(
        &mut self,
        kind: Kind,
        extra: u8,
        prefix: &[u64],
        bytes: &[u8],
    ) -> Value {
        assert!(kind.raw_words() == ALL_RAW);
        let length = prefix.len() + bytes.len().div_ceil(8);
        let start = self.allocate(1 + length);
        // SAFETY: that many words were allocated; the last is zeroed before it is partly filled.
        unsafe {
            start.add(length).write(Value(0));
            start.write(Value(Header::new(kind, length, extra).0));
            start.add(1).cast::<u64>().copy_from_nonoverlapping(prefix.as_ptr(), prefix.len());
            start
                .add(1 + prefix.len())
                .cast::<u8>()
                .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        }
        Value::pointer(start, tag_of(kind), self.fresh.into())
    }

    /// As [`Store::make_raw`], for a number that takes one word.
    #[inline]
    pub(crate) fn make_of_one_word(&mut self, kind: Kind, extra: u8, word: u64) -> Value {
        let start = self.allocate(2);
        // SAFETY: two words were allocated.
        unsafe { start.cast::<[u64; 2]>().write([Header::new(kind, 1, extra).0, word]) };
        Value::pointer(start, tag::BOXED, self.fresh.into())
    }

    /// An object of zeros, each of which is a value too.
    pub(super) fn make_zeroed(&mut self, header: Header) -> Value {
        let start = self.allocate(1 + header.length());
        // SAFETY: that many words were allocated.
        unsafe {
            start.write(Value(header.0));
            start.add(1).write_bytes(0, header.length());
        }
        Value::pointer(start, tag_of(header.kind()), self.fresh.into())
    }

    /// Lets `read` make its objects in the old space, so that a large graph which is all alive is
    /// not copied at once. It uses no value that the store had before.
    pub fn allocating_old<R>(&mut self, read: impl FnOnce(&mut Store) -> R) -> R {
        let before = self.old.taken();
        std::mem::swap(&mut self.young, &mut self.old);
        self.fresh = space::OLD as u8;
        let was_recording = std::mem::take(&mut self.is_recording);
        let result = read(self);
        self.is_recording = was_recording;
        self.fresh = space::YOUNG as u8;
        std::mem::swap(&mut self.young, &mut self.old);
        // Otherwise there may be much garbage, such as that of earlier reads.
        if before < self.old.taken() / 4 {
            self.full_at = self.full_at.max(2 * self.old.taken());
        }
        self.wants_collection |= self.old.taken() > self.full_at;
        result
    }

    /// A code object of zeros, for the kernel to fill in once it is frozen.
    pub fn blank_code(&mut self, words: usize) -> Value {
        self.make_raw(Kind::Code, 0, &vec![0; words], &[])
    }

    /// A packed value with this payload, which takes `bytes` of its own.
    pub fn packed(
        &mut self,
        payload: impl Any + Send + Sync,
        bytes: usize,
        shared: SharedBytes,
    ) -> Value {
        let (value, region) = Region::of_packed(payload, bytes, shared);
        self.pin(region);
        value
    }

    #[inline(always)]
    pub fn set_slot(&mut self, object: Value, index: usize, value: Value) {
        self.set(object.all_slots(), index, value);
    }

    /// Writes a slot, through the write barrier. The object is stateful, or is still being made.
    #[inline(always)]
    pub fn set(&mut self, slots: Slots, index: usize, value: Value) {
        if self.must_record(slots.object) {
            self.record_slot(slots.object, index);
        }
        if self.must_track(slots.object) {
            self.track_slot(slots.object, index);
        }
        self.set_unrecorded(slots, index, value);
    }

    /// Writes a slot, and tells only the collector. Variables and dictionaries use it, since they
    /// tell the trail and the deltas of their changes in their own terms.
    #[inline(always)]
    pub(crate) fn set_unrecorded(
        &mut self,
        Slots { object, first, count }: Slots,
        index: usize,
        value: Value,
    ) {
        assert!(index < count && !object.is_frozen());
        // SAFETY: a slot of an object that this store owns.
        let (slot, previous) = unsafe { (first.add(index), first.add(index).replace(value)) };
        // A slot that already held a young value is already remembered.
        if object.in_space(space::OLD)
            && value.in_space(space::YOUNG)
            && !previous.in_space(space::YOUNG)
        {
            self.remember(slot);
        }
    }

    #[inline(never)]
    fn remember(&mut self, slot: *mut Value) {
        self.remembered.push(slot);
        self.wants_collection |= self.remembered.len() > self.nursery;
    }

    pub(crate) fn set_raw_word(&mut self, object: Value, index: usize, word: u64) {
        let header = object.header();
        assert!(
            index < header.raw_words()
                && header.kind().raw_words() != ALL_RAW
                && !object.is_frozen()
        );
        // SAFETY: a raw word of an object that this store owns, and not one that is lent as bytes.
        unsafe { object.address().add(1 + index).write(Value(word)) };
    }

    pub(crate) fn set_extra(&mut self, object: Value, extra: u8) {
        let header = object.header();
        assert!(header.kind().raw_words() != ALL_RAW && !object.is_frozen());
        // SAFETY: the header of an object that this store owns, changed in a byte that no size
        // depends on.
        unsafe { object.address().write(Value(header.0 & !(0xFF << 16) | u64::from(extra) << 16)) };
    }

    /// Keeps a region alive for as long as this store points into it.
    pub fn pin(&mut self, region: Arc<Region>) {
        let bytes = self.pins.insert(region);
        self.note_outside(bytes);
    }

    /// Adds a message's memory to the nursery. That message does not make a collection due, since
    /// one would only find it alive.
    pub(super) fn adopt_memory(&mut self, memory: Arena) {
        self.wants_collection |= self.young.capacity() > 2 * self.nursery;
        self.young.absorb(memory);
    }
}

/// Writes a header and zeroed raw words, and returns the object and its first slot.
///
/// # Safety
/// `start` has room for the whole object.
#[inline(always)]
unsafe fn begin_at(start: *mut Value, kind: Kind, slots: usize, space: u64) -> (Value, *mut Value) {
    let raw = kind.raw_words();
    // SAFETY: by the caller's promise.
    unsafe {
        start.write(Value(Header::new(kind, raw + slots, 0).0));
        start.add(1).write_bytes(0, raw);
        (Value::pointer(start, tag_of(kind), space), start.add(1 + raw))
    }
}
