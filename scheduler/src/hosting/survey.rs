//! A whole tree at rest, for people to look at.

use crate::kell::Kell;
use crate::phase::Halt;
use crate::registry::{Openings, Rules};
use crate::tree::Tree;
use ozk_kernel::machine::ThreadId;
use ozk_pickler::Part;
use ozk_store::{HashMap, Id, Name, Sort};
use std::sync::Arc;
use std::time::Duration;

/// An offer shows so many of its choices to send, and as many to receive.
const SHOWN_CHOICES: usize = 16;

pub struct Survey<'p> {
    /// The root first, and each kell after its parent. Only live memory is left in them.
    pub kells: &'p [Part],
    /// How long the tree has run.
    pub elapsed: Duration,
    live: &'p [Arc<Kell>],
    rules: &'p Rules,
    details: Vec<Details>,
}

/// What an image leaves to its threads and its rules to make again.
struct Details {
    offers: HashMap<ThreadId, OfferView>,
    /// The gates that were named for the kell, and by it for all its children. The oldest is first.
    own_gates: Vec<Name>,
    gates_of_children: Vec<Name>,
}

#[derive(Default)]
pub struct OfferView {
    pub sends_on: Vec<Id>,
    pub receives_on: Vec<Id>,
    pub time_left: Option<Duration>,
}

impl Survey<'_> {
    pub fn offer(&self, kell: usize, thread: ThreadId) -> Option<&OfferView> {
        self.details[kell].offers.get(&thread)
    }

    /// The gates that were opened or closed by name for this kell, and those for all its siblings
    /// too.
    pub fn named_gates(&self, kell: usize) -> [&[Name]; 2] {
        let shared = self.kells[kell].parent.map(|parent| &*self.details[parent].gates_of_children);
        [&self.details[kell].own_gates, shared.unwrap_or_default()]
    }

    pub fn is_open(&self, kell: usize, gate: &Name) -> bool {
        self.rules.is_open(&self.live[kell], gate.id, gate.sort == Sort::HostGate)
    }
}

impl Tree {
    /// Shows the whole tree to `look`. No kell runs meanwhile.
    pub fn survey<R>(self: &Arc<Tree>, look: impl FnOnce(&Survey) -> R) -> Result<R, Halt> {
        self.with_all_parts(
            |control| control.registry.timers.clock.now(),
            |elapsed, subtree, parts| {
                let details = subtree
                    .kells
                    .iter()
                    .map(|kell| Details::of(kell, &subtree.rules, elapsed))
                    .collect();
                for part in &mut *parts {
                    let reached = part.machine.collect_all();
                    part.ended.retain(|ended| reached.contains(&ended.name.id));
                }
                look(&Survey {
                    kells: parts,
                    elapsed,
                    live: &subtree.kells,
                    rules: &subtree.rules,
                    details,
                })
            },
        )
    }
}

impl Details {
    fn of(kell: &Kell, rules: &Rules, now: Duration) -> Details {
        let mut offers = HashMap::default();
        for waiting in kell.slot().offers.iter() {
            let gates = |sends: bool| {
                let sides = waiting.sides.iter().filter(|side| side.sends() == sends);
                sides.take(SHOWN_CHOICES).map(|side| side.gate).collect()
            };
            let time_left = waiting.due.map(|due| due.saturating_sub(now));
            let view = OfferView { sends_on: gates(true), receives_on: gates(false), time_left };
            offers.insert(waiting.thread, view);
        }
        Details {
            offers,
            own_gates: oldest_first(rules.own_openings(kell)),
            gates_of_children: oldest_first(rules.openings_for_all(kell.key)),
        }
    }
}

fn oldest_first(openings: Option<&Openings>) -> Vec<Name> {
    let mut gates: Vec<Name> = openings.into_iter().flat_map(Openings::gates).cloned().collect();
    gates.sort_by(|a, b| (a.rank, &a.label).cmp(&(b.rank, &b.label)));
    gates
}
