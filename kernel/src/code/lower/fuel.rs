//! What a call of a routine costs.

use crate::code::Routine;
use crate::portable::{Instr, Label, Operand};
use ozk_store::{Layout, Value};

/// Instructions on a procedure's longest path that one unit of fuel pays for.
pub const INSTRUCTIONS_PER_FUEL: u64 = 16;
/// Calling a builtin that has no op of its own takes as long as so many instructions.
pub const INVOCATION: u64 = 8;

/// An instruction's time, where the simplest take 1.
pub fn weight(routine: &Routine, instr: &Instr) -> u64 {
    // A key is compared in full with a copy of itself.
    let of_key = |key: Value| if key.is_key() { key.words() as u64 / 2 } else { 0 };
    let own = match instr {
        Instr::Primitive { builtin, arguments, .. } | Instr::Test { builtin, arguments, .. } => {
            let constants = arguments.iter().filter_map(|argument| match argument {
                Operand::Constant(index) => Some(routine.constants[*index as usize]),
                _ => None,
            });
            routine.builtins[*builtin as usize].price.fixed() * INSTRUCTIONS_PER_FUEL
                + constants.map(of_key).sum::<u64>()
        }
        Instr::Match { layout, .. } => match routine.layouts[*layout as usize] {
            Layout::Shape(shape) => shape.slots().map(|part| 1 + of_key(part)).sum::<u64>(),
            layout => of_key(layout.label()),
        },
        Instr::Make { .. } | Instr::Closure { .. } => 2 + instr.breadth() as u64 / 2,
        _ => 0,
    };
    1 + own + instr.breadth() as u64 / 2
}

/// Fuel is paid on entry for the dearest way through, so that nothing else has to be counted.
pub fn cost(routine: &Routine, weights: &[u64]) -> u32 {
    let procedure = &routine.portable;
    let mut dearest = vec![0; procedure.code.len() + 1];
    for (at, instr) in procedure.code.iter().enumerate().rev() {
        let next = instr.falls_through().then_some(at as Label + 1);
        let successors =
            [next, instr.branch().copied(), procedure.handler_at(at).map(|handler| handler.target)];
        let rest = successors
            .into_iter()
            .flatten()
            .map(|label| dearest[label as usize])
            .max()
            .unwrap_or(0);
        dearest[at] = rest + weights[at];
    }
    u32::try_from(1 + dearest[0] / INSTRUCTIONS_PER_FUEL).unwrap_or(u32::MAX)
}
