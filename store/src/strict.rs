//! Waiting for a value to become strict, and explaining why one is not.
//!
//! A value is *strict* if it reaches no unbound variable and no state. Only such a value can leave
//! its kell.

use crate::prices;
use crate::value::space;
use crate::{Collection, HashMap, HashSet, Kind, Store, Value};
use std::collections::VecDeque;

/// The bytes that [`path_to_state`] keeps for an object, while its table moves to one of twice the
/// size.
const BYTES_PER_STEP: usize = 96;

/// What a [`Frontier`] looks through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Everything. State is an error, and unbound variables are made needed.
    Strict,
    /// The same, but dictionaries are looked through: see [`crate::Export::ForHost`].
    ForHost,
    /// Records alone, as printing does. Nothing is made needed.
    Visible,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Complete,
    WaitFor(Value),
    Stateful,
}

/// The unbound edge of a value that a thread is waiting for. Each look goes on from where the
/// last one stopped, so waiting for a list that grows costs linear time in all.
pub struct Frontier {
    reach: Reach,
    pending: Vec<Value>,
    /// Objects already seen, by address. A collection voids those of the space that it empties.
    seen_young: HashSet<Value>,
    seen_old: HashSet<Value>,
}

impl Frontier {
    pub fn new(value: Value, reach: Reach) -> Frontier {
        Frontier {
            reach,
            pending: vec![value],
            seen_young: HashSet::default(),
            seen_old: HashSet::default(),
        }
    }

    pub fn reach(&self) -> Reach {
        self.reach
    }

    /// Goes on until a variable is unbound, or the whole value has been seen. `exempt` is an
    /// unbound variable that is not waited for.
    pub fn advance(&mut self, store: &mut Store, exempt: Option<Value>) -> Progress {
        while let Some(next) = self.pending.last().map(|value| value.resolve()) {
            if next.is_var() && !self.is_exempt(next, exempt) {
                return Progress::WaitFor(next);
            }
            self.pending.pop();
            if !self.explore(store, next, exempt) {
                return Progress::Stateful;
            }
        }
        Progress::Complete
    }

    fn is_exempt(&self, var: Value, exempt: Option<Value>) -> bool {
        exempt.is_some_and(|exempt| exempt.resolve() == var)
    }

    /// Adds the unbound variables below `root` to the edge. Returns false on meeting state.
    fn explore(&mut self, store: &mut Store, root: Value, exempt: Option<Value>) -> bool {
        let mut stack = vec![root];
        while let Some(value) = stack.pop().map(Value::resolve) {
            store.work += prices::VALUE_VISITED;
            if !value.is_pointer() || value.is_frozen() || self.is_exempt(value, exempt) {
                continue;
            }
            store.work += prices::OBJECTS_NOTED.of(1);
            let seen = if value.in_space(space::YOUNG) {
                &mut self.seen_young
            } else {
                &mut self.seen_old
            };
            match (value.kind(), self.reach) {
                _ if !seen.insert(value) => {}
                (Kind::Var, reach) => {
                    self.pending.push(value);
                    if reach != Reach::Visible {
                        store.make_needed(value);
                    }
                }
                // In order, so that which item is needed first does not depend on the hash seed.
                (_, Reach::ForHost) if let Some(dictionary) = value.as_dictionary() => {
                    store.work += prices::OBJECTS_NOTED.of(dictionary.count());
                    stack.extend(dictionary.entries().into_iter().map(|(_, item)| item))
                }
                (kind, Reach::Strict | Reach::ForHost) if kind.is_stateful() => return false,
                (Kind::Cons | Kind::Tuple | Kind::Record, _)
                | (_, Reach::Strict | Reach::ForHost) => stack.extend(value.slots()),
                (_, Reach::Visible) => {}
            }
        }
        true
    }

    pub fn trace(&mut self, collection: &mut Collection) {
        for value in &mut self.pending {
            collection.trace(value);
        }
        let moved = if collection.is_full() { &mut self.seen_old } else { &mut self.seen_young };
        *moved = HashSet::default();
    }

    pub fn bytes(&self) -> usize {
        8 * self.pending.capacity() + 9 * (self.seen_young.capacity() + self.seen_old.capacity())
    }
}

/// A shortest way from `root` to something stateful: each object on it with the slot to
/// follow, and then the state. `None` too if the search would pass [`Store::scratch_limit`].
pub fn path_to_state(
    store: &mut Store,
    root: Value,
    reach: Reach,
) -> Option<(Vec<(Value, usize)>, Value)> {
    let root = root.resolve();
    let mut came_from: HashMap<Value, (Value, usize)> = HashMap::default();
    let mut queue = VecDeque::from([root]);
    let state = loop {
        let object = queue.pop_front()?;
        store.work += prices::OBJECTS_NOTED.of(1 + object.slot_count());
        if object.kind().is_stateful() && !(reach == Reach::ForHost && object.is(Kind::Dictionary))
        {
            break object;
        }
        for (slot, part) in object.slots().map(Value::resolve).enumerate() {
            if part.is_pointer() && !part.is_var() && part != root && !came_from.contains_key(&part)
            {
                if BYTES_PER_STEP * came_from.len() > store.scratch_limit() {
                    return None;
                }
                came_from.insert(part, (object, slot));
                queue.push_back(part);
            }
        }
    };
    let steps = std::iter::successors(came_from.get(&state), |(object, _)| came_from.get(object));
    let mut path: Vec<_> = steps.copied().collect();
    path.reverse();
    Some((path, state))
}
