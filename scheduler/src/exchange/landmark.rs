//! Short cuts up a deep tree.
//!
//! If each kell of a chain spoke to the root, looking at every boundary between them would take
//! square time. So kells at some depths remember how far up a gate has been found open.

use crate::books::{Region, Rules};
use crate::kell::Kell;
use crate::sync::{Mutex, locked};
use ozk_store::Id;
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

/// There is a landmark at every so many levels.
pub const SPACING: u32 = 16;

/// Nothing else is locked under its lock.
pub struct Landmark(Mutex<Option<Reach>>);

/// Under this version, the gate was open on every boundary up to this ancestor.
struct Reach {
    gate: Id,
    version: u64,
    top: Weak<Kell>,
}

impl Landmark {
    pub fn at_depth(depth: u32) -> Option<Box<Landmark>> {
        (depth > 0 && depth.is_multiple_of(SPACING)).then(|| Box::new(Landmark(Mutex::new(None))))
    }

    fn reach(&self, gate: Id, versions: &RangeInclusive<u64>) -> Option<Arc<Kell>> {
        let reach = locked(&self.0);
        let holds = |reach: &&Reach| reach.gate == gate && versions.contains(&reach.version);
        reach.as_ref().filter(holds)?.top.upgrade()
    }
}

/// As [`Rules::region`]. The rules are those of the last of `versions`, and nothing has been
/// closed since the first.
pub fn region(
    rules: &Rules,
    versions: RangeInclusive<u64>,
    gate: Id,
    kell: &Kell,
    steps: &mut u64,
) -> Region {
    *steps += 1;
    let Some(parent) = kell.parent.as_ref().filter(|_| rules.is_open(kell, gate, false)) else {
        return kell.key;
    };
    let (mut top, mut passed) = (Arc::clone(parent), Vec::new());
    while let Some(parent) = &top.parent {
        *steps += 1;
        let next = match top.landmark.as_ref().and_then(|mark| mark.reach(gate, &versions)) {
            Some(ancestor) => ancestor,
            None if rules.is_open(&top, gate, false) => Arc::clone(parent),
            None => break,
        };
        let left = std::mem::replace(&mut top, next);
        if left.landmark.is_some() {
            passed.push(left);
        }
    }
    for landmark in passed.iter().filter_map(|kell| kell.landmark.as_ref()) {
        let reach = Reach { gate, version: *versions.end(), top: Arc::downgrade(&top) };
        *locked(&landmark.0) = Some(reach);
    }
    top.key
}
