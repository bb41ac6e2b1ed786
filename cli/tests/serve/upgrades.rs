//! Deploys that drop state, that change nothing, and that have to wait.

use crate::cluster::LONG_LEASE;
use crate::commands::Desk;
use crate::durability::two_steps;
use crate::nats::Nats;
use crate::rig::{Client, Server};
use crate::{assert_says, counter, eventually, functor};
use serde_json::json;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

fn try_out_and_drop(owner: &Client, asked: &Client) {
    let put = |query: &str, source: &str| asked.send(&format!("PUT /components/c?{query}"), source);
    let first = counter("Park", "Go proc {Park} thread {Wait Go} Count := 1 end end");
    assert_eq!(put("dry-run", &first).ok()["outcome"], "would be deployed");
    asked.send("GET /components/c", "").refused(404, "no_such_component");
    owner.deploy("c", &first);
    asked.call("c/add", "[5]").ok();
    asked.call("c/park", "[]").ok();

    let second = first.replace("Count", "Total");
    assert_says(put("dry-run=true", &second).refused(409, "upgrade_refused"), "--drop Count");
    put("dry-run=perhaps", &second).refused(400, "bad_request");
    let route = "PUT /components/c?dry-run=true&drop=Other&drop=Count&fuel=777777";
    let foretold = asked.send_with_key(route, "key", &second).ok();
    assert_eq!((&foretold["dry_run"], &foretold["version"]), (&json!(true), &json!(1)));
    assert_eq!(foretold["changes"]["moved"][0]["count"], 1);
    assert_ne!(asked.describe("c")["settings"]["fuel"], 777_777);
    assert_eq!(asked.call("c/get", "[]").ok(), 5);

    let done = asked.send_with_key("PUT /components/c?drop=Count", "key", &second).ok();
    assert_eq!((&done["changes"], &done["version"]), (&foretold["changes"], &json!(2)));
    assert_eq!(asked.call("c/get", "[]").ok(), 0);
}

#[test]
fn a_dry_run_changes_nothing_and_a_drop_lets_state_go() {
    let server = Server::start(&[]);
    try_out_and_drop(&server, &server);
}

#[test]
fn so_they_do_through_another_node() {
    let nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    try_out_and_drop(&a, &b);
}

#[test]
fn the_command_has_both() {
    let desk = Desk::new(&[]);
    desk.write("c.oz", &counter("", ""));
    desk.ok("deploy c.oz");
    desk.write("c.oz", &counter("", "").replace("Count", "Total"));
    assert_says(desk.ends(2, "deploy c.oz --dry-run"), "--drop Count");
    assert_says(
        desk.ok("deploy c.oz --dry-run --drop Count"),
        "c: would be upgraded\nreplaced: Add, Get",
    );
    assert_says(desk.ok("deploy c.oz --drop Count"), "c, version 2: upgraded");
    desk.write("c.ozk", "");
    assert_says(desk.ends(2, "deploy c.ozk --dry-run"), "this is an image");
}

/// Its unit is one part in `scale`. Each version has other words before its wait, so no call moves.
fn purse(scale: u64, migrate: &str) -> String {
    let body = format!(
        "Sum = {{NewCell 0}} {migrate} fun {{Get}} @Sum div {scale} end
         proc {{Add}} Part = {{Abs {scale}}} in {{Delay 3}} Sum := @Sum + Part end"
    );
    functor("Add Get", &body)
}

#[test]
fn a_migration_under_load_waits_for_the_old_calls_and_loses_none() {
    let server = Server::start(&[]);
    server.deploy("c?timeout=2m", &purse(1, ""));
    let is_over = AtomicBool::new(false);
    let (statuses, acknowledged) = std::thread::scope(|scope| {
        let add = || (!is_over.load(SeqCst)).then(|| server.call("c/add", "[]").ok());
        let clients = [(); 6].map(|()| scope.spawn(move || std::iter::from_fn(add).count()));
        let deploy = |scale: u64| {
            let before = server.call("c/get", "[]").ok();
            eventually(|| server.call("c/get", "[]").ok() != before);
            let migrate = format!("proc {{Migrate _}} Sum := @Sum div {} * {scale} end", scale - 1);
            server.send("PUT /components/c", purse(scale, &migrate)).status
        };
        let statuses: Vec<u16> = (2..10).map(deploy).collect();
        is_over.store(true, SeqCst);
        (statuses, clients.map(|client| client.join().unwrap()).iter().sum::<usize>())
    });
    assert_eq!((statuses, server.call("c/get", "[]").ok()), (vec![200; 8], json!(acknowledged)));
}

#[test]
fn a_deploy_waits_for_a_turn_that_waits_for_another_component() {
    let server = Server::start(&[]);
    server.deploy("b?timeout=2m", &two_steps());
    let source = counter(
        "Ask",
        "proc {Ask} N = @Count in {Gate.call Host.call b#slow#nil _} Count := N + 1 end",
    );
    server.deploy("a?allow-call=b&timeout=2m", &source);
    let asking = server.begin("a/ask", None, "[]");
    eventually(|| server.call("b/get", "[]").ok() == 1);

    let next =
        source.replace("proc {Ask}", "proc {Migrate _} Count := 100 * @Count end proc {Ask}");
    let refusal =
        server.send("PUT /components/a?timeout=200ms", &next).refused(409, "upgrade_refused");
    assert_says(refusal, "a call is in the middle of its turn");
    std::thread::scope(|scope| {
        let deploying = scope.spawn(|| server.deploy("a", &next));
        std::thread::sleep(std::time::Duration::from_millis(100));
        server.call("b/go", "[]").ok();
        assert_eq!(deploying.join().unwrap()["changes"]["migrated"], true);
    });
    asking.join().unwrap().unwrap().ok();
    assert_eq!(server.call("a/get", "[]").ok(), 100);
}

#[test]
fn a_thread_that_stays_in_the_way_is_named_and_calls_go_on() {
    let server = Server::start(&[]);
    let source = counter(
        "Park Go",
        "X proc {Go} X = 1 end\nproc {Park} thread {Abs 1 _} Count := X + @Count end end",
    );
    server.deploy("c?timeout=2m", &source);
    server.call("c/park", "[]").ok();
    let next = source
        .replace("{Abs 1 _}", "{Show 2}")
        .replace("X proc", "X proc {Migrate _} Count := 9 end proc");
    let refusal =
        server.send("PUT /components/c?timeout=2s", &next).refused(409, "upgrade_refused");
    assert_says(refusal, "1 thread at c.oz:6:");
    server.call("c/go", "[]").ok();
    assert_eq!(server.call("c/get", "[]").ok(), 1);
    assert_eq!(server.deploy("c", &next)["changes"]["migrated"], true);
}
