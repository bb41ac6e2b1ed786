//! The explorer's checks can fail, and its reduction loses nothing.

use ozk_proofs_tests::differential::generate;
use ozk_proofs_tests::explorer::{Ending, Explorer, Observation, Stopped};
use ozk_proofs_tests::model::{Conditions, Rule};

fn with(conditions: Conditions, source: &str) -> Option<Stopped> {
    Explorer { conditions, ..Explorer::default() }.explore(source).err()
}

#[test]
fn separation_fails_without_strictness() {
    let lax = Conditions { strict: false, ..Conditions::default() };
    for (rule, source) in [
        (Rule::NewK, "declare X in kell{_} {Wait X} end {Wait X}"),
        (
            Rule::Com,
            "declare G = {NewGate} X in kell{_} {Wait {Receive G}.1} end {Send G m(X)} {Wait X}",
        ),
        (Rule::NewK, "declare C = {NewCell 0} in kell{_} {Show 1} C := 1 end {Show 2} C := 2"),
    ] {
        assert_eq!(with(Conditions::default(), source), None);
        assert_eq!(with(lax, source), Some(Stopped::NotSeparated(rule)), "{source}");
    }
}

#[test]
fn the_firewall_fails_without_the_access_predicate() {
    let source =
        "declare G = {NewGate} in kell{_} kell{_} {Send G 1} end end {Show 0} {Receive G _}";
    assert!(Explorer::default().explore(source).unwrap().firewall_steps > 0);
    let lax = Conditions { access: false, ..Conditions::default() };
    assert_eq!(with(lax, source), Some(Stopped::FirewallCrossed(Rule::ComOpened)));
}

#[test]
fn a_kell_that_is_referenced_or_has_opened_a_gate_is_no_firewall() {
    for source in [
        "declare K G = {NewGate} in kell{K} kell{_} {Send G 1} end end {Show 0} {Pack K _}",
        "declare G = {NewGate} in {Open all G}
         kell{_} kell{_} {Send G 1} end {Open all G} end {Receive G _}",
    ] {
        assert_eq!(with(Conditions::default(), source), None);
    }
}

#[test]
fn a_program_that_never_ends_has_few_states() {
    let source = "declare G = {NewGate} proc {Serve} {Send G {NewName}} {Serve} end
                  proc {Ask} {Receive G _} {Show got} {Ask} end in kell{_} {Serve} end {Ask}";
    let behaviours = Explorer::default().explore(source).unwrap().behaviours;
    assert!(behaviours.state_count() < 10);
    assert!(behaviours.observations(5, 1).is_empty());
}

/// Nothing if there are too many states to tell.
fn reduction_keeps_behaviours(source: &str, most_states: usize) -> Option<bool> {
    let full =
        match (Explorer { reduces: false, most_states, ..Explorer::default() }).explore(source) {
            Err(Stopped::TooManyStates | Stopped::Unsettled(_)) => return None,
            other => other.unwrap(),
        };
    Some(Explorer::default().explore(source).unwrap().behaviours.is_same_as(&full.behaviours))
}

#[test]
fn the_reduction_keeps_the_behaviours_of_generated_programs() {
    let mut compared = 0;
    for seed in 0..120 {
        let source = generate(seed).to_string();
        let verdict = reduction_keeps_behaviours(&source, 3000);
        assert_ne!(verdict, Some(false), "{source}");
        compared += usize::from(verdict.is_some());
    }
    assert!(compared >= 20, "only {compared} programs were small enough");
}

#[test]
fn the_reduction_keeps_the_steps_that_a_mark_can_tell_apart() {
    for rest in [
        "kell{K} {Show G == H} end {Unpack {Mark {Pack K} gate(G H)} _}",
        "kell{K} {Send G {NewName}} end {Unpack {Mark {Kell.snapshot K} all} _}
         {Show {Receive G} == {Receive G}}",
        "kell{K} {Send G proc {$} skip end} end {Unpack {Mark {Kell.snapshot K} all} _}
         {Show {Receive G} == {Receive G}}",
        "proc {P} {Show old} end kell{K} {P} end
         {Unpack {Mark {Pack K} prc(P proc {$} {Show new} end)} _}",
    ] {
        let source = format!("declare G = {{NewGate}} H = {{NewGate}} K P in {rest}");
        assert_eq!(reduction_keeps_behaviours(&source, 50_000), Some(true), "{source}");
    }
}

#[test]
fn programs_that_behave_differently_are_told_apart() {
    let behaviours = |source| Explorer::default().explore(source).unwrap().behaviours;
    let ordered = behaviours("{Show a} {Show b}");
    assert!(ordered.is_same_as(&behaviours("{Show a} thread {Show b} end")));
    assert!(!ordered.is_same_as(&behaviours("thread {Show a} end {Show b}")));
    assert!(!ordered.is_same_as(&behaviours("{Show a} {Show b} {Wait _}")));
}

#[test]
fn the_search_for_one_run_agrees_with_the_whole_exploration() {
    let explorer = Explorer { most_states: 100, ..Explorer::default() };
    let searcher = Explorer { most_states: usize::MAX, ..explorer };
    let mut verdicts = [0, 0];
    for source in (0..60).map(|seed| generate(seed).to_string()) {
        let Ok(exploration) = explorer.explore(&source) else { continue };
        for seen in exploration.behaviours.observations(10, 3) {
            let reversed = seen.lines.iter().rev().cloned().collect();
            let reversed = Observation { lines: reversed, ..seen };
            let stuck = Observation { ending: Ending::Deadlock, ..seen.clone() };
            for run in [seen, reversed, stuck] {
                let is_allowed = exploration.behaviours.allows(&run);
                assert_eq!(searcher.can_produce(&source, &run), Ok(is_allowed), "{source}{run:?}");
                verdicts[usize::from(is_allowed)] += 1;
            }
        }
    }
    assert!(verdicts.iter().all(|&count| count > 10), "{verdicts:?}");
}
