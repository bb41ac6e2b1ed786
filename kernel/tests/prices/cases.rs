//! The choices of specimens on which a builtin is worth trying. Its type errors guide the search.

use super::specimens::{SPECIMENS, inputs_of, machine_with};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Builtin;
use ozk_kernel::code::builtin_value;
use ozk_kernel::machine::{Grant, Stop};
use ozk_store::Value;

pub const SMALL: usize = 3;
/// Past the first two inputs, each specimen is tried with only so many choices of those.
const VARIED: usize = 3;

pub struct Case {
    /// Indices into [`SPECIMENS`].
    pub inputs: Vec<usize>,
    pub is_well_typed: bool,
}

impl Case {
    pub fn describe(&self) -> String {
        self.inputs.iter().map(|&index| SPECIMENS[index].name).collect::<Vec<_>>().join(", ")
    }
}

/// Runs the builtin on the machine's specimens, as far as the machine can without a scheduler.
/// Also returns the fuel that it took.
pub fn run_once(vm: &mut Machine, builtin: &Builtin, grant: Grant) -> (Stop, u64) {
    let mut arguments = inputs_of(vm);
    arguments.resize(builtin.arity(), vm.store.new_var());
    vm.start(builtin_value(builtin.name).unwrap(), &arguments);
    let mut spent = 0;
    loop {
        let receipt = vm.run(Grant { fuel: grant.fuel.saturating_sub(spent), ..grant });
        spent += receipt.cost.fuel;
        if !matches!(receipt.stop, Stop::Collected(_)) {
            return (receipt.stop, spent);
        }
    }
}

/// The index of the input that the builtin refuses, or waits for.
fn refused(builtin: &Builtin, inputs: &[usize]) -> Option<usize> {
    let mut vm = machine_with(inputs, SMALL);
    let (stop, _) = run_once(&mut vm, builtin, Grant { fuel: 10_000, ..Grant::UNLIMITED });
    let Stop::Failed(failure) = stop else {
        let is_awaited = |input: &Value| input.resolve().is_var() && input.resolve().is_needed();
        return inputs_of(&vm).iter().position(is_awaited);
    };
    let cause = failure.exception.as_record()?.get(Value::small(1))?.resolve();
    let [kind, _, _, _, position, _] = cause.as_tuple("kernel")?;
    let position = position.as_small_int().filter(|_| kind == Value::atom("type"))?;
    Some(position as usize - 1)
}

/// Every well-typed pair of first inputs, and each specimen in each place at least once. Those
/// that are refused count too, since finding that out may take a long walk.
pub fn cases_of(builtin: &Builtin) -> Vec<Case> {
    let (count, kinds) = (usize::from(builtin.inputs), SPECIMENS.len());
    let (mut cases, mut well_typed) = (Vec::new(), Vec::new());
    let mut refusals = std::collections::HashSet::new();
    let mut note = |inputs: Vec<usize>, place: Option<usize>| {
        if place.is_none_or(|place| refusals.insert((place, inputs[place]))) {
            cases.push(Case { inputs, is_well_typed: place.is_none() });
        }
    };
    for first in 0..if count > 0 { kinds } else { 1 } {
        for second in 0..if count > 1 { kinds } else { 1 } {
            let mut inputs = vec![first, second];
            inputs.resize(count, 0);
            let mut place = refused(builtin, &inputs);
            while let Some(later @ 2..) = place
                && inputs[later] + 1 < kinds
            {
                inputs[later] += 1;
                place = refused(builtin, &inputs);
            }
            well_typed.extend(place.is_none().then(|| inputs.clone()));
            note(inputs, place);
            if place == Some(0) {
                break;
            }
        }
    }
    for base in well_typed.iter().step_by(well_typed.len().div_ceil(VARIED).max(1)) {
        for (place, kind) in (2..count).flat_map(|place| (0..kinds).map(move |kind| (place, kind)))
        {
            let mut inputs = base.clone();
            inputs[place] = kind;
            let place = refused(builtin, &inputs);
            note(inputs, place);
        }
    }
    cases
}
