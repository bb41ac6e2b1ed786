//! What `io` and `os` need besides the host's gates.

use super::buffer::Buffer;
use super::metatables::SORT;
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
    // These take what a `write` was given as one value. The text ends before what is not text.
    function("Lua.textToWrite", 1, Metered(2), |vm, a| string_to_write(vm, a[0])),
    builtins::procedure("Lua.writeToConsole", 2, Metered(0), |vm, a| to_console(vm, a[0], a[1])),
    function("Lua.mustWriteSlowly", 2, Metered(4), write_at_once),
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

fn is_text(value: Value) -> bool {
    value.is_hashed() || value.is_int() || value.as_float().is_some()
}

fn text_to_write(vm: &mut Machine, written: Value) -> Result<Buffer, Fault> {
    vm.pay(prices::ITEMS_JOINED.of(values::count(written)))?;
    let mut text = Buffer::default();
    for value in values::iter(written).take_while(|&value| is_text(value)) {
        text.push_text(vm, value)?;
        // Unlike `tostring`, a `write` does not mark a whole float.
        let bytes = text.bytes();
        if value.as_float().is_some() && bytes.ends_with(b".0") {
            bytes.truncate(bytes.len() - 2);
        }
    }
    Ok(text)
}

fn string_to_write(vm: &mut Machine, written: Value) -> BuiltinResult {
    if written.is_hashed() { Ok(written) } else { text_to_write(vm, written)?.finish(vm) }
}

fn to_console(vm: &mut Machine, console: Value, written: Value) -> BuiltinResult {
    let stream =
        if console == Value::short_hashed("error") { Stream::Error } else { Stream::Output };
    let text = std::mem::take(text_to_write(vm, written)?.bytes());
    vm.pay(prices::PRINTED)?;
    vm.write(stream, text.into_vec())
}

/// Takes a file and the values, and does what `writeStream` would in the common cases. Gives `nil`
/// if it has, and otherwise `true`.
fn write_at_once(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    const ROOM: Value = Value::short_hashed("room");
    let stream = stream_of(inputs[0]).and_then(Value::as_table);
    let written = inputs[1];
    vm.pay(prices::VALUES_PASSED.of(values::count(written)))?;
    let Some(stream) = stream.filter(|_| values::iter(written).all(is_text)) else {
        return Ok(Value::TRUE);
    };
    let console = stream.get(Value::short_hashed("console"));
    if console != NIL {
        return to_console(vm, console, written);
    }
    let pending = stream.get(Value::short_hashed("pending")).as_table();
    let pending = pending.filter(|_| stream.get(Value::short_hashed("flushes")) == NIL);
    let (Some(pending), Some(room)) = (pending, stream.get(ROOM).as_small_int()) else {
        return Ok(Value::TRUE);
    };
    let piece = string_to_write(vm, written)?;
    // As in `writeStream`, even an empty piece takes room.
    let left = usize::try_from(room - 1 - piece.hashed_length().unwrap_or(0) as i64);
    let (Ok(left), Some(count)) = (left, pending.plain_length()) else { return Ok(Value::TRUE) };
    if !pending.try_set_in_array(&mut vm.store, Value::count(count + 1), piece) {
        return Ok(Value::TRUE);
    }
    stream.set(&mut vm.store, ROOM, Value::count(left));
    Ok(NIL)
}

/// Takes the values, and the position of the first among the arguments.
fn check_written(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    vm.pay(prices::VALUES_PASSED.of(values::count(inputs[0])))?;
    // The values start at 1 for `io.write`, and at 2 for the method.
    let first = if inputs[1] == Value::small(2) { 2 } else { 1 };
    for (index, value) in values::iter(inputs[0]).enumerate() {
        if !is_text(value) {
            return Err(arguments::mistyped(vm, Some(value), first + index, "string"));
        }
    }
    Ok(NIL)
}
