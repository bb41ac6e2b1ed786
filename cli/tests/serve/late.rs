//! Calls that do not end in time.

use crate::durability::two_steps;
use crate::rig::Server;
use crate::{assert_says, counter, eventually};

#[test]
fn one_that_has_changed_something_goes_on_and_a_retry_joins_it() {
    let mut server = Server::start(&["--idle", "100ms"]);
    // The limit is on a start too, so it comes afterwards.
    server.deploy("c", &two_steps());
    server.deploy("c?timeout=300ms", &two_steps());
    for _ in 0..2 {
        let late = server.call_with_key("c/slow", "key", "[]");
        assert_says(late.refused(504, "timed_out"), "goes on");
        assert_eq!(late.json()["goes_on"], true);
        assert_eq!(late.json()["stack"][0]["procedure"], "Slow");
        // It does not keep its component in memory.
        eventually(|| server.get("/components")[0]["state"] == "asleep");
        server.restart();
    }
    assert_eq!(server.describe("c")["calls_under_way"], 1);
    assert_eq!(server.call("c/get", "[]").ok(), 1);
    server.call("c/go", "[]").ok();
    server.await_calls_under_way("c", 0);
    server.restart();
    assert_eq!(server.call_with_key("c/slow", "key", "[]").ok(), 11);
    assert_eq!(server.call("c/get", "[]").ok(), 11);
    assert_eq!(server.describe("c")["usage"]["failures"], 1);
}

#[test]
fn its_timer_wakes_the_component_for_its_second_half() {
    let server = Server::start(&["--idle", "50ms"]);
    let body = "fun {Slow} _ = {Add 1} {Delay 1500} {Add 10} end";
    server.deploy("c", &counter("Slow", body));
    server.deploy("c?timeout=200ms", &counter("Slow", body));
    server.call_with_key("c/slow", "key", "[]").refused(504, "timed_out");
    eventually(|| server.get("/components")[0]["usage"]["calls"] == 1);
    assert_eq!(server.call_with_key("c/slow", "key", "[]").ok(), 11);
}

#[test]
fn one_that_has_changed_nothing_is_ended_whatever_else_is_committed() {
    let server = Server::start(&[]);
    let body = "Signal proc {Go} Signal = unit end fun {Await} {Wait Signal} {Add 100} end";
    server.deploy("c?timeout=1s", &counter("Go Await", body));
    let (waiting, mut count) = (server.begin("c/await", Some("key"), "[]"), 0);
    while !waiting.is_finished() {
        count = server.call("c/add", "[1]").ok().as_u64().unwrap();
    }
    let late = waiting.join().unwrap().unwrap();
    assert_says(late.refused(504, "timed_out"), "has changed nothing");
    assert_eq!(late.json()["goes_on"], false);
    server.call("c/go", "[]").ok();
    assert_eq!(server.call("c/get", "[]").ok(), count);
    assert_eq!(server.call_with_key("c/await", "key", "[]").ok(), count + 100);
}

#[test]
fn its_error_has_the_exception_of_a_thread_that_it_waited_for() {
    let server = Server::start(&[]);
    let body = "proc {Fetch _} raise noStock(tea) end end
                fun {Quote} Price in thread {Fetch Price} end Price + 1 end";
    server.deploy("c?timeout=1s", &counter("Quote", body));
    let late = server.call("c/quote", "[]");
    late.refused(504, "timed_out");
    let late = late.json();
    assert_eq!(late["stack"][0]["procedure"], "Quote");
    assert_says(&late["dead_threads"][0]["error"], "noStock");
    assert_eq!(late["dead_threads"][0]["stack"][0]["procedure"], "Fetch");
    for part in ["time limit of 1s", "c.oz:", "noStock"] {
        assert_says(&late["report"], part);
    }
}
