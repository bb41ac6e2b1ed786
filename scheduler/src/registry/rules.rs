//! Rules Open and Close, and the appendix's access predicate.

use super::Openings;
use crate::kell::{Kell, KellKey};
use imbl::OrdMap;
use ozk_pickler::Rule;
use ozk_store::{Id, Name, Sort};
use std::sync::Arc;

/// The bytes of a parent's rules with the first node of their map, and of one child's entry there.
const BYTES_PER_PARENT: usize = size_of::<ForChildren>() + 512;
const BYTES_PER_CHILD: usize = size_of::<Openings>() + 64;

/// What is open on every boundary of a tree. It goes by a child's name, so it outlasts the child,
/// and holds for its replacement.
#[derive(Default, Clone)]
pub struct Rules {
    by_parent: OrdMap<KellKey, Arc<ForChildren>>,
    /// What the host has opened on the root's boundary.
    of_the_root: Arc<Openings>,
    /// How many calls of `Open` and `Close` there have been.
    calls: u64,
}

#[derive(Default, Clone)]
struct ForChildren {
    for_all: Openings,
    by_child: OrdMap<Id, Arc<Openings>>,
    /// What the openings in `by_child` take.
    child_bytes: usize,
}

/// For one gate, the boundaries on which it is open join kells into *zones*. A zone is known by its
/// top kell.
pub type Zone = KellKey;

impl Rules {
    /// Records `{Open Child Gate}` or `{Close Child Gate}`, called in `parent`.
    pub fn apply(&mut self, parent: KellKey, Rule { child, gate, open }: Rule) {
        self.calls += 1;
        let rules = Arc::make_mut(self.by_parent.entry(parent).or_default());
        let Some(child) = child else { return rules.for_all.record(self.calls, gate, open) };
        if !rules.by_child.contains_key(&child) {
            rules.child_bytes += BYTES_PER_CHILD;
        }
        let own = Arc::make_mut(rules.by_child.entry(child).or_default());
        rules.child_bytes -= own.bytes();
        let closed = gate.as_ref().filter(|_| !open).map(|gate| (gate.id, gate.sort));
        own.record(self.calls, gate, open);
        if let Some((gate, sort)) = closed {
            own.forget_if_idle(gate, sort == Sort::HostGate, &rules.for_all);
        }
        rules.child_bytes += own.bytes();
    }

    /// Opens or closes a host gate on the root's boundary.
    pub fn set_for_the_root(&mut self, gate: &str, open: bool) {
        self.calls += 1;
        let gate = Name::well_known(Sort::HostGate, gate);
        Arc::make_mut(&mut self.of_the_root).record(self.calls, Some(gate), open);
    }

    /// Forgets the rules for a child that its parent no longer remembers.
    pub fn forget_child(&mut self, parent: KellKey, child: Id) {
        if self.by_parent.get(&parent).is_some_and(|rules| rules.by_child.contains_key(&child))
            && let Some(rules) = self.by_parent.get_mut(&parent).map(Arc::make_mut)
            && let Some(own) = rules.by_child.remove(&child)
        {
            rules.child_bytes -= BYTES_PER_CHILD + own.bytes();
        }
    }

    /// Forgets the rules of a kell that has ended.
    pub fn forget_parent(&mut self, parent: KellKey) {
        if self.by_parent.contains_key(&parent) {
            self.by_parent.remove(&parent);
        }
    }

    /// What the kell's rules for its children take.
    pub fn bytes(&self, parent: KellKey) -> usize {
        let rules = self.by_parent.get(&parent);
        rules.map_or(0, |rules| BYTES_PER_PARENT + rules.for_all.bytes() + rules.child_bytes)
    }

    /// The calls that would give the kell's children their openings again, in order.
    pub fn of_parent(&self, parent: KellKey) -> Vec<Rule> {
        let Some(rules) = self.by_parent.get(&parent) else { return Vec::new() };
        let by_child = rules.by_child.iter().flat_map(|(&child, own)| own.rules(Some(child)));
        let mut calls: Vec<_> = rules.for_all.rules(None).chain(by_child).collect();
        calls.sort_by_key(|&(number, _)| number);
        calls.into_iter().map(|(_, rule)| rule).collect()
    }

    /// Gives the calls that have named this kell.
    pub fn own_openings(&self, kell: &Kell) -> Option<&Openings> {
        let Some(parent) = &kell.parent else { return Some(&self.of_the_root) };
        self.by_parent.get(&parent.key)?.by_child.get(&kell.name.id).map(|own| &**own)
    }

    /// Gives the calls that the kell has made for `all` its children.
    pub fn openings_for_all(&self, parent: KellKey) -> Option<&Openings> {
        self.by_parent.get(&parent).map(|rules| &rules.for_all)
    }

    /// The appendix's `auth`: whether the gate is open on this kell's boundary.
    #[inline]
    pub fn is_open(&self, kell: &Kell, gate: Id, is_hosts: bool) -> bool {
        let Some(parent) = &kell.parent else {
            return Openings::is_open(None, &self.of_the_root, gate, is_hosts);
        };
        self.by_parent.get(&parent.key).is_some_and(|rules| {
            let own = rules.by_child.get(&kell.name.id).map(|own| &**own);
            Openings::is_open(own, &rules.for_all, gate, is_hosts)
        })
    }

    /// One kell, or a parent and its child, may meet on any gate.
    #[inline]
    pub fn are_adjacent(a: &Kell, b: &Kell) -> bool {
        std::ptr::eq(a, b) || a.is_child_of(b) || b.is_child_of(a)
    }

    /// The appendix's `access`, turned round: a kell whose boundary keeps `a` and `b` from meeting
    /// on the gate, if there is one. Adds the boundaries that it looks at to `steps`.
    pub fn shut_boundary<'k>(
        &self,
        gate: Id,
        mut a: &'k Kell,
        mut b: &'k Kell,
        steps: &mut u64,
    ) -> Option<&'k Kell> {
        if Rules::are_adjacent(a, b) {
            return None;
        }
        while !std::ptr::eq(a, b) {
            if a.depth < b.depth {
                std::mem::swap(&mut a, &mut b);
            }
            *steps += 1;
            if !self.is_open(a, gate, false) {
                return Some(a);
            }
            a = a.parent.as_deref().expect("the deeper of two kells has a parent");
        }
        None
    }

    /// Gives the kell's zone. Two kells that are not adjacent may meet on the gate if and only if
    /// they are in one zone.
    pub fn zone(&self, gate: Id, mut kell: &Kell, steps: &mut u64) -> Zone {
        while let Some(parent) = kell.parent.as_deref() {
            *steps += 1;
            if !self.is_open(kell, gate, false) {
                break;
            }
            kell = parent;
        }
        kell.key
    }

    /// A host's gate must be opened by name on every boundary, the root's included.
    pub fn may_call_host(&self, kell: &Arc<Kell>, gate: Id) -> bool {
        kell.and_ancestors().all(|kell| self.is_open(kell, gate, true))
    }
}
