//! Giving a program new code, all or nothing.
//!
//! The plan and its code are made while the program runs on. Then, in a trial that the scheduler
//! can undo: the new definitions run, they take the place of the old ones, `Migrate` runs, and the
//! subkells' copies are replaced.

mod changes;
mod plan;

pub use changes::Changes;

use crate::compile::{Budget, Built};
use crate::instance::Instance;
use crate::library::GLOBALS;
use crate::version::Version;
use crate::{Error, Program, report};
use ozk_kernel::Machine;
use ozk_kernel::definition::{Role, Shape};
use ozk_kernel::machine::{CallId, Limit, Misfits};
use ozk_scheduler::{CallEnd, Halt, Trial, TrialFailure};
use ozk_source::{Loader, Sources};
use ozk_store::{HashMap, Id};
use plan::Plan;
use std::time::{Duration, Instant};

const MIGRATE: &str = "Migrate";
/// For a program that has no such limits, so that a `Migrate` that never ends is refused too.
const USUAL_FUEL: u64 = crate::default_limits::FUEL;
const USUAL_TIME: Duration = Duration::from_secs(60);

/// The files as the program read them when it was compiled.
struct Remembered<'s>(&'s Sources);

impl Loader for Remembered<'_> {
    fn read(&self, path: &str) -> Result<Vec<u8>, String> {
        self.0
            .find(path)
            .map(|file| self.0.text(file).into())
            .ok_or_else(|| "it was not there".into())
    }
}

fn refused<T>(reason: impl Into<String>) -> Result<T, Error> {
    Err(Error::Refused(reason.into()))
}

fn names(list: &[String]) -> Vec<&str> {
    list.iter().map(String::as_str).collect()
}

pub fn upgrade(instance: &Instance, program: &Program, commits: bool) -> Result<Changes, Error> {
    let (old, new) = (instance.host.version(), &program.0.version);
    let (Some(former), Some(_)) = (&old.definitions, &new.definitions) else {
        return refused("only Oz programs can be upgraded");
    };
    if old.is_functor != new.is_functor {
        return refused("one version is a functor, and the other a script");
    }
    let plan = plan::plan(former, &program.0.definitions).map_err(Error::Refused)?;
    let migrates = match plan.definitions.iter().find(|definition| definition.name == MIGRATE) {
        Some(migrate) if migrate.shape != (Shape::Procedure { arity: 1 }) => {
            return refused("`Migrate` must be a procedure of one argument");
        }
        migrate => migrate.is_some(),
    };
    let (code, version) = build(instance, &old, program, &plan)?;

    let settings = &instance.host.options.0;
    let fuel = settings.limits.bound(Limit::Fuel).unwrap_or(USUAL_FUEL);
    let mut trial = instance
        .tree
        .trial(if settings.pauses { fuel.max(USUAL_FUEL) } else { fuel })
        .map_err(|outcome| instance.error(outcome))?;
    let deadline = Instant::now().checked_add(settings.timeout.unwrap_or(USUAL_TIME));
    let mut attempt = Attempt {
        trial: &mut trial,
        instance,
        old: &old,
        sources: &version.sources,
        plan: &plan,
        migrates,
        deadline,
    };
    let unbound = attempt.carry_out(&code)?;
    trial.end(commits);
    if commits {
        instance.host.set_version(version);
    }
    let Plan { mut replaced, kept, mut evaluated, mut dropped, skips_changes, .. } = plan;
    [&mut replaced, &mut evaluated, &mut dropped]
        .into_iter()
        .for_each(|list| list.retain(|name| name != MIGRATE));
    Ok(Changes {
        replaced,
        kept,
        evaluated,
        dropped,
        unbound,
        statements_changed: skips_changes,
        migrated: migrates,
    })
}

/// Compiles the new version again, as the plan's steps. A file that has the name of an earlier
/// version's is renamed, so that a frame of the old code is never shown with a line of the new.
fn build(
    instance: &Instance,
    old: &Version,
    program: &Program,
    plan: &Plan,
) -> Result<(ozk_kernel::code::Linked, Version), Error> {
    let (new, upgrades) = (&program.0.version, old.upgrades.saturating_add(1));
    let options = ozk_oz::Options {
        mode: ozk_oz::Mode::Program,
        globals: &GLOBALS,
        loader: &Remembered(&new.sources),
    };
    let (mut compiled, _) = ozk_oz::compile_upgradable(
        new.sources.name(0),
        new.sources.text(0).as_bytes(),
        &options,
        Some(&plan.steps),
    );
    let rename = |name: &String| {
        if old.file_names.contains(name) {
            format!("{name} (version {})", upgrades.saturating_add(1))
        } else {
            name.clone()
        }
    };
    let mut sources = Sources::new();
    for (file, name) in (0..).zip(compiled.sources.names()) {
        drop(sources.add(&rename(&name), compiled.sources.text(file).as_bytes()));
    }
    compiled.program.iter_mut().for_each(|program| program.files = sources.names());
    let Built { code, .. } = Budget::new(&instance.host.options.0).build(compiled)?;
    let mut file_names = [&old.file_names[..], &new.file_names].concat();
    file_names.sort();
    file_names.dedup();
    Ok((
        code,
        Version {
            sources,
            upgrades,
            file_names,
            is_functor: new.is_functor,
            definitions: Some(plan.definitions.clone()),
        },
    ))
}

struct Attempt<'a, 't> {
    trial: &'a mut Trial<'t>,
    instance: &'a Instance,
    old: &'a Version,
    sources: &'a Sources,
    plan: &'a Plan,
    migrates: bool,
    deadline: Option<Instant>,
}

impl Attempt<'_, '_> {
    /// Gives the new variables that are still unbound.
    fn carry_out(&mut self, code: &ozk_kernel::code::Linked) -> Result<Vec<String>, Error> {
        let (plan, old) = (self.plan, self.old.definitions.iter().flatten());
        let old_code: Vec<&str> =
            old.clone().filter(|old| old.role == Role::Code).map(|old| &*old.name).collect();
        let (kept, forgotten, replaced) =
            (names(&plan.kept), names(&plan.forgotten), names(&plan.replaced));
        if !self.migrates
            && let Some(index) =
                self.trial.with_root(|root| root.dropped_state(&forgotten, &kept, &old_code))
        {
            let what = if plan.steps.steps.contains_key(forgotten[index]) {
                "its definition has changed"
            } else {
                "the new version does not define it"
            };
            return refused(format!(
                "the state in `{}` would be dropped, since {what}, and there is no `Migrate`",
                forgotten[index]
            ));
        }
        self.run("a new definition", |root, call| {
            root.begin_upgrade(&names(&plan.private), &kept);
            let main = code.entry(&mut root.store).expect("a program has no free variables");
            root.start_call(call, main, &[]);
        })?;

        let shown: Vec<&str> =
            old.filter(|old| old.role != Role::Private).map(|old| &*old.name).collect();
        let replacement = self.trial.with_root(|root| root.replace_definitions(&replaced, &shown));
        self.check(&replacement.misfits)?;
        if self.migrates {
            let migrate = self.trial.with_root(|root| root.definition(MIGRATE));
            let Some(migrate) =
                migrate.filter(|&migrate| ozk_kernel::code::arity_of(migrate) == Some(1))
            else {
                return refused("`Migrate` must be a procedure of one argument");
            };
            self.run("`Migrate`", |root, call| root.start_call(call, migrate, &[replacement.old]))?;
        }
        self.replace_copies(&replacement.identities)?;

        let variables = plan
            .definitions
            .iter()
            .filter(|new| new.role == Role::Variable && plan.evaluated.contains(&new.name));
        Ok(self.trial.with_root(|root| {
            root.finish_upgrade();
            let unbound = variables
                .filter(|new| root.definition(&new.name).is_some_and(|value| value.is_var()));
            unbound.map(|new| new.name.clone()).collect()
        }))
    }

    fn run(&mut self, what: &str, start: impl FnOnce(&mut Machine, CallId)) -> Result<(), Error> {
        let patience = self
            .deadline
            .map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        match self.trial.run(patience, start) {
            Ok(CallEnd::Replied(_)) => Ok(()),
            Ok(CallEnd::Failed(_)) => unreachable!("a trial takes no turns"),
            Ok(CallEnd::Raised(raised)) => refused(format!(
                "{what} raised an exception\n{}",
                report::failure(&raised.0, self.sources, false)
            )),
            Err(TrialFailure::Blocked(thread)) => {
                let place =
                    thread.map(|thread| format!("\n{}", report::stuck(&thread, self.sources)));
                refused(format!(
                    "{what} blocks, while the old threads, subkells and timers wait for it{}",
                    place.unwrap_or_default()
                ))
            }
            Err(TrialFailure::TimedOut) => refused(format!("{what} crossed the time limit")),
            Err(TrialFailure::Halted(Halt::Exceeded(limit))) => {
                refused(format!("{what} crossed the {} limit", limit.name()))
            }
            Err(TrialFailure::Halted(Halt::Paused(_))) => {
                refused(format!("{what} crossed the fuel limit"))
            }
            Err(TrialFailure::Halted(Halt::Killed)) => Err(self.instance.error(Halt::Killed)),
            Err(TrialFailure::Halted(_)) => refused(format!("{what} would end the program")),
        }
    }

    fn check(&self, misfits: &Misfits) -> Result<(), Error> {
        let class = |place: usize| &self.plan.replaced[place];
        match misfits {
            Misfits { without_lock: Some(place), .. } => refused(format!(
                "`{}` becomes a locking class, and its objects have no lock",
                class(*place)
            )),
            Misfits { lost: Some((place, attribute)), .. } if !self.migrates => refused(format!(
                "the state in the attribute {attribute} of `{}` would be dropped, and there is no `Migrate`",
                class(*place)
            )),
            _ => Ok(()),
        }
    }

    /// In the subkells, and in the messages on their way between kells.
    fn replace_copies(&mut self, identities: &HashMap<Id, usize>) -> Result<(), Error> {
        let replaced = names(&self.plan.replaced);
        let export = |trial: &mut Trial, places: &[usize], holder: &str| {
            trial.with_root(|root| root.export_definitions(&replaced, places)).or_else(|place| {
                refused(format!("{holder} holds `{}`, whose replacement is not strict: it uses state or an unbound variable", replaced[place]))
            })
        };
        for (kell, name) in self.trial.subkells() {
            let places = self
                .trial
                .with_subkell(&kell, |machine| machine.copies_of(identities))
                .unwrap_or_default();
            if !places.is_empty() {
                let new = export(self.trial, &places, &name)?;
                let misfits = self
                    .trial
                    .with_subkell(&kell, |machine| machine.replace_copies(identities, new));
                self.check(&misfits.unwrap_or_default())?;
            }
        }
        let mut places = Vec::new();
        self.trial.with_messages(|message| {
            places.extend(Machine::holding(message.clone()).copies_of(identities))
        });
        if !places.is_empty() {
            let new = export(self.trial, &places, "a message that waits on a gate")?;
            self.trial.with_messages(|message| {
                *message =
                    Machine::holding(message.clone()).replace_in_message(identities, new.clone())
            });
        }
        Ok(())
    }
}
