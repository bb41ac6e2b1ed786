//! What is refused or doubted, and in which words.

use insta::assert_snapshot;

use crate::compile;

fn reports(compiles: bool, sources: &[&str]) -> String {
    let report = |source: &&str| {
        let (has_compiled, shown) = compile(source);
        assert!(has_compiled == compiles && !shown.is_empty(), "{source}: {shown}");
        shown
    };
    sources.iter().map(report).collect::<Vec<_>>().join("\n")
}

#[test]
fn markup() {
    assert_snapshot!(reports(
        false,
        &[
            "<fram name=f></fram>",
            "<frame name=f>",
            "<window><frame></window>",
            "<var name=x value=1>text</var>",
            "<open name=f>text</open>",
            "<frame name=f <wait>",
            "<frame name=\"f>",
            "<frame name=f NAME=g/>",
            "<!-- no end",
            "<sql>SELECT 1",
            "<!DOCTYPE epkml [<!ENTITY a 'b'>]>",
        ]
    ));
}

#[test]
fn names() {
    assert_snapshot!(reports(
        false,
        &[
            "<var name=price value=1>$prise$",
            "<open name=f><frame name=f/>",
            "<window><frame name=f/></window><close name=f>",
            "<var name=x><var name=y value=1></var>$x$ $y$",
            "<var name=x value=1><frame name=X/>",
            "<theme name=t><theme name=t></theme></theme>",
            "<frame name='two words'/>",
            "<var name=t value=5><wait end-of=t>",
        ]
    ));
}

#[test]
fn statements() {
    assert_snapshot!(reports(
        false,
        &[
            "<close>",
            "<wait end-of=1.5>",
            "<video duration=1000000000000000/>",
            "<frame status=shut/>",
            "<frame name=f/><set name=f.status value=closed>",
            "<on-click></on-click>",
            "<attribute name=a value=1>",
            "<theme name=a><p><theme name=b></theme></p></theme>",
            "<var name=t value=a><sql>SELECT * FROM [$t$]</sql>",
            "<sql result=r> </sql>$r[0]$",
            "<var name=kind value=a><sql>SELECT * FROM t WHERE kind = $kind</sql>",
        ]
    ));
}

#[test]
fn warnings() {
    assert_snapshot!(reports(
        true,
        &[
            "<wait end_of=5>",
            "<empty which=x></empty>",
            "<button><on-click></on-click><on-click></on-click></button>",
        ]
    ));
}

#[test]
fn a_computed_list_of_parameters_is_not_ignored_in_silence() {
    let shown = reports(true, &["<var name=x value=a><frame name=f attribs=$x$/>"]);
    assert!(shown.contains("`attribs` cannot be computed"), "{shown}");
}
