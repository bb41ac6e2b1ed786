//! Printing, and the rest of the module `System`.

use super::strings::{flatten_input, make_atom, make_string, make_text};
use super::*;
use crate::builtins::{function, procedure, test};
use crate::code::{builtin_value, name_of};
use crate::machine::Stream::{self, Error, Output};
use crate::print::{FloatFormat, Limits, Style, explain, render};
use ozk_store::{Frontier, Kind, Progress, Reach, Value};

const DEFAULT_EXTENT: usize = 1000;
/// Where one value's text is cut. Sharing lets a small value print for ever.
const LONGEST_TEXT: usize = 64 << 20;

pub(super) const TABLE: &[Builtin] = &[
    procedure("System.show", 1, Metered(20), |vm, args| show(vm, args, "\n")),
    procedure("System.print", 1, Metered(20), |vm, args| show(vm, args, "")),
    procedure("System.showInfo", 1, Metered(20), |vm, args| write(vm, args, Output, "\n")),
    procedure("System.printInfo", 1, Metered(20), |vm, args| write(vm, args, Output, "")),
    // Errors are not buffered.
    procedure("System.showError", 1, Metered(120), |vm, args| write(vm, args, Error, "\n")),
    procedure("System.printError", 1, Metered(120), |vm, args| write(vm, args, Error, "")),
    procedure("System.browse", 1, Metered(8), browse),
    procedure("System.showWhenComplete", 1, Metered(8), show_when_complete),
    function("Value.toVirtualString", 3, Metered(20), |vm, args| {
        let extent = |value, position| int(value, position).map(|n| usize::try_from(n).ok());
        let text = value_text(vm, args[0], extent(args[1], 2)?, extent(args[2], 3)?)?;
        make_string(vm, &text)
    }),
    function("Error.explain", 1, Metered(20), |vm, args| {
        let (text, fuel) = explain(need(args[0])?);
        vm.charge(fuel);
        make_text(vm, &text)
    }),
    function("System.printName", 1, Metered(4), print_name),
    test("System.eq", 2, Metered(0), is_same_node),
    function("System.nbSusps", 1, Metered(1), count_waiters),
    procedure("System.gcDo", 0, Metered(128), collect),
];

/// One of the kell's own settings.
fn setting(vm: &mut Machine, name: &str) -> Option<Value> {
    vm.locals()?.get(vm.store.atom(name)).map(Value::resolve)
}

fn count_setting(vm: &mut Machine, name: &str) -> Option<usize> {
    setting(vm, name)?.as_small_int()?.try_into().ok()
}

pub(crate) fn float_format(vm: &mut Machine) -> FloatFormat {
    let precision = count_setting(vm, "print.floatPrecision");
    FloatFormat {
        precision: precision.unwrap_or(FloatFormat::default().precision).min(100),
        is_scientific: setting(vm, "print.scientificFloats") == Some(Value::TRUE),
    }
}

/// The value as it prints, to the kell's own depth and width unless others are given.
fn value_text(
    vm: &mut Machine,
    value: Value,
    depth: Option<usize>,
    width: Option<usize>,
) -> Result<String, Fault> {
    let limits = Limits {
        depth: depth.or_else(|| count_setting(vm, "print.depth")).unwrap_or(DEFAULT_EXTENT),
        width: width.or_else(|| count_setting(vm, "print.width")).unwrap_or(DEFAULT_EXTENT),
        bytes: LONGEST_TEXT,
    };
    let verbose = setting(vm, "print.verbose") != Some(Value::FALSE);
    let style = Style { floats: float_format(vm), verbose };
    let mut text = String::new();
    render(value, limits, style, &mut Instalments::new(vm), &mut text)?;
    Ok(text)
}

fn show(vm: &mut Machine, args: &[Value], end: &str) -> BuiltinResult {
    let text = value_text(vm, args[0], None, None)?;
    vm.write(Output, text + end)
}

/// Prints the value now if it is complete, and otherwise leaves a thread to do so.
fn browse(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    if Frontier::new(args[0], Reach::Visible).advance(&mut vm.store, None) == Progress::Complete {
        return show(vm, args, "\n");
    }
    vm.spawn(builtin_value("System.showWhenComplete").expect("it is in the table"), args);
    vm.charge_traversals();
    Ok(Value::UNIT)
}

fn show_when_complete(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let mut frontier = vm
        .thread()
        .extra()
        .frontier
        .take()
        .unwrap_or_else(|| Frontier::new(args[0], Reach::Visible));
    let Progress::WaitFor(var) = frontier.advance(&mut vm.store, None) else {
        return show(vm, args, "\n");
    };
    vm.thread().extra().frontier = Some(frontier);
    Err(Fault::WaitToBrowse(var))
}

fn write(vm: &mut Machine, args: &[Value], stream: Stream, end: &str) -> BuiltinResult {
    let mut text = String::new();
    flatten_input(&mut Instalments::new(vm), args[0], 1, &mut text)?;
    vm.write(stream, text + end)
}

fn print_name(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let value = args[0].resolve();
    let name = match value.kind() {
        Kind::Atom => Some(value),
        Kind::Name | Kind::Class => value.slots().next_back(),
        Kind::Bool | Kind::Unit => {
            let text = value_text(vm, value, None, None)?;
            return make_atom(vm, &text);
        }
        _ => {
            return make_atom(vm, &name_of(value, usize::MAX).unwrap_or_default());
        }
    };
    Ok(name.map(Value::resolve).filter(|name| name.is_atom()).unwrap_or(Value::atom("")))
}

/// Atoms are not interned, and a procedure may have been copied, so those are compared as by `==`.
fn is_same_node(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let (a, b) = (args[0].resolve().plain(), args[1].resolve().plain());
    if a == b || !(a.is_literal() || a.kind().has_identity()) {
        return Ok(Value::bool(a == b));
    }
    vm.pay(prices::key(a).min(prices::key(b)))?;
    Ok(Value::bool(a.kind() == b.kind() && a.same_key(b)))
}

fn count_waiters(vm: &mut Machine, args: &[Value]) -> BuiltinResult {
    let mut count = 0;
    for entry in args[0].resolve().as_full_var().into_iter().flat_map(|var| var.on_bind()) {
        vm.pay(prices::LINK_FOLLOWED)?;
        count += usize::from(entry.as_waiter().is_some());
    }
    Ok(Value::count(count))
}

/// A builtin cannot collect, so it makes a full collection due before the next instruction.
/// The collection pays for itself.
fn collect(vm: &mut Machine, _: &[Value]) -> BuiltinResult {
    vm.store.note_outside(1 << 40);
    Ok(Value::UNIT)
}

#[cfg(test)]
mod tests {
    use super::value_text;
    use crate::machine::{Grant, Machine};
    use ozk_store::Value;

    #[test]
    fn the_kells_settings_decide_how_a_value_prints() {
        let mut vm = Machine::default();
        vm.grant(Grant::UNLIMITED);
        let inner = vm.store.tuple(Value::atom("g"), &[Value::NIL]);
        let fields = [vm.store.float(1.0 / 3.0), vm.store.new_var(), inner, Value::NIL];
        let value = vm.store.tuple(Value::atom("f"), &fields);
        let text = value_text(&mut vm, value, None, None).unwrap();
        assert_eq!(text, "f(0.33333 _<optimized> g(nil) nil)");

        let locals = vm.store.dictionary();
        vm.tables().locals = Some(locals.value());
        for (name, setting) in [
            ("print.depth", Value::small(1)),
            ("print.width", Value::small(3)),
            ("print.floatPrecision", Value::small(8)),
            ("print.verbose", Value::FALSE),
        ] {
            let key = vm.store.atom(name);
            locals.put(&mut vm.store, key, setting);
        }
        let text = value_text(&mut vm, value, None, None).unwrap();
        assert_eq!(text, "f(0.33333333 _ g(,,,) ,,,)");
    }
}
