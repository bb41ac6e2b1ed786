//! Raising errors, and taking them.
//!
//! An error travels as the exception `lua(Value Origin)`. Before it does, the stack is searched: a
//! message handler runs on top of it, and a coroutine that nothing protects keeps its frames.

use super::coroutines::{self, Coroutine};
use super::crossing::{Destination, copy_out};
use super::levels::{self, MOST_CALLS};
use super::metatables::shown_type;
use super::state::Helper;
use super::types::new_string;
use super::{NIL, function, prices, procedure};
use crate::role::Role;
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult};
use ozk_kernel::machine::{CallUnderWay, Fault};
use ozk_kernel::print::explain;
use ozk_store::Value;
use std::fmt::Display;

pub const TABLE: &[Builtin] = &[
    function("Lua.errorOf", 1, Metered(1), |vm, a| error_of(vm, a[0])),
    function("Lua.wasHandled", 1, Fixed(0), |_, a| {
        Ok(Value::bool(matches!(parts(a[0]), Some((_, HANDLED)))))
    }),
    procedure("Lua.raiseHandled", 1, Fixed(4), |vm, a| Err(unwind(vm, a[0], HANDLED))),
    // For the library's own Lua: an error of the function that the program has called.
    procedure("Lua.fail", 1, Metered(4), |vm, a| Err(raise_at_level(vm, a[0], 1, RUN_TIME))),
    function("Lua.uncaught", 2, Metered(8), uncaught),
    builtins::function("Lua.explain", 1, Metered(1), |vm, a| Ok(explanation(vm, a[0]))),
    function("Lua.show", 1, Metered(4), |vm, a| {
        const LONGEST: usize = 200;
        vm.pay(prices::VALUE_SHOWN)?;
        new_string(vm, crate::view::show(a[0], LONGEST).as_bytes())
    }),
];

/// The origin of an error that the program has raised itself, with `error` or `assert`.
pub const THROWN: Value = Value::atom("thrown");
/// The origin of an error of an operator or of the library. A background thread is held for one.
pub const RUN_TIME: Value = Value::atom("runTime");
/// The origin of an error that a message handler has returned, so that it is not handled twice.
const HANDLED: Value = Value::atom("handled");

/// Message handlers that fail may run on top of one another so many times.
const MOST_HANDLERS: usize = 16;

static RAISE_THROUGH_HANDLER: Helper = Helper::at("lua.raiseThroughHandler");

/// The nearest frame that takes an error.
enum Taker {
    /// A `pcall` or a frame of Oz takes the exception as it is, or else nothing takes it.
    Plain,
    Handler(Value),
    TooManyHandlers,
    /// This coroutine fails. The number counts its frames on the stack.
    Coroutine(Coroutine, usize),
}

/// The value and the origin of an exception that is a Lua error.
fn parts(exception: Value) -> Option<(Value, Value)> {
    exception.as_tuple("lua").map(|[value, origin]| (value.resolve(), origin.resolve()))
}

/// An exception of Oz or of the host is a run-time error if it has one of the kernel's own labels.
pub fn origin_of(exception: Value) -> Value {
    if let Some((_, origin)) = parts(exception) {
        return origin;
    }
    let is_labelled =
        |name| exception.as_record().is_some_and(|own| own.label().is_atom_named(name));
    if ["error", "failure", "system"].into_iter().any(is_labelled) { RUN_TIME } else { THROWN }
}

pub fn exception(vm: &mut Machine, value: Value, origin: Value) -> Value {
    vm.store.tuple(Value::atom("lua"), &[value, origin])
}

fn unwind(vm: &mut Machine, value: Value, origin: Value) -> Fault {
    Fault::Raise(exception(vm, value, origin))
}

/// Finds the frame that will take an error. Also gives how many frames it has looked at.
fn find_taker(vm: &Machine) -> Result<(Taker, usize), Fault> {
    let (mut searched, mut handlers) = (0, 0);
    let mut takes = |call: CallUnderWay| {
        searched += 1;
        handlers += usize::from(Role::of(&call) == Some(Role::Handling));
        match Role::of(&call) {
            Some(Role::Handles) if call.can_catch() && handlers >= MOST_HANDLERS => {
                Some(Taker::TooManyHandlers)
            }
            Some(Role::Handles) if call.can_catch() => {
                Some(call.local(1).map_or(Taker::Plain, Taker::Handler))
            }
            Some(Role::Protects) | None if call.can_catch() => Some(Taker::Plain),
            _ => None,
        }
    };
    let found = vm.calls_under_way()?.enumerate().find_map(|(depth, call)| {
        let Some(coroutine) = levels::driven_by(&call) else { return takes(call) };
        let saved = vm.saved_calls(coroutine.frames()).take(MOST_CALLS).find_map(&mut takes);
        let keeps_frames = depth > 0 && !coroutine.is_closing();
        saved.or(Some(if keeps_frames { Taker::Coroutine(coroutine, depth) } else { Taker::Plain }))
    });
    Ok((found.unwrap_or(Taker::Plain), searched))
}

/// Raises an error as it is. The builtin must return the fault that this gives.
pub fn raise(vm: &mut Machine, value: Value, origin: Value) -> Fault {
    let (taker, searched) = match find_taker(vm) {
        Ok(found) => found,
        Err(fault) => return fault,
    };
    vm.charge(prices::CALLS_SEARCHED.of(searched));
    match taker {
        Taker::Plain => unwind(vm, value, origin),
        Taker::Handler(handler) => {
            let called = vm.call_instead(RAISE_THROUGH_HANDLER.function(), &[handler, value]);
            called.unwrap_or_else(|_| unwind(vm, value, origin))
        }
        Taker::TooManyHandlers => {
            let message = vm.store.hashed(b"error in error handling");
            unwind(vm, message, HANDLED)
        }
        Taker::Coroutine(coroutine, depth) => {
            coroutines::fail_in_place(vm, coroutine, depth, value, origin)
        }
    }
}

/// Raises any value. A string gets the place of that level before it, unless the level is 0.
pub fn raise_at_level(vm: &mut Machine, value: Value, level: i64, origin: Value) -> Fault {
    // An endless recursion may hand its error on at each level. To add each place would take minutes.
    let is_endless = |message: &[u8]| message.len() > 4096 && message.ends_with(b"stack overflow");
    match value.as_hashed() {
        Some(message) if level > 0 && !is_endless(message) => {
            with_prefix(vm, level as usize, message, origin)
        }
        _ => raise(vm, value, origin),
    }
}

/// Raises the message after the place of that level.
pub fn with_prefix(vm: &mut Machine, level: usize, message: &[u8], origin: Value) -> Fault {
    let mut worded = || {
        let prefix = levels::prefix(levels::level(vm, level)?);
        vm.charge(prices::ERROR + prices::CALLS_SEARCHED.of(level.min(MOST_CALLS)));
        vm.check_scratch(message.len())?;
        new_string(vm, &[prefix.as_bytes(), message].concat())
    };
    match worded() {
        Ok(message) => raise(vm, message, origin),
        Err(fault) => fault,
    }
}

/// An error of a function of the library, at the place of its caller.
#[cold]
pub fn in_library(vm: &mut Machine, message: impl Display) -> Fault {
    with_prefix(vm, 1, message.to_string().as_bytes(), RUN_TIME)
}

/// An error of the running instruction, at its place.
#[cold]
pub fn in_operator(vm: &mut Machine, message: impl Display) -> Fault {
    with_prefix(vm, 0, message.to_string().as_bytes(), RUN_TIME)
}

/// There is no room for a message handler on top, so `xpcall` runs it once the stack is unwound.
#[cold]
pub fn stack_overflow(vm: &mut Machine) -> Fault {
    let prefix = match levels::level(vm, 0) {
        Ok(level) => levels::prefix(level),
        Err(fault) => return fault,
    };
    let message = vm.store.hashed(format!("{prefix}stack overflow").as_bytes());
    unwind(vm, message, RUN_TIME)
}

/// What the running instruction's operand is, as in ` (local 'x')`, or nothing.
pub fn blame(vm: &Machine, index: usize) -> Result<String, Fault> {
    let call = vm.calls_under_way()?.next().expect("a builtin runs in a frame");
    let constant = || {
        let text = call.constant(index).filter(|_| Role::of(&call) == Some(Role::Program))?;
        let text = text.as_hashed().filter(|text| text.len() <= 200)?;
        Some(format!(" (constant '{}')", String::from_utf8_lossy(text)))
    };
    let named = levels::operand(&call, index).map(|(what, name)| format!(" ({what} '{name}')"));
    Ok(named.or_else(constant).unwrap_or_default())
}

/// `attempt to index a nil value (local 'x')`. The value is the operand with that index, if it is any.
#[cold]
pub fn wrong_operand(vm: &mut Machine, action: &str, value: Value, index: Option<usize>) -> Fault {
    match index.map_or(Ok(String::new()), |index| blame(vm, index)) {
        Ok(blamed) => {
            let type_name = shown_type(vm, value);
            in_operator(vm, format!("attempt to {action} a {type_name} value{blamed}"))
        }
        Err(fault) => fault,
    }
}

/// Whether the exception only ends a thread or a coroutine.
pub fn is_signal(exception: Value) -> bool {
    let cause = exception.as_record().filter(|record| record.label() == Value::atom("system"));
    let kind = cause.and_then(|record| record.get(Value::small(1))?.resolve().as_tuple("kernel"));
    exception == coroutines::CLOSING
        || kind.is_some_and(|[kind]| kind.resolve().is_atom_named("terminate"))
}

/// The error that Lua sees. An exception of Oz or of the host is its explanation, and a signal goes on.
pub fn error_of(vm: &mut Machine, exception: Value) -> BuiltinResult {
    if is_signal(exception) {
        return Err(Fault::Raise(exception));
    }
    if let Some((value, _)) = parts(exception) {
        return Ok(value);
    }
    Ok(explanation(vm, exception))
}

fn explanation(vm: &mut Machine, exception: Value) -> Value {
    let (text, fuel) = explain(exception);
    vm.charge(fuel);
    vm.store.hashed(text.as_bytes())
}

/// The exception that leaves Lua in the place of this one, whose error has that description. See
/// [`language_error`](ozk_kernel::print::language_error). A value that cannot leave is its description.
fn uncaught(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let (Some((error, origin)), Some(description)) = (parts(inputs[0]), inputs[1].as_hashed())
    else {
        return Ok(inputs[0]);
    };
    // Bytes that are not text take three each.
    vm.check_scratch(3 * description.len())?;
    vm.pay(prices::NUMERAL_BYTES.of(description.len()))?;
    let copy = if error.is_hashed() { None } else { copy_out(vm, error, Destination::Host)?.ok() };
    let message = vm.store.text(&String::from_utf8_lossy(description));
    let fields = [("message", message), ("value", copy.unwrap_or(message))];
    let cause = vm.store.named_record("language", &[], &fields);
    Ok(match origin {
        RUN_TIME => vm.store.named_record("error", &[cause], &[("debug", NIL)]),
        _ => cause,
    })
}
