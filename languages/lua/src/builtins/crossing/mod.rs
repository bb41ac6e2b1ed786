//! Values that cross between Lua and all else: Oz, the host and JSON. They are copied.
//!
//! On the other side they are Oz's data, which the rest of ozk knows how to carry, so nothing else
//! converts Lua's values. Each direction first makes a plan, which checks the value and pays for
//! it, and then builds from that. So a refusal, or a lack of fuel or memory, has no effect.

mod inward;
mod outward;

pub use outward::{Destination, copy_out};

use super::metatables::Event;
use super::state::kept;
use super::{NIL, errors, function, prices};
use inward::{Origin, copy_in};
use ozk_kernel::builtins::Price::{Fixed, Metered};
use ozk_kernel::builtins::{Builtin, BuiltinResult, Instalments, reserve};
use ozk_kernel::code::routine_of;
use ozk_kernel::machine::Fault;
use ozk_kernel::print::{Dialect, Meter};
use ozk_kernel::{Machine, values};
use ozk_store::{Kind, Name, Sort, Table, Value};
use std::sync::LazyLock;

pub const TABLE: &[Builtin] = &[
    // These take any number of values as one. None is null, and several are an array.
    function("Lua.toHost", 1, Metered(4), |vm, a| results(vm, a[0], Destination::Host)),
    function("Lua.toJson", 1, Metered(4), |vm, a| results(vm, a[0], Destination::Json)),
    function("Lua.toOz", 1, Metered(4), |vm, a| results(vm, a[0], Destination::Oz)),
    // This one always gives a list.
    function("Lua.argumentsToOz", 1, Metered(4), |vm, a| {
        let copy = outward::copy_all_out(vm, a[0], Destination::Oz)?;
        copy.map_err(|reason| errors::in_library(vm, reason))
    }),
    function("Lua.fromOz", 1, Metered(4), |vm, a| one_in(vm, a[0], Origin::Oz)),
    function("Lua.fromJson", 1, Metered(4), |vm, a| one_in(vm, a[0], Origin::Json)),
    function("Lua.argumentsFromOz", 1, Metered(4), arguments_in),
    function("Lua.null", 0, Fixed(2), |vm, _| Ok(null(vm))),
    function("Lua.arrayMetatable", 0, Fixed(4), |vm, _| Ok(array_metatable(vm))),
    function("Lua.ozProcedureOf", 1, Fixed(0), |_, a| Ok(oz_procedure_in(a[0]).unwrap_or(NIL))),
    function("Lua.isMethod", 1, Fixed(2), |vm, a| {
        let name = routine_of(&vm.store, a[0]).map(|routine| &routine.portable.name);
        let has_a_colon = |name: &String| name.bytes().rev().take(256).any(|byte| byte == b':');
        Ok(Value::bool(name.is_some_and(has_a_colon)))
    }),
    // How many named parameters a function has, and whether it has `...` too.
    function("Lua.parameterCount", 1, Fixed(1), |vm, a| {
        Ok(Value::count(parameters(vm, a[0]).map_or(0, |(named, _)| named)))
    }),
    function("Lua.isVariadic", 1, Fixed(1), |vm, a| {
        Ok(Value::bool(parameters(vm, a[0]).is_some_and(|(_, has_rest)| has_rest)))
    }),
];

/// In a metatable, `"array"` or `"object"`: what the table is outside, whatever it holds.
static FORM: Event = Event::named("__jsontype");
/// In a metatable, the keys whose items were null when the table came in.
static NULLS: Event = Event::named("__nulls");
const ARRAY: Value = Value::short_hashed("array");
const OBJECT: Value = Value::short_hashed("object");

/// It stands for null where `nil` cannot, and is the same in every kell and process.
static NULL: LazyLock<Name> = LazyLock::new(|| Name::well_known(Sort::Unique, "lua.null"));

/// The sort of the userdata through which Lua calls a procedure of Oz, and the slot of that.
const OZ_PROCEDURE: Value = Value::atom("oz");
const PROCEDURE: usize = 2;

fn null(vm: &mut Machine) -> Value {
    vm.store.name(&NULL)
}

pub fn is_null(value: Value) -> bool {
    value.as_name().is_some_and(|(id, _)| id == NULL.id)
}

fn oz_procedure_in(value: Value) -> Option<Value> {
    let slots = value.slots_of(Kind::Handle)?;
    slots.get(PROCEDURE).filter(|_| slots.get(super::metatables::SORT) == Some(OZ_PROCEDURE))
}

/// `None` unless it is a function of Lua's.
fn parameters(vm: &Machine, function: Value) -> Option<(usize, bool)> {
    let procedure = &routine_of(&vm.store, function)?.portable;
    let (has_rest, _) = procedure.acceptance()?;
    Some(((procedure.arity as usize).saturating_sub(1 + usize::from(has_rest)), has_rest))
}

fn table_with(vm: &mut Machine, field: &str, item: Value) -> Table {
    let table = vm.store.table(0, 1);
    let key = vm.store.hashed(field.as_bytes());
    table.set(&mut vm.store, key, item);
    table
}

fn array_metatable(vm: &mut Machine) -> Value {
    kept(vm, Value::short_hashed("array"), |vm| table_with(vm, FORM.name, ARRAY).value())
}

fn results(vm: &mut Machine, results: Value, destination: Destination) -> BuiltinResult {
    let copy = match values::count(results) {
        0 | 1 => copy_out(vm, values::nth(results, 0), destination)?,
        _ => outward::copy_all_out(vm, results, destination)?,
    };
    copy.map_err(|reason| errors::in_library(vm, reason))
}

fn one_in(vm: &mut Machine, value: Value, origin: Origin) -> BuiltinResult {
    let copy = copy_in(vm, &[value], origin)?;
    copy.map(|copies| copies[0]).map_err(|reason| errors::in_library(vm, reason))
}

/// Takes a list, and gives its items as one value.
fn arguments_in(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let mut given = values::List::new();
    let mut rest = inputs[0];
    while let Some((argument, tail)) = ozk_kernel::builtins::need(rest)?.as_cons() {
        if given.len() == ozk_kernel::portable::MAX_ARITY as usize {
            return Err(wrong_argument(vm, "there are too many arguments"));
        }
        vm.pay(prices::ITEMS.of(1))?;
        given.push(argument);
        rest = tail;
    }
    match copy_in(vm, &given, Origin::Oz)? {
        Ok(arguments) => Ok(values::pack(&mut vm.store, &arguments)),
        Err(reason) => Err(wrong_argument(vm, &reason)),
    }
}

fn wrong_argument(vm: &mut Machine, reason: &str) -> Fault {
    let reason = vm.store.text(reason);
    let cause = vm.store.named_record("wrongArgument", &[reason], &[]);
    Fault::Raise(vm.store.named_record("error", &[cause], &[("debug", NIL)]))
}

/// Either the copy, or the reason why the value has none.
type Copied<T> = Result<Result<T, String>, Fault>;

/// Pays for a plan as it grows, since sharing lets a small value stand for any amount of data.
struct Estimate<'m> {
    meter: Instalments<'m>,
    /// What the copy will take.
    words: usize,
    /// What the plan takes.
    bytes: usize,
}

impl Estimate<'_> {
    /// A part's step in the plan, and its place among those that are still to be looked at.
    const BYTES_PER_PART: usize = 24;
    /// Past this the machine refuses any result, so there is no use in counting on.
    const MOST_WORDS: usize = 1 << 28;

    fn new(vm: &mut Machine) -> Estimate<'_> {
        Estimate { meter: Instalments::reading(vm, Dialect::Text), words: 0, bytes: 0 }
    }

    fn add(&mut self, parts: usize, words: usize) -> Result<(), Fault> {
        self.words += words + 2 * parts;
        self.bytes += Estimate::BYTES_PER_PART * parts;
        if self.words > Estimate::MOST_WORDS {
            reserve(self.meter.vm, self.words)?;
        }
        self.meter.held = self.bytes;
        self.meter.charge(prices::PARTS_COPIED.of(parts) + prices::BYTES.of(8 * words), 0)
    }
}
