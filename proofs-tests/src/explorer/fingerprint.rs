//! Hashes a structure up to the choice of fresh names, and without its garbage.
//!
//! Ids are numbered as they are met, so two structures that hash the same stream of words are
//! the same but for renaming. The converse may fail, which only costs time.

use crate::model::packing::Packed;
use crate::model::store::{Slot, Store};
use crate::model::structure::{Kell, MAIN, Structure, Thread};
use crate::model::value::{Environment, Id, Name, Simple, Value};
use foldhash::HashMap;
use foldhash::quality::{FixedState, FoldHasher};
use std::hash::{BuildHasher, Hash, Hasher};
use std::mem::discriminant;
use std::rc::Rc;

pub fn of_structure(structure: &Structure) -> u64 {
    let mut fingerprint = Fingerprint::new();
    fingerprint.structure(structure);
    fingerprint.hasher.finish()
}

/// Of some threads and all that they reach.
pub fn of_threads(structure: &Structure, threads: &[Id]) -> u64 {
    let mut fingerprint = Fingerprint::new();
    threads.iter().for_each(|id| fingerprint.thread(&structure.store, &structure.threads[id]));
    fingerprint.hasher.finish()
}

struct Fingerprint {
    hasher: FoldHasher<'static>,
    /// For names and kells.
    ids: HashMap<Id, usize>,
    /// For slots by id, and for records and closures by address, in the store at hand.
    slots: HashMap<usize, usize>,
}

impl Fingerprint {
    fn new() -> Fingerprint {
        static STATE: FixedState = FixedState::with_seed(0);
        let ids = HashMap::with_capacity_and_hasher(32, Default::default());
        let slots = HashMap::with_capacity_and_hasher(64, Default::default());
        Fingerprint { hasher: STATE.build_hasher(), ids, slots }
    }

    fn put(&mut self, word: impl Hash) {
        word.hash(&mut self.hasher);
    }

    fn id(&mut self, id: Option<Id>) {
        let next = self.ids.len();
        let number = id.map(|id| *self.ids.entry(id).or_insert(next));
        self.put(number);
    }

    fn name(&mut self, name: Option<Name>) {
        self.put(name.map(|name| name.sort));
        self.id(name.map(|name| name.id));
    }

    fn is_first_visit(&mut self, key: usize) -> bool {
        let next = self.slots.len();
        let number = *self.slots.entry(key).or_insert(next);
        self.put(number);
        number == next
    }

    fn structure(&mut self, structure: &Structure) {
        self.put((structure.aborted, structure.threads.len(), structure.kells.len()));
        // The order of ids is an accident of the interleaving, so it only breaks ties.
        let mut threads: Vec<_> = structure.threads.iter().collect();
        threads.sort_by_key(|(_, thread)| thread.stack.first().map(|frame| frame.pc));
        for (&id, thread) in threads {
            self.put(id == MAIN);
            self.thread(&structure.store, thread);
        }
        let mut kells: Vec<_> = structure.kells.iter().collect();
        kells.sort_by_key(|(id, _)| self.ids.get(id).copied());
        for (&id, kell) in kells {
            self.id(Some(id));
            self.kell(&structure.store, kell);
        }
    }

    fn thread(&mut self, store: &Store, thread: &Thread) {
        self.id(Some(thread.kell));
        self.name(thread.name);
        self.put((thread.stack.len(), thread.uncaught.is_some()));
        for frame in &thread.stack {
            self.put((frame.pc, frame.catches));
            self.environment(store, &frame.environment);
        }
        thread.uncaught.iter().for_each(|exception| self.value(store, exception));
    }

    fn kell(&mut self, store: &Store, kell: &Kell) {
        self.name(Some(kell.name));
        self.id(kell.parent);
        self.put((kell.openings.len(), kell.members.len(), kell.failure.is_some()));
        for opening in &kell.openings {
            self.name(opening.child);
            self.name(opening.gate);
            self.put(opening.open);
        }
        for (name, member) in &kell.members {
            self.name(Some(*name));
            self.put(member.linked);
        }
        kell.values().for_each(|value| self.value(store, value));
    }

    fn environment(&mut self, store: &Store, environment: &Environment) {
        self.put(environment.len());
        for (identifier, value) in environment.iter() {
            self.put(identifier);
            self.value(store, value);
        }
    }

    fn simple(&mut self, simple: &Simple) {
        match simple {
            Simple::Name(name) => {
                self.put(discriminant(simple));
                self.name(Some(*name));
            }
            other => self.put(other),
        }
    }

    fn value(&mut self, store: &Store, value: &Value) {
        let value = store.resolve(value);
        self.put(discriminant(value));
        match value {
            Value::Simple(simple) => self.simple(simple),
            Value::Variable(id) | Value::Cell(id) => {
                // Addresses are even, so an odd key is none of them.
                if self.is_first_visit(2 * *id as usize + 1) {
                    self.put(discriminant(&store.slots[id]));
                    if let Slot::Content(content) = &store.slots[id] {
                        self.value(store, content);
                    }
                }
            }
            Value::Record(record) => {
                if self.is_first_visit(Rc::as_ptr(record).addr()) {
                    self.put((&record.label, record.fields.len()));
                    record.features().for_each(|feature| self.simple(feature));
                    record.values().for_each(|field| self.value(store, field));
                }
            }
            Value::Procedure(closure) => {
                if self.is_first_visit(Rc::as_ptr(closure).addr()) {
                    self.name(Some(closure.name));
                    self.put(closure.definition);
                    self.environment(store, &closure.environment);
                }
            }
            Value::Packed(packed) => {
                if self.is_first_visit(Rc::as_ptr(packed).addr()) {
                    self.packed(packed);
                }
            }
        }
    }

    fn packed(&mut self, packed: &Packed) {
        let outer = std::mem::take(&mut self.slots);
        self.structure(&packed.contents);
        self.slots = outer;
        self.put((packed.all_marked, packed.marked.len()));
        packed.marked.iter().for_each(|name| self.name(Some(*name)));
        self.name(packed.only_for);
    }
}
