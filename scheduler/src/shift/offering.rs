//! The running kell's offers, and the chores that they and its other requests leave.

use super::running::Verdict;
use super::{Running, Shift};
use crate::control::Locked;
use crate::exchange::{Chore, Meeting, Obstacle, Offered, Token, Woken};
use crate::kell::{Life, OfferRef, Side, Waiting};
use ozk_kernel::machine::{Answer, Choice, Offer, ThreadId};
use ozk_store::Id;
use smallvec::SmallVec;

impl<'t> Shift<'t> {
    /// A plain send or receive. Returns whether it has found a partner.
    #[inline(always)]
    pub(super) fn offer_one(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        Choice { gate, message }: &mut Choice,
    ) -> bool {
        let exchange = &self.tree.exchange;
        let has_met = loop {
            let queues = running.body.notes.gates.get(exchange, *gate, &mut self.matcher.litter);
            match self.matcher.offer_one(exchange, queues, (&running.kell, thread), message) {
                Ok(Offered::Met(Meeting { received, choice, resting }, partner)) => {
                    if let Some(mut body) = resting {
                        body.machine.finish_choice(partner.thread, choice, message.take());
                        self.run_later(Running::new(partner.kell, body));
                    }
                    running.body.machine.finish_meeting(thread, received);
                    break true;
                }
                Ok(Offered::Waits) => break false,
                Err(Obstacle::Outdated) if self.look_at_the_rules(running) => {}
                Err(Obstacle::Outdated) => break false,
                Err(Obstacle::Unfinished) => {
                    let choices = vec![Choice { gate: *gate, message: message.take() }];
                    self.file(running, thread, Side::of_choices(choices), None);
                    break false;
                }
            }
        };
        self.pay_for_searches(running);
        has_met
    }

    /// A `select`, or a sleep.
    pub(super) fn offer(&mut self, running: &mut Running, thread: ThreadId, offer: Offer) {
        let mut sides = Side::of_choices(offer.choices);
        let answer = loop {
            match self.meet_the_oldest(running, &mut sides) {
                // A trial's timers wait for its end, and this is no wait.
                Ok(None)
                    if self.is_in_a_trial && offer.timeout.is_some_and(|wait| wait.is_zero()) =>
                {
                    break Some(Answer::TimedOut);
                }
                Ok(answer) => break answer,
                Err(Obstacle::Outdated) if self.look_at_the_rules(running) => {}
                Err(_) => break None,
            }
        };
        match answer {
            Some(answer) => running.body.machine.answer(thread, answer),
            None => self.file(running, thread, sides, offer.timeout),
        }
        self.take_woken(running);
    }

    /// Commits to the side that has the oldest partner, if any has one.
    fn meet_the_oldest(
        &mut self,
        running: &Running,
        sides: &mut [Side],
    ) -> Result<Option<Answer>, Obstacle> {
        let (exchange, kell) = (&self.tree.exchange, &running.kell);
        loop {
            let mut best = None::<(Token, &mut Side)>;
            for side in &mut *sides {
                if self.matcher.work > crate::exchange::INSTALMENT {
                    return Err(Obstacle::Unfinished);
                }
                let found =
                    self.matcher.find_partner(exchange, (side.gate, side.sends()), kell, None)?;
                let both = best.into_iter().chain(found.map(|token| (token, side)));
                best = both.min_by_key(|(token, _)| token.offer.ticket);
            }
            let Some((partner, side)) = best else { return Ok(None) };
            if let Some(met) = self.matcher.claim(exchange, kell, &partner, &mut side.message)? {
                self.matcher.litter += 1;
                self.matcher.keep_woken(
                    met.resting,
                    &partner.offer,
                    met.choice,
                    side.message.take(),
                );
                return Ok(Some(Answer::Met(side.choice, met.received)));
            }
            self.matcher.work += ozk_kernel::prices::KELL_VISIT * sides.len() as u64;
        }
    }

    /// Lets the offer wait at all its gates. If it may have a partner after all, that is a chore.
    fn file(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        sides: SmallVec<[Side; 1]>,
        timeout: Option<std::time::Duration>,
    ) {
        let gates: SmallVec<[(Id, bool); 4]> =
            sides.iter().map(|side| (side.gate, side.sends())).collect();
        let due = timeout.map(|wait| self.clock.after(wait));
        let waiting =
            Waiting { thread, ticket: self.matcher.new_ticket(), sides, due, is_host_call: false };
        let offer = waiting.in_kell(&running.kell);
        let mut slot = running.kell.slot();
        if matches!(slot.life, Life::Ended) {
            return;
        }
        slot.offers.insert(waiting);
        drop(slot);
        if self.tree.exchange.file(&offer, &gates) {
            let mut chore = Chore::matching(vec![offer.clone()]).expect("it has an offer");
            chore.timed = Some(offer);
            running.body.notes.set_chore(Some(chore));
        } else if let Some(due) = due {
            self.timers.push((due, offer));
        }
    }

    /// Takes the present rules. Returns false if the running kell has ended.
    #[cold]
    fn look_at_the_rules(&mut self, running: &Running) -> bool {
        let control = self.lock();
        self.matcher.rules = Some(control.books.rules.clone());
        !running.kell.has_ended()
    }

    /// Takes on the kells that the running one has met, and lets it pay for the search.
    fn take_woken(&mut self, running: &mut Running) {
        self.pay_for_searches(running);
        for Woken { kell, mut body, thread, answer } in std::mem::take(&mut self.matcher.woken) {
            body.machine.answer(thread, answer);
            self.run_later(Running::new(kell, body));
        }
    }

    #[inline]
    fn pay_for_searches(&mut self, running: &mut Running) {
        running.body.machine.charge(std::mem::take(&mut self.matcher.work));
    }

    #[inline]
    fn run_later(&mut self, woken: Running) {
        if self.next.is_none() {
            self.next = Some(woken);
        } else {
            self.others.push_back(woken);
        }
    }

    /// Does the first instalment of a chore before anyone else can offer anything, so that all but
    /// the longest are atomic. The rest is left to the running kell.
    pub(super) fn begin_chore(
        &mut self,
        control: &mut Locked,
        running: &mut Running,
        chore: Option<Chore>,
    ) {
        let Some(chore) = chore else { return };
        self.catch_up(control);
        self.matcher.rules = Some(control.books.rules.clone());
        self.work_on(running, chore);
        // Or the next change to the rules would have to copy what it changes.
        self.matcher.rules = None;
    }

    pub(super) fn work_on_chore(&mut self, running: &mut Running) -> Verdict {
        if let Some(chore) = running.body.notes.take_chore()
            && self.work_on(running, chore) == Some(Obstacle::Outdated)
        {
            self.look_at_the_rules(running);
        }
        self.take_woken(running);
        self.pay(running);
        Verdict::GoOn
    }

    /// Does one instalment. The kells that it wakes stay with the matcher.
    fn work_on(&mut self, running: &mut Running, mut chore: Chore) -> Option<Obstacle> {
        let obstacle = chore.work(&mut self.matcher, &self.tree.exchange, &running.kell).err();
        let free = self.matcher.work.min(chore.credit);
        chore.credit -= free;
        self.matcher.work -= free;
        self.count(free);
        if obstacle.is_some() {
            running.body.notes.set_chore(Some(chore));
        } else if let Some(offer) = chore.timed {
            self.start_timer(offer);
        }
        obstacle
    }

    fn start_timer(&mut self, offer: OfferRef) {
        let due = offer.kell.slot().waiting(&offer).and_then(|waiting| waiting.due);
        self.timers.extend(due.map(|due| (due, offer)));
    }

    /// As [`Shift::unlock`], after [`Shift::begin_chore`].
    pub(super) fn unlock_after_chore(&mut self, control: Locked<'t>, running: &mut Running) {
        self.unlock(control, running);
        self.take_woken(running);
    }
}
