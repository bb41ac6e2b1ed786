//! The workers: work stealing, sleeping, and alarms.

use crate::board::KellKey;
use crate::long_steps::LongSteps;
use crate::shift::Shift;
use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Condvar, Instant, Mutex, MutexGuard};
use crate::sync::{HASTE, Ordering, fence, thread};
use crate::tree::Tree;
use crossbeam_deque::{Injector, Steal, Stealer, Worker};
use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, PoisonError, Weak};

/// Fuel for one shift: about a tenth of a millisecond.
pub const QUANTUM: u64 = 20_000 / HASTE;
/// Kells that burn less fuel than this between two requests would spend their time queueing for
/// their tree's lock if they ran in parallel, so they wake no second worker.
const FUEL_WORTH_SHARING: u64 = 200 / HASTE;
/// Shifts after sharing a pair of kells in which a worker keeps the next pair to itself. Two that
/// take turns, as with large messages, are both ready after each, and waking a worker is dear.
const SHIFTS_BETWEEN_PAIRS: u8 = 4;
const NO_ALARM: u64 = u64::MAX;

struct Task {
    tree: Arc<Tree>,
    kell: KellKey,
    /// Kells that do too little between their requests to be worth a shift each, or a second worker.
    company: VecDeque<KellKey>,
}

/// Operating-system threads for any number of trees. They start when there is work for them,
/// use no time while there is none, and end once the last handle is dropped.
#[derive(Clone)]
pub struct Pool(Arc<Handle>);

struct Handle(Arc<Shared>);

struct Shared {
    injector: Injector<Task>,
    stealers: Vec<Stealer<Task>>,
    /// Workers that sleep, or have not started.
    idle: AtomicUsize,
    rest: Mutex<Rest>,
    woken: Condvar,
    epoch: Instant,
    /// The first alarm, in nanoseconds from `epoch`, to look at without the lock.
    next_alarm: AtomicU64,
    closed: AtomicBool,
    long_steps: Arc<LongSteps>,
}

struct Rest {
    unstarted: Vec<Worker<Task>>,
    sleepers: usize,
    alarms: BTreeMap<(Instant, usize), Weak<Tree>>,
}

impl Pool {
    pub fn new(workers: usize) -> Pool {
        let unstarted: Vec<_> = (0..workers.max(1)).map(|_| Worker::new_fifo()).collect();
        Pool(Arc::new(Handle(Arc::new(Shared {
            injector: Injector::new(),
            stealers: unstarted.iter().map(Worker::stealer).collect(),
            idle: AtomicUsize::new(unstarted.len()),
            rest: Mutex::new(Rest { unstarted, sleepers: 0, alarms: BTreeMap::new() }),
            woken: Condvar::new(),
            epoch: Instant::now(),
            next_alarm: AtomicU64::new(NO_ALARM),
            closed: AtomicBool::new(false),
            long_steps: LongSteps::new(workers.max(1)),
        }))))
    }

    pub(crate) fn submit(&self, tree: &Arc<Tree>, kells: Vec<KellKey>) {
        for kell in kells {
            self.0.0.injector.push(Task { tree: Arc::clone(tree), kell, company: VecDeque::new() });
            self.0.0.wake_one();
        }
    }

    /// Each tree has a handle, and so has whoever starts them.
    pub(crate) fn has_several_trees(&self) -> bool {
        Arc::strong_count(&self.0) > 2
    }

    pub(crate) fn take_aside(&self, tree: &Arc<Tree>, kell: KellKey) {
        self.0.0.long_steps.add(tree, kell);
    }

    /// It takes the place of the tree's later one, or ever shorter timers would pile them up.
    pub(crate) fn set_alarm(&self, at: Instant, later: Option<Instant>, tree: &Arc<Tree>) {
        let shared = &self.0.0;
        let mut rest = shared.rest();
        let key = (at, Arc::as_ptr(tree).addr());
        later.into_iter().for_each(|later| drop(rest.alarms.remove(&(later, key.1))));
        rest.alarms.insert(key, Arc::downgrade(tree));
        if rest.alarms.first_key_value().is_some_and(|(first, _)| *first == key) {
            shared.publish_next_alarm(&rest);
            drop(rest);
            // A worker that is busy with one long step cannot watch the clock.
            shared.wake_one();
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _rest = self.0.rest();
        self.0.closed.store(true, Ordering::Relaxed);
        self.0.woken.notify_all();
    }
}

impl Shared {
    fn rest(&self) -> MutexGuard<'_, Rest> {
        self.rest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Call it after pushing a task. Its fence pairs with the one in `sleep`: either this sees
    /// the sleeper, or the sleeper sees the task.
    fn wake_one(self: &Arc<Shared>) {
        fence(Ordering::SeqCst);
        if self.idle.load(Ordering::Relaxed) == 0 {
            return;
        }
        let mut rest = self.rest();
        if rest.sleepers > 0 {
            self.woken.notify_one();
        } else if let Some(queue) = rest.unstarted.pop() {
            self.idle.fetch_sub(1, Ordering::Relaxed);
            let shared = Arc::clone(self);
            let started =
                thread::Builder::new().name("ozk worker".into()).spawn(move || shared.work(&queue));
            // With fewer threads than were asked for, the work still gets done.
            assert!(
                started.is_ok() || rest.unstarted.len() + 1 < self.stealers.len(),
                "cannot start any worker"
            );
        }
    }

    fn work(self: Arc<Shared>, queue: &Worker<Task>) {
        let (mut mine, mut last_tree) = (VecDeque::new(), std::ptr::null());
        let mut pairs_kept_for = 0u8;
        while !self.closed.load(Ordering::Relaxed) {
            while let Some(tree) = self.due_alarm() {
                tree.ring(&mut mine);
                self.requeue(queue, &tree, &mut mine, true);
            }
            let Some(Task { tree, kell, company }) = self.find_task(queue) else {
                self.sleep();
                continue;
            };
            if !company.is_empty() {
                mine = company;
            }
            mine.push_front(kell);
            let mut shift = Shift::new(&tree, &mut mine);
            shift.guarded(Shift::run);
            let is_coarse = QUANTUM - shift.quantum >= FUEL_WORTH_SHARING * shift.visits;
            let changed_tree =
                std::mem::replace(&mut last_tree, Arc::as_ptr(&tree)) != Arc::as_ptr(&tree);
            let is_pair = mine.len() == 2 && queue.is_empty();
            let share = changed_tree || (is_coarse && !(is_pair && pairs_kept_for > 0));
            pairs_kept_for = if share && is_pair {
                SHIFTS_BETWEEN_PAIRS
            } else {
                pairs_kept_for.saturating_sub(1)
            };
            self.requeue(queue, &tree, &mut mine, share);
        }
    }

    fn requeue(
        self: &Arc<Shared>,
        queue: &Worker<Task>,
        tree: &Arc<Tree>,
        kells: &mut VecDeque<KellKey>,
        share: bool,
    ) {
        while let Some(kell) = kells.pop_front() {
            let company =
                if share || kells.is_empty() { VecDeque::new() } else { std::mem::take(kells) };
            queue.push(Task { tree: Arc::clone(tree), kell, company });
        }
        if share && queue.len() > 1 {
            self.wake_one();
        }
    }

    /// New arrivals join the back of the worker's own queue, so that neither starves the other.
    fn find_task(&self, queue: &Worker<Task>) -> Option<Task> {
        if !self.injector.is_empty() {
            while self.injector.steal_batch(queue).is_retry() {}
        }
        queue.pop().or_else(|| {
            let attempts = std::iter::repeat_with(|| {
                self.stealers
                    .iter()
                    .map(|other| other.steal_batch_and_pop(queue))
                    .collect::<Steal<_>>()
            });
            attempts.into_iter().find(|attempt| !attempt.is_retry())?.success()
        })
    }

    fn sleep(&self) {
        let mut rest = self.rest();
        rest.sleepers += 1;
        self.idle.fetch_add(1, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if self.injector.is_empty()
            && self.stealers.iter().all(Stealer::is_empty)
            && !self.closed.load(Ordering::Relaxed)
        {
            rest = match rest
                .alarms
                .first_key_value()
                .map(|(&(at, _), _)| at.saturating_duration_since(Instant::now()))
            {
                Some(time) => {
                    self.woken.wait_timeout(rest, time).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.woken.wait(rest).unwrap_or_else(PoisonError::into_inner),
            };
        }
        rest.sleepers -= 1;
        self.idle.fetch_sub(1, Ordering::Relaxed);
    }

    fn due_alarm(&self) -> Option<Arc<Tree>> {
        let next = self.next_alarm.load(Ordering::Relaxed);
        if next == NO_ALARM || (self.epoch.elapsed().as_nanos() as u64) < next {
            return None;
        }
        let (mut rest, now) = (self.rest(), Instant::now());
        let due = rest
            .alarms
            .first_entry()
            .filter(|entry| entry.key().0 <= now)
            .map(|entry| entry.remove());
        self.publish_next_alarm(&rest);
        drop(rest);
        due?.upgrade()
    }

    fn publish_next_alarm(&self, rest: &Rest) {
        let next = rest
            .alarms
            .first_key_value()
            .map(|(&(at, _), _)| at.saturating_duration_since(self.epoch).as_nanos() as u64);
        self.next_alarm.store(next.unwrap_or(NO_ALARM), Ordering::Relaxed);
    }
}
