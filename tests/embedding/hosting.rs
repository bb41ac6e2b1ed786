//! What a host uses to keep components on disk.

use crate::{eventually, functor, options, start};
use ozk::{Component, Error, Limit};
use std::sync::mpsc;
use std::time::Duration;

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn a_checkpoint_names_the_calls_that_are_under_way() {
    let component = start("Block Now", "proc {Block} {Delay 3600000} end fun {Now} 1 end");
    let (blocked, mut ended) =
        (component.begin("block", ()).unwrap(), component.begin("now", ()).unwrap());
    assert_eq!(ended.wait::<i32>().unwrap(), 1);
    eventually(|| !component.activity().is_busy);
    let checkpoint = component.checkpoint().unwrap();
    assert_eq!(checkpoint.calls, [blocked.id()]);
    assert!(!checkpoint.activity.is_busy);
    assert!(checkpoint.activity.next_timer.is_some_and(|left| left > HOUR / 2 && left <= HOUR));
}

#[test]
fn turns_grow_only_when_it_runs() {
    let component = start("Now Spin", "fun {Now} 1 end proc {Spin} {Spin} end");
    eventually(|| !component.activity().is_busy);
    let idle = component.activity();
    assert_eq!((component.checkpoint().unwrap().activity, component.activity()), (idle, idle));
    assert_eq!(idle.next_timer, None);
    let _spinning = component.begin("spin", ()).unwrap();
    assert!(component.activity().turns > idle.turns);
    assert!(component.activity().is_busy && component.checkpoint().unwrap().activity.is_busy);
}

#[test]
fn a_loaded_component_stands_still_until_it_is_resumed() {
    let body = "C = {NewCell 0} proc {Later} {Delay 3600000} C := @C + 1 end fun {Count} @C end";
    let original = start("Later Count", body);
    let _calls = [original.begin("later", ()).unwrap(), original.begin("later", ()).unwrap()];
    eventually(|| !original.activity().is_busy);
    let image = original.save().unwrap();

    let early = Component::load(&image, &options(), HOUR / 2).unwrap();
    assert!(!early.activity().is_busy);
    assert!(early.activity().next_timer.is_some_and(|left| left > HOUR / 4 && left <= HOUR / 2));

    let late = Component::load(&image, &options(), Duration::MAX).unwrap();
    let [cancelled, mut kept] = late.take_restored_calls().try_into().unwrap();
    cancelled.cancel();
    assert_eq!(late.activity().turns, 0);
    late.resume();
    kept.wait::<()>().unwrap();
    assert_eq!(late.call::<i32>("count", ()).unwrap(), 1);
}

#[test]
fn a_refill_sets_the_fuel_up_or_down() {
    let program = functor("Burn", "proc {Burn N} if N > 0 then {Burn N - 1} end end");
    let component = program.start(&options().fuel(100_000)).unwrap();
    component.refill(100);
    component.call::<()>("burn", (500_000,)).unwrap();
    component.refill(1);
    assert!(matches!(component.call::<()>("burn", (500_000,)), Err(Error::Exceeded(Limit::Fuel))));
}

#[test]
fn a_host_call_under_way_can_be_made_again_in_any_kell() {
    let (asked, requests) = mpsc::channel();
    let silent = options().async_function("double", move |n: i32| {
        asked.send(n).unwrap();
        std::future::pending::<Result<i32, _>>()
    });
    let body = "fun {Ask}
                   Start = {NewGate} Result = {NewGate}
                   K = kell{$} {Receive Start _} {Send Result {Gate.call Host.double 20}} end
                in
                   {Open K Host.double} {Send Start unit}
                   {Gate.call Host.double 1} + {Receive Result}
                end";
    let original = functor("Ask", body).start(&silent).unwrap();
    let _call = original.begin("ask", ()).unwrap();
    assert_eq!(requests.iter().take(2).sum::<i32>(), 21);
    assert_eq!(original.activity().host_calls, 2);

    let answering = options().function("double", |n: i32| Ok(2 * n)).repeat_host_calls();
    let copy = Component::restore(original.save().unwrap(), &answering).unwrap();
    assert_eq!(copy.take_restored_calls()[0].wait::<i32>().unwrap(), 42);
}
