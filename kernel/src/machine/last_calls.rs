//! Where last calls have dropped frames. A call keeps no record of that, so a report works it out:
//! the frame above a call does not run the procedure that was called.

use super::stack::{Frame, Stack};
use crate::Library;
use crate::code::{Routine, routine_of};
use crate::portable::{Instr, Operand};
use ozk_store::{HashSet, Kind, Store, Value};

/// What the frame has called, if it still holds that for later. A dead local may be stale.
pub(super) fn live_callee(stack: &Stack, frame: Frame) -> Option<Value> {
    let &Instr::Call { callee, to, .. } = frame.instr() else { return None };
    let is_live = match callee {
        Operand::Local(local) => to != Some(local) && frame.live().contains(local),
        Operand::Capture(_) => frame.live().contains(frame.routine.portable.locals),
        Operand::Constant(_) => true,
    };
    (frame.in_call && is_live).then(|| stack.read(frame, callee).resolve())
}

/// The name of what `caller` called at `at`, if that is known not to be `inner`, which runs above
/// it.
pub(super) fn dropped_callee<'s>(
    store: &'s Store,
    caller: &'s Routine,
    at: usize,
    live_callee: Option<Value>,
    inner: &Routine,
) -> Option<&'s str> {
    let &Instr::Call { callee, .. } = caller.portable.code.get(at)? else { return None };
    let value = match callee {
        Operand::Constant(index) => Some(caller.constants[index as usize]),
        _ => live_callee,
    };
    let name = match value {
        Some(value) => {
            let called = routine_of(store, value).filter(|&called| !std::ptr::eq(called, inner))?;
            // How the library goes about its work is nothing to the program's author.
            if is_library(called) {
                return None;
            }
            &called.portable.name
        }
        None if is_library(caller) => return None,
        None => defined_name(store, caller, at, callee)?,
    };
    // An upgrade or a mark puts a namesake in the place of a procedure that is under way.
    (name.is_empty() || *name != inner.portable.name).then_some(name.as_str())
}

fn is_library(routine: &Routine) -> bool {
    let file = routine.portable.source.files.first();
    file.is_none_or(|file| file.starts_with(Library::FILE_PREFIX))
}

/// The callee's variable, if the program defines a procedure of that name which makes a last call.
fn defined_name<'s>(
    store: &Store,
    caller: &'s Routine,
    at: usize,
    callee: Operand,
) -> Option<&'s String> {
    if matches!(callee, Operand::Local(local) if local < caller.portable.arity) {
        return None;
    }
    let source = &caller.portable.source;
    let first = source.mentions.partition_point(|mention| (mention.at as usize) < at);
    let mut own = source.mentions[first..].iter().take_while(|mention| mention.at as usize == at);
    let name = source.names.get(own.find(|mention| mention.operand == callee)?.name as usize)?;
    let codes = || caller.unit.slots().skip(1).take_while(|code| code.is(Kind::Code));
    let last_callers = routine_of(store, codes().next()?)?.last_callers.get_or_init(|| {
        let routines = codes().filter_map(|code| routine_of(store, code));
        let is_last_call = |instr: &Instr| matches!(instr, Instr::TailCall { .. });
        let callers = routines.filter(|routine| routine.portable.code.iter().any(is_last_call));
        Box::new(callers.map(|routine| routine.portable.name.clone()).collect::<HashSet<_>>())
    });
    last_callers.contains(name).then_some(name)
}
