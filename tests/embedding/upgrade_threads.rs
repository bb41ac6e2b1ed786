//! What an upgrade does with the threads that are under way.

use crate::versions::{Service, fates};
use crate::{assert_says, eventually, functor, options, start};
use ozk::{Component, Error, Image, Upgrade};
use std::time::Duration;

/// `{Do go}` binds `Go`. It has first started a thread with `body`.
fn parked(definitions: &str, body: &str) -> Service {
    let mut service = Service::start(&format!(
        "Go Out = {{NewCell 0}} fun {{Get}} @Out end {definitions}
         proc {{Do What}} if What == go then Go = unit else thread {body} end end end"
    ));
    service.call("park");
    service
}

#[test]
fn a_waiting_thread_goes_on_in_the_new_code() {
    let class = "class Step attr n:1 meth init skip end meth run {Wait Go} Out := @n + 7 end end";
    let cases = [
        ("", "{Wait Go} Out := 7", "8"),
        ("Size = 7", "{Wait Go} Out := Size", "8"),
        ("Size = 7", "{Max Size 0 _} {Wait Go} Out := size(Size)", "size(8)"),
        ("proc {Flow N} {Wait Go} Out := N + 7 end", "{Flow 1}", "9"),
        ("fun {Ask N} {Wait Go} N + 7 end", "Out := {Ask 1} * 7", "72"),
        ("", "try {Wait Go} raise no end catch no then Out := 7 end", "8"),
        ("", "for I in 1..2 do {Wait Go} Out := @Out + I * 7 end", "24"),
        ("", "for I in [1 2] do {Wait Go} Out := I end Out := @Out + 7", "10"),
        ("", "Out := for I in 1..2 collect:C do {Wait Go} {C I + 7} end", "[9 10]"),
        ("", "{ForAll [1 2] proc {$ I} {Wait Go} Out := @Out + 7 * I end}", "24"),
        ("Door = {NewLock}", "lock Door then {Wait Go} Out := 7 end", "8"),
        ("", "if @Out == 0 then {Wait Go} Out := 7 else Out := 77 end", "8"),
        (class, "{{New Step init} run}", "9"),
    ];
    for (definitions, body, expected) in cases {
        let mut service = parked(definitions, body);
        assert_eq!(fates(&service.edit(&[("7", "8")])), (1, 0), "{body}");
        service.call("go").has(expected);
    }
}

#[test]
fn it_moves_again_and_again_and_finds_new_definitions() {
    let mut service = parked("", "{Wait Go} Out := 7");
    service.edit(&[("Out := 7", "Out := Bonus"), ("", "Bonus = 1")]);
    service.edit(&[("Out := Bonus", "Out := {Add Bonus}"), ("", "fun {Add X} X + 10 end")]);
    service.edit(&[("{Add Bonus}", "{Add Bonus 2}"), ("{Add X} X", "{Add X Y} X + Y")]);
    service.call("go").has("13");
}

#[test]
fn it_stays_on_the_old_code_if_its_past_has_changed_or_a_value_is_gone() {
    let flow = "proc {Flow A B C} {Show C} {Wait Go} Out := A - B end";
    let edits = [
        [("{Show C}", "{Show c(C)}"), ("A - B", "A + B")],
        [("A - B", "A - B + C"), ("", "")],
        [("{Flow A B C}", "{Flow B A C}"), ("", "")],
    ];
    for edits in edits {
        let mut service = parked(flow, "{Flow 5 3 1}");
        let changes = service.edit(&edits);
        assert_eq!(fates(&changes).1, 1, "{edits:?}");
        assert_says(changes, "finishing on the old code:\n    1 thread at plugin.oz:2:");
        service.call("go").has("2");
    }
}

#[test]
fn a_thread_that_moves_writes_to_the_migrated_state() {
    let mut service = parked("", "{Wait Go} Out := @Out + 7");
    let migrate = "proc {Migrate Old} Sum := sum(@(Old.'Out') + 1) end";
    service.edit(&[("@Out + 7", "sum(@Out.1 + 7)"), ("Out", "Sum"), ("", migrate)]);
    service.call("go").has("sum(8)");
}

#[test]
fn old_code_that_can_reach_migrated_state_is_in_the_way() {
    let mut service =
        parked("Other = {NewCell 0} fun {Peek} @Other end", "{Show a} {Wait Go} Out := 7");
    let (edit, migrate) = (("Show a", "Show b"), ("", "proc {Migrate _} Out := 1 end"));
    service.is_busy(&[edit, migrate], "1 thread at plugin.oz:3:");
    service.edit(&[edit, ("", "proc {Migrate _} Other := 1 end")]);
    service.call("go").has("7");
}

#[test]
fn so_is_a_thread_that_holds_a_part_which_the_migration_replaces() {
    let mut service =
        parked("Box = {NewCell {NewCell 1}}", "Own = @Box in {Wait Go} Own := 7 Out := @@Box");
    service.is_busy(&[("", "proc {Migrate _} Box := {NewCell 2} end")], "`Migrate` leaves behind");
    assert_eq!(fates(&service.edit(&[("", "proc {Migrate _} @Box := 2 end")])), (1, 0));
    service.call("go").has("7");
}

#[test]
fn a_loop_in_a_removed_procedure_ends_only_by_name() {
    let loops = [
        "proc {Sweep} {Wait Go} Out := 7 {Delay 999999} {Sweep} end",
        "proc {Sweep} for do {Wait Go} Out := 7 {Delay 999999} end end",
    ];
    for definition in loops {
        let mut service = parked(definition, "{Sweep}");
        service.refuses(&[("Sweep", "Tidy")], "a thread still loops in `Sweep`");
        assert_eq!(service.edit_dropping(&["Sweep"], &[("Sweep", "Tidy")]).ended.len(), 1);
        service.call("go").has("0");
    }
}

#[test]
fn a_thread_that_was_held_for_a_bug_goes_on_with_the_fix() {
    let mut service = parked("", "{Wait Go} Out := 6 div @Out");
    service.call("go").has("0").edit(&[("div @Out", "div (@Out + 2)")]);
    service.has("3");
}

fn saving(preamble: &str, rest: &str) -> String {
    format!(
        "proc {{Save N}} {preamble} {{Gate.call Host.ask unit _}} Saved := @Saved + N end {rest}"
    )
}

#[test]
fn an_upgrade_waits_for_the_turn_and_holds_new_calls() {
    let (answer, question) = std::sync::mpsc::channel::<()>();
    let question = std::sync::Mutex::new(question);
    let options =
        options().function("ask", move |(): ()| Ok(question.lock().unwrap().recv().is_ok()));
    let rest = "Saved = {NewCell 0} fun {Get} @Saved end";
    let service = functor("Save Get", &saving("", rest)).start(&options).unwrap();
    let mut call = service.begin("save", (2,)).unwrap();
    eventually(|| service.activity().host_calls == 1);

    let next = functor(
        "Save Get",
        &saving("", &format!("{rest} proc {{Migrate _}} Saved := 100 * @Saved end")),
    );
    let busy = Image::from(service.save().unwrap()).upgrade_with(&Upgrade::to(&next), &options);
    assert!(matches!(busy, Err(Error::Busy(reason)) if reason.contains("middle of its turn")));
    std::thread::scope(|scope| {
        let upgrade = scope.spawn(|| service.upgrade(&next));
        std::thread::sleep(Duration::from_millis(20));
        answer.send(()).unwrap();
        assert!(upgrade.join().unwrap().unwrap().migrated);
    });
    call.wait::<()>().unwrap();
    assert_eq!(service.call::<u32>("get", ()).unwrap(), 200);
}

#[test]
fn at_the_time_out_it_is_refused_with_each_thread_and_its_line() {
    let source = "Go Sum = {NewCell 1} fun {Get} Go = unit @Sum end
                  for _ in 1..3 do thread {Show a} {Wait Go} Sum := @Sum + 1 end end";
    let image = start("Get", source).save().unwrap();
    let service =
        Component::restore(image, &options().timeout(Duration::from_millis(300))).unwrap();
    let next = format!("{} proc {{Migrate _}} Sum := 100 end", source.replace("Show a", "Show b"));
    let get = || {
        let call = service.begin("get", ()).unwrap();
        call.deadline(std::time::Instant::now() + crate::PATIENCE).wait::<u32>().unwrap()
    };
    eventually(|| !service.activity().is_busy);
    match service.upgrade(&functor("Get", &next)) {
        // On a slow machine, the new definitions may use up the time first.
        Err(Error::Refused(reason)) if reason.contains("time limit") => {}
        Err(Error::Refused(reason)) => assert_says(reason, "3 threads at plugin.oz:3:"),
        other => panic!("{other:?}"),
    }
    assert_eq!((get(), get()), (1, 4));
}

#[test]
fn a_sleeping_call_does_not_write_back_what_it_read_before_a_migration() {
    let version = |read: &str, more: &str| {
        let body = format!(
            "Sum = {{NewCell 5}} fun {{Get}} @Sum end {more} proc {{Add N}} Seen = {read} in {{Delay 3600000}} Sum := Seen + N end"
        );
        functor("Add Get", &body)
    };
    for (read, may_move) in [("@Sum", false), ("1 + {Get}", false), ("2 * N", true)] {
        let service = version(read, "").start(&options()).unwrap();
        let _call = service.begin("add", (1,)).unwrap();
        eventually(|| !service.activity().is_busy);
        let image = Image::from(service.save().unwrap());
        let upgrade = |more| image.upgrade_with(&Upgrade::to(&version(read, more)), &options());
        assert_eq!(fates(&upgrade("Unrelated = 1").unwrap().1), (1, 0));
        match upgrade("proc {Migrate _} Sum := 100 * @Sum end") {
            Ok((_, changes)) if may_move => assert_eq!(fates(&changes), (1, 0)),
            Err(Error::Busy(reason)) if !may_move => assert_says(reason, "what they have read"),
            other => panic!("{read}: {other:?}"),
        }
    }
}

#[test]
fn the_threads_of_a_subkell_move_too() {
    let bodies = [
        "for do {Send Line {Receive Line} * Factor + 7} end",
        "{Serve}",
        "In in thread In = {Receive Line} end {Send Line In * Factor + 7}",
    ];
    for body in bodies {
        let mut service = Service::start(&format!(
            "Line = {{NewGate}} Base = 1 Factor = {{Abs Base}} Do = Wait
             proc {{Serve}} {{Send Line {{Receive Line}} * Factor + 7}} {{Serve}} end
             _ = kell{{$}} {body} end
             fun {{Get}} {{Send Line 10}} {{Receive Line}} end"
        ));
        let changes = service.edit(&[("7", "8"), ("Base = 1", "Base = 2")]);
        assert!(fates(&changes).0 > 0, "{body}: {changes}");
        service.has("28");
    }
}

#[test]
fn a_thread_keeps_state_that_only_it_has() {
    let source =
        "Go Out = {NewCell 0} Own = {NewCell 0} proc {Do _} Go = unit end fun {Get} @Out end
                  thread Own := 5 {Wait Go} Out := @Own + 1 end";
    let mut service = Service::start(source);
    assert_eq!(fates(&service.edit(&[("+ 1", "+ 2")])), (1, 0));
    service.call(()).has("7");

    let mut service =
        Service::start(&source.replace("Own := 5 ", "").replace("0} proc", "5} proc"));
    assert_eq!(
        fates(&service.edit(&[("Own = {NewCell 5}", "Mine = {NewCell 0}"), ("@Own", "@Mine")])),
        (0, 1)
    );
    service.call(()).has("6");
}
