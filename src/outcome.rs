//! How a run ended.

use ozk_kernel::machine;
use std::fmt;

/// The result of [`Program::run`](crate::Program::run).
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Run {
    /// How it ended.
    pub outcome: Outcome,
    /// What it took.
    pub statistics: Statistics,
    /// What it printed, if the options [capture](crate::Options::capture_output) that.
    pub output: String,
    /// The first uncaught exception of its root kell, which is why a run has
    /// [failed](Outcome::Failed).
    pub failure: Option<crate::Failure>,
    /// What the [native tier](crate::Options::native) did for it. Unlike the rest, that varies
    /// under a seed.
    pub native: NativeWork,
}

/// What a program has been charged for machine code.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NativeWork {
    /// How many times a procedure was compiled.
    pub compilations: u64,
    /// The time for that, which is mostly another thread's.
    pub time: std::time::Duration,
    /// The bytes of that code and of its profiles, as far as they are still there.
    pub bytes: u64,
}

/// Why a run ended.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The main thread finished, and no thread can go on.
    Finished,
    /// The program called `Application.exit` with this status.
    Exited(i32),
    /// An unnamed thread of the root kell had an uncaught exception, which has been reported
    /// on the error output.
    Failed,
    /// [`Options::interrupt_when`](crate::Options::interrupt_when) has ended it.
    Interrupted,
    /// The run crossed this limit.
    Exceeded(Limit),
    /// The main thread can never go on. The text says who waits where, and for what.
    Deadlock(String),
    /// The program's output could not be written.
    OutputFailed(std::io::ErrorKind),
    /// The run is in its [checkpoint](crate::Options::checkpoint), because it reached this limit
    /// or was asked to stop.
    Saved(Option<Limit>),
    /// The run is in its checkpoint, but it made no progress: its next step needs more than the
    /// whole of the fuel.
    StepTooDear,
    /// The checkpoint could not be written, for this reason. An earlier one is still whole.
    NotSaved(String),
    /// Nothing has run, for this reason: the checkpoint's file is no image, or is in use.
    NotStarted(String),
}

/// What can be bounded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// Work.
    Fuel,
    /// Live bytes.
    Memory,
    /// Bytes printed.
    Output,
    /// Time on the clock.
    Time,
    /// Live subkells.
    Kells,
}

/// Totals over all the kells of a run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Fuel spent.
    pub fuel: u64,
    /// The most bytes in use at once, garbage included.
    pub peak_memory: u64,
    /// Kells made, the root included.
    pub kells: u64,
    /// Messages passed on gates.
    pub rendez_vous: u64,
    /// Collections, of a nursery or of a whole store.
    pub collections: u64,
}

impl Limit {
    pub(crate) fn of(limit: machine::Limit) -> Limit {
        match limit {
            machine::Limit::Fuel => Limit::Fuel,
            machine::Limit::Memory => Limit::Memory,
            machine::Limit::Output => Limit::Output,
            machine::Limit::Time => Limit::Time,
            machine::Limit::Kells => Limit::Kells,
        }
    }
}

impl fmt::Display for Limit {
    /// The limit's name in `Kell.new`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
