//! Which definitions have unchanged words, and yet would have another value after a fresh start.

use super::plan::Pairs;
use ozk_kernel::definition::{Declared, Role};

/// Marks, from `seeds` on, each definition that uses a marked one and that `passes` lets through.
fn spread(
    new: &[Declared],
    seeds: impl Fn(usize) -> bool,
    passes: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let mut users = vec![Vec::new(); new.len()];
    for (index, definition) in new.iter().enumerate() {
        definition.uses.iter().for_each(|&used| users[used].push(index));
    }
    let mut is_marked: Vec<bool> = (0..new.len()).map(seeds).collect();
    let mut pending: Vec<usize> = (0..new.len()).filter(|&index| is_marked[index]).collect();
    while let Some(index) = pending.pop() {
        for &user in users[index].iter().filter(|&&user| passes(user)) {
            pending.extend((!std::mem::replace(&mut is_marked[user], true)).then_some(user));
        }
    }
    is_marked
}

/// Those that are formulas of other such constants alone, so that evaluating them does no harm.
pub fn constants(new: &[Declared]) -> Vec<bool> {
    let has_effects = spread(new, |index| !new[index].is_formula, |_| true);
    has_effects.into_iter().map(|has_effects| !has_effects).collect()
}

/// Those that have changed, or follow something that has. State follows nothing.
pub fn stale(pairs: &Pairs, are_plain: impl FnOnce(&[&str]) -> Vec<bool>) -> Vec<bool> {
    let (new, has_changed) = (pairs.new, |index| !pairs.is_unchanged(index));
    let at_most = spread(new, has_changed, |_| true);
    // A record of other definitions can be made again whatever those hold.
    let only_gathers = |index: usize| {
        let is_at_hand = |&used: &usize| pairs.was_kept(used) || new[used].is_formula;
        new[index].is_data && new[index].is_formula && new[index].uses.iter().all(is_at_hand)
    };
    let is_in_doubt = |&index: &usize| {
        let is_a_kept_value = new[index].role == Role::Value && pairs.was_kept(index);
        at_most[index] && is_a_kept_value && !has_changed(index) && !only_gathers(index)
    };
    let in_doubt: Vec<usize> = (0..new.len()).filter(is_in_doubt).collect();
    if in_doubt.is_empty() {
        return at_most;
    }
    let mut follows = vec![true; new.len()];
    let names: Vec<&str> = in_doubt.iter().map(|&index| &*new[index].name).collect();
    for (&index, is_plain) in in_doubt.iter().zip(are_plain(&names)) {
        follows[index] = is_plain;
    }
    spread(new, has_changed, |index| follows[index])
}
