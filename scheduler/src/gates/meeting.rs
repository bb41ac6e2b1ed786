//! Making an offer, and deciding a rendez-vous.

use super::queue::{Queue, QueueEntry, QueuePlace};
use super::{Gate, GateTable, Queues, path_cache};
use crate::kell::{Body, Event, Kell, KellKey, KellState, OfferRef, Slot, Ticket};
use crate::registry::{Rules, Zone};
use crate::sync::{FUEL_DIVISOR, Ordering};
use ozk_kernel::machine::{Answer, ThreadId};
use ozk_kernel::prices;
use ozk_store::{Id, Message};
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// Fuel after which a search lets go of its gate, so that it can be paid for, and stopped.
pub const SEARCH_BATCH: u64 = 20_000 / FUEL_DIVISOR;
/// A message of this many bytes is charged to its receiver as it is posted. What the receiver pays
/// for its offer covers a smaller one.
const COUNTED_AT_ONCE: usize = 512;

/// Why a search has decided nothing. What it has done so far is not lost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SearchStop {
    /// The matcher has to look at the tree's control again, for the rules or for a new version.
    Outdated,
    /// The search has done one batch of work.
    Unfinished,
}

pub enum Offered {
    /// The offer has met this partner.
    Met(Meeting, OfferRef),
    Waits,
}

/// A rendez-vous that has been decided, between an offer of the running kell's and one that waited.
pub struct Meeting {
    pub received: Option<Message>,
    /// Which of the partner's choices has been taken.
    pub choice: u32,
    /// The partner's body, if it was resting. It has yet to be told, and given what is sent to it.
    pub resting: Option<Box<Body>>,
}

/// A resting kell that a rendez-vous has given work. It runs next on the same worker.
pub struct Woken {
    pub kell: Arc<Kell>,
    pub body: Box<Body>,
    pub thread: ThreadId,
    pub answer: Answer,
}

/// What one quantum needs in order to match offers without the tree's control. Its counts go to the
/// control now and then.
#[derive(Default)]
pub struct Matcher {
    pub version: u64,
    /// The rules as they are at `version`, once they have been needed.
    pub rules: Option<Rules>,
    /// The latest ticket that it has seen.
    pub ticket: Ticket,
    /// Fuel for its searches, which the running kell has yet to pay.
    pub work: u64,
    pub woken: SmallVec<[Woken; 1]>,
    /// Bytes that it has put in other kells' inboxes.
    pub deliveries: Vec<(Arc<Kell>, u64)>,
    pub rendez_vous: u64,
    /// How many of its partners another worker was running.
    pub collisions: u64,
    /// How many gates it has added, and how many queue entries it has left stale.
    pub stale_items: usize,
}

/// Two kells, and the version under which they may meet.
pub type Pair = (KellKey, KellKey, u64);

/// One search of one gate, for one kell.
pub struct Search<'s> {
    pub kell: &'s Kell,
    gate_table: &'s GateTable,
    gate: Id,
    /// The offer that it searches for, if that is in the queues itself.
    own: Option<&'s OfferRef>,
    matcher: &'s mut Matcher,
    last_pair: &'s mut Option<Pair>,
}

impl Search<'_> {
    #[inline]
    pub fn owns(&self, entry: &QueueEntry) -> bool {
        self.own.is_some_and(|own| own.is_same(&entry.offer))
    }

    #[inline]
    pub fn may_meet(&mut self, other: &Kell) -> Result<bool, SearchStop> {
        if self.matcher.knows_they_may_meet(self.kell, other, self.last_pair) {
            return Ok(true);
        }
        let may_meet = self.matcher.may_meet(self.gate_table, self.gate, self.kell, other)?;
        if may_meet {
            *self.last_pair = Some(self.matcher.pair(self.kell, other));
        }
        Ok(may_meet)
    }

    pub fn zone_of(&mut self, kell: &Kell) -> Result<Zone, SearchStop> {
        self.matcher.zone(self.gate_table, self.gate, kell)
    }

    /// Notes that the search has changed the queue so that the next one is shorter. It may
    /// therefore stop here.
    pub fn note_progress(&mut self) -> Result<(), SearchStop> {
        self.matcher.stale_items += 3;
        self.matcher.work += prices::OFFER_INDEXING;
        if self.matcher.work > SEARCH_BATCH { Err(SearchStop::Unfinished) } else { Ok(()) }
    }
}

impl Queues {
    /// Gives the opposite queue, and the place in it of the oldest offer that `kell` may meet. That
    /// offer may be stale.
    #[inline(always)]
    fn oldest_partner(
        &mut self,
        gate_table: &GateTable,
        (gate, sends): (Id, bool),
        kell: &Kell,
        own: Option<&OfferRef>,
        matcher: &mut Matcher,
    ) -> Result<Option<(&mut Queue, QueuePlace)>, SearchStop> {
        let (queue, last_pair) = (&mut self.by_direction[usize::from(!sends)], &mut self.last_pair);
        if own.is_none() && !queue.has_index() {
            let Some(first) = queue.first() else { return Ok(None) };
            if matcher.knows_they_may_meet(kell, &first.offer.kell, last_pair) {
                return Ok(Some((queue, QueuePlace::InLine(0))));
            }
        }
        let mut search = Search { kell, gate_table, gate, own, matcher, last_pair };
        Ok(queue.oldest_for(&mut search)?.map(|queue_place| (queue, queue_place)))
    }
}

impl Matcher {
    #[inline]
    pub fn new_ticket(&mut self) -> Ticket {
        self.ticket += 1;
        self.ticket
    }

    #[inline]
    pub fn see(&mut self, ticket: Ticket) {
        self.ticket = self.ticket.max(ticket);
    }

    #[inline]
    fn pair(&self, a: &Kell, b: &Kell) -> Pair {
        let (own, theirs) = (a.key, b.key);
        (own.min(theirs), own.max(theirs), self.version)
    }

    /// Whether the two are known to be allowed to meet, without a look at the rules.
    #[inline]
    fn knows_they_may_meet(&self, a: &Kell, b: &Kell, last_pair: &Option<Pair>) -> bool {
        Rules::are_adjacent(a, b) || *last_pair == Some(self.pair(a, b))
    }

    fn rules(&self) -> Result<&Rules, SearchStop> {
        self.rules.as_ref().ok_or(SearchStop::Outdated)
    }

    fn pay_for_boundaries(&mut self, count: u64) {
        self.work += prices::BOUNDARY * count.saturating_sub(prices::FREE_BOUNDARIES);
    }

    pub(super) fn may_meet(
        &mut self,
        gate_table: &GateTable,
        gate: Id,
        a: &Kell,
        b: &Kell,
    ) -> Result<bool, SearchStop> {
        // At very different depths, the way to the top is hardly longer than the way between them,
        // and it has caches.
        if a.depth.abs_diff(b.depth) > a.depth.min(b.depth) + path_cache::SPACING {
            return Ok(self.zone(gate_table, gate, a)? == self.zone(gate_table, gate, b)?);
        }
        let mut boundaries = 0;
        let is_open = self.rules()?.shut_boundary(gate, a, b, &mut boundaries).is_none();
        self.pay_for_boundaries(boundaries);
        Ok(is_open)
    }

    pub(super) fn zone(
        &mut self,
        gate_table: &GateTable,
        gate: Id,
        kell: &Kell,
    ) -> Result<Zone, SearchStop> {
        let (rules, mut boundaries) = (self.rules()?, 0);
        let zone = if kell.depth > path_cache::SPACING {
            let versions = gate_table.only_opened_since.load(Ordering::SeqCst)..=self.version;
            path_cache::zone(rules, versions, gate, kell, &mut boundaries)
        } else {
            rules.zone(gate, kell, &mut boundaries)
        };
        self.pay_for_boundaries(boundaries);
        Ok(zone)
    }

    /// Checks that the rules have not changed. The caller must hold the lock of what it is about to
    /// change.
    #[inline]
    pub(super) fn check_version(&self, gate_table: &GateTable) -> Result<(), SearchStop> {
        if gate_table.version() == self.version { Ok(()) } else { Err(SearchStop::Outdated) }
    }

    /// Offers one choice, with no timeout. `message` is taken if the offer waits, and as in
    /// [`Matcher::claim`].
    #[inline(always)]
    pub fn offer_one(
        &mut self,
        gate_table: &GateTable,
        gate: &Gate,
        (kell, thread): (&Arc<Kell>, ThreadId),
        message: &mut Option<Message>,
    ) -> Result<Offered, SearchStop> {
        let sends = message.is_some();
        let mut queues = gate.queues();
        self.check_version(gate_table)?;
        self.see(queues.ticket);
        while let Some((queue, queue_place)) =
            queues.oldest_partner(gate_table, (gate.id, sends), kell, None, self)?
        {
            let meeting = self.claim(gate_table, kell, queue.at(queue_place), message)?;
            let partner = queue.remove(queue_place);
            if let Some(meeting) = meeting {
                return Ok(Offered::Met(meeting, partner.offer));
            }
        }
        let mut slot = kell.slot();
        self.check_version(gate_table)?;
        if !matches!(slot.state, KellState::Ended) {
            let ticket = self.new_ticket();
            slot.offers.insert_plain(thread, ticket, gate.id, message);
            let offer = OfferRef { kell: Arc::clone(kell), thread, ticket };
            queues.file(sends, QueueEntry { offer, side: 0 });
        }
        Ok(Offered::Waits)
    }

    /// The oldest offer that still waits, and that this side of an offer of `kell`'s may meet.
    pub fn find_partner(
        &mut self,
        gate_table: &GateTable,
        side: (Id, bool),
        kell: &Kell,
        own: Option<&OfferRef>,
    ) -> Result<Option<QueueEntry>, SearchStop> {
        let Some(gate) = gate_table.find(side.0) else { return Ok(None) };
        let mut queues = gate.queues();
        self.check_version(gate_table)?;
        self.see(queues.ticket);
        while let Some((queue, queue_place)) =
            queues.oldest_partner(gate_table, side, kell, own, self)?
        {
            if queue.at(queue_place).offer.may_be_met() {
                return Ok(Some(queue.at(queue_place).clone()));
            }
            queue.remove(queue_place);
        }
        Ok(None)
    }

    /// Meets a waiting offer, for one of the running `kell`'s that is in no queue. Gives nothing if
    /// the entry is stale. `message` is taken if the partner is met and is not resting.
    #[inline(always)]
    pub fn claim(
        &mut self,
        gate_table: &GateTable,
        kell: &Kell,
        partner: &QueueEntry,
        message: &mut Option<Message>,
    ) -> Result<Option<Meeting>, SearchStop> {
        let mut slot = partner.offer.kell.slot();
        self.check_version(gate_table)?;
        if kell.has_ended() {
            return Err(SearchStop::Outdated);
        }
        if !slot.may_be_met(&partner.offer) {
            return Ok(None);
        }
        self.rendez_vous += 1;
        let (choice, received) = self.take_side(&mut slot, partner);
        let resting = self.wake_or_post(&mut slot, &partner.offer, choice, message, kell);
        Ok(Some(Meeting { received, choice, resting }))
    }

    /// Lets two waiting offers meet. Returns false, and does nothing, if either is stale.
    pub(super) fn claim_both(
        &mut self,
        gate_table: &GateTable,
        entries: [&QueueEntry; 2],
        running: &Kell,
    ) -> Result<bool, SearchStop> {
        // Two workers must take the same two locks in the same order.
        let [first, second] = if entries[0].offer.kell.key <= entries[1].offer.kell.key {
            entries
        } else {
            [entries[1], entries[0]]
        };
        let mut slots: SmallVec<[_; 2]> = smallvec![first.offer.kell.slot()];
        if !Arc::ptr_eq(&first.offer.kell, &second.offer.kell) {
            slots.push(second.offer.kell.slot());
        }
        self.check_version(gate_table)?;
        let last = slots.len() - 1;
        if !(slots[0].may_be_met(&first.offer) && slots[last].may_be_met(&second.offer)) {
            return Ok(false);
        }
        self.rendez_vous += 1;
        self.stale_items += 2;
        let (first_choice, from_first) = self.take_side(&mut slots[0], first);
        let (second_choice, from_second) = self.take_side(&mut slots[last], second);
        for (slot, QueueEntry { offer, .. }, choice, mut message) in
            [(0, first, first_choice, from_second), (last, second, second_choice, from_first)]
        {
            let resting = self.wake_or_post(&mut slots[slot], offer, choice, &mut message, running);
            self.keep_woken(resting, offer, choice, message);
        }
        Ok(true)
    }

    /// Keeps a kell that was resting, with its answer, until no lock is held.
    pub fn keep_woken(
        &mut self,
        resting: Option<Box<Body>>,
        offer: &OfferRef,
        choice: u32,
        message: Option<Message>,
    ) {
        if let Some(body) = resting {
            let (kell, answer) = (Arc::clone(&offer.kell), Answer::Met(choice, message));
            self.woken.push(Woken { kell, body, thread: offer.thread, answer });
        }
    }

    /// Commits the offer to the entry's side. Returns that choice, and what it sends.
    #[inline(always)]
    fn take_side(&mut self, slot: &mut Slot, entry: &QueueEntry) -> (u32, Option<Message>) {
        let waiting = slot.offers.of_mut(entry.offer.thread).expect("it has just been seen");
        self.stale_items += waiting.sides.len() - 1;
        let side = &mut waiting.sides[entry.side as usize];
        let taken = (side.choice, side.message.take());
        slot.offers.discard(entry.offer.thread);
        taken
    }

    /// Takes the body of a kell that is resting. Any other gets `message` by mail.
    #[inline(always)]
    fn wake_or_post(
        &mut self,
        slot: &mut Slot,
        offer: &OfferRef,
        choice: u32,
        message: &mut Option<Message>,
        running: &Kell,
    ) -> Option<Box<Body>> {
        self.see(slot.ticket.max(offer.ticket));
        slot.ticket = self.ticket;
        if slot.is_free() {
            return slot.state.take_body(KellState::Running);
        }
        self.post(slot, offer, choice, message.take(), running);
        None
    }

    #[inline(never)]
    fn post(
        &mut self,
        slot: &mut Slot,
        OfferRef { kell, thread, .. }: &OfferRef,
        choice: u32,
        message: Option<Message>,
        running: &Kell,
    ) {
        let bytes = message.as_ref().map_or(0, Message::bytes);
        // The receiver may be deep in a long step, while the sender goes on to send it more.
        if bytes >= COUNTED_AT_ONCE {
            slot.prepaid += bytes as u64;
            self.deliveries.push((Arc::clone(kell), bytes as u64));
        }
        let is_elsewhere = matches!(slot.state, KellState::Running) && kell.key != running.key;
        self.collisions += u64::from(is_elsewhere);
        slot.inbox.push(Event::Answer(*thread, Answer::Met(choice, message)));
        kell.set_has_news(true);
    }
}
