//! Builtins as values. Each is an ordinary closure over a few instructions, so a call never has
//! to ask whether its callee is a builtin.

use super::{link, name_of};
use crate::Library;
use crate::builtins::{self, Builtin, Form, Gives};
use crate::portable::{Handler, Instr, Operand, Procedure, Unit};
use ozk_store::{HashMap, Store, Value};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

fn made() -> MutexGuard<'static, HashMap<String, Value>> {
    static MADE: LazyLock<Mutex<HashMap<String, Value>>> = LazyLock::new(Mutex::default);
    MADE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The same frozen procedure for the same name, for the life of the process.
pub fn builtin_value(name: &str) -> Option<Value> {
    let mut made = made();
    if let Some(&value) = made.get(name) {
        return Some(value);
    }
    let mut procedures = match name {
        "Procedure.apply" => vec![apply()],
        "Value.byNeedFuture" => by_need_future(),
        _ => match builtins::find(name)? {
            builtin if matches!(builtin.form, Form::Fixed | Form::Fallback) => {
                vec![wrapper(builtin)]
            }
            builtin => vec![flexible_wrapper(builtin)],
        },
    };
    procedures[0].name = name.into();
    let mut store = Store::default();
    let closure = link(Unit { procedures }, &Library::default()).ok()?.entry(&mut store)?;
    let value = store.immortalise(closure).ok()?;
    made.insert(name.into(), value);
    Some(value)
}

/// The name for which [`builtin_value`] gives this value.
pub fn builtin_name(value: Value) -> Option<String> {
    if !value.is_frozen() {
        return None;
    }
    name_of(value, usize::MAX).filter(|name| made().get(name) == Some(&value))
}

fn procedure(arity: u32, returns: bool, builtins: &[&str], code: Vec<Instr>) -> Procedure {
    let builtins = builtins.iter().map(|name| name.to_string()).collect();
    let (is_function, locals) = (returns, arity + 1);
    Procedure { arity, returns, is_function, locals, code, builtins, ..Procedure::default() }
}

fn wrapper(builtin: &Builtin) -> Procedure {
    let arity = builtin.arity() as u32;
    let to = (builtin.gives != Gives::Nothing).then_some(arity);
    let arguments = (0..builtin.inputs.into()).map(Operand::Local).collect();
    let code = vec![
        Instr::Primitive { builtin: 0, arguments, to },
        Instr::Return { value: to.map(Operand::Local) },
    ];
    procedure(arity, to.is_some(), &[builtin.name], code)
}

/// The role of a builtin's procedure: see [`Instr::Accept`].
pub const ROLE_OF_BUILTINS: u8 = 1;

pub(super) fn flexible_code() -> Vec<Instr> {
    vec![
        Instr::Accept { has_rest: true, role: ROLE_OF_BUILTINS },
        Instr::Primitive { builtin: 0, arguments: vec![Operand::Local(0)], to: Some(0) },
        Instr::ReturnAll { spreads: true, values: vec![Operand::Local(0)] },
    ]
}

fn flexible_wrapper(builtin: &Builtin) -> Procedure {
    procedure(2, true, &[builtin.name], flexible_code())
}

/// `{Procedure.apply P Arguments}`, which no Rust function can be, since builtins never call Oz.
fn apply() -> Procedure {
    procedure(
        2,
        false,
        &[],
        vec![Instr::Apply { callee: Operand::Local(0), arguments: Operand::Local(1) }],
    )
}

/// `fun {$ F} !!{ByNeed fun {$} try {F} catch E then {Value.failed E} end end} end`
fn by_need_future() -> Vec<Procedure> {
    let on = |builtin, local| Instr::Primitive {
        builtin,
        arguments: vec![Operand::Local(local)],
        to: Some(local),
    };
    let give = |local| Instr::Return { value: Some(Operand::Local(local)) };
    let close = Instr::Closure { to: 0, child: 0, captures: vec![Some(Operand::Local(0))] };
    let outer =
        procedure(2, true, &["Value.byNeed", "Value.!!"], vec![close, on(0, 0), on(1, 0), give(0)]);
    let call = Instr::Call { callee: Operand::Capture(0), arguments: Vec::new(), to: Some(1) };
    let inner = procedure(1, true, &["Value.failed"], vec![call, give(1), on(0, 1), give(1)]);
    let handlers = vec![Handler { start: 0, end: 1, target: 2, exception: 1 }];
    vec![Procedure { children: vec![1], ..outer }, Procedure { captures: 1, handlers, ..inner }]
}
