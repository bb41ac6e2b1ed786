//! Makes kells, by the paper's rule NewK, and ends them.

use crate::control::Locked;
use crate::kell::{Age, Body, Event, Kell, KellState, Position, Slot};
use crate::phase::{Halt, Pause};
use crate::registry::{Amounts, Child, EndedKell, Registry, Timer};
use ozk_kernel::machine::{Ending, Limit, Limits};
use ozk_kernel::prices;
use ozk_pickler::Usage;
use ozk_store::Name;
use std::sync::Arc;
use std::time::Duration;

/// A stale queue entry of an ended kell keeps that kell in memory until the next sweep, and perhaps
/// a gate too. No one is charged for those, so it counts as this many more stale items.
const STALE_ITEMS_OF_AN_ENDED_KELL: usize = 3;

/// A kell that is about to join the tree.
pub struct NewKell {
    pub name: Name,
    pub limits: Limits,
    /// What a restored kell's subtree has used of each limit, indexed by [`Limit`].
    pub used: [u64; 5],
    /// A restored kell's own usage.
    pub usage: Usage,
}

impl NewKell {
    pub fn new(name: Name, limits: Limits) -> NewKell {
        NewKell { name, limits, used: [0; 5], usage: Usage::default() }
    }
}

impl Registry {
    /// Enters a kell, which has no body yet. Its account may be left in debt.
    pub fn add_kell(&mut self, parent: Option<&Arc<Kell>>, new_kell: NewKell) -> Arc<Kell> {
        let NewKell { name, limits, mut used, usage } = new_kell;
        let key = self.usage.add_kell(parent.map(|parent| parent.key));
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
        self.usage
            .add(key, Amounts { fuel: usage.fuel, output: usage.output, memory: 0, kells: 1 });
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
}

impl Locked<'_> {
    /// Enters a kell that may run at once, unless its parent is suspended.
    pub fn add_kell(&mut self, parent: &Arc<Kell>, new_kell: NewKell) -> Arc<Kell> {
        let kell = self.registry.add_kell(Some(parent), new_kell);
        self.queue.add_kell(&kell);
        self.statistics.kells += 1;
        let suspensions = parent.slot().suspensions;
        let mut slot = kell.slot();
        slot.suspensions = suspensions;
        slot.ticket = self.ticket;
        drop(slot);
        kell
    }

    /// Puts a borrowed or a new body in its kell's slot. The kell may have ended meanwhile.
    pub fn put_back(&mut self, kell: &Arc<Kell>, mut body: Box<Body>) {
        self.registry.recount(kell, &mut body);
        if kell.parent.is_none() {
            self.health.note_held_threads(&body.machine);
        }
        let mut slot = kell.slot();
        if matches!(slot.state, KellState::Ended) {
            drop(slot);
            return self.free_ended(kell, Slot::new(KellState::Resting(body)));
        }
        slot.state = KellState::Resting(body);
        self.wake_if_needed(kell, &mut slot);
    }

    /// Frees what an ended kell has left.
    pub fn free_ended(&mut self, kell: &Arc<Kell>, mut slot: Slot) {
        let counted = slot.state.body().map_or(0, |body| body.notes.counted);
        self.registry.charge(kell, Amounts::of_memory(-((counted + slot.prepaid) as i64)));
        for waiting in slot.offers.iter() {
            self.tree.note_decided(waiting);
            self.tree.gate_table.count_stale(STALE_ITEMS_OF_AN_ENDED_KELL * waiting.sides.len());
        }
        if counted > 0 || slot.offers.count() > 0 || !slot.inbox.is_empty() {
            self.to_free.push(slot);
        }
    }

    /// Gives the kell and its live descendants, level by level.
    pub fn subtree(&mut self, top: &Arc<Kell>) -> Vec<Arc<Kell>> {
        let (kells, visits) = self.registry.lineage.subtree(top);
        self.work += prices::KELL_VISIT * visits;
        kells
    }

    /// Ends the kell and frees its whole subtree, whatever it is doing. A worker that is running
    /// one of those kells finds it ended when the machine next stops.
    pub fn end_kell(&mut self, kell: &Arc<Kell>, ending: Ending) {
        let Some(parent) = &kell.parent else {
            return self.halt_with(match ending {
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
        let Amounts { fuel, output, .. } = self.remove_kell(kell, parent);
        self.activity.interrupt(Kell::has_ended);
        let time = kell.time_used(self.registry.timers.clock.now());
        let usage = Usage { fuel, output, memory: 0, time };

        let mut slot = parent.slot();
        slot.endings += 1;
        let (name, limits, number) = (kell.name.clone(), kell.limits(), slot.endings);
        let ended = Arc::new(EndedKell { name, ending, limits, usage, number });
        // The parent may not run, and count the entry, for a long time.
        slot.prepaid += ended.bytes() as u64;
        self.registry.charge(parent, Amounts::of_memory(ended.bytes() as i64));
        parent.set_has_news(true);
        let former = self.registry.lineage.put(parent.key, Child::Ended(Arc::clone(&ended)));
        self.registry.count_family(parent);
        if matches!(former, Some(Child::Live { is_watched: true, .. })) {
            self.post_in(parent, &mut slot, Event::ChildEnded(ended));
        } else if matches!(&slot.state, KellState::Resting(body) if !body.machine.has_threads()) {
            self.wake_if_needed(parent, &mut slot);
        }
    }

    fn end_descendants(&mut self, top: &Arc<Kell>) {
        if !self.registry.lineage.has_live_children(top.key) {
            return;
        }
        // No one may meet one of them after having missed another.
        self.tree.gate_table.announce_change();
        for kell in self.subtree(top).iter().skip(1).rev() {
            self.remove_kell(kell, kell.parent.as_ref().expect("it is a descendant"));
        }
    }

    /// Removes a kell whose descendants have been removed. Returns what it has spent with them.
    fn remove_kell(&mut self, kell: &Arc<Kell>, parent: &Kell) -> Amounts {
        let slot = kell.replace_slot(Slot::new(KellState::Ended));
        let spent = self.registry.usage.remove_kell(kell.key);
        if kell.owns_account() {
            self.registry.accounts.close(kell.account);
        }
        self.registry.accounts.credit(parent.account, Limit::Kells, 1);
        self.registry.lineage.forget_family(kell.key);
        self.registry.rules.forget_parent(kell.key);
        self.queue.remove_kell(kell.key);
        self.work += prices::KELL_END;
        self.free_ended(kell, slot);
        spent
    }

    /// Frees all that a tree holds once it has ended, though its host may keep its handle.
    pub fn clear(&mut self) {
        let root = &self.tree.root;
        if root.has_ended() {
            return;
        }
        self.end_descendants(root);
        let memory = self.registry.usage.total(root.key).memory;
        self.registry.usage.add(root.key, Amounts::of_memory(-memory));
        let slot = root.replace_slot(Slot::new(KellState::Ended));
        self.free_ended(root, slot);
        self.registry.lineage.forget_family(root.key);
        self.registry.rules.forget_parent(root.key);
        self.registry.timers.clear();
        self._program_code = None;
        self.queue.withdraw(root);
        self.tree.gate_table.clear();
    }
}
