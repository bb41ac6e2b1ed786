//! The procedures that are written in Rust.
//!
//! A builtin gets its inputs resolved. It is run again from its start after a wait, so it has
//! no effect until it can no longer wait, and leaves a `Lookahead` if it has read much by then.
//! It never runs guest code, though it
//! may leave its work to a function. It reaches its own thread's stack only by what `machine::calls_under_way`
//! has, since the interpreter has not saved that. It never recurses over guest data,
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
mod locations;
mod lookahead;
pub mod objects;
mod program;
mod selection;
mod threads;
mod variables;

pub(crate) use arithmetic::compare;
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
    pub form: Form,
    /// What it takes of a function that it has [called in its place](Machine::call_instead), if it ever does.
    pub calls: Option<Wants>,
    pub shortcut: Option<Shortcut>,
    pub essence: Option<Essence>,
}

/// What a builtin does in a common case, for no fuel but its fixed price. Native code then does
/// that in line. A number here is a small integer or an inline float.
#[derive(Debug, Clone, Copy)]
pub enum Essence {
    Negation,
    Magnitude,
    /// These two give an integer.
    Floor,
    Ceiling,
    /// Of a float.
    SquareRoot,
    /// This function of a float.
    OfFloat(extern "C" fn(f64) -> f64),
    /// This function of two numbers, of which one at least is a float.
    OfFloats(extern "C" fn(f64, f64) -> f64),
    /// Of an integer.
    ToFloat,
    /// The first that no other is beyond, of integers or of floats. Any more than two pay as
    /// [values that are passed](crate::prices::VALUES_PASSED), but for the first.
    Least,
    Greatest,
    /// These are of two integers, or of two floats.
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// These two are of three integers, the last of which is a loop's step and not 0. One gives the
    /// first. The other says whether the first has not passed the second, in that step's direction.
    FirstOfLoop,
    LoopRuns,
    /// Of two unique words.
    Equal,
    /// A cell with its input, which may be anything.
    NewCell,
    /// Its input, if that is determined.
    Itself,
    /// For an ASCII character it gives a word that points nowhere, and that depends on nothing else.
    OfAscii,
    /// What it gives for any value of a type, if that is one constant.
    OfType(fn(crate::tier::Types) -> Option<Value>),
    /// Gives a table that has no metatable the other table as one, and gives the first.
    SetMetatable,
    /// Of a hashed string, at a position from 1 that it has.
    Byte,
    /// The same as a string, if the position is given twice.
    Letter,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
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

/// What a builtin of a dynamic language does in the common case, which the interpreter then does by itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shortcut {
    /// On integers, and on floats, into which it turns an integer that meets one.
    Arithmetic(Arithmetic),
    /// On numbers.
    Less,
    LessOrEqual,
    /// On numbers, on strings, and on tables that have no metatable.
    Equal,
    /// A table's item, or that of its fallbacks.
    Get,
    /// Changes a table's item, or adds one to a table that has no metatable.
    Set,
    /// Of a string, or of a table that has no metatable.
    Length,
    /// [`values::nth`](crate::values::nth), with a constant index.
    Nth,
    /// The first of three inputs, if they are integers and the last is not 0.
    FirstOfIntegers,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// Always gives a float.
    Divide,
    /// These two round down.
    Quotient,
    Remainder,
    /// These take integers as 64 bits.
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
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
    let (form, calls, shortcut, essence) = (Form::Fixed, None, None, None);
    Builtin { name, inputs, gives, price, run, form, calls, shortcut, essence }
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

/// The kernel's own.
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
