//! Moving a subkell's threads. The new code's top-level variables are in the root, so the subkell
//! first gets copies of the closures that hold them.

use super::moving::{Moves, Versions};
use super::pairing::Pairing;
use crate::code::Linked;
use crate::machine::Machine;
use ozk_store::{Export, HashMap, HashSet, Message, Value};

impl Machine {
    /// For a subkell: the procedures of the new top level that have successors of its old code in
    /// them. Gives nothing if it has no old code.
    pub fn new_code_wanted(&mut self, pairing: &mut Pairing) -> Option<HashSet<Value>> {
        self.collect_all();
        let closures = self.store.old_objects().filter(|object| object.is_procedure());
        let mut own: HashSet<Value> = closures.map(|closure| closure.slot(0)).collect();
        for (_, thread) in &self.threads {
            own.extend(thread.stack.frames().map(|frame| thread.stack.code_of(frame)));
        }
        own.retain(|&code| pairing.is_old(code));
        if own.is_empty() {
            return None;
        }
        let successors: Vec<Value> =
            own.into_iter().flat_map(|code| pairing.candidates(code)).collect();
        Some(successors.into_iter().filter_map(|code| pairing.outermost(code)).collect())
    }

    /// For the root: its closure of each of these procedures, if that is strict.
    pub fn export_closures(&mut self, wanted: &HashSet<Value>) -> HashMap<Value, Message> {
        self.collect_all();
        let is_wanted = |object: &Value| object.is_procedure() && wanted.contains(&object.slot(0));
        let closures: Vec<Value> = self.store.old_objects().filter(is_wanted).collect();
        let export = |closure: Value| {
            Some((closure.slot(0), self.store.export(closure, Export::Strict).ok()?))
        };
        closures.into_iter().filter_map(export).collect()
    }

    /// For a subkell: as [`Machine::move_into_new_code`].
    pub fn move_with(
        &mut self,
        code: &Linked,
        closures: Vec<Message>,
        versions: &mut Versions,
    ) -> Moves {
        // They must last through a collection, and the code must stay pinned.
        let mut held = vec![self.kept];
        held.extend(code.entry(&mut self.store));
        held.extend(closures.into_iter().map(|closure| self.store.adopt(closure)));
        self.kept = self.store.tuple(Value::HASH, &held);
        self.set_all_aside(true);
        let moves = self.move_into_new_code(versions);
        self.set_all_aside(false);
        self.kept = self.kept.slot(1);
        moves
    }
}
