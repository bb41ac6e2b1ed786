//! What the workers of a tree share under one lock, and what has to be done on unlocking it.

use crate::activity::Activity;
use crate::hosting::{Calls, Health};
use crate::kell::{Body, Event, Kell, KellState, OfferRef, Slot, Ticket};
use crate::phase::{Halt, Pause, Phase};
use crate::pool::OVERDUE;
use crate::registry::{Registry, Timer};
use crate::run_queue::RunQueue;
use crate::sync::{Instant, MutexGuard, Ordering};
use crate::tree::{Schedule, Statistics, Tree};
use crate::upgrade::TrialState;
use ozk_kernel::code::Linked;
use ozk_kernel::machine::{Answer, Ending, Limit};
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

/// At most this many timers fire before other trees are served.
const TIMERS_AT_ONCE: usize = 256;

pub struct Control {
    pub phase: Phase,
    pub registry: Registry,
    pub queue: RunQueue,
    pub activity: Activity,
    pub calls: Calls,
    pub health: Health,
    /// This is present while an upgrade is being tried.
    pub trial: Option<Box<TrialState>>,
    pub statistics: Statistics,
    /// The latest ticket that the control has seen.
    pub ticket: Ticket,
    /// When the pool will next look at the timers, on the tree's clock.
    pub alarm: Option<Duration>,
    /// How many threads wait for any of this to change.
    pub watchers: usize,
    /// A restored tree holds its program's code in the place of the host that compiled it.
    pub _program_code: Option<Linked>,
}

/// A tree's control, locked. Whatever concerns several of its parts at once is a method of this.
/// After a change that may wake a kell or a caller, it must be unlocked by [`Locked::dispatch`].
pub struct Locked<'t> {
    pub tree: &'t Arc<Tree>,
    control: MutexGuard<'t, Control>,
    /// Fuel for the walks under this lock, which the kell that is being served pays.
    pub work: u64,
    /// What ended kells have left, which is freed after the lock.
    pub to_free: Vec<Slot>,
}

impl Deref for Locked<'_> {
    type Target = Control;

    #[inline]
    fn deref(&self) -> &Control {
        &self.control
    }
}

impl DerefMut for Locked<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Control {
        &mut self.control
    }
}

impl Control {
    /// Whether nothing can ever happen again.
    pub fn is_quiet(&mut self, tree: &Tree) -> bool {
        self.is_idle() && tree.host_calls() == 0 && self.registry.timers.next().is_none()
    }

    /// Whether no kell runs, or could.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.activity.quanta == 0 && self.queue.is_empty()
    }

    /// Queues a resting kell, unless it is suspended. The caller has locked its `slot`.
    #[inline]
    pub fn wake_in(&mut self, kell: &Arc<Kell>, slot: &mut Slot) {
        if slot.is_free()
            && let Some(body) = slot.state.take_body(KellState::Running)
        {
            slot.state = KellState::Queued(body);
            self.queue.push(Arc::clone(kell));
        }
    }

    pub fn wake(&mut self, kell: &Arc<Kell>) {
        self.wake_in(kell, &mut kell.slot());
    }

    /// Whether the kell would do anything if it ran. One with no thread left has to run too, to
    /// end.
    pub fn has_work(&self, kell: &Kell, body: &Body) -> bool {
        let may_end = kell.parent.is_some() && !body.machine.has_threads();
        body.has_work() || (may_end && !self.registry.lineage.has_live_children(kell.key))
    }

    /// Queues a resting kell if it has anything to do.
    pub fn wake_if_needed(&mut self, kell: &Arc<Kell>, slot: &mut Slot) {
        if let KellState::Resting(body) = &slot.state
            && (!slot.inbox.is_empty() || self.has_work(kell, body))
        {
            self.wake_in(kell, slot);
        }
    }

    /// Puts the event in the kell's inbox, and wakes the kell. The caller has locked its `slot`.
    #[inline]
    pub fn post_in(&mut self, kell: &Arc<Kell>, slot: &mut Slot, event: Event) {
        slot.ticket = slot.ticket.max(self.ticket);
        slot.inbox.push(event);
        kell.set_has_news(true);
        self.wake_in(kell, slot);
    }
}

impl<'t> Locked<'t> {
    #[inline]
    pub fn new(tree: &'t Arc<Tree>, control: MutexGuard<'t, Control>) -> Locked<'t> {
        Locked { tree, control, work: 0, to_free: Vec::new() }
    }

    pub fn post_to_root(&mut self, event: Event) {
        let root = &self.tree.root;
        let mut slot = root.slot();
        if !matches!(slot.state, KellState::Ended) {
            self.post_in(root, &mut slot, event);
        }
    }

    /// Ends the offer, the sleep or the host call with this answer, if it still waits.
    pub fn decide(&mut self, offer: &OfferRef, answer: Answer) {
        self.top_up_for(&offer.kell);
        let mut slot = offer.kell.slot();
        if slot.waiting(offer).is_some()
            && let Some(waiting) = slot.offers.remove(offer.thread)
        {
            self.tree.note_decided(&waiting);
            self.post_in(&offer.kell, &mut slot, Event::Answer(offer.thread, answer));
        }
    }

    pub fn set_phase(&mut self, phase: Phase) {
        self.tree.is_halted.store(!phase.is_running(), Ordering::Release);
        self.phase = phase;
    }

    /// Stops every kell, unless the tree has already halted for a reason of the same or a higher
    /// priority.
    pub fn halt_with(&mut self, halt: Halt) {
        if self.phase.halt().is_some_and(|standing| standing.priority() >= halt.priority()) {
            return;
        }
        if !matches!(halt, Halt::Paused(Pause::Requested)) {
            self.calls.wake_all();
            self.activity.interrupt(|_| true);
        }
        self.set_phase(Phase::Halted(halt));
    }

    pub fn fire_timers(&mut self) {
        let now = self.registry.timers.clock.now();
        let end = self.registry.timers.end_of_the_run.filter(|&end| end <= now);
        for _ in 0..TIMERS_AT_ONCE {
            match self.registry.timers.take_due(end.unwrap_or(now)) {
                // A trial's sleeps do not end, or the processor's speed would decide whether it has
                // blocked.
                Some((due, timer @ Timer::Wait(_))) if let Some(trial) = &mut self.trial => {
                    trial.put_off_timer(due, timer);
                }
                Some((_, Timer::Wait(offer))) => self.decide(&offer, Answer::TimedOut),
                Some((_, Timer::Deadline(kell))) => {
                    self.end_kell(&kell, Ending::Exceeded(Limit::Time))
                }
                None => break,
            }
        }
        if end.is_some() {
            self.registry.timers.end_of_the_run = None;
            self.end_kell(&self.tree.root, Ending::Exceeded(Limit::Time));
        }
    }

    /// Waits for no longer than `patience`, if there is a bound to it. Whatever has been changed
    /// under this lock is dispatched first.
    pub fn wait_while(
        self,
        patience: Option<Duration>,
        mut goes_on: impl FnMut(&mut Control) -> bool,
    ) -> Locked<'t> {
        let mut locked = self;
        if !goes_on(&mut locked) {
            return locked;
        }
        let (tree, work) = (locked.tree, locked.work);
        locked.dispatch();
        let mut control = tree.lock().control;
        control.watchers += 1;
        control = match patience {
            Some(patience) => {
                let waited = tree.changed.wait_timeout_while(control, patience, goes_on);
                waited.unwrap_or_else(PoisonError::into_inner).0
            }
            None => {
                tree.changed.wait_while(control, goes_on).unwrap_or_else(PoisonError::into_inner)
            }
        };
        control.watchers -= 1;
        Locked { work, ..Locked::new(tree, control) }
    }

    /// Unlocks the control, and then acts on what has changed: it wakes callers and watchers, sets
    /// the pool's alarm, and asks for a worker.
    #[inline]
    pub fn dispatch(self) {
        let tree = self.tree;
        if self.dispatch_but_for_workers()
            && let Schedule::Parallel(pool) = &tree.schedule
        {
            pool.submit(tree);
        }
    }

    /// As [`Locked::dispatch`]. Returns whether the caller must put the tree in the pool's queue.
    pub fn dispatch_but_for_workers(mut self) -> bool {
        let tree = self.tree;
        self.queue.place_woken();
        if tree.mode.is_component && self.phase.end().is_some() && self.trial.is_none() {
            self.clear();
        }
        let is_news = self.watchers > 0 && self.is_news();
        let wakers = self.calls.take_wakers();
        let reports = std::mem::take(&mut self.health.reports);
        let (mut wants_a_worker, mut alarm) = (false, None);
        if let Schedule::Parallel(pool) = &tree.schedule {
            let has_work = self.phase.is_running() && !self.queue.is_empty();
            wants_a_worker = has_work && self.activity.wants_a_worker(pool.workers());
            self.activity.awaits_a_worker |= wants_a_worker;
            let watch = (has_work && self.activity.begin_watch()).then(|| Instant::now() + OVERDUE);
            alarm = self.sooner_alarm().into_iter().chain(watch).min().map(|at| (pool, at));
        }
        let is_slow = std::mem::take(&mut self.activity.is_slow);
        drop(self);
        if is_slow && let Schedule::Parallel(pool) = &tree.schedule {
            pool.note_slow(tree);
        }
        for report in &reports {
            tree.host.report(report);
            tree.host.flush();
        }
        if let Some((pool, at)) = alarm {
            pool.set_alarm(at, tree);
        }
        if is_news {
            tree.changed.notify_all();
        }
        for waker in wakers {
            waker.wake();
        }
        wants_a_worker
    }

    /// Whether a thread that waits on the control may be waiting for the present state.
    fn is_news(&mut self) -> bool {
        let tree = self.tree;
        matches!(tree.schedule, Schedule::Seeded(_))
            || !self.phase.is_running()
            || !self.activity.awaiting_machines.is_empty()
            || self.calls.is_watched
            || self.is_quiet(tree)
    }

    /// When the pool must look at the timers, if that is sooner than it has been told.
    #[inline]
    fn sooner_alarm(&mut self) -> Option<Instant> {
        let next = self.registry.timers.next_alarm()?;
        if self.alarm.is_some_and(|announced| announced <= next) {
            return None;
        }
        self.alarm = Some(next);
        self.registry.timers.clock.instant(next)
    }
}
