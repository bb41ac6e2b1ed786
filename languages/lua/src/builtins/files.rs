//! What `io` and `os` need besides the host's gates.

use super::metatables::SORT;
use super::types::{new_string, push_text};
use super::{NIL, arguments, function, prices, procedure};
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, reserve};
use ozk_kernel::machine::{Fault, Request, Stream};
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Value};

pub const TABLE: &[Builtin] = &[
    // This one takes the metatable, and the table in which the library keeps the file's state.
    builtins::function("Lua.newFile", 2, Fixed(2), |vm, a| {
        Ok(vm.store.handle(&[FILE, a[0], a[1]]))
    }),
    builtins::function("Lua.streamOf", 1, Fixed(0), |_, a| Ok(stream_of(a[0]).unwrap_or(NIL))),
    // This one takes any number of values as one, and gives the stream of the first.
    function("Lua.checkFile", 1, Metered(1), |vm, a| {
        let given = values::iter(a[0]).next();
        given.and_then(stream_of).ok_or_else(|| arguments::mistyped(vm, given, 1, "FILE*"))
    }),
    // These take what a `write` was given as one value. The first two stop at what is not text.
    function("Lua.textToWrite", 1, Metered(2), |vm, a| {
        if a[0].is_hashed() {
            return Ok(a[0]);
        }
        text_to_write(vm, a[0]).and_then(|text| new_string(vm, &text))
    }),
    builtins::procedure("Lua.writeToConsole", 2, Metered(16), |vm, a| {
        let stream = if a[1].is_truthy() { Stream::Error } else { Stream::Output };
        text_to_write(vm, a[0]).and_then(|text| vm.write(stream, text))
    }),
    procedure("Lua.checkWritten", 2, Metered(1), check_written),
    function("Lua.byteString", 1, Metered(1), |vm, a| {
        let bytes = a[0].as_hashed().unwrap_or_default();
        reserve(vm, bytes.len() / 8).map(|()| vm.store.byte_string(bytes))
    }),
    builtins::function("Lua.microseconds", 0, Fixed(8), |vm, _| Err(vm.ask(Request::Microseconds))),
];

const FILE: Value = Value::atom("file");
const STREAM: usize = 2;

fn stream_of(file: Value) -> Option<Value> {
    let slots = file.slots_of(Kind::Handle)?;
    slots.get(STREAM).filter(|_| slots.get(SORT) == Some(FILE))
}

fn text_to_write(vm: &mut Machine, written: Value) -> Result<Vec<u8>, Fault> {
    vm.pay(prices::ITEMS.of(values::count(written)))?;
    let mut text = Vec::new();
    for value in values::iter(written).map(Value::resolve) {
        vm.check_scratch(2 * (text.len() + value.hashed_length().unwrap_or(0)))?;
        if !push_text(vm, value, &mut text)? {
            break;
        }
        // Unlike `tostring`, a `write` does not mark a whole float.
        if value.as_float().is_some() && text.ends_with(b".0") {
            text.truncate(text.len() - 2);
        }
    }
    Ok(text)
}

/// Takes the values, and the position of the first among the arguments.
fn check_written(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    vm.pay(prices::VALUES_PASSED.of(values::count(inputs[0])))?;
    let first = usize::from(inputs[1] == Value::small(2)) + 1;
    for (index, value) in values::iter(inputs[0]).enumerate() {
        if !(value.is_hashed() || value.is_int() || value.as_float().is_some()) {
            return Err(arguments::mistyped(vm, Some(value), first + index, "string"));
        }
    }
    Ok(NIL)
}
