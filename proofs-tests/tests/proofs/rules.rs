//! The model allows no more than it should. A model that allowed everything would pass every
//! differential test, so each program here is given with all of its behaviours.

use ozk_proofs_tests::differential::{Schedule, Verdict, compare};
use ozk_proofs_tests::explorer::{Ending, Explorer};
use std::collections::BTreeSet;

/// Each behaviour is its lines, and then its ending unless it finished. The VM is run too.
#[track_caller]
fn assert_behaviours(statements: &str, expected: &[&str]) {
    let source = format!(
        "declare G = {{NewGate}} H = {{NewGate}} K L V R X
         proc {{Tell Y}} {{Wait Y}} {{Show Y}} end
         proc {{Why P}} try {{P}} catch error(kernel(W ...) ...) then {{Show W}} end end
         in {statements}"
    );
    let verdict = compare(&Explorer::default(), &source, &Schedule::assortment(0, 8));
    let Verdict::Agrees(Some(exploration), _) = verdict else { panic!("{verdict:?}") };
    let found = exploration.behaviours.observations(20, usize::MAX).into_iter().map(|mut seen| {
        seen.lines.extend((seen.ending != Ending::Finished).then(|| format!("{:?}", seen.ending)));
        seen.lines.join(", ")
    });
    assert_eq!(found.collect::<BTreeSet<_>>(), expected.iter().map(|s| s.to_string()).collect());
}

#[test]
fn threads_interleave_and_race() {
    assert_behaviours("thread {Show a} {Show b} end {Show c}", &["a, b, c", "a, c, b", "c, a, b"]);
    assert_behaviours(
        "X = {NewCell 0} thread X := @X + 1 R = unit end X := @X + 1 {Wait R} {Show @X}",
        &["1", "2"],
    );
    assert_behaviours(
        "thread X = 1 end try X = 2 catch failure(...) then {Show lost} end",
        &["lost", "Failed"],
    );
    assert_behaviours("X = f(X 1) R = f(f(R 1) 1) {Show X == R}", &["true"]);
}

#[test]
fn a_message_goes_to_one_receiver_once_it_is_strict() {
    assert_behaviours(
        "thread {Show a({Receive G})} end thread {Show b({Receive G})} end {Send G 1}",
        &["a(1)", "b(1)"],
    );
    assert_behaviours("thread {Send G m(X)} end {Receive G _}", &["Deadlock"]);
    assert_behaviours("{Why proc {$} {Send G m({NewCell 0})} end}", &["notStrict"]);
}

#[test]
fn siblings_meet_only_through_two_open_boundaries() {
    let siblings = "kell{K} {Send G 1} end kell{L} {Receive H _} {Show {Receive G}} end";
    for (calls, behaviour) in [
        ("{Open K G}", ""),
        ("{Open K G} {Open L G}", "1"),
        ("{Open all all} {Close L G}", ""),
        ("{Close L G} {Open all G}", "1"),
    ] {
        assert_behaviours(&format!("{siblings} {calls} {{Send H go}}"), &[behaviour]);
    }
}

#[test]
fn a_select_commits_to_one_choice_and_never_meets_itself() {
    assert_behaviours(
        "thread {Send G 1} end thread {Send H 2} end
         case {Gate.select [receive(G) receive(H) after(1)]} of received(_ M) then {Show M}
         [] timeout then {Show late} end",
        &["1", "2", "late"],
    );
    assert_behaviours("{Gate.select [send(G 1) receive(G)] _}", &["Deadlock"]);
}

#[test]
fn a_status_says_how_a_kell_ended() {
    assert_behaviours("kell{K} skip end {Pack K _} {Tell {Status K}}", &["packed", "terminated"]);
    assert_behaviours("kell{K} raise e(1 _) end end {Tell {Status K}}", &["failed(e(1 unit))"]);
    assert_behaviours(
        "kell{K} {Send G 1} end {Kell.kill K} {Tell {Status K}}",
        &["failed(killed)"],
    );
    let body = "proc {$} thread raise e end end {Send G 1} end";
    for (linked, behaviour) in [(true, "failed(e)"), (false, "Deadlock")] {
        let program = format!("{{Tell {{Status {{Kell.new limits(linked:{linked}) {body}}}}}}}");
        assert_behaviours(&program, &[behaviour]);
    }
}

#[test]
fn a_replacement_needs_an_ended_kell_and_keeps_its_openings() {
    assert_behaviours("kell{K} {Send G 1} end {Why proc {$} kell{K} skip end end}", &["access"]);
    assert_behaviours(
        "kell{K} skip end {Open K G} {Wait {Status K}} kell{K} {Send G 1} end
         kell{L} {Show {Receive G}} end {Open L G}",
        &["1"],
    );
}

#[test]
fn packing_loses_and_doubles_nothing_and_a_snapshot_copies() {
    assert_behaviours("kell{K} {Show a} {Show b} end {Unpack {Pack K} _}", &["a, b"]);
    assert_behaviours("kell{K} {Show a} end {Unpack {Kell.snapshot K} _}", &["a", "a, a"]);
}

#[test]
fn unpacking_renames_all_but_what_is_marked() {
    for (rest, behaviour) in [
        ("{Unpack V _} {Show {Receive G}}", "Deadlock"),
        ("{Show {Receive {Unpack V}.G}}", "1"),
        ("{Unpack {Mark V gate(G H)} _} {Show {Receive H}}", "1"),
        ("{Unpack {Mark V all} _} {Show {Receive G}}", "1"),
        ("{Why proc {$} {Unpack {Mark V top(K)} _} end}", "access"),
    ] {
        assert_behaviours(&format!("kell{{K}} {{Send G 1}} end {{Pack K V}} {rest}"), &[behaviour]);
    }
}

#[test]
fn a_marked_procedure_takes_over_from_its_next_call() {
    assert_behaviours(
        "proc {X} {Send G 0} {Show old} {X} end
         kell{K} {X} end {Receive G _}
         {Unpack {Mark {Mark {Pack K} gate(G G)} prc(X proc {$} {Show new} end)} _}",
        &["old, new", "old"],
    );
}
