//! The basic functions.

use super::access::{pack, raw_get, raw_length, raw_set};
use super::buffer::Buffer;
use super::comparison::raw_equal;
use super::errors::{self, THROWN};
use super::metatables::{Event, call_helper, metatable};
use super::state::Helper;
use super::text::{TO_STRING, plain_text};
use super::types::{bytes_of, coerced_number, name_of_all, type_as_string};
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
        let table = arguments::table(vm, a, 1)?;
        let key = arguments::any(vm, a, 2)?;
        raw_get(vm, table, key)
    }),
    direct("Lua.base.rawlen", Metered(1), raw_len),
    direct("Lua.base.rawset", Metered(1), |vm, a| {
        let table = arguments::table(vm, a, 1)?;
        let key = arguments::any(vm, a, 2)?;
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

fn assert(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    if arguments::any(vm, args, 1)?.is_truthy() {
        return pack(vm, args);
    }
    Err(match arguments::at(args, 2) {
        Some(message) => errors::raise_at_level(vm, message, 1, THROWN),
        None => errors::with_prefix(vm, 1, b"assertion failed!", THROWN),
    })
}

fn error(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let level = arguments::integer_or(vm, args, 2, 1)?;
    Err(errors::raise_at_level(vm, arguments::at(args, 1).unwrap_or(NIL), level, THROWN))
}

fn get_metatable(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, args, 1)?;
    Ok(metatable(vm, value).map_or(NIL, |metatable| match PROTECTED.in_table(metatable) {
        NIL => metatable.value(),
        shown => shown,
    }))
}

pub fn metatable_argument(
    vm: &mut Machine,
    args: &[Value],
    position: usize,
) -> Result<Option<Table>, Fault> {
    match arguments::at(args, position) {
        Some(given) if given == NIL || given.is(Kind::Table) => Ok(given.as_table()),
        given => Err(arguments::mistyped(vm, given, position, "nil or table")),
    }
}

fn set_metatable(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let table = arguments::table(vm, args, 1)?;
    let metatable = metatable_argument(vm, args, 2)?;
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
        if index > 0 {
            line.push(vm, b"\t")?;
        }
        if !line.push_text(vm, value)? {
            let text = plain_text(vm, value)?;
            line.push(vm, bytes_of(&text))?;
        }
    }
    line.push(vm, b"\n")?;
    line.finish(vm)
}

fn raw_len(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let given = arguments::at(args, 1);
    let length = match given.and_then(Value::as_table) {
        Some(table) => Some(raw_length(vm, table)),
        None => given.and_then(Value::hashed_length),
    };
    length.map(Value::count).ok_or_else(|| arguments::mistyped(vm, given, 1, "table or string"))
}

fn select(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    if args
        .first()
        .is_some_and(|first| first.as_hashed().is_some_and(|text| text.starts_with(b"#")))
    {
        return Ok(Value::count(args.len() - 1));
    }
    let first = match arguments::integer(vm, args, 1)? {
        index @ ..0 => args.len() as i64 + index,
        index => index.min(args.len() as i64),
    };
    if first < 1 {
        return Err(arguments::bad(vm, 1, "index out of range"));
    }
    pack(vm, &args[first as usize..])
}

fn to_number(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    if arguments::optional(args, 2).is_none() {
        let value = arguments::any(vm, args, 1)?;
        return Ok(coerced_number(vm, value)?.map_or(NIL, |number| number.into_value(vm)));
    }
    let base = arguments::integer(vm, args, 2)?;
    let text =
        args[0].as_hashed().ok_or_else(|| arguments::mistyped(vm, Some(args[0]), 1, "string"))?;
    if !(2..=36).contains(&base) {
        return Err(arguments::bad(vm, 2, "base out of range"));
    }
    vm.pay(prices::NUMERAL_BYTES.of(text.len()))?;
    let (is_negative, digits) = without_sign(trimmed(text));
    if digits.is_empty() {
        return Ok(NIL);
    }
    let mut size: i64 = 0;
    for &digit in digits {
        let Some(digit) = char::from(digit).to_digit(base as u32) else { return Ok(NIL) };
        size = size.wrapping_mul(base).wrapping_add(digit.into());
    }
    Ok(vm.store.int(if is_negative { size.wrapping_neg() } else { size }))
}

fn to_string(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = arguments::any(vm, args, 1)?;
    match TO_STRING.of(vm, value) {
        NIL => plain_text(vm, value),
        method => Err(call_helper(vm, &TEXT_BY_METAMETHOD, &[method, value])),
    }
}
