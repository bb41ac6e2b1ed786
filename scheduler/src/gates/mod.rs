//! The paper's rule Com: the queues at each gate, and the rendez-vous.
//!
//! Invariant: no two waiting offers may meet. So a new offer looks only for its own partner. Only
//! an `Open`, an `Unpack` or a `Pack` that fails has to look again at those that wait.
//!
//! Each gate has its own lock. What makes `Close`, `Kell.kill` and the instant of a `Pack` atomic
//! is the *version*: whoever changes the rules, or several kells at once, raises it while it holds
//! the tree's control. A rendez-vous is decided only under the version that it was sought under,
//! and a worker that finds another has to take the control before it tries again.
//!
//! Every search is bounded. A gate remembers the last pair of kells that could meet on it, so a
//! conversation does not walk the tree. `queue` bounds the search among barred offers, `path_cache`
//! the walk up a deep tree, and `rematch` the work that is done at one go.

mod meeting;
mod path_cache;
mod queue;
mod rematch;

pub use meeting::{Matcher, Meeting, Offered, SEARCH_BATCH, SearchStop, Woken};
pub use path_cache::PathCache;
pub use queue::QueueEntry;
pub use rematch::Rematch;

use crate::kell::{OfferRef, Ticket};
use crate::sync::{AtomicU64, AtomicUsize, Mutex, MutexGuard, Ordering, locked};
use ozk_store::{HashMap, Id};
use queue::Queue;
use std::sync::{Arc, OnceLock};

/// The directory is split, so that workers which look up fresh gates seldom meet there.
const DIRECTORIES: usize = 16;
/// So many idle gates and stale entries are not worth a sweep.
const TOLERATED_STALE_ITEMS: usize = 1024;

type Directory = Mutex<HashMap<Id, Arc<Gate>>>;

/// The gates of one tree that have been used lately.
pub struct GateTable {
    /// These are made on first use, since most programs never use a gate.
    directories: OnceLock<Box<[Directory]>>,
    version: AtomicU64,
    /// Every change since this version has been an `Open`.
    only_opened_since: AtomicU64,
    /// Gates that have been added, and entries that have gone stale, since the last sweep.
    stale_items: AtomicUsize,
    /// The gates and entries that the last sweep kept.
    kept: AtomicUsize,
}

pub struct Gate {
    id: Id,
    queues: Mutex<Queues>,
    /// Keeps two gates that were made together out of each other's cache lines.
    _padding: [u64; 8],
}

#[derive(Default)]
pub struct Queues {
    /// The offers that wait to receive, and then those that wait to send.
    by_direction: [Queue; 2],
    /// Two kells that may meet here, and the version under which that was found. So a
    /// conversation does not look at the rules for each message.
    last_pair: Option<meeting::Pair>,
    /// The latest ticket that this gate has seen.
    ticket: Ticket,
}

/// The gates that a kell has used last, the latest first, which it finds without the directory.
#[derive(Default, Clone)]
pub struct RecentGates([Option<Arc<Gate>>; 2]);

impl Gate {
    #[inline]
    pub fn queues(&self) -> MutexGuard<'_, Queues> {
        locked(&self.queues)
    }
}

impl Queues {
    #[inline]
    fn file(&mut self, sends: bool, entry: QueueEntry) {
        self.ticket = self.ticket.max(entry.offer.ticket);
        self.by_direction[usize::from(sends)].push(entry);
    }

    /// Gives the entries that wait to send, or to receive. Some may be stale, or be there more than
    /// once.
    pub fn entries(&self, sends: bool) -> impl Iterator<Item = &QueueEntry> {
        self.by_direction[usize::from(sends)].entries()
    }

    fn count(&self) -> usize {
        self.by_direction.iter().map(Queue::count).sum()
    }

    fn has_both_directions(&self) -> bool {
        self.by_direction.iter().all(|queue| queue.count() > 0)
    }

    fn has_index(&self) -> bool {
        self.by_direction.iter().any(Queue::has_index)
    }
}

impl RecentGates {
    #[inline]
    pub fn get(&mut self, gate_table: &GateTable, id: Id, stale_items: &mut usize) -> &Gate {
        let is_it = |gate: &Option<Arc<Gate>>| gate.as_ref().is_some_and(|gate| gate.id == id);
        if !is_it(&self.0[0]) {
            self.0.swap(0, 1);
            if !is_it(&self.0[0]) {
                self.0[0] = Some(gate_table.gate(id, stale_items));
            }
        }
        self.0[0].as_ref().expect("it has just been put there")
    }
}

impl GateTable {
    pub fn new() -> GateTable {
        GateTable {
            directories: OnceLock::new(),
            version: AtomicU64::new(0),
            only_opened_since: AtomicU64::new(0),
            stale_items: AtomicUsize::new(0),
            kept: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub fn version(&self) -> u64 {
        self.version.load(Ordering::SeqCst)
    }

    /// Holds up every rendez-vous until the caller unlocks the tree's control.
    pub fn announce_change(&self) {
        self.announce_opening();
        self.only_opened_since.store(self.version(), Ordering::SeqCst);
    }

    /// As [`GateTable::announce_change`], for an `Open`. Whatever has been cached as open stays so.
    pub fn announce_opening(&self) {
        self.version.fetch_add(1, Ordering::SeqCst);
    }

    fn directory(&self, gate: Id) -> MutexGuard<'_, HashMap<Id, Arc<Gate>>> {
        let new = || (0..DIRECTORIES).map(|_| Mutex::new(HashMap::default())).collect();
        locked(&self.directories.get_or_init(new)[gate.words()[1] as usize % DIRECTORIES])
    }

    /// The gate, unless no one has used it lately.
    pub fn find(&self, id: Id) -> Option<Arc<Gate>> {
        self.directory(id).get(&id).cloned()
    }

    fn gate(&self, id: Id, stale_items: &mut usize) -> Arc<Gate> {
        let mut directory = self.directory(id);
        let gate = directory.entry(id).or_insert_with(|| {
            *stale_items += 1;
            Arc::new(Gate { id, queues: Mutex::new(Queues::default()), _padding: [0; 8] })
        });
        Arc::clone(gate)
    }

    /// Puts an offer that its kell has recorded in the queue of each of its `sides`, and looks for
    /// no partner. Returns whether anyone waits on the other side of any.
    pub fn file(&self, offer: &OfferRef, sides: &[(Id, bool)]) -> bool {
        let (mut stale_items, mut may_meet) = (0, false);
        for (side, &(gate, sends)) in (0..).zip(sides) {
            let gate = self.gate(gate, &mut stale_items);
            let mut queues = gate.queues();
            queues.file(sends, QueueEntry { offer: offer.clone(), side });
            may_meet |= queues.by_direction[usize::from(!sends)].count() > 0;
        }
        self.count_stale(stale_items);
        may_meet
    }

    #[inline]
    pub fn count_stale(&self, count: usize) {
        if count > 0 {
            self.stale_items.fetch_add(count, Ordering::Relaxed);
        }
    }

    /// Drops stale entries and idle gates once they outnumber those in use, so that it takes
    /// constant time for each.
    #[inline]
    pub fn sweep_if_due(&self) {
        let due = TOLERATED_STALE_ITEMS + self.kept.load(Ordering::Relaxed);
        if self.stale_items.load(Ordering::Relaxed) > due
            && self.stale_items.swap(0, Ordering::Relaxed) > due
        {
            self.sweep();
        }
    }

    #[cold]
    fn sweep(&self) {
        let mut kept = 0;
        for directory in self.directories.get().into_iter().flatten() {
            let gates: Vec<Arc<Gate>> = locked(directory).values().cloned().collect();
            for gate in gates {
                let mut queues = gate.queues();
                for queue in &mut queues.by_direction {
                    queue.drop_stale();
                }
                kept += queues.count();
            }
            let mut directory = locked(directory);
            // No one else has a gate that only the directory refers to, so its lock is free.
            directory.retain(|_, gate| Arc::strong_count(gate) > 1 || gate.queues().count() > 0);
            directory.shrink_to_fit();
            kept += directory.len();
        }
        let kept_before = self.kept.swap(kept, Ordering::Relaxed);
        ozk_store::note_freed(kept_before.saturating_sub(kept) * size_of::<Gate>());
    }

    /// Empties every queue. No kell is running.
    pub fn clear(&self) {
        for directory in self.directories.get().into_iter().flatten() {
            let gates: Vec<Arc<Gate>> = locked(directory).values().cloned().collect();
            for gate in gates {
                *gate.queues() = Queues::default();
            }
        }
        self.sweep();
    }
}
