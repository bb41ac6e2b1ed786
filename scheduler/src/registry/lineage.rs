//! Who is whose child, and what is remembered of children that have ended.

use crate::kell::{Kell, KellKey};
use imbl::OrdMap;
use ozk_kernel::machine::{Ending, Limits};
use ozk_pickler::Usage;
use ozk_store::{Id, Name};
use std::sync::Arc;

/// The bytes of the first nodes of a family's map, and of one entry in nodes that may be half
/// empty.
const BYTES_PER_FAMILY: usize = 768;
const BYTES_PER_CHILD: usize = 2 * size_of::<(ChildKey, Child)>();

/// A name's rank comes first, so that children are in the order in which they were named.
type ChildKey = ((u64, u64), Id);

#[derive(Default, Clone)]
pub struct Lineage {
    /// Each kell's children, by its key. A kell with no children has no entry.
    families: OrdMap<KellKey, Family>,
}

#[derive(Default, Clone)]
struct Family {
    children: OrdMap<ChildKey, Child>,
    live: usize,
    /// The bytes that the ended children take.
    ended_bytes: usize,
}

#[derive(Clone)]
pub enum Child {
    /// `is_watched` if its parent has asked for its status.
    Live { kell: Arc<Kell>, is_watched: bool },
    /// It is kept for as long as its parent's store reaches its name.
    Ended(Arc<EndedKell>),
}

pub struct EndedKell {
    pub name: Name,
    pub ending: Ending,
    pub limits: Limits,
    pub usage: Usage,
    /// Its place among its parent's ended children, from 1. A restored one has 0.
    pub number: u64,
}

impl EndedKell {
    pub fn bytes(&self) -> usize {
        match &self.ending {
            Ending::Raised(exception) => size_of::<EndedKell>() + exception.retained_bytes(),
            _ => size_of::<EndedKell>(),
        }
    }
}

impl Child {
    pub fn name(&self) -> &Name {
        match self {
            Child::Live { kell, .. } => &kell.name,
            Child::Ended(ended) => &ended.name,
        }
    }

    pub fn live(&self) -> Option<&Arc<Kell>> {
        if let Child::Live { kell, .. } = self { Some(kell) } else { None }
    }

    pub fn ended(&self) -> Option<&Arc<EndedKell>> {
        if let Child::Ended(ended) = self { Some(ended) } else { None }
    }
}

fn key_of(name: &Name) -> ChildKey {
    (name.rank, name.id)
}

impl Family {
    fn count_out(&mut self, child: &Child) {
        match child {
            Child::Live { .. } => self.live -= 1,
            Child::Ended(ended) => self.ended_bytes -= ended.bytes(),
        }
    }
}

impl Lineage {
    pub fn child(&self, parent: KellKey, name: &Name) -> Option<&Child> {
        self.families.get(&parent)?.children.get(&key_of(name))
    }

    /// Gives the children in the order in which their names were made.
    pub fn children(&self, parent: KellKey) -> impl Iterator<Item = &Child> {
        self.families.get(&parent).into_iter().flat_map(|family| family.children.values())
    }

    #[inline]
    pub fn has_live_children(&self, parent: KellKey) -> bool {
        self.families.get(&parent).is_some_and(|family| family.live > 0)
    }

    /// Adds a child, or puts it in the place of its namesake, which is returned.
    pub fn put(&mut self, parent: KellKey, child: Child) -> Option<Child> {
        let family = match self.families.get_mut(&parent) {
            Some(family) => family,
            None => self.families.entry(parent).or_default(),
        };
        match &child {
            Child::Live { .. } => family.live += 1,
            Child::Ended(ended) => family.ended_bytes += ended.bytes(),
        }
        let former = family.children.insert(key_of(child.name()), child)?;
        family.count_out(&former);
        Some(former)
    }

    /// Forgets the ended children that `is_lost` picks, and returns them.
    pub fn forget_ended(
        &mut self,
        parent: KellKey,
        is_lost: impl Fn(&EndedKell) -> bool,
    ) -> Vec<Arc<EndedKell>> {
        let family = self.families.get_mut(&parent).filter(|family| family.ended_bytes > 0);
        let Some(family) = family else { return Vec::new() };
        let ended = family.children.values().filter_map(Child::ended);
        let lost: Vec<_> = ended.filter(|ended| is_lost(ended)).cloned().collect();
        if lost.len() == family.children.len() {
            self.families.remove(&parent);
            return lost;
        }
        for ended in &lost {
            family.children.remove(&key_of(&ended.name));
            family.ended_bytes -= ended.bytes();
        }
        lost
    }

    /// Forgets all the children of a kell that has ended.
    pub fn forget_family(&mut self, parent: KellKey) {
        if self.families.contains_key(&parent) {
            self.families.remove(&parent);
        }
    }

    /// Gives the bytes that the entries of the kell's children take.
    pub fn bytes(&self, parent: KellKey) -> usize {
        self.families.get(&parent).map_or(0, |family| {
            BYTES_PER_FAMILY + BYTES_PER_CHILD * family.children.len() + family.ended_bytes
        })
    }

    /// The kell and its live descendants, level by level, and how many entries that has looked at.
    pub fn subtree(&self, top: &Arc<Kell>) -> (Vec<Arc<Kell>>, u64) {
        let (kells, visits) = self.subtree_within(top, u64::MAX);
        (kells.expect("the walk has no bound"), visits)
    }

    /// As [`Lineage::subtree`], unless it would look at more than `most` entries.
    pub fn subtree_within(&self, top: &Arc<Kell>, most: u64) -> (Option<Vec<Arc<Kell>>>, u64) {
        let (mut kells, mut next, mut visits) = (vec![Arc::clone(top)], 0, 1);
        while let Some(kell) = kells.get(next) {
            if let Some(family) = self.families.get(&kell.key).filter(|family| family.live > 0) {
                if visits + family.children.len() as u64 > most {
                    return (None, visits);
                }
                visits += family.children.len() as u64;
                kells.extend(family.children.values().filter_map(Child::live).cloned());
            }
            next += 1;
        }
        (Some(kells), visits)
    }
}
