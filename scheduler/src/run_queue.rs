//! Chooses which kell of a tree runs next.
//!
//! The processor is shared by subtree, at every level. A kell's own threads get as much as all its
//! children together, and the children divide their half by their weights. So a kell gains nothing
//! by making more kells, and a parent can always get at those that it has.
//!
//! Each kell has a heap of its children, ordered by the fuel that each subtree has had over its
//! weight. A subtree that has been idle goes first, but does not catch up. A kell that a
//! rendez-vous wakes passes this queue by, and runs for the rest of its partner's quantum.

use crate::kell::{Kell, KellKey};
use crate::pool::QUANTUM_FUEL;
use ozk_kernel::machine::Weight;
use slotmap::SecondaryMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// A subtree that has been idle goes this far ahead of those that have not, in fuel.
const WAKING_CREDIT: u64 = QUANTUM_FUEL;
/// Neither a kell's own threads nor its children get further ahead of the other, in fuel.
const LONGEST_LEAD: i64 = 4 * QUANTUM_FUEL as i64;
/// A long step has a thread to itself, so it counts for no more fuel than this.
const LONGEST_CHARGE: u64 = 100 * QUANTUM_FUEL;

#[derive(Default)]
pub struct RunQueue {
    /// Kells that have been woken since the control was locked. A worker may take a lone one at
    /// once.
    woken: Vec<Arc<Kell>>,
    shares: SecondaryMap<KellKey, Share>,
    root: KellKey,
    /// How many kells wait in `shares`.
    waiting: usize,
    /// Numbers the kells as they come, so that the first goes first among equals.
    arrivals: u64,
    /// A seeded run draws its kells from this list, and uses no shares.
    drawn: Option<Vec<Arc<Kell>>>,
}

/// What one kell's subtree has had of the processor, and what waits in it.
struct Share {
    parent: Option<KellKey>,
    weight: Weight,
    /// The fuel that it has had, over its weight, on its parent's scale.
    served: u64,
    /// The subtree is in its parent's heap. It stays there until it is found to have nothing
    /// waiting.
    is_listed: bool,
    /// The kell itself if it waits, and its number among the arrivals.
    own: Option<(Arc<Kell>, u64)>,
    children: Option<Box<Children>>,
}

#[derive(Default)]
struct Children {
    heap: BinaryHeap<Reverse<Listed>>,
    /// What the last chosen child had been served. A new child begins here.
    clock: u64,
    /// How much more fuel the kell's own threads have had than its children.
    own_lead: i64,
}

/// A child's place in its parent's heap. The child that has been served least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Listed {
    /// What it had been served when it was last looked at.
    served: u64,
    arrival: u64,
    child: KellKey,
}

/// The subtrees that a quantum is working in, outermost first, each with the fuel that the quantum
/// had spent on entering it. A quantum stays in a subtree while that has work, so a deep one is not
/// looked for again for each of its kells.
#[derive(Default)]
pub struct Cursor {
    path: Vec<(KellKey, u64)>,
    /// The fuel that had been spent when the last subtree's own kell was picked, if it was.
    own_since: Option<u64>,
}

enum Choice {
    Own(Arc<Kell>),
    Child(KellKey),
    Nothing,
}

impl Cursor {
    pub fn is_at_the_root(&self) -> bool {
        self.path.is_empty()
    }
}

impl Share {
    fn is_empty(&self) -> bool {
        self.own.is_none() && self.children.as_ref().is_none_or(|children| children.heap.is_empty())
    }
}

impl Children {
    fn add_to_lead(&mut self, fuel: i64) {
        self.own_lead = (self.own_lead + fuel).clamp(-LONGEST_LEAD, LONGEST_LEAD);
    }
}

impl RunQueue {
    pub fn new(is_seeded: bool) -> RunQueue {
        RunQueue { drawn: is_seeded.then(Vec::new), ..RunQueue::default() }
    }

    /// Adds a kell whose parent has been added. It does not wait yet.
    pub fn add_kell(&mut self, kell: &Kell) {
        let parent = kell.parent.as_ref().map(|parent| parent.key);
        let siblings = parent.and_then(|parent| self.shares[parent].children.as_ref());
        let served = siblings.map_or(0, |siblings| siblings.clock);
        let weight = kell.limits().weight;
        let share = Share { parent, weight, served, is_listed: false, own: None, children: None };
        self.shares.insert(kell.key, share);
        if parent.is_none() {
            self.root = kell.key;
        }
    }

    pub fn remove_kell(&mut self, key: KellKey) {
        let share = self.shares.remove(key);
        self.waiting -= usize::from(share.is_some_and(|share| share.own.is_some()));
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.waiting == 0 && self.woken.is_empty() && self.drawn.as_ref().is_none_or(Vec::is_empty)
    }

    #[inline]
    pub fn push(&mut self, kell: Arc<Kell>) {
        self.woken.push(kell);
    }

    #[inline]
    pub fn just_woken(&self) -> usize {
        self.woken.len()
    }

    #[inline]
    pub fn take_just_woken(&mut self) -> Option<Arc<Kell>> {
        self.woken.pop()
    }

    /// Puts the first `count` of those that have just been woken after the others.
    pub fn put_last(&mut self, count: usize) {
        self.woken.rotate_left(count);
    }

    pub fn sort_woken_by_key<K: Ord>(&mut self, key: impl FnMut(&Arc<Kell>) -> K) {
        self.woken.sort_by_cached_key(key);
    }

    /// Takes the kell out of the queue, for someone who runs it ahead of the others.
    pub fn withdraw(&mut self, kell: &Kell) {
        self.woken.retain(|other| other.key != kell.key);
        let own = self.shares.get_mut(kell.key).and_then(|share| share.own.take());
        self.waiting -= usize::from(own.is_some());
    }

    /// Gives the kells that have just been woken their places.
    #[inline]
    pub fn place_woken(&mut self) {
        if self.woken.is_empty() {
            return;
        }
        let mut woken = std::mem::take(&mut self.woken);
        for kell in woken.drain(..) {
            self.place(kell);
        }
        self.woken = woken;
    }

    fn place(&mut self, kell: Arc<Kell>) {
        if let Some(drawn) = &mut self.drawn {
            return drawn.push(kell);
        }
        let mut key = kell.key;
        let Some(share) = self.shares.get_mut(key).filter(|share| share.own.is_none()) else {
            return;
        };
        self.arrivals += 1;
        self.waiting += 1;
        share.own = Some((kell, self.arrivals));
        while let Share { parent: Some(parent), is_listed: false, served, .. } = self.shares[key] {
            let siblings = self.shares[parent].children.get_or_insert_default();
            let served = served.max(siblings.clock.saturating_sub(WAKING_CREDIT));
            siblings.heap.push(Reverse(Listed { served, arrival: self.arrivals, child: key }));
            let share = &mut self.shares[key];
            share.served = served;
            share.is_listed = true;
            key = parent;
        }
    }

    /// Takes a kell for a seeded run. `choose` gets the number of waiting kells, and gives a place.
    pub fn draw(&mut self, choose: impl FnOnce(usize) -> usize) -> Option<Arc<Kell>> {
        self.place_woken();
        let drawn = self.drawn.as_mut().filter(|drawn| !drawn.is_empty())?;
        Some(drawn.swap_remove(choose(drawn.len())))
    }

    /// Gives the next kell for a quantum that has `spent` so much fuel. Someone else may have taken
    /// its machine meanwhile.
    pub fn pick(&mut self, cursor: &mut Cursor, spent: u64) -> Option<Arc<Kell>> {
        self.place_woken();
        self.charge_own(cursor, spent);
        while self.waiting > 0 {
            let Some(&(key, _)) = cursor.path.last() else {
                cursor.path.push((self.root, spent));
                continue;
            };
            match self.choose(key) {
                Choice::Own(kell) => {
                    cursor.own_since = Some(spent);
                    self.waiting -= 1;
                    return Some(kell);
                }
                Choice::Child(child) => cursor.path.push((child, spent)),
                Choice::Nothing => self.go_up(cursor, spent),
            }
        }
        None
    }

    /// Charges all the subtrees that the quantum is in.
    pub fn leave(&mut self, cursor: &mut Cursor, spent: u64) {
        self.charge_own(cursor, spent);
        while !cursor.path.is_empty() {
            self.go_up(cursor, spent);
        }
    }

    fn charge_own(&mut self, cursor: &mut Cursor, spent: u64) {
        if let Some(since) = cursor.own_since.take()
            && let Some(&(key, _)) = cursor.path.last()
            && let Some(children) =
                self.shares.get_mut(key).and_then(|share| share.children.as_mut())
        {
            children.add_to_lead((spent - since).min(LONGEST_CHARGE) as i64);
        }
    }

    fn go_up(&mut self, cursor: &mut Cursor, spent: u64) {
        let Some((key, since)) = cursor.path.pop() else { return };
        let fuel = (spent - since).min(LONGEST_CHARGE);
        if let Some(share) = self.shares.get_mut(key) {
            share.served += share.weight.scale(fuel);
        }
        let parent = cursor.path.last().and_then(|&(parent, _)| self.shares.get_mut(parent));
        if let Some(siblings) = parent.and_then(|parent| parent.children.as_mut()) {
            siblings.add_to_lead(-(fuel as i64));
        }
    }

    fn choose(&mut self, key: KellKey) -> Choice {
        let child = self.least_served_child(key);
        let Some(share) = self.shares.get_mut(key) else { return Choice::Nothing };
        // The children go if the kell itself is ahead of them, or is level and came later.
        if let Some(Listed { served, arrival, child }) = child
            && let Some(children) = &mut share.children
            && share.own.as_ref().is_none_or(|&(_, own)| (children.own_lead, own) > (0, arrival))
        {
            children.clock = children.clock.max(served);
            return Choice::Child(child);
        }
        share.own.take().map_or(Choice::Nothing, |(kell, _)| Choice::Own(kell))
    }

    /// Brings the top of the kell's heap up to date, and returns it.
    fn least_served_child(&mut self, key: KellKey) -> Option<Listed> {
        loop {
            let &Reverse(top @ Listed { child, .. }) =
                self.shares.get(key)?.children.as_ref()?.heap.peek()?;
            let served = match self.shares.get_mut(child) {
                Some(share) if share.is_empty() => {
                    share.is_listed = false;
                    None
                }
                Some(share) if share.served == top.served => return Some(top),
                Some(share) => Some(share.served),
                None => None,
            };
            let heap = &mut self.shares[key].children.as_mut()?.heap;
            heap.pop();
            self.arrivals += 1;
            if let Some(served) = served {
                heap.push(Reverse(Listed { served, arrival: self.arrivals, child }));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kell::{Age, Position};
    use ozk_kernel::machine::Limits;
    use ozk_store::{HashMap, Name, Sort};
    use slotmap::SlotMap;

    #[derive(Default)]
    struct Scene {
        queue: RunQueue,
        keys: SlotMap<KellKey, ()>,
    }

    impl Scene {
        fn add(&mut self, parent: Option<&Arc<Kell>>, weight: u64) -> Arc<Kell> {
            let key = self.keys.insert(());
            let position = Position { key, parent: parent.cloned(), account: Default::default() };
            let limits = Limits { weight: Weight::new(weight).unwrap(), ..Limits::default() };
            let age = Age { since: Default::default(), before: Default::default() };
            let kell = Arc::new(Kell::new(position, Name::fresh(Sort::Kell), limits, age));
            self.queue.add_kell(&kell);
            kell
        }

        fn add_spinning(&mut self, parent: &Arc<Kell>, weight: u64) -> Arc<Kell> {
            let kell = self.add(Some(parent), weight);
            self.queue.push(Arc::clone(&kell));
            kell
        }

        /// How many of so many quanta each kell gets, if all those that are queued spin.
        fn quanta_of_each(&mut self, quanta: usize) -> HashMap<KellKey, usize> {
            let mut counts = HashMap::default();
            for _ in 0..quanta {
                let mut cursor = Cursor::default();
                let kell = self.queue.pick(&mut cursor, 0).unwrap();
                *counts.entry(kell.key).or_default() += 1;
                self.queue.push(kell);
                self.queue.leave(&mut cursor, QUANTUM_FUEL);
            }
            counts
        }
    }

    #[test]
    fn siblings_share_by_weight_however_many_kells_each_has() {
        let mut scene = Scene::default();
        let root = scene.add(None, 100);
        let (light, heavy) = (scene.add_spinning(&root, 100), scene.add_spinning(&root, 200));
        let crowd = scene.add(Some(&root), 100);
        for _ in 0..500 {
            scene.add_spinning(&crowd, 10_000);
        }
        let counts = scene.quanta_of_each(4000);
        assert!(counts[&light.key].abs_diff(1000) <= 2, "{}", counts[&light.key]);
        assert!(counts[&heavy.key].abs_diff(2000) <= 2, "{}", counts[&heavy.key]);
        assert_eq!(counts.len(), 502, "each of the crowd has run");
    }

    #[test]
    fn a_kell_gets_as_much_as_all_its_children() {
        let mut scene = Scene::default();
        let root = scene.add(None, 100);
        scene.queue.push(Arc::clone(&root));
        for _ in 0..100 {
            scene.add_spinning(&root, 100);
        }
        assert!(scene.quanta_of_each(1000)[&root.key].abs_diff(500) <= 2);
    }

    #[test]
    fn a_kell_that_has_been_idle_goes_next_and_does_not_catch_up() {
        let mut scene = Scene::default();
        let root = scene.add(None, 100);
        let sleeper = scene.add(Some(&root), 100);
        scene.add_spinning(&root, 100);
        scene.quanta_of_each(1000);
        scene.queue.push(Arc::clone(&sleeper));
        assert!(scene.quanta_of_each(1).contains_key(&sleeper.key));
        assert!(scene.quanta_of_each(100)[&sleeper.key].abs_diff(50) <= 2);
    }
}
