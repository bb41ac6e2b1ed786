//! Logic variables, laziness, names and procedures.

use super::Price::{Fixed, Metered};
use super::inputs::{is_kind, procedure_of, typed};
use super::{Builtin, BuiltinResult, Essence, function, mismatch, need, procedure, test};
use crate::code::arity_of;
use crate::machine::{Fault, Machine};
use crate::prices;
use ozk_store::{Kind, Name, Sort, Value};

pub const TABLE: &[Builtin] = &[
    procedure("Value.wait", 1, Fixed(0), |_, args| need(args[0])).in_essence(Essence::Itself),
    procedure("Value.waitQuiet", 1, Fixed(0), |_, args| {
        if args[0].is_var() { Err(Fault::WaitQuietly(args[0])) } else { Ok(args[0]) }
    }),
    procedure("Value.waitNeeded", 1, Fixed(0), |_, args| {
        if args[0].is_needed() { Ok(args[0]) } else { Err(Fault::WaitUntilNeeded(args[0])) }
    }),
    procedure("Value.waitOr", 2, Fixed(0), |vm, args| {
        if args[0].is_var() && args[1].is_var() {
            return Err(vm.wait_for_any([args[0], args[1]]));
        }
        Ok(Value::UNIT)
    }),
    function("Record.waitOr", 1, Metered(1), wait_for_a_field),
    procedure("Value.makeNeeded", 1, Fixed(1), |vm, args| {
        vm.store.make_needed(args[0]);
        Ok(Value::UNIT)
    }),
    test("Value.isNeeded", 1, Fixed(0), |_, args| Ok(Value::bool(args[0].is_needed()))),
    test("Value.isDet", 1, Fixed(0), |_, args| {
        Ok(Value::bool(Fault::undetermined(args[0]).is_none()))
    }),
    test("Value.isFree", 1, Fixed(0), |_, args| {
        Ok(Value::bool(args[0].is_var() && !args[0].is_read_only_var()))
    }),
    test("Value.isFuture", 1, Fixed(0), |_, args| Ok(Value::bool(args[0].is_read_only_var()))),
    test("Value.isFailed", 1, Fixed(0), |_, args| Ok(Value::bool(args[0].is(Kind::Failed)))),
    function("Value.!!", 1, Fixed(2), |vm, args| Ok(vm.store.read_only_view(args[0]))),
    function("Value.byNeed", 1, Fixed(2), |vm, args| {
        Ok(vm.store.by_need(procedure_of(args[0], 1, 1, &"Procedure/1")?))
    }),
    function("Value.failed", 1, Fixed(0), |vm, args| Ok(vm.store.make(Kind::Failed, args))),
    function("Name.new", 0, Fixed(4), |vm, _| Ok(vm.store.name(&Name::fresh(Sort::Plain)))),
    function("Name.newNamed", 1, Fixed(16), |vm, args| {
        // The label is only for printing.
        let label = typed(args[0], 1, &"Atom", Value::as_atom)?;
        let label = Some(label[..label.floor_char_boundary(Name::LONGEST_LABEL)].into());
        Ok(vm.store.name(&Name { label, ..Name::fresh(Sort::Plain) }))
    }),
    function("Name.unique", 1, Fixed(64), |vm, args| {
        let short =
            |label: Value| label.as_atom().filter(|label| label.len() <= Name::LONGEST_LABEL);
        let label = typed(args[0], 1, &"short Atom", short)?;
        Ok(vm.store.name(&Name::well_known(Sort::Unique, &label)))
    }),
    test("Procedure.is", 1, Fixed(0), |_, args| is_kind(args[0], Kind::Procedure)),
    function("Procedure.arity", 1, Fixed(0), |_, args| {
        arity_of(args[0]).map(Value::count).ok_or_else(|| mismatch(args[0], 1, &"Procedure"))
    }),
];

fn wait_for_a_field(vm: &mut Machine, inputs: &[Value]) -> BuiltinResult {
    let record = inputs[0]
        .as_record()
        .filter(|record| record.width() > 0)
        .ok_or_else(|| mismatch(inputs[0], 1, &"Record"))?;
    vm.pay(prices::FIELDS_TESTED.of(record.width()))?;
    let determined = record.entries().find(|(_, field)| !field.resolve().is_var());
    determined.map(|(feature, _)| feature).ok_or_else(|| vm.wait_for_any(record.fields()))
}
