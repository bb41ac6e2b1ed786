//! Components in the other languages.

use crate::assert_says;
use crate::rig::Server;
use serde_json::json;

const INI: &str = "function twice(n) { @init() { return n * 2 } }";
const IOTA: &str = "let fun twice n => n * 2 in 0";
const DL: &str = "<ty:string name='S'/>
    <dl:function name='twice' param='s' param-type='S'><p><dl:expr value='s'/><dl:expr value='s'/></p></dl:function>";

#[test]
fn top_level_functions_are_called_over_http_and_after_a_restart() {
    let mut server = Server::start(&[]);
    let cases = [
        ("ini", INI, "[2]", json!(4)),
        ("iota", IOTA, "[2]", json!(4)),
        ("dl", DL, r#"["a"]"#, json!("<p>aa</p>")),
    ];
    for (name, source, ..) in &cases {
        server.send(&format!("PUT /components/{name}?file=twice.{name}"), source).ok();
    }
    server.restart();
    for (name, _, arguments, result) in cases {
        let twice = format!("{name}/twice");
        assert_eq!(server.call(&twice, arguments).ok(), result);
        assert_says(
            server.call(&twice, "[true]").refused(400, "bad_request"),
            "argument 1 of `twice` must be",
        );
        server.call(&twice, "[1, 2]").refused(400, "wrong_arity");
        server.call(&format!("{name}/thrice"), "[]").refused(404, "no_such_procedure");
    }
}

#[test]
fn a_catalogue_is_refused_with_the_reason() {
    let server = Server::start(&[]);
    let reply = server.send("PUT /components/shop?file=shop.epkml", "<wait>");
    assert_says(reply.refused(422, "does_not_start"), "a catalogue cannot be deployed");
    server.send("GET /components/shop", "").refused(404, "no_such_component");
}
