//! The wording of the errors.

use insta::assert_snapshot;

use crate::error_in;

fn errors(sources: &[&str]) -> String {
    let error = |source: &&str| error_in(source).unwrap_or_else(|| panic!("it compiles: {source}"));
    sources.iter().map(error).collect::<Vec<_>>().join("\n\n")
}

#[test]
fn syntax() {
    assert_snapshot!(errors(&[
        "/* open",
        "function f() { a { s = \"open } }",
        "function f() { a { c = 'ab' } }",
        "function f() { a { n = 1e3 } }",
        "function f() { a { n = 9223372036854775808 } }",
        "function f() { a { n = 1; } }",
        "function f() { a { n = 1 }",
        "function f() { println(1) }",
        "function f() { a { n == 1 } }",
        "function f() { a { f() = 1 } }",
        "function f() { a { return 1 n++ } }",
        "function f() { a { case { default {} b {} } } }",
        "function f() { a ~ \"b\" {} }",
        "function F() {}",
        "n = 1",
    ]));
}

#[test]
fn declarations() {
    assert_snapshot!(errors(&[
        "import \"lib/whole.ini\"",
        "import \"lib/half.ini\" function half() {}",
        "function f(a, a) {}",
        "function main(a, b) {}",
        "type T = A[] | T[]",
        "type Int = []",
        "type T = [a:Int, a:Int]",
        "type T = [a:Strng]",
        "type T = A[next:A] | B[]",
        "f()->Int => \"java.util.Random\", \"nextInt(..)\"",
        "f(R)->String => \"java.io.BufferedReader\", \"readline(..)\"",
        "f()->File => \"java.io.File\", \"new(..)\"",
        "f()->Int => \"host\", \"look_up\"",
        "f()->Int [node=\"a\"]",
        "@e(Int) => \"org.example.AtSensor\"",
    ]));
}

#[test]
fn events() {
    assert_snapshot!(errors(&[
        "function f() { @every() [time=1] {} }",
        "process p() { @evry() [time=1] {} }",
        "process p() { @every() {} }",
        "process p() { @every(1000) {} }",
        "process p() { @every() [tmie=1] {} }",
        "process p() { @consume(a, b) [channel=\"c\"] {} }",
        "process p() { @update() [variable=a[0]] {} }",
        "process p() { @update() [variable=a, mode=\"later\"] {} }",
        "process p() { $(b) a:true {} }",
        "process p() { a:true {} a:false {} }",
    ]));
}

#[test]
fn names_and_types() {
    assert_snapshot!(errors(&[
        "function f() { a { printn(1) } }",
        "function f(g) { a { g(1) } }",
        "function f() { a { g = function(size) } }",
        "function f() { a { println(1 + \" item\") } }",
        "type T = A[] | B[] function f() { a { t = A } }",
        "import \"lib/half.ini\" function f() { a { half(\"s\") } }",
        "type T = [name:String]\nfunction f(t) { a { t.nmae = \"\" } }\nfunction g() { a { f(T[]) } }",
    ]));
}
