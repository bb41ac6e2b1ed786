//! The paper's execution structure: threads, the tree of kells, and the store.

use super::code::{Pc, SKIP};
use super::gates::Opening;
use super::store::{Slot, Store};
use super::value::{Environment, Id, Name, Sort, Value};
use imbl::OrdMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The paper's ⊤.
pub const ROOT: Id = 0;
/// The thread that runs the program's own statements.
pub const MAIN: Id = 1;

#[derive(Debug, Clone)]
pub struct Frame {
    pub pc: Pc,
    pub environment: Environment,
    /// `pc` is a `try` whose body is under way, and the environment is its handler's.
    pub catches: bool,
}

#[derive(Debug, Clone)]
pub struct Thread {
    /// The paper's `inth`.
    pub kell: Id,
    pub name: Option<Name>,
    /// The next statement is the last.
    pub stack: Vec<Frame>,
    /// What emptied the stack, if it did not run out.
    pub uncaught: Option<Value>,
}

/// What a kell knows of a child or a named thread, even after that has ended.
#[derive(Debug, Clone)]
pub struct Member {
    pub status: Value,
    pub linked: bool,
}

/// A live kell. It is found by an [`Id`], since a restored copy may bear the same name.
#[derive(Debug, Clone)]
pub struct Kell {
    pub name: Name,
    /// The paper's `in`.
    pub parent: Option<Id>,
    /// The paper's π, oldest first.
    pub openings: Vec<Opening>,
    pub members: BTreeMap<Name, Member>,
    /// The first exception that an unnamed thread did not catch.
    pub failure: Option<Value>,
}

#[derive(Debug, Clone, Default)]
pub struct Structure {
    pub threads: OrdMap<Id, Rc<Thread>>,
    pub kells: OrdMap<Id, Rc<Kell>>,
    pub store: Store,
    /// The main thread has failed, which ends the run at once.
    pub aborted: bool,
    last_id: Id,
}

impl Thread {
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        let environments = self.stack.iter().flat_map(|frame| frame.environment.iter());
        environments.map(|(_, value)| value).chain(&self.uncaught)
    }

    pub fn push(&mut self, frame: Frame) {
        if frame.pc != SKIP {
            self.stack.push(frame);
        }
    }
}

impl Kell {
    pub fn new(name: Name, parent: Option<Id>) -> Kell {
        Kell { name, parent, openings: Vec::new(), members: BTreeMap::new(), failure: None }
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.members.values().map(|member| &member.status).chain(&self.failure)
    }
}

impl Structure {
    /// The root kell, with the main thread about to run `main`.
    pub fn initial(main: Pc) -> Structure {
        let mut structure = Structure::default();
        structure.kells.insert(ROOT, Rc::new(Kell::new(Name { id: ROOT, sort: Sort::Kell }, None)));
        structure.spawn(ROOT, None, Frame { pc: main, environment: Rc::new([]), catches: false });
        structure
    }

    pub fn fresh_id(&mut self) -> Id {
        self.last_id += 1;
        self.last_id
    }

    pub fn fresh_name(&mut self, sort: Sort) -> Name {
        Name { id: self.fresh_id(), sort }
    }

    pub fn fresh_slot(&mut self, slot: Slot) -> Id {
        let id = self.fresh_id();
        self.store.set(id, slot);
        id
    }

    pub fn thread_mut(&mut self, thread: Id) -> &mut Thread {
        Rc::make_mut(self.threads.get_mut(&thread).expect("the thread is live"))
    }

    pub fn kell_mut(&mut self, kell: Id) -> &mut Kell {
        Rc::make_mut(self.kells.get_mut(&kell).expect("the kell is live"))
    }

    pub fn spawn(&mut self, kell: Id, name: Option<Name>, body: Frame) {
        let mut thread = Thread { kell, name, stack: Vec::new(), uncaught: None };
        thread.push(body);
        let id = self.fresh_id();
        self.threads.insert(id, Rc::new(thread));
    }

    pub fn add_kell(&mut self, parent: Id, name: Name, linked: bool) -> Id {
        self.add_member(parent, name, linked);
        let id = self.fresh_id();
        self.kells.insert(id, Rc::new(Kell::new(name, Some(parent))));
        id
    }

    pub fn add_member(&mut self, kell: Id, name: Name, linked: bool) {
        let status = Value::Variable(self.fresh_slot(Slot::ReadOnly));
        self.kell_mut(kell).members.insert(name, Member { status, linked });
    }

    pub fn bind_status(&mut self, kell: Id, member: Name, status: Value) {
        let Value::Variable(id) = self.kells[&kell].members[&member].status else {
            unreachable!("a status is a variable")
        };
        self.store.set(id, Slot::Bound(status));
    }

    /// Whether the kell has a child or a thread of this name that has not ended.
    pub fn has_live(&self, kell: Id, member: Name) -> bool {
        let member = self.kells[&kell].members.get(&member);
        member.is_some_and(|member| self.store.ask(&member.status).is_err())
    }

    pub fn children(&self, parent: Id) -> impl Iterator<Item = Id> {
        self.kells.iter().filter(move |(_, kell)| kell.parent == Some(parent)).map(|(id, _)| *id)
    }

    pub fn live_child(&self, parent: Id, name: Name) -> Option<Id> {
        self.children(parent).find(|child| self.kells[child].name == name)
    }

    pub fn has_threads(&self, kell: Id) -> bool {
        self.threads.values().any(|thread| thread.kell == kell)
    }

    /// The kell, its parent, and so on up to the root.
    pub fn ancestry(&self, kell: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(kell), |kell| self.kells[kell].parent)
    }

    /// The kell and the paper's `subk` of it.
    pub fn subtree(&self, top: Id) -> Vec<Id> {
        self.kells.keys().copied().filter(|&kell| self.ancestry(kell).any(|k| k == top)).collect()
    }

    /// The paper's `subth`.
    pub fn subthreads(&self, top: Id) -> Vec<Id> {
        let kells = self.subtree(top);
        self.threads.iter().filter(|(_, t)| kells.contains(&t.kell)).map(|(id, _)| *id).collect()
    }

    /// Takes a kell out of the tree with all that it holds, and tells its parent why.
    pub fn remove_kell(&mut self, kell: Id, status: Value) {
        let Kell { name, parent, .. } = *self.kells[&kell];
        self.bind_status(parent.expect("the root is never removed"), name, status);
        for thread in self.subthreads(kell) {
            self.threads.remove(&thread);
        }
        for kell in self.subtree(kell) {
            self.kells.remove(&kell);
        }
    }

    /// Every value that a thread or a kell holds directly.
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        let of_threads = self.threads.values().flat_map(|thread| thread.values());
        of_threads.chain(self.kells.values().flat_map(|kell| kell.values()))
    }
}
