//! A machine's side of a delta: which of its threads and statuses have changed since the last.
//!
//! A delta knows a thread by its index in the machine's table, and a waiter as the machine does. So
//! a thread that has not run since the last delta is left out, and it gets the same index again
//! when it is read.

use super::stack::Stack;
use super::thread::{WAIT_BITS, waiter_at};
use super::transfer::image_of;
use super::{CallId, Machine, Reservation, State, Thread, ThreadId, ThreadImage};
use ozk_store::{HashSet, Id, Reach, Value, Waiter};

/// A thread's index in the machine's table, and which wait is its latest.
#[derive(Debug, Clone, Copy)]
pub struct Seat {
    pub number: u32,
    pub wait: u32,
}

/// What the deltas so far have of a machine.
#[derive(Default)]
pub struct SavedThreads {
    summaries: Vec<Option<Summary>>,
    statuses: HashSet<Id>,
}

/// What can change about a thread though it does not run.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Summary {
    state: State,
    call: Option<CallId>,
    is_main: bool,
    is_named: bool,
    is_suspended: bool,
    is_injected: bool,
}

impl Seat {
    pub fn waiter(self) -> Waiter {
        waiter_at(self.number as usize, self.wait % (1 << WAIT_BITS))
    }

    /// The bytes of a table of threads that is large enough to have this index.
    pub fn table_bytes(self) -> usize {
        (self.number as usize + 1) * size_of::<Thread>()
    }
}

impl ThreadId {
    pub fn number(self) -> u32 {
        self.0 as u32
    }
}

impl Thread {
    fn summary(&self, is_main: bool) -> Summary {
        Summary {
            state: self.state,
            call: self.call,
            is_main,
            is_named: self.name().is_some(),
            is_suspended: self.is_suspended(),
            is_injected: self.injected().is_some(),
        }
    }

    /// Makes a wait start afresh if it has looked into a dictionary. It may hold what has since
    /// been removed from that, which no delta has.
    fn forget_what_state_has_held(&mut self) {
        if let Some(extra) = &mut self.extra {
            extra.frontier.take_if(|frontier| frontier.reach() == Reach::ForHost);
            extra.lookahead.take_if(|lookahead| lookahead.looks_into_state());
        }
    }
}

impl Machine {
    /// Empties the nursery, unless nothing has happened since that was last done.
    pub fn collect_for_delta(&mut self) {
        let has_young = self.store.words_in(ozk_store::Generation::Young) > 0;
        if has_young || !self.touched.is_empty() || self.store.has_woken() {
            self.store.expect_early_collection();
            self.collect_young();
        }
    }

    /// The threads that have begun or changed, and the places of those that have ended.
    pub fn changed_threads(
        &mut self,
        saved: &mut SavedThreads,
    ) -> (Vec<(Seat, ThreadImage)>, Vec<u32>) {
        let mut changed = Vec::new();
        let mut gone = Vec::new();
        let summaries = &mut saved.summaries;
        for (index, summary) in summaries.iter_mut().enumerate() {
            if summary.take_if(|_| !self.threads.contains(index)).is_some() {
                gone.push(index as u32);
            }
        }
        for (index, thread) in &mut self.threads {
            let summary = thread.summary(self.main == Some(index));
            if index >= summaries.len() {
                summaries.resize(index + 1, None);
            }
            let is_as_it_was = summaries[index].replace(summary) == Some(summary);
            if !(std::mem::replace(&mut thread.is_saved, true) && is_as_it_was) {
                thread.forget_what_state_has_held();
                thread.recount(&mut self.meter.stack_bytes);
                let seat = Seat { number: index as u32, wait: thread.wait };
                changed.push((seat, image_of(thread, summary.is_main)));
            }
        }
        while summaries.pop_if(|summary| summary.is_none()).is_some() {}
        (changed, gone)
    }

    /// The statuses of named threads that are new, and the names of those that have been forgotten.
    pub fn changed_statuses(&mut self, saved: &mut SavedThreads) -> (Vec<(Id, Value)>, Vec<Id>) {
        let Some(tables) = &mut self.tables else { return Default::default() };
        let (named, mut new) = (&mut tables.named_threads, Vec::new());
        let is_first = saved.statuses.is_empty();
        for (&id, named) in named.iter_mut() {
            if !std::mem::replace(&mut named.is_saved, true) || is_first {
                new.push((id, named.status));
            }
        }
        saved.statuses.extend(new.iter().map(|&(id, _)| id));
        let has_lost_some = saved.statuses.len() > named.len();
        let lost = has_lost_some.then(|| saved.statuses.extract_if(|id| !named.contains_key(id)));
        (new, lost.into_iter().flatten().collect())
    }

    pub fn thread_ids(&self) -> impl Iterator<Item = ThreadId> {
        self.threads.iter().map(|(index, _)| ThreadId(index))
    }

    /// How many waits there have been. The count wraps.
    pub fn waits(&self) -> u32 {
        self.waits
    }

    /// As [`Machine::reserve`], in a new machine, for threads whose indices are given. No two of
    /// those are the same.
    pub fn reserve_seats(&mut self, seats: &[Seat], waits: u32) -> Reservation {
        let seated = |seat: &Seat| {
            let mut thread = Thread::new(Stack::empty());
            thread.state = State::Waiting;
            thread.wait = seat.wait % (1 << WAIT_BITS);
            (seat.number as usize, thread)
        };
        self.threads = seats.iter().map(seated).collect();
        self.threads.shrink_to_fit();
        self.meter.thread_places = self.threads.capacity();
        self.waits = waits % (1 << WAIT_BITS);
        Reservation::of(seats.iter().map(|seat| seat.number as usize).collect())
    }
}
