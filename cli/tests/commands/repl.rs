//! `ozk repl`, with piped input.

use crate::{Seen, ozk};
use insta::assert_snapshot;

fn repl(lines: &[&str]) -> Seen {
    ozk("repl", &[], &lines.join("\n"))
}

#[test]
fn declarations_last_and_expressions_are_shown() {
    let seen = repl(&[
        "declare",
        "fun {Twice X}",
        "",
        "   2 * X",
        "end",
        "",
        "declare A = {Twice 4}\r",
        "A + 1",
        "declare fun {Old} A end",
        "declare A = again",
        "{Old}#A",
        "{Twice 1}",
    ]);
    assert_eq!(seen.to_string(), "status: 0\n--- stdout\n9\n8#again\n2\n");
}

#[test]
fn a_blocked_input_goes_on_when_a_later_one_wakes_it() {
    assert_snapshot!(repl(&[
        "declare X G = {NewGate}",
        "X * X",
        "{Receive G}",
        "X = 5",
        "_ = kell{$} {Send G X} end",
    ]));
}

#[test]
fn errors_do_not_end_the_session() {
    assert_snapshot!(repl(&[
        "declare fun {Inverse N} 1 div N end",
        "{Inverse 0} + 1",
        "{Invers 1}",
        "[1 2)",
        "{Inverse 1}",
        "if true then",
    ]));
}

#[test]
fn each_input_settles_before_the_next() {
    let seen = repl(&["thread {Delay 30} {Show first} end", "second", "{Browse last(_)}"]);
    assert_eq!(seen.output, "first\nsecond\nlast(_)\n");
}

#[test]
fn application_exit_leaves() {
    let seen = repl(&["before", "{Application.exit 7}", "after"]);
    assert_eq!(seen.to_string(), "status: 7\n--- stdout\nbefore\n");
}
