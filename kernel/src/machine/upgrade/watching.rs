//! What the code that an upgrade runs does to the older state: whether it changes any, and which
//! parts it cuts off.

use super::moving::Places;
use super::pairing::Pairing;
use super::reach::Search;
use crate::machine::{Machine, StackEntry, report};
use crate::print::{Limits, show};
use ozk_store::{HashMap, HashSet, Value};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::ControlFlow;

/// Among the old definitions, it has a list of state for each definition that is watched.
const INNER_STATE: Value = Value::atom("inner");
const LEAF: Limits = Limits { depth: 0, width: 0, bytes: 256 };

fn items(list: Value) -> impl Iterator<Item = Value> {
    std::iter::successors(list.as_cons(), |(_, rest)| rest.as_cons()).map(|(item, _)| item)
}

impl Machine {
    pub fn has_a_main_thread(&self) -> bool {
        self.main.is_some()
    }

    /// A hash of all that these definitions hold, which a collection does not change.
    pub fn fingerprint(&mut self, names: &[&str]) -> u64 {
        let mut hasher = DefaultHasher::new();
        Search::default().walk(self.values_of(names), |value| {
            if value.is_var() {
                return ControlFlow::Continue(false);
            }
            if value.slots().next().is_none() {
                show(value, LEAF).hash(&mut hasher);
            }
            for part in value.slots().map(Value::resolve) {
                let may_move = part.is_var() || (part.is_pointer() && !part.is_frozen());
                (if may_move { u64::from(part.is_var()) } else { part.bits() }).hash(&mut hasher);
            }
            ControlFlow::<(), bool>::Continue(true)
        });
        hasher.finish()
    }

    /// Before `Migrate`: remembers the state that is in the data of these old definitions.
    pub fn note_inner_state(&mut self, names: &[&str]) {
        let (mut search, mut lists) = (Search::default(), Vec::new());
        for name in names {
            let state = search.state(self.former_values_of(&[name]), Value::is_procedure);
            lists.push(self.store.list(state.into_iter()));
        }
        let lists = self.store.list(lists.into_iter());
        self.former_definitions().put(&mut self.store, INNER_STATE, lists);
    }

    /// After the move: the threads that hold such state, though no definition's data has it any more.
    /// Or else a closure from before the upgrade that does, with the place of the name that had it.
    pub fn holders_of_detached_state(
        &mut self,
        pairing: &Pairing,
        moved_closures: &HashSet<Value>,
    ) -> Result<Places, (StackEntry, usize)> {
        let former = self.former_definitions();
        let lists = items(former.get(INNER_STATE).unwrap_or(Value::NIL)).enumerate();
        let mut detached: HashMap<Value, usize> =
            lists.flat_map(|(place, list)| items(list).map(move |state| (state, place))).collect();
        if detached.is_empty() {
            return Ok(Places::default());
        }
        let (mut search, mut closures) = (Search::default(), Vec::new());
        search.seen.insert(former.value());
        search.walk([self.kept], |value| {
            let is_older = value.is_procedure()
                && (moved_closures.contains(&value) || pairing.is_old(value.slot(0)));
            closures.extend(is_older.then_some(value));
            detached.remove(&value);
            ControlFlow::<(), bool>::Continue(!is_older)
        });
        if detached.is_empty() {
            return Ok(Places::default());
        }
        let visit = |value| match detached.get(&value) {
            Some(&place) => ControlFlow::Break(place),
            None => ControlFlow::Continue(true),
        };
        for closure in closures {
            if let Some(place) = search.walk(closure.slots(), visit) {
                return Err((report::entry(pairing.routine(closure), 0), place));
            }
        }
        let roots = self.values_of_older_threads();
        Ok(self.threads_reaching(search, roots, pairing, |value| visit(value).map_break(drop)))
    }
}
