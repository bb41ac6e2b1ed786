//! Properties of the emitted code that speed and memory depend on.

use ozk_kernel::syntax::{Action, Block};

use crate::{compile, well_formed};

/// The kinds of statement, other than `Local`, in the body of the first procedure defined.
fn outline(source: &str) -> String {
    fn block(statements: &Block) -> String {
        let words = statements.iter().filter_map(|statement| match &statement.action {
            Action::Local(_) => None,
            Action::Record { .. } => Some("record".to_owned()),
            Action::Call { .. } => Some("call".to_owned()),
            Action::Unify(..) => Some("unify".to_owned()),
            Action::If { then, otherwise, .. } => {
                Some(format!("if({} | {})", block(then), block(otherwise)))
            }
            _ => Some("other".to_owned()),
        });
        words.collect::<Vec<_>>().join(" ")
    }
    let main = compile(source).program.unwrap().main;
    let body = main.body.iter().find_map(|statement| match &statement.action {
        Action::Procedure { definition, .. } => Some(block(&definition.body)),
        _ => None,
    });
    body.unwrap()
}

#[test]
fn a_result_is_built_before_its_fields() {
    assert_eq!(outline("declare fun {F X} X|{F X} end"), "record call");
}

#[test]
fn a_record_that_no_one_can_see_is_built_after_its_fields() {
    assert_eq!(outline("declare proc {P} {Show f({Map})} end"), "call record call");
    assert_eq!(outline("declare proc {P} X = f({Map}) in skip end"), "call record");
    assert_eq!(outline("declare proc {P} X = f({Map X}) in skip end"), "record call");
    assert_eq!(outline("declare proc {P} X in {Show X} X = f({Map}) end"), "call record call");
}

#[test]
fn connectives_become_branches_and_keep_the_last_call() {
    assert_eq!(outline("declare fun {F X} X andthen {F X} end"), "if(call | unify)");
    assert_eq!(
        outline("declare proc {P X} if X andthen X then {P X} end end"),
        "if(if(call | ) | )"
    );
}

#[test]
fn an_accumulator_needs_a_cell_only_if_it_escapes() {
    let uses_runtime = |body: &str| {
        let program = compile(&format!("_ = for X in 1..9 collect:C do {body} end")).program;
        well_formed::check(&program.unwrap()).globals.contains("Runtime")
    };
    assert!(!uses_runtime("case X of 1 then {C X} {C 2} else skip end"));
    assert!(!uses_runtime("if X < 2 orelse X > 4 then {C X} end"));
    assert!(uses_runtime("if X < 2 orelse X > 4 then {C X} end {Map C}"));
    assert!(uses_runtime("thread {C X} end"));
}
