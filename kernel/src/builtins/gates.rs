//! Gates: the thread's side of rules NewG, Com, Open and Close.

use super::Price::{Fixed, Metered};
use super::crossing::{resume_waiting, strict_copy};
use super::inputs::amount;
use super::kells::target;
use super::{
    Builtin, BuiltinResult, bounded_list, function, mismatch, need, procedure, selection, test,
};
use crate::machine::{Choice, Fault, Machine, Offer, Request, Target};
use crate::prices;
use ozk_store::{Export, Id, Kind, Name, Sort, Store, Value};

const MAX_CHOICES: usize = 1 << 20;
const ALL: Value = Value::atom("all");

pub const TABLE: &[Builtin] = &[
    function("Gate.new", 0, Fixed(4), |vm, _| Ok(vm.store.name(&Name::fresh(Sort::Gate)))),
    test("Gate.is", 1, Fixed(0), |_, args| {
        Ok(Value::bool(need(args[0])?.as_name().is_some_and(|(_, sort)| sort.is_gate())))
    }),
    procedure("Gate.send", 2, Metered(12), send),
    function("Gate.receive", 1, Fixed(12), |vm, args| {
        let choice = Choice { gate: own_gate(vm, args[0])?, message: None };
        Err(vm.ask(Request::Meet(choice)))
    }),
    function("Gate.select", 1, Metered(8), select),
    function("Gate.call", 2, Metered(16), call_host),
    procedure("Kell.open", 2, Fixed(16), open),
    procedure("Kell.close", 2, Fixed(16), close),
];

/// Whether the builtin can leave its thread waiting for a rendez-vous or a timer.
pub fn makes_offers(builtin: &Builtin) -> bool {
    matches!(builtin.name, "Gate.send" | "Gate.receive" | "Gate.select" | "Time.delay")
}

/// A gate between kells. Only the host takes part in a rendez-vous on one of its own.
#[inline(always)]
fn own_gate(vm: &mut Machine, gate: Value) -> Result<Id, Fault> {
    match gate.as_name() {
        Some((id, Sort::Gate)) => Ok(id),
        Some((_, Sort::HostGate)) => Err(vm.permission_error(gate)),
        _ => Err(mismatch(gate, 1, &"Gate")),
    }
}

fn send(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let gate = match inputs[0].as_name() {
        Some((id, Sort::Gate)) => id,
        Some((_, Sort::HostGate)) => return call_host(vm, inputs),
        _ if inputs[0].is(Kind::Port) => return selection::send_on_port(vm, inputs[0], inputs[1]),
        _ => return Err(mismatch(inputs[0], 1, &"Port or Gate")),
    };
    resume_waiting(vm, None)?;
    let message = Some(strict_copy(vm, inputs[1], Export::Strict, "Send")?);
    Err(vm.ask(Request::Meet(Choice { gate, message })))
}

fn call_host(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    if !matches!(inputs[0].as_name(), Some((_, Sort::HostGate))) {
        return Err(mismatch(inputs[0], 1, &"host Gate"));
    }
    resume_waiting(vm, None)?;
    let message = strict_copy(vm, inputs[1], Export::Strict, "Send")?;
    Err(vm.ask(Request::Host { gate: inputs[0], message }))
}

fn select(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    const EXPECTED: &&str = &"list of receive(G), send(G X) and after(Ms)";
    resume_waiting(vm, None)?;
    let written = bounded_list(vm, inputs[0], MAX_CHOICES, 1, EXPECTED)?;
    vm.afford(32 * written.len())?;
    let mut choices = Vec::new();
    let mut timeout = None;
    let mut bytes = 0;
    for choice in written {
        if let Some([gate]) = choice.as_tuple("receive") {
            choices.push(Choice { gate: own_gate(vm, gate.resolve())?, message: None });
        } else if let Some([gate, value]) = choice.as_tuple("send") {
            let gate = own_gate(vm, gate.resolve())?;
            let message = strict_copy(vm, value, Export::Strict, "Send")?;
            // Each choice has its own copy, so many of one large value could be far larger than the heap.
            bytes += message.bytes();
            vm.check_room(bytes)?;
            vm.charge_traversals();
            vm.pay(prices::SEND_CHOICE)?;
            choices.push(Choice { gate, message: Some(message) });
        } else if let Some([delay]) = choice.as_tuple("after") {
            timeout = Some(amount(delay.resolve(), 1)?.min(timeout.unwrap_or(u64::MAX)));
        } else {
            return Err(mismatch(choice, 1, EXPECTED));
        }
    }
    let timeout = timeout.map(std::time::Duration::from_millis);
    Err(vm.ask(Request::Offer(Offer { choices, timeout, is_select: true })))
}

/// The result of `Gate.select`, given which of the choices with a gate was taken.
pub fn selected(store: &mut Store, choices: Value, index: u32, received: Option<Value>) -> Value {
    let items = std::iter::successors(choices.as_cons(), |(_, tail)| tail.resolve().as_cons());
    let mut with_gates = items
        .filter_map(|(choice, _)| choice.resolve().as_record())
        .filter(|choice| choice.label() != Value::atom("after"));
    let gate = with_gates.nth(index as usize).expect("the offer was made from this list").field(0);
    match received {
        Some(value) => {
            let label = store.atom("received");
            store.tuple(label, &[gate, value])
        }
        None => store.tuple(Value::atom("sent"), &[gate]),
    }
}

fn open(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let kell = kell_or_all(vm, inputs[0], "Open")?;
    let gate = gate_or_all(inputs[1])?;
    Err(vm.ask(Request::Open { kell, gate, open: true }))
}

fn close(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let kell = kell_or_all(vm, inputs[0], "Close")?;
    let gate = gate_or_all(inputs[1])?;
    Err(vm.ask(Request::Open { kell, gate, open: false }))
}

/// `None` stands for `all`.
fn kell_or_all(
    vm: &mut Machine,
    kell: Value,
    operation: &'static str,
) -> Result<Option<Target>, Fault> {
    if kell == ALL { Ok(None) } else { target(vm, kell, operation).map(Some) }
}

/// `None` stands for `all`.
fn gate_or_all(gate: Value) -> Result<Option<Box<Name>>, Fault> {
    if gate == ALL {
        return Ok(None);
    }
    match gate.to_name() {
        Some(name) if name.sort.is_gate() => Ok(Some(Box::new(name))),
        _ => Err(mismatch(gate, 2, &"Gate or all")),
    }
}
