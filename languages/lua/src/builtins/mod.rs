//! Lua's operators, and the part of its library that calls nothing back.
//!
//! They keep the rules of the kernel's builtins: no effect before the last chance of a fault, and
//! payment for all that is not constant work. Images name them, so a released name keeps its meaning.
//! One named `Lua.string.rep` is that function of the library.

mod access;
mod arguments;
mod arithmetic;
mod base;
mod comparison;
mod concatenation;
mod coroutines;
mod errors;
mod levels;
mod loading;
mod loops;
mod metatables;
mod prices;
mod state;
mod text;
mod types;

use ozk_kernel::builtins::{self, Builtin, Price, Run};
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
    errors::TABLE,
    loading::TABLE,
    loops::TABLE,
    state::TABLE,
];

const NIL: Value = Value::UNIT;

/// One with so many inputs and one result. It may call, as it does to give an error to a handler.
const fn function(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtins::function(name, inputs, price, run).calling(Wants::One)
}

/// The same, with no result.
const fn procedure(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtins::procedure(name, inputs, price, run).calling(Wants::One)
}
