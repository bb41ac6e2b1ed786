//! What native code and the interpreter know of a builtin, so that they can do its common case
//! without calling it. Either must give just what the builtin would.

use ozk_store::Value;

/// What a builtin does in a common case, for no fuel but its fixed price. Native code then does
/// that in line. A number here is a small integer or an inline float.
#[derive(Debug, Clone, Copy)]
pub enum Essence {
    Negation,
    Magnitude,
    /// This and `Ceiling` round a number to an integer.
    Floor,
    Ceiling,
    /// It gives the square root of a float.
    SquareRoot,
    /// It gives this function of a float.
    OfFloat(extern "C" fn(f64) -> f64),
    /// It gives this function of two numbers, of which one at least is a float.
    OfFloats(extern "C" fn(f64, f64) -> f64),
    /// It makes a float of an integer.
    ToFloat,
    /// This and `Greatest` give the first extreme among integers, or among floats. With more than
    /// two inputs, all but the first pay as [values passed](crate::prices::VALUES_PASSED).
    Least,
    Greatest,
    /// This and the next three compare two integers, or two floats.
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// It takes a loop's counter, limit and step, which are integers, and gives the counter. The
    /// step is not 0.
    FirstOfLoop,
    /// It takes the same three, and says whether the counter has yet to pass the limit.
    LoopRuns,
    /// It compares two values that are each equal only to the very same word.
    Equal,
    /// It makes a cell of its input, which may be anything.
    NewCell,
    /// It gives its input, if that is determined.
    Itself,
    /// For an ASCII character it gives a word that points nowhere, and that depends on nothing else.
    OfAscii,
    /// This function says what it gives for any value of a type, if that is one constant.
    OfType(fn(crate::tier::Types) -> Option<Value>),
    /// It makes the second table the metatable of the first, which has none, and gives the first.
    SetMetatable,
    /// It gives the byte of a hashed string at a position that it has, counted from 1.
    Byte,
    /// It gives that byte as a string, if the position is given twice.
    Letter,
}

/// What a builtin of a dynamic language does in the common case, which the interpreter then does
/// by itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shortcut {
    /// It computes with integers and floats. An integer that meets a float becomes one.
    Arithmetic(Arithmetic),
    /// This and `LessOrEqual` compare numbers.
    Less,
    LessOrEqual,
    /// It compares numbers, strings, and tables that have no metatable.
    Equal,
    /// It gives a table's item, or that of its fallbacks.
    Get,
    /// It changes a table's item, or adds one to a table that has no metatable.
    Set,
    /// It gives the length of a string, or of a table that has no metatable.
    Length,
    /// It is [`values::nth`](crate::values::nth), with a constant index.
    Nth,
    /// It gives the first of three inputs, if they are integers and the last is not 0.
    FirstOfIntegers,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    /// It always gives a float.
    Divide,
    /// This and `Remainder` round down.
    Quotient,
    Remainder,
    /// This and the rest take integers as 64 bits.
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}
