//! Refills the root's limits, in a component that gives each turn its own fuel and output.
//!
//! The root kell's turns are bounded by its machine, so its account is renewed whenever it runs
//! short. Subkells draw on that account, and cannot renew it: one that empties it is ended.

use crate::control::Locked;
use crate::kell::Kell;
use crate::registry::{AccountKey, PLENTY};
use ozk_kernel::machine::{Ending, Limit};
use std::sync::Arc;

/// What each call adds to the root's limits.
#[derive(Debug, Clone, Copy)]
pub struct Refill {
    pub fuel: u64,
    pub output: u64,
}

impl Locked<'_> {
    /// Gives what quanta have leased, and may not have used.
    fn leased(&self, limit: Limit) -> i64 {
        let fuel = self.activity.leases.iter().map(|(_, lease)| lease.fuel);
        if limit == Limit::Fuel { fuel.sum() } else { 0 }
    }

    /// Gives what the root's limit on fuel or on output leaves.
    pub fn left_for_the_root(&mut self, limit: Limit) -> u64 {
        let root = &self.tree.root;
        if root.limits().bound(limit).is_none() {
            return u64::MAX;
        }
        self.registry.accounts.recall(root.account);
        (self.registry.accounts.available(root.account, limit) + self.leased(limit)).max(0) as u64
    }

    /// Moves the root's limit on fuel or on output, so that this much is left.
    pub fn set_left_for_the_root(&mut self, limit: Limit, left: u64) {
        // The leases are a part of it, or each renewal of a boundless account would add them again.
        let left = left.min(PLENTY as u64) as i64 - self.leased(limit);
        let account = self.tree.root.account;
        self.registry.accounts.set_left(account, limit, left);
    }

    /// Raises what is left to at least what the calls under way are due, or one background turn.
    pub fn top_up(&mut self) {
        let Some(refill) = self.tree.mode.refill.filter(|_| self.halt().is_none()) else { return };
        // A host that asks for pauses counts the fuel itself.
        let calls = if self.tree.mode.pauses_for_fuel { 1 } else { self.calls.count().max(1) };
        for (limit, each) in [(Limit::Fuel, refill.fuel), (Limit::Output, refill.output)] {
            let due = each.saturating_mul(calls as u64);
            if self.left_for_the_root(limit) < due {
                self.set_left_for_the_root(limit, due);
            }
        }
    }

    /// Tops up before a timer or the host wakes the kell, since that may start a background turn.
    pub fn top_up_for(&mut self, kell: &Kell) {
        if self.renews(Limit::Fuel) && (kell.parent.is_none() || self.is_idle()) {
            self.top_up();
        }
    }

    /// Whether the root's account is renewed when the root kell has emptied it.
    pub fn renews(&self, limit: Limit) -> bool {
        let mode = &self.tree.mode;
        matches!(limit, Limit::Fuel | Limit::Output)
            && mode.refill.is_some()
            && !mode.pauses_at(limit)
            && self.trial.is_none()
    }

    /// Whether the tree outlives the crossing of this account's limit.
    pub fn survives(&self, account: AccountKey, limit: Limit) -> bool {
        let is_on_holdings = matches!(limit, Limit::Memory | Limit::Kells);
        account == self.tree.root.account
            && self.tree.mode.turns.is_some()
            && self.trial.is_none()
            && (is_on_holdings || self.renews(limit))
    }

    /// Deals with a `payer` that has asked the account for more than its limit leaves. Usually the
    /// account's owner ends. A component that outlives its limit ends the root's child that the
    /// payer is in, or tops up if the root itself is the payer.
    pub fn exceed(&mut self, account: AccountKey, limit: Limit, payer: &Arc<Kell>) {
        if !self.survives(account, limit) {
            let owner = Arc::clone(self.registry.accounts.owner(account));
            return self.end_kell(&owner, Ending::Exceeded(limit));
        }
        match payer.and_ancestors().find(|kell| kell.depth == 1) {
            None => self.top_up(),
            Some(_) if payer.has_ended() => {}
            Some(child) => {
                self.end_kell(child, Ending::Exceeded(limit));
                self.health.note_ended(child, limit);
            }
        }
    }
}
