//! The paper's θ, and the names that it may act on.

use super::gates::Opening;
use super::packing::Packed;
use super::step::{Halt, unsettled};
use super::store::{Slot, Store};
use super::structure::{Frame, Kell, Member, Structure, Thread};
use super::value::{Closure, Environment, Id, Name, Simple, Value};
use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// What it does not mention stays as it is. It reaches into packed values and their marks.
#[derive(Default)]
pub struct Substitution {
    pub names: BTreeMap<Name, Name>,
    /// For variables, cells, threads and kells.
    pub ids: BTreeMap<Id, Id>,
    /// A procedure, its replacement, and the slots that the replacement reaches.
    pub procedure: Option<(Name, Value, Store)>,
    pub merged_features: Cell<bool>,
}

impl Substitution {
    pub fn apply(&self, packed: &Packed) -> Result<Packed, Halt> {
        let result = self.packed(packed);
        match self.merged_features.get() {
            // Whether it raises depends on whether the record is still alive, which is for a
            // compiler to say.
            true => Err(unsettled("a mark that merges two features")),
            false => Ok(result),
        }
    }

    fn id(&self, id: Id) -> Id {
        *self.ids.get(&id).unwrap_or(&id)
    }

    fn name(&self, name: Name) -> Name {
        *self.names.get(&name).unwrap_or(&name)
    }

    fn simple(&self, simple: &Simple) -> Simple {
        match simple {
            Simple::Name(name) => Simple::Name(self.name(*name)),
            other => other.clone(),
        }
    }

    pub fn value(&self, value: &Value) -> Value {
        match value {
            Value::Variable(id) => Value::Variable(self.id(*id)),
            Value::Cell(id) => Value::Cell(self.id(*id)),
            Value::Simple(simple) => Value::Simple(self.simple(simple)),
            Value::Record(record) => {
                let fields = record.fields.iter().map(|(f, v)| (self.simple(f), self.value(v)));
                let fields: BTreeMap<_, _> = fields.collect();
                self.merged_features.update(|so_far| so_far || fields.len() < record.fields.len());
                Value::record(record.label.clone(), fields)
            }
            Value::Procedure(closure) => match &self.procedure {
                Some((old, new, _)) if *old == closure.name => new.clone(),
                _ => Value::Procedure(Rc::new(Closure {
                    name: self.name(closure.name),
                    definition: closure.definition,
                    environment: self.environment(&closure.environment),
                })),
            },
            Value::Packed(packed) => Value::Packed(Rc::new(self.packed(packed))),
        }
    }

    fn environment(&self, environment: &Environment) -> Environment {
        environment.iter().map(|(identifier, value)| (*identifier, self.value(value))).collect()
    }

    pub fn store(&self, store: &Store) -> Store {
        let slots = store.slots.iter().map(|(id, slot)| {
            let slot = match slot {
                Slot::Bound(value) => Slot::Bound(self.value(value)),
                Slot::Content(value) => Slot::Content(self.value(value)),
                unbound => unbound.clone(),
            };
            (self.id(*id), slot)
        });
        let added = self.procedure.iter().flat_map(|(_, _, store)| store.slots.clone());
        Store { slots: slots.chain(added).collect() }
    }

    fn thread(&self, thread: &Thread) -> Thread {
        let frame =
            |frame: &Frame| Frame { environment: self.environment(&frame.environment), ..*frame };
        Thread {
            kell: self.id(thread.kell),
            name: thread.name.map(|name| self.name(name)),
            stack: thread.stack.iter().map(frame).collect(),
            uncaught: thread.uncaught.as_ref().map(|value| self.value(value)),
        }
    }

    fn kell(&self, kell: &Kell) -> Kell {
        let opening = |opening: &Opening| Opening {
            child: opening.child.map(|name| self.name(name)),
            gate: opening.gate.map(|name| self.name(name)),
            open: opening.open,
        };
        let member = |(name, member): (&Name, &Member)| {
            (self.name(*name), Member { status: self.value(&member.status), ..*member })
        };
        Kell {
            name: self.name(kell.name),
            parent: kell.parent.map(|id| self.id(id)),
            openings: kell.openings.iter().map(opening).collect(),
            members: kell.members.iter().map(member).collect(),
            failure: kell.failure.as_ref().map(|value| self.value(value)),
        }
    }

    fn packed(&self, packed: &Packed) -> Packed {
        let Structure { threads, kells, store, .. } = &packed.contents;
        let mut contents = Structure::default();
        contents.threads = threads.iter().map(|(id, t)| (self.id(*id), self.thread(t))).collect();
        contents.kells = kells.iter().map(|(id, kell)| (self.id(*id), self.kell(kell))).collect();
        contents.store = self.store(store);
        Packed {
            top: self.id(packed.top),
            contents,
            marked: packed.marked.iter().map(|name| self.name(*name)).collect(),
            all_marked: packed.all_marked,
            only_for: packed.only_for.map(|name| self.name(name)),
        }
    }
}

/// The names that some values reach, within packed values too.
pub fn names_in<'a>(
    store: &'a Store,
    roots: impl IntoIterator<Item = &'a Value>,
) -> BTreeSet<Name> {
    let mut names = BTreeSet::new();
    store.reach(roots, |value| match value {
        Value::Simple(Simple::Name(name)) => names.extend([*name]),
        Value::Procedure(closure) => names.extend([closure.name]),
        Value::Record(record) => {
            names.extend(record.features().filter_map(|f| Value::Simple(f.clone()).as_name()));
        }
        Value::Packed(packed) => {
            names.extend(domain(packed).iter().chain(&packed.marked).chain(&packed.only_for));
        }
        _ => {}
    });
    names
}

/// The names in the paper's `dom(σ)`, for the store of a packed value.
pub fn domain(packed: &Packed) -> BTreeSet<Name> {
    let contents = &packed.contents;
    let mut names = names_in(&contents.store, contents.values());
    for kell in contents.kells.values() {
        names.extend(kell.members.keys().chain([&kell.name]));
        names.extend(kell.openings.iter().filter_map(|opening| opening.gate));
    }
    names
}
