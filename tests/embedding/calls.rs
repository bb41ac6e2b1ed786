use crate::{assert_says, eventually, functor, options, start};
use ozk::{Error, Program};
use std::time::{Duration, Instant};

#[test]
fn handles_can_be_shared_between_threads() {
    let counter =
        start("Next", "C = {NewCell 0} fun {Next} New Old = (C := New) in New = Old + 1 end");
    let mut seen: Vec<u32> = std::thread::scope(|scope| {
        let count = || (0..500).map(|_| counter.call("next", ()).unwrap()).collect::<Vec<u32>>();
        let threads: Vec<_> = (0..4).map(|_| scope.spawn(count)).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    seen.sort();
    assert_eq!(seen, Vec::from_iter(1..=2000));
}

#[test]
fn instances_of_one_program_share_nothing() {
    let program = functor("Add", "C = {NewCell 0} fun {Add N} C := @C + N @C end");
    let [first, second] = [(); 2].map(|()| program.start(&options()).unwrap());
    assert_eq!(first.call::<i32>("add", (5,)).unwrap(), 5);
    assert_eq!(second.call::<i32>("add", (1,)).unwrap(), 1);
}

#[test]
fn a_call_waits_for_another_that_comes_later() {
    let queue = start("Put Take", "X proc {Put Y} X = Y end fun {Take} taken(X) end");
    let mut waiting = queue.begin("take", ()).unwrap();
    queue.call::<()>("put", (7,)).unwrap();
    assert_eq!(pollster::block_on(waiting.wait_async::<(i32,)>()).unwrap(), (7,));
    assert!(waiting.wait::<()>().is_err());
}

#[test]
fn a_function_is_not_run_with_an_argument_for_its_result() {
    let plugin = start(
        "Next Marked Nested Plain Larger",
        "Count = {NewCell 0}
         fun {Next} Count := @Count + 1 @Count end
         proc {Marked ?N} N = {Next} end
         proc {Nested $} {Next} end
         proc {Plain N} N = @Count end
         Larger = Max",
    );
    let is_refused = |result| matches!(result, Err::<(), _>(Error::WrongArity { .. }));
    for export in ["next", "marked", "nested"] {
        assert!(is_refused(plugin.call(export, (1,))), "{export}");
    }
    assert!(is_refused(plugin.call("larger", (1, 2, 2))));
    // Nothing says whether its parameter is an input or the result.
    plugin.call::<()>("plain", (0,)).unwrap();
    assert_eq!(plugin.call::<i32>("plain", ()).unwrap(), 0);
}

#[test]
fn wrong_calls_are_told_apart() {
    let plugin = start("Add Seven", "fun {Add X Y} X + Y end Seven = 7");
    for export in ["sub", "seven", ""] {
        assert!(
            matches!(plugin.call::<()>(export, ()), Err(Error::NoSuchExport(name)) if name == export)
        );
    }
    assert!(matches!(
        plugin.call::<()>("add", (1,)),
        Err(Error::WrongArity { parameters: 3, given: 1, .. })
    ));
    assert!(matches!(
        plugin.call::<()>("add", (1, 2, 3, 4)),
        Err(Error::WrongArity { given: 4, .. })
    ));
    assert!(matches!(plugin.call::<String>("add", (1, 2)), Err(Error::Conversion(_))));
    assert_eq!(plugin.call::<i32>("add", (1, 2)).unwrap(), 3);
}

#[test]
fn an_exception_has_the_guests_stack_and_ends_only_its_call() {
    let plugin = start("Outer", "fun {Inner X} 1 + 10 div X end\nfun {Outer X} 1 + {Inner X} end");
    let Err(Error::Exception(raised)) = plugin.call::<i32>("outer", (0,)) else { panic!() };
    let stack: Vec<_> =
        raised.stack().iter().map(|frame| (&*frame.procedure, &*frame.file, frame.line)).collect();
    assert_eq!(stack, [("Inner", "plugin.oz", 2), ("Outer", "plugin.oz", 3)]);
    assert_says(&raised, "fun {Inner X} 1 + 10 div X end");
    assert_eq!(plugin.call::<i32>("outer", (5,)).unwrap(), 4);
    assert_eq!(plugin.take_output(), "");
}

#[test]
fn a_result_may_not_hold_state() {
    let plugin = start("Leak", "fun {Leak} [{NewCell 1}] end");
    assert_says(plugin.call::<()>("leak", ()).unwrap_err(), "Cell");
}

#[test]
fn a_body_that_cannot_finish_fails_the_start() {
    let failure = |body, options| functor("", body).start(&options).unwrap_err();
    assert!(matches!(failure("raise no end", options()), Error::Exception(_)));
    assert!(
        matches!(failure("X {Wait X}", options()), Error::Deadlock(report) if report.contains("X"))
    );
    assert!(matches!(failure("{Application.exit 3}", options()), Error::Exited(3)));
    assert!(matches!(
        failure("{Delay 100000}", options().timeout(Duration::from_millis(10))),
        Error::TimedOut
    ));
}

#[test]
fn a_deadline_ends_a_call_that_has_changed_nothing() {
    let body = "proc {Spin} for do skip end end proc {Sleep} {Delay 1000000} end
        proc {Stuck} {Wait _} end";
    let plugin = functor("Spin Sleep Stuck", body).start(&options().fuel(u64::MAX)).unwrap();
    let soon = || Instant::now() + Duration::from_millis(20);
    for export in ["spin", "sleep", "stuck"] {
        let mut call = plugin.begin(export, ()).unwrap().deadline(soon());
        assert!(matches!(call.wait::<()>(), Err(Error::TimedOut)));
        let mut call = plugin.begin(export, ()).unwrap().deadline(soon());
        assert!(matches!(pollster::block_on(call.wait_async::<()>()), Err(Error::TimedOut)));
    }
    eventually(|| plugin.usage().failed_calls == 6 && !plugin.activity().is_busy);
    assert!(
        plugin.checkpoint().unwrap().calls.is_empty() && plugin.activity().next_timer.is_none()
    );
}

#[test]
fn a_cancelled_call_mends_what_its_earlier_turns_changed() {
    let body = "Count = {NewCell 0} L = {NewLock}
         proc {Guarded P} try lock L then {P} end finally Count := @Count + 1 end end
         proc {Sleep} {Guarded proc {$} {Delay 1000000} end} end
         proc {Stuck} {Guarded proc {$} {Wait _} end} end
         fun {Cleaned} lock L then @Count end end";
    let plugin = functor("Sleep Stuck Cleaned", body).start(&options()).unwrap();
    for (count, export) in (1..).zip(["sleep", "stuck"]) {
        let call = plugin.begin(export, ()).unwrap();
        eventually(|| !plugin.activity().is_busy);
        call.cancel();
        eventually(|| plugin.call::<i32>("cleaned", ()).unwrap() == count);
    }
}

#[test]
fn a_long_step_does_not_run_on_the_callers_thread() {
    let plugin = functor("Power", "fun {Power N} {Pow 7 N} > 0 end")
        .start(&options().fuel(u64::MAX))
        .unwrap();
    let before = plugin.usage().fuel;
    // On this thread, it would have been paid for by the time that `begin` returns.
    let (mut call, spent) =
        (plugin.begin("power", (3_000_000,)).unwrap(), plugin.usage().fuel - before);
    assert!(call.wait::<bool>().unwrap());
    assert!(spent < (plugin.usage().fuel - before) / 10);
}

#[test]
fn killing_ends_the_calls_and_frees_the_memory() {
    let plugin = start(
        "Stuck",
        "Data = {List.number 1 100000 1} _ = kell{$} for do skip end end proc {Stuck} {Wait _} {Show Data} end",
    );
    let mut call = plugin.begin("stuck", ()).unwrap();
    assert!(plugin.usage().memory > 1_000_000 && plugin.usage().kells == 1);
    std::thread::scope(|scope| {
        scope.spawn(|| plugin.kill());
        assert!(matches!(call.wait::<()>(), Err(Error::Killed)));
    });
    assert!(matches!(
        (plugin.status(), plugin.call::<()>("stuck", ()), plugin.save()),
        (Err(Error::Killed), Err(Error::Killed), Err(Error::Killed))
    ));
    eventually(|| (plugin.usage().memory, plugin.usage().kells) == (0, 0));
}

#[test]
fn a_script_goes_on_in_the_background() {
    let script = Program::compile("tick.oz", "{Delay 1} {Show tick} thread raise late end end")
        .unwrap()
        .start(&options())
        .unwrap();
    let mut output = String::new();
    eventually(|| {
        output += &script.take_output();
        output.contains("late")
    });
    assert!(output.starts_with("tick\n") && script.status().is_ok());
    assert!(matches!(script.call::<()>("tick", ()), Err(Error::NoSuchExport(_))));
}
