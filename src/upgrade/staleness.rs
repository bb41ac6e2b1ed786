//! Which definitions have unchanged words, and yet would have another value after a fresh start.

use super::plan::{ArePlain, Pairs};
use ozk_kernel::definition::{Declared, Role, Step};

/// Marks, from `seeds` on, each definition that is made from a marked one and that `passes` lets
/// through.
fn spread(
    new: &[Declared],
    seeds: impl Fn(usize) -> bool,
    passes: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let mut users = vec![Vec::new(); new.len()];
    for (index, definition) in new.iter().enumerate() {
        for &used in definition.uses.iter().chain(&definition.filled_from) {
            users[used].push(index);
        }
    }
    let mut is_marked: Vec<bool> = (0..new.len()).map(seeds).collect();
    let mut pending: Vec<usize> = (0..new.len()).filter(|&index| is_marked[index]).collect();
    while let Some(index) = pending.pop() {
        for &user in users[index].iter().filter(|&&user| passes(user)) {
            if !is_marked[user] {
                is_marked[user] = true;
                pending.push(user);
            }
        }
    }
    is_marked
}

/// Marks the definitions that are formulas of constants alone, so that evaluating them does no
/// harm.
pub fn constants(new: &[Declared]) -> Vec<bool> {
    let has_effects = spread(new, |index| !new[index].is_formula, |_| true);
    has_effects.into_iter().map(|has_effects| !has_effects).collect()
}

/// Marks those of `indices` whose old values have state, names or unbound parts in them.
fn not_plain(new: &[Declared], indices: &[usize], are_plain: ArePlain) -> Vec<bool> {
    let mut is_marked = vec![false; new.len()];
    if !indices.is_empty() {
        let names: Vec<&str> = indices.iter().map(|&index| &*new[index].name).collect();
        for (&index, is_plain) in indices.iter().zip(are_plain(&names)) {
            is_marked[index] = !is_plain;
        }
    }
    is_marked
}

/// Marks the definitions that have changed, or are plain data made from something that has.
pub fn stale(pairs: &Pairs, are_plain: ArePlain) -> Vec<bool> {
    let (new, has_changed) = (pairs.new, |index| !pairs.is_unchanged(index));
    let is_refilled = |index: usize| pairs.hints.refilled.contains(&new[index].name);
    let at_most = spread(new, |index| has_changed(index) || is_refilled(index), |_| true);
    // A record of other definitions can be made again whatever those hold.
    let only_gathers = |index: usize| {
        let is_at_hand = |&used: &usize| pairs.was_kept(used) || new[used].is_formula;
        new[index].is_data && new[index].is_formula && new[index].uses.iter().all(is_at_hand)
    };
    let is_in_doubt = |&index: &usize| {
        let is_a_kept_value =
            matches!(new[index].role, Role::Value | Role::Variable) && pairs.was_kept(index);
        at_most[index] && is_a_kept_value && !has_changed(index) && !only_gathers(index)
    };
    let in_doubt: Vec<usize> = (0..new.len()).filter(is_in_doubt).collect();
    let is_state = not_plain(new, &in_doubt, are_plain);
    let follows =
        |index: usize| !is_state[index] && !pairs.hints.settled.contains(&new[index].name);
    spread(new, |index| has_changed(index) || (is_refilled(index) && follows(index)), follows)
}

/// Unchanged definitions that are evaluated again, and can reach state while they are. One such as
/// `Admin = {AddUser admin}` would change that state a second time.
#[derive(Default)]
pub struct Reruns {
    pub definitions: Vec<String>,
    /// The kept definitions that hold the state.
    pub state: Vec<String>,
    /// Another plan could keep them instead.
    pub may_be_settled: bool,
}

pub fn reruns(pairs: &Pairs, steps: &[Step], are_plain: ArePlain) -> Reruns {
    let new = pairs.new;
    let is_a_rerun = |&index: &usize| {
        let runs_code = new[index].role == Role::Value && !new[index].is_formula;
        runs_code && steps[index] == Step::Evaluate && pairs.is_unchanged(index)
    };
    let mut pending: Vec<usize> = (0..new.len()).filter(is_a_rerun).collect();
    let (mut is_seen, mut kept) = (vec![false; new.len()], Vec::new());
    while let Some(index) = pending.pop() {
        match steps[index] {
            _ if std::mem::replace(&mut is_seen[index], true) => {}
            Step::Keep => kept.push(index),
            _ => pending.extend(&new[index].uses),
        }
    }
    let is_state = not_plain(new, &kept, are_plain);
    let reaches = spread(new, |index| is_state[index], |index| steps[index] != Step::Keep);
    let is_rerun = |&index: &usize| {
        let is_an_old_value = new[index].role == Role::Value && pairs.is_unchanged(index);
        reaches[index] && is_an_old_value && steps[index] == Step::Evaluate && !new[index].is_data
    };
    let name = |index: usize| new[index].name.clone();
    let definitions: Vec<String> = (0..new.len()).filter(is_rerun).map(name).collect();
    Reruns {
        may_be_settled: definitions.iter().any(|name| !pairs.hints.settled.contains(name)),
        definitions,
        state: kept.into_iter().filter(|&index| is_state[index]).map(name).collect(),
    }
}
