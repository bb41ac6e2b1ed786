//! What a call of a routine costs.

use crate::code::Routine;
use crate::portable::{Instr, Label, Operand};
use crate::prices;
use ozk_store::{Layout, Value};

/// The weight that this much fuel pays for.
pub fn weight_of_fuel(fuel: u64) -> u64 {
    prices::WEIGHT.bought_by(fuel) as u64
}

/// An instruction's time, where the simplest take 1.
pub fn weight(routine: &Routine, instr: &Instr) -> u64 {
    // A key is compared in full with a copy of itself.
    let of_key = |key: Value| {
        if key.is_key() { prices::WEIGHT_OF_KEY_WORDS.of(key.content_words()) } else { 0 }
    };
    let operands = prices::WEIGHT_OF_OPERANDS.of(instr.breadth());
    let own = match instr {
        Instr::Primitive { builtin, arguments, .. } | Instr::Test { builtin, arguments, .. } => {
            let constants = arguments.iter().filter_map(|argument| match argument {
                Operand::Constant(index) => Some(routine.constants[*index as usize]),
                _ => None,
            });
            weight_of_fuel(routine.builtins[*builtin as usize].price.fixed())
                + constants.map(of_key).sum::<u64>()
                + routine.builtins[*builtin as usize]
                    .shortcut
                    .map_or(0, |_| prices::WEIGHT_OF_DYNAMIC_STEP)
        }
        Instr::Match { layout, .. } => match routine.layouts[*layout as usize] {
            Layout::Shape(shape) => {
                shape.slots().map(|part| prices::WEIGHT_OF_FEATURE + of_key(part)).sum::<u64>()
            }
            layout => of_key(layout.label()),
        },
        Instr::Make { .. } | Instr::Closure { .. } => prices::WEIGHT_OF_OBJECT + operands,
        Instr::MakeTable { .. } => {
            prices::WEIGHT_OF_TABLE + prices::WEIGHT_OF_ENTRIES.of(instr.breadth())
        }
        Instr::Invoke { .. } | Instr::Next { .. } => prices::WEIGHT_OF_DYNAMIC_STEP,
        // These have no op.
        Instr::Accept { .. } | Instr::Keep { .. } => return 0,
        _ => 0,
    };
    prices::WEIGHT_OF_INSTRUCTION + own + operands
}

/// Returns the fuel for entering the routine, and each instruction that jumps back with its own
/// fuel.
///
/// A call pays for the costliest path that goes round no loop, so that little else has to be
/// counted. A jump back pays for how much costlier the rest of the routine has become.
pub fn costs(routine: &Routine, weights: &[u64]) -> (u32, Vec<(Label, u32)>) {
    let procedure = &routine.portable;
    let mut costliest = vec![0; procedure.code.len() + 1];
    for (at, instr) in procedure.code.iter().enumerate().rev() {
        let loops = instr.loop_head().is_some();
        let next = (instr.falls_through() || loops).then_some(at as Label + 1);
        let jump = instr.branch().copied().filter(|_| !loops);
        let successors = [next, jump, procedure.handler_at(at).map(|handler| handler.target)];
        let rest = successors.into_iter().flatten().map(|label| costliest[label as usize]).max();
        costliest[at] = rest.unwrap_or(0) + weights[at];
    }
    // Rounding up keeps a loop from being free.
    let fuel =
        |weight: u64| u32::try_from(1 + prices::WEIGHT.of(weight as usize)).unwrap_or(u32::MAX);
    let loops = procedure.code.iter().enumerate().filter_map(|(at, instr)| {
        let paid = costliest[at] - weights[at];
        Some((at as Label, fuel(costliest[instr.loop_head()? as usize].saturating_sub(paid))))
    });
    (fuel(costliest[0]), loops.collect())
}
