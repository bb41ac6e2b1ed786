//! Who still holds, or still names, what an upgrade has done away with.

use super::loops::code_ahead;
use super::moving::Places;
use super::pairing::Pairing;
use super::reach::{Search, Stakes, is_state, stop_if};
use crate::builtins::objects::CLASS;
use crate::machine::saved_frames::SavedFrame;
use crate::machine::stack::Frame;
use crate::machine::{Machine, StackEntry, report};
use crate::portable::{Constant, Operand};
use ozk_store::{HashMap, HashSet, Id, Kind, Value};
use std::ops::ControlFlow;

/// What the new version's own definitions lead to, and must not.
pub enum Leftover {
    /// An object of this retired class, or this retired procedure.
    Retired(usize),
    /// A procedure of the old code that uses the definition of this name.
    OldProcedure(Box<StackEntry>, String),
}

/// The place of the value, or of its class, among the identities.
pub(super) fn retired_place(value: Value, identities: &HashMap<Id, usize>) -> Option<usize> {
    let subject = match value {
        _ if value.is(Kind::Object) => value.slot(CLASS),
        _ if value.is_procedure() => value,
        _ => return None,
    };
    identities.get(&subject.identity()?).copied()
}

impl Machine {
    /// After the move: the threads whose old code may yet look for a field with one of these keys.
    pub fn old_code_naming(&self, keys: &HashSet<Vec<u8>>, pairing: &Pairing) -> Places {
        let names_one = |frame: Frame| {
            let (procedure, mut found) = (&frame.routine.portable, false);
            for instr in code_ahead(procedure, frame.at) {
                instr.reads(|operand| {
                    if let Operand::Constant(index) = *operand
                        && let Constant::Hashed(key) = &procedure.constants[index as usize]
                    {
                        found |= keys.contains(key);
                    }
                });
            }
            found
        };
        let mut places = Places::default();
        for index in self.older_threads() {
            let stack = &self.threads[index].stack;
            if stack.frames().filter(|&frame| pairing.is_old(stack.code_of(frame))).any(names_one) {
                *places.entry(self.own_place(index, pairing)).or_default() += 1;
            }
        }
        places
    }

    /// The identities of the retired definitions, for finding their copies and their objects.
    pub fn retired_identities(&mut self, stakes: &Stakes) -> HashMap<Id, usize> {
        let mut identities = HashMap::default();
        for (place, name) in stakes.retired.iter().enumerate() {
            for value in self.former_values_of(&[name]) {
                if (value.is_procedure() || value.is(Kind::Class)) && !value.is_frozen() {
                    identities.insert(self.store.identify(value), place);
                }
            }
        }
        identities
    }

    /// For a subkell: the place of a retired procedure that it holds, or of a class that it has an
    /// object of.
    pub fn retired_copy(&mut self, identities: &HashMap<Id, usize>) -> Option<usize> {
        self.collect_all();
        self.store.old_objects().find_map(|object| retired_place(object, identities))
    }

    /// After the move: the threads that still hold what has gone, unless the new definitions do.
    pub fn leftovers(
        &mut self,
        pairing: &Pairing,
        stakes: &Stakes,
        retired: &HashMap<Id, usize>,
    ) -> Result<Places, Leftover> {
        let mut named = HashMap::default();
        for &name in stakes.forgotten.iter().chain(&stakes.migrated) {
            for value in self.former_values_of(&[name]) {
                let visit = |part: Value| stop_if(is_state(part), !part.is_procedure());
                if Search::default().walk([value], visit).is_some() {
                    named.insert(value, name);
                }
            }
        }
        let classes = self.former_tables(&stakes.retired);
        let retired_place = |value: Value| match value.as_table() {
            Some(table) => classes.get(&table.metatable()?.value()).copied(),
            None => retired_place(value, retired),
        };
        let mut search = Search::default();
        search.seen.insert(self.former_definitions().value());
        let leftover = search.walk([self.kept], |value| {
            if let Some(place) = retired_place(value) {
                return ControlFlow::Break(Leftover::Retired(place));
            }
            if let Some(frame) = SavedFrame::read(&self.store, value)
                && let Some(name) = frame.locals().find_map(|(_, local)| named.get(&local))
                && pairing.is_old(frame.code())
            {
                let place = report::entry(frame.routine, frame.at);
                return ControlFlow::Break(Leftover::OldProcedure(
                    place.into(),
                    (*name).to_owned(),
                ));
            }
            if value.is_procedure()
                && let Some(name) = value.slots().find_map(|capture| named.get(&capture.resolve()))
                && pairing.is_old(value.slot(0))
            {
                let place = report::entry(pairing.routine(value), 0);
                return ControlFlow::Break(Leftover::OldProcedure(
                    place.into(),
                    (*name).to_owned(),
                ));
            }
            ControlFlow::Continue(true)
        });
        if let Some(leftover) = leftover {
            return Err(leftover);
        }
        let gone: HashSet<Value> =
            search.state(self.former_values_of(&stakes.forgotten), |_| false).into_iter().collect();
        search.forget_latest();
        let roots = self.values_of_older_threads();
        Ok(self.threads_reaching(search, roots, pairing, |value| {
            stop_if(gone.contains(&value) || retired_place(value).is_some(), true)
        }))
    }
}
