//! The basic functions.

use super::access::{pack, raw_get, raw_length, raw_set};
use super::buffer::Buffer;
use super::comparison::raw_equal;
use super::errors::{self, THROWN};
use super::metatables::{Event, call_helper, metatable};
use super::state::Helper;
use super::text::{TO_STRING, plain_text};
use super::types::{bytes_of, coerced_number, name_of_all, or_nil, type_as_string};
use super::{NIL, arguments, function, making_several, prices, procedure};
use crate::numerals::{trimmed, without_sign};
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Builtin, BuiltinResult, Essence, direct, flexible};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Table, Value};

pub const TABLE: &[Builtin] = &[
    direct("Lua.base.assert", Metered(0), assert),
    flexible("Lua.base.error", Metered(4), error),
    direct("Lua.base.getmetatable", Fixed(1), get_metatable),
    direct("Lua.base.rawequal", Metered(1), |vm, a| {
        let (first, second) = (arguments::any(vm, a, 1)?, arguments::any(vm, a, 2)?);
        raw_equal(vm, first, second).map(Value::bool)
    }),
    direct("Lua.base.rawget", Metered(1), |vm, a| {
        let (table, key) = (arguments::table(vm, a, 1)?, arguments::any(vm, a, 2)?);
        raw_get(vm, table, key)
    }),
    direct("Lua.base.rawlen", Metered(1), raw_len),
    direct("Lua.base.rawset", Metered(1), |vm, a| {
        let (table, key) = (arguments::table(vm, a, 1)?, arguments::any(vm, a, 2)?);
        let item = arguments::any(vm, a, 3)?;
        raw_set(vm, table, key, item).map(|()| a[0])
    }),
    direct("Lua.base.select", Metered(1), select),
    direct("Lua.base.setmetatable", Fixed(1), set_metatable).in_essence(Essence::SetMetatable),
    direct("Lua.base.tonumber", Metered(1), to_number),
    direct("Lua.base.tostring", Metered(2), to_string),
    direct("Lua.base.type", Fixed(1), |vm, a| arguments::any(vm, a, 1).map(type_as_string))
        .in_essence(Essence::OfType(name_of_all)),
    function("Lua.lineToPrint", 1, Metered(2), |vm, a| {
        making_several(vm, |vm| line_to_print(vm, a))
    }),
    procedure("Lua.collect", 0, Fixed(128), |vm, _| {
        // The store takes this much for a sign that a full collection is due, and the thread lets it happen.
        vm.store.note_outside(1 << 40);
        Err(Fault::Yield)
    }),
    function("Lua.bytesInUse", 0, Fixed(1), |vm, _| Ok(Value::count(vm.store.occupied()))),
];

static PROTECTED: Event = Event::named("__metatable");
static TEXT_BY_METAMETHOD: Helper = Helper::at("lua.textByMetamethod");
static PRINT_BY_METAMETHODS: Helper = Helper::at("lua.printByMetamethods");

fn assert(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    if arguments::any(vm, a, 1)?.is_truthy() {
        return pack(vm, a);
    }
    Err(match arguments::at(a, 2) {
        Some(message) => thrown(vm, message, 1),
        None => errors::with_prefix(vm, 1, b"assertion failed!", THROWN),
    })
}

fn error(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    let level = arguments::integer_or(vm, a, 2, 1)?;
    Err(thrown(vm, or_nil(arguments::at(a, 1)), level))
}

/// A string gets the place of that level, unless the level is 0.
fn thrown(vm: &mut Machine, value: Value, level: i64) -> Fault {
    // An endless recursion may hand its error on at each level. To add each place would take minutes.
    let is_endless = |message: &[u8]| message.len() > 4096 && message.ends_with(b"stack overflow");
    match value.as_hashed() {
        Some(message) if level > 0 && !is_endless(message) => {
            errors::with_prefix(vm, level as usize, message, THROWN)
        }
        _ => errors::raise(vm, value, THROWN),
    }
}

fn get_metatable(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, a, 1)?;
    Ok(metatable(vm, value).map_or(NIL, |metatable| match PROTECTED.in_table(metatable) {
        NIL => metatable.value(),
        shown => shown,
    }))
}

pub fn metatable_argument(
    vm: &mut Machine,
    a: &[Value],
    position: usize,
) -> Result<Option<Table>, Fault> {
    match arguments::at(a, position) {
        Some(given) if given == NIL || given.is(Kind::Table) => Ok(given.as_table()),
        given => Err(arguments::mistyped(vm, given, position, "nil or table")),
    }
}

fn set_metatable(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    let (table, metatable) = (arguments::table(vm, a, 1)?, metatable_argument(vm, a, 2)?);
    if PROTECTED.of(vm, table.value()) != NIL {
        return Err(errors::in_library(vm, "cannot change a protected metatable"));
    }
    table.set_metatable(&mut vm.store, metatable);
    Ok(table.value())
}

/// Takes the arguments of `print` as one.
fn line_to_print(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    vm.pay(prices::ITEMS_JOINED.of(values::count(inputs[0])))?;
    let all = values::iter(inputs[0]);
    if all.clone().any(|value| TO_STRING.of(vm, value) != NIL) {
        return Err(call_helper(vm, &PRINT_BY_METAMETHODS, &all.collect::<values::List>()));
    }
    let mut line = Buffer::default();
    for (index, value) in all.enumerate() {
        line.fill(vm, b'\t', index.min(1))?;
        if !line.push_text(vm, value)? {
            let text = plain_text(vm, value)?;
            line.push(vm, bytes_of(&text))?;
        }
    }
    line.push(vm, b"\n")?;
    line.finish(vm)
}

fn raw_len(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    let given = arguments::at(a, 1);
    let length = match given.and_then(Value::as_table) {
        Some(table) => Some(raw_length(vm, table)),
        None => given.and_then(Value::hashed_length),
    };
    length.map(Value::count).ok_or_else(|| arguments::mistyped(vm, given, 1, "table or string"))
}

fn select(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    if a.first().is_some_and(|first| first.as_hashed().is_some_and(|text| text.starts_with(b"#"))) {
        return Ok(Value::count(a.len() - 1));
    }
    let first = match arguments::integer(vm, a, 1)? {
        index @ ..0 => a.len() as i64 + index,
        index => index.min(a.len() as i64),
    };
    if first < 1 {
        return Err(arguments::bad(vm, 1, "index out of range"));
    }
    pack(vm, &a[first as usize..])
}

fn to_number(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    if arguments::optional(a, 2).is_none() {
        let value = arguments::any(vm, a, 1)?;
        return Ok(coerced_number(vm, value)?.map_or(NIL, |number| number.into_value(vm)));
    }
    let base = arguments::integer(vm, a, 2)?;
    let text = a[0].as_hashed().ok_or_else(|| arguments::mistyped(vm, Some(a[0]), 1, "string"))?;
    if !(2..=36).contains(&base) {
        return Err(arguments::bad(vm, 2, "base out of range"));
    }
    vm.pay(prices::NUMERAL_BYTES.of(text.len()))?;
    let (is_negative, digits) = without_sign(trimmed(text));
    let size = digits.iter().try_fold(0, |size: i64, &digit| {
        Some(size.wrapping_mul(base).wrapping_add(char::from(digit).to_digit(base as u32)?.into()))
    });
    let int = size
        .filter(|_| !digits.is_empty())
        .map(|size| if is_negative { size.wrapping_neg() } else { size });
    Ok(int.map_or(NIL, |int| vm.store.int(int)))
}

fn to_string(vm: &mut Machine, a: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, a, 1)?;
    match TO_STRING.of(vm, value) {
        NIL => plain_text(vm, value),
        method => Err(call_helper(vm, &TEXT_BY_METAMETHOD, &[method, value])),
    }
}
