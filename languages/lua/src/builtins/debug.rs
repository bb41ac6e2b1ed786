//! `debug`, and `warn`.
//!
//! `traceback` and `getinfo` differ from Lua's own in these ways. Tail calls are not marked.
//! `lastlinedefined` is the last line that has code. `func` may be `nil` above level 1. A `__close`
//! that an error runs still has its function below it on the stack.

use super::access::{pack, raw_set};
use super::base::metatable_argument;
use super::buffer::Buffer;
use super::coroutines::Coroutine;
use super::descriptions::{Description, Stack};
use super::metatables::{METATABLE, has_its_own_metatable, key_of_type, metatable};
use super::state::{kept, state};
use super::types::{bytes_of, coerced_string, new_string};
use super::{NIL, arguments, errors, function, making_several, prices};
use crate::role::Role;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Builtin, BuiltinResult, direct, flexible};
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Table, Value};

/// Declares a function of `debug` that ozk lacks. It raises an error that says why.
macro_rules! absent {
    ($name:literal, $reason:literal) => {
        flexible(concat!("Lua.debug.", $name), Fixed(1), |vm, _| {
            Err(errors::in_library(vm, concat!("'debug.", $name, "' is not available: ", $reason)))
        })
    };
}

pub const TABLE: &[Builtin] = &[
    function("Lua.lineToWarn", 1, Metered(4), |vm, a| making_several(vm, |vm| line_to_warn(vm, a))),
    direct("Lua.debug.gethook", Fixed(0), |_, _| Ok(NIL)),
    flexible("Lua.debug.getinfo", Metered(48), get_information),
    direct("Lua.debug.getmetatable", Fixed(1), |vm, a| {
        arguments::any(vm, a, 1).map(|value| metatable(vm, value).map_or(NIL, Table::value))
    }),
    direct("Lua.debug.getregistry", Fixed(2), |vm, _| {
        Ok(kept(vm, Value::atom("shared"), |vm| vm.store.table(0, 0).value()))
    }),
    direct("Lua.debug.getupvalue", Metered(2), get_upvalue),
    flexible("Lua.debug.sethook", Fixed(1), |vm, a| {
        if a.iter().any(|argument| argument.is_procedure()) {
            return Err(errors::in_library(
                vm,
                "'debug.sethook' is not available: ozk has no hooks",
            ));
        }
        Ok(values::NONE)
    }),
    direct("Lua.debug.setmetatable", Metered(2), set_metatable),
    direct("Lua.debug.setupvalue", Metered(2), set_upvalue),
    flexible("Lua.debug.traceback", Metered(48), traceback),
    absent!("debug", "ozk has no debugger's prompt"),
    absent!("getlocal", "locals have no fixed places"),
    absent!("setlocal", "locals have no fixed places"),
    absent!("getuservalue", "a userdata has no user values"),
    absent!("setuservalue", "a userdata has no user values"),
    absent!("upvalueid", "an upvalue that is never assigned is a copy"),
    absent!("upvaluejoin", "a function never changes"),
];

/// A long traceback shows so many levels from its top, and so many from its bottom.
const TOP_LEVELS: usize = 10;
const BOTTOM_LEVELS: usize = 11;

/// Takes the arguments of `warn` as one. Gives `nil` if nothing is to be written.
fn line_to_warn(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    const IS_ON: Value = Value::short_hashed("warns");
    vm.pay(prices::ITEMS_JOINED.of(values::count(inputs[0])))?;
    let args: values::List = values::iter(inputs[0]).collect();
    let mut message = Buffer::default();
    for position in 1..=args.len().max(1) {
        let part = arguments::string(vm, &args, position)?;
        message.push(vm, bytes_of(&part))?;
    }
    let state = state(vm);
    match (args.len(), &message.bytes()[..]) {
        (1, b"@on") => state.set(&mut vm.store, IS_ON, Value::TRUE),
        (1, b"@off") => state.set(&mut vm.store, IS_ON, NIL),
        (1, [b'@', ..]) => {}
        (_, message) if state.get(IS_ON) != NIL => {
            return new_string(vm, &[b"Lua warning: ", message, b"\n"].concat());
        }
        _ => {}
    }
    Ok(NIL)
}

fn set_metatable(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let metatable = metatable_argument(vm, args, 2)?;
    let value = args[0];
    let stored = metatable.map_or(NIL, Table::value);
    if let Some(table) = value.as_table() {
        table.set_metatable(&mut vm.store, metatable);
    } else if !has_its_own_metatable(value) {
        state(vm).set(&mut vm.store, key_of_type(value), stored);
    } else if value.try_slot(METATABLE).is_some() {
        vm.store.set_slot(value, METATABLE, stored);
    }
    Ok(value)
}

/// The name of the upvalue that the first two arguments mean, and what the function has captured for it.
fn upvalue(vm: &mut Machine, args: &[Value]) -> Result<Option<(Value, Value)>, Fault> {
    let index = arguments::integer(vm, args, 2)?;
    let given = args[0];
    let Some(routine) = routine_of(&vm.store, given).filter(|_| given.is_procedure()) else {
        return Err(arguments::mistyped(vm, Some(given), 1, "function"));
    };
    // What the library or Oz has captured may be more than the program should reach.
    let is_a_programs = Role::of_procedure(&routine.portable) == Some(Role::Program);
    let index = usize::try_from(index).ok().filter(|_| is_a_programs);
    let name = index.and_then(|index| routine.portable.source.captures.get(index.checked_sub(1)?));
    // A closure has its code, and then its captures.
    let Some((name, captured)) = name.cloned().zip(index.and_then(|index| given.try_slot(index)))
    else {
        return Ok(None);
    };
    Ok(Some((new_string(vm, name.as_bytes())?, captured.resolve())))
}

fn get_upvalue(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match upvalue(vm, args)? {
        Some((name, cell)) if cell.is_cell() => pack(vm, &[name, cell.slot(0).resolve()]),
        Some((name, value)) => pack(vm, &[name, value]),
        None => Ok(values::NONE),
    }
}

fn set_upvalue(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, args, 3)?;
    let Some((name, captured)) = upvalue(vm, args)? else { return Ok(values::NONE) };
    if !captured.is_cell() {
        let name = String::from_utf8_lossy(bytes_of(&name));
        let reason = format!("upvalue '{name}' is never assigned, so it cannot change");
        return Err(arguments::bad(vm, 2, reason));
    }
    vm.store.set_slot(captured, 0, value);
    Ok(name)
}

/// The stack that an optional first argument means, and the position of the argument after that.
fn stack_argument(vm: &mut Machine, args: &[Value]) -> Result<(Stack, usize), Fault> {
    let thread = args.first().copied().and_then(Coroutine::of);
    Ok((Stack::of(vm, thread)?, 1 + usize::from(thread.is_some())))
}

fn traceback(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (stack, position) = stack_argument(vm, args)?;
    let mut text = Buffer::default();
    if let Some(given) = arguments::optional(args, position) {
        let Some(message) = coerced_string(vm, given)? else { return Ok(given) };
        text.push(vm, bytes_of(&message))?;
        text.push(vm, b"\n")?;
    }
    let first = arguments::integer_or(vm, args, position + 1, stack.is_running().into())?;
    let height = stack.height(vm)?;
    let first = usize::try_from(first).unwrap_or(height).min(height);
    let skipped = (height - first).saturating_sub(TOP_LEVELS + BOTTOM_LEVELS);
    let top = if skipped == 0 { height - first } else { TOP_LEVELS };
    let mut lines = vec!["stack traceback:".to_owned()];
    lines.extend(stack.describe(vm, first, top)?.iter().map(Description::line_of_a_traceback));
    if skipped > 0 {
        // Lua's own counts one fewer than it leaves out.
        lines.push(format!("...\t(skipping {} levels)", skipped - 1));
        let bottom = stack.describe(vm, height - BOTTOM_LEVELS, BOTTOM_LEVELS)?;
        lines.extend(bottom.iter().map(Description::line_of_a_traceback));
    }
    text.push(vm, lines.join("\n\t").as_bytes())?;
    text.finish(vm)
}

fn get_information(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (stack, position) = stack_argument(vm, args)?;
    let options = match arguments::optional(args, position + 1) {
        Some(_) => arguments::string(vm, args, position + 1)?,
        None => Value::short_hashed("flnSrtu"),
    };
    let options = bytes_of(&options);
    vm.pay(prices::ITEMS.of(options.len()))?;
    let description = match arguments::at(args, position) {
        Some(function) if function.is_procedure() => Description::of_function(vm, function),
        _ => match usize::try_from(arguments::integer(vm, args, position)?) {
            Ok(level) => stack.describe(vm, level, 1)?.pop(),
            Err(_) => None,
        },
    };
    let Some(description) = description else { return Ok(NIL) };
    if !options.iter().all(|option| b"flnSrtuL".contains(option)) {
        return Err(arguments::bad(vm, position + 1, "invalid option"));
    }
    let Description { file, lines, current_line, called_as, .. } = &description;
    let line =
        |line: Option<u32>| line.map_or(Value::small(-1), |line| Value::count(line as usize));
    let source = match file {
        // Only as much of a chunk's text is kept as messages show.
        Some(name) if let Some(text) = name.strip_prefix("[string \"") => {
            text.strip_suffix("\"]").unwrap_or(text).to_owned()
        }
        Some(file) => format!("@{file}"),
        None => "=[C]".to_owned(),
    };
    let (sort, name) = called_as.as_ref().map(|(sort, name)| (sort, name)).unzip();
    let fields = [
        (b'S', "source", new_string(vm, source.as_bytes())?),
        (b'S', "short_src", new_string(vm, description.short_source().as_bytes())?),
        (b'S', "what", new_string(vm, description.what().as_bytes())?),
        (b'S', "linedefined", line(lines.map(|(first, _)| first))),
        (b'S', "lastlinedefined", line(lines.map(|(_, last)| last))),
        (b'l', "currentline", line(*current_line)),
        (b'n', "name", name.map_or(Ok(NIL), |name| new_string(vm, name.as_bytes()))?),
        (b'n', "namewhat", new_string(vm, sort.map_or(&[], |sort| sort.as_bytes()))?),
        (b'u', "nups", Value::count(description.upvalues)),
        (b'u', "nparams", Value::count(description.parameters)),
        (b'u', "isvararg", Value::bool(description.has_rest)),
        (b't', "istailcall", Value::FALSE),
        (b'r', "ftransfer", Value::small(0)),
        (b'r', "ntransfer", Value::small(0)),
        (b'f', "func", description.function),
    ];
    let table = vm.store.table(0, fields.len());
    for (_, key, value) in fields.into_iter().filter(|(option, ..)| options.contains(option)) {
        let key = new_string(vm, key.as_bytes())?;
        raw_set(vm, table, key, value)?;
    }
    Ok(table.value())
}
