//! Threads and time.

use super::Price::{Fixed, Metered};
use super::inputs::{amount, procedure_of};
use super::{Builtin, BuiltinResult, function, need, procedure, test};
use crate::machine::{Fault, Machine, NamedThread, Offer, Request, State, Target};
use ozk_store::{Name, Sort, Value};
use std::time::Duration;

pub const TABLE: &[Builtin] = &[
    procedure("Thread.create", 1, Fixed(8), |vm, args| {
        vm.spawn(procedure_of(args[0], 0, 1, &"Procedure/0")?, &[]);
        Ok(Value::UNIT)
    }),
    procedure("Thread.createNamed", 2, Fixed(24), create_named),
    function("Thread.this", 0, Fixed(1), |vm, _| Ok(vm.name_thread(vm.current()))),
    test("Thread.is", 1, Fixed(0), |_, args| {
        Ok(Value::bool(matches!(need(args[0])?.as_name(), Some((_, Sort::Thread)))))
    }),
    function("Thread.state", 1, Fixed(2), state),
    procedure("Thread.preempt", 1, Fixed(4), |vm, args| {
        let index = live(vm, args[0], "Thread.preempt")?;
        yield_if_current(vm, index)
    }),
    procedure("Thread.suspend", 1, Fixed(4), |vm, args| {
        let index = live(vm, args[0], "Thread.suspend")?;
        vm.record_meddling(index);
        vm.threads[index].extra().suspended = true;
        yield_if_current(vm, index)
    }),
    procedure("Thread.resume", 1, Fixed(4), |vm, args| {
        let index = live(vm, args[0], "Thread.resume")?;
        vm.lift_suspension(index);
        Ok(Value::UNIT)
    }),
    test("Thread.isSuspended", 1, Fixed(2), |vm, args| {
        let index = live(vm, args[0], "Thread.isSuspended")?;
        Ok(Value::bool(vm.threads[index].is_suspended()))
    }),
    procedure("Thread.injectException", 2, Metered(8), |vm, args| {
        let index = live(vm, args[0], "Thread.injectException")?;
        inject(vm, index, need(args[1])?)
    }),
    procedure("Thread.terminate", 1, Fixed(32), |vm, args| {
        let index = live(vm, args[0], "Thread.terminate")?;
        let exception = vm.termination();
        inject(vm, index, exception)
    }),
    procedure("Time.delay", 1, Fixed(16), |vm, args| {
        let timeout = Some(Duration::from_millis(amount(args[0], 1)?));
        Err(vm.ask(Request::Offer(Offer {
            choices: Default::default(),
            timeout,
            is_select: false,
        })))
    }),
    function("Time.now", 0, Fixed(8), |vm, _| Err(vm.ask(Request::Clock { since_epoch: true }))),
    function("Time.elapsed", 0, Fixed(8), |vm, _| {
        Err(vm.ask(Request::Clock { since_epoch: false }))
    }),
    // 62 bits, which follow the seed in a seeded run.
    function("Random.bits", 0, Fixed(8), |vm, _| Err(vm.ask(Request::Random))),
];

fn create_named(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let body = procedure_of(inputs[1], 0, 2, &"Procedure/0")?;
    let name = Name::fresh(Sort::Thread);
    let value = vm.store.name(&name);
    vm.unify(inputs[0], value)?;
    let index = vm.spawn(body, &[]);
    vm.give_name(index, name.id, value);
    vm.threads[index].extra().monitored = true;
    Ok(Value::UNIT)
}

/// One of the kell's own threads.
pub fn own_thread(
    vm: &mut Machine,
    name: Value,
    operation: &'static str,
) -> Result<NamedThread, Fault> {
    let id = need(name)?.as_name().map(|(id, _)| id);
    let found = id.and_then(|id| vm.tables.as_ref()?.named_threads.get(&id).copied());
    found.ok_or_else(|| vm.access_error(Target::nowhere(name, operation)))
}

/// The index of one of the kell's own threads, which must not have ended.
fn live(vm: &mut Machine, name: Value, operation: &'static str) -> Result<usize, Fault> {
    own_thread(vm, name, operation)?.thread.ok_or_else(|| vm.kernel_error("deadThread", &[name]))
}

fn yield_if_current(vm: &Machine, index: usize) -> BuiltinResult {
    if index == vm.current() { Err(Fault::Yield) } else { Ok(Value::UNIT) }
}

fn state(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let index = own_thread(vm, inputs[0], "Thread.state")?.thread;
    let state = match index.map(|index| vm.threads[index].state) {
        None => "terminated",
        Some(State::Runnable | State::Paused) => "runnable",
        Some(_) => "blocked",
    };
    Ok(vm.store.atom(state))
}

fn inject(vm: &mut Machine, index: usize, exception: Value) -> BuiltinResult {
    if index == vm.current() {
        return Err(Fault::Raise(exception));
    }
    // An exception that is already on its way stands: the thread will not get back to where it was.
    let exception = vm.threads[index].injected().unwrap_or(exception);
    match vm.inject(index, exception) {
        Some(offering) => Err(vm.ask(Request::Withdraw(offering))),
        None => Ok(Value::UNIT),
    }
}
