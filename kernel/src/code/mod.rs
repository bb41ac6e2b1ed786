//! Executable code: derived from portable code when a unit is linked, and never saved.
//!
//! A unit's constants and code objects live in one frozen region, which owns its routines. So
//! code lives exactly as long as some store points at it.

mod inputs;
mod link;
mod lower;
#[allow(unsafe_code)]
mod object;
pub mod op;
mod wrappers;

pub use link::{Linked, bytes_to_link, link};
pub(crate) use object::unbounded_routine_of;
pub use object::{CodeObject, Entrance, routine_of};
pub use wrappers::{ROLE_OF_BUILTINS, builtin_name, builtin_value};

use crate::builtins::Builtin;
use crate::portable::{Liveness, Procedure};
use object::read_routine;
use op::Op;
use ozk_store::{HashSet, Layout, Value};
use std::sync::OnceLock;

/// One procedure of a linked unit.
pub struct Routine {
    pub portable: Procedure,
    pub liveness: Liveness,
    /// The code objects of `portable.children`.
    pub children: Box<[Value]>,
    pub(crate) constants: Box<[Value]>,
    pub(crate) layouts: Box<[Layout]>,
    pub builtins: Box<[&'static Builtin]>,
    pub lowered: Lowered,
    /// A frozen tuple that starts with the code objects of its unit.
    pub(crate) unit: Value,
    /// In a unit's first routine, once a report has asked: the names of those that make a last
    /// call.
    pub(crate) last_callers: OnceLock<Box<HashSet<String>>>,
    /// Its profile and its native code, once it has been watched.
    pub(crate) tier_state: OnceLock<Box<crate::tier::TierState>>,
}

/// A routine's ops, and how they map to its instructions.
#[derive(Default)]
pub struct Lowered {
    pub ops: Box<[Op]>,
    /// For each instruction, its first op; then the number of ops.
    pub entries: Box<[u32]>,
    /// For each op, its instruction.
    pub origins: Box<[u32]>,
    /// The words of one frame.
    pub frame_size: u16,
    /// The fuel for one call.
    pub cost: u32,
    /// Each instruction that jumps back, in order, with the fuel for one more round.
    pub loop_costs: Box<[(u32, u32)]>,
}

impl Routine {
    /// Each child that it makes a closure of, and whether that captures itself, as a loop does.
    pub(crate) fn children_with_recursion(&self) -> impl Iterator<Item = (Value, bool)> {
        self.portable.code.iter().filter_map(|instr| match instr {
            crate::portable::Instr::Closure { child, captures, .. } => {
                Some((self.children[*child as usize], captures.contains(&None)))
            }
            _ => None,
        })
    }

    /// Whether a frame can stand at this instruction while a callee runs above it.
    pub(crate) fn can_call_at(&self, at: usize) -> bool {
        use crate::portable::Instr;
        match self.portable.code.get(at) {
            Some(Instr::Call { .. } | Instr::Invoke { .. }) => true,
            Some(Instr::Primitive { builtin, .. }) => {
                self.builtins[*builtin as usize].calls.is_some()
            }
            _ => false,
        }
    }

    /// The fuel for jumping back from this instruction.
    pub(crate) fn loop_cost(&self, at: usize) -> u32 {
        let costs = &self.lowered.loop_costs;
        costs[costs.partition_point(|&(own, _)| (own as usize) < at)].1
    }

    pub fn frame_bytes(&self) -> usize {
        8 * usize::from(self.lowered.frame_size)
    }
}

#[inline]
pub fn arity_of(procedure: Value) -> Option<usize> {
    read_routine(procedure, |routine| routine.portable.arity as usize)
}

/// A procedure's name, cut after the character that reaches `most_bytes`.
pub(crate) fn name_of(procedure: Value, most_bytes: usize) -> Option<String> {
    read_routine(procedure, |routine| {
        let name = &routine.portable.name;
        name[..name.ceil_char_boundary(most_bytes)].to_owned()
    })
}

/// A copy of a code object's portable form, and the code objects of its children.
pub fn portable_of(code: Value) -> Option<(Procedure, Box<[Value]>)> {
    read_routine(code, |routine| (routine.portable.clone(), routine.children.clone()))
}
