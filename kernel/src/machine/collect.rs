//! The machine's side of a collection: its roots, and the threads that only variables keep.
//!
//! Only a frame's live locals are traced, so a stream is freed as it is consumed. A thread that
//! waits for a variable that no one can reach is freed too. It still keeps its kell alive, and the
//! kell remembers where it was.

use super::thread::waiting_as;
use super::{Machine, State, Stop, Thread};
use crate::prices;
use ozk_store::{Collection, Generation, HashSet, Id, Reached};

/// Under stress, a heap of fewer bytes is copied whole at every step.
const SMALL_HEAP: usize = 1 << 14;

fn fuel_for(words: usize, roots: usize) -> u64 {
    prices::COLLECTION + prices::WORDS_COLLECTED.of(words) + prices::ROOTS_TRACED.of(roots)
}

/// What a full collection has found.
pub(super) struct Collected {
    /// The kell and thread names that the store reaches.
    pub names: HashSet<Id>,
    pub fuel: u64,
    /// The bytes that are kept only so that the running turn can be undone.
    pub past_bytes: usize,
}

/// Whether the thread counts even if no one can reach the variable that it waits for.
fn is_root(thread: &Thread, is_main: bool) -> bool {
    !matches!(thread.state, State::Waiting | State::Dormant)
        || is_main
        || thread.name().is_some()
        || thread.call.is_some()
}

impl Thread {
    fn trace(&mut self, collection: &mut Collection) {
        self.stack.trace(collection);
        let Some(extra) = &mut self.extra else { return };
        if let Some(frontier) = &mut extra.frontier {
            frontier.trace(collection);
        }
        extra.roots().for_each(|root| collection.trace(root));
    }
}

impl Machine {
    #[inline]
    pub(super) fn collect_if_due(&mut self) -> Option<Stop> {
        if self.is_over_limit() {
            return self.make_room(0, 0);
        }
        if self.stress > 0 {
            let is_small = self.store.occupied() < SMALL_HEAP;
            return self.collect(if is_small {
                Generation::All
            } else {
                self.store.due_generation()
            });
        }
        if self.store.wants_collection() { self.collect(self.store.due_generation()) } else { None }
    }

    /// Collects everything, and stops the kell unless it then has room for `bytes` more, and for
    /// `least` in all.
    #[cold]
    pub(super) fn make_room(&mut self, bytes: usize, least: usize) -> Option<Stop> {
        if self.meter.may_lease_more {
            return Some(Stop::Short {
                needs: self.memory().saturating_add(bytes).max(least) as u64,
            });
        }
        if self.must_ask_to_collect(self.store.words_in(Generation::All)) {
            return Some(Stop::LongCollection);
        }
        let Collected { names, fuel, .. } = self.collect_fully();
        self.release_spare();
        self.charge_collection(fuel);
        let needs = self.memory().saturating_add(bytes).max(least);
        if needs > self.meter.memory || bytes == usize::MAX {
            return Some(Stop::Full { needs: needs as u64, reached: names });
        }
        self.collected(names)
    }

    pub(super) fn collect(&mut self, generation: Generation) -> Option<Stop> {
        if self.must_ask_to_collect(self.store.words_in(generation)) {
            return Some(Stop::LongCollection);
        }
        let (names, fuel) = match generation {
            Generation::Young => (None, self.collect_young()),
            Generation::All => {
                let Collected { names, fuel, .. } = self.collect_fully();
                (Some(names), fuel)
            }
        };
        self.charge_due_collection(fuel);
        self.collected(names?)
    }

    /// Charges the kell for a collection, but not the turn that it happens to fall in.
    #[inline]
    pub(super) fn charge_due_collection(&mut self, fuel: u64) {
        // Collections under stress are not the program's doing.
        if self.stress == 0 {
            let before = self.fuel;
            self.charge_collection(fuel.saturating_sub(prices::PREPAID_COLLECTION));
            self.meter.turn_fuel += before - self.fuel;
        }
    }

    /// Charges for a collection. That of a heap which has just been restored is free, or it could
    /// take all of a small budget each time.
    fn charge_collection(&mut self, fuel: u64) {
        if self.meter.awaits_first_step {
            self.store.take_as_live(self.bytes_outside_heap());
        } else {
            self.charge(fuel);
        }
    }

    /// Notes that the kell has nothing to do. Returns whether to call [`Machine::rest`].
    #[inline]
    pub fn wants_rest(&mut self) -> bool {
        self.store.rest()
    }

    /// Gives back a nursery that only a busy kell needs.
    pub fn rest(&mut self) {
        let fuel = self.collect_young();
        self.charge(fuel);
    }

    /// Reports a full collection, unless under stress, where the next slice would collect again
    /// before it ran anything.
    fn collected(&self, names: HashSet<Id>) -> Option<Stop> {
        (self.stress == 0).then_some(Stop::Collected(names))
    }

    /// Empties the nursery, and returns the fuel for that.
    pub(super) fn collect_young(&mut self) -> u64 {
        self.drain_woken();
        self.meter.collections = self.meter.collections.saturating_add(1);
        let mut collection = self.store.collect_young();
        collection.trace(&mut self.kept);
        for index in std::mem::take(&mut self.touched) {
            if let Some(thread) = self.threads.get_mut(index).filter(|thread| thread.touched) {
                thread.touched = false;
                thread.is_saved = false;
                thread.trace(&mut collection);
                self.meter.stack_bytes -= thread.stack.shrink();
                thread.recount(&mut self.meter.stack_bytes);
            }
        }
        if let Some(tables) = &mut self.tables {
            tables.roots().for_each(|root| collection.trace(root));
        }
        let roots = collection.roots();
        fuel_for(collection.finish_young(), roots)
    }

    /// Gives back the memory that is kept only to save time. The nursery has just been emptied.
    fn release_spare(&mut self) {
        self.store.release_spare();
        if let Some(tables) = &mut self.tables {
            tables.patterns = Default::default();
        }
        for (_, thread) in &mut self.threads {
            self.meter.stack_bytes -= thread.stack.trim();
        }
    }

    /// Returns the kell and thread names that the store still reaches. A thread that waits
    /// for a variable that no one can reach any more is freed, unless it has a name, which
    /// another kell may hold. Only live memory is left, and the caller pays.
    pub fn collect_all(&mut self) -> HashSet<Id> {
        let names = self.collect_fully().names;
        self.release_spare();
        names
    }

    /// Makes the store ready to be written. The whole heap is collected only if something outside
    /// it depends on what is reached, such as the scheduler's `ended` children: see
    /// [`Machine::collect_all`].
    pub fn collect_for_image(&mut self, has_ended_children: bool) -> HashSet<Id> {
        self.drain_woken();
        let has_names = self.tables.as_ref().is_some_and(|tables| !tables.named_threads.is_empty());
        let may_be_lost = |(index, thread)| !is_root(thread, self.main == Some(index));
        if has_ended_children
            || has_names
            || self.store.has_woken()
            || self.threads.iter().any(may_be_lost)
        {
            // A component that is saved after each call must not compile its patterns for each.
            let patterns = self.tables.as_mut().map(|tables| std::mem::take(&mut tables.patterns));
            let names = self.collect_all();
            if let Some(patterns) = patterns {
                self.tables().patterns = patterns;
            }
            return names;
        }
        // Or each image would be taken for a sign that the kell needs a larger nursery.
        self.store.rest();
        self.collect_young();
        HashSet::default()
    }

    pub(super) fn collect_fully(&mut self) -> Collected {
        let young_fuel = self.collect_young();
        let outside = self.bytes_outside_heap();
        let suspects = self.suspects();
        let mut collection = self.store.collect_old();
        collection.trace(&mut self.kept);
        let mut pending: Vec<usize> = self
            .threads
            .iter()
            .filter(|(index, thread)| {
                !thread.is_shelved() && is_root(thread, self.main == Some(*index))
            })
            .map(|(index, _)| index)
            .collect();
        if let Some(tables) = &mut self.tables {
            // The status of a named thread is traced only once its name has been reached.
            tables.roots_but_for_statuses().for_each(|root| collection.trace(root));
        }

        // The collection of the nursery has cleared every `touched`, so here it marks the traced.
        let (mut names, mut present_words) = (HashSet::default(), None);
        loop {
            while let Some(thread) = pending.pop().map(|index| &mut self.threads[index]) {
                if !std::mem::replace(&mut thread.touched, true) {
                    thread.trace(&mut collection);
                    thread.recount(&mut self.meter.stack_bytes);
                }
            }
            match collection.next_reached() {
                Some(Reached::Waiter(waiter)) => pending.extend(waiting_as(&self.threads, waiter)),
                Some(Reached::Name(id)) if names.insert(id) => {
                    if let Some(named) =
                        self.tables.as_mut().and_then(|tables| tables.named_threads.get_mut(&id))
                    {
                        collection.trace(&mut named.status);
                    }
                }
                Some(Reached::Name(_)) => {}
                None if collection.trace_weak_entries() => {}
                None if present_words.is_none() => {
                    present_words = Some(collection.trace_the_past());
                    pending.extend(self.turns.iter().flat_map(|turns| turns.shelved()));
                }
                None => break,
            }
        }
        let roots = collection.roots() + self.threads.len().max(self.meter.thread_places);
        let words =
            collection.finish_old(outside, |waiter| waiting_as(&self.threads, waiter).is_some());

        let lost: Vec<usize> = self
            .threads
            .iter_mut()
            .filter_map(|(index, thread)| (!std::mem::take(&mut thread.touched)).then_some(index))
            .collect();
        self.note_deadlocks(suspects, &lost);
        for index in lost {
            self.abandoned |= self.remove_thread(index).state == State::Waiting;
            self.current.take_if(|current| *current == index);
        }
        if let Some(tables) = &mut self.tables {
            tables.named_threads.retain(|id, _| names.contains(id));
            tables.named_threads.shrink_to_fit();
            tables.watched_children.shrink_to_fit();
        }
        self.threads.shrink_to_fit();
        self.runnable.shrink_to(self.threads.capacity());
        self.meter.thread_places = self.threads.capacity();
        self.store.release_outside(outside.saturating_sub(self.bytes_outside_heap()));
        let fuel = young_fuel + fuel_for(words, roots) + prices::NAMES_REACHED.of(names.len());
        let past_words = words - present_words.unwrap_or(words);
        Collected { names, fuel, past_bytes: 8 * past_words + self.store.trail_bytes() }
    }
}
