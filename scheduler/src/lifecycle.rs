//! Rule NewK, replacement, and the end of a kell.

use crate::board::{Board, KellKey};
use crate::budget::Budget;
use crate::kell::{Ended, Event, Kell};
use crate::openings::Openings;
use crate::timers::Alarm;
use crate::tree::{Outcome, Pause};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Ending, Limit, Limits};
use ozk_pickler::Usage;
use ozk_store::{HashSet, Id, Name};
use smallvec::SmallVec;
use std::time::Duration;

const FUEL_TO_FREE: u64 = 48;

/// A kell that is about to join the tree.
pub struct Newborn {
    pub name: Name,
    pub machine: Box<Machine>,
    pub limits: Limits,
    /// If it is being restored: what its subtree has used of its limits, and its own usage.
    pub used: [u64; 5],
    pub usage: Usage,
    pub openings: Openings,
}

impl Board {
    /// The parent has no child of that name, and the caller has checked the limit on kells.
    pub fn add_kell(&mut self, parent: Option<KellKey>, newborn: Newborn) -> KellKey {
        let Newborn { name, mut machine, limits, mut used, usage, openings } = newborn;
        let above = parent.map(|parent| &self.kells[parent]);
        let (id, outer) = (name.id, above.and_then(|above| above.limited_by));
        machine.set_scheduler_bytes(size_of::<Kell>());
        let (memory, can_run) = (machine.memory(), machine.can_run() || !machine.has_threads());
        let kell = Kell {
            name,
            parent,
            depth: above.map_or(0, |above| above.depth + 1),
            machine: Some(machine),
            queued: false,
            running: false,
            holds: above.map_or(0, |above| above.holds),
            frozen: false,
            watched: false,
            may_have_garbage: false,
            has_long_step: false,
            had_all_fuel: false,
            turn: 0,
            inbox: SmallVec::new(),
            delivered_at: self.tickets,
            offers: SmallVec::new(),
            openings,
            family: None,
            usage: Usage { memory: 0, ..usage },
            born: self.timers.now(),
            budget: None,
            limited_by: outer,
            failure: None,
        };
        let key = self.kells.insert(kell);
        if let Some(parent) = parent {
            self.kells[parent].family().live.insert(id, key);
            self.adjust(parent, |used| used[Limit::Kells as usize] += 1);
        }
        if limits != Limits::default() {
            (used[Limit::Memory as usize], used[Limit::Kells as usize]) = (0, 0);
            let (ticket, time_left) = (
                self.ticket(),
                limits
                    .bound(Limit::Time)
                    .map(|bound| Duration::from_millis(bound).saturating_sub(usage.time)),
            );
            let timer = time_left.map(|left| self.timers.set(left, ticket, Alarm::TimeLimit(key)));
            self.kells[key].budget = Some(Box::new(Budget {
                limits,
                used,
                extra_memory: 0,
                timer,
                code: Default::default(),
                outer,
            }));
            self.kells[key].limited_by = Some(key);
        }
        self.statistics.kells += 1;
        self.note_memory(key, memory);
        if can_run {
            self.schedule(key);
        }
        key
    }

    /// Forgets an ended child, and gives it to the caller. Its openings are still counted.
    pub fn take_ended(&mut self, parent: KellKey, id: Id) -> Option<Ended> {
        let family = self.kells[parent].family.as_mut()?;
        family.ended.remove(&id).inspect(|ended| family.bytes -= ended.bytes())
    }

    pub fn add_ended(&mut self, parent: KellKey, ended: Ended) {
        self.note_gift(parent, ended.bytes());
        let family = self.kells[parent].family();
        family.bytes += ended.bytes();
        family.ended.insert(ended.name.id, ended);
    }

    /// Ends the kell and frees its whole subtree, whatever it is doing. A machine that is
    /// running finds its kell gone when it comes back.
    pub fn end_kell(&mut self, key: KellKey, ending: Ending) {
        let Some(parent) = self.kells.get(key).map(|kell| kell.parent) else { return };
        let Some(parent) = parent else {
            return self.conclude(match ending {
                Ending::Exceeded(limit) if self.manner.pauses_at(limit) => {
                    Outcome::Paused(Pause::Limit(limit))
                }
                Ending::Exceeded(limit) => Outcome::Exceeded(limit),
                _ => Outcome::Failed,
            });
        };
        let (mut usage, mut removed) = (Usage { time: self.time_used(key), ..Usage::default() }, 1);
        if self.kells[key].has_live_children() {
            for descendant in self.subtree(key).into_iter().skip(1).rev() {
                usage = usage.plus(self.remove_kell(descendant).usage);
                removed += 1;
            }
        }
        let Kell { name, watched, openings, budget, usage: own, .. } = self.remove_kell(key);
        for (_, heir) in self.heirs.iter_mut().filter(|(_, heir)| !self.kells.contains_key(*heir)) {
            *heir = parent;
        }
        usage = usage.plus(own);
        self.statistics.memory -= usage.memory;
        self.adjust(parent, |used| {
            used[Limit::Memory as usize] -= usage.memory;
            used[Limit::Kells as usize] -= removed;
        });
        usage.memory = 0;

        let above = &mut self.kells[parent];
        above.usage = above.usage.plus(usage);
        above.family().live.remove(&name.id);
        let may_end = !above.has_live_children()
            && above.machine.as_ref().is_some_and(|machine| !machine.has_threads());
        if watched {
            self.post(parent, Event::ChildEnded(name.id, ending.clone()));
        } else if may_end {
            self.schedule(parent);
        }
        let (limits, ended_at) =
            (budget.map_or_else(Limits::default, |budget| budget.limits), self.ticket());
        self.add_ended(parent, Ended { name, ending, ended_at, openings, limits, usage });
    }

    fn remove_kell(&mut self, key: KellKey) -> Kell {
        self.withdraw_all(key);
        let mut kell = self.kells.remove(key).expect("the caller has just seen it");
        self.active -= usize::from(kell.queued || kell.running);
        self.work += FUEL_TO_FREE;
        if kell.running {
            self.heirs.push((key, key));
        }
        kell.budget
            .iter()
            .filter_map(|budget| budget.timer)
            .for_each(|timer| self.timers.cancel(timer));
        self.discarded.extend(kell.machine.take());
        kell
    }

    /// Frees all that a component held once it has ended, though its host may keep its handle.
    pub fn clear_if_ended(&mut self) {
        let root = self.root;
        let is_due = self.manner.is_component && self.has_ended() && self.trial.is_none();
        let Some(machine) = self.kells[root].machine.as_mut().filter(|_| is_due) else { return };
        self.discarded.push(std::mem::take(machine));
        self.kells[root]
            .live_children()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|child| self.end_kell(child, Ending::Killed));
        self.withdraw_all(root);
        (self.kells[root].family, self.kells[root].inbox) = Default::default();
        self.note_memory(root, 0);
    }

    /// Ends the kell that asks to.
    pub fn exit(&mut self, key: KellKey, status: i32) {
        if key == self.root {
            self.conclude(Outcome::Exited(status));
        } else {
            let ending = self.natural_ending(key);
            self.end_kell(key, ending);
        }
    }

    /// How a kell ends when it ends of itself.
    pub fn natural_ending(&mut self, key: KellKey) -> Ending {
        self.kells[key].failure.take().map_or(Ending::Terminated, Ending::Raised)
    }

    /// Forgets the ended children whose names the kell's store no longer reaches. One that
    /// ended after the last delivery stays, since its name may be in a message on its way.
    pub fn sweep_children(&mut self, key: KellKey, reached: &HashSet<Id>) {
        let kell = &mut self.kells[key];
        kell.offers.shrink_to_fit();
        let Some(family) = &mut kell.family else { return };
        family.ended.retain(|id, ended| {
            let stays = reached.contains(id) || ended.ended_at > kell.delivered_at;
            family.bytes -= if stays { 0 } else { ended.bytes() + ended.openings.bytes() };
            stays
        });
        family.ended.shrink_to_fit();
        family.live.shrink_to_fit();
    }
}
