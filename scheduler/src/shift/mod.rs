//! A shift: one thread runs a kell, and those that it wakes, for one quantum of fuel.
//!
//! A rendez-vous partner runs next in the same shift, so a message costs no queue, no wake-up of
//! another core, and no cache miss. A shift pays from leases, and tells the tree's control what it
//! has done only when it has to.

mod host_calls;
mod memory;
mod needs;
mod offering;
mod packing;
mod purse;
mod reports;
mod requests;
mod running;
mod undoing;

use crate::books::Clock;
use crate::control::Locked;
use crate::exchange::Matcher;
use crate::kell::{Body, Event, Kell, KellKey, Life, OfferRef, Slot};
use crate::phase::Halt;
use crate::pool::QUANTUM;
use crate::roster::{Lack, LongWork};
use crate::run_queue::Cursor;
use crate::tree::Tree;
use host_calls::Shortcut;
use ozk_kernel::machine::{Draw, Limit};
use ozk_kernel::prices;
use purse::Purse;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

/// Whose thread a shift is on.
#[derive(Clone, Copy)]
enum Runner {
    Worker,
    /// The host's, which has a deadline to watch, so it leaves long steps to the workers.
    Caller,
    /// It gives one turn to the thread of this draw.
    Seeded(Draw),
}

pub struct Shift<'t> {
    tree: &'t Arc<Tree>,
    runner: Runner,
    clock: Clock,
    /// Fuel that is left of its quantum.
    quantum: i64,
    /// Fuel that it has counted against that.
    spent: u64,
    /// It ends when the running kell stops, because that has been given more than a shift should keep.
    is_ending: bool,
    /// No fuel of this run had been spent when it began.
    is_first: bool,
    is_in_a_trial: bool,
    /// The first kell that the running one has woken. The others wait for it and for its partners.
    next: Option<Running>,
    others: VecDeque<Running>,
    /// The running kell has woken more than the shift could take, so no later one may overtake them.
    has_queued: bool,
    cursor: Cursor,
    matcher: Matcher,
    purse: Purse,
    /// The kell that may do long work, what work, and its place in the roster.
    permit: Option<(KellKey, LongWork, usize)>,
    /// Timers that the control has yet to be told of.
    timers: Vec<(Duration, OfferRef)>,
    /// How often it has locked the control.
    visits: u64,
    has_written: bool,
    /// A buffer for a kell's mail.
    events: Vec<Event>,
    shortcuts: Vec<Shortcut>,
    /// The root's step has crossed this limit, which fails its turn.
    crossed: Option<Limit>,
    /// Some of the root's threads are held, or were.
    knows_of_holds: bool,
}

/// A kell whose machine a shift has.
pub struct Running {
    kell: Arc<Kell>,
    body: Box<Body>,
}

impl Running {
    #[inline]
    fn new(kell: Arc<Kell>, mut body: Box<Body>) -> Running {
        body.notes.is_held = false;
        Running { kell, body }
    }
}

impl Locked<'_> {
    /// Takes the machine of a kell that was queued, unless the kell may not run after all.
    fn check_out(&mut self, kell: Arc<Kell>) -> Option<Running> {
        let mut slot = kell.slot();
        if !matches!(slot.life, Life::Queued(_)) {
            return None;
        }
        let body = slot.life.take_body(Life::Running)?;
        if slot.holds > 0 {
            slot.life = Life::Resting(body);
            return None;
        }
        drop(slot);
        Some(Running::new(kell, body))
    }
}

impl<'t> Shift<'t> {
    fn new(control: &Locked<'t>, runner: Runner) -> Shift<'t> {
        let tree = control.tree;
        Shift {
            tree,
            runner,
            clock: control.books.timers.clock,
            quantum: QUANTUM as i64,
            spent: 0,
            is_ending: false,
            is_first: control.statistics.fuel == 0,
            is_in_a_trial: control.trial.is_some(),
            next: None,
            others: VecDeque::new(),
            has_queued: false,
            cursor: Cursor::default(),
            matcher: Matcher {
                version: tree.exchange.version(),
                ticket: control.ticket,
                ..Matcher::default()
            },
            purse: Purse::default(),
            permit: None,
            timers: Vec::new(),
            visits: 0,
            has_written: false,
            events: Vec::new(),
            shortcuts: Vec::new(),
            crossed: None,
            knows_of_holds: control.health.held_threads > 0,
        }
    }

    /// Runs the kells whose turn it is. The caller dispatches the control.
    pub fn run_as_worker(control: Locked<'t>) -> Locked<'t> {
        Shift::new(&control, Runner::Worker).guarded(control, None)
    }

    /// Runs the root out of turn on the host's thread, if it waits to run, and then those that it wakes.
    pub fn run_as_caller(mut control: Locked<'t>) -> Locked<'t> {
        let root = &control.tree.root;
        if !control.phase.is_running() {
            return control;
        }
        control.queue.withdraw(root);
        match control.check_out(Arc::clone(root)) {
            Some(root) => Shift::new(&control, Runner::Caller).guarded(control, Some(root)),
            None => control,
        }
    }

    /// Gives a kell that has been drawn from the queue one turn.
    pub fn run_drawn(
        mut control: Locked<'t>,
        kell: Arc<Kell>,
        quantum: u64,
        draw: Draw,
    ) -> Locked<'t> {
        let Some(running) = control.check_out(kell) else { return control };
        let mut shift = Shift::new(&control, Runner::Seeded(draw));
        shift.quantum = quantum as i64;
        shift.is_ending = true;
        control.roster.shifts += 1;
        shift.run(control, Some(running))
    }

    /// A panic is a fault in ozk or in its host, and ends only this tree.
    fn guarded(mut self, mut control: Locked<'t>, first: Option<Running>) -> Locked<'t> {
        control.roster.shifts += 1;
        catch_unwind(AssertUnwindSafe(|| self.run(control, first))).unwrap_or_else(|_| {
            let mut control = self.tree.lock();
            control.conclude(Halt::Failed);
            control.roster.shifts -= 1;
            control.roster.holders.clear();
            control.trial = None;
            for kell in control.subtree(&self.tree.root) {
                control.remains.push(kell.replace_slot(Slot::new(Life::Ended)));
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
            self.tree.exchange.sweep_if_due();
            if self.has_written && !self.goes_on() {
                self.flush();
            }
            control = self.lock();
        }
        if self.has_written {
            self.make_way(&mut control);
            control.dispatch();
            self.flush();
            control = self.lock();
        }
        self.end(&mut control);
        control
    }

    #[inline]
    fn goes_on(&self) -> bool {
        self.quantum > 0 && !self.is_ending && !self.tree.is_halted()
    }

    /// The next kell from the run queue, if the shift has time for one.
    fn pick(&mut self, control: &mut Locked) -> Option<Running> {
        // A caller helps only a tree that has no worker, and has not asked for one.
        let is_wanted = matches!(self.runner, Runner::Worker)
            || (control.roster.shifts == 1 && !control.roster.is_offered);
        while is_wanted && self.goes_on() {
            let is_from_the_root = self.cursor.is_at_the_root();
            let kell = control.queue.pick(&mut self.cursor, self.spent)?;
            self.count(prices::SWITCH);
            if let Some(mut running) = control.check_out(kell) {
                if is_from_the_root {
                    // The way down is paid for, and does not shorten the shift.
                    let fuel = prices::levels(running.kell.depth.into());
                    running.body.machine.charge(fuel);
                    self.quantum += 2 * fuel as i64;
                }
                return Some(running);
            }
        }
        None
    }

    /// Counts fuel against the quantum, and against the shares of the subtrees that the shift is in.
    #[inline]
    fn count(&mut self, fuel: u64) {
        self.quantum -= fuel as i64;
        self.spent += fuel;
    }

    fn flush(&mut self) {
        self.has_written = false;
        self.tree.host.flush();
    }

    fn end(&mut self, control: &mut Locked) {
        self.make_way(control);
        self.settle(control);
        if let Some((_, _, place)) = self.permit.take() {
            let permit = control.roster.permits.remove(place);
            if permit.work == LongWork::Step && !permit.interrupt.is_raised() {
                control.roster.is_impatient = false;
            }
            for kell in control.roster.take_stalled(Lack::Permit) {
                control.wake(&kell);
            }
        }
        control.queue.leave(&mut self.cursor, self.spent);
        // Two visits are those of any shift.
        let visits = self.visits.saturating_sub(2) + self.matcher.collisions;
        control.roster.end_shift(self.spent, visits);
    }

    /// Puts the kells that the shift has in hand in the run queue, for any worker.
    fn make_way(&mut self, control: &mut Locked) {
        while let Some(running) = self.next.take().or_else(|| self.others.pop_front()) {
            let (kell, body) = self.take_leave(running);
            let mut slot = kell.slot();
            match slot.life {
                Life::Ended => {
                    drop(slot);
                    control.bury(&kell, Slot::new(Life::Resting(body)));
                }
                _ => {
                    slot.life = Life::Resting(body);
                    control.wake_in(&kell, &mut slot);
                }
            }
        }
    }

    fn lock(&mut self) -> Locked<'t> {
        self.visits += 1;
        let mut control = self.tree.lock();
        control.books.accounts.levels_walked = 0;
        self.catch_up(&mut control);
        control
    }

    /// Exchanges tickets with the control, and takes on its version.
    fn catch_up(&mut self, control: &mut Locked) {
        self.matcher.see(control.ticket);
        control.ticket = self.matcher.ticket;
        let version = self.tree.exchange.version();
        if self.matcher.version != version {
            self.matcher.version = version;
            self.matcher.rules = None;
        }
    }

    /// Unlocks the control, and lets the running kell pay for what was done under it. If that has
    /// woken just one other, the shift takes it.
    fn unlock(&mut self, mut control: Locked<'t>, running: &mut Running) {
        self.catch_up(&mut control);
        running
            .body
            .machine
            .charge(control.work + prices::levels(control.books.accounts.levels_walked));
        match control.queue.just_woken() {
            0 => {}
            1 if self.next.is_none() && !self.has_queued && !self.is_ending => {
                self.next =
                    control.queue.take_just_woken().and_then(|kell| control.check_out(kell));
            }
            count => {
                // Kells begin in the order in which they were made.
                self.make_way(&mut control);
                control.queue.put_last(count);
                self.has_queued = true;
            }
        }
        control.dispatch();
    }
}
