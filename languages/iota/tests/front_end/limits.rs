//! No program overflows the stack, or takes the checker much more than linear time.

use ozk_source::NESTING_LIMIT;

use crate::{accepts, refuses};

#[test]
fn the_nesting_limit_holds_on_both_sides() {
    for (before, open, core, close, after) in [
        ("", "(", "1", ")", ""),
        ("", "[", "1", "]", ""),
        ("", "(1, ", "1", ")", ""),
        ("", "<a>", "", "</a>", ""),
        ("", "<a//>", "1", "", ""),
        ("", "~", "1", "", ""),
        ("", "fn () => ", "1", "", ""),
        ("", "if true then 1 else ", "1", "", ""),
        ("new c : int chan in ", "c ? x => ", "0", "", ""),
        ("fn ", "<a>", "", "</a>", " => 1"),
        ("fn ", "(", "x", ")", " => 1"),
        ("fn x:int", " list", "", "", " => 1"),
    ] {
        let nested =
            |depth| [before, &open.repeat(depth), core, &close.repeat(depth), after].concat();
        accepts(&nested(NESTING_LIMIT - 3));
        refuses(&nested(NESTING_LIMIT + 1), "nests too deeply");
    }
}

#[test]
fn what_is_only_long_does_not_nest() {
    let many = |piece: &str| piece.repeat(4 * NESTING_LIMIT);
    accepts(&(many("let val (x, y) = (1, 2) in ") + "x"));
    accepts(&(many("new c : int chan in ") + &many("c ! 1 + 1 || ") + "0"));
    accepts(&(many("1 + ") + &many("1 :: ") + "[]"));
    accepts(&format!("<a>{}</a>", many("abs 1 <b/> ")));
    accepts(&format!("fn {}* => 1", many("[1, x] => x | ")));
    accepts(&format!("let fun id x => x in {}1", many("let fun id x => id x in ")));
}

#[test]
fn a_scheme_does_not_hold_those_that_it_uses() {
    let mut program = "let fun f0 x => x in ".to_owned();
    for level in 0..500 {
        program += &format!("let fun f{} x => f{level} (f{level} x) in ", level + 1);
    }
    accepts(&(program + "f500 1 + 1"));
}

#[test]
fn types_that_double_are_refused_once_they_are_too_large() {
    let doubling = |times| {
        let steps = (0..times).map(|n| format!("let fun f{} x => f{n} (f{n} x) in ", n + 1));
        format!("let fun f0 x => (x, x) in {}0", steps.collect::<String>())
    };
    accepts(&doubling(2));
    refuses(&doubling(10), "too large to check");
    // Sharing keeps this one small, and its message is cut short.
    let shared = format!("let val x = 1 in {}x + 1", "let val x = (x, x) in ".repeat(200));
    assert!(
        crate::error_in(&shared).is_some_and(|error| error.contains("...") && error.len() < 4000)
    );
}

#[test]
fn the_digits_of_an_integer_are_limited() {
    accepts(&"7".repeat(100_000));
    refuses(&"7".repeat(100_001), "100000 digits");
}
