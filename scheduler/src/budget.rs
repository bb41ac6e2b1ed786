//! Limits and usage. What a kell uses, its ancestors use too.
//!
//! Only kells with limits keep running totals, so a charge visits those and not the whole path.

use crate::board::{Board, KellKey};
use crate::code_debt::CodeDebt;
use crate::shift::{Guard, Running, Shift};
use crate::timers::TimerKey;
use ozk_kernel::Machine;
use ozk_kernel::machine::{Ending, Grant, Limit, Limits};
use ozk_pickler::Usage;
use ozk_store::{HashSet, Id};
use std::time::Duration;

#[derive(Clone)]
pub struct Budget {
    pub limits: Limits,
    /// By the whole subtree, indexed by [`Limit`]. Time is watched by `timer` instead.
    pub used: [u64; 5],
    /// Bytes beyond its limit that it may hold, because it was nearly full when it was loaded.
    pub extra_memory: u64,
    pub timer: Option<TimerKey>,
    pub code: CodeDebt,
    /// The next kell with a budget, further up.
    pub outer: Option<KellKey>,
}

impl Budget {
    fn bound(&self, limit: Limit) -> Option<u64> {
        let extra = if limit == Limit::Memory { self.extra_memory } else { 0 };
        Some(self.limits.bound(limit)?.saturating_add(extra))
    }

    pub fn left(&self, limit: Limit) -> u64 {
        self.bound(limit).map_or(u64::MAX, |bound| bound.saturating_sub(self.used[limit as usize]))
    }

    fn is_crossed_by(&self, limit: Limit, more: u64) -> bool {
        self.bound(limit)
            .is_some_and(|bound| self.used[limit as usize].saturating_add(more) > bound)
    }
}

impl Board {
    /// The budgets that bound the kell, innermost first.
    #[inline]
    pub fn budgets(&self, key: KellKey) -> impl Iterator<Item = (KellKey, &Budget)> {
        let with_budget = |key: Option<KellKey>| {
            key.and_then(|key| Some((key, self.kells[key].budget.as_deref()?)))
        };
        std::iter::successors(with_budget(self.kells[key].limited_by), move |(_, budget)| {
            with_budget(budget.outer)
        })
    }

    #[inline(always)]
    fn for_each_budget(&mut self, key: KellKey, mut visit: impl FnMut(KellKey, &mut Budget)) {
        let mut next = self.kells[key].limited_by;
        while let Some(key) = next
            && let Some(budget) = self.kells[key].budget.as_deref_mut()
        {
            visit(key, budget);
            next = budget.outer;
            self.work += 2 * u64::from(next.is_some());
        }
    }

    /// Changes the totals of the budgets that bound the kell.
    #[inline(always)]
    pub fn adjust(&mut self, key: KellKey, mut change: impl FnMut(&mut [u64; 5])) {
        self.for_each_budget(key, |_, budget| change(&mut budget.used));
    }

    /// The innermost kell, from this one up, whose limit `more` would cross.
    pub fn would_cross(&self, key: KellKey, limit: Limit, more: u64) -> Option<KellKey> {
        self.budgets(key).find(|(_, budget)| budget.is_crossed_by(limit, more)).map(|(key, _)| key)
    }

    #[inline]
    pub fn grant(&self, key: KellKey, quantum: u64) -> Grant {
        let (own, mut fuel, mut memory) = (self.kells[key].usage.memory, u64::MAX, u64::MAX);
        for (_, budget) in self.budgets(key) {
            fuel = fuel.min(budget.left(Limit::Fuel));
            let others = budget.used[Limit::Memory as usize].saturating_sub(own);
            memory = memory.min(
                budget.bound(Limit::Memory).map_or(u64::MAX, |bound| bound.saturating_sub(others)),
            );
        }
        Grant { quantum, fuel, memory: usize::try_from(memory).unwrap_or(usize::MAX) }
    }

    /// Takes note of what the machine has spent and now holds, and returns the fuel. If that
    /// crosses a limit of fuel, the kell whose limit it is ends.
    #[inline]
    pub fn account(&mut self, key: KellKey, machine: &mut Machine) -> u64 {
        machine.set_scheduler_bytes(self.kells[key].bytes());
        let spent = machine.take_spent() + std::mem::take(&mut self.work);
        self.statistics.collections += machine.take_collections();
        self.note_memory(key, machine.memory());
        self.spend(key, spent);
        spent
    }

    /// Makes the kell pay for the request that it has just been served, before it can be put away
    /// or ended, and before any other kell is. Returns the fuel.
    #[inline]
    pub fn pay_for_service(&mut self, key: KellKey, machine: &mut Machine) -> u64 {
        if !self.kells.contains_key(key) {
            return 0;
        }
        let spent = machine.take_spent() + std::mem::take(&mut self.work);
        if spent > 0 {
            self.spend(key, spent);
            self.work = 0;
        }
        spent
    }

    /// What a kell spent before it learned of its end is paid by its nearest living ancestor.
    pub fn settle_estate(&mut self, key: KellKey, machine: &mut Machine) {
        let place = self.heirs.iter().position(|&(ended, _)| ended == key);
        let heir = place.map_or(self.root, |place| self.heirs.swap_remove(place).1);
        let spent = machine.take_spent() + std::mem::take(&mut self.work);
        self.spend(heir, spent);
    }

    #[inline(always)]
    pub fn spend(&mut self, key: KellKey, fuel: u64) {
        let kell = &mut self.kells[key];
        kell.usage.fuel = kell.usage.fuel.wrapping_add_unsigned(fuel);
        self.statistics.fuel += fuel;
        let mut outermost_crossed = None;
        self.for_each_budget(key, |key, budget| {
            let used = &mut budget.used[Limit::Fuel as usize];
            *used = used.saturating_add(fuel);
            if budget.is_crossed_by(Limit::Fuel, 0) {
                outermost_crossed = Some(key);
            }
        });
        if let Some(crossed) = outermost_crossed {
            self.end_kell(crossed, Ending::Exceeded(Limit::Fuel));
        }
    }

    #[inline]
    pub fn note_memory(&mut self, key: KellKey, bytes: usize) {
        let (now, before) =
            (bytes as u64, std::mem::replace(&mut self.kells[key].usage.memory, bytes as u64));
        if now != before {
            self.adjust(key, |used| {
                used[Limit::Memory as usize] = used[Limit::Memory as usize] - before + now
            });
            self.statistics.memory = self.statistics.memory - before + now;
            self.statistics.peak_memory = self.statistics.peak_memory.max(self.statistics.memory);
        }
    }

    /// Takes note of what the kell holds after it has been served, if it lives.
    #[inline]
    pub fn note_size(&mut self, key: KellKey, machine: &mut Machine) {
        if let Some(kell) = self.kells.get(key) {
            machine.set_scheduler_bytes(kell.bytes());
            self.note_memory(key, machine.memory());
        }
    }

    /// Counts memory that has been handed to a kell, which may not run and count it for a long time.
    pub fn note_gift(&mut self, key: KellKey, bytes: usize) {
        self.kells[key].may_have_garbage = true;
        self.note_memory(key, self.kells[key].usage.memory as usize + bytes);
    }

    /// Counts the bytes as printed, unless that would cross a limit: then returns whose.
    pub fn count_output(&mut self, key: KellKey, bytes: usize) -> Result<(), KellKey> {
        self.would_cross(key, Limit::Output, bytes as u64).map_or(Ok(()), Err)?;
        let output = &mut self.kells[key].usage.output;
        *output = output.wrapping_add(bytes as i64);
        self.adjust(key, |used| {
            used[Limit::Output as usize] = used[Limit::Output as usize].saturating_add(bytes as u64)
        });
        self.wrote = true;
        Ok(())
    }

    /// Forgets the children that a full collection has not `reached`, and counts what is left.
    pub fn note_live_memory(&mut self, key: KellKey, machine: &mut Machine, reached: &HashSet<Id>) {
        self.sweep_children(key, reached);
        machine.lower_scheduler_bytes(self.kells[key].bytes());
        self.note_memory(key, machine.memory());
    }

    fn collect_subtree(&mut self, top: KellKey) {
        for key in self.subtree(top) {
            let kell = &mut self.kells[key];
            if let Some(mut machine) =
                kell.machine.take_if(|_| std::mem::take(&mut kell.may_have_garbage))
            {
                let reached = machine.collect_all();
                self.note_live_memory(key, &mut machine, &reached);
                self.work += 64 + machine.memory() as u64 / 32;
                self.kells[key].machine = Some(machine);
            }
        }
    }

    pub fn time_used(&self, key: KellKey) -> Duration {
        let kell = &self.kells[key];
        kell.usage.time.saturating_add(self.timers.now().saturating_sub(kell.born))
    }

    /// How long the run may still take on the real clock, if that is bounded.
    pub fn time_left(&self) -> Option<Duration> {
        let (due, _) = self.kells[self.root].budget.as_ref()?.timer?;
        self.timers.instant(due).map(|_| due.saturating_sub(self.timers.now()))
    }

    /// Moves the root's limit so that this much is left.
    pub fn set_left(&mut self, limit: Limit, left: u64) {
        if let Some(budget) = &mut self.kells[self.root].budget {
            budget.limits.bounds[limit as usize] =
                Some(budget.used[limit as usize].saturating_add(left));
        }
    }

    pub fn left(&self, limit: Limit) -> u64 {
        self.kells[self.root].budget.as_ref().map_or(u64::MAX, |budget| budget.left(limit))
    }

    /// The usage of the kell's whole subtree, and how many live subkells it has.
    pub fn subtree_usage(&mut self, top: KellKey) -> (Usage, usize) {
        let keys = self.subtree(top);
        (
            keys.iter().fold(Usage::default(), |sum, &key| sum.plus(self.kells[key].usage)),
            keys.len() - 1,
        )
    }
}

impl<'t> Shift<'t, '_> {
    /// The kell has collected, and still cannot go on without `needs` bytes in all. The limit is on
    /// live bytes, so it must not stop for ended children or for garbage, even a running kell's.
    pub fn make_room(
        &mut self,
        mut board: Guard<'t>,
        Running { key, machine }: Running,
        needs: u64,
        reached: &HashSet<Id>,
    ) -> Guard<'t> {
        let more = needs.saturating_sub(machine.memory() as u64);
        board.note_live_memory(key, machine, reached);
        let mut collected = None;
        while board.kells.contains_key(key)
            && let Some(crossed) = board.would_cross(key, Limit::Memory, more)
        {
            if collected.replace(crossed) == Some(crossed) {
                board.end_kell(crossed, Ending::Exceeded(Limit::Memory));
                return board;
            }
            board = self.hold(board, key, crossed);
            if board.kells.contains_key(crossed) {
                board.collect_subtree(crossed);
                board.recount_code(crossed, machine);
                board.release(crossed, false);
            }
        }
        // Without any limit, a size that no object can have still has to stop somewhere.
        if needs >= usize::MAX as u64 && board.kells.contains_key(key) {
            let root = board.root;
            board.end_kell(root, Ending::Exceeded(Limit::Memory));
        }
        board
    }
}
