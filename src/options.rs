//! How to run a program.

use ozk_kernel::machine::{Limit, Limits};
use ozk_scheduler::Pool;
use std::io::Write;
use std::num::NonZeroUsize;
use std::time::Duration;

pub(crate) type Sink = Box<dyn Write + Send>;

/// Settings for [`Program::run`](crate::Program::run). Limits bound the whole run.
///
/// By default there is one worker for each core, output goes to the process's own streams, and
/// the only limit is a third of the machine's memory.
#[derive(Default)]
#[must_use]
pub struct RunOptions {
    pub(crate) workers: Option<NonZeroUsize>,
    pub(crate) seed: Option<u64>,
    pub(crate) limits: Limits,
    pub(crate) arguments: Vec<String>,
    pub(crate) stdout: Option<Sink>,
    pub(crate) stderr: Option<Sink>,
    pub(crate) colour: bool,
    pub(crate) stress: u32,
}

impl RunOptions {
    /// The defaults.
    pub fn new() -> RunOptions {
        RunOptions::default()
    }

    /// How many operating-system threads run kells.
    pub fn workers(self, workers: NonZeroUsize) -> RunOptions {
        RunOptions { workers: Some(workers), ..self }
    }

    /// Runs on the calling thread, with a virtual clock and a schedule that follows from the
    /// seed. The same seed gives the same run.
    pub fn seed(self, seed: u64) -> RunOptions {
        RunOptions { seed: Some(seed), ..self }
    }

    pub(crate) fn pool(&self) -> Pool {
        let workers = self.workers.or_else(|| std::thread::available_parallelism().ok());
        Pool::new(workers.map_or(1, NonZeroUsize::get))
    }

    /// The limits, with the default one on memory if none was given.
    pub(crate) fn limits_or_ceiling(&self) -> Limits {
        let mut limits = self.limits;
        limits.bounds[Limit::Memory as usize].get_or_insert_with(crate::ceiling::default_memory);
        limits
    }

    fn limit(mut self, limit: Limit, bound: u64) -> RunOptions {
        self.limits.bounds[limit as usize] = Some(bound);
        self
    }

    /// Bounds work: about one unit for a call or a turn of a loop.
    pub fn fuel(self, fuel: u64) -> RunOptions {
        self.limit(Limit::Fuel, fuel)
    }

    /// Bounds live memory, in bytes.
    pub fn memory(self, bytes: u64) -> RunOptions {
        self.limit(Limit::Memory, bytes)
    }

    /// Bounds the bytes printed.
    pub fn output(self, bytes: u64) -> RunOptions {
        self.limit(Limit::Output, bytes)
    }

    /// Bounds the time on the clock.
    pub fn timeout(self, time: Duration) -> RunOptions {
        self.limit(Limit::Time, u64::try_from(time.as_millis()).unwrap_or(u64::MAX))
    }

    /// The program's command-line arguments.
    pub fn arguments(self, arguments: impl IntoIterator<Item = impl Into<String>>) -> RunOptions {
        RunOptions { arguments: arguments.into_iter().map(Into::into).collect(), ..self }
    }

    /// Where the program's output goes.
    pub fn stdout(self, sink: impl Write + Send + 'static) -> RunOptions {
        RunOptions { stdout: Some(Box::new(sink)), ..self }
    }

    /// Where its error output goes, and the reports of its uncaught exceptions.
    pub fn stderr(self, sink: impl Write + Send + 'static) -> RunOptions {
        RunOptions { stderr: Some(Box::new(sink)), ..self }
    }

    /// Whether reports have a terminal's colours.
    pub fn colour(self, colour: bool) -> RunOptions {
        RunOptions { colour, ..self }
    }

    /// For ozk's own tests, and not part of its API: collects after each of the first `steps` instructions.
    #[doc(hidden)]
    pub fn stress(self, steps: u32) -> RunOptions {
        RunOptions { stress: steps, ..self }
    }
}
