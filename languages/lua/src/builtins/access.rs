//! Indexing, length, the making of tables, calls of what is no function, and closing.

use super::metatables::{Event, LONGEST_CHAIN, call_instead, call_metamethod, delegate};
use super::types::as_key;
use super::{NIL, errors, function, prices, procedure};
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{self, Builtin, BuiltinResult, Shortcut, direct, fallback, reserve};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Table, Value};

pub const TABLE: &[Builtin] = &[
    function("Lua.get", 2, Metered(0), |vm, a| get(vm, a[0], a[1])).with_shortcut(Shortcut::Get),
    procedure("Lua.set", 3, Metered(0), set).with_shortcut(Shortcut::Set),
    function("Lua.length", 1, Metered(0), length).with_shortcut(Shortcut::Length),
    function("Lua.newTable", 2, Metered(2), new_table),
    direct("Lua.setItems", Metered(2), set_items),
    builtins::function("Lua.nth", 2, Fixed(0), |_, a| Ok(values::nth(a[0], size(a[1]))))
        .with_shortcut(Shortcut::Nth),
    builtins::function("Lua.count", 1, Fixed(0), |_, a| Ok(Value::count(values::count(a[0])))),
    direct("Lua.values", Metered(0), pack),
    fallback("Lua.cannotCall", Metered(0), cannot_call),
    procedure("Lua.checkClosable", 2, Metered(1), check_closable),
    procedure("Lua.close", 2, Metered(1), close),
];

/// A function of the library gives no more results than this.
pub const MOST_RESULTS: usize = 999_999;

pub static INDEX: Event = Event::named("__index");
pub static NEW_INDEX: Event = Event::named("__newindex");
pub static LENGTH: Event = Event::named("__len");
static CLOSE: Event = Event::named("__close");

fn size(value: Value) -> usize {
    value.as_small_int().unwrap_or(0).clamp(0, u32::MAX.into()) as usize
}

/// Packs several results into one value, and pays for that.
#[inline]
pub fn pack(vm: &mut Machine, results: &[Value]) -> BuiltinResult {
    reserve(vm, results.len())?;
    Ok(values::pack(&mut vm.store, results))
}

#[inline]
pub fn pack_each(vm: &mut Machine, results: impl ExactSizeIterator<Item = Value>) -> BuiltinResult {
    reserve(vm, results.len())?;
    Ok(values::pack(&mut vm.store, &results.collect::<values::List>()))
}

/// A table of the items, with room for a few entries.
pub fn new_sequence(vm: &mut Machine, items: &[Value], entries: usize) -> Result<Table, Fault> {
    reserve(vm, items.len())?;
    let table = vm.store.table(items.len(), entries);
    put_items(vm, table, 0, items).map(|()| table)
}

#[inline]
pub fn raw_get(vm: &mut Machine, table: Table, key: Value) -> BuiltinResult {
    as_key(vm, key).map(|key| table.get(key))
}

pub fn raw_set(vm: &mut Machine, table: Table, key: Value, item: Value) -> Result<(), Fault> {
    let key = as_key(vm, key)?;
    if !key.is_table_key() {
        let what = match key.as_float() {
            Some(_) => "NaN",
            None if key == NIL => "nil",
            None => "a value that cannot be a key",
        };
        return Err(errors::in_operator(vm, format!("table index is {what}")));
    }
    if !table.try_set(&mut vm.store, key, item) {
        let growth = table.growth_for(&mut vm.store, key);
        reserve(vm, growth.words())?;
        table.add(&mut vm.store, growth, key, item);
        vm.charge_traversals();
    }
    Ok(())
}

fn get(vm: &mut Machine, mut object: Value, key: Value) -> BuiltinResult {
    for step in 0..LONGEST_CHAIN {
        let item = object.as_table().map(|table| raw_get(vm, table, key)).transpose()?;
        if let Some(item) = item.filter(|&item| item != NIL) {
            return Ok(item);
        }
        vm.pay(prices::METAMETHOD)?;
        match INDEX.of(vm, object) {
            NIL if item.is_some() => return Ok(NIL),
            NIL => {
                return Err(errors::wrong_operand(vm, "index", object, (step == 0).then_some(0)));
            }
            method if method.is_procedure() => {
                // Only in the first step are the arguments still the builtin's own inputs.
                let call = if step == 0 { delegate } else { call_metamethod };
                return Err(call(vm, &INDEX, method, &[object, key]));
            }
            fallback => object = fallback,
        }
    }
    Err(errors::in_operator(vm, "'__index' chain too long; possible loop"))
}

fn set(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let (mut object, key, item) = (inputs[0], inputs[1], inputs[2]);
    for step in 0..LONGEST_CHAIN {
        let method = NEW_INDEX.of(vm, object);
        match object.as_table() {
            Some(table) if method == NIL || raw_get(vm, table, key)? != NIL => {
                return raw_set(vm, table, key, item).map(|()| NIL);
            }
            _ if method == NIL => {
                return Err(errors::wrong_operand(vm, "index", object, (step == 0).then_some(0)));
            }
            _ if method.is_procedure() => {
                let call = if step == 0 { delegate } else { call_metamethod };
                return Err(call(vm, &NEW_INDEX, method, &[object, key, item]));
            }
            _ => object = method,
        }
        vm.pay(prices::METAMETHOD)?;
    }
    Err(errors::in_operator(vm, "'__newindex' chain too long; possible loop"))
}

#[inline]
pub fn raw_length(vm: &mut Machine, table: Table) -> usize {
    table.plain_length().unwrap_or_else(|| {
        vm.charge(prices::ITEMS.of(1 + table.places().max(1).ilog2() as usize));
        table.length()
    })
}

fn length(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let value = inputs[0];
    if let Some(length) = value.hashed_length() {
        return Ok(Value::count(length));
    }
    match (LENGTH.of(vm, value), value.as_table()) {
        (NIL, Some(table)) => Ok(Value::count(raw_length(vm, table))),
        (NIL, None) => Err(errors::wrong_operand(vm, "get length of", value, Some(0))),
        (method, _) => Err(call_metamethod(vm, &LENGTH, method, &[value, value])),
    }
}

fn new_table(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    /// Rounded up to a power of two, an entry takes at most this many words.
    const WORDS_PER_ENTRY: usize = 6;
    let (items, entries) = (size(inputs[0]), size(inputs[1]));
    reserve(vm, items + WORDS_PER_ENTRY * entries)?;
    Ok(vm.store.table(items, entries).value())
}

/// Puts the items, `nil`s included, into the array part from the index `before + 1` on.
pub fn put_items(
    vm: &mut Machine,
    table: Table,
    before: usize,
    items: &[Value],
) -> Result<(), Fault> {
    if items.is_empty() {
        return Ok(());
    }
    let last = before + items.len();
    vm.pay(prices::ITEMS.of(items.len()))?;
    if table.array_item(Value::count(last)).is_none() {
        let growth = table.growth_for_items(&mut vm.store, last);
        reserve(vm, growth.words())?;
        table.grow(&mut vm.store, growth);
    }
    for (index, &item) in items.iter().enumerate() {
        table.try_set(&mut vm.store, Value::count(before + 1 + index), item);
    }
    vm.charge_traversals();
    Ok(())
}

fn set_items(vm: &mut Machine, arguments: &[Value]) -> BuiltinResult {
    if let [table, before, items @ ..] = arguments
        && let Some(table) = table.as_table()
    {
        put_items(vm, table, size(*before), items)?;
    }
    Ok(NIL)
}

fn cannot_call(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    vm.pay(prices::VALUES_PASSED.of(values::count(inputs[1])))?;
    let arguments: values::List = values::iter(inputs[1]).collect();
    Err(call_instead(vm, inputs[0], &arguments, |vm| errors::blame(vm, 0)))
}

fn check_closable(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    if CLOSE.of(vm, inputs[0]) != NIL {
        return Ok(NIL);
    }
    let name = inputs[1].as_hashed().unwrap_or(b"?");
    Err(errors::in_operator(
        vm,
        format!("variable '{}' got a non-closable value", String::from_utf8_lossy(name)),
    ))
}

/// Takes the value, and the exception that ends its scope or `nil`.
fn close(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let (value, exception) = (inputs[0], inputs[1]);
    let is_an_error = exception != NIL && !errors::is_signal(exception);
    let error = if is_an_error { errors::error_of(vm, exception)? } else { NIL };
    let method = CLOSE.of(vm, value);
    Err(call_metamethod(vm, &CLOSE, method, &[value, error]))
}
