//! Runs one kell until it waits or the quantum is over, and then parks it.

use super::{Quantum, Runner, Running};
use crate::activity::Shortage;
use crate::control::Locked;
use crate::hosting::CallEnd;
use crate::kell::{Body, Event, KellState, Need, Slot, Used};
use crate::sync::MutexGuard;
use ozk_kernel::machine::{Ending, Request, Stop};
use ozk_kernel::prices;

/// Fuel that a kell gets past the quantum, to reach its next wait after it has woken a partner. Two
/// that alternate then end the quantum with just one of them ready, which needs no second worker.
const GRACE: i64 = 256;
/// Fuel that a kell gets past the quantum, to reach a step for which room has just been made.
const RETRY: i64 = 256;
/// A kell gets that fuel at most this many times in a row.
const RETRIES: u8 = 8;

/// What becomes of the running kell.
#[must_use]
pub enum Verdict {
    GoOn,
    /// It has nothing to do, and has paid for all that it has done.
    Idle,
    /// It has been given what it lacked, and must get to use it.
    Retry,
    /// It goes back to the run queue, and the quantum ends.
    Yield,
    /// It rests until another quantum has given back what it lacks.
    Stall(Shortage),
}

impl<'t> Quantum<'t> {
    pub(super) fn run_kell(&mut self, mut running: Running) {
        self.use_up(prices::SWITCH);
        self.fuel_left = self.fuel_left.max(1);
        self.has_queued = false;
        self.leases.runs += 1;
        if self.permit_of(&running).is_none() {
            // The flag of its last permit may have been raised.
            running.body.machine.set_interrupt(None);
        }
        let notes = &mut running.body.notes;
        notes.last_run = self.matcher.new_ticket();
        notes.may_have_garbage = true;
        notes.had_all_fuel |= self.is_first && self.leases.fuel == 0;
        if let Runner::Seeded(draw) = self.runner {
            self.read_mail(&mut running);
            running.body.machine.shuffle(draw);
        }
        let (mut retries, mut has_had_grace) = (0, matches!(self.runner, Runner::Seeded(_)));
        loop {
            if running.kell.has_news() {
                self.read_mail(&mut running);
            }
            if self.fuel_left <= 0 && self.next.is_some() && !has_had_grace {
                has_had_grace = true;
                self.is_ending = true;
                self.fuel_left = GRACE;
            }
            let must_stop = self.fuel_left <= 0 || self.tree.is_halted();
            let is_suspended = running.body.notes.is_suspended;
            if must_stop || is_suspended || !running.body.has_work() || running.kell.has_ended() {
                self.pay_the_rest(&mut running);
                match self.park(running) {
                    None => return,
                    Some(with_work) if must_stop => return self.others.push_back(with_work),
                    Some(with_work) => running = with_work,
                }
                continue;
            }
            match self.advance(&mut running) {
                Verdict::GoOn => {}
                Verdict::Idle => match self.park(running) {
                    None => return,
                    Some(with_mail) => running = with_mail,
                },
                Verdict::Retry if retries == RETRIES => {}
                Verdict::Retry => {
                    retries += 1;
                    self.fuel_left = self.fuel_left.max(RETRY);
                }
                Verdict::Yield => {
                    self.is_ending = true;
                    return self.others.push_back(running);
                }
                Verdict::Stall(lack) => return self.stall(running, lack),
            }
        }
    }

    /// Runs the machine until it stops, or does one thing that must come before that.
    #[inline]
    fn advance(&mut self, running: &mut Running) -> Verdict {
        if !self.leases.select(running.kell.account) {
            let mut control = self.lock();
            let verdict = self.take_lease(&mut control, running);
            self.unlock(control, running);
            return verdict;
        }
        if running.body.notes.has_pending_work() {
            return match running.body.notes.take_need() {
                Some(need) => self.meet_need(running, need),
                None => self.work_on_rematch(running),
            };
        }
        running.body.note_outside(&running.kell);
        let grant = self.grant(running);
        running.body.machine.grant(grant);
        let stop = self.run_machine(running);
        let is_paid = self.pay(running);
        match stop {
            Some(stop) => self.deal_with(running, stop),
            None if is_paid && !running.body.has_work() && !running.kell.has_news() => {
                Verdict::Idle
            }
            None => Verdict::GoOn,
        }
    }

    /// Runs the machine, and makes its plain sends and receives on the way, for as long as each
    /// finds its partner and nothing else needs attention. Returns what is left to deal with, if
    /// anything.
    #[inline(always)]
    fn run_machine(&mut self, running: &mut Running) -> Option<Stop> {
        loop {
            match running.body.machine.go_on(self.tree.native_budget.as_ref()) {
                Stop::Request(thread, Request::Meet(mut choice))
                    if running.body.machine.is_within_its_fuel()
                        && self.is_undisturbed(running) =>
                {
                    let has_met = self.offer_one(running, thread, &mut choice);
                    if !has_met || !self.is_undisturbed(running) {
                        return None;
                    }
                }
                Stop::Idle => return None,
                stop => return Some(stop),
            }
        }
    }

    /// Whether the kell may go on without a look at its slot. One that has ended has news too.
    #[inline]
    fn is_undisturbed(&self, running: &Running) -> bool {
        !running.kell.has_news() && !self.tree.is_halted()
    }

    #[inline(never)]
    fn deal_with(&mut self, running: &mut Running, stop: Stop) -> Verdict {
        // A request is served even in a pause, or an image would lack it.
        if running.kell.has_ended() || (self.tree.is_halted() && self.lock().phase.end().is_some())
        {
            return Verdict::GoOn;
        }
        match stop {
            Stop::Request(thread, request) => self.serve(running, thread, request),
            Stop::Idle => {}
            // The way back from a recursion has been paid for, and yet uses up the kell's share.
            Stop::Preempted => self.use_up(self.fuel_left.max(0) as u64),
            Stop::Failed(failure) => self.fail(running, *failure),
            Stop::Replied(call, reply) => {
                self.end_call(running, call, CallEnd::Replied(reply));
            }
            Stop::TurnFailed(failure) => self.fail_turn(running, *failure),
            Stop::Postponed(call, time) => self.postpone_call(running, call, time),
            Stop::Withdraw(thread) => {
                self.tree.withdraw(&running.kell, &mut running.body.machine, thread);
            }
            Stop::Starved { needs } => return self.meet_need(running, Need::Fuel(needs)),
            Stop::LongCollection => return self.meet_need(running, Need::LongCollection),
            Stop::Short { needs } => return self.lease_more_memory(running, needs),
            Stop::Full { needs, reached } => return self.make_room(running, needs, &reached),
            Stop::Collected(reached) => self.forget_lost_children(running, &reached),
        }
        Verdict::GoOn
    }

    pub(super) fn read_mail(&mut self, running: &mut Running) {
        let Running { kell, body } = running;
        let mut slot = kell.slot();
        slot.take_mail(kell, body, &mut self.events);
        self.matcher.see(slot.ticket);
        body.notes.is_suspended = slot.is_suspended();
        drop(slot);
        if self.events.iter().any(Event::is_from_the_host) {
            // The thread that had to wait may be the one that is being ended.
            body.notes.take_need();
        }
        self.tree.deliver(kell, &mut body.machine, &mut self.events);
    }

    /// Lets the kell rest, or ends it if it has no thread and no live subkell left. If it has work
    /// and may run, it is given back instead. It must have paid for all that it has done.
    #[inline(always)]
    fn park(&mut self, mut running: Running) -> Option<Running> {
        let has_work = running.body.has_work();
        if !has_work && running.kell.parent.is_some() && !running.body.machine.has_threads() {
            return self.park_without_threads(running);
        }
        if !has_work && running.body.machine.wants_rest() {
            running.body.machine.rest();
            self.pay_the_rest(&mut running);
        }
        self.recount_held_threads(&running);
        let slot = running.kell.slot();
        if matches!(slot.state, KellState::Ended) {
            drop(slot);
            return self.discard(running);
        }
        if !slot.is_suspended() && (has_work || !slot.inbox.is_empty()) {
            drop(slot);
            running.body.notes.is_suspended = false;
            return Some(running);
        }
        let used = self.put_in_slot(slot, running.body);
        self.leases.note(running.kell, used);
        None
    }

    /// Puts the body in its slot. Returns what the kell has used, for the caller to tally.
    #[inline(always)]
    fn put_in_slot(&mut self, mut slot: MutexGuard<Slot>, mut body: Box<Body>) -> Used {
        // Whoever has suspended the kell waits until this quantum has returned its leases.
        self.is_ending |= slot.is_suspended();
        let used = std::mem::take(&mut body.notes.unnoted);
        slot.ticket = slot.ticket.max(self.matcher.ticket);
        slot.state = KellState::Resting(body);
        used
    }

    /// Parks or ends a subkell that has no thread. It takes the control, under which children end,
    /// so it cannot miss the end of its last child.
    fn park_without_threads(&mut self, mut running: Running) -> Option<Running> {
        let has_unprinted = running.body.machine.has_unprinted();
        if running.kell.has_a_family() && running.body.machine.wants_rest() {
            running.body.machine.rest();
            self.pay_the_rest(&mut running);
        }
        let mut control = self.lock();
        if running.kell.has_ended() {
            drop(control);
            return self.discard(running);
        }
        let slot = running.kell.slot();
        if !slot.is_suspended() && !slot.inbox.is_empty() {
            drop(slot);
            running.body.notes.is_suspended = false;
            return Some(running);
        }
        if control.registry.lineage.has_live_children(running.kell.key) || !slot.inbox.is_empty() {
            let used = self.put_in_slot(slot, running.body);
            self.leases.note(running.kell, used);
            return None;
        }
        drop(slot);
        if has_unprinted {
            self.record_and_return_leases(&mut control, &mut running);
            control = control.print_unprinted(&running.kell, &running.body.machine);
            self.has_written = true;
        }
        self.end_by_itself(&mut control, &mut running);
        self.unlock(control, &mut running);
        self.discard(running)
    }

    /// Ends the running kell as if its last thread had.
    pub(super) fn end_by_itself(&mut self, control: &mut Locked, running: &mut Running) {
        self.record_usage(control, running);
        let ending = running.body.notes.take_failure().map_or(Ending::Terminated, Ending::Raised);
        control.end_kell(&running.kell, ending);
    }

    /// Frees the machine of a kell that has ended.
    fn discard(&mut self, mut running: Running) -> Option<Running> {
        self.pay_the_rest(&mut running);
        let notes = &running.body.notes;
        self.leases.note_ended(running.kell, notes.unnoted, notes.counted);
        None
    }

    fn stall(&mut self, running: Running, lack: Shortage) {
        let mut control = self.lock();
        let slot = running.kell.slot();
        if matches!(slot.state, KellState::Ended)
            || !slot.inbox.is_empty()
            || !control.activity.stall(&running.kell, lack)
        {
            drop(slot);
            self.is_ending = true;
            self.others.push_back(running);
        } else {
            let used = self.put_in_slot(slot, running.body);
            self.leases.note(running.kell, used);
        }
        control.dispatch();
    }
}
