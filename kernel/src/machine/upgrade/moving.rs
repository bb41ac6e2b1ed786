//! Moving the threads and the closures of the old version into the new code.
//!
//! This works on portable code, so it knows no language. A frame moves to the instruction of the
//! new procedure that has the same [key](super::outline), if each local that is live there has a
//! value with the same key in the old frame. Any other frame finishes on its old code.
//!
//! Each frame moves by itself. Its [route](super::routes) is found once for each place in the code,
//! so a thread costs only the copying of its live locals.

use super::loops::locals_used_ahead;
use super::pairing::{Pairing, is_top_level};
use super::routes::{CaptureSource, LocalSource, Route, Routes, Stage, Successor, captures_read};
use crate::machine::stack::{Frame, Stack};
use crate::machine::{Machine, StackEntry, State, Waker, report};
use crate::portable::{Instr, Local};
use ozk_store::{HashMap, HashSet, Kind, Store, Value};

/// The library calls a loop's or a lock's body from within so many frames.
const NEAREST_CALLEES: usize = 8;

/// What an upgrade knows of the two versions' code.
pub struct Versions {
    pub pairing: Pairing,
    /// Top-level variables that the upgrade has given no value of theirs.
    pub unavailable: HashSet<String>,
    /// Old top-level variables that the new version lacks, and whose state only threads hold.
    /// The code that uses one stays, or that state would go.
    pub threads_state: HashSet<String>,
}

/// Where threads are, with how many are at each place.
pub type Places = HashMap<StackEntry, usize>;

/// How many threads move and how many stay, by the code and the instruction that they are at.
#[derive(Default)]
pub(super) struct Counts {
    moving: HashMap<(Value, usize), usize>,
    staying: HashMap<(Value, usize), usize>,
}

impl Counts {
    pub fn add(&mut self, place: (Value, usize), stays: bool) {
        let counts = if stays { &mut self.staying } else { &mut self.moving };
        *counts.entry(place).or_default() += 1;
    }
}

#[derive(Default)]
pub struct Moves {
    /// By their places in the old code.
    pub moved: Places,
    pub on_old_code: Places,
    /// Those that have taken the place of old ones. They are good until the machine next collects.
    pub closures: HashSet<Value>,
}

impl Moves {
    /// Counts another kell's threads too.
    pub fn add(&mut self, other: Moves) {
        for (own, others) in
            [(&mut self.moved, other.moved), (&mut self.on_old_code, other.on_old_code)]
        {
            for (place, count) in others {
                *own.entry(place).or_default() += count;
            }
        }
    }
}

/// A frame, apart from any stack.
pub(super) struct LooseFrame {
    pub closure_or_code: Value,
    pub at: usize,
    pub locals: Vec<(Local, Value)>,
}

/// What would become of one thread's frames.
#[derive(Default)]
pub(super) struct Fate {
    /// Outermost first.
    frames: Vec<LooseFrame>,
    /// The innermost frame that moves, and the innermost that stays on old code: its code and
    /// instruction.
    moving: Option<(Value, usize)>,
    pub staying: Option<(Value, usize)>,
    /// The innermost frame of a top level, which cannot move.
    top_level: Option<(Value, usize)>,
    /// What the frames that stay can still use.
    pub old_values: Vec<Value>,
    /// Its wait is for other values now.
    must_look_again: bool,
}

fn live_locals<'s>(stack: &'s Stack, frame: Frame<'s>) -> impl Iterator<Item = (Local, Value)> {
    let locals = frame.live().iter().filter(move |&local| local < frame.routine.portable.locals);
    locals.map(move |local| (local, stack.word(frame.word_of(local))))
}

fn live_closure(stack: &Stack, frame: Frame) -> Option<Value> {
    let place = frame.routine.portable.locals;
    frame.live().contains(place).then(|| stack.word(frame.word_of(place)))
}

/// What the rest of the frame's code can use.
pub(super) fn usable_values(stack: &Stack, frame: Frame) -> Vec<Value> {
    let next = frame.at + usize::from(frame.in_call);
    let used = locals_used_ahead(&frame.routine.portable, next);
    let locals = live_locals(stack, frame).filter(|(local, _)| used.contains(local));
    let mut values: Vec<Value> = locals.map(|(_, value)| value).collect();
    values.retain(|&value| value != Value::HOLE);
    if let Some(closure) = live_closure(stack, frame) {
        let read = captures_read(frame.routine, next);
        values.extend(read.into_iter().map(|capture| closure.slot(1 + capture)));
    }
    values
}

/// Makes a closure of the successor. `old` gives the old closure's captures. A missing capture is
/// `unit`, but if it `is_needed` there is no closure.
fn make_closure(
    store: &mut Store,
    successor: &Successor,
    old: impl Fn(usize) -> Option<Value>,
    is_needed: impl Fn(usize) -> bool,
) -> Option<Value> {
    let count = successor.captures.len();
    let closure = store.make_with(Kind::Procedure, 1 + count, |_| successor.code);
    let calls_itself = successor.captures.iter().any(|from| matches!(from, CaptureSource::Itself));
    for (index, source) in successor.captures.iter().enumerate() {
        let value = match *source {
            CaptureSource::Itself => Some(closure),
            CaptureSource::Value(value) => Some(value),
            CaptureSource::Old(capture) => old(capture),
            CaptureSource::Missing => None,
        };
        let value = value.or((!calls_itself && !is_needed(index)).then_some(Value::UNIT))?;
        store.set_slot(closure, 1 + index, value);
    }
    Some(closure)
}

/// Whether the frame will give its result to its caller's frame, and not to a variable.
fn has_a_hole(stack: &Stack, frame: Frame) -> bool {
    let result = frame.routine.portable.result().filter(|&local| frame.live().contains(local));
    result.is_some_and(|local| stack.word(frame.word_of(local)) == Value::HOLE)
}

/// The frame that this one becomes by the route, if it has every value for that. `is_awaited` says
/// that the call under way will write its result into the frame.
pub(super) fn follow(
    store: &mut Store,
    stack: &Stack,
    frame: Frame,
    is_awaited: bool,
    route: &Route,
) -> Option<LooseFrame> {
    let code = stack.code_of(frame);
    let word = |local| stack.word(frame.word_of(local));
    let held = |capture| {
        route.held_captures.iter().find(|held| held.0 == capture).map(|held| word(held.1))
    };
    // A loop holds itself, and so all its captures.
    let mut captures = route.held_captures.iter().map(|held| word(held.1).resolve());
    let old_closure = live_closure(stack, frame)
        .or_else(|| captures.find(|value| value.is_procedure() && value.slot(0) == code));
    let old =
        |capture: usize| held(capture).or(old_closure.map(|closure| closure.slot(1 + capture)));
    let is_needed = |capture: usize| {
        route.read_captures.contains(&capture)
            || route
                .locals
                .iter()
                .any(|(_, from)| matches!(from, LocalSource::Capture(own) if *own == capture))
    };
    let closure = make_closure(store, &route.successor, old, is_needed)?;
    let mut variables = HashMap::default();
    let value = |&(local, source): &(Local, LocalSource)| {
        let value = match source {
            LocalSource::Old(old) => word(old),
            LocalSource::Capture(capture) => closure.slot(1 + capture),
            LocalSource::Value(value) => value,
            LocalSource::Variable(number) => {
                *variables.entry(number).or_insert_with(|| store.new_var())
            }
            LocalSource::Awaited => is_awaited.then_some(Value::UNIT)?,
        };
        Some((local, value))
    };
    let locals = route.locals.iter().map(value).collect::<Option<_>>()?;
    Some(LooseFrame { closure_or_code: closure, at: route.at?, locals })
}

/// Makes a variable for a result, if the new code needs one where the old caller made none.
fn fill_hole(
    store: &mut Store,
    frame: &mut LooseFrame,
    caller: Option<&mut LooseFrame>,
    pairing: &Pairing,
) {
    let result = pairing.routine(frame.closure_or_code).portable.result();
    if !frame.locals.iter().any(|&(local, value)| value == Value::HOLE && Some(local) != result) {
        return;
    }
    let variable = store.new_var();
    for (_, value) in frame.locals.iter_mut().filter(|(_, value)| *value == Value::HOLE) {
        *value = variable;
    }
    if let Some(caller) = caller
        && let Instr::Call { to: Some(to), .. } =
            pairing.routine(caller.closure_or_code).portable.code[caller.at]
    {
        caller.locals.push((to, variable));
    }
}

fn operands(stack: &Stack) -> Vec<Value> {
    let (frame, mut values) = (stack.top_frame(), Vec::new());
    frame.instr().reads(|&operand| values.push(stack.read(frame, operand).resolve()));
    values.retain(|value| value.is_pointer() && !value.is_frozen() || value.is_var());
    values
}

pub(super) fn assemble(frames: &[LooseFrame], pairing: &Pairing) -> Stack {
    let (mut stack, mut caller) = (Stack::empty(), None);
    for LooseFrame { closure_or_code, at, locals } in frames {
        stack.push(caller, *closure_or_code, *at);
        let base = stack.top_frame().base;
        let routine = pairing.routine(*closure_or_code);
        let frame = Frame { base, routine, at: *at, in_call: true };
        for &(local, value) in locals {
            stack.set_word(frame.word_of(local), value);
        }
        caller = Some(frame);
    }
    stack
}

impl Machine {
    /// Begins to find routes. It collects first, so that whatever was there is in the old space.
    pub(super) fn routes<'v>(&mut self, versions: &'v mut Versions) -> Routes<'v> {
        self.collect_all();
        let closures = self.store.old_objects().filter(|object| object.is_procedure());
        Routes::new(versions, closures)
    }

    /// The threads that were there before the upgrade, and that it has not ended.
    pub(super) fn older_threads(&self) -> Vec<usize> {
        let older =
            self.threads.iter().filter(|(_, thread)| thread.stands_aside && !thread.is_abandoned());
        older.map(|(index, _)| index).collect()
    }

    pub(super) fn fate_of(&mut self, index: usize, routes: &mut Routes) -> Fate {
        let thread = &self.threads[index];
        let store = &mut self.store;
        let mut fate = Fate::default();
        let stack = &thread.stack;
        let mut frames: Vec<Frame> = stack.frames().collect();
        frames.reverse();
        for (depth, &frame) in frames.iter().enumerate() {
            let (code, inner) = (stack.code_of(frame), &frames[depth + 1..]);
            let stage = match thread.state {
                _ if frame.in_call => Stage::InCall,
                State::Runnable | State::Paused => Stage::Before,
                _ => Stage::Waiting,
            };
            let is_old = routes.pairing.is_old(code);
            let is_running = |child: &Value| {
                inner.iter().take(NEAREST_CALLEES).any(|&callee| stack.code_of(callee) == *child)
            };
            let route = is_old.then(|| routes.of_frame(code, frame.at, stage)).flatten();
            let route = route.filter(|route| route.edited_children.iter().all(is_running));
            if route.as_ref().is_some_and(|route| route.at.is_none()) {
                fate.moving = Some((code, frame.at));
                continue;
            }
            let is_awaited = inner.first().is_some_and(|&callee| has_a_hole(stack, callee));
            if let Some(mut moved) =
                route.and_then(|route| follow(store, stack, frame, is_awaited, &route))
            {
                fill_hole(store, &mut moved, fate.frames.last_mut(), routes.pairing);
                fate.frames.push(moved);
                fate.moving = Some((code, frame.at));
                fate.must_look_again = !frame.in_call && thread.waits_for_variable();
                continue;
            }
            let closure = live_closure(stack, frame);
            let locals = Vec::from_iter(live_locals(stack, frame));
            if is_old {
                // A top level that keeps nothing has no marks.
                let is_a_script = self.main == Some(index)
                    && depth == 0
                    && frame.routine.portable.name.is_empty();
                let place = if is_a_script || is_top_level(&frame.routine.portable) {
                    &mut fate.top_level
                } else {
                    &mut fate.staying
                };
                *place = Some((code, frame.at));
                fate.old_values.extend(usable_values(stack, frame));
            }
            fate.frames.push(LooseFrame {
                closure_or_code: closure.unwrap_or(code),
                at: frame.at,
                locals,
            });
        }
        fate.staying = fate.staying.or(fate.top_level.filter(|_| fate.moving.is_none()));
        fate
    }

    /// Where its innermost frame of the program's own code is.
    pub(super) fn own_place(&self, index: usize, pairing: &Pairing) -> StackEntry {
        let stack = &self.threads[index].stack;
        let is_own = |code| pairing.is_new(code) || pairing.is_old(code);
        let frame = stack.frames().find(|&frame| is_own(stack.code_of(frame)));
        frame.map(|frame| report::entry(frame.routine, frame.at)).unwrap_or_default()
    }

    /// Moves what can be moved. Afterwards it has young objects, and has not run.
    pub fn move_into_new_code(&mut self, versions: &mut Versions) -> Moves {
        let mut routes = self.routes(versions);
        let mut counts = Counts::default();
        let mut young = Vec::new();
        for index in self.older_threads() {
            let fate = self.fate_of(index, &mut routes);
            if let Some(place) = fate.staying.or(fate.moving) {
                counts.add(place, fate.staying.is_some());
            }
            if fate.moving.is_none() {
                continue;
            }
            young.extend(
                fate.frames
                    .iter()
                    .map(|frame| frame.closure_or_code)
                    .filter(|held| held.is_procedure()),
            );
            let stack = assemble(&fate.frames, routes.pairing);
            let thread = &mut self.threads[index];
            let is_changed = fate.must_look_again && operands(&stack) != operands(&thread.stack);
            self.meter.stack_bytes = self.meter.stack_bytes + stack.bytes() - thread.stack.bytes();
            thread.stack = stack;
            if is_changed {
                self.resume(index, Waker::Outside);
            }
        }
        let coroutines = self.move_coroutines(&mut routes, &mut young, &mut counts);
        let [moved, on_old_code] = [counts.moving, counts.staying].map(|counts| {
            let mut places = Places::default();
            for ((code, at), count) in counts {
                *places.entry(report::entry(routes.pairing.routine(code), at)).or_default() +=
                    count;
            }
            places
        });
        let closures = self.move_closures(&mut routes, young, coroutines);
        Moves { moved, on_old_code, closures }
    }

    /// Puts successors in the place of old closures, throughout the store, and gives those. `young`
    /// has the closures that have been made since the last collection, and maybe others. `changes`
    /// has the saved frames that have moved.
    fn move_closures(
        &mut self,
        routes: &mut Routes,
        mut young: Vec<Value>,
        mut changes: HashMap<Value, Value>,
    ) -> HashSet<Value> {
        let closures: Vec<Value> =
            self.store.old_objects().filter(|object| object.is_procedure()).collect();
        for closure in closures {
            let Some(successor) = routes.of_closure(closure.slot(0)) else { continue };
            let old = |capture: usize| Some(closure.slot(1 + capture));
            if let Some(new) = make_closure(&mut self.store, &successor, old, |_| true) {
                changes.insert(closure, new);
            }
        }
        let change = |value: Value| {
            let may_change = value.is_procedure() || value.is(Kind::Frame);
            may_change.then(|| changes.get(&value).copied()).flatten()
        };
        self.rewrite(change);
        young.extend(changes.values());
        for closure in young.into_iter().filter(|closure| !closure.is_frozen()) {
            for slot in 1..closure.slot_count() {
                if let Some(new) = change(closure.slot(slot)) {
                    self.store.set_slot(closure, slot, new);
                }
            }
        }
        self.touch_all();
        changes.into_values().collect()
    }
}
