//! Runs a program in the VM, through its public API.

use crate::explorer::{Ending, Observation};
use ozk::{Options, Outcome, Program};
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Ends a run that hangs. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Schedule {
    Seed(u64),
    /// Collects after every instruction too.
    StressedSeed(u64),
    /// Is rebuilt from a base and deltas all along.
    ChainedSeed(u64),
    Workers(NonZeroUsize),
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().expect("a writer does not panic").write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Schedule {
    /// So many seeds, one more under stress, one in deltas, and one, two and four workers.
    pub fn assortment(first_seed: u64, seeds: u64) -> Vec<Schedule> {
        let seeded = (0..seeds).map(|offset| Schedule::Seed(first_seed.wrapping_add(offset)));
        let parallel = [1, 2, 4].into_iter().filter_map(NonZeroUsize::new).map(Schedule::Workers);
        seeded
            .chain([Schedule::StressedSeed(first_seed.wrapping_add(seeds))])
            .chain([Schedule::ChainedSeed(first_seed.wrapping_add(seeds + 1))])
            .chain(parallel)
            .collect()
    }
}

/// The error describes an end that the model has no word for.
pub fn observe(program: &Program, schedule: Schedule) -> Result<Observation, String> {
    let output = Captured::default();
    let options = Options::trusted().stdout(output.clone()).stderr(io::sink()).timeout(PATIENCE);
    let options = match schedule {
        Schedule::Seed(seed) => options.seed(seed),
        Schedule::StressedSeed(seed) => options.seed(seed).stress(u32::MAX),
        Schedule::ChainedSeed(seed) => options.seed(seed).passivate(40).in_deltas(true),
        Schedule::Workers(workers) => options.workers(workers),
    };
    let run = catch_unwind(AssertUnwindSafe(|| program.run(&options))).map_err(|_| "a panic")?;
    let ending = match run.outcome {
        Outcome::Finished => Ending::Finished,
        Outcome::Failed => Ending::Failed,
        Outcome::Deadlock(_) => Ending::Deadlock,
        other => return Err(format!("{other:?}")),
    };
    let bytes = output.0.lock().expect("a writer does not panic");
    let lines = String::from_utf8_lossy(&bytes).lines().map(String::from).collect();
    Ok(Observation { lines, ending })
}
