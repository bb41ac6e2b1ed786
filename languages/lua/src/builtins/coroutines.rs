//! Coroutines. One that runs is a part of its resumer's stack, above a frame of the library that
//! drives it. A yield moves those frames into the heap, as objects that never change, and a resume
//! brings them back two at a time. So a switch costs the same at any depth, a failed turn undoes it
//! as it does any write, and a coroutine that no one can reach is garbage.

use super::access::pack;
use super::metatables::{SORT, call_instead};
use super::state::kept;
use super::{NIL, arguments, errors, function, levels, prices, procedure};
use crate::role::Role;
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, direct, flexible};
use ozk_kernel::machine::{Fault, Uncallable};
use ozk_kernel::portable::Wants;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Value};

pub const TABLE: &[Builtin] = &[
    direct("Lua.coroutine.create", Fixed(2), |vm, a| match arguments::at(a, 1) {
        Some(body) if body.is_procedure() => Ok(Coroutine::new(vm, FRESH, body).0),
        given => Err(arguments::mistyped(vm, given, 1, "function")),
    }),
    flexible("Lua.coroutine.yield", Metered(4), suspend),
    direct("Lua.coroutine.status", Metered(1), |vm, a| {
        let coroutine = Coroutine::argument(vm, arguments::at(a, 1))?;
        let status = status(vm, coroutine)?;
        Ok(vm.store.hashed(status.as_bytes()))
    }),
    flexible("Lua.coroutine.running", Metered(2), |vm, _| {
        let found = running(vm)?;
        let coroutine = found.map_or_else(|| main(vm), |found| found.coroutine.0);
        pack(vm, &[coroutine, Value::bool(found.is_none())])
    }),
    flexible("Lua.coroutine.isyieldable", Metered(2), is_yieldable),
    function("Lua.refusalToResume", 1, Fixed(1), refusal_to_resume),
    builtins::function("Lua.proceed", 3, Metered(4), proceed).calling(Wants::All),
    builtins::function("Lua.hasMoreFrames", 1, Fixed(0), |_, a| {
        let has_more = |coroutine: Coroutine| coroutine.is_active() && coroutine.frames() != NIL;
        Ok(Value::bool(Coroutine::of(a[0]).is_some_and(has_more)))
    }),
    function("Lua.stop", 3, Metered(1), stop),
    builtins::function("Lua.hasFailed", 1, Fixed(0), |_, a| {
        Ok(Value::bool(Coroutine::of(a[0]).is_some_and(Coroutine::has_failed)))
    }),
    builtins::function("Lua.hasCrashed", 1, Fixed(0), |_, a| {
        Ok(Value::bool(Coroutine::of(a[0]).is_some_and(|coroutine| coroutine.state() == CRASHED)))
    }),
    function("Lua.beginClosing", 1, Metered(2), begin_closing),
    procedure("Lua.endClosing", 1, Fixed(1), |vm, a| {
        Coroutine::argument(vm, Some(a[0]))?.set(vm, DEAD, NIL, NIL);
        Ok(NIL)
    }),
];

/// What a coroutine that is being closed has raised in it. Only `<close>` sees it.
pub const CLOSING: Value = Value::atom("closing");

const COROUTINE: Value = Value::atom("thread");
/// The slots of its handle, after the sort.
const STATE: usize = 1;
/// Its function until it starts, and then the frames that are not on the stack.
const FRAMES: usize = 2;
const ERROR: usize = 3;

/// A coroutine in this state has not been resumed yet.
const FRESH: Value = Value::small(0);
const SUSPENDED: Value = Value::small(1);
/// It runs, or has resumed another.
const ACTIVE: Value = Value::small(2);
/// It is active, for its variables to be closed.
const UNWINDING: Value = Value::small(3);
/// It is dead, and has not been closed since its error.
const FAILED: Value = Value::small(4);
const DEAD: Value = Value::small(5);
/// As [`FAILED`], after a run-time error. `coroutine.wrap` passes that on as a run-time error.
const CRASHED: Value = Value::small(6);

fn state_after_error(origin: Value) -> Value {
    if origin == errors::RUN_TIME { CRASHED } else { FAILED }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Coroutine(Value);

#[derive(Clone, Copy)]
pub struct Running {
    pub coroutine: Coroutine,
    /// How many frames it has on the stack.
    depth: usize,
    can_yield: bool,
}

pub fn is_coroutine(value: Value) -> bool {
    value
        .slots_of(Kind::Handle)
        .is_some_and(|slots| slots.count() > ERROR && slots.get(SORT) == Some(COROUTINE))
}

impl Coroutine {
    fn new(vm: &mut Machine, state: Value, frames: Value) -> Coroutine {
        Coroutine(vm.store.handle(&[COROUTINE, state, frames, NIL]))
    }

    pub fn of(value: Value) -> Option<Coroutine> {
        is_coroutine(value).then_some(Coroutine(value))
    }

    #[inline(always)]
    fn argument(vm: &mut Machine, given: Option<Value>) -> Result<Coroutine, Fault> {
        given.and_then(Coroutine::of).ok_or_else(|| arguments::mistyped(vm, given, 1, "thread"))
    }

    fn state(self) -> Value {
        self.0.slot(STATE)
    }

    pub fn frames(self) -> Value {
        self.0.slot(FRAMES)
    }

    pub fn has_yielded(self) -> bool {
        self.state() == SUSPENDED
    }

    fn has_failed(self) -> bool {
        matches!(self.state(), FAILED | CRASHED)
    }

    pub fn is_active(self) -> bool {
        matches!(self.state(), ACTIVE | UNWINDING)
    }

    pub fn is_closing(self) -> bool {
        self.state() == UNWINDING
    }

    #[inline(always)]
    fn set(self, vm: &mut Machine, state: Value, frames: Value, error: Value) {
        for (slot, value) in [(STATE, state), (FRAMES, frames), (ERROR, error)] {
            if self.0.slot(slot) != value {
                vm.store.set_slot(self.0, slot, value);
            }
        }
    }
}

/// The main coroutine, which stands for whichever thread of the kell is in no other.
pub fn main(vm: &mut Machine) -> Value {
    kept(vm, Value::short_hashed("main"), |vm| Coroutine::new(vm, ACTIVE, NIL).0)
}

/// The innermost coroutine on the thread's stack.
pub fn running(vm: &mut Machine) -> Result<Option<Running>, Fault> {
    let mut depth = 0;
    let mut can_yield = true;
    let mut coroutine = None;
    for call in vm.calls_under_way()? {
        // A frame without a role is one of Oz's, which a yield cannot take along.
        can_yield &= !matches!(
            Role::of(&call),
            Some(Role::Barrier | Role::InnerBarrier | Role::Handling) | None
        );
        coroutine = levels::driven_by(&call);
        if coroutine.is_some() {
            break;
        }
        depth += 1;
    }
    vm.charge(prices::CALLS_SEARCHED.of(depth));
    Ok(coroutine.map(|coroutine| Running {
        coroutine,
        depth,
        can_yield: can_yield && !coroutine.is_closing(),
    }))
}

fn status(vm: &mut Machine, coroutine: Coroutine) -> Result<&'static str, Fault> {
    Ok(match coroutine.state() {
        FRESH | SUSPENDED => "suspended",
        ACTIVE | UNWINDING => {
            let current = running(vm)?.map_or_else(|| main(vm), |running| running.coroutine.0);
            if current == coroutine.0 { "running" } else { "normal" }
        }
        _ => "dead",
    })
}

fn is_yieldable(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let asked = args.first().map(|&given| Coroutine::argument(vm, Some(given))).transpose()?;
    Ok(Value::bool(match (asked, running(vm)?) {
        (None, running) => running.is_some_and(|running| running.can_yield),
        (Some(asked), Some(running)) if asked == running.coroutine => running.can_yield,
        (Some(asked), _) => asked.0 != main(vm),
    }))
}

fn suspend(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let Running { coroutine, depth, .. } = match running(vm)? {
        Some(running) if running.can_yield && running.depth > 0 => running,
        Some(_) => {
            return Err(errors::in_operator(vm, "attempt to yield across a C-call boundary"));
        }
        None => return Err(errors::in_operator(vm, "attempt to yield from outside a coroutine")),
    };
    let results = pack(vm, args)?;
    let frames = vm.save_frames(depth, false, coroutine.frames(), results)?;
    coroutine.set(vm, SUSPENDED, frames, NIL);
    Err(Fault::Moved)
}

/// Ends the coroutine with the error. Its frames stay, for a traceback and until it is closed.
pub fn fail_in_place(
    vm: &mut Machine,
    coroutine: Coroutine,
    depth: usize,
    error: Value,
    origin: Value,
) -> Fault {
    match vm.save_frames(depth, true, coroutine.frames(), error) {
        Ok(frames) => {
            coroutine.set(vm, state_after_error(origin), frames, error);
            Fault::Moved
        }
        Err(fault) => fault,
    }
}

/// Why the coroutine cannot be resumed, or `nil`.
fn refusal_to_resume(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    Ok(match Coroutine::argument(vm, Some(inputs[0]))?.state() {
        FRESH | SUSPENDED => NIL,
        ACTIVE | UNWINDING => vm.store.hashed(b"cannot resume non-suspended coroutine"),
        _ => vm.store.hashed(b"cannot resume dead coroutine"),
    })
}

/// Runs the coroutine's next few frames. It takes `true` and the values for them, or `false` and an exception.
fn proceed(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let coroutine = Coroutine::argument(vm, Some(inputs[0]))?;
    let outcome = if inputs[1].is_truthy() { Ok(inputs[2]) } else { Err(inputs[2]) };
    let state = if coroutine.is_closing() { UNWINDING } else { ACTIVE };
    let (rest, fault) = match (coroutine.state(), coroutine.frames()) {
        (FRESH, body) => {
            vm.pay(prices::VALUES_PASSED.of(values::count(inputs[2])))?;
            let arguments: values::List = values::iter(inputs[2]).collect();
            match call_instead(vm, body, &arguments, |_| Ok(String::new())) {
                fault @ (Fault::Moved | Fault::Raise(_)) => (NIL, fault),
                fault => return Err(fault),
            }
        }
        // Its function is `yield` itself, or it has nothing to close.
        (_, NIL) => (NIL, outcome.map_or_else(Fault::Raise, |_| Fault::Moved)),
        (_, frames) => match vm.restore_frames(frames, outcome)? {
            Ok(restored) => restored,
            Err(Uncallable::TooDeep) => (NIL, errors::stack_overflow(vm)),
            Err(Uncallable::NotAFunction) => {
                (NIL, errors::in_operator(vm, "the coroutine is damaged"))
            }
        },
    };
    let had_no_frames = coroutine.frames() == NIL;
    coroutine.set(vm, state, rest, NIL);
    match outcome {
        Ok(results) if had_no_frames => Ok(results),
        _ => Err(fault),
    }
}

/// Takes the coroutine and the last outcome of `proceed`. Gives its results as one value, or its error.
fn stop(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let coroutine = Coroutine::argument(vm, Some(inputs[0]))?;
    let outcome = inputs[2];
    if !coroutine.is_active() {
        return Ok(outcome);
    }
    if inputs[1].is_truthy() || (coroutine.is_closing() && outcome == CLOSING) {
        coroutine.set(vm, DEAD, NIL, NIL);
        return Ok(outcome);
    }
    let state = state_after_error(errors::origin_of(outcome));
    // A signal is raised again by `error_of`, and must leave the coroutine dead too.
    coroutine.set(vm, state, NIL, NIL);
    let error = errors::error_of(vm, outcome)?;
    coroutine.set(vm, state, NIL, error);
    Ok(error)
}

/// Gives the exception that unwinds the coroutine.
fn begin_closing(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let coroutine = Coroutine::argument(vm, Some(inputs[0]))?;
    if coroutine.is_active() {
        let status = status(vm, coroutine)?;
        return Err(errors::in_library(vm, format!("cannot close a {status} coroutine")));
    }
    let exception = match coroutine.state() {
        FAILED | CRASHED => errors::exception(vm, coroutine.0.slot(ERROR), errors::THROWN),
        _ => CLOSING,
    };
    let frames = if coroutine.state() == FRESH { NIL } else { coroutine.frames() };
    coroutine.set(vm, UNWINDING, frames, NIL);
    Ok(exception)
}
