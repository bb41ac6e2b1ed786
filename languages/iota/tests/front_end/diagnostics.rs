use insta::assert_snapshot;

fn errors(sources: &[&str]) -> String {
    let error = |source: &&str| crate::error_in(source).expect(source);
    sources.iter().map(error).collect::<Vec<_>>().join("\n\n")
}

#[test]
fn words() {
    assert_snapshot!(errors(&["1 (* (* *)", "\"open", "\"\\q\"", "'ab'", "1.5", "1 $ 2"]));
}

#[test]
fn syntax() {
    assert_snapshot!(errors(&[
        "",
        "(1,\n 2",
        "if true then 1",
        "let fun f x = 1 in f",
        "new c in c ? (x:int, ) => 0",
        "<a>\n  <b>1</a>",
        "<a x=\"1\" 2",
        "<{\"a\"}>1</{\"a\"}>",
    ]));
}

#[test]
fn names_and_types() {
    assert_snapshot!(errors(&[
        "lenght [1]",
        "<p>Good morning</p>",
        "fn x:strng => x",
        "let fun add x y => x + y in add",
        "new c : (int * string list) chan in\nc ! (1, [2])",
        "new c : int chan in c ? s:string => 0",
        "try Iota.out ! \"a\" with * => 0",
        "fn x => x x",
        "raise Empty",
    ]));
}
