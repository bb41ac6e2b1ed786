//! One try at an upgrade. The new definitions run, and take the place of the old ones. `Migrate`
//! runs. The threads move into the new code, and then the subkells follow. The
//! [guards](super::guards) come in between.

use super::build::NewVersion;
use super::dialect::Dialect;
use super::plan::Plan;
use super::{Changes, Threads, Upgrade, names, refused};
use crate::instance::Instance;
use crate::version::Version;
use crate::{Error, report};
use ozk_host::System;
use ozk_kernel::Machine;
use ozk_kernel::definition::{MIGRATION_CALLER, Role};
use ozk_kernel::machine::{CallId, Departures, Moves, Places};
use ozk_scheduler::{CallEnd, Halt, Trial, TrialFailure};
use ozk_store::{HashMap, HashSet, Id};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub struct Attempt<'a> {
    pub trial: Trial<'a>,
    pub instance: &'a Instance,
    pub old: &'a Version,
    pub upgrade: &'a Upgrade,
    pub plan: &'a Plan,
    pub new: &'a mut NewVersion,
    pub deadline: Option<Instant>,
    /// In a dry run, this serves the new code, so that nothing changes outside the program.
    pub stand_in: Option<Arc<System>>,
}

/// What lets a piece of state go: the user has named it, or a `Migrate` that runs now reads it.
pub struct Consent<'a> {
    pub drops: &'a [String],
    pub read: HashSet<String>,
    pub dialect: Dialect,
}

pub enum AttemptEnd {
    Done(Box<Changes>),
    /// It has been undone, and needs a plan without these [reruns](super::staleness::Reruns).
    RepeatsAChange,
}

fn begin(root: &mut Machine, plan: &Plan) {
    if !plan.dialect.has_locations {
        return root.begin_upgrade(&names(&plan.private), &names(&plan.kept));
    }
    // The upgrade's own code takes over what is kept.
    root.begin_upgrade(&[], &[]);
    root.vacate_locations(&Departures {
        gone: &[names(&plan.forgotten), names(&plan.dropped)].concat(),
        evaluated: &names(&plan.evaluated),
        migrates: plan.migrates,
    });
}

impl Attempt<'_> {
    pub fn carry_out(mut self) -> Result<AttemptEnd, Error> {
        let (plan, old) = (self.plan, self.old);
        let (dropped_state, had_gaps) = (self.dropped_state(), self.definitions_with_gaps());
        let drops = &self.upgrade.drops;
        let mut consent = Consent { drops, read: HashSet::default(), dialect: plan.dialect };
        let removed_keys = self.trial.with_root(|root| root.keys_of_fields(&names(&plan.dropped)));
        // What a migration reads is known only once it has been defined.
        if !plan.migrates {
            self.check_dropped_state(&dropped_state, &consent)?;
        }
        self.new.versions.threads_state = self.threads_state(&consent);
        if !self.evaluate_definitions()? {
            return Ok(AttemptEnd::RepeatsAChange);
        }
        if plan.migrates {
            consent.read = self.read_by_the_migration();
            self.check_dropped_state(&dropped_state, &consent)?;
        }
        self.check_recomputed()?;

        let visible = old.definitions.iter().flatten().filter(|old| old.role != Role::Private);
        let visible: Vec<&str> = visible.map(|old| &*old.name).collect();
        let replaced = names(&plan.replaced);
        let replacement =
            self.trial.with_root(|root| root.replace_definitions(&replaced, &visible));
        self.check_misfits(&replacement.misfits, &replacement.shrinking, &consent)?;
        let ended = self.end_loops(&consent)?;
        let stakes = self.stakes(&consent);
        let is_at_stake = !(dropped_state.is_empty() && stakes.migrated.is_empty());
        if is_at_stake {
            self.check_old_code(&stakes)?;
        }
        if plan.migrates {
            if is_at_stake {
                self.check_readings()?;
            }
            let held: Vec<&str> = self.held_state(&stakes, &consent);
            self.trial.with_root(|root| root.note_inner_state(&held));
            self.migrate()?;
        }

        let mut moves =
            self.trial.with_root(|root| root.move_into_new_code(&mut self.new.versions));
        if is_at_stake || !stakes.retired.is_empty() {
            self.check_leftovers(&stakes)?;
        }
        self.check_removed_fields(&removed_keys)?;
        if plan.migrates {
            self.check_inner_state(&self.held_state(&stakes, &consent), &moves.closures)?;
        }
        self.replace_copies(&replacement.identities, &consent)?;
        self.move_subkells(&mut moves);
        self.trial.with_root(Machine::finish_upgrade);
        self.check_gaps(&had_gaps)?;
        self.check_statements()?;
        let changes = self.changes(moves, ended);
        self.trial.end(!self.upgrade.is_a_dry_run);
        Ok(AttemptEnd::Done(Box::new(changes)))
    }

    /// Returns false if an unchanged definition has changed the state a second time.
    fn evaluate_definitions(&mut self) -> Result<bool, Error> {
        let (plan, code) = (self.plan, self.new.code.clone());
        let watched = names(&plan.reruns.state);
        let before = self.trial.with_root(|root| root.fingerprint(&watched));
        let defined = self.run("a new definition", |root, call| {
            begin(root, plan);
            let main = code.entry(&mut root.store).expect("a program has no free variables");
            root.start_call(call, main, &[]);
        });
        // A definition that adds a user may also raise, since the user is there already.
        if plan.reruns.may_be_settled
            && (defined.is_err()
                || self.trial.with_root(|root| root.fingerprint(&watched)) != before)
        {
            return Ok(false);
        }
        defined.map(|()| true)
    }

    fn changes(&mut self, moves: Moves, ended: Places) -> Changes {
        let plan = self.plan;
        let is_shown = |name: &&String| *name != plan.dialect.migration && !name.starts_with('(');
        let listed = |list: &[String]| list.iter().filter(is_shown).cloned().collect();
        Changes {
            replaced: listed(&plan.replaced),
            kept: listed(&plan.kept),
            evaluated: listed(&plan.evaluated),
            dropped: listed(&plan.dropped),
            unbound: self.unbound_variables(),
            statements_changed: plan.skips_changes,
            migrated: plan.migrates,
            moved: Threads::list(moves.moved),
            on_old_code: Threads::list(moves.on_old_code),
            ended: Threads::list(ended),
        }
    }

    fn migrate(&mut self) -> Result<(), Error> {
        let Dialect { migration, has_locations, .. } = self.plan.dialect;
        let name = if has_locations { MIGRATION_CALLER } else { migration };
        let migrate = self.trial.with_root(|root| root.definition(name));
        let Some(migrate) =
            migrate.filter(|&migrate| ozk_kernel::code::arity_of(migrate) == Some(1))
        else {
            return refused(format!("`{migration}` must be a procedure of one argument"));
        };
        self.run(&format!("`{migration}`"), |root, call| {
            let old = root.take_old_values();
            root.start_call(call, migrate, &[old]);
        })
    }

    fn unbound_variables(&mut self) -> Vec<String> {
        let evaluated: HashSet<&String> = self.plan.evaluated.iter().collect();
        let variables = self.plan.definitions.iter().filter(|new| new.role == Role::Variable);
        let variables = variables.filter(|new| evaluated.contains(&new.name));
        self.trial.with_root(|root| {
            let unbound = variables
                .filter(|new| root.definition(&new.name).is_some_and(|value| value.is_var()));
            unbound.map(|new| new.name.clone()).collect()
        })
    }

    fn run(&mut self, what: &str, start: impl FnOnce(&mut Machine, CallId)) -> Result<(), Error> {
        let patience = self
            .deadline
            .map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        // Only the new code runs meanwhile, so no request of an old thread's is diverted.
        let _diversion = self.stand_in.as_ref().map(|system| self.instance.host.divert_to(system));
        match self.trial.run(patience, start) {
            Ok(CallEnd::Replied(_)) => Ok(()),
            Ok(CallEnd::Failed(_)) => unreachable!("a trial takes no turns"),
            Ok(CallEnd::Raised(raised)) => refused(format!(
                "{what} raised an exception\n{}",
                report::failure(&raised.0, &self.new.version.sources, false)
            )),
            Err(TrialFailure::Blocked(thread)) => {
                let place = thread.map(|thread| {
                    format!("\n{}", report::stuck(&thread, &self.new.version.sources))
                });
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

    fn move_subkells(&mut self, moves: &mut Moves) {
        let (trial, NewVersion { code, versions, .. }) = (&mut self.trial, &mut *self.new);
        let mut wishes = Vec::new();
        for (kell, _) in trial.subkells() {
            let wanted =
                trial.with_subkell(&kell, |own| own.new_code_wanted(&mut versions.pairing));
            if let Some(wanted) = wanted.flatten() {
                wishes.push((kell, wanted));
            }
        }
        if wishes.is_empty() {
            return;
        }
        let all = wishes.iter().flat_map(|(_, wanted)| wanted).copied().collect();
        let closures = trial.with_root(|root| root.export_closures(&all));
        for (kell, wanted) in wishes {
            let given = wanted.iter().filter_map(|code| closures.get(code)).cloned().collect();
            let own = trial.with_subkell(&kell, |own| own.move_with(code, given, versions));
            moves.add(own.unwrap_or_default());
        }
    }

    /// Replaces the copies of old code in the subkells, and in the messages on their way between
    /// kells.
    fn replace_copies(
        &mut self,
        identities: &HashMap<Id, usize>,
        consent: &Consent,
    ) -> Result<(), Error> {
        let replaced = names(&self.plan.replaced);
        let export = |trial: &mut Trial, places: &[usize], holder: &str| {
            trial.with_root(|root| root.export_definitions(&replaced, places)).or_else(|place| {
                refused(format!(
                    "{holder} holds `{}`, whose replacement is not strict: it uses state or an \
                     unbound variable",
                    replaced[place]
                ))
            })
        };
        for (kell, name) in self.trial.subkells() {
            let places = self
                .trial
                .with_subkell(&kell, |machine| machine.copies_of(identities))
                .unwrap_or_default();
            if !places.is_empty() {
                let new = export(&mut self.trial, &places, &name)?;
                let misfits = self
                    .trial
                    .with_subkell(&kell, |machine| machine.replace_copies(identities, new));
                self.check_misfits(&misfits.unwrap_or_default(), &[], consent)?;
            }
        }
        let mut places = Vec::new();
        self.trial.with_messages(|message| {
            places.extend(Machine::holding(message.clone()).copies_of(identities))
        });
        if !places.is_empty() {
            let new = export(&mut self.trial, &places, "a message that waits on a gate")?;
            self.trial.with_messages(|message| {
                *message =
                    Machine::holding(message.clone()).replace_in_message(identities, new.clone())
            });
        }
        Ok(())
    }
}
