//! From Lua's values to Oz's data. Tables are read raw.

use super::super::types::type_name;
use super::super::{NIL, prices};
use super::{ARRAY, Copied, Estimate, FORM, NULLS, OBJECT, is_null, oz_procedure_in};
use crate::view::push_step;
use ozk_kernel::builtins::reserve;
use ozk_kernel::json_form::{integer_spelled_by, object_label};
use ozk_kernel::machine::Fault;
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Note, Store, Table, Value};

const ARRAY_LABEL: Value = Value::atom("array");
const VALUES_LABEL: Value = Value::atom("values");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    /// An array is a tuple, which a Rust type may also read as a map from integers. Its label,
    /// `array`, tells it from several values, which have `values`.
    Host,
    /// It has no bytes, and only finite numbers.
    Json,
    /// Gates, kells and whatever else has come from Oz go back as they are.
    Oz,
}

impl Destination {
    /// In levels of tables.
    fn deepest(self) -> usize {
        if self == Destination::Host { 128 } else { 1000 }
    }
}

/// In the plan, a table stands before its parts, and a key before its item.
enum Step {
    Same(Value),
    String(Value),
    Key(Value),
    Array(usize),
    Several(usize),
    Object(usize),
}

/// A value that is still to be looked at.
struct Part {
    value: Value,
    key: Value,
    /// How many tables are around it.
    depth: u32,
    is_in_an_object: bool,
}

struct Planner<'m> {
    estimate: Estimate<'m>,
    destination: Destination,
    steps: Vec<Step>,
    pending: Vec<Part>,
    /// The keys and the values from the top down to the present part. The top has the key `nil`.
    path: Vec<(Value, Value)>,
}

pub fn copy_out(vm: &mut Machine, value: Value, destination: Destination) -> Copied<Value> {
    if value.is_small_int() || value == NIL || value.as_bool().is_some() {
        return Ok(Ok(value));
    }
    let top = Part { value, key: NIL, depth: 0, is_in_an_object: false };
    copy(vm, Vec::new(), vec![top], destination)
}

/// Makes an array of any number of values.
pub fn copy_all_out(vm: &mut Machine, all: Value, destination: Destination) -> Copied<Value> {
    let count = values::count(all);
    vm.pay(prices::PARTS_COPIED.of(count))?;
    let top = |index| {
        let value = values::nth(all, index);
        Part { value, key: NIL, depth: 0, is_in_an_object: false }
    };
    copy(vm, vec![Step::Several(count)], (0..count).rev().map(top).collect(), destination)
}

fn copy(
    vm: &mut Machine,
    steps: Vec<Step>,
    pending: Vec<Part>,
    destination: Destination,
) -> Copied<Value> {
    let mut planner =
        Planner { estimate: Estimate::new(vm), destination, steps, pending, path: Vec::new() };
    planner.estimate.add(planner.pending.len(), 0)?;
    while let Some(part) = planner.pending.pop() {
        if let Err(what) = planner.visit(part)? {
            return Ok(Err(planner.refusal(&what)));
        }
    }
    let steps = std::mem::take(&mut planner.steps);
    let words = planner.estimate.words;
    drop(planner);
    reserve(vm, words)?;
    Ok(build(&mut vm.store, &steps, destination))
}

impl Planner<'_> {
    fn refusal(&self, what: &str) -> String {
        const SHOWN_STEPS: usize = 8;
        let mut path = String::new();
        for &(key, _) in self.path.iter().skip(1).take(SHOWN_STEPS) {
            push_step(&mut path, key);
        }
        let more = if self.path.len() > SHOWN_STEPS + 1 { "..." } else { "" };
        let place = if path.is_empty() { path } else { format!(" (at {path}{more})") };
        match self.destination {
            Destination::Json => format!("{what} has no form in JSON{place}"),
            _ => format!("{what} cannot leave Lua{place}"),
        }
    }

    fn visit(&mut self, Part { value, key, depth, is_in_an_object }: Part) -> Copied<()> {
        let value = value.resolve();
        self.path.truncate(depth as usize);
        self.path.push((key, value));
        if is_in_an_object && let Err(what) = self.add_key(key)? {
            return Ok(Err(what));
        }
        self.add_text(value)?;
        let is_json = self.destination == Destination::Json;
        let is_oz = self.destination == Destination::Oz;
        let step = match value.kind() {
            Kind::Table if let Some(table) = value.as_table() => return self.open(table),
            Kind::Hashed if is_json && value.as_hashed().is_some_and(is_not_text) => {
                return Ok(Err("a string that is not UTF-8".into()));
            }
            Kind::Hashed => Step::String(value),
            Kind::Float if is_json && value.as_float().is_some_and(|float| !float.is_finite()) => {
                return Ok(Err("a number that is not finite".into()));
            }
            Kind::Unit | Kind::Bool | Kind::Int | Kind::BigInt | Kind::Float => Step::Same(value),
            _ if is_null(value) => Step::Same(NIL),
            Kind::Handle if is_oz && let Some(procedure) = oz_procedure_in(value) => {
                Step::Same(procedure)
            }
            kind if is_oz && !matches!(kind, Kind::Handle | Kind::Procedure) => Step::Same(value),
            _ => return Ok(Err(format!("a {}", type_name(value)))),
        };
        self.steps.push(step);
        Ok(Ok(()))
    }

    /// Plans the key of the last part of the path.
    fn add_key(&mut self, key: Value) -> Copied<()> {
        self.add_text(key)?;
        let is_json = self.destination == Destination::Json;
        let step = match key.as_hashed().map(str::from_utf8) {
            Some(Ok(text)) if is_json && self.has_the_integer_key(text) => {
                return Ok(Err("a key that is both an integer and a string".into()));
            }
            Some(Ok(_)) => Step::Key(key),
            Some(Err(_)) => return Ok(Err("a key that is not UTF-8".into())),
            None if key.is_int() || (key.as_bool().is_some() && !is_json) => Step::Same(key),
            None if key.as_float().is_some() => return Ok(Err("a key that is a float".into())),
            None => return Ok(Err(format!("a key that is a {}", type_name(key)))),
        };
        self.steps.push(step);
        Ok(Ok(()))
    }

    /// Whether the table around the last part has an integer key that JSON would spell as this text.
    fn has_the_integer_key(&mut self, text: &str) -> bool {
        let Some(int) = integer_spelled_by(text) else { return false };
        let [.., (_, table), _] = self.path[..] else { return false };
        let key = self.estimate.meter.vm.store.int(int);
        table.as_table().is_some_and(|table| table.get(key) != NIL)
    }

    fn add_text(&mut self, value: Value) -> Result<(), Fault> {
        let words = value.hashed_length().map(|length| 2 + Store::words_for_text(length));
        words.map_or(Ok(()), |words| self.estimate.add(0, words))
    }

    /// Plans the table, which is the last of the path, and queues its parts.
    fn open(&mut self, table: Table) -> Copied<()> {
        let depth = self.path.len();
        self.estimate.meter.pay(prices::ITEMS.of(table.places() + depth / 4))?;
        if self.path[..depth - 1].iter().any(|&(_, outer)| outer == table.value()) {
            return Ok(Err("a table that contains itself".into()));
        }
        let deepest = self.destination.deepest();
        if depth > deepest {
            return Ok(Err(format!("a table that nests more than {deepest} levels deep")));
        }
        let part = |key, value, is_in_an_object| {
            let depth = depth as u32;
            Part { value, key, depth, is_in_an_object }
        };
        let field = |event: &super::Event| table.metatable().map_or(NIL, |own| event.in_table(own));
        let (count, highest) = count_keys(table);
        let length = match field(&FORM) {
            ARRAY if highest.is_none() => {
                return Ok(Err("an array with a key that is not a positive integer".into()));
            }
            ARRAY => highest,
            OBJECT => None,
            _ => highest.filter(|&highest| highest == count && count > 0),
        };
        if let Some(length) = length {
            self.estimate.add(length.min(Estimate::MOST_WORDS), 2)?;
            self.steps.push(Step::Array(length));
            let keys = (1..=length).rev().map(Value::count);
            self.pending.extend(keys.map(|key| part(key, table.get(key), false)));
            return Ok(Ok(()));
        }
        self.estimate.add(2 * count, 4)?;
        let first = self.pending.len();
        self.pending.extend(table.iter().map(|(key, item)| part(key, item, true)));
        if let Some(nulls) = field(&NULLS).as_table() {
            self.estimate.add(2 * nulls.places(), 0)?;
            let absent = nulls.iter().filter(|&(key, _)| table.get(key) == NIL);
            self.pending.extend(absent.map(|(key, _)| part(key, NIL, true)));
        }
        self.pending[first..].reverse();
        let count = self.pending.len() - first;
        // Its keys are sorted.
        let comparisons = count * (1 + count.max(1).ilog2() as usize);
        self.estimate.meter.pay(prices::ITEMS.of(2 * comparisons))?;
        self.steps.push(Step::Object(count));
        Ok(Ok(()))
    }
}

fn is_not_text(bytes: &[u8]) -> bool {
    str::from_utf8(bytes).is_err()
}

/// How many keys it has, and the highest if all are positive integers.
fn count_keys(table: Table) -> (usize, Option<usize>) {
    let mut count = 0;
    let mut highest = Some(0);
    for (key, _) in table.iter() {
        let index = key.as_small_int().filter(|&index| index > 0);
        highest = highest.zip(index).map(|(highest, index)| (index as usize).max(highest));
        count += 1;
    }
    (count, highest)
}

/// The steps are taken from the last, so the parts of each table are on the stack, its first on top.
fn build(store: &mut Store, steps: &[Step], destination: Destination) -> Result<Value, String> {
    let mut made: Vec<Value> = Vec::new();
    for step in steps.iter().rev() {
        let value = match step {
            &Step::Same(value) => value,
            Step::String(string) => {
                let bytes = string.as_hashed().unwrap_or_default();
                match store.text_from_bytes(bytes) {
                    Some(text) => text,
                    // A host that wants text would read a byte string as Latin-1.
                    None if destination == Destination::Host => *string,
                    None => store.byte_string(bytes),
                }
            }
            Step::Key(key) => {
                store.atom(&String::from_utf8_lossy(key.as_hashed().unwrap_or_default()))
            }
            &(Step::Array(length) | Step::Several(length))
                if destination == Destination::Host && length > 0 =>
            {
                let label = if matches!(step, Step::Array(_)) { ARRAY_LABEL } else { VALUES_LABEL };
                let first = made.len() - length;
                made[first..].reverse();
                let tuple = store.tuple(label, &made[first..]);
                made.truncate(first);
                store.with_note(tuple, Note::Entry)
            }
            &(Step::Array(length) | Step::Several(length)) => {
                store.list(made.drain(made.len() - length..).rev())
            }
            // It is `{}` in JSON, and an empty list as well to Oz and to a Rust type that wants one.
            Step::Object(0) => store.with_note(Value::NIL, Note::Map),
            &Step::Object(count) => {
                let parts = made.split_off(made.len() - 2 * count);
                let mut entries: Vec<_> =
                    parts.as_chunks().0.iter().map(|&[item, key]| (key, item)).collect();
                let record = store.record(object_label(count), &mut entries);
                let record = record.map_err(|_| "a table has one key twice".to_owned())?;
                store.with_note(record, Note::Map)
            }
        };
        made.push(value);
    }
    Ok(made.pop().unwrap_or(NIL))
}
