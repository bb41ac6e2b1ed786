//! What an upgrade does with a program's data: migrations, state that would go, and derived values.

use crate::versions::Service;

const METRES: &str = "Run = {NewCell 0} proc {Do N} Run := @Run + N end fun {Get} @Run end";
const TO_MILLIMETRES: &str = "proc {Migrate _} Run := 1000 * @Run end";

#[test]
fn a_migrate_runs_once_however_the_versions_come_and_go() {
    let mut service = Service::start(METRES);
    assert!(service.call(3).edit(&[("", TO_MILLIMETRES)]).migrated);
    let later_edits = [
        ("{Get} @Run", "{Get} 0 + @Run"),
        (TO_MILLIMETRES, "proc {Migrate _}  % A comment is no word.\n Run := 1000*@Run end"),
        ("proc {Migrate _}  % A comment is no word.\n Run := 1000*@Run end", ""),
        ("", TO_MILLIMETRES),
    ];
    for edit in later_edits {
        assert!(!service.edit(&[edit]).migrated);
        service.has("3000");
    }
    assert!(service.edit(&[("1000", "2")]).migrated);
    assert!(!service.edit(&[("2 *", "1000 *")]).migrated);
    service.has("6000");
}

#[test]
fn a_migrate_that_was_there_at_the_start_never_runs() {
    let mut service = Service::start(&format!("{METRES} {TO_MILLIMETRES}"));
    assert!(!service.call(3).edit(&[("+ N", "+ 2 * N")]).migrated);
    service.call(1).has("5");
}

#[test]
fn a_migrate_that_was_refused_has_not_run() {
    let mut service =
        Service::start(&format!("{METRES} Divisor = 0 fun {{Part X}} X div Divisor end"));
    let migrate = ("", "proc {Migrate _} Run := {Part @Run} end");
    service.call(8).refuses(&[migrate], "`Migrate` raised");
    assert!(service.edit(&[migrate, ("Divisor = 0", "Divisor = 2")]).migrated);
    service.has("4");
}

#[test]
fn each_piece_of_state_that_goes_needs_its_own_consent() {
    let mut service = Service::start(
        "In = {NewCell 0} Out = {NewCell 0} proc {Migrate Old} skip end
         proc {Do N} In := N Out := ~N end fun {Get} [@In @Out] end",
    );
    let renamed = [("In", "Came"), ("Out", "Went")];
    let reading = [renamed[0], renamed[1], ("skip", "Came := @(Old.'In')")];
    service.call(4).refuses(&renamed, "the state in `In` would be dropped");
    service.refuses(&reading, "the state in `Out` would be dropped").has("[4 ~4]");
    assert_eq!(service.edit_dropping(&["Out"], &reading).dropped, ["In", "Out"]);
    service.has("[4 0]");
}

#[test]
fn a_class_goes_only_with_its_objects_or_by_name() {
    let source = "class Lamp attr watts meth init(W) watts := W end meth get($) @watts end end
                  All = {NewCell nil} proc {Do W} All := {New Lamp init(W)}|@All end
                  fun {Get} {Map @All fun {$ Each} {Each get($)} end} end";
    let edits = [("Lamp", "Light"), ("$) @watts", "$) @watts + 1")];
    let migrate =
        "proc {Migrate _} All := {Map @All fun {$ L} {New Light init({L get($)})} end} end";
    Service::start(source).edit(&edits);

    let mut service = Service::start(source);
    service.call(40).refuses(&edits, "still has objects of the class `Lamp`");
    service.edit(&[edits[0], edits[1], ("", migrate)]);
    service.has("[41]");

    let mut service = Service::start(source);
    service.call(40).edit_dropping(&["Lamp"], &edits);
    service.call(60).has("[61 40]");
}

#[test]
fn a_closure_is_not_left_with_state_that_a_migrate_has_replaced() {
    let source = "Tallies = {NewDictionary} Bump = {NewCell unit}
                  proc {Do What}
                     if What == bump then {@Bump}
                     else Own = {NewCell 1} in Tallies.a := Own Bump := proc {$} Own := @Own + 1 end end
                  end
                  fun {Get} @(Tallies.a) end";
    let mut service = Service::start(source);
    let copying = "proc {Migrate _} Tallies.a := {NewCell 10 * @(Tallies.a)} end";
    service
        .call("make")
        .refuses(&[("", copying)], "a part of `Tallies` which `Migrate` leaves behind");
    let copying = "proc {Migrate Old} Counts.a := {NewCell @(Old.'Tallies'.a)} end";
    service.refuses(&[("Tallies", "Counts"), ("", copying)], "a part of `Tallies`");
    service
        .edit(&[("Tallies", "Counts"), ("", "proc {Migrate Old} Counts.a := Old.'Tallies'.a end")]);
    service.call("bump").has("2");
}

#[test]
fn plain_data_is_what_a_fresh_start_would_make() {
    let cases = [
        ("Hours = Days * 24 fun {Get} Hours end", "72"),
        ("A = Days + 1 B = {Map [1 2] fun {$ X} X * A end} C = B.2.1 fun {Get} C end", "8"),
        ("span(From To) = span(Days 2 * Days) fun {Get} To - From end", "3"),
        ("fun {Always X} fun {$} X end end Get = {Always Days}", "3"),
        ("Plan = plan(days:Days) fun {Get} Plan end", "plan(days:3)"),
        ("Extra = {NewCell 4} Sum = @Extra + Days fun {Get} Sum#@Extra end", "7#4"),
        ("Left = {NewCell Days} fun {Get} @Left end", "2"),
        ("Key = {NewName}#Days Seen = {NewCell Key.1} fun {Get} @Seen == Key.1 end", "true"),
    ];
    for (definitions, expected) in cases {
        let mut service = Service::start(&format!("Days = 2 proc {{Do _}} skip end {definitions}"));
        service.edit(&[("Days = 2", "Days = 3")]);
        service.has(expected);
    }
    let mut service =
        Service::start("fun {Cube X} X * X end Big = {Cube 3} fun {Get} Big end Do = Wait");
    assert_eq!(service.edit(&[("X * X", "X * X * X")]).evaluated, ["Big"]);
    service.has("27");
}

#[test]
fn a_definition_that_changed_the_state_does_not_change_it_again() {
    for guard in ["", "if {HasFeature Stock Item} then raise twice end end"] {
        let mut service = Service::start(&format!(
            "Stock = {{NewDictionary}} Start = 5 Twice = {{Max 0 2 * Start}}
             fun {{List Item}} {guard} Stock.Item := Start {{Length {{Dictionary.keys Stock}}}} end
             First = {{List nail}}
             proc {{Do N}} Stock.nail := N end fun {{Get}} [First Stock.nail Twice] end"
        ));
        assert!(service.call(9).edit(&[("Start = 5", "Start = 6")]).kept.contains(&"First".into()));
        service.has("[1 9 12]");
    }
}

#[test]
fn what_a_statement_fills_in_is_neither_left_empty_nor_left_stale() {
    let mut service = Service::start(
        "Base = 10 Row = {Tuple.make row 2} Top proc {Do _} skip end fun {Get} Row#{IsDet Top}#Base end
         for I in 1..2 do Row.I = I * Base end",
    );
    let edits = [("make row", "make line"), ("Base = 10", "Base = 11"), ("I * Base", "I + Base")];
    for edit in edits {
        service.refuses(&[edit], "`Row` would be left unfilled");
    }
    service
        .refuses(&[("", "in Top = 1")], "`Top` would be left unfilled")
        .has("row(10 20)#false#10");
    service.edit(&[edits[1], ("", "proc {Migrate _} for I in 1..2 do Row.I = I * Base end end")]);
    service.has("row(11 22)#false#11");

    let mut service = Service::start("Base = 10 Top Do = Wait fun {Get} Top end in Top = Base + 1");
    service.refuses(&[edits[1]], "`Top` would be left unfilled");
    service.edit(&[("{Get} Top", "{Get} Top + 1"), ("", "{Show started}")]);
    service.has("12");
}

#[test]
fn new_state_that_a_statement_fills_is_not_left_empty() {
    let mut service = Service::start(METRES);
    let table = ("{Get} @Run end", "{Get} Rates.low end Rates = {NewDictionary}");
    for statement in ["Rates.low := 1", "for K in [low] do {Dictionary.put Rates K 1} end"] {
        service.refuses(&[table, ("", statement)], "`Rates` would be left unfilled");
    }
    service.edit(&[table, ("", "Rates.low := 1 proc {Migrate _} Rates.low := 1 end")]);
    service.has("1");
}

#[test]
fn arity_changes_unless_something_that_stays_holds_the_procedure() {
    let edits = [("{Tax X} X", "{Tax X Y} X + Y"), (" 1}", " 1 2}")];
    let version = |rest: &str| Service::start(&format!("fun {{Tax X}} X end Do = Wait {rest}"));
    for rest in ["fun {Get} {Tax 1} end", "Rules = rules(Tax) fun {Get} {Rules.1 1} end"] {
        let mut service = version(rest);
        service.edit(&edits);
        service.has("3");
    }
    let mut service = version("Rule = {NewCell Tax} fun {Get} {@Rule 1} end");
    service.refuses(&edits, "`Tax` changes its arity from 2 to 3").has("1");
}
