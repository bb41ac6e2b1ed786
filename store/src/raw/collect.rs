//! The copying collector: Cheney's scan, in two generations.
//!
//! A *young* collection moves all that survives in the nursery to the old space. Its roots are the
//! machine's, and the old slots that the write barrier has remembered. A *full* collection does
//! that first, and then copies the old space.
//!
//! The machine drives a collection, since it owns the roots. A waiting thread is no root: it lives
//! only if a variable that it waits for does. So a full collection alternates between the two
//! sides, through [`Collection::next_reached`]. It copies in three stages: what the present state
//! reaches, then the live entries of weak tables, and then what only an undoing would bring back.

use super::arena::{Arena, Cursor};
use super::flags::{CHANGED, SAVED};
use super::heap::Store;
use super::numbers::Survivors;
use super::object::Header;
use super::region::Pins;
use super::weak::WeakEntries;
use crate::value::{Value, Waiter, space, tag};
use crate::{Id, Kind, Sort, Wake};

/// Something outside the heap that a full collection found a reference to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reached {
    /// A thread that waits for a reachable variable.
    Waiter(Waiter),
    /// The name of a kell or a thread. It may come more than once.
    Name(Id),
}

/// A collection under way. Trace every root once, then finish it.
pub struct Collection<'s> {
    pub(super) store: &'s mut Store,
    /// The space that is being emptied.
    from: u64,
    /// In a full collection, the old space and the pins as they were.
    previous: (Arena, Pins),
    /// Where the copies begin, and how far they have been scanned.
    start: Cursor,
    cursor: Cursor,
    reached: Vec<Reached>,
    /// The copied variables that have waiters, some of which may be stale.
    awaited_vars: Vec<Value>,
    pub(super) weak: WeakEntries,
    roots: usize,
    /// The words that the old space had at the start.
    filled_before: usize,
}

impl Store {
    /// Starts to empty the nursery. Afterwards no light variable is left.
    pub fn collect_young(&mut self) -> Collection<'_> {
        let mut remembered = std::mem::take(&mut self.remembered);
        let mut collection = Collection::new(self, space::YOUNG, Default::default());
        for slot in remembered.drain(..) {
            // SAFETY: old objects have not moved since the barrier noted this slot.
            unsafe { slot.write(collection.evacuate::<{ space::YOUNG }>(slot.read())) };
        }
        remembered.shrink_to(64);
        collection.store.remembered = remembered;
        if collection.store.is_recording
            && let Some(mut trail) = collection.store.trail.take()
        {
            for shadow in trail.young_shadows() {
                collection.trace(shadow);
            }
            collection.store.trail = Some(trail);
        }
        collection
    }

    /// Starts to copy the old space. The nursery has just been emptied.
    pub fn collect_old(&mut self) -> Collection<'_> {
        assert!(self.young.filled() == 0, "the nursery is collected first");
        let weak = self.take_weak_entries();
        let previous = (std::mem::take(&mut self.old), std::mem::take(&mut self.pins));
        Collection { weak, ..Collection::new(self, space::OLD, previous) }
    }
}

impl<'s> Collection<'s> {
    fn new(store: &'s mut Store, from: u64, previous: (Arena, Pins)) -> Self {
        let mut woken = store.take_woken();
        let cursor = store.old.end_cursor();
        let filled_before = store.old.taken();
        let (reached, awaited_vars) = (Vec::new(), Vec::new());
        let mut collection = Collection {
            store,
            from,
            previous,
            start: cursor,
            cursor,
            reached,
            awaited_vars,
            weak: WeakEntries::default(),
            roots: 0,
            filled_before,
        };
        for wake in &mut woken {
            let Wake::Trigger { procedure, var } = wake else { panic!("threads are woken first") };
            collection.trace(procedure);
            collection.trace(var);
        }
        collection.store.woken = woken;
        collection
    }

    /// How many roots have been traced.
    pub fn roots(&self) -> usize {
        self.roots
    }

    pub(crate) fn is_full(&self) -> bool {
        self.from == space::OLD
    }

    #[inline]
    pub fn trace(&mut self, root: &mut Value) {
        self.roots += 1;
        *root = match self.from {
            space::YOUNG => self.evacuate::<{ space::YOUNG }>(*root),
            _ => self.evacuate::<{ space::OLD }>(*root),
        };
    }

    /// Copies all that the roots so far reach, and reports one thing that it led to. The
    /// caller traces whatever that keeps alive, and asks again.
    pub fn next_reached(&mut self) -> Option<Reached> {
        if self.reached.is_empty() {
            match self.from {
                space::YOUNG => self.scan::<{ space::YOUNG }>(),
                _ => self.scan::<{ space::OLD }>(),
            }
        }
        self.reached.pop()
    }

    /// Traces what an undoing would bring back. A full collection calls it once all that the
    /// present state reaches has been copied. Returns the words that had been copied by then.
    pub fn trace_the_past(&mut self) -> usize {
        let present = self.store.old.taken();
        let Some(mut trail) = self.store.trail.take() else { return present };
        for var in trail.variables() {
            // SAFETY: a full variable of the space being emptied, with its binding after its first
            // word.
            unsafe {
                // Only the past reaches it, in which it is unbound. Its stream need not be kept.
                if var.address().read().0 as u8 != tag::FORWARD as u8 {
                    var.address().add(1).write(Value::VACANT);
                }
            }
        }
        trail.relocate(|root| self.trace(root));
        self.store.trail = Some(trail);
        present
    }

    /// Ends a collection of the nursery, and returns the words copied.
    pub fn finish_young(mut self) -> usize {
        assert!(!self.is_full() && self.next_reached().is_none());
        let survivors = self.store.old.taken() - self.filled_before;
        if self.store.is_recording && survivors > 0 {
            self.store.note_promotion(self.start, survivors);
        }
        self.store.plan_nursery(survivors, self.roots);
        survivors
    }

    /// Ends a full collection, and returns the words copied. Waiters that are not
    /// `still_waiting` leave their variables. `outside` is the live memory outside the heap.
    pub fn finish_old(mut self, outside: usize, still_waiting: impl Fn(Waiter) -> bool) -> usize {
        assert!(self.is_full() && self.next_reached().is_none());
        let lost = self.drop_dead_entries();
        for var in std::mem::take(&mut self.awaited_vars) {
            self.store.drop_stale_waiters(var, &still_waiting);
        }
        if let Some(tracker) = &mut self.store.tracker {
            let survivors = Survivors { before: &self.previous, pins: &self.store.pins };
            tracker.relocate(&survivors, &self.store.old);
        }
        for (part, slot) in lost {
            self.store.track_loss(part, slot);
        }
        drop(std::mem::take(&mut self.previous));
        self.store.plan_full_collection(outside);
        self.store.old.taken()
    }

    fn scan<const FROM: u64>(&mut self) {
        // It pauses for what it has reached, which could otherwise take more room than the heap.
        while self.reached.is_empty()
            && let Some(mut run) = self.store.old.next_run(&mut self.cursor)
        {
            loop {
                for slot in &mut run {
                    // SAFETY: a slot of an object that was copied whole.
                    unsafe { slot.write(self.evacuate::<FROM>(slot.read())) };
                }
                if !(self.reached.is_empty() && self.store.old.prolong(&mut run, &mut self.cursor))
                {
                    break;
                }
            }
        }
    }

    /// Returns where `value` now is, copying its object if need be, but not what that points to.
    #[inline(always)]
    fn evacuate<const FROM: u64>(&mut self, mut value: Value) -> Value {
        while value.in_space(FROM) {
            let address = value.address();
            // SAFETY: `value` points into the space being emptied, where an object's first
            // word is its own or says where the object went.
            unsafe {
                let first = address.read();
                if FROM == space::YOUNG && value.has_tag(tag::LIGHT) {
                    value = self.settle_light_var(value, first);
                } else if first.0 as u8 == tag::FORWARD as u8 {
                    return Value::pointer(first.address(), value.0 & tag::MASK, space::OLD);
                } else if value.is_cons() {
                    let copy = self.store.old.allocate(2);
                    copy.cast::<[Value; 2]>().write([first, address.add(1).read()]);
                    address.write(Value::pointer(copy, tag::FORWARD, 0));
                    return Value::pointer(copy, tag::CONS, space::OLD);
                } else if value.has_tag(tag::VAR)
                    && address.add(1).read() != Value::VACANT
                    && (FROM == space::YOUNG || first.0 & (SAVED | CHANGED) == 0)
                {
                    // A binding stands in for its variable, unless it may yet be undone, or is
                    // news.
                    value = address.add(1).read();
                } else {
                    debug_assert!(first.has_tag(tag::HEADER), "a stale value was traced");
                    let words = 1 + Header(first.0).length();
                    let copy = self.store.old.allocate(words);
                    copy_words(address, copy, words);
                    address.write(Value::pointer(copy, tag::FORWARD, 0));
                    let moved = Value::pointer(copy, value.0 & tag::MASK, space::OLD);
                    if FROM == space::OLD {
                        self.note_moved(moved, Header(first.0));
                    }
                    return moved;
                }
            }
        }
        if FROM == space::OLD {
            if value.is_frozen() {
                self.store.pins.keep(value, &self.previous.1);
            } else if let Some(waiter) = value.as_waiter() {
                self.reached.push(Reached::Waiter(waiter));
            }
        }
        value
    }

    /// A light variable's binding. An unbound one becomes a full variable, so that the old
    /// space never has pointers into the middle of an object.
    ///
    /// # Safety
    /// `var` is a light variable, and `word` is what its address holds.
    #[inline(always)]
    unsafe fn settle_light_var(&mut self, var: Value, word: Value) -> Value {
        // SAFETY: if the variable lived in the head of a cons that has moved, it lives in the
        // copy's.
        unsafe {
            let home =
                if word.0 as u8 == tag::FORWARD as u8 { word.address() } else { var.address() };
            if home.read() == var {
                let full = self.store.old.allocate(4);
                let header = Value(Header::new(Kind::Var, 3, 0).0);
                full.cast::<[Value; 4]>().write([header, Value::VACANT, Value::NIL, Value::NIL]);
                home.write(Value::pointer(full, tag::VAR, space::OLD));
            }
            home.read()
        }
    }

    /// Notes what a full collection has yet to do for an object that it has just copied.
    #[inline(always)]
    fn note_moved(&mut self, moved: Value, header: Header) {
        if header.is(Kind::Var) {
            if moved.slot(1) != Value::NIL || moved.slot(2) != Value::NIL {
                self.awaited_vars.push(moved);
            }
        } else if header.is(Kind::Name)
            && let Some((id, Sort::Kell | Sort::Thread)) = moved.as_name()
        {
            self.reached.push(Reached::Name(id));
        }
    }
}

/// Copies words. Most objects have only a few, for which a loop beats a call of `memcpy`.
///
/// # Safety
/// Both ranges are valid, and they do not overlap.
#[inline(always)]
pub(super) unsafe fn copy_words(from: *const Value, to: *mut Value, words: usize) {
    // SAFETY: by the caller's promise.
    unsafe {
        if words > 8 {
            to.copy_from_nonoverlapping(from, words);
        } else {
            (0..words).for_each(|index| to.add(index).write(from.add(index).read_volatile()));
        }
    }
}
