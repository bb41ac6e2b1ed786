//! Rule Com: offers, their queues at each gate, and the rendez-vous.
//!
//! Invariant: no two waiting offers may meet. So a new offer looks only for its own partner,
//! and only `Open`, or a `Pack` that fails, has to look again at those that wait.

use crate::board::{Board, Event, KellKey, OfferKey};
use crate::timers::{Alarm, TimerKey};
use ozk_kernel::machine::{Answer, Choice, Offer, ThreadId};
use ozk_store::{Id, Message};
use smallvec::SmallVec;

/// A smaller message is covered by what its receiver is charged for the offer, a few times over.
const COUNTED_AT_ONCE: usize = 512;

/// One choice of one offer.
pub type Link = (OfferKey, u32);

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
    pub gate: Id,
    pub sends: bool,
    pub message: Option<Message>,
    older: Option<Link>,
    newer: Option<Link>,
}

/// The oldest and the newest receiver, then sender.
#[derive(Default, Clone)]
pub struct Queues([Option<(Link, Link)>; 2]);

impl Board {
    fn seat(&mut self, (offer, index): Link) -> &mut Seat {
        &mut self.offers[offer].seats[index as usize]
    }

    /// Those who wait to send, or to receive, on the gate, oldest first.
    #[inline]
    pub fn queue(&self, gate: Id, sends: bool) -> impl Iterator<Item = Link> {
        let oldest = self
            .gates
            .get(&gate)
            .and_then(|queues| queues.0[usize::from(sends)])
            .map(|(oldest, _)| oldest);
        std::iter::successors(oldest, |&(offer, index)| {
            self.offers[offer].seats[index as usize].newer
        })
    }

    /// The oldest offer that one of these choices of `kell` may meet, and that choice's index.
    #[inline]
    fn find_partner(
        &mut self,
        kell: KellKey,
        own: Option<OfferKey>,
        choices: impl Iterator<Item = (Id, bool)>,
    ) -> Option<(u32, Link)> {
        let (mut best, mut work) = (None::<(u32, Link)>, 0);
        for (index, (gate, sends)) in (0..).zip(choices) {
            let found = self.queue(gate, !sends).find(|&(offer, _)| {
                let other = self.offers[offer].kell;
                let (shut, steps) = self.shut_boundary(gate, kell, other);
                work += 1 + steps;
                shut.is_none() && Some(offer) != own && !self.kells[other].frozen
            });
            let is_older = |link: &Link| {
                best.is_none_or(|(_, best)| self.offers[link.0].ticket < self.offers[best.0].ticket)
            };
            best = found.filter(is_older).map(|link| (index, link)).or(best);
        }
        self.work += work;
        best
    }

    /// Completes the partner's side of a rendez-vous, and returns what it sent, if it sent.
    #[inline]
    fn meet(&mut self, partner: Link, message: Option<Message>) -> Option<Message> {
        self.statistics.rendez_vous += 1;
        let sent = self.seat(partner).message.take();
        // The receiver may be deep in a long step, while the sender goes on to send it more.
        if let Some(bytes @ COUNTED_AT_ONCE..) = message.as_ref().map(Message::bytes) {
            self.note_gift(self.offers[partner.0].kell, bytes);
        }
        self.answer(partner.0, Answer::Met(partner.1, message));
        sent
    }

    /// Makes the offer. Returns its answer if that is known at once.
    #[inline]
    pub fn offer(&mut self, kell: KellKey, thread: ThreadId, mut offer: Offer) -> Option<Answer> {
        let choices = offer.choices.iter().map(|choice| (choice.gate, choice.message.is_some()));
        if let Some((index, partner)) = self.find_partner(kell, None, choices) {
            let message = offer.choices[index as usize].message.take();
            return Some(Answer::Met(index, self.meet(partner, message)));
        }
        let key = self.add_waiting(kell, thread, false);
        for (index, Choice { gate, message }) in (0..).zip(offer.choices) {
            let (link, sends) = ((key, index), message.is_some());
            let ends = &mut self.gates.entry(gate).or_default().0[usize::from(sends)];
            let older = ends.map(|(_, newest)| newest);
            *ends = Some((ends.map_or(link, |(oldest, _)| oldest), link));
            self.offers[key].seats.push(Seat { gate, sends, message, older, newer: None });
            older.into_iter().for_each(|older| self.seat(older).newer = Some(link));
        }
        if let Some(wait) = offer.timeout {
            self.offers[key].timer = Some(self.timers.set(wait, self.tickets, Alarm::Offer(key)));
        }
        None
    }

    #[inline]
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

    #[inline]
    pub fn withdraw(&mut self, key: OfferKey) -> Option<(KellKey, ThreadId)> {
        for index in 0..self.offers.get(key)?.seats.len() {
            self.unlink((key, index as u32));
        }
        let Waiting { kell, thread, timer, is_host_call, place, .. } = self.offers.remove(key)?;
        timer.into_iter().for_each(|timer| self.timers.cancel(timer));
        self.host_calls -= usize::from(is_host_call);
        let siblings = &mut self.kells[kell].offers;
        siblings.swap_remove(place);
        siblings.get(place).into_iter().for_each(|&moved| self.offers[moved].place = place);
        Some((kell, thread))
    }

    #[inline]
    fn unlink(&mut self, link: Link) {
        let &mut Seat { gate, sends, older, newer, .. } = self.seat(link);
        older.into_iter().for_each(|older| self.seat(older).newer = newer);
        newer.into_iter().for_each(|newer| self.seat(newer).older = older);
        let std::collections::hash_map::Entry::Occupied(mut entry) = self.gates.entry(gate) else {
            return;
        };
        let ends = &mut entry.get_mut().0[usize::from(sends)];
        *ends = ends.and_then(|(oldest, newest)| {
            let oldest = if oldest == link { newer? } else { oldest };
            Some((oldest, if newest == link { older? } else { newest }))
        });
        if entry.get().0.iter().all(Option::is_none) {
            entry.remove();
        }
    }

    /// Lets the offers in `top`'s subtree, on this gate or on any, meet those that they now may, oldest first.
    pub fn match_again(&mut self, top: KellKey, only: Option<Id>) {
        let has_both_sides = |board: &Board, gate: Id| {
            board.gates.get(&gate).is_some_and(|queues| queues.0.iter().all(Option::is_some))
        };
        if only.is_some_and(|gate| !has_both_sides(self, gate)) {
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
                only.is_none_or(|gate| gate == seat.gate) && has_both_sides(self, seat.gate)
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
            if let Some((index, partner)) = self.find_partner(kell, Some(key), choices.into_iter())
            {
                let message = self.seat((key, index)).message.take();
                let received = self.meet(partner, message);
                self.answer(key, Answer::Met(index, received));
            }
        }
    }
}
