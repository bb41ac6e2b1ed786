//! Copying a strict value out of a store: the only way across a kell's boundary.
//!
//! The copy is a Cheney scan, as a collection is. But the source has to survive it, so the first
//! word of each object that is copied is kept in a note, and is put back at the end.

use super::arena::{Arena, Cursor};
use super::collect::copy_words;
use super::heap::Store;
use super::object::Header;
use super::region::{Pins, Region};
use super::sweep::Duplicate;
use crate::prices;
use crate::value::{Value, space, tag};
use crate::{Id, Kind};
use std::cell::Cell;
use std::sync::{Arc, Mutex, PoisonError};

/// A strict value between two stores. The receiver adopts its memory, so it is copied once.
pub struct Message {
    value: Value,
    body: Option<Box<Body>>,
}

#[derive(Default)]
struct Body {
    memory: Arena,
    pins: Pins,
}

/// Why a value is not copied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    Unbound,
    Stateful,
    /// The copy would take too much memory. See [`Store::export_within_limit`].
    TooLarge,
}

/// What a copy does with the parts of a value that are not strict.
#[derive(Debug, Clone, Copy)]
pub enum Export {
    /// Refuse them.
    Strict,
    /// Refuse them, but take this unbound variable as bound to this value: a new kell's own name.
    Assuming(Value, Value),
    /// Refuse them, but for dictionaries. Only the host may read such a message.
    ForHost,
    /// Put `unit` in their place.
    Lossy,
}

impl Export {
    fn copies(self, state: Kind) -> bool {
        matches!((self, state), (Export::ForHost, Kind::Dictionary))
    }
}

impl Message {
    pub const UNIT: Message = Message { value: Value::UNIT, body: None };

    /// The value, to read while the message lives.
    pub fn value(&self) -> Value {
        self.value
    }

    /// Whether it holds a program's code or constants, or a packed value.
    pub fn holds_regions(&self) -> bool {
        self.body.as_ref().is_some_and(|body| !body.pins.is_empty())
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.body.as_ref().map_or(0, |body| size_of::<Body>() + 8 * body.memory.capacity())
    }

    /// As [`Message::bytes`], with the packed values that it holds. A message that outlives its
    /// original is charged this.
    pub fn retained_bytes(&self) -> usize {
        self.bytes() + self.body.as_ref().map_or(0, |body| body.pins.packed_bytes())
    }

    /// The bytes of its share of the code that it holds, for which no one is charged.
    pub fn unpaid_code(&self) -> usize {
        self.body.as_ref().map_or(0, |body| body.pins.fair_share())
    }
}

impl Clone for Message {
    fn clone(&self) -> Message {
        let mut value = self.value;
        let body = self.body.as_ref().map(|body| {
            let mut copy = Duplicate::of(&body.memory, &body.pins);
            copy.relocate(&mut value);
            Box::new(Body { memory: copy.memory, pins: copy.pins })
        });
        Message { value, body }
    }
}

impl std::fmt::Debug for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Message({:?})", self.value.kind())
    }
}

impl Store {
    /// Copies `value`, keeping sharing, cycles and identity.
    #[inline]
    pub fn export(&mut self, value: Value, how: Export) -> Result<Message, Obstacle> {
        self.export_within(value, how, usize::MAX)
    }

    /// As [`Store::export`], unless the copy and its notes would pass [`Store::scratch_limit`].
    #[inline]
    pub fn export_within_limit(&mut self, value: Value, how: Export) -> Result<Message, Obstacle> {
        self.export_within(value, how, self.scratch_limit())
    }

    #[inline]
    fn export_within(
        &mut self,
        value: Value,
        how: Export,
        most_bytes: usize,
    ) -> Result<Message, Obstacle> {
        let value = value.resolve();
        if !value.is_pointer() {
            return Ok(Message { value, body: None });
        }
        let (message, work) = copy(value, &self.pins, how, space::YOUNG, 0, most_bytes);
        self.work += work;
        message
    }

    /// Makes the whole heap a message, with no copy. The store has never been collected, and holds
    /// no variable and no state.
    pub fn into_message(self, value: Value) -> Message {
        assert!(self.old.capacity() == 0, "the store has never been collected");
        let Store { young: memory, pins, .. } = self;
        Message { value, body: value.is_pointer().then(|| Box::new(Body { memory, pins })) }
    }

    /// Takes over the message's memory as a part of the nursery, and gives its value.
    #[inline(always)]
    pub fn adopt(&mut self, message: Message) -> Value {
        if let Some(body) = message.body {
            self.adopt_body(*body);
        }
        message.value
    }

    fn adopt_body(&mut self, Body { memory, pins }: Body) {
        self.adopt_memory(memory);
        if !pins.is_empty() {
            for region in pins.into_regions() {
                self.pin(region);
            }
        }
    }

    /// Copies `value`, which points into no region, into a new one.
    pub fn freeze(&mut self, value: Value) -> Result<(Value, Arc<Region>), Obstacle> {
        let room = self.words() + 1;
        let message = copy(value, &self.pins, Export::Strict, space::FROZEN, room, usize::MAX).0?;
        let body = message.body.expect("a copy has a body");
        assert!(body.pins.is_empty(), "regions do not point to each other");
        Ok((message.value, Arc::new(Region::new(body.memory, None))))
    }

    /// Copies `value` into memory that is never freed, and keeps all that it points to: for the
    /// library.
    pub fn immortalise(&mut self, value: Value) -> Result<Value, Obstacle> {
        let message = copy(value, &self.pins, Export::Strict, space::FROZEN, 0, usize::MAX).0?;
        // Listed and not leaked, so that a host's leak checker has nothing to report.
        static IMMORTAL: Mutex<Vec<Message>> = Mutex::new(Vec::new());
        let value = message.value;
        IMMORTAL.lock().unwrap_or_else(PoisonError::into_inner).push(message);
        Ok(value)
    }
}

/// An object that has been copied. Its first word holds the index of this note until the copy ends.
struct Moved {
    address: *mut Value,
    first_word: Value,
    copy: Value,
}

/// The most notes whose room a thread keeps for its next copy.
const KEPT_NOTES: usize = 32 * 1024;

thread_local! {
    static NOTES: Cell<Vec<Moved>> = const { Cell::new(Vec::new()) };
}

struct Copier<'a> {
    body: Box<Body>,
    source_pins: &'a Pins,
    moved: Vec<Moved>,
    how: Export,
    space: u64,
}

/// Returns the copy, and the fuel for its work. The copy's pointers get this `space`, and its first
/// chunk has `room` words, unless that is 0.
#[inline(never)]
fn copy(
    value: Value,
    source_pins: &Pins,
    how: Export,
    space: u64,
    room: usize,
    most_bytes: usize,
) -> (Result<Message, Obstacle>, u64) {
    let mut copier = Copier { body: Box::default(), source_pins, moved: NOTES.take(), how, space };
    if room > 0 {
        copier.body.memory.add_chunk(room);
    }
    let copied = copier.copy_graph(value, most_bytes);
    for moved in &copier.moved {
        // SAFETY: puts back the word that `copy_object` took from this address.
        unsafe { moved.address.write(moved.first_word) };
    }
    let work = prices::WORDS_EXPORTED.of(copier.body.memory.filled())
        + prices::OBJECTS_EXPORTED.of(copier.moved.len());
    if copier.moved.capacity() <= KEPT_NOTES {
        copier.moved.clear();
        NOTES.set(copier.moved);
    }
    (copied.map(|value| Message { value, body: Some(copier.body) }), work)
}

impl Copier<'_> {
    fn copy_graph(&mut self, root: Value, most_bytes: usize) -> Result<Value, Obstacle> {
        let root = self.copy_object(root)?;
        let mut cursor = Cursor::default();
        while let Some(mut run) = self.body.memory.next_run(&mut cursor) {
            if 8 * self.body.memory.capacity() + size_of::<Moved>() * self.moved.len() > most_bytes
            {
                return Err(Obstacle::TooLarge);
            }
            loop {
                while let Some(slot) = run.next() {
                    // SAFETY: a slot of an object that was copied whole.
                    unsafe {
                        if self.body.memory.is_last_word(slot, cursor) {
                            let rest = self.copy_flat_cells(slot);
                            self.body.memory.pass_over(&mut run, &mut cursor);
                            rest.write(self.copy_object(rest.read())?);
                        } else {
                            slot.write(self.copy_object(slot.read())?);
                        }
                    }
                }
                if !self.body.memory.prolong(&mut run, &mut cursor) {
                    break;
                }
            }
        }
        Ok(root)
    }

    /// Copies the list at `slot` while its items need no copying, as those of a string do not, and
    /// the chunk has room. Returns the slot that holds the rest: nothing else has to be scanned.
    ///
    /// # Safety
    /// `slot` is in the copy, and still points into the source.
    #[inline(always)]
    unsafe fn copy_flat_cells(&mut self, mut slot: *mut Value) -> *mut Value {
        // SAFETY: each cell is two words of the source, and gets two of the copy and a note, for
        // which there is room.
        unsafe {
            let mut list = slot.read();
            let (mut target, cells) = self.body.memory.free_pairs();
            if !list.is_cons() {
                return slot;
            }
            let cells = cells.min(KEPT_NOTES / 8);
            self.moved.reserve(cells);
            let notes = self.moved.as_mut_ptr();
            let first = self.moved.len();
            let space = self.space;
            let mut number = first;
            while number < first + cells && list.is_cons() && !list.is_frozen() {
                let address = list.address();
                let [head, tail] = address.cast::<[Value; 2]>().read();
                if !head.is_small_int() && (head.is_pointer() || head.has_tag(tag::FORWARD)) {
                    break;
                }
                let copy = Value::pointer(target, tag::CONS, space);
                address.write(Value::immediate(tag::FORWARD, number as u64));
                notes.add(number).write(Moved { address, first_word: head, copy });
                slot.write(copy);
                target.write(head);
                slot = target.add(1);
                target = target.add(2);
                list = tail;
                number += 1;
            }
            slot.write(list);
            self.moved.set_len(number);
            self.body.memory.allocate(2 * (number - first));
            slot
        }
    }

    /// Gives the copy of a value. Its slots still point into the source, until the scan comes to
    /// them.
    #[inline(always)]
    fn copy_object(&mut self, mut value: Value) -> Result<Value, Obstacle> {
        while value.is_pointer() {
            if value.is_frozen() {
                self.body.pins.keep(value, self.source_pins);
                break;
            }
            let address = value.address();
            // SAFETY: `value` points to an object of the source, whose first word is its own
            // or the index of its note. A light variable may live in that word.
            unsafe {
                let first = address.read();
                let note = (first.0 as u8 == tag::FORWARD as u8)
                    .then(|| &self.moved[first.payload() as usize]);
                if value.is_var() {
                    let binding = match note {
                        Some(note) => note.first_word,
                        None => address.add(usize::from(value.has_tag(tag::VAR))).read(),
                    };
                    value = match self.how {
                        _ if binding != value && binding != Value::VACANT => binding,
                        Export::Assuming(var, assumed) if var == value => assumed,
                        _ => return self.refuse(Obstacle::Unbound),
                    };
                    continue;
                }
                if let Some(note) = note {
                    return Ok(note.copy);
                }
                let mut words = 2;
                if !value.is_cons() {
                    let kind = Header(first.0).kind();
                    let length = Header(first.0).length();
                    if kind.is_stateful() && !self.how.copies(kind) {
                        return self.refuse(Obstacle::Stateful);
                    }
                    let identity = address.add(1).cast::<[u64; 2]>();
                    if kind.has_identity() && identity.read() == [0, 0] {
                        identity.write(Id::fresh().words());
                    }
                    words = 1 + length;
                }
                let target = self.body.memory.allocate(words);
                copy_words(address, target, words);
                let copy = Value::pointer(target, value.0 & tag::MASK, self.space);
                address.write(Value::immediate(tag::FORWARD, self.moved.len() as u64));
                self.moved.push(Moved { address, first_word: first, copy });
                return Ok(copy);
            }
        }
        Ok(value)
    }

    #[cold]
    fn refuse(&self, obstacle: Obstacle) -> Result<Value, Obstacle> {
        if matches!(self.how, Export::Lossy) { Ok(Value::UNIT) } else { Err(obstacle) }
    }
}
