//! The operator `..`, for up to six operands at once.

use super::metatables::{Event, call_helper, delegate};
use super::state::Helper;
use super::types::{LONGEST_NUMERAL, LONGEST_STRING, number_of, push_text};
use super::{errors, function};
use ozk_kernel::Machine;
use ozk_kernel::builtins::Price::Metered;
use ozk_kernel::builtins::{Builtin, BuiltinResult, reserve};
use ozk_kernel::machine::Fault;
use ozk_store::Value;
use smallvec::SmallVec;

pub const TABLE: &[Builtin] = &[
    function("Lua.concatenate2", 2, Metered(3), concatenate),
    function("Lua.concatenate3", 3, Metered(4), concatenate),
    function("Lua.concatenate4", 4, Metered(5), concatenate),
    function("Lua.concatenate5", 5, Metered(6), concatenate),
    function("Lua.concatenate6", 6, Metered(7), concatenate),
];

static CONCATENATE: Event = Event::named("__concat");
static IN_PAIRS: Helper = Helper::at("lua.concatenateInPairs");

fn is_text(value: Value) -> bool {
    value.is_hashed() || number_of(value).is_some()
}

fn concatenate(vm: &mut Machine, parts: &[Value]) -> BuiltinResult {
    let mut rest = parts[1..].iter();
    if let Some(short) = rest.try_fold(parts[0], |text, &part| text.join_short_hashed(part)) {
        return Ok(short);
    }
    if !parts.iter().copied().all(is_text) {
        return Err(by_metamethod(vm, parts));
    }
    let most: usize =
        parts.iter().map(|part| part.hashed_length().unwrap_or(LONGEST_NUMERAL)).sum();
    if most > LONGEST_STRING {
        return Err(errors::in_operator(vm, "string length overflow"));
    }
    reserve(vm, most / 8)?;
    let mut text = SmallVec::<[u8; 128]>::with_capacity(most);
    for &part in parts {
        push_text(vm, part, &mut text)?;
    }
    Ok(vm.store.hashed(&text))
}

/// The operator groups to the right, so the last operand that is no text is the first to be met.
fn by_metamethod(vm: &mut Machine, parts: &[Value]) -> Fault {
    let last = parts.iter().rposition(|&part| !is_text(part)).expect("there is such a part");
    let left = last.min(parts.len() - 2);
    let pair = [parts[left], parts[left + 1]];
    match CONCATENATE.of_either(vm, pair) {
        Some(method) if parts.len() == 2 => delegate(vm, &CONCATENATE, method, parts),
        Some(_) => call_helper(vm, &IN_PAIRS, parts),
        None => {
            let culprit = left + usize::from(is_text(pair[0]));
            errors::wrong_operand(vm, "concatenate", parts[culprit], Some(culprit))
        }
    }
}
