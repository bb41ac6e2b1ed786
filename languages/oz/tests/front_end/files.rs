//! Programs of several files.

use crate::{compile, compile_with, report, well_formed};

#[test]
fn each_imported_file_is_compiled_once_even_in_a_cycle() {
    let main = "functor import A at 'lib/a.ozf' B at 'lib/b.oz' Map define skip end";
    let files = [
        ("lib/a.oz", "functor import B at './b.ozf' Main at '../main.ozf' end"),
        ("lib/b.oz", "functor import A at '../lib/a.ozf' end"),
        ("Map.oz", "functor define skip end"),
    ];
    let compiled = compile_with(main, &files);
    assert_eq!(report(&compiled), "");
    assert!(compiled.is_functor);
    assert_eq!(compiled.program.unwrap().files, ["main.oz", "lib/a.oz", "lib/b.oz", "Map.oz"]);
}

#[test]
fn an_imported_file_does_not_see_the_importer() {
    let main = "declare X = 1 F = functor import A at 'a.ozf' end";
    let compiled = compile_with(main, &[("a.oz", "functor define {Show X} end")]);
    assert!(report(&compiled).contains("a.oz:1:22"));
    assert!(!compiled.is_functor);
}

#[test]
fn open_is_a_procedure_and_a_module() {
    let globals = |source| well_formed::check(&compile(source).program.unwrap()).globals;
    assert!(globals("{Open 1 2}").iter().eq(["Open"]));
    assert!(globals("_ = Open.file").iter().eq(["OpenModule"]));
    assert!(globals("local Open in _ = Open.file end").is_empty());
    let functor = globals("functor import Open define {Open Open.file 2} end");
    assert!(functor.iter().eq(["Open", "OpenModule", "Runtime"]));
}

#[test]
fn a_program_cannot_name_what_is_internal() {
    for name in ozk_oz::library::INTERNAL {
        let said = |source: &str| report(&compile(&source.replace("NAME", name)));
        assert!(said("_ = NAME").contains("unknown variable"));
        assert!(said("functor import NAME end").contains("cannot import"));
        assert!(said("functor import M at 'x-oz://system/NAME' end").contains("cannot import"));
        assert_eq!(said("declare NAME class C end _ = Open.file"), "");
    }
}

#[test]
fn insertions_are_relative_and_share_their_macros() {
    let main = "\\insert 'lib/a'\n\\ifdef Seen\n{Show X}\n\\else\n{Show Y} “\n\\endif";
    let files = [("lib/a.oz", "\\insert b.oz"), ("lib/b.oz", "\\define Seen\ndeclare X in")];
    assert_eq!(report(&compile_with(main, &files)), "");
}

#[test]
fn troubles_in_other_files() {
    let files = [("script.oz", "skip"), ("loop.oz", "\\insert loop"), ("open.oz", "local X in")];
    let reports = [
        "functor import A at 'absent.ozf' end",
        "functor import A at 'script.ozf' end",
        "\\insert loop.oz",
        "\\insert open.oz\nskip )",
    ]
    .map(|main| report(&compile_with(main, &files)));
    insta::assert_snapshot!(reports.join("\n\n"));
}
