//! Shortens the walk up a deep tree.
//!
//! If each kell of a chain spoke to the root, looking at every boundary between them would take
//! quadratic time. So each kell at every sixteenth level caches how far up one gate was found open.
//! That holds until the next change that is not an `Open`.

use crate::kell::Kell;
use crate::registry::{Rules, Zone};
use crate::sync::{Mutex, locked};
use ozk_store::Id;
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

/// A kell has a cache if its depth is a multiple of this.
pub const SPACING: u32 = 16;

/// Nothing else is locked while this cache's lock is held.
pub struct PathCache(Mutex<Option<Reach>>);

/// Under this version, the gate was open on every boundary up to this ancestor.
struct Reach {
    gate: Id,
    version: u64,
    top: Weak<Kell>,
}

impl PathCache {
    pub fn at_depth(depth: u32) -> Option<Box<PathCache>> {
        (depth > 0 && depth.is_multiple_of(SPACING)).then(|| Box::new(PathCache(Mutex::new(None))))
    }

    fn reach(&self, gate: Id, versions: &RangeInclusive<u64>) -> Option<Arc<Kell>> {
        let reach = locked(&self.0);
        let holds = |reach: &&Reach| reach.gate == gate && versions.contains(&reach.version);
        reach.as_ref().filter(holds)?.top.upgrade()
    }
}

/// As [`Rules::zone`]. The rules are those of the last of `versions`, and nothing has been
/// closed since the first.
pub fn zone(
    rules: &Rules,
    versions: RangeInclusive<u64>,
    gate: Id,
    kell: &Kell,
    steps: &mut u64,
) -> Zone {
    *steps += 1;
    let Some(parent) = kell.parent.as_ref().filter(|_| rules.is_open(kell, gate, false)) else {
        return kell.key;
    };
    let (mut top, mut passed) = (Arc::clone(parent), Vec::new());
    while let Some(parent) = &top.parent {
        *steps += 1;
        let next = match top.path_cache.as_ref().and_then(|mark| mark.reach(gate, &versions)) {
            Some(ancestor) => ancestor,
            None if rules.is_open(&top, gate, false) => Arc::clone(parent),
            None => break,
        };
        let left = std::mem::replace(&mut top, next);
        if left.path_cache.is_some() {
            passed.push(left);
        }
    }
    for path_cache in passed.iter().filter_map(|kell| kell.path_cache.as_ref()) {
        let reach = Reach { gate, version: *versions.end(), top: Arc::downgrade(&top) };
        *locked(&path_cache.0) = Some(reach);
    }
    top.key
}
