//! Lua's operators, and the part of its library that calls nothing back.
//!
//! They keep the rules of the kernel's builtins: no effect before the last chance of a fault, and
//! payment for all that is not constant work. Images name them, so a released name keeps its meaning.
//! One named `Lua.string.rep` is that function of the library, and takes Lua's arguments as they
//! come. One without a second dot, such as `Lua.checkString`, serves compiled code or `library/`.
//!
//! Where a comment says that a builtin takes several values *as one*, they are packed into a single
//! value by `ozk_kernel::values`. A builtin that has to call Lua code returns the fault of
//! `metatables::call_helper`, which leaves the rest of its work to a function of `library/`.

mod access;
mod arguments;
mod arithmetic;
mod base;
mod buffer;
mod comparison;
mod concatenation;
mod coroutines;
mod crossing;
mod debug;
mod descriptions;
mod errors;
mod files;
mod formatting;
mod levels;
mod loading;
mod loops;
mod math;
mod metatables;
mod packing;
mod patterns;
mod prices;
mod random;
mod sequences;
mod sorting;
mod state;
mod strings;
mod text;
mod transplant;
mod types;
mod utf8;

pub use crossing::is_null;
pub use state::{globals_of, prepare};
pub use types::type_name;

use ozk_kernel::Machine;
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, Price, Run};
use ozk_kernel::machine::Fault;
use ozk_kernel::portable::Wants;
use ozk_store::Value;

pub const TABLES: &[&[Builtin]] = &[
    access::TABLE,
    arguments::TABLE,
    arithmetic::TABLE,
    base::TABLE,
    comparison::TABLE,
    concatenation::TABLE,
    coroutines::TABLE,
    crossing::TABLE,
    debug::TABLE,
    errors::TABLE,
    files::TABLE,
    formatting::TABLE,
    loading::TABLE,
    loops::TABLE,
    math::TABLE,
    packing::TABLE,
    patterns::TABLE,
    random::TABLE,
    sequences::TABLE,
    sorting::TABLE,
    state::TABLE,
    strings::TABLE,
    transplant::TABLE,
    utf8::TABLE,
];

const NIL: Value = Value::UNIT;

/// For work that makes several objects. If one does not fit, a collection frees the others and the
/// work starts again. So it has to ask for room for them all, or it might never end.
#[inline]
fn making_several(
    vm: &mut Machine,
    work: impl FnOnce(&mut Machine) -> BuiltinResult,
) -> BuiltinResult {
    let before = vm.store.occupied();
    work(vm).map_err(|fault| match fault {
        Fault::Memory(bytes) => {
            Fault::Memory(bytes.saturating_add(vm.store.occupied().saturating_sub(before)))
        }
        other => other,
    })
}

/// Declares a builtin with a fixed number of inputs and one result. It may call, as it does to give an error to a handler.
const fn function(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtins::function(name, inputs, price, run).calling(Wants::One)
}

/// As [`function`], for a builtin with no result.
const fn procedure(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtins::procedure(name, inputs, price, run).calling(Wants::One)
}
