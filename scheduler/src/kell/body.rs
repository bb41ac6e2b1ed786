//! A kell's machine, with the notes that travel with it. Whoever has them needs no lock.

use super::Kell;
use crate::exchange::{Chore, RecentGates};
use ozk_kernel::Machine;
use ozk_store::Message;

/// It is always boxed, so that passing it between a slot and a shift moves one word.
pub struct Body {
    pub machine: Machine,
    pub notes: Notes,
}

#[derive(Default, Clone)]
pub struct Notes {
    /// The bytes that the accounts have for it.
    pub counted: u64,
    /// What it has used in the shift that has it, since that last took note.
    pub unnoted: Used,
    /// Someone waits for it, as far as the shift that has it knows.
    pub is_held: bool,
    /// Of how many of its children's ends it has heard.
    pub endings_heard: u64,
    /// The ticket at which it last ran.
    pub last_run: u64,
    /// It has run since the scheduler last made it collect.
    pub may_have_garbage: bool,
    /// It ran before any fuel of this run was spent.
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
    pub chore: Option<Chore>,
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
    pub fn take_chore(&mut self) -> Option<Chore> {
        self.rare.as_mut()?.chore.take()
    }

    #[inline]
    pub fn take_need(&mut self) -> Option<Need> {
        self.rare.as_mut()?.need.take()
    }

    #[inline]
    pub fn has_chore(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.chore.is_some())
    }

    /// Whether anything must be seen to before its next slice.
    #[inline]
    pub fn has_errands(&self) -> bool {
        self.rare.as_ref().is_some_and(|rare| rare.chore.is_some() || rare.need.is_some())
    }

    pub fn set_chore(&mut self, chore: Option<Chore>) {
        if chore.is_some() {
            self.rare().chore = chore;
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
        self.machine.can_run() || self.notes.has_chore()
    }

    /// Tells the machine what is kept for it outside, so that this counts as its memory too.
    #[inline]
    pub fn note_outside(&mut self, kell: &Kell) {
        self.machine.set_scheduler_bytes(kell.bytes() + self.notes.bytes());
    }

    /// The same, when a full collection has let the scheduler free some.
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
