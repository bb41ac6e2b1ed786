//! A log has each line once and whole.

use crate::rig::Server;
use crate::{counter, eventually};

fn printed(server: &Server) -> Vec<String> {
    let lines = server.get("/components/c/logs");
    let own = lines.as_array().unwrap().iter().filter(|line| line["from"] == "component");
    own.map(|line| line["text"].as_str().unwrap().into()).collect()
}

#[test]
fn pieces_are_joined_across_other_calls_subkells_and_a_crash() {
    let mut server = Server::start(&[]);
    let body = "Signal
                proc {Start} _ = kell{$} {System.printInfo 'a kell, '} {Delay 300} {System.showInfo whole} end end
                proc {Go} Signal = unit end
                proc {Slow} {System.printInfo 'a call, '} _ = {Add 1} {Wait Signal} {System.showInfo whole} end
                proc {Brief} {System.printInfo 'no end'} end
                proc {Fail} {System.showInfo undone} raise no end end";
    server.deploy("c?timeout=2m", &counter("Start Go Slow Brief Fail", body));
    let _lost = server.begin("c/slow", Some("key"), "[]");
    eventually(|| server.call("c/get", "[]").ok() == 1);
    server.call("c/start", "[]").ok();
    server.call("c/brief", "[]").ok();
    server.call("c/fail", "[]").refused(500, "exception");
    server.restart();
    server.call("c/go", "[]").ok();
    server.call_with_key("c/slow", "key", "[]").ok();
    eventually(|| printed(&server).len() >= 4);
    let mut lines = printed(&server);
    lines.sort();
    assert_eq!(lines, ["a call, whole", "a kell, whole", "no end", "undone"]);
}

#[test]
fn a_crash_doubles_and_drops_no_line_of_a_busy_subkell() {
    let mut server = Server::start(&[]);
    let body = "proc {Burn N} if N > 0 then {Burn N - 1} end end
                proc {Start}
                   _ = kell{$} for N in 1..400 do {System.printInfo N} {Burn 20000} {System.showInfo '.'} end end
                end";
    server.deploy("c", &counter("Start", body));
    server.call("c/start", "[]").ok();
    for _ in 0..4 {
        server.call("c/add", "[1]").ok();
        server.restart();
    }
    eventually(|| printed(&server).last().is_some_and(|line| line == "400."));
    assert_eq!(printed(&server), (1..=400).map(|n| format!("{n}.")).collect::<Vec<_>>());
}
