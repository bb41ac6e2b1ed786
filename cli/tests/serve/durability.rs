//! What survives a crash, a stop and a sleep, on one node.

use crate::rig::Server;
use crate::{assert_says, counter, eventually};

/// `slow` adds 1, waits for `go`, and adds 10.
pub fn two_steps() -> String {
    let body =
        "Signal proc {Go} Signal = unit end fun {Slow} _ = {Add 1} {Wait Signal} {Add 10} end";
    counter("Go Slow", body)
}

#[test]
fn a_retry_gets_the_first_reply_across_crashes_and_upgrades() {
    let mut server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    server.deploy("d", &counter("", ""));
    let first = server.call_with_key("c/add", "key", "[5]");
    assert!(!first.headers.contains_key("idempotent-replayed"));
    server.call("c/add", "[1]").ok();
    server.call_with_key("c/twice", "early", "[]").refused(404, "no_such_procedure");
    server.deploy("c", &counter("Twice", "fun {Twice} 2 * @Count end"));
    server.restart();
    let retry = server.call_with_key("c/add", "key", "[5]");
    assert_eq!(
        (retry.ok(), retry.headers["idempotent-replayed"].to_str().unwrap()),
        (5.into(), "true")
    );
    server.call_with_key("c/add", "key", "[6]").refused(422, "key_reused");
    assert_eq!(server.call_with_key("c/twice", "early", "[]").ok(), 12);
    assert_eq!(server.call_with_key("d/add", "key", "[9]").ok(), 9);
}

#[test]
fn a_deploys_key_stands_for_its_settings_too() {
    let (server, source) = (Server::start(&[]), counter("", ""));
    let deploy = |query: &str| {
        let route = format!("PUT /components/c?{query}");
        server.try_send(&route, &[("idempotency-key", "key")], source.as_bytes()).unwrap()
    };
    assert_eq!([deploy("kells=5").status, deploy("kells=5").status], [201, 201]);
    deploy("kells=6").refused(422, "key_reused");
}

#[test]
fn a_retry_joins_the_call_that_is_under_way_even_after_a_crash() {
    let mut server = Server::start(&[]);
    server.deploy("c?timeout=2m", &two_steps());
    let lost = server.begin("c/slow", Some("key"), "[]");
    eventually(|| server.call("c/get", "[]").ok() == 1);
    server.restart();
    assert!(lost.join().unwrap().is_err());
    let retries = [(); 3].map(|()| server.begin("c/slow", Some("key"), "[]"));
    eventually(|| server.metric("ozk_requests_in_flight") == 3.0);
    server.call_with_key("c/get", "key", "[]").refused(422, "key_reused");
    server.call("c/go", "[]").ok();
    retries.into_iter().for_each(|retry| assert_eq!(retry.join().unwrap().unwrap().ok(), 11));
    assert_eq!(server.call("c/get", "[]").ok(), 11);
}

#[test]
fn replies_are_kept_for_the_stated_time_only() {
    let server = Server::start(&["--keep-replies", "200ms"]);
    server.deploy("c", &counter("", ""));
    assert_eq!(server.call_with_key("c/add", "key", "[1]").ok(), 1);
    eventually(|| server.call_with_key("c/add", "key", "[1]").ok() == 2);
}

#[test]
fn commits_are_shared() {
    let server = Server::start(&[]);
    server.deploy("c", &counter("", ""));
    std::thread::scope(|scope| {
        for _ in 0..16 {
            scope.spawn(|| (0..20).for_each(|_| drop(server.call("c/add", "[1]").ok())));
        }
    });
    assert_eq!(server.call("c/get", "[]").ok(), 320);
    assert!(server.metric("ozk_commit_seconds_count") < 320.0);
}

#[test]
fn periodic_checkpoints_risk_what_came_after_the_last() {
    let mut server = Server::start(&[]);
    server.deploy("c?every=1h", &counter("", ""));
    assert_eq!(server.call_with_key("c/add", "key", "[1]").ok(), 1);
    assert_eq!(server.call_with_key("c/add", "key", "[1]").ok(), 1);
    assert_eq!(server.metric("ozk_commit_seconds_count"), 1.0);
    server.terminate();
    server.restart();
    assert_eq!(server.call_with_key("c/add", "key", "[1]").ok(), 1);
    assert_eq!(server.call("c/add", "[10]").ok(), 11);
    server.restart();
    assert_eq!(server.call("c/get", "[]").ok(), 1);

    server.deploy("c?every=50ms", &counter("", ""));
    server.call("c/add", "[100]").ok();
    eventually(|| server.get("/components")[0]["usage"]["calls"] == 3);
    server.restart();
    assert_eq!(server.call("c/get", "[]").ok(), 101);
}

#[test]
fn a_sleeping_component_wakes_for_a_call_or_its_timer() {
    let mut server = Server::start(&["--idle", "30ms"]);
    let body = "proc {Later Ms} thread {Delay Ms} {System.showInfo 'rang '#{Add 1}} end end";
    server.deploy("c", &counter("Later", body));
    let await_sleep = |server: &Server| eventually(|| server.metric("ozk_components_awake") == 0.0);
    await_sleep(&server);
    assert_eq!(server.describe("c")["state"], "asleep");
    assert_eq!(server.metric("ozk_wakes_total"), 0.0);

    server.call("c/later", "[3600000]").ok();
    server.call("c/later", "[500]").ok();
    // The list reads only what is stored, so it is the timer that wakes it.
    let saved = |server: &Server| server.get("/components")[0].clone();
    let waits_for_the_hour = |one: serde_json::Value| {
        one["wake_ms"].as_u64().unwrap() - one["saved_ms"].as_u64().unwrap() > 3_000_000
    };
    eventually(|| waits_for_the_hour(saved(&server)));
    await_sleep(&server);
    assert_says(server.log("c"), "rang 1");

    server.call("c/later", "[500]").ok();
    server.restart();
    eventually(|| waits_for_the_hour(saved(&server)));
    assert_eq!(server.call("c/get", "[]").ok(), 2);
}

#[test]
fn only_so_many_stay_awake() {
    let server = Server::start(&["--idle", "1h", "--max-awake", "2"]);
    (0..6).for_each(|n| drop(server.deploy(&format!("c{n}"), &counter("", ""))));
    eventually(|| server.metric("ozk_components_awake") <= 2.0);
}

#[test]
fn sigterm_lets_calls_finish() {
    let mut server = Server::start(&["--drain", "2m"]);
    server.deploy(
        "c?timeout=2m",
        &counter("Slow", "fun {Slow} _ = {Add 1} {Delay 1000} {Add 1} end"),
    );
    let slow = server.begin("c/slow", None, "[]");
    eventually(|| server.call("c/get", "[]").ok() != 0);
    server.terminate();
    assert_eq!(slow.join().unwrap().unwrap().ok(), 2);
}

#[test]
fn sigterm_saves_the_calls_that_do_not_finish() {
    let mut server = Server::start(&["--drain", "50ms"]);
    server.deploy("c?timeout=2m", &two_steps());
    let slow = server.begin("c/slow", Some("key"), "[]");
    server.await_calls_under_way("c", 1);
    server.terminate();
    slow.join().unwrap().unwrap().refused(503, "unavailable");
    server.restart();
    assert_eq!(server.call("c/get", "[]").ok(), 1);
    server.call("c/go", "[]").ok();
    assert_eq!(server.call_with_key("c/slow", "key", "[]").ok(), 11);
}
