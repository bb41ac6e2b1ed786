//! Executable code: derived from portable code when a unit is linked, and never saved.
//!
//! A unit's constants and code objects live in one frozen region, which owns its routines. So
//! code lives exactly as long as some store points at it.

mod link;
mod lower;
#[allow(unsafe_code)]
mod object;
pub(crate) mod op;
mod wrappers;

pub use link::{Linked, bytes_to_link, link};
pub(crate) use object::CodeObject;
pub use object::routine_of;
pub use wrappers::{builtin_name, builtin_value};

use crate::builtins::Builtin;
use crate::portable::{Liveness, Procedure};
use op::Op;
use ozk_store::{Layout, Value};

/// One procedure of a linked unit.
pub struct Routine {
    pub portable: Procedure,
    pub(crate) liveness: Liveness,
    /// The code objects of `portable.children`.
    pub children: Box<[Value]>,
    pub(crate) constants: Box<[Value]>,
    pub(crate) layouts: Box<[Layout]>,
    pub(crate) builtins: Box<[&'static Builtin]>,
    pub(crate) lowered: Lowered,
}

#[derive(Default)]
pub(crate) struct Lowered {
    pub ops: Box<[Op]>,
    /// For each instruction, its first op; then the number of ops.
    pub entries: Box<[u32]>,
    /// For each op, its instruction.
    pub origins: Box<[u32]>,
    pub frame_size: u16,
    /// The fuel for one call.
    pub cost: u32,
}

impl Routine {
    pub fn frame_bytes(&self) -> usize {
        8 * usize::from(self.lowered.frame_size)
    }
}

/// A procedure's name and arity.
pub fn describe_procedure<'a>(procedure: Value) -> Option<(&'a str, usize)> {
    let routine = routine_of(procedure)?;
    Some((&routine.portable.name, routine.portable.arity as usize))
}
