//! What an upgrade will do, from the two versions' definitions alone.

use super::dialect::Dialect;
use super::staleness::{self, Reruns};
use ozk_kernel::definition::{Declared, Definition, Role, STATEMENTS, Shape, Step, Steps};
use std::collections::{HashMap, HashSet};

/// Starts the name of a stand-in for each earlier `Migrate` that the state has had.
const EARLIER_MIGRATE: &str = "migrated: ";

/// Each list is in the order of the source.
#[derive(Default)]
pub struct Plan {
    pub dialect: Dialect,
    pub steps: Steps,
    /// These are the new version's definitions, as the program will remember them.
    pub definitions: Vec<Definition>,
    /// These procedures and classes take the place of their namesakes, wherever those are held.
    pub replaced: Vec<String>,
    /// These other definitions get new values.
    pub evaluated: Vec<String>,
    /// These keep their values.
    pub kept: Vec<String>,
    /// Names of private members that stay as they are.
    pub private: Vec<String>,
    /// The new version lacks these old definitions.
    pub dropped: Vec<String>,
    /// Old values that are kept no longer, since they were dropped or their words have changed.
    pub forgotten: Vec<String>,
    /// Old procedures that no longer take the same arguments, and old classes that nothing
    /// replaces.
    pub reshaped: Vec<String>,
    /// Unchanged definitions that were not kept, and are evaluated again for others' sake.
    pub recomputed: Vec<String>,
    /// Variables whose values in the upgrade are not those that the old threads have.
    pub unavailable: Vec<String>,
    /// The statements have changed.
    pub skips_changes: bool,
    /// There is a `Migrate` that the state has not had.
    pub migrates: bool,
    pub reruns: Reruns,
    /// As in [`Hints`].
    pub refilled: HashSet<String>,
}

/// Tells for each old definition whether its value has no state and no names in it.
pub type ArePlain<'a> = &'a dyn Fn(&[&str]) -> Vec<bool>;

/// What the two lists of definitions do not show.
#[derive(Default)]
pub struct Hints {
    /// These definitions are filled in by different statements than before.
    pub refilled: HashSet<String>,
    /// These definitions must not be evaluated again, since that has turned out to change the
    /// state.
    pub settled: HashSet<String>,
}

/// A definition's name without the suffix that tells it from a namesake.
pub fn shown(name: &str) -> &str {
    name.split('#').next().unwrap_or(name)
}

pub fn variable_of(name: &str) -> &str {
    shown(name).rsplit('.').next().unwrap_or(name)
}

pub fn not_kept(name: &str) -> String {
    format!(
        "the new version needs the value of `{}`, which was not kept: no procedure, class or export of the \
         old version mentions it. Change its definition to have it evaluated again",
        shown(name)
    )
}

/// The two versions' definitions, side by side.
pub struct Pairs<'d> {
    pub new: &'d [Declared],
    /// This has the old namesake of each new definition, if there is one.
    pub former: Vec<Option<&'d Definition>>,
    pub hints: &'d Hints,
}

impl Pairs<'_> {
    pub fn is_unchanged(&self, index: usize) -> bool {
        let new = &self.new[index];
        self.former[index].is_some_and(|old| (old.role, old.hash) == (new.role, new.hash))
    }

    pub fn was_kept(&self, index: usize) -> bool {
        self.former[index].is_some_and(|old| old.is_kept)
    }

    fn evaluation(&self, index: usize) -> Step {
        if self.new[index].is_kept { Step::Evaluate } else { Step::EvaluateOnly }
    }

    fn first_step(&self, index: usize, is_stale: bool, is_constant: bool) -> Step {
        if !self.is_unchanged(index) || self.new[index].role == Role::Code {
            self.evaluation(index)
        } else if self.was_kept(index) {
            if is_stale { Step::Evaluate } else { Step::Keep }
        } else if is_constant {
            // The threads that move into the new code may need it.
            self.evaluation(index)
        } else {
            Step::Skip
        }
    }

    /// Evaluates what is needed and was not kept. Gives those whose words do not show that to be
    /// harmless.
    fn supply_needs(&self, steps: &mut [Step]) -> Result<Vec<usize>, String> {
        let is_evaluated = |step| matches!(step, Step::Evaluate | Step::EvaluateOnly);
        let wanted =
            (0..steps.len()).rev().filter(|&at| self.new[at].is_kept || is_evaluated(steps[at]));
        // With each, whether it is wanted only so that unchanged words get the value of a fresh
        // start.
        let mut needed: Vec<(usize, bool)> = wanted.map(|index| (index, false)).collect();
        let (mut is_seen, mut recomputed) = (vec![false; steps.len()], Vec::new());
        while let Some((index, is_for_plain_data)) = needed.pop() {
            let new = &self.new[index];
            if steps[index] == Step::Keep || std::mem::replace(&mut is_seen[index], true) {
                continue;
            }
            match steps[index] {
                Step::Skip if new.is_data => steps[index] = self.evaluation(index),
                Step::Skip if is_for_plain_data && new.role == Role::Value => {
                    steps[index] = Step::Evaluate;
                    recomputed.push(index);
                }
                Step::Skip => return Err(not_kept(&new.name)),
                _ => {}
            }
            let is_plain_data = new.role == Role::Value
                && self.is_unchanged(index)
                && (self.was_kept(index) || is_for_plain_data);
            needed.extend(new.uses.iter().map(|&used| (used, is_plain_data)));
        }
        Ok(recomputed)
    }
}

/// The `Migrate`s that have run on the state, or were there when it was made.
fn migrations(name: &str, old: &[Definition]) -> Vec<Definition> {
    let earlier =
        old.iter().filter(|old| old.name == name || old.name.starts_with(EARLIER_MIGRATE));
    let mut seen = HashSet::new();
    let hashes = earlier.map(|old| old.hash).filter(|&hash| seen.insert(hash));
    let stand_in = |hash: [u8; 16]| Definition {
        name: format!("{EARLIER_MIGRATE}{:x}", u128::from_le_bytes(hash)),
        hash,
        role: Role::Private,
        shape: Shape::Unknown,
        is_kept: false,
    };
    hashes.map(stand_in).collect()
}

pub fn plan(
    dialect: Dialect,
    old: &[Definition],
    new: &[Declared],
    hints: &Hints,
    are_plain: ArePlain,
) -> Result<Plan, String> {
    let by_name: HashMap<&str, &Definition> = old.iter().map(|old| (&*old.name, old)).collect();
    let pairs = Pairs {
        new,
        former: new.iter().map(|new| by_name.get(&*new.name).copied()).collect(),
        hints,
    };
    let (is_stale, is_constant) = (staleness::stale(&pairs, are_plain), staleness::constants(new));
    let first_step = |index| pairs.first_step(index, is_stale[index], is_constant[index]);
    let mut steps: Vec<Step> = (0..new.len()).map(first_step).collect();
    let recomputed = pairs.supply_needs(&mut steps)?;

    let recomputed = recomputed.into_iter().map(|index| new[index].name.clone()).collect();
    let reruns = staleness::reruns(&pairs, &steps, are_plain);
    let refilled = hints.refilled.clone();
    let mut plan = Plan { dialect, recomputed, reruns, refilled, ..Plan::default() };
    for (index, &step) in steps.iter().enumerate() {
        plan.enter(&pairs, index, step, is_stale[index] || !is_constant[index]);
    }
    for old in old.iter().filter(|old| old.role != Role::Private) {
        if !plan.steps.steps.contains_key(&old.name) {
            plan.enter_dropped(old);
        }
    }
    let (name, migrations) = (dialect.migration, migrations(dialect.migration, old));
    if let Some(migrate) = new.iter().find(|new| new.name == name) {
        if !matches!(migrate.shape, Shape::Procedure { arity: 1 } | Shape::Function) {
            let what = if dialect.has_locations { "function" } else { "procedure" };
            return Err(format!("`{name}` must be a {what} of one argument"));
        }
        plan.migrates = migrations.iter().all(|earlier| earlier.hash != migrate.hash);
    }
    plan.definitions.extend(migrations);
    Ok(plan)
}

impl Plan {
    fn enter_dropped(&mut self, old: &Definition) {
        self.dropped.push(old.name.clone());
        if old.is_kept && old.role != Role::Code {
            self.forgotten.push(old.name.clone());
        }
        if old.is_kept && matches!(old.shape, Shape::Class | Shape::Table) {
            self.reshaped.push(old.name.clone());
        }
    }

    /// `may_differ` is false for a constant that is sure to have its old value.
    fn enter(&mut self, pairs: &Pairs, index: usize, step: Step, may_differ: bool) {
        let (new, former) = (&pairs.new[index], pairs.former[index]);
        let (name, old) = (&new.name, former.filter(|old| old.is_kept));
        let is_code = !matches!(new.shape, Shape::Unknown | Shape::Table);
        let is_replaced = old.is_some_and(|old| old.shape == new.shape && is_code);
        let is_unchanged = pairs.is_unchanged(index);
        let list = match step {
            Step::Keep if new.role == Role::Private => Some(&mut self.private),
            _ if new.role == Role::Private => None,
            Step::Skip => None,
            Step::EvaluateOnly if is_unchanged && !may_differ => None,
            Step::Keep => Some(&mut self.kept),
            _ if is_replaced => Some(&mut self.replaced),
            _ => Some(&mut self.evaluated),
        };
        if let Some(list) = list {
            list.push(name.clone());
        }
        if let Some(old) = old.filter(|old| !is_unchanged && old.role != Role::Private) {
            if old.role != Role::Code {
                self.forgotten.push(name.clone());
            }
            if old.shape != Shape::Unknown && !is_replaced {
                self.reshaped.push(name.clone());
            }
        }
        // A thread may hold state that no procedure mentions, and only the thread has that.
        let is_only_the_threads =
            former.is_some() && old.is_none() && !new.is_formula && step != Step::Evaluate;
        if step == Step::Skip || is_only_the_threads {
            self.unavailable.push(variable_of(name).to_owned());
        }
        self.skips_changes |= name == STATEMENTS && step != Step::Skip;
        if former.is_none() {
            self.steps.new.insert(name.clone());
        }
        self.steps.steps.insert(name.clone(), step);
        let is_kept = matches!(step, Step::Keep | Step::Evaluate);
        self.definitions.push(Definition { is_kept, ..new.remembered() });
    }
}
