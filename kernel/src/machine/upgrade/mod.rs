//! The machine's side of an upgrade. The steps come in the order of this file.
//!
//! Each top-level definition enters its value in a table that the root machine keeps. So running
//! code has no indirection, and no test for upgrades. An upgrade is a *trial* on the live heap,
//! with a copy to fall back on (`duplicate`).
//!
//! The new definitions run while the old threads stand aside. Meanwhile the old definitions are a
//! dictionary within the new ones. One pass over the heap then puts the new procedures, classes and
//! objects in the place of the old (`replace`). Frames and closures move into the new code where
//! they can (`moving`). The searches in `reach`, `leftovers` and `watching` tell the host which
//! state would go, and who could still reach it.

mod coroutines;
mod duplicate;
mod leftovers;
mod locations;
mod loops;
mod moving;
mod outline;
mod own_data;
mod pairing;
mod reach;
mod replace;
mod routes;
mod subkells;
mod watching;

pub use leftovers::Leftover;
pub use locations::Departures;
pub(crate) use locations::{Located, Nature};
pub use moving::{Moves, Places, Versions};
pub(crate) use own_data::{Made, OwnData};
pub use pairing::{Files, Pairing};
pub use reach::Stakes;
pub use replace::Misfits;

use super::turns::Turns;
use super::{EXPORTS, Machine, State};
use crate::definition::PART;
use ozk_store::{Dictionary, Export, HashMap, Id, Kind, Message, Value};
use std::collections::VecDeque;

/// No variable is spelled as these are.
const FORMER: Value = Value::atom("(was)");
const OLD_VALUES: Value = Value::atom("(old)");

#[derive(Default)]
pub(crate) struct Upgrade {
    /// Old threads that could run, in their order.
    aside: VecDeque<usize>,
    /// The thread of the new definitions or of `Migrate`. Others run only while it waits.
    pub leader: Option<usize>,
    turns: Option<Box<Turns>>,
}

/// The outcome of [`Machine::replace_definitions`].
pub struct Replacement {
    /// The place among the names of each procedure or class that was replaced.
    pub identities: HashMap<Id, usize>,
    pub misfits: Misfits,
    /// The old values that are objects with attributes that they are losing, each with its class's
    /// place.
    pub shrinking: Vec<(String, usize)>,
}

impl Machine {
    pub(super) fn upgrade(&mut self) -> Option<&mut Upgrade> {
        self.tables.as_mut()?.upgrade.as_deref_mut()
    }

    /// Marks every thread as the old version's, or takes that mark off.
    fn set_all_aside(&mut self, stands_aside: bool) {
        for (_, thread) in &mut self.threads {
            thread.stands_aside = stands_aside;
        }
    }

    /// Notes that any thread may hold young values, as after a rewrite of the roots.
    fn touch_all(&mut self) {
        let threads: Vec<usize> = self.threads.iter().map(|(index, _)| index).collect();
        for index in threads {
            self.touch(index);
        }
    }

    fn look_up(&mut self, table: Dictionary, name: &str) -> Option<Value> {
        let entry = table.get(self.store.atom(name))?.resolve();
        Some(Located::read(entry).map_or(entry, |located| located.handle(table)))
    }

    pub fn definition(&mut self, name: &str) -> Option<Value> {
        let table = self.definitions();
        self.look_up(table, name)
    }

    /// Starts new definitions with the old values of `kept`. One of `awaited` that the old top
    /// level has not got to yet is a variable, which it will bind.
    pub fn begin_upgrade(&mut self, kept: &[&str], awaited: &[&str]) {
        self.drain_woken();
        let turns = self.set_turns_aside();
        if let Some(index) =
            self.current.take().filter(|&index| self.threads[index].state == State::Runnable)
        {
            self.runnable.push_front(index);
        }
        self.set_all_aside(true);
        self.tables().upgrade = Some(Box::new(Upgrade { turns, ..Upgrade::default() }));
        let (former, table) = (self.definitions(), self.store.dictionary());
        let names =
            kept.iter().map(|name| (name, false)).chain(awaited.iter().map(|name| (name, true)));
        for (name, is_awaited) in names {
            let name = self.store.atom(name);
            if let Some(value) =
                former.get(name).or_else(|| is_awaited.then(|| self.store.new_var()))
            {
                table.put(&mut self.store, name, value);
            }
        }
        table.put(&mut self.store, FORMER, former.value());
        self.kept = table.value();
    }

    /// The thread to run next while the upgrade lasts.
    #[cold]
    pub(super) fn next_in_upgrade(&mut self) -> Option<usize> {
        let upgrade = self.tables.as_mut()?.upgrade.as_mut()?;
        let leader = upgrade.leader.filter(|&leader| {
            self.threads
                .get(leader)
                .is_some_and(|thread| thread.call.is_some() && thread.state == State::Runnable)
        });
        if let Some(place) =
            leader.and_then(|leader| self.runnable.iter().rposition(|&index| index == leader))
        {
            return self.runnable.remove(place);
        }
        while let Some(index) = self.runnable.pop_front() {
            if !self.threads[index].stands_aside {
                return Some(index);
            }
            upgrade.aside.push_back(index);
        }
        None
    }

    fn former_definitions(&mut self) -> Dictionary {
        let former = self.definitions().get(FORMER).and_then(Value::as_dictionary);
        former.unwrap_or_else(|| self.store.dictionary())
    }

    /// Once the new definitions have run, puts those of `names` in the place of the old ones.
    /// `shown` are the old names that `Migrate` may see.
    pub fn replace_definitions(&mut self, names: &[&str], shown: &[&str]) -> Replacement {
        self.collect_all();
        let former = self.former_definitions();
        let mut identities = HashMap::default();
        let new: Vec<Value> =
            names.iter().map(|name| self.definition(name).unwrap_or(Value::UNIT)).collect();
        for (place, name) in names.iter().enumerate() {
            let is_replaceable = |old: &Value| {
                matches!(old.kind(), Kind::Procedure | Kind::Class)
                    && old.kind() == new[place].kind()
                    && !old.is_frozen()
            };
            if let Some(old) = self.look_up(former, name).filter(is_replaceable) {
                identities.insert(self.store.identify(old), place);
            }
        }
        let old = shown.iter().filter_map(|&name| Some((name, self.look_up(former, name)?)));
        let mut old: Vec<(&str, Value)> = old.collect();
        old.sort_by_key(|&(name, _)| name);
        old.dedup_by_key(|&mut (name, _)| name);
        let replaced = self.replace(&identities, &new);
        let shrinking = old.iter().filter(|(_, value)| !replaced.successors.contains_key(value));
        let shrinking =
            shrinking.filter(|(_, value)| value.is(Kind::Object)).filter_map(|&(name, value)| {
                Some((name.to_owned(), leftovers::retired_place(value, &identities)?))
            });
        let shrinking = shrinking.collect();
        for (_, value) in &mut old {
            *value = replaced.successors.get(value).copied().unwrap_or(*value);
        }
        // Definitions that are locations have had theirs taken before anything was written there.
        if former.get(OLD_VALUES).is_none() {
            let old = self.store.named_record("old", &[], &old);
            former.put(&mut self.store, OLD_VALUES, old);
        }
        Replacement { identities, shrinking, misfits: replaced.misfits }
    }

    /// Takes the argument of `Migrate`.
    pub fn take_old_values(&mut self) -> Value {
        let former = self.former_definitions();
        let old = former.get(OLD_VALUES).unwrap_or(Value::UNIT);
        former.remove(&mut self.store, OLD_VALUES);
        old
    }

    /// For [`Machine::replace_copies`]: the definitions at `places` among `names`, or else the
    /// place of one that is not strict.
    pub fn export_definitions(
        &mut self,
        names: &[&str],
        places: &[usize],
    ) -> Result<Message, usize> {
        let mut fields = vec![Value::UNIT; names.len()];
        for &place in places {
            fields[place] = self.definition(names[place]).unwrap_or(Value::UNIT);
        }
        let tuple = self.store.tuple(Value::HASH, &fields);
        self.store.export(tuple, Export::Strict).map_err(|_| {
            let mut places = places.iter().copied();
            places
                .find(|&place| self.store.export(fields[place], Export::Strict).is_err())
                .unwrap_or(0)
        })
    }

    /// Lets the old threads go on, in their order.
    pub fn finish_upgrade(&mut self) {
        let (former, table) = (self.former_definitions(), self.definitions());
        let is_a_part = |key: &Value| key.as_atom().is_some_and(|name| name.starts_with(PART));
        let parts: Vec<Value> =
            table.entries().into_iter().map(|(key, _)| key).filter(is_a_part).collect();
        for key in parts.into_iter().chain([FORMER]) {
            table.remove(&mut self.store, key);
        }
        // Calls may be waiting for an old body that never got as far as its exports.
        if let Some((awaited, exports)) = former.get(EXPORTS).zip(table.get(EXPORTS)) {
            self.bind_read_only(awaited, exports.resolve());
        }
        self.set_all_aside(false);
        if let Some(mut upgrade) = self.tables().upgrade.take() {
            upgrade.aside.append(&mut self.runnable);
            self.runnable = upgrade.aside;
            if let Some(turns) = upgrade.turns {
                self.take_turns_again(turns);
            }
        }
    }
}
