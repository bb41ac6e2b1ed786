//! Packed values: Pack, the Mark rules, and Unpack.

use super::step::{Halt, Reduced, Step, ill_typed, no_access, unsettled};
use super::structure::{Kell, Structure};
use super::substitution::{Substitution, domain, names_in};
use super::value::{Id, Name, Simple, Sort, Value};
use super::{Rule, gates, oz};
use std::collections::BTreeSet;
use std::rc::Rc;

/// The paper's `pack(κ, T, σ, μ)`.
#[derive(Debug, Clone)]
pub struct Packed {
    pub top: Id,
    pub contents: Structure,
    /// μ: the names that `Unpack` keeps.
    pub marked: BTreeSet<Name>,
    pub all_marked: bool,
    /// The only kell that may unpack it.
    pub only_for: Option<Name>,
}

/// Pack
pub fn pack(step: &mut Step, arguments: &[Value]) -> Reduced {
    let name = step.ask_child("Pack", &arguments[0])?;
    let (packed, child) = freeze(step, name);
    let Some(child) = child else { return step.answer(Rule::PackEnded, &arguments[1], packed) };
    step.now.remove_kell(child, Value::atom("packed"));
    step.answer(Rule::Pack, &arguments[1], packed)
}

pub fn snapshot(step: &mut Step, arguments: &[Value]) -> Reduced {
    let name = step.ask_child("Kell.snapshot", &arguments[0])?;
    let (packed, child) = freeze(step, name);
    step.answer(child.map_or(Rule::PackEnded, |_| Rule::Snapshot), &arguments[1], packed)
}

/// A child's subtree with the store that it reaches, and the child if it is live.
fn freeze(step: &mut Step, name: Name) -> (Value, Option<Id>) {
    let (now, mut contents) = (&mut *step.now, Structure::default());
    let child = now.live_child(step.kell, name);
    let top = child.unwrap_or_else(|| now.fresh_id());
    contents.kells.insert(top, Rc::new(Kell::new(name, None)));
    if child.is_some() {
        contents.kells.extend(now.subtree(top).into_iter().map(|k| (k, now.kells[&k].clone())));
        contents
            .threads
            .extend(now.subthreads(top).into_iter().map(|t| (t, now.threads[&t].clone())));
        contents.kell_mut(top).parent = None;
        contents.store = now.store.restricted_to(contents.values());
    }
    let packed =
        Packed { top, contents, marked: BTreeSet::new(), all_marked: false, only_for: None };
    (Value::Packed(Rc::new(packed)), child)
}

fn ask_packed(step: &Step, value: &Value) -> Result<Packed, Halt> {
    match step.ask(value)? {
        Value::Packed(packed) => Ok(Packed::clone(&packed)),
        _ => Err(ill_typed(value)),
    }
}

pub fn mark(step: &mut Step, arguments: &[Value]) -> Reduced {
    let (packed, mark) = (ask_packed(step, &arguments[0])?, step.ask(&arguments[1])?);
    let (label, items) = mark.as_tuple().ok_or_else(|| ill_typed(&mark))?;
    let (rule, marked) = match (label, &items[..]) {
        ("gate", [old, new]) => (Rule::MarkG, mark_name(step, packed, old, new, Sort::Gate)?),
        ("name", [old, new]) => (Rule::MarkN, mark_name(step, packed, old, new, Sort::Name)?),
        ("prc", [old, new]) => (Rule::MarkP, mark_procedure(step, packed, old, new)?),
        ("top", [kell]) => (Rule::MarkTop, mark_top(step, packed, kell)?),
        ("all", []) => (Rule::MarkAll, Packed { all_marked: true, ..packed }),
        _ => return Err(ill_typed(&mark)),
    };
    step.answer(rule, &arguments[2], Value::Packed(Rc::new(marked)))
}

/// MarkG, and the same for a plain name.
fn mark_name(
    step: &Step,
    packed: Packed,
    old: &Value,
    new: &Value,
    sort: Sort,
) -> Result<Packed, Halt> {
    let ask = |name: &Value| step.ask(name)?.as_name().ok_or_else(|| ill_typed(name));
    let (old, new) = (ask(old)?, ask(new)?);
    if old.sort != sort || new.sort != sort {
        return Err(unsettled("a mark on names of another sort"));
    }
    if !domain(&packed).contains(&old) {
        return Ok(packed);
    }
    let theta = Substitution { names: [(old, new)].into(), ..Substitution::default() };
    let mut marked = theta.apply(&packed)?;
    marked.marked.insert(new);
    Ok(marked)
}

/// Calls under way are statements on a stack, so they finish on the old procedure.
fn mark_procedure(
    step: &mut Step,
    packed: Packed,
    old: &Value,
    new: &Value,
) -> Result<Packed, Halt> {
    let (old, new) = (step.ask(old)?, step.ask(new)?);
    let (Value::Procedure(replaced), Value::Procedure(replacement)) = (&old, &new) else {
        return Err(ill_typed(&old));
    };
    if oz::parameters(step.model, replaced).len() != oz::parameters(step.model, replacement).len() {
        return Err(ill_typed(&new));
    }
    step.ask_strict("Mark", &new, None)?;
    let (present, kept) = (domain(&packed), names_in(&step.now.store, [&new]));
    if !present.contains(&replaced.name) {
        return Ok(packed);
    }
    if kept.iter().any(|name| present.contains(name) && !packed.marked.contains(name)) {
        return Err(unsettled("an unmarked name in both a packed value and a replacement"));
    }
    // The packed store may hold the same variables, and earlier marks may have changed those.
    let reached = step.now.store.restricted_to([&new]);
    let ids = reached.slots.keys().map(|&id| (id, step.now.fresh_id())).collect();
    let copy = Substitution { ids, ..Substitution::default() };
    let procedure = Some((replaced.name, copy.value(&new), copy.store(&reached)));
    let mut marked = Substitution { procedure, ..Substitution::default() }.apply(&packed)?;
    marked.marked.extend(kept);
    Ok(marked)
}

fn mark_top(step: &Step, packed: Packed, kell: &Value) -> Result<Packed, Halt> {
    Ok(Packed { only_for: Some(step.ask_name(kell, Sort::Kell)?), ..packed })
}

/// Unpack
pub fn unpack(step: &mut Step, arguments: &[Value]) -> Reduced {
    let packed = ask_packed(step, &arguments[0])?;
    if packed.only_for.is_some_and(|only| only != step.now.kells[&step.kell].name) {
        return Err(no_access("Unpack", &arguments[0]));
    }
    let theta = renaming(step, &packed);
    let mut contents = theta.apply(&packed)?.contents;
    for &name in contents.kells[&step.kell].members.keys() {
        match (step.now.has_live(step.kell, name), contents.has_live(step.kell, name)) {
            (true, true) => return Err(no_access("Unpack", &name.into())),
            (_, false) if step.now.kells[&step.kell].members.contains_key(&name) => {
                return Err(unsettled("restoring an ended member over one of the same name"));
            }
            _ => {}
        }
    }
    let top = contents.kells.remove(&step.kell).expect("the top kell has become the caller");
    let caller = step.now.kell_mut(step.kell);
    // A restored child has the gates that the packed kell had opened, not its namesake's.
    let is_restored = |child: Name| top.members.contains_key(&child);
    caller.openings.retain(|opening| !opening.child.is_some_and(is_restored));
    caller.members.extend(top.members.clone());
    top.openings.iter().for_each(|&opening| gates::record(&mut caller.openings, opening));
    step.now.kells.extend(contents.kells);
    step.now.threads.extend(contents.threads);
    step.now.store.slots.extend(contents.store.slots);
    let renamed = theta.names.iter().filter(|(old, _)| old.sort != Sort::Procedure);
    let fields = renamed.map(|(old, new)| (Simple::Name(*old), Value::from(*new)));
    step.answer(Rule::Unpack, &arguments[1], Value::record(Simple::atom("names"), fields))
}

/// The paper's θθ′: all is fresh but the marked names, and the top kell becomes the caller.
fn renaming(step: &mut Step, packed: &Packed) -> Substitution {
    let Structure { threads, kells, store, .. } = &packed.contents;
    let mut theta = Substitution::default();
    for &id in threads.keys().chain(kells.keys()).chain(store.slots.keys()) {
        theta.ids.insert(id, step.now.fresh_id());
    }
    for name in domain(packed).difference(&packed.marked).filter(|_| !packed.all_marked) {
        theta.names.insert(*name, step.now.fresh_name(name.sort));
    }
    theta.ids.insert(packed.top, step.kell);
    theta.names.insert(kells[&packed.top].name, step.now.kells[&step.kell].name);
    theta
}
