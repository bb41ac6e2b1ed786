//! Each typing rule from both sides.

use crate::{Files, error_in};

/// `#` in a rule stands for what it is tried with. `{…}` is short for `<dl:variable name="…"/>`.
const PRELUDE: &str = r#"
<ty:string name="S"/> <ty:bool name="B"/> <ty:void name="V"/> <ty:kind name="K"/>
<ty:list name="L"><ty:string/></ty:list>
<ty:a name="A"><ty:string/><ty:bool/></ty:a>
<ty:arrow name="F"><ty:string/><ty:bool/></ty:arrow>
<ty:arrow name="G"><ty:string/><ty:bool/><ty:void/></ty:arrow>
<ty:union name="U"><ty:variable name="S"/><ty:variable name="B"/></ty:union>
<ty:union name="Swapped"><ty:variable name="B"/><ty:variable name="S"/></ty:union>
<ty:union name="Renamed"><ty:string name="T"/><ty:variable name="B"/></ty:union>
<dl:define name="s">text</dl:define>
<dl:define name="b"><dl:true/></dl:define>
<dl:define name="l"><dl:list>{s}</dl:list></dl:define>
<dl:define name="u"><dl:inject type="U" name="S">{s}</dl:inject></dl:define>
<dl:function name="f" param="x" name-type="F">{b}</dl:function>
"#;

const UNION: &str = "`union(B: bool | S: string)`";

fn program(text: &str) -> String {
    [PRELUDE, text].concat().replace('{', "<dl:variable name=\"").replace('}', "\"/>")
}

/// An expression that is well typed only if `value` has the named type.
fn at(named: &str, value: &str) -> String {
    format!(
        r#"<dl:application><dl:abstraction param="x" param-type="{named}">{{x}}</dl:abstraction>{value}</dl:application>"#
    )
}

#[track_caller]
fn holds(rule: &str, good: &str, bad: &str, expected: &str, found: &str) {
    assert_eq!(error_in(&program(&rule.replace('#', good))), None);
    let wrong = program(&rule.replace('#', bad));
    let error = error_in(&wrong).unwrap_or_else(|| panic!("it compiles: {rule} with {bad}"));
    let line = PRELUDE.lines().count() + 1;
    assert!(error.contains(&format!("expected {expected}, found {found}")), "{error}");
    assert!(error.contains(&format!("main.dl:{line}:")), "{error}");
    assert_eq!(Files(&[("main.dl", &wrong)]).error(true), None, "untyped: {rule}");
}

#[test]
fn constants_and_effects() {
    holds(&at("#", "text"), "S", "B", "`bool`", "`string`");
    holds(&at("#", "<dl:string/>"), "S", "V", "`void`", "`string`");
    holds(&at("#", "<dl:false/>"), "B", "S", "`string`", "`bool`");
    holds(&at("#", "<dl:void/>"), "V", "S", "`string`", "`void`");
    holds(&at("#", "<dl:display>{s}</dl:display>"), "V", "S", "`string`", "`void`");
    holds(&at("#", "<ty:string/>"), "K", "S", "`string`", "`kind`");
    holds(&at("#", r#"<dl:define name="x">{b}</dl:define>"#), "B", "V", "`void`", "`bool`");
}

#[test]
fn labels_and_tuples() {
    holds(&at("A", "<#>{s}{b}</#>"), "a", "z", "`a<string, bool>`", "`z<string, bool>`");
    holds(
        &at("A", r#"<dl:labeled label="a">#</dl:labeled>"#),
        "{s}{b}",
        "{s}",
        "`a<string, bool>`",
        "`a<string>`",
    );
    holds(
        &at("A", "<a><dl:tuple>{s}#</dl:tuple></a>"),
        "{b}",
        "{b}{b}",
        "`a<string, bool>`",
        "`a<string, bool, bool>`",
    );
    holds(r#"<dl:select label="a">#</dl:select>"#, "<a>x</a>", "<z>x</z>", "`a<_>`", "`z<string>`");
    holds(
        &at("#", r#"<dl:select label="a"><a>{b}</a></dl:select>"#),
        "B",
        "S",
        "`string`",
        "`bool`",
    );
    holds(
        r##"<dl:project index="#">{s}{b}</dl:project>"##,
        "2",
        "3",
        "a tuple with a component 3",
        "`(string, bool)`",
    );
    holds(
        r#"<dl:project index="2">#</dl:project>"#,
        "{s}{b}",
        "{s}",
        "a tuple with a component 2",
        "`string`",
    );
    holds(
        &at("S", r##"<dl:project index="#">{s}{b}</dl:project>"##),
        "1",
        "2",
        "`string`",
        "`bool`",
    );
}

#[test]
fn lists() {
    holds(&at("#", "<dl:nil/>"), "L", "S", "`string`", "`_ list`");
    holds("<dl:cons>{s}#</dl:cons>", "{l}", "{s}", "`string list`", "`string`");
    holds("<dl:cons>#{l}</dl:cons>", "{s}", "{s}{s}", "`(string, string) list`", "`string list`");
    holds("<dl:list>{s}#</dl:list>", "{s}", "{b}", "`string`", "`bool`");
    for destructor in ["head", "tail", "null"] {
        holds(
            &format!("<dl:{destructor}>#</dl:{destructor}>"),
            "{l}",
            "{l}{l}",
            "`_ list`",
            "`(string list, string list)`",
        );
    }
    holds(&at("S", "<dl:#>{l}</dl:#>"), "head", "tail", "`string`", "`string list`");
    holds(&at("B", "<dl:#>{l}</dl:#>"), "null", "head", "`bool`", "`string`");
    holds(r##"<dl:expr value="l.tl#"/>"##, ".hd", ".hd/a", "`a<_>`", "`string`");
}

#[test]
fn strings_conditions_and_lets() {
    holds("<dl:concat>#{s}</dl:concat>", "{s}", "{l}", "`string`", "`string list`");
    holds("<dl:concat>{s}#</dl:concat>", "{s}", "{b}", "`string`", "`bool`");
    holds("<dl:if>#<dl:then/>{s}<dl:else/>{s}</dl:if>", "{b}", "{s}", "`bool`", "`string`");
    holds(
        "<dl:if>{b}<dl:then/>{l}<dl:else/>#</dl:if>",
        "<dl:nil/>",
        "{s}",
        "`string list`",
        "`string`",
    );
    holds(
        &at("S", r#"<dl:let name="s">#<dl:in/>{s}</dl:let>"#),
        "{s}",
        "{b}",
        "`string`",
        "`bool`",
    );
}

#[test]
fn functions() {
    let abstraction = r##"<dl:abstraction param="x" param-type="#">{b}</dl:abstraction>"##;
    holds(&at("F", abstraction), "S", "B", "`(string -> bool)`", "`(bool -> bool)`");
    holds(
        "<dl:application>#{s}</dl:application>",
        "{f}",
        "{s}",
        "a function, `(_ -> _)`",
        "`string`",
    );
    holds(
        r#"<dl:function-call name="f">#</dl:function-call>"#,
        "{s}",
        "{s}{s}",
        "`string`",
        "`(string, string)`",
    );
    holds(
        &at("#", r#"<dl:function-call name="f">x</dl:function-call>"#),
        "B",
        "S",
        "`string`",
        "`bool`",
    );
    holds(
        r#"<dl:fix-point param="g" param-type="F">#</dl:fix-point>"#,
        "{f}",
        "{b}",
        "`(string -> bool)`",
        "`bool`",
    );
    let declared = r#"<dl:function name="g" param="x" name-type="G">#</dl:function>"#;
    holds(declared, "<dl:void/>", r#"<dl:expr value="x.2"/>"#, "`void`", "`bool`");
    holds(
        r##"<dl:function name="g" param="x" name-type="#">{b}</dl:function>"##,
        "F",
        "S",
        "an arrow, `(_ -> _)`",
        "`string`",
    );
    let both =
        r##"<dl:function name="g" param="x" param-type="#" name-type="F">{b}</dl:function>"##;
    holds(both, "S", "B", "`(string -> bool)`", "`(bool -> bool)`");
}

#[test]
fn the_result_of_a_recursive_function_is_inferred() {
    let call = r#"<dl:function-call name="g">{x}</dl:function-call>"#;
    let function = |body: &str| {
        format!(r#"<dl:function name="g" param="x" param-type="S">{body}</dl:function>"#)
    };
    holds(&function("#"), call, &format!("<a>{call}</a>"), "`_`", "`a<_>`");
    let projected = function(&format!(r##"<dl:project index="#">{call}</dl:project>{{b}}"##));
    holds(&projected, "2", "3", "a tuple with a component 3", "`(_, bool)`");
    let matched = function(&format!(
        r#"<dl:case bind="y">{call}<dl:match name="S">#</dl:match><dl:match name="B">{{u}}</dl:match></dl:case>"#
    ));
    holds(&matched, "{u}", "{y}", UNION, "`string`");
}

#[test]
fn unions() {
    holds(r#"<dl:inject type="U" name="B">#</dl:inject>"#, "{b}", "{s}", "`bool`", "`string`");
    holds(
        r##"<dl:inject type="U" name="#">{s}</dl:inject>"##,
        "S",
        "T",
        "a union with an alternative `T`",
        UNION,
    );
    holds(&at("U", "#"), "{u}", "{s}", UNION, "`string`");
    holds(&at("#", "{u}"), "Swapped", "Renamed", "`union(B: bool | T: string)`", UNION);
    let case = |subject: &str, name: &str, body: &str| {
        format!(
            r#"<dl:case bind="y">{subject}<dl:match name="S">{{y}}</dl:match><dl:match name="{name}">{body}</dl:match></dl:case>"#
        )
    };
    holds(&case("#", "B", "no"), "{u}", "{s}", "a union", "`string`");
    holds(&case("{u}", "#", "no"), "B", "T", "a union with an alternative `T`", UNION);
    holds(&case("{u}", "B", "#"), "{s}", "{y}", "`string`", "`bool`");
    let partial = program(r#"<dl:case bind="y">{u}<dl:match name="S">{y}</dl:match></dl:case>"#);
    assert!(error_in(&partial).is_some_and(|error| error.contains("no match for `B`")));
}

#[test]
fn a_name_is_known_only_in_its_scope() {
    let undefined =
        |error: Option<String>| error.is_some_and(|error| error.contains("`x` is not defined"));
    assert!(undefined(error_in(&program(r#"<dl:let name="x">a<dl:in/>{x}</dl:let>{x}"#))));
    assert!(undefined(error_in(&program(r#"{x}<dl:define name="x">a</dl:define>"#))));
    let loads = r#"<dl:let name="x">a<dl:in/><dl:load filename="part.dl"/></dl:let>"#;
    assert!(undefined(
        Files(&[("main.dl", loads), ("part.dl", r#"<dl:variable name="x"/>"#)]).error(false)
    ));
}
