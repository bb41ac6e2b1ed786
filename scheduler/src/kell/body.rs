//! A kell's machine, with the notes that travel with it. Whoever has them needs no lock.

use super::Kell;
use crate::gates::{RecentGates, Rematch};
use ozk_kernel::Machine;
use ozk_store::Message;

/// A kell's machine and the scheduler's notes on it. It is always boxed, so that passing it between
/// a slot and a quantum moves one word.
pub struct Body {
    pub machine: Machine,
    pub notes: Notes,
}

#[derive(Default, Clone)]
pub struct Notes {
    /// The bytes of memory that the accounts have been charged for the kell.
    pub counted: u64,
    /// What the kell has used in the present quantum that is not yet in a tally.
    pub unnoted: Used,
    /// The kell was suspended when the quantum last read its mail.
    pub is_suspended: bool,
    /// How many of its children's ends the kell has heard of.
    pub endings_heard: u64,
    /// The ticket at which the kell last began to run.
    pub last_run: u64,
    /// The kell has run since the scheduler last made it collect.
    pub may_have_garbage: bool,
    /// The kell ran before any fuel of this run was spent.
    pub had_all_fuel: bool,
    pub gates: RecentGates,
    rare: Option<Box<Rare>>,
}

/// Fuel that a kell has spent, and bytes that it has grown by.
#[derive(Default, Clone, Copy)]
pub struct Used {
    pub fuel: u64,
    pub growth: i64,
}

/// What most kells never need.
#[derive(Default, Clone)]
pub struct Rare {
    /// The first exception of an unnamed thread.
    pub failure: Option<Message>,
    /// What the scheduler has to finish for it before its machine runs again.
    pub rematch: Option<Rematch>,
    /// What its next step has asked for, and has had to wait for.
    pub need: Option<Need>,
    /// Bytes of code that it holds, beyond what its store was charged when it got them.
    unpaid_code: usize,
}

/// Something that a step cannot begin without.
#[derive(Clone, Copy)]
pub enum Need {
    Fuel(u64),
    LongCollection,
}

impl Notes {
    pub fn rare(&mut self) -> &mut Rare {
        self.rare.get_or_insert_default()
    }

    pub fn failure(&self) -> Option<&Message> {
        self.rare.as_ref()?.failure.as_ref()
    }

    pub fn take_failure(&mut self) -> Option<Message> {
        self.rare.as_mut()?.failure.take()
    }

    #[inline]
    pub fn take_rematch(&mut self) -> Option<Rematch> {
        self.rare.as_mut()?.rematch.take()
    }

    #[inline]
    pub fn take_need(&mut self) -> Option<Need> {
        self.rare.as_mut()?.need.take()
    }

    #[inline]
    pub fn has_rematch(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.rematch.is_some())
    }

    /// Whether the scheduler must do something for the kell before its machine runs again.
    #[inline]
    pub fn has_pending_work(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.rematch.is_some() || rare.need.is_some())
    }

    pub fn set_rematch(&mut self, rematch: Option<Rematch>) {
        if rematch.is_some() {
            self.rare().rematch = rematch;
        }
    }

    pub fn set_unpaid_code(&mut self, bytes: usize) {
        if bytes > 0 || self.rare.is_some() {
            self.rare().unpaid_code = bytes;
        }
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.rare.as_ref().map_or(0, |rare| {
            size_of::<Rare>()
                + rare.unpaid_code
                + rare.failure.as_ref().map_or(0, Message::retained_bytes)
        })
    }
}

impl Body {
    #[inline]
    pub fn new(machine: Machine) -> Box<Body> {
        Box::new(Body { machine, notes: Notes::default() })
    }

    #[inline]
    pub fn has_work(&self) -> bool {
        self.machine.can_run() || self.notes.has_rematch()
    }

    /// Tells the machine what is kept for it outside, so that this counts as its memory too.
    #[inline]
    pub fn note_outside(&mut self, kell: &Kell) {
        self.machine.set_scheduler_bytes(kell.bytes() + self.notes.bytes());
    }

    /// As [`Body::note_outside`], after a full collection has let the scheduler free some of that.
    pub fn note_freed_outside(&mut self, kell: &Kell) {
        self.machine.lower_scheduler_bytes(kell.bytes() + self.notes.bytes());
    }

    /// Takes `memory` as what it now holds, and returns by how many bytes that has grown.
    #[inline]
    pub fn recount(&mut self, memory: usize) -> i64 {
        let before = std::mem::replace(&mut self.notes.counted, memory as u64);
        memory as i64 - before as i64
    }
}
