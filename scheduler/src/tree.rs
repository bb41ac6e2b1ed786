//! One program: a root kell with all its descendants.

use crate::board::{Board, KellKey};
use crate::deadlock::Blocked;
use crate::host::Host;
use crate::lifecycle::Newborn;
use crate::openings::Openings;
use crate::pool::Pool;
use crate::shift::{Guard, Shift};
use crate::sync::{Condvar, Instant, Mutex};
use crate::timers::{Clock, Timers};
use ozk_kernel::machine::{Ending, Limit, Limits};
use ozk_kernel::{Library, Machine};
use ozk_store::{Name, Sort};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::collections::VecDeque;
use std::sync::{Arc, PoisonError};
use std::task::Waker;
use std::time::Duration;

pub enum Schedule {
    Parallel(Pool),
    /// On the thread that waits, with a virtual clock, in an order that follows from the seed.
    Seeded(u64),
}

pub struct Settings {
    pub host: Arc<dyn Host>,
    pub library: &'static Library,
    pub schedule: Schedule,
    /// Of the root kell, and so of the whole run.
    pub limits: Limits,
    /// The host's gates that are open on the root's boundary.
    pub host_gates: Vec<String>,
}

/// How a tree takes its limits and its end.
#[derive(Debug, Clone, Copy, Default)]
pub struct Manner {
    /// Crossing the root's limit pauses the tree, and does not end it.
    pub pauses_for_fuel: bool,
    pub pauses_for_time: bool,
    /// Its host holds it and calls it, so it does not end when it has nothing to do.
    pub is_component: bool,
    /// No time passes for it: it is only being looked at, or changed and saved again.
    pub is_timeless: bool,
}

impl Manner {
    pub(crate) fn pauses_at(self, limit: Limit) -> bool {
        (limit == Limit::Fuel && self.pauses_for_fuel)
            || (limit == Limit::Time && self.pauses_for_time)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Requested,
    Limit(Limit),
    /// The next step needs more fuel than the tree was started with.
    StepTooDear,
}

#[derive(Debug, Clone)]
pub enum Outcome {
    /// The main thread finished, and nothing more can happen.
    Finished,
    /// An unnamed thread of the root ended with an exception, which the host has been told of.
    Failed,
    Exited(i32),
    Exceeded(Limit),
    /// The host could not take the output.
    OutputFailed,
    /// The main thread can never go on. These threads wait, and so many more.
    Deadlock(Vec<Blocked>, usize),
    Killed,
    /// It is whole, and can be saved or go on.
    Paused(Pause),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    pub fuel: u64,
    /// In bytes.
    pub memory: u64,
    pub peak_memory: u64,
    /// Made so far, the root included.
    pub kells: u64,
    pub rendez_vous: u64,
    pub collections: u64,
}

pub struct Tree {
    board: Mutex<Board>,
    /// For whoever waits for the outcome, and for packers.
    pub(crate) changed: Condvar,
    /// Held by whoever works on a paused tree, or lets it go on.
    pub(crate) exclusive: Mutex<()>,
    pub(crate) host: Arc<dyn Host>,
    pub(crate) library: &'static Library,
    schedule: Schedule,
    /// For programs. The seeded schedule has its own, so that drawing numbers does not change it.
    random: Mutex<Xoshiro256PlusPlus>,
}

impl Tree {
    /// `machine` is the root's, with its first threads started.
    pub fn start(machine: Box<Machine>, settings: Settings) -> Arc<Tree> {
        let tree = Tree::new(machine, settings, Manner::default());
        tree.dispatch(tree.lock());
        tree
    }

    /// As [`Tree::start`], but nothing runs until the host waits for something.
    pub fn new(machine: Box<Machine>, settings: Settings, manner: Manner) -> Arc<Tree> {
        Tree::with_root(Name::fresh(Sort::Kell), machine, Duration::ZERO, settings, manner)
    }

    pub(crate) fn with_root(
        name: Name,
        machine: Box<Machine>,
        elapsed: Duration,
        settings: Settings,
        manner: Manner,
    ) -> Arc<Tree> {
        let Settings { host, library, schedule, limits, host_gates } = settings;
        let (clock, seed) = match schedule {
            Schedule::Parallel(_) if manner.is_timeless => {
                (Clock::Virtual(elapsed), rand::random())
            }
            Schedule::Parallel(_) => (Clock::Real(Instant::now(), elapsed), rand::random()),
            // Or each resumption of a seeded run would draw the same numbers again.
            Schedule::Seeded(seed) => (Clock::Virtual(elapsed), !seed ^ elapsed.as_nanos() as u64),
        };
        let (mut board, mut openings) =
            (Board::new(Timers::new(clock), manner), Openings::default());
        for gate in host_gates {
            openings.record(board.ticket(), Some(Name::well_known(Sort::HostGate, &gate)), true);
        }
        let root =
            Newborn { name, machine, limits, used: [0; 5], usage: Default::default(), openings };
        board.root = board.add_kell(None, root);
        Arc::new(Tree {
            board: Mutex::new(board),
            changed: Condvar::new(),
            exclusive: Mutex::new(()),
            host,
            library,
            schedule,
            random: Mutex::new(Xoshiro256PlusPlus::seed_from_u64(seed)),
        })
    }

    /// Blocks until the run has ended or paused. A seeded run makes progress only in here.
    pub fn wait(self: &Arc<Tree>) -> Outcome {
        self.dispatch(self.lock());
        if let Schedule::Seeded(seed) = self.schedule {
            let elapsed = self.lock().timers.now();
            crate::seeded::drive(self, seed ^ elapsed.as_nanos() as u64);
        }
        // After a limit, the root may be deep in one long step, which there is no need to see out.
        let goes_on = |board: &mut Board| match board.outcome {
            Some(Outcome::Exceeded(_) | Outcome::Paused(_)) => false,
            Some(_) => board.kells[board.root].running,
            None => !board.is_quiet(),
        };
        let mut board = self.lock();
        // Every worker may be in a long step when the time is up.
        let patience = board.time_left();
        board = self.wait_while(board, patience, goes_on);
        if goes_on(&mut board) {
            let root = board.root;
            board.end_kell(root, Ending::Exceeded(Limit::Time));
        }
        if let Some(Outcome::Paused(_)) = board.outcome {
            board = self.wait_while(board, None, |board| board.is_running());
        }
        if let Some(paused @ Outcome::Paused(_)) = board.outcome.clone() {
            self.host.flush();
            return paused;
        }
        let root = board.root;
        for key in board.subtree(root) {
            if let Some(machine) = board.kells[key].machine.take() {
                self.print_unprinted(&mut board, key, &machine);
                board.kells[key].machine = Some(machine);
            }
        }
        self.host.flush();
        let outcome =
            board.outcome.clone().unwrap_or_else(|| match board.kells[root].machine.as_ref() {
                _ if board.root_failed => Outcome::Failed,
                Some(machine) if machine.main_is_unfinished() => {
                    let (blocked, more) = board.blocked_threads();
                    Outcome::Deadlock(blocked, more)
                }
                _ => Outcome::Finished,
            });
        board.outcome.insert(outcome).clone()
    }

    pub fn statistics(&self) -> Statistics {
        self.lock().statistics
    }

    #[inline]
    pub(crate) fn lock(&self) -> Guard<'_> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For no longer than `patience`, if there is a bound to it.
    pub(crate) fn wait_while<'t>(
        &'t self,
        mut board: Guard<'t>,
        patience: Option<Duration>,
        goes_on: impl FnMut(&mut Board) -> bool,
    ) -> Guard<'t> {
        board.watchers += 1;
        board = match patience {
            Some(patience) => {
                self.changed
                    .wait_timeout_while(board, patience, goes_on)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0
            }
            None => self.changed.wait_while(board, goes_on).unwrap_or_else(PoisonError::into_inner),
        };
        board.watchers -= 1;
        board
    }

    /// Runs the kells that are ready on this thread, for one quantum. The rest is still ready.
    pub(crate) fn work_here<'t>(self: &'t Arc<Tree>, mut board: Guard<'t>) -> Guard<'t> {
        let mut mine = std::mem::take(&mut board.ready);
        let mut board = Shift::new(self, &mut mine)
            .guarded(|shift| shift.run_from(board))
            .unwrap_or_else(|| self.lock());
        mine.append(&mut board.ready);
        board.ready = mine;
        board
    }

    pub(crate) fn shares_its_workers(&self) -> bool {
        matches!(&self.schedule, Schedule::Parallel(pool) if pool.has_several_trees())
    }

    pub(crate) fn take_aside(self: &Arc<Tree>, key: KellKey) {
        if let Schedule::Parallel(pool) = &self.schedule {
            pool.take_aside(self, key);
        }
    }

    pub(crate) fn random(&self) -> u64 {
        self.random.lock().unwrap_or_else(PoisonError::into_inner).next_u64()
    }

    /// Ends the run because a worker panicked, which is a fault in ozk or in its host.
    pub(crate) fn abort(self: &Arc<Tree>) {
        let mut board = self.lock();
        board.conclude(Outcome::Failed);
        board.kells.values_mut().for_each(|kell| kell.running = false);
        (board.machines_out, board.trial) = (0, None);
        self.dispatch(board);
    }

    /// As [`Tree::dispatch`], before long work: the worker gives up its own queued kells too.
    pub(crate) fn dispatch_all(self: &Arc<Tree>, mut board: Guard, mine: &mut VecDeque<KellKey>) {
        mine.append(&mut board.ready);
        std::mem::swap(mine, &mut board.ready);
        self.dispatch(board);
    }

    /// Unlocks the board, and sees to whatever the changes to it call for.
    pub(crate) fn dispatch(self: &Arc<Tree>, mut board: Guard) {
        if board.outcome.is_some() {
            board.clear_if_ended();
        }
        let (discarded, wrote) =
            (std::mem::take(&mut board.discarded), std::mem::take(&mut board.wrote));
        let wakers = board.calls.take_wakers();
        let is_news = board.watchers > 0
            && match self.schedule {
                Schedule::Parallel(_) => {
                    board.outcome.is_some() || board.is_quiet() || board.calls.is_watched
                }
                Schedule::Seeded(_) => true,
            };
        if let Schedule::Parallel(pool) = &self.schedule {
            let ready: Vec<KellKey> = board.ready.drain(..).collect();
            let sooner = board
                .timers
                .next()
                .filter(|&next| board.timers.announced.is_none_or(|announced| next < announced));
            let later = board.timers.announced.and_then(|later| board.timers.instant(later));
            board.timers.announced = sooner.or(board.timers.announced);
            let alarm = sooner.and_then(|next| board.timers.instant(next));
            drop(board);
            pool.submit(self, ready);
            alarm.into_iter().for_each(|at| pool.set_alarm(at, later, self));
        } else {
            drop(board);
        }
        if is_news {
            self.changed.notify_all();
        }
        drop(discarded);
        if wrote {
            self.host.flush();
        }
        wakers.into_iter().for_each(Waker::wake);
    }

    /// The pool's alarm for this tree has gone off.
    pub(crate) fn ring(self: &Arc<Tree>, mine: &mut VecDeque<KellKey>) {
        let mut board = self.lock();
        board.timers.announced = None;
        board.fire_timers();
        mine.append(&mut board.ready);
        self.dispatch(board);
    }
}
