//! Each typing rule from both sides.

use crate::{accepts, refuses};

/// A program with a hole, `#`; something that fits it; something that does not; and the two types
/// in the error.
type Rule<'a> = (&'a str, &'a str, &'a str, &'a str, &'a str);

#[track_caller]
fn hold(rules: &[Rule]) {
    for (program, good, bad, expected, found) in rules {
        accepts(&program.replace('#', good));
        let [expected, found] = [expected, found].map(|text| {
            if text.contains('`') || text.contains(" or ") {
                text.to_string()
            } else {
                format!("`{text}`")
            }
        });
        refuses(&program.replace('#', bad), &format!("expected {expected}, found {found}"));
    }
}

#[test]
fn constants_and_data() {
    hold(&[
        ("(1 : #)", "int", "bool", "bool", "int"),
        ("(true : #)", "bool", "int", "int", "bool"),
        ("('c' : #)", "char", "string", "string", "char"),
        ("(\"s\" : #)", "string", "char", "char", "string"),
        ("(() : #)", "unit", "content", "content", "unit"),
        ("((1, 'c') : #)", "int * char", "int * int", "int * int", "int * char"),
        ("((1, 2, 3) : #)", "int * int * int", "int * int", "int * int", "int * int * int"),
        ("([] : #)", "proc list", "int", "int", "'a list"),
        ("1 :: #", "[2]", "2", "int list", "int"),
        ("[1] @ #", "[\"a\"]", "[()]", "int list", "unit list"),
        ("[1, #]", "\"a\"", "[2]", "int", "int list"),
        ("if # then 1 else 2", "true", "1", "bool", "int"),
        ("if true then 1 else #", "'c'", "()", "int", "unit"),
    ]);
}

#[test]
fn functions_and_declarations() {
    hold(&[
        ("(fn x:int => x) #", "1", "\"a\"", "int", "string"),
        ("# 1", "abs", "2", "'a -> 'b", "int"),
        ("((fn x:int => 'c') : #)", "int -> char", "int -> int", "int -> int", "int -> char"),
        ("fn true => 1 | false => #", "2", "()", "int", "unit"),
        ("fr f x:int => f #", "x", "true", "int", "bool"),
        ("let val x = # in x + 1", "1", "true", "int", "bool"),
        ("let val x:string = # in x", "\"a\"", "1", "string", "int"),
        ("let fun f x => g x and g y:int => y in f #", "1", "'c'", "int", "char"),
        ("let fun f x => f # in f", "x", "[x]", "'a", "'a list"),
    ]);
    refuses("(let val x = 1 in x, x)", "`x` is not defined");
    refuses("let val f = fn x => f x in f", "`f` is not defined");
}

#[test]
fn operators() {
    hold(&[
        ("1 * #", "2", "\"2\"", "int", "string"),
        ("\"a\" ^ #", "\"b\"", "'b'", "string", "char"),
        ("true andalso #", "false", "0", "bool", "int"),
        ("1 < #", "0", "\"a\"", "int", "string"),
        ("# < 1", "2", "true", "`int`, `char` or `string`", "bool"),
        ("1 = #", "\"a\"", "[1]", "int", "int list"),
        ("fn x => x = #", "[1]", "[abs]", "a type without functions or processes", "int -> int"),
    ]);
}

#[test]
fn exceptions() {
    hold(&[
        ("Fail #", "\"a\"", "1", "string", "int"),
        ("MatchFailed #", "()", "1", "unit", "int"),
        ("(raise # : int list)", "UserException ()", "\"a\"", "exn", "string"),
        ("try 1 with * => #", "2", "()", "int", "unit"),
        ("try 1 with # => 2", "e:exn", "e:int", "int", "exn"),
        ("try 1 with Fail # => 2", "s:string", "s:int", "string", "int"),
        ("try # with * => raise Div ()", "[0 || 0]", "0 || 0", "any type but `proc`", "proc"),
        ("(try 0 with * => 0) #", "+ 1", "|| 0", "proc", "int"),
        (
            "let fun safe f => try f () with * => f () in safe (fn () => #)",
            "1",
            "0 || 0",
            "any type but `proc`",
            "proc",
        ),
    ]);
    refuses("let exception E of 'a list in 1", "type variable");
    refuses("fn Nothing x => x", "not an exception");
}

#[test]
fn markup() {
    hold(&[
        ("(<a/> : #)", "MU", "string", "string", "MU"),
        ("<{#}/>", "\"a\"", "1", "string", "int"),
        ("<a x=#/>", "\"1\"", "1", "string", "int"),
        ("<a//> #", "[1, <b/>]", "[[1]]", "`content` or `content list`", "int list list"),
        ("<a>1 #</a>", "true", "()", "`content` or `content list`", "unit"),
        ("<a>abs #</a>", "1", "'c'", "int", "char"),
        ("<a>#</a>", "abs 1", "1 abs", "`content` or `content list`", "int -> int"),
        ("fn f => <a>#</a> :: [f 1]", "(f 1)", "f 1", "`content` or `content list`", "'a -> 'b"),
    ]);
    refuses("<a x=\"1\" x=\"2\"/>", "appears twice");
}

#[test]
fn processes() {
    hold(&[
        ("(0 : #)", "proc", "string", "string", "int"),
        ("(0 + 1, 0 || #)", "0", "1", "proc", "int"),
        ("new c : # in 0", "int chan", "int", "'a chan", "int"),
        ("new c : int chan in #", "0", "c", "proc", "int chan"),
        ("new c : int chan in c ! #", "1", "\"a\"", "int", "string"),
        ("# ! \"a\"", "Iota.out", "\"b\"", "'a chan", "string"),
        ("new c : int chan in c ? # => 0", "x:content", "x:string", "string", "int"),
        ("new c : int chan in c ? x => #", "c ! x", "x", "proc", "int"),
        ("new c : int chan in c ?* #", "(fn x => 0)", "abs", "int -> proc", "int -> int"),
        ("# ?* x => 0", "Iota.out", "()", "'a chan", "unit"),
        ("new c in c ! 1 || c ? x => Iota.out ! #", "print x", "x", "string", "int"),
    ]);
}

#[test]
fn patterns() {
    hold(&[
        ("(fn *:bool => 1) #", "true", "1", "bool", "int"),
        ("(fn 1 => 1) #", "2", "'c'", "int", "char"),
        ("(fn () => 1) #", "()", "1", "unit", "int"),
        ("(fn (a, b) => 1) #", "(1, 2)", "(1, 2, 3)", "'a * 'b", "int * int * int"),
        ("(fn [] => 1) #", "[1]", "1", "'a list", "int"),
        ("(fn (x:int) :: rest => 1) #", "[1]", "[\"a\"]", "int list", "string list"),
        ("fn [] => 1 | # => 2", "[x]", "(x, y)", "'a list", "'b * 'c"),
        ("(fn Div () => 1) #", "(Fail \"a\")", "1", "exn", "int"),
        ("(fn <a/> => 1) #", "<b/>", "[<a/>]", "MU", "MU list"),
        ("fn <{t}/> => t #", "^ \"a\"", "+ 1", "int", "string"),
        ("fn <a x=v/> => v #", "^ \"a\"", "+ 1", "int", "string"),
        ("fn <a//># => 1", "x:int list", "x:unit", "content", "unit"),
        ("fn <a>#</a> => 1", "x:int y:int list", "x:int list y:int", "content", "int list"),
        ("fn x:int => 1 | # => 2", "y:string", "y:unit", "int", "unit"),
        (
            "fn f:int -> int => 1 | # => 2",
            "g:int -> int",
            "g:int -> bool",
            "int -> int",
            "int -> bool",
        ),
    ]);
    refuses("fn (x, <a y=x/>) => x", "bound twice");
    refuses("fn <a x=v x=w/> => v", "appears twice");
}

#[test]
fn subtyping() {
    for below in ["true", "1", "'c'", "\"s\"", "<a/>"] {
        accepts(&format!("({below} : content)"));
    }
    hold(&[
        ("((1 : content) : #)", "content", "int", "int", "content"),
        (
            "(((1, 2) : content * int) : #)",
            "content * content",
            "int * int",
            "int * int",
            "content * int",
        ),
        ("([1, 'c'] : #)", "content list", "int list", "int list", "content list"),
        ("(abs : #)", "int -> content", "content -> int", "content -> int", "int -> int"),
        ("(textOf : #)", "int -> string", "int -> int", "int -> int", "content -> string"),
        ("(Iota.out : #)", "string chan", "content chan", "content chan", "string chan"),
        ("fn c:content chan => (c : #)", "content chan", "int chan", "int chan", "content chan"),
    ]);
}

#[test]
fn a_match_takes_content_only_where_it_is_a_type_case() {
    let apply = "let val f = fn # in fn c:content => f c";
    hold(&[
        (apply, "x:int => 1 | x:string => 2", "x:int => 1", "int", "content"),
        (apply, "x:int => 1 | * => 2", "1 => 1 | 2 => 2", "int", "content"),
        (apply, "<a/> => 1", "x:MU => 1", "MU", "content"),
    ]);
    accepts("fn c:content => (fn x:int => x) c");
    accepts("new c : content list chan in c ? xs:int list => 0");
}

#[test]
fn polymorphism() {
    hold(&[
        ("hd [1] + hd #", "[2]", "[\"a\"]", "int", "string"),
        ("map abs #", "[1]", "[true]", "int list", "bool list"),
        ("let fun id x => x in (id 1 + 1, id # ^ \"\")", "\"a\"", "1", "string", "int"),
        ("let fun id x:'a => x in (id [1], not (id #))", "true", "1", "bool", "int"),
        ("fn id => (id 1, id #)", "2", "[1]", "int", "int list"),
        ("fn y => let fun f x => y :: [x] in (y + 1, f #)", "'c'", "()", "content", "unit"),
        ("fn y => let val z = [y] in (hd z + 1, y #)", "+ 1", "^ \"\"", "string", "int"),
        ("let fun less (a, b) => a < b in less (1, #)", "2", "'c'", "int * int", "int * char"),
        (
            "let fun wrap x => <a>x</a> in (wrap 1, wrap #)",
            "[1]",
            "abs",
            "`content` or `content list`",
            "'a -> 'b",
        ),
    ]);
}

#[test]
fn only_a_received_document_stands_for_its_element() {
    let program = "let fun f <a/> => 0 in new d : content list chan in d ? # => f doc";
    hold(&[(program, "doc", "doc:content list", "MU", "content list")]);
    let fetch = "new d : # chan in Iota.IO.XMLHTTP (\"h\", 1, \"/\", [], d)";
    accepts(&fetch.replace('#', "MU"));
    accepts(&fetch.replace('#', "content list"));
    refuses(&fetch.replace('#', "int"), "int chan");
}
