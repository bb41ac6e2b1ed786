//! Inputs at a prompt.

use ozk_oz::{CompiledInput, Mode, compile_input};

use crate::{well_formed, with_options};

fn input(text: &str) -> CompiledInput {
    with_options(Mode::Program, &[], |options| compile_input("input", text, &["X".into()], options))
}

fn shows(text: &str) -> bool {
    well_formed::check(&input(text).compiled.program.expect(text)).globals.contains("Show")
}

#[test]
fn an_input_lists_what_it_declares() {
    let compiled = input("declare B = X fun {A} B end declare B = 2 in local C in skip end");
    well_formed::check(&compiled.compiled.program.unwrap());
    assert_eq!(compiled.declared, ["A", "B"]);
}

#[test]
fn a_bare_definition_declares_only_new_names() {
    assert_eq!(input("fun {F} B end B#X = 1#2 B = 1").declared, ["B", "F"]);
}

#[test]
fn only_a_final_expression_is_shown() {
    for text in ["X", "1+2", "{X $}", "if X then {X} else 1 end", "declare Y in Y", "fun {$} 1 end"]
    {
        assert!(shows(text), "{text}");
    }
    for text in [
        "",
        "X = 1",
        "declare Y",
        "if X then skip end",
        "for Y in X do skip end",
        "for Y in X br:B do {B} end",
    ] {
        assert!(!shows(text), "{text}");
    }
}

#[test]
fn more_lines_can_mend_only_an_unfinished_input() {
    for text in
        ["fun {F}", "{X 1", "1 +", "'a", "/*", "case X of", "local Y in skip", "declare", "kell{X}"]
    {
        assert!(input(text).is_incomplete, "{text}");
    }
    for text in ["X", "{X 1]", "end", "Unknown"] {
        assert!(!input(text).is_incomplete, "{text}");
    }
}
