//! One live kell: what never changes about it, and behind its own lock, where its machine is.

mod body;
mod mail;
mod offers;

pub use body::{Body, Need, Notes, Used};
pub use mail::Event;
pub use offers::{OfferRef, Offers, Side, Ticket, Waiting};

use crate::gates::PathCache;
use crate::registry::AccountKey;
use crate::sync::{AtomicBool, AtomicUsize, Mutex, MutexGuard, Ordering, locked};
use ozk_kernel::machine::Limits;
use ozk_store::Name;
use std::sync::Arc;
use std::time::Duration;

/// About what the scheduler keeps for a kell in all its tables, in bytes.
const BYTES_PER_KELL: usize = size_of::<Kell>() + size_of::<Notes>() + 192;

slotmap::new_key_type! {
    /// It goes stale when its kell ends, even if another takes the kell's name.
    pub struct KellKey;
}

pub struct Kell {
    pub key: KellKey,
    pub name: Name,
    pub parent: Option<Arc<Kell>>,
    pub depth: u32,
    pub path_cache: Option<Box<PathCache>>,
    /// The account of the nearest kell with limits, from this one up. The root always has one.
    pub account: AccountKey,
    limits: Option<Box<Limits>>,
    age: Age,
    /// Tells the worker that runs the kell to look at its slot: it has mail, is suspended, or has
    /// ended.
    has_news: AtomicBool,
    has_ended: AtomicBool,
    /// The bytes of its children's entries and openings.
    family_bytes: AtomicUsize,
    slot: Mutex<Slot>,
}

/// A kell had lived for `before` when the tree's clock showed `since`.
#[derive(Clone, Copy)]
pub struct Age {
    pub since: Duration,
    pub before: Duration,
}

/// All of a kell that changes, which is behind its lock.
pub struct Slot {
    pub state: KellState,
    /// How many others keep the kell from running, to pack it, collect it or upgrade the tree.
    /// Several may at once, and in any [`KellState`]: a running kell stops when it next reads its
    /// mail.
    pub suspensions: u32,
    pub offers: Offers,
    /// What has happened that its machine has yet to hear of.
    pub inbox: Vec<Event>,
    /// Bytes in the inbox that have been charged to it already.
    pub prepaid: u64,
    /// The latest ticket that this kell has seen.
    pub ticket: Ticket,
    /// How many of its children have ended so far.
    pub endings: u64,
}

/// What a kell is doing, and so where its machine is.
pub enum KellState {
    /// The kell has nothing to do, or may not run.
    Resting(Box<Body>),
    /// The kell waits in the run queue.
    Queued(Box<Body>),
    /// A quantum has the machine.
    Running,
    /// Someone has the machine to collect it or to take its image. The kell will go on afterwards.
    Borrowed,
    /// Someone has the machine to pack it. Its offers are in the image, so they must not be met.
    Packing,
    /// The kell has ended, and will never run again.
    Ended,
}

impl KellState {
    pub fn body(&mut self) -> Option<&mut Body> {
        match self {
            KellState::Resting(body) | KellState::Queued(body) => Some(body),
            _ => None,
        }
    }

    /// Takes the body, if it is here, and goes over to `next`.
    #[inline]
    pub fn take_body(&mut self, next: KellState) -> Option<Box<Body>> {
        self.body()?;
        match std::mem::replace(self, next) {
            KellState::Resting(body) | KellState::Queued(body) => Some(body),
            _ => None,
        }
    }
}

impl Slot {
    pub fn new(state: KellState) -> Slot {
        Slot {
            state,
            suspensions: 0,
            offers: Offers::default(),
            inbox: Vec::new(),
            prepaid: 0,
            ticket: 0,
            endings: 0,
        }
    }

    #[inline]
    pub fn is_suspended(&self) -> bool {
        self.suspensions > 0
    }

    /// Whether its machine is here, and a worker may take it for work that has just come.
    #[inline]
    pub fn is_free(&self) -> bool {
        !self.is_suspended() && matches!(self.state, KellState::Resting(_))
    }
}

/// Where a new kell stands in the tree.
pub struct Position {
    pub key: KellKey,
    pub parent: Option<Arc<Kell>>,
    pub account: AccountKey,
}

impl Kell {
    /// Makes a kell. The caller has its machine, and has yet to put that in the slot.
    pub fn new(position: Position, name: Name, limits: Limits, age: Age) -> Kell {
        let Position { key, parent, account } = position;
        let depth = parent.as_ref().map_or(0, |parent| parent.depth + 1);
        Kell {
            key,
            name,
            depth,
            path_cache: PathCache::at_depth(depth),
            parent,
            account,
            limits: (limits != Limits::default()).then(|| Box::new(limits)),
            age,
            has_news: AtomicBool::new(false),
            has_ended: AtomicBool::new(false),
            family_bytes: AtomicUsize::new(0),
            slot: Mutex::new(Slot::new(KellState::Borrowed)),
        }
    }

    #[inline]
    pub fn slot(&self) -> MutexGuard<'_, Slot> {
        locked(&self.slot)
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        self.has_news.load(Ordering::Acquire)
    }

    /// The caller must have locked the kell's slot.
    #[inline]
    pub fn set_has_news(&self, has_news: bool) {
        self.has_news.store(has_news, Ordering::Release);
    }

    #[inline]
    pub fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::Acquire)
    }

    /// Puts another slot in the place of this one, and returns the former.
    pub fn replace_slot(&self, new: Slot) -> Slot {
        let mut slot = self.slot();
        self.has_ended.store(matches!(new.state, KellState::Ended), Ordering::Release);
        self.set_has_news(true);
        std::mem::replace(&mut slot, new)
    }

    pub fn limits(&self) -> Limits {
        self.limits.as_deref().copied().unwrap_or_default()
    }

    /// Whether `account` is its own, and no ancestor's.
    pub fn owns_account(&self) -> bool {
        self.parent.as_ref().is_none_or(|parent| parent.account != self.account)
    }

    pub fn time_used(&self, now: Duration) -> Duration {
        self.age.before.saturating_add(now.saturating_sub(self.age.since))
    }

    /// Gives the bytes that the scheduler keeps for the kell, which count as its memory.
    #[inline]
    pub fn bytes(&self) -> usize {
        BYTES_PER_KELL + self.family_bytes.load(Ordering::Relaxed)
    }

    /// Whether it has children, live or ended, or has made rules for them.
    pub fn has_a_family(&self) -> bool {
        self.family_bytes.load(Ordering::Relaxed) > 0
    }

    /// The caller must have locked the tree's control.
    pub fn set_family_bytes(&self, bytes: usize) {
        self.family_bytes.store(bytes, Ordering::Relaxed);
    }

    /// Gives the kell, its parent, and so on up to the root.
    pub fn and_ancestors(self: &Arc<Kell>) -> impl Iterator<Item = &Arc<Kell>> {
        std::iter::successors(Some(self), |kell| kell.parent.as_ref())
    }

    /// Gives the kell, or if it has ended, its nearest ancestor that has not.
    pub fn nearest_living(self: &Arc<Kell>) -> &Arc<Kell> {
        let is_living = |kell: &&Arc<Kell>| !kell.has_ended() || kell.parent.is_none();
        self.and_ancestors().find(is_living).expect("the root comes last")
    }

    pub fn is_within(self: &Arc<Kell>, top: &Kell) -> bool {
        let at_its_depth = self.and_ancestors().find(|kell| kell.depth <= top.depth);
        at_its_depth.is_some_and(|kell| kell.key == top.key)
    }

    #[inline]
    pub fn is_child_of(&self, other: &Kell) -> bool {
        self.parent.as_deref().is_some_and(|parent| std::ptr::eq(parent, other))
    }

    pub fn describe(&self) -> String {
        match (&self.parent, &self.name.label) {
            (None, _) => "the root kell".into(),
            (_, Some(label)) => format!("kell {label}"),
            (_, None) => "an unnamed kell".into(),
        }
    }
}

impl Drop for Kell {
    /// A guest chooses how deep its kells nest, so the ancestors are freed in a loop.
    fn drop(&mut self) {
        while let Some(mut parent) = self.parent.take().and_then(Arc::into_inner) {
            self.parent = parent.parent.take();
        }
    }
}
