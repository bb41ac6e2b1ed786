//! What a procedure has done up to each of its instructions, in a form that two versions share.
//!
//! An instruction that only moves values about depends on the code after it, so it does not count.
//! Each other one is a *step*. Its key is a hash of the steps that lead to it, and of what it does
//! with which values. A value's key says which step made it. So where two versions have a step with
//! the same key, they have done the same so far, and values with the same key mean the same.
//!
//! What a loop changes is known by its name, and by the value with which it entered the loop.
//!
//! A variable from outside the procedure is known by its name, so that it may have a new value.

use super::loops::{Loops, changed_locals};
use crate::code::Routine;
use crate::machine::variables::name_of_local;
use crate::portable::{Arity, Constant, Field, Instr, Label, Layout, Local, Operand, Procedure};
use ozk_store::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

/// A procedure with more instructions times locals has no outline, and its threads stay on it.
const MOST_WORK: usize = 1 << 24;

pub type Key = u64;

pub fn key_of(parts: impl Hash) -> Key {
    let mut hasher = DefaultHasher::new();
    parts.hash(&mut hasher);
    hasher.finish()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Computed,
    /// It was made unbound.
    Variable,
    Capture(u32),
    Constant(u32),
}

/// A value that a procedure has.
#[derive(Debug, Clone, Copy)]
pub struct Term {
    pub origin: Origin,
    /// A variable, or a capture without a name, is known by its first use.
    pub key: Option<Key>,
    pub first_use: usize,
}

pub struct Outline {
    /// For each instruction: the key of the steps before it, and its own if it is a step.
    pub paths: Vec<Key>,
    pub steps: Vec<Option<Key>>,
    /// The captures come first.
    pub terms: Vec<Term>,
    /// For each child: where it is made, and its captures. `None` is the child itself.
    pub closures: HashMap<u32, (usize, Vec<Option<Origin>>)>,
}

/// One way to an instruction: the key of the steps on it, and the term in each local that is live.
struct Edge {
    path: Key,
    terms: Vec<(Local, usize)>,
}

struct Walk<'r> {
    routine: &'r Routine,
    outline: Outline,
    constants: Vec<Key>,
    /// The term in each local.
    locals: Vec<usize>,
    result: usize,
    path: Key,
    edges: HashMap<Label, Vec<Edge>>,
    loops: Loops,
}

fn layout_key(layout: &Layout, constants: &[Key]) -> Key {
    let parts: Vec<Key> = layout.parts().map(|part| constants[part as usize]).collect();
    key_of((parts, matches!(layout.arity, Arity::Tuple(_)), layout.width()))
}

fn constant_keys(procedure: &Procedure) -> Vec<Key> {
    let mut keys: Vec<Key> = Vec::with_capacity(procedure.constants.len());
    for constant in &procedure.constants {
        keys.push(match constant {
            Constant::Record { layout, fields } => {
                let fields: Vec<Key> = fields.iter().map(|&field| keys[field as usize]).collect();
                key_of((layout_key(&procedure.layouts[*layout as usize], &keys), fields))
            }
            other => key_of(other),
        });
    }
    keys
}

fn name_key(name: &str) -> Option<Key> {
    (!name.is_empty()).then(|| key_of(("name", name)))
}

pub fn capture_name(procedure: &Procedure, capture: usize) -> &str {
    procedure.source.captures.get(capture).map_or("", String::as_str)
}

impl Outline {
    pub fn of(routine: &Routine, child: impl Fn(u32) -> Vec<String>) -> Option<Outline> {
        let Procedure { code, locals, .. } = &routine.portable;
        if code.len().saturating_mul(*locals as usize + 1) > MOST_WORK {
            return None;
        }
        Some(Walk::up_to(routine, code.len(), &child).outline)
    }

    /// The term in each local before the instruction, or after it if that is a call under way.
    pub fn locals_at(routine: &Routine, at: usize, in_call: bool) -> Vec<usize> {
        let mut walk = Walk::up_to(routine, at + usize::from(in_call), &|_| Vec::new());
        if !in_call {
            walk.arrive(at);
        }
        walk.locals
    }
}

impl<'r> Walk<'r> {
    /// `child` gives the names of a child's captures.
    fn up_to(routine: &'r Routine, end: usize, child: &dyn Fn(u32) -> Vec<String>) -> Walk<'r> {
        let procedure = &routine.portable;
        let capture = |index: u32| Term {
            origin: Origin::Capture(index),
            key: name_key(capture_name(procedure, index as usize)),
            first_use: 0,
        };
        let terms = (0..procedure.captures).map(capture).collect();
        let outline =
            Outline { paths: Vec::new(), steps: Vec::new(), terms, closures: HashMap::default() };
        let mut walk = Walk {
            routine,
            outline,
            constants: constant_keys(procedure),
            locals: Vec::new(),
            result: 0,
            path: key_of(procedure.arity),
            edges: HashMap::default(),
            loops: Loops::of(procedure),
        };
        let unwritten = walk.add(Origin::Computed, None);
        walk.locals = vec![unwritten; procedure.locals as usize];
        for parameter in 0..procedure.arity {
            walk.result = walk.add(Origin::Computed, Some(key_of(("parameter", parameter))));
            walk.locals[parameter as usize] = walk.result;
        }
        for at in 0..end {
            walk.arrive(at);
            walk.pass(at, child);
        }
        walk
    }

    fn add(&mut self, origin: Origin, key: Option<Key>) -> usize {
        self.outline.terms.push(Term { origin, key, first_use: 0 });
        self.outline.terms.len() - 1
    }

    fn edge_to(&mut self, target: Label, path: Key) {
        let live = self.routine.liveness.before(target as usize).iter();
        let terms = live.filter_map(|local| Some((local, *self.locals.get(local as usize)?)));
        self.edges.entry(target).or_default().push(Edge { path, terms: terms.collect() });
    }

    fn arrive(&mut self, at: usize) {
        if self.edges.contains_key(&(at as Label)) {
            self.join(at);
        }
        if self.loops.is_a_head(at) {
            self.enter_loop(at);
        }
    }

    fn enter_loop(&mut self, head: usize) {
        let procedure = &self.routine.portable;
        let live = self.routine.liveness.before(head).iter();
        let mut carried: Vec<(usize, Local)> =
            live.filter_map(|local| Some((self.loops.first_change(head, local)?, local))).collect();
        carried.sort_unstable();
        self.path = key_of((self.path, "loop"));
        let mut namesakes = HashMap::<Key, usize>::default();
        for (_, local) in carried {
            let first_value = self.outline.terms[self.locals[local as usize]].key;
            let key = key_of((self.path, name_of_local(procedure, head, local), first_value));
            let earlier = namesakes.entry(key).or_default();
            *earlier += 1;
            self.locals[local as usize] = self.add(Origin::Computed, Some(key_of((key, *earlier))));
        }
    }

    /// Joins the ways forward to the instruction.
    fn join(&mut self, at: usize) {
        if self.routine.portable.code[at - 1].falls_through() {
            self.edge_to(at as Label, self.path);
        }
        let mut edges = self.edges.remove(&(at as Label)).unwrap_or_default();
        edges.sort_by_key(|edge| edge.path);
        let paths: Vec<Key> = edges.iter().map(|edge| edge.path).collect();
        self.path = if let [only] = paths[..] { only } else { key_of(paths) };
        for (place, &(local, first)) in edges[0].terms.iter().enumerate() {
            let terms = edges.iter().map(|edge| edge.terms[place].1);
            self.locals[local as usize] = if terms.clone().all(|term| term == first) {
                first
            } else {
                let keys: Vec<_> = terms.map(|term| self.outline.terms[term].key).collect();
                self.add(Origin::Computed, Some(key_of((self.path, keys))))
            };
        }
    }

    fn term_of(&mut self, operand: Operand) -> usize {
        match operand {
            Operand::Local(local) => self.locals[local as usize],
            Operand::Capture(index) => index as usize,
            Operand::Constant(index) => {
                self.add(Origin::Constant(index), Some(self.constants[index as usize]))
            }
        }
    }

    /// `role` tells this use from the instruction's others.
    fn used(&mut self, term: usize, at: usize, role: impl Hash) -> Key {
        let term = &mut self.outline.terms[term];
        if term.key.is_none() {
            term.key = Some(key_of((self.path, "used", role)));
            term.first_use = at;
        }
        term.key.unwrap_or_default()
    }

    /// A constant that stands for a variable from outside has that variable's name.
    fn operand_keys(&mut self, at: usize) -> Vec<Key> {
        let (procedure, mut operands) = (&self.routine.portable, Vec::new());
        procedure.code[at].reads(|&operand| operands.push(operand));
        let source = &procedure.source;
        let first = source.mentions.partition_point(|mention| (mention.at as usize) < at);
        let own = source.mentions[first..].iter().take_while(|mention| mention.at as usize == at);
        let mut named = own.filter(|own| matches!(own.operand, Operand::Constant(_))).peekable();
        let key = |(place, operand): (usize, Operand)| {
            let mention = named.next_if(|mention| mention.operand == operand);
            let name = mention.and_then(|mention| source.names.get(mention.name as usize));
            let term = self.term_of(operand);
            name.and_then(|name| name_key(name)).unwrap_or_else(|| self.used(term, at, place))
        };
        operands.into_iter().enumerate().map(key).collect()
    }

    /// What a closure captures depends on all its words, so that is no part of the step.
    fn note_closure(
        &mut self,
        at: usize,
        child: u32,
        captures: &[Option<Operand>],
        names: &[String],
    ) {
        let (mut origins, mut unnamed) = (Vec::new(), 0);
        for (index, capture) in captures.iter().enumerate() {
            let term = capture.map(|operand| self.term_of(operand));
            let name = names.get(index).map_or("", String::as_str);
            if let Some(term) = term {
                self.used(term, at, (name, if name.is_empty() { unnamed } else { 0 }));
                unnamed += usize::from(name.is_empty());
            }
            origins.push(term.map(|term| self.outline.terms[term].origin));
        }
        self.outline.closures.insert(child, (at, origins));
    }

    /// Gives nothing for an instruction that is no step.
    fn step_key(&mut self, at: usize, names: &dyn Fn(u32) -> Vec<String>) -> Option<Key> {
        let procedure = &self.routine.portable;
        let layout = |index: u32| layout_key(&procedure.layouts[index as usize], &self.constants);
        let kind = match &procedure.code[at] {
            Instr::Copy { .. } | Instr::NewVar { .. } => return None,
            Instr::TakeResult { .. } | Instr::Jump { .. } => return None,
            Instr::Keep { .. } | Instr::Loop { .. } => return None,
            Instr::Closure { child, captures, .. } => {
                self.note_closure(at, *child, captures, &names(*child));
                return Some(key_of((self.path, "closure")));
            }
            Instr::Make { layout: index, fields, .. } => {
                let fresh = fields.iter().map(|field| matches!(field, Field::Fresh(_)));
                key_of(("make", layout(*index), fresh.collect::<Vec<bool>>()))
            }
            Instr::Match { layout: index, open, .. } => key_of(("match", layout(*index), open)),
            Instr::Primitive { builtin, .. } | Instr::Test { builtin, .. } => {
                key_of(&procedure.builtins[*builtin as usize])
            }
            Instr::Call { to, .. } => key_of(("call", to.is_some())),
            Instr::TailCall { with_result, .. } => key_of(("call", with_result)),
            Instr::Accept { has_rest, .. } => key_of(("accept", has_rest)),
            Instr::Invoke { wants, spreads, .. } => key_of(("invoke", wants, spreads)),
            Instr::ReturnAll { spreads, .. } => key_of(("return", spreads)),
            Instr::Branch { when, .. } => key_of(("branch", when)),
            Instr::MakeTable { keys, .. } => key_of(("table", keys)),
            other => key_of(std::mem::discriminant(other)),
        };
        let operands = self.operand_keys(at);
        Some(key_of((self.path, kind, operands)))
    }

    fn pass(&mut self, at: usize, names: &dyn Fn(u32) -> Vec<String>) {
        let procedure = &self.routine.portable;
        let step = self.step_key(at, names);
        let instr = &procedure.code[at];
        self.outline.paths.push(self.path);
        self.outline.steps.push(step);
        if let Some((step, handler)) = step.zip(procedure.handler_at(at)) {
            let caught = self.add(Origin::Computed, Some(key_of((step, "caught"))));
            let exception = &mut self.locals[handler.exception as usize];
            let before = std::mem::replace(exception, caught);
            self.edge_to(handler.target, key_of((step, "raises")));
            self.locals[handler.exception as usize] = before;
        }
        if let Some(&target) = instr.branch().filter(|_| instr.loop_head().is_none()) {
            self.edge_to(target, step.map_or(self.path, |step| key_of((step, "jumps"))));
        }
        self.path = step.unwrap_or(self.path);
        let mut written: Vec<Option<Local>> = Vec::new();
        match instr {
            Instr::Copy { to, from } => self.locals[*to as usize] = self.term_of(*from),
            Instr::NewVar { to } => self.locals[*to as usize] = self.add(Origin::Variable, None),
            Instr::TakeResult { to } => self.locals[*to as usize] = self.result,
            Instr::Match { fields, .. } => written.clone_from(fields),
            other => changed_locals(other, |local| written.push(Some(local))),
        }
        for (place, local) in written.into_iter().enumerate() {
            let term = self.add(Origin::Computed, Some(key_of((self.path, "gives", place))));
            if let Some(local) = local {
                self.locals[local as usize] = term;
            }
        }
    }
}
