//! A kell as the pieces so far have left it, and the reading of one more into it.

use super::change::{Birth, Ended, Offered, RuleKey, edit_from, key_of};
use super::saved::{SavedTurns, has_values};
use crate::format::chain::{self as stored, Gone, StoredId};
use crate::format::{self, Activity};
use crate::read::{KellObjects, Reader, Target, entry};
use crate::restore::read_thread;
use crate::{Result, Rule, Usage, damaged, deadlocks};
use ozk_kernel::machine::{Deadlock, Limits, Seat, SliceImage, ThreadImage, Weight};
use ozk_store::{Edit, HashMap, HashSet, Id, Kind, Sort, Store, Value};
use std::collections::BTreeMap;

/// No honest ticket comes near this, and counting on from it cannot overflow.
const LATEST_RUN: u64 = 1 << 62;

pub struct LoadedKell {
    /// The store is never collected, since `earlier` has its addresses.
    pub store: Store,
    pub earlier: KellObjects,
    pub state: KellState,
}

pub struct KellState {
    pub birth: Birth,
    pub pinned: HashSet<u32>,
    pub used: [u64; 2],
    pub usage: Usage,
    /// The program's time when it had that usage, in nanoseconds.
    pub saved_at: u64,
    pub last_run: u64,
    pub slice: Option<SliceImage>,
    pub waits: u32,
    pub kept: Value,
    pub locals: Option<Value>,
    pub failure: Option<Value>,
    pub abandoned: bool,
    pub deadlocks: Vec<Deadlock>,
    pub threads: BTreeMap<u32, LoadedThread>,
    pub runnable: Vec<u32>,
    pub thread_statuses: HashMap<Id, Value>,
    pub child_statuses: HashMap<Id, Value>,
    pub ended: HashMap<Id, Ended>,
    /// Each with its place in their order.
    pub rules: HashMap<RuleKey, (u64, Rule)>,
    rules_so_far: u64,
    pub turns: Option<(SavedTurns, Value)>,
}

pub struct LoadedThread {
    pub seat: Seat,
    pub image: ThreadImage,
    /// Its offer, with the number of the piece that stored it.
    pub offer: Option<(u64, Offered)>,
}

/// Which piece is being read.
#[derive(Clone, Copy)]
pub struct PieceTime {
    pub piece: u64,
    pub elapsed: u64,
}

fn drawn(words: StoredId) -> Result<Id> {
    Id::from_drawn_words(words).map_or_else(|| damaged("an identity is reserved"), Ok)
}

fn limits(stored: format::StoredLimits, weight: u16) -> Result<Limits> {
    let Some(weight) = Weight::new(weight.into()) else {
        return damaged("a weight is out of range");
    };
    Ok(Limits { weight, ..stored.into() })
}

impl LoadedKell {
    pub fn born(birth: &stored::Birth, reader: &Reader) -> Result<LoadedKell> {
        let name = reader.name_of_sort(birth.name, |sort| sort == Sort::Kell)?.clone();
        let state = KellState {
            birth: Birth {
                name,
                parent: birth.parent,
                limits: limits(birth.limits, birth.weight)?,
            },
            pinned: HashSet::default(),
            used: [0; 2],
            usage: Usage::default(),
            saved_at: 0,
            last_run: 0,
            slice: None,
            waits: 0,
            kept: Value::UNIT,
            locals: None,
            failure: None,
            abandoned: false,
            deadlocks: Vec::new(),
            threads: BTreeMap::new(),
            runnable: Vec::new(),
            thread_statuses: HashMap::default(),
            child_statuses: HashMap::default(),
            ended: HashMap::default(),
            rules: HashMap::default(),
            rules_so_far: 0,
            turns: None,
        };
        Ok(LoadedKell { store: Store::default(), earlier: KellObjects::default(), state })
    }

    /// Reads what a piece says of this kell. The store may grow by `room` bytes. If the chain is to
    /// go on, the store learns the numbers of the new objects.
    pub fn read(
        &mut self,
        reader: &mut Reader,
        kell: stored::Kell,
        moment: PieceTime,
        room: usize,
    ) -> Result<()> {
        let (first_run, state) = (self.earlier.run_count(), &mut self.state);
        reader.begin_kell(std::mem::take(&mut self.earlier))?;
        self.earlier = self.store.allocating_old(|store| {
            let ceiling = store.occupied().saturating_add(room);
            let target = &mut Target { store, ceiling, waiters: &[], replacements: &[] };
            let numbering = state.read(reader, target, kell, moment)?;
            target.check_room(0)?;
            reader.end_kell(target, &numbering)
        })?;
        if self.store.tracked_as().is_some() {
            let is_plain =
                |(_, object): &(u32, Value)| !object.is_frozen() && !object.is(Kind::TextBuffer);
            self.store.give_numbers(self.earlier.numbered_from(first_run).filter(is_plain));
        }
        Ok(())
    }
}

fn read_patch(reader: &mut Reader, target: &mut Target, values: &mut Vec<Value>) -> Result<()> {
    let (object, edit) = (reader.earlier_object()?, edit_from(reader.word()?, reader.word()?));
    let Some(edit) = edit else { return damaged("there is no such edit") };
    values.clear();
    for _ in 0..reader.word()? {
        values.push(match edit {
            Edit::Await { .. } => reader.entry_of_a_variable(target)?,
            _ => reader.value(target)?,
        });
        target.check_room(8 * values.len())?;
    }
    target.check_room(Store::bytes_to_patch(object, edit, values.len()))?;
    if target.store.patch(object, edit, values) {
        Ok(())
    } else {
        damaged("a patch does not fit its object")
    }
}

impl KellState {
    fn forget(&mut self, gone: &Gone) {
        for number in &gone.threads {
            self.threads.remove(number);
        }
        let statuses = [
            (&gone.thread_statuses, &mut self.thread_statuses),
            (&gone.child_statuses, &mut self.child_statuses),
        ];
        for (owners, statuses) in statuses {
            for &owner in owners {
                statuses.remove(&Id::from_words(owner));
            }
        }
        for &child in &gone.ended {
            self.ended.remove(&Id::from_words(child));
        }
        for key in &gone.rules {
            self.rules.remove(key);
        }
        if let Some((turns, _)) = &mut self.turns {
            for call in &gone.calls {
                turns.calls.remove(call);
            }
            for thread in &gone.threads_in_turns {
                turns.threads.remove(thread);
            }
        }
    }

    fn read(
        &mut self,
        reader: &mut Reader,
        target: &mut Target,
        kell: stored::Kell,
        moment: PieceTime,
    ) -> Result<stored::Numbering> {
        if let Some(gone) = &kell.gone {
            self.forget(gone);
        }
        let mut values = Vec::new();
        for _ in 0..kell.patches {
            read_patch(reader, target, &mut values)?;
        }
        self.kept = reader.value(target)?;
        self.locals = kell.has_locals.then(|| reader.value(target)).transpose()?;
        if kell.has_failure {
            self.failure = Some(reader.value(target)?);
        }
        self.read_family(reader, target, &kell)?;
        for stored in &kell.threads {
            let offer = match stored.thread.activity {
                Activity::Offering { time_left: due, .. } => {
                    Some((moment.piece, Offered { ticket: stored.ticket, due }))
                }
                _ => None,
            };
            let seat = Seat { number: stored.number, wait: stored.wait };
            let image = read_thread(reader, target, &stored.thread)?;
            self.threads.insert(seat.number, LoadedThread { seat, image, offer });
        }
        let mut turns = self.turns.take().map(|(turns, _)| turns).unwrap_or_default();
        if let Some(format::Turns { open, calls, threads }) = kell.turns {
            let values = reader.value(target)?;
            turns.open = open;
            turns.has_values = has_values(values);
            turns.calls.extend(calls.into_iter().map(|call| (call.call, call)));
            turns.threads.extend(threads.into_iter().map(|thread| (thread.thread, thread)));
            self.turns = Some((turns, values));
        }
        for _ in 0..kell.held {
            reader.value(target)?;
        }

        self.used = [kell.fuel_used, kell.output_used];
        self.usage = kell.usage.into();
        self.saved_at = moment.elapsed;
        self.last_run = kell.turn.min(LATEST_RUN);
        self.slice = kell
            .slice
            .map(|[fuel_left, words_allocated]| SliceImage { fuel_left, words_allocated });
        self.waits = kell.waits;
        self.abandoned = kell.abandoned;
        self.runnable = kell.runnable;
        if let Some(places) = &kell.deadlocks {
            self.deadlocks = deadlocks::of_kell(places, 0);
        }
        self.pinned.extend(&kell.numbering.pinned);
        for number in &kell.numbering.released {
            self.pinned.remove(number);
        }
        Ok(kell.numbering)
    }

    fn read_family(
        &mut self,
        reader: &mut Reader,
        target: &mut Target,
        kell: &stored::Kell,
    ) -> Result<()> {
        for stored::Ended { kell: child, weight } in &kell.ended {
            if let format::Ending::Exceeded(limit) = child.ending {
                entry(&format::LIMITS, limit.into())?;
            }
            let has_raised = matches!(child.ending, format::Ending::Raised);
            let ended = Ended {
                name: reader.name_of_sort(child.name, |sort| sort == Sort::Kell)?.clone(),
                ending: child.ending,
                exception: has_raised.then(|| reader.value(target)).transpose()?,
                limits: limits(child.limits, *weight)?,
                usage: child.usage.into(),
            };
            self.ended.insert(ended.name.id, ended);
        }
        for &owner in &kell.thread_statuses {
            self.thread_statuses.insert(drawn(owner)?, reader.value(target)?);
        }
        for &owner in &kell.child_statuses {
            self.child_statuses.insert(drawn(owner)?, reader.value(target)?);
        }
        for stored in &kell.rules {
            let gate = stored.gate.map(|gate| reader.name_of_sort(gate, Sort::is_gate).cloned());
            let rule = Rule {
                child: stored.child.map(drawn).transpose()?,
                gate: gate.transpose()?,
                open: stored.open,
            };
            self.rules_so_far += 1;
            self.rules.insert(key_of(&rule), (self.rules_so_far, rule));
        }
        Ok(())
    }

    /// Its usage at the program's time `now`.
    pub fn usage_at(&self, now: u64) -> Usage {
        let since = std::time::Duration::from_nanos(now.saturating_sub(self.saved_at));
        Usage { time: self.usage.time.saturating_add(since), ..self.usage }
    }

    pub fn rules_in_order(&self) -> Vec<Rule> {
        let mut rules: Vec<_> = self.rules.values().collect();
        rules.sort_by_key(|(place, _)| *place);
        rules.into_iter().map(|(_, rule)| rule.clone()).collect()
    }

    /// Gives its turns in full, with their value.
    pub fn stored_turns(&self) -> Option<(format::Turns, Value)> {
        let (turns, values) = self.turns.as_ref()?;
        let mut calls: Vec<_> = turns.calls.values().cloned().collect();
        let mut threads: Vec<_> = turns.threads.values().cloned().collect();
        calls.sort_by_key(|call| call.call);
        threads.sort_by_key(|thread| thread.thread);
        Some((format::Turns { open: turns.open.clone(), calls, threads }, *values))
    }

    /// Gives the machine's contents, without any threads.
    pub fn contents(&self) -> ozk_kernel::machine::Contents {
        let listed =
            |statuses: &HashMap<Id, Value>| statuses.iter().map(|(&id, &var)| (id, var)).collect();
        ozk_kernel::machine::Contents {
            threads: Vec::new(),
            thread_statuses: listed(&self.thread_statuses),
            child_statuses: listed(&self.child_statuses),
            locals: self.locals,
            kept: self.kept,
            abandoned: self.abandoned,
            deadlocks: self.deadlocks.clone(),
            slice: self.slice,
        }
    }
}
