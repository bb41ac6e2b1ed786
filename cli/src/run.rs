//! `ozk run` and `ozk resume`

mod catalogue;

use crate::flags::{Confinement, Trust, with};
use crate::hint::Hint;
use crate::input::{compile, explain, refuse};
use crate::terminal::say;
use crate::{Status, progress, signals};
use catalogue::Catalogue;
use ozk::{Error, ImageFile, Options, Outcome, Run, Statistics};
use ozk_catalogue::Page;
use std::io::ErrorKind;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub const EXIT_STATUSES: &str = "Exit status:
  0  the main thread finished
  1  an uncaught exception in an unnamed thread of the root kell
  2  bad usage, or the source does not compile
  3  a limit was crossed
  4  the main thread can never go on
  5  the image is damaged, or from a newer release
  6  stopped and saved: `ozk resume` goes on from there";

const MOST_WORKERS: usize = 1024;

#[derive(clap::Args)]
#[command(mut_args(only_with_a_checkpoint))]
pub struct RunArguments {
    /// The program, or - to read Oz from standard input
    file: PathBuf,
    /// Do not check the types of a DL program
    #[arg(long)]
    untyped: bool,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
pub struct ResumeArguments {
    /// What --checkpoint, `ozk upgrade` or a host saved. Its limits and grants are those given
    /// here, and it stays in a sandbox if it was in one. It is saved back there, as often as it was
    /// saved before
    image: PathBuf,
    /// Do not save the run back to its image
    #[arg(long, conflicts_with_all = ["checkpoint", "every"])]
    no_checkpoint: bool,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    trust: Trust,
}

#[derive(clap::Args)]
struct Flags {
    /// Operating-system threads, up to 1024 [default: one for each core]
    #[arg(long, value_name = "N", value_parser = workers)]
    workers: Option<NonZeroUsize>,
    /// Use one worker, a virtual clock and a seeded schedule: the same seed gives the same run
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// When fuel or time runs out, or on SIGINT, SIGTERM or SIGHUP, save the run there and exit
    /// with 6
    #[arg(long, value_name = "IMAGE")]
    checkpoint: Option<PathBuf>,
    /// Also save the run this often, as in 5s, and go on
    #[arg(long, value_name = "TIME", value_parser = interval)]
    every: Option<Duration>,
    /// Show fuel, peak memory, kells, rendez-vous and collections on standard error
    #[arg(long)]
    stats: bool,
    /// Only interpret, and compile nothing to machine code. So does OZK_NATIVE=off, for any command
    #[arg(long)]
    no_native: bool,
    // The hidden flags are for ozk's own tests. `Options` has methods of the same names.
    #[arg(long, hide = true, default_value_t = 0)]
    stress: u32,
    #[arg(long, hide = true, default_value_t = 0)]
    passivate: u32,
    #[arg(long, hide = true)]
    in_deltas: bool,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<String>,
    #[command(flatten)]
    limits: Confinement,
    #[command(flatten)]
    catalogue: Catalogue,
    /// The signals that ask for a checkpoint set this.
    #[arg(skip)]
    stop: Arc<AtomicBool>,
}

/// A new run has no image to save back to.
fn only_with_a_checkpoint(flag: clap::Arg) -> clap::Arg {
    if flag.get_id() == "every" { flag.requires("checkpoint") } else { flag }
}

fn workers(text: &str) -> Result<NonZeroUsize, String> {
    text.parse()
        .ok()
        .filter(|count: &NonZeroUsize| count.get() <= MOST_WORKERS)
        .ok_or(format!("expected a number from 1 to {MOST_WORKERS}"))
}

fn interval(text: &str) -> Result<Duration, String> {
    let time = humantime::parse_duration(text).map_err(|error| error.to_string())?;
    if time.is_zero() { Err("expected a time above zero".into()) } else { Ok(time) }
}

pub fn run(RunArguments { file, untyped, flags }: RunArguments) -> Result<Status, Status> {
    let options = flags.options()?.untyped(untyped);
    flags.catalogue.check_language(&file).map_err(|reason| refuse(Status::Refused, reason))?;
    flags.check_is_not_the_checkpoint("source", &file)?;
    let program = compile(&file, &options, &flags.limits)?;
    let (options, page) = flags.granting(options)?;
    let status = flags.conclude(program.run(&flags.saving_on_signals(options)?));
    flags.show_the_end(status, page, flags.checkpoint.is_none());
    Ok(status)
}

pub fn resume(arguments: ResumeArguments) -> Result<Status, Status> {
    let ResumeArguments { image, no_checkpoint, mut flags, trust } = arguments;
    let names_a_checkpoint = flags.checkpoint.is_some();
    // Before the image is read, so that a run which is just being saved there is waited for.
    let claim =
        (!no_checkpoint).then(|| ImageFile::claim(flags.checkpoint.as_ref().unwrap_or(&image)));
    let opened = flags.limits.open_image(&image, &trust)?;
    // The run makes a claim of its own, and says what is wrong with a checkpoint that was named.
    match claim.map(|claim| claim.map(drop)).filter(|_| !names_a_checkpoint) {
        None => {}
        Some(Ok(())) => flags.checkpoint = Some(image.clone()),
        Some(Err(error)) => go_on_unsaved(&image, error, flags.every.is_some())?,
    }
    let (options, page) = flags.granting(flags.options()?)?;
    let run = opened.resume(&flags.saving_on_signals(options)?);
    let run = run.map_err(|error| match &error {
        Error::MissingFunction(name) if let Some(flag) = Catalogue::flag_for(name) => refuse(
            Status::Refused,
            format_args!("{} was saved with {flag}, and needs it again", image.display()),
        ),
        _ => explain(error, &image, &flags.limits),
    })?;
    let status = flags.conclude(run);
    flags.show_the_end(status, page, !names_a_checkpoint);
    Ok(status)
}

/// An image in a pipe, or in a folder that cannot be written, can still be resumed.
fn go_on_unsaved(image: &Path, error: std::io::Error, must_save: bool) -> Result<(), Status> {
    let image = image.display();
    let reason = match error.kind() {
        ErrorKind::AlreadyExists => "it is not a regular file".into(),
        _ => error.to_string(),
    };
    if must_save || error.kind() == ErrorKind::ResourceBusy {
        return Err(refuse(
            Status::Refused,
            format_args!("cannot save the run in {image}: {reason}"),
        ));
    }
    say(format_args!(
        "warning: the run cannot be saved back to {image}, so it needs --checkpoint to be saved: {reason}"
    ));
    Ok(())
}

impl Flags {
    fn options(&self) -> Result<Options, Status> {
        let mut options = progress::show(self.limits.options()?);
        options = options.stress(self.stress).passivate(self.passivate).in_deltas(self.in_deltas);
        if !self.arguments.is_empty() {
            options = options.arguments(&self.arguments);
        }
        if self.no_native {
            options = options.native(false);
        }
        options = with(options, self.workers, Options::workers);
        options = with(options, self.seed, Options::seed);
        options = with(options, self.checkpoint.as_ref(), Options::checkpoint);
        Ok(with(options, self.every, Options::checkpoint_every))
    }

    /// Refuses a checkpoint that would be written over the file.
    fn check_is_not_the_checkpoint(&self, role: &str, file: &PathBuf) -> Result<(), Status> {
        let real = |path: &PathBuf| path.canonicalize().ok();
        if real(file).is_some() && real(file) == self.checkpoint.as_ref().and_then(real) {
            let message = format_args!("the checkpoint would take the place of the {role}");
            return Err(refuse(Status::Refused, message));
        }
        Ok(())
    }

    fn granting(&self, options: Options) -> Result<(Options, Option<Arc<Page>>), Status> {
        self.catalogue
            .files()
            .try_for_each(|(role, file)| self.check_is_not_the_checkpoint(role, file))?;
        self.catalogue
            .grant(options, self.limits.is_sandbox())
            .map_err(|reason| refuse(Status::Refused, reason))
    }

    /// This must come after the compilation, or Ctrl-C would not stop a wait for the source.
    fn saving_on_signals(&self, options: Options) -> Result<Options, Status> {
        if self.checkpoint.is_none() {
            return Ok(options);
        }
        signals::save_on_signals(options, &self.stop)
            .map_err(|error| refuse(Status::Failed, format_args!("cannot handle signals: {error}")))
    }

    fn resume_command(&self, image: &Path) -> Hint {
        let mut hint = self.limits.resume_command(image);
        self.catalogue.add_to(&mut hint);
        hint.number("--workers", self.workers);
        hint.number("--seed", self.seed);
        hint
    }

    fn show_the_end(&self, status: Status, page: Option<Arc<Page>>, may_linger: bool) {
        if let (Status::Finished, Some(page)) = (status, page) {
            let linger = || {
                if may_linger {
                    say(
                        "the catalogue has ended; ozk exits once its page has been opened, or on Ctrl-C",
                    );
                }
                may_linger
            };
            page.finish(linger, &self.stop);
        }
    }

    fn conclude(&self, run: Run) -> Status {
        let image = self.checkpoint.as_deref().unwrap_or("".as_ref());
        let status = match run.outcome {
            Outcome::Finished => Status::Finished,
            Outcome::Exited(status) => Status::Own(status as u8),
            Outcome::Exceeded(limit) => refuse(
                Status::Exceeded,
                format_args!("the program crossed its {}", self.limits.describe(limit)),
            ),
            Outcome::Deadlock(report) => {
                say(report);
                Status::Deadlock
            }
            Outcome::Saved(limit) => {
                let cause = limit.map(|limit| format!(" at its {}", self.limits.describe(limit)));
                say(format_args!(
                    "stopped{} and saved; go on with `{}`",
                    cause.unwrap_or_default(),
                    self.resume_command(image)
                ));
                Status::Saved
            }
            Outcome::StepTooDear => {
                let limit = self.limits.describe(ozk::Limit::Fuel);
                refuse(
                    Status::Exceeded,
                    format_args!(
                        "one step needs more than the whole {limit}; the run is saved in {}, to be resumed with more",
                        image.display()
                    ),
                )
            }
            Outcome::NotSaved(reason) => refuse(Status::Failed, reason),
            Outcome::NotStarted(reason) => refuse(Status::Refused, reason),
            // A reader that has had enough, as `head` does, is no news.
            Outcome::OutputFailed(error) if error != ErrorKind::BrokenPipe => {
                refuse(Status::Failed, format_args!("cannot write the output: {error}"))
            }
            _ => Status::Failed,
        };
        if self.stats {
            show_statistics(run.statistics);
        }
        status
    }
}

fn show_statistics(statistics: Statistics) {
    let Statistics { fuel, peak_memory, kells, rendez_vous, collections, .. } = statistics;
    say(format_args!(
        "fuel: {fuel}\npeak memory: {peak_memory} bytes\nkells: {kells}\n\
         rendez-vous: {rendez_vous}\ncollections: {collections}"
    ));
}
