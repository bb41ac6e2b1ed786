//! For ozk's own tests: a run that is packed to bytes and restored again and again.
//!
//! A restored machine that has no fuel runs exactly one instruction, and each is a safe point.

use crate::instance::{Instance, Opened, Terms};
use crate::{Error, Image, Limit, Loader, Options, Outcome, Program, Run, checkpoints, run};
use ozk_kernel::machine;
use ozk_scheduler::{Halt, Pause};
use std::time::Duration;

/// After the single steps, a slice is about this fraction of the fuel so far.
const SLICE_FRACTION: u64 = 8;

pub fn run(program: &Program, options: &Options, mut terms: Terms) -> Run {
    let (fuel, output) = (machine::Limit::Fuel as usize, machine::Limit::Output as usize);
    let whole = terms.limits;
    terms.mode.pauses_for_fuel = true;
    terms.limits.bounds[fuel] = Some(0);
    let mut instance = Instance::new(program, options, &terms);
    let (mut slice, mut spent, mut chain) = (0, 0, Vec::new());
    for cut in 1.. {
        let pause = match instance.tree.wait() {
            Halt::Paused(pause) => pause,
            halt => return run::finish(&instance, run::outcome(&instance, halt)),
        };
        spent += instance.tree.statistics().fuel;
        if whole.bounds[fuel].is_some_and(|bound| spent > bound) {
            break;
        }
        // Any odd multiplier scatters the cuts.
        let draw = (u64::from(cut) + terms.seed.unwrap_or(0)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        slice = match pause {
            Pause::StepTooDear => 2 * slice + 1,
            _ if cut < options.0.passivations => 0,
            _ => draw % (2 * spent / SLICE_FRACTION + 1),
        };
        checkpoints::await_host_calls(&instance, Duration::MAX);
        // One that waits for someone else would raise after a restore.
        let opened = match instance.tree.host_calls() {
            1.. => Ok(None),
            0 if options.0.passivates_in_deltas => {
                by_a_delta(&instance, &mut chain, draw >> 32, options)
            }
            0 => instance
                .snapshot()
                .and_then(|snapshot| Opened::read(&snapshot.into_bytes()?, options))
                .map(Some),
        };
        let Some(opened) = opened.transpose() else {
            instance.tree.refuel(slice + 1);
            spent -= instance.tree.statistics().fuel;
            continue;
        };
        terms.limits.bounds[fuel] = Some(slice);
        if let Some(left) = &mut terms.limits.bounds[output] {
            *left -= instance.tree.totals().output;
        }
        match opened {
            Ok(opened) => instance = opened.under(instance.host, &terms).0,
            Err(Error::Exceeded(limit)) => {
                return run::finish(&instance, Outcome::Exceeded(limit));
            }
            Err(error) => return run::finish(&instance, Outcome::NotSaved(error.to_string())),
        }
        instance.tree.proceed();
    }
    run::finish(&instance, Outcome::Exceeded(Limit::Fuel))
}

/// Adds a delta to the chain. As `draw` has it, the chain is folded, and the run goes on from it or
/// as it is.
fn by_a_delta(
    instance: &Instance,
    chain: &mut Vec<u8>,
    draw: u64,
    options: &Options,
) -> Result<Option<Opened>, Error> {
    instance.snapshot_of_changes()?.into_delta(instance, true)?.apply_to(chain);
    if draw.is_multiple_of(5) {
        *chain = Image::from(std::mem::take(chain)).fold(options)?.into();
    }
    draw.is_multiple_of(3).then(|| Loader::new(options).read(chain)?.open(options)).transpose()
}
