//! Byte strings.

use super::strings::flatten_input;
use super::*;
use crate::builtins::function;
use crate::print::Sink;
use ozk_store::{Kind, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("ByteString.make", 1, Metered(8), make),
    function("ByteString.length", 1, Fixed(0), |_, args| {
        Ok(Value::count(byte_string(args[0], 1)?.len()))
    }),
    function("ByteString.get", 2, Fixed(0), get),
    function("ByteString.slice", 3, Metered(4), slice),
    function("ByteString.append", 2, Metered(8), |vm, args| {
        let (front, back) = (byte_string(args[0], 1)?, byte_string(args[1], 2)?);
        reserve(vm, (front.len() + back.len()) / 8)?;
        make_bytes(vm, &[&*front, &*back].concat())
    }),
    function("ByteString.strchr", 3, Metered(1), find),
    function("ByteString.cmp", 2, Metered(1), |vm, args| {
        let (a, b) = (byte_string(args[0], 1)?, byte_string(args[1], 2)?);
        vm.pay(prices::BYTES_COMPARED.of(a.len().min(b.len())))?;
        Ok(Value::small(<[u8]>::cmp(&a, &b) as i32))
    }),
    function("ByteString.toString", 1, Metered(1), |vm, args| to_string(vm, args, Value::NIL)),
    function("ByteString.toStringWithTail", 2, Metered(1), |vm, args| to_string(vm, args, args[1])),
];

pub(super) struct Bytes(Value);

impl std::ops::Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.as_byte_string().unwrap_or(&[])
    }
}

pub(super) fn byte_string(value: Value, position: u8) -> Result<Bytes, Fault> {
    typed(value, position, &"ByteString", |value| {
        value.is(Kind::ByteString).then_some(Bytes(value))
    })
}

pub(crate) fn make_bytes(vm: &mut Machine, bytes: &[u8]) -> BuiltinResult {
    reserve(vm, bytes.len() / 8)?;
    Ok(vm.store.byte_string(bytes))
}

/// A character is one byte, as in Mozart. One that does not fit takes its bytes in UTF-8.
struct OneByteEach(Vec<u8>);

impl Sink for OneByteEach {
    fn text(&mut self, text: &str) {
        for c in text.chars() {
            match u8::try_from(c) {
                Ok(byte) => self.0.push(byte),
                Err(_) => self.0.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }
}

fn make(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let mut bytes = OneByteEach(Vec::new());
    flatten_input(&mut Instalments::new(vm), args[0], 1, &mut bytes)?;
    vm.charge(prices::BYTES_SCANNED.of(bytes.0.len()));
    make_bytes(vm, &bytes.0)
}

/// A negative index is past every end.
fn index(value: Value, position: u8) -> Result<usize, Fault> {
    Ok(usize::try_from(int(value, position)?).unwrap_or(usize::MAX))
}

fn get(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match byte_string(args[0], 1)?.get(index(args[1], 2)?) {
        Some(&byte) => Ok(Value::small(byte.into())),
        None => Err(out_of_bounds(vm, "ByteString.get", args)),
    }
}

fn slice(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    match byte_string(args[0], 1)?.get(index(args[1], 2)?..index(args[2], 3)?) {
        Some(part) => make_bytes(vm, part),
        None => Err(out_of_bounds(vm, "ByteString.slice", args)),
    }
}

fn find(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    const BLOCK: usize = 64;
    let (bytes, start) = (byte_string(args[0], 1)?, index(args[1], 2)?);
    let wanted = typed(args[2], 3, &"Char", |value| u8::try_from(value.as_small_int()?).ok())?;
    if start >= bytes.len() {
        return Err(out_of_bounds(vm, "ByteString.strchr", &args[..2]));
    }
    // Paying by the block keeps a loop that finds every occurrence linear.
    for (number, block) in bytes[start..].chunks(BLOCK).enumerate() {
        vm.pay(prices::BLOCK_SEARCHED)?;
        if let Some(at) = block.iter().position(|byte| *byte == wanted) {
            return Ok(Value::count(start + number * BLOCK + at));
        }
    }
    Ok(Value::FALSE)
}

fn to_string(vm: &mut Machine, args: &[Value], tail: Value) -> BuiltinResult {
    let bytes = byte_string(args[0], 1)?;
    reserve(vm, 2 * bytes.len())?;
    Ok(bytes.iter().rfold(tail, |tail, &byte| vm.store.cons(Value::small(byte.into()), tail)))
}
