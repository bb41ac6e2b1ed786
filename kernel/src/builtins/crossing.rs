//! Copying a value for another kell: wait until it is strict, and refuse state.

use crate::code::routine_of;
use crate::machine::{Fault, Machine};
use crate::prices;
use crate::print::{Limits, show};
use ozk_store::{
    Export, Frontier, Kind, Message, Obstacle, Progress, Reach, Store, Value, path_to_state,
};

/// How many steps of the path to some state an error shows.
const SHOWN_STEPS: usize = 12;

/// Goes on with the wait that an earlier try of this instruction began, if there is one.
/// `exempt` is a variable that is not waited for: the name of a kell that is being made.
#[inline]
pub fn resume_waiting(vm: &mut Machine, exempt: Option<Value>) -> Result<(), Fault> {
    match vm.thread().extra.as_mut().and_then(|extra| extra.frontier.take()) {
        Some(frontier) => wait(vm, frontier, exempt).map(drop),
        None => Ok(()),
    }
}

fn wait(
    vm: &mut Machine,
    mut frontier: Frontier,
    exempt: Option<Value>,
) -> Result<Progress, Fault> {
    let progress = frontier.advance(&mut vm.store, exempt);
    let Progress::WaitFor(var) = progress else { return Ok(progress) };
    vm.thread().extra().frontier = Some(frontier);
    Err(Fault::Wait(var))
}

/// Copies a value for another kell, once all of it is bound. Call [`resume_waiting`] first.
#[inline(always)]
pub fn strict_copy(
    vm: &mut Machine,
    value: Value,
    how: Export,
    operation: &str,
) -> Result<Message, Fault> {
    vm.store
        .export_within_limit(value, how)
        .map_err(|obstacle| fault_for(vm, obstacle, value, how, operation))
}

#[cold]
fn fault_for(
    vm: &mut Machine,
    obstacle: Obstacle,
    value: Value,
    how: Export,
    operation: &str,
) -> Fault {
    if obstacle == Obstacle::TooLarge {
        return vm.out_of_scratch();
    }
    let exempt = if let Export::Assuming(var, _) = how { Some(var) } else { None };
    let reach = if let Export::ForHost = how { Reach::ForHost } else { Reach::Strict };
    if obstacle == Obstacle::Unbound
        && let Err(waiting) = wait(vm, Frontier::new(value, reach), exempt)
    {
        return waiting;
    }
    not_strict(vm, value, reach, operation)
}

#[cold]
fn not_strict(vm: &mut Machine, value: Value, reach: Reach, operation: &str) -> Fault {
    let path = path_to_state(&mut vm.store, value, reach)
        .map(|(steps, state)| describe_path(&vm.store, &steps, state));
    let path = path.unwrap_or_else(|| "a place too far in to be looked for".into());
    vm.charge(prices::PATH_DESCRIBED + prices::PATH_BYTES.of(path.len()));
    let (path, operation) = (vm.store.text(&path), vm.store.atom(operation));
    let debug = vm.store.named_record("d", &[], &[("path", path)]);
    Fault::Raise(vm.exception(["error", "kernel", "notStrict"], &[operation, value], debug))
}

/// For example: `field 2 of pair, then the variable C in <P/0 Tick>, which is <Cell>`.
fn describe_path(store: &Store, steps: &[(Value, usize)], state: Value) -> String {
    let step = |&(object, slot): &(Value, usize)| match object.as_record() {
        Some(record) => {
            let feature = record.layout().feature(slot - record.slot_of(0));
            format!(
                "field {} of {}",
                show(feature, Limits::OUTLINE),
                show(record.label(), Limits::OUTLINE)
            )
        }
        None if object.is(Kind::Procedure) => {
            let name = routine_of(store, object)
                .and_then(|routine| routine.portable.source.captures.get(slot - 1))
                .filter(|name| (1..=Limits::OUTLINE.bytes).contains(&name.len()));
            format!(
                "{} in {}",
                name.map_or("a variable".into(), |name| format!("the variable {name}")),
                show(object, Limits::OUTLINE)
            )
        }
        None => format!("a part of {}", show(object, Limits::OUTLINE)),
    };
    let skipped = steps.len().saturating_sub(SHOWN_STEPS);
    let mut parts = Vec::new();
    if skipped > 0 {
        parts.push(format!("{skipped} steps"));
    }
    parts.extend(steps[skipped..].iter().map(step));
    let state = show(state, Limits::OUTLINE);
    if parts.is_empty() {
        format!("the value itself, which is {state}")
    } else {
        format!("{}, which is {state}", parts.join(", then "))
    }
}
