//! The state that the kells of one tree share, and checking machines out of it and back in.

use crate::calls::Calls;
use crate::gates::Waiting;
use crate::kell::{Event, Kell};
use crate::queues::Gates;
use crate::timers::Timers;
use crate::tree::{Manner, Outcome, Pause, Statistics};
use crate::trial::Backup;
use ozk_kernel::Machine;
use slotmap::{SlotMap, new_key_type};
use std::collections::VecDeque;

new_key_type! {
    pub struct KellKey;
    pub struct OfferKey;
}

pub struct Board {
    /// Live kells only, so a stale key finds nothing, even after a replacement.
    pub kells: SlotMap<KellKey, Kell>,
    pub root: KellKey,
    pub offers: SlotMap<OfferKey, Waiting>,
    pub gates: Gates,
    /// The ticket of the latest `Open` or `Close`.
    pub last_rule: u64,
    pub timers: Timers,
    /// Numbers events, from 1, so that any two can be ordered.
    pub tickets: u64,
    /// Kells that have just become runnable. Whoever unlocks the board finds them a worker.
    pub ready: VecDeque<KellKey>,
    /// Machines of ended kells, to be freed outside the lock.
    #[expect(clippy::vec_box, reason = "they are boxed already")]
    pub discarded: Vec<Box<Machine>>,
    /// Kells that are queued or running, and calls that the host has yet to answer.
    pub active: usize,
    pub host_calls: usize,
    /// Running kells that wait for other machines to come back, to pack or to collect them.
    pub holders: Vec<KellKey>,
    /// Kells that were ended while they ran, each with its nearest living ancestor.
    pub heirs: Vec<(KellKey, KellKey)>,
    /// Steps of walks over the board, which the kell being served pays for.
    pub work: u64,
    /// Threads that wait for the board to change, other than holders.
    pub watchers: usize,
    /// Machines that are running, also those whose kells have ended meanwhile.
    pub machines_out: usize,
    /// Counts the times that a kell has been run.
    pub turns: u64,
    pub manner: Manner,
    pub calls: Calls,
    pub trial: Option<Box<Backup>>,
    pub wrote: bool,
    pub root_failed: bool,
    /// At a prompt, an exception in the main thread does not end the run.
    pub outlives_main: bool,
    pub outcome: Option<Outcome>,
    pub statistics: Statistics,
    /// The bytes that the tree took when it was loaded.
    pub loaded_bytes: usize,
}

impl Board {
    pub fn new(timers: Timers, manner: Manner) -> Board {
        Board {
            kells: SlotMap::with_key(),
            root: KellKey::default(),
            offers: SlotMap::with_key(),
            gates: Gates::default(),
            last_rule: 0,
            timers,
            tickets: 0,
            ready: VecDeque::new(),
            discarded: Vec::new(),
            active: 0,
            host_calls: 0,
            holders: Vec::new(),
            heirs: Vec::new(),
            work: 0,
            watchers: 0,
            machines_out: 0,
            turns: 0,
            manner,
            calls: Calls::default(),
            trial: None,
            wrote: false,
            root_failed: false,
            outlives_main: false,
            outcome: None,
            statistics: Statistics::default(),
            loaded_bytes: 0,
        }
    }

    #[inline]
    pub fn ticket(&mut self) -> u64 {
        self.tickets += 1;
        self.tickets
    }

    /// The kell and its live descendants, parents first, and siblings in the order of their names.
    pub fn subtree(&mut self, top: KellKey) -> Vec<KellKey> {
        let (mut keys, mut next) = (vec![top], 0);
        while let Some(&key) = keys.get(next) {
            let first_child = keys.len();
            keys.extend(self.kells[key].live_children());
            keys[first_child..].sort_by_key(|&child| self.kells[child].name.rank);
            next += 1;
        }
        // Mostly for the sorting.
        self.work += keys.len() as u64 * u64::from(4 + 2 * keys.len().ilog2());
        keys
    }

    #[inline(always)]
    pub fn schedule(&mut self, key: KellKey) {
        let kell = &mut self.kells[key];
        if !kell.queued && !kell.running && kell.holds == 0 {
            kell.queued = true;
            self.active += 1;
            self.ready.push_back(key);
        }
    }

    #[inline]
    pub fn post(&mut self, key: KellKey, event: Event) {
        self.kells[key].inbox.push(event);
        self.schedule(key);
    }

    /// Takes the machine of a queued kell, unless the kell may not run after all. A key may be
    /// in the workers' queues more often than its kell is queued.
    #[inline]
    pub fn check_out(&mut self, key: KellKey) -> Option<Box<Machine>> {
        let kell = self.kells.get_mut(key).filter(|kell| kell.queued)?;
        kell.queued = false;
        if kell.holds > 0 || self.outcome.is_some() {
            self.active -= 1;
            return None;
        }
        self.turns += 1;
        (kell.running, kell.may_have_garbage, kell.turn) = (true, true, self.turns);
        kell.machine.take()
    }

    /// Puts back the machine of a running kell, and queues it again if it can go on.
    #[inline(always)]
    pub fn check_in(&mut self, key: KellKey, machine: Box<Machine>) {
        let kell = &mut self.kells[key];
        let can_run = machine.can_run() || !kell.inbox.is_empty();
        (kell.machine, kell.running) = (Some(machine), false);
        self.active -= 1;
        if can_run && self.outcome.is_none() {
            self.schedule(key);
        }
    }

    /// Hands the kell's events to its machine.
    #[inline(always)]
    pub fn deliver(&mut self, key: KellKey, machine: &mut Machine) {
        let kell = &mut self.kells[key];
        kell.delivered_at = self.tickets;
        if !kell.inbox.is_empty() {
            self.empty_inbox(key, machine);
        }
    }

    fn empty_inbox(&mut self, key: KellKey, machine: &mut Machine) {
        for event in std::mem::take(&mut self.kells[key].inbox) {
            match event {
                Event::Answer(thread, answer) => machine.answer(thread, answer),
                Event::ChildEnded(child, ending) => machine.child_ended(child, ending),
                Event::Visit(visit) => visit(self, machine),
                Event::Call(call, procedure, request) => {
                    let request = machine.store.adopt(request);
                    machine.start_call(call, procedure, &[request]);
                }
            }
        }
    }

    /// Stops every kell. The first reason stands, except that a pause gives way to a weightier one.
    pub fn conclude(&mut self, outcome: Outcome) {
        let weight = |outcome: &Outcome| match outcome {
            Outcome::Paused(Pause::Requested) => 0,
            Outcome::Paused(Pause::Limit(_)) => 1,
            Outcome::Paused(Pause::StepTooDear) => 2,
            _ => 3,
        };
        if self.outcome.as_ref().is_none_or(|standing| weight(standing) < weight(&outcome)) {
            if weight(&outcome) > 0 {
                self.calls.wake_all();
            }
            self.outcome = Some(outcome);
        }
    }

    #[inline]
    pub fn has_ended(&self) -> bool {
        !matches!(self.outcome, None | Some(Outcome::Paused(_)))
    }

    /// Whether nothing can ever happen again.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.active == 0 && self.host_calls == 0 && !self.timers.keep_the_run_going(self.root)
    }
}
