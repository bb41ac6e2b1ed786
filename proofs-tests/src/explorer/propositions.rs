//! The two propositions of section 5.2, as checks on a state and on a step.

use super::fingerprint;
use crate::model::store::Slot;
use crate::model::substitution::names_in;
use crate::model::value::Id;
use crate::model::{ROOT, Structure};
use foldhash::HashSet;

/// Proposition 1: no two kells reach the same unbound variable. Nor, here, the same cell.
pub fn is_separated(now: &Structure) -> bool {
    let mut owned = HashSet::default();
    now.kells.iter().all(|(&id, kell)| {
        let threads = now.threads.values().filter(|thread| thread.kell == id);
        let roots = threads.flat_map(|thread| thread.values()).chain(kell.values());
        let reached = now.store.reach(roots, |_| {}).into_iter();
        reached
            .filter(|id| !matches!(now.store.slots[id], Slot::Bound(_)))
            .all(|id| owned.insert(id))
    })
}

/// A kell that meets the premises of Proposition 2, with the threads on each side of it.
pub struct Firewall {
    kell: Id,
    inside: u64,
    outside: u64,
}

fn is_sealed(now: &Structure, kell: Id) -> bool {
    !now.has_threads(kell) && now.kells[&kell].openings.iter().all(|opening| !opening.open)
}

/// The paper's `T_κ` and `T`.
fn sides(now: &Structure, kell: Id) -> (Vec<Id>, Vec<Id>) {
    let inside = now.subthreads(kell);
    now.threads.keys().partition(|thread| inside.contains(thread))
}

impl Firewall {
    /// The top-level kells that have threads below them but none of their own, have opened
    /// nothing, and are not referenced from outside.
    pub fn all_in(now: &Structure) -> Vec<Firewall> {
        let firewall = |kell| {
            let (inside, outside) = sides(now, kell);
            let held = outside.iter().flat_map(|thread| now.threads[thread].values());
            let is_referenced = || names_in(&now.store, held).contains(&now.kells[&kell].name);
            (!inside.is_empty() && !is_referenced()).then(|| Firewall {
                kell,
                inside: fingerprint::of_threads(now, &inside),
                outside: fingerprint::of_threads(now, &outside),
            })
        };
        now.children(ROOT).filter(|&kell| is_sealed(now, kell)).filter_map(firewall).collect()
    }

    /// Proposition 2: a step leaves one side as it was, with all that it reaches, and the kell
    /// is still sealed.
    pub fn holds_after(&self, after: &Structure) -> bool {
        if !after.kells.contains_key(&self.kell) || !is_sealed(after, self.kell) {
            return false;
        }
        let (inside, outside) = sides(after, self.kell);
        fingerprint::of_threads(after, &inside) == self.inside
            || fingerprint::of_threads(after, &outside) == self.outside
    }
}
