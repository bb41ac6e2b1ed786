//! Programs that are very long or very deep. Quadratic time would take minutes at these sizes.

use crate::run;

const LONG: usize = 100_000;

/// An opening, a middle and a closing, for statements and then for expressions.
const NESTINGS: &[[&str; 3]] = &[
    ["local Y = X in ", "skip", " end"],
    ["if X == 1 then ", "skip", " end"],
    ["case X of 1 then ", "skip", " end"],
    ["for _ in 1..X do ", "skip", " end"],
    ["try ", "{Wait X}", " finally {Wait X} end"],
    ["thread ", "skip", " end"],
    ["_ = kell{$} ", "skip", " end"],
    ["_ = class $ meth m ", "skip", " end end"],
    ["(", "X", ")"],
    ["[", "X", "]"],
    ["f(", "X", ")"],
    ["{Abs ", "X", "}"],
    ["~ ", "X", ""],
    ["fun {$} ", "X", " end"],
];

fn nested([opening, middle, closing]: [&str; 3], levels: usize) -> String {
    let start = if middle == "X" { "_ = " } else { "" };
    let (openings, closings) = (opening.repeat(levels), closing.repeat(levels));
    format!("declare X = {{Abs 1}} in {start}{openings}{middle}{closings}")
}

fn each(piece: impl Fn(usize) -> String) -> String {
    (0..LONG).map(piece).collect()
}

#[test]
fn a_thousand_levels_run() {
    for &nesting in NESTINGS {
        assert_eq!(run(&nested(nesting, 1000), "").to_string(), "status: 0\n", "{nesting:?}");
    }
}

#[test]
fn nesting_past_the_limit_is_refused() {
    for &nesting in NESTINGS {
        let seen = run(&nested(nesting, 20_000), "");
        assert!(seen.status == Some(2) && seen.errors.contains("nests too deeply"), "{seen}");
    }
}

#[test]
fn a_hundred_thousand_items_statements_or_declarations_run() {
    let sources = [
        format!("{{Show {{Length [{}]}}}}", each(|n| format!("{n} "))),
        format!("declare X = {{Abs 1}} {{Show {{Length [{}]}}}}", each(|n| format!("X+{n} "))),
        format!("declare C = {{NewCell 0}} {} {{Show @C}}", each(|_| "C := @C+1\n".into())),
        format!(
            "declare X0 = {{Abs 0}} {} {{Show X{LONG}}}",
            each(|n| format!("X{} = X{n}+1\n", n + 1))
        ),
    ];
    for source in sources {
        assert_eq!(run(&source, "").to_string(), format!("status: 0\n--- stdout\n{LONG}\n"));
    }
}

#[test]
fn a_procedure_that_is_too_large_is_refused_at_its_place() {
    let with_variables = |count: usize| {
        let made: String = (0..count).map(|i| format!("V{i} = {{F}} ")).collect();
        let used: String = (0..count).map(|i| format!("{{F V{i}}} ")).collect();
        run(&format!("declare\nproc {{P F}}\n{made}\nin {used} end"), "")
    };
    assert_eq!(with_variables(20_000).to_string(), "status: 0\n");
    for (count, reason) in [(40_000, "split it"), (64_001, "more than 64000 variables")] {
        let seen = with_variables(count).to_string();
        assert!(seen.contains(reason) && seen.contains(".oz:2:"), "{seen:.500}");
    }
}
