//! Where threads are, in terms of the source: for uncaught exceptions, deadlocks and the end of a
//! run.

use super::last_calls::{dropped_callee, live_callee};
use super::stack::{Frame, Stack};
use super::variables::spelling;
use super::{CallId, Machine, Standing, State, ThreadId};
use crate::code::{Routine, routine_of};
use crate::definition::PART;
use crate::portable::{Instr, Mention, Operand};
use ozk_store::{Store, Value};

/// How many frames of a waiting thread are reported.
const REPORTED_FRAMES: usize = 32;

/// One frame. The file is empty if the code has no source.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct StackEntry {
    pub procedure: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub width: u32,
    /// The unbound operands of its instruction, as the source spells them.
    pub unbound: Vec<String>,
    /// The name of the procedure that it called, if last calls have since dropped that one's frame.
    pub dropped_callee: Option<String>,
}

#[derive(Debug)]
pub struct Failure {
    pub exception: Value,
    /// Innermost first.
    pub stack: Vec<StackEntry>,
    pub is_main: bool,
    /// The host's call that ends with it.
    pub call: Option<CallId>,
    /// The running turn must be undone, as for a [`TurnFailure`](super::TurnFailure).
    pub fails_turn: bool,
    /// The call whose turn is running.
    pub turns_call: Option<CallId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    /// It could run.
    Turn,
    Variable,
    Need,
    /// It waits for a rendez-vous or a timer. The scheduler knows which.
    Offer(ThreadId),
    Host,
    Resume,
    /// It is held, since its turn has failed.
    Upgrade,
}

#[derive(Debug, Clone)]
pub struct WaitingThread {
    pub id: ThreadId,
    pub is_main: bool,
    pub call: Option<CallId>,
    pub wait: Wait,
    /// The innermost frames, innermost first, and how many there are in all.
    pub stack: Vec<StackEntry>,
    pub depth: usize,
    /// The named variables that the innermost instruction with a source uses.
    pub operands: Vec<String>,
}

/// Cuts a name short. Code may have names of any length, and a report repeats them for each frame.
fn shortened(name: &str) -> String {
    const LONGEST: usize = 1024;
    name[..name.floor_char_boundary(LONGEST)].into()
}

pub(super) fn entry(routine: &Routine, at: usize) -> StackEntry {
    let source = &routine.portable.source;
    let name = &routine.portable.name;
    let span = source.spans.get(at).copied().unwrap_or_default();
    StackEntry {
        procedure: if name.starts_with(PART) { String::new() } else { shortened(name) },
        file: source.files.get(span.file as usize).map(|file| shortened(file)).unwrap_or_default(),
        line: span.line,
        column: span.column,
        width: span.width,
        unbound: Vec::new(),
        dropped_callee: None,
    }
}

/// The entries for an exception's trace. `stack` is given if it still has the same frames.
pub(super) fn traced_entries(
    store: &Store,
    trace: &[(Value, u32)],
    stack: Option<&Stack>,
) -> Vec<StackEntry> {
    let mut callees = stack
        .into_iter()
        .flat_map(|stack| stack.frames().map(move |frame| live_callee(stack, frame)));
    let (mut entries, mut inner) = (Vec::new(), None);
    for &(code, at) in trace {
        let (callee, at) = (callees.next().flatten(), at as usize);
        let Some(routine) = routine_of(store, code) else { continue };
        let dropped = inner.and_then(|inner| dropped_callee(store, routine, at, callee, inner));
        entries.push(StackEntry { dropped_callee: dropped.map(shortened), ..entry(routine, at) });
        inner = Some(routine);
    }
    entries
}

fn waiting_entries(store: &Store, stack: &Stack) -> Vec<StackEntry> {
    let (mut entries, mut inner) = (Vec::new(), None);
    for frame in stack.frames().take(REPORTED_FRAMES) {
        let callee = live_callee(stack, frame);
        let dropped =
            inner.and_then(|inner| dropped_callee(store, frame.routine, frame.at, callee, inner));
        let dropped_callee = dropped.map(shortened);
        entries.push(StackEntry { dropped_callee, ..waiting_entry(stack, frame) });
        inner = Some(frame.routine);
    }
    entries
}

/// The mentions of the frame's instruction that really are operands of it, with their names.
fn mentions<'r>(frame: Frame<'r>) -> impl Iterator<Item = (&'r Mention, &'r String)> {
    let source = &frame.routine.portable.source;
    let is_operand = move |mention: &&Mention| {
        let mut found = false;
        frame.instr().reads(|operand| found |= *operand == mention.operand);
        found && !matches!(mention.operand, Operand::Constant(_))
    };
    let first = source.mentions.partition_point(|mention| (mention.at as usize) < frame.at);
    let own =
        source.mentions[first..].iter().take_while(move |mention| mention.at as usize == frame.at);
    own.take(REPORTED_FRAMES)
        .filter(is_operand)
        .filter_map(|mention| Some((mention, source.names.get(mention.name as usize)?)))
}

/// The operands of the frame's instruction that the source has words for, and that it still holds.
fn spelled_operands(stack: &Stack, frame: Frame) -> Vec<(Value, String)> {
    let awaited = match frame.instr() {
        Instr::Call { to, .. } if frame.in_call => *to,
        _ => None,
    };
    let is_live = |operand: &Operand| match *operand {
        Operand::Local(local) => frame.live().contains(local) && Some(local) != awaited,
        Operand::Capture(_) => frame.live().contains(frame.routine.portable.locals),
        Operand::Constant(_) => false,
    };
    let mut operands = Vec::new();
    frame.instr().reads(|&operand| operands.push(operand));
    let live = operands.into_iter().take(REPORTED_FRAMES).filter(is_live);
    let spelled =
        |operand| Some((stack.read(frame, operand), spelling(frame.routine, frame.at, operand)?));
    live.filter_map(spelled).collect()
}

pub(super) fn waiting_entry(stack: &Stack, frame: Frame) -> StackEntry {
    let operands = spelled_operands(stack, frame).into_iter();
    let unbound = operands.filter(|(value, _)| value.resolve().is_var());
    StackEntry {
        unbound: unbound.map(|(_, name)| name).collect(),
        ..entry(frame.routine, frame.at)
    }
}

/// What the innermost frames are using, with its spelling.
pub(super) fn named_operands(stack: &Stack) -> impl Iterator<Item = (Value, String)> {
    stack.frames().take(REPORTED_FRAMES).flat_map(move |frame| spelled_operands(stack, frame))
}

impl Machine {
    /// What the source calls this operand of the request that the thread has made.
    pub fn source_name_of(&self, ThreadId(index): ThreadId, value: Value) -> Option<&str> {
        const LONGEST_NAME: usize = 64;
        let stack = &self.threads[index].stack;
        let frame = stack.top_frame();
        let mention = mentions(frame)
            .find(|(mention, _)| stack.read(frame, mention.operand).resolve() == value);
        mention.map(|(_, name)| name.as_str()).filter(|name| name.len() <= LONGEST_NAME)
    }

    /// Every thread that waits, the main one first. Lazy computations are left out.
    pub fn waiting_threads(&self) -> impl Iterator<Item = WaitingThread> {
        self.waiting_indices().map(|index| self.describe_thread(index))
    }

    pub fn count_waiting_threads(&self) -> usize {
        self.waiting_indices().count()
    }

    fn waiting_indices(&self) -> impl Iterator<Item = usize> {
        self.main_first().filter(|&index| match self.threads[index].state {
            State::Runnable | State::Browsing => false,
            State::Dormant => Some(index) == self.main,
            _ => true,
        })
    }

    /// Every thread, the main one first.
    pub fn all_threads(&self) -> impl Iterator<Item = WaitingThread> {
        self.main_first().map(|index| self.describe_thread(index))
    }

    fn main_first(&self) -> impl Iterator<Item = usize> {
        let present = self.threads.iter().filter(|(_, thread)| !thread.is_shelved());
        let others = present.map(|(index, _)| index);
        self.main.into_iter().chain(others.filter(|&index| Some(index) != self.main))
    }

    /// The innermost frames, innermost first.
    pub(super) fn stack_of(&self, index: usize) -> Vec<StackEntry> {
        waiting_entries(&self.store, &self.threads[index].stack)
    }

    fn describe_thread(&self, index: usize) -> WaitingThread {
        let thread = &self.threads[index];
        let top = thread
            .stack
            .frames()
            .next()
            .filter(|frame| matches!(frame.instr(), Instr::Primitive { .. }));
        WaitingThread {
            id: ThreadId(index),
            is_main: Some(index) == self.main,
            call: thread.call,
            wait: match thread.state {
                State::Runnable if thread.standing == Standing::Held => Wait::Upgrade,
                State::Runnable => Wait::Turn,
                State::Waiting | State::Browsing => Wait::Variable,
                State::Dormant => Wait::Need,
                State::Offering { .. } => Wait::Offer(ThreadId(index)),
                State::Asking => Wait::Host,
                State::Paused => Wait::Resume,
            },
            stack: self.stack_of(index),
            depth: thread.stack.frames().count(),
            operands: top.into_iter().flat_map(mentions).map(|(_, name)| shortened(name)).collect(),
        }
    }

    pub fn has_unprinted(&self) -> bool {
        self.dormant > 0 && self.threads.iter().any(|(_, thread)| thread.state == State::Browsing)
    }

    /// The values that `Browse` is still waiting to print, the longest in its present wait first.
    pub fn unprinted(&self) -> Vec<Value> {
        let mut browsing: Vec<_> = self
            .threads
            .iter()
            .map(|(_, thread)| thread)
            .filter(|thread| thread.state == State::Browsing)
            .collect();
        browsing.sort_by_key(|thread| thread.wait);
        browsing.into_iter().map(|thread| thread.stack.first_argument()).collect()
    }
}
