//! Giving a program new code, all or nothing.
//!
//! A front end makes each top-level definition enter its value in a table that the root machine
//! keeps, and gives the host their names and hashes. From the two versions' lists the host makes a
//! [plan], and [compiles](build) the new source again as that plan, while the program runs on. So
//! the running code has no indirection and no test for upgrades.
//!
//! The rest is an [attempt], between two turns, in a trial that the scheduler can undo. The new
//! definitions run while the old threads stand aside, and one pass over each heap puts the new
//! procedures, classes and objects in place of the old. The [guards] then search the heap for state
//! that would go, and for who could still reach it. If only old code is in the way, the attempt is
//! made again later.
//!
//! The front ends, the machine and the scheduler each keep their part in a folder named `upgrade`.

mod attempt;
mod build;
mod changes;
mod dialect;
mod guards;
mod plan;
mod staleness;

pub use changes::{Changes, Threads};

use crate::instance::Instance;
use crate::version::Version;
use crate::{Error, Program};
use attempt::{Attempt, AttemptEnd};
use dialect::Dialect;
use ozk_kernel::Machine;
use ozk_kernel::definition::{Definition, Role};
use ozk_kernel::machine::{Admission, Limit};
use ozk_scheduler::Tree;
use plan::Hints;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// An upgrade has these if its program has no such limits, so that an endless `Migrate` is refused.
const USUAL_FUEL: u64 = crate::default_limits::FUEL;
const USUAL_TIME: Duration = Duration::from_secs(60);
/// The pause between two attempts starts at this, and doubles up to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// A new version, with what its author says of the old state.
///
/// ```
/// use ozk::{Error, Options, Program, Upgrade};
///
/// let version = |name| Program::compile("hits.oz", format!(
///     "functor export hit:Hit define
///         {name} = {{NewCell 0}}
///         fun {{Hit}} {name} := @{name} + 1 @{name} end
///      end"));
/// let service = version("Hits")?.start(&Options::new())?;
/// assert!(matches!(service.upgrade(&version("Visits")?), Err(Error::Refused(_))));
/// service.upgrade_with(&Upgrade::to(&version("Visits")?).drop("Hits"))?;
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Upgrade {
    program: Program,
    drops: Vec<String>,
    is_a_dry_run: bool,
}

impl Upgrade {
    /// An upgrade to this program. Unless it [drops](Upgrade::drop) state, it is refused if any
    /// state would go that no `Migrate` reads.
    pub fn to(program: &Program) -> Upgrade {
        Upgrade { program: program.clone(), drops: Vec::new(), is_a_dry_run: false }
    }

    /// Lets the state of this definition go, or that of an attribute, as `Class.name`. A removed
    /// class's objects then keep their old methods, and threads that loop in a removed procedure
    /// end.
    pub fn drop(mut self, name: impl Into<String>) -> Upgrade {
        self.drops.push(name.into());
        self
    }

    /// A dry run does the whole upgrade, waiting too, gives the same report, and then undoes it.
    ///
    /// The new definitions and `Migrate` may read the regular files that are granted. What they
    /// write to files goes nowhere and cannot be read back. HTTP requests are refused, and sockets
    /// and standard input raise error 1. The host's functions and output are used as ever.
    pub fn dry_run(self, is_a_dry_run: bool) -> Upgrade {
        Upgrade { is_a_dry_run, ..self }
    }

    pub(crate) fn is_a_dry_run(&self) -> bool {
        self.is_a_dry_run
    }
}

fn refused<T>(reason: impl Into<String>) -> Result<T, Error> {
    Err(Error::Refused(reason.into()))
}

/// Turns [`Error::Busy`] into a refusal, for a caller who cannot let the program go on and try
/// again.
pub fn without_waiting(error: Error) -> Error {
    if let Error::Busy(reason) = error { Error::Refused(reason) } else { error }
}

fn names(list: &[String]) -> Vec<&str> {
    list.iter().map(String::as_str).collect()
}

fn names_of_code(version: &Version) -> Vec<&str> {
    let code = version.definitions.iter().flatten().filter(|old| old.role == Role::Code);
    code.map(|old| &*old.name).collect()
}

/// While it lives, the root's turns wait for the upgrade.
struct TurnsHeld<'t>(&'t Arc<Tree>);

impl Drop for TurnsHeld<'_> {
    fn drop(&mut self) {
        self.0.admit_turns(Admission::All);
    }
}

/// Refuses two versions that are not of one kind. Gives their dialect, and the old definitions.
fn check_kinds<'v>(old: &'v Version, new: &Version) -> Result<(Dialect, &'v [Definition]), Error> {
    let (Some(former), Some(_)) = (&old.definitions, &new.definitions) else {
        return refused("only programs in Oz and Lua can be upgraded");
    };
    let dialect = Dialect::of(new);
    if dialect != Dialect::of(old) {
        return refused("the two versions are in different languages");
    }
    if old.is_functor != new.is_functor {
        return refused("one version is a functor, and the other a script");
    }
    Ok((dialect, former))
}

/// `is_live` is false for an image, in which nothing runs.
pub fn upgrade(instance: &Instance, upgrade: &Upgrade, is_live: bool) -> Result<Changes, Error> {
    let (old, new) = (instance.host.version(), &upgrade.program.0);
    let (dialect, former) = check_kinds(&old, &new.version)?;
    let (tree, options) = (&instance.tree, &instance.host.options);
    let are_plain = |names: &[&str]| {
        let answers =
            tree.look_at_the_root(|root| root.plain_definitions(names, &names_of_code(&old)));
        answers.unwrap_or_default()
    };
    let prepare = |hints: &Hints| {
        let plan = plan::plan(dialect, former, &new.definitions, hints, &are_plain)
            .map_err(Error::Refused)?;
        build::build(&old, &new.version, &plan, options).map(|built| (plan, built))
    };
    let mut hints = Hints { refilled: build::refilled(&old, &new.definitions), ..Hints::default() };
    let (mut plan, mut built) = prepare(&hints)?;

    let time = options.0.timeout.unwrap_or(USUAL_TIME);
    let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
    let turns_held = is_live.then(|| TurnsHeld(tree));
    loop {
        let is_running = turns_held.is_some() && {
            tree.admit_turns(Admission::NoOne);
            tree.wait_between_turns(time.saturating_sub(began.elapsed()))
        };
        let attempted = Instant::now();
        let is_in_the_way = |root: &mut Machine| turn_is_in_the_way(root, is_running, &plan);
        let outcome = check_the_turn(instance, is_in_the_way).and_then(|()| {
            let fuel = options.0.limits.bound(Limit::Fuel).unwrap_or(USUAL_FUEL);
            let fuel = if options.0.pauses_for_fuel { fuel.max(USUAL_FUEL) } else { fuel };
            let trial = tree.trial(fuel).map_err(|halt| instance.error(halt))?;
            let deadline = attempted.checked_add(time);
            let stand_in =
                upgrade.is_a_dry_run.then(|| Arc::new(instance.host.system.for_a_dry_run()));
            let (old, plan, new) = (&*old, &plan, &mut built);
            Attempt { trial, instance, old, upgrade, plan, new, deadline, stand_in }.carry_out()
        });
        match outcome {
            Err(Error::Busy(_)) if is_running && began.elapsed() < time => {}
            Err(error) => return Err(error),
            Ok(AttemptEnd::RepeatsAChange) => {
                hints.settled.extend(plan.reruns.definitions);
                (plan, built) = prepare(&hints)?;
                continue;
            }
            Ok(AttemptEnd::Done(changes)) => {
                if !upgrade.is_a_dry_run {
                    instance.host.set_version(built.version);
                }
                return Ok(*changes);
            }
        }
        tree.admit_turns(Admission::UnderWay);
        // The program must have more time than the attempts take from it.
        std::thread::sleep(
            pause.max(2 * attempted.elapsed()).min(time.saturating_sub(began.elapsed())),
        );
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

pub fn pause_between_turns(instance: &Instance, patience: Duration) -> Result<(), Error> {
    let turns_held = TurnsHeld(&instance.tree);
    turns_held.0.admit_turns(Admission::NoOne);
    turns_held.0.wait_between_turns(patience);
    turns_held.0.pause_and_wait();
    check_the_turn(instance, |root| root.is_in_a_turn())
}

/// A program that stands still cannot end its call's turn. That matters if its state is about to
/// change.
fn turn_is_in_the_way(root: &mut Machine, is_running: bool, plan: &plan::Plan) -> bool {
    root.running_call().is_some()
        && (is_running
            || plan.migrates
            || !root.dropped_state(&names(&plan.forgotten), &[], &[]).is_empty())
}

fn check_the_turn(
    instance: &Instance,
    is_in_the_way: impl FnOnce(&mut Machine) -> bool,
) -> Result<(), Error> {
    let obstacle = instance.tree.look_at_the_root(|root| {
        if !is_in_the_way(root) {
            return None;
        }
        let running = root.running_call().map(|(call, _)| call);
        let thread = root.all_threads().find(|thread| running.is_some() && thread.call == running);
        Some(thread)
    });
    let Some(thread) = obstacle.map_err(|halt| instance.error(halt))? else { return Ok(()) };
    Err(Error::Busy(match thread {
        Some(thread) => {
            let place = crate::report::stuck(&thread, &instance.host.version().sources);
            format!("a call is in the middle of its turn\n{place}")
        }
        None => "background work is in the middle of its turn".into(),
    }))
}
