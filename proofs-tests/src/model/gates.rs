//! Gates: rendez-vous, opening and closing, and the appendix's access predicate.

use super::step::{Halt, Reduced, Step, ill_typed, tell};
use super::structure::Structure;
use super::value::{Id, Name, Sort, Value};
use super::{Model, Rule, Transition, Unsettled};

/// One call of `Open` or `Close`. `None` stands for `all`.
#[derive(Debug, Clone, Copy)]
pub struct Opening {
    pub child: Option<Name>,
    pub gate: Option<Name>,
    pub open: bool,
}

/// One way for a waiting thread to go on. `report` is the result of a `Gate.select`.
#[derive(Debug)]
pub enum Offer {
    Send { gate: Name, message: Value, report: Option<Value> },
    Receive { gate: Name, result: Value, reports: bool },
    Timeout { report: Value },
}

impl Opening {
    fn covers(&self, child: Option<Name>, gate: Option<Name>) -> bool {
        (self.child.is_none() || self.child == child) && (self.gate.is_none() || self.gate == gate)
    }
}

/// `κ·γ ∈ π`: the latest call that covers the pair decides it.
fn grants(openings: &[Opening], child: Option<Name>, gate: Option<Name>) -> bool {
    openings.iter().rfind(|opening| opening.covers(child, gate)).is_some_and(|latest| latest.open)
}

/// Adds a call to π. As in the paper, closing one pair only takes it out: the call is kept just
/// if it must stand against an `all`.
pub fn record(openings: &mut Vec<Opening>, call: Opening) {
    openings.retain(|earlier| !call.covers(earlier.child, earlier.gate));
    let closes_one_pair = !call.open && call.child.is_some() && call.gate.is_some();
    if !closes_one_pair || grants(openings, call.child, call.gate) {
        openings.push(call);
    }
}

/// The appendix's `auth`, for the boundary between a kell and its parent.
fn auth(now: &Structure, gate: Name, child: Id) -> bool {
    let child = &now.kells[&child];
    let parent = &now.kells[&child.parent.expect("a path never crosses the root's boundary")];
    grants(&parent.openings, Some(child.name), Some(gate))
}

/// The kells whose boundaries lie on the path between two: the ancestors of just one of them.
fn boundaries(now: &Structure, a: Id, b: Id) -> Vec<Id> {
    let is_common = |kell: &Id| [a, b].iter().all(|&end| now.ancestry(end).any(|k| k == *kell));
    now.ancestry(a).chain(now.ancestry(b)).filter(|kell| !is_common(kell)).collect()
}

/// The appendix's `access`.
pub fn access(now: &Structure, gate: Name, a: Id, b: Id) -> bool {
    let path = boundaries(now, a, b);
    path.len() <= 1 || path.into_iter().all(|kell| auth(now, gate, kell))
}

/// NewG
pub fn new_gate(step: &mut Step, arguments: &[Value]) -> Reduced {
    let gate = step.now.fresh_name(Sort::Gate);
    step.answer(Rule::NewG, &arguments[0], gate)
}

/// Open
pub fn open(step: &mut Step, arguments: &[Value]) -> Reduced {
    grant(step, "Open", arguments, true).map(|()| Rule::Open)
}

/// Close
pub fn close(step: &mut Step, arguments: &[Value]) -> Reduced {
    grant(step, "Close", arguments, false).map(|()| Rule::Close)
}

fn grant(step: &mut Step, operation: &str, arguments: &[Value], open: bool) -> Result<(), Halt> {
    let (child, gate) = (step.ask(&arguments[0])?, step.ask(&arguments[1])?);
    let gate = (!gate.is_atom("all")).then(|| step.ask_name(&gate, Sort::Gate)).transpose()?;
    let child = (!child.is_atom("all")).then(|| step.ask_child(operation, &child)).transpose()?;
    record(&mut step.now.kell_mut(step.kell).openings, Opening { child, gate, open });
    Ok(())
}

fn offer_to_send(
    step: &Step,
    gate: &Value,
    message: &Value,
    report: Option<Value>,
) -> Result<Offer, Halt> {
    let gate = step.ask_name(gate, Sort::Gate)?;
    step.ask_strict("Send", message, None)?;
    Ok(Offer::Send { gate, message: message.clone(), report })
}

pub fn send(step: &mut Step, arguments: &[Value]) -> Reduced {
    Err(Halt::Offers(vec![offer_to_send(step, &arguments[0], &arguments[1], None)?]))
}

pub fn receive(step: &mut Step, arguments: &[Value]) -> Reduced {
    let gate = step.ask_name(&arguments[0], Sort::Gate)?;
    Err(Halt::Offers(vec![Offer::Receive { gate, result: arguments[1].clone(), reports: false }]))
}

pub fn select(step: &mut Step, arguments: &[Value]) -> Reduced {
    let (mut choices, mut offers) = (step.ask(&arguments[0])?, Vec::new());
    while !choices.is_atom("nil") {
        let pair = choices.as_tuple().filter(|(label, pair)| *label == "|" && pair.len() == 2);
        let (_, pair) = pair.ok_or_else(|| ill_typed(&choices))?;
        offers.push(choice(step, &step.ask(pair[0])?, arguments[1].clone())?);
        choices = step.ask(pair[1])?;
    }
    Err(Halt::Offers(offers))
}

fn choice(step: &Step, choice: &Value, report: Value) -> Result<Offer, Halt> {
    let (label, items) = choice.as_tuple().ok_or_else(|| ill_typed(choice))?;
    match (label, &items[..]) {
        ("send", [gate, message]) => offer_to_send(step, gate, message, Some(report)),
        ("receive", [gate]) => {
            let gate = step.ask_name(gate, Sort::Gate)?;
            Ok(Offer::Receive { gate, result: report, reports: true })
        }
        ("after", [time]) => step.ask_int(time).map(|_| Offer::Timeout { report }),
        _ => Err(ill_typed(choice)),
    }
}

/// Com. Any two offers that may meet do: which is the oldest depends on the speed of threads,
/// and the model allows every speed.
pub fn com(
    model: &Model,
    now: &Structure,
    (sender, sending): &(Id, Offer),
    (receiver, receiving): &(Id, Offer),
) -> Result<Option<Transition>, Unsettled> {
    let (Offer::Send { gate, message, report }, Offer::Receive { gate: other, result, reports }) =
        (sending, receiving)
    else {
        return Ok(None);
    };
    let (from, to) = (now.threads[sender].kell, now.threads[receiver].kell);
    let is_shut = || model.conditions.access && !access(now, *gate, from, to);
    if sender == receiver || gate != other || is_shut() {
        return Ok(None);
    }
    let mut after = now.clone();
    let sent = Value::tuple("sent", [(*gate).into()]);
    commit(model, &mut after, *sender, report.as_ref().unwrap_or(&sent), &sent)?;
    let received = Value::tuple("received", [(*gate).into(), message.clone()]);
    commit(model, &mut after, *receiver, result, if *reports { &received } else { message })?;
    let rule = match boundaries(now, from, to).len() {
        _ if report.is_some() || *reports => Rule::Select,
        0 | 1 => Rule::Com,
        _ => Rule::ComOpened,
    };
    Ok(Some(Transition { rule, printed: None, after }))
}

/// With no clock, `after` may be chosen at any moment.
pub fn timeout(
    model: &Model,
    now: &Structure,
    (thread, offer): &(Id, Offer),
) -> Result<Option<Transition>, Unsettled> {
    let Offer::Timeout { report } = offer else { return Ok(None) };
    let mut after = now.clone();
    commit(model, &mut after, *thread, report, &Value::atom("timeout"))?;
    Ok(Some(Transition { rule: Rule::Timeout, printed: None, after }))
}

/// Ends a thread's wait. If the result clashes, the thread raises, and the rendez-vous stands.
fn commit(
    model: &Model,
    now: &mut Structure,
    thread: Id,
    target: &Value,
    result: &Value,
) -> Result<(), Unsettled> {
    let waiting = now.threads[&thread].stack.last().expect("an offer is a statement").clone();
    let told = tell(now, target, result).map(|()| Rule::Com);
    match model.conclude(now, thread, told, &waiting.environment, Vec::new()) {
        Ok(_) => Ok(()),
        Err(Halt::Unsettled(what)) => Err(Unsettled(what)),
        Err(_) => Err(Unsettled("receiving into a read-only variable".to_owned())),
    }
}
