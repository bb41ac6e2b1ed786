//! Rule NewK, the end of a kell, and the limits that end one.

use crate::books::{AccountKey, Books, Child, EndedKell, Figures, Timer};
use crate::control::Locked;
use crate::kell::{Age, Body, Event, Kell, Life, Position, Slot};
use crate::phase::{Halt, Pause};
use crate::roster::Lease;
use ozk_kernel::machine::{Ending, Limit, Limits};
use ozk_kernel::prices;
use ozk_pickler::Usage;
use ozk_store::Name;
use std::sync::Arc;
use std::time::Duration;

/// Until the next sweep, the stale token of an ended kell keeps its entry, and perhaps a gate. No one
/// is charged for those, so it counts as so many pieces more.
const LITTER_OF_AN_ENDED_KELL: usize = 3;

/// A kell that is about to join the tree.
pub struct Newborn {
    pub name: Name,
    pub limits: Limits,
    /// If it is being restored: what its subtree has used of its limits, and its own usage.
    pub used: [u64; 5],
    pub usage: Usage,
}

impl Newborn {
    pub fn new(name: Name, limits: Limits) -> Newborn {
        Newborn { name, limits, used: [0; 5], usage: Usage::default() }
    }
}

impl Books {
    /// Enters a kell, which has no body yet. Its account may be left in debt.
    pub fn add_kell(&mut self, parent: Option<&Arc<Kell>>, newborn: Newborn) -> Arc<Kell> {
        let Newborn { name, limits, mut used, usage } = newborn;
        let key = self.ledger.add_kell(parent.map(|parent| parent.key));
        let now = self.timers.clock.now();
        // The root has lived as long as the run, and its limit on time is only for this part of it.
        let age = Age { since: now, before: if parent.is_some() { usage.time } else { now } };
        let make = |account| {
            Arc::new(Kell::new(
                Position { key, parent: parent.cloned(), account },
                name,
                limits,
                age,
            ))
        };
        // Memory and kells are counted afresh as they are restored.
        used[Limit::Memory as usize] = 0;
        used[Limit::Kells as usize] = 0;
        let kell = match parent {
            Some(parent) if limits.bounds == [None; 5] => make(parent.account),
            _ => self.accounts.open(parent.map(|parent| parent.account), limits, used, make),
        };
        self.ledger
            .add(key, Figures { fuel: usage.fuel, output: usage.output, memory: 0, kells: 1 });
        let time_left = limits
            .bound(Limit::Time)
            .map(|bound| Duration::from_millis(bound).saturating_sub(usage.time));
        let deadline = time_left.map(|left| self.timers.clock.after(left));
        let Some(parent) = parent else {
            self.timers.end_of_the_run = deadline;
            return kell;
        };
        if let Some(deadline) = deadline {
            self.timers.set(deadline, Timer::Deadline(Arc::clone(&kell)));
        }
        self.accounts.credit(parent.account, Limit::Kells, -1);
        self.lineage.put(parent.key, Child::Live { kell: Arc::clone(&kell), is_watched: false });
        self.count_family(parent);
        kell
    }

    /// Charges for what a kell has used, whether it lives or not. What an ended one has spent falls
    /// to its nearest living ancestor. Its account may be left in debt.
    #[inline]
    pub fn charge(&mut self, kell: &Arc<Kell>, used: Figures) {
        let heir = kell.heir();
        self.ledger.add(heir.key, if kell.has_ended() { used.spent() } else { used });
        // An account that closes gives all its memory back at once. Until then it is the heir's too.
        let is_open = kell.account == heir.account;
        self.accounts.charge(heir.account, if is_open { used } else { used.spent() });
    }

    /// Brings the accounts up to date with what the body holds.
    pub fn recount(&mut self, kell: &Arc<Kell>, body: &mut Body) {
        body.note_outside(kell);
        let growth = body.recount(body.machine.memory());
        self.charge(kell, Figures::of_memory(growth));
    }

    /// Gives a lease's fuel and bytes back to its account, or with a negative `sign` takes them.
    pub fn credit_lease(&mut self, lease: &Lease, sign: i64) {
        let account = lease.kell.heir().account;
        let memory = if account == lease.kell.account { lease.memory } else { 0 };
        let taken = Figures { fuel: -sign * lease.fuel, ..Figures::of_memory(-sign * memory) };
        self.accounts.charge(account, taken);
    }
}

impl Locked<'_> {
    /// Enters a kell that may run at once, unless its parent is held.
    pub fn add_kell(&mut self, parent: &Arc<Kell>, newborn: Newborn) -> Arc<Kell> {
        let kell = self.books.add_kell(Some(parent), newborn);
        self.queue.add_kell(&kell);
        self.statistics.kells += 1;
        let holds = parent.slot().holds;
        let mut slot = kell.slot();
        slot.holds = holds;
        slot.ticket = self.ticket;
        drop(slot);
        kell
    }

    /// Puts a body that was lent, or is new, in its kell's slot. The kell may have ended meanwhile.
    pub fn put_back(&mut self, kell: &Arc<Kell>, mut body: Box<Body>) {
        self.books.recount(kell, &mut body);
        if kell.parent.is_none() {
            self.health.note_holds(&body.machine);
        }
        let mut slot = kell.slot();
        if matches!(slot.life, Life::Ended) {
            drop(slot);
            return self.bury(kell, Slot::new(Life::Resting(body)));
        }
        slot.life = Life::Resting(body);
        self.wake_if_needed(kell, &mut slot);
    }

    /// Frees what an ended kell has left.
    pub fn bury(&mut self, kell: &Arc<Kell>, mut slot: Slot) {
        let counted = slot.life.body().map_or(0, |body| body.notes.counted);
        self.books.charge(kell, Figures::of_memory(-((counted + slot.prepaid) as i64)));
        for waiting in slot.offers.iter() {
            self.tree.note_decided(waiting);
            self.tree.exchange.add_litter(LITTER_OF_AN_ENDED_KELL * waiting.sides.len());
        }
        if counted > 0 || slot.offers.count() > 0 || !slot.inbox.is_empty() {
            self.remains.push(slot);
        }
    }

    /// The kell and its live descendants, level by level.
    pub fn subtree(&mut self, top: &Arc<Kell>) -> Vec<Arc<Kell>> {
        let (kells, visits) = self.books.lineage.subtree(top);
        self.work += prices::KELL_VISIT * visits;
        kells
    }

    /// Ends the kell and frees its whole subtree, whatever it is doing. A worker that is running
    /// one of them finds it ended when its slice is over.
    pub fn end_kell(&mut self, kell: &Arc<Kell>, ending: Ending) {
        let Some(parent) = &kell.parent else {
            return self.conclude(match ending {
                Ending::Exceeded(limit) if self.tree.mode.pauses_at(limit) => {
                    Halt::Paused(Pause::Limit(limit))
                }
                Ending::Exceeded(limit) => Halt::Exceeded(limit),
                _ => Halt::Failed,
            });
        };
        if kell.has_ended() {
            return;
        }
        self.end_descendants(kell);
        let Figures { fuel, output, .. } = self.remove_kell(kell, parent);
        self.roster.interrupt(Kell::has_ended);
        let time = kell.time_used(self.books.timers.clock.now());
        let usage = Usage { fuel, output, memory: 0, time };

        let mut slot = parent.slot();
        slot.endings += 1;
        let (name, limits, number) = (kell.name.clone(), kell.limits(), slot.endings);
        let ended = Arc::new(EndedKell { name, ending, limits, usage, number });
        // The parent may not run, and count the entry, for a long time.
        slot.prepaid += ended.bytes() as u64;
        self.books.charge(parent, Figures::of_memory(ended.bytes() as i64));
        parent.set_has_news(true);
        let former = self.books.lineage.put(parent.key, Child::Ended(Arc::clone(&ended)));
        self.books.count_family(parent);
        if matches!(former, Some(Child::Live { is_watched: true, .. })) {
            self.post_in(parent, &mut slot, Event::ChildEnded(ended));
        } else if matches!(&slot.life, Life::Resting(body) if !body.machine.has_threads()) {
            self.wake_if_needed(parent, &mut slot);
        }
    }

    fn end_descendants(&mut self, top: &Arc<Kell>) {
        if !self.books.lineage.has_live_children(top.key) {
            return;
        }
        // No one may meet one of them after having missed another.
        self.tree.exchange.announce_change();
        for kell in self.subtree(top).iter().skip(1).rev() {
            self.remove_kell(kell, kell.parent.as_ref().expect("it is a descendant"));
        }
    }

    /// Its descendants have been removed before it. Returns what it has spent with them.
    fn remove_kell(&mut self, kell: &Arc<Kell>, parent: &Kell) -> Figures {
        let slot = kell.replace_slot(Slot::new(Life::Ended));
        let spent = self.books.ledger.remove_kell(kell.key);
        if kell.owns_account() {
            self.books.accounts.close(kell.account);
        }
        self.books.accounts.credit(parent.account, Limit::Kells, 1);
        self.books.lineage.forget_family(kell.key);
        self.books.rules.forget_parent(kell.key);
        self.queue.remove_kell(kell.key);
        self.work += prices::KELL_END;
        self.bury(kell, slot);
        spent
    }

    /// Frees all that a tree holds once it has ended, though its host may keep its handle.
    pub fn clear(&mut self) {
        let root = &self.tree.root;
        if root.has_ended() {
            return;
        }
        self.end_descendants(root);
        let memory = self.books.ledger.total(root.key).memory;
        self.books.ledger.add(root.key, Figures::of_memory(-memory));
        let slot = root.replace_slot(Slot::new(Life::Ended));
        self.bury(root, slot);
        self.books.lineage.forget_family(root.key);
        self.books.rules.forget_parent(root.key);
        self.books.timers.clear();
        self._program_code = None;
        self.queue.withdraw(root);
        self.tree.exchange.clear();
    }

    /// What each limit leaves a living kell, innermost first, if no shift has used any of its lease.
    pub fn left_by_each(&mut self, kell: &Kell, limit: Limit) -> Vec<(AccountKey, i64)> {
        let (root, control) = (self.tree.root.account, &mut **self);
        for (_, lease) in &control.roster.leases {
            control.books.credit_lease(lease, 1);
        }
        let left = control.books.accounts.left_by_each(kell.account, limit);
        for (_, lease) in &control.roster.leases {
            control.books.credit_lease(lease, -1);
        }
        control.books.accounts.recall(root);
        left
    }

    /// What all its limits leave a living kell. It is below zero if one has been crossed.
    pub fn left(&mut self, kell: &Kell, limit: Limit) -> i64 {
        self.left_by_each(kell, limit).into_iter().map(|(_, left)| left).min().unwrap_or(0)
    }

    /// The innermost account whose limit `more` is sure to cross, whatever comes back of the leases.
    pub fn crossed_by(&mut self, kell: &Kell, limit: Limit, more: u64) -> Option<AccountKey> {
        let obstacle = self.books.accounts.gather(kell.account, limit, more).err()?;
        if self.roster.leases.is_empty() || matches!(limit, Limit::Output | Limit::Kells) {
            return Some(obstacle);
        }
        let is_short = |&(_, left): &(_, i64)| i128::from(left) < i128::from(more);
        self.left_by_each(kell, limit).into_iter().find(is_short).map(|(account, _)| account)
    }

    /// Passes on the debts of the kell's account, and stops whoever has run out of fuel.
    #[inline]
    pub fn cover_debts(&mut self, kell: &Arc<Kell>) {
        let mut heir = kell.heir();
        // Memory is judged only after a collection, when a kell asks for more.
        let _ = self.books.accounts.gather(heir.account, Limit::Memory, 0);
        while let Some(account) = self.crossed_by(heir, Limit::Fuel, 0) {
            self.exceed(account, Limit::Fuel, kell);
            if account == self.tree.root.account {
                break;
            }
            heir = heir.heir();
        }
    }

    /// Counts the bytes as printed, unless that would cross a limit: then returns whose.
    pub fn count_output(&mut self, kell: &Arc<Kell>, bytes: usize) -> Result<(), AccountKey> {
        self.books.accounts.gather(kell.account, Limit::Output, bytes as u64)?;
        self.books.charge(kell, Figures { output: bytes as i64, ..Figures::default() });
        self.statistics.output += bytes as u64;
        // The output may block.
        self.roster.is_slow = true;
        Ok(())
    }

    /// Charges fuel that was spent outside any shift's lease.
    pub fn spend(&mut self, kell: &Arc<Kell>, fuel: u64) {
        // No run spends so much, and sums of it cannot overflow.
        let fuel = fuel.min(1 << 48);
        self.books.charge(kell, Figures { fuel: fuel as i64, ..Figures::default() });
        self.statistics.fuel += fuel;
        self.cover_debts(kell);
    }
}
