//! A quantum's leases, and what it has spent from them.
//!
//! A *lease* is fuel and memory that a quantum has taken out of an account, so workers cannot spend
//! the same fuel or fill the same memory twice. Between two visits to the control, running a kell
//! costs the same at any depth of the tree.

use super::running::Verdict;
use super::{Quantum, Runner, Running};
use crate::activity::{Lease, LongWork, Shortage};
use crate::control::Locked;
use crate::kell::{Body, Kell, Used};
use crate::pool::QUANTUM_FUEL;
use crate::registry::{AccountKey, Amounts, Timer};
use ozk_kernel::machine::{Cost, Grant, LONG_STEP, Limit};
use smallvec::SmallVec;
use std::sync::Arc;

/// A quantum that meets more accounts gives back what it has.
const MOST_LEASES: usize = 8;
/// A lease has at least this much fuel and memory, if the limits leave it.
pub const LEAST_FUEL: i64 = 2 * QUANTUM_FUEL as i64;
const LEAST_MEMORY: i64 = 64 << 10;
/// A lease on a shared account has more fuel than this only for a step that asks.
const USUAL_FUEL: i64 = 4 * LONG_STEP as i64;
/// A lease takes one part in so many of an account that others draw on too.
const PARTS: i64 = 4;

#[derive(Default)]
pub struct Leases {
    open: SmallVec<[Leased; 2]>,
    /// The index in `open` of the running kell's lease.
    current: usize,
    /// What kells have used that is not yet in the registry.
    tallies: SmallVec<[Tally; 2]>,
    /// The fuel that machines have used in the whole quantum.
    pub fuel: u64,
    /// The collections and the runs of kells that are not yet in the tree's statistics.
    collections: u64,
    pub runs: u64,
}

/// What is left of one lease, as the quantum counts it without a lock.
pub struct Leased {
    /// Its place among the tree's leases.
    place: usize,
    account: AccountKey,
    /// A machine may take the fuel or the memory below zero before it stops.
    pub fuel: i64,
    pub memory: i64,
    /// The limits leave no more memory than this.
    pub has_all_memory: bool,
    /// It has more than is fair if anyone else draws on the account.
    pub is_large: bool,
    /// A step has asked for more memory already.
    pub has_been_short: bool,
}

struct Tally {
    kell: Arc<Kell>,
    used: Used,
}

impl Leases {
    /// Makes the lease on the account the current one. Returns whether there is one.
    #[inline]
    pub fn select(&mut self, account: AccountKey) -> bool {
        let place = self.open.iter().position(|lease| lease.account == account);
        self.current = place.unwrap_or(0);
        place.is_some()
    }

    /// Gives the lease that has been selected.
    #[inline]
    pub fn lease(&mut self) -> &mut Leased {
        &mut self.open[self.current]
    }

    pub fn has_a_large_lease(&self) -> bool {
        self.open.iter().any(|lease| lease.is_large)
    }

    #[inline(always)]
    pub fn note(&mut self, kell: Arc<Kell>, used: Used) {
        // Two kells that alternate need just two tallies.
        match &mut self.tallies[..] {
            [.., tally] | [.., tally, _] if Arc::ptr_eq(&tally.kell, &kell) => {
                tally.used.fuel += used.fuel;
                tally.used.growth += used.growth;
            }
            _ => self.tallies.push(Tally { kell, used }),
        }
    }

    /// Notes the last usage of a kell that has ended, and frees its bytes.
    pub fn note_ended(&mut self, kell: Arc<Kell>, used: Used, bytes: u64) {
        self.take_from_lease(kell.account, 0, -(bytes as i64));
        self.note(kell, Used { growth: used.growth - bytes as i64, ..used });
    }

    #[inline]
    fn take_from_lease(&mut self, account: AccountKey, fuel: u64, growth: i64) -> Option<&Leased> {
        let lease = self.open.iter_mut().find(|lease| lease.account == account)?;
        lease.fuel -= fuel as i64;
        lease.memory -= growth;
        Some(lease)
    }
}

impl<'t> Quantum<'t> {
    /// Gives what the running kell's machine may take before it has to stop.
    #[inline]
    pub(super) fn grant(&self, running: &Running) -> Grant {
        let lease = self.leases.open.iter().find(|lease| lease.account == running.kell.account);
        let (fuel, memory, has_all_memory) =
            lease.map_or((0, 0, false), |lease| (lease.fuel, lease.memory, lease.has_all_memory));
        let permit = self.permit_of(running);
        let is_seeded = matches!(self.runner, Runner::Seeded(_));
        Grant {
            quantum: self.fuel_left.max(0) as u64,
            fuel: fuel.max(0) as u64,
            memory: (running.body.notes.counted as i64 + memory).max(0) as usize,
            has_all_memory,
            allows_long_steps: is_seeded || permit == Some(LongWork::Step),
            allows_long_collections: is_seeded || permit.is_some(),
        }
    }

    /// Takes what the machine has used from its lease. Returns whether that is overdrawn.
    #[inline(always)]
    fn take_cost(&mut self, running: &mut Running, cost: Cost) -> bool {
        let growth = running.body.recount(cost.memory);
        running.body.notes.unnoted.fuel += cost.fuel;
        running.body.notes.unnoted.growth += growth;
        self.leases.fuel += cost.fuel;
        self.leases.collections += cost.collections;
        self.use_up(cost.fuel);
        let lease = self.leases.take_from_lease(running.kell.account, cost.fuel, growth);
        lease.is_some_and(|lease| lease.fuel < 0 || (lease.memory < 0 && !lease.has_all_memory))
    }

    /// Pays what the machine has used. If that has crossed a limit on fuel, the kell whose limit it
    /// is ends. Returns whether the lease was enough.
    #[inline(always)]
    pub(super) fn pay(&mut self, running: &mut Running) -> bool {
        let cost = running.body.machine.take_cost();
        let is_overdrawn = self.take_cost(running, cost);
        if is_overdrawn {
            self.record_an_overdraft(running);
        }
        !is_overdrawn
    }

    #[cold]
    fn record_an_overdraft(&mut self, running: &mut Running) {
        let mut control = self.lock();
        self.record_and_return_leases(&mut control, running);
        self.unlock(control, running);
    }

    /// Pays for what has been done to the machine since it last ran.
    #[inline]
    pub(super) fn pay_the_rest(&mut self, running: &mut Running) {
        running.body.note_outside(&running.kell);
        let cost = running.body.machine.take_cost();
        self.is_ending |= self.take_cost(running, cost);
    }

    /// Gives up a running kell, once all that it has used is in a tally.
    pub(super) fn give_up(&mut self, mut running: Running) -> (Arc<Kell>, Box<Body>) {
        self.note_so_far(&mut running);
        (running.kell, running.body)
    }

    fn note_so_far(&mut self, running: &mut Running) {
        self.pay_the_rest(running);
        self.leases
            .note(Arc::clone(&running.kell), std::mem::take(&mut running.body.notes.unnoted));
    }

    /// Brings the registry up to date with the quantum and its running kell, and keeps what is left
    /// of the leases.
    pub(super) fn record_usage(&mut self, control: &mut Locked, running: &mut Running) {
        self.note_so_far(running);
        let parts = &mut **control;
        for leased in &self.leases.open {
            let lease = &mut parts.activity.leases[leased.place];
            parts.registry.credit_lease(lease);
            lease.fuel = leased.fuel.max(0);
            lease.memory = leased.memory.max(0);
            parts.registry.debit_lease(lease);
        }
        self.record_tallies(control);
    }

    /// As [`Quantum::record_usage`], and gives the leases back.
    pub(super) fn record_and_return_leases(&mut self, control: &mut Locked, running: &mut Running) {
        self.note_so_far(running);
        self.return_leases(control);
    }

    /// Records the tallies and gives the leases back, when no kell is running.
    pub(super) fn return_leases(&mut self, control: &mut Locked) {
        let had_leases = !self.leases.open.is_empty();
        for leased in self.leases.open.drain(..) {
            let lease = control.activity.leases.remove(leased.place);
            control.registry.credit_lease(&lease);
        }
        self.record_tallies(control);
        if had_leases {
            for kell in control.activity.take_stalled(Shortage::Fuel) {
                control.wake(&kell);
            }
        }
    }

    fn record_tallies(&mut self, control: &mut Locked) {
        while let Some((kell, bytes)) = self.matcher.deliveries.pop() {
            self.leases.note(kell, Used { fuel: 0, growth: bytes as i64 });
        }
        for Tally { kell, used: Used { fuel, growth } } in &self.leases.tallies {
            control.registry.charge(
                kell,
                Amounts { fuel: *fuel as i64, memory: *growth, ..Amounts::default() },
            );
            control.statistics.fuel += fuel;
            control.statistics.peak_memory =
                control.statistics.peak_memory.max(control.registry.usage.memory());
        }
        if let Some(native_budget) = &self.tree.native_budget {
            native_budget.note_fuel(control.statistics.fuel);
        }
        let mut covered = None;
        for Tally { kell, .. } in self.leases.tallies.drain(..) {
            if covered.replace(kell.account) != Some(kell.account) {
                control.cover_debts(&kell);
            }
        }
        if !self.timers.is_empty() {
            for (due, offer) in self.timers.drain(..).filter(|(_, offer)| offer.is_waiting()) {
                control.registry.timers.set(due, Timer::Wait(offer));
            }
        }
        control.statistics.rendez_vous += std::mem::take(&mut self.matcher.rendez_vous);
        control.statistics.collections += std::mem::take(&mut self.leases.collections);
        control.statistics.runs += std::mem::take(&mut self.leases.runs);
        self.tree.gate_table.count_stale(std::mem::take(&mut self.matcher.stale_items));
    }

    /// Takes the kell's lease and permit while the quantum has the lock anyway, which saves a
    /// visit.
    pub(super) fn prepare(&mut self, control: &mut Locked, running: &mut Running) {
        self.permit_a_lone_kell(control, running);
        if !self.leases.select(running.kell.account) {
            // If it cannot have a lease, it finds that out again when it asks for itself.
            let _ = self.take_lease(control, running);
        }
    }

    /// Leases the usual amounts on the kell's account, or what there is.
    pub(super) fn take_lease(&mut self, control: &mut Locked, running: &mut Running) -> Verdict {
        let account = running.kell.account;
        let draw_least_fuel = |control: &mut Locked| {
            control.registry.accounts.is_open(account)
                && control.registry.accounts.draw(account, Limit::Fuel, LEAST_FUEL as u64).is_ok()
        };
        // What the quantum has of other accounts may be what this one lacks.
        if !self.leases.open.is_empty()
            && (self.leases.open.len() == MOST_LEASES || !draw_least_fuel(control))
        {
            self.record_and_return_leases(control, running);
        }
        if running.kell.has_ended() {
            return Verdict::GoOn;
        }
        let kell = &running.kell;
        draw_least_fuel(control);
        let fuel = control.registry.accounts.available(account, Limit::Fuel);
        // With no fuel at all it runs one step, which crosses the limit.
        if fuel <= 0 && control.crossed_by(kell, Limit::Fuel, 1).is_none() {
            return Verdict::Stall(Shortage::Fuel);
        }
        let least_memory = LEAST_MEMORY.max(running.body.notes.counted as i64 / 4);
        let is_short =
            control.registry.accounts.draw(account, Limit::Memory, least_memory as u64).is_err();
        let memory = control.registry.accounts.available(account, Limit::Memory);
        let may_draw = control.registry.accounts.may_draw(account, Limit::Memory);
        let is_alone = control.is_alone(kell);
        let part =
            |all: i64, least: i64| if is_alone { all } else { all.min(least.max(all / PARTS)) };
        let fuel = if is_alone { fuel } else { part(fuel, LEAST_FUEL).min(USUAL_FUEL) };
        let leased_memory = match memory {
            // An outer limit may have been crossed, which the kell is to find out.
            ..=0 => control.left(kell, Limit::Memory).min(0),
            _ => part(memory, least_memory),
        };
        let has_all_memory = is_short || (leased_memory == memory && !may_draw);
        self.add_lease(control, kell, (fuel, leased_memory), has_all_memory).is_large = is_alone;
        Verdict::GoOn
    }

    /// Takes a lease of up to these amounts. The quantum must have no other on the kell's account.
    pub(super) fn add_lease(
        &mut self,
        control: &mut Locked,
        kell: &Arc<Kell>,
        (fuel, memory): (i64, i64),
        has_all_memory: bool,
    ) -> &mut Leased {
        let account = kell.account;
        // A recall may have taken back what was at hand before.
        let mut taken = |limit: Limit, amount: i64| {
            let accounts = &mut control.registry.accounts;
            let _ = accounts.draw(account, limit, amount.max(0) as u64);
            let amount = amount.min(accounts.available(account, limit)).max(0);
            accounts.credit(account, limit, -amount);
            amount
        };
        let lease = Lease {
            kell: Arc::clone(kell),
            fuel: taken(Limit::Fuel, fuel),
            memory: taken(Limit::Memory, memory),
        };
        let (fuel, memory) = (lease.fuel, lease.memory + memory.min(0));
        let place = control.activity.leases.insert(lease);
        self.leases.current = self.leases.open.len();
        self.leases.open.push(Leased {
            place,
            account,
            fuel,
            memory,
            has_all_memory,
            is_large: false,
            has_been_short: false,
        });
        self.leases.lease()
    }
}

impl Locked<'_> {
    /// Whether no other kell draws on the kell's account.
    pub(super) fn is_alone(&self, kell: &Kell) -> bool {
        kell.owns_account() && !self.registry.lineage.has_live_children(kell.key)
    }
}
