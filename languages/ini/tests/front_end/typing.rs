//! Each rule of section 4.3 of the manual, from both sides.

use crate::{accepts, refuses};

const TREE: &str = "type Tree = Leaf[value:Int] | Node[value:Int, left:Tree] | Tag[value:String]";

#[track_caller]
fn clashes(text: &str, expected: &str, found: &str) {
    let shown = |name: &str| if name == "a number" { name.into() } else { format!("`{name}`") };
    refuses(text, &format!("expected {}, found {}", shown(expected), shown(found)));
}

#[test]
fn null_has_any_type_but_a_variable_only_one() {
    accepts("n = 1 n = null s = \"\" s = null b = (n == null) && (s != null)");
    refuses("null = 1", "only a variable");
    accepts("n = 1 n = a s = \"\" s = b");
    clashes("n = 1 s = \"\" x = (n == a) x = (s == a)", "String", "Int");
}

#[test]
fn literals() {
    let literals = [
        ("1", "Int"),
        ("1.5", "Float"),
        ("'c'", "Char"),
        ("\"s\"", "String"),
        ("true", "Boolean"),
        ("3000000000", "Long"),
    ];
    for (first, expected) in literals {
        for (second, found) in literals {
            let text = format!("x = {first} x = {second}");
            if expected == found { accepts(&text) } else { clashes(&text, expected, found) }
        }
    }
}

#[test]
fn a_literal_operand_takes_another_type_of_its_family() {
    accepts("late = time() - 5 > 100 b = to_byte(1) + 1 d = to_double(1) * 0.5 sleep(10)");
    clashes("b = to_byte(1) + 300", "Byte", "Int");
    clashes("x = time() + 0.5", "Long", "Float");
    clashes("n = 1 x = time() + n", "Long", "Int");
}

#[test]
fn assigndef_wants_the_same_type() {
    accepts("n = 1 n = size(\"\") x = 0.5 x = 1 / 2");
    clashes("x = 0.5 x = size(\"\")", "Float", "Int");
    clashes("x = to_double(1) x = 1 / 2", "Double", "Float");
    clashes("d[\"a\"] = 1 d[\"b\"] = 1.5", "Int", "Float");
}

#[test]
fn assign_allows_a_wider_number() {
    let names = ["Byte", "Int", "Long", "Float", "Double"];
    for (place, wide) in names.iter().enumerate() {
        for (value, narrow) in names.iter().enumerate() {
            let text = format!(
                "x = to_{}(1) y = to_{}(1) x = y",
                wide.to_lowercase(),
                narrow.to_lowercase()
            );
            if value <= place { accepts(&text) } else { clashes(&text, wide, narrow) }
        }
    }
    clashes("n = 1 s = \"\" n = s", "Int", "String");
    // Through variables of no type of their own, in either order, and through a call.
    accepts("n = 1 a = n b = a x = 0.5 x = b");
    clashes("x = 0.5 a = x b = a n = 1 n = b", "Int", "Float");
    clashes("n = 1 n = b b = a a = x x = 0.5", "Int", "Float");
    let set = "## function set(a, b) { @init() { a = b } }";
    accepts(&format!("x = 0.5 n = 1 set(x, n) {set}"));
    clashes(&format!("x = 0.5 n = 1 set(n, x) {set}"), "Int", "Float");
    let pass = "## function pass(a) { @init() { b = a c = b return c } }";
    accepts(&format!("s = \"\" s = pass(\"a\") {pass}"));
    clashes(&format!("n = 1 n = pass(\"a\") {pass}"), "Int", "String");
}

#[test]
fn a_variable_that_is_only_shown_may_hold_any_dictionary() {
    let both = "l = [1] s = \"\" x = l println(x) x = s println(\"is \" + x)";
    accepts(both);
    refuses(&format!("{both} n = 1 x = n"), "type mismatch");
    refuses(&format!("{both} println(x[0])"), "type mismatch");
    refuses(&format!("{both} y = x"), "type mismatch");
}

#[test]
fn lcomp_and_not_take_anything_and_give_a_boolean() {
    accepts("b = true b = 1 && \"s\" b = [1] || 'c' b = !0.5");
    for condition in ["1 && 1", "1 || 1", "!1"] {
        clashes(&format!("n = 1 n = {condition}"), "Int", "Boolean");
    }
}

#[test]
fn comp() {
    for operator in ["==", "!=", "<", "<=", ">", ">="] {
        accepts(&format!(
            "b = true b = 1 {operator} 2 b = \"a\" {operator} \"b\" b = [1] {operator} []"
        ));
        clashes(&format!("b = 1 {operator} 2.0"), "Int", "Float");
        clashes(&format!("b = \"a\" {operator} 'a'"), "String", "Char");
        clashes(&format!("n = 1 n = 1 {operator} 2"), "Int", "Boolean");
    }
}

#[test]
fn div() {
    accepts("x = 0.5 x = 1 / 2 x = 1.0 / 2.0");
    clashes("n = 1 n = 4 / 2", "Int", "Float");
    clashes("x = 1 / 2.0", "Int", "Float");
    clashes("x = \"a\" / \"b\"", "a number", "String");
}

#[test]
fn multminus() {
    for operator in ["-", "*"] {
        accepts(&format!("n = 1 n = n {operator} 2 x = 0.5 x = x {operator} 2.0"));
        clashes(&format!("n = 1 n = 1.0 {operator} 2.0"), "Int", "Float");
        clashes(&format!("x = 1 {operator} 2.0"), "Int", "Float");
        clashes(&format!("x = 'a' {operator} 'b'"), "a number", "Char");
    }
}

#[test]
fn plus1() {
    accepts("s = \"\" s = s + 1 + 2.0 + [true] s = s + s");
    accepts("s = f(\"a\") ## function f(name) { @init() { return name + \": \" + 1 } }");
    accepts("## type P = [name:String] function f(p, x) { @init() { return p.name + x } }");
    accepts("## function f() { done { t = s + 1 } !done { s = \"\" done = true } }");
    clashes("n = 1 n = \"a\" + 1", "Int", "String");
    clashes("s = 1 + \"a\"", "Int", "String");
    clashes("s = [1] + \"a\"", "String", "Int*");
}

#[test]
fn plus2() {
    let add = "## function add(a, b) { @init() { return a + b } }";
    accepts(&format!("n = 1 n = add(1, 2) x = 0.5 x = add(1.0, 2.0) {add}"));
    clashes(&format!("add(1, 2.0) {add}"), "Int", "Float");
    clashes(&format!("add(\"a\", \"b\") {add}"), "a number", "String");
    clashes("x = true + true", "a number", "Boolean");
}

#[test]
fn uminus_and_postop() {
    for form in ["-x", "x++", "x--"] {
        accepts(&format!("x = 0.5 x = {form}"));
        clashes(&format!("x = 0.5 n = 1 n = {form}"), "Int", "Float");
        clashes(&format!("x = \"a\" y = {form}"), "a number", "String");
    }
}

#[test]
fn match1() {
    accepts("b = true b = \"a\" ~ regexp(\"(a)\", g) g = \"\"");
    clashes("b = 1 ~ regexp(\"a\")", "String", "Int");
    clashes("b = \"a\" ~ regexp('a')", "String", "Char");
    clashes("g = 1 b = \"a\" ~ regexp(\"(a)\", g)", "String", "Int");
}

#[test]
fn match2() {
    accepts(&format!("low = 1 b = true b = t ~ Node[value > low, !left] ## {TREE}"));
    clashes(&format!("b = t ~ Node[value > 0.5] ## {TREE}"), "Int", "Float");
    refuses(&format!("b = t ~ Leaf[!left] ## {TREE}"), "`Leaf` has no field `left`");
    refuses(&format!("b = t ~ Twig[] ## {TREE}"), "unknown constructor `Twig`");
}

#[test]
fn a_match_tells_which_fields_there_are() {
    let case = |guard: &str, body: &str| format!("case {guard} {{ {body} }} ## {TREE}");
    accepts(&case("t ~ Tag[]", "s = \"\" s = t.value"));
    clashes(&case("t ~ Tag[]", "t.value++"), "a number", "String");
    clashes(&case("t.left ~ Tag[]", "t.left.value++"), "a number", "String");
    refuses(&case("t ~ Leaf[]", "x = t.left"), "`Leaf` has no field `left`");
    accepts(&case("t ~ Leaf[] || true", "x = t.left"));
    accepts(&case("!t ~ Leaf[]", "x = t.left"));
    accepts(&case("t ~ Leaf[]", "t = Node[] x = t.left"));
}

#[test]
fn dictaccess() {
    accepts("d[\"a\"] = 1 n = 1 n = d[\"b\"] s = \"a\" s[0] = 'b' e = [] e['c'] = 1");
    clashes("d[\"a\"] = 1 d[1] = 2", "String", "Int");
    clashes("d[\"a\"] = 1 d[\"b\"] = \"c\"", "Int", "String");
    clashes("n = 1 n[0] = 1", "Dictionary(_,_)", "Int");
    refuses("d[0] = d", "would contain itself");
}

#[test]
fn fieldaccess() {
    let point = "## type Point = [x:Int] function abscissa(p) { @init() { return p.x } }";
    accepts(&format!("p = Point[] n = 1 n = p.x n = abscissa(p) {point}"));
    clashes(&format!("p = Point[] p.x = \"a\" {point}"), "Int", "String");
    clashes(&format!("s = \"\" s = abscissa(Point[]) {point}"), "String", "Int");
    refuses(&format!("p = Point[] n = p.y {point}"), "`Point` has no field `y`");
    refuses(&format!("n = abscissa(1) {point}"), "`Int` has no field `x`");
    clashes("p.x = 1 p.x = \"a\"", "Int", "String");
    accepts(&format!("t = Leaf[] t = Node[] u = t.left.left ## {TREE}"));
    refuses(&format!("t = Leaf[] u = t.left ## {TREE}"), "`Leaf` has no field `left`");
    clashes(&format!("t = Tag[] t.value++ ## {TREE}"), "a number", "String");
}

#[test]
fn invocation() {
    let functions = "## function head(l) { @init() { return l[0] } }
                     function step(n, by = 1) { @init() { n = n + by } }";
    accepts(&format!("n = 1 n = head([1]) c = 'c' c = head(\"s\") step(n) step(n, 2) {functions}"));
    clashes(&format!("n = 1 n = head(\"s\") {functions}"), "Int", "Char");
    clashes(&format!("head(1.5) {functions}"), "_*", "Float");
    clashes(&format!("step(1.5, 1.5) {functions}"), "Int", "Float");
    refuses(&format!("step() {functions}"), "takes 1 to 2 arguments, and not 0");
    refuses(&format!("head([1], 2) {functions}"), "takes 1 argument, and not 2");
    refuses("size()", "takes 1 argument, and not 0");
    clashes("error(1)", "String", "Int");
    clashes("n = 1 s = \"\" swap(n, s)", "Int", "String");
    accepts("n = 1 n = max(1, 2) x = 0.5 x = pow(2.0, 3)");
    clashes("n = 1 n = max(1, 2.0)", "Int", "Float");
    accepts("n = parse_number(\"1\") + 1 x = parse_number(\"1\") + 0.5");
    refuses("s = \"\" s = parse_number(s)", "type mismatch");
}

#[test]
fn functions_that_call_each_other_are_polymorphic_afterwards() {
    let pair = "## function a(x) { @init() { return b(x) } }
                function b(x) { !x { return a(x) } x { return x } }";
    accepts(&format!("n = 1 n = a(1) s = \"\" s = b(\"s\") {pair}"));
    clashes(&format!("n = 1 n = a(\"s\") {pair}"), "Int", "String");
    clashes("## function f(n) { n > 1 { f(\"s\") } }", "Int", "String");
}

#[test]
fn eval() {
    let functions = "## function next(n) { @init() { return n + 1 } }
                     function on(f, x) { @init() { return eval(f, x) } }";
    accepts(&format!("n = 1 n = eval(function(next), 1) n = on(function(next), 1) {functions}"));
    clashes(&format!("on(function(next), 1.5) {functions}"), "Int", "Float");
    clashes(&format!("s = \"\" s = on(function(next), 1) {functions}"), "String", "Int");
    refuses(&format!("eval(function(next)) {functions}"), "takes 1 argument, and not 0");
    refuses(&format!("on(1, 1) {functions}"), "expected a function, found `Int`");
}

#[test]
fn bindings_have_their_declared_types() {
    let lookup = "## lookup(Key, Int*)->String => \"host\", \"lookup\"";
    accepts(&format!("s = \"\" s = lookup(k, [1]) {lookup}"));
    clashes(&format!("lookup(1, [1]) {lookup}"), "Key", "Int");
    clashes(&format!("n = 1 n = lookup(k, []) {lookup}"), "Int", "String");
}

#[test]
fn listdef() {
    accepts(&format!("l = [1, a] l[0]++ m = [[1], []] t = [Leaf[], Node[]] ## {TREE}"));
    clashes("l = [1, 2.0]", "Int", "Float");
    clashes("l = [1] x = l[\"a\"]", "Int", "String");
}

#[test]
fn return_and_returnexpr() {
    accepts(
        "n = 1 n = f() ## function f() { a { return 1 } b { return size(\"\") } } function g() { a { return } }",
    );
    clashes("## function f() { a { return 1 } b { return \"s\" } }", "Int", "String");
    clashes("## function f() { a { return 1 } b { return } }", "Int", "Void");
    clashes("n = 1 n = f() ## function f() { a { return } }", "Int", "Void");
    clashes("n = 1 n = f() ## function f() {}", "Int", "Void");
    clashes("n = 1 n = p() ## process p() { a { return 1 } }", "Int", "Void");
}

#[test]
fn constructor() {
    accepts(&format!(
        "t = Node[left=Leaf[value=1]] b = Big[size=1] ## {TREE} type Big = [size:Long]"
    ));
    clashes(&format!("t = Leaf[value=1.5] ## {TREE}"), "Int", "Float");
    clashes(&format!("t = Node[left=1] ## {TREE}"), "Tree", "Int");
    clashes(&format!("t = Leaf[] t = Other[] ## {TREE} type Other = []"), "Tree", "Other");
    refuses(&format!("t = Leaf[left=Leaf[]] ## {TREE}"), "`Leaf` has no field `left`");
    refuses(&format!("t = Tree[] ## {TREE}"), "unknown constructor `Tree`");
}

#[test]
fn intset() {
    accepts("n = 3 S = [1..n]");
    clashes("S = [1.0..2]", "Int", "Float");
    clashes("S = [1..time()]", "Int", "Long");
    clashes("n = 1 n = [1..2]", "Int", "Set(Int)");
}

#[test]
fn selection1() {
    accepts("case i, j of [1..2] | i < j { n = 1 n = j }");
    clashes("case i of [1..2] | i < 1.5 {}", "Int", "Float");
    clashes("case i of [1, 2] | true {}", "Set(_)", "Int*");
}

#[test]
fn selection2() {
    accepts(&format!(
        "case a, b of Node | a.left == b {{}} case t of Tree | t.left {{}} ## {TREE}"
    ));
    refuses(&format!("case a of Leaf | a.left {{}} ## {TREE}"), "`Leaf` has no field `left`");
    clashes(&format!("case a of Leaf | a == 1 {{}} ## {TREE}"), "Tree", "Int");
    refuses(&format!("case a of Leef | true {{}} ## {TREE}"), "unknown set `Leef`");
}

#[test]
fn events_type_their_settings_and_outputs() {
    let process = |rule: &str| {
        format!("## @e[Int](Char) => \"lookup\" process p() {{ @init() {{ n = 1 }} {rule} }}")
    };
    for (good, bad, expected, found) in [
        ("@every() [time=n] {}", "@every() [time=0.5] {}", "Int", "Float"),
        ("@cron() [pattern=\"\"] {}", "@cron() [pattern=n] {}", "String", "Int"),
        ("@consume(v) [channel=\"\"] { v++ }", "@consume(v) [channel=n] {}", "String", "Int"),
        (
            "@update(a, b) [variable=n] { a = b + 1 }",
            "@update(a, b) [variable=n] { b = 'c' }",
            "Int",
            "Char",
        ),
        ("@error(m) { m = \"\" }", "@error(m) { m++ }", "a number", "String"),
        ("@e(c) [any=n] { c = 'c' }", "@e(c) [any=n] { n = c }", "Int", "Char"),
        ("@e(c) [any=2] {}", "@e(c) [any='c'] {}", "Int", "Char"),
    ] {
        accepts(&process(good));
        clashes(&process(bad), expected, found);
    }
}
