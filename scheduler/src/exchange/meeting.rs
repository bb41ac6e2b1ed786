//! Making an offer, and deciding a rendez-vous.

use super::queue::{Queue, Spot, Token};
use super::{Exchange, Gate, Queues, landmark};
use crate::books::{Region, Rules};
use crate::kell::{Body, Event, Kell, KellKey, Life, OfferRef, Slot, Ticket};
use crate::sync::{HASTE, Ordering};
use ozk_kernel::machine::{Answer, ThreadId};
use ozk_kernel::prices;
use ozk_store::{Id, Message};
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// Fuel after which a search lets go of its gate, so that it can be paid for, and stopped.
pub const INSTALMENT: u64 = 20_000 / HASTE;
/// A smaller message is covered by what its receiver is charged for the offer, a few times over.
const COUNTED_AT_ONCE: usize = 512;

/// Why a search has decided nothing. What it has done so far is not lost.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// The matcher has to look at the tree's control again, for the rules or for a new version.
    Outdated,
    /// It has done an instalment of work.
    Unfinished,
}

pub enum Offered {
    /// With this partner.
    Met(Meeting, OfferRef),
    Waits,
}

/// A rendez-vous that has been decided, between an offer of the running kell's and one that waited.
pub struct Meeting {
    pub received: Option<Message>,
    /// Which of the partner's choices has been taken.
    pub choice: u32,
    /// The partner's, if that was resting. It has yet to be told, and given what is sent to it.
    pub resting: Option<Box<Body>>,
}

/// A resting kell that a rendez-vous has given work. It runs next on the same worker.
pub struct Woken {
    pub kell: Arc<Kell>,
    pub body: Box<Body>,
    pub thread: ThreadId,
    pub answer: Answer,
}

/// A worker's dealings with the exchange. It settles them with the tree's control now and then.
#[derive(Default)]
pub struct Matcher {
    pub version: u64,
    /// Those of `version`, once they have been needed.
    pub rules: Option<Rules>,
    /// The latest ticket that it has seen.
    pub ticket: Ticket,
    /// Fuel for its searches, which the running kell has yet to pay.
    pub work: u64,
    pub woken: SmallVec<[Woken; 1]>,
    /// Bytes that it has put in other kells' inboxes.
    pub deliveries: Vec<(Arc<Kell>, u64)>,
    pub rendez_vous: u64,
    /// Partners that another worker was running.
    pub collisions: u64,
    pub litter: usize,
}

/// Two kells, and the version under which they may meet.
pub type Pair = (KellKey, KellKey, u64);

/// One search of one gate, for one kell.
pub struct Seeker<'s> {
    pub kell: &'s Kell,
    exchange: &'s Exchange,
    gate: Id,
    /// The offer that it searches for, if that is in the queues itself.
    own: Option<&'s OfferRef>,
    matcher: &'s mut Matcher,
    last_pair: &'s mut Option<Pair>,
}

impl Seeker<'_> {
    #[inline]
    pub fn owns(&self, token: &Token) -> bool {
        self.own.is_some_and(|own| own.is_same(&token.offer))
    }

    #[inline]
    pub fn may_meet(&mut self, other: &Kell) -> Result<bool, Obstacle> {
        if self.matcher.knows_they_may_meet(self.kell, other, self.last_pair) {
            return Ok(true);
        }
        let may_meet = self.matcher.may_meet(self.exchange, self.gate, self.kell, other)?;
        if may_meet {
            *self.last_pair = Some(self.matcher.pair(self.kell, other));
        }
        Ok(may_meet)
    }

    pub fn region_of(&mut self, kell: &Kell) -> Result<Region, Obstacle> {
        self.matcher.region(self.exchange, self.gate, kell)
    }

    /// The search has changed the queue so that the next one is shorter. So here it may stop.
    pub fn note_progress(&mut self) -> Result<(), Obstacle> {
        self.matcher.litter += 3;
        self.matcher.work += prices::OFFER_INDEXING;
        if self.matcher.work > INSTALMENT { Err(Obstacle::Unfinished) } else { Ok(()) }
    }
}

impl Queues {
    /// The queue of the other side, and in it the oldest that `kell` may meet. That may be stale.
    #[inline(always)]
    fn oldest_partner(
        &mut self,
        exchange: &Exchange,
        (gate, sends): (Id, bool),
        kell: &Kell,
        own: Option<&OfferRef>,
        matcher: &mut Matcher,
    ) -> Result<Option<(&mut Queue, Spot)>, Obstacle> {
        let (queue, last_pair) = (&mut self.sides[usize::from(!sends)], &mut self.last_pair);
        if own.is_none() && !queue.has_index() {
            let Some(first) = queue.first() else { return Ok(None) };
            if matcher.knows_they_may_meet(kell, &first.offer.kell, last_pair) {
                return Ok(Some((queue, Spot::InLine(0))));
            }
        }
        let mut seeker = Seeker { kell, exchange, gate, own, matcher, last_pair };
        Ok(queue.oldest_for(&mut seeker)?.map(|spot| (queue, spot)))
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

    /// Without a look at the rules.
    #[inline]
    fn knows_they_may_meet(&self, a: &Kell, b: &Kell, last_pair: &Option<Pair>) -> bool {
        Rules::are_adjacent(a, b) || *last_pair == Some(self.pair(a, b))
    }

    fn rules(&self) -> Result<&Rules, Obstacle> {
        self.rules.as_ref().ok_or(Obstacle::Outdated)
    }

    fn pay_for_boundaries(&mut self, count: u64) {
        self.work += prices::BOUNDARY * count.saturating_sub(prices::FREE_BOUNDARIES);
    }

    pub(super) fn may_meet(
        &mut self,
        exchange: &Exchange,
        gate: Id,
        a: &Kell,
        b: &Kell,
    ) -> Result<bool, Obstacle> {
        // Then the way to the top is hardly longer than the way between them, and has landmarks.
        if a.depth.abs_diff(b.depth) > a.depth.min(b.depth) + landmark::SPACING {
            return Ok(self.region(exchange, gate, a)? == self.region(exchange, gate, b)?);
        }
        let mut boundaries = 0;
        let is_open = self.rules()?.shut_boundary(gate, a, b, &mut boundaries).is_none();
        self.pay_for_boundaries(boundaries);
        Ok(is_open)
    }

    pub(super) fn region(
        &mut self,
        exchange: &Exchange,
        gate: Id,
        kell: &Kell,
    ) -> Result<Region, Obstacle> {
        let (rules, mut boundaries) = (self.rules()?, 0);
        let region = if kell.depth > landmark::SPACING {
            let versions = exchange.only_opened_since.load(Ordering::SeqCst)..=self.version;
            landmark::region(rules, versions, gate, kell, &mut boundaries)
        } else {
            rules.region(gate, kell, &mut boundaries)
        };
        self.pay_for_boundaries(boundaries);
        Ok(region)
    }

    /// This counts only under the lock of what is about to be changed.
    #[inline]
    pub(super) fn check_version(&self, exchange: &Exchange) -> Result<(), Obstacle> {
        if exchange.version() == self.version { Ok(()) } else { Err(Obstacle::Outdated) }
    }

    /// Offers one choice, with no timeout. `message` is taken if the offer waits, and as in [`Matcher::claim`].
    #[inline(always)]
    pub fn offer_one(
        &mut self,
        exchange: &Exchange,
        gate: &Gate,
        (kell, thread): (&Arc<Kell>, ThreadId),
        message: &mut Option<Message>,
    ) -> Result<Offered, Obstacle> {
        let sends = message.is_some();
        let mut queues = gate.queues();
        self.check_version(exchange)?;
        self.see(queues.ticket);
        while let Some((queue, spot)) =
            queues.oldest_partner(exchange, (gate.id, sends), kell, None, self)?
        {
            let meeting = self.claim(exchange, kell, queue.at(spot), message)?;
            let partner = queue.remove(spot);
            if let Some(meeting) = meeting {
                return Ok(Offered::Met(meeting, partner.offer));
            }
        }
        let mut slot = kell.slot();
        self.check_version(exchange)?;
        if !matches!(slot.life, Life::Ended) {
            let ticket = self.new_ticket();
            slot.offers.insert_plain(thread, ticket, gate.id, message);
            let offer = OfferRef { kell: Arc::clone(kell), thread, ticket };
            queues.file(sends, Token { offer, side: 0 });
        }
        Ok(Offered::Waits)
    }

    /// The oldest offer that still waits, and that this side of an offer of `kell`'s may meet.
    pub fn find_partner(
        &mut self,
        exchange: &Exchange,
        side: (Id, bool),
        kell: &Kell,
        own: Option<&OfferRef>,
    ) -> Result<Option<Token>, Obstacle> {
        let Some(gate) = exchange.find(side.0) else { return Ok(None) };
        let mut queues = gate.queues();
        self.check_version(exchange)?;
        self.see(queues.ticket);
        while let Some((queue, spot)) = queues.oldest_partner(exchange, side, kell, own, self)? {
            if queue.at(spot).offer.may_be_met() {
                return Ok(Some(queue.at(spot).clone()));
            }
            queue.remove(spot);
        }
        Ok(None)
    }

    /// Meets a waiting offer, for one of the running `kell`'s that is in no queue. Gives nothing if
    /// the token is stale. `message` is taken if the partner is met and is not resting.
    #[inline(always)]
    pub fn claim(
        &mut self,
        exchange: &Exchange,
        kell: &Kell,
        partner: &Token,
        message: &mut Option<Message>,
    ) -> Result<Option<Meeting>, Obstacle> {
        let mut slot = partner.offer.kell.slot();
        self.check_version(exchange)?;
        if kell.has_ended() {
            return Err(Obstacle::Outdated);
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
        exchange: &Exchange,
        tokens: [&Token; 2],
        running: &Kell,
    ) -> Result<bool, Obstacle> {
        // Two workers must take the same two locks in the same order.
        let [first, second] = if tokens[0].offer.kell.key <= tokens[1].offer.kell.key {
            tokens
        } else {
            [tokens[1], tokens[0]]
        };
        let mut slots: SmallVec<[_; 2]> = smallvec![first.offer.kell.slot()];
        if !Arc::ptr_eq(&first.offer.kell, &second.offer.kell) {
            slots.push(second.offer.kell.slot());
        }
        self.check_version(exchange)?;
        let last = slots.len() - 1;
        if !(slots[0].may_be_met(&first.offer) && slots[last].may_be_met(&second.offer)) {
            return Ok(false);
        }
        self.rendez_vous += 1;
        self.litter += 2;
        let (first_choice, from_first) = self.take_side(&mut slots[0], first);
        let (second_choice, from_second) = self.take_side(&mut slots[last], second);
        for (slot, Token { offer, .. }, choice, mut message) in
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

    /// Commits the offer to the token's side. Returns that choice, and what it sends.
    #[inline(always)]
    fn take_side(&mut self, slot: &mut Slot, token: &Token) -> (u32, Option<Message>) {
        let waiting = slot.offers.of_mut(token.offer.thread).expect("it has just been seen");
        self.litter += waiting.sides.len() - 1;
        let side = &mut waiting.sides[token.side as usize];
        let taken = (side.choice, side.message.take());
        slot.offers.discard(token.offer.thread);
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
            return slot.life.take_body(Life::Running);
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
        let is_elsewhere = matches!(slot.life, Life::Running) && kell.key != running.key;
        self.collisions += u64::from(is_elsewhere);
        slot.inbox.push(Event::Answer(*thread, Answer::Met(choice, message)));
        kell.set_has_news(true);
    }
}
