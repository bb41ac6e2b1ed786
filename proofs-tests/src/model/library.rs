//! The model's base environment, and the rules of those operations that are plain Oz.

use super::step::{Halt, Reduced, Step, ill_typed, unsettled};
use super::store::Slot;
use super::value::{Id, Simple, Sort, Value};
use super::{Rule, gates, kells, oz, packing, print};

/// What an operation does that another thread could notice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// Nothing. At most it waits.
    None,
    /// It tells its last argument a function of the others.
    Computes,
    /// It tells its last argument a fresh name.
    Names,
    /// It starts a thread without a name.
    Spawns,
    /// It reads or writes the cell that is its first argument, and may tell its last.
    UsesCell { answers: bool },
    /// It prints, or acts on gates, statuses or the tree of kells.
    Visible,
}

pub struct Operation {
    /// As programs and the front end spell it.
    names: &'static [&'static str],
    arity: usize,
    pub effect: Effect,
    pub rule: fn(&mut Step, &[Value]) -> Reduced,
}

const fn operation(
    names: &'static [&'static str],
    arity: usize,
    effect: Effect,
    rule: fn(&mut Step, &[Value]) -> Reduced,
) -> Operation {
    Operation { names, arity, effect, rule }
}

const MODULES: [&str; 2] = ["Gate", "Kell"];

const OPERATIONS: &[Operation] = &[
    operation(&["Show"], 1, Effect::Visible, show),
    operation(&["Wait"], 1, Effect::None, wait),
    operation(&["Delay"], 1, Effect::None, delay),
    operation(&["Value.."], 3, Effect::Computes, dot),
    operation(&["CondSelect"], 4, Effect::Computes, cond_select),
    operation(&["Value.=="], 3, Effect::Computes, equal),
    operation(&["Number.+"], 3, Effect::Computes, |s, a| arithmetic(s, a, i64::checked_add)),
    operation(&["Number.-"], 3, Effect::Computes, |s, a| arithmetic(s, a, i64::checked_sub)),
    operation(&["NewName"], 1, Effect::Names, new_name),
    operation(&["Name.newNamed"], 2, Effect::Names, |s, a| new_name(s, &a[1..])),
    operation(&["NewCell"], 2, Effect::Computes, new_cell),
    operation(&["Value.catAccess"], 2, Effect::UsesCell { answers: true }, access),
    operation(&["Value.catAssign"], 2, Effect::UsesCell { answers: false }, exchange),
    operation(&["Value.catExchange"], 3, Effect::UsesCell { answers: true }, exchange),
    operation(&["Thread.create"], 1, Effect::Spawns, new_thread),
    operation(&["Thread.createNamed"], 2, Effect::Visible, new_named_thread),
    operation(&["Kell.create"], 2, Effect::Visible, kells::kell),
    operation(&["Kell.new"], 3, Effect::Visible, kells::kell_with_options),
    operation(&["Kell.kill"], 1, Effect::Visible, kells::kill),
    operation(&["Kell.self"], 1, Effect::Visible, kells::own_name),
    operation(&["Status", "Kell.status"], 2, Effect::Visible, kells::status),
    operation(&["NewGate", "Gate.new"], 1, Effect::Names, gates::new_gate),
    operation(&["Send", "Gate.send"], 2, Effect::Visible, gates::send),
    operation(&["Receive", "Gate.receive"], 2, Effect::Visible, gates::receive),
    operation(&["Gate.select"], 2, Effect::Visible, gates::select),
    operation(&["Open", "Kell.open"], 2, Effect::Visible, gates::open),
    operation(&["Close", "Kell.close"], 2, Effect::Visible, gates::close),
    operation(&["Pack", "Kell.pack"], 2, Effect::Visible, packing::pack),
    operation(&["Kell.snapshot"], 2, Effect::Visible, packing::snapshot),
    operation(&["Mark", "Kell.mark"], 3, Effect::Visible, packing::mark),
    operation(&["Unpack", "Kell.unpack"], 2, Effect::Visible, packing::unpack),
];

/// The names that a program may use without declaring them.
pub fn globals() -> Vec<String> {
    let names = OPERATIONS.iter().flat_map(|operation| operation.names).chain(&MODULES);
    names.filter(|name| !name.contains('.')).map(|name| name.to_string()).collect()
}

pub fn find(name: &str, arity: usize) -> Result<&'static Operation, Halt> {
    let found = OPERATIONS.iter().find(|known| known.arity == arity && known.names.contains(&name));
    found.ok_or_else(|| unsettled(format!("{name} with {arity} arguments")))
}

fn show(step: &mut Step, arguments: &[Value]) -> Reduced {
    step.printed = Some(print::text(&step.now.store, &arguments[0], print::DEPTH)?);
    Ok(Rule::Show)
}

fn wait(step: &mut Step, arguments: &[Value]) -> Reduced {
    step.ask(&arguments[0]).map(|_| Rule::Wait)
}

/// The model has no clock. Any thread may pause for any time, so a delay adds nothing.
fn delay(step: &mut Step, arguments: &[Value]) -> Reduced {
    step.ask_int(&arguments[0]).map(|_| Rule::Delay)
}

fn field(step: &Step, record: &Value, feature: &Value) -> Result<Option<Value>, Halt> {
    match (step.ask(record)?, step.ask(feature)?) {
        (Value::Simple(Simple::Library(module)), Value::Simple(Simple::Atom(export))) => {
            Ok(Some(Value::Simple(Simple::Library(format!("{module}.{export}").into()))))
        }
        (Value::Record(record), Value::Simple(feature)) => Ok(record.field(&feature).cloned()),
        (Value::Simple(Simple::Atom(_)), Value::Simple(_)) => Ok(None),
        _ => Err(ill_typed(record)),
    }
}

fn dot(step: &mut Step, arguments: &[Value]) -> Reduced {
    let found = field(step, &arguments[0], &arguments[1])?;
    step.answer(Rule::Compute, &arguments[2], found.ok_or_else(|| unsettled("a missing field"))?)
}

fn cond_select(step: &mut Step, arguments: &[Value]) -> Reduced {
    let found = field(step, &arguments[0], &arguments[1])?;
    step.answer(Rule::Compute, &arguments[3], found.unwrap_or_else(|| arguments[2].clone()))
}

fn equal(step: &mut Step, arguments: &[Value]) -> Reduced {
    let verdict = step.now.store.entails_equal(&arguments[0], &arguments[1])?;
    step.answer(Rule::Compute, &arguments[2], Value::Simple(Simple::Bool(verdict)))
}

fn arithmetic(step: &mut Step, arguments: &[Value], apply: fn(i64, i64) -> Option<i64>) -> Reduced {
    let result = apply(step.ask_int(&arguments[0])?, step.ask_int(&arguments[1])?);
    let result = result.ok_or_else(|| unsettled("a big integer"))?;
    step.answer(Rule::Compute, &arguments[2], Value::Simple(Simple::Int(result)))
}

fn new_name(step: &mut Step, arguments: &[Value]) -> Reduced {
    let name = step.now.fresh_name(Sort::Name);
    step.answer(Rule::NewName, &arguments[0], name)
}

fn new_cell(step: &mut Step, arguments: &[Value]) -> Reduced {
    let cell = step.now.fresh_slot(Slot::Content(arguments[0].clone()));
    step.answer(Rule::NewCell, &arguments[1], Value::Cell(cell))
}

fn content(step: &Step, cell: &Value) -> Result<(Id, Value), Halt> {
    match step.ask(cell)? {
        Value::Cell(id) if let Slot::Content(old) = &step.now.store.slots[&id] => {
            Ok((id, old.clone()))
        }
        _ => Err(ill_typed(cell)),
    }
}

fn access(step: &mut Step, arguments: &[Value]) -> Reduced {
    let (_, old) = content(step, &arguments[0])?;
    step.answer(Rule::Exchange, &arguments[1], old)
}

fn exchange(step: &mut Step, arguments: &[Value]) -> Reduced {
    let (cell, old) = content(step, &arguments[0])?;
    step.now.store.set(cell, Slot::Content(arguments[1].clone()));
    arguments.get(2).map_or(Ok(Rule::Exchange), |result| step.answer(Rule::Exchange, result, old))
}

fn new_thread(step: &mut Step, arguments: &[Value]) -> Reduced {
    let body = oz::body_of(step, &arguments[0], Vec::new())?;
    step.now.spawn(step.kell, None, body);
    Ok(Rule::NewTh)
}

fn new_named_thread(step: &mut Step, arguments: &[Value]) -> Reduced {
    let body = oz::body_of(step, &arguments[1], Vec::new())?;
    let name = step.now.fresh_name(Sort::Thread);
    step.answer(Rule::NewTh, &arguments[0], name)?;
    step.now.add_member(step.kell, name, false);
    step.now.spawn(step.kell, Some(name), body);
    Ok(Rule::NewTh)
}
