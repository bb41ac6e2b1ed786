//! A *rematch* looks for partners of offers that are in the queues already.
//!
//! It follows an `Open`, an `Unpack`, a `Pack` that fails, or an offer with a long search. It may
//! be any amount of work, so it is a value, which is worked off in batches. Its kell pays for each
//! batch, can be preempted or ended between two, and runs its own threads again only after the
//! last.

use super::meeting::{Matcher, SEARCH_BATCH, SearchStop};
use super::{GateTable, QueueEntry};
use crate::kell::{Kell, OfferRef, Side};
use crate::registry::Lineage;
use ozk_kernel::prices;
use ozk_store::Id;
use std::collections::VecDeque;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Rematch {
    tasks: VecDeque<(Task, OfferRef)>,
    /// The one gate that matters, if it is not all of them.
    only: Option<Id>,
    /// How many sides of the first task's offer have been dealt with.
    sides_done: u32,
    /// The oldest partner that those sides have, and which of them has it.
    best: Option<(QueueEntry, u32)>,
    /// Fuel that the rematch may take before its kell has to pay.
    pub credit: u64,
    /// An offer whose timer must not begin before its search has ended.
    pub timed: Option<OfferRef>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    /// Its zone may have changed, so file it again at any gate that has an index.
    Reindex,
    /// It may have been dropped from its queues, so file it again in its old place.
    Refile,
    Match,
}

fn offers_of(kells: &[Arc<Kell>]) -> Vec<OfferRef> {
    let mut offers = Vec::new();
    for kell in kells {
        let slot = kell.slot();
        let with_gates = slot.offers.iter().filter(|waiting| !waiting.sides.is_empty());
        offers.extend(with_gates.map(|waiting| waiting.in_kell(kell)));
    }
    offers
}

impl Rematch {
    /// Each task is done for all the offers, oldest first, before the next.
    fn new(mut offers: Vec<OfferRef>, tasks: &[Task]) -> Option<Rematch> {
        offers.sort_by_key(|offer| (offer.ticket, offer.kell.key));
        offers.dedup_by(|a, b| a.is_same(b));
        let each = |&task: &Task| offers.iter().map(move |offer| (task, offer.clone()));
        let tasks: VecDeque<_> = tasks.iter().flat_map(each).collect();
        (!tasks.is_empty()).then(|| Rematch { tasks, ..Rematch::default() })
    }

    /// Makes the rematch for offers that have just been filed.
    pub fn matching(offers: Vec<OfferRef>) -> Option<Rematch> {
        Rematch::new(offers, &[Task::Match])
    }

    /// Makes the rematch for kells whose `Pack` has failed, and which go on after all.
    pub fn after_failed_pack(kells: &[Arc<Kell>]) -> Option<Rematch> {
        Rematch::new(offers_of(kells), &[Task::Refile, Task::Match])
    }

    /// Makes the rematch for an `Open` or a `Close`, of `only` one gate or of all, on boundaries in
    /// the subtree of `top`. Adds the fuel for finding the offers to `work`.
    pub fn after_rule(
        gate_table: &GateTable,
        lineage: &Lineage,
        top: &Arc<Kell>,
        only: Option<Id>,
        opens: bool,
        work: &mut u64,
    ) -> Option<Rematch> {
        let gate = match only {
            Some(id) => Some(gate_table.find(id)?),
            None => None,
        };
        let (mut reindexes, mut matches, mut at_the_gate) = (true, opens, u64::MAX);
        if let Some(gate) = &gate {
            let queues = gate.queues();
            at_the_gate = queues.count() as u64;
            reindexes = queues.has_index();
            matches &= queues.has_both_directions();
        }
        let mut tasks = Vec::new();
        if reindexes {
            tasks.push(Task::Reindex);
        }
        if matches {
            tasks.push(Task::Match);
        }
        if tasks.is_empty() {
            return None;
        }
        // The offers of the subtree, or those at the gate: either will do, so take the fewer.
        let (kells, visits) = lineage.subtree_within(top, at_the_gate);
        let count = |kells: &Vec<Arc<Kell>>| {
            kells.iter().map(|kell| kell.slot().offers.count() as u64).sum::<u64>()
        };
        let offers = match (kells.filter(|kells| count(kells) <= at_the_gate), gate) {
            (Some(kells), _) => offers_of(&kells),
            (None, gate) => {
                let gate = gate.expect("only a gate's queues can be the fewer");
                let queues = gate.queues();
                let entries = queues.entries(true).chain(queues.entries(false));
                entries.map(|entry| entry.offer.clone()).collect()
            }
        };
        *work += prices::KELL_VISIT * (visits + offers.len() as u64);
        Some(Rematch { only, ..Rematch::new(offers, &tasks)? })
    }

    pub fn with_credit(self, credit: u64) -> Rematch {
        Rematch { credit, ..self }
    }

    /// Joins two rematches, of which the first is done first.
    pub fn then(first: Option<Rematch>, second: Option<Rematch>) -> Option<Rematch> {
        let Some(mut first) = first else { return second };
        first.tasks.extend(second.into_iter().flat_map(|second| second.tasks));
        Some(Rematch { only: None, ..first })
    }

    /// Goes on until it is done or has to stop. `running` is the kell that pays for it.
    pub fn work(
        &mut self,
        matcher: &mut Matcher,
        gate_table: &GateTable,
        running: &Kell,
    ) -> Result<(), SearchStop> {
        while let Some((task, offer)) = self.tasks.front().cloned() {
            if matcher.work > SEARCH_BATCH {
                return Err(SearchStop::Unfinished);
            }
            matcher.work += prices::KELL_VISIT;
            let side = (offer.kell.slot().waiting(&offer))
                .and_then(|waiting| waiting.sides.get(self.sides_done as usize))
                .map(Side::queue);
            if let Some(side) = side {
                if self.only.is_none_or(|gate| gate == side.0) {
                    self.work_on_side(matcher, gate_table, (task, offer), side)?;
                }
                self.sides_done += 1;
                continue;
            }
            let is_done = match self.best.clone() {
                Some(best) => Rematch::meet(matcher, gate_table, &offer, best, running)?,
                None => true,
            };
            self.best = None;
            self.sides_done = 0;
            if is_done {
                self.tasks.pop_front();
            }
        }
        Ok(())
    }

    /// Lets the offer meet its partner. Returns false if the search has to be made again.
    fn meet(
        matcher: &mut Matcher,
        gate_table: &GateTable,
        offer: &OfferRef,
        (partner, side): (QueueEntry, u32),
        running: &Kell,
    ) -> Result<bool, SearchStop> {
        let gate =
            offer.kell.slot().waiting(offer).map(|waiting| waiting.sides[side as usize].gate);
        let Some(gate) = gate else { return Ok(true) };
        // The partner may have been found under rules that have changed since.
        if !matcher.may_meet(gate_table, gate, &offer.kell, &partner.offer.kell)? {
            return Ok(false);
        }
        let own = QueueEntry { offer: offer.clone(), side };
        Ok(matcher.claim_both(gate_table, [&own, &partner], running)? || !offer.may_be_met())
    }

    fn work_on_side(
        &mut self,
        matcher: &mut Matcher,
        gate_table: &GateTable,
        (task, offer): (Task, OfferRef),
        (gate, sends): (Id, bool),
    ) -> Result<(), SearchStop> {
        if task == Task::Match {
            let found =
                matcher.find_partner(gate_table, (gate, sends), &offer.kell, Some(&offer))?;
            if let Some(found) = found
                && self.best.as_ref().is_none_or(|(best, _)| found.offer.ticket < best.offer.ticket)
            {
                self.best = Some((found, self.sides_done));
            }
            return Ok(());
        }
        let gate = gate_table.gate(gate, &mut matcher.stale_items);
        let mut queues = gate.queues();
        matcher.check_version(gate_table)?;
        let queue = &mut queues.by_direction[usize::from(sends)];
        if task == Task::Refile || queue.has_index() {
            let zone = matcher.zone(gate_table, gate.id, &offer.kell)?;
            queue.add_to_index(QueueEntry { offer, side: self.sides_done }, zone);
            matcher.stale_items += 3;
            matcher.work += prices::OFFER_INDEXING;
        }
        Ok(())
    }
}
