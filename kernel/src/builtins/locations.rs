//! How the top level of an imperative program enters its definitions, and how an upgrade takes them
//! over.
//!
//! Such a definition is a *location*: a constant, a cell, or a field of another definition. Code
//! gives one as a holder and a key. It also gives the value's *nature*, which is an atom, or for
//! data the store's last serial number before that was made. The spellings are in
//! [`crate::definition::location`].

use super::Price::{Fixed, Metered};
use super::program::table_for;
use super::{Builtin, BuiltinResult, function, mismatch, need, procedure};
use crate::definition::location;
use crate::machine::{Fault, Located, Machine, Made, Nature, OwnData};
use crate::prices;
use ozk_store::{Kind, Value};

pub const TABLE: &[Builtin] = &[
    function("Program.serial", 0, Fixed(0), |vm, _| Ok(Value::count(last_serial(vm) as usize))),
    function("Program.locate", 5, Metered(16), locate),
    function("Program.cell", 1, Metered(4), cell),
    function("Program.carry", 4, Metered(16), carry),
    function("Program.wasLocated", 1, Metered(4), |vm, args| {
        table_for(vm, args[0])?;
        Ok(Value::bool(vm.formerly_located(args[0]).is_some()))
    }),
    function("Program.isTaken", 1, Metered(16), is_taken),
    procedure("Program.putField", 3, Metered(4), |vm, args| {
        let item = need(args[2])?;
        if let Some(table) = args[0].as_table() {
            vm.put_field(table, args[1], item)?;
        }
        Ok(Value::UNIT)
    }),
    function("Program.hadExports", 0, Fixed(4), |vm, _| Ok(Value::bool(vm.had_exports()))),
    procedure("Program.settle", 1, Metered(16), settle),
];

/// The most words that a definition's entry in the table takes.
const ENTRY_WORDS: usize = 8;

fn last_serial(vm: &Machine) -> u64 {
    vm.store.last_serial() & Value::MAX_INT as u64
}

/// Reads a location. A constant is its own holder, so there `value` takes the place of `holder`.
fn location(holder: Value, key: Value, value: Value) -> Result<Located, Fault> {
    let (holder, key) = (need(holder)?, need(key)?);
    let located = Located { holder, key, nature: Nature::State, before: Value::UNIT };
    if !located.is_sound() {
        return Err(mismatch(key, 3, &"the key of a location"));
    }
    Ok(if located.is_a_constant() { Located { holder: value, ..located } } else { located })
}

/// The nature of data that was made after the serial number `first`. It counts as state if it has
/// no digest.
fn nature_of_data(vm: &mut Machine, value: Value, first: u64, left_out: &[Value]) -> Nature {
    let serials = (first, last_serial(vm));
    let contents = OwnData::of(vm, value, serials, left_out);
    vm.charge(prices::PLACES_DIGESTED.of(contents.places));
    contents.digest.map_or(Nature::State, |digest| Nature::Made(Made { digest, serials }))
}

/// `{Locate Name Holder Key Value Nature}` gives the value that the location is to have: this one,
/// unless an upgrade has been there first. So a top level that was under way goes on with the new code.
fn locate(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let (name, value, nature) = (inputs[0], need(inputs[3])?, need(inputs[4])?);
    let definitions = table_for(vm, name)?;
    if let Some(standing) = definitions.get(name).and_then(Located::read) {
        return Ok(match standing.nature {
            Nature::Code(closure) => closure,
            _ => standing.value(definitions),
        });
    }
    let mut located = location(inputs[1], inputs[2], value)?;
    vm.afford(ENTRY_WORDS)?;
    if located.is_a_field() {
        let former = vm.formerly_located(name).filter(|(former, _)| former.is_a_field());
        located.before = former.map_or(located.value(definitions), |(former, _)| former.before);
    }
    located.nature = match nature.as_small_int() {
        // However long it is, it cannot change.
        Some(_) if located.is_a_constant() && value.is_hashed() => Nature::Alias,
        Some(first) => nature_of_data(vm, value, first as u64, &[]),
        None if nature == Value::atom(location::CODE) && value.is_procedure() => {
            Nature::Code(value)
        }
        None if nature == Value::atom(location::ALIAS) => Nature::Alias,
        None => Nature::State,
    };
    let entry = located.entry(&mut vm.store);
    definitions.put(&mut vm.store, name, entry);
    Ok(value)
}

/// A variable has one cell in all versions, so that old and new code see each other's writes.
fn cell(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let definitions = table_for(vm, inputs[0])?;
    let standing = definitions.get(inputs[0]).and_then(Located::read);
    let known = standing.or(vm.formerly_located(inputs[0]).map(|(former, _)| former));
    vm.afford(2)?;
    Ok(known.and_then(Located::cell).unwrap_or_else(|| vm.store.make(Kind::Cell, &[Value::UNIT])))
}

/// `{Carry Name Holder Key IsState}` enters a definition that an upgrade keeps, and gives its value.
fn carry(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let definitions = table_for(vm, inputs[0])?;
    let Some((former, table)) = vm.formerly_located(inputs[0]) else { return Ok(Value::UNIT) };
    let value = former.value(table);
    let nature = if need(inputs[3])? == Value::TRUE { Nature::State } else { former.nature };
    let located =
        Located { nature, before: former.before, ..location(inputs[1], inputs[2], value)? };
    vm.afford(ENTRY_WORDS)?;
    let entry = located.entry(&mut vm.store);
    definitions.put(&mut vm.store, inputs[0], entry);
    Ok(value)
}

/// Whether the program has removed the old function of this name from its location, or put
/// something else there. An upgrade then leaves the location alone.
fn is_taken(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let definitions = table_for(vm, inputs[0])?;
    let Some(located) = definitions.get(inputs[0]).and_then(Located::read) else {
        return Ok(Value::FALSE);
    };
    let table = located.table(definitions);
    let holder = located.cell().or(table.map(|table| table.value())).unwrap_or(Value::UNIT);
    let is_taken = vm.formerly_located(inputs[0]).is_some_and(|(former, _)| {
        let (Nature::Code(closure), value) = (former.nature, located.value(definitions)) else {
            return false;
        };
        // A metatable may have sent the function elsewhere.
        let was_passed_on =
            value == Value::UNIT && table.is_some_and(|table| table.has_metatable());
        former.holder == holder && value != closure && !was_passed_on
    });
    Ok(Value::bool(is_taken))
}

/// Takes what the top level's statements have put into the definition as part of its making.
fn settle(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let definitions = table_for(vm, inputs[0])?;
    let located = definitions.get(inputs[0]).and_then(Located::read);
    let Some(mut located @ Located { nature: Nature::Made(former), .. }) = located else {
        return Ok(Value::UNIT);
    };
    vm.pay(prices::PLACES_DIGESTED.of(definitions.count()))?;
    vm.afford(ENTRY_WORDS)?;
    let name = inputs[0].as_atom().map(|name| name.to_string()).unwrap_or_default();
    let left_out = vm.defined_fields().remove(&name).unwrap_or_default();
    located.nature = nature_of_data(vm, located.value(definitions), former.serials.0, &left_out);
    let entry = located.entry(&mut vm.store);
    definitions.put(&mut vm.store, inputs[0], entry);
    Ok(Value::UNIT)
}
