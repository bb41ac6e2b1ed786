//! One program: a root kell with all its descendants.

use crate::board::{Board, KellKey};
use crate::deadlock::Blocked;
use crate::host::Host;
use crate::lifecycle::Newborn;
use crate::openings::Openings;
use crate::pool::Pool;
use crate::shift::Guard;
use crate::sync::{Condvar, Instant, Mutex};
use crate::timers::{Clock, Timers};
use ozk_kernel::machine::{Limit, Limits};
use ozk_kernel::{Library, Machine};
use ozk_store::{Name, Sort};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::collections::VecDeque;
use std::sync::{Arc, PoisonError};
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
    pub(crate) host: Arc<dyn Host>,
    pub(crate) library: &'static Library,
    schedule: Schedule,
    /// For programs. The seeded schedule has its own, so that drawing numbers does not change it.
    random: Mutex<Xoshiro256PlusPlus>,
}

impl Tree {
    /// `machine` is the root's, with its first threads started.
    pub fn start(machine: Box<Machine>, settings: Settings) -> Arc<Tree> {
        let Settings { host, library, schedule, limits, host_gates } = settings;
        let (clock, seed) = match schedule {
            Schedule::Parallel(_) => (Clock::Real(Instant::now()), rand::random()),
            Schedule::Seeded(seed) => (Clock::Virtual(Duration::ZERO), !seed),
        };
        let (mut board, mut openings) = (Board::new(Timers::new(clock)), Openings::default());
        for gate in host_gates {
            openings.record(board.ticket(), Some(Name::well_known(Sort::HostGate, &gate)), true);
        }
        board.root = board.add_kell(
            None,
            Newborn {
                name: Name::fresh(Sort::Kell),
                machine,
                limits,
                used: [0; 5],
                usage: Default::default(),
                openings,
            },
        );
        let random = Mutex::new(Xoshiro256PlusPlus::seed_from_u64(seed));
        let tree = Arc::new(Tree {
            board: Mutex::new(board),
            changed: Condvar::new(),
            host,
            library,
            schedule,
            random,
        });
        tree.dispatch(tree.lock());
        tree
    }

    /// Blocks until the run has ended. A seeded run makes progress only in here.
    pub fn wait(self: &Arc<Tree>) -> Outcome {
        if let Schedule::Seeded(seed) = self.schedule {
            crate::seeded::drive(self, seed);
        }
        // After a limit, the root may be deep in one long step, which there is no need to see out.
        let goes_on = |board: &mut Board| match board.outcome {
            Some(Outcome::Exceeded(_)) => false,
            Some(_) => board.kells[board.root].running,
            None => !board.is_quiet(),
        };
        let mut board =
            self.changed.wait_while(self.lock(), goes_on).unwrap_or_else(PoisonError::into_inner);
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

    pub(crate) fn random(&self) -> u64 {
        self.random.lock().unwrap_or_else(PoisonError::into_inner).next_u64()
    }

    /// Ends the run because a worker panicked, which is a fault in ozk or in its host.
    pub(crate) fn abort(self: &Arc<Tree>) {
        let mut board = self.lock();
        let root = board.root;
        (board.outcome, board.kells[root].running) = (Some(Outcome::Failed), false);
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
        let (discarded, wrote) =
            (std::mem::take(&mut board.discarded), std::mem::take(&mut board.wrote));
        match &self.schedule {
            Schedule::Parallel(pool) => {
                let ready: Vec<KellKey> = board.ready.drain(..).collect();
                let sooner = board.timers.next().filter(|&next| {
                    board.timers.announced.is_none_or(|announced| next < announced)
                });
                let later = board.timers.announced;
                board.timers.announced = sooner.or(board.timers.announced);
                let alarm = sooner.and_then(|next| {
                    if let Clock::Real(start) = board.timers.clock {
                        Some((start + next, later.map(|later| start + later)))
                    } else {
                        None
                    }
                });
                let is_over = board.outcome.is_some() || board.is_quiet();
                drop(board);
                pool.submit(self, ready);
                alarm.into_iter().for_each(|(at, later)| pool.set_alarm(at, later, self));
                if is_over {
                    self.changed.notify_all();
                }
            }
            Schedule::Seeded(_) => {
                let is_awaited = board.driver_waits;
                drop(board);
                if is_awaited {
                    self.changed.notify_all();
                }
            }
        }
        drop(discarded);
        if wrote {
            self.host.flush();
        }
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
