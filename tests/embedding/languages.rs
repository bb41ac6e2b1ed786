//! The top-level functions of INI, Iota and DL, as exports.

use crate::{assert_says, options};
use ozk::{Component, Error, Outcome, Program, Spread};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Each line of `calls` is `EXPORT ARGUMENTS => RESULT` in JSON, or has `! WORDS` of an error as its result.
#[track_caller]
fn answers(component: &Component, calls: &str) {
    let mut faults = Vec::new();
    for line in calls.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (call, expected) = line.split_once(" => ").unwrap();
        let (export, arguments) = call.split_once(' ').unwrap();
        let arguments: Vec<Value> = serde_json::from_str(arguments).unwrap();
        let result = component.call::<Value>(export, Spread(&arguments));
        let is_right = match (&result, expected.strip_prefix("! ")) {
            (Ok(value), None) => *value == serde_json::from_str::<Value>(expected).unwrap(),
            (Err(error), Some(words)) => error.to_string().contains(words),
            _ => false,
        };
        if !is_right {
            faults.push(format!("{line}\n    gives {result:?}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn start(name: &str, source: &str) -> Component {
    Program::compile(name, source).unwrap().start(&options()).unwrap()
}

const INI: &str = r#"
type Shape = Square[side:Int] | Oblong[width:Int, height:Int]
type Place = [city:String, height:Float, tags:String*]
function twice(n) { @init() { return n * 2 } }
function half(x) { @init() { return x * 0.5 } }
function greet(name, mark = "!") { @init() { return "Hello, " + name + mark } }
function area(s) { s ~ Square { return s.side * s.side } s ~ Oblong { return s.width * s.height } }
function size_of(x) { x ~ Square { return 1 } x ~ Place { return 2 } }
function twice_area(s) { @init() { return 2 * area(s) } }
function square(n) { @init() { return Square[side=n] } }
function raised(p) { p ~ Place { p.height = p.height + 1.0 return p } }
function city(p) { @init() { return p.city } }
function tail(l) { @init() { return rest(l) } }
function without(d, k) { d[k] > 0 && k != "" { clear(d[k]) } @end() { return d } }
function apply(f) { @init() { return eval(f, 1) } }
function fail() { @init() { error("as asked") } }
"#;

#[test]
fn inis_functions() {
    answers(
        &start("shapes.ini", INI),
        r#"
        twice [21] => 42
        twice [5000000000] => 10000000000
        twice [1.5] => ! argument 1 of `twice` must be a whole number, but is 1.5
        twice ["2"] => ! must be a whole number, but is "2"
        twice [null] => ! but is null
        twice [] => ! cannot take 0 argument(s)
        half [3] => 1.5
        greet ["nil"] => "Hello, nil!"
        greet ["", "?"] => "Hello, ?"
        greet ["Ada", null] => "Hello, Ada!"
        greet ["Ada", 1] => ! argument 2 of `greet` must be a String
        area [{"Oblong": {"width": 2, "height": 4}}] => 8
        area [{"Circle": {}}] => ! for one of Square, Oblong
        area [{"Square": {"sides": 1}}] => ! just the fields side
        area [{"Square": {"side": 3000000000}}] => ! `side` in argument 1 of `area` must be an Int
        twice_area [{"Square": {"side": 3}}] => 18
        size_of [{"Place": {"city": "Oslo", "height": 2, "tags": []}}] => 2
        size_of [7] => ! must be a Place or a Shape
        square [3] => {"Square": {"side": 3}}
        raised [{"city": "Oslo", "height": 2, "tags": []}] => {"city": "Oslo", "height": 3.0, "tags": []}
        raised [{"city": null, "height": 2, "tags": [1]}] => ! item 1 of `tags` in argument 1
        city [{"city": "Oslo", "more": 1}] => "Oslo"
        city [{"town": "Oslo"}] => ! an object with the fields city
        tail [[1, 2, 3]] => [2, 3]
        tail ["abc"] => "bc"
        without [{"tea": 1, "jam": 2}, "tea"] => {"jam": 2}
        without [{"tea": 1}, "tea"] => {}
        apply [1] => ! is a function, which cannot be given from outside
        fail [] => ! as asked
        main [] => ! exports no procedure
        "#,
    );
}

#[test]
fn a_rust_enum_is_an_instance_of_ini() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Square { side: i32 },
    }
    let shapes = start("shapes.ini", INI);
    assert_eq!(shapes.call::<i32>("area", (Shape::Square { side: 3 },)).unwrap(), 9);
    assert_eq!(shapes.call::<Shape>("square", (2,)).unwrap(), Shape::Square { side: 2 });
    assert!(matches!(shapes.call::<i32>("area", (1,)), Err(Error::WrongArgument(_))));
}

#[test]
fn an_ini_program_without_main_can_be_started_and_not_run() {
    let run = Program::compile("shapes.ini", INI).unwrap().run(&options());
    assert_eq!(run.outcome, Outcome::Exited(2));
    assert_says(run.output, "there is no `main` to run");
}

#[test]
fn inis_main_goes_on_beside_its_calls() {
    let source = r#"
        function tell(word) { @init() { produce("words", word) } }
        process main() { @consume(word) [channel="words"] { println(word) } }"#;
    let (echo, mut printed) = (start("echo.ini", source), String::new());
    echo.call::<()>("tell", ("hello",)).unwrap();
    crate::eventually(|| {
        printed += &echo.take_output();
        printed == "hello\n"
    });
}

const IOTA: &str = r#"
let fun hidden x => 0 in
let fun add (a, b) => a + b
    fun repeat n => fn s => if n = 0 then "" else s ^ repeat (n - 1) s
    fun larger (a, b) => if a < b then b else a
    fun pairs xs => map (fn x => (x, 'c')) xs
    fun title <book *>t:MU rest</book> => <h1 lang="en">textOf t</h1>
    fun answer () => 42
    fun first xs => hd xs
    fun apply f => f 1
    val hidden = 1
    val increment = fn n => n + 1 in
new total in
let fun deposit n => total ? fn sum => total ! sum + n
    fun balance reply => total ? fn sum => (total ! sum || reply ! sum) in
total ! 100"#;

#[test]
fn iotas_functions() {
    answers(
        &start("tools.iota", IOTA),
        r#"
        add [1, 2] => 3
        add [[1, 2]] => 3
        add [1] => ! `add` takes 2 arguments, but is given 1
        add [1, 2.5] => ! argument 2 of `add` must be an int, but is 2.5
        repeat [2, "ab"] => "abab"
        repeat [2] => ! cannot take 1 argument(s)
        larger ["a", "b"] => "b"
        larger [1, "b"] => ! argument 2 of `larger` must be an int
        pairs [["", "nil"]] => [["", "c"], ["nil", "c"]]
        pairs [[{}]] => ! item 1 of argument 1
        title ["<book id='1'><t>Tea &amp; <b>cake</b></t><year>1999</year></book>"] => "<h1 lang=\"en\">Tea &amp; cake</h1>"
        title ["<book>"] => ! must be an element in XML, but `<book>` is never closed
        title ["<film/>"] => ! uncaught exception: MatchFailed
        answer [] => 42
        first [[]] => ! uncaught exception: Empty
        apply [1] => ! is a function, which cannot be given from outside
        increment [1] => 2
        hidden [1] => ! exports no procedure
        deposit ["ten"] => ! must be an int
        deposit [10] => null
        balance [] => 110
        "#,
    );
}

#[test]
fn an_iota_component_keeps_its_exports_and_channels_in_an_image() {
    let bank = start("tools.iota", IOTA);
    answers(&bank, "deposit [5] => null");
    answers(&Component::restore(bank.save().unwrap(), &options()).unwrap(), "balance [] => 105");
}

#[test]
fn a_call_fails_as_iotas_top_level_did() {
    let broken = start("broken.iota", "let val n = 1 div 0 fun add m => m + n in 0");
    answers(&broken, "add [1] => ! uncaught exception: Div");
}

#[test]
fn the_exports_outlive_background_work_that_fails_at_once() {
    let iota = "let fun add m => m + 1 in new c in c ! 1 div 0";
    let ini = r#"function add(m) { @init() { return m + 1 } }
                 function main() { @init() { error("at once") } }"#;
    for (name, source) in [("failing.iota", iota), ("failing.ini", ini)] {
        let program = Program::compile(name, source).unwrap();
        answers(&program.start(&options().keep_alive()).unwrap(), "add [1] => 2");
    }
}

const DL: &str = r#"
<ty:string name="S"/>
<ty:tuple name="Pair"><ty:string/><ty:bool/></ty:tuple>
<ty:union name="Who"><ty:person name="One"><ty:string/></ty:person><ty:void name="Nobody"/></ty:union>
<ty:mail name="Mail"><ty:list><ty:to><ty:string/></ty:to></ty:list><ty:urgent><ty:bool/></ty:urgent></ty:mail>
<dl:define name="constant">text</dl:define>
<dl:function name="greet" param="who" param-type="S"><p>Hello, <dl:expr value="who"/></p></dl:function>
<dl:function name="swap" param="p" param-type="Pair"><dl:expr value="p.2"/><dl:expr value="p.1"/></dl:function>
<dl:function name="same" param="who" param-type="Who"><dl:expr value="who"/></dl:function>
<dl:function name="receivers" param="m" param-type="Mail"><dl:expr value="m/mail.1"/></dl:function>
<dl:function name="join" param="a" param-type="S">
  <dl:abstraction param="b" param-type="S"><dl:concat><dl:expr value="a"/><dl:expr value="b"/></dl:concat></dl:abstraction>
</dl:function>"#;

#[test]
fn dls_functions() {
    answers(
        &start("mail.dl", DL),
        r#"
        greet ["<Ada>"] => "<p>Hello, &lt;Ada&gt;</p>"
        greet [1] => ! argument 1 of `greet` must be a string, but is 1
        swap ["a", true] => [true, "a"]
        swap ["a", "b"] => ! argument 2 of `swap` must be a boolean
        same [{"One": {"person": "Ada"}}] => {"One": "<person>Ada</person>"}
        same ["Nobody"] => {"Nobody": null}
        same [{"Two": null}] => ! for one of Nobody, One
        receivers ["<mail>\n <to id='1'>a</to> <to>7</to>\n <urgent>true</urgent></mail>"] => ["<to id=\"1\">a</to>", "<to>7</to>"]
        receivers [{"mail": [["<to/>"], {"urgent": false}]}] => ["<to/>"]
        receivers ["<mail><to>a</to></mail>"] => ! with the content that its type gives
        join ["a", ""] => "a"
        constant [] => ! exports no procedure
        "#,
    );
}

#[test]
fn an_untyped_dl_function_takes_what_it_is_given() {
    let program = Program::compile_with("mail.dl", DL, &options().untyped(true)).unwrap();
    answers(
        &program.start(&options()).unwrap(),
        r#"
        same [[{"a": "x"}, true]] => ["<a>x</a>", true]
        same [{"a><script": "x"}] => ! argument 1 of `same` must be
        "#,
    );
}
