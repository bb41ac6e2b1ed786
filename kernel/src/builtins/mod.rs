//! The procedures that are written in Rust.
//!
//! A builtin gets its inputs resolved. It is run again from its start after a wait, so it has
//! no effect until it can no longer wait, and leaves a `Lookahead` if it has read much by then.
//! It never calls Oz, never looks at
//! its own thread's stack (which the interpreter has not saved), never recurses over guest data,
//! and pays for whatever is not constant work with [`Machine::pay`] and [`Machine::afford`]. Work
//! that the size of the heap does not bound is paid before it starts, at once or by `Instalments`.
//! `tests/prices` holds every builtin to this. Such work can also be stopped on its way: `Instalments`
//! looks at the machine's interrupt, and so does all that is done through `Machine::in_pieces`.
//!
//! Images name builtins, so a released name keeps its inputs and its meaning for good.

mod arithmetic;
mod costs;
mod crossing;
mod data;
mod everyday;
mod gates;
mod inputs;
mod instalments;
mod json;
mod kells;
mod lookahead;
pub(crate) mod objects;
mod program;
mod selection;
mod threads;
mod variables;

pub(crate) use arithmetic::compare;
pub(crate) use data::{Bits, make_string};
pub(crate) use gates::{makes_offers, selected};
pub(crate) use inputs::{bounded_list, mismatch, need, unfolded};
pub(crate) use lookahead::Lookahead;

use crate::machine::{Fault, Machine};
use ozk_store::{HashMap, Value};
use std::sync::LazyLock;

pub(crate) const MAX_INPUTS: usize = 6;

/// The result, which is ignored if the builtin gives nothing.
pub type BuiltinResult = Result<Value, Fault>;
pub type Run = fn(&mut Machine, &[Value]) -> BuiltinResult;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    Nothing,
    /// In Oz, through one more argument.
    Value,
    /// A boolean, and without asking the scheduler, so code can branch on it directly.
    Truth,
}

/// In units of fuel, which the calling procedure pays on entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Price {
    /// Its time and memory do not depend on its inputs.
    Fixed(u8),
    /// It pays the rest itself, by the size of its inputs.
    Metered(u8),
}

impl Price {
    pub fn fixed(self) -> u64 {
        let (Price::Fixed(fuel) | Price::Metered(fuel)) = self;
        fuel.into()
    }
}

#[derive(Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub inputs: u8,
    pub gives: Gives,
    pub price: Price,
    pub run: Run,
}

impl Builtin {
    pub fn arity(&self) -> usize {
        usize::from(self.inputs) + usize::from(self.gives != Gives::Nothing)
    }
}

const fn builtin(name: &'static str, inputs: u8, gives: Gives, price: Price, run: Run) -> Builtin {
    assert!(inputs as usize <= MAX_INPUTS);
    Builtin { name, inputs, gives, price, run }
}

const fn procedure(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Nothing, price, run)
}

const fn function(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Value, price, run)
}

const fn test(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Truth, price, run)
}

pub fn all() -> impl Iterator<Item = &'static Builtin> {
    let core = [
        arithmetic::TABLE,
        gates::TABLE,
        json::TABLE,
        kells::TABLE,
        objects::TABLE,
        program::TABLE,
        selection::TABLE,
        threads::TABLE,
        variables::TABLE,
    ];
    core.into_iter().chain(data::TABLES.iter().chain(everyday::TABLES).copied()).flatten()
}

pub fn find(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    BY_NAME.get(name).copied()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_builtins_share_a_name() {
        for builtin in super::all() {
            assert!(std::ptr::eq(super::find(builtin.name).unwrap(), builtin), "{}", builtin.name);
        }
    }
}
