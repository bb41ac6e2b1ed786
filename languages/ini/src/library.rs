//! The types of the built-in functions, which `runtime/functions.oz` defines.

use crate::types::Numbers;

/// A type in a signature.
#[derive(Clone, Copy)]
pub enum Sort {
    /// Any type, and the same for both of one letter.
    T,
    K,
    Void,
    Char,
    String,
    Number(Numbers),
    /// The result: a number that is as wide as each argument.
    Widest,
    /// `T*`
    List,
    /// `Dictionary(K, T)`
    Dictionary,
}

pub struct Builtin {
    pub name: &'static str,
    pub parameters: &'static [Sort],
    pub result: Sort,
}

impl Builtin {
    /// Whether it changes its arguments, and so takes their places.
    pub fn takes_places(&self) -> bool {
        matches!(self.name, "clear" | "swap")
    }
}

const fn builtin(name: &'static str, parameters: &'static [Sort], result: Sort) -> Builtin {
    Builtin { name, parameters, result }
}

use Sort::{Char, Dictionary, K, List, Number, String, T, Void, Widest};

const ANY_NUMBER: Sort = Number(Numbers::ALL);

/// All but `eval`, which takes any number of arguments.
pub const BUILTINS: &[Builtin] = &[
    builtin("clear", &[T], Void),
    builtin("copy", &[T], T),
    builtin("error", &[String], Void),
    builtin("first", &[List], T),
    builtin("key", &[Dictionary, T], K),
    builtin("max", &[ANY_NUMBER, ANY_NUMBER], Widest),
    builtin("min", &[ANY_NUMBER, ANY_NUMBER], Widest),
    builtin("parse_number", &[String], ANY_NUMBER),
    builtin("pow", &[ANY_NUMBER, ANY_NUMBER], Widest),
    builtin("print", &[T], Void),
    builtin("println", &[T], Void),
    builtin("produce", &[String, T], Void),
    builtin("read_keyboard", &[], String),
    builtin("rest", &[List], List),
    builtin("size", &[Dictionary], Number(Numbers::INT)),
    builtin("sleep", &[Number(Numbers::WHOLE)], Void),
    builtin("sqrt", &[ANY_NUMBER], Number(Numbers::FRACTIONAL)),
    builtin("stop", &[T], Void),
    builtin("swap", &[T, T], Void),
    builtin("time", &[], Number(Numbers::LONG)),
    builtin("to_byte", &[T], Number(Numbers::BYTE)),
    builtin("to_char", &[T], Char),
    builtin("to_double", &[T], Number(Numbers::DOUBLE)),
    builtin("to_float", &[T], Number(Numbers::FLOAT)),
    builtin("to_int", &[T], Number(Numbers::INT)),
    builtin("to_json", &[T], String),
    builtin("to_long", &[T], Number(Numbers::LONG)),
    builtin("to_string", &[T], String),
];
