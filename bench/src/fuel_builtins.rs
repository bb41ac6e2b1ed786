//! A loop over each builtin, on the inputs that the kernel's test of prices gives it.
//! Those that ask the scheduler have their loops in fuel.oz.

#[path = "../../kernel/tests/prices/cases.rs"]
mod cases;
#[path = "../../kernel/tests/prices/specimens.rs"]
mod specimens;

use crate::fuel::Rate;
use cases::{Case, SMALL, cases_of};
use cpu_time::ThreadTime;
use ozk_kernel::builtins::{self, Builtin, Gives};
use ozk_kernel::machine::{Grant, Stop};
use ozk_kernel::portable::{Handler, Instr, Operand, Procedure, Unit};
use ozk_kernel::{Library, code};
use specimens::{inputs_of, machine_with};

/// Every case is tried briefly at the first two sizes, and the dearest again at all three.
const SIZES: [usize; 3] = [SMALL, 300, 100_000];
const FINALISTS: usize = 3;
const BRIEF: u64 = 10_000;
const LONG: u64 = 1_000_000;
/// One step may take this many times the fuel that a loop is given.
const LONGEST_STEP: u64 = 10;
/// So that a builtin that is priced at nothing is not hidden by its loop.
const CALLS_IN_A_TURN: u32 = 8;

/// `proc {Loop Inputs... Self} try {Builtin Inputs...} ... catch _ then skip end {Self Inputs... Self} end`
fn loop_over(builtin: &Builtin) -> Procedure {
    let own = u32::from(builtin.inputs);
    let locals = |count| (0..count).map(Operand::Local).collect::<Vec<_>>();
    let to = (builtin.gives != Gives::Nothing).then_some(own + 1);
    let call = |_| Instr::Primitive { builtin: 0, arguments: locals(own), to };
    let again = Instr::TailCall {
        callee: Operand::Local(own),
        arguments: locals(own + 1),
        with_result: false,
    };
    let handler = |at| Handler { start: at, end: at + 1, target: at + 1, exception: own + 1 };
    Procedure {
        arity: own + 1,
        locals: own + 2,
        code: (0..CALLS_IN_A_TURN).map(call).chain([again]).collect(),
        builtins: vec![builtin.name.into()],
        handlers: (0..CALLS_IN_A_TURN).map(handler).collect(),
        ..Procedure::default()
    }
}

/// `None` if the loop waits, asks the scheduler, or is refused its first step.
fn rate(builtin: &Builtin, case: &Case, size: usize, fuel: u64) -> Option<f64> {
    let mut vm = machine_with(&case.inputs, size);
    let unit = Unit { procedures: vec![loop_over(builtin)] };
    let entry = code::link(unit, &Library::default()).unwrap().entry(&mut vm.store)?;
    vm.start(entry, &[inputs_of(&vm), vec![entry]].concat());
    let (start, mut spent) = (ThreadTime::now(), 0);
    loop {
        let (quantum, fuel) =
            (fuel.saturating_sub(spent), (LONGEST_STEP * fuel).saturating_sub(spent));
        let receipt = vm.run(Grant { quantum, fuel, memory: 256 << 20, ..Grant::UNLIMITED });
        spent += receipt.cost.fuel;
        if !matches!(receipt.stop, Stop::Collected(_)) {
            break;
        }
    }
    let time = start.elapsed();
    // A long procedure brings the end of its turn nearer, so a loop may stop well short of its quantum.
    (spent >= fuel / 4).then(|| time.as_secs_f64() * 1e9 / spent as f64)
}

fn dearest(builtin: &Builtin, rounds: usize) -> Option<Rate> {
    let (cases, mut finalists) = (cases_of(builtin), Vec::new());
    for (size, final_sizes) in [(SIZES[0], &SIZES[..1]), (SIZES[1], &SIZES[1..])] {
        let mut rates: Vec<_> = cases
            .iter()
            .filter_map(|case| Some((rate(builtin, case, size, BRIEF)?, case)))
            .collect();
        rates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let chosen = rates.into_iter().take(FINALISTS);
        finalists
            .extend(chosen.flat_map(|(_, case)| final_sizes.iter().map(move |&size| (case, size))));
    }
    let rates = finalists.into_iter().filter_map(|(case, size)| {
        let least = (0..rounds).filter_map(|_| rate(builtin, case, size, LONG)).reduce(f64::min)?;
        let refused = if case.is_well_typed { "" } else { ", refused" };
        Some((format!("`{}` on {} (size {size}{refused})", builtin.name, case.describe()), least))
    });
    rates.max_by(|a, b| a.1.total_cmp(&b.1))
}

/// Also returns the builtins that no loop could be made of.
pub fn rates(wanted: &str, rounds: usize) -> (Vec<Rate>, Vec<&'static str>) {
    let (mut rates, mut unmeasured) = (Vec::new(), Vec::new());
    for builtin in builtins::all().filter(|builtin| builtin.name.contains(wanted)) {
        match dearest(builtin, rounds) {
            Some(rate) => rates.push(rate),
            None => unmeasured.push(builtin.name),
        }
    }
    (rates, unmeasured)
}
