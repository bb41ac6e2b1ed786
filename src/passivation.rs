//! For ozk's own tests: a run that is packed to bytes and restored again and again.
//!
//! A restored machine that has no fuel runs exactly one instruction, and each is a safe point.

use crate::instance::{Instance, Opened, Terms};
use crate::{Limit, Options, Outcome, Program, Run, checkpoints, run};
use ozk_kernel::machine;
use ozk_scheduler::{Halt, Pause};
use std::time::Duration;

/// After the single steps, a slice is about this fraction of the fuel so far.
const SLICE_FRACTION: u64 = 8;

pub fn run(program: &Program, options: &Options, mut terms: Terms) -> Run {
    let (fuel, output) = (machine::Limit::Fuel as usize, machine::Limit::Output as usize);
    let whole = terms.limits;
    (terms.mode.pauses_for_fuel, terms.limits.bounds[fuel]) = (true, Some(0));
    let mut instance = Instance::new(program, options, &terms);
    let (mut slice, mut spent) = (0, 0);
    for cut in 1.. {
        let pause = match instance.tree.wait() {
            Halt::Paused(pause) => pause,
            halt => return run::finish(&instance, run::outcome(&instance, halt)),
        };
        spent += instance.tree.statistics().fuel;
        if whole.bounds[fuel].is_some_and(|bound| spent > bound) {
            break;
        }
        slice = match pause {
            Pause::StepTooDear => 2 * slice + 1,
            _ if cut < options.0.passivations => 0,
            // Any odd multiplier scatters the cuts.
            _ => {
                (u64::from(cut) + terms.seed.unwrap_or(0)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
                    % (2 * spent / SLICE_FRACTION + 1)
            }
        };
        checkpoints::await_host_calls(&instance, Duration::MAX);
        // One that waits for someone else would raise after a restore.
        if instance.tree.host_calls() > 0 {
            instance.tree.refuel(slice + 1);
            spent -= instance.tree.statistics().fuel;
            continue;
        }
        terms.limits.bounds[fuel] = Some(slice);
        terms.limits.bounds[output]
            .iter_mut()
            .for_each(|left| *left -= instance.tree.totals().output);
        let bytes = instance.snapshot().and_then(|snapshot| snapshot.into_bytes());
        match bytes.and_then(|bytes| Opened::read(&bytes, options)) {
            Ok(opened) => instance = opened.under(instance.host, &terms).0,
            Err(crate::Error::Exceeded(limit)) => {
                return run::finish(&instance, Outcome::Exceeded(limit));
            }
            Err(error) => return run::finish(&instance, Outcome::NotSaved(error.to_string())),
        }
        instance.tree.proceed();
    }
    run::finish(&instance, Outcome::Exceeded(Limit::Fuel))
}
