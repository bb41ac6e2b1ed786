//! The wording and the look of every kind of error.

use crate::{compile, report};

/// Each source, followed by what is said about it.
fn reports(sources: &[&str]) -> String {
    let one = |source: &&str| format!("=== {source}\n{}\n", report(&compile(source)));
    sources.iter().map(one).collect::<Vec<_>>().join("\n")
}

#[test]
fn words() {
    insta::assert_snapshot!(reports(&[
        "{Show 'abc}",
        "{Show \"abc}\n{Show \"d\"}",
        "skip /* a /* b */ c",
        "{Show \"a\\qb\"}",
        "{Show “a”}",
        "{Show &",
        "{Show [08 1]}",
        "\\ifdef A\nskip",
        "\\endif",
        "\\include a",
        "\\insert 'absent.oz'",
    ]));
}

#[test]
fn syntax() {
    insta::assert_snapshot!(reports(&[
        "declare\nproc {P X}\n   if X then\n      skip\n   {Show X}\nend\n{P true}",
        "{Show [1 2}",
        "{Show f(1 2",
        "skip end",
        "local X end",
        "proc {Show} end",
        "if 1 <= 2 then skip end",
        "if 1 != 2 then skip end",
        "// note",
        "_ = 1 // note",
        "_ = Int.div",
        "{Show -1}",
        "{Show []}",
        "{Show f(from:1)}",
        "{Show 1 < 2 < 3}",
        "fun F(X) X end",
        "declare K in kell {K} skip end",
        "functor import System import Open end",
    ]));
}

#[test]
fn names() {
    insta::assert_snapshot!(reports(&[
        "{Show {Lenght nil}} {Show {Lenght nil}}",
        "local Counter = 1 in {Show Countr} end {Show Counter}",
        "{Show `Number.+`}",
        "{Show f(a:1 a:2)#g(x 1:y)}",
        "{Show class meth m(X X) skip end meth m skip end end}",
        "functor import System System export a:Show a:Map end",
    ]));
}

#[test]
fn statements_and_expressions() {
    insta::assert_snapshot!(reports(&[
        "1 + 2",
        "Show(1)",
        "{Show if true then skip else 1 end}",
        "{Show proc {Show} skip end}",
        "fun {$} 1 end",
        "{Show $}",
        "{Show {Map $ $}}",
        "{Show proc {$ $ $} 1 end}",
        "{Show fun {$ $} 1 end}",
        "case 1 of X+1 then skip end",
        "{Show self} a <- 1 lock skip end",
        "{Show class meth m($) Show,m end end}",
        "{Show [1,2,3]}",
    ]));
}

#[test]
fn loops() {
    insta::assert_snapshot!(reports(&[
        "for X in nil colect:C do skip end",
        "for X in nil collect:C do {C X} end",
        "{Show for X in nil do skip end}",
        "{Show for X in nil collect:C sum:S do skip end}",
    ]));
}

#[test]
fn what_is_left_out() {
    insta::assert_snapshot!(reports(&[
        "{Show {FD.int 1#2}}",
        "functor import QTk at 'x-oz://system/wp/QTk.ozf' define {QTk.build td} end",
        "local X in X :: 1#9 end",
        "choice skip [] skip end",
        "if not true then skip end",
        "{Show f(a:1 ...)}",
        "{Show {NewWeakDictionary _}}",
    ]));
}

#[test]
fn a_kell_that_can_never_start() {
    insta::assert_snapshot!(reports(&["declare K X in\nkell{K} X = 1 {Show X} end"]));
}

#[test]
fn sound_programs_get_no_warning() {
    for source in [
        "declare K X in kell{K} {Show X} end X = 1",
        "declare K X proc {Bind} X = 1 end in kell{K} {Show X} end",
        "declare K in kell{K} X in X = 1 {Show K#X} end",
        "declare proc {P X} _ = kell{$} {Show X} end end",
        "for X in [1] do case X of Y then _ = kell{$} {Show X#Y} end end end",
        "functor export X define X _ = kell{$} {Show X} end end",
        "functor import System define _ = kell{$} {System.show 1} end end",
        "functor import FD Search define skip end",
    ] {
        assert_eq!(report(&compile(source)), "", "{source}");
    }
}
