//! Type tests, and the other builtins that take any value.

use super::*;
use crate::builtins::Essence;
use crate::builtins::compare;
use crate::builtins::{function, procedure, test};
use ozk_store::{Kind, Sort, Value};
use std::cmp::Ordering;

macro_rules! type_test {
    ($name:literal, $holds:expr) => {
        test($name, 1, Fixed(0), |_, args| {
            let holds: fn(Value) -> bool = $holds;
            Ok(Value::bool(holds(need(args[0])?)))
        })
    };
}

pub(super) const TABLE: &[Builtin] = &[
    type_test!("Number.is", |x| x.is_int() || x.is(Kind::Float)),
    type_test!("Int.is", Value::is_int),
    type_test!("Float.is", |x| x.is(Kind::Float)),
    type_test!("Char.is", is_char),
    test("String.is", 1, Metered(1), is_string),
    type_test!("Literal.is", Value::is_literal),
    type_test!("Atom.is", Value::is_atom),
    type_test!("Name.is", |x| x.is_literal() && !x.is_atom()),
    type_test!("Bool.is", |x| x.as_bool().is_some()),
    type_test!("Unit.is", |x| x == Value::UNIT),
    type_test!("Record.is", |x| x.as_record().is_some()),
    type_test!("Tuple.is", |x| x.as_record().is_some_and(|record| record.is_tuple())),
    type_test!("Chunk.is", is_chunk),
    type_test!("Array.is", |x| x.is(Kind::Array)),
    type_test!("Dictionary.is", |x| x.is(Kind::Dictionary)),
    type_test!("Text.is", |x| x.is(Kind::Text)),
    type_test!("ByteString.is", |x| x.is(Kind::ByteString)),
    type_test!("BitString.is", |x| x.is(Kind::BitString)),
    type_test!("BitArray.is", |x| x.is(Kind::BitArray)),
    // Only constraints make a variable kinded.
    test("Value.isKinded", 1, Fixed(0), |_, _| Ok(Value::FALSE)),
    function("Value.type", 1, Fixed(4), type_of),
    function("Value.status", 1, Fixed(4), status),
    function("Value.max", 2, Metered(0), |vm, args| extreme(vm, args, Ordering::Less))
        .in_essence(Essence::Greatest),
    function("Value.min", 2, Metered(0), |vm, args| extreme(vm, args, Ordering::Greater))
        .in_essence(Essence::Least),
    test("Bool.not", 1, Fixed(0), |_, args| Ok(Value::bool(!truth(args[0], 1)?))),
    test("Bool.and", 2, Fixed(0), |_, args| {
        Ok(Value::bool(truth(args[0], 1)? & truth(args[1], 2)?))
    }),
    test("Bool.or", 2, Fixed(0), |_, args| {
        Ok(Value::bool(truth(args[0], 1)? | truth(args[1], 2)?))
    }),
    function("Chunk.new", 1, Fixed(1), new_chunk),
    procedure("Exception.raiseError", 1, Fixed(40), raise_error),
];

/// Programs use this to tell text from lists of numbers, so it keeps to Mozart's range.
fn is_char(value: Value) -> bool {
    value.as_small_int().is_some_and(|code| (0..256).contains(&code))
}

fn is_string(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match list_of(vm, args[0], 1, &"String", |item| Ok(is_char(need(item)?).then_some(()))) {
        Err(Fault::Type { .. }) => Ok(Value::FALSE),
        outcome => outcome.map(|_| Value::TRUE),
    }
}

fn is_chunk(value: Value) -> bool {
    use Kind::*;
    matches!(value.kind(), Chunk | Class | Object | Port | Lock | Array | Dictionary | BitArray)
}

fn type_of(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = need(args[0])?;
    let name = match value.kind() {
        Kind::Int | Kind::BigInt => "int",
        Kind::Float => "float",
        Kind::Atom => "atom",
        Kind::Name if value.as_name().is_some_and(|(_, sort)| sort == Sort::Thread) => "thread",
        Kind::Name | Kind::Bool | Kind::Unit => "name",
        Kind::Cons | Kind::Tuple => "tuple",
        Kind::Record => "record",
        Kind::Procedure => "procedure",
        Kind::Cell => "cell",
        Kind::Port => "port",
        Kind::Lock => "lock",
        Kind::Array => "array",
        Kind::Dictionary => "dictionary",
        Kind::BitArray => "bitArray",
        Kind::Object => "object",
        Kind::Chunk => "chunk",
        Kind::Class => "class",
        Kind::Text => "text",
        Kind::ByteString => "byteString",
        Kind::BitString => "bitString",
        Kind::Packed => "packed",
        Kind::Hashed => "hashedString",
        Kind::Table => "table",
        Kind::Handle => "handle",
        Kind::Var
        | Kind::Failed
        | Kind::Shape
        | Kind::Code
        | Kind::Buckets
        | Kind::Entries
        | Kind::Frame
        | Kind::TextBuffer
        | Kind::NotedAtom
        | Kind::Marker => {
            return Err(mistyped(1, &"Value"));
        }
    };
    Ok(vm.store.atom(name))
}

fn status(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = args[0].resolve();
    Ok(match value.kind() {
        Kind::Var if value.is_read_only_var() => Value::atom("future"),
        Kind::Var => Value::atom("free"),
        Kind::Failed => Value::atom("failed"),
        _ => {
            let kind = type_of(vm, args)?;
            vm.store.tuple(Value::atom("det"), &[kind])
        }
    })
}

/// The second input if the first compares to it as `loses`, and otherwise the first.
fn extreme(vm: &mut Machine, args: &[Value], loses: Ordering) -> BuiltinResult {
    Ok(if compare(vm, args[0], args[1])? == Some(loses) { args[1] } else { args[0] })
}

fn new_chunk(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let fields = record(args[0], 1)?.value();
    Ok(vm.store.make(Kind::Chunk, &[fields]))
}

fn raise_error(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    Err(Fault::Raise(vm.store.named_record("error", args, &[("debug", Value::UNIT)])))
}
