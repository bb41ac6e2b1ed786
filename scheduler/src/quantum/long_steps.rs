//! Steps that need more fuel than a lease has, or more time than a worker can spare.
//!
//! A machine stops before a step of more than a million units of fuel, or a collection of more than
//! 2 MB, and asks for a *permit*. A tree has as many permits of each kind as there are workers, so
//! there are always threads for its other kells. A permit carries the step's `Interrupt`. A kill, a
//! time-out or a save that has waited long enough raises that, and the step then has no effect.

use super::running::Verdict;
use super::{OwnPermit, Quantum, Runner, Running};
use crate::activity::{LongWork, Permit, Shortage};
use crate::control::Locked;
use crate::kell::Need;
use crate::phase::{Halt, Pause};
use crate::sync::Instant;
use crate::tree::Schedule;
use ozk_kernel::machine::{Interrupt, LONG_STEP, Limit};
use std::sync::Arc;

impl Locked<'_> {
    /// Changes the reason of a pause for fuel, if the run's first step needs more than all of it.
    /// Such a run would otherwise pause and resume for ever.
    pub(super) fn note_if_too_dear(&mut self, running: &Running) {
        if running.body.notes.had_all_fuel
            && running.body.machine.first_step_is_starved()
            && matches!(self.phase.halt(), Some(Halt::Paused(Pause::Limit(Limit::Fuel))))
        {
            self.halt_with(Halt::Paused(Pause::StepTooDear));
        }
    }

    /// The most that one step may take of what the limits leave. Unless the kell `wants_all`, an
    /// eighth stays for any others that draw on the tightest limit.
    pub(super) fn most_for_a_step(
        &mut self,
        running: &Running,
        limit: Limit,
        wants_all: bool,
    ) -> i64 {
        let kell = &running.kell;
        let left = self.registry.accounts.left_by_each(kell.account, limit);
        let (tightest, left) =
            left.into_iter().min_by_key(|&(_, left)| left).expect("the root has an account");
        let is_all = wants_all || left <= 0 || (tightest == kell.account && self.is_alone(kell));
        if is_all { left } else { left - left / 8 }
    }
}

impl<'t> Quantum<'t> {
    pub(super) fn meet_need(&mut self, running: &mut Running, need: Need) -> Verdict {
        let mut control = self.lock();
        let verdict = match need {
            Need::Fuel(fuel) => self.lease_more_fuel(&mut control, running, fuel),
            Need::LongCollection => self.take_permit(&mut control, running, LongWork::Collection),
        };
        if matches!(verdict, Verdict::Yield | Verdict::Stall(_)) {
            // The need is kept, or the step would begin again and waste what it does before it
            // asks.
            running.body.notes.rare().need = Some(need);
        }
        self.unlock(control, running);
        verdict
    }

    /// Leases the fuel that a step `needs`. A step that pays as it goes has named only its next
    /// payment, so it gets nearly all that there is.
    fn lease_more_fuel(
        &mut self,
        control: &mut Locked,
        running: &mut Running,
        needs: u64,
    ) -> Verdict {
        let (memory, has_all_memory) = self.leased_memory(running);
        self.record_and_return_leases(control, running);
        if running.kell.has_ended() {
            return Verdict::GoOn;
        }
        if let Some(account) = control.crossed_by(&running.kell, Limit::Fuel, needs) {
            control.exceed(account, Limit::Fuel, &running.kell);
            control.note_if_too_dear(running);
            return Verdict::GoOn;
        }
        if control.registry.accounts.draw(running.kell.account, Limit::Fuel, needs).is_err() {
            return Verdict::Stall(Shortage::Fuel);
        }
        if needs > LONG_STEP
            && let verdict @ (Verdict::Yield | Verdict::Stall(_)) =
                self.take_permit(control, running, LongWork::Step)
        {
            return verdict;
        }
        let fuel = control.most_for_a_step(running, Limit::Fuel, false).max(needs as i64);
        self.add_large_lease(control, running, (fuel, memory), has_all_memory)
    }

    /// What is left of the running kell's lease on memory, and whether that is all that there is.
    fn leased_memory(&mut self, running: &Running) -> (i64, bool) {
        if !self.leases.select(running.kell.account) {
            return (0, false);
        }
        (self.leases.lease().memory, self.leases.lease().has_all_memory)
    }

    /// Takes a lease that may leave other kells short. So the quantum ends with this kell.
    pub(super) fn add_large_lease(
        &mut self,
        control: &mut Locked,
        running: &Running,
        amounts: (i64, i64),
        has_all_memory: bool,
    ) -> Verdict {
        self.add_lease(control, &running.kell, amounts, has_all_memory).is_large = true;
        self.is_ending = true;
        Verdict::Retry
    }

    fn take_permit(
        &mut self,
        control: &mut Locked,
        running: &mut Running,
        work: LongWork,
    ) -> Verdict {
        let pool = match (&self.tree.schedule, self.runner) {
            (Schedule::Seeded(_), _) => return Verdict::Retry,
            (_, Runner::Caller) => return Verdict::Yield,
            (Schedule::Parallel(pool), _) => pool,
        };
        match self.permit {
            Some(own) if own.kell != running.kell.key => return Verdict::Yield,
            Some(own) if own.work == work => return Verdict::Retry,
            _ if control.activity.permits_for(work) >= pool.workers() => {
                return Verdict::Stall(Shortage::Permit);
            }
            Some(own) => drop(control.activity.permits.remove(own.place)),
            None => {}
        }
        self.grant_permit(control, running, work);
        self.requeue_waiting(control);
        control.activity.allow_more_workers();
        self.is_ending = true;
        Verdict::Retry
    }

    /// A root that has the workers to itself keeps no one waiting, so its steps need not stop to
    /// ask.
    pub(super) fn permit_a_lone_kell(&mut self, control: &mut Locked, running: &mut Running) {
        if let (Schedule::Parallel(pool), Runner::Worker, None) =
            (&self.tree.schedule, self.runner, self.permit)
            && running.kell.parent.is_none()
            && !self.tree.mode.is_component
            && !pool.has_several_trees()
            && control.is_alone(&running.kell)
        {
            self.grant_permit(control, running, LongWork::Step);
        }
    }

    fn grant_permit(&mut self, control: &mut Locked, running: &mut Running, work: LongWork) {
        let interrupt = Interrupt::default();
        running.body.machine.set_interrupt(Some(interrupt.clone()));
        let permit =
            Permit { kell: Arc::clone(&running.kell), work, began: Instant::now(), interrupt };
        let place = control.activity.permits.insert(permit);
        self.permit = Some(OwnPermit { kell: running.kell.key, work, place });
    }

    /// Gives the long work that the running kell may do.
    #[inline]
    pub(super) fn permit_of(&self, running: &Running) -> Option<LongWork> {
        self.permit.filter(|own| own.kell == running.kell.key).map(|own| own.work)
    }
}
