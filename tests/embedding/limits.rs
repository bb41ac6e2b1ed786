use crate::{assert_says, eventually, functor, options};
use ozk::{Error, Limit, Options};

const WORK: &str = "proc {Work N} if N > 0 then {Work N - 1} end end";

fn crossed<T: std::fmt::Debug>(result: Result<T, Error>) -> Limit {
    match result {
        Err(Error::Exceeded(limit)) => limit,
        other => panic!("{other:?}"),
    }
}

#[test]
fn each_limit_holds_on_both_sides_and_cannot_be_caught() {
    let program = functor(
        "Work Hoard Print Spawn",
        "proc {Stubborn P} try {P} catch _ then skip end end
         proc {Work N} {Stubborn proc {$} for _ in 1..N do skip end end} end
         proc {Hoard N} {Stubborn proc {$} {Wait {NewArray 1 N 0}} end} end
         proc {Print N} {Stubborn proc {$} for _ in 1..N do {System.printInfo x} end end} end
         proc {Spawn N} {Stubborn proc {$} for _ in 1..N do _ = kell{$} {Wait _} end end end} end",
    );
    let cases = [
        (options().fuel(100_000), "work", 20_000, 200_000, Limit::Fuel),
        (options().memory(1_000_000), "hoard", 100_000, 150_000, Limit::Memory),
        (options().output(100), "print", 100, 101, Limit::Output),
        (options().kells(10), "spawn", 10, 11, Limit::Kells),
    ];
    for (options, export, within, beyond, limit) in cases {
        program.start(&options).unwrap().call::<()>(export, (within,)).unwrap();
        let plugin = program.start(&options).unwrap();
        assert_eq!(crossed(plugin.call::<()>(export, (beyond,))), limit);
        // Only the fuel for its whole life ends a component.
        assert_eq!(plugin.call::<()>(export, (within,)).is_ok(), limit != Limit::Fuel, "{limit}");
        assert_eq!(plugin.status().is_ok(), limit != Limit::Fuel);
    }
}

#[test]
fn limits_are_finite_unless_the_host_says_otherwise() {
    let huge = functor(
        "Power Array",
        "fun {Power} {Pow 7 60000000} end fun {Array} {NewArray 1 40000000 0} end",
    );
    assert_eq!(
        crossed(huge.start(&Options::default()).unwrap().call::<()>("power", ())),
        Limit::Fuel
    );
    assert_eq!(
        crossed(huge.start(&Options::default()).unwrap().call::<()>("array", ())),
        Limit::Memory
    );
}

#[test]
fn fuel_by_the_call_is_filled_again_and_fuel_in_all_is_not() {
    let program = functor("Work", &format!("{WORK} {{Show started}}"));
    let by_call = program.start(&options().fuel_per_call(30_000)).unwrap();
    (0..20).for_each(|_| by_call.call::<()>("work", (5_000,)).unwrap());
    assert!(by_call.usage().fuel > 100_000 && by_call.usage().output == 8);
    assert_eq!(crossed(by_call.call::<()>("work", (100_000,))), Limit::Fuel);
    let in_all = program.start(&options().fuel(30_000)).unwrap();
    assert_eq!(crossed((0..20).try_for_each(|_| in_all.call::<()>("work", (5_000,)))), Limit::Fuel);
}

#[test]
fn a_paused_component_does_nothing_until_it_is_refuelled() {
    let body = "C = {NewCell 0} thread for do C := @C + 1 end end fun {Count} @C end";
    let plugin =
        functor("Count", body).start(&options().fuel(50_000).pause_when_out_of_fuel()).unwrap();
    eventually(|| matches!(plugin.status(), Err(Error::Paused)));
    let (mut call, usage) = (plugin.begin("count", ()).unwrap(), plugin.usage());
    assert!(matches!(call.wait::<u64>(), Err(Error::Paused)));
    assert!(plugin.save().is_ok() && plugin.inspect().is_ok());
    assert_eq!((plugin.usage().fuel, usage.fuel_left), (usage.fuel, 0));
    plugin.refuel(u64::MAX);
    assert!(call.wait::<u64>().unwrap() > 1_000);
}

#[test]
fn a_body_that_pauses_goes_on_and_its_calls_wait_for_it() {
    let plugin = functor("Done", &format!("{WORK} {{Work 50000}} fun {{Done}} true end"));
    let plugin = plugin.start(&options().fuel(1_000).pause_when_out_of_fuel()).unwrap();
    let mut call = plugin.begin("done", ()).unwrap();
    plugin.refuel(1_000_000);
    assert!(call.wait::<bool>().unwrap());
}

#[test]
fn captured_output_is_bounded_if_no_one_takes_it() {
    let plugin = functor("Say", "proc {Say N} {Show N} end").start(&options().output(100)).unwrap();
    (0..1_000).for_each(|n| plugin.call::<()>("say", (n,)).unwrap());
    let output = plugin.take_output();
    assert!(output.len() <= 150 && output.ends_with("998\n999\n"), "{output}");
    assert_eq!(plugin.take_output(), "");
}

#[test]
fn arguments_that_could_never_fit_are_refused_and_end_nothing() {
    let plugin = functor("Size", "fun {Size T} {Text.length T} end")
        .start(&options().memory(1 << 20))
        .unwrap();
    assert_says(plugin.call::<usize>("size", ("x".repeat(4 << 20),)).unwrap_err(), "memory limit");
    assert_eq!(plugin.call::<usize>("size", ("x".repeat(1 << 19),)).unwrap(), 1 << 19);
}

#[test]
fn a_sink_that_panics_ends_only_its_component() {
    struct Broken;
    impl std::io::Write for Broken {
        fn write(&mut self, _: &[u8]) -> std::io::Result<usize> {
            panic!("the test's sink")
        }
        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let program = functor("Say", "proc {Say} {Show hello} end");
    let plugin = program.start(&Options::new().stdout(Broken)).unwrap();
    assert!(matches!((0..3).try_for_each(|_| plugin.call::<()>("say", ())), Err(Error::Failed)));
    program.start(&options()).unwrap().call::<()>("say", ()).unwrap();
}
