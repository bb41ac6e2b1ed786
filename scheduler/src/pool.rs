//! The workers, and which tree each serves next.
//!
//! Trees share the workers' time by their weights, however many kells each has. A tree that has
//! been idle goes first, but does not catch up. Idle workers sleep. Workers have no queues of their
//! own, since stealing from those would not keep to the shares.
//!
//! A quantum that is overdue, as in a long step or behind a blocked output, stops counting as a
//! worker's, and another thread takes its place. So long work holds up a thread, but not the pool.
//!
//! On a busy machine any quantum may be late, only because its thread has been kept off its core.
//! More threads would then give every tree a thread, whatever its weight. So a quantum is overdue
//! after 1 ms only if its tree has printed or done long work in the last second, and else after 25
//! ms.

use crate::sync::{AtomicBool, AtomicU64, Condvar, Instant, Mutex, MutexGuard};
use crate::sync::{FUEL_DIVISOR, Ordering, fence, locked, thread};
use crate::tree::Tree;
use crossbeam_deque::{Injector, Steal};
use slab::Slab;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, PoisonError, Weak};
use std::time::Duration;

/// The fuel for one quantum, which takes about a tenth of a millisecond.
pub const QUANTUM_FUEL: u64 = 20_000 / FUEL_DIVISOR;
/// A quantum of a slow tree is overdue when it has lasted this long.
pub const OVERDUE: Duration = Duration::from_millis(1);
/// Any other quantum is overdue when it has lasted this long.
const LONG_OVERDUE: Duration = Duration::from_millis(25);
/// A tree counts as slow for this long after it has printed or done long work.
const STAYS_SLOW_FOR: Duration = Duration::from_secs(1);
/// A tree that has been idle goes this far ahead of those that have not, in nanoseconds.
const WAKING_CREDIT: u64 = 1_000_000;
/// An overdue quantum has a thread to itself, so it counts for no longer than this.
const LONGEST_CHARGE: Duration = Duration::from_millis(4);

/// Operating-system threads for any number of trees. They start when there is work for them,
/// use no time while there is none, and end once the last handle is dropped.
#[derive(Clone)]
pub struct Pool(Arc<Handle>);

struct Handle(Arc<Shared>);

struct Shared {
    workers: usize,
    began: Instant,
    /// Trees that have asked for a worker, and are not yet in the queue. While every worker is
    /// busy, that is all that a caller's thread has to touch.
    arrivals: Injector<Arc<Tree>>,
    /// Every worker is busy, and some thread will look at the arrivals when one is done or overdue.
    is_saturated: AtomicBool,
    state: Mutex<State>,
    woken: Condvar,
}

#[derive(Default)]
struct State {
    /// Trees that wait for a worker, by what they have been served and then by arrival.
    queue: BTreeMap<(u64, u64), Arc<Tree>>,
    /// How many trees have entered the queue so far.
    arrivals: u64,
    /// The time that the last chosen tree had been served. A tree that wakes begins near it.
    clock: u64,
    quanta: Slab<Underway>,
    alarms: Alarms,
    threads: usize,
    sleepers: usize,
    /// When the first sleeping thread will wake by itself.
    watched_until: Option<Instant>,
    /// A thread has been woken or started, and has yet to look for work.
    is_waking_a_thread: bool,
    is_closed: bool,
}

/// A quantum that is under way, for the tree at this address.
struct Underway {
    tree: usize,
    began: Instant,
    overdue_at: Instant,
}

/// When each tree's timers need a look. A tree has at most one alarm, and is known by its address.
#[derive(Default)]
struct Alarms {
    by_time: BTreeMap<(Instant, usize), Weak<Tree>>,
    by_tree: HashMap<usize, Instant>,
}

/// What the pool remembers of a tree.
pub struct Served {
    /// The workers' time that it has had, in nanoseconds over its weight.
    time: AtomicU64,
    /// The tree counts as slow until the pool is so many nanoseconds old.
    slow_until: AtomicU64,
}

impl Served {
    pub fn new() -> Served {
        Served { time: AtomicU64::new(0), slow_until: AtomicU64::new(0) }
    }
}

impl Pool {
    pub fn new(workers: usize) -> Pool {
        Pool(Arc::new(Handle(Arc::new(Shared {
            workers: workers.max(1),
            began: Instant::now(),
            arrivals: Injector::new(),
            is_saturated: AtomicBool::new(false),
            state: Mutex::new(State::default()),
            woken: Condvar::new(),
        }))))
    }

    #[inline]
    fn shared(&self) -> &Arc<Shared> {
        &self.0.0
    }

    #[inline]
    pub(crate) fn workers(&self) -> usize {
        self.shared().workers
    }

    /// Whether more than one tree uses the pool. Each has a handle, and so has whoever starts them.
    pub(crate) fn has_several_trees(&self) -> bool {
        Arc::strong_count(&self.0) > 2
    }

    /// Asks for a worker for the tree. The fence pairs with the one in `note_saturation`: either
    /// this sees that no thread will look at the arrivals, or the thread that stops looking sees
    /// the tree.
    pub(crate) fn submit(&self, tree: &Arc<Tree>) {
        let shared = self.shared();
        shared.arrivals.push(Arc::clone(tree));
        fence(Ordering::SeqCst);
        if !shared.is_saturated.load(Ordering::Relaxed) {
            let mut state = locked(&shared.state);
            shared.admit_arrivals(&mut state);
            shared.wake_a_thread_if_needed(state, Instant::now());
        }
    }

    /// Notes that one of the tree's quanta has taken long, or is about to.
    pub(crate) fn note_slow(&self, tree: &Arc<Tree>) {
        let (shared, now) = (self.shared(), Instant::now());
        let until = shared.age_at(now + STAYS_SLOW_FOR);
        if tree.served.slow_until.swap(until, Ordering::Relaxed) > shared.age_at(now) {
            return;
        }
        let mut state = locked(&shared.state);
        for (_, quantum) in &mut state.quanta {
            if quantum.tree == Arc::as_ptr(tree).addr() {
                quantum.overdue_at = quantum.began + OVERDUE;
            }
        }
        shared.admit_arrivals(&mut state);
        shared.wake_a_thread_if_needed(state, now);
    }

    /// Has [`Tree::on_alarm`] called at `at`, unless it will be called sooner.
    pub(crate) fn set_alarm(&self, at: Instant, tree: &Arc<Tree>) {
        let shared = self.shared();
        let mut state = locked(&shared.state);
        let now = Instant::now();
        // One that is behind with its timers goes after those that came due meanwhile.
        state.alarms.set(at.max(now), tree);
        shared.wake_a_thread_if_needed(state, now);
    }

    pub(crate) fn cancel_alarm(&self, tree: &Tree) {
        locked(&self.shared().state).alarms.remove(std::ptr::from_ref(tree).addr());
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        locked(&self.0.state).is_closed = true;
        self.0.woken.notify_all();
    }
}

impl Alarms {
    fn set(&mut self, at: Instant, tree: &Arc<Tree>) {
        let address = Arc::as_ptr(tree).addr();
        if self.by_tree.get(&address).is_none_or(|&standing| at < standing) {
            self.remove(address);
            self.by_tree.insert(address, at);
            self.by_time.insert((at, address), Arc::downgrade(tree));
        }
    }

    fn remove(&mut self, address: usize) -> Option<Weak<Tree>> {
        let at = self.by_tree.remove(&address)?;
        self.by_time.remove(&(at, address))
    }

    fn next(&self) -> Option<Instant> {
        self.by_time.first_key_value().map(|(&(at, _), _)| at)
    }

    fn take_due(&mut self, now: Instant) -> Option<Weak<Tree>> {
        let (&(_, address), _) =
            self.by_time.first_key_value().filter(|((at, _), _)| *at <= now)?;
        self.remove(address)
    }
}

impl State {
    fn enqueue(&mut self, tree: Arc<Tree>) {
        let served =
            tree.served.time.load(Ordering::Relaxed).max(self.clock.saturating_sub(WAKING_CREDIT));
        tree.served.time.store(served, Ordering::Relaxed);
        self.arrivals += 1;
        self.queue.insert((served, self.arrivals), tree);
    }

    /// Gives when another quantum may begin. That is now, unless each worker has one that is not
    /// overdue.
    fn next_vacancy(&self, workers: usize, now: Instant) -> Instant {
        if self.quanta.len() < workers {
            return now;
        }
        let ends =
            || self.quanta.iter().map(|(_, quantum)| quantum.overdue_at).filter(|&end| end > now);
        if ends().count() < workers { now } else { ends().min().unwrap_or(now) }
    }

    /// Gives when some thread will have something to do, if no quantum ends before then.
    fn next_need(&self, workers: usize, now: Instant) -> Option<Instant> {
        let vacancy = (!self.queue.is_empty()).then(|| self.next_vacancy(workers, now));
        vacancy.into_iter().chain(self.alarms.next()).min()
    }

    fn is_watched_by(&self, need: Instant) -> bool {
        self.watched_until.is_some_and(|until| until <= need)
    }
}

impl Shared {
    fn age_at(&self, time: Instant) -> u64 {
        time.saturating_duration_since(self.began).as_nanos() as u64
    }

    fn admit_arrivals(&self, state: &mut State) {
        loop {
            match self.arrivals.steal() {
                Steal::Success(tree) => state.enqueue(tree),
                Steal::Retry => {}
                Steal::Empty => return,
            }
        }
    }

    fn note_saturation(&self, is_saturated: bool) {
        self.is_saturated.store(is_saturated, Ordering::Relaxed);
        fence(Ordering::SeqCst);
    }

    /// Unlocks the state, and wakes or starts a thread unless one will look in time anyway.
    fn wake_a_thread_if_needed(self: &Arc<Shared>, mut state: MutexGuard<State>, now: Instant) {
        let Some(need) = state.next_need(self.workers, now) else { return };
        if state.is_closed || state.is_waking_a_thread || state.is_watched_by(need) {
            return;
        }
        state.is_waking_a_thread = true;
        if state.sleepers > 0 {
            drop(state);
            return self.woken.notify_one();
        }
        state.threads += 1;
        drop(state);
        let shared = Arc::clone(self);
        if thread::Builder::new().name("ozk worker".into()).spawn(move || shared.work()).is_err() {
            // With fewer threads than were asked for, the work still gets done.
            let mut state = locked(&self.state);
            state.threads -= 1;
            state.is_waking_a_thread = false;
            assert!(state.threads > 0, "cannot start any worker");
        }
    }

    fn work(self: Arc<Shared>) {
        let mut state = locked(&self.state);
        state.is_waking_a_thread = false;
        while !state.is_closed {
            // One alarm and then one quantum, so that neither can starve the other.
            if let Some(tree) = state.alarms.take_due(Instant::now()) {
                drop(state);
                let tree = tree.upgrade().filter(Tree::on_alarm);
                state = locked(&self.state);
                if let Some(tree) = tree {
                    state.enqueue(tree);
                }
            }
            self.admit_arrivals(&mut state);
            let now = Instant::now();
            if !state.queue.is_empty() && state.next_vacancy(self.workers, now) <= now {
                state = self.run_a_quantum(state, now);
            } else if state.is_closed || state.sleepers > self.workers {
                // The tree whose alarm has just gone off may have had the pool's last handle.
                break;
            } else {
                state = self.sleep(state, now);
            }
        }
        state.threads -= 1;
        self.note_saturation(false);
        self.admit_arrivals(&mut state);
        self.wake_a_thread_if_needed(state, Instant::now());
    }

    fn run_a_quantum<'s>(
        self: &'s Arc<Shared>,
        mut state: MutexGuard<'s, State>,
        began: Instant,
    ) -> MutexGuard<'s, State> {
        let ((served, _), tree) = state.queue.pop_first().expect("a tree is waiting");
        state.clock = state.clock.max(served);
        let is_slow = tree.served.slow_until.load(Ordering::Relaxed) > self.age_at(began);
        let overdue_at = began + if is_slow { OVERDUE } else { LONG_OVERDUE };
        let address = Arc::as_ptr(&tree).addr();
        let quantum = state.quanta.insert(Underway { tree: address, began, overdue_at });
        self.wake_a_thread_if_needed(state, began);

        let wants_more = tree.work();
        let time = began.elapsed().min(LONGEST_CHARGE).as_nanos() as u64;
        tree.served.time.fetch_add(tree.root.limits().weight.scale(time), Ordering::Relaxed);
        // This may be the last handle, and a tree must not be freed under the pool's lock.
        let tree = wants_more.then_some(tree);

        let mut state = locked(&self.state);
        state.quanta.remove(quantum);
        if let Some(tree) = tree {
            state.enqueue(tree);
        }
        state
    }

    /// Sleeps until the thread is woken, or until the next need if no other thread watches for
    /// that.
    fn sleep<'s>(
        &'s self,
        mut state: MutexGuard<'s, State>,
        now: Instant,
    ) -> MutexGuard<'s, State> {
        self.note_saturation(!state.queue.is_empty());
        if !self.arrivals.is_empty() {
            self.note_saturation(false);
            return state;
        }
        let until = state.next_need(self.workers, now).filter(|&need| !state.is_watched_by(need));
        if until.is_some_and(|until| until <= now) {
            self.note_saturation(false);
            return state;
        }
        state.sleepers += 1;
        state = match until {
            Some(until) => {
                state.watched_until = Some(until);
                let time = until.saturating_duration_since(now);
                self.woken.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0
            }
            None => self.woken.wait(state).unwrap_or_else(PoisonError::into_inner),
        };
        state.sleepers -= 1;
        state.is_waking_a_thread = false;
        if state.watched_until == until {
            state.watched_until = None;
        }
        self.note_saturation(false);
        state
    }
}
