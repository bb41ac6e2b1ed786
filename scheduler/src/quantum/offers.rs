//! Makes the running kell's offers, and works off the rematches that it has to pay for.

use super::running::Verdict;
use super::{Quantum, Running};
use crate::control::Locked;
use crate::gates::{Meeting, Offered, QueueEntry, Rematch, SearchStop, Woken};
use crate::kell::{KellState, OfferRef, Side, Waiting};
use ozk_kernel::machine::{Answer, Choice, Offer, ThreadId};
use ozk_store::Id;
use smallvec::SmallVec;

impl<'t> Quantum<'t> {
    /// Makes a plain send or receive. Returns whether it has found a partner.
    #[inline(always)]
    pub(super) fn offer_one(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        Choice { gate, message }: &mut Choice,
    ) -> bool {
        let gate_table = &self.tree.gate_table;
        let has_met = loop {
            let queues =
                running.body.notes.gates.get(gate_table, *gate, &mut self.matcher.stale_items);
            match self.matcher.offer_one(gate_table, queues, (&running.kell, thread), message) {
                Ok(Offered::Met(Meeting { received, choice, resting }, partner)) => {
                    if let Some(mut body) = resting {
                        body.machine.finish_choice(partner.thread, choice, message.take());
                        self.run_later(Running::new(partner.kell, body));
                    }
                    running.body.machine.finish_meeting(thread, received);
                    break true;
                }
                Ok(Offered::Waits) => break false,
                Err(SearchStop::Outdated) if self.look_at_the_rules(running) => {}
                Err(SearchStop::Outdated) => break false,
                Err(SearchStop::Unfinished) => {
                    let choices = vec![Choice { gate: *gate, message: message.take() }];
                    self.file(running, thread, Side::of_choices(choices), None);
                    break false;
                }
            }
        };
        self.pay_for_searches(running);
        has_met
    }

    /// Makes the offer of a `select`, or of a sleep.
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
                Err(SearchStop::Outdated) if self.look_at_the_rules(running) => {}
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
    ) -> Result<Option<Answer>, SearchStop> {
        let (gate_table, kell) = (&self.tree.gate_table, &running.kell);
        loop {
            let mut best = None::<(QueueEntry, &mut Side)>;
            for side in &mut *sides {
                if self.matcher.work > crate::gates::SEARCH_BATCH {
                    return Err(SearchStop::Unfinished);
                }
                let found = self.matcher.find_partner(gate_table, side.queue(), kell, None)?;
                if let Some(found) = found
                    && best.as_ref().is_none_or(|(best, _)| found.offer.ticket < best.offer.ticket)
                {
                    best = Some((found, side));
                }
            }
            let Some((partner, side)) = best else { return Ok(None) };
            if let Some(met) = self.matcher.claim(gate_table, kell, &partner, &mut side.message)? {
                self.matcher.stale_items += 1;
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

    /// Lets the offer wait at all its gates. If it may have a partner after all, that is a rematch.
    fn file(
        &mut self,
        running: &mut Running,
        thread: ThreadId,
        sides: SmallVec<[Side; 1]>,
        timeout: Option<std::time::Duration>,
    ) {
        let gates: SmallVec<[(Id, bool); 4]> = sides.iter().map(Side::queue).collect();
        let due = timeout.map(|wait| self.clock.after(wait));
        let waiting =
            Waiting { thread, ticket: self.matcher.new_ticket(), sides, due, is_host_call: false };
        let offer = waiting.in_kell(&running.kell);
        let mut slot = running.kell.slot();
        if matches!(slot.state, KellState::Ended) {
            return;
        }
        slot.offers.insert(waiting);
        drop(slot);
        if self.tree.gate_table.file(&offer, &gates) {
            let mut rematch = Rematch::matching(vec![offer.clone()]).expect("it has an offer");
            rematch.timed = Some(offer);
            running.body.notes.set_rematch(Some(rematch));
        } else if let Some(due) = due {
            self.timers.push((due, offer));
        }
    }

    /// Takes the present rules. Returns false if the running kell has ended.
    #[cold]
    fn look_at_the_rules(&mut self, running: &Running) -> bool {
        let control = self.lock();
        self.matcher.rules = Some(control.registry.rules.clone());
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

    /// Does the first batch of a rematch before anyone else can offer anything, so that all but
    /// the longest are atomic. The rest is left to the running kell.
    pub(super) fn begin_rematch(
        &mut self,
        control: &mut Locked,
        running: &mut Running,
        rematch: Option<Rematch>,
    ) {
        let Some(rematch) = rematch else { return };
        self.catch_up(control);
        self.matcher.rules = Some(control.registry.rules.clone());
        self.work_on(running, rematch);
        // The clone is dropped, or the next change to the rules would have to copy what it changes.
        self.matcher.rules = None;
    }

    pub(super) fn work_on_rematch(&mut self, running: &mut Running) -> Verdict {
        if let Some(rematch) = running.body.notes.take_rematch()
            && self.work_on(running, rematch) == Some(SearchStop::Outdated)
        {
            self.look_at_the_rules(running);
        }
        self.take_woken(running);
        self.pay(running);
        Verdict::GoOn
    }

    /// Does one batch of a rematch. The kells that it wakes stay with the matcher.
    fn work_on(&mut self, running: &mut Running, mut rematch: Rematch) -> Option<SearchStop> {
        let obstacle = rematch.work(&mut self.matcher, &self.tree.gate_table, &running.kell).err();
        let free = self.matcher.work.min(rematch.credit);
        rematch.credit -= free;
        self.matcher.work -= free;
        self.use_up(free);
        if obstacle.is_some() {
            running.body.notes.set_rematch(Some(rematch));
        } else if let Some(offer) = rematch.timed {
            self.start_timer(offer);
        }
        obstacle
    }

    fn start_timer(&mut self, offer: OfferRef) {
        let due = offer.kell.slot().waiting(&offer).and_then(|waiting| waiting.due);
        if let Some(due) = due {
            self.timers.push((due, offer));
        }
    }

    /// As [`Quantum::unlock`], after [`Quantum::begin_rematch`].
    pub(super) fn unlock_after_rematch(&mut self, control: Locked<'t>, running: &mut Running) {
        self.unlock(control, running);
        self.take_woken(running);
    }
}
