//! A raised interrupt stops each kind of step that can take much more than linear time.

use num_bigint::{BigInt, BigUint};
use ozk_kernel::Machine;
use ozk_kernel::builtins;
use ozk_kernel::code::builtin_value;
use ozk_kernel::machine::{Grant, Interrupt, LONG_STEP, Request, Stop};
use ozk_store::{Store, Value};

/// Makes a builtin's inputs.
type Inputs = fn(&mut Store) -> Vec<Value>;

/// An integer of this many words, with no run of zeros that would make it easy.
fn integer(words: u32) -> BigInt {
    let digits = (1..=2 * words).map(|index| index.wrapping_mul(0x9E37_79B9)).collect();
    BigUint::new(digits).into()
}

fn big(store: &mut Store, words: u32) -> Value {
    store.big_int(&integer(words))
}

/// A small value that has two to the power of `levels` leaves.
fn shared(store: &mut Store, label: Value, levels: usize) -> Value {
    (0..levels).fold(Value::atom("leaf"), |below, _| store.tuple(label, &[below, below]))
}

/// Two long atoms that differ only at their ends, as often as `pick` chooses each.
fn long_keys(store: &mut Store, pick: fn(usize) -> usize) -> Vec<Value> {
    let keys = ["a", "b"].map(|last| store.atom(&("k".repeat(1 << 16) + last)));
    (0..2048).map(|index| keys[pick(index)]).collect()
}

fn key_list(store: &mut Store) -> Value {
    let keys = long_keys(store, |index| index % 2);
    store.list(keys)
}

fn pair_list(store: &mut Store, pick: fn(usize) -> usize) -> Value {
    let keys = long_keys(store, pick);
    let pairs: Vec<_> = keys.iter().map(|&key| store.tuple(Value::HASH, &[key, key])).collect();
    store.list(pairs)
}

const LABEL: Value = Value::atom("r");

const LONG_STEPS: &[(&str, Inputs)] = &[
    ("Number.*", |store| vec![big(store, 20_000), big(store, 19_000)]),
    ("Number.*", |store| vec![big(store, 200), big(store, 200_000)]),
    ("Int.div", |store| vec![big(store, 20_000), big(store, 9_000)]),
    ("Int.mod", |store| vec![big(store, 20_000), big(store, 9_000)]),
    ("Number.pow", |_| vec![Value::small(7), Value::small(900_000)]),
    ("Int.toString", |store| vec![big(store, 9_000)]),
    ("Text.make", |store| vec![big(store, 9_000)]),
    ("System.show", |store| vec![big(store, 9_000)]),
    ("Json.encode", |store| vec![big(store, 9_000)]),
    ("String.toInt", |store| vec![store.text(&"7".repeat(170_000))]),
    ("Json.decode", |store| vec![store.text(&format!("-{}", "7".repeat(170_000)))]),
    // Each of these numbers is short work.
    ("Json.decode", |store| vec![store.text(&format!("{:?}", vec![integer(600); 40]))]),
    ("Json.encode", |store| {
        let number = big(store, 600);
        vec![store.list([number; 40])]
    }),
    ("VirtualString.length", |store| vec![shared(store, Value::HASH, 20)]),
    ("Json.encode", |store| vec![shared(store, LABEL, 17)]),
    ("System.show", |store| vec![shared(store, LABEL, 17)]),
    ("Record.adjoinList", |store| vec![LABEL, pair_list(store, |index| index % 2)]),
    ("Record.adjoinList", |store| vec![LABEL, pair_list(store, |_| 0)]),
    ("Record.subtractList", |store| vec![LABEL, key_list(store)]),
];

/// A machine that is about to run the builtin. Its result goes to `kept`.
fn about_to_run(name: &str, inputs: Inputs) -> Machine {
    let mut vm = Machine::default();
    let mut arguments = inputs(&mut vm.store);
    vm.kept = vm.store.new_var();
    arguments.resize(builtins::find(name).unwrap().arity(), vm.kept);
    vm.start(builtin_value(name).unwrap(), &arguments);
    vm
}

/// Also returns the fuel that it took.
fn run(vm: &mut Machine) -> (Stop, u64) {
    let mut spent = 0;
    loop {
        let receipt = vm.run(Grant::UNLIMITED);
        spent += receipt.cost.fuel;
        if !matches!(receipt.stop, Stop::Collected(_)) {
            return (receipt.stop, spent);
        }
    }
}

/// What the step gives or prints.
fn finish(vm: &mut Machine) -> String {
    match run(vm).0 {
        Stop::Idle => {
            let result = vm.kept.resolve();
            assert!(!result.is_var());
            let limits = ozk_kernel::print::Limits { depth: 9, width: 99, bytes: 1 << 24 };
            match result.as_big_int() {
                Some(n) => n.to_str_radix(16),
                None => ozk_kernel::print::show(result, limits),
            }
        }
        Stop::Request(_, Request::Write(_, text)) => String::from_utf8(text).unwrap(),
        _ => panic!("the step did not end"),
    }
}

fn raised() -> Option<Interrupt> {
    let interrupt = Interrupt::default();
    interrupt.clone().raise();
    Some(interrupt)
}

#[test]
fn a_stopped_step_has_no_effect_pays_for_what_it_did_and_runs_again() {
    for (index, &(name, inputs)) in LONG_STEPS.iter().enumerate() {
        let mut undisturbed = about_to_run(name, inputs);
        let expected = finish(&mut undisturbed);
        let (_, price) = run(&mut about_to_run(name, inputs));

        let mut vm = about_to_run(name, inputs);
        vm.set_interrupt(raised());
        let (stop, spent) = run(&mut vm);
        assert!(matches!(stop, Stop::Preempted), "{index}: {name}");
        assert!(vm.kept.resolve().is_var() && vm.can_run(), "{index}: {name}");
        assert!(spent < price / 2, "{index}: {name}: {spent} of {price}");

        // What was stopped can be collected and saved like any other safe point.
        vm.collect_all();
        vm.set_interrupt(Some(Interrupt::default()));
        assert!(finish(&mut vm) == expected, "{index}: {name}");
    }
}

#[test]
fn a_search_for_repeated_features_is_stopped() {
    let steps: [(&str, Inputs); 2] = [
        ("Record.make", |store| vec![LABEL, key_list(store)]),
        ("Record.test", |store| vec![LABEL, LABEL, key_list(store), Value::TRUE]),
    ];
    for (name, inputs) in steps {
        let mut vm = about_to_run(name, inputs);
        vm.set_interrupt(raised());
        assert!(matches!(run(&mut vm).0, Stop::Preempted), "{name}");
        vm.set_interrupt(None);
        assert!(matches!(run(&mut vm).0, Stop::Failed(_)), "{name}");
    }
}

#[test]
fn the_pieces_that_were_done_are_not_free() {
    let mut vm = about_to_run("Number.pow", |_| vec![Value::small(7), Value::small(90_000_000)]);
    vm.set_interrupt(raised());
    let (stop, spent) = run(&mut vm);
    assert!(matches!(stop, Stop::Preempted));
    assert!(spent > LONG_STEP / 4);
}

#[test]
fn short_steps_do_not_look_at_the_flag() {
    let mut vm = about_to_run("Number.*", |store| vec![big(store, 300), big(store, 200)]);
    vm.set_interrupt(raised());
    assert_eq!(finish(&mut vm), (integer(300) * integer(200)).to_str_radix(16));
}

/// The power would take minutes, so it is under way or yet to begin whenever the flag is raised.
#[test]
fn another_thread_stops_a_power_that_is_under_way() {
    let mut vm = about_to_run("Number.pow", |_| vec![Value::small(7), Value::small(90_000_000)]);
    let interrupt = Interrupt::default();
    vm.set_interrupt(Some(interrupt.clone()));
    std::thread::spawn(move || {
        std::thread::sleep(std::time::Duration::from_millis(100));
        interrupt.raise();
    });
    assert!(matches!(run(&mut vm).0, Stop::Preempted));
}
