//! No program overflows the stack, or takes the checker much more than linear time.

use ozk_source::NESTING_LIMIT;

use crate::{accepts, refuses};

#[test]
fn the_nesting_limit_holds_on_both_sides() {
    for (before, open, core, close, after) in [
        ("x = ", "(", "1", ")", ""),
        ("x = ", "!", "1", "", ""),
        ("x = ", "- ", "y", "", ""),
        ("x = ", "copy(", "1", ")", ""),
        ("", "x = ", "1", "", ""),
        ("", "case x { ", "return", " }", ""),
        ("x = ", "t ~ T[", "next", "]", " ## type T = [next:T]"),
        ("## type T = [a:", "Dictionary(Int, ", "Int", ")", "]"),
        ("## type T = [a:Int", "*", "", "", "]"),
    ] {
        let nested =
            |depth| [before, &open.repeat(depth), core, &close.repeat(depth), after].concat();
        accepts(&nested(NESTING_LIMIT - 4));
        refuses(&nested(NESTING_LIMIT + 1), "nests too deeply");
    }
}

#[test]
fn what_is_only_long_does_not_nest() {
    let many = |piece: &str| piece.repeat(2 * NESTING_LIMIT);
    accepts(&many("case x { return } x++ "));
    accepts(&format!("x = {}1 b = {}c", many("1 + "), many("c && c || ")));
    accepts(&format!("case {{ {} }}", many("x == 1 { return } ")));
    accepts(&format!("## function f() {{ {} }}", many("x { return 1 } ")));
    accepts(&format!("t = T[] t{} = t ## type T = [next:T]", many(".next")));
}

/// So many functions, each of which has `{}` in its body for the one before.
fn tower(height: usize, first: &str, body: &str) -> String {
    let function =
        |level: usize, body: &str| format!("function f{level}(x) {{ @init() {{ {body} }} }}\n");
    let upper = (1..=height)
        .rev()
        .map(|level| function(level, &body.replace("{}", &format!("f{}", level - 1))));
    format!("## {}{}", upper.collect::<String>(), function(0, first))
}

#[test]
fn a_scheme_does_not_hold_those_that_it_uses() {
    accepts(&tower(2000, "y = x return y", "a = {}(x) b = {}(a) return b"));
    accepts(&tower(200, "return x.a", "{}(x) return {}(x)"));
}

#[test]
fn types_that_double_are_refused_once_they_are_too_large() {
    for (first, body) in [("return [x]", "return {}({}(x))"), ("return x.a", "{}(x.b) {}(x.c)")] {
        accepts(&tower(5, first, body));
        refuses(&tower(40, first, body), "too large to check");
    }
}

#[test]
fn arguments_that_are_left_out_count_too() {
    let parameters: Vec<_> = (0..1000).map(|n| format!("p{n} = 0")).collect();
    let calling = |times| {
        format!("## function f({}) {{ a {{ {} }} }}", parameters.join(","), "f() ".repeat(times))
    };
    accepts(&calling(10));
    refuses(&calling(1000), "too large to check");
}
