//! JSON text to Oz values and back.

mod decode;
mod encode;
mod reader;

use super::Price::Metered;
use super::{Builtin, function};
use crate::machine::{Fault, Machine};
use ozk_store::Value;

pub const TABLE: &[Builtin] = &[
    function("Json.encode", 1, Metered(16), encode::encode),
    function("Json.decode", 1, Metered(16), decode::decode),
];

/// Levels of arrays and objects. It also ends the descent into a cyclic value.
const DEEPEST: usize = 1000;
const TOO_DEEP: &str = "it nests more than 1000 levels deep";

/// `error(json(Operation Reason Details...) debug:unit)`
#[cold]
fn refuse(vm: &mut Machine, operation: &str, reason: &str, details: &[Value]) -> Fault {
    let details = [&[vm.store.atom(reason)], details].concat();
    Fault::Raise(vm.exception(["error", "json", operation], &details, Value::UNIT))
}
