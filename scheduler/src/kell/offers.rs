//! What a kell's threads wait for.
//!
//! An offer lives here, under its kell's lock, and whoever removes it has decided it. Gates and
//! timers hold only references, which go stale. So a withdrawal takes constant time, and a
//! `select` commits to one choice however many workers find it at once.

use super::{Kell, KellState, Slot};
use ozk_kernel::machine::{Choice, ThreadId};
use ozk_store::{HashMap, HashSet, Id, Message};
use smallvec::SmallVec;
use std::sync::Arc;
use std::time::Duration;

/// Among so few choices, a repeated one costs less than looking for it.
const FEW_CHOICES: usize = 4;

/// A logical time, as of a Lamport clock, which orders offers. There is no one counter, since
/// workers would contend for it. Each worker, gate and kell keeps the highest that it has seen, so
/// whatever could know of an event comes after it.
pub type Ticket = u64;

/// An offer that has found no partner, a sleep, or a call of the host.
#[derive(Clone)]
pub struct Waiting {
    pub thread: ThreadId,
    pub ticket: Ticket,
    pub sides: SmallVec<[Side; 1]>,
    /// When it times out, on the tree's clock.
    pub due: Option<Duration>,
    pub is_host_call: bool,
}

/// One choice of an offer: a send or a receive on one gate.
#[derive(Clone)]
pub struct Side {
    pub gate: Id,
    /// Its place among the choices as the program wrote them.
    pub choice: u32,
    /// What it sends, or `None` if it receives.
    pub message: Option<Message>,
}

/// Names an offer, which may have been decided since.
#[derive(Clone)]
pub struct OfferRef {
    pub kell: Arc<Kell>,
    pub thread: ThreadId,
    pub ticket: Ticket,
}

/// A kell's waiting offers, by thread. Most kells have one at a time.
#[derive(Default, Clone)]
pub struct Offers {
    first: Option<Waiting>,
    others: Option<Box<HashMap<ThreadId, Waiting>>>,
}

impl Side {
    #[inline]
    pub fn sends(&self) -> bool {
        self.message.is_some()
    }

    /// Gives its gate and whether it sends, which together name the queue that it waits in.
    #[inline]
    pub fn queue(&self) -> (Id, bool) {
        (self.gate, self.sends())
    }

    /// Of the choices to send on one gate, or to receive on it, only the first can ever be taken.
    pub fn of_choices(choices: Vec<Choice>) -> SmallVec<[Side; 1]> {
        let (is_many, mut seen) = (choices.len() > FEW_CHOICES, HashSet::default());
        let sides = (0..).zip(choices).map(|(choice, Choice { gate, message })| Side {
            gate,
            choice,
            message,
        });
        sides.filter(|side| !is_many || seen.insert(side.queue())).collect()
    }
}

impl Offers {
    /// Adds the offer of a thread that has no other.
    #[inline]
    pub fn insert(&mut self, waiting: Waiting) {
        if self.first.is_none() {
            self.first = Some(waiting);
        } else {
            self.others.get_or_insert_default().insert(waiting.thread, waiting);
        }
    }

    /// As [`Offers::insert`], for one choice with no timeout. It takes `message`.
    #[inline(always)]
    pub fn insert_plain(
        &mut self,
        thread: ThreadId,
        ticket: Ticket,
        gate: Id,
        message: &mut Option<Message>,
    ) {
        let mut waiting = || {
            let sides = SmallVec::from_buf([Side { gate, choice: 0, message: message.take() }]);
            Waiting { thread, ticket, sides, due: None, is_host_call: false }
        };
        // The first offer is built in place, which saves moving it.
        match self.first {
            None => self.first = Some(waiting()),
            Some(_) => self.insert(waiting()),
        }
    }

    #[inline]
    pub fn of_mut(&mut self, thread: ThreadId) -> Option<&mut Waiting> {
        match &mut self.first {
            Some(first) if first.thread == thread => Some(first),
            _ => self.others.as_mut()?.get_mut(&thread),
        }
    }

    /// As [`Offers::remove`], for whoever has no use for the offer. The first is not moved.
    #[inline(always)]
    pub fn discard(&mut self, thread: ThreadId) {
        match &self.first {
            Some(first) if first.thread == thread => self.first = None,
            _ => drop(self.remove(thread)),
        }
    }

    #[inline]
    pub fn of(&self, thread: ThreadId) -> Option<&Waiting> {
        match &self.first {
            Some(first) if first.thread == thread => Some(first),
            _ => self.others.as_ref()?.get(&thread),
        }
    }

    #[inline]
    pub fn remove(&mut self, thread: ThreadId) -> Option<Waiting> {
        if let Some(first) = self.first.take_if(|first| first.thread == thread) {
            return Some(first);
        }
        let others = self.others.as_mut()?;
        let removed = others.remove(&thread);
        // The room is counted only while it is in use.
        if others.capacity() > 4 * others.len() + 16 {
            others.shrink_to(2 * others.len());
        }
        removed
    }

    pub fn count(&self) -> usize {
        usize::from(self.first.is_some()) + self.others.as_ref().map_or(0, |others| others.len())
    }

    /// Gives the offers in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = &Waiting> {
        self.first.iter().chain(self.others.iter().flat_map(|others| others.values()))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Waiting> {
        self.first.iter_mut().chain(self.others.iter_mut().flat_map(|others| others.values_mut()))
    }
}

impl Slot {
    /// The offer, unless it has been decided.
    #[inline]
    pub fn waiting(&self, offer: &OfferRef) -> Option<&Waiting> {
        self.offers.of(offer.thread).filter(|waiting| waiting.ticket == offer.ticket)
    }

    #[inline]
    pub fn may_be_met(&self, offer: &OfferRef) -> bool {
        !matches!(self.state, KellState::Packing) && self.waiting(offer).is_some()
    }
}

impl Waiting {
    pub fn in_kell(&self, kell: &Arc<Kell>) -> OfferRef {
        OfferRef { kell: Arc::clone(kell), thread: self.thread, ticket: self.ticket }
    }
}

impl OfferRef {
    pub fn is_waiting(&self) -> bool {
        self.kell.slot().waiting(self).is_some()
    }

    pub fn may_be_met(&self) -> bool {
        self.kell.slot().may_be_met(self)
    }

    #[inline]
    pub fn is_same(&self, other: &OfferRef) -> bool {
        self.ticket == other.ticket && Arc::ptr_eq(&self.kell, &other.kell)
    }
}
