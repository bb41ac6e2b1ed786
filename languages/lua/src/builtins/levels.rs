//! The stack as Lua counts it: level 0 is the running function, and a coroutine has its own.

use super::coroutines::Coroutine;
use crate::role::Role;
use ozk_kernel::Machine;
use ozk_kernel::machine::{CallUnderWay, Fault, Mentioned};

/// No search goes further, since a chain of saved frames from an image may be endless.
pub const MOST_CALLS: usize = 1 << 22;
/// A message shows at most this many bytes of a file's name, with any dots that mark a cut.
pub const LONGEST_SOURCE: usize = 59;

/// The coroutine that the frame is running now.
pub fn driven_by(call: &CallUnderWay) -> Option<Coroutine> {
    if Role::of(call) != Some(Role::Drives) || !call.can_catch() {
        return None;
    }
    Coroutine::of(call.local(0)?)
}

/// The calls of the coroutine that has `above` of the thread's frames above its own, innermost first.
/// Those on the stack are followed by the saved ones, which have not come back to it yet.
pub fn calls_below(
    vm: &Machine,
    above: usize,
) -> Result<impl Iterator<Item = CallUnderWay<'_>>, Fault> {
    let mut on_stack = vm.calls_under_way()?.skip(above);
    let mut saved = None;
    let calls = std::iter::from_fn(move || {
        if saved.is_none() {
            let call = on_stack.next()?;
            let Some(coroutine) = driven_by(&call) else { return Some(call) };
            saved = Some(vm.saved_calls(coroutine.frames()));
        }
        saved.as_mut()?.next()
    });
    Ok(calls.take(MOST_CALLS))
}

pub fn is_a_level(call: &CallUnderWay) -> bool {
    Role::of(call).is_some_and(Role::is_a_level)
}

/// The call at this level of the running coroutine. The caller pays for the search.
pub fn level(vm: &Machine, level: usize) -> Result<Option<CallUnderWay<'_>>, Fault> {
    Ok(calls_below(vm, 0)?.filter(is_a_level).nth(level))
}

/// A file's name as messages show it. A long one keeps its end.
pub fn short_source(file: &str) -> String {
    // A program's own messages are the same after an upgrade as after a fresh start.
    let file = ozk_kernel::definition::as_given(file);
    if file.len() <= LONGEST_SOURCE {
        return file.to_owned();
    }
    format!("...{}", &file[file.ceil_char_boundary(file.len() + 3 - LONGEST_SOURCE)..])
}

/// `file:line: `, or nothing for a function of the library.
pub fn prefix(call: Option<CallUnderWay>) -> String {
    let place =
        call.filter(|call| Role::of(call) == Some(Role::Program)).and_then(|call| call.place());
    place.map_or_else(String::new, |(file, line)| format!("{}:{line}: ", short_source(file)))
}

/// What the operand of a program's instruction is, and its name: `("local", "x")`.
pub fn operand<'m>(call: &CallUnderWay<'m>, index: usize) -> Option<(&'m str, &'m str)> {
    const LONGEST_NAME: usize = 200;
    let Mentioned { name, is_outer } =
        call.operand_name(index).filter(|_| Role::of(call) == Some(Role::Program))?;
    let name = &name[..name.floor_char_boundary(LONGEST_NAME)];
    let described = name.strip_suffix('\'').and_then(|name| name.split_once(" '"));
    Some(described.unwrap_or((if is_outer { "upvalue" } else { "local" }, name)))
}

/// What the frame calls the function that it is calling.
pub fn callee<'m>(call: &CallUnderWay<'m>) -> Option<(&'m str, &'m str)> {
    let Some(builtin) = call.builtin() else { return operand(call, 0) };
    let event = match builtin.strip_prefix("Lua.")? {
        "get" => "index",
        "set" => "newindex",
        "length" => "len",
        "equal" => "eq",
        "less" => "lt",
        "lessOrEqual" => "le",
        "close" => "close",
        name if name.starts_with("concatenate") => "concat",
        _ => super::arithmetic::event_of(builtin)?,
    };
    (Role::of(call) == Some(Role::Program)).then_some(("metamethod", event))
}

/// The name by which a function of the library is found from the globals.
pub fn library_name<'m>(call: &CallUnderWay<'m>) -> &'m str {
    let name = call.procedure().name.as_str();
    let name = name.strip_prefix("Lua.").unwrap_or(name);
    name.strip_prefix("base.").unwrap_or(name)
}
