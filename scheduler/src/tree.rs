//! One program: a root kell with all its descendants.

use crate::activity::Activity;
use crate::control::{Control, Locked};
use crate::gates::GateTable;
use crate::hosting::{Calls, Health, Host};
use crate::kell::{Body, Kell, KellState, Slot, Waiting};
use crate::lifecycle::NewKell;
use crate::phase::{Halt, Phase};
use crate::pool::{Pool, Served};
use crate::print_order::PrintOrder;
use crate::quantum::Quantum;
use crate::refill::Refill;
use crate::registry::{Clock, Registry};
use crate::run_queue::RunQueue;
use crate::sync::{AtomicBool, AtomicUsize, Condvar, Instant, Mutex, Ordering, locked};
use ozk_kernel::machine::{Limit, Limits, TurnRules};
use ozk_kernel::tier::NativeBudget;
use ozk_kernel::{Library, Machine};
use ozk_store::{Name, Sort};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::sync::Arc;
use std::time::Duration;

pub enum Schedule {
    Parallel(Pool),
    /// On the thread that waits, with a virtual clock, in an order that follows from the seed.
    Seeded(u64),
}

/// What a tree runs on, and within.
pub struct Setup {
    pub host: Arc<dyn Host>,
    pub library: &'static Library,
    pub schedule: Schedule,
    /// The limits of the root kell, and so of the whole run.
    pub limits: Limits,
    /// The host's gates that are open on the root's boundary.
    pub host_gates: Vec<String>,
    /// What compiles hot code for the tree. It is absent if the tree is only interpreted.
    pub native_budget: Option<Arc<NativeBudget>>,
}

/// How a tree takes its limits and its end.
#[derive(Debug, Clone, Copy, Default)]
pub struct RunMode {
    /// Crossing the root's limit pauses the tree, and does not end it.
    pub pauses_for_fuel: bool,
    pub pauses_for_time: bool,
    /// Its host holds it and calls it, so it does not end when it has nothing to do.
    pub is_component: bool,
    /// No time passes for it: it is only being looked at, or changed and saved again.
    pub is_timeless: bool,
    /// An exception in the main thread does not end the run, as at a prompt.
    pub outlives_main: bool,
    /// A save or an upgrade stops a step that has lasted this long, and does not wait for it.
    pub patience: Option<Duration>,
    /// This is present if the root kell does one thing at a time.
    pub turns: Option<TurnRules>,
    /// This is absent if the root's limits on fuel and output are for its whole life.
    pub refill: Option<Refill>,
}

impl RunMode {
    /// Sets whether the root takes turns. An image that is only inspected or upgraded stays as it
    /// is.
    pub(crate) fn apply_to_root(&self, machine: &mut Machine) {
        match self.turns {
            Some(rules) => machine.take_turns(rules),
            None if self.is_timeless => {}
            None => machine.stop_taking_turns(),
        }
    }

    pub(crate) fn pauses_at(&self, limit: Limit) -> bool {
        (limit == Limit::Fuel && self.pauses_for_fuel)
            || (limit == Limit::Time && self.pauses_for_time)
    }
}

/// What a tree has done since it was started or restored.
#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    pub fuel: u64,
    /// The bytes printed.
    pub output: u64,
    pub peak_memory: u64,
    /// The bytes that the tree took when it was restored.
    pub loaded_memory: u64,
    /// How many kells have been made, the root included.
    pub kells: u64,
    pub rendez_vous: u64,
    pub collections: u64,
    /// How often a kell has been run.
    pub runs: u64,
}

/// One program. Its host starts it, calls it, pauses it and saves it through this.
pub struct Tree {
    pub(crate) root: Arc<Kell>,
    pub(crate) mode: RunMode,
    pub(crate) host: Arc<dyn Host>,
    pub(crate) library: &'static Library,
    pub(crate) schedule: Schedule,
    pub native_budget: Option<Arc<NativeBudget>>,
    pub(crate) gate_table: GateTable,
    pub(crate) print_order: PrintOrder,
    /// A copy of what the control's phase says, which workers read without the lock.
    pub(crate) is_halted: AtomicBool,
    /// How many calls the host has yet to answer.
    pub(crate) host_calls: AtomicUsize,
    control: Mutex<Control>,
    /// Wakes the threads that wait for the control to change.
    pub(crate) changed: Condvar,
    /// Whoever works on a paused tree, or lets it go on, holds this. It is taken before the
    /// control.
    pub(crate) exclusive: Mutex<()>,
    pub(crate) served: Served,
    /// The program's random numbers. The seeded schedule has its own, so that a program does not
    /// change it by drawing.
    random: Mutex<Xoshiro256PlusPlus>,
}

impl Tree {
    /// Starts a tree. `machine` is the root's, and has its first threads.
    pub fn start(machine: Box<Machine>, setup: Setup) -> Arc<Tree> {
        let tree = Tree::new(machine, setup, RunMode::default());
        tree.lock().dispatch();
        tree
    }

    /// As [`Tree::start`], but nothing runs until the host waits for something.
    pub fn new(mut machine: Box<Machine>, setup: Setup, mode: RunMode) -> Arc<Tree> {
        mode.apply_to_root(&mut machine);
        let tree = Tree::without_a_body(Name::fresh(Sort::Kell), Duration::ZERO, setup, mode);
        tree.lock().put_back(&tree.root, Body::new(*machine));
        tree
    }

    pub(crate) fn without_a_body(
        name: Name,
        elapsed: Duration,
        setup: Setup,
        mode: RunMode,
    ) -> Arc<Tree> {
        let Setup { host, library, schedule, limits, host_gates, native_budget } = setup;
        let (clock, seed) = match schedule {
            Schedule::Parallel(_) if mode.is_timeless => (Clock::Virtual(elapsed), rand::random()),
            Schedule::Parallel(_) => (Clock::Real(Instant::now(), elapsed), rand::random()),
            // The time is mixed in, or each resumption of a seeded run would draw the same numbers.
            Schedule::Seeded(seed) => (Clock::Virtual(elapsed), !seed ^ elapsed.as_nanos() as u64),
        };
        let mut registry = Registry::new(clock);
        for gate in host_gates {
            registry.rules.set_for_the_root(&gate, true);
        }
        let root = registry.add_kell(None, NewKell::new(name, limits));
        let mut queue = RunQueue::new(matches!(schedule, Schedule::Seeded(_)));
        queue.add_kell(&root);
        let control = Control {
            phase: Phase::Running,
            registry,
            queue,
            activity: Activity::default(),
            calls: Calls::default(),
            health: Health::default(),
            trial: None,
            statistics: Statistics { kells: 1, ..Statistics::default() },
            ticket: 0,
            alarm: None,
            watchers: 0,
            _program_code: None,
        };
        Arc::new(Tree {
            root,
            mode,
            host,
            library,
            schedule,
            native_budget,
            gate_table: GateTable::new(),
            print_order: PrintOrder::new(),
            is_halted: AtomicBool::new(false),
            host_calls: AtomicUsize::new(0),
            control: Mutex::new(control),
            changed: Condvar::new(),
            exclusive: Mutex::new(()),
            served: Served::new(),
            random: Mutex::new(Xoshiro256PlusPlus::seed_from_u64(seed)),
        })
    }

    /// Blocks until the run has ended or paused. A seeded run makes progress only in here.
    pub fn wait(self: &Arc<Tree>) -> Halt {
        if let Schedule::Seeded(seed) = self.schedule {
            let elapsed = self.lock().registry.timers.clock.now();
            crate::seeded::drive(self, seed ^ elapsed.as_nanos() as u64);
        }
        // After a limit, the root may be deep in one long step, which there is no need to see out.
        let mut control = self.lock().wait_while(None, |control| match control.phase.halt() {
            Some(Halt::Exceeded(_)) => false,
            Some(Halt::Paused(_)) => control.activity.quanta > 0,
            Some(_) => matches!(self.root.slot().state, KellState::Running),
            None => !control.is_quiet(self),
        });
        if let Some(paused @ Halt::Paused(_)) = control.phase.halt().cloned() {
            drop(control);
            self.host.flush();
            return paused;
        }
        control = control.print_all_unprinted();
        if control.phase.end().is_none() {
            let halt = control.natural_end();
            control.halt_with(halt);
        }
        let halt = control.phase.halt().cloned().expect("it has just been concluded");
        control.dispatch();
        self.host.flush();
        halt
    }

    pub fn statistics(self: &Arc<Tree>) -> Statistics {
        self.lock().statistics
    }

    /// How many calls the host has yet to answer.
    #[inline]
    pub fn host_calls(&self) -> usize {
        self.host_calls.load(Ordering::SeqCst)
    }

    #[inline]
    pub(crate) fn lock(self: &Arc<Tree>) -> Locked<'_> {
        Locked::new(self, locked(&self.control))
    }

    #[inline]
    pub(crate) fn is_halted(&self) -> bool {
        self.is_halted.load(Ordering::Acquire)
    }

    /// Notes that an offer or a host call has ended otherwise than by a rendez-vous.
    pub(crate) fn note_decided(&self, waiting: &Waiting) {
        self.gate_table.count_stale(waiting.sides.len());
        if waiting.is_host_call {
            self.host_calls.fetch_sub(1, Ordering::SeqCst);
        }
    }

    pub(crate) fn random(&self) -> u64 {
        locked(&self.random).next_u64()
    }

    /// Runs one quantum on a worker. Returns whether the tree wants another.
    pub(crate) fn work(self: &Arc<Tree>) -> bool {
        let mut control = self.lock();
        control.activity.awaits_a_worker = false;
        Quantum::run_as_worker(control).dispatch_but_for_workers()
    }

    /// The pool's alarm for this tree has gone off. Returns whether the tree wants a worker.
    pub(crate) fn on_alarm(self: &Arc<Tree>) -> bool {
        let mut control = self.lock();
        control.alarm = None;
        control.activity.end_watch();
        control.fire_timers();
        control.dispatch_but_for_workers()
    }
}

impl Locked<'_> {
    /// How a run ends when nothing more can happen.
    fn natural_end(&mut self) -> Halt {
        let main_is_unfinished = self
            .tree
            .root
            .slot()
            .state
            .body()
            .is_some_and(|body| body.machine.main_is_unfinished());
        if self.registry.root_has_failed {
            Halt::Failed
        } else if main_is_unfinished {
            let (blocked, more) = self.blocked_threads();
            Halt::Deadlock(blocked, more)
        } else {
            Halt::Finished
        }
    }
}

impl Drop for Tree {
    /// A kell's body refers to gates, and their queues refer back to the kell.
    fn drop(&mut self) {
        let control = locked(&self.control);
        if !self.root.has_ended() {
            for kell in control.registry.lineage.subtree(&self.root).0 {
                kell.replace_slot(Slot::new(KellState::Ended));
            }
        }
        if let (Schedule::Parallel(pool), Some(_)) = (&self.schedule, control.alarm) {
            pool.cancel_alarm(self);
        }
    }
}
