//! Running a program to its end, or to its checkpoint.

use crate::instance::{Instance, Opened, Snapshot, Terms, milliseconds};
use crate::options::Settings;
use crate::{Error, Limit, Options, Outcome, Program, Run, Statistics, Transfer, image, report};
use ozk_kernel::machine;
use ozk_scheduler::{Outcome as Halt, Pause};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// How often the flag that asks for a checkpoint is looked at.
const GLANCE: Duration = Duration::from_millis(10);
/// A host call that is under way raises after a restore, so a checkpoint waits this long for
/// those that will end by themselves.
const LAST_PATIENCE: Duration = Duration::from_secs(2);
const PERIODIC_PATIENCE: Duration = Duration::from_millis(50);

pub fn from_the_start(program: &Program, options: &Options) -> Run {
    let mut terms = Terms::of_run(options);
    let spent = [
        (machine::Limit::Fuel, program.0.fuel),
        (machine::Limit::Time, milliseconds(program.0.time)),
    ];
    for (limit, spent) in spent {
        terms.limits.bounds[limit as usize]
            .iter_mut()
            .for_each(|bound| *bound = bound.saturating_sub(spent));
    }
    if options.0.passivations > 0 {
        return crate::passivation::run(program, options, terms);
    }
    to_the_end(&Instance::new(program, options, &terms))
}

pub fn from_an_image(bytes: &[u8], options: &Options) -> Result<Run, Error> {
    let (instance, calls) = Opened::load(bytes, options)?
        .check_for(options)?
        .into_instance(options, &Terms::of_run(options));
    calls.into_iter().for_each(|call| instance.tree.forget(call));
    instance.tree.proceed();
    Ok(to_the_end(&instance))
}

fn to_the_end(instance: &Instance) -> Run {
    let outcome = match &instance.host.options.0.checkpoint {
        Some(path) => with_checkpoints(instance, path),
        None => outcome(instance, instance.tree.wait()),
    };
    finish(instance, outcome)
}

pub fn finish(instance: &Instance, outcome: Outcome) -> Run {
    let ozk_scheduler::Statistics { fuel, peak_memory, kells, rendez_vous, collections, .. } =
        instance.tree.statistics();
    let statistics = Statistics { fuel, peak_memory, kells, rendez_vous, collections };
    Run { outcome, statistics, output: instance.host.console.take_captured() }
}

pub fn outcome(instance: &Instance, halt: Halt) -> Outcome {
    let host = &instance.host;
    match (halt, host.console.error()) {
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

fn must_stop(settings: &Settings) -> bool {
    settings.stop.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
}

fn with_checkpoints(instance: &Instance, path: &Path) -> Outcome {
    let settings = &*instance.host.options.0;
    // Better now than after hours of work.
    if let Err(error) = image::check_writable(path) {
        return Outcome::NotSaved(format!("cannot write {}: {error}", path.display()));
    }
    let halt = std::thread::scope(|scope| {
        let (snapshots, to_write) = mpsc::channel();
        if settings.every.is_some() || settings.stop.is_some() {
            scope.spawn(move || watch(instance, path, &to_write));
        }
        loop {
            match instance.tree.wait() {
                Halt::Paused(Pause::Requested)
                    if !must_stop(settings) && instance.host.console.error().is_none() => {}
                halt => break halt,
            }
            settle(instance, PERIODIC_PATIENCE);
            let snapshot = instance.snapshot();
            instance.tree.proceed();
            snapshot.into_iter().for_each(|snapshot| drop(snapshots.send(snapshot)));
        }
    });
    // An image from after output that was lost would skip it.
    let (&Halt::Paused(pause), None) = (&halt, instance.host.console.error()) else {
        return outcome(instance, halt);
    };
    settle(instance, LAST_PATIENCE);
    settings.tell(Transfer::Capturing);
    let saved =
        instance.snapshot().and_then(|snapshot| save(snapshot, path, &|step| settings.tell(step)));
    settings.tell(Transfer::Done);
    match (saved, pause) {
        (Err(error), _) => {
            Outcome::NotSaved(format!("cannot save the run in {}: {error}", path.display()))
        }
        (Ok(()), Pause::Requested) => Outcome::Saved(None),
        (Ok(()), Pause::Limit(limit)) => Outcome::Saved(Some(Limit::of(limit))),
        (Ok(()), Pause::StepTooDear) => Outcome::StepTooDear,
    }
}

fn save(snapshot: Snapshot, path: &Path, tell: &dyn Fn(Transfer)) -> Result<(), Error> {
    tell(Transfer::Compressing);
    Ok(image::write(path, &snapshot.into_bytes()?, tell)?)
}

/// Pauses the tree when a checkpoint is due, and writes the periodic ones, so that the program
/// waits only for their capture. None is taken while the last is being written.
fn watch(instance: &Instance, path: &Path, snapshots: &mpsc::Receiver<Snapshot>) {
    let settings = &*instance.host.options.0;
    let after_one_more = || Instant::now().checked_add(settings.every?);
    let (mut due, mut last_failure) = (after_one_more(), None);
    loop {
        let until_due =
            due.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
        match snapshots.recv_timeout(if settings.stop.is_some() {
            until_due.min(GLANCE)
        } else {
            until_due
        }) {
            Ok(snapshot) => {
                due = after_one_more();
                let failure = save(snapshot, path, &drop).err().map(|error| error.to_string());
                if let Some(reason) = failure.as_ref().filter(|_| failure != last_failure) {
                    instance.host.warn(&format!(
                        "cannot save the run in {}, and going on: {reason}",
                        path.display()
                    ));
                }
                last_failure = failure;
            }
            Err(mpsc::RecvTimeoutError::Disconnected) => return,
            Err(mpsc::RecvTimeoutError::Timeout) => {
                if due.take_if(|due| *due <= Instant::now()).is_some() || must_stop(settings) {
                    instance.tree.pause();
                }
            }
        }
    }
}

/// Waits for the host calls that do not depend on anyone else.
pub fn settle(instance: &Instance, patience: Duration) {
    let began = Instant::now();
    while instance.tree.host_calls() > instance.host.waiting_calls() && began.elapsed() < patience {
        std::thread::sleep(Duration::from_micros(100));
    }
}
