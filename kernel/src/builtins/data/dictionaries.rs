//! Dictionaries. Whatever lists one does so in the order of a record's arity.

use super::records::{Entry, construct, key_list, pair_list, sort_unordered};
use super::*;
use crate::builtins::{function, procedure, test};
use ozk_store::{Dictionary, Kind, Note, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("Dictionary.new", 0, Fixed(4), |vm, _| Ok(vm.store.dictionary().value())),
    function("Dictionary.get", 2, Metered(3), get),
    function("Dictionary.condGet", 3, Metered(3), cond_get),
    test("Dictionary.member", 2, Metered(3), |vm, args| {
        place(vm, args).map(|(dictionary, key)| Value::bool(dictionary.get(key).is_some()))
    }),
    procedure("Dictionary.put", 3, Metered(4), |vm, args| put(vm, args, args[2])),
    procedure("Dictionary.exchange", 4, Metered(6), |vm, args| {
        exchange(vm, args, None, args[2], args[3])
    }),
    procedure("Dictionary.condExchange", 5, Metered(6), |vm, args| {
        exchange(vm, args, Some(args[2]), args[3], args[4])
    }),
    procedure("Dictionary.remove", 2, Metered(8), |vm, args| {
        let (dictionary, key) = place(vm, args)?;
        dictionary.remove(&mut vm.store, key);
        vm.charge_traversals();
        Ok(Value::UNIT)
    }),
    procedure("Dictionary.removeAll", 1, Fixed(4), |vm, args| {
        dictionary(args[0], 1)?.clear(&mut vm.store);
        Ok(Value::UNIT)
    }),
    test("Dictionary.isEmpty", 1, Fixed(0), |_, args| {
        Ok(Value::bool(dictionary(args[0], 1)?.count() == 0))
    }),
    function("Dictionary.size", 1, Fixed(0), |_, args| {
        Ok(Value::count(dictionary(args[0], 1)?.count()))
    }),
    function("Dictionary.keys", 1, Metered(8), |vm, args| {
        let entries = entries(vm, dictionary(args[0], 1)?)?;
        key_list(vm, entries.into_iter())
    }),
    function("Dictionary.items", 1, Metered(8), |vm, args| {
        let entries = entries(vm, dictionary(args[0], 1)?)?;
        reserve(vm, 2 * entries.len())?;
        Ok(vm.store.list(entries.into_iter().map(|(_, item)| item)))
    }),
    function("Dictionary.entries", 1, Metered(8), |vm, args| {
        let entries = entries(vm, dictionary(args[0], 1)?)?;
        pair_list(vm, entries.into_iter())
    }),
    function("Dictionary.clone", 1, Metered(8), |vm, args| {
        let entries = entries(vm, dictionary(args[0], 1)?)?;
        from_entries(vm, entries.into_iter())
    }),
    function("Dictionary.toRecord", 2, Metered(8), to_record),
    function("Record.toDictionary", 1, Metered(4), |vm, args| {
        from_entries(vm, record(args[0], 1)?.entries())
    }),
];

#[inline]
fn dictionary(value: Value, position: u8) -> Result<Dictionary, Fault> {
    typed(value, position, &"Dictionary", Value::as_dictionary)
}

/// The dictionary and the key that are the first two inputs.
#[inline]
fn place(vm: &mut Machine, args: &[Value]) -> Result<(Dictionary, Value), Fault> {
    let dictionary = dictionary(args[0], 1)?;
    let key = typed(args[1], 2, &"Feature", |key| key.is_key().then_some(key))?;
    if key.is_pointer() {
        vm.pay(prices::key(key))?;
    }
    Ok((dictionary, key))
}

fn get(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (dictionary, key) = place(vm, args)?;
    dictionary.get(key).ok_or_else(|| vm.kernel_error("dict", &args[..2]))
}

fn cond_get(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (dictionary, key) = place(vm, args)?;
    Ok(dictionary.get(key).unwrap_or(args[2]))
}

fn put(vm: &mut Machine, args: &[Value], item: Value) -> BuiltinResult {
    let (dictionary, key) = place(vm, args)?;
    put_item(vm, dictionary, key, item)
}

/// All is paid for before `old` is bound. If it had to start again after that, another thread could
/// change the item meanwhile.
fn exchange(
    vm: &mut Machine,
    args: &[Value],
    default: Option<Value>,
    old: Value,
    new: Value,
) -> BuiltinResult {
    let (dictionary, key) = place(vm, args)?;
    let item = match (dictionary.get(key), default) {
        (Some(item), _) => item,
        (None, Some(default)) => {
            reserve(vm, dictionary.words_to_grow())?;
            default
        }
        (None, None) => return Err(vm.kernel_error("dict", &args[..2])),
    };
    vm.unify(old, item)?;
    if !dictionary.replace(&mut vm.store, key, new) {
        dictionary.add(&mut vm.store, key, new);
        vm.charge_traversals();
    }
    Ok(Value::UNIT)
}

/// Adds or replaces an item. The caller has paid for the key.
#[inline]
pub(crate) fn put_item(
    vm: &mut Machine,
    dictionary: Dictionary,
    key: Value,
    item: Value,
) -> BuiltinResult {
    if !dictionary.replace(&mut vm.store, key, item) {
        reserve(vm, dictionary.words_to_grow())?;
        dictionary.add(&mut vm.store, key, item);
        vm.charge_traversals();
    }
    Ok(Value::UNIT)
}

/// A new dictionary of these entries, whose keys are distinct.
fn from_entries(vm: &mut Machine, entries: impl ExactSizeIterator<Item = Entry>) -> BuiltinResult {
    reserve(vm, Dictionary::words_for(entries.len()))?;
    let dictionary = vm.store.dictionary_for(entries.len());
    for (key, item) in entries {
        vm.pay(prices::ENTRY_ADDED + prices::key(key))?;
        dictionary.add(&mut vm.store, key, item);
    }
    vm.charge_traversals();
    Ok(dictionary.value())
}

pub(crate) fn entries(vm: &mut Machine, dictionary: Dictionary) -> Result<Vec<Entry>, Fault> {
    vm.check_scratch(2 * size_of::<Entry>() * dictionary.count())?;
    vm.pay(prices::ENTRIES_LISTED.of(dictionary.count()))?;
    let mut entries: Vec<Entry> = dictionary.unordered_entries().collect();
    // A dictionary of format 1 may have both an atom and the compact string that spells it. The
    // atom then comes first, whatever the hash seed.
    entries.sort_by_key(|(key, _)| key.is(Kind::Text));
    sort_unordered(vm, &mut entries)?;
    Ok(entries)
}

fn to_record(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    literal(args[0], 1)?;
    let mut entries = entries(vm, dictionary(args[1], 2)?)?;
    for (key, _) in &mut entries {
        *key = key.shortest_key();
    }
    let record = construct(vm, args, entries)?;
    Ok(if record.is_atom() { record } else { vm.store.with_note(record, Note::Map) })
}
