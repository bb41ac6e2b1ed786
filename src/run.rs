//! Running a program to its end, or to its checkpoint.

use crate::checkpoints::{self, Saver};
use crate::instance::{Instance, Opened, Terms, milliseconds};
use crate::{Error, Limit, NativeWork, Options, Outcome, Program, Run, Statistics, report};
use ozk_host::Purpose;
use ozk_kernel::machine::{self, Stream};
use ozk_scheduler::Halt;

/// The exit status of a program that does not compile, which one with nothing to run has too.
const CANNOT_RUN: i32 = 2;

pub fn from_the_start(program: &Program, options: &Options) -> Run {
    let mut terms = Terms::of_run(options);
    // A run pays for its own compilation.
    let spent = [
        (machine::Limit::Fuel, program.0.fuel),
        (machine::Limit::Time, milliseconds(program.0.time)),
    ];
    for (limit, spent) in spent {
        if let Some(bound) = &mut terms.limits.bounds[limit as usize] {
            *bound = bound.saturating_sub(spent);
        }
    }
    if let Some(reason) = program.0.cannot_run {
        let instance = Instance::new(program, options, &terms);
        let _ = instance.host.system.console.write(Stream::Error, &format!("error: {reason}\n"));
        return finish(&instance, Outcome::Exited(CANNOT_RUN));
    }
    if options.0.passivations > 0 {
        return crate::passivation::run(program, options, terms);
    }
    let saver = match Saver::claim(options) {
        Ok(saver) => saver,
        Err(outcome) => return never_started(outcome),
    };
    if let Some(saver) = &saver {
        terms.purpose = Purpose::Job { keeper: Some(saver.keeper()) };
    }
    to_the_end(&Instance::new(program, options, &terms), saver)
}

pub fn from_an_image(bytes: &[u8], options: &Options) -> Result<Run, Error> {
    let opened = Opened::load(bytes, options)?.check_for(options)?;
    let saver = match Saver::claim(options) {
        Ok(saver) => saver,
        Err(outcome) => return Ok(never_started(outcome)),
    };
    let purpose = Purpose::Job { keeper: saver.as_ref().map(Saver::keeper) };
    let (instance, calls) =
        opened.into_instance(options, &Terms { purpose, ..Terms::of_run(options) });
    // The image may be a component's, whose callers are not here.
    for call in calls {
        instance.tree.note_late(call, machine::Lateness::Forgotten);
    }
    Ok(to_the_end(&instance, saver))
}

fn never_started(outcome: Outcome) -> Run {
    Run {
        outcome,
        statistics: Statistics::default(),
        output: String::new(),
        failure: None,
        native: NativeWork::default(),
    }
}

fn to_the_end(instance: &Instance, mut saver: Option<Saver>) -> Run {
    if let Some(Err(outcome)) = saver.as_mut().map(|saver| saver.prepare(instance)) {
        return finish(instance, outcome);
    }
    instance.host.system.reopen_files();
    let outcome = instance.attend_a_run(|| {
        instance.tree.proceed();
        match &mut saver {
            Some(saver) => checkpoints::run(instance, saver),
            None => outcome(instance, instance.tree.wait()),
        }
    });
    instance.host.system.close_files(matches!(outcome, Outcome::Finished | Outcome::Exited(_)));
    finish(instance, outcome)
}

pub fn finish(instance: &Instance, outcome: Outcome) -> Run {
    let ozk_scheduler::Statistics { fuel, peak_memory, kells, rendez_vous, collections, .. } =
        instance.tree.statistics();
    let statistics = Statistics { fuel, peak_memory, kells, rendez_vous, collections };
    let (output, failure) = (instance.host.system.console.take_captured(), instance.host.failure());
    Run { outcome, statistics, output, failure, native: crate::native::work_for(&instance.tree) }
}

pub fn outcome(instance: &Instance, halt: Halt) -> Outcome {
    let host = &instance.host;
    match (halt, host.system.console.error()) {
        (_, Some(error)) => Outcome::OutputFailed(error),
        (Halt::Finished, _) => Outcome::Finished,
        (Halt::Exited(status), _) => Outcome::Exited(status),
        (Halt::Exceeded(limit), _) => Outcome::Exceeded(Limit::of(limit)),
        (Halt::Deadlock(blocked, more), _) => Outcome::Deadlock(report::deadlock(
            &blocked,
            more,
            &host.version().sources,
            host.options.0.colour,
        )),
        (Halt::Failed | Halt::OutputFailed | Halt::Killed | Halt::Paused(_), _) => Outcome::Failed,
    }
}
