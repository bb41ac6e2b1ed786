//! How a frame or a closure of an old procedure becomes one of its successor.

use super::loops::code_ahead;
use super::moving::Versions;
use super::outline::{Key, Origin, Outline, Term, capture_name};
use super::pairing::{Pairing, Supply};
use crate::code::Routine;
use crate::machine::variables::name_of_local;
use crate::portable::{Instr, LiveSet, Local, Operand};
use ozk_store::{HashMap, HashSet, Value};
use std::rc::Rc;

/// How far a frame has got with the instruction that it is at.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stage {
    /// It has yet to begin it, so the new version may do something else there.
    Before,
    Waiting,
    InCall,
}

/// Where a new closure's capture comes from.
#[derive(Clone, Copy)]
pub enum CaptureSource {
    Itself,
    Value(Value),
    Old(usize),
    Missing,
}

/// Where a new frame's local comes from.
#[derive(Clone, Copy)]
pub enum LocalSource {
    Old(Local),
    Capture(usize),
    Value(Value),
    /// A variable that nothing has touched yet. Locals with the same number share it.
    Variable(usize),
    /// The result of the call under way, which the old frame had no use for.
    Awaited,
}

pub struct Successor {
    pub code: Value,
    pub captures: Vec<CaptureSource>,
}

pub struct Route {
    pub successor: Rc<Successor>,
    /// `None` if the call under way is the new version's last, so that the frame has no more to do.
    pub at: Option<usize>,
    pub locals: Vec<(Local, LocalSource)>,
    /// The captures that the rest of the new code reads from its closure.
    pub read_captures: Vec<usize>,
    /// The old frame's locals that hold its captures.
    pub held_captures: Vec<(usize, Local)>,
    /// Procedures before this place whose words have changed. The frame may move only while it runs
    /// them.
    pub edited_children: Vec<Value>,
}

/// The routes that have been found so far. Its values are good until the machine next runs or
/// collects.
pub struct Routes<'p> {
    pub pairing: &'p mut Pairing,
    /// The closures that the new top level has made, by their code.
    top_level: HashMap<Value, Value>,
    /// Top-level variables that the upgrade has given no value of theirs.
    unavailable: &'p HashSet<String>,
    threads_state: &'p HashSet<String>,
    of_frames: HashMap<(Value, usize, Stage), Option<Rc<Route>>>,
    of_closures: HashMap<Value, Option<Rc<Successor>>>,
}

fn live_at(routine: &Routine, at: usize, stage: Stage) -> LiveSet<'_> {
    match stage {
        Stage::InCall => routine.liveness.during_call(&routine.portable, at),
        Stage::Before | Stage::Waiting => routine.liveness.before(at),
    }
}

/// The captures that the code from `at` on reads.
pub fn captures_read(routine: &Routine, at: usize) -> Vec<usize> {
    let mut read = Vec::new();
    for instr in code_ahead(&routine.portable, at) {
        instr.reads(|operand| {
            if let Operand::Capture(index) = operand {
                read.push(*index as usize);
            }
        });
    }
    read.sort_unstable();
    read.dedup();
    read
}

/// Whether the procedure calls this capture last, as a loop does itself.
fn is_called_last(routine: &Routine, capture: usize) -> bool {
    let own = Operand::Capture(capture as u32);
    let code = &routine.portable.code;
    let hoisted = code.iter().find_map(|instr| match instr {
        Instr::Copy { to, from } if *from == own => Some(Operand::Local(*to)),
        _ => None,
    });
    let last = |instr: &Instr| matches!(instr, Instr::TailCall { callee, .. } if *callee == hoisted.unwrap_or(own));
    code.iter().any(last)
}

impl<'p> Routes<'p> {
    pub fn new(versions: &'p mut Versions, closures: impl Iterator<Item = Value>) -> Routes<'p> {
        let Versions { pairing, unavailable, threads_state } = versions;
        let closures = closures.filter(|closure| pairing.is_made_by_the_top_level(closure.slot(0)));
        let top_level = closures.map(|closure| (closure.slot(0), closure)).collect();
        let (of_frames, of_closures) = Default::default();
        Routes { pairing, top_level, unavailable, threads_state, of_frames, of_closures }
    }

    fn successor(&mut self, old: Value, new: Value) -> Option<Rc<Successor>> {
        let captured = &self.pairing.routine(old).portable.source.captures;
        if captured.iter().any(|name| self.threads_state.contains(name)) {
            return None;
        }
        let old_outline = self.pairing.outline(old)?;
        let outline = self.pairing.outline(new)?;
        let [old_count, count] =
            [old, new].map(|code| self.pairing.routine(code).portable.captures as usize);
        let mut unclaimed: HashMap<Option<Key>, usize> =
            (0..old_count).map(|index| (old_outline.terms[index].key, index)).collect();
        let mut captures = Vec::with_capacity(count);
        for index in 0..count {
            let former = unclaimed.remove(&outline.terms[index].key);
            let former = former.map_or(CaptureSource::Missing, CaptureSource::Old);
            captures.push(match self.pairing.supply(new, index) {
                (Supply::Itself, _) => CaptureSource::Itself,
                (Supply::Constant(value), _) => CaptureSource::Value(value),
                (Supply::TopLevel(code, capture), name) if !self.unavailable.contains(&name) => {
                    let value = self.top_level.get(&code).map(|closure| closure.slot(1 + capture));
                    value.map_or(former, CaptureSource::Value)
                }
                (Supply::TopLevel(..) | Supply::Enclosing, _) => former,
            });
        }
        // A capture without a name, such as a thread's result, may be first used after the edit.
        let [old, routine] = [old, new].map(|code| self.pairing.routine(code));
        let is_spare = |&index: &usize| {
            capture_name(&old.portable, index).is_empty() && !is_called_last(old, index)
        };
        let spare: Vec<usize> = unclaimed.into_values().filter(is_spare).collect();
        let is_lacking = |&index: &usize| {
            matches!(captures[index], CaptureSource::Missing)
                && capture_name(&routine.portable, index).is_empty()
        };
        let lacking: Vec<usize> = (0..count).filter(is_lacking).collect();
        if let (&[spare], &[lacking]) = (&spare[..], &lacking[..]) {
            captures[lacking] = CaptureSource::Old(spare);
        }
        Some(Rc::new(Successor { code: new, captures }))
    }

    fn beginning(&mut self, code: Value) -> (u32, Option<Key>) {
        let arity = self.pairing.routine(code).portable.arity;
        let outline = self.pairing.outline(code).filter(|_| arity > 0);
        (arity, outline.and_then(|outline| outline.steps.iter().flatten().next().copied()))
    }

    /// The successor for the closures of this code. An edited procedure must begin as it did, or
    /// its arguments might mean something else.
    pub fn of_closure(&mut self, old: Value) -> Option<Rc<Successor>> {
        if let Some(known) = self.of_closures.get(&old) {
            return known.clone();
        }
        let mut fitting =
            if self.pairing.is_old(old) { self.pairing.candidates(old) } else { Vec::new() };
        fitting.retain(|&new| self.beginning(new) == self.beginning(old));
        let successor = if let [new] = fitting[..] { self.successor(old, new) } else { None };
        self.of_closures.insert(old, successor.clone());
        successor
    }

    /// The route for the frames at this place, if the new version has just one place that is the
    /// same.
    pub fn of_frame(&mut self, old: Value, at: usize, stage: Stage) -> Option<Rc<Route>> {
        if let Some(known) = self.of_frames.get(&(old, at, stage)) {
            return known.clone();
        }
        let mut places = Vec::new();
        for new in self.pairing.candidates(old) {
            places.extend(self.same_place(old, at, stage, new).map(|new_at| (new, new_at)));
        }
        let route =
            if let [place] = places[..] { self.route((old, at), stage, place) } else { None };
        let route = route.map(Rc::new);
        self.of_frames.insert((old, at, stage), route.clone());
        route
    }

    fn same_place(&mut self, old: Value, at: usize, stage: Stage, new: Value) -> Option<usize> {
        let old = self.pairing.outline(old)?;
        let new = self.pairing.outline(new)?;
        match old.steps[at].filter(|_| stage != Stage::Before) {
            Some(step) => new.steps.iter().position(|&other| other == Some(step)),
            None => new.paths.iter().position(|&path| path == old.paths[at]),
        }
    }

    fn edited_children(&mut self, (old, at): (Value, usize), new: Value) -> Option<Vec<Value>> {
        let old_outline = self.pairing.outline(old)?;
        let outline = self.pairing.outline(new)?;
        let by_step: HashMap<Option<Key>, u32> =
            outline.closures.iter().map(|(&child, (at, _))| (outline.steps[*at], child)).collect();
        let mut edited = Vec::new();
        for (&child, (made_at, _)) in old_outline.closures.iter().filter(|(_, made)| made.0 < at) {
            let Some(&new_child) = by_step.get(&old_outline.steps[*made_at]) else { continue };
            let child = self.pairing.routine(old).children[child as usize];
            let new_child = self.pairing.routine(new).children[new_child as usize];
            if self.pairing.words(child) != self.pairing.words(new_child) {
                edited.push(child);
            }
        }
        Some(edited)
    }

    fn route(
        &mut self,
        (old, at): (Value, usize),
        stage: Stage,
        (new, new_at): (Value, usize),
    ) -> Option<Route> {
        let successor = self.successor(old, new)?;
        let edited_children = self.edited_children((old, at), new)?;
        let old_outline = self.pairing.outline(old)?;
        let outline = self.pairing.outline(new)?;
        let [old, routine] = [old, new].map(|code| self.pairing.routine(code));
        let mut route = Route {
            successor,
            at: Some(new_at),
            locals: Vec::new(),
            read_captures: Vec::new(),
            held_captures: Vec::new(),
            edited_children,
        };
        let in_call = stage == Stage::InCall;
        let awaited = match routine.portable.code[new_at] {
            Instr::Call { to, .. } | Instr::Primitive { to, .. } if in_call => to,
            Instr::Invoke { to, .. } if in_call => Some(to),
            Instr::TailCall { with_result: false, .. } if in_call && !old.portable.returns => {
                return Some(Route { at: None, ..route });
            }
            _ if in_call => return None,
            _ => None,
        };

        let mut held = HashMap::default();
        let old_terms = Outline::locals_at(old, at, in_call);
        for local in live_at(old, at, stage).iter().filter(|&local| local < old.portable.locals) {
            match old_outline.terms[old_terms[local as usize]] {
                Term { origin: Origin::Capture(index), .. } => {
                    route.held_captures.push((index as usize, local))
                }
                Term { key: Some(key), first_use, .. } if first_use <= at => {
                    held.insert(key, local);
                }
                Term { .. } => {}
            }
        }
        let terms = Outline::locals_at(routine, new_at, in_call);
        for local in live_at(routine, new_at, stage).iter() {
            let Some(&index) = terms.get(local as usize) else {
                route.read_captures = captures_read(routine, new_at + usize::from(in_call));
                continue;
            };
            let term = outline.terms[index];
            let is_untouched = term.key.is_none()
                || term.first_use >= new_at + usize::from(stage != Stage::Before);
            let source = match (term.origin, term.key.and_then(|key| held.get(&key))) {
                (Origin::Capture(capture), _) => LocalSource::Capture(capture as usize),
                (Origin::Constant(constant), _) => {
                    LocalSource::Value(routine.constants[constant as usize])
                }
                (Origin::Variable, _) if is_untouched => LocalSource::Variable(index),
                (_, Some(&old)) => LocalSource::Old(old),
                (_, None) if awaited == Some(local) => LocalSource::Awaited,
                (_, None) => return None,
            };
            route.locals.push((local, source));
        }
        // Parameters are known by their places, so two that have changed places must not pass.
        let name = |routine: &'_ Routine, at: usize, local| {
            name_of_local(&routine.portable, at + usize::from(in_call), local).map(str::to_owned)
        };
        let old_names: HashSet<String> =
            held.values().filter_map(|&local| name(old, at, local)).collect();
        for &(local, source) in &route.locals {
            if let LocalSource::Old(from) = source
                && let Some(name_now) = name(routine, new_at, local)
                && old_names.contains(&name_now)
                && name(old, at, from).is_some_and(|before| before != name_now)
            {
                return None;
            }
        }
        Some(route)
    }
}
