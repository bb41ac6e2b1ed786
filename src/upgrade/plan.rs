//! What an upgrade will do, from the two versions' definitions alone.

use ozk_kernel::definition::{Definition, Role, Shape};
use ozk_oz::definitions::{self as front, Step};
use std::collections::HashMap;

/// Each list is in the order of the source.
#[derive(Default)]
pub struct Plan {
    pub steps: front::Plan,
    /// The new version's, as it will hold them.
    pub definitions: Vec<Definition>,
    pub replaced: Vec<String>,
    /// Not those that are replaced.
    pub evaluated: Vec<String>,
    pub kept: Vec<String>,
    /// Names of private members that stay as they are.
    pub private: Vec<String>,
    /// Old definitions that the new version has not.
    pub dropped: Vec<String>,
    /// Old values that are kept no longer, since they were dropped or have changed.
    pub forgotten: Vec<String>,
    /// The statements have changed.
    pub skips_changes: bool,
}

fn shown(name: &str) -> &str {
    name.split('#').next().unwrap_or(name)
}

pub fn plan(old: &[Definition], new: &[front::Definition]) -> Result<Plan, String> {
    let former: HashMap<&str, &Definition> = old.iter().map(|old| (&*old.name, old)).collect();
    let mut definitions: Vec<Definition> = new.iter().map(front::Definition::remembered).collect();
    let first_step =
        |definition: &Definition| match former.get(&*definition.name) {
            Some(old)
                if definition.role != Role::Code
                    && (old.role, old.hash) == (definition.role, definition.hash) =>
            {
                if old.is_kept { Step::Keep } else { Step::Skip }
            }
            _ if definition.is_kept => Step::Evaluate,
            _ => Step::EvaluateOnly,
        };
    let mut steps: Vec<Step> = definitions.iter().map(first_step).collect();

    let is_needed = |index: &usize| {
        new[*index].is_kept || matches!(steps[*index], Step::Evaluate | Step::EvaluateOnly)
    };
    let mut needed: Vec<usize> = (0..new.len()).rev().filter(is_needed).collect();
    let mut is_seen = vec![false; new.len()];
    while let Some(index) = needed.pop() {
        if steps[index] == Step::Keep || std::mem::replace(&mut is_seen[index], true) {
            continue;
        }
        if steps[index] == Step::Skip && !new[index].is_data {
            return Err(format!(
                "the new version needs the value of `{}`, which was not kept: no procedure, class or export of the \
                 old version mentions it. Change its definition to have it evaluated again",
                shown(&new[index].name)
            ));
        } else if steps[index] == Step::Skip {
            steps[index] = if new[index].is_kept { Step::Evaluate } else { Step::EvaluateOnly };
        }
        needed.extend(&new[index].uses);
    }

    let mut plan = Plan::default();
    for (definition, &step) in definitions.iter_mut().zip(&steps) {
        let (name, old) =
            (definition.name.clone(), former.get(&*definition.name).filter(|old| old.is_kept));
        definition.is_kept = matches!(step, Step::Keep | Step::Evaluate);
        let list = match (step, old.map(|old| old.shape), definition.shape) {
            (Step::Keep, ..) if definition.role == Role::Private => Some(&mut plan.private),
            _ if definition.role == Role::Private => None,
            (Step::Skip, ..) => None,
            (Step::Keep, ..) => Some(&mut plan.kept),
            (_, Some(Shape::Procedure { arity: before }), Shape::Procedure { arity })
                if before != arity =>
            {
                return Err(format!(
                    "`{}` changes its arity from {before} to {arity}, so the old version's calls of it would fail",
                    shown(&name)
                ));
            }
            (_, Some(before), now) if before == now && now != Shape::Unknown => {
                Some(&mut plan.replaced)
            }
            _ => Some(&mut plan.evaluated),
        };
        list.into_iter().for_each(|list| list.push(name.clone()));
        plan.skips_changes |= name == front::STATEMENTS && step != Step::Skip;
        plan.steps.new.extend((!former.contains_key(&*name)).then(|| name.clone()));
        plan.steps.steps.insert(name, step);
    }
    for old in old.iter().filter(|old| old.role != Role::Private) {
        let step = plan.steps.steps.get(&old.name);
        plan.dropped.extend(step.is_none().then(|| old.name.clone()));
        plan.forgotten.extend(
            (old.is_kept && old.role != Role::Code && step != Some(&Step::Keep))
                .then(|| old.name.clone()),
        );
    }
    Ok(Plan { definitions, ..plan })
}
