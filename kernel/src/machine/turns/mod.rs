//! Turns: the root kell of a component does one thing at a time, and does all of it or nothing.
//!
//! A *turn* belongs to a call of the host's, or to background work. Its *members* are the threads
//! that it has started or woken, and only they are in the run queue. Any other thread that can run
//! waits to begin a turn of its own.
//!
//! A turn begins with an empty nursery, and the store's trail records what it writes. Threads are
//! not in the heap, so they are kept in another way. One that is older than the turn is *shelved*
//! before it runs, and a copy runs in its place. The copies and the new threads are *tentative*. A
//! commit removes the shelved threads, and an undoing removes the tentative ones.
//!
//! An *exchange* with another kell cannot be taken back, so it commits in the middle of a turn. It
//! thus costs a copy of the thread's stack. An image holds the trail and the shelved threads, so a
//! turn can be undone after a restore.
//!
//! The scheduler withdraws the offers of a failed turn, and kills the kells that it has made. A
//! caller keeps its own deadline, and then asks the machine, which alone knows whether the call has
//! changed anything.

mod admission;
mod audit;
mod commit;
mod failure;
mod order;
mod stored;

pub use admission::Admission;
pub use failure::{Cause, Hold, Lateness, TurnFailure, Undone};
pub(crate) use order::Waker;
pub use stored::{CallImage, ThreadInTurn, TurnsImage};

use super::{CallId, Machine, State, ThreadId};
use ozk_store::{HashMap, Id, Name};
use smallvec::SmallVec;
use std::collections::VecDeque;
use std::time::Duration;

/// The fuel of a turn that has no limit.
pub(super) const UNLIMITED: i64 = 1 << 62;

#[derive(Debug, Clone, Copy)]
pub struct TurnRules {
    /// The fuel, and the bytes of output, for each call and for each turn of background work.
    pub fuel: u64,
    pub output: u64,
    /// A call that waits for the host lets others in.
    pub overlaps: bool,
    /// Background work that has kept others waiting this long is preempted for them from then on.
    pub patience: Duration,
    /// The time that a call has. Its caller keeps the deadline.
    pub timeout: Duration,
    /// `Application.exit`, and an exception in the main thread, only fail their turn.
    pub keeps_alive: bool,
    /// For tests: each undoing is checked against a full copy of the state.
    pub audits: bool,
    /// The clock, which is read only while someone waits for a turn.
    pub clock: fn() -> Duration,
}

impl TurnRules {
    /// The rules for an image that is only looked at, or is changed and saved again.
    const LENIENT: TurnRules = TurnRules {
        fuel: u64::MAX,
        output: u64::MAX,
        overlaps: false,
        patience: Duration::MAX,
        timeout: Duration::MAX,
        keeps_alive: false,
        audits: false,
        clock: || Duration::ZERO,
    };

    fn allowance(&self) -> Allowance {
        Allowance { fuel: self.fuel.min(UNLIMITED as u64) as i64, output: self.output }
    }
}

/// What a commit and an undoing would do with a thread.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Standing {
    /// Either leaves it as it is.
    #[default]
    Settled,
    /// The running turn has started it.
    New,
    /// It runs in the place of a shelved one.
    Copy,
    /// It is what a copy was before it ran. It could run, and does not.
    Shelved(Role),
    /// Its turn has failed, and it waits for an upgrade. It too could run.
    Held,
}

/// What a shelved thread has handed to its copy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Plain,
    Main,
    Call,
}

/// The fuel, and the bytes of output, that a call or a turn has left.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Allowance {
    fuel: i64,
    output: u64,
}

#[derive(Clone)]
pub(crate) struct Turns {
    rules: TurnRules,
    /// The turns that have begun. The last is running. Each before it waits for the host, which has
    /// *led a call back* into this component.
    open: SmallVec<[Turn; 1]>,
    /// Threads that wait to begin a turn.
    queue: VecDeque<usize>,
    /// The threads of calls that an open turn has led back, which need not wait for it to end.
    led_back: VecDeque<usize>,
    admission: Admission,
    /// The threads of new calls that an upgrade keeps waiting.
    turned_away: VecDeque<usize>,
    calls: HashMap<CallId, CallState>,
    /// The threads that have been made or copied since the last commit. Some may have ended.
    tentative: Vec<usize>,
    shelved: Vec<usize>,
    /// The children that have been made since the last commit, which an undoing kills.
    made_kells: HashMap<Id, Name>,
    held: Vec<usize>,
    /// Calls whose callers will not wait any longer.
    late: VecDeque<(CallId, Lateness)>,
    /// Threads that a committed turn has terminated in the middle of a request.
    withdrawals: Vec<usize>,
    latest_number: u32,
    /// The nursery may hold variables or state.
    must_collect: bool,
    /// The last look at a commit has found more live memory than the limit.
    is_overfull: bool,
    /// For tests: the state at the start of the recording.
    audit: Option<audit::StateCopy>,
}

#[derive(Clone)]
struct Turn {
    /// Its members have this number too. It is never 0.
    number: u32,
    call: Option<CallId>,
    /// What it has left. While it runs, the meter has its fuel.
    allowance: Allowance,
    /// Members that may be waiting for the host.
    asking: Vec<usize>,
    /// Members that can run, while a call that it has led back does.
    waiting_members: Vec<usize>,
    /// For a long computation: when its fuel is down to this, others get a turn.
    yields_at: Option<i64>,
    /// When, by the rules' clock, another first had to wait for it.
    has_kept_waiting_since: Option<Duration>,
}

#[derive(Clone)]
struct CallState {
    thread: usize,
    /// What its earlier turns have left.
    allowance: Allowance,
    /// The bytes of its request, until its first turn begins.
    unbegun_bytes: Option<usize>,
    /// It has committed a change, or an exchange.
    has_changed: bool,
    /// No caller will say when it is late.
    is_unwatched: bool,
    /// The call whose wait for the host has led to it.
    led_back_by: Option<CallId>,
    queued_since: Option<Duration>,
    /// How long it has waited for other turns, that its caller has not been told of.
    queued_time: Duration,
}

impl CallState {
    fn new(thread: usize, rules: &TurnRules) -> CallState {
        CallState {
            thread,
            allowance: rules.allowance(),
            unbegun_bytes: None,
            has_changed: false,
            is_unwatched: false,
            led_back_by: None,
            queued_since: None,
            queued_time: Duration::ZERO,
        }
    }
}

impl Turns {
    fn new(rules: TurnRules) -> Turns {
        Turns {
            rules,
            open: SmallVec::new(),
            queue: VecDeque::new(),
            led_back: VecDeque::new(),
            admission: Admission::All,
            turned_away: VecDeque::new(),
            calls: HashMap::default(),
            tentative: Vec::new(),
            shelved: Vec::new(),
            made_kells: HashMap::default(),
            held: Vec::new(),
            late: VecDeque::new(),
            withdrawals: Vec::new(),
            latest_number: 0,
            must_collect: true,
            is_overfull: false,
            audit: None,
        }
    }

    /// The bytes that grow with what a guest does, and that are not counted for its threads.
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        const BYTES_PER_KELL: usize = 2 * size_of::<(Id, Name)>();
        size_of::<Turns>() + BYTES_PER_KELL * self.made_kells.len()
    }

    /// Threads that could run and do not, in the order in which an image lists them.
    pub(super) fn standing_by(&self) -> impl Iterator<Item = usize> {
        let members = self.open.iter().flat_map(|turn| &turn.waiting_members);
        let queued = self.led_back.iter().chain(&self.queue).chain(&self.turned_away);
        members.chain(queued).chain(&self.shelved).chain(&self.held).copied()
    }

    pub(super) fn shelved(&self) -> &[usize] {
        &self.shelved
    }

    fn running_call(&self) -> Option<CallId> {
        self.open.last()?.call
    }
}

impl Machine {
    fn turns(&mut self) -> &mut Turns {
        self.turns.as_mut().expect("the kell takes turns")
    }

    pub fn takes_turns(&self) -> bool {
        self.turns.is_some()
    }

    /// From now on the kell takes turns by these rules. Calls that are under way get a new
    /// allowance.
    pub fn take_turns(&mut self, rules: TurnRules) {
        if self.turns.is_none() {
            self.begin_taking_turns();
        }
        let turns = self.turns();
        turns.rules = rules;
        for turn in &mut turns.open {
            turn.allowance = rules.allowance();
        }
        for state in turns.calls.values_mut() {
            state.allowance = rules.allowance();
        }
        self.meter.turn_fuel = rules.allowance().fuel;
    }

    fn begin_taking_turns(&mut self) {
        self.drain_woken();
        // They are roots, which the trail does not record, so no turn must be the one that makes
        // them.
        self.definitions();
        self.make_locals();
        let mut turns = Turns::new(TurnRules::LENIENT);
        for (index, thread) in &mut self.threads {
            // Nothing is known of what such a call has done so far.
            let state = CallState {
                has_changed: true,
                is_unwatched: true,
                ..CallState::new(index, &turns.rules)
            };
            thread.call = thread.call.filter(|call| !turns.calls.contains_key(call));
            turns.calls.extend(thread.call.map(|call| (call, state)));
        }
        self.turns = Some(Box::new(turns));
        self.sort_runnable();
    }

    /// From now on its threads run as a script's do. What the running turn has done stays.
    pub fn stop_taking_turns(&mut self) {
        if self.turns.is_none() {
            return;
        }
        self.commit();
        self.release_held_threads();
        self.deliver_deferred_endings();
        let turns = self.turns.take().expect("it has just been seen");
        self.runnable.extend(turns.standing_by());
        self.meter.turn_fuel = UNLIMITED;
    }

    /// Takes the turns away for an upgrade, which runs its own threads. What the running turn has
    /// done stays.
    pub(super) fn set_turns_aside(&mut self) -> Option<Box<Turns>> {
        self.turns.as_ref()?;
        self.commit();
        if let Some(turn) = self.turns.as_mut()?.open.last_mut() {
            turn.allowance.fuel = self.meter.turn_fuel;
        }
        self.meter.turn_fuel = UNLIMITED;
        self.turns.take()
    }

    /// Puts the turns back after an upgrade. Each held thread gets another try.
    pub(super) fn take_turns_again(&mut self, turns: Box<Turns>) {
        self.meter.turn_fuel = turns.open.last().map_or(UNLIMITED, |turn| turn.allowance.fuel);
        self.turns = Some(turns);
        self.turns().must_collect = true;
        self.sort_runnable();
        self.release_held_threads();
    }

    /// The call whose turn is running, and whether that keeps others out while it waits for the
    /// host.
    pub fn running_call(&self) -> Option<(CallId, bool)> {
        let turns = self.turns.as_ref()?;
        Some((turns.running_call()?, !turns.rules.overlaps))
    }

    /// Whether a turn has begun and not ended.
    pub fn is_in_a_turn(&self) -> bool {
        self.turns.as_ref().is_some_and(|turns| !turns.open.is_empty())
    }

    /// Counts work that the host has done for the thread against its turn, if that is still
    /// running.
    pub fn charge_turn(&mut self, ThreadId(index): ThreadId, fuel: u64) {
        if self.is_member(index) {
            self.meter.turn_fuel -= fuel.min(1 << 48) as i64;
        }
    }

    fn is_member(&self, index: usize) -> bool {
        let running = self.turns.as_ref().and_then(|turns| turns.open.last());
        running
            .zip(self.threads.get(index))
            .is_some_and(|(turn, thread)| thread.turn == turn.number)
    }

    fn has_made_a_request(&self, index: usize) -> bool {
        matches!(self.threads[index].state, State::Offering { .. } | State::Asking)
    }
}
