//! What the source calls the values in a frame. The names come from the code's mentions, so a
//! thread pays nothing for them while it runs.

use super::stack::{Frame, Stack};
use super::{Located, Machine, ThreadId};
use crate::Library;
use crate::code::Routine;
use crate::portable::{Instr, Local, Operand, Procedure};
use crate::print::{Limits, show};
use ozk_store::Value;

/// A name is sought among so many instructions before and after a frame's own.
const NEAREST_INSTRUCTIONS: usize = 512;
/// The variables of so many frames are looked at, and so many of each frame's.
const NEAREST_FRAMES: usize = 16;
const MOST_VARIABLES: usize = 32;
/// A spelling has at most so many selections. `A.b.c.d` has three.
const MOST_SELECTIONS: usize = 4;
const LONGEST_NAME: usize = 1024;

/// Whether the frame is of the program's own code, and not of the library's.
pub(super) fn is_own(frame: &Frame) -> bool {
    let files = &frame.routine.portable.source.files;
    files.first().is_some_and(|file| !file.is_empty() && !file.starts_with(Library::FILE_PREFIX))
}

fn name_at(procedure: &Procedure, at: usize, operand: Operand) -> Option<&str> {
    let source = &procedure.source;
    let first = source.mentions.partition_point(|mention| (mention.at as usize) < at);
    let own = source.mentions[first..].iter().take_while(|mention| mention.at as usize == at);
    let mention = own.take(MOST_VARIABLES).find(|mention| mention.operand == operand)?;
    let name = source.names.get(mention.name as usize).filter(|name| !name.is_empty())?;
    Some(&name[..name.floor_char_boundary(LONGEST_NAME)])
}

fn writes(instr: &Instr, local: Local) -> bool {
    let mut found = false;
    instr.writes(|&written| found |= written == local);
    found
}

/// The source's name for a local, before the instruction `next`. Locals are used again, so only the
/// mentions between two writes count.
pub(super) fn name_of_local(procedure: &Procedure, next: usize, local: Local) -> Option<&str> {
    let name = |at| name_at(procedure, at, Operand::Local(local));
    for at in (next..procedure.code.len()).take(NEAREST_INSTRUCTIONS) {
        if name(at).is_some() {
            return name(at);
        }
        if writes(&procedure.code[at], local) {
            break;
        }
    }
    let before = (0..next).rev().take(NEAREST_INSTRUCTIONS);
    before.take_while(|&at| !writes(&procedure.code[at], local)).find_map(name)
}

/// The operand as the source has it: a variable, or a path from one, such as `Orders.Id.approval`.
pub(super) fn spelling(routine: &Routine, at: usize, operand: Operand) -> Option<String> {
    spelling_within(routine, at, operand, MOST_SELECTIONS)
}

fn spelling_within(routine: &Routine, at: usize, operand: Operand, depth: usize) -> Option<String> {
    let procedure = &routine.portable;
    if let Some(name) = name_at(procedure, at, operand) {
        return Some(name.into());
    }
    let local = match operand {
        Operand::Local(local) => local,
        Operand::Capture(_) => return None,
        Operand::Constant(index) => {
            return Some(show(routine.constants[index as usize], Limits::OUTLINE));
        }
    };
    // Where branches meet, the last write may not be the one that has run.
    let mut before = (0..at).rev().take(NEAREST_INSTRUCTIONS);
    let ends_the_search =
        |&at: &usize| writes(&procedure.code[at], local) || !procedure.code[at].falls_through();
    let made_at = before.find(ends_the_search)?;
    let is_in_a_branch = procedure.code[made_at.saturating_sub(NEAREST_INSTRUCTIONS)..made_at]
        .iter()
        .any(|instr| instr.branch().is_some_and(|&to| (made_at + 1..=at).contains(&(to as usize))));
    let Instr::Primitive { builtin, arguments, .. } = &procedure.code[made_at] else { return None };
    let depth = depth.checked_sub(1).filter(|_| !is_in_a_branch)?;
    let part = |operand| spelling_within(routine, made_at, operand, depth);
    match (procedure.builtins[*builtin as usize].as_str(), &arguments[..]) {
        ("Value..", &[whole, feature]) => Some(format!("{}.{}", part(whole)?, part(feature)?)),
        ("Value.catAccess" | "Cell.access", &[cell]) | ("Object.catAccess", &[_, cell]) => {
            let cell = part(cell)?;
            Some(if cell.contains('.') { format!("@({cell})") } else { format!("@{cell}") })
        }
        _ => None,
    }
}

fn variables<'s>(stack: &'s Stack, frame: Frame<'s>) -> impl Iterator<Item = (&'s str, Value)> {
    let procedure = &frame.routine.portable;
    let awaited = match frame.instr() {
        Instr::Call { to, .. } if frame.in_call => *to,
        _ => None,
    };
    let is_set = move |&local: &Local| local < procedure.locals && Some(local) != awaited;
    let locals = frame.live().iter().filter(is_set).take(MOST_VARIABLES).filter_map(move |local| {
        let name = name_of_local(procedure, frame.at + usize::from(frame.in_call), local)?;
        Some((name, Operand::Local(local)))
    });
    let count = if frame.live().contains(procedure.locals) { procedure.captures } else { 0 };
    let captures = (0..count).zip(&procedure.source.captures).take(MOST_VARIABLES);
    let captures = captures.map(|(index, name)| (name.as_str(), Operand::Capture(index)));
    let values =
        locals.chain(captures).map(move |(name, operand)| (name, stack.read(frame, operand)));
    values.filter(|&(name, value)| !name.is_empty() && value != Value::HOLE)
}

impl Machine {
    /// The named variables that the thread may still use, the innermost frame's first.
    pub fn variables_of(&self, ThreadId(index): ThreadId) -> impl Iterator<Item = (&str, Value)> {
        let stack = &self.threads[index].stack;
        let frames = stack.frames().take(NEAREST_FRAMES).filter(is_own);
        frames
            .flat_map(|frame| variables(stack, frame))
            .map(|(name, value)| (name, value.resolve()))
    }

    /// The values that the program keeps under the names of its top-level definitions.
    pub fn kept_definitions(&self) -> impl Iterator<Item = (String, Value)> {
        let entries =
            self.kept.as_dictionary().into_iter().flat_map(|table| table.unordered_entries());
        entries.filter_map(|(name, value)| Some((name.as_atom()?.to_string(), value.resolve())))
    }

    /// The definitions that are locations, but for fields. A variable that is assigned to is given
    /// as its cell.
    pub fn top_level_locals(&self) -> impl Iterator<Item = (String, Value)> {
        self.kept_definitions().filter_map(|(name, entry)| {
            let located = Located::read(entry).filter(|located| !located.is_a_field())?;
            Some((name, located.holder))
        })
    }
}
