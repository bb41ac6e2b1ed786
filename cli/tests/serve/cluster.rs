//! Several nodes on one NATS server.

use crate::durability::two_steps;
use crate::nats::Nats;
use crate::relay::caller;
use crate::rig::{Client, Reply, Server, TOKEN, ozk};
use crate::{assert_says, counter, eventually};
use serde_json::json;

pub const SHORT_LEASE: [&str; 2] = ["--lease", "1s"];
/// For a test in which no node may be taken for dead, however slow the machine is.
pub const LONG_LEASE: [&str; 2] = ["--lease", "20s"];

/// Letters that do not compress.
pub fn noise(length: usize) -> String {
    let mut state = 1u64;
    let letters = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        char::from(b'a' + ((state >> 33) % 26) as u8)
    });
    letters.take(length).collect()
}

/// As a client should: again with the same key, while the answer is 503.
pub fn insist(node: &Client, target: &str, key: &str, arguments: &str) -> Reply {
    let mut reply = None;
    eventually(|| reply.insert(node.call_with_key(target, key, arguments)).status != 503);
    reply.unwrap()
}

pub fn hand_over(node: &Server, name: &str, to: &str) {
    assert_eq!(node.send(&format!("POST /components/{name}/move?to={to}"), "").ok()["node"], to);
}

/// Runs the test on one node, and then on two of a cluster. It gets two ways to the same components.
pub fn alone_and_in_a_cluster(flags: &[&str], test: impl Fn(&Server, &Server)) {
    let alone = Server::start(flags);
    test(&alone, &alone);
    let nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &[&LONG_LEASE, flags].concat()));
    test(&a, &b);
}

#[test]
fn any_node_serves_any_route() {
    let nats = Nats::start();
    let [a, b] = ["a", "b.eu"].map(|name| nats.node(name, &LONG_LEASE));
    a.deploy("my.counter", &counter("", ""));
    assert_eq!(b.call("my.counter/add", "[1]").ok(), 1);
    assert_eq!(
        b.deploy("my.counter", &counter("Say", "proc {Say} {System.showInfo hi} end"))["node"],
        "a"
    );
    b.call("my.counter/say", "[]").ok();
    assert_says(b.log("my.counter"), "hi");
    assert_eq!(b.call_with_key("my.counter/add", "key", "[1]").ok(), 2);
    assert_eq!(a.call_with_key("my.counter/add", "key", "[1]").ok(), 2);
    b.call("my.counter/nothing", "[]").refused(404, "no_such_procedure");
    let listed = &b.get("/components")[0];
    assert_eq!((&listed["name"], &listed["node"]), (&json!("my.counter"), &json!("a")));
    assert_eq!(b.get("/nodes")[1]["name"], "b.eu");

    b.deploy("caller?allow-call=my.counter", &caller(""));
    assert_eq!(a.call("caller/ask", r#"["my.counter", "add", [5]]"#).ok(), 7);
    b.send("POST /components/my.counter/move?to=z", "").refused(404, "no_such_node");
    b.send("DELETE /components/my.counter", "").ok();
    a.call("my.counter/get", "[]").refused(404, "no_such_component");
    assert_eq!(a.metric("ozk_components"), 1.0);
    assert_eq!(b.deploy("my.counter", &counter("", ""))["version"], 1);
    assert_eq!(a.call_with_key("my.counter/add", "key", "[1]").ok(), 1);
    assert_says(nats.try_node("nats://", "a", &[]).err().unwrap(), "running already");
}

#[test]
fn a_node_is_listed_as_soon_as_it_has_joined() {
    let nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &["--lease", "10m"]));
    b.deploy("counter", &counter("", ""));
    let listed = &a.get("/components")[0];
    assert_eq!((&listed["node"], &listed["state"]), (&json!("b"), &json!("awake")));
    assert_eq!(a.get("/nodes")[1]["name"], "b");
}

#[test]
fn a_move_takes_calls_along_and_the_computation_that_they_wait_for() {
    let nats = Nats::start();
    let [a, b, c] = ["a", "b", "c"].map(|name| nats.node(name, &LONG_LEASE));
    let body = "Stop proc {Halt} Stop = unit end
                fun {Spin N} if {IsDet Stop} then unit else {Spin N + 1} end end
                fun {Work} _ = {Add 1} {Wait Done} {Add 10} end
                Done thread {Delay 1} Done = {Spin 0} end";
    a.deploy("c?timeout=2m&fuel=1000000000000", &counter("Work Halt", body));
    let callers = [a.begin("c/work", None, "[]"), c.begin("c/work", None, "[]")];
    a.await_calls_under_way("c", 2);
    let mut command = ozk(a.home.path());
    command.args(["move", "c", "--to", "b", "--server", &c.url]).env("OZK_TOKEN", TOKEN);
    assert!(command.output().unwrap().status.success());
    let moved = c.describe("c");
    assert_eq!((&moved["node"], &moved["calls_under_way"]), (&json!("b"), &json!(2)));
    hand_over(&b, "c", "b");
    hand_over(&a, "c", "c");
    b.call("c/halt", "[]").ok();
    let results = callers.map(|caller| caller.join().unwrap().unwrap().ok().as_u64().unwrap());
    assert_eq!((results[0] + results[1], a.call("c/get", "[]").ok()), (34, json!(22)));
    assert_says(a.log("c"), "moved from a to b\nmoved from b to c");
}

#[test]
fn what_is_larger_than_a_message_goes_in_chunks_that_do_not_pile_up() {
    let nats = Nats::configured("max_payload: 65536");
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    let body = "Kept = {NewCell nil} fun {Swap New} Kept := New end";
    a.deploy("c", &counter("Swap", body));
    let text = noise(1 << 20);
    b.call("c/swap", &json!([text]).to_string()).ok();
    (1..=24).for_each(|count| assert_eq!(b.call("c/add", "[1]").ok(), count));
    eventually(|| nats.bytes_in("ozk_chunks") < 16 << 20);
    let image = b.send("GET /components/c/image", "").body;
    hand_over(&a, "c", "b");
    a.send("PUT /components/c/image", image).ok();
    assert_eq!(a.call_with_key("c/swap", "key", "[1]").ok(), text);
    a.call("c/add", "[1]").ok();
    hand_over(&a, "c", "a");
    assert_eq!(b.call_with_key("c/swap", "key", "[1]").ok(), text);
}

#[test]
fn another_node_takes_over_the_calls_and_timers_of_one_that_dies() {
    let nats = Nats::start();
    let [mut a, b] = ["a", "b"].map(|name| nats.node(name, &SHORT_LEASE));
    a.deploy("c?timeout=2m", &two_steps());
    a.deploy("clock", &counter("", "thread for do {Delay 100} _ = {Add 1} end end"));
    let slow = b.begin("c/slow", None, "[]");
    eventually(|| a.call("c/get", "[]").json() == 1);
    a.process.kill();
    // Only the list, which wakes nothing.
    eventually(|| b.send("GET /components?prefix=clock", "").json()[0]["node"] == "b");
    insist(&b, "c/go", "go", "[]").ok();
    assert_eq!(slow.join().unwrap().unwrap().ok(), 11);
}

#[test]
fn a_node_that_stops_hands_over_without_waiting_for_its_lease() {
    let nats = Nats::start();
    let (mut a, b) = (nats.node("a", &["--lease", "1h"]), nats.node("b", &LONG_LEASE));
    a.deploy("c?every=1h", &counter("", ""));
    assert_eq!(b.call("c/add", "[1]").ok(), 1);
    a.terminate();
    assert_eq!(b.call("c/add", "[1]").ok(), 2);
}

#[test]
fn a_node_that_was_paused_acknowledges_and_overwrites_nothing() {
    let nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &SHORT_LEASE));
    a.deploy("durable", &counter("", ""));
    a.deploy("periodic?every=1h", &counter("", ""));
    a.process.signal("STOP");
    for name in ["durable", "periodic"] {
        assert_eq!(insist(&b, &format!("{name}/add"), "first", "[100]").ok(), 100);
    }
    // These wait in its sockets, and find the old state in its memory.
    let stale = ["durable/add", "periodic/add"]
        .map(|target| (target, a.begin(target, Some("second"), "[1]")));
    a.process.signal("CONT");
    for (target, call) in stale {
        let reply = call.join().unwrap().unwrap();
        assert!(reply.status == 503 || reply.ok() == 101, "{}", reply.text());
        assert_eq!(insist(&a, target, "second", "[1]").ok(), 101);
        assert_eq!(insist(&b, target, "third", "[1]").ok(), 102);
    }
}

#[test]
fn a_paused_node_whose_name_is_taken_ends() {
    let nats = Nats::start();
    let mut first = nats.node("a", &SHORT_LEASE);
    first.deploy("c", &counter("", ""));
    first.process.signal("STOP");
    let second = nats.node("a", &SHORT_LEASE);
    assert_eq!(insist(&second, "c/add", "key", "[1]").ok(), 1);
    first.process.signal("CONT");
    assert_eq!(first.process.wait().code(), Some(1));
    assert_says(first.process.said(), "another process has become the node `a`");
}

#[test]
fn while_nats_is_away_no_call_is_acknowledged() {
    let mut nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    a.deploy("c", &counter("", ""));
    a.deploy("periodic?every=1h", &counter("", ""));
    assert_eq!(b.call_with_key("c/add", "before", "[1]").ok(), 1);
    assert_eq!(b.call("periodic/add", "[1]").ok(), 1);
    nats.process.kill();
    eventually(|| [&a, &b].iter().all(|node| node.process.said().contains("NATS is lost")));
    let calls = [(&a, "c/add"), (&b, "c/add"), (&a, "periodic/add")];
    for call in calls.map(|(node, target)| node.begin(target, None, "[10]")) {
        assert_says(call.join().unwrap().unwrap().refused(503, "unavailable"), "NATS");
    }
    a.get("/healthz");
    nats.restart();
    assert_eq!(insist(&a, "c/add", "before", "[1]").ok(), 1);
    assert_eq!(insist(&b, "c/add", "after", "[1]").ok(), 2);
    assert_eq!(insist(&b, "periodic/add", "after", "[1]").ok(), 2);
}
