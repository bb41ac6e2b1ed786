//! A turn that fails is undone, and the component goes on.

use super::*;
use ozk::{Call, Error, Limit};
use std::sync::{Mutex, mpsc};

const STATE: &str = "
    class Box attr v:0 meth init skip end meth set(X) v := X end meth get($) @v end end
    Cell = {NewCell 0} Dict = {NewDictionary} Arr = {NewArray 1 3 0} Obj = {New Box init}
    Bits = {BitArray.new 0 99} Var Stream Port = {NewPort Stream} Forced = {NewCell 0} Heard = {NewCell 0}
    Lazy = {ByNeed fun {$} Forced := @Forced + 1 7 end}
    for I in 1..20 do Dict.I := I end
    thread for X in Stream do Heard := @Heard + X end end
    proc {Change}
       Cell := 1 Arr.2 := 1 {Obj set(1)} {BitArray.set Bits 70} Var = 1 {Send Port 1} {Wait Lazy}
       {Dictionary.remove Dict 3} Dict.4 := changed for I in 100..400 do Dict.I := I end
       thread {Delay 0} Cell := @Cell + 1 end
       _ = kell{$} {Delay 3600000} end
    end
    fun {Look}
       {Value.toVirtualString [@Cell Arr.2 {Obj get($)} {BitArray.toList Bits} {IsDet Var} @Heard @Forced
          {IsDet Lazy} {Length {Dictionary.keys Dict}} {Dictionary.condGet Dict 3 gone} Dict.4] 99 99}
    end
    fun {Grow L} if L == stop then L else {Grow 1|L} end end
    proc {Fail How}
       {Change}
       case How
       of 0 then raise oops end
       [] 1 then for do skip end
       [] 2 then _ = {Grow nil}
       [] 3 then for do {Show flood} end
       [] 4 then for do _ = kell{$} {Delay 3600000} end end
       [] 5 then _ = {Pow 3 1000000000}
       [] 6 then {Application.exit 3}
       [] 7 then {Dictionary.removeAll Dict} {System.gcDo} _ = {List.number 1 20000 1} {System.gcDo} _ = 1 div 0
       end
    end";
const BEFORE: &str = "[0 0 0 nil false 0 0 false 20 3 4]";
const AFTER: &str = "[2 1 1 [70] true 1 1 true 320 gone changed]";

fn strict() -> Options {
    options().audit_undoing().fuel_per_call(3_000_000).memory(2 << 20).output(4000).kells(50)
}

fn look(plugin: &Component) -> String {
    plugin.call("look", ()).unwrap()
}

#[test]
fn every_kind_of_change_is_undone_after_every_kind_of_failure() {
    let plugin = functor("Look Fail Change", STATE).start(&strict().keep_alive()).unwrap();
    let errors = ["oops", "fuel", "memory", "output", "kells", "limit", "status 3", "division"];
    for (how, error) in errors.into_iter().enumerate() {
        assert_says(plugin.call::<()>("fail", (how,)).unwrap_err(), error);
        assert_eq!((look(&plugin).as_str(), plugin.usage().kells), (BEFORE, 0), "{error}");
    }
    assert_eq!(plugin.usage().failed_calls, 8);
    plugin.call::<()>("change", ()).unwrap();
    eventually(|| look(&plugin) == AFTER);
    assert_eq!((plugin.usage().kells, plugin.usage().held_threads), (1, 0));
}

#[test]
fn a_turn_that_is_saved_under_way_can_be_undone_or_finished_elsewhere() {
    let body = format!(
        "{STATE} proc {{Slow}} {{Change}} if {{Gate.call Host.ask unit}} then raise no end end end"
    );
    let (_opener, receiver) = mpsc::channel::<()>();
    let receiver = Mutex::new(receiver);
    let blocking =
        strict().function("ask", move |(): ()| Ok(receiver.lock().unwrap().recv().is_ok()));
    let plugin = functor("Look Slow", &body).start(&blocking).unwrap();
    let _calls = ["slow", "look"].map(|export| plugin.begin(export, ()).unwrap());
    eventually(|| plugin.activity().host_calls == 1 && !plugin.activity().is_busy);
    let image = plugin.save().unwrap();
    let image = Component::load(image, &blocking.repeat_host_calls(), Duration::ZERO)
        .unwrap()
        .save()
        .unwrap();
    for (fails, state) in [(true, BEFORE), (false, AFTER)] {
        let options = strict().repeat_host_calls().function("ask", move |(): ()| Ok(fails));
        let moved = Component::restore(&image, &options).unwrap();
        let [mut slow, mut queued]: [Call; 2] = moved.take_restored_calls().try_into().unwrap();
        assert_eq!(slow.wait::<()>().is_err(), fails);
        assert_eq!(queued.wait::<String>().unwrap() == BEFORE, fails);
        eventually(|| look(&moved) == state);
    }
}

#[test]
fn the_undoing_stops_at_what_has_left() {
    let body = "C = {NewCell 0} G = {NewGate} fun {Get} @C end
        K = kell{$} for do {Receive G _} end end {Open K G}
        proc {Fail How}
           C := 1
           case How of 0 then {Send G x} [] 1 then {Send Host.final unit} [] 2 then {Delay 0}
           [] 3 then {Kell.kill K} [] 4 then {Send Host.plain unit} [] 5 then {Show printed} end
           C := 2 raise oops end
        end";
    let options = strict().function("final", |(): ()| Ok(())).function("plain", |(): ()| Ok(()));
    for (how, kept) in [1, 1, 1, 1, 0, 0].into_iter().enumerate() {
        let plugin =
            functor("Get Fail", body).start(&options.clone().irrevocable("final")).unwrap();
        assert_says(plugin.call::<()>("fail", (how,)).unwrap_err(), "oops");
        assert_eq!(plugin.call::<i32>("get", ()).unwrap(), kept, "{how}");
    }
}

#[test]
fn a_runaway_call_is_blamed_and_a_sleeping_one_is_not() {
    let body = "X fun {Sleep} {Show asleep} {Wait X} X end proc {Wake} X = 1 end
        proc {Spin} X = 2 for do skip end end";
    let plugin = functor("Sleep Wake Spin", body).start(&strict()).unwrap();
    let mut sleep = plugin.begin("sleep", ()).unwrap();
    assert!(matches!(plugin.call::<()>("spin", ()), Err(Error::Exceeded(Limit::Fuel))));
    assert_says(plugin.last_failure().unwrap(), "X = 2 for do skip end");
    plugin.call::<()>("wake", ()).unwrap();
    assert_eq!((sleep.wait::<i32>().unwrap(), plugin.take_output().as_str()), (1, "asleep\n"));
}

/// Waits until the component has answered the time-out, however slow the machine is.
fn time_out(plugin: &Component, export: &str) -> Call {
    let mut call = plugin.begin(export, ()).unwrap().deadline(Instant::now());
    eventually(|| matches!(call.wait::<()>(), Err(Error::TimedOut)) && call.failure().is_some());
    call
}

#[test]
fn a_late_call_goes_on_if_its_earlier_turns_changed_something_and_is_ended_if_not() {
    let body = "C = {NewCell 0} X fun {Get} @C end proc {Release} X = unit end
        proc {Half} C := @C + 1 {Wait X} C := @C + 10 end
        proc {Idle} {Wait X} C := @C + 100 end
        proc {Spin} C := @C + 1000 for do skip end end";
    let options = strict().fuel_per_call(u64::MAX);
    let plugin = functor("Get Release Half Idle Spin", body).start(&options).unwrap();
    let [half, idle, spin] = ["half", "idle", "spin"].map(|export| time_out(&plugin, export));
    assert_eq!([&half, &idle, &spin].map(Call::goes_on), [true, false, false]);
    assert_eq!(half.failure().unwrap().stack()[0].procedure, "Half");
    plugin.call::<()>("release", ()).unwrap();
    half.deadline(Instant::now() + PATIENCE).wait::<()>().unwrap();
    assert_eq!(plugin.call::<i32>("get", ()).unwrap(), 11);
}

#[test]
fn a_time_out_names_the_exception_of_the_thread_that_was_waited_for() {
    let options = strict().quick_function("fetch", |(): ()| Err::<(), _>("status 503".into()));
    let body = "proc {Fan} {Wait thread {Gate.call Host.fetch unit} end} end";
    let plugin = functor("Fan", body).start(&options).unwrap();
    let call = time_out(&plugin, "fan");
    assert_says(call.failure().unwrap().dead_threads()[0].message(), "status 503");
    assert_says(call.failure().unwrap(), "status 503");
}

#[test]
fn a_failed_call_gives_up_the_lock_that_an_earlier_turn_took() {
    let body = "L = {NewLock} fun {Free} lock L then yes end end
        proc {Raise} lock L then {Delay 0} raise oops end end end
        proc {Spin} lock L then {Delay 0} for do skip end end end";
    let plugin = functor("Free Raise Spin", body).start(&strict()).unwrap();
    for export in ["raise", "spin"] {
        assert!(plugin.call::<()>(export, ()).is_err());
        assert_eq!(plugin.call::<String>("free", ()).unwrap(), "yes");
    }
}

fn worker(step: &str) -> Program {
    let body = format!(
        "Sum = {{NewCell 0}} Jobs Inbox = {{NewPort Jobs}} fun {{Get}} @Sum end
         proc {{Step N}} Sum := @Sum + 1 {step} end
         thread for N in Jobs do {{Step N}} end end
         proc {{Post N}} {{Send Inbox N}} end"
    );
    functor("Get Post", &body)
}

#[test]
fn a_background_thread_that_fails_is_undone_held_and_tried_again_after_an_upgrade() {
    for (step, reason) in [("_ = 1 div N", "division"), ("if N == 0 then {Step 0} end", "fuel")] {
        let plugin = worker(step).start(&strict()).unwrap();
        for job in [1, 0, 1] {
            plugin.call::<()>("post", (job,)).unwrap();
            eventually(|| !plugin.activity().is_busy);
        }
        assert_eq!((plugin.call::<i32>("get", ()).unwrap(), plugin.usage().held_threads), (1, 1));
        assert_eq!(plugin.take_output().matches("is held").count(), 1);
        let moved = Component::restore(plugin.save().unwrap(), &strict()).unwrap();
        assert_says(moved.held_threads()[0].message(), reason);
        assert_eq!(moved.held_threads()[0].stack()[0].procedure, "Step");
        moved.upgrade(&worker("skip")).unwrap();
        assert_eq!((moved.call::<i32>("get", ()).unwrap(), moved.usage().held_threads), (3, 0));
    }
}

#[test]
fn a_programs_own_raise_and_a_named_thread_end_as_in_oz() {
    let plugin = worker("if N == 0 then raise mine end end").start(&strict()).unwrap();
    plugin.call::<()>("post", (0,)).unwrap();
    assert_eq!((plugin.call::<i32>("get", ()).unwrap(), plugin.usage().held_threads), (1, 0));
    assert_says(plugin.take_output(), "mine");

    let body = "C = {NewCell 0} X T thread{T} {Wait X} C := 1 _ = 1 div X end
        proc {Go} X = 0 end fun {Get} @C#{Label {Status T}} end";
    let plugin = functor("Go Get", body).start(&strict()).unwrap();
    plugin.call::<()>("go", ()).unwrap();
    assert_eq!(plugin.call::<(i32, String)>("get", ()).unwrap(), (1, "failed".into()));
}

#[test]
fn a_port_server_outlives_the_call_whose_message_breaks_it() {
    let body = "Count = {NewCell 0} S P = {NewPort S}
        thread for N#R in S do Count := @Count + 1 R = 100 div N + @Count end end
        fun {Ask N} R in {Send P N#R} {Wait R} R end";
    let plugin = functor("Ask", body).start(&strict()).unwrap();
    assert_says(plugin.call::<i32>("ask", (0,)).unwrap_err(), "division");
    assert_eq!(plugin.call::<i32>("ask", (10,)).unwrap(), 11);
}

#[test]
fn a_state_that_has_filled_the_memory_can_still_be_read_and_emptied() {
    let body = "D = {NewDictionary} proc {Put I} D.I := {List.number 1 500 1} end
        fun {Has I} {Dictionary.member D I} end proc {Clear} {Dictionary.removeAll D} end";
    let plugin = functor("Put Has Clear", body).start(&options().memory(1 << 20)).unwrap();
    let refused = (0..10_000).find(|&key| plugin.call::<()>("put", (key,)).is_err()).unwrap();
    assert!(refused > 80, "only {refused} fitted");
    assert_eq!(
        [refused - 1, refused].map(|key| plugin.call::<bool>("has", (key,)).unwrap()),
        [true, false]
    );
    plugin.call::<()>("clear", ()).unwrap();
    (0..80).for_each(|key| plugin.call::<()>("put", (key,)).unwrap());
}

#[test]
fn what_a_turn_has_overwritten_counts_as_memory_once_for_each_place() {
    let body = "A = {NewArray 1 200000 0} fun {Get} A.1 end
        proc {Fill N Times} for T in 1..Times do for I in 1..N do A.I := T end end end";
    let plugin = functor("Fill Get", body).start(&options().memory(2_500_000)).unwrap();
    plugin.call::<()>("fill", (100, 5000)).unwrap();
    assert!(matches!(plugin.call::<()>("fill", (200_000, 1)), Err(Error::Exceeded(Limit::Memory))));
    assert_eq!(plugin.call::<i32>("get", ()).unwrap(), 5000);
}
