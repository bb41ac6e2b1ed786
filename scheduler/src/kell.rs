//! What the board holds for one kell, and for its children that have ended.

use crate::board::{KellKey, OfferKey};
use crate::budget::Budget;
use crate::openings::Openings;
use crate::session::Visit;
use ozk_kernel::Machine;
use ozk_kernel::machine::{Answer, CallId, Ending, Limits, ThreadId};
use ozk_pickler::Usage;
use ozk_store::{HashMap, Id, Message, Name, Value};
use smallvec::SmallVec;
use std::time::Duration;

/// A place in the table of live children.
const BYTES_PER_CHILD: usize = 28;

pub struct Kell {
    pub name: Name,
    pub parent: Option<KellKey>,
    pub depth: u32,
    /// Absent while it runs or is being packed.
    pub machine: Option<Box<Machine>>,
    pub queued: bool,
    pub running: bool,
    /// How many kells are packing or collecting it. It does not run meanwhile.
    pub holds: u32,
    /// Its image has been taken, so its offers must not be met.
    pub frozen: bool,
    /// Whether its parent has asked for its status.
    pub watched: bool,
    /// Whether it has run since the scheduler last made it collect.
    pub may_have_garbage: bool,
    /// Its next step takes too long for a worker that others need.
    pub has_long_step: bool,
    /// It ran before any fuel of this run was spent.
    pub had_all_fuel: bool,
    /// When it last ran.
    pub turn: u64,
    pub inbox: SmallVec<[Event; 1]>,
    /// The ticket at which the inbox was last emptied.
    pub delivered_at: u64,
    pub offers: SmallVec<[OfferKey; 2]>,
    /// The gates that its parent has opened or closed for it.
    pub openings: Openings,
    pub family: Option<Box<Family>>,
    /// Its own, and that of its descendants that have ended. Time is what it used before `born`.
    pub usage: Usage,
    pub born: Duration,
    pub budget: Option<Box<Budget>>,
    /// The nearest kell with a budget, from this one up.
    pub limited_by: Option<KellKey>,
    /// The first exception of an unnamed thread.
    pub failure: Option<Message>,
}

#[derive(Default, Clone)]
pub struct Family {
    pub live: HashMap<Id, KellKey>,
    /// Kept for as long as the parent's store reaches their names.
    pub ended: HashMap<Id, Ended>,
    /// What `Open` and `Close` have said of `all` children.
    pub openings: Openings,
    /// Of ended children and of all openings.
    pub bytes: usize,
}

#[derive(Clone)]
pub struct Ended {
    pub name: Name,
    pub ending: Ending,
    pub ended_at: u64,
    pub openings: Openings,
    pub limits: Limits,
    pub usage: Usage,
}

pub enum Event {
    Answer(ThreadId, Answer),
    ChildEnded(Id, Ending),
    Visit(Visit),
    /// A call of the host's: a frozen procedure, and its one argument.
    Call(CallId, Value, Message),
}

impl Kell {
    pub fn family(&mut self) -> &mut Family {
        self.family.get_or_insert_default()
    }

    pub fn live_children(&self) -> impl Iterator<Item = KellKey> {
        self.family.iter().flat_map(|family| family.live.values().copied())
    }

    pub fn live_child(&self, id: Id) -> Option<KellKey> {
        self.family.as_ref()?.live.get(&id).copied()
    }

    pub fn ended_child(&mut self, id: Id) -> Option<&mut Ended> {
        self.family.as_mut()?.ended.get_mut(&id)
    }

    pub fn ended_children(&self) -> impl Iterator<Item = &Ended> {
        self.family.iter().flat_map(|family| family.ended.values())
    }

    pub fn has_live_children(&self) -> bool {
        self.family.as_ref().is_some_and(|family| !family.live.is_empty())
    }

    pub fn limits(&self) -> Limits {
        self.budget.as_ref().map(|budget| budget.limits).unwrap_or_default()
    }

    /// One with no thread left has to run too, in order to end.
    pub fn has_work(&self) -> bool {
        let may_end = |machine: &Machine| !machine.has_threads() && self.parent.is_some();
        self.machine.as_deref().is_some_and(|machine| machine.can_run() || may_end(machine))
            || !self.inbox.is_empty()
    }

    /// What the board holds for it.
    #[inline(always)]
    pub fn bytes(&self) -> usize {
        size_of::<Kell>()
            + size_of::<OfferKey>() * self.offers.capacity()
            + self.family.as_ref().map_or(0, |family| {
                size_of::<Family>() + family.bytes + BYTES_PER_CHILD * family.live.capacity()
            })
            + self.failure.as_ref().map_or(0, Message::retained_bytes)
    }

    pub fn describe(&self) -> String {
        match (&self.parent, &self.name.label) {
            (None, _) => "the root kell".into(),
            (_, Some(label)) => format!("kell {label}"),
            (_, None) => "an unnamed kell".into(),
        }
    }
}

impl Clone for Kell {
    /// What the board itself holds: neither the machine, nor the events on their way to it.
    fn clone(&self) -> Kell {
        Kell {
            name: self.name.clone(),
            machine: None,
            inbox: Default::default(),
            offers: self.offers.clone(),
            openings: self.openings.clone(),
            family: self.family.clone(),
            budget: self.budget.clone(),
            failure: self.failure.clone(),
            ..*self
        }
    }
}

impl Ended {
    /// Without its openings, which are counted whether it lives or not.
    pub fn bytes(&self) -> usize {
        2 * size_of::<Ended>()
            + if let Ending::Raised(exception) = &self.ending {
                exception.retained_bytes()
            } else {
                0
            }
    }
}
