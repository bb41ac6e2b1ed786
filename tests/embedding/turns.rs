//! A component does one thing at a time: who lets whom in.

use super::*;
use ozk::{Error, Limit};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex, OnceLock, mpsc};

/// Eight threads add one, each so often, with `middle` between the read and the write.
fn count_after_racing(middle: &str, options: &Options, times: u64) -> u64 {
    let body = format!(
        "C = {{NewCell 0}} S P = {{NewPort S}} thread for X in S do X = unit end end
         proc {{Hit}} N = @C in {middle} C := N + 1 end fun {{Get}} @C end"
    );
    let counter = functor("Hit Get", &body).start(options).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..times).for_each(|_| counter.call::<()>("hit", ()).unwrap()));
        }
    });
    counter.call("get", ()).unwrap()
}

#[test]
fn no_update_is_lost_whatever_a_call_does_between_its_read_and_its_write() {
    let options =
        options().function("slow", |(): ()| Ok(1)).quick_function("quick", |(): ()| Ok(1));
    for middle in [
        "for _ in 1..60000 do skip end",
        "_ = {Gate.call Host.slow unit}",
        "_ = {Gate.call Host.quick unit}",
        "{Wait {Send P $}}",
        "{Wait thread {Gate.call Host.slow unit} end}",
        "{Wait {ByNeed fun {$} {Length {List.number 1 9000 1}} end}}",
        "{Thread.preempt {Thread.this}}",
    ] {
        assert_eq!(count_after_racing(middle, &options, 25), 200, "{middle}");
    }
}

#[test]
fn a_call_that_sleeps_or_waits_for_someone_else_lets_others_in() {
    let plugin = start(
        "Poll Hear Nap Release",
        "X G = {NewGate}
         fun {Poll} {Wait X} X end fun {Hear} {Receive G} end proc {Nap} {Delay 3600000} end
         proc {Release} X = 1 {Send G 2} end",
    );
    let _nap = plugin.begin("nap", ()).unwrap();
    let polls: Vec<_> = (0..3000).map(|_| plugin.begin("poll", ()).unwrap()).collect();
    let mut hear = plugin.begin("hear", ()).unwrap();
    plugin.call::<()>("release", ()).unwrap();
    assert!(polls.into_iter().all(|mut poll| poll.wait::<i32>().unwrap() == 1));
    assert_eq!(hear.wait::<i32>().unwrap(), 2);
}

/// Gives a function that blocks until the sender is dropped.
fn turnstile() -> (Options, mpsc::Sender<()>) {
    let (sender, receiver) = mpsc::channel::<()>();
    let receiver = Mutex::new(receiver);
    (options().function("block", move |(): ()| Ok(_ = receiver.lock().unwrap().recv())), sender)
}

const BLOCKER: &str = "C = {NewCell 0} fun {Get} @C end
    proc {Block} C := 1 {Send Host.block unit} C := 2 end
    proc {Later} thread {Block} end end";

#[test]
fn a_wait_for_the_host_keeps_others_out_unless_calls_overlap() {
    for (overlap, seen) in [(false, 2), (true, 1)] {
        let (options, opener) = turnstile();
        let plugin = functor("Block Get", BLOCKER).start(&options.overlap(overlap)).unwrap();
        let mut block = plugin.begin("block", ()).unwrap();
        let mut get = plugin.begin("get", ()).unwrap();
        eventually(|| !plugin.activity().is_busy);
        drop(opener);
        assert_eq!(get.wait::<i32>().unwrap(), seen);
        block.wait::<()>().unwrap();
    }
}

#[test]
fn background_work_lets_others_in_while_it_waits_for_the_host() {
    let (options, _opener) = turnstile();
    let plugin = functor("Later Get", BLOCKER).start(&options).unwrap();
    plugin.call::<()>("later", ()).unwrap();
    assert_eq!(plugin.call::<i32>("get", ()).unwrap(), 1);
}

#[test]
fn a_long_computation_is_preempted_for_callers_and_goes_on() {
    let body = "C = {NewCell 0} thread for do C := @C + 1 end end fun {Get} @C end";
    let plugin = functor("Get", body).start(&options().fuel_per_call(u64::MAX)).unwrap();
    let first: u64 = plugin.call("get", ()).unwrap();
    eventually(|| plugin.call::<u64>("get", ()).unwrap() > first);
}

/// Two plug-ins, each of which can call the other's exports through the host.
fn pair(
    body: &str,
    before_asking: impl Fn() + Send + Sync + 'static,
) -> Arc<OnceLock<[Component; 2]>> {
    let (both, before_asking) =
        (Arc::new(OnceLock::<[Component; 2]>::new()), Arc::new(before_asking));
    let plugins = [1, 0].map(|other: usize| {
        let (both, before_asking) = (Arc::downgrade(&both), Arc::clone(&before_asking));
        let options = options().function("other", move |(export, n): (String, i64)| {
            before_asking();
            let both = both.upgrade().ok_or("gone")?;
            Ok(both.get().ok_or("gone")?[other].call::<i64>(&export, (n,))?)
        });
        functor("Ping Plain", body).start(&options).unwrap()
    });
    both.set(plugins).unwrap();
    both
}

#[test]
fn a_call_that_a_wait_leads_back_gets_in() {
    let body = "fun {Plain N} N end
        fun {Ping N} if N == 0 then 0 else 1 + {Gate.call Host.other ping#(N - 1)} end end";
    let both = pair(body, || {});
    let first = &both.get().unwrap()[0];
    assert_eq!(first.call::<i64>("ping", (20,)).unwrap(), 20);
    assert_eq!(first.call::<i64>("ping", (63,)).unwrap(), 63);
    assert!(matches!(first.call::<i64>("ping", (64,)), Err(Error::Exception(_))));
}

#[test]
fn of_two_components_that_call_each_other_at_once_one_raises() {
    let (barrier, body) =
        (Barrier::new(2), "fun {Plain N} N end fun {Ping N} {Gate.call Host.other plain#N} end");
    let both = pair(body, move || _ = barrier.wait());
    for _ in 0..20 {
        let calls =
            both.get().unwrap().each_ref().map(|plugin| plugin.begin("ping", (7,)).unwrap());
        let mut ends = calls.map(|mut call| call.wait::<i64>());
        ends.sort_by_key(Result::is_err);
        let [answered, refused] = ends;
        assert_eq!(answered.unwrap(), 7);
        assert_says(refused.unwrap_err(), "overlap");
    }
}

#[test]
fn overlapping_calls_each_have_their_own_fuel_and_output() {
    let body = "Go proc {Start} Go = unit end
        fun {Work} {Wait Go} {Show tenchars__} for _ in 1..100000 count:C do {C true} end end";
    let options = options().fuel_per_call(1_000_000).output(20);
    let plugin = functor("Work Start", body).start(&options).unwrap();
    let calls: Vec<_> = (0..40).map(|_| plugin.begin("work", ()).unwrap()).collect();
    plugin.call::<()>("start", ()).unwrap();
    assert!(calls.into_iter().all(|mut call| call.wait::<u64>().unwrap() == 100_000));
}

#[test]
fn a_calls_fuel_is_for_all_its_turns() {
    let body = "proc {Work} for do {Delay 0} for _ in 1..1000 do skip end end end";
    let plugin = functor("Work", body).start(&options().fuel_per_call(50_000)).unwrap();
    assert!(matches!(plugin.call::<()>("work", ()), Err(Error::Exceeded(Limit::Fuel))));
}

#[test]
fn sweeps_on_a_timer_never_wear_a_component_out() {
    let sweep = "for _ in 1..30 do {Delay 1} for _ in 1..100000 do skip end {Show swept} end";
    for body in [format!("thread {sweep} end"), format!("_ = kell{{$}} {sweep} end")] {
        let plugin =
            functor("", &body).start(&options().fuel_per_call(1_000_000).output(60)).unwrap();
        let mut sweeps = 0;
        eventually(|| {
            let output = plugin.take_output();
            assert!(output.lines().all(|line| line == "swept"), "{output}");
            sweeps += output.lines().count();
            sweeps == 30
        });
    }
}

#[test]
fn a_subkell_that_empties_the_components_fuel_or_memory_ends_alone() {
    for (work, limit) in [("for do skip end", "fuel"), ("{Show {Length {Grow nil}}}", "memory")] {
        let body = format!(
            "C = {{NewCell 0}} fun {{Grow L}} if L == stop then L else {{Grow 1|L}} end end
             fun {{Run}} C := @C + 1 {{Wait {{Kell.status kell{{$}} {work} end}}}} @C end"
        );
        let options = options().fuel_per_call(5_000_000).memory(1 << 20);
        let plugin = functor("Run", &body).start(&options).unwrap();
        assert_eq!([(); 2].map(|()| plugin.call::<i32>("run", ()).unwrap()), [1, 2]);
        let mut output = String::new();
        eventually(|| {
            output += &plugin.take_output();
            output.contains(&format!("the component's {limit} limit"))
        });
    }
}

#[test]
fn a_quick_function_runs_on_the_callers_thread_and_fails_as_others_do() {
    let own: Arc<OnceLock<Component>> = Arc::default();
    let (caller, handle) = (std::thread::current().id(), Arc::downgrade(&own));
    let options = options()
        .quick_function("here", move |(): ()| Ok(std::thread::current().id() == caller))
        .quick_function("half", |n: u32| if n == 1 { panic!() } else { Ok(n / 2) })
        .quick_function("save", move |(): ()| {
            Ok(handle.upgrade().unwrap().get().unwrap().save()?)
        });
    let body = "fun {Ask Name X} {Gate.call Host.{Text.toAtom Name} X} end";
    let plugin = functor("Ask", body).start(&options).unwrap();
    own.set(plugin.clone()).unwrap();
    eventually(|| plugin.call("ask", ("here", ())).unwrap());
    assert_eq!(plugin.call::<u32>("ask", ("half", 8)).unwrap(), 4);
    assert_says(plugin.call::<u32>("ask", ("half", 1)).unwrap_err(), "it panicked");
    assert_says(plugin.call::<u32>("ask", ("half", -1)).unwrap_err(), "bad request");
    assert_says(plugin.call::<()>("ask", ("save", ())).unwrap_err(), "a quick function cannot");
}

#[test]
fn a_quick_function_is_revoked_even_in_the_middle_of_a_loop() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&calls);
    let options = (options().fuel_per_call(u64::MAX))
        .quick_function("tick", move |(): ()| Ok(counter.fetch_add(1, Ordering::SeqCst)));
    let plugin =
        functor("Loop", "proc {Loop} {Send Host.tick unit} {Loop} end").start(&options).unwrap();
    let mut looping = plugin.begin("loop", ()).unwrap();
    plugin.revoke("tick").unwrap();
    let at_the_revoking = calls.load(Ordering::SeqCst);
    assert_says(looping.wait::<()>().unwrap_err(), "tick");
    assert!(calls.load(Ordering::SeqCst) <= at_the_revoking + 1);
}
