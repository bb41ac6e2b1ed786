//! `ozk check`.

use crate::ozk;
use insta::assert_snapshot;

const FILES: &[(&str, &str)] = &[
    ("good.oz", "{Show 1 div 0}"),
    ("open.oz", "local X in\n   {Show X}\n"),
    ("typo.oz", "{Shwo 1}"),
    ("agent.ini", "main"),
];

#[test]
fn a_good_file_is_not_run() {
    assert_eq!(ozk("check good.oz -", FILES, "{Show 1}").to_string(), "status: 0\n");
}

#[test]
fn every_file_is_checked() {
    assert_snapshot!(ozk("check open.oz good.oz agent.ini typo.oz", FILES, ""));
}

#[test]
fn a_call_that_is_sure_to_fail_fails_the_check() {
    for (source, said) in [
        ("_ = {List.lenght nil}", "did you mean `List.length`?"),
        ("_ = Text.lowercase", "the library has no `Text.lowercase`"),
        ("_ = Open.fiel", "did you mean `Open.file`?"),
        ("_ = {Text.contains a}", "`Text.contains` takes 2 arguments, but is given 1"),
        ("{Show 1 2}", "`Show` takes 1 argument, but is given 2"),
        ("{Length nil}", "nothing receives the result of `Length`"),
        ("_ = {Show 1}", "`Show` has no result"),
        ("{Show true && false}", "write `X andthen Y`"),
        ("functor import System define {System.shw 1} end", "did you mean `System.show`?"),
        ("functor import OS(getEnv:Get) define _ = {Get} end", "`OS.getEnv` takes 1 argument"),
        ("declare fun {F X} {F X 1} end", "`F` takes 1 argument, but is given 2"),
        (
            "declare proc {P} Q in proc {Q X} skip end {Q} end",
            "`Q` takes 1 argument, but is given 0",
        ),
    ] {
        ozk("check -", &[], source).is(2, "", said);
    }
}

#[test]
fn such_a_program_still_runs_with_a_warning() {
    let source = "if false then {Show 1 2} end {Show ran}";
    ozk("run -", &[], source).is(0, "ran\n", "warning: `Show` takes 1 argument");
}

#[test]
fn sound_calls_pass_in_silence() {
    for source in [
        "local N in {Length nil N} {Show {List.takeDrop nil 1 $ _}} end",
        "local Text = t(own:1) Show = proc {$} skip end in {Show} _ = Text.own end",
        "{Open all all} _ = Open.file _ = Host.anything _ = {Type.is.int 1}",
        "functor import Open define {Open all all} _ = Open.file end",
        "local P in if true then proc {P} skip end else proc {P X} skip end end {P} end",
        "local F = length in _ = List.F end",
    ] {
        assert_eq!(ozk("check -", &[], source).to_string(), "status: 0\n", "{source}");
    }
}

#[test]
fn habits_from_other_languages_get_hints() {
    for (source, status, said) in [
        ("declare fun {F R} R.n % 2\nend", 0, "a remainder is written `X mod 2`"),
        ("declare fun {F N M} if N%M == 0 then a\nelse b end end", 2, "`X mod M`"),
        ("{Show 7 % 2}", 2, "this `%` starts a comment"),
        ("declare A B in if A && B then skip end", 2, "write `X andthen Y`"),
        ("declare A B C = A&&B", 2, "write `X andthen Y`"),
        ("declare A B in if A || B then skip end", 2, "write `X orelse Y`"),
        ("declare fun {F R} R.end end", 2, "the atom is written 'end'"),
        ("declare R in {Show R.class}", 2, "the atom is written 'class'"),
        ("declare fun {F R}\n{Show R.thread {F R}}\n1 end", 2, "the atom is written 'thread'"),
        ("declare R in {Show R.fail}", 2, "the atom is written 'fail'"),
        ("declare Job in thread {Job} skip end {Wait {Status Job}}", 0, "`thread{Job} ... end`"),
        ("local T in thread {T} skip end end", 0, "does not name the thread"),
    ] {
        ozk("check -", &[], source).is(status, "", said);
    }
}

#[test]
fn what_only_looks_like_those_habits_gets_none() {
    for source in [
        "{Show 1} % 1\ndeclare Day = 86400 % 24 * 60 * 60\nN = Day % Seconds\nM = N  % 2\nK = M % 2 of them",
        "{Show {String.tokens \"a&b\" &&}} {Show [&& &a]} {Show fun {$} skip && end}",
        "{Show r(a:1).if true then a else b end}",
        "declare proc {P} skip end proc {Both Q} thread {Q} {P} end end in thread {P} {P} end",
    ] {
        assert_eq!(ozk("check -", &[], source).to_string(), "status: 0\n", "{source}");
    }
}
