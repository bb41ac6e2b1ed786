//! Inline functions and interruptions: what a thread does while it waits.

use crate::{PATIENCE, assert_says, eventually, functor, options};
use ozk::{Component, Error, Outcome, Program, Value};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

fn place() -> String {
    format!("{:?}", thread::current().id())
}

const BUSY: &str = "proc {Busy} for _ in 1..100000 do skip end end";

#[test]
fn an_inline_function_runs_on_the_thread_that_waits_for_its_call() {
    let body = format!(
        "{BUSY} AtStart = {{Gate.call Host.place unit}} {{Busy}} Later = {{Gate.call Host.place unit}}
         fun {{Starts}} [AtStart Later] end
         fun {{Places}} First = {{Gate.call Host.place unit}} in
            {{Busy}} [First {{Gate.call Host.place unit}}]
         end"
    );
    let options = options().inline_function("place", |(): ()| Ok(place()));
    let plugin = functor("Starts Places", &body).start(&options).unwrap();
    assert_eq!(plugin.call::<Vec<String>>("starts", ()).unwrap(), [place(), place()]);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..20 {
                    let places: Vec<String> = plugin.call("places", ()).unwrap();
                    assert_eq!(places, [place(), place()]);
                }
            });
        }
    });
    let awaited: Vec<String> = pollster::block_on(plugin.call_async("places", ())).unwrap();
    assert!(!awaited.contains(&place()));

    let script = Program::compile("run.oz", "{System.showInfo {Gate.call Host.place unit}}");
    for options in [options.clone(), options.seed(1)] {
        assert_eq!(script.as_ref().unwrap().run(&options).output, place() + "\n");
    }
}

#[test]
fn inline_functions_that_wait_for_each_other_get_a_thread_each() {
    let meeting = Barrier::new(3);
    let options = options().inline_function("meet", move |(): ()| Ok(meeting.wait().is_leader()));
    let body = "fun {Meet} {Map [1 2 3] fun {$ _} thread {Gate.call Host.meet unit} end end} end";
    let leaders: Vec<bool> =
        functor("Meet", body).start(&options).unwrap().call("meet", ()).unwrap();
    assert_eq!(leaders.iter().filter(|&&is_leader| is_leader).count(), 1);
}

#[test]
fn an_inline_function_may_call_and_save_its_own_component() {
    let own: Arc<OnceLock<Component>> = Arc::default();
    let handle = Arc::clone(&own);
    let options = options().inline_function("back", move |n: u32| {
        let plugin = handle.get().unwrap();
        assert!(!plugin.save()?.is_empty());
        Ok(plugin.call::<u32>("down", (n,))?)
    });
    let body = "fun {Down N} if N == 0 then 0 else {Gate.call Host.back N - 1} + 1 end end";
    let plugin = functor("Down", body).start(&options).unwrap();
    own.set(plugin.clone()).unwrap();
    assert_eq!(plugin.call::<u32>("down", (5,)).unwrap(), 5);
    assert_says(plugin.call::<u32>("down", (100,)).unwrap_err(), "the host function back failed");
}

const COUNTER: &str = "N = {NewCell 0} fun {Get} @N end
    fun {Add} N := @N + 1 try {Gate.call Host.wait unit} catch _ then caught end end";

#[test]
fn a_call_that_is_late_after_an_inline_function_is_undone() {
    let options = options().inline_function("wait", |(): ()| {
        thread::sleep(Duration::from_millis(30));
        Ok(())
    });
    let plugin = functor("Add Get", COUNTER).start(&options).unwrap();
    let due = Instant::now() + Duration::from_millis(10);
    let mut call = plugin.begin_to_wait("add", ()).unwrap().deadline(due);
    assert!(matches!(call.wait::<()>(), Err(Error::TimedOut)));
    assert_eq!(plugin.call::<u32>("get", ()).unwrap(), 0);
}

#[test]
fn a_call_that_is_never_waited_for_still_gets_its_answer() {
    let options = options().inline_function("wait", |(): ()| Ok(()));
    let plugin = functor("Add Get", COUNTER).start(&options).unwrap();
    drop(plugin.begin_to_wait("add", ()).unwrap());
    eventually(|| plugin.call::<u32>("get", ()).unwrap() == 1);
}

#[test]
fn a_call_without_a_limit_on_fuel_may_be_answered_any_number_of_times() {
    let options = options().fuel_per_call(u64::MAX).function("id", |n: u32| Ok(n));
    // Each answer comes while the other thread keeps a lease of fuel.
    let body = "fun {Ask} Done in
        thread for until:{IsDet Done} do skip end end
        Done = for N in 1..300 sum:Add do {Add {Gate.call Host.id N}} end
    end";
    let plugin = functor("Ask", body).start(&options).unwrap();
    assert_eq!(plugin.call::<u32>("ask", ()).unwrap(), 45150);
    assert!(plugin.usage().fuel_left <= 1 << 61);
}

#[test]
fn an_interruption_cannot_be_caught_and_undoes_the_call() {
    let flag = Arc::new(AtomicBool::new(false));
    let raised = Arc::clone(&flag);
    let options = options()
        .inline_function("wait", move |(): ()| Ok(raised.swap(true, Ordering::Relaxed)))
        .interrupt_when(move || flag.swap(false, Ordering::Relaxed));
    let plugin = functor("Add Get", COUNTER).start(&options).unwrap();
    assert!(matches!(plugin.call::<()>("add", ()), Err(Error::Interrupted)));
    assert_eq!(plugin.call::<u32>("get", ()).unwrap(), 0);
}

#[test]
fn a_start_and_a_run_are_interrupted_whether_they_compute_or_sleep() {
    let options = options().fuel(u64::MAX).timeout(PATIENCE).interrupt_when(|| true);
    for body in ["for do skip end", "{Delay 1000000}"] {
        assert!(matches!(functor("", body).start(&options), Err(Error::Interrupted)));
        assert_eq!(
            Program::compile("s.oz", body).unwrap().run(&options).outcome,
            Outcome::Interrupted
        );
    }
    let spin = Program::compile("s.oz", "for do skip end").unwrap();
    assert_eq!(spin.run(&options.seed(1)).outcome, Outcome::Interrupted);
}

#[test]
fn a_failed_run_gives_its_exception() {
    let run = Program::compile("s.oz", "skip\n{Show 1 div 0}").unwrap().run(&options());
    assert_eq!((run.outcome, run.failure.unwrap().stack()[0].line), (Outcome::Failed, 2));
}

#[test]
fn a_value_comes_back_as_it_went_even_from_an_image() {
    let text = |text: &str| Value::Text(text.into());
    let all = Value::List(vec![
        Value::Null,
        Value::Int(i64::MIN),
        Value::BigInt(vec![0, 0, 0, 0, 0, 0, 0, 0x80, 0]),
        Value::BigInt(vec![0x85; 100]),
        Value::Float(f64::INFINITY),
        Value::Bytes(b"text".into()),
        Value::Tuple(vec![]),
        Value::Tuple(vec![text("a")]),
        Value::Tuple(vec![text("a"), text("b")]),
        Value::List(vec![]),
        Value::Map(vec![]),
        Value::Map(vec![(Value::Int(1), text("")), (text("1"), Value::Bool(true))]),
    ]);
    let body = "C = {NewCell unit} proc {Put X} C := X end fun {Get} @C end";
    let plugin = functor("Put Get", body).start(&options()).unwrap();
    plugin.call::<()>("put", (&all,)).unwrap();
    let restored = Component::restore(plugin.save().unwrap(), &options()).unwrap();
    assert_eq!(restored.call::<Value>("get", ()).unwrap(), all);
}

#[cfg(feature = "lua")]
#[test]
fn several_arguments_from_lua_are_not_an_array() {
    let options = options().function("show", |passed: ozk::Passed| Ok(format!("{passed:?}")));
    let source = r#"local show = require("ozk").host.show
        return { both = function() return show(1, 2), show { 1, 2 } end }"#;
    let plugin = Program::compile("show.lua", source).unwrap().start(&options).unwrap();
    let shown = ["Several([Int(1), Int(2)])", "One(List([Int(1), Int(2)]))"];
    let expected = Value::Tuple(shown.map(|text| Value::Text(text.into())).into());
    assert_eq!(plugin.call::<Value>("both", ()).unwrap(), expected);
}
