//! `ozk run`

use crate::Status;
use crate::terminal::{has_colour, say};
use bytesize::ByteSize;
use ozk::{Limit, Outcome, Program, RunOptions, Statistics};
use std::io::{ErrorKind, Read};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

pub const EXIT_STATUSES: &str = "Exit status:
  0  the main thread finished
  1  an uncaught exception in an unnamed thread of the root kell
  2  bad usage, or the source does not compile
  3  a limit was crossed
  4  the main thread can never go on";

/// The endings of the languages that ozk has no front end for.
const OTHER_LANGUAGES: [&str; 2] = ["ini", "epkml"];
const MOST_WORKERS: usize = 1024;
/// More than the compiler accepts, so that an endless input is refused by it.
const MOST_INPUT_BYTES: u64 = 1 << 29;

#[derive(clap::Args)]
pub struct Arguments {
    /// The program, or - to read it from standard input
    file: PathBuf,
    /// Operating-system threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = workers)]
    workers: Option<NonZeroUsize>,
    /// Use one worker, a virtual clock and a seeded schedule: the same seed gives the same run
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Limit the work: about one unit for a call or a turn of a loop
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Limit the live memory, as in 64MB [default: a third of the machine's]
    #[arg(long, value_name = "SIZE")]
    memory: Option<ByteSize>,
    /// Limit the time, as in 2s or 500ms
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// Limit the bytes printed, as in 1MB
    #[arg(long, value_name = "SIZE")]
    output: Option<ByteSize>,
    /// Show fuel, peak memory, kells, rendez-vous and collections on standard error
    #[arg(long)]
    stats: bool,
    #[arg(long, hide = true, default_value_t = 0)]
    stress: u32,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<String>,
}

fn workers(text: &str) -> Result<NonZeroUsize, String> {
    text.parse()
        .ok()
        .filter(|count: &NonZeroUsize| count.get() <= MOST_WORKERS)
        .ok_or(format!("expected a number from 1 to {MOST_WORKERS}"))
}

/// Compiles the file, and says whatever the compiler has to say.
pub fn compile(file: &Path) -> Option<Program> {
    let ending = file.extension().unwrap_or_default();
    if let Some(ending) = OTHER_LANGUAGES.iter().find(|other| ending.eq_ignore_ascii_case(other)) {
        let file = file.display();
        say(format_args!("error: {file}: .{ending} files are not supported yet"));
        return None;
    }
    let compiled = if file == Path::new("-") {
        let mut source = Vec::new();
        let read = std::io::stdin().take(MOST_INPUT_BYTES).read_to_end(&mut source);
        read.inspect_err(|error| say(format_args!("error: cannot read standard input: {error}")))
            .ok()?;
        Program::compile("<stdin>", source)
    } else {
        Program::open(file)
    };
    let program = compiled.inspect_err(|error| say(error.render(has_colour()))).ok()?;
    program.warnings(has_colour()).into_iter().for_each(say);
    Some(program)
}

impl Arguments {
    fn options(&self) -> RunOptions {
        fn with<T>(
            options: RunOptions,
            value: Option<T>,
            set: fn(RunOptions, T) -> RunOptions,
        ) -> RunOptions {
            value.into_iter().fold(options, set)
        }
        let options =
            RunOptions::new().colour(has_colour()).stress(self.stress).arguments(&self.arguments);
        let options = with(options, self.workers, RunOptions::workers);
        let options = with(options, self.seed, RunOptions::seed);
        let options = with(options, self.fuel, RunOptions::fuel);
        let options = with(options, self.memory.map(|size| size.0), RunOptions::memory);
        let options = with(options, self.output.map(|size| size.0), RunOptions::output);
        with(options, self.timeout, RunOptions::timeout)
    }

    fn describe(&self, limit: Limit) -> String {
        let size = |size: ByteSize| size.display().si().to_string();
        let bound =
            match limit {
                Limit::Fuel => self.fuel.map(|fuel| format!("--fuel {fuel}")),
                Limit::Memory => Some(self.memory.map_or(
                    "a third of the machine's, unless --memory is given".into(),
                    |bound| format!("--memory {}", size(bound)),
                )),
                Limit::Output => self.output.map(|bound| format!("--output {}", size(bound))),
                Limit::Time => self
                    .timeout
                    .map(|time| format!("--timeout {}", humantime::format_duration(time))),
                _ => None,
            };
        format!(
            "error: the program crossed its {limit} limit{}",
            bound.map(|bound| format!(" ({bound})")).unwrap_or_default()
        )
    }
}

pub fn run(arguments: Arguments) -> ExitCode {
    let Some(program) = compile(&arguments.file) else { return Status::Refused.into() };
    let run = program.run(arguments.options());
    let (status, message) = match run.outcome {
        Outcome::Finished => (Status::Finished.into(), None),
        Outcome::Exited(status) => (ExitCode::from(status as u8), None),
        Outcome::Exceeded(limit) => (Status::Exceeded.into(), Some(arguments.describe(limit))),
        Outcome::Deadlock(report) => (Status::Deadlock.into(), Some(report)),
        // A reader that has had enough, as `head` does, is no news.
        Outcome::OutputFailed(error) if error != ErrorKind::BrokenPipe => {
            (Status::Failed.into(), Some(format!("error: cannot write the output: {error}")))
        }
        _ => (Status::Failed.into(), None),
    };
    message.into_iter().for_each(say);
    if arguments.stats {
        let Statistics { fuel, peak_memory, kells, rendez_vous, collections, .. } = run.statistics;
        say(format_args!(
            "fuel: {fuel}\npeak memory: {peak_memory} bytes\nkells: {kells}\nrendez-vous: {rendez_vous}\ncollections: {collections}"
        ));
    }
    status
}
