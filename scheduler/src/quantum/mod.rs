//! A *quantum*: one operating-system thread runs a kell, and those that it wakes, for a fixed
//! amount of fuel.
//!
//! A rendez-vous partner that was resting runs next in the same quantum, so a message costs no
//! queue, no wake-up of another core, and no cache miss. A send or a receive that finds its partner
//! does not even end the thread's slice. A quantum pays from leases, and tells the tree's control
//! what it has done only when it has to.
//!
//! A host's call is an event for the root kell, and the caller's own thread runs the first quantum.
//! A seeded run drives the same code from one thread.

mod host_calls;
mod leases;
mod long_steps;
mod memory;
mod offers;
mod packing;
mod reports;
mod requests;
mod running;
mod undoing;

use crate::activity::{LongWork, Shortage};
use crate::control::Locked;
use crate::gates::Matcher;
use crate::kell::{Body, Event, Kell, KellKey, KellState, OfferRef, Slot};
use crate::phase::Halt;
use crate::pool::QUANTUM_FUEL;
use crate::registry::Clock;
use crate::run_queue::Cursor;
use crate::tree::Tree;
use host_calls::Shortcut;
use leases::Leases;
use ozk_kernel::machine::{Draw, Limit};
use ozk_kernel::prices;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

/// Whose thread a quantum is on.
#[derive(Clone, Copy)]
enum Runner {
    Worker,
    /// The thread is the host's. It has a deadline to watch, so it leaves long steps to the
    /// workers.
    Caller,
    /// The thread drives a seeded run, and runs the one guest thread of this draw.
    Seeded(Draw),
}

pub struct Quantum<'t> {
    tree: &'t Arc<Tree>,
    runner: Runner,
    clock: Clock,
    /// The fuel that is left of the quantum.
    fuel_left: i64,
    /// The fuel that the quantum has used up, which the run queue charges to the subtrees.
    spent: u64,
    /// The quantum ends when the running kell stops. It may have taken more of a limit than it
    /// should keep, or someone may be waiting for it.
    is_ending: bool,
    /// No fuel of this run had been spent when the quantum began.
    is_first: bool,
    is_in_a_trial: bool,
    /// The first kell that the running one has woken. The others wait for it and for its partners.
    next: Option<Running>,
    others: VecDeque<Running>,
    /// The running kell has woken more than the quantum could take, so no later one may overtake
    /// them.
    has_queued: bool,
    cursor: Cursor,
    matcher: Matcher,
    leases: Leases,
    permit: Option<OwnPermit>,
    /// Timers that the control has yet to be told of.
    timers: Vec<(Duration, OfferRef)>,
    /// How often the quantum has locked the control.
    visits: u64,
    /// The host has output that has not been flushed.
    has_written: bool,
    /// A buffer for a kell's mail.
    events: Vec<Event>,
    shortcuts: Vec<Shortcut>,
    /// The root's step has crossed this limit, which fails its turn.
    crossed: Option<Limit>,
    /// Some of the root's threads are held after a failed turn, or have been during this quantum.
    may_have_held_threads: bool,
}

/// The permit for long work that a quantum has taken for one of its kells.
#[derive(Clone, Copy)]
struct OwnPermit {
    kell: KellKey,
    work: LongWork,
    /// Its place among the tree's permits.
    place: usize,
}

/// A kell whose machine a quantum has.
pub struct Running {
    kell: Arc<Kell>,
    body: Box<Body>,
}

impl Running {
    #[inline]
    fn new(kell: Arc<Kell>, mut body: Box<Body>) -> Running {
        body.notes.is_suspended = false;
        Running { kell, body }
    }
}

impl Locked<'_> {
    /// Takes the machine of a kell that was queued, unless the kell may not run after all.
    fn check_out(&mut self, kell: Arc<Kell>) -> Option<Running> {
        let mut slot = kell.slot();
        if !matches!(slot.state, KellState::Queued(_)) {
            return None;
        }
        let body = slot.state.take_body(KellState::Running)?;
        if slot.is_suspended() {
            slot.state = KellState::Resting(body);
            return None;
        }
        drop(slot);
        Some(Running::new(kell, body))
    }
}

impl<'t> Quantum<'t> {
    fn new(control: &Locked<'t>, runner: Runner) -> Quantum<'t> {
        let tree = control.tree;
        Quantum {
            tree,
            runner,
            clock: control.registry.timers.clock,
            fuel_left: QUANTUM_FUEL as i64,
            spent: 0,
            is_ending: false,
            is_first: control.statistics.fuel == 0,
            is_in_a_trial: control.trial.is_some(),
            next: None,
            others: VecDeque::new(),
            has_queued: false,
            cursor: Cursor::default(),
            matcher: Matcher {
                version: tree.gate_table.version(),
                ticket: control.ticket,
                ..Matcher::default()
            },
            leases: Leases::default(),
            permit: None,
            timers: Vec::new(),
            visits: 0,
            has_written: false,
            events: Vec::new(),
            shortcuts: Vec::new(),
            crossed: None,
            may_have_held_threads: control.health.held_threads > 0,
        }
    }

    /// Runs the kells that the run queue picks. The caller dispatches the control.
    pub fn run_as_worker(control: Locked<'t>) -> Locked<'t> {
        Quantum::new(&control, Runner::Worker).guarded(control, None)
    }

    /// Runs the root on the host's thread, ahead of the queue, if it waits to run. Then it runs
    /// those that the root wakes.
    pub fn run_as_caller(mut control: Locked<'t>) -> Locked<'t> {
        let root = &control.tree.root;
        if !control.phase.is_running() {
            return control;
        }
        control.queue.withdraw(root);
        match control.check_out(Arc::clone(root)) {
            Some(root) => Quantum::new(&control, Runner::Caller).guarded(control, Some(root)),
            None => control,
        }
    }

    /// Runs a kell that a seeded run has drawn from the queue, for this much fuel.
    pub fn run_drawn(
        mut control: Locked<'t>,
        kell: Arc<Kell>,
        fuel: u64,
        draw: Draw,
    ) -> Locked<'t> {
        let Some(running) = control.check_out(kell) else { return control };
        let mut quantum = Quantum::new(&control, Runner::Seeded(draw));
        quantum.fuel_left = fuel as i64;
        quantum.is_ending = true;
        control.activity.quanta += 1;
        quantum.run(control, Some(running))
    }

    /// Runs the quantum, and catches a panic. That is a fault in ozk or in its host, and ends only
    /// this tree.
    fn guarded(mut self, mut control: Locked<'t>, first: Option<Running>) -> Locked<'t> {
        control.activity.quanta += 1;
        catch_unwind(AssertUnwindSafe(|| self.run(control, first))).unwrap_or_else(|_| {
            let mut control = self.tree.lock();
            control.halt_with(Halt::Failed);
            control.activity.quanta -= 1;
            control.activity.awaiting_machines.clear();
            control.trial = None;
            for kell in control.subtree(&self.tree.root) {
                control.to_free.push(kell.replace_slot(Slot::new(KellState::Ended)));
            }
            control
        })
    }

    fn run(&mut self, mut control: Locked<'t>, mut first: Option<Running>) -> Locked<'t> {
        while let Some(mut running) = first.take().or_else(|| self.pick(&mut control)) {
            self.prepare(&mut control, &mut running);
            control.dispatch();
            self.run_kell(running);
            while self.goes_on()
                && let Some(running) = self.next.take().or_else(|| self.others.pop_front())
            {
                self.run_kell(running);
            }
            self.tree.gate_table.sweep_if_due();
            if self.has_written && !self.goes_on() {
                self.flush();
            }
            control = self.lock();
        }
        if self.has_written {
            self.requeue_waiting(&mut control);
            control.dispatch();
            self.flush();
            control = self.lock();
        }
        self.end(&mut control);
        control
    }

    #[inline]
    fn goes_on(&self) -> bool {
        self.fuel_left > 0 && !self.is_ending && !self.tree.is_halted()
    }

    /// Gives the next kell from the run queue, if the quantum has fuel left for one.
    fn pick(&mut self, control: &mut Locked) -> Option<Running> {
        // A caller helps only a tree that has no worker, and has not asked for one.
        let is_wanted = matches!(self.runner, Runner::Worker)
            || (control.activity.quanta == 1 && !control.activity.awaits_a_worker);
        while is_wanted && self.goes_on() {
            let is_from_the_root = self.cursor.is_at_the_root();
            let kell = control.queue.pick(&mut self.cursor, self.spent)?;
            self.use_up(prices::SWITCH);
            if let Some(mut running) = control.check_out(kell) {
                if is_from_the_root {
                    // The way down is paid for, and does not shorten the quantum.
                    let fuel = prices::levels(running.kell.depth.into());
                    running.body.machine.charge(fuel);
                    self.fuel_left += 2 * fuel as i64;
                }
                return Some(running);
            }
        }
        None
    }

    /// Counts fuel against the quantum, and against the shares of the subtrees that it is in.
    #[inline]
    fn use_up(&mut self, fuel: u64) {
        self.fuel_left -= fuel as i64;
        self.spent += fuel;
    }

    fn flush(&mut self) {
        self.has_written = false;
        self.tree.host.flush();
    }

    fn end(&mut self, control: &mut Locked) {
        self.requeue_waiting(control);
        self.return_leases(control);
        if let Some(OwnPermit { place, .. }) = self.permit.take() {
            let permit = control.activity.permits.remove(place);
            if permit.work == LongWork::Step && !permit.interrupt.is_raised() {
                control.activity.is_impatient = false;
            }
            for kell in control.activity.take_stalled(Shortage::Permit) {
                control.wake(&kell);
            }
        }
        control.queue.leave(&mut self.cursor, self.spent);
        // Every quantum makes two visits, so those do not count.
        let visits = self.visits.saturating_sub(2) + self.matcher.collisions;
        control.activity.end_quantum(self.spent, visits);
    }

    /// Puts the kells that wait within this quantum in the run queue, for any worker.
    fn requeue_waiting(&mut self, control: &mut Locked) {
        while let Some(running) = self.next.take().or_else(|| self.others.pop_front()) {
            let (kell, body) = self.give_up(running);
            let mut slot = kell.slot();
            match slot.state {
                KellState::Ended => {
                    drop(slot);
                    control.free_ended(&kell, Slot::new(KellState::Resting(body)));
                }
                _ => {
                    slot.state = KellState::Resting(body);
                    control.wake_in(&kell, &mut slot);
                }
            }
        }
    }

    fn lock(&mut self) -> Locked<'t> {
        self.visits += 1;
        let mut control = self.tree.lock();
        control.registry.accounts.levels_walked = 0;
        self.catch_up(&mut control);
        control
    }

    /// Exchanges tickets with the control, and takes on its version.
    fn catch_up(&mut self, control: &mut Locked) {
        self.matcher.see(control.ticket);
        control.ticket = self.matcher.ticket;
        let version = self.tree.gate_table.version();
        if self.matcher.version != version {
            self.matcher.version = version;
            self.matcher.rules = None;
        }
    }

    /// Unlocks the control, and lets the running kell pay for what was done under it. If that has
    /// woken just one other, the quantum takes it.
    fn unlock(&mut self, mut control: Locked<'t>, running: &mut Running) {
        self.catch_up(&mut control);
        let fuel = control.work + prices::levels(control.registry.accounts.levels_walked);
        running.body.machine.charge(fuel);
        match control.queue.just_woken() {
            0 => {}
            1 if self.next.is_none() && !self.has_queued && !self.is_ending => {
                self.next =
                    control.queue.take_just_woken().and_then(|kell| control.check_out(kell));
            }
            count => {
                // Kells begin in the order in which they were made.
                self.requeue_waiting(&mut control);
                control.queue.put_last(count);
                self.has_queued = true;
            }
        }
        control.dispatch();
    }
}
