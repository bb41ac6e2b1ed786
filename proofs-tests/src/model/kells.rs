//! The life of kells and threads: creation, replacement, status, and the ways to end.

use super::step::{Halt, Reduced, Step, no_access, unsettled};
use super::structure::{MAIN, Structure};
use super::value::{Id, Name, Simple, Sort, Value};
use super::{Rule, Transition, oz, print};

/// `kell{K} S end`
pub fn kell(step: &mut Step, arguments: &[Value]) -> Reduced {
    let (target, body) = (&arguments[0], &arguments[1]);
    match step.now.store.bindable(target) {
        Some(_) => new_kell(step, target, body, false),
        None => replace(step, target, body),
    }
}

/// `{Kell.new Options Body K}`. Of the options, only `linked` is no matter of measurement.
pub fn kell_with_options(step: &mut Step, arguments: &[Value]) -> Reduced {
    let linked = match step.ask(&arguments[0])? {
        Value::Record(options) if options.fields.len() == 1 => {
            options.field(&Simple::atom("linked")).map(|linked| step.ask(linked)).transpose()?
        }
        _ => None,
    };
    match (linked, step.now.store.bindable(&arguments[2])) {
        (Some(Value::Simple(Simple::Bool(linked))), Some(_)) => {
            new_kell(step, &arguments[2], &arguments[1], linked)
        }
        _ => Err(unsettled("limits")),
    }
}

/// NewK
fn new_kell(step: &mut Step, target: &Value, body: &Value, linked: bool) -> Reduced {
    step.ask_strict("kell", body, step.now.store.bindable(target))?;
    let name = step.now.fresh_name(Sort::Kell);
    start(step, name, body, linked)?;
    step.answer(Rule::NewK, target, name)
}

/// The openings are the parent's and go by name, so the new kell has those of the old.
fn replace(step: &mut Step, target: &Value, body: &Value) -> Reduced {
    let name = step.ask_child("kell", target)?;
    if step.now.has_live(step.kell, name) {
        return Err(no_access("kell", target));
    }
    step.ask_strict("kell", body, None)?;
    start(step, name, body, step.now.kells[&step.kell].members[&name].linked)?;
    Ok(Rule::Replace)
}

fn start(step: &mut Step, name: Name, body: &Value, linked: bool) -> Result<(), Halt> {
    let body = oz::body_of(step, body, Vec::new())?;
    let kell = step.now.add_kell(step.kell, name, linked);
    step.now.spawn(kell, None, body);
    Ok(())
}

pub fn status(step: &mut Step, arguments: &[Value]) -> Reduced {
    let members = &step.now.kells[&step.kell].members;
    let member = step.ask(&arguments[0])?.as_name().and_then(|name| members.get(&name));
    let status = member.ok_or_else(|| no_access("Status", &arguments[0]))?.status.clone();
    step.answer(Rule::Status, &arguments[1], status)
}

pub fn own_name(step: &mut Step, arguments: &[Value]) -> Reduced {
    step.answer(Rule::SelfK, &arguments[0], step.now.kells[&step.kell].name)
}

pub fn kill(step: &mut Step, arguments: &[Value]) -> Reduced {
    let name = step.ask_child("Kell.kill", &arguments[0])?;
    if let Some(child) = step.now.live_child(step.kell, name) {
        step.now.remove_kell(child, failed(Value::atom("killed")));
    }
    Ok(Rule::Kill)
}

fn failed(exception: Value) -> Value {
    Value::tuple("failed", [exception])
}

fn status_after(exception: Option<Value>) -> Value {
    exception.map_or_else(|| Value::atom("terminated"), failed)
}

/// A thread whose stack is empty leaves. A named one answers for its own exception; an unnamed
/// one's falls to its kell.
pub fn end_thread(now: &mut Structure, id: Id) -> Reduced {
    let thread = now.threads.remove(&id).expect("the thread is live");
    match (thread.name, &thread.uncaught) {
        (Some(name), uncaught) => {
            now.bind_status(thread.kell, name, status_after(uncaught.clone()));
        }
        (None, None) => {}
        (None, Some(exception)) => {
            now.aborted |= id == MAIN;
            return fail_in(now, thread.kell, exception);
        }
    }
    Ok(if thread.uncaught.is_some() { Rule::FailTh } else { Rule::EndTh })
}

fn fail_in(now: &mut Structure, id: Id, exception: &Value) -> Reduced {
    let exception = now.store.strict_part(exception, print::DEPTH)?;
    let kell = &now.kells[&id];
    if kell.parent.is_some_and(|parent| now.kells[&parent].members[&kell.name].linked) {
        now.remove_kell(id, failed(exception));
        return Ok(Rule::FailLinked);
    }
    now.kell_mut(id).failure.get_or_insert(exception);
    Ok(Rule::FailTh)
}

/// A kell with no thread and no live subkell ends.
pub fn end_kell(now: &Structure, id: Id) -> Option<Transition> {
    let kell = &now.kells[&id];
    if kell.parent.is_none() || now.has_threads(id) || now.children(id).next().is_some() {
        return None;
    }
    let mut after = now.clone();
    after.remove_kell(id, status_after(kell.failure.clone()));
    let rule = if kell.failure.is_some() { Rule::FailK } else { Rule::EndK };
    Some(Transition { rule, printed: None, after })
}
