//! Records and tuples.
//!
//! A record may carry a [`Note`], which says what it stands for in JSON and for the host, such as a
//! map. What is made from a record keeps that note.

use super::*;
use crate::builtins::{function, test};
use ozk_store::{Kind, Layout, Note, Record, Value};

pub(super) const TABLE: &[Builtin] = &[
    function("Record.label", 1, Fixed(0), |_, args| Ok(record(args[0], 1)?.label())),
    function("Record.width", 1, Fixed(0), |_, args| Ok(Value::count(record(args[0], 1)?.width()))),
    function("Record.arity", 1, Metered(1), |vm, args| key_list(vm, record(args[0], 1)?.entries())),
    function("Record.toList", 1, Metered(1), |vm, args| {
        let record = record(args[0], 1)?;
        reserve(vm, 2 * record.width())?;
        Ok(vm.store.list(record.fields()))
    }),
    function("Record.toListInd", 1, Metered(1), |vm, args| {
        pair_list(vm, record(args[0], 1)?.entries())
    }),
    test("Record.test", 4, Metered(8), matches_pattern),
    function("Record.make", 2, Metered(8), make),
    function("Record.fromPairs", 2, Metered(8), from_pairs),
    function("Record.clone", 1, Metered(1), |vm, args| {
        let old = record(args[0], 1)?;
        let clone = blank(vm, old.layout())?;
        Ok(vm.store.with_note(clone, old.value().note()))
    }),
    function("Record.adjoin", 2, Metered(8), |vm, args| {
        let (old, new) = (record(args[0], 1)?, record(args[1], 2)?);
        reserve(vm, 2 * new.width())?;
        vm.pay(prices::key(old.label()).min(prices::key(new.label())))?;
        let adjoined = adjoin(vm, old, new.label(), new.entries().collect())?;
        // A map stays one under a new label, and a variant does not.
        let model = if old.label().same_key(new.label()) || old.value().note() == Note::Map {
            old
        } else {
            new
        };
        Ok(noted_as(vm, adjoined, model))
    }),
    function("Record.adjoinAt", 3, Metered(4), adjoin_at),
    function("Record.adjoinList", 2, Metered(8), |vm, args| {
        let (old, new) = (record(args[0], 1)?, pairs(vm, args[1], 2)?);
        let adjoined = adjoin(vm, old, old.label(), new)?;
        Ok(made_of_fields(vm, adjoined, old))
    }),
    function("Record.subtractList", 2, Metered(8), subtract),
    function("Tuple.make", 2, Metered(1), |vm, args| {
        blank(vm, Layout::tuple(literal(args[0], 1)?, natural(args[1], 2)?))
    }),
    function("Tuple.append", 2, Metered(4), append),
    function("List.toTuple", 2, Metered(8), |vm, args| {
        let label = literal(args[0], 1)?;
        let fields = list_of(vm, args[1], 2, &"finite List", |item| Ok(Some(item)))?;
        reserve(vm, fields.len())?;
        Ok(vm.store.tuple(label, &fields))
    }),
];

pub(super) type Entry = (Value, Value);

/// A long compact string stays one until [`build`] makes its atom.
fn feature(value: Value) -> Result<Option<Value>, Fault> {
    Ok(Some(need(value)?).filter(|value| value.is_key()).map(Value::shortest_key))
}

fn features(vm: &mut Machine, value: Value, position: u8) -> Result<Vec<Value>, Fault> {
    list_of(vm, value, position, &"finite list(Feature)", feature)
}

fn pairs(vm: &mut Machine, value: Value, position: u8) -> Result<Vec<Entry>, Fault> {
    list_of(vm, value, position, &"finite list(Feature#Value)", |item| {
        let Some([key, field]) = need(item)?.as_tuple("#") else { return Ok(None) };
        Ok(feature(key)?.map(|feature| (feature, field)))
    })
}

pub(super) fn tuple(value: Value, position: u8) -> Result<Record, Fault> {
    typed(value, position, &"Tuple", |value| value.as_record().filter(|record| record.is_tuple()))
}

/// Pays for `passes` comparisons of each key, and returns the price.
fn pay_for_keys(
    vm: &mut Machine,
    keys: impl Iterator<Item = Value>,
    passes: u32,
) -> Result<u64, Fault> {
    let price = keys.map(prices::comparison).sum::<u64>() * u64::from(passes);
    vm.pay(price)?;
    Ok(price)
}

/// The comparisons that a search among this many keys takes.
fn search_steps(count: usize) -> u32 {
    count.max(1).ilog2() + 1
}

/// Sorts by key. Entries with equal keys keep their order.
fn sort(vm: &mut Machine, entries: &mut [Entry]) -> Result<(), Fault> {
    let paid = pay_for_keys(vm, entries.iter().map(|entry| entry.0), 1)?;
    let is_sorted = vm.in_pieces(paid, |pieces, _| {
        for pair in entries.windows(2) {
            if pieces.compare(pair[0].0, pair[1].0)?.is_gt() {
                return Ok(false);
            }
        }
        Ok(true)
    })?;
    if is_sorted { Ok(()) } else { sort_unordered(vm, entries) }
}

/// As [`sort`], at a price that does not reveal the order that the entries were in.
pub(super) fn sort_unordered(vm: &mut Machine, entries: &mut [Entry]) -> Result<(), Fault> {
    let paid = pay_for_keys(vm, entries.iter().map(|entry| entry.0), search_steps(entries.len()))?;
    vm.in_pieces(paid, |pieces, _| pieces.sort(entries, |entry| entry.0))
}

/// Makes the record of entries that are sorted, and whose features are distinct.
fn build(vm: &mut Machine, label: Value, entries: &[Entry]) -> BuiltinResult {
    let texts = entries.iter().map(|entry| entry.0).filter(|feature| feature.is(Kind::Text));
    let atom_words: usize = texts.map(|text| 1 + text.content_words()).sum();
    reserve(vm, 2 * entries.len() + atom_words)?;
    let layout = if atom_words == 0 {
        vm.store.layout(label, entries.iter().map(|entry| entry.0))
    } else {
        let atom = |&(key, _): &Entry| key.as_text().map_or(key, |text| vm.store.atom(text));
        let features: Vec<Value> = entries.iter().map(atom).collect();
        vm.store.layout(label, features.into_iter())
    };
    Ok(vm.store.record_with(layout, |index| entries[index].1))
}

/// A record that is made from a map is one, and likewise for a variant with named fields.
fn noted_as(vm: &mut Machine, made: Value, model: Record) -> Value {
    match model.value().note() {
        note @ (Note::Map | Note::StructVariant) => vm.store.with_note(made, note),
        _ => made,
    }
}

/// As [`noted_as`], and if no field is left, it is still an object and not its label's name.
fn made_of_fields(vm: &mut Machine, made: Value, model: Record) -> Value {
    let made = noted_as(vm, made, model);
    if made.note() == Note::Plain { empty_as_map(vm, made) } else { made }
}

/// Notes a record without fields as an empty map. `nil` and `'#'` are left as they are, since they
/// are the empty list and the empty text.
fn empty_as_map(vm: &mut Machine, made: Value) -> Value {
    let is_emptied = made.is_atom() && made != Value::NIL && made != Value::HASH;
    if is_emptied { vm.store.with_note(made, Note::Map) } else { made }
}

/// The record of these entries. `args` are its label and their source, for the error.
pub(super) fn construct(
    vm: &mut Machine,
    args: &[Value],
    mut entries: Vec<Entry>,
) -> BuiltinResult {
    let label = literal(args[0], 1)?;
    sort(vm, &mut entries)?;
    if entries.windows(2).any(|pair| pair[0].0.same_key(pair[1].0)) {
        return Err(vm.kernel_error("recordConstruction", args));
    }
    let made = build(vm, label, &entries)?;
    Ok(empty_as_map(vm, made))
}

/// The list of the entries' keys.
pub(super) fn key_list(
    vm: &mut Machine,
    entries: impl DoubleEndedIterator<Item = Entry> + ExactSizeIterator,
) -> BuiltinResult {
    reserve(vm, 2 * entries.len())?;
    Ok(entries.rfold(Value::NIL, |tail, (key, _)| {
        let key = vm.store.key_as_value(key);
        vm.store.cons(key, tail)
    }))
}

/// The list of the entries as `Key#Item`, each noted as a pair and not a virtual string.
pub(super) fn pair_list(
    vm: &mut Machine,
    entries: impl DoubleEndedIterator<Item = Entry> + ExactSizeIterator,
) -> BuiltinResult {
    reserve(vm, 6 * entries.len())?;
    Ok(entries.rfold(Value::NIL, |tail, (key, item)| {
        let key = vm.store.key_as_value(key);
        let pair = vm.store.tuple(Value::HASH, &[key, item]);
        let pair = vm.store.with_note(pair, Note::Entry);
        vm.store.cons(pair, tail)
    }))
}

/// Whether a value matches a pattern whose label or features are known only at run time.
fn matches_pattern(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (label, mut wanted, is_open) =
        (literal(args[1], 2)?, features(vm, args[2], 3)?, truth(args[3], 4)?);
    let Some(subject) = need(args[0])?.as_record() else { return Ok(Value::FALSE) };
    let passes = search_steps(wanted.len()) + search_steps(subject.width());
    let paid = pay_for_keys(vm, wanted.iter().copied().chain([label]), passes)?;
    vm.in_pieces(paid, |pieces, _| pieces.sort(&mut wanted, |&feature| feature))?;
    if wanted.windows(2).any(|pair| pair[0].same_key(pair[1])) {
        return Err(vm.kernel_error("recordPattern", &args[1..3]));
    }
    Ok(Value::bool(
        label.same_key(subject.label())
            && (is_open || wanted.len() == subject.width())
            && wanted.iter().all(|feature| subject.get(*feature).is_some()),
    ))
}

fn make(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    literal(args[0], 1)?;
    let features = features(vm, args[1], 2)?;
    // As in `blank`, and with a shape.
    reserve(vm, 6 * features.len())?;
    let entries = features.into_iter().map(|feature| (feature, vm.store.new_var())).collect();
    construct(vm, args, entries)
}

fn from_pairs(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    literal(args[0], 1)?;
    let entries = pairs(vm, args[1], 2)?;
    construct(vm, args, entries)
}

/// A record of fresh variables.
fn blank(vm: &mut Machine, layout: Layout) -> BuiltinResult {
    // The collector makes each variable that is still unbound four words.
    reserve(vm, layout.width().saturating_mul(5))?;
    let fields: Vec<Value> = (0..layout.width()).map(|_| vm.store.new_var()).collect();
    Ok(vm.store.record_with(layout, |index| fields[index]))
}

/// Of the entries with one feature, the last wins.
fn adjoin(vm: &mut Machine, old: Record, label: Value, mut new: Vec<Entry>) -> BuiltinResult {
    sort(vm, &mut new)?;
    reserve(vm, 2 * (old.width() + new.len()))?;
    let paid = pay_for_keys(vm, old.entries().map(|entry| entry.0), 2)?;
    let mut entries: Vec<Entry> = Vec::with_capacity(old.width() + new.len());
    let mut earlier = old.entries().peekable();
    vm.in_pieces(paid, |pieces, _| {
        for entry in new {
            pieces.begin(prices::comparison(entry.0))?;
            while let Some(before) =
                earlier.next_if(|before| before.0.compare_keys(entry.0).is_le())
            {
                entries.push(before);
            }
            entries.pop_if(|last| last.0.same_key(entry.0));
            entries.push(entry);
        }
        Ok(())
    })?;
    entries.extend(earlier);
    build(vm, label, &entries)
}

fn adjoin_at(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let old = record(args[0], 1)?;
    let feature = feature(args[1])?.ok_or(mistyped(2, &"Feature"))?;
    vm.pay(prices::key(feature) * u64::from(search_steps(old.width())))?;
    let Some(changed) = old.layout().position(feature) else {
        let adjoined = adjoin(vm, old, old.label(), vec![(feature, args[2])])?;
        return Ok(noted_as(vm, adjoined, old));
    };
    reserve(vm, old.width())?;
    let field = |index| if index == changed { args[2] } else { old.field(index) };
    let changed = vm.store.record_with(old.layout(), field);
    Ok(vm.store.with_note(changed, old.value().note()))
}

fn subtract(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (old, unwanted) = (record(args[0], 1)?, features(vm, args[1], 2)?);
    reserve(vm, 3 * old.width())?;
    let passes = search_steps(old.width());
    let paid = pay_for_keys(vm, unwanted.iter().copied(), passes)?;
    let mut is_kept = vec![true; old.width()];
    vm.in_pieces(paid, |pieces, _| {
        for feature in unwanted {
            pieces.begin(prices::comparison(feature) * u64::from(passes))?;
            if let Some(index) = old.layout().position(feature) {
                is_kept[index] = false;
            }
        }
        Ok(())
    })?;
    let kept = old.entries().zip(is_kept).filter_map(|(entry, is_kept)| is_kept.then_some(entry));
    let entries: Vec<Entry> = kept.collect();
    pay_for_keys(vm, entries.iter().map(|entry| entry.0), 1)?;
    let rest = build(vm, old.label(), &entries)?;
    Ok(made_of_fields(vm, rest, old))
}

fn append(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (front, back) = (tuple(args[0], 1)?, tuple(args[1], 2)?);
    let width = front.width() + back.width();
    reserve(vm, width)?;
    Ok(vm.store.record_with(Layout::tuple(back.label(), width), |index| {
        if index < front.width() { front.field(index) } else { back.field(index - front.width()) }
    }))
}
