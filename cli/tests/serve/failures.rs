//! Calls and background threads that fail or cross a limit.

use crate::rig::Server;
use crate::{assert_says, counter, eventually};
use serde_json::json;

/// Each of these first spoils the count.
fn reckless() -> String {
    let body = "proc {Spoil} _ = {Add 1000000} end
                proc {Loop} {Loop} end
                proc {Grow L} {Grow {MakeTuple t 1000}|L} {Wait L} end
                proc {Spin} {Spoil} {Loop} end
                proc {Hoard} {Spoil} {Grow nil} end
                proc {Shout} {Spoil} for do {System.showInfo loud} end end
                proc {Breed} {Spoil} for do _ = kell{$} {Delay 99999} end end end
                proc {Quit} {Spoil} {Application.exit 3} end
                proc {Stall} {Delay 3600000} end
                proc {Raise} {Spoil} raise overdrawn(by:5) end end
                proc {Linger} _ = {Add 1} {Delay 1} {Spin} end";
    counter("Spin Hoard Shout Breed Quit Stall Raise Linger", body)
}

#[test]
fn a_call_that_fails_is_undone_and_counted() {
    let mut server = Server::start(&[]);
    server.deploy("c?fuel=1000000&memory=2MB&output=10kB&kells=20", &reckless());
    let limits = [("spin", "fuel"), ("hoard", "memory"), ("shout", "output"), ("breed", "kells")];
    for (count, (procedure, limit)) in (1..).zip(limits) {
        assert_eq!(server.call("c/add", "[1]").ok(), count);
        let reply = server.call(&format!("c/{procedure}"), "[]");
        assert_says(reply.refused(500, "limit_crossed"), &format!("{limit} limit of"));
        assert_eq!(reply.json()["limit"], limit);
        assert_says(&reply.json()["stack"], "c.oz");
    }
    let first = server.call_with_key("c/quit", "key", "[]");
    assert_says(first.refused(500, "component_failed"), "exited with status 3");
    server.deploy("c?timeout=100ms", &reckless());
    assert_says(server.call("c/stall", "[]").refused(504, "timed_out"), "has been undone");
    server.call("c/raise", "[]").refused(500, "exception");
    assert_eq!(server.metric("ozk_failures_total"), 7.0);
    assert_eq!(server.metric("ozk_component_failures_total{component=\"c\"}"), 7.0);
    server.deploy("c?timeout=2m", &reckless());
    server.restart();
    assert_eq!(server.call_with_key("c/quit", "key", "[]").body, first.body);
    assert_eq!(server.call("c/get", "[]").ok(), 4);
    assert_eq!(server.describe("c")["usage"]["failures"], 7);
    assert_eq!(server.log("c").matches("exited with status 3").count(), 1);
}

#[test]
fn a_limit_leaves_the_key_free_unless_a_part_of_the_call_stays() {
    let server = Server::start(&[]);
    let source = counter("Work", "fun {Work} for _ in 1..50000 do _ = {Add 1} end @Count end");
    server.deploy("c?fuel=20000", &source);
    server.call_with_key("c/work", "key", "[]").refused(500, "limit_crossed");
    server.deploy("c?fuel=100000000", &source);
    assert_eq!(server.call_with_key("c/work", "key", "[]").ok(), 50_000);

    server.deploy("d?fuel=100000", &reckless());
    let first = server.call_with_key("d/linger", "key", "[]");
    assert_says(first.refused(500, "limit_crossed"), "what it did before that stays");
    assert!(server.call_with_key("d/linger", "key", "[]").is_replay());
    assert_eq!(server.call("d/get", "[]").ok(), 1);
}

#[test]
fn a_runaway_gets_no_sleeping_call_blamed_or_run_again() {
    let server = Server::start(&[]);
    let body = "Signal proc {Go} Signal = unit end proc {Spin} {Spin} end
                fun {Await} {System.showInfo begun} {Wait Signal} {Add 1} end";
    server.deploy("c?fuel=100000&timeout=2m", &counter("Go Spin Await", body));
    let sleeper = server.begin("c/await", None, "[]");
    server.await_calls_under_way("c", 1);
    for _ in 0..8 {
        server.call("c/spin", "[]").refused(500, "limit_crossed");
    }
    server.call("c/go", "[]").ok();
    assert_eq!(sleeper.join().unwrap().unwrap().ok(), 1);
    assert_eq!(server.log("c").lines().filter(|line| *line == "begun").count(), 1);
}

#[test]
fn an_exception_is_a_reply_like_any_other() {
    let server = Server::start(&[]);
    server.deploy("c", &reckless());
    let reply = server.call_with_key("c/raise", "key", "[]");
    assert_says(reply.refused(500, "exception"), "overdrawn");
    assert_eq!(reply.json()["exception"], json!({ "overdrawn": { "by": 5 } }));
    assert_eq!(reply.json()["stack"][0]["procedure"], "Raise");
    assert_eq!(server.call_with_key("c/raise", "key", "[]").body, reply.body);
    assert_eq!(server.call("c/get", "[]").ok(), 0);
}

#[test]
fn an_exception_carries_whatever_a_result_can() {
    let server = Server::start(&[]);
    server.deploy("c", &counter("Throw", "proc {Throw X} raise X end end"));
    for value in ["-170141183460469231731687303715884105727", &("[".repeat(128) + &"]".repeat(128))]
    {
        let reply = server.call("c/throw", &format!("[{value}]"));
        assert_eq!(reply.status, 500);
        assert_says(String::from_utf8(reply.body).unwrap(), &format!("\"exception\":{value},"));
    }
}

#[test]
fn other_calls_and_components_do_not_notice() {
    let server = Server::start(&[]);
    server.deploy("c?memory=2MB&timeout=2m", &counter("Hoard", "fun {Hoard} x|{Hoard} end"));
    server.deploy("neighbour", &counter("", ""));
    let hoarder = server.client.clone();
    let hoarder = std::thread::spawn(move || {
        (0..5).for_each(|_| drop(hoarder.call("c/hoard", "[]").refused(500, "limit_crossed")));
    });
    let mut count = 0;
    while !hoarder.is_finished() {
        count += 1;
        assert_eq!(server.call("neighbour/add", "[1]").ok(), count);
        assert_eq!(server.call("c/add", "[1]").ok(), count);
    }
    hoarder.join().unwrap();
    assert_eq!(server.describe("neighbour")["usage"]["failures"], 0);
}

#[test]
fn fuel_is_by_the_call_even_if_calls_overlap_or_there_are_none() {
    let server = Server::start(&[]);
    let body = "Signal proc {Go} Signal = unit end
                proc {Burn N} if N > 0 then {Burn N - 1} end end
                proc {Work} {Wait Signal} {Burn 20000} end
                proc {Tick} thread for _ in 1..12 do {Delay 100} {Burn 15000} end {System.showInfo done} end end";
    server.deploy("c?fuel=100000&timeout=2m", &counter("Go Work Burn Tick", body));
    let workers: Vec<_> = (0..16).map(|_| server.begin("c/work", None, "[]")).collect();
    server.await_calls_under_way("c", 16);
    server.call("c/go", "[]").ok();
    workers.into_iter().for_each(|worker| drop(worker.join().unwrap().unwrap().ok()));
    server.call("c/tick", "[]").ok();
    eventually(|| server.log("c").contains("done"));
    let usage = &server.describe("c")["usage"];
    assert!(usage["failures"] == 0 && usage["fuel"].as_u64().unwrap() > 500_000, "{usage}");
    server.call("c/burn", "[200000]").refused(500, "limit_crossed");
}

#[test]
fn a_held_thread_shows_asleep_and_after_a_restart_until_an_upgrade_mends_it() {
    let mut server = Server::start(&["--idle", "100ms"]);
    let version = |divisor: &str| {
        let arm = "proc {Arm} thread {Delay 10} {Work} end end";
        counter(
            "Arm",
            &format!("{arm} proc {{Work}} _ = {{Add 1}} _ = {{Add 6 div {divisor}}} end"),
        )
    };
    server.deploy("c", &version("(@Count - 1)"));
    server.call("c/arm", "[]").ok();
    eventually(|| {
        let listed = &server.get("/components")[0];
        listed["state"] == "failing" && listed["is_awake"] == false
    });
    let assert_failing = |server: &Server| {
        let described = server.describe("c");
        assert_eq!(described["state"], "failing");
        assert_eq!(described["usage"]["held_threads"], 1);
        assert_eq!(described["held"][0]["stack"][0]["procedure"], "Work");
        eventually(|| server.metric("ozk_components_failing") == 1.0);
        assert_eq!(server.metric("ozk_component_held_threads{component=\"c\"}"), 1.0);
    };
    assert_failing(&server);
    server.restart();
    assert_failing(&server);
    assert_eq!(server.call("c/get", "[]").ok(), 0);
    assert_failing(&server);
    assert_eq!(server.log("c").matches("is held").count(), 1);

    server.deploy("c", &version("2"));
    eventually(|| server.call("c/get", "[]").ok() == 4);
    assert_ne!(server.get("/components")[0]["state"], "failing");
    assert_eq!(server.describe("c")["held"], json!([]));
    assert_eq!(server.metric("ozk_components_failing"), 0.0);
}

/// The products would take many minutes, and are in subkells, which outlive the call's thread.
#[test]
fn a_huge_product_holds_up_no_reply_and_no_removal() {
    let server = Server::start(&[]);
    let body = "proc {Begin} for _ in 1..2 do _ = kell{$} {Show {Pow 7 90000000} > 0} end end end
                proc {Stall} {Begin} {Wait _} end";
    let route = "c?fuel=1000000000000&memory=1GB&timeout=300ms";
    server.deploy(route, &counter("Begin Stall", body));
    server.call("c/stall", "[]").refused(504, "timed_out");
    server.deploy("c?timeout=1s&every=1h", &counter("Begin Stall", body));
    server.call("c/begin", "[]").ok();
    server.send("DELETE /components/c", "").ok();
}
