//! Kells and packed values: the thread's side of rules NewK, Pack, MarkG and Unpack.

use super::Price::{Fixed, Metered};
use super::crossing::{resume_waiting, strict_copy};
use super::inputs::{amount, is_kind, of_kind, procedure_of};
use super::{Builtin, BuiltinResult, function, mismatch, need, procedure, test, threads};
use crate::code::arity_of;
use crate::machine::{Fault, Limit, Limits, Machine, Request, Target, Weight};
use ozk_store::{Export, Kind, Name, Sort, Value};

pub const TABLE: &[Builtin] = &[
    procedure("Kell.create", 2, Metered(48), |vm, args| {
        create(vm, args[0], procedure_of(args[1], 0, 2, &"Procedure/0")?, None)
    }),
    procedure("Kell.new", 3, Metered(64), |vm, args| {
        let body = procedure_of(args[1], 0, 2, &"Procedure/0")?;
        create(vm, args[2], body, Some(Box::new(limits(args[0])?)))
    }),
    test("Kell.is", 1, Fixed(0), |_, args| {
        Ok(Value::bool(matches!(need(args[0])?.as_name(), Some((_, Sort::Kell)))))
    }),
    function("Kell.self", 0, Fixed(8), |vm, _| Err(vm.ask(Request::OwnName))),
    function("Kell.status", 1, Fixed(8), status),
    procedure("Kell.kill", 1, Metered(32), |vm, args| {
        ask_about(vm, args[0], "Kell.kill", Request::Kill)
    }),
    function("Kell.usage", 1, Metered(64), |vm, args| {
        ask_about(vm, args[0], "Kell.usage", Request::Usage)
    }),
    function("Kell.pack", 1, Metered(255), |vm, args| {
        ask_about(vm, args[0], "Pack", |kell| Request::Pack { kell, keep: false })
    }),
    function("Kell.snapshot", 1, Metered(255), |vm, args| {
        ask_about(vm, args[0], "Kell.snapshot", |kell| Request::Pack { kell, keep: true })
    }),
    function("Kell.unpack", 1, Metered(255), |vm, args| {
        Err(vm.ask(Request::Unpack(packed(args[0])?)))
    }),
    function("Kell.mark", 2, Metered(64), mark),
    test("Kell.isPacked", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Packed)),
    function("Kell.locals", 0, Fixed(1), |vm, _| Ok(vm.make_locals())),
    procedure("Application.exit", 1, Fixed(8), |vm, args| {
        let status = args[0].as_small_int().ok_or_else(|| mismatch(args[0], 1, &"Int"))?;
        Err(vm.ask(Request::Exit(status as i32)))
    }),
    function("Pickle.pack", 1, Metered(255), |vm, args| pickle(vm, args[0], false)),
    function("Pickle.packCompressed", 1, Metered(255), |vm, args| pickle(vm, args[0], true)),
    function("Pickle.unpack", 1, Metered(255), |vm, args| {
        Err(vm.ask(Request::Unpickle(of_kind(args[0], Kind::ByteString, 1, &"ByteString")?)))
    }),
];

fn pickle(vm: &mut Machine, value: Value, compress: bool) -> BuiltinResult {
    resume_waiting(vm, None)?;
    let message = strict_copy(vm, value, Export::Strict, "Pickle.pack")?;
    Err(vm.ask(Request::Pickle { message, compress }))
}

fn packed(value: Value) -> BuiltinResult {
    of_kind(value, Kind::Packed, 1, &"Packed")
}

/// The kell that an operation is applied to. Whether that is a child is for the scheduler to say.
pub fn target(vm: &mut Machine, value: Value, operation: &'static str) -> Result<Target, Fault> {
    match need(value)?.as_name() {
        Some((id, Sort::Kell)) => Ok(Target { id, value, operation }),
        _ => Err(vm.access_error(Target::nowhere(value, operation))),
    }
}

/// Makes a request of the scheduler that concerns one kell.
fn ask_about(
    vm: &mut Machine,
    kell: Value,
    operation: &'static str,
    request: fn(Target) -> Request,
) -> BuiltinResult {
    let target = target(vm, kell, operation)?;
    Err(vm.ask(request(target)))
}

fn status(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    match need(inputs[0])?.as_name() {
        Some((_, Sort::Thread)) => Ok(threads::own_thread(vm, inputs[0], "Status")?.status),
        _ => ask_about(vm, inputs[0], "Status", Request::Status),
    }
}

fn limits(options: Value) -> Result<Limits, Fault> {
    const EXPECTED: &&str =
        &"limits(fuel:N memory:N output:N time:N kells:N linked:Bool weight:1..10000)";
    let record = options.as_record().ok_or_else(|| mismatch(options, 1, EXPECTED))?;
    let mut limits = Limits::default();
    for (feature, field) in record.entries().map(|(feature, field)| (feature, field.resolve())) {
        if let Some(limit) =
            Limit::ALL.into_iter().find(|limit| feature.is_atom_named(limit.name()))
        {
            if field.is_int() && field.compare_keys(Value::small(0)).is_lt() {
                return Err(mismatch(field, 1, EXPECTED));
            }
            limits.bounds[limit as usize] = Some(amount(field, 1)?);
        } else if feature.is_atom_named("weight") {
            let weight =
                field.as_small_int().and_then(|weight| Weight::new(weight.try_into().ok()?));
            limits.weight = weight.ok_or_else(|| mismatch(field, 1, EXPECTED))?;
        } else {
            let linked = field.as_bool().filter(|_| feature.is_atom_named("linked"));
            limits.linked = linked.ok_or_else(|| mismatch(field, 1, EXPECTED))?;
        }
    }
    Ok(limits)
}

/// Rule NewK if `name` is unbound, and otherwise replacement.
fn create(
    vm: &mut Machine,
    name: Value,
    body: Value,
    limits: Option<Box<Limits>>,
) -> BuiltinResult {
    const OPERATION: &str = "kell";
    if !name.is_var() || name.is_read_only_var() {
        let name = target(vm, name, OPERATION)?;
        resume_waiting(vm, None)?;
        let body = strict_copy(vm, body, Export::Strict, OPERATION)?;
        return Err(vm.ask(Request::Create { name, replaces: true, body, limits }));
    }
    resume_waiting(vm, Some(name))?;
    let fresh = Name::fresh(Sort::Kell);
    let value = vm.store.name(&fresh);
    let body = strict_copy(vm, body, Export::Assuming(name, value), OPERATION)?;
    vm.unify(name, value)?;
    Err(vm.ask(Request::Create {
        name: Target { id: fresh.id, value, operation: OPERATION },
        replaces: false,
        body,
        limits,
    }))
}

fn mark(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let packed = packed(inputs[0])?;
    resume_waiting(vm, None)?;
    // The procedure to be replaced is only named, so it need not be strict.
    let mut written = need(inputs[1])?;
    let mut replaced = None;
    if let Some([old, new]) = written.as_tuple("prc") {
        let arity = arity_of(need(old)?)
            .ok_or(Fault::Type { position: 2, expected: &"prc(Procedure Procedure)" })?;
        written = procedure_of(new.resolve(), arity, 2, &"prc(P Q) with equal arities")?;
        replaced = Some(old.resolve());
    }
    let copy = strict_copy(vm, written, Export::Strict, "Mark")?;
    let sort = |name: Value| name.as_name().map(|(_, sort)| sort);
    let is_well_formed = match copy.value() {
        _ if replaced.is_some() => true,
        mark if let Some(gates) = mark.as_tuple::<2>("gate") => {
            gates.iter().all(|&gate| sort(gate).is_some_and(Sort::is_gate))
        }
        mark if let Some([old, new]) = mark.as_tuple("name") => {
            sort(old).is_some_and(|old| old != Sort::Unique) && sort(new).is_some()
        }
        mark if let Some([kell]) = mark.as_tuple("top") => sort(kell) == Some(Sort::Kell),
        mark => mark == Value::atom("all"),
    };
    if !is_well_formed {
        return Err(Fault::Type {
            position: 2,
            expected: &"gate(G1 G2), name(N1 N2), prc(P Q), top(K) or all",
        });
    }
    Err(vm.ask(Request::Mark { packed, replaced, mark: copy }))
}
