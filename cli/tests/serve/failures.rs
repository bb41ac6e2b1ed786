//! A component that fails or crosses a limit.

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
                proc {Stall} {Spoil} {Delay 3600000} end
                proc {Raise} _ = {Add 1} raise overdrawn(by:5) end end
                proc {Burn N} if N > 0 then {Burn N - 1} end end
                proc {Endless} {Loop} end";
    counter("Spin Hoard Shout Breed Quit Stall Raise Burn Endless", body)
}

#[test]
fn it_comes_back_from_its_last_good_state() {
    let mut server = Server::start(&[]);
    server.deploy("c?fuel=1000000&memory=2MB&output=10kB&kells=20", &reckless());
    let limits = [("spin", "fuel"), ("hoard", "memory"), ("shout", "output"), ("breed", "kells")];
    for (count, (procedure, limit)) in (1..).zip(limits) {
        assert_eq!(server.call("c/add", "[1]").ok(), count);
        let reply = server.call(&format!("c/{procedure}"), "[]");
        assert_says(reply.refused(500, "limit_crossed"), &format!("{limit} limit of"));
        assert_eq!(reply.json()["limit"], limit);
    }
    let first = server.call_with_key("c/quit", "key", "[]");
    assert_says(first.refused(500, "component_failed"), "exited with status 3");
    server.deploy("c?timeout=100ms", &reckless());
    assert_says(server.call("c/stall", "[]").refused(504, "timed_out"), "has been undone");
    server.deploy("c?timeout=2m", &reckless());
    server.restart();
    assert_eq!(server.call_with_key("c/quit", "key", "[]").body, first.body);
    assert_eq!(server.call("c/get", "[]").ok(), 4);
    assert_eq!(server.describe("c")["usage"]["failures"], 6);
    assert_says(server.log("c"), "exited with status 3");
}

#[test]
fn an_exception_is_a_reply_like_any_other() {
    let server = Server::start(&[]);
    server.deploy("c", &reckless());
    let reply = server.call_with_key("c/raise", "key", "[]");
    assert_says(reply.refused(500, "exception"), "overdrawn");
    assert_eq!(reply.json()["exception"], json!({ "by": 5 }));
    assert_eq!(reply.json()["stack"][0]["procedure"], "Raise");
    assert_eq!(server.call_with_key("c/raise", "key", "[]").body, reply.body);
    assert_eq!(server.call("c/get", "[]").ok(), 1);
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
fn a_late_call_that_a_commit_has_seen_is_only_terminated() {
    let server = Server::start(&[]);
    let body = "proc {Stall} try _ = {Add 1} {Delay 3600000} finally _ = {Add 10} end end";
    server.deploy("c?timeout=2m", &counter("Stall", body));
    let mut server = server;
    let _lost = server.begin("c/stall", Some("key"), "[]");
    eventually(|| server.call("c/get", "[]").ok() == 1);
    server.deploy("c?timeout=1s", &counter("Stall", body));
    server.restart();
    assert_says(
        server.call_with_key("c/stall", "key", "[]").refused(504, "timed_out"),
        "terminated",
    );
    eventually(|| server.call("c/get", "[]").ok() == 11);
}

#[test]
fn one_that_its_own_thread_brings_down_rests_and_can_be_mended() {
    let server = Server::start(&[]);
    let version = |work: &str| {
        let arm = "proc {Arm} thread {Delay 300} {Work} end end";
        counter("Arm", &format!("{arm} proc {{Work}} {work} end"))
    };
    server.deploy("c", &version("{Application.exit 1}"));
    server.call("c/add", "[3]").ok();
    // On a slow machine the thread may strike before the reply is committed.
    eventually(|| server.call("c/arm", "[]").status == 200);
    eventually(|| {
        let listed = &server.get("/components")[0];
        listed["usage"]["failures"].as_u64() >= Some(2) && listed["state"] == "asleep"
    });
    server.deploy("c", &version("_ = {Add 1}"));
    eventually(|| server.call("c/get", "[]").ok() == 4);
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
