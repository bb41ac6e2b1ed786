//! What the code that an upgrade runs does to the older state: whether it changes any, and which
//! parts it cuts off, and who has read it before.

use super::moving::Places;
use super::pairing::Pairing;
use super::reach::Search;
use crate::machine::stack::Frame;
use crate::machine::{Machine, StackEntry, State, ThreadId, report};
use crate::portable::{Instr, Local, Operand};
use crate::print::{Limits, show};
use ozk_store::{HashMap, HashSet, Value};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::ControlFlow;

/// Among the old definitions, it has a list of state for each definition that is watched.
const INNER_STATE: Value = Value::atom("(inner)");
const LEAF: Limits = Limits { depth: 0, width: 0, bytes: 256 };

/// The locals that have been computed from a variable of an enclosing procedure, as state is.
fn computed_from_outside(code: &[Instr]) -> HashSet<Local> {
    // With each, whether it is more than a copy of such a variable.
    let mut locals: HashMap<Local, bool> = HashMap::default();
    for instr in code {
        let mut source = None;
        instr.reads(|operand| match operand {
            Operand::Capture(_) => source = source.max(Some(false)),
            Operand::Local(local) => source = source.max(locals.get(local).copied()),
            Operand::Constant(_) => {}
        });
        let is_a_copy = matches!(instr, Instr::Copy { .. });
        instr.writes(|&local| {
            match source {
                Some(is_computed) => locals.insert(local, is_computed || !is_a_copy),
                None => locals.remove(&local),
            };
        });
    }
    locals.into_iter().filter_map(|(local, is_computed)| is_computed.then_some(local)).collect()
}

fn outlasts_the_instruction(frame: Frame, local: Local) -> bool {
    let mut is_its_result = false;
    frame.instr().writes(|&written| is_its_result |= written == local);
    !is_its_result
        && frame.instr().falls_through()
        && frame.routine.liveness.during_call(&frame.routine.portable, frame.at).contains(local)
}

fn is_data(value: Value) -> bool {
    !(value.is_var()
        || value.kind().is_stateful()
        || value.is_procedure()
        || value.as_name().is_some())
}

impl Machine {
    /// The calls that hold data which they may have read from the state. To write that back after a
    /// migration would undo it. One that waits for a variable may never end, so it is not among
    /// them.
    pub fn calls_with_readings(&self, pairing: &Pairing) -> Places {
        let (mut places, mut known) = (Places::default(), HashMap::default());
        for index in self.older_threads() {
            let thread = &self.threads[index];
            let stack = &self.threads[index].stack;
            let has_begun = match thread.state {
                _ if thread.call.is_none() || self.main == Some(index) => continue,
                State::Offering { .. } | State::Asking => true,
                State::Runnable => false,
                _ => continue,
            };
            let has_a_reading = |frame: Frame| {
                let before = &frame.routine.portable.code[..frame.at];
                let computed = known.entry((stack.code_of(frame), frame.at));
                let mut computed = computed.or_insert_with(|| computed_from_outside(before)).iter();
                computed.any(|&local| {
                    frame.live().contains(local)
                        && (!(has_begun || frame.in_call) || outlasts_the_instruction(frame, local))
                        && is_data(stack.read(frame, Operand::Local(local)).resolve())
                })
            };
            if stack
                .frames()
                .filter(|&frame| pairing.is_old(stack.code_of(frame)))
                .any(has_a_reading)
            {
                *places.entry(self.own_place(index, pairing)).or_default() += 1;
            }
        }
        places
    }

    /// Those of the names under which a thread holds state that is not in the definitions `kept`.
    pub fn threads_state(&mut self, names: &[&str], kept: &[&str]) -> HashSet<String> {
        let names: HashSet<&str> = names.iter().copied().collect();
        let mut held = Vec::new();
        for (index, _) in self.threads.iter().filter(|_| !names.is_empty()) {
            let named = self.variables_of(ThreadId(index)).filter(|(name, _)| names.contains(name));
            held.extend(named.map(|(name, value)| (name.to_owned(), value)));
        }
        let mut search = Search::default();
        if !held.is_empty() {
            search.state(self.values_of(kept), |_| false);
        }
        held.retain(|&(_, value)| !search.state([value], |_| false).is_empty());
        held.into_iter().map(|(name, _)| name).collect()
    }

    pub fn has_a_main_thread(&self) -> bool {
        self.main.is_some()
    }

    /// A hash of all that these definitions hold, which a collection does not change.
    pub fn fingerprint(&mut self, names: &[&str]) -> u64 {
        let mut hasher = DefaultHasher::new();
        let roots = self.values_of(names);
        // A location may hold a number itself.
        for root in roots.iter().filter(|root| !root.is_pointer() && !root.is_var()) {
            root.bits().hash(&mut hasher);
        }
        Search::default().walk(roots, |value| {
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
            lists.push(self.store.list(state));
        }
        let lists = self.store.list(lists);
        self.former_definitions().put(&mut self.store, INNER_STATE, lists);
    }

    /// After the move: the threads that hold such state, though no definition's data has it any
    /// more. Or else a closure from before the upgrade that does, with the place of the name that
    /// had it.
    pub fn holders_of_detached_state(
        &mut self,
        pairing: &Pairing,
        moved_closures: &HashSet<Value>,
    ) -> Result<Places, (StackEntry, usize)> {
        let former = self.former_definitions();
        let lists = former.get(INNER_STATE).unwrap_or(Value::NIL).plain_items().enumerate();
        let mut detached: HashMap<Value, usize> = lists
            .flat_map(|(place, list)| list.plain_items().map(move |state| (state, place)))
            .collect();
        if detached.is_empty() {
            return Ok(Places::default());
        }
        let (mut search, mut closures) = (Search::default(), Vec::new());
        search.seen.insert(former.value());
        search.walk([self.kept], |value| {
            let is_older = value.is_procedure()
                && (moved_closures.contains(&value) || pairing.is_old(value.slot(0)));
            if is_older {
                closures.push(value);
            }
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
