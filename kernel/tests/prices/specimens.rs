//! Inputs of every kind and of any size: long, wide, deep, cyclic and shared.

use num_bigint::BigInt;
use ozk_kernel::code::{builtin_value, link};
use ozk_kernel::machine::{Grant, Stop};
use ozk_kernel::portable::{Instr, Operand, Procedure, Unit};
use ozk_kernel::{Library, Machine};
use ozk_store::{Kind, Name, SharedBytes, Sort, Value};

pub struct Specimen {
    pub name: &'static str,
    /// Makes one with about so many parts. It may collect, so it holds values only in `kept`.
    pub make: fn(&mut Machine, usize) -> Value,
}

const F: Value = Value::atom("f");
const ONE: Value = Value::small(1);

macro_rules! specimens {
    ($($name:literal: $make:expr,)*) => {
        pub const SPECIMENS: &[Specimen] = &[$(Specimen { name: $name, make: $make }),*];
    };
}

specimens! {
    "1": |_, _| ONE,
    "a count": |_, n| Value::count(n),
    "a vast count": |_, n| Value::count(n.saturating_pow(3).min(1 << 40)),
    "an atom": |_, _| F,
    "true": |_, _| Value::TRUE,
    "a float": |vm, _| vm.store.float(0.7),
    "a vast float": |vm, _| vm.store.float(1.2345e308),
    "a variable": |vm, _| vm.store.new_var(),
    "a big integer": |vm, n| vm.store.big_int(&((BigInt::from(1) << (64 * n)) / 3)),
    "a long atom": |vm, n| long_atom(vm, n, 0),
    "a text": |vm, n| vm.store.text(&"abcdefg ".repeat(n)),
    "a text of one letter": |vm, n| vm.store.text(&"f".repeat(8 * n)),
    "a text in Greek": |vm, n| vm.store.text(&"ΐΣ\u{1}\"ά".repeat(n)),
    "a text with room to grow": |vm, n| vm.store.text_with_room(&"é".repeat(4 * n), 10 * n),
    "a numeral": |vm, n| vm.store.text(&"12345678".repeat(n)),
    "a text in JSON": |vm, n| {
        let fields: Vec<_> = (0..n).map(|key| format!(r#""{}":[1.5,"a"]"#, key * 7919 % n)).collect();
        vm.store.text(&format!("{{{}}}", fields.join(",")))
    },
    "a byte string": |vm, n| vm.store.byte_string(&vec![b'7'; 8 * n]),
    "a string": |vm, n| vm.store.chars(&"7".repeat(n)),
    "a list of integers": |vm, n| vm.store.list((0..n).map(|index| Value::count(index * 7919 % n))),
    "a list of pairs": |vm, n| list(vm, n, |vm, index| {
        let key = vm.store.atom(&format!("feature {}", index * 7919 % n));
        vm.store.tuple(Value::HASH, &[key, ONE])
    }),
    "a list without an end": |vm, n| open_list(vm, n).0,
    "a cyclic list": |vm, n| {
        let (list, end) = open_list(vm, n);
        vm.store.bind(end, list);
        list
    },
    "a list that ends in a cell": |vm, n| {
        let ((list, end), cell) = (open_list(vm, n), vm.store.make(Kind::Cell, &[ONE]));
        vm.store.bind(end, cell);
        list
    },
    "a list of one long atom": |vm, n| {
        let atom = long_atom(vm, n, 0);
        list(vm, n, |_, _| atom)
    },
    "a list of records with one long label": |vm, n| {
        let label = long_atom(vm, n, 0);
        list(vm, n, |vm, _| vm.store.tuple(label, &[ONE]))
    },
    "a list of one wide record": |vm, n| {
        let record = wide_record(vm, n);
        list(vm, n, |_, _| record)
    },
    "a list of choices": |vm, n| {
        let parts = [name(vm, Sort::Gate), vm.store.chars(&"7".repeat(n))];
        let choice = vm.store.tuple(Value::atom("send"), &parts);
        list(vm, n, |_, _| choice)
    },
    "a wide tuple": |vm, n| vm.store.tuple(Value::HASH, &vec![F; n]),
    "a tuple of variables": |vm, n| {
        let fields: Vec<_> = (0..n).map(|_| vm.store.new_var()).collect();
        vm.store.tuple(F, &fields)
    },
    "a wide record": wide_record,
    "a record with long features": |vm, n| {
        let features = [long_atom(vm, n, 0), long_atom(vm, n, 1), big_int(vm, n)];
        vm.store.record(features[0], &mut features.map(|feature| (feature, ONE))).unwrap()
    },
    "a deep tuple": |vm, n| (0..n).fold(F, |below, _| vm.store.tuple(Value::HASH, &[below, F])),
    "a cyclic tuple": |vm, n| {
        let end = vm.store.new_var();
        let top = (0..n).fold(end, |below, _| vm.store.tuple(Value::HASH, &[below, below]));
        vm.store.bind(end, top);
        top
    },
    "a graph with countless paths": |vm, n| {
        (0..n).fold(F, |below, _| vm.store.tuple(Value::HASH, &[below, below]))
    },
    "an exception": |vm, n| {
        let details = [Value::atom("type"), big_int(vm, n.min(50)), open_list(vm, n).0, F, Value::count(n), wide_record(vm, n)];
        let cause = vm.store.tuple(Value::atom("kernel"), &details);
        vm.store.tuple(Value::atom("error"), &[cause])
    },
    "a cell": |vm, _| vm.store.make(Kind::Cell, &[ONE]),
    "a port": |vm, _| {
        let stream = vm.store.new_var();
        call(vm, "Port.new", &[stream])
    },
    "a lock": |vm, _| vm.store.make(Kind::Lock, &[ONE]),
    "an array": |vm, n| call(vm, "Array.new", &[ONE, Value::count(n), ONE]),
    "a dictionary": |vm, n| dictionary(vm, (1..=n).map(Value::count).collect()),
    "a full dictionary with a long key": |vm, n| {
        let keys = vec![vm.store.text(&"f".repeat(8 * n)), Value::TRUE];
        dictionary(vm, keys)
    },
    "a bit array": |vm, n| call(vm, "BitArray.new", &[ONE, Value::count(32 * n)]),
    "a bit string": |vm, n| call(vm, "BitString.make", &[Value::count(32 * n), Value::NIL]),
    "a class": class,
    "an object": |vm, n| {
        let class = class(vm, n);
        call(vm, "Object.make", &[class])
    },
    "a procedure": |vm, n| procedure(vm, 0, n),
    "a function": |vm, n| procedure(vm, 1, n),
    "limits": |vm, _| vm.store.named_record("limits", &[], &[("fuel", ONE)]),
    "a mark": |_, _| Value::atom("all"),
    "a gate": |vm, _| name(vm, Sort::Gate),
    "a host gate": |vm, _| vm.store.name(&Name::well_known(Sort::HostGate, "log")),
    "the host": |vm, _| vm.store.name(&Name::well_known(Sort::Unique, "host")),
    "a kell": |vm, _| name(vm, Sort::Kell),
    "a thread": |vm, _| {
        let (name, body) = (vm.store.new_var(), procedure(vm, 0, 0));
        run(vm, "Thread.createNamed", &[name, body], name)
    },
    "a packed value": |vm, _| vm.store.packed((), 0, SharedBytes { key: (0, 0), bytes: 0 }),
}

/// A machine whose `kept` is the list of these specimens, all in the old space.
pub fn machine_with(chosen: &[usize], size: usize) -> Machine {
    let mut vm = Machine::default();
    vm.kept = Value::NIL;
    for &index in chosen.iter().rev() {
        let specimen = (SPECIMENS[index].make)(&mut vm, size);
        vm.kept = vm.store.cons(specimen, vm.kept);
    }
    vm.collect_all();
    vm.take_cost();
    vm
}

pub fn inputs_of(vm: &Machine) -> Vec<Value> {
    let links = std::iter::successors(vm.kept.as_cons(), |(_, tail)| tail.as_cons());
    links.map(|(input, _)| input).collect()
}

fn long_atom(vm: &mut Machine, words: usize, ending: u8) -> Value {
    vm.store.atom(&format!("{}{ending}", "abcdefgh".repeat(words)))
}

fn big_int(vm: &mut Machine, words: usize) -> Value {
    vm.store.big_int(&(BigInt::from(1) << (64 * words)))
}

fn name(vm: &mut Machine, sort: Sort) -> Value {
    vm.store.name(&Name::fresh(sort))
}

fn list(vm: &mut Machine, length: usize, item: impl Fn(&mut Machine, usize) -> Value) -> Value {
    let items: Vec<_> = (0..length).map(|index| item(vm, index)).collect();
    vm.store.list(items)
}

/// The list, and its unbound end.
fn open_list(vm: &mut Machine, length: usize) -> (Value, Value) {
    let end = vm.store.new_var();
    ((0..length).fold(end, |tail, _| vm.store.cons(ONE, tail)), end)
}

fn wide_record(vm: &mut Machine, width: usize) -> Value {
    let features = (1..width).map(|index| vm.store.atom(&format!("feature {index:07}")));
    let mut entries: Vec<_> = features.chain([F]).map(|feature| (feature, ONE)).collect();
    vm.store.record(F, &mut entries).unwrap()
}

fn dictionary(vm: &mut Machine, keys: Vec<Value>) -> Value {
    let dictionary = vm.store.dictionary();
    keys.into_iter().for_each(|key| dictionary.put(&mut vm.store, key, ONE));
    dictionary.value()
}

fn class(vm: &mut Machine, members: usize) -> Value {
    let table = wide_record(vm, members);
    vm.store.make(Kind::Class, &[table, table, table, Value::UNIT, F])
}

/// One that waits for ever, and whose name is long.
fn procedure(vm: &mut Machine, arity: u32, size: usize) -> Value {
    let wait = Instr::Primitive { builtin: 0, arguments: vec![Operand::Local(arity)], to: None };
    let procedure = Procedure {
        name: "Procedur".repeat(size),
        arity,
        locals: arity + 1,
        code: vec![Instr::NewVar { to: arity }, wait, Instr::Return { value: None }],
        builtins: vec!["Value.wait".into()],
        ..Procedure::default()
    };
    let linked = link(Unit { procedures: vec![procedure] }, &Library::default()).unwrap();
    linked.entry(&mut vm.store).unwrap()
}

fn call(vm: &mut Machine, function: &str, inputs: &[Value]) -> Value {
    let result = vm.store.new_var();
    run(vm, function, &[inputs, &[result]].concat(), result)
}

/// Runs the builtin, and returns what has become of `result`.
fn run(vm: &mut Machine, builtin: &str, arguments: &[Value], result: Value) -> Value {
    vm.kept = vm.store.cons(result, vm.kept);
    vm.start(builtin_value(builtin).unwrap(), arguments);
    while !matches!(vm.run(Grant::UNLIMITED).stop, Stop::Idle) {}
    let (result, rest) = vm.kept.as_cons().unwrap();
    vm.kept = rest;
    result.resolve()
}
