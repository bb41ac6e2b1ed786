//! Finding metamethods, and calling them.

use super::state::Helper;
use super::types::{lasting_string, type_name};
use super::{NIL, errors, prices};
use ozk_kernel::Machine;
use ozk_kernel::machine::{Fault, STRINGS, Uncallable};
use ozk_kernel::values::List;
use ozk_store::{FieldKey, Hint, Kind, Table, Value};
use std::sync::OnceLock;

/// A chain of `__index`, `__newindex` or `__call` values that is longer than this is taken for a cycle.
pub const LONGEST_CHAIN: usize = 2000;

/// The first two slots of every handle: what sort it is, and for a userdata its metatable.
pub const SORT: usize = 0;
pub const METATABLE: usize = 1;

/// A field of metatables, such as `__index`. It keeps a hint of where it was last found.
pub struct Event {
    pub name: &'static str,
    key: OnceLock<(FieldKey, Hint)>,
}

pub static CALL: Event = Event::named("__call");
pub static NAME: Event = Event::named("__name");

impl Event {
    pub const fn named(name: &'static str) -> Event {
        Event { name, key: OnceLock::new() }
    }

    /// The name without its two underscores, as messages show it.
    pub fn bare_name(&self) -> &'static str {
        &self.name[2..]
    }

    #[inline]
    pub fn in_table(&self, metatable: Table) -> Value {
        let (key, hint) =
            self.key.get_or_init(|| (FieldKey::of(lasting_string(self.name)), Hint::default()));
        metatable.field(*key, hint)
    }

    /// The value's metamethod, or `nil`.
    #[inline]
    pub fn of(&self, vm: &Machine, value: Value) -> Value {
        metatable(vm, value).map_or(NIL, |metatable| self.in_table(metatable))
    }

    /// The metamethod of the first operand that has one.
    pub fn of_either(&self, vm: &Machine, operands: [Value; 2]) -> Option<Value> {
        operands.into_iter().map(|operand| self.of(vm, operand)).find(|&method| method != NIL)
    }
}

/// All values of a type such as `string` share one metatable. This is its key in the kell's state.
#[inline]
pub fn key_of_type(value: Value) -> Value {
    if value.is_hashed() {
        return STRINGS;
    }
    let name = type_name(value).as_bytes();
    Value::try_hashed(&name[..name.len().min(7)]).expect("that much fits a word")
}

pub fn has_its_own_metatable(value: Value) -> bool {
    value.is(Kind::Table) || (value.is(Kind::Handle) && type_name(value) == "userdata")
}

#[inline]
pub fn metatable(vm: &Machine, value: Value) -> Option<Table> {
    match value.as_table() {
        Some(table) => table.metatable(),
        None if has_its_own_metatable(value) => value.try_slot(METATABLE)?.as_table(),
        None => vm.dynamic_state()?.get(key_of_type(value)).as_table(),
    }
}

/// The type's name, or the one that a metatable gives it.
pub fn shown_type(vm: &Machine, value: Value) -> String {
    const LONGEST: usize = 200;
    let name = if has_its_own_metatable(value) { NAME.of(vm, value) } else { NIL };
    match name.as_hashed() {
        Some(name) => String::from_utf8_lossy(&name[..name.len().min(LONGEST)]).into_owned(),
        None => type_name(value).to_owned(),
    }
}

/// Leaves the rest of the builtin's work to the callee, which may be anything that has `__call`.
/// The builtin returns this. `blame` says what the callee is, if it turns out to be no such thing.
pub fn call_instead(
    vm: &mut Machine,
    mut callee: Value,
    arguments: &[Value],
    blame: impl FnOnce(&mut Machine) -> Result<String, Fault>,
) -> Fault {
    let mut arguments = List::from_slice(arguments);
    for _ in 0..LONGEST_CHAIN {
        match vm.call_instead(callee, &arguments) {
            Ok(fault) => return fault,
            Err(Uncallable::TooDeep) => return errors::stack_overflow(vm),
            Err(Uncallable::NotAFunction) => {}
        }
        let method = CALL.of(vm, callee);
        if method == NIL {
            let type_name = shown_type(vm, callee);
            return match blame(vm) {
                Ok(blamed) => {
                    errors::in_operator(vm, format!("attempt to call a {type_name} value{blamed}"))
                }
                Err(fault) => fault,
            };
        }
        if let Err(fault) = vm.pay(prices::METAMETHOD + prices::VALUES_PASSED.of(arguments.len())) {
            return fault;
        }
        arguments.insert(0, callee);
        callee = method;
    }
    errors::in_operator(vm, "'__call' chain too long; possible loop")
}

pub fn call_metamethod(
    vm: &mut Machine,
    event: &Event,
    method: Value,
    arguments: &[Value],
) -> Fault {
    call_instead(vm, method, arguments, |_| Ok(format!(" (metamethod '{}')", event.bare_name())))
}

/// As [`call_metamethod`], and faster, where the arguments are the builtin's own inputs.
pub fn delegate(vm: &mut Machine, event: &Event, method: Value, inputs: &[Value]) -> Fault {
    vm.delegate(method).unwrap_or_else(|| call_metamethod(vm, event, method, inputs))
}

/// Leaves the rest of the builtin's work to a function of `library/`. The builtin returns this.
pub fn call_helper(vm: &mut Machine, helper: &Helper, arguments: &[Value]) -> Fault {
    call_instead(vm, helper.function(), arguments, |_| Ok(String::new()))
}
