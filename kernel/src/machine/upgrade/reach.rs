//! What an upgrade must know of the heap: which state would go, and who could still reach it.
//! Definitions are given by name, and answers by their places among those names.

use super::loops::is_in_an_open_loop;
use super::moving::{Places, Versions};
use super::pairing::Pairing;
use crate::machine::{Machine, StackEntry, ThreadId, report};
use crate::portable::Constant;
use ozk_store::{HashMap, HashSet, Value};
use std::ops::ControlFlow;

/// After this many objects have been looked at in vain, no more threads are listed.
const MOST_REVISITS: usize = 1 << 24;

/// The old definitions that an upgrade does away with, and those that it keeps.
#[derive(Default)]
pub struct Stakes<'n> {
    /// Values that are dropped, or made anew.
    pub forgotten: Vec<&'n str>,
    /// Values that stay, and that a `Migrate` which runs now may change.
    pub migrated: Vec<&'n str>,
    pub kept: Vec<&'n str>,
    /// Classes that must have no objects left, and procedures that no one may call any more.
    pub retired: Vec<&'n str>,
}

/// A search of the heap that looks at nothing twice.
#[derive(Default)]
pub(super) struct Search {
    pub seen: HashSet<Value>,
    /// What the latest walk has added.
    latest: Vec<Value>,
}

impl Search {
    /// `visit` says whether to look inside each object, or breaks the walk off. Unbound variables
    /// are visited too.
    pub fn walk<B>(
        &mut self,
        roots: impl IntoIterator<Item = Value>,
        mut visit: impl FnMut(Value) -> ControlFlow<B, bool>,
    ) -> Option<B> {
        let mut pending = Vec::from_iter(roots);
        self.latest.clear();
        while let Some(value) = pending.pop().map(Value::resolve) {
            let is_in_the_heap = value.is_var() || (value.is_pointer() && !value.is_frozen());
            if is_in_the_heap && self.seen.insert(value) {
                self.latest.push(value);
                match visit(value) {
                    ControlFlow::Break(found) => return Some(found),
                    ControlFlow::Continue(true) if !value.is_var() => pending.extend(value.slots()),
                    ControlFlow::Continue(_) => {}
                }
            }
        }
        None
    }

    /// The state that the roots lead to, and that no earlier walk has seen.
    pub fn state(
        &mut self,
        roots: impl IntoIterator<Item = Value>,
        stops: impl Fn(Value) -> bool,
    ) -> Vec<Value> {
        let mut found = Vec::new();
        self.walk(roots, |value| {
            if is_state(value) {
                found.push(value);
            }
            ControlFlow::<(), bool>::Continue(!stops(value))
        });
        found
    }

    /// As [`Search::walk`], but what has led to a find may be looked at again. If there is a find,
    /// this returns how many objects that is.
    fn find(
        &mut self,
        roots: Vec<Value>,
        visit: impl FnMut(Value) -> ControlFlow<(), bool>,
    ) -> Option<usize> {
        self.walk(roots, visit)?;
        self.forget_latest();
        Some(self.latest.len())
    }

    /// Lets a later walk look again at what the latest one has seen.
    pub fn forget_latest(&mut self) {
        for value in &self.latest {
            self.seen.remove(value);
        }
    }
}

/// For a visitor of [`Search::walk`]: ends the walk if the object `is_found`, and otherwise goes
/// on, through the object if it `looks_inside`.
pub(super) fn stop_if(is_found: bool, looks_inside: bool) -> ControlFlow<(), bool> {
    if is_found { ControlFlow::Break(()) } else { ControlFlow::Continue(looks_inside) }
}

pub(super) fn is_state(value: Value) -> bool {
    !value.is_var() && value.kind().is_stateful()
}

fn is_new_code(value: Value, pairing: &Pairing) -> bool {
    value.is_procedure() && pairing.is_new(value.slot(0))
}

impl Machine {
    pub(super) fn values_of(&mut self, names: &[&str]) -> Vec<Value> {
        names.iter().filter_map(|name| self.definition(name)).collect()
    }

    pub(super) fn former_values_of(&mut self, names: &[&str]) -> Vec<Value> {
        let former = self.former_definitions();
        names.iter().filter_map(|name| self.look_up(former, name)).collect()
    }

    /// Whether each definition holds no state, no name and nothing unbound. What the procedures and
    /// classes in `code` hold does not count.
    pub fn plain_definitions(&mut self, names: &[&str], code: &[&str]) -> Vec<bool> {
        let mut search =
            Search { seen: self.values_of(code).into_iter().collect(), ..Search::default() };
        let visit = |value: Value| {
            stop_if(value.is_var() || is_state(value) || value.as_name().is_some(), true)
        };
        let mut is_plain = |value| search.find(vec![value], visit).is_none();
        let definitions = self.definitions();
        let fields = self.defined_fields();
        let answer = |name: &&str| match self.located(definitions, name) {
            Some(located) => self.is_as_made(name, located, &fields),
            None => self.definition(name).is_some_and(&mut is_plain),
        };
        names.iter().map(answer).collect()
    }

    /// Whether the definition has a part that someone has yet to bind.
    pub fn has_a_gap(&mut self, name: &str) -> bool {
        let visit = |value: Value| {
            let is_a_gap = value.is_var() && !value.is_read_only_var();
            stop_if(is_a_gap, !(value.is_procedure() || is_state(value)))
        };
        Search::default().walk(self.definition(name), visit).is_some()
    }

    /// Those of `dropped` that hold state which neither `kept` nor an earlier one of them reaches.
    /// The search stops at the procedures and classes in `code`.
    pub fn dropped_state(&mut self, dropped: &[&str], kept: &[&str], code: &[&str]) -> Vec<usize> {
        let code: HashSet<Value> = self.values_of(code).into_iter().collect();
        let stops = |value| code.contains(&value);
        let definitions = self.definitions();
        let fields = self.defined_fields();
        let (mut places, mut in_doubt) = (Vec::new(), Vec::new());
        for (place, name) in dropped.iter().enumerate() {
            match self.located(definitions, name) {
                Some(located) if located.value(definitions) == Value::UNIT => {}
                Some(located) if self.is_as_made(name, located, &fields) => {}
                Some(_) => places.push(place),
                None => in_doubt.push(place),
            }
        }
        // What is kept may be the whole heap, so it is walked only if that can matter.
        let doubted: Vec<&str> = in_doubt.iter().map(|&place| dropped[place]).collect();
        if !Search::default().state(self.values_of(&doubted), stops).is_empty() {
            let mut search = Search::default();
            search.state(self.values_of(kept), stops);
            let mut holds_state = |name| !search.state(self.definition(name), stops).is_empty();
            places.extend(in_doubt.into_iter().filter(|&place| holds_state(dropped[place])));
        }
        places
    }

    /// The atoms and texts in the code of a definition, and of the procedures that it uses.
    pub fn words_in(&mut self, name: &str) -> HashSet<String> {
        let mut pending = Vec::new();
        Search::default().walk(self.definition(name), |value| {
            if value.is_procedure() {
                pending.push(value.slot(0));
            }
            ControlFlow::<(), bool>::Continue(value.is_procedure())
        });
        let (mut seen, mut words) = (HashSet::default(), HashSet::default());
        while let Some(code) = pending.pop() {
            let Some(routine) =
                crate::code::routine_of(&self.store, code).filter(|_| seen.insert(code))
            else {
                continue;
            };
            pending.extend(&routine.children);
            for constant in &routine.portable.constants {
                match constant {
                    Constant::Atom(word) | Constant::Text(word) => {
                        words.insert(word.clone());
                    }
                    Constant::Hashed(bytes) => words.extend(String::from_utf8(bytes.clone())),
                    _ => {}
                }
            }
        }
        words
    }

    /// The threads of background work that would run one of these old procedures for ever, each
    /// with the place of that.
    pub fn threads_looping_in(&mut self, names: &[&str]) -> Vec<(ThreadId, usize, StackEntry)> {
        let removed: HashSet<Value> = self.former_values_of(names).into_iter().collect();
        let mut loops = HashMap::default();
        for (place, name) in names.iter().enumerate() {
            let Some(&procedure) =
                self.former_values_of(&[name]).first().filter(|own| own.is_procedure())
            else {
                continue;
            };
            let visit = |value| stop_if(value == procedure, removed.contains(&value));
            let is_recursive = Search::default().walk(procedure.slots(), visit).is_some();
            let mut pending = vec![(procedure.slot(0), is_recursive)];
            while let Some((code, repeats)) = pending.pop() {
                let Some(routine) = crate::code::routine_of(&self.store, code) else { continue };
                if loops.insert(code, (place, repeats)).is_none() {
                    pending.extend(
                        routine
                            .children_with_recursion()
                            .map(|(child, own)| (child, repeats || own)),
                    );
                }
            }
        }
        let background =
            self.older_threads().into_iter().filter(|&index| self.threads[index].call.is_none());
        let looping = background.filter_map(|index| {
            let stack = &self.threads[index].stack;
            stack.frames().find_map(|frame| {
                let &(place, repeats) = loops.get(&stack.code_of(frame))?;
                (repeats || is_in_an_open_loop(&frame.routine.portable, frame.at))
                    .then(|| (ThreadId(index), place, report::entry(frame.routine, frame.at)))
            })
        });
        looping.collect()
    }

    /// Makes the thread run no more of its code. Returns it if the scheduler must withdraw its
    /// request.
    pub fn end_for_good(&mut self, ThreadId(index): ThreadId) -> Option<ThreadId> {
        let exception = self.abandonment();
        self.lift_suspension(index);
        self.inject(index, exception)
    }

    /// What each thread from before the upgrade can still use.
    pub(super) fn values_of_older_threads(&self) -> Vec<(usize, Vec<Value>)> {
        let values = |index: usize| {
            let stack = &self.threads[index].stack;
            stack.frames().flat_map(|frame| super::moving::usable_values(stack, frame)).collect()
        };
        self.older_threads().into_iter().map(|index| (index, values(index))).collect()
    }

    /// Where the threads are whose `roots` lead to something at which `visit` breaks.
    pub(super) fn threads_reaching(
        &mut self,
        mut search: Search,
        roots: Vec<(usize, Vec<Value>)>,
        pairing: &Pairing,
        visit: impl Fn(Value) -> ControlFlow<(), bool>,
    ) -> Places {
        let (mut places, mut revisits) = (Places::default(), 0);
        for (index, roots) in roots {
            if let Some(objects) = search.find(roots, &visit) {
                *places.entry(self.own_place(index, pairing)).or_default() += 1;
                revisits += objects;
            }
            if revisits > MOST_REVISITS {
                break;
            }
        }
        places
    }

    /// Before `Migrate`: the threads whose old code could reach what is migrated or dropped.
    pub fn old_code_at_stake(&mut self, versions: &mut Versions, stakes: &Stakes) -> Places {
        let mut routes = self.routes(versions);
        let mut roots = Vec::new();
        for index in self.older_threads() {
            roots.push((index, self.fate_of(index, &mut routes).old_values));
        }
        roots.retain(|(_, values)| !values.is_empty());
        if roots.is_empty() {
            return Places::default();
        }
        let pairing = &versions.pairing;
        let mut search = Search::default();
        let stops = |value| is_new_code(value, pairing);
        let mut at_stake =
            HashSet::from_iter(search.state(self.values_of(&stakes.migrated), stops));
        search.state(self.values_of(&stakes.kept), stops);
        at_stake.extend(search.state(self.former_values_of(&stakes.forgotten), stops));
        self.threads_reaching(Search::default(), roots, pairing, |value| {
            stop_if(at_stake.contains(&value), !stops(value))
        })
    }
}
