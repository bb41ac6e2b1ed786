//! Lua's types, and the conversions between numbers and strings.

use super::{coroutines, prices};
use crate::numerals::{self, Number};
use ozk_kernel::Machine;
use ozk_kernel::builtins::{BuiltinResult, reserve};
use ozk_kernel::machine::Fault;
use ozk_kernel::tier::Types;
use ozk_store::{Kind, Store, Value};
use smallvec::SmallVec;
use std::sync::LazyLock;

/// In bytes. An image holds no longer string.
pub const LONGEST_STRING: usize = (1 << 31) - 1;

/// No number's text is longer.
pub const LONGEST_NUMERAL: usize = 24;

/// The bytes of what is known to be a string.
#[inline(always)]
pub fn bytes_of(string: &Value) -> &[u8] {
    string.as_hashed().unwrap_or(&[])
}

/// Whatever is not one of Lua's own values is a userdata.
pub fn type_name(value: Value) -> &'static str {
    match value.kind() {
        Kind::Unit => "nil",
        Kind::Bool => "boolean",
        Kind::Int | Kind::BigInt | Kind::Float => "number",
        Kind::Hashed => "string",
        Kind::Table => "table",
        Kind::Procedure => "function",
        Kind::Handle if coroutines::is_coroutine(value) => "thread",
        _ => "userdata",
    }
}

static LONG_NAMES: LazyLock<[Value; 2]> =
    LazyLock::new(|| ["function", "userdata"].map(lasting_string));

/// Programs ask for it often, so it is never made anew.
#[inline]
pub fn type_as_string(value: Value) -> Value {
    Value::try_hashed(type_name(value).as_bytes())
        .unwrap_or_else(|| LONG_NAMES[usize::from(!value.is_procedure())])
}

/// What [`type_as_string`] gives for every value of these types, if that is the same.
pub fn name_of_all(types: Types) -> Option<Value> {
    Some(match types {
        Types::TABLE => Value::short_hashed("table"),
        Types::PROCEDURE => LONG_NAMES[0],
        _ if types.is_within(Types::NUMBER) => Value::short_hashed("number"),
        _ if types.is_within(Types::SHORT_STRING | Types::LONG_STRING) => {
            Value::short_hashed("string")
        }
        _ => return None,
    })
}

/// A string for the life of the process, which any store may hold.
pub fn lasting_string(text: &str) -> Value {
    let mut store = Store::default();
    let string = store.hashed(text.as_bytes());
    store.immortalise(string).expect("a string is strict")
}

#[inline(always)]
pub fn number_of(value: Value) -> Option<Number> {
    if let Some(int) = value.as_small_int() {
        return Some(Number::Int(int));
    }
    if let Some(float) = value.as_float() {
        return Some(Number::Float(float));
    }
    Some(Number::Int(value.as_i64()?))
}

/// Takes a string that spells a number too.
#[inline]
pub fn coerced_number(vm: &mut Machine, value: Value) -> Result<Option<Number>, Fault> {
    let Some(text) = value.as_hashed() else { return Ok(number_of(value)) };
    vm.pay(prices::INT_FORMATTED + prices::NUMERAL_BYTES.of(text.len()))?;
    Ok(numerals::parse(text))
}

impl Number {
    #[inline]
    pub fn as_float(self) -> f64 {
        match self {
            Number::Int(int) => int as f64,
            Number::Float(float) => float,
        }
    }

    /// A float that is a whole number has one too.
    #[inline]
    pub fn as_integer(self) -> Option<i64> {
        match self {
            Number::Int(int) => Some(int),
            Number::Float(float) => numerals::exact_integer(float),
        }
    }

    #[inline(always)]
    pub fn into_value(self, vm: &mut Machine) -> Value {
        match self {
            Number::Int(int) => vm.store.int(int),
            Number::Float(float) => vm.store.float(float),
        }
    }
}

/// Pays for the string, and makes it.
#[inline]
pub fn new_string(vm: &mut Machine, bytes: &[u8]) -> BuiltinResult {
    if let Some(short) = Value::try_hashed(bytes) {
        return Ok(short);
    }
    reserve(vm, bytes.len() / 8)?;
    Ok(vm.store.hashed(bytes))
}

/// Appends the text of a number or a string, which is paid for, and says whether it is either.
#[inline]
pub fn push_text(
    vm: &mut Machine,
    value: Value,
    text: &mut impl std::io::Write,
) -> Result<bool, Fault> {
    let written = match (value.as_hashed(), number_of(value)) {
        (Some(bytes), _) => {
            vm.pay(prices::BYTES.of(bytes.len()))?;
            text.write_all(bytes)
        }
        (_, Some(Number::Int(int))) => {
            vm.pay(prices::INT_FORMATTED)?;
            text.write_all(numerals::integer_text(int, &mut [0; _]))
        }
        (_, Some(Number::Float(float))) => {
            vm.pay(prices::FLOAT_FORMATTED)?;
            text.write_all(numerals::float_text(float).as_bytes())
        }
        (None, None) => return Ok(false),
    };
    written.expect("memory takes all that is written");
    Ok(true)
}

/// The string itself, or the one that spells the number.
#[inline]
pub fn coerced_string(vm: &mut Machine, value: Value) -> Result<Option<Value>, Fault> {
    if value.is_hashed() {
        return Ok(Some(value));
    }
    let mut text = SmallVec::<[u8; LONGEST_NUMERAL]>::new();
    Ok(push_text(vm, value, &mut text)?.then(|| vm.store.hashed(&text)))
}

/// The form in which a table has the key: a float that is a whole number is that integer.
#[inline]
pub fn as_key(vm: &mut Machine, key: Value) -> BuiltinResult {
    if let Some(length) = key.hashed_length() {
        return vm.pay(prices::BYTES.of(length)).map(|()| key);
    }
    Ok(key.as_float().and_then(numerals::exact_integer).map_or(key, |int| vm.store.int(int)))
}
