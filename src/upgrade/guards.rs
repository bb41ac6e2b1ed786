//! The reasons for which an attempt is refused: no state goes unless someone says so, and no old
//! code writes to state that has moved on.

use super::attempt::{Attempt, Consent};
use super::dialect::Dialect;
use super::plan::{not_kept, shown, variable_of};
use super::{Threads, names, names_of_code, refused};
use crate::version::Version;
use crate::{Error, report};
use ozk_kernel::definition::{Declared, Definition, Role, Shape};
use ozk_kernel::machine::{Leftover, Misfits, Places, Stakes};
use ozk_store::{HashSet, Value};

impl Consent<'_> {
    fn drops(&self, name: &str) -> bool {
        let is_named =
            |name: &str| self.drops.iter().any(|named| named == name || named == shown(name));
        is_named(name) || (self.dialect.has_locations && tables_around(name).any(is_named))
    }

    fn covers(&self, name: &str) -> bool {
        self.drops(name) || self.read.contains(name)
    }
}

/// The names of the tables that a field is in: `a` and `a.b`, for `a.b.c`.
fn tables_around(name: &str) -> impl Iterator<Item = &str> {
    name.match_indices(['.', '[']).map(|(end, _)| &name[..end])
}

fn advice(Dialect { migration, old, .. }: Dialect, name: &str) -> String {
    format!(
        "no `{migration}` that runs now reads it. Read it from `{old}` in a new `{migration}`, or let it go with `--drop {name}`"
    )
}

/// Gives [`Error::Busy`] if there are any such threads, since waiting may get them out of the way.
fn in_the_way(threads: Places, why: &str) -> Result<(), Error> {
    if threads.is_empty() {
        return Ok(());
    }
    Err(Error::Busy(format!("{why}:{}", Threads::lines(&Threads::list(threads)))))
}

fn names_of_all(version: &Version) -> Vec<&str> {
    version.definitions.iter().flatten().map(|own| &*own.name).collect()
}

/// The definitions that this one leads to through procedures and classes.
fn used_by<'d>(definitions: &'d [Declared], name: &str) -> HashSet<&'d str> {
    let mut used = HashSet::default();
    let mut pending = Vec::from_iter(definitions.iter().find(|own| own.name == name));
    while let Some(definition) = pending.pop() {
        if used.insert(&*definition.name) && definition.role == Role::Code {
            pending.extend(definition.uses.iter().map(|&index| &definitions[index]));
        }
    }
    used
}

impl<'a> Attempt<'a> {
    fn declared(&self) -> &'a [Declared] {
        &self.upgrade.program.0.definitions
    }

    fn used_by_migrate(&self) -> HashSet<&'a str> {
        if self.plan.migrates {
            used_by(self.declared(), self.migration())
        } else {
            HashSet::default()
        }
    }

    fn migration(&self) -> &'static str {
        self.plan.dialect.migration
    }

    /// A field is read by its key, or with the whole of a table that goes.
    pub fn read_by_the_migration(&mut self) -> HashSet<String> {
        let (plan, migration) = (self.plan, self.migration());
        let mut words = self.trial.with_root(|root| root.words_in(migration));
        if plan.dialect.has_locations {
            let forgotten: HashSet<&str> = names(&plan.forgotten).into_iter().collect();
            // A table comes before its fields.
            for old in
                self.old.definitions.iter().flatten().filter(|old| forgotten.contains(&*old.name))
            {
                let key = variable_of(&old.name).trim_end_matches("\"]").rsplit("[\"").next();
                let goes_with = |table: &str| forgotten.contains(table) && words.contains(table);
                if key.is_some_and(|key| words.contains(key))
                    || tables_around(&old.name).any(goes_with)
                {
                    words.insert(old.name.clone());
                }
            }
        }
        words
    }

    /// Old code finds a field or a global by its key, and would now find nothing.
    pub fn check_removed_fields(&mut self, keys: &HashSet<Vec<u8>>) -> Result<(), Error> {
        if keys.is_empty() {
            return Ok(());
        }
        let keys = self.trial.with_root(|root| {
            let still_there = root.keys_of_fields(&names_of_all(&self.new.version));
            keys.difference(&still_there).cloned().collect::<HashSet<_>>()
        });
        if keys.is_empty() {
            return Ok(());
        }
        let threads =
            self.trial.with_root(|root| root.old_code_naming(&keys, &self.new.versions.pairing));
        in_the_way(
            threads,
            "these threads must finish on the old code, which uses a name that the upgrade removes",
        )
    }

    fn is_an_old_class(&self, name: &str) -> bool {
        self.old
            .definitions
            .iter()
            .flatten()
            .any(|old| old.name == name && matches!(old.shape, Shape::Class | Shape::Table))
    }

    /// The old definitions whose state nothing that is kept holds.
    pub fn dropped_state(&mut self) -> Vec<&'a str> {
        let (forgotten, kept) = (names(&self.plan.forgotten), names(&self.plan.kept));
        let code = names_of_code(self.old);
        let places = self.trial.with_root(|root| root.dropped_state(&forgotten, &kept, &code));
        places.into_iter().map(|place| forgotten[place]).collect()
    }

    /// The variables of dropped definitions that were not kept, and whose state a thread holds.
    pub fn threads_state(&mut self, consent: &Consent) -> HashSet<String> {
        let (kept, unkept): (Vec<_>, Vec<_>) =
            self.old.definitions.iter().flatten().partition(|old| old.is_kept);
        let goes = |name: &&str| !self.plan.steps.steps.contains_key(*name) && !consent.drops(name);
        let gone: Vec<&str> =
            unkept.iter().map(|old| &*old.name).filter(goes).map(variable_of).collect();
        let kept: Vec<&str> = kept.iter().map(|old| &*old.name).collect();
        self.trial.with_root(|root| root.threads_state(&gone, &kept))
    }

    pub fn check_dropped_state(&self, dropped: &[&str], consent: &Consent) -> Result<(), Error> {
        let Some(&name) = dropped.iter().find(|name| !consent.covers(name)) else { return Ok(()) };
        let what = if self.plan.steps.steps.contains_key(name) {
            "its definition has changed"
        } else if self.plan.dialect.has_locations {
            "the new version does not define or use it"
        } else {
            "the new version does not define it"
        };
        refused(format!(
            "the state in `{name}` would be dropped, since {what}, and {}",
            advice(self.plan.dialect, name)
        ))
    }

    /// Refuses if a definition that was evaluated again has made state, which would be a second
    /// copy.
    pub fn check_recomputed(&mut self) -> Result<(), Error> {
        let recomputed = names(&self.plan.recomputed);
        if recomputed.is_empty() {
            return Ok(());
        }
        let code = names_of_code(&self.new.version);
        let are_plain = self.trial.with_root(|root| root.plain_definitions(&recomputed, &code));
        let stateful = recomputed.into_iter().zip(are_plain).find(|(_, is_plain)| !is_plain);
        stateful.map_or(Ok(()), |(name, _)| refused(not_kept(name)))
    }

    pub fn check_misfits(
        &self,
        misfits: &Misfits,
        shrinking: &[(String, usize)],
        consent: &Consent,
    ) -> Result<(), Error> {
        let class = |place: usize| &self.plan.replaced[place];
        if let Some(place) = misfits.without_lock {
            return refused(format!(
                "`{}` becomes a locking class, and its objects have no lock",
                class(place)
            ));
        }
        for (place, attribute) in &misfits.lost {
            let name = format!("{}.{attribute}", class(*place));
            let is_read =
                shrinking.iter().any(|(object, own)| own == place && consent.read.contains(object));
            if !(is_read || consent.drops(&name) || consent.drops(class(*place))) {
                let (class, advice) = (class(*place), advice(self.plan.dialect, &name));
                return refused(format!(
                    "the state in the attribute {attribute} of `{class}` would be dropped, and {advice}"
                ));
            }
        }
        Ok(())
    }

    /// Ends the threads that loop in a removed procedure, if someone has said so, and gives their
    /// places.
    pub fn end_loops(&mut self, consent: &Consent) -> Result<Places, Error> {
        let (removed, mut ended) = (names(&self.plan.dropped), Places::default());
        for (thread, place, entry) in self.trial.with_root(|root| root.threads_looping_in(&removed))
        {
            let name = removed[place];
            if !consent.covers(name) {
                return refused(format!(
                    "a thread still loops in `{name}`, at {}, and the new version does not define it. Keep that \
                     name, or end the thread with `--drop {name}` and start another in `{migration}`",
                    report::position(&entry),
                    migration = self.migration(),
                ));
            }
            self.trial.end_thread(thread);
            *ended.entry(entry).or_default() += 1;
        }
        Ok(ended)
    }

    pub fn stakes(&self, consent: &Consent) -> Stakes<'a> {
        let (plan, used) = (self.plan, self.used_by_migrate());
        let is_migrated = |name: &&str| used.contains(name) || consent.read.contains(*name);
        let (migrated, kept) = names(&plan.kept).into_iter().partition(is_migrated);
        let mut retired = names(&plan.reshaped);
        retired.retain(|name| !(self.is_an_old_class(name) && consent.covers(name)));
        Stakes { forgotten: names(&plan.forgotten), migrated, kept, retired }
    }

    pub fn check_old_code(&mut self, stakes: &Stakes) -> Result<(), Error> {
        let threads =
            self.trial.with_root(|root| root.old_code_at_stake(&mut self.new.versions, stakes));
        in_the_way(
            threads,
            "these threads must finish on the old code, which can reach state that the upgrade migrates or drops",
        )
    }

    pub fn check_readings(&mut self) -> Result<(), Error> {
        let calls =
            self.trial.with_root(|root| root.calls_with_readings(&self.new.versions.pairing));
        in_the_way(
            calls,
            "these calls must end first, since they hold what they have read before the migration",
        )
    }

    fn explain_retired(&self, name: &str, holder: &str) -> String {
        if self.is_an_old_class(name) {
            return format!(
                "{holder} still has objects of the class `{name}`, which the new version does not define. Keep that \
                 name, replace them in a `{migration}`, or leave them their old methods with `--drop {name}`",
                migration = self.migration(),
            );
        }
        let arity = |definitions: &[Definition]| {
            let definition = definitions.iter().find(|own| own.name == name)?;
            if let Shape::Procedure { arity } = definition.shape { Some(arity) } else { None }
        };
        let old = self.old.definitions.as_deref().and_then(arity);
        let change = match old.zip(arity(&self.plan.definitions)) {
            Some((old, new)) => format!("changes its arity from {old} to {new}"),
            None => "is no longer defined as a procedure".into(),
        };
        format!("`{}` {change}, and {holder} could still call it the old way", shown(name))
    }

    pub fn check_leftovers(&mut self, stakes: &Stakes) -> Result<(), Error> {
        let retired = self.trial.with_root(|root| root.retired_identities(stakes));
        let pairing = &self.new.versions.pairing;
        let threads = match self.trial.with_root(|root| root.leftovers(pairing, stakes, &retired)) {
            Ok(threads) => threads,
            Err(Leftover::Retired(place)) => {
                return refused(self.explain_retired(stakes.retired[place], "the state"));
            }
            Err(Leftover::OldProcedure(entry, name)) => {
                return refused(format!(
                    "the state holds a procedure of the old code, from {}, that uses `{name}`, which the upgrade \
                     migrates or drops",
                    report::position(&entry)
                ));
            }
        };
        if !retired.is_empty() {
            for (kell, holder) in self.trial.subkells() {
                if let Some(place) =
                    self.trial.with_subkell(&kell, |own| own.retired_copy(&retired)).flatten()
                {
                    return refused(self.explain_retired(stakes.retired[place], &holder));
                }
            }
        }
        let retired: Vec<String> =
            stakes.retired.iter().map(|name| format!("`{}`", shown(name))).collect();
        let also = if retired.is_empty() {
            String::new()
        } else {
            format!(", or use what is removed or changes its arity ({})", retired.join(", "))
        };
        in_the_way(
            threads,
            &format!("these threads could still reach state that the upgrade leaves behind{also}"),
        )
    }

    /// The definitions whose inner state must not be left to a thread or a closure alone.
    pub fn held_state(&self, stakes: &Stakes<'a>, consent: &Consent) -> Vec<&'a str> {
        let all = stakes.migrated.iter().chain(&stakes.forgotten).copied();
        all.filter(|name| !consent.drops(name)).collect()
    }

    pub fn check_inner_state(
        &mut self,
        held: &[&str],
        moved: &HashSet<Value>,
    ) -> Result<(), Error> {
        let migration = self.migration();
        let pairing = &self.new.versions.pairing;
        match self.trial.with_root(|root| root.holders_of_detached_state(pairing, moved)) {
            Ok(threads) => in_the_way(
                threads,
                &format!(
                    "these threads hold state that `{migration}` leaves behind, so their writes would be lost"
                ),
            ),
            Err((procedure, place)) => refused(format!(
                "the state holds a procedure, from {}, that uses a part of `{name}` which `{migration}` leaves \
                 behind, so its writes would be lost. Keep that part, replace the procedure, or let the part \
                 go with `--drop {name}`",
                report::position(&procedure),
                name = held[place],
            )),
        }
    }

    /// The definitions that a statement may fill in, and that the upgrade evaluates.
    fn fillable(&self) -> impl Iterator<Item = &'a Declared> + use<'a> {
        let evaluated: HashSet<&String> = self.plan.evaluated.iter().collect();
        self.declared().iter().filter(move |new| {
            let is_filled = new.is_bound_by_a_statement
                || new.filling.is_some()
                || (new.role == Role::Value && new.is_in_a_statement);
            is_filled && evaluated.contains(&new.name)
        })
    }

    /// The definitions that the old version's statements have not filled in either.
    pub fn definitions_with_gaps(&mut self) -> HashSet<&'a str> {
        let names = self.fillable().map(|new| &*new.name);
        self.trial.with_root(|root| names.filter(|name| root.has_a_gap(name)).collect())
    }

    pub fn check_gaps(&mut self, had_gaps: &HashSet<&str>) -> Result<(), Error> {
        let mut names =
            self.fillable().map(|new| &*new.name).filter(|name| !had_gaps.contains(name));
        match self.trial.with_root(|root| names.find(|name| root.has_a_gap(name))) {
            None => Ok(()),
            Some(name) => unfilled(name, self.migration()),
        }
    }

    /// Refuses if a statement would assign to new state, or would now bind a part of an old value.
    pub fn check_statements(&mut self) -> Result<(), Error> {
        let (plan, migrated) = (self.plan, self.used_by_migrate());
        let evaluated: HashSet<&String> = plan.evaluated.iter().collect();
        let mut others = self.declared().iter().filter(|new| !migrated.contains(&*new.name));
        let empty = self.trial.with_root(|root| {
            // A top level that still runs may yet do it, in a loop that has moved.
            if root.has_a_main_thread() {
                return None;
            }
            others.find(|new| {
                (new.is_assigned_by_a_statement && evaluated.contains(&new.name))
                    || (plan.refilled.contains(&new.name) && root.has_a_gap(&new.name))
            })
        });
        empty.map_or(Ok(()), |new| unfilled(&new.name, self.migration()))
    }
}

fn unfilled(name: &str, migration: &str) -> Result<(), Error> {
    refused(format!(
        "`{name}` would be left unfilled, since a top-level statement fills it in, and an upgrade runs no \
         statement. Fill it in its definition, or in a `{migration}`"
    ))
}
