//! The messages and statuses of `ozk run`.

use crate::{command, ozk, run};
use insta::assert_snapshot;
use std::io::Write;

#[test]
fn a_syntax_error() {
    assert_snapshot!(run("declare\nfun {Twice X}\n   if X > 0 then 2 * X else 0\nend\n", ""));
}

#[test]
fn an_unknown_variable() {
    assert_snapshot!(run("declare Count = 1\n{Show Cuont}\n", ""));
}

#[test]
fn an_error_with_its_stack() {
    let source = "declare
fun {Mean Xs} {FoldL Xs Number.'+' 0} div {Length Xs} end
fun {Deep N} if N == 0 then {Map [[1] nil] Mean} else {Reverse {Deep N-1}} end end
{Show before}
{Show {Deep 3}}
";
    assert_snapshot!(run(source, ""));
}

#[test]
fn an_exception_of_the_programs_own() {
    assert_snapshot!(run("raise outOfStock(item:tea) end\n", ""));
}

#[test]
fn an_exception_in_a_kell_is_reported_and_is_not_the_runs() {
    assert_snapshot!(run("declare Worker in\nkell{Worker} {Show nil.1} end\n", ""));
}

#[test]
fn a_deadlock_on_a_variable() {
    assert_snapshot!(run("declare X Y in\nthread Y = X + 1 end\n{Show Y * 2}\n", ""));
}

#[test]
fn a_deadlock_at_a_shut_boundary() {
    let source = "declare G = {NewGate} Outer in
kell{Outer} Inner in
   kell{Inner} {Send G hello} end
end
{Show {Receive G}}
";
    assert_snapshot!(run(source, ""));
}

#[test]
fn each_limit() {
    let crossings = [
        ("for _ in 1;1 do skip end", "--fuel 1000"),
        ("declare fun {Deep} 1 + {Deep} end {Show {Deep}}", "--memory 2MB"),
        ("{Delay 60000}", "--timeout 50ms"),
        ("for I in 1..100 do {Show I} end", "--output 5"),
    ];
    let seen = crossings.map(|(source, flags)| format!("$ {flags}\n{}", run(source, flags)));
    assert_snapshot!(seen.join("\n"));
}

#[test]
fn a_program_on_standard_input() {
    assert_snapshot!(ozk("run -", &[], "{Show 6 * 7}\n{Show 1 + a}"));
}

#[test]
fn a_closed_output_ends_the_run_quietly() {
    let mut child = command("run -").spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(b"for I in 1;I+1 do {Show I} end").unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &*String::from_utf8_lossy(&ended.stderr)), (Some(1), ""));
}

#[test]
fn bad_flags() {
    let flags = ["--fuel lots", "--memory 12XB", "--timeout 5", "--workers 0", "--sed 1"];
    let seen = flags.map(|flags| format!("$ {flags}\n{}", run("skip", flags)));
    assert_snapshot!(seen.join("\n"));
}

#[test]
fn a_missing_file() {
    let seen = ozk("run absent.oz", &[], "");
    assert_eq!(seen.status, Some(2));
    assert!(seen.errors.starts_with("error: cannot read absent.oz: "), "{seen}");
}

#[test]
fn a_misuse_of_the_library_is_put_in_the_users_terms() {
    run("{Show {Nth [1] 3}}", "").is(1, "", "the library did not expect nil");
    run("{Show List.foldl}", "").is(1, "", "It has foldL.");
}

#[test]
fn a_stack_marks_where_last_calls_have_dropped_frames() {
    let definitions = "declare
fun {C X} X.missing end
fun {B X} {Map [X] fun {$ Y} {C Y} + 1 end} end
fun {A X} [{B X}] end
fun {D X} {C X} end
fun {Apply F} fun {$ X} {F X} + 1 end end
fun {Stuck X} {Wait _} X end fun {Last X} {Stuck X} end
";
    let marks = |last: &str| {
        let errors = run(&format!("{definitions}{last}"), "").errors;
        let stack = errors.split_once("stack, innermost first:\n").unwrap().1.to_owned();
        let is_mark = |(_, line): &(usize, &str)| line.contains("dropped by last calls");
        let marked = stack.lines().enumerate().filter(is_mark);
        marked
            .map(|(at, line)| format!("{at} {}", line.rsplit(' ').next().unwrap()))
            .collect::<Vec<_>>()
    };
    assert_eq!(marks("{Show {A r}}"), ["3 A)"]);
    assert_eq!(marks("{Show {Map [r r] D}}"), ["1 D)"]);
    assert_eq!(marks("{Show try {D r} finally {Show left} end}"), ["1 D)"]);
    assert_eq!(marks("{Show {Last 1}}"), ["1 Last)"]);
    assert_eq!(marks("{Show {{Apply C} r}}"), [""; 0]);
}
