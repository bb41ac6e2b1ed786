//! From Oz's data to Lua's values. What a record or a list stands for is as it is in JSON.

use super::super::state::{Helper, kept};
use super::super::{NIL, prices};
use super::{
    Copied, Estimate, FORM, NULLS, OBJECT, OZ_PROCEDURE, array_metatable, null, parameters,
    table_with,
};
use ozk_kernel::Machine;
use ozk_kernel::builtins::{need, reserve};
use ozk_kernel::json_form::{Content, JsonForm, name_of};
use ozk_kernel::machine::Fault;
use ozk_kernel::print::{NotText, flatten};
use ozk_kernel::values::List;
use ozk_store::{Kind, Record, Value};

/// In levels of tables. It also ends the descent into a cyclic value.
const DEEPEST: u32 = 1000;
/// What a table takes besides its parts, and what each entry adds once the table is rounded up.
const WORDS_PER_TABLE: usize = 12;
const WORDS_PER_ENTRY: usize = 6;

static CALL_OZ: Helper = Helper::at("lua.callOzProcedure");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Oz,
    /// An integer that is too large is a float, as such a numeral is in Lua's source.
    Json,
}

/// In the plan, a table stands before its parts, and a key before its item.
enum Step {
    Same(Value),
    Float(f64),
    /// A compact string, a byte string or an atom.
    String(Value),
    Flattened(Box<str>),
    OzProcedure(Value),
    Array(usize),
    Object(usize),
}

/// What is still to be looked at.
enum Part {
    Value(Value),
    Key(Value),
    /// The fields of a record whose label has been taken as a key.
    Fields(Value, Content),
}

struct Planner<'m> {
    estimate: Estimate<'m>,
    origin: Origin,
    steps: Vec<Step>,
    /// Each with the number of tables around it.
    pending: Vec<(Part, u32)>,
}

pub fn copy_in(vm: &mut Machine, values: &[Value], origin: Origin) -> Copied<List> {
    if values.iter().all(|value| value.is_small_int() || *value == NIL) {
        return Ok(Ok(values.into()));
    }
    let mut planner =
        Planner { estimate: Estimate::new(vm), origin, steps: Vec::new(), pending: Vec::new() };
    planner.add_parts(values.iter().copied().map(Part::Value), 0)?;
    while let Some((part, depth)) = planner.pending.pop() {
        if depth > DEEPEST {
            let what = format!("a value that is cyclic, or nests more than {DEEPEST} levels deep,");
            return Ok(Err(format!("{what} cannot enter Lua")));
        }
        if let Err(what) = planner.visit(part, depth)? {
            return Ok(Err(format!("{what} cannot enter Lua")));
        }
    }
    let steps = std::mem::take(&mut planner.steps);
    let words = planner.estimate.words;
    drop(planner);
    reserve(vm, words)?;
    Ok(Ok(build(vm, &steps).into_iter().rev().collect()))
}

impl Planner<'_> {
    /// Queues the parts so that the first is looked at next, and gives their number.
    fn add_parts(&mut self, parts: impl Iterator<Item = Part>, depth: u32) -> Result<usize, Fault> {
        let first = self.pending.len();
        for part in parts {
            self.estimate.add(1, 0)?;
            self.pending.push((part, depth));
        }
        self.pending[first..].reverse();
        Ok(self.pending.len() - first)
    }

    fn array(&mut self, items: impl Iterator<Item = Value>, depth: u32) -> Result<Step, Fault> {
        self.estimate.add(0, WORDS_PER_TABLE)?;
        self.add_parts(items.map(Part::Value), depth + 1).map(Step::Array)
    }

    fn object(
        &mut self,
        entries: impl Iterator<Item = (Value, Part)>,
        depth: u32,
    ) -> Result<Step, Fault> {
        let parts = entries.flat_map(|(key, item)| [Part::Key(key), item]);
        let count = self.add_parts(parts, depth + 1)? / 2;
        self.estimate.add(0, WORDS_PER_TABLE + WORDS_PER_ENTRY * count)?;
        Ok(Step::Object(count))
    }

    fn fields(&mut self, record: Record, content: Content, depth: u32) -> Result<Step, Fault> {
        match content {
            Content::Object => {
                self.object(record.entries().map(|(key, item)| (key, Part::Value(item))), depth)
            }
            _ => self.array(record.fields(), depth),
        }
    }

    fn string(&mut self, string: Value) -> Result<Step, Fault> {
        self.estimate.add(0, 2 + string.content_words()).map(|()| Step::String(string))
    }

    fn visit(&mut self, part: Part, depth: u32) -> Copied<()> {
        let step = match part {
            Part::Key(key) if key.is_atom() || key.is(Kind::Text) => self.string(key)?,
            Part::Key(key) if key.is_table_key() => Step::Same(key),
            Part::Key(_) => return Ok(Err("a key that no table can have".into())),
            Part::Fields(record, content) => {
                self.fields(record.as_record().expect("it has a label"), content, depth)?
            }
            Part::Value(value) => match self.value(need(value.resolve())?, depth)? {
                Ok(step) => step,
                Err(what) => return Ok(Err(what)),
            },
        };
        self.steps.push(step);
        Ok(Ok(()))
    }

    fn value(&mut self, value: Value, depth: u32) -> Copied<Step> {
        if value.is(Kind::ByteString) || value.is(Kind::Text) {
            return self.string(value).map(Ok);
        }
        let form = match JsonForm::of(value, &mut self.estimate.meter) {
            Ok(form) => form,
            Err(failure) => return not_text(failure),
        };
        Ok(Ok(match (form, value.as_record()) {
            (Some(JsonForm::Null | JsonForm::Present), _) => Step::Same(NIL),
            (Some(JsonForm::Integer), _) if value.as_i64().is_none() => {
                return Ok(self.large_integer(value));
            }
            (Some(JsonForm::String), _) if name_of(value).is_some() => self.string(value)?,
            (Some(JsonForm::String), _) => {
                let mut text = String::new();
                if let Err(failure) = flatten(value, &mut self.estimate.meter, &mut text) {
                    return not_text(failure);
                }
                self.estimate.bytes += text.len();
                self.estimate.add(0, 2 + text.len() / 8)?;
                Step::Flattened(text.into())
            }
            (Some(JsonForm::List), _) => return self.list(value, depth),
            (Some(JsonForm::Tuple), Some(record)) => self.fields(record, Content::Tuple, depth)?,
            (Some(JsonForm::Object), Some(record)) => {
                self.fields(record, Content::Object, depth)?
            }
            (Some(JsonForm::Object), None) if let Some(dictionary) = value.as_dictionary() => {
                let count = dictionary.count();
                let comparisons = count * (1 + count.max(1).ilog2() as usize);
                self.estimate.meter.pay(prices::ITEMS.of(2 * comparisons))?;
                let entries = dictionary.entries().into_iter();
                self.object(entries.map(|(key, item)| (key, Part::Value(item))), depth)?
            }
            (Some(JsonForm::Labelled(content)), Some(record)) => {
                let inside = match content {
                    Content::OnlyField => Part::Value(record.field(0)),
                    _ => Part::Fields(value, content),
                };
                self.object(std::iter::once((record.label(), inside)), depth)?
            }
            _ if value.is_procedure() && parameters(self.estimate.meter.vm, value).is_none() => {
                self.estimate.add(0, WORDS_PER_TABLE)?;
                Step::OzProcedure(value)
            }
            _ => Step::Same(value),
        }))
    }

    fn large_integer(&self, integer: Value) -> Result<Step, String> {
        /// A longer integer is beyond every float.
        const MOST_WORDS: usize = 17;
        let may_be_a_float = self.origin == Origin::Json && integer.words() <= MOST_WORDS;
        let digits = may_be_a_float.then(|| integer.as_big_int()).flatten();
        let float = digits.and_then(|digits| digits.to_string().parse().ok());
        float.map(Step::Float).ok_or_else(|| "an integer that does not fit 64 signed bits".into())
    }

    fn list(&mut self, list: Value, depth: u32) -> Copied<Step> {
        // A cyclic list comes back to the landmark, which moves on at each power of two.
        let mut rest = list;
        let mut landmark = list;
        let mut length = 0usize;
        while let Some((_, tail)) = rest.as_cons() {
            self.estimate.meter.pay(prices::ITEMS.of(1))?;
            rest = need(tail.resolve())?;
            length += 1;
            if rest == landmark {
                break;
            }
            if length.is_power_of_two() {
                landmark = rest;
            }
        }
        if !rest.is_nil() {
            return Ok(Err("a list that does not end in nil".into()));
        }
        let cells = std::iter::successors(list.as_cons(), |(_, tail)| tail.resolve().as_cons());
        self.array(cells.map(|(item, _)| item), depth).map(Ok)
    }
}

fn not_text<T>(failure: NotText<Fault>) -> Copied<T> {
    match failure {
        NotText::Refused(fault) => Err(fault),
        NotText::Undetermined(part) => need(part).map(|_| Err("an unbound value".into())),
        _ => Ok(Err("a virtual string that is not text".into())),
    }
}

/// The steps are taken from the last, so the parts of each table are on the stack, its first on top.
fn build(vm: &mut Machine, steps: &[Step]) -> Vec<Value> {
    let mut made: Vec<Value> = Vec::new();
    for step in steps.iter().rev() {
        let value = match step {
            &Step::Same(value) => value,
            &Step::Float(float) => vm.store.float(float),
            Step::String(string) => match (string.as_text(), string.as_byte_string()) {
                (Some(text), _) => vm.store.hashed(text.as_bytes()),
                (_, Some(bytes)) => vm.store.hashed(bytes),
                _ => vm.store.hashed(string.as_atom().as_deref().unwrap_or("").as_bytes()),
            },
            Step::Flattened(text) => vm.store.hashed(text.as_bytes()),
            &Step::OzProcedure(procedure) => {
                let metatable = kept(vm, Value::short_hashed("oz"), |vm| {
                    table_with(vm, "__call", CALL_OZ.function()).value()
                });
                vm.store.handle(&[OZ_PROCEDURE, metatable, procedure])
            }
            &Step::Array(length) => {
                let items = made.drain(made.len() - length..);
                array(vm, items.as_slice())
            }
            &Step::Object(count) => {
                let parts = made.drain(made.len() - 2 * count..);
                object(vm, parts.as_slice())
            }
        };
        made.push(value);
    }
    made
}

/// The items are in reverse. A `nil` among them would cut the array short.
fn array(vm: &mut Machine, items: &[Value]) -> Value {
    let table = vm.store.table(items.len(), 0);
    let mut stand_in = None;
    for (index, &item) in items.iter().rev().enumerate() {
        let item = if item == NIL { *stand_in.get_or_insert_with(|| null(vm)) } else { item };
        table.set(&mut vm.store, Value::count(index + 1), item);
    }
    if items.is_empty() {
        let metatable = array_metatable(vm).as_table();
        table.set_metatable(&mut vm.store, metatable);
    }
    table.value()
}

/// The keys and the items are in reverse. So that the table goes out as it came in, its metatable
/// remembers the fields that are null, and that a map from positive integers is no array.
fn object(vm: &mut Machine, parts: &[Value]) -> Value {
    let entries: &[[Value; 2]] = parts.as_chunks().0;
    let table = vm.store.table(0, entries.len());
    let mut nulls = None;
    for &[item, key] in entries.iter().rev() {
        if item == NIL {
            let nulls = *nulls.get_or_insert_with(|| vm.store.table(0, 1));
            nulls.set(&mut vm.store, key, Value::TRUE);
        } else {
            table.set(&mut vm.store, key, item);
        }
    }
    let is_an_index = |&[_, key]: &[Value; 2]| key.as_small_int().is_some_and(|index| index > 0);
    let looks_like_an_array = !entries.is_empty() && entries.iter().all(is_an_index);
    let metatable = match nulls {
        Some(nulls) => {
            let metatable = table_with(vm, NULLS.name, nulls.value());
            if looks_like_an_array {
                let form = vm.store.hashed(FORM.name.as_bytes());
                metatable.set(&mut vm.store, form, OBJECT);
            }
            metatable.value()
        }
        None if looks_like_an_array => {
            kept(vm, OBJECT, |vm| table_with(vm, FORM.name, OBJECT).value())
        }
        None => return table.value(),
    };
    table.set_metatable(&mut vm.store, metatable.as_table());
    table.value()
}
