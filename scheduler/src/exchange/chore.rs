//! Looking for partners of offers that are in the queues already.
//!
//! That follows an `Open`, an `Unpack`, a `Pack` that fails, or an offer with a long search. It may
//! be any amount of work, so it is a value, which is worked off in instalments. Its kell pays for
//! it, takes turns with others meanwhile, and goes on only when it is done.

use super::meeting::{INSTALMENT, Matcher, Obstacle};
use super::{Exchange, Token};
use crate::books::Lineage;
use crate::kell::{Kell, OfferRef};
use ozk_kernel::prices;
use ozk_store::Id;
use std::collections::VecDeque;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Chore {
    tasks: VecDeque<(Task, OfferRef)>,
    /// The one gate that matters, if it is not all of them.
    only: Option<Id>,
    /// How many sides of the first task's offer have been dealt with.
    sides_done: u32,
    /// The oldest partner that those sides have, and which of them has it.
    best: Option<(Token, u32)>,
    /// Fuel that it may take before its kell has to pay.
    pub credit: u64,
    /// An offer whose timer must not begin before its search has ended.
    pub timed: Option<OfferRef>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    /// Its region may have changed, so file it again at any gate that has an index.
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

impl Chore {
    /// Each task is done for all the offers, oldest first, before the next.
    fn new(mut offers: Vec<OfferRef>, tasks: &[Task]) -> Option<Chore> {
        offers.sort_by_key(|offer| (offer.ticket, offer.kell.key));
        offers.dedup_by(|a, b| a.is_same(b));
        let each = |&task: &Task| offers.iter().map(move |offer| (task, offer.clone()));
        let tasks: VecDeque<_> = tasks.iter().flat_map(each).collect();
        (!tasks.is_empty()).then(|| Chore { tasks, ..Chore::default() })
    }

    /// For offers that have just been filed.
    pub fn matching(offers: Vec<OfferRef>) -> Option<Chore> {
        Chore::new(offers, &[Task::Match])
    }

    /// For kells that were frozen, and go on after all.
    pub fn after_thaw(kells: &[Arc<Kell>]) -> Option<Chore> {
        Chore::new(offers_of(kells), &[Task::Refile, Task::Match])
    }

    /// For an `Open` or a `Close`, of one gate or of all, on boundaries in the subtree of `top`.
    /// Adds the fuel for finding the offers to `work`.
    pub fn after_rule(
        exchange: &Exchange,
        lineage: &Lineage,
        top: &Arc<Kell>,
        (only, opens): (Option<Id>, bool),
        work: &mut u64,
    ) -> Option<Chore> {
        let gate = match only {
            Some(id) => Some(exchange.find(id)?),
            None => None,
        };
        let (mut tasks, mut at_the_gate) = (vec![Task::Reindex, Task::Match], u64::MAX);
        if let Some(queues) = gate.as_ref().map(|gate| gate.queues()) {
            at_the_gate = queues.count() as u64;
            tasks.retain(|&task| {
                if task == Task::Match { queues.has_both_sides() } else { queues.has_index() }
            });
        }
        tasks.retain(|&task| opens || task != Task::Match);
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
                let tokens = queues.tokens(true).chain(queues.tokens(false));
                tokens.map(|token| token.offer.clone()).collect()
            }
        };
        *work += prices::KELL_VISIT * (visits + offers.len() as u64);
        Some(Chore { only, ..Chore::new(offers, &tasks)? })
    }

    pub fn with_credit(self, credit: u64) -> Chore {
        Chore { credit, ..self }
    }

    /// Adds another's tasks after its own.
    pub fn then(first: Option<Chore>, second: Option<Chore>) -> Option<Chore> {
        let Some(mut first) = first else { return second };
        first.tasks.extend(second.into_iter().flat_map(|second| second.tasks));
        Some(Chore { only: None, ..first })
    }

    /// Goes on until it is done, or meets an obstacle. `running` is the kell whose chore it is.
    pub fn work(
        &mut self,
        matcher: &mut Matcher,
        exchange: &Exchange,
        running: &Kell,
    ) -> Result<(), Obstacle> {
        while let Some((task, offer)) = self.tasks.front().cloned() {
            if matcher.work > INSTALMENT {
                return Err(Obstacle::Unfinished);
            }
            matcher.work += prices::KELL_VISIT;
            let side = (offer.kell.slot().waiting(&offer))
                .and_then(|waiting| waiting.sides.get(self.sides_done as usize))
                .map(|side| (side.gate, side.sends()));
            if let Some(side) = side {
                if self.only.is_none_or(|gate| gate == side.0) {
                    self.work_on_side(matcher, exchange, (task, offer), side)?;
                }
                self.sides_done += 1;
                continue;
            }
            let is_done = match self.best.clone() {
                Some(best) => Chore::meet(matcher, exchange, &offer, best, running)?,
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

    /// Returns false if the search has to be made again.
    fn meet(
        matcher: &mut Matcher,
        exchange: &Exchange,
        offer: &OfferRef,
        (partner, side): (Token, u32),
        running: &Kell,
    ) -> Result<bool, Obstacle> {
        let gate =
            offer.kell.slot().waiting(offer).map(|waiting| waiting.sides[side as usize].gate);
        let Some(gate) = gate else { return Ok(true) };
        // The partner may have been found under rules that have changed since.
        if !matcher.may_meet(exchange, gate, &offer.kell, &partner.offer.kell)? {
            return Ok(false);
        }
        let own = Token { offer: offer.clone(), side };
        Ok(matcher.claim_both(exchange, [&own, &partner], running)? || !offer.may_be_met())
    }

    fn work_on_side(
        &mut self,
        matcher: &mut Matcher,
        exchange: &Exchange,
        (task, offer): (Task, OfferRef),
        (gate, sends): (Id, bool),
    ) -> Result<(), Obstacle> {
        if task == Task::Match {
            let found = matcher.find_partner(exchange, (gate, sends), &offer.kell, Some(&offer))?;
            let both =
                self.best.take().into_iter().chain(found.map(|token| (token, self.sides_done)));
            self.best = both.min_by_key(|(token, _)| token.offer.ticket);
            return Ok(());
        }
        let gate = exchange.gate(gate, &mut matcher.litter);
        let mut queues = gate.queues();
        matcher.check_version(exchange)?;
        let queue = &mut queues.sides[usize::from(sends)];
        if task == Task::Refile || queue.has_index() {
            let region = matcher.region(exchange, gate.id, &offer.kell)?;
            queue.add_to_index(Token { offer, side: self.sides_done }, region);
            matcher.litter += 3;
            matcher.work += prices::OFFER_INDEXING;
        }
        Ok(())
    }
}
