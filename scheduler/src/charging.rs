//! Charges kells for what they use, and finds out whether that crosses a limit.

use crate::activity::Lease;
use crate::control::Locked;
use crate::kell::{Body, Kell};
use crate::registry::{AccountKey, Amounts, Registry};
use ozk_kernel::machine::Limit;
use std::sync::Arc;

impl Registry {
    /// Charges for what a kell has used, whether it lives or not. What an ended one has spent falls
    /// to its nearest living ancestor. Its account may be left in debt.
    #[inline]
    pub fn charge(&mut self, kell: &Arc<Kell>, used: Amounts) {
        let payer = kell.nearest_living();
        self.usage.add(payer.key, if kell.has_ended() { used.spent() } else { used });
        // An account that closes gives all its memory back at once. Until then it is the ancestor's
        // too.
        let is_open = kell.account == payer.account;
        self.accounts.charge(payer.account, if is_open { used } else { used.spent() });
    }

    /// Brings the accounts up to date with what the body holds.
    pub fn recount(&mut self, kell: &Arc<Kell>, body: &mut Body) {
        body.note_outside(kell);
        let growth = body.recount(body.machine.memory());
        self.charge(kell, Amounts::of_memory(growth));
    }

    /// Gives a lease's fuel and bytes back to its account.
    pub fn credit_lease(&mut self, lease: &Lease) {
        let (account, amounts) = lease.amounts();
        self.accounts.charge(account, Amounts::default() - amounts);
    }

    /// Takes a lease's fuel and bytes out of its account.
    pub fn debit_lease(&mut self, lease: &Lease) {
        let (account, amounts) = lease.amounts();
        self.accounts.charge(account, amounts);
    }
}

impl Lease {
    /// Gives the account that the lease now belongs to, and what it has of that. An account that
    /// has closed gave all its memory back then.
    fn amounts(&self) -> (AccountKey, Amounts) {
        let account = self.kell.nearest_living().account;
        let memory = if account == self.kell.account { self.memory } else { 0 };
        (account, Amounts { fuel: self.fuel, ..Amounts::of_memory(memory) })
    }
}

impl Locked<'_> {
    /// Gives what each limit leaves a living kell, innermost first, as if no lease had been used.
    pub fn left_by_each(&mut self, kell: &Kell, limit: Limit) -> Vec<(AccountKey, i64)> {
        let (root, control) = (self.tree.root.account, &mut **self);
        for (_, lease) in &control.activity.leases {
            control.registry.credit_lease(lease);
        }
        let left = control.registry.accounts.left_by_each(kell.account, limit);
        for (_, lease) in &control.activity.leases {
            control.registry.debit_lease(lease);
        }
        control.registry.accounts.recall(root);
        left
    }

    /// Gives what all its limits leave a living kell. That is below zero if one has been crossed.
    pub fn left(&mut self, kell: &Kell, limit: Limit) -> i64 {
        self.left_by_each(kell, limit).into_iter().map(|(_, left)| left).min().unwrap_or(0)
    }

    /// Gives the innermost account whose limit `more` is sure to cross, whatever comes back of the
    /// leases.
    pub fn crossed_by(&mut self, kell: &Kell, limit: Limit, more: u64) -> Option<AccountKey> {
        let obstacle = self.registry.accounts.draw(kell.account, limit, more).err()?;
        if self.activity.leases.is_empty() || matches!(limit, Limit::Output | Limit::Kells) {
            return Some(obstacle);
        }
        let is_short = |&(_, left): &(_, i64)| i128::from(left) < i128::from(more);
        self.left_by_each(kell, limit).into_iter().find(is_short).map(|(account, _)| account)
    }

    /// Passes on the debts of the kell's account, and stops whoever has run out of fuel.
    #[inline]
    pub fn cover_debts(&mut self, kell: &Arc<Kell>) {
        let mut payer = kell.nearest_living();
        // Memory is judged only after a collection, when a kell asks for more.
        let _ = self.registry.accounts.draw(payer.account, Limit::Memory, 0);
        while let Some(account) = self.crossed_by(payer, Limit::Fuel, 0) {
            self.exceed(account, Limit::Fuel, kell);
            if account == self.tree.root.account {
                break;
            }
            payer = payer.nearest_living();
        }
    }

    /// Counts the bytes as printed. If that would cross a limit, the error is that limit's account.
    pub fn count_output(&mut self, kell: &Arc<Kell>, bytes: usize) -> Result<(), AccountKey> {
        self.registry.accounts.draw(kell.account, Limit::Output, bytes as u64)?;
        self.registry.charge(kell, Amounts { output: bytes as i64, ..Amounts::default() });
        self.statistics.output += bytes as u64;
        // The output may block.
        self.activity.is_slow = true;
        Ok(())
    }

    /// Charges fuel that was spent outside any quantum's lease.
    pub fn spend(&mut self, kell: &Arc<Kell>, fuel: u64) {
        // No run spends so much, and sums of it cannot overflow.
        let fuel = fuel.min(1 << 48);
        self.registry.charge(kell, Amounts { fuel: fuel as i64, ..Amounts::default() });
        self.statistics.fuel += fuel;
        self.cover_debts(kell);
    }
}
