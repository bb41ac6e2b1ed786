//! A shift's leases, and what it has spent from them.
//!
//! A lease is taken out of its account, so workers cannot spend the same fuel or fill the same
//! memory twice. Between two visits to the control, a slice costs the same at any depth.

use super::running::Verdict;
use super::{Runner, Running, Shift};
use crate::books::{AccountKey, Figures, Timer};
use crate::control::Locked;
use crate::kell::{Body, Kell, Used};
use crate::pool::QUANTUM;
use crate::roster::{Lack, Lease, LongWork};
use ozk_kernel::machine::{Cost, Grant, LONG_STEP, Limit};
use smallvec::SmallVec;
use std::sync::Arc;

/// A shift that meets more accounts gives back what it has.
const MOST_LEASES: usize = 8;
/// A lease has at least this, if the limits leave it.
pub const LEAST_FUEL: i64 = 2 * QUANTUM as i64;
const LEAST_MEMORY: i64 = 64 << 10;
/// It has more fuel only for a step that asks.
const USUAL_FUEL: i64 = 4 * LONG_STEP as i64;
/// Of an account that others draw on too, it takes one part in so many.
const PARTS: i64 = 4;

#[derive(Default)]
pub struct Purse {
    leases: SmallVec<[Leased; 2]>,
    /// Which of them is the running kell's.
    current: usize,
    /// What kells have used, that the books do not have yet.
    tallies: SmallVec<[Tally; 2]>,
    /// Of the whole shift.
    pub fuel: u64,
    /// Since the last report.
    collections: u64,
    pub runs: u64,
}

pub struct Leased {
    /// Its place in the roster.
    place: usize,
    account: AccountKey,
    /// What is left of it. A slice may take either below zero.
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

impl Purse {
    /// Returns whether there is a lease on the account.
    #[inline]
    pub fn select(&mut self, account: AccountKey) -> bool {
        let place = self.leases.iter().position(|lease| lease.account == account);
        self.current = place.unwrap_or(0);
        place.is_some()
    }

    /// The running kell's, once it has been selected.
    #[inline]
    pub fn lease(&mut self) -> &mut Leased {
        &mut self.leases[self.current]
    }

    pub fn has_a_large_lease(&self) -> bool {
        self.leases.iter().any(|lease| lease.is_large)
    }

    #[inline(always)]
    pub fn note(&mut self, kell: Arc<Kell>, used: Used) {
        // Two that take turns need just two tallies.
        match &mut self.tallies[..] {
            [.., tally] | [.., tally, _] if Arc::ptr_eq(&tally.kell, &kell) => {
                tally.used.fuel += used.fuel;
                tally.used.growth += used.growth;
            }
            _ => self.tallies.push(Tally { kell, used }),
        }
    }

    /// The kell has used this last and has ended, and its bytes are free.
    pub fn release(&mut self, kell: Arc<Kell>, used: Used, bytes: u64) {
        self.take_from_lease(kell.account, 0, -(bytes as i64));
        self.note(kell, Used { growth: used.growth - bytes as i64, ..used });
    }

    #[inline]
    fn take_from_lease(&mut self, account: AccountKey, fuel: u64, growth: i64) -> Option<&Leased> {
        let lease = self.leases.iter_mut().find(|lease| lease.account == account)?;
        lease.fuel -= fuel as i64;
        lease.memory -= growth;
        Some(lease)
    }
}

impl<'t> Shift<'t> {
    /// What the running kell's next slice may take.
    #[inline]
    pub(super) fn grant(&self, running: &Running) -> Grant {
        let lease = self.purse.leases.iter().find(|lease| lease.account == running.kell.account);
        let (fuel, memory, has_all_memory) =
            lease.map_or((0, 0, false), |lease| (lease.fuel, lease.memory, lease.has_all_memory));
        let permit =
            self.permit.filter(|&(kell, ..)| kell == running.kell.key).map(|(_, work, _)| work);
        let is_seeded = matches!(self.runner, Runner::Seeded(_));
        Grant {
            quantum: self.quantum.max(0) as u64,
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
        self.purse.fuel += cost.fuel;
        self.purse.collections += cost.collections;
        self.count(cost.fuel);
        let lease = self.purse.take_from_lease(running.kell.account, cost.fuel, growth);
        lease.is_some_and(|lease| lease.fuel < 0 || (lease.memory < 0 && !lease.has_all_memory))
    }

    /// Pays what the machine has used. If that has crossed a limit on fuel, the kell whose limit it
    /// is ends. Returns whether the lease was enough.
    #[inline(always)]
    pub(super) fn pay(&mut self, running: &mut Running) -> bool {
        let cost = running.body.machine.take_cost();
        let is_overdrawn = self.take_cost(running, cost);
        if is_overdrawn {
            self.settle_an_overdraft(running);
        }
        !is_overdrawn
    }

    #[cold]
    fn settle_an_overdraft(&mut self, running: &mut Running) {
        let mut control = self.lock();
        self.settle_with(&mut control, running);
        self.unlock(control, running);
    }

    /// Pays for what has been done to the machine since its last slice.
    #[inline]
    pub(super) fn pay_the_rest(&mut self, running: &mut Running) {
        running.body.note_outside(&running.kell);
        let cost = running.body.machine.take_cost();
        self.is_ending |= self.take_cost(running, cost);
    }

    /// Parts the kell from its body, with all that it has used noted.
    pub(super) fn take_leave(&mut self, mut running: Running) -> (Arc<Kell>, Box<Body>) {
        self.note_so_far(&mut running);
        (running.kell, running.body)
    }

    fn note_so_far(&mut self, running: &mut Running) {
        self.pay_the_rest(running);
        self.purse.note(Arc::clone(&running.kell), std::mem::take(&mut running.body.notes.unnoted));
    }

    /// Brings the books up to date with the shift and its running kell, and keeps what is left of the leases.
    pub(super) fn report(&mut self, control: &mut Locked, running: &mut Running) {
        self.note_so_far(running);
        let books_and_roster = &mut **control;
        for leased in &self.purse.leases {
            let lease = &mut books_and_roster.roster.leases[leased.place];
            books_and_roster.books.credit_lease(lease, 1);
            lease.fuel = leased.fuel.max(0);
            lease.memory = leased.memory.max(0);
            books_and_roster.books.credit_lease(lease, -1);
        }
        self.enter_in_the_books(control);
    }

    /// As [`Shift::report`], and gives the leases back.
    pub(super) fn settle_with(&mut self, control: &mut Locked, running: &mut Running) {
        self.note_so_far(running);
        self.settle(control);
    }

    /// The same, when no kell is running.
    pub(super) fn settle(&mut self, control: &mut Locked) {
        let had_leases = !self.purse.leases.is_empty();
        for leased in self.purse.leases.drain(..) {
            let lease = control.roster.leases.remove(leased.place);
            control.books.credit_lease(&lease, 1);
        }
        self.enter_in_the_books(control);
        if had_leases {
            for kell in control.roster.take_stalled(Lack::Fuel) {
                control.wake(&kell);
            }
        }
    }

    fn enter_in_the_books(&mut self, control: &mut Locked) {
        while let Some((kell, bytes)) = self.matcher.deliveries.pop() {
            self.purse.note(kell, Used { fuel: 0, growth: bytes as i64 });
        }
        for Tally { kell, used: Used { fuel, growth } } in &self.purse.tallies {
            control.books.charge(
                kell,
                Figures { fuel: *fuel as i64, memory: *growth, ..Figures::default() },
            );
            control.statistics.fuel += fuel;
            control.statistics.peak_memory =
                control.statistics.peak_memory.max(control.books.ledger.memory());
        }
        if let Some(patron) = &self.tree.patron {
            patron.note_fuel(control.statistics.fuel);
        }
        let mut covered = None;
        for Tally { kell, .. } in self.purse.tallies.drain(..) {
            if covered.replace(kell.account) != Some(kell.account) {
                control.cover_debts(&kell);
            }
        }
        if !self.timers.is_empty() {
            for (due, offer) in self.timers.drain(..).filter(|(_, offer)| offer.is_waiting()) {
                control.books.timers.set(due, Timer::Wait(offer));
            }
        }
        control.statistics.rendez_vous += std::mem::take(&mut self.matcher.rendez_vous);
        control.statistics.collections += std::mem::take(&mut self.purse.collections);
        control.statistics.runs += std::mem::take(&mut self.purse.runs);
        self.tree.exchange.add_litter(std::mem::take(&mut self.matcher.litter));
    }

    /// Does under the lock that the shift has anyway what the kell's first slice would come back for.
    pub(super) fn prepare(&mut self, control: &mut Locked, running: &mut Running) {
        self.permit_a_lone_kell(control, running);
        if !self.purse.select(running.kell.account) {
            // If it cannot have a lease, it finds that out again when it asks for itself.
            let _ = self.take_lease(control, running);
        }
    }

    /// Leases the usual amounts on the kell's account, or what there is.
    pub(super) fn take_lease(&mut self, control: &mut Locked, running: &mut Running) -> Verdict {
        let account = running.kell.account;
        let is_ample = |control: &mut Locked| {
            control.books.accounts.is_open(account)
                && control.books.accounts.gather(account, Limit::Fuel, LEAST_FUEL as u64).is_ok()
        };
        // What the shift has of other accounts may be what this one lacks.
        if !self.purse.leases.is_empty()
            && (self.purse.leases.len() == MOST_LEASES || !is_ample(control))
        {
            self.settle_with(control, running);
        }
        if running.kell.has_ended() {
            return Verdict::GoOn;
        }
        let kell = &running.kell;
        is_ample(control);
        let (fuel, _) = control.books.accounts.at_hand(account, Limit::Fuel);
        // With no fuel at all it runs one step, which crosses the limit.
        if fuel <= 0 && control.crossed_by(kell, Limit::Fuel, 1).is_none() {
            return Verdict::Stall(Lack::Fuel);
        }
        let least_memory = LEAST_MEMORY.max(running.body.notes.counted as i64 / 4);
        let is_short =
            control.books.accounts.gather(account, Limit::Memory, least_memory as u64).is_err();
        let (memory, may_draw) = control.books.accounts.at_hand(account, Limit::Memory);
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

    /// The shift has no other lease on the kell's account, which has these at hand.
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
            let accounts = &mut control.books.accounts;
            let _ = accounts.gather(account, limit, amount.max(0) as u64);
            let amount = amount.min(accounts.at_hand(account, limit).0).max(0);
            accounts.credit(account, limit, -amount);
            amount
        };
        let lease = Lease {
            kell: Arc::clone(kell),
            fuel: taken(Limit::Fuel, fuel),
            memory: taken(Limit::Memory, memory),
        };
        let (fuel, memory) = (lease.fuel, lease.memory + memory.min(0));
        let place = control.roster.leases.insert(lease);
        self.purse.current = self.purse.leases.len();
        self.purse.leases.push(Leased {
            place,
            account,
            fuel,
            memory,
            has_all_memory,
            is_large: false,
            has_been_short: false,
        });
        self.purse.lease()
    }
}

impl Locked<'_> {
    /// Whether no other kell draws on the kell's account.
    pub(super) fn is_alone(&self, kell: &Kell) -> bool {
        kell.owns_account() && !self.books.lineage.has_live_children(kell.key)
    }
}
