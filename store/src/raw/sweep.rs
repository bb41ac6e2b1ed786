//! Passes over a whole heap that has just been collected: to list it, to rewrite it, to copy it.
//!
//! After a full collection the old space is a row of whole objects, and nothing else is left.

use super::arena::{Arena, Cursor, Run};
use super::collect::copy_words;
use super::heap::Store;
use super::object::Header;
use super::region::Pins;
use crate::value::{Value, space, tag, tag_of};
use std::ops::Range;

fn runs(arena: &Arena) -> impl Iterator<Item = Run> {
    let mut cursor = Cursor::default();
    std::iter::from_fn(move || arena.next_run(&mut cursor))
}

/// The objects of the old space from this place on, but for the conses.
pub(super) fn objects_from(old: &Arena, mut cursor: Cursor) -> impl Iterator<Item = Value> {
    std::iter::from_fn(move || old.next_run(&mut cursor)).flat_map(|run| {
        let Range { start: mut next, end } = run.addresses();
        std::iter::from_fn(move || {
            while next < end {
                // SAFETY: the start of an object of the run.
                let (object, first) = (next, unsafe { next.read() });
                let header = (first.0 as u8 == tag::HEADER as u8).then_some(Header(first.0));
                next = next.wrapping_add(header.map_or(2, |header| 1 + header.length()));
                if let Some(header) = header {
                    return Some(Value::pointer(object, tag_of(header.kind()), space::OLD));
                }
            }
            None
        })
    })
}

/// A copy of an arena of whole objects. [`Duplicate::relocate`] each root, then finish it.
pub struct Duplicate<'s> {
    pub(super) memory: Arena,
    pub(super) pins: Pins,
    source_pins: &'s Pins,
    /// The addresses of each run of the source, in order, and where the run has gone.
    moves: Vec<(Range<*mut Value>, *mut Value)>,
    may_have_weak_tables: bool,
    last_serial: u64,
}

fn bytes(arena: &Arena) -> usize {
    runs(arena).map(|run| run.addresses()).map(|run| run.end.addr() - run.start.addr()).sum()
}

impl Store {
    /// Every object of the old space but the conses, which have no header.
    pub fn old_objects(&self) -> impl Iterator<Item = Value> {
        objects_from(&self.old, Cursor::default())
    }

    /// The bytes of the old space, without the slack at the ends of chunks.
    pub fn old_bytes(&self) -> usize {
        bytes(&self.old)
    }

    /// Plans the next full collection as if one had just found everything alive.
    pub fn take_as_live(&mut self, outside: usize) {
        self.plan_full_collection(outside);
        self.wants_collection &= self.young.capacity() > self.nursery;
    }

    /// The bytes that the store is charged for the code and the packed values that it holds.
    pub fn pinned_bytes(&self) -> usize {
        self.pins.bytes()
    }

    /// The part of [`Store::pinned_bytes`] that is its share of code.
    pub fn code_bytes(&self) -> usize {
        self.pins.bytes() - self.pins.packed_bytes()
    }

    /// Puts `change(value)` in every slot of the old space for which that gives something.
    /// The caller keeps to the layouts in [`crate::Kind`].
    pub fn rewrite_old(&mut self, change: impl Fn(Value) -> Option<Value>) {
        assert!(!self.is_recording, "these writes pass the trail by");
        self.stop_tracking();
        for slot in runs(&self.old).flatten() {
            // SAFETY: a slot of an object that this store owns.
            if let Some(value) = change(unsafe { slot.read() }) {
                // SAFETY: the same slot.
                let previous = unsafe { slot.replace(value) };
                if value.in_space(space::YOUNG) && !previous.in_space(space::YOUNG) {
                    self.remembered.push(slot);
                }
            }
        }
        self.index_tables_again();
    }

    /// Begins a copy of the whole store, which has just been collected.
    pub fn duplicate(&self) -> Duplicate<'_> {
        assert!(self.young.filled() == 0, "the store is collected first");
        assert!(!self.is_recording, "a copy would have the trail's flags, and no trail");
        Duplicate {
            may_have_weak_tables: self.may_have_weak_tables,
            last_serial: self.last_serial,
            ..Duplicate::of(&self.old, &self.pins)
        }
    }
}

impl<'s> Duplicate<'s> {
    /// Copies an arena whose objects point only to each other, and to frozen ones.
    pub(super) fn of(source: &Arena, source_pins: &'s Pins) -> Duplicate<'s> {
        let (mut memory, mut moves) = (Arena::default(), Vec::new());
        memory.add_chunk(bytes(source) / 8);
        for run in runs(source).map(|run| run.addresses()) {
            let words = (run.end.addr() - run.start.addr()) / 8;
            let target = memory.allocate(words);
            // SAFETY: that many words were allocated, in another arena.
            unsafe { copy_words(run.start, target, words) };
            moves.push((run, target));
        }
        moves.sort_by_key(|(run, _)| run.start);
        let whole = runs(&memory).next();
        let mut duplicate = Duplicate {
            memory,
            pins: Pins::default(),
            source_pins,
            moves,
            may_have_weak_tables: false,
            last_serial: 0,
        };
        for slot in whole.into_iter().flatten() {
            // SAFETY: a slot of an object that was copied whole, to which nothing else refers.
            duplicate.relocate(unsafe { &mut *slot });
        }
        duplicate
    }

    /// Turns a value of the source into its copy.
    pub fn relocate(&mut self, value: &mut Value) {
        if value.is_frozen() {
            self.pins.keep(*value, self.source_pins);
        } else if value.is_pointer() {
            let address = value.address();
            let (run, target) =
                &self.moves[self.moves.partition_point(|(run, _)| run.end <= address)];
            let copy = target.wrapping_byte_add(address.addr() - run.start.addr());
            *value = Value::pointer(copy, value.0 & tag::MASK, value.0 & space::MASK);
        }
    }

    /// Makes a store of a copy that [`Store::duplicate`] has begun.
    pub fn finish(self) -> Store {
        let mut store = Store::default();
        store.old = self.memory;
        store.pins = self.pins;
        store.may_have_weak_tables = self.may_have_weak_tables;
        store.last_serial = self.last_serial;
        store.plan_full_collection(0);
        store
    }
}
