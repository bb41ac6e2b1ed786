//! Rule Com: offers, their queues at each gate, and the rendez-vous.
//!
//! Invariant: no two waiting offers may meet. So a new offer looks only for its own partner,
//! and only `Open`, or a `Pack` that fails, has to look again at those that wait.

use crate::board::{Board, KellKey, OfferKey};
use crate::kell::Event;
use crate::queues::{GateKey, Link, Queues};
use crate::timers::{Alarm, TimerKey};
use ozk_kernel::machine::{Answer, Choice, Offer, ThreadId};
use ozk_store::{Id, Message};
use smallvec::SmallVec;

/// A smaller message is covered by what its receiver is charged for the offer, a few times over.
const COUNTED_AT_ONCE: usize = 512;

/// An offer that found no partner, a sleep, or a call of the host.
#[derive(Clone)]
pub struct Waiting {
    pub kell: KellKey,
    pub thread: ThreadId,
    pub ticket: u64,
    pub seats: SmallVec<[Seat; 1]>,
    pub timer: Option<TimerKey>,
    pub is_host_call: bool,
    /// Its index among its kell's offers.
    place: usize,
}

/// A choice's place in its gate's queue, which is a doubly linked list, so that a `select`
/// leaves all its other queues in constant time each.
#[derive(Clone)]
pub struct Seat {
    pub gate: GateKey,
    pub sends: bool,
    pub message: Option<Message>,
    older: Option<Link>,
    newer: Option<Link>,
}

impl Board {
    #[inline(always)]
    fn seat(&mut self, (offer, index): Link) -> &mut Seat {
        &mut self.offers[offer].seats[index as usize]
    }

    /// Those who wait to send, or to receive, on the gate, oldest first.
    pub fn queue(&self, gate: GateKey, sends: bool) -> impl Iterator<Item = Link> {
        std::iter::successors(self.gates[gate].oldest(sends), |&(offer, index)| {
            self.offers[offer].seats[index as usize].newer
        })
    }

    /// Whether no boundary keeps two kells from meeting on the gate. The gate remembers the last
    /// pair until any opening changes, so that a conversation does not walk the tree for each message.
    #[inline(always)]
    fn may_meet(&mut self, gate: GateKey, a: KellKey, b: KellKey) -> bool {
        let pair = Some((a.min(b), a.max(b), self.last_rule));
        if self.gates[gate].last_pair != pair {
            let (shut, steps) = self.shut_boundary(self.gates[gate].id, a, b);
            self.work += steps;
            if shut.is_some() {
                return false;
            }
            self.gates[gate].last_pair = pair;
        }
        true
    }

    /// The oldest offer, other than its `own`, that this choice of `kell` may meet.
    #[inline(always)]
    fn partner_at(
        &mut self,
        kell: KellKey,
        own: Option<OfferKey>,
        gate: GateKey,
        sends: bool,
    ) -> Option<Link> {
        let mut next = self.gates[gate].oldest(!sends);
        while let Some(link @ (offer, _)) = next {
            let other = self.offers[offer].kell;
            self.work += 1;
            if self.may_meet(gate, kell, other) && Some(offer) != own && !self.kells[other].frozen {
                break;
            }
            next = self.seat(link).newer;
        }
        next
    }

    /// The oldest offer that one of these choices of `kell` may meet, and that choice's index.
    fn find_partner(
        &mut self,
        kell: KellKey,
        own: Option<OfferKey>,
        choices: &[(GateKey, bool)],
    ) -> Option<(u32, Link)> {
        let mut best = None::<(u32, Link)>;
        for (index, &(gate, sends)) in (0..).zip(choices) {
            let found = self.partner_at(kell, own, gate, sends);
            let is_older = |link: &Link| {
                best.is_none_or(|(_, best)| self.offers[link.0].ticket < self.offers[best.0].ticket)
            };
            best = found.filter(is_older).map(|link| (index, link)).or(best);
        }
        best
    }

    /// Completes the partner's side of a rendez-vous, and returns what it sent, if it sent.
    #[inline(always)]
    fn meet(&mut self, partner: Link, message: Option<Message>) -> Option<Message> {
        self.statistics.rendez_vous += 1;
        let sent = self.seat(partner).message.take();
        let (key, thread) = self.withdraw(partner.0).expect("it is in a queue");
        // The receiver may be deep in a long step, while the sender goes on to send it more.
        if let Some(bytes @ COUNTED_AT_ONCE..) = message.as_ref().map(Message::bytes) {
            self.note_gift(key, bytes);
        }
        let (kell, answer) = (&mut self.kells[key], Answer::Met(partner.1, message));
        match &mut kell.machine {
            Some(machine) if kell.inbox.is_empty() => machine.answer(thread, answer),
            _ => kell.inbox.push(Event::Answer(thread, answer)),
        }
        self.schedule(key);
        sent
    }

    /// Puts a choice of the offer at the end of its gate's queue.
    #[inline(always)]
    fn take_seat(&mut self, offer: OfferKey, gate: GateKey, message: Option<Message>) {
        let (seats, sends) = (&mut self.offers[offer].seats, message.is_some());
        let link = (offer, seats.len() as u32);
        let older = self.gates[gate].append(sends, link);
        seats.push(Seat { gate, sends, message, older, newer: None });
        older.into_iter().for_each(|older| self.seat(older).newer = Some(link));
    }

    /// Offers one choice, with no timeout. If it is met at once, returns what it has received.
    #[inline(always)]
    pub fn offer_one(
        &mut self,
        kell: KellKey,
        thread: ThreadId,
        choice: Choice,
    ) -> Option<Option<Message>> {
        self.gates.forget_idle();
        let gate = self.gates.key_of(choice.gate);
        if let Some(partner) = self.partner_at(kell, None, gate, choice.message.is_some()) {
            return Some(self.meet(partner, choice.message));
        }
        let key = self.add_waiting(kell, thread, false);
        self.take_seat(key, gate, choice.message);
        None
    }

    /// Makes the offer. Returns its answer if that is known at once.
    pub fn offer(&mut self, kell: KellKey, thread: ThreadId, mut offer: Offer) -> Option<Answer> {
        self.gates.forget_idle();
        let choices = offer.choices.iter();
        let choices: SmallVec<[_; 4]> = choices
            .map(|choice| (self.gates.key_of(choice.gate), choice.message.is_some()))
            .collect();
        if let Some((index, partner)) = self.find_partner(kell, None, &choices) {
            let message = offer.choices[index as usize].message.take();
            return Some(Answer::Met(index, self.meet(partner, message)));
        }
        // A trial's timers wait for its end, and this is no wait.
        if self.trial.is_some() && offer.timeout.is_some_and(|wait| wait.is_zero()) {
            return Some(Answer::TimedOut);
        }
        let key = self.add_waiting(kell, thread, false);
        for ((gate, _), choice) in choices.into_iter().zip(offer.choices) {
            self.take_seat(key, gate, choice.message);
        }
        if let Some(wait) = offer.timeout {
            self.offers[key].timer = Some(self.timers.set(wait, self.tickets, Alarm::Offer(key)));
        }
        None
    }

    #[inline(always)]
    pub fn add_waiting(&mut self, kell: KellKey, thread: ThreadId, is_host_call: bool) -> OfferKey {
        let (ticket, place) = (self.ticket(), self.kells[kell].offers.len());
        let key = self.offers.insert(Waiting {
            kell,
            thread,
            ticket,
            seats: SmallVec::new(),
            timer: None,
            is_host_call,
            place,
        });
        self.kells[kell].offers.push(key);
        self.host_calls += usize::from(is_host_call);
        key
    }

    /// Withdraws the offer and tells its thread why, if it still waits.
    #[inline]
    pub fn answer(&mut self, key: OfferKey, answer: Answer) {
        if let Some((kell, thread)) = self.withdraw(key) {
            self.post(kell, Event::Answer(thread, answer));
        }
    }

    #[inline(always)]
    pub fn withdraw(&mut self, key: OfferKey) -> Option<(KellKey, ThreadId)> {
        for index in 0..self.offers.get(key)?.seats.len() {
            self.unlink((key, index as u32));
        }
        let Waiting { kell, thread, timer, is_host_call, place, .. } = self.offers[key];
        self.offers.remove(key);
        timer.into_iter().for_each(|timer| self.timers.cancel(timer));
        self.host_calls -= usize::from(is_host_call);
        let siblings = &mut self.kells[kell].offers;
        siblings.swap_remove(place);
        siblings.get(place).into_iter().for_each(|&moved| self.offers[moved].place = place);
        Some((kell, thread))
    }

    #[inline]
    pub fn withdraw_all(&mut self, kell: KellKey) {
        while let Some(&offer) = self.kells[kell].offers.last() {
            self.withdraw(offer);
        }
    }

    #[inline(always)]
    fn unlink(&mut self, link: Link) {
        let &mut Seat { gate, sends, older, newer, .. } = self.seat(link);
        older.into_iter().for_each(|older| self.seat(older).newer = newer);
        newer.into_iter().for_each(|newer| self.seat(newer).older = older);
        self.gates[gate].unlink(sends, older, newer);
    }

    /// Lets the offers in `top`'s subtree, on this gate or on any, meet those that they now may, oldest first.
    pub fn match_again(&mut self, top: KellKey, only: Option<Id>) {
        if only.is_some_and(|gate| !self.gates.get(gate).is_some_and(Queues::has_both_sides)) {
            return;
        }
        let mut offers: Vec<OfferKey> = self
            .subtree(top)
            .into_iter()
            .flat_map(|key| self.kells[key].offers.iter().copied())
            .collect();
        self.work += offers.len() as u64;
        offers.retain(|&key| {
            self.offers[key].seats.iter().any(|seat| {
                let queues = &self.gates[seat.gate];
                only.is_none_or(|gate| gate == queues.id) && queues.has_both_sides()
            })
        });
        offers.sort_by_key(|&key| self.offers[key].ticket);
        for key in offers {
            let Some(waiting) =
                self.offers.get(key).filter(|waiting| !self.kells[waiting.kell].frozen)
            else {
                continue;
            };
            let (kell, choices) = (
                waiting.kell,
                waiting.seats.iter().map(|seat| (seat.gate, seat.sends)).collect::<Vec<_>>(),
            );
            if let Some((index, partner)) = self.find_partner(kell, Some(key), &choices) {
                let message = self.seat((key, index)).message.take();
                let received = self.meet(partner, message);
                self.answer(key, Answer::Met(index, received));
            }
        }
    }
}
