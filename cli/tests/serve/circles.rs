//! Which calls get in while one waits for another component.

use crate::durability::two_steps;
use crate::nats::Nats;
use crate::relay::caller;
use crate::rig::{Client, Server};
use crate::{assert_says, eventually};
use serde_json::{Value, json};

const SETTINGS: &str = "allow-call=*&timeout=2m";

/// `cross` holds its component until `gate` is released, and then calls the next.
fn crossing() -> String {
    let cross = "fun {Cross Next} _ = {Ask gate slow nil} {Ask Next add [1]} end";
    caller(cross).replace("export ", "export cross:Cross ")
}

/// Each of `names` calls the next at once, and the last the first. Gives the errors.
fn close_a_circle(nodes: &[&Client], names: &[&str], settings: &str) -> Vec<Value> {
    let node = |index: usize| nodes[index % nodes.len()];
    node(0).try_send("DELETE /components/gate", &[], b"").unwrap();
    node(0).deploy("gate?timeout=2m", &two_steps());
    for (index, name) in names.iter().enumerate() {
        node(index).deploy(&format!("{name}?{settings}"), &crossing());
    }
    let results: Vec<Value> = std::thread::scope(|scope| {
        let cross = |index: usize| {
            let next = json!([names[(index + 1) % names.len()]]).to_string();
            scope.spawn(move || node(index).call(&format!("{}/cross", names[index]), &next).ok())
        };
        let calls: Vec<_> = (0..names.len()).map(cross).collect();
        node(0).await_calls_under_way("gate", names.len() as u64);
        node(0).call("gate/go", "[]").ok();
        calls.into_iter().map(|call| call.join().unwrap()).collect()
    });
    // A request that has raised never runs.
    for (index, result) in results.iter().enumerate() {
        let count = node(0).call(&format!("{}/get", names[(index + 1) % names.len()]), "[]").ok();
        assert_eq!(count, u64::from(*result == 1), "{results:?}");
    }
    results.into_iter().filter(|result| *result != 1).collect()
}

fn one_request_of_each_circle_raises(nodes: &[&Client]) {
    for names in [&["a", "b"][..], &["d", "f", "e", "c"]] {
        let errors = close_a_circle(nodes, names, SETTINGS);
        assert_eq!(errors.len(), 1, "{errors:?}");
        assert_says(&errors[0], "`overlap`");
    }
}

#[test]
fn one_request_of_a_circle_raises_and_with_overlap_none() {
    let server = Server::start(&[]);
    one_request_of_each_circle_raises(&[&server]);
    let errors = close_a_circle(&[&server], &["x", "y"], &format!("{SETTINGS}&overlap=true"));
    assert!(errors.is_empty(), "{errors:?}");
    assert_eq!(server.describe("x")["settings"]["overlap"], true);
}

#[test]
fn a_circle_is_found_across_nodes_and_a_move_keeps_the_way_back() {
    let nats = Nats::start();
    let [one, two] = ["one", "two"].map(|name| nats.node(name, &["--lease", "1m"]));
    one_request_of_each_circle_raises(&[&one, &two]);
    a_call_is_led_back_after(one, |one| {
        one.send("POST /components/a/move?to=two", "").ok();
        one.send("POST /components/b/move?to=one", "").ok();
    });
}

/// `a` calls `b`, which waits, and calls `a` after the upheaval.
fn a_call_is_led_back_after(mut server: Server, upheaval: impl FnOnce(&mut Server)) {
    server.try_send("DELETE /components/gate", &[], b"").unwrap();
    server.deploy("gate?timeout=2m", &two_steps());
    for name in ["a", "b"] {
        server.deploy(&format!("{name}?{SETTINGS}"), &crossing());
    }
    let before = server.call("a/get", "[]").ok().as_u64().unwrap();
    let arguments = r#"["b", "cross", ["a"]]"#;
    let _maybe_lost = server.begin("a/ask", Some("key"), arguments);
    eventually(|| server.call("gate/get", "[]").ok() == 1);
    upheaval(&mut server);
    server.call("gate/go", "[]").ok();
    assert_eq!(server.call_with_key("a/ask", "key", arguments).ok(), before + 1);
}

#[test]
fn a_call_is_led_back_after_a_crash() {
    a_call_is_led_back_after(Server::start(&[]), Server::restart);
}

#[test]
fn a_slow_callee_keeps_others_out_and_is_no_circle() {
    let server = Server::start(&[]);
    server.deploy("gate?timeout=2m", &two_steps());
    for name in ["a", "b"] {
        server.deploy(&format!("{name}?{SETTINGS}"), &caller(""));
    }
    let slow = server.begin("b/ask", None, r#"["gate", "slow", []]"#);
    server.await_calls_under_way("gate", 1);
    let kept_out = server.begin("a/ask", None, r#"["b", "add", [1]]"#);
    server.await_calls_under_way("b", 2);
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert!(!kept_out.is_finished());
    server.call("gate/go", "[]").ok();
    assert_eq!([slow, kept_out].map(|call| call.join().unwrap().unwrap().ok()), [11, 1]);
}

#[test]
fn a_failure_goes_back_to_the_last_request_and_endless_recursion_ends() {
    let server = Server::start(&[]);
    server.deploy("b", &caller(""));
    let body = "proc {Pay} _ = {Add 1} _ = {Ask b add [1]} _ = {Add 10} raise no end end
                fun {Again} {Ask a again nil} end";
    let source = caller(body).replace("export ", "export pay:Pay again:Again ");
    server.deploy(&format!("a?{SETTINGS}"), &source);
    server.call("a/pay", "[]").refused(500, "exception");
    assert_eq!(["a/get", "b/get"].map(|get| server.call(get, "[]").ok()), [1, 1]);
    assert_says(server.call("a/again", "[]").ok(), "64 calls are already waiting");
}
