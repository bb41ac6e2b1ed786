//! The procedures that are written in Rust.
//!
//! Each file lists its builtins in a `TABLE`. A builtin gets its inputs resolved, and keeps these
//! rules:
//!
//! - It runs again from its start after a wait or a collection, so it has no effect until it can no
//!   longer wait. One that has read much by then leaves a `Lookahead`, so that waiting for a lazy
//!   list takes linear time in all.
//! - It does no I/O, and never runs guest code, though it may have a function called in its place.
//!   Higher-order code belongs in the library.
//! - It reaches its own thread's stack only through `machine::calls_under_way`, since the
//!   interpreter has not saved that stack.
//! - It never recurses over guest data.
//! - It pays for whatever is not constant work, with [`Machine::pay`] and [`Machine::afford`]. Work
//!   that the size of the heap does not bound is paid before it starts, at once or by
//!   `Instalments`. `tests/prices` holds every builtin to this.
//! - Long work can be stopped on its way: `Instalments` and `Machine::in_pieces` look at the
//!   machine's interrupt.
//!
//! Images name builtins, so a released name keeps its inputs and its meaning for good.

mod arithmetic;
mod common_cases;
mod costs;
mod crossing;
mod data;
mod everyday;
mod gates;
mod inputs;
mod instalments;
mod json;
mod kells;
mod locations;
mod lookahead;
pub mod objects;
mod program;
mod selection;
mod threads;
mod variables;

pub(crate) use arithmetic::compare;
pub use common_cases::{Arithmetic, Essence, Shortcut};
pub use costs::reserve;
pub(crate) use data::{Bits, make_string};
pub(crate) use gates::{makes_offers, selected};
pub use inputs::need;
pub(crate) use inputs::{bounded_list, mismatch, unfolded};
pub use instalments::Instalments;
pub(crate) use lookahead::Lookahead;

use crate::machine::{Fault, Machine};
use crate::portable::Wants;
use ozk_store::{HashMap, Value};
use std::sync::{LazyLock, PoisonError, RwLock};

pub(crate) const MAX_INPUTS: usize = 6;

/// The result, which is ignored if the builtin gives nothing.
pub type BuiltinResult = Result<Value, Fault>;
pub type Run = fn(&mut Machine, &[Value]) -> BuiltinResult;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    Nothing,
    /// It gives a value, which Oz receives through one more argument.
    Value,
    /// It gives a boolean without asking the scheduler, so code can branch on it directly.
    Truth,
}

/// A builtin's fixed price in units of fuel, which the calling procedure pays on entry.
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
    pub form: Form,
    /// Which results it wants of a function that it has
    /// [called in its place](Machine::call_instead), if it ever calls one.
    pub calls: Option<Wants>,
    pub shortcut: Option<Shortcut>,
    pub essence: Option<Essence>,
}

/// How a builtin takes its inputs and gives its results.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// It has a fixed number of inputs, and at most one result.
    Fixed,
    /// Its one input is any number of [values](crate::values), which `run` gets one by one, and it
    /// gives any number. As a procedure it is for an `Invoke`.
    Flexible,
    /// The same, and as a rule it gives its result at once. So an `Invoke` first tries it without a frame.
    Direct,
    /// It is for an `Invoke` that cannot call: it gets the callee and the arguments, and either
    /// calls something else or raises.
    Fallback,
}

impl Builtin {
    pub fn arity(&self) -> usize {
        usize::from(self.inputs) + usize::from(self.gives != Gives::Nothing)
    }

    pub const fn calling(self, wants: Wants) -> Builtin {
        assert!(!matches!(self.gives, Gives::Truth));
        Builtin { calls: Some(wants), ..self }
    }

    pub const fn with_shortcut(self, shortcut: Shortcut) -> Builtin {
        Builtin { shortcut: Some(shortcut), ..self }
    }

    pub const fn in_essence(self, essence: Essence) -> Builtin {
        Builtin { essence: Some(essence), ..self }
    }
}

const fn builtin(name: &'static str, inputs: u8, gives: Gives, price: Price, run: Run) -> Builtin {
    assert!(inputs as usize <= MAX_INPUTS);
    Builtin {
        name,
        inputs,
        gives,
        price,
        run,
        form: Form::Fixed,
        calls: None,
        shortcut: None,
        essence: None,
    }
}

pub const fn procedure(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Nothing, price, run)
}

pub const fn function(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Value, price, run)
}

const fn test(name: &'static str, inputs: u8, price: Price, run: Run) -> Builtin {
    builtin(name, inputs, Gives::Truth, price, run)
}

/// See [`Form::Flexible`].
pub const fn flexible(name: &'static str, price: Price, run: Run) -> Builtin {
    Builtin { form: Form::Flexible, ..function(name, 1, price, run).calling(Wants::All) }
}

/// See [`Form::Direct`].
pub const fn direct(name: &'static str, price: Price, run: Run) -> Builtin {
    Builtin { form: Form::Direct, ..flexible(name, price, run) }
}

/// See [`Form::Fallback`].
pub const fn fallback(name: &'static str, price: Price, run: Run) -> Builtin {
    Builtin { form: Form::Fallback, ..function(name, 2, price, run).calling(Wants::All) }
}

/// The kernel's own builtins, without those that languages have [added](add).
pub fn all() -> impl Iterator<Item = &'static Builtin> {
    let core = [
        arithmetic::TABLE,
        gates::TABLE,
        json::TABLE,
        kells::TABLE,
        objects::TABLE,
        program::TABLE,
        locations::TABLE,
        selection::TABLE,
        threads::TABLE,
        variables::TABLE,
    ];
    core.into_iter().chain(data::TABLES.iter().chain(everyday::TABLES).copied()).flatten()
}

/// The builtin of this name, whether it is the kernel's or a language's.
pub fn find(name: &str) -> Option<&'static Builtin> {
    static BY_NAME: LazyLock<HashMap<&str, &Builtin>> =
        LazyLock::new(|| all().map(|builtin| (builtin.name, builtin)).collect());
    let of_a_language =
        || OF_LANGUAGES.read().unwrap_or_else(PoisonError::into_inner).get(name).copied();
    BY_NAME.get(name).copied().or_else(of_a_language)
}

static OF_LANGUAGES: LazyLock<RwLock<HashMap<&str, &Builtin>>> = LazyLock::new(RwLock::default);

/// Adds a language's own builtins, for the life of the process.
pub fn add(tables: &[&'static [Builtin]]) {
    let mut known = OF_LANGUAGES.write().unwrap_or_else(PoisonError::into_inner);
    known.extend(tables.iter().copied().flatten().map(|builtin| (builtin.name, builtin)));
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
