//! What a commit writes, and the new bases that keep a large component's steps few.

use crate::cluster::{LONG_LEASE, hand_over, insist, noise};
use crate::jetstream_loss::{chunks_of, delete_last};
use crate::nats::Nats;
use crate::rig::{Client, Server};
use crate::{assert_says, counter, eventually};
use serde_json::json;

const RECORDS: u32 = 15_000;

/// Heavy enough for its new bases to be folded.
fn deploy_records(node: &Client) {
    let body = "Items = {NewDictionary}
        proc {Fill N} for I in 1..N do Items.I := user(id:I name:{Text.make 'the user '#I}) end end
        proc {Put Key Item} _ = {Add 1} {System.showInfo put#Key} Items.Key := Item end
        fun {Read Key} Items.Key end
        proc {Clear} {Dictionary.removeAll Items} end";
    node.deploy("c", &counter("Fill Put Read Clear", body));
    node.call("c/fill", &format!("[{RECORDS}]")).ok();
}

fn put(node: &Client, key: u32, item: &str) {
    node.call("c/put", &json!([key, item]).to_string()).ok();
}

fn image_bytes(node: &Client) -> u64 {
    node.get("/components")[0]["usage"]["image_bytes"].as_u64().unwrap()
}

/// The bytes and the commits that `work` makes the owner write.
fn cost_of(owner: &Client, work: impl FnOnce()) -> [f64; 2] {
    let written =
        || ["ozk_commit_bytes_total", "ozk_commit_seconds_count"].map(|name| owner.metric(name));
    let before = written();
    work();
    let after = written();
    [after[0] - before[0], after[1] - before[1]]
}

fn check_costs(entry: &Client, owner: &Client) {
    deploy_records(owner);
    (1..=40).for_each(|key| put(entry, key, "a line for the log"));
    let [bytes, commits] = cost_of(owner, || put(entry, 7, "changed"));
    assert!(bytes < 2000.0 && commits == 1.0, "{bytes} bytes in {commits} commits");
    let reads = || (0..20).for_each(|_| assert_eq!(entry.call("c/read", "[7]").ok(), "changed"));
    assert_eq!(cost_of(owner, reads), [0.0; 2]);
    assert_eq!(entry.get("/components")[0]["usage"]["calls"], 62);

    let [bytes, commits] =
        cost_of(owner, || drop(entry.call_with_key("c/read", "key", "[7]").ok()));
    assert!(bytes < 2000.0 && commits == 1.0, "{bytes} bytes in {commits} commits");
    put(entry, 7, "changed again");
    assert_eq!(entry.call_with_key("c/read", "key", "[7]").ok(), "changed");
}

/// Overwrites one record until there have been so many new bases. Gives the number of calls.
fn churn(node: &Client, folds: f64) -> u64 {
    let (filler, mut calls) = (noise(20_000), 0);
    while node.metric("ozk_folds_total") < folds {
        calls += 1;
        put(node, 1, &format!("{calls}{filler}"));
        assert!(calls < 20_000, "no base is made");
    }
    calls
}

#[test]
fn on_one_node_a_call_writes_what_it_has_changed_and_a_read_nothing() {
    let mut server = Server::start(&[]);
    check_costs(&server, &server);
    let log = server.log("c");
    server.restart();
    assert_eq!((server.call("c/read", "[7]").ok(), server.log("c")), (json!("changed again"), log));
    let calls = server.describe("c")["usage"]["calls"].clone();
    server.terminate();
    server.restart();
    assert_eq!(server.describe("c")["usage"]["calls"], calls);
}

#[test]
fn in_a_cluster_a_call_writes_what_it_has_changed_and_a_read_nothing() {
    let nats = Nats::start();
    let [mut a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    check_costs(&b, &a);
    let log = b.log("c");
    a.terminate();
    assert_eq!((b.call("c/read", "[7]").ok(), b.log("c")), (json!("changed again"), log));
}

#[test]
fn on_one_node_new_bases_keep_the_image_in_proportion() {
    let mut server = Server::start(&[]);
    deploy_records(&server);
    let first = image_bytes(&server);
    let mut calls = churn(&server, 3.0);
    assert!(image_bytes(&server) < 3 * first);
    for _ in 0..2 {
        put(&server, 2, "after the base");
        calls += 1;
        server.restart();
        assert_eq!(server.call("c/get", "[]").ok(), calls);
        assert_eq!(server.call("c/read", &format!("[{RECORDS}]")).ok()["id"], RECORDS);
    }
}

#[test]
fn in_a_cluster_new_bases_let_old_chunks_go() {
    let nats = Nats::configured("max_payload: 65536");
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    deploy_records(&a);
    let calls = churn(&a, 3.0);
    put(&a, 2, "after the base");
    let chunks = chunks_of(&nats, "c");
    let calls = calls + churn(&a, 5.0);
    eventually(|| !chunks.iter().all(|chunk| chunks_of(&nats, "c").contains(chunk)));
    hand_over(&a, "c", "b");
    assert_eq!(b.call("c/get", "[]").ok(), calls + 1);
    b.send("DELETE /components/c", "").ok();
    eventually(|| chunks_of(&nats, "c").is_empty());
}

#[test]
fn a_state_that_has_shrunk_is_stored_anew_before_it_sleeps() {
    let server = Server::start(&["--idle", "50ms"]);
    deploy_records(&server);
    put(&server, 1, "not enough to shrink it");
    eventually(|| server.metric("ozk_components_awake") == 0.0);
    assert_eq!(server.metric("ozk_folds_total"), 0.0);
    server.call("c/clear", "[]").ok();
    eventually(|| image_bytes(&server) < 20_000);
    assert_eq!(server.call("c/get", "[]").ok(), 1);
}

#[test]
fn an_image_and_a_lower_limit_see_only_the_present_state() {
    let server = Server::start(&[]);
    deploy_records(&server);
    server.call("c/clear", "[]").ok();
    let image = server.send("GET /components/c/image", "").body;
    assert!(image.len() < 20_000);
    server.send("PUT /components/copy/image?memory=100KB", image).ok();
    put(&server, 1, "first");
    let body = "Items = {NewDictionary} fun {Read Key} Items.Key end";
    server.deploy("c?memory=200KB", &counter("Read", body));
    assert_eq!(server.call("c/read", "[1]").ok(), "first");
}

#[test]
fn a_timer_is_not_put_back_by_commits_that_have_no_delta() {
    let mut server = Server::start(&[]);
    server
        .deploy("c", &counter("Later", "proc {Later} thread {Delay 3600000} _ = {Add 1} end end"));
    server.call("c/later", "[]").ok();
    let wake_ms = |server: &Server| server.describe("c")["wake_ms"].as_u64().unwrap();
    let due = wake_ms(&server);
    std::thread::sleep(std::time::Duration::from_secs(2));
    server.call_with_key("c/get", "key", "[]").ok();
    server.restart();
    server.call("c/add", "[1]").ok();
    assert!(wake_ms(&server) < due + 1900);
}

#[test]
fn a_move_reads_ahead_and_takes_the_steps_that_come_meanwhile() {
    let nats = Nats::start();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &LONG_LEASE));
    deploy_records(&a);
    // More than a head names runs of steps for.
    let moves = 36;
    let calls = std::thread::scope(|scope| {
        let mover = scope.spawn(|| {
            ["b", "a"].into_iter().cycle().take(moves).for_each(|to| hand_over(&a, "c", to))
        });
        let counts = (1..).take_while(|_| !mover.is_finished());
        counts.inspect(|&count| assert_eq!(b.call("c/add", "[1]").ok(), count)).count()
    });
    assert_eq!(a.call("c/get", "[]").ok(), calls);
    assert!(a.metric("ozk_read_ahead_total") > 0.0 && b.metric("ozk_read_ahead_total") > 0.0);
}

#[test]
fn what_a_move_has_read_ahead_is_kept_for_the_first_call() {
    let nats = Nats::start();
    let flags = [&LONG_LEASE[..], &["--idle", "1h"]].concat();
    let [a, b] = ["a", "b"].map(|name| nats.node(name, &flags));
    deploy_records(&a);
    hand_over(&a, "c", "b");
    eventually(|| b.metric("ozk_wakes_total") == 1.0);
    assert_eq!(b.call("c/add", "[1]").ok(), 1);
    assert_eq!(["ozk_wakes_total", "ozk_read_ahead_total"].map(|name| b.metric(name)), [1.0; 2]);
}

#[test]
fn a_lost_step_takes_only_the_commits_from_there_on() {
    let nats = Nats::start();
    let mut node = nats.node("a", &LONG_LEASE);
    deploy_records(&node);
    node.call_with_key("c/add", "first", "[1]").ok();
    let earlier = chunks_of(&nats, "c");
    node.call_with_key("c/add", "second", "[10]").ok();
    let lost = chunks_of(&nats, "c").into_iter().find(|chunk| !earlier.contains(chunk)).unwrap();
    node.call_with_key("c/add", "third", "[100]").ok();
    node.terminate();
    delete_last(&nats, "ozk_chunks", &lost);
    node.restart();
    assert!(node.call_with_key("c/add", "first", "[1]").is_replay());
    assert_eq!(node.call_with_key("c/add", "third", "[100]").ok(), 101);
    assert_says(node.log("c"), "NATS has lost its last commit");
    node.restart();
    assert_eq!(insist(&node, "c/add", "second", "[10]").ok(), 111);
}

#[test]
fn no_step_is_added_to_chunks_that_nats_may_have_lost() {
    let mut nats = Nats::start();
    let mut node = nats.node("a", &[&LONG_LEASE[..], &["--idle", "1h"]].concat());
    deploy_records(&node);
    node.call("c/add", "[1]").ok();
    delete_last(&nats, "ozk_chunks", "ozk.chunks.c.>");
    nats.stop();
    nats.restart();
    eventually(|| node.send("GET /components", "").status == 200);
    let count = insist(&node, "c/add", "key", "[10]").ok();
    node.restart();
    assert_eq!(insist(&node, "c/get", "another", "[]").ok(), count);
}
